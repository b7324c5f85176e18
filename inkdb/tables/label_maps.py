"""Label maps: from the label as found, in the first column, to the label to store."""

import os
import re
from itertools import dropwhile

from inkdb.errors import InputError
from inkdb.tables.reading import Row, heading, read_table, without_indent
from inkdb.text.code_points import SPELT_OUT, from_code_points
from inkdb.text.lookalikes import nfc_warnings
from inkdb.text.names import clean

_HEADINGS = ("char", "character", "letter", "symbol", "glyph", "label", "text")  # of labels to store, the surest first
_NUMBER = re.compile(r"(?:U\+|0x)[0-9A-Fa-f]+|[0-9]+")  # U+0B85, 0xb85 or 2949


def read_label_map(
    path: str | os.PathLike[str], notes: list[str] | None = None, *, code_points: bool = False
) -> dict[str, str]:
    """Read a table that maps each label as found to the label to store. Warnings are added to `notes`.

    A title is passed over, and a header is a harmless entry that matches nothing. With `code_points`, the labels to
    store are numbers that the caller converts.
    """
    rows = _without_title(without_indent(read_table(path, notes=notes)))
    notes = [] if notes is None else notes
    if not rows:
        raise InputError(f"{path}: has no pairs of labels. Write the label as found, then the label to store.")
    rows = _without_pandas_index(rows)
    width = len(rows[0].cells)
    for row in rows:
        has_usable_width = 2 <= len(row.cells) <= width
        if not has_usable_width or not row.cells[0]:
            raise InputError(
                f"{path}, line {row.number}: a label map has two columns, the label as found and the label to store, "
                f"but this line has {sum(map(bool, row.cells))}."
            )
    column = 1 if width == 2 else _column(path, rows, code_points)
    if width > 2:
        last = next(row.cells for row in reversed(rows) if len(row.cells) == width)  # of those that lose a cell
        notes.append(f"has {width} columns. Column {column + 1} was taken, so that {last[0]} is {last[column]}.")
    mapping: dict[str, str] = {}
    for row in rows:
        found, stored = (clean(cell, "label") for cell in (row.cells[0], row.cells[column]))
        if SPELT_OUT.fullmatch(stored) and not code_points:  # a label written as U+0B95 U+0BBE
            stored = from_code_points(stored, "hex")
        if mapping.setdefault(found, stored) != stored:
            raise InputError(
                f"{path}, line {row.number}: '{found}' is mapped to both '{mapping[found]}' and '{stored}'. Keep one."
            )
    notes += nfc_warnings(row.cells[column] for row in rows)
    return mapping


def _without_title(rows: list[Row]) -> list[Row]:
    """Return the rows from the first that has two cells, without the `EOF` that ends Lipi Toolkit's files."""
    rows = [row for row in rows if row.cells != ["EOF"]]
    return list(dropwhile(lambda row: len(row.cells) < 2, rows))


def _without_pandas_index(rows: list[Row]) -> list[Row]:
    """Return the rows without a first column that pandas added: one that counts from 0 and has no heading.

    If there is only one other column, the index is itself the label as found. Then it stays, and the header is dropped.
    """
    header, *body = rows
    counts_from_0 = all(row.cells[0] == str(number) for number, row in enumerate(body))
    if header.cells[0] or not counts_from_0:
        return rows
    if len(header.cells) > 2:
        return [Row(row.number, row.cells[1:]) for row in rows]
    return body or rows


def _column(path: object, rows: list[Row], code_points: bool) -> int:
    """Return which of several columns has the labels to store.

    With `code_points` it is the first that has only numbers. Otherwise it is the one with a heading such as `char`,
    else the only one that is not numbers. Column 0 is never chosen. `path` is for the error if no column stands out.
    """
    names = list(map(heading, rows[0].cells))
    body = rows[1:] or rows
    numeric: list[int] = []
    textual: list[int] = []
    for at in range(1, min(len(row.cells) for row in rows)):
        if all(_NUMBER.fullmatch(row.cells[at]) for row in body):
            numeric.append(at)
        else:
            textual.append(at)
    if code_points and numeric:
        return numeric[0]
    if headed := [at for at in textual if names[at] in _HEADINGS]:
        return min(headed, key=lambda at: _HEADINGS.index(names[at]))
    if len(textual) == 1:
        return textual[0]
    remedy = "If the second has code points, add --code-points decimal or hex. Else keep" if numeric else "Keep"
    raise InputError(
        f"{path}, line {rows[0].number}: a label map has two columns, but this has {len(names)}, and nothing says "
        "which has the label to store. "
        f"{remedy} two columns, or head that one `label`."
    )
