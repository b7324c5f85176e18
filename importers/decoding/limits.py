"""How large a picture may be."""

from inkdb.errors import InputError
from inkdb.records import MAX_PIXELS

COLOUR_SIDE = 1800  # pixels on the longer side of the copy that keeps a page's colours
MAX_PAGES = 2000
MAX_FILE_BYTES = 900 << 20  # the file is stored whole, and SQLite holds at most a billion bytes in a value


def check_size(width: int, height: int) -> None:
    """Raise `InputError` if a picture of this size has no pixels, or too many to decode."""
    if width < 1 or height < 1:
        raise InputError("is an image with no pixels. Scan or copy it again.")
    if width * height > MAX_PIXELS:
        raise InputError(
            f"has {width:,}×{height:,} pixels, more than the {MAX_PIXELS // 10**6} million that are read. "
            "Scan it at 300 or 600 dpi."
        )
