"""Stores what training produced, and loads a model again. A model is JSON and plain arrays, never a pickle."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection, select

from inkdb.corpus.db.bulk import chunks, insert_columns, insert_row, insert_rows
from inkdb.corpus.db.database import author, now
from inkdb.corpus.db.schema import (
    changes,
    model_arrays,
    model_classes,
    models,
    predictions,
    run_labels,
    runs,
    samples,
)
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.history.imports import last_id
from inkdb.corpus.query.lookup import run_row, unused_name
from inkdb.corpus.query.values import among
from inkdb.corpus.runs.read import LOADED
from inkdb.errors import CorpusError, NotFoundError
from inkdb.records import Floats, Integers, Mask

MAX_DIMENSIONS = 6
LONGEST_EMPTY_SIDE = 1 << 16  # of an empty array, such as one of shape (0, n), whose bytes set no limit to n
ROWS_AT_ONCE = 20_000
NO_CLASS = 0  # fills the row of a sample that has fewer guesses than others
_NUMBER_TYPES = {"<f4", "<f8", "<i4", "<i8", "|u1", "|b1"}  # in numpy's notation: floats, integers, bytes and booleans


@dataclass(frozen=True, eq=False)
class StoredModel:
    """A model as it is stored. `class_ids` gives the class of each of its outputs."""

    description: Mapping[str, Any]
    arrays: Mapping[str, np.ndarray]
    class_ids: Sequence[int]


@dataclass(frozen=True, eq=False)
class Predicted:
    """A model's best classes for some samples.

    `class_ids` and `confidences` have a row for each of `sample_ids`, and a column for each rank, best first. `part` is
    val, test or new, and `fold` is the fold of the split that the predictions belong to.
    """

    part: str
    fold: int | None
    sample_ids: Integers
    class_ids: Integers
    confidences: Floats


def save_run(connection: Connection, name: str, labels: Mapping[int, int], **facts: Any) -> int:
    """Add the run, with the class id that it saw for each sample id. `facts` are the columns of `runs`."""
    facts["last_change"] = last_id(connection, changes)
    run_id = insert_row(
        connection, runs, name=unused_name(connection, runs, name), at=now(), author=author(connection), **facts
    )
    for chunk in chunks(list(labels), ROWS_AT_ONCE):
        rows = [(run_id, sample_id, labels[sample_id]) for sample_id in chunk]
        insert_rows(connection, run_labels, ("run_id", "sample_id", "class_id"), rows)
    return run_id


def save_predictions(connection: Connection, run_id: int, predicted: Predicted) -> None:
    """Store a run's ranked classes and confidences for some samples. A rank with no class is stored as NULL."""
    for start in range(0, len(predicted.sample_ids), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        ids = predicted.sample_ids[rows].tolist()
        columns: dict[str, Sequence[Any]] = {"sample_id": ids}
        for name, value in (("run_id", run_id), ("part", predicted.part), ("fold", predicted.fold)):
            columns[name] = [value] * len(ids)
        for rank, class_ids in enumerate(predicted.class_ids[rows].T):
            lacking = class_ids == NO_CLASS
            columns[f"class_{rank + 1}"] = np.where(lacking, np.array(None), class_ids).tolist()
            confidences = predicted.confidences[rows, rank].astype(float)
            columns[f"confidence_{rank + 1}"] = np.where(lacking, np.array(None), confidences).tolist()
        insert_columns(connection, predictions, columns)


def replace_predictions(connection: Connection, run_id: int, predicted: Predicted, which: Mask) -> None:
    """Store the predictions that `which` selects, in place of the run's earlier ones for those samples.

    A sample that was erased or retracted meanwhile gets none.

    `which` is a mask over the samples of `predicted`.
    """
    ids = list(connection.scalars(select(samples.c.id).where(among(predicted.sample_ids[which].tolist()))))
    connection.execute(predictions.delete().where(predictions.c.run_id == run_id, among(ids, predictions.c.sample_id)))
    kept = np.isin(predicted.sample_ids, ids)
    new = Predicted(
        predicted.part,
        predicted.fold,
        predicted.sample_ids[kept],
        predicted.class_ids[kept],
        predicted.confidences[kept],
    )
    save_predictions(connection, run_id, new)


def save_model(connection: Connection, run_id: int, fold: int, model: StoredModel) -> None:
    """Store one fold's model: its description, the class of each output, and its arrays as little-endian bytes."""
    model_id = insert_row(connection, models, run_id=run_id, fold=fold, description=model.description)
    outputs = [(model_id, output, int(class_id)) for output, class_id in enumerate(model.class_ids)]
    insert_rows(connection, model_classes, ("model_id", "output", "class_id"), outputs)
    for name, array in model.arrays.items():
        array = np.asarray(array, array.dtype.newbyteorder("<"))
        if array.dtype.str not in _NUMBER_TYPES:
            raise CorpusError(f"The model's array {name} is of type {array.dtype}, and only numbers can be stored.")
        values = {"name": name, "dtype": array.dtype.str, "shape": list(array.shape), "data": array.tobytes()}
        connection.execute(model_arrays.insert().values(model_id=model_id, **values))


def load_model(connection: Connection, run: str, fold: int = 0) -> tuple[StoredModel, list[str]]:
    """Load the model of one fold of the run named `run`. Returns it, and the present label of each of its outputs.

    A class that has been merged since has the label of the one that it went into. Raises `NotFoundError` if there is no
    such run or model.
    """
    stored = run_row(connection, run)
    model = connection.execute(select(models).where(models.c.run_id == stored.id, models.c.fold == fold)).first()
    if model is None and stored.recipe == LOADED:  # another program's predictions
        raise NotFoundError(f"The run {run} has no model, since its predictions were loaded. Load more as a new run.")
    if model is None:
        raise NotFoundError(
            f"The run {run} kept no model for fold {fold}, or was merged without it. "
            "Train it again, and for several folds give --keep-models."
        )
    arrays = {}
    for row in connection.execute(select(model_arrays).where(model_arrays.c.model_id == model.id)):
        if not _is_sound(row.dtype, row.shape, len(row.data)):
            raise CorpusError(f"The model of the run {run} is damaged (its array {row.name}). Train it again.")
        arrays[row.name] = np.frombuffer(row.data, row.dtype).reshape(row.shape)
    outputs = select(model_classes.c.class_id).where(model_classes.c.model_id == model.id)
    class_ids = list(connection.scalars(outputs.order_by(model_classes.c.output)))
    labels = CLASSES.names_by_id(connection)
    return StoredModel(model.description, arrays, class_ids), [labels[class_id] for class_id in class_ids]


def _is_sound(dtype: str, shape: Any, size: int) -> bool:
    """True if `size` bytes make an array of this stored type and shape, which may be damaged or a stranger's."""
    if dtype not in _NUMBER_TYPES or not isinstance(shape, list) or len(shape) > MAX_DIMENSIONS:
        return False
    longest = max(size, LONGEST_EMPTY_SIDE)
    if not all(type(length) is int and 0 <= length <= longest for length in shape):
        return False
    return bool(math.prod(shape) * np.dtype(dtype).itemsize == size)
