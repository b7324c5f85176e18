"""Gets the print of a form ready: from its blank, or from filled pages."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from inkdb.errors import InputError
from inkdb.files.decoding import read_bytes
from inkdb.records import Pixels

from ..decoding import MAX_FILE_BYTES, Scan, decode, page_sizes
from .cutting import darkness_of
from .form.fitting import FAINT_INK, Form, contrast
from .form.learning import LEAST_PAGES, learn_form


def read_blank(given: str | bytes) -> tuple[Form, ...]:
    """The pages of an unfilled form, from its file's path or bytes."""
    path = "The unfilled form" if isinstance(given, bytes) else given
    try:
        data = given if isinstance(given, bytes) else read_bytes(given, MAX_FILE_BYTES)
        scans = (decode(data, page, colour=True) for page in range(len(page_sizes(data))))
        forms = tuple(Form.of(_ink_of(scan, turns=0)) for scan in scans)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    has_print = any(form.outline.small.max() > FAINT_INK for form in forms)  # in a reduced picture of its ink
    if not has_print:
        raise InputError(f"{path}: has nothing printed on it. For plain paper, leave --blank out.")
    return forms


def form_shared_by(pages: Sequence[tuple[bytes, int]], turns: int) -> Form | None:
    """Learn the print that the pages have in common. None if there are too few, or no form is found.

    Each page is a file's bytes and a page number in it. `turns` are the clockwise quarters that set the pages upright.
    """
    return learn_form(_pictures(pages, turns)) if len(pages) >= LEAST_PAGES else None


def _pictures(pages: Iterable[tuple[bytes, int]], turns: int) -> Iterator[Pixels]:
    """Yield the ink of each page that can be decoded, as a picture to learn a form from."""
    for data, page in pages:
        with suppress(InputError):  # it is reported when its turn comes
            yield _ink_of(decode(data, page, colour=True), turns)


def _ink_of(scan: Scan, turns: int) -> Pixels:
    """Return a picture of a scan's ink, turned by so many clockwise quarters."""
    _, darkness = darkness_of(scan, "auto", turns)
    return contrast(darkness)
