"""Trains a recipe on a split, and stores the run in one transaction once all the computing is done."""

import time
from collections.abc import Mapping, Sequence
from importlib.metadata import version

import numpy as np

from inkdb.corpus import results, schema
from inkdb.corpus.bulk import chunks
from inkdb.corpus.contents import contents
from inkdb.corpus.database import Database
from inkdb.corpus.named import split_row, unused_name
from inkdb.corpus.splits import members
from inkdb.corpus.splitting import check_seed
from inkdb.errors import ConflictError
from inkdb.recognition.parts import Features
from inkdb.recognition.recipes import Task, recipe_named
from inkdb.records import Floats, Progress

_LIBRARIES = ("inkdb", "numpy", "scipy", "scikit-learn")
FEATURE_BLOCK = 500  # samples


def train(
    database: Database,
    split_name: str,
    recipe_name: str,
    name: str | None,
    given: Mapping[str, object],
    seed: int,
    progress: Progress,
) -> str:
    """Returns the run's name."""
    started = time.monotonic()
    recipe = recipe_named(recipe_name)
    values = recipe.settle(given)
    check_seed(seed)
    with database.read() as connection:
        split = split_row(connection, split_name)
        if name is not None:
            unused_name(connection, schema.runs, name)
        everyone = members(connection, split.id)
    rows = [row for row in everyone if row.status == "ok" and row.class_id is not None]
    ids, labels, parts = (np.array([getattr(row, key) for row in rows]) for key in ("id", "class_id", "part"))
    writers = np.array([row.writer_id or -row.id for row in rows])
    training = parts == "train"
    for part in ("train", "test"):
        if part not in parts:
            raise ConflictError(f"No sample in {split.name}/{part} is ok any more. Accept some, or make a new split.")
    if len(classes := set(labels[training])) < 2:
        raise ConflictError(
            f"{split.name}/train has only one class, so there is nothing to tell apart. Split more classes."
        )
    model = recipe.build(Task(all(row.kind == "ink" for row in rows), int(training.sum()), len(classes), seed), values)
    vectors = vectors_of(database, model.features, ids.tolist(), progress)
    progress("Fitting", 0, 1)
    model.fit(vectors[training], labels[training], writers[training])
    progress("Fitting", 1, 1)
    metrics: dict[str, object] = {"trained": int(training.sum()), "skipped": len(everyone) - len(rows)}
    predicted = []
    for part in ("val", "test"):
        if (chosen := parts == part).any():
            outputs, confidences = model.best(vectors[chosen], schema.TOP)
            best = model.classifier.classes_[outputs]
            predicted.append(results.Predicted(part, 0, ids[chosen], best, confidences))
            metrics[part] = {"accuracy": float((best[:, 0] == labels[chosen]).mean()), "tested": int(chosen.sum())}
    metrics["seconds"] = round(time.monotonic() - started, 2)
    facts = {"split_id": split.id, "recipe": recipe.name, "parameters": values, "seed": seed, "metrics": metrics}
    seen = dict(zip(ids.tolist(), labels.tolist(), strict=True))
    with database.write() as connection:
        run_id, name = results.save_run(connection, name, seen, versions={n: version(n) for n in _LIBRARIES}, **facts)
        stored = results.StoredModel(*model.taken_apart(), model.classifier.classes_.tolist())
        results.save_model(connection, run_id, 0, stored)
        for some in predicted:
            results.save_predictions(connection, run_id, some)
    return name


def vectors_of(database: Database, features: Features, ids: Sequence[int], progress: Progress) -> Floats:
    """Reads a block of samples at a time, so that only their vectors are in memory."""
    found = []
    for block in chunks(ids, FEATURE_BLOCK):
        with database.read() as connection:
            data = list(contents(connection, block))
        found.append(features.transform(data))
        progress("Computing features", min(len(found) * FEATURE_BLOCK, len(ids)), len(ids))
    return np.concatenate(found)
