"""Computes features, reading a block of samples at a time so that only their vectors stay in memory."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from inkdb.batches import Batch, picked
from inkdb.corpus.db.database import Database
from inkdb.corpus.query.columns import columns_of
from inkdb.corpus.query.contents import batch_of
from inkdb.experiments.boxes import boxes_of
from inkdb.experiments.file_rows import FileRows
from inkdb.parallel.ordering import mapped
from inkdb.recognition.boxes import Boxes, measure_boxes
from inkdb.recognition.distortions import distortions
from inkdb.recognition.parts import Features
from inkdb.records import Floats, Integers, Mask, Progress

BLOCK = 500  # samples
WORTH_WORKERS = 40_000  # vectors
MOST_IN_MEMORY = 1 << 29  # bytes


@dataclass(frozen=True, eq=False)
class Vectors:
    """The plain vector of every sample, then the distorted copies. `rows` gives the sample that each is of.

    `values` has a row for each vector, and `rows` an index among the samples for each. `boxes` has the size and place
    of each sample, and none for the copies.
    """

    values: Floats
    rows: Integers
    boxes: Boxes | None = None


class Copies(NamedTuple):
    """Which samples get the distorted copies that the features ask for.

    `wanted` marks those that train in some fold. A copy's distortion follows from its sample's key and the seed.
    """

    wanted: Mask
    keys: Integers
    seed: int


def vectors_of(
    database: Database,
    features: Features,
    ids: Integers,
    progress: Progress,
    copied: Copies | None = None,
    *,
    with_boxes: bool = False,
    jobs: int | None = None,
    files: ExitStack | None = None,
) -> Vectors:
    """Compute the features of the samples with these ids, and of the distorted copies that `copied` asks for.

    With `files`, very many vectors go into a temporary file, which lasts until that stack is closed.
    `with_boxes` measures each sample's size and place too. `jobs` is the number of processes, if the vectors are many.
    """
    copies = features.copies if copied else 0  # of each sample that gets any
    copied_rows = np.flatnonzero(copied.wanted) if copies and copied else np.zeros(0, int)
    rows = np.concatenate([np.arange(len(ids)), np.tile(copied_rows, copies)])

    def tasks() -> Iterator[tuple[tuple[int, int], tuple[Any, ...]]]:
        """For each block: where it starts among the ids and among the copied rows, and the arguments of `_of_batch`."""
        for start in range(0, len(ids), BLOCK):
            with database.read() as connection:
                batch = batch_of(connection, ids[start : start + BLOCK].tolist())
            first, last = np.searchsorted(copied_rows, (start, start + BLOCK)).tolist()
            to_copy = copied_rows[first:last]
            shapes = []  # for each copy, a 2×2 matrix for each of `to_copy`
            if copied and len(to_copy):
                shapes = [distortions(copied.keys[to_copy], copy, copied.seed) for copy in range(copies)]
            yield (start, first), (features, batch, (to_copy - start).tolist(), shapes, with_boxes)

    values: Any = np.zeros(0)  # until the first block shows the vectors' shape and type
    measured = []
    processes = jobs if len(rows) >= WORTH_WORKERS else 1
    # `mapped` keeps the order of the tasks, and gives each one's two starts back with its result.
    with closing(mapped(_of_batch, tasks(), processes)) as done:
        for (start, first), (plain, distorted, boxes) in done:
            if start == 0:
                values = _room_for(len(rows), plain, files)
            values[start : start + len(plain)] = plain
            for copy, vectors in enumerate(distorted):
                # After the plain vectors come all the first copies, then all the second, and so on.
                place = len(ids) + copy * len(copied_rows) + first
                values[place : place + len(vectors)] = vectors
            measured += boxes
            progress("Computing features", start + len(plain), len(ids))
    if not measured:
        return Vectors(values, rows)
    with database.read() as connection:
        facts = columns_of(connection, ids)
    return Vectors(values, rows, boxes_of(database, facts, np.concatenate(measured)))


def _room_for(count: int, like: Floats, files: ExitStack | None) -> Floats | FileRows:
    """Room for `count` vectors like those in `like`: a temporary file if they are many and `files` is given."""
    is_flat = like.ndim == 2  # a file cannot hold pictures or whole traces
    if files and is_flat and count * like[0].nbytes > MOST_IN_MEMORY:
        in_file = FileRows.empty(count, like)
        files.enter_context(in_file.file)
        return in_file
    return np.empty((count, *like.shape[1:]), like.dtype)


def _of_batch(
    features: Features, batch: Batch, copied: list[int], shapes: list[Floats], with_boxes: bool
) -> tuple[Floats, list[Floats], list[Floats]]:
    """A batch's features, the features of its distorted copies, and its boxes if they are wanted.

    `copied` are the rows that get copies, and `shapes` has those rows' distortions for each copy.
    """
    originals = picked(batch, copied)
    return (
        features.transform(batch),
        [features.distorted(originals, shape) for shape in shapes],
        [measure_boxes(batch)] if with_boxes else [],
    )
