"""What the writer was asked to write."""

import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from inkdb.errors import InputError, UsageError
from inkdb.tables.layouts import SKIP as SKIP
from inkdb.tables.layouts import Rows, label_rows
from inkdb.tables.reading import TABLE_SUFFIXES
from inkdb.text.names import natural

ANY = ""  # a cell whose label comes from elsewhere, such as the file's name
MAX_CELLS = 5000


@dataclass(frozen=True)
class Layout:
    """A label for each cell of each row. The label `SKIP` (--) marks a cell that is to be passed over."""

    rows: tuple[tuple[str, ...], ...]
    name: str = field(default="", compare=False)

    @cached_property
    def cells(self) -> list[tuple[int, int, str]]:
        """Row, column and label, in reading order."""
        return [(r, c, label) for r, row in enumerate(self.rows) for c, label in enumerate(row)]

    @cached_property
    def labels(self) -> list[str]:
        """The distinct labels in reading order, without `SKIP` and `ANY`."""
        return list(dict.fromkeys(label for _, _, label in self.cells if label not in (SKIP, ANY)))

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each label's index in `labels`."""
        return {label: number for number, label in enumerate(self.labels)}

    @cached_property
    def written(self) -> int:
        """How many characters it asks for."""
        return sum(label != SKIP for _, _, label in self.cells)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The number of rows, and the length of the longest."""
        return len(self.rows), max(map(len, self.rows))

    @property
    def is_varied(self) -> bool:
        """Whether it has several labels. With only one, a character's shape cannot show which cell it belongs to."""
        return len(self.labels) > 1


def grid_layout(rows: int, columns: int, label: str | None) -> Layout:
    """A layout with the same label in every cell, or with `ANY` if there is no label."""
    if rows < 1 or columns < 1 or rows * columns > MAX_CELLS:
        raise UsageError(f"--grid takes at least 1x1 and at most {MAX_CELLS:,} cells, not {rows}x{columns}.")
    return Layout(((label or ANY,) * columns,) * rows)


def read_layouts(folder: str, notes: list[str] | None = None) -> list[Layout]:
    """Read a folder with a layout for each page of a form, in the natural order of their names.

    Warnings about the files are appended to `notes`.
    """
    try:
        names = [name for name in os.listdir(folder) if Path(name).suffix.lower() in (".txt", *TABLE_SUFFIXES)]
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). --layouts takes a folder.") from error
    names = [name for name in names if not name.startswith((".", "~$"))]  # hidden files, and Excel's lock files
    paths = [os.path.join(folder, name) for name in sorted(names, key=natural)]
    if not paths:
        raise InputError(f"{folder}: has no layouts. Put a .txt, .csv, .tsv or .xlsx file there for each page.")
    return [replace(read_layout(path, notes), name=os.path.basename(path)) for path in paths]


def read_layout(given: str | Rows, notes: list[str] | None = None) -> Layout:
    """The layout in the file at a path, or of some rows of labels. Warnings about the file are appended to `notes`."""
    rows = given if isinstance(given, tuple) else label_rows(given, notes)
    if sum(map(len, rows)) > MAX_CELLS:
        name = "The layout" if isinstance(given, tuple) else given
        raise InputError(f"{name}: has more than {MAX_CELLS:,} cells. A layout describes one page.")
    return Layout(rows)
