"""What the writer was asked to write."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from inkdb.errors import InputError, UsageError
from inkdb.text.decoding import read_text
from inkdb.text.names import clean
from inkdb.text.tables import TABLE_SUFFIXES, read_table

SKIP = "--"
ANY = ""  # a cell whose label comes from elsewhere, such as the file's name
MAX_CELLS = 5000


@dataclass(frozen=True)
class Layout:
    """A label for each cell of each row."""

    rows: tuple[tuple[str, ...], ...]

    @cached_property
    def cells(self) -> list[tuple[int, int, str]]:
        """Row, column and label, in reading order."""
        return [(r, c, label) for r, row in enumerate(self.rows) for c, label in enumerate(row)]

    @cached_property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(label for _, _, label in self.cells if label not in (SKIP, ANY)))

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {label: number for number, label in enumerate(self.labels)}

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), max(map(len, self.rows))

    @property
    def is_varied(self) -> bool:
        """With one label, looks cannot tell one cell from another."""
        return len(self.labels) > 1


def grid_layout(rows: int, columns: int, label: str | None) -> Layout:
    if rows < 1 or columns < 1 or rows * columns > MAX_CELLS:
        raise UsageError(f"--grid takes at least 1x1 and at most {MAX_CELLS:,} cells, not {rows}x{columns}.")
    return Layout(((label or ANY,) * columns,) * rows)


def read_layout(path: str, notes: list[str] | None = None) -> Layout:
    """Text has a line for each row, and no comments or quoting: `#` and `"` are labels like any other."""
    rows = _table_rows(path, notes) if Path(path).suffix.lower() in TABLE_SUFFIXES else _text_rows(path, notes)
    if not any(label != SKIP for row in rows for label in row):
        raise InputError(f"{path}: has no labels. Write a line for each row of the page, with spaces between labels.")
    if sum(map(len, rows)) > MAX_CELLS:
        raise InputError(f"{path}: has more than {MAX_CELLS:,} cells. A layout describes one page.")
    try:
        return Layout(tuple(tuple(clean(label, "label") for label in row) for row in rows))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _text_rows(path: str, notes: list[str] | None) -> list[list[str]]:
    return [labels for line in read_text(path, notes).split("\n") if (labels := line.split())]


def _table_rows(path: str, notes: list[str] | None) -> list[list[str]]:
    rows = [row.cells for row in read_table(path, None, notes)]
    indent = min((next(i for i, cell in enumerate(row) if cell) for row in rows), default=0)
    rows = [row[indent:] for row in rows]
    # A lone phrase above the table is its title. One word could be a label, and is taken for one.
    while len(rows) > 1 and len(rows[0]) == 1 and " " in rows[0][0] and max(map(len, rows)) > 1:
        del rows[0]
    return [[cell or SKIP for cell in row] for row in rows]
