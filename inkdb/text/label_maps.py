"""Label maps: two columns, from the label as found to the label to store."""

import os

from inkdb.errors import InputError
from inkdb.text.lookalikes import nfc_warnings
from inkdb.text.names import clean
from inkdb.text.tables import read_table


def read_label_map(path: str | os.PathLike[str], notes: list[str] | None = None) -> dict[str, str]:
    """The map. A title is passed over, and a header is a harmless entry that matches nothing."""
    rows = read_table(path, None, notes)
    indent = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    mapping: dict[str, str] = {}
    for row in rows:
        cells = row.cells[indent:]
        if len(cells) == 1 and (not mapping or cells[0] == "EOF"):  # Lipi Toolkit's maps end with EOF
            continue
        if len(cells) != 2 or not cells[0]:
            raise InputError(
                f"{path}, line {row.number}: a label map has two columns, the label as found and the label to store, "
                f"but this line has {sum(map(bool, cells))}."
            )
        found, stored = (clean(cell, "label") for cell in cells)
        if mapping.setdefault(found, stored) != stored:
            raise InputError(
                f"{path}, line {row.number}: '{found}' is mapped to both '{mapping[found]}' and '{stored}'. Keep one."
            )
    if not mapping:
        raise InputError(f"{path}: has no pairs of labels. Write the label as found, then the label to store.")
    if notes is not None:
        notes += nfc_warnings(row.cells[-1] for row in rows)
    return mapping
