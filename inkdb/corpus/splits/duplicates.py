"""Keeps identical samples on one side of a split."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, func, select

from inkdb.corpus.db.schema import samples
from inkdb.corpus.query.values import Where
from inkdb.records import Integers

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
