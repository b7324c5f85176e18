"""Checks a request to train, and refuses what cannot work before any of the work is done."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from inkdb.corpus.db import schema
from inkdb.corpus.db.database import Database
from inkdb.corpus.db.views import View, viewing
from inkdb.corpus.query.columns import NONE
from inkdb.corpus.query.lookup import fresh_name, unused_name
from inkdb.corpus.query.releases import split_of, split_view
from inkdb.corpus.splits.create import check_seed
from inkdb.corpus.splits.members import members_of
from inkdb.errors import ConflictError, UsageError
from inkdb.experiments.curves import reduced
from inkdb.experiments.folds import Members
from inkdb.experiments.renumbering import Renumbering
from inkdb.recognition.recipes import Recipe, Task, spelt
from inkdb.recognition.registry import models
from inkdb.records import Mask
from inkdb.text.names import counted

MOST_RUNS = 500  # in one sweep


@dataclass(frozen=True)
class Request:
    """What a user asked to have trained. `sweep` has the values to try, for each parameter that varies.

    `name` is the run's, or the stem of a sweep's names. `scheduler` is the address of a Dask cluster. `adapt` is the
    number of samples of each class that a held-out writer gives to adapt on. `keep_models` stores each fold's model,
    which otherwise happens only for a split of one fold.
    """

    split: str
    recipe: Recipe
    name: str | None = None
    parameters: Mapping[str, object] = field(default_factory=dict)
    sweep: Mapping[str, Sequence[object]] = field(default_factory=dict)
    seed: int = 0
    jobs: int | None = None
    keep_models: bool = False
    scheduler: str | None = None
    adapt: int = 0
    release: str | None = None
    curve: tuple[str, int] | None = None  # how many `writers`, or samples `per_class`, to train on


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked request, with all that training needs from the corpus but the ink and pixels.

    `settings` has every parameter's value for each run. `trains` marks the members that train in some fold.
    `view` shows the corpus as the split's release has it, if there is one. `members` have the ids that release was made
    with, and `renumbering` leads back to this corpus's. `skipped` counts the split's samples that have no label or are
    not ok.
    """

    recipe: Recipe
    settings: list[dict[str, Any]]
    split_id: int
    view: View | None
    renumbering: Renumbering
    members: Members
    skipped: int
    folds: list[int]
    trains: Mask
    task: Task
    keep_models: bool


def plan_of(database: Database, request: Request) -> Plan:
    """Check a request against the corpus, and work out its settings, members and folds. Nothing is stored."""
    recipe = request.recipe
    settings = _settings(recipe, request)
    check_seed(request.seed)
    if request.scheduler is not None and request.jobs is not None:
        raise UsageError("--jobs is for this machine, and --scheduler for a cluster. Give one of them.")
    with database.read() as connection:
        split = split_of(connection, request.split, request.release)
        view = split_view(connection, split.id)
        stem = request.name or fresh_name(connection, schema.runs, recipe.name)
        for values in settings:
            unused_name(connection, schema.runs, run_name(stem, request, values))  # raises if it is taken
        everyone = members_of(connection, split.id)
        with viewing(connection, view):
            renumbering = Renumbering.read(connection)
    is_labelled = everyone.labels != NONE
    members = Members.of(everyone.subset(everyone.is_ok & is_labelled))
    skipped = len(everyone) - len(members.ids)
    members = renumbering.applied(members)
    if request.curve:
        unit, amount = request.curve
        members = reduced(members, unit, amount, split=split, seed=request.seed)  # with a smaller training part
    folds = _usable_folds(members, split.name, split.folds)
    if request.adapt:
        members = _adapting(members, request, split.name)
    return Plan(
        recipe=recipe,
        settings=settings,
        split_id=split.id,
        view=view,
        renumbering=renumbering,
        members=members,
        skipped=skipped,
        folds=folds,
        trains=np.logical_or.reduce([members.part("train", fold) for fold in folds]),
        task=_task(recipe, members, folds, request.seed),
        keep_models=request.keep_models or split.folds == 1,
    )


def _adapting(members: Members, request: Request, split: str) -> Members:
    """The members, with the samples to adapt on marked. Refuses if there are none, or if none is left to score.

    `split` is the split's name, for the messages.
    """
    if request.adapt < 0:
        raise UsageError(f"--adapt takes a number of samples, 1 or more, not {request.adapt}.")
    members = members.adapting(request.adapt, request.seed)
    tested = members.parts == "test"
    if not members.adapts[tested].any():
        raise UsageError(f"No writer is known for the samples of {split}/test, so there is nobody to adapt to.")
    if members.adapts[tested].all():
        raise UsageError(
            f"No test writer has more than {counted(request.adapt, 'sample')} of any class, so --adapt "
            f"{request.adapt} would leave nothing to score."
        )
    return members


def _settings(recipe: Recipe, request: Request) -> list[dict[str, Any]]:
    """The parameters of each run: one set for each distinct combination of the sweep's values."""
    for name, values in request.sweep.items():
        if name in request.parameters or not values:
            raise UsageError(f"Give {name} either one value with --set, or several with --sweep {name}=A,B,C.")
    if np.prod([len(values) for values in request.sweep.values()], dtype=float) > MOST_RUNS:
        raise UsageError(f"The sweep has more than {MOST_RUNS} combinations. Give fewer values.")
    combinations = (dict(zip(request.sweep, values, strict=True)) for values in product(*request.sweep.values()))
    # `settle` checks the given values, and adds the defaults of the others.
    settled = [recipe.settle({**request.parameters, **combination}) for combination in combinations]
    recipe.check()  # it may refuse to run here, as `cnn` does without PyTorch
    distinct = {repr(values): values for values in settled}
    return list(distinct.values())


def run_name(stem: str, request: Request, values: Mapping[str, Any]) -> str:
    """The stem, followed by the value of each swept parameter, as in `auto.dims-80`."""
    return stem + "".join(f".{key}-{spelt(values[key])}" for key in request.sweep)


def _usable_folds(members: Members, split: str, count: int) -> list[int]:
    """Return those of the split's `count` folds that still have something to test. `split` is its name.

    Refuses if there is none, or if one of them has fewer than two classes to train on.
    """
    folds = [fold for fold in range(count) if members.part("test", fold).any()]
    if not folds:
        raise ConflictError(f"No sample in {split}/test is ok any more. Accept some, or make a new split.")
    for fold in folds:
        classes = len(np.unique(members.labels[members.part("train", fold)]))
        if classes < 2:
            where = f"{split}/train" if count == 1 else f"{split}/{fold}/train"
            raise ConflictError(
                f"{where} has ok samples of {counted(classes, 'class')}, and training needs two. "
                "Accept some, or make a new split."
            )
    return folds


def _task(recipe: Recipe, members: Members, folds: list[int], seed: int) -> Task:
    """Describe the largest training part among the `folds`, from which the recipe sets its automatic parameters.

    Refuses images for a recipe that needs ink.
    """
    if recipe.needs_ink and not members.is_ink.all():
        all_recipes = models()
        others = ", ".join(other.name for other in all_recipes if not other.needs_ink)
        only_ink = "make a split of kind=ink, or " if members.is_ink.any() else ""
        raise UsageError(
            f"{recipe.name} needs pen traces, and the split has {counted(int((~members.is_ink).sum()), 'image')}: "
            f"{only_ink}use one of {others}."
        )
    training = max((members.part("train", fold) for fold in folds), key=np.count_nonzero)
    classes = len(np.unique(members.labels[training]))
    return Task(all_ink=bool(members.is_ink.all()), samples=int(training.sum()), classes=classes, seed=seed)
