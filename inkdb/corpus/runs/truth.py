"""What predictions are scored against: every sample's label, and its part of a split."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Connection, case, func, literal, select

from inkdb.corpus.db.bulk import CHUNK
from inkdb.corpus.db.schema import samples, split_members
from inkdb.records import Integers

PARTS = ("new", "train", "val", "test")
_NEW = PARTS.index("new")


class Truth(NamedTuple):
    """Every sample's class id, part and fold, in id order.

    `parts` are indices into `PARTS`. A sample that cannot be scored, or is in no part, is `new`.

    A sample with no class has the label 0, and one with no fold has the fold 0.
    """

    ids: Integers
    labels: Integers
    parts: Integers
    folds: Integers


def truth_of(connection: Connection, split_id: int | None) -> Truth:
    """Read the truth for a split. Without one, every labelled sample that is ok is for testing."""
    member = split_members.c
    query = select(samples.c.id, func.coalesce(samples.c.class_id, 0)).select_from(samples)
    part: ColumnElement[Any] = literal(PARTS.index("test"))
    fold: ColumnElement[Any] = literal(0)
    if split_id is not None:
        query = query.outerjoin(split_members, (member.sample_id == samples.c.id) & (member.split_id == split_id))
        part = case({name: number for number, name in enumerate(PARTS)}, value=member.part, else_=_NEW)
        fold = func.coalesce(member.fold, 0)
    usable = (samples.c.status == "ok") & samples.c.class_id.is_not(None)
    query = query.add_columns(case((usable, part), else_=_NEW), fold).order_by(samples.c.id)
    blocks = connection.execute(query.execution_options(yield_per=CHUNK)).partitions()
    # The rows are flattened into one array, and then cut into an array for each column.
    values = np.fromiter(chain.from_iterable(chain.from_iterable(blocks)), np.int64)
    return Truth(*values.reshape(-1, len(Truth._fields)).T)
