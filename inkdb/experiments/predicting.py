"""Applies a stored model to more samples. What it finds is stored as predictions, and never as labels."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from inkdb.corpus.db.database import Database
from inkdb.corpus.db.schema import TOP
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.runs.read import list_runs, unpredicted
from inkdb.corpus.runs.save import Predicted, load_model, save_predictions
from inkdb.errors import CorpusError, InkdbError, UsageError
from inkdb.experiments.vectors import vectors_of
from inkdb.recognition.model import Model
from inkdb.recognition.registry import recipe_named
from inkdb.records import Progress
from inkdb.text.names import counted

BLOCK = 20_000  # samples stored in one transaction


@contextmanager
def _as_damage(run: str) -> Iterator[None]:
    """Arrays that do not fit one another fail in whatever way numpy, scipy or PyTorch has for it."""
    try:
        yield
    except (InkdbError, MemoryError):
        raise
    except Exception as error:
        raise CorpusError(f"The model of the run {run} is damaged ({str(error)[:100]}). Train it again.") from error


def predict(database: Database, run: str, chosen: Filter, fold: int, progress: Progress) -> None:
    """Samples that already have a prediction in the run keep it."""
    with database.read() as connection:
        recipe_named(list_runs(connection, run)[0].model)  # another package's recipe brings its parts
        stored, _ = load_model(connection, run, fold)
        rows = unpredicted(connection, chosen)
    with _as_damage(run):
        model = Model.put_together(stored.description, stored.arrays)
    if model.features.needs_ink and (images := sum(row.kind != "ink" for row in rows)):
        raise UsageError(f"The run {run} reads pen traces, and the query has {counted(images, 'image')}. Add kind=ink.")
    assert chosen.run_id is not None
    for start in range(0, len(rows), BLOCK):
        ids = np.array([row.id for row in rows[start : start + BLOCK]])
        with _as_damage(run):
            outputs, confidences = model.best(vectors_of(database, model.features, ids, progress).values, TOP)
            best = np.array(stored.class_ids)[outputs]
        with database.write() as connection:
            new = np.isin(ids, [row.id for row in unpredicted(connection, chosen, int(ids[0]), int(ids[-1]))])
            save_predictions(connection, chosen.run_id, Predicted("new", fold, ids[new], best[new], confidences[new]))
