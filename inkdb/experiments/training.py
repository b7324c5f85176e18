"""Trains a recipe over a split's folds. Runs are stored in one transaction, once all the computing is done."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from itertools import product
from typing import Any

import numpy as np
from joblib import Parallel, cpu_count, delayed
from joblib.externals.loky import BrokenProcessPool

from inkdb.corpus import results, schema
from inkdb.corpus.database import Database
from inkdb.corpus.named import fresh_name, split_row, unused_name
from inkdb.corpus.splits import members as split_members
from inkdb.corpus.splitting import check_seed
from inkdb.errors import ConflictError, InkdbError, UsageError
from inkdb.experiments.folds import FoldResult, Members, run_fold
from inkdb.experiments.vectors import Vectors, vectors_of
from inkdb.recognition.fitting import signature
from inkdb.recognition.model import Model
from inkdb.recognition.recipes import Recipe, Task
from inkdb.recognition.registry import models, recipe_named
from inkdb.records import Progress, no_progress
from inkdb.text.names import counted

_LIBRARIES = ("inkdb", "numpy", "scipy", "scikit-learn", "opencv-python-headless")
MOST_RUNS = 500  # in one sweep
WORTH_PROCESSES = 20_000  # samples times folds: less is done sooner than workers start


@dataclass(frozen=True)
class Request:
    split: str
    recipe: str
    name: str | None = None
    parameters: Mapping[str, object] = field(default_factory=dict)
    sweep: Mapping[str, Sequence[object]] = field(default_factory=dict)
    seed: int = 0
    jobs: int | None = None
    keep_models: bool = False


def train(database: Database, request: Request, progress: Progress = no_progress) -> list[str]:
    """One run, or one for each combination of swept values. Returns their names."""
    started = time.monotonic()
    recipe = recipe_named(request.recipe)
    settings = _settings(recipe, request)
    check_seed(request.seed)
    with database.read() as connection:
        split = split_row(connection, request.split)
        for values in settings if request.name is not None else ():
            unused_name(connection, schema.runs, _name(request.name or "", request, values))
        everyone = split_members(connection, split.id)
    members = Members.of([row for row in everyone if row.status == "ok" and row.class_id is not None])
    folds = _usable_folds(members, split.name, split.folds)
    trains = np.any([members.part("train", fold) for fold in folds], axis=0)
    task = _task(recipe, members, folds, request.seed)
    planned = [recipe.build(task, values) for values in settings]
    found: dict[int, list[FoldResult]] = {i: [] for i in range(len(planned))}
    for features in {signature(model.features): model.features for model in planned}.values():
        users = [i for i, model in enumerate(planned) if signature(model.features) == signature(features)]
        vectors = vectors_of(database, features, members.ids, progress, trains, request.seed)
        keep = request.keep_models or split.folds == 1
        jobs = request.jobs or (
            cpu_count() if len(members.ids) * len(folds) > WORTH_PROCESSES and not recipe.uses_all_cores else 1
        )
        for own in _run_folds([planned[i] for i in users], vectors, members, folds, keep, jobs, progress):
            for i, result in zip(users, own, strict=True):
                found[i].append(result)
    shared = {"trained": int(trains.sum()), "skipped": len(everyone) - len(members.ids), "classes": task.classes}
    shared["seconds"] = round(time.monotonic() - started)
    facts = {"split_id": split.id, "recipe": recipe.name, "seed": request.seed, "versions": _versions(recipe)}
    seen = dict(zip(members.ids.tolist(), members.labels.tolist(), strict=True))
    names = []
    with database.write() as connection:
        stem = request.name or fresh_name(connection, schema.runs, recipe.name)
        for values, own in zip(settings, found.values(), strict=True):
            metrics = shared | _accuracies(own, members)
            run_id = results.save_run(
                connection, name := _name(stem, request, values), seen, parameters=values, metrics=metrics, **facts
            )
            for result in own:
                if result.model:
                    results.save_model(connection, run_id, result.fold, result.model)
                for predicted in result.predicted:
                    results.save_predictions(connection, run_id, predicted)
            names.append(name)
    return names


def _settings(recipe: Recipe, request: Request) -> list[dict[str, Any]]:
    for name, values in request.sweep.items():
        if name in request.parameters or not values:
            raise UsageError(f"Give {name} either one value with --set, or several with --sweep {name}=A,B,C.")
    if np.prod([len(values) for values in request.sweep.values()], dtype=float) > MOST_RUNS:
        raise UsageError(f"The sweep has more than {MOST_RUNS} combinations. Give fewer values.")
    combinations = (dict(zip(request.sweep, values, strict=True)) for values in product(*request.sweep.values()))
    settled = [recipe.settle({**request.parameters, **own}) for own in combinations]
    recipe.check()
    return list({repr(values): values for values in settled}.values())


def _name(stem: str, request: Request, values: Mapping[str, Any]) -> str:
    def spelt(value: object) -> str:
        return "x".join(map(str, value)) if isinstance(value, list) else "auto" if value is None else str(value)

    return stem + "".join(f".{key}-{spelt(values[key])}" for key in request.sweep)


def _usable_folds(members: Members, split: str, count: int) -> list[int]:
    """The folds that still have something to test."""
    folds = [fold for fold in range(count) if members.part("test", fold).any()]
    if not folds:
        raise ConflictError(f"No sample in {split}/test is ok any more. Accept some, or make a new split.")
    for fold in folds:
        if (classes := len(np.unique(members.labels[members.part("train", fold)]))) < 2:
            where = f"{split}/train" if count == 1 else f"{split}/{fold}/train"
            raise ConflictError(
                f"{where} has ok samples of {counted(classes, 'class')}, and training needs two. "
                "Accept some, or make a new split."
            )
    return folds


def _task(recipe: Recipe, members: Members, folds: list[int], seed: int) -> Task:
    if recipe.needs_ink and not members.is_ink.all():
        others = ", ".join(other.name for other in models() if not other.needs_ink)
        only_ink = "make a split of kind=ink, or " if members.is_ink.any() else ""
        raise UsageError(
            f"{recipe.name} needs pen traces, and the split has {counted(int((~members.is_ink).sum()), 'image')}: "
            f"{only_ink}use one of {others}."
        )
    training = max((members.part("train", fold) for fold in folds), key=np.count_nonzero)
    return Task(bool(members.is_ink.all()), int(training.sum()), len(np.unique(members.labels[training])), seed)


def _run_folds(
    planned: list[Model],
    vectors: Vectors,
    members: Members,
    folds: list[int],
    keep: bool,
    jobs: int,
    progress: Progress,
) -> Iterator[list[FoldResult]]:
    progress("Fitting", 0, len(folds))
    if jobs == 1 or len(folds) == 1:
        done = (run_fold(planned, vectors, members, fold, keep, progress) for fold in folds)
    else:
        done = Parallel(min(jobs, len(folds)), return_as="generator")(
            delayed(run_fold)(planned, vectors, members, fold, keep) for fold in folds
        )
    try:
        for count, result in enumerate(done, 1):
            progress("Fitting", count, len(folds))
            yield result
    except BrokenProcessPool as error:
        raise InkdbError("A worker died, perhaps for lack of memory, so no run was stored. Try --jobs 1.") from error


def _accuracies(own: Sequence[FoldResult], members: Members) -> dict[str, Any]:
    hits: dict[str, list[bool]] = {}
    for predicted in (predicted for result in own for predicted in result.predicted):
        truth = members.labels[np.searchsorted(members.ids, predicted.sample_ids)]
        hits.setdefault(predicted.part, []).extend((predicted.class_ids[:, 0] == truth).tolist())
    return {part: {"accuracy": sum(found) / len(found), "tested": len(found)} for part, found in hits.items()}


def _versions(recipe: Recipe) -> dict[str, str]:
    found = {}
    for library in (*_LIBRARIES, *(["torch"] if recipe.name == "cnn" else [])):
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    return found
