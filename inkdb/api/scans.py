"""The stored scans, as pictures."""

from functools import lru_cache

from PIL import Image, ImageDraw

from inkdb.api.installed import importer_named
from inkdb.corpus.db.database import Database
from inkdb.corpus.ingest.provenance import scan_of
from inkdb.corpus.review.context import source_of
from inkdb.errors import NotFoundError
from inkdb.records import Pixels, Sample

RED = (220, 40, 30)
LINE_SHARE = 0.003  # the outline's width, as a share of the page's longer side
THINNEST_LINE = 2  # pixels


def decoded_page(database: Database, source_id: int, page: int, zoom: bool) -> Pixels:
    """Return a page of a stored scan in grey, dark on light, in the pixels that its samples' boxes are in.

    `source_id` is the scanned file's, and `page` counts from 0. Pass `zoom` if the page's samples have the attribute
    `zoom`, which says that the import drew a PDF finer than its background picture.
    """
    with database.read() as connection:
        return _decoded(scan_of(connection, source_id), page, zoom)


def scanned_pixels(scan: bytes, page: int, zoom: bool) -> Pixels:
    """As `decoded_page`, for the bytes of the file `scan`, but light ink stays light."""
    grey: Pixels = importer_named("pages", settings={}).pixels_of(scan, page, zoom)
    return grey


@lru_cache(2)
def _decoded(scan: bytes, page: int, zoom: bool) -> Pixels:
    """As `decoded_page`, for the bytes of the file `scan`. The last two pages are kept."""
    grey: Pixels = importer_named("pages", settings={}).page_of(scan, page, zoom)
    return grey


def page_picture(database: Database, sample: Sample, outline: bool) -> Image.Image:
    """Return the page that a sample was cut from. With `outline`, a red line is drawn round the sample."""
    if sample.place is None:
        raise NotFoundError(f"Sample {sample.id} was not cut from a page.")
    with database.read() as connection:
        source_id = source_of(connection, sample.id)
    page = Image.fromarray(decoded_page(database, source_id, sample.place.page, zoom="zoom" in sample.attributes))
    if not outline:
        return page
    page = page.convert("RGB")
    x, y, width, height = sample.place.box
    line = max(THINNEST_LINE, round(LINE_SHARE * max(page.size)))
    margin = 2 * line  # room for the line, which is drawn inwards, and for a gap as wide
    corners = (x - margin, y - margin, x + width + margin, y + height + margin)
    ImageDraw.Draw(page).rectangle(corners, outline=RED, width=line)
    return page
