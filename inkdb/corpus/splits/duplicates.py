"""Keeps identical samples, augmented copies and whole pages on one side of a split.

`ids` are the sorted ids of the samples being split, and `where` is a condition that selects at least those. `copies`
are groups of samples that belong together, each as an array of indices into `ids`.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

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
    return _groups(connection.execute(query.order_by(samples.c.id)), ids)


def augmented_among(connection: Connection, where: Where | None, ids: Integers) -> list[Integers]:
    """The samples of each picture and its augmented copies, as indices into the sorted `ids`.

    They are those whose attribute `COPY_OF` names the same picture.
    """
    if connection.scalar(select(attribute_names.c.name).where(attribute_names.c.name == COPY_OF)) is None:
        return []
    original = samples.c.attributes[COPY_OF].as_string()
    query = select(original, samples.c.id).where(original.is_not(None))
    if where is not None:
        query = query.where(where)
    return _groups(connection.execute(query.order_by(samples.c.id)), ids)


def _groups(rows: Iterable[Sequence[Any]], ids: Integers) -> list[Integers]:
    """Each group of two or more of the sorted `ids` that share a key, as indices. A row is a key and a sample's id."""
    wanted = set(ids.tolist())
    groups = defaultdict(list)
    for key, sample_id in rows:
        if sample_id in wanted:
            groups[key].append(sample_id)
    return [np.searchsorted(ids, group) for group in groups.values() if len(group) > 1]


def page_numbers(connection: Connection, where: Where, ids: Integers) -> Integers:
    """For each of the sorted `ids`, a number from 1 that it shares with the samples of its page or its file.

    A picture's augmented copies have its number.
    """
    numbers: dict[tuple[int, int | None], int] = {}
    rows = connection.execute(select(*samples.c["id", "source_id", "page"]).where(where).order_by(samples.c.id))
    by_id = {}
    for row in rows:
        next_number = len(numbers) + 1
        by_id[row.id] = numbers.setdefault((row.source_id, row.page), next_number)
    pages = np.array([by_id[sample_id] for sample_id in ids.tolist()])
    for group in augmented_among(connection, where, ids):
        pages[group] = pages[group[0]]
    return pages


def linked_writers(writers: Integers, copies: Sequence[Integers], least: int) -> Integers:
    """Each sample's writer id, where writers who share a group of `copies` all get the same one.

    `writers` has an id for each sample. A join is skipped if it would leave fewer than `least` writers, or give one of
    them more than `MOST_LINKED` of the samples.
    """
    writer_ids, numbers, sizes = np.unique(writers, return_inverse=True, return_counts=True)
    # `numbers` has each sample's index into `writer_ids`, and `joined_to` the index that each writer now goes by.
    joined_to = np.arange(len(writer_ids))
    left = len(writer_ids)  # how many writers there are after the joins so far
    for group in copies:
        linked = np.unique(joined_to[numbers[group]])
        size = sizes[linked].sum()
        left_after = left - len(linked) + 1
        is_allowed = left_after >= least and size <= MOST_LINKED * len(writers)
        if len(linked) > 1 and is_allowed:
            joined_to[np.isin(joined_to, linked)] = linked[0]
            sizes[linked[0]] = size
            left = left_after
    joined: Integers = writer_ids[joined_to[numbers]]
    return joined


def bring_together(
    copies: Sequence[Integers], parts: np.ndarray, folds: list[int | None], *, move: bool, keep: str
) -> int:
    """Put each group of copies on one side, by changing `parts` and `folds`. Returns how many samples were left out.

    `parts` and `folds` have an entry for each sample. A side is a part and a fold, and the part "" leaves a sample out.

    With `move`, the copies go to the side of the group's first. Without it, those on other sides are left out, and the
    side that stays is that of the first copy in the part `keep`, or else of the first of all. So with `keep="test"`, a
    group that is in both train and test loses its training copies.
    """
    dropped = 0
    for group in copies:
        rows = [row for row in group.tolist() if parts[row]]
        if not rows:
            continue
        in_kept_part = (row for row in rows if parts[row] == keep)
        first = rows[0] if move else next(in_kept_part, rows[0])
        for row in rows:
            if parts[row] == parts[first] and folds[row] == folds[first]:
                continue
            if move:
                parts[row] = parts[first]
                folds[row] = folds[first]
            else:
                parts[row] = ""
                dropped += 1
    return dropped
