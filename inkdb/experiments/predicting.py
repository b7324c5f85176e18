"""Applies a stored model to more samples. What it finds is stored as predictions, and never as labels."""

import numpy as np

from inkdb.corpus import results
from inkdb.corpus.database import Database
from inkdb.corpus.query import Filter
from inkdb.corpus.runs import list_runs, unpredicted
from inkdb.corpus.schema import TOP
from inkdb.errors import UsageError
from inkdb.experiments.vectors import vectors_of
from inkdb.recognition.model import Model
from inkdb.recognition.registry import recipe_named
from inkdb.records import Progress
from inkdb.text.names import counted

BLOCK = 20_000  # samples stored in one transaction


def predict(database: Database, run: str, chosen: Filter, fold: int, progress: Progress) -> None:
    """Samples that already have a prediction in the run keep it."""
    with database.read() as connection:
        recipe_named(list_runs(connection, run)[0].model)  # another package's recipe brings its parts
        stored, _ = results.load_model(connection, run, fold)
        rows = unpredicted(connection, chosen)
    model = Model.put_together(stored.description, stored.arrays)
    if model.features.needs_ink and (images := sum(row.kind != "ink" for row in rows)):
        raise UsageError(f"The run {run} reads pen traces, and the query has {counted(images, 'image')}. Add kind=ink.")
    assert chosen.run_id is not None
    for start in range(0, len(rows), BLOCK):
        ids = np.array([row.id for row in rows[start : start + BLOCK]])
        outputs, confidences = model.best(vectors_of(database, model.features, ids, progress).values, TOP)
        with database.write() as connection:
            new = np.isin(ids, [row.id for row in unpredicted(connection, chosen, int(ids[0]), int(ids[-1]))])
            best = np.array(stored.class_ids)[outputs]
            results.save_predictions(
                connection, chosen.run_id, results.Predicted("new", fold, ids[new], best[new], confidences[new])
            )
