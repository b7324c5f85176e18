"""Recognises an anonymous export of a corpus. Its samples keep their ids, but have other keys."""

from collections.abc import Set
from operator import attrgetter
from typing import Any

from sqlalchemy import Connection, select

from inkdb.corpus.db.bulk import CHUNK
from inkdb.corpus.db.schema import ink, samples, sources
from inkdb.corpus.query.values import among
from inkdb.corpus.upkeep.anonymous_copies import copies_among, described, has_anonymous_samples
from inkdb.corpus.upkeep.erased import Arrival, Erased

_COLUMNS = samples.c["id", "key", "digest", "writer_id", "position", "strokes", "points"]
_DESCRIBED = select(*_COLUMNS, ink.c.channels, sources.c.sha256).select_from(samples.join(sources).outerjoin(ink))
# What an anonymous export leaves as it is.
_outline = attrgetter("position", "strokes", "points", "channels")


def size_of_own_copy(theirs: Connection, ours: Connection) -> int:
    """Return the number of samples in `theirs` if it is an anonymous export of `ours`, and otherwise 0.

    The samples of writers who have since been erased from `ours` are not counted.
    """
    if theirs.scalar(select(sources.c.id).where(sources.c.sha256 != "").limit(1)):  # an anonymous copy has no hashes
        return 0
    count = 0
    lacking = {}
    for rows in theirs.execute(_DESCRIBED).partitions(CHUNK):
        our_rows = {row.id: row for row in ours.execute(_DESCRIBED.where(among(row.id for row in rows)))}
        for row in rows:
            our_row = our_rows.get(row.id)
            if our_row is None:
                lacking[row.id] = Arrival(row.digest, sha256="", writer=row.writer_id, names=[])
            elif _is_anonymous_copy(row, our_row):
                count += 1
            else:
                return 0
    _, erased_writers = Erased.read(ours).among(lacking)
    return count if all(sample.writer in erased_writers for sample in lacking.values()) else 0


def count_doubled(theirs: Connection, ours: Connection, arriving: Set[int]) -> int:
    """Return how many of their samples `arriving` we have already, as an anonymous copy or as the original of one.

    It finds an export that `size_of_own_copy` misses, because one side has since gained or lost samples, or because it
    was made from a third corpus, in which the samples have other ids.
    """
    if not arriving or not (has_anonymous_samples(theirs) or has_anonymous_samples(ours)):
        return 0
    their_rows = [row for row in described(theirs) if row.id in arriving]
    return copies_among(theirs, their_rows, ours, described(ours)).total()


def _is_anonymous_copy(row: Any, our_row: Any) -> bool:
    """Whether their sample is ours under another key. Both are rows of `_DESCRIBED`."""
    if our_row.key == row.key or _outline(our_row) != _outline(row):
        return False
    # Ink with clock times has another digest once those count from 0. A picture has no channels.
    may_have_times = row.channels not in (None, "X Y")
    return may_have_times or bool(our_row.digest == row.digest)
