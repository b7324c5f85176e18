"""A table that has a row for each of some samples, and names them by id."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from inkdb.errors import InputError, LineError
from inkdb.tables.reading import Row, heading, stream_table
from inkdb.text.names import some

TITLE_ROWS = 20  # that may stand above the header
ID_LIMIT = 1 << 31  # every id is below it
SAFE_DIGITS = 9  # a number with no more digits than this is below the limit
_IDS = ("id", "ids", "sample_id", "sample")
_FOOTERS = ("total", "totals", "sum", "average", "mean", "count")
_ID = re.compile(
    # A number: 7, '7, 7.0 or 7,00.
    r"'?(\d{1,10})(?:[.,]00?)?"
    # With separators of thousands: 1,024 or 1 024. Not 1.000 or 1,000, which may be one or a thousand.
    r"|(?!\d+[.,]000$)(\d{1,3}(?:[,. '\xa0\u202f]\d{3}){1,2})"
    # The file of an `images` export: 7.png or a/7.png.
    r"|(?:.*[/\\])?(\d{1,10})\.png"
)


def _formatted_id(cell: str) -> int | None:
    """Return the id in a cell such as `1,024`, `7.0` or `a/7.png`, or None if it has none that fits in 31 bits."""
    if not (match := _ID.fullmatch(cell)):
        return None
    digits = match[match.lastindex or 0]  # the group of whichever form it has
    number = int(re.sub(r"\D", "", digits))
    return number if number < ID_LIMIT else None


def _is_header(row: Row, id_headings: tuple[str, ...]) -> bool:
    return len(row.cells) > 1 and any(heading(cell) in id_headings for cell in row.cells)


def _is_footer(row: Row, id_cell: str) -> bool:
    """Whether a word such as `Total` is in the row's id cell or, if that is empty, in its first filled cell."""
    return heading(id_cell or next(filter(None, row.cells))) in _FOOTERS


class SampleTable:
    """A table with a column of samples' ids, which is headed `id_name` or by a usual name.

    The rows can be read once. With `failed`, a spreadsheet's error is an empty cell, and its line is added there.

    `header` has the headings as they are written, `first_cells` the row below them, and `id_column` the index of the
    ids.
    """

    def __init__(self, path: str, failed: list[int] | None = None, id_name: str | None = None) -> None:
        id_headings = _IDS if id_name is None else (heading(id_name),)
        rows = stream_table(path, failed)
        top = list(islice(rows, TITLE_ROWS))
        header_at = next((at for at, row in enumerate(top) if _is_header(row, id_headings)), None)
        if header_at is None:
            instead = f"Its first row is: {some(top[0].cells)}" if top else "It is empty."
            raise InputError(f"needs a column headed {id_headings[0]}, and others beside it. {instead}")
        header, *below = top[header_at:]
        self.header = header.cells
        self.first_cells = below[0].cells if below else []
        self._line = header.number
        self._rows = chain(below, rows)
        self.id_column = self.column(*id_headings) or 0  # never None: the header was found by this column

    def column(self, *names: str) -> int | None:
        """Return the place of the column with one of these headings, the earlier ones preferred, or None."""
        headings = list(map(heading, self.header))
        for name in names:
            if headings.count(name) > 1:
                raise LineError(f"two columns are headed {name}. Rename one.", self._line)
            if name in headings:
                return headings.index(name)
        return None

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Yield each sample's id with its row, which is padded to have a cell for every column.

        A repeated header and a footer such as `total` are passed over. Any other row without an id is refused.
        """
        width = len(self.header)
        is_empty = True
        for row in self._rows:
            if row.cells == self.header:
                continue
            if len(row.cells) > width:
                raise LineError("has more cells than the header. Quote the cell that has a separator.", row.number)
            row.cells.extend([""] * (width - len(row.cells)))
            cell = row.cells[self.id_column]
            if cell.isdecimal() and len(cell) <= SAFE_DIGITS:
                yield int(cell), row
            elif (number := _formatted_id(cell)) is not None:
                yield number, row
            elif not _is_footer(row, cell):
                raise LineError(f"'{cell[:40]}' is not a sample's id. Correct the cell, or delete the row.", row.number)
            is_empty = False
        if is_empty:
            raise LineError("has a header, and no rows below it.", self._line)
