"""Trains a recipe over a split's folds. Runs are stored in one transaction, once all the computing is done.

A `Plan` is a checked request. Its `settings` have the parameters of each run, its `members` are the split's usable
samples, and `trains` marks those that train in some fold. The members of a release that a merge brought have the ids
that it was made with, and `renumbering` leads back to this corpus's.
"""

import time
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing, suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from inkdb.corpus.db import schema
from inkdb.corpus.db.database import Database
from inkdb.corpus.query.lookup import fresh_name
from inkdb.corpus.runs.save import save_model, save_predictions, save_run
from inkdb.experiments import cluster, local
from inkdb.experiments.folds import FoldResult, Members, run_fold
from inkdb.experiments.planning import Plan, Request, plan_of, run_name
from inkdb.experiments.vectors import Copies, Vectors, vectors_of
from inkdb.parallel.pool import how_many
from inkdb.recognition.fitting import apart, signature
from inkdb.recognition.model import Model
from inkdb.recognition.projections import Linear
from inkdb.recognition.recipes import Recipe
from inkdb.records import Progress, no_progress

_LIBRARIES = ("inkdb", "numpy", "scipy", "scikit-learn", "opencv-python-headless")
WORTH_PROCESSES = 20_000  # samples times folds: less is done sooner than workers start
TASKS_A_THREAD = 2  # that keep a cluster busy
_Task = tuple[list[Model], Vectors, Members, int, bool]  # the arguments of `run_fold`


def train(database: Database, request: Request, progress: Progress = no_progress) -> list[str]:
    """Train and store one run, or one for each combination of swept values. Returns their names."""
    started = time.monotonic()
    plan = plan_of(database, request)
    database = database.through(plan.view)  # reads now see the split's release, if it has one
    models = [plan.recipe.build(plan.task, plan.recipe.decided(plan.task, values)) for values in plan.settings]
    results: dict[int, list[FoldResult]] = {}  # by the model's index
    with ExitStack() as stack:
        client = None if request.scheduler is None else stack.enter_context(cluster.connected(request.scheduler))
        for indices in _by_features(models):
            alike = [models[i] for i in indices]
            can_use_file = client is None and len(plan.folds) == 1 and all(map(_reads_in_blocks, alike))
            vectors = _vectors_for(database, request, plan, alike, progress, files=stack if can_use_file else None)
            results.update(zip(indices, _fit(plan, alike, vectors, client, request.jobs, progress), strict=True))
    seconds = round(time.monotonic() - started, 1)
    return _store(database, request, plan, [results[i] for i in range(len(models))], seconds)


def _by_features(models: Sequence[Model]) -> list[list[int]]:
    """The indices of the models, in groups that have the same features."""
    groups: dict[str, list[int]] = {}
    for i, model in enumerate(models):
        groups.setdefault(signature(model.features), []).append(i)
    return list(groups.values())


def _reads_in_blocks(model: Model) -> bool:
    """True if the model starts with a linear projection.

    That reads its vectors a block at a time, so they may stay in a file, and it makes them short for the later parts.
    """
    return bool(model.projections) and isinstance(model.projections[0], Linear)


def _vectors_for(
    database: Database,
    request: Request,
    plan: Plan,
    models: Sequence[Model],
    progress: Progress,
    *,
    files: ExitStack | None,
) -> Vectors:
    """Compute the vectors of the plan's members, for models that have the same features.

    With `files`, very many vectors go into a temporary file, which lasts until that stack is closed.
    """
    return vectors_of(
        database,
        models[-1].features,
        plan.renumbering.sample_ids(plan.members.ids),
        progress,
        Copies(wanted=plan.trains, keys=plan.members.ids, seed=request.seed),  # which samples get distorted copies
        with_boxes=any(model.sizes for model in models),
        jobs=request.jobs,
        files=files,
    )


def _fit(
    plan: Plan, models: Sequence[Model], vectors: Vectors, client: Any, jobs: int | None, progress: Progress
) -> list[list[FoldResult]]:
    """Fit models that share their `vectors` to every fold, and return each one's results in the order of the folds.

    `client` is a cluster's, or None to work on this machine.
    """
    tasks: list[_Task] = []
    team_of_task = []
    for team in _teams(models, len(plan.folds), client):
        for fold in plan.folds:
            tasks.append(([models[i] for i in team], vectors, plan.members, fold, plan.keep_models))
            team_of_task.append(team)
    progress("Fitting", 0, len(tasks))
    if client is None:
        done = _run_here(plan, tasks, vectors, jobs, progress)
    else:
        done = cluster.run_tasks(client, run_fold, tasks, [vectors, plan.members])
    by_model: list[list[FoldResult]] = [[] for _ in models]
    with closing(done):
        for count, (number, results) in enumerate(done, 1):
            progress("Fitting", count, len(tasks))
            for i, result in zip(team_of_task[number], results, strict=True):
                by_model[i].append(result)
    return [sorted(results, key=lambda result: result.fold) for results in by_model]


