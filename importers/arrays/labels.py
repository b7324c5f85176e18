"""Labels in a file of their own, in the order of the pictures."""

from collections.abc import Mapping, Sequence
from typing import Any

from inkdb.errors import InputError, LineError
from inkdb.files.archives import uncompressed
from inkdb.files.decoding import read_bytes
from inkdb.tables.reading import Row, table_of

from ..columns import USUAL, Columns, squashed, text_of
from ..idx import read_idx
from ..rows import header_of
from .named import arrays_of, is_named, lists_among
from .stack import MAX_BYTES

HEADER_WITHIN = 3  # rows from the top


def read_labels(path: str, wanted: Columns) -> dict[str, Sequence[Any]]:
    """Read a file of labels (IDX, arrays or a table), and return its columns by name. One of them is the label.

    `wanted` knows the usual names of the label's column, and any name that the user gave with `--column`.
    """
    label_name = wanted.given.get("label", "label")
    try:
        data = uncompressed(read_bytes(path), MAX_BYTES)
        if _is_idx_of_labels(data):
            numbers, _ = read_idx(path)
            first_column = numbers[:, :1] if numbers.ndim > 1 else numbers
            return {label_name: first_column.tolist()}
        columns = _of_arrays(data) if is_named(data) else _of_table(data, path, wanted)
        label = wanted.find("label", columns)
        if not label and len(columns) == 1:
            (label,) = columns
        if not label:
            raise InputError(f"has {len(columns)} columns. Say which has the labels, as in --column label=1")
    except InputError as error:
        line = f", line {error.line}" if isinstance(error, LineError) else ""
        raise InputError(str(error) if str(error).startswith(path) else f"{path}{line}: {error}") from error
    labels = columns[label]
    others = {name: values for name, values in columns.items() if name != label and len(values) == len(labels)}
    return others | {label_name: labels}


def _is_idx_of_labels(data: bytes) -> bool:
    """Whether the bytes begin like an IDX array of one or two dimensions."""
    return data.startswith(b"\0\0") and data[3:4] in (b"\1", b"\2")


def numbered_out_of_order(columns: Mapping[str, Sequence[Any]]) -> str | None:
    """Return the name of a column such as `ImageId` that numbers the rows but is not sorted, or None."""
    for name, values in columns.items():
        if squashed(name).endswith(("id", "index")) and all(text_of(value).isdecimal() for value in values):
            numbers = [int(text_of(value)[:12]) for value in values]  # cut short, as `int` refuses a very long number
            in_order = sorted(numbers)
            if numbers != in_order and _are_consecutive(in_order):
                return name
    return None


def _are_consecutive(numbers: list[int]) -> bool:
    return numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _of_arrays(data: bytes) -> dict[str, Sequence[Any]]:
    """Return those arrays of an npz, npy or mat file that have one value for each sample, by name."""
    columns = lists_among(arrays_of(data))
    if not columns:
        raise InputError("has no array with one label for each picture. Arrays of objects are never loaded.")
    return dict(columns)


def _of_table(data: bytes, path: str, wanted: Columns) -> dict[str, Sequence[Any]]:
    """Return a table's columns by name. Without a header, they are named by their numbers from 1.

    `data` is the content of the file `path`. A row is the header if it has a name that `wanted` knows for the label,
    the writer or the session.
    """
    if not (rows := table_of(data, path, encoding=None, notes=None)):
        raise InputError("is empty. It needs a label for each picture.")
    if rows[0].cells == ["", "0"]:  # a pandas series, with its index
        return {"index": [row.cells[0] for row in rows[1:]], "label": _column(rows[1:], 1)}
    header_at = header_of(rows[:HEADER_WITHIN], lambda cells: any(_is_heading(cell, wanted) for cell in cells))
    if header_at is not None:
        names = rows[header_at].cells
        rows = rows[header_at + 1 :]
    elif len(rows) == 1:  # all the labels on one line
        return {"1": rows[0].cells}
    else:
        width = max(len(row.cells) for row in rows)
        names = [str(at + 1) for at in range(width)]
    return {name: _column(rows, at) for at, name in enumerate(names) if name}


def _is_heading(cell: str, wanted: Columns) -> bool:
    """Whether a cell names the column of the label, the writer or the session."""
    return not cell.isdigit() and any(wanted.knows(cell, field) for field in USUAL)


def _column(rows: list[Row], at: int) -> list[str]:
    return [row.cells[at] if at < len(row.cells) else "" for row in rows]
