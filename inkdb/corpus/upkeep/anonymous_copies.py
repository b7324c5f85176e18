"""Finds the samples that are anonymous copies of others, by their ink or pixels alone."""

from collections import Counter
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any

from sqlalchemy import ColumnElement, Connection, select

from inkdb.blobs import digest_of
from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import ink, samples, sources
from inkdb.corpus.query.values import among
from inkdb.corpus.upkeep.anonymity import STORED_INK, undated

_IS_ANONYMOUS = sources.c.sha256 == ""  # an anonymous copy has no hashes of files
_size = attrgetter("strokes", "points")


def has_anonymous_samples(connection: Connection) -> bool:
    """Whether any of the corpus's files stands for one of an anonymous export."""
    return connection.scalar(select(sources.c.id).where(_IS_ANONYMOUS).limit(1)) is not None


def described(connection: Connection, *where: ColumnElement[bool]) -> Sequence[Any]:
    """The samples that meet `where`, with what `copies_among` needs to know of each."""
    columns = samples.c["id", "writer_id", "digest", "strokes", "points"]
    query = select(*columns, _IS_ANONYMOUS.label("is_anonymous")).join_from(samples, sources)
    return connection.execute(query.where(*where)).all()


def copies_among(corpus: Connection, rows: Sequence[Any], other: Connection, others: Sequence[Any]) -> Counter[Any]:
    """Count, by writer's id, the `rows` that are an anonymous copy of one of `others`, or the original of one.

    Both come from `described`, of `corpus` and of `other`, which may be one. Simple shapes are alike by chance, so a
    writer is only counted if the copies are more than half of their `rows`, or of all the `others`.
    """
    anonymous = [row for row in rows if row.is_anonymous]
    named = [row for row in rows if not row.is_anonymous]
    copies: Counter[Any] = Counter()
    if anonymous:
        known = set(_exported_digests(other, others, anonymous).values())
        copies.update(row.writer_id for row in anonymous if row.digest in known)
    if anonymous_others := [row for row in others if row.is_anonymous]:
        known = {row.digest for row in anonymous_others}
        digests = _exported_digests(corpus, named, anonymous_others)
        copies.update(row.writer_id for row in named if digests.get(row.id) in known)
    totals = Counter(row.writer_id for row in rows)
    return Counter({writer: count for writer, count in copies.items() if 2 * count > min(totals[writer], len(others))})


def _exported_digests(connection: Connection, rows: Sequence[Any], anonymous: Iterable[Any]) -> dict[int, bytes]:
    """The digest that an anonymous export gives each of `rows`, by id, if it has the size of any of `anonymous`."""
    sizes = set(map(_size, anonymous))
    digests = {row.id: row.digest for row in rows if _size(row) in sizes}
    timed = select(ink.c.sample_id, *STORED_INK).where(ink.c.channels != "X Y")
    for ids in chunks(list(digests)):
        for sample_id, *stored in connection.execute(timed.where(among(ids, ink.c.sample_id))):
            if from_zero := undated(*stored):
                digests[sample_id] = digest_of(from_zero)
    return digests
