"""Computes features, reading a block of samples at a time so that only their vectors stay in memory."""

from dataclasses import dataclass

import numpy as np

from inkdb.corpus.db.database import Database
from inkdb.corpus.query.columns import sample_columns
from inkdb.corpus.query.contents import contents
from inkdb.corpus.query.values import among
from inkdb.experiments.boxes import boxes_of
from inkdb.recognition.boxes import Boxes, measure_boxes
from inkdb.recognition.distortions import distortions
from inkdb.recognition.parts import Features
from inkdb.records import Floats, Integers, Mask, Progress

BLOCK = 500  # samples


@dataclass(frozen=True, eq=False)
class Vectors:
    """The plain vector of every sample, then the distorted copies. `rows` gives the sample that each is of."""

    values: Floats
    rows: Integers
    boxes: Boxes | None = None


def vectors_of(
    database: Database,
    features: Features,
    ids: Integers,
    progress: Progress,
    copied: Mask | None = None,
    seed: int = 0,
    *,
    with_boxes: bool = False,
) -> Vectors:
    """`copied` marks the samples that train in some fold, and so get the copies that the features ask for.

    `ids` are in rising order.
    """
    copies = 0 if copied is None else features.copies
    own = np.flatnonzero(copied) if copies and copied is not None else np.zeros(0, int)
    rows = np.concatenate([np.arange(len(ids)), np.tile(own, copies)])
    values, measured = np.zeros(0), []
    for start in range(0, len(ids), BLOCK):
        with database.read() as connection:
            data = list(contents(connection, ids[start : start + BLOCK].tolist()))
        plain = features.transform(data)
        measured += [measure_boxes(data)] if with_boxes else []
        if not start:
            values = np.empty((len(rows), *plain.shape[1:]), plain.dtype)
        values[start : start + len(data)] = plain
        first, last = np.searchsorted(own, (start, start + BLOCK)).tolist()
        for copy in range(copies if last > first else 0):
            shapes = distortions(ids[own[first:last]], copy, seed)
            distorted = features.distorted([data[row - start] for row in own[first:last].tolist()], shapes)
            values[len(ids) + copy * len(own) :][first:last] = distorted
        progress("Computing features", start + len(data), len(ids))
    if not measured:
        return Vectors(values, rows)
    with database.read() as connection:
        facts = sample_columns(connection, among(ids.tolist()))
    return Vectors(values, rows, boxes_of(database, facts, np.concatenate(measured)))
