"""Trains a recipe over a split's folds. Runs are stored in one transaction, once all the computing is done."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
from joblib import Parallel, cpu_count, delayed
from joblib.externals.loky import BrokenProcessPool

from inkdb.corpus import results, schema
from inkdb.corpus.database import Database
from inkdb.corpus.named import fresh_name
from inkdb.errors import InkdbError
from inkdb.experiments.folds import FoldResult, Members, run_fold
from inkdb.experiments.planning import Plan, Request, plan_of, run_name
from inkdb.experiments.vectors import Vectors, vectors_of
from inkdb.recognition.fitting import signature
from inkdb.recognition.model import Model
from inkdb.recognition.recipes import Recipe
from inkdb.records import Progress, no_progress
from inkdb.workers import start_worker

_LIBRARIES = ("inkdb", "numpy", "scipy", "scikit-learn", "opencv-python-headless")
WORTH_PROCESSES = 20_000  # samples times folds: less is done sooner than workers start
MOST_WORKERS = 8  # unless more are asked for: each may need a gigabyte


def train(database: Database, request: Request, progress: Progress = no_progress) -> list[str]:
    """One run, or one for each combination of swept values. Returns their names."""
    started, plan = time.monotonic(), plan_of(database, request)
    models = [plan.recipe.build(plan.task, plan.recipe.decided(plan.task, values)) for values in plan.settings]
    found: list[list[FoldResult]] = [[] for _ in models]
    for name, features in {signature(model.features): model.features for model in models}.items():
        users = [i for i, model in enumerate(models) if signature(model.features) == name]
        vectors = vectors_of(database, features, plan.members.ids, progress, plan.trains, request.seed)
        for fold in _run_folds(plan, [models[i] for i in users], vectors, request.jobs, progress):
            for i, result in zip(users, fold, strict=True):
                found[i].append(result)
    return _store(database, request, plan, found, round(time.monotonic() - started, 1))


def _run_folds(
    plan: Plan, models: list[Model], vectors: Vectors, jobs: int | None, progress: Progress
) -> Iterator[list[FoldResult]]:
    if jobs is None:
        worth_it = len(vectors.rows) * len(plan.folds) > WORTH_PROCESSES and not plan.recipe.uses_all_cores
        jobs = min(cpu_count(), MOST_WORKERS) if worth_it else 1
    tasks = [(models, vectors, plan.members, fold, plan.keep_models) for fold in plan.folds]
    progress("Fitting", 0, len(tasks))
    if min(jobs, len(tasks)) == 1:
        done = (run_fold(*task, progress) for task in tasks)
    else:
        pool = Parallel(min(jobs, len(tasks)), return_as="generator", initializer=start_worker, initargs=(os.getpid(),))
        done = pool(delayed(run_fold)(*task) for task in tasks)
    try:
        for count, result in enumerate(done, 1):
            progress("Fitting", count, len(tasks))
            yield result
    except BrokenProcessPool as error:
        raise InkdbError("A worker died, perhaps for lack of memory, so no run was stored. Try --jobs 1.") from error


def _store(
    database: Database, request: Request, plan: Plan, found: list[list[FoldResult]], seconds: float
) -> list[str]:
    counts = {"trained": int(plan.trains.sum()), "skipped": plan.skipped, "classes": plan.task.classes}
    facts = {
        "split_id": plan.split_id,
        "recipe": plan.recipe.name,
        "seed": request.seed,
        "versions": _versions(plan.recipe),
    }
    seen = dict(zip(plan.members.ids.tolist(), plan.members.labels.tolist(), strict=True))
    with database.write() as connection:
        stem = request.name or fresh_name(connection, schema.runs, plan.recipe.name)
        names = [run_name(stem, request, values) for values in plan.settings]
        for name, values, own in zip(names, plan.settings, found, strict=True):
            metrics = {**counts, "seconds": seconds, **_accuracies(own, plan.members)}
            parameters = plan.recipe.decided(plan.task, values)
            run_id = results.save_run(connection, name, seen, parameters=parameters, metrics=metrics, **facts)
            for result in own:
                if result.model:
                    results.save_model(connection, run_id, result.fold, result.model)
                for predicted in result.predicted:
                    results.save_predictions(connection, run_id, predicted)
    return names


def _accuracies(own: Sequence[FoldResult], members: Members) -> dict[str, Any]:
    hits: dict[str, list[bool]] = {}
    for predicted in (predicted for result in own for predicted in result.predicted):
        truth = members.labels[np.searchsorted(members.ids, predicted.sample_ids)]
        hits.setdefault(predicted.part, []).extend((predicted.class_ids[:, 0] == truth).tolist())
    return {part: {"accuracy": sum(found) / len(found), "tested": len(found)} for part, found in hits.items()}


def _versions(recipe: Recipe) -> dict[str, str]:
    found = {}
    for library in (*_LIBRARIES, *recipe.libraries):
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    return found