def _teams(models: Sequence[Model], folds: int, client: Any) -> list[list[int]]:
    """The indices of the models, in teams that are each fitted to a fold in one task.

    On a cluster, a sweep's models are parted, unless there are folds enough to keep every worker busy.
    `folds` is the number of folds, and `client` is a cluster's, or None for this machine, where all are one team.
    """
    if client is not None and folds < TASKS_A_THREAD * sum(client.nthreads().values()):
        return apart(models)  # only those that can share their fits stay together
    return [list(range(len(models)))]


def _run_here(
    plan: Plan, tasks: Sequence[_Task], vectors: Vectors, jobs: int | None, progress: Progress
) -> Generator[tuple[int, list[FoldResult]], None, None]:
    """Run the tasks on this machine, and yield each one's index with its results.

    Several processes are used if `jobs` asks for them, or if the work is large enough to be worth it.
    """
    worth_it = len(vectors.rows) * len(tasks) > WORTH_PROCESSES and not plan.recipe.uses_all_cores
    processes = min(how_many(jobs), len(tasks)) if jobs or worth_it else 1
    if processes == 1:
        yield from enumerate(run_fold(*task, progress) for task in tasks)
    else:
        yield from local.run_tasks(processes, run_fold, tasks, vectors)


def _store(
    database: Database, request: Request, plan: Plan, by_run: list[list[FoldResult]], seconds: float
) -> list[str]:
    """Store a run for each of the plan's settings, and return their names. `by_run` has each one's fold results."""
    counts = {"trained": int(plan.trains.sum()), "skipped": plan.skipped, "classes": plan.task.classes}
    tested = plan.members.parts == "test"
    if request.adapt:
        counts |= {"adapt": request.adapt, "adapted": int(plan.members.adapts[tested].sum())}
    facts = {
        "split_id": plan.split_id,
        "recipe": plan.recipe.name,
        "seed": request.seed,
        "versions": _versions(plan.recipe),
    }
    ids = plan.renumbering.sample_ids(plan.members.ids)
    labels = plan.renumbering.class_ids(plan.members.labels)
    labels_seen = dict(zip(ids.tolist(), labels.tolist(), strict=True))
    with database.write("a training run") as connection:
        stem = request.name or fresh_name(connection, schema.runs, plan.recipe.name)
        names = [run_name(stem, request, values) for values in plan.settings]
        for name, values, results in zip(names, plan.settings, by_run, strict=True):
            metrics = {**counts, "seconds": seconds, **_accuracies(results, plan.members)}
            metrics["size_and_place"] = any(result.used_sizes for result in results)
            parameters = plan.recipe.decided(plan.task, values)
            if request.sweep:
                metrics["swept"] = list(request.sweep)
            if request.curve:
                unit, amount = request.curve
                metrics |= {"curve": {unit: amount}, "settings": values}
            if notes := plan.recipe.notes(plan.task, parameters):
                metrics["notes"] = notes
            run_id = save_run(connection, name, labels_seen, parameters=parameters, metrics=metrics, **facts)
            for result in map(plan.renumbering.undone, results):
                if result.model:
                    save_model(connection, run_id, result.fold, result.model)
                for predicted in result.predicted:
                    save_predictions(connection, run_id, predicted)
    return names


def _accuracies(results: Sequence[FoldResult], members: Members) -> dict[str, Any]:
    """The accuracy and the number tested in each part, over all of a run's folds."""
    hits: dict[str, list[bool]] = {}
    for result in results:
        for predicted in result.predicted:
            rows = np.searchsorted(members.ids, predicted.sample_ids)  # the members are in id order
            is_right = predicted.class_ids[:, 0] == members.labels[rows]  # by the best guess
            hits.setdefault(predicted.part, []).extend(is_right.tolist())
    return {part: {"accuracy": sum(right) / len(right), "tested": len(right)} for part, right in hits.items()}


def _versions(recipe: Recipe) -> dict[str, str]:
    """The version of each installed library that the run depends on."""
    versions = {}
    for library in (*_LIBRARIES, *recipe.libraries):
        with suppress(PackageNotFoundError):
            versions[library] = version(library)
    return versions
