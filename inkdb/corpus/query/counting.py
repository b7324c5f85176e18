"""Counts of samples, in all and by any field."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Select, case, func, select

from inkdb.corpus.db.schema import classes, samples
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.fields import AUDIT_FIELDS, RUN_FIELDS, field_named
from inkdb.errors import UsageError


@dataclass(frozen=True)
class Stats:
    """Counts for some samples. `strokes` and `points` are pen-down ink."""

    samples: int
    writers: int
    classes: int
    sessions: int
    ink: int
    images: int
    unlabelled: int
    without_writer: int
    strokes: int
    points: int


def _tally(chosen: Filter) -> Select[Any]:
    c = samples.c
    counts = (
        func.count(c.id),
        *(func.count(column.distinct()) for column in (c.writer_id, c.class_id, c.session_id)),
        *(func.count(case((c.kind == kind, 1))) for kind in ("ink", "image")),
        *(func.count(c.id) - func.count(column) for column in (c.class_id, c.writer_id)),
        *(func.coalesce(func.sum(column), 0) for column in (c.strokes, c.points)),
    )
    return select(*counts).select_from(samples).where(chosen.where)


def totals(connection: Connection, chosen: Filter) -> Stats:
    return Stats(*list(connection.execute(_tally(chosen)).one()))


def totals_by(connection: Connection, chosen: Filter, name: str) -> dict[Any, Stats]:
    """Counts for each value of a field, in order, with None last."""
    if name in ("split", *RUN_FIELDS):
        raise UsageError(f"Counts cannot be grouped by {name}. See `inkdb split list` and `inkdb report RUN`.")
    if name in AUDIT_FIELDS:
        raise UsageError(f"Counts cannot be grouped by {name}. Select by it instead: inkdb stats flagged=label")
    field = field_named(connection, "class" if name == "label" else name)
    value = field.value.label("value")
    query = _tally(chosen).add_columns(value).group_by(value)
    if field.link:
        query = query.outerjoin(field.link[1].table, field.link[0] == field.link[1])
    rows = sorted(connection.execute(query), key=lambda row: (row.value is None, row.value))
    return {row.value: Stats(*row[:-1]) for row in rows}


def missing_classes(connection: Connection, chosen: Filter, everyone: Filter, declared: bool) -> dict[str, list[str]]:
    """For each chosen writer, the classes that `everyone` has samples of, or that are declared, and they have not."""
    labels, writers = CLASSES.names_by_id(connection), WRITERS.names_by_id(connection)
    wanted = set(connection.scalars(select(samples.c.class_id).where(everyone.where).distinct())) - {None}
    if declared:
        wanted |= set(connection.scalars(select(classes.c.id).where(CLASSES.listed)))
    written = defaultdict(set)
    pairs = select(samples.c.writer_id, samples.c.class_id).where(chosen.where, samples.c.writer_id.is_not(None))
    for writer_id, class_id in connection.execute(pairs.distinct()):
        written[writers[writer_id]].add(class_id)
    return {writer: sorted(labels[class_id] for class_id in wanted - has) for writer, has in sorted(written.items())}
