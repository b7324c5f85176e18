"""Reads samples' ink and pixels."""

from collections.abc import Iterator, Sequence

from sqlalchemy import Connection, select

from inkdb.batches import Batch
from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import glyphs, ink, samples
from inkdb.corpus.query.values import among
from inkdb.errors import NotFoundError
from inkdb.records import Glyph, Ink

_STORED = select(
    *samples.c["id", "y_axis"],
    *ink.c["channels", "x_per_mm", "y_per_mm", "declared", "data"],
    *glyphs.c["image", "crop"],
).select_from(samples.outerjoin(ink).outerjoin(glyphs))


def batch_of(connection: Connection, ids: Sequence[int]) -> Batch:
    """The ink or glyph of each sample, in the order asked."""
    low = min(ids, default=0)
    high = max(ids, default=0)
    has_no_gaps = high - low < len(ids)
    which = samples.c.id.between(low, high) if has_no_gaps else among(ids)
    rows = {row[0]: row[1:] for row in connection.execute(_STORED.where(which)).all()}
    try:
        return Batch([rows[sample_id] for sample_id in ids])
    except KeyError as error:
        raise NotFoundError(f"There is no sample {error.args[0]}. List them with: inkdb ls") from None


def contents(connection: Connection, ids: Sequence[int]) -> Iterator[Ink | Glyph]:
    """As `batch_of`, one by one, for any number of them."""
    for chunk in chunks(ids):
        yield from batch_of(connection, chunk)
