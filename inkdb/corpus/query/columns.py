"""The facts about many samples as columns of numbers, for work on a whole corpus."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import chain
from typing import Any

import numpy as np
from sqlalchemy import Connection, Select, case, func, select

from inkdb.corpus.db.bulk import CHUNK, chunks
from inkdb.corpus.db.schema import imports, samples, sources
from inkdb.corpus.query.values import Where, among
from inkdb.records import Floats, Integers, Mask

NONE = -1


@dataclass(frozen=True, eq=False)
class SampleColumns:
    """The facts of some samples, as an array for each fact, in id order.

    Classes, writers, sessions and sources are ids, and `NONE` stands for a value that is missing.

    Every array has one entry for each sample. `positions` are places within a file, and `pages`, `rows` and `columns`
    places on a scan. `points` counts pen-down points. `y_down` is 1 or 0 for ink whose y axis points down or up, and
    `NONE` for an image. `reviews` counts the decisions in force, and `checked` is 1 if a person decided on the sample
    alone.
    """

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
    checked: Integers

    def __len__(self) -> int:
        return len(self.ids)

    def subset(self, which: Mask | Integers) -> "SampleColumns":
        return SampleColumns(*(getattr(self, field.name)[which] for field in fields(self)))

    def joined(self, other: "SampleColumns") -> "SampleColumns":
        """The samples of both, sorted by id."""
        both = SampleColumns(*(np.r_[getattr(self, field.name), getattr(other, field.name)] for field in fields(self)))
        return both.subset(np.argsort(both.ids))

    @property
    def is_ink(self) -> Mask:
        has_y_axis: Mask = self.y_down != NONE
        return has_y_axis


def sample_columns(connection: Connection, where: Where) -> SampleColumns:
    """The facts of the samples that match `where`, in id order. A missing value is `NONE`."""
    names = ("id", "class_id", "writer_id", "session_id", "source_id", "position", "page", "row", "column", "points")
    y_down = case((samples.c.y_axis == "down", 1), (samples.c.y_axis == "up", 0), else_=NONE)
    query = select(
        *(func.coalesce(samples.c[name], NONE) for name in names), y_down, samples.c.reviews, samples.c.checked
    )
    return SampleColumns(*whole_numbers(connection, query.where(where).order_by(samples.c.id)))


def columns_of(connection: Connection, ids: Integers) -> SampleColumns:
    """The facts of the samples with these ids, in the same order. Every id must be that of a sample."""
    table = np.empty((len(fields(SampleColumns)), len(ids)), np.int64)  # a row for each fact
    for start in range(0, len(ids), CHUNK):
        wanted = ids[start : start + CHUNK]
        facts = sample_columns(connection, among(wanted.tolist()))
        facts = facts.subset(np.searchsorted(facts.ids, wanted))  # from id order to the order asked
        table[:, start : start + CHUNK] = [getattr(facts, field.name) for field in fields(facts)]
    return SampleColumns(*table)


def whole_numbers(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[Integers]:
    """An array for each column of a query whose values are all whole numbers. No row is kept as Python objects."""
    values = np.fromiter(chain.from_iterable(connection.execute(query).yield_per(CHUNK)), np.int64)
    table = values.reshape(-1, len(query.selected_columns))
    return list(np.ascontiguousarray(table.T))


def companions(connection: Connection, given: SampleColumns, *, only_ink: bool) -> SampleColumns:
    """All ok samples by the writers of the `given` ones. The given ones are among them, if they are ok.

    For a given sample with no writer, they are the samples of its file that have none. `only_ink` leaves out images.
    """
    unknown = given.writers == NONE
    by_writer = among(set(given.writers[~unknown].tolist()), samples.c.writer_id)
    by_file = among(set(given.sources[unknown].tolist()), samples.c.source_id) & samples.c.writer_id.is_(None)
    others = sample_columns(connection, (by_writer | by_file) & (samples.c.status == "ok"))
    return others.subset(others.is_ink) if only_ink else others


def page_middles(connection: Connection, ids: Sequence[int]) -> Floats:
    """The middle of each glyph's box on its page, as an array with a row of x and y for each id."""
    query = select(samples.c.id, samples.c.x + samples.c.width / 2.0, samples.c.y + samples.c.height / 2.0)
    middles = {}
    for chunk in chunks(ids):
        for sample_id, x, y in connection.execute(query.where(samples.c.id.in_(chunk))):
            middles[sample_id] = x, y
    return np.array([middles[sample_id] for sample_id in ids], float).reshape(-1, 2)


def source_path(connection: Connection, source_id: int) -> str:
    path: str = connection.execute(select(sources.c.path).where(sources.c.id == source_id)).scalar_one()
    return path


def sources_of_formats(connection: Connection, formats: Sequence[str]) -> list[int]:
    """The ids of the sources that imports of some formats brought."""
    query = select(sources.c.id).join_from(sources, imports).where(imports.c.format.in_(formats))
    return list(connection.scalars(query))
