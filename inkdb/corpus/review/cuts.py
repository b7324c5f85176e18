"""Stores the glyphs that a person makes by joining or splitting the importer's cuts."""

from sqlalchemy import Connection, select

from inkdb.blobs import digest_of, key_of, pack_pixels
from inkdb.corpus.db.bulk import insert_row
from inkdb.corpus.db.schema import glyphs, samples
from inkdb.records import Box, Glyph, Reason, reason_columns

_INHERITED = (
    "kind",
    "writer_id",
    "session_id",
    "source_id",
    "position",
    "page",
    "row",
    "column",
    "attributes",
    "asked",
    "imported_writer",
)


def add_cut(connection: Connection, parent_id: int, glyph: Glyph, box: Box) -> int:
    """Add a glyph that was cut by hand from the page of the sample `parent_id`, and return its id.

    It is added as rejected, so that the change that brings it into use can be undone like any other.

    `box` is its x, y, width and height on the page. If the same cut was made before, that one's id is returned.
    """
    parent = connection.execute(select(samples).where(samples.c.id == parent_id)).one()
    digest = digest_of(glyph)
    # A key is made of the content, a writer and a label. Here the parent's key is the writer and the box the label,
    # so that this key differs from every imported sample's, and is the same in any corpus.
    key = key_of(digest, parent.key.hex(), f"cut {box}", copy=0)
    if known := connection.scalar(select(samples.c.id).where(samples.c.key == key)):
        return int(known)
    sample_id = insert_row(
        connection,
        samples,
        **{name: parent._mapping[name] for name in _INHERITED},
        **dict(zip(("x", "y", "width", "height"), box, strict=True)),
        key=key,
        digest=digest,
        status="rejected",
        imported_status="rejected",
        **reason_columns(Reason("hand-cut", "cut by hand in review, and not in use")),
        labelled_by="person",
        reviews=0,
    )
    pixels = {"image": pack_pixels(glyph.image), "crop": pack_pixels(glyph.crop)}
    connection.execute(glyphs.insert().values(sample_id=sample_id, **pixels))
    return sample_id
