"""Reads samples' ink and pixels."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from sqlalchemy import Connection, select

from inkdb.blobs import unpack_glyph, unpack_ink
from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import glyphs, ink, samples
from inkdb.errors import NotFoundError
from inkdb.records import Glyph, Ink, Sample


def contents(connection: Connection, ids: Sequence[int]) -> Iterator[Ink | Glyph]:
    """The ink or glyph of each sample, in the order asked."""
    columns = (samples.c.id, samples.c.y_axis, *ink.c["channels", "x_per_mm", "y_per_mm", "declared", "data"])
    query = select(*columns, glyphs.c.image, glyphs.c.crop).select_from(samples.outerjoin(ink).outerjoin(glyphs))
    for some_ids in chunks(ids):
        rows: dict[int, Any] = {row[0]: row for row in connection.execute(query.where(samples.c.id.in_(some_ids)))}
        for sample_id in some_ids:
            if sample_id not in rows:
                raise NotFoundError(f"There is no sample {sample_id}. List them with: inkdb ls")
            _, *trace, image, crop = rows[sample_id]
            yield unpack_glyph(image, crop) if trace[-1] is None else unpack_ink(*trace)


def with_contents(connection: Connection, found: Iterator[Sample]) -> Iterator[tuple[Sample, Ink | Glyph]]:
    while block := list(islice(found, 500)):
        yield from zip(block, contents(connection, [sample.id for sample in block]), strict=True)
