"""Sorts, groups and counts up to millions of samples quickly, by fetching whole columns as one text each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Connection, Text, case, cast, func, select

from inkdb.corpus.db.bulk import reading_once
from inkdb.corpus.db.schema import predictions, samples, sources, tags
from inkdb.corpus.history.catalogs import CATALOGS
from inkdb.corpus.query.compile import Filter
from inkdb.errors import UsageError
from inkdb.records import Integers
from inkdb.text.names import natural

STATUSES = ("ok", "held", "rejected")
# For each field whose values have names, the number that stands for a sample's value.
_NAMED: dict[str, ColumnElement[Any]] = {
    **{catalog.noun: catalog.link for catalog in CATALOGS},
    "status": case({status: number for number, status in enumerate(STATUSES, 1)}, value=samples.c.status),
    "source": samples.c.source_id,
}
GROUPS = tuple(_NAMED)
SORTS = ("id", "newest", "random", "size", "confidence", *GROUPS)
_OK = 1  # the number that `_NAMED` gives that status
_CONFIDENCE_STEPS = 1_000_000  # sort keys are whole numbers
_SCRAMBLE = 2654435761  # Knuth's multiplicative hash, for an order that looks random and is the same each time


class Ordered(NamedTuple):
    """Sorted sample ids. `groups` has the name and the size of each run of them, with None for no value."""

    ids: Integers
    groups: list[tuple[str | None, int]]


def _columns(connection: Connection, where: Any, *columns: ColumnElement[Any]) -> list[Integers]:
    """An array of whole numbers for each column, with 0 for NULL. A row at a time would take ten times as long."""
    joined = (func.aggregate_strings(cast(func.coalesce(column, 0), Text), ",") for column in columns)
    with reading_once(connection):
        texts = connection.execute(select(*joined).select_from(samples).where(where)).one()
    return [np.fromstring(text or "", np.int32, sep=",") for text in texts]


def _ranked(connection: Connection, field: str, values: Integers) -> tuple[Integers, list[str | None]]:
    """Rank the `values` of a field by their names. Returns a rank for each value, and the name for each rank.

    `values` has one number for each sample: the id of its class, writer, session or source, or its status's number. The
    value 0 stands for none, and ranks last under the name None. Statuses keep the order of `STATUSES`.
    """
    present = np.flatnonzero(np.bincount(values)).tolist()
    names: dict[int, str]
    if field == "status":
        names = dict(enumerate(STATUSES, 1))
    elif field == "source":
        names = {row.id: row.path for row in connection.execute(select(sources.c.id, sources.c.path))}
    else:
        names = next(catalog for catalog in CATALOGS if catalog.noun == field).names_by_id(connection)
    if field != "status":
        present.sort(key=lambda value: (value not in names, natural(names.get(value, ""))))
    ranks = np.zeros(max(present, default=0) + 1, np.int32)
    ranks[present] = np.arange(len(present))
    return ranks[values], [names.get(value) for value in present]


def _sort_column(sort: str, chosen: Filter) -> ColumnElement[Any] | None:
    """The SQL value to sort by for the order named `sort`, or None if that order has no column."""
    if sort not in SORTS:
        raise UsageError(f"Samples are sorted by {', '.join(SORTS)}, not by '{sort}'.")
    if sort == "size":
        return func.coalesce(samples.c.points, samples.c.width + samples.c.height)
    if sort != "confidence":
        return _NAMED.get(sort)
    if chosen.run_id is None:
        raise UsageError("To sort by confidence, name a run in the query, as in run=NAME.")
    of_this_sample = (predictions.c.run_id == chosen.run_id, predictions.c.sample_id == samples.c.id)
    # Negative, so that the most confident come first.
    steps = cast(predictions.c.confidence_1 * -_CONFIDENCE_STEPS, samples.c.id.type)
    return select(steps).where(*of_this_sample).correlate(samples).scalar_subquery()


def ordered(connection: Connection, chosen: Filter, sort: str, group: str | None) -> Ordered:
    """Sort the chosen samples by `group`, then by `sort`, then by id.

    `sort` is one of `SORTS`, and `group` one of `GROUPS` or None. Confidence sorts downwards, and size upwards.
    """
    if group is not None and group not in GROUPS:
        raise UsageError(f"Samples are grouped by {', '.join(GROUPS)}, not by '{group}'.")
    sort_column = _sort_column(sort, chosen)
    key_columns = [] if sort_column is None else [sort_column]
    if group:
        key_columns.append(_NAMED[group])
    ids, *keys = _columns(connection, chosen.where, samples.c.id, *key_columns)
    groups: list[tuple[str | None, int]] = []
    if sort in GROUPS:
        keys[0], _ = _ranked(connection, sort, keys[0])
    if group:
        keys[-1], names = _ranked(connection, group, keys[-1])
        groups = list(zip(names, np.bincount(keys[-1]).tolist(), strict=True))
    tie_break = -ids if sort == "newest" else ids
    if sort == "random":
        tie_break = ids.astype(np.uint32) * np.uint32(_SCRAMBLE)
    # The last key counts most: the group, then the sort column.
    return Ordered(ids[np.lexsort([tie_break, *keys])], groups)


def facets(connection: Connection, chosen: Filter) -> dict[str, list[tuple[str | None, int]]]:
    """The count of each class, writer, session, status and tag. Statuses that the query hides are counted too."""
    # `matches` still has the held and rejected samples that `only_ok` hides.
    fields = ("status", *(catalog.noun for catalog in CATALOGS))
    columns = _columns(connection, chosen.matches, *(_NAMED[field] for field in fields))
    statuses = columns[0]
    is_shown = statuses == _OK if chosen.only_ok else slice(None)
    counts = {}
    for field, values in zip(fields, columns, strict=True):
        ranks, names = _ranked(connection, field, values if field == "status" else values[is_shown])
        counts[field] = list(zip(names, np.bincount(ranks).tolist(), strict=True))
    tagged = select(tags.c.tag, func.count()).join_from(tags, samples).where(chosen.where).group_by(tags.c.tag)
    return counts | {"tag": sorted((tag, count) for tag, count in connection.execute(tagged))}


class Crossing(NamedTuple):
    """Counts by row and column. `cells` has three numbers for each that is not 0: its row, its column and its count."""

    rows: Sequence[str | None]
    columns: Sequence[str | None]
    cells: list[int]


def writers_by_class(connection: Connection, chosen: Filter) -> Crossing:
    """How many samples each writer has of each class."""
    writers, labels = _columns(connection, chosen.where, samples.c.writer_id, samples.c.class_id)
    rows, writer_names = _ranked(connection, "writer", writers)
    columns, class_names = _ranked(connection, "class", labels)
    # Each sample's row and column become one number, so that one pass counts the pairs. `divmod` parts them again.
    pairs, counts = np.unique(rows.astype(np.int64) * len(class_names) + columns, return_counts=True)
    cells = np.column_stack([*np.divmod(pairs, max(len(class_names), 1)), counts])
    return Crossing(writer_names, class_names, cells.ravel().tolist())
