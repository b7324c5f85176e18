"""Fits several models on the same training part, doing once what they have in common.

A part's `nested` names a parameter, such as `dims`, for which a fit at the largest value serves the smaller too:
`narrowed` cuts that fit down. It is None for a part that has no such parameter.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from inkdb.recognition.boxes import Boxes
from inkdb.recognition.model import Model
from inkdb.recognition.parts import Classifier, ModelPart, ProjectedRows, Projection
from inkdb.records import Floats, Integers, Progress, no_progress


def signature(part: ModelPart, *, but: str | None = None) -> str:
    """A text that is equal for parts that would do the same, leaving out the parameter `but`."""
    parameters = {name: value for name, value in part.get_params().items() if name != but}
    return json.dumps([part.name, parameters], sort_keys=True)


def apart(models: Sequence[Model]) -> list[list[int]]:
    """The models' indices, in groups to fit separately. Those that differ only in a nested parameter stay together."""
    groups: dict[tuple[str, ...], list[int]] = {}
    for i, model in enumerate(models):
        parts: tuple[ModelPart, ...] = (*model.projections, model.classifier)
        key = tuple(signature(part, but=part.nested) for part in parts)
        groups.setdefault(key, []).append(i)
    return list(groups.values())


def fit_all(
    models: Sequence[Model], X: Floats, y: Integers, groups: Integers, progress: Progress = no_progress
) -> list[Model]:
    """Fitted copies of models that have the same features. `X` is what those made of the training samples.

    `y` has each row's class, and `groups` its writer or sample. A classifier holds out whole groups to calibrate.
    """
    chains = {i: [*model.projections, model.classifier] for i, model in enumerate(models)}
    fitted: dict[int, list[Any]] = dict(_fit_chains(chains, X, y, groups, progress))
    fitted_models = []
    for i, model in enumerate(models):
        *projections, classifier = fitted[i]
        fitted_models.append(Model(model.features, tuple(projections), classifier))
    return fitted_models


def _fit_chains(
    chains: dict[int, list[Any]], X: Floats, y: Integers, groups: Integers, progress: Progress
) -> Iterator[tuple[int, list[Any]]]:
    """Yield the key of each chain of parts, with fitted copies of them. A chain is projections and then a classifier.

    Chains that start alike share their first part's fit, and where it is nested, the widest fit serves all.
    `chains` has the unfitted parts by each model's index. `X` is the input of their first parts, and `y` and `groups`
    are as for `fit_all`.
    """
    for family in _families(chains):
        # `users` are the keys of chains whose first parts are equal, so any one of them gives that part.
        firsts = [chains[users[0]][0] for users in family]
        widest = max(firsts, key=lambda part: getattr(part, part.nested) if part.nested else 0)
        shared = _fitted_copy(widest, X, y, groups, progress)
        for first, users in zip(firsts, family, strict=True):
            part = shared if first is widest else shared.narrowed(getattr(first, first.nested))
            if isinstance(part, Classifier):
                yield from ((i, [part]) for i in users)
            else:
                rests = {i: chains[i][1:] for i in users}
                projected = _projected(part, X, readers=[rest[0] for rest in rests.values()])
                for i, later in _fit_chains(rests, projected, y, groups, progress):
                    yield i, [part, *later]
                del projected  # before the next is made


def _families(chains: dict[int, list[Any]]) -> list[list[list[int]]]:
    """The keys of the chains, in families whose first parts differ only in their nested parameter.

    A family has a list of keys for each value of that parameter.
    """
    families: dict[str, dict[str, list[int]]] = {}
    for i, (first, *_) in chains.items():
        family = families.setdefault(signature(first, but=first.nested), {})
        family.setdefault(signature(first), []).append(i)
    return [list(family.values()) for family in families.values()]


def _fitted_copy(part: ModelPart, X: Floats, y: Integers, groups: Integers, progress: Progress) -> Any:
    """Fit a copy of a projection or a classifier, and return it. Only a classifier takes `groups` and `progress`."""
    fitted = clone(part)
    if isinstance(fitted, Classifier):
        fitted._progress = progress
        fitted.fit(X, y, groups)
        del fitted._progress
    else:
        fitted.fit(X, y)
    return fitted


def _projected(projection: Projection, X: Floats, readers: Sequence[ModelPart]) -> Any:
    """`X` after the projection, for the `readers`, which are the parts that are fitted to it next.

    If `X` is in a file, and all of them read a block at a time, its rows are only projected as they are read.
    """
    is_in_memory = isinstance(X, np.ndarray)
    if is_in_memory or not all(reader._reads_blocks for reader in readers):
        return projection.transform(X)
    return ProjectedRows(projection, X)


def with_sizes(model: Model, wanted: Model, X: Floats, y: Integers, boxes: Boxes | None, rows: Integers) -> Model:
    """Return the fitted `model` with a part for size and place added, if that helps with its held-out samples.

    `wanted` is the unfitted model that it was made from, whose `sizes` is the part to fit. `X` and `y` are what
    `fit_all` was given, and `rows` has the index into `boxes` for each row of `X`. A classifier's `_held` marks the
    rows that it held out to calibrate, with their scores then. It is None if it kept no such scores.
    """
    if wanted.sizes is None or boxes is None or model.classifier._held is None:
        return model
    held, scores = model.classifier._held
    outputs = np.searchsorted(model.classifier.classes_, y)
    shares = model.classifier.confidences(scores)
    sizes = clone(wanted.sizes).fit(model.shapes(X), outputs, boxes, rows, held, shares)  # None if it does not help
    return replace(model, sizes=sizes)
