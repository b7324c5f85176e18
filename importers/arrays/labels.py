"""Labels in a file of their own, in the order of the pictures."""

from collections.abc import Mapping, Sequence
from typing import Any

from inkdb.errors import InputError, LineError
from inkdb.files.archives import uncompressed
from inkdb.files.decoding import read_bytes
from inkdb.tables.reading import table_of

from ..columns import USUAL, Columns, squashed, text_of
from ..idx import read_idx
from ..rows import header_of
from .named import arrays_of, is_named, values_of
from .stack import MAX_BYTES


def read_labels(path: str, wanted: Columns) -> dict[str, Sequence[Any]]:
    """Read a file of labels (IDX, arrays or a table), and return its columns by name. One of them is the label."""
    try:
        data = uncompressed(read_bytes(path), MAX_BYTES)
        if data.startswith(b"\0\0") and data[3:4] in (b"\1", b"\2"):
            numbers = read_idx(path)[0]
            return {wanted.given.get("label", "label"): (numbers[:, :1] if numbers.ndim > 1 else numbers).tolist()}
        columns = _of_arrays(data) if is_named(data) else _of_table(data, path, wanted)
        if not (label := wanted.find("label", columns) or (len(columns) == 1 and next(iter(columns)))):
            raise InputError(f"has {len(columns)} columns. Say which has the labels, as in --column label=1")
    except InputError as error:
        line = f", line {error.line}" if isinstance(error, LineError) else ""
        raise InputError(str(error) if str(error).startswith(path) else f"{path}{line}: {error}") from error
    others = {name: values for name, values in columns.items() if name != label and len(values) == len(columns[label])}
    return others | {wanted.given.get("label", "label"): columns[label]}


def numbered_out_of_order(columns: Mapping[str, Sequence[Any]]) -> str | None:
    """Return the name of a column such as `ImageId` that numbers the rows but is not sorted, or None."""
    for name, values in columns.items():
        if squashed(name).endswith(("id", "index")) and all(text_of(value).isdecimal() for value in values):
            numbers = [int(text_of(value)[:12]) for value in values]
            if numbers != sorted(numbers) and sorted(numbers) == list(range(min(numbers), min(numbers) + len(numbers))):
                return name
    return None


def _of_arrays(data: bytes) -> dict[str, Sequence[Any]]:
    """Return those arrays of an npz, npy or mat file that have one value for each sample, by name."""
    columns = {name: values for name, array in arrays_of(data).items() if (values := values_of(array)) is not None}
    if not columns:
        raise InputError("has no array with one label for each picture. Arrays of objects are never loaded.")
    return dict(columns)


def _of_table(data: bytes, path: str, wanted: Columns) -> dict[str, Sequence[Any]]:
    """Return a table's columns by name. Without a header, they are named by their numbers from 1."""
    if not (rows := table_of(data, path, None, None)):
        raise InputError("is empty. It needs a label for each picture.")
    if rows[0].cells == ["", "0"]:  # a pandas series, with its index
        return {"index": [row.cells[0] for row in rows[1:]], "label": ["".join(row.cells[1:2]) for row in rows[1:]]}
    header_at = header_of(
        rows[:3], lambda cells: any(wanted.knows(c, f) and not c.isdigit() for c in cells for f in USUAL)
    )
    body = rows if header_at is None else rows[header_at + 1 :]
    if header_at is None and len(rows) == 1:
        return {"1": rows[0].cells}
    names = (
        [str(n + 1) for n in range(max(len(row.cells) for row in rows))] if header_at is None else rows[header_at].cells
    )
    return {name: ["".join(row.cells[n : n + 1]) for row in body] for n, name in enumerate(names) if name}
