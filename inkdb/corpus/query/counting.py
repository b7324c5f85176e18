"""Counts of samples, in all and by any field."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, case, func, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import classes, samples
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.fields import AUDIT_FIELDS, RUN_FIELDS, Field, field_named
from inkdb.corpus.query.values import among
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
    """The query that counts the chosen samples. Its columns are in the order of the fields of `Stats`."""
    total = func.count(samples.c.id)
    counts: tuple[ColumnElement[Any], ...] = (
        total,
        func.count(samples.c.writer_id.distinct()),
        func.count(samples.c.class_id.distinct()),
        func.count(samples.c.session_id.distinct()),
        func.count(case((samples.c.kind == "ink", 1))),
        func.count(case((samples.c.kind == "image", 1))),
        total - func.count(samples.c.class_id),
        total - func.count(samples.c.writer_id),
        func.coalesce(func.sum(samples.c.strokes), 0),
        func.coalesce(func.sum(samples.c.points), 0),
    )
    return select(*counts).select_from(samples).where(chosen.where)


def totals(connection: Connection, chosen: Filter) -> Stats:
    return Stats(*list(connection.execute(_tally(chosen)).one()))


def _grouping(connection: Connection, name: str) -> Field:
    """The field to group counts by. Refuses the fields of splits, runs and the audit."""
    if name in ("split", *RUN_FIELDS):
        raise UsageError(f"Counts cannot be grouped by {name}. See `inkdb split list` and `inkdb report RUN`.")
    if name in AUDIT_FIELDS:
        raise UsageError(f"Counts cannot be grouped by {name}. Select by it instead: inkdb stats flagged=label")
    return field_named(connection, "class" if name == "label" else name)


def values_of(connection: Connection, name: str, ids: Sequence[int]) -> dict[int, list[Any]]:
    """Each sample's values of a field. A sample may have several tags, and has None for a value that it lacks."""
    field = _grouping(connection, name)
    query = select(samples.c.id, field.value).select_from(samples)
    if field.link:
        query = query.outerjoin(field.link.table, field.link.condition)
    by_sample = defaultdict(list)
    for chunk in chunks(ids):
        for sample_id, value in connection.execute(query.where(among(chunk))):
            by_sample[sample_id].append(value)
    return by_sample


def totals_by_all(connection: Connection, chosen: Filter, *names: str) -> dict[tuple[Any, ...], Stats]:
    """The counts for each combination of values of the fields in `names`, sorted by those values, with None last."""
    query = _tally(chosen)
    joined = set()
    for at, name in enumerate(names):
        field = _grouping(connection, name)
        value = field.value.label(f"value_{at}")
        query = query.add_columns(value).group_by(value)
        if field.link and field.link.table not in joined:
            joined.add(field.link.table)
            query = query.outerjoin(field.link.table, field.link.condition)
    by_values = {}
    for row in connection.execute(query):
        counts = row[: -len(names)]
        values = tuple(row[-len(names) :])
        by_values[values] = Stats(*counts)
    return {values: by_values[values] for values in sorted(by_values, key=_none_last)}


def _none_last(values: tuple[Any, ...]) -> list[tuple[bool, Any]]:
    return [(value is None, value) for value in values]


def totals_by(connection: Connection, chosen: Filter, name: str) -> dict[Any, Stats]:
    """The counts for each value of the field `name`, sorted by value, with None last."""
    return {values[0]: counts for values, counts in totals_by_all(connection, chosen, name).items()}


def labels(connection: Connection, chosen: Filter) -> dict[str, int]:
    """Each label, in order, with its count. Unlabelled samples are left out."""
    tally = select(samples.c.class_id, func.count().label("total")).where(chosen.where).group_by(samples.c.class_id)
    counts = {row.class_id: row.total for row in connection.execute(tally)}
    return dict(sorted((name, counts[class_id]) for class_id, name in CLASSES.names_of(connection, counts).items()))


def writer_names(connection: Connection, chosen: Filter) -> list[str]:
    ids = connection.scalars(select(samples.c.writer_id).where(chosen.where).distinct())
    return sorted(WRITERS.names_of(connection, ids).values())


class LabelOrigins(NamedTuple):
    """Counts of labelled samples: by who gave the label, those `checked` singly, and those decided only `in_bulk`."""

    by_origin: Counter[str]
    checked: int
    in_bulk: int


def label_origins(connection: Connection, chosen: Filter) -> LabelOrigins:
    """How the labels were made and checked."""
    keys = samples.c.labelled_by, (samples.c.reviews > 0).label("reviewed"), samples.c.checked
    tally = select(*keys, func.count()).where(chosen.where, samples.c.class_id.is_not(None)).group_by(*keys)
    by_origin = Counter[str]()
    checked = in_bulk = 0
    for origin, reviewed, singly, count in connection.execute(tally):
        by_origin[origin] += count
        if singly:
            checked += count
        elif reviewed:
            in_bulk += count
    return LabelOrigins(by_origin, checked, in_bulk)


def missing_classes(connection: Connection, chosen: Filter, everyone: Filter, declared: bool) -> dict[str, list[str]]:
    """For each writer of the `chosen` samples, the sorted labels of which they have no chosen sample.

    The labels expected are those of the samples in `everyone`: the same query without its terms about writers. With
    `declared`, every class that the corpus lists is expected, even one with no samples.
    """
    labels = CLASSES.names_by_id(connection)
    writers = WRITERS.names_by_id(connection)
    wanted = set(connection.scalars(select(samples.c.class_id).where(everyone.where).distinct())) - {None}
    if declared:
        wanted |= set(connection.scalars(select(classes.c.id).where(CLASSES.listed)))
    written = defaultdict(set)
    pairs = select(samples.c.writer_id, samples.c.class_id).where(chosen.where, samples.c.writer_id.is_not(None))
    for writer_id, class_id in connection.execute(pairs.distinct()):
        written[writers[writer_id]].add(class_id)
    missing = {}
    for writer in sorted(written):
        missing[writer] = sorted(labels[class_id] for class_id in wanted - written[writer])
    return missing
