"""Keeps identical samples, augmented copies and whole pages on one side of a split."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, func, select

from inkdb.corpus.db.schema import attribute_names, samples
from inkdb.corpus.query.values import Where
from inkdb.records import COPY_OF, Integers

MOST_LINKED = 0.5  # of the samples: a larger group of writers would leave no choice of split


def copies_among(connection: Connection, where: Where, ids: Integers) -> list[Integers]:
    """Each group of identical samples, as indices into the sorted `ids`."""
    repeated = select(samples.c.digest).where(where).group_by(samples.c.digest).having(func.count() > 1)
    query = select(samples.c.digest, samples.c.id).where(samples.c.digest.in_(repeated.correlate(None)))
    groups, wanted = defaultdict(list), set(ids.tolist())
    for digest, sample_id in connection.execute(query.order_by(samples.c.id)):
        if sample_id in wanted:
            groups[digest].append(sample_id)
    return [np.searchsorted(ids, group) for group in groups.values() if len(group) > 1]


def augmented_among(connection: Connection, where: Where | None, ids: Integers) -> list[Integers]:
    """The samples of each picture and its augmented copies, as indices into the sorted `ids`."""
    if connection.scalar(select(attribute_names.c.name).where(attribute_names.c.name == COPY_OF)) is None:
        return []
    original = samples.c.attributes[COPY_OF].as_string()
    query = select(original, samples.c.id).where(original.is_not(None), *([] if where is None else [where]))
    groups, wanted = defaultdict(list), set(ids.tolist())
    for name, sample_id in connection.execute(query.order_by(samples.c.id)):
        if sample_id in wanted:
            groups[name].append(sample_id)
    return [np.searchsorted(ids, group) for group in groups.values() if len(group) > 1]


def page_numbers(connection: Connection, where: Where, ids: Integers) -> Integers:
    """For each of the sorted `ids`, a number from 1 that it shares with the samples of its page or its file.

    A picture's augmented copies have its number.
    """
    numbers: dict[tuple[int, int | None], int] = {}
    rows = connection.execute(select(*samples.c["id", "source_id", "page"]).where(where).order_by(samples.c.id))
    by_id = {row.id: numbers.setdefault((row.source_id, row.page), len(numbers) + 1) for row in rows}
    pages = np.array([by_id[sample_id] for sample_id in ids.tolist()])
    for group in augmented_among(connection, where, ids):
        pages[group] = pages[group[0]]
    return pages


def linked_writers(writers: Integers, copies: Sequence[Integers], least: int) -> Integers:
    """Writers who share a copy become one, as long as that leaves `least` of them and none is too large."""
    names, numbers, sizes = np.unique(writers, return_inverse=True, return_counts=True)
    units, left = np.arange(len(names)), len(names)
    for group in copies:
        linked = np.unique(units[numbers[group]])
        if len(linked) > 1 and left - len(linked) + 1 >= least and sizes[linked].sum() <= MOST_LINKED * len(writers):
            units[np.isin(units, linked)], sizes[linked[0]] = linked[0], sizes[linked].sum()
            left -= len(linked) - 1
    found: Integers = names[units[numbers]]
    return found


def bring_together(
    copies: Sequence[Integers], parts: np.ndarray, folds: list[int | None], *, move: bool, keep: str
) -> int:
    """Move copies to the side of the first, or else leave out those not in the part `keep`, and return how many."""
    dropped = 0
    for group in copies:
        rows = [row for row in group.tolist() if parts[row]]
        first = next((row for row in rows if move or parts[row] == keep), rows[0] if rows else 0)
        for row in rows:
            if (parts[row], folds[row]) != (parts[first], folds[first]):
                parts[row], folds[row] = (parts[first], folds[first]) if move else ("", folds[row])
                dropped += not move
    return dropped
