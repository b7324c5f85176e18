"""Label maps: from the label as found, in the first column, to the label to store."""

import os
import re

from inkdb.errors import InputError
from inkdb.tables.reading import Row, heading, read_table
from inkdb.text.code_points import SPELT_OUT, from_code_points
from inkdb.text.lookalikes import nfc_warnings
from inkdb.text.names import clean

_HEADINGS = ("char", "character", "letter", "symbol", "glyph", "label", "text")
_NUMBER = re.compile(r"(?:U\+|0x)[0-9A-Fa-f]+|[0-9]+")


def read_label_map(
    path: str | os.PathLike[str], notes: list[str] | None = None, *, code_points: bool = False
) -> dict[str, str]:
    """Read a table that maps each label as found to the label to store. Warnings are added to `notes`.

    A title is passed over, and a header is a harmless entry that matches nothing. With `code_points`, the labels to
    store are numbers that the caller converts.
    """
    rows = read_table(path, None, notes)
    notes = [] if notes is None else notes
    indent = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    rows = [Row(row.number, row.cells[indent:]) for row in rows if row.cells[indent:] != ["EOF"]]  # Lipi Toolkit's end
    rows = rows[next((at for at, row in enumerate(rows) if len(row.cells) > 1), len(rows)) :]
    if not rows:
        raise InputError(f"{path}: has no pairs of labels. Write the label as found, then the label to store.")
    if not rows[0].cells[0] and [row.cells[0] for row in rows[1:]] == list(map(str, range(len(rows) - 1))):
        # pandas leaves its index without a heading. Beside one other column, the index is the label as found.
        rows = [Row(row.number, row.cells[1:]) for row in rows] if len(rows[0].cells) > 2 else rows[1:] or rows
    width = len(rows[0].cells)
    for row in rows:
        if not (2 <= len(row.cells) <= width and row.cells[0]):
            raise InputError(
                f"{path}, line {row.number}: a label map has two columns, the label as found and the label to store, "
                f"but this line has {sum(map(bool, row.cells))}."
            )
    column = 1 if width == 2 else _column(path, rows, code_points)
    if width > 2:
        last = rows[-1].cells
        notes.append(f"has {width} columns. Column {column + 1} was taken, so that {last[0]} is {last[column]}.")
    mapping: dict[str, str] = {}
    for row in rows:
        found, stored = (clean(cell, "label") for cell in (row.cells[0], row.cells[column]))
        stored = from_code_points(stored, "hex") if SPELT_OUT.fullmatch(stored) and not code_points else stored
        if mapping.setdefault(found, stored) != stored:
            raise InputError(
                f"{path}, line {row.number}: '{found}' is mapped to both '{mapping[found]}' and '{stored}'. Keep one."
            )
    notes += nfc_warnings(row.cells[column] for row in rows)
    return mapping


def _column(path: object, rows: list[Row], code_points: bool) -> int:
    """Return which of several columns has the labels to store.

    With `code_points` it is the first that has only numbers. Otherwise it is the one with a telling heading, else the
    only one that is not numbers.
    """
    filled, names = range(1, min(len(row.cells) for row in rows)), list(map(heading, rows[0].cells))
    numeric = [at for at in filled if all(_NUMBER.fullmatch(row.cells[at]) for row in rows[1:] or rows)]
    if code_points and numeric:
        return numeric[0]
    headed = [at for name in _HEADINGS for at in filled if names[at] == name and at not in numeric]
    text = [at for at in filled if at not in numeric]
    if headed or len(text) == 1:
        return (headed or text)[0]
    remedy = "If the second has code points, add --code-points decimal or hex. Else keep" if numeric else "Keep"
    raise InputError(
        f"{path}, line {rows[0].number}: a label map has two columns, but this has {len(names)}, and nothing says "
        "which has the label to store. "
        f"{remedy} two columns, or head that one `label`."
    )
