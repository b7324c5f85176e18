"""The facts about many samples as columns of numbers, for work on a whole corpus."""

from dataclasses import dataclass, fields

import numpy as np
from sqlalchemy import Connection, case, func, select

from inkdb.corpus.db.bulk import CHUNK
from inkdb.corpus.db.schema import samples, sources
from inkdb.corpus.query.values import Where
from inkdb.records import Integers, Mask

NONE = -1


@dataclass(frozen=True, eq=False)
class SampleColumns:
    """In id order. Classes, writers, sessions and sources are ids, and `NONE` stands for a value that is missing."""

    ids: Integers
    labels: Integers
    writers: Integers
    sessions: Integers
    sources: Integers
    positions: Integers
    pages: Integers
    rows: Integers
    columns: Integers
    points: Integers
    y_down: Integers
    reviews: Integers

    def __len__(self) -> int:
        return len(self.ids)

    def subset(self, which: Mask | Integers) -> "SampleColumns":
        return SampleColumns(*(getattr(self, field.name)[which] for field in fields(self)))

    def joined(self, other: "SampleColumns") -> "SampleColumns":
        both = SampleColumns(*(np.r_[getattr(self, field.name), getattr(other, field.name)] for field in fields(self)))
        return both.subset(np.argsort(both.ids))

    @property
    def is_ink(self) -> Mask:
        found: Mask = self.y_down != NONE
        return found


def sample_columns(connection: Connection, where: Where) -> SampleColumns:
    names = ("id", "class_id", "writer_id", "session_id", "source_id", "position", "page", "row", "column", "points")
    y_down = case((samples.c.y_axis == "down", 1), (samples.c.y_axis == "up", 0), else_=NONE)
    query = select(*(func.coalesce(samples.c[name], NONE) for name in names), y_down, samples.c.reviews)
    parts = connection.execute(query.where(where).order_by(samples.c.id)).partitions(CHUNK)
    blocks = [np.zeros((0, len(names) + 2), np.int64), *(np.array(list(map(tuple, rows))) for rows in parts)]
    return SampleColumns(*np.ascontiguousarray(np.concatenate(blocks).T))


def source_path(connection: Connection, source_id: int) -> str:
    path: str = connection.execute(select(sources.c.path).where(sources.c.id == source_id)).scalar_one()
    return path
