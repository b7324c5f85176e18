"""Parquet, with a column of picture files, a column of lists, or a column for each pixel."""

from typing import Any

import numpy as np

from inkdb.errors import InputError
from inkdb.text.names import some

from ..columns import Columns
from ..parquet import MAX_BYTES, TOO_LARGE, count_values, opened, values_of
from .pixel_columns import pixel_order, pixel_span
from .stack import LEAST_PIXELS, Stack


def stack_of(data: bytes, wanted: Columns) -> Stack:
    """Read the pictures of a Parquet file, with its columns of plain values.

    `wanted` knows the usual names of the column of pictures, and any that the user gave with `--column`.
    """
    with opened(data) as file:
        import pyarrow as pa

        kinds = {field.name: field.type for field in file.schema_arrow}
        names = list(kinds)
        compound = [name for name, kind in kinds.items() if pa.types.is_nested(kind) or "binary" in str(kind)]
        span = pixel_span(names)  # the longest run of numbered columns, such as pixel0 to pixel783
        if len(span) >= LEAST_PIXELS and "image" not in wanted.given:
            used = [names[span.start + at] for at in pixel_order(names[span.start : span.stop])]
            pixels = np.column_stack([_compact(_column(file, name)) for name in used])
            stack = Stack(f"the columns {used[0]} to {used[-1]}", pixels)
        else:
            name = _picture_column(compound, names, wanted)
            used = [name]
            stack = Stack(f"the column {name}", _lists(file, name) if _is_list(kinds[name]) else _files(file, name))
        # pandas stores its index under a name such as `__index_level_0__`.
        others = [name for name in names if name not in (*used, *compound) and not name.startswith("__")]
        stack.columns = {name: values_of(file, name) for name in others}
        stack.unread = [name for name in compound if name not in used]
        return stack


def _picture_column(compound: list[str], names: list[str], wanted: Columns) -> str:
    """Return which of the `compound` columns, those of lists, structs or bytes, has the pictures.

    It is the one that `wanted` knows as the image, or else the only one. `names` are all columns, for the error.
    """
    name = wanted.find("image", compound)
    if not name and len(compound) == 1:
        name = compound[0]
    if not name:
        raise InputError(f"has no one column of pictures, among: {some(names)}. Name it with --column image=NAME.")
    return name


def _is_list(kind: Any) -> bool:
    """Whether a pyarrow type is one of the list types."""
    return hasattr(kind, "value_field")


def _column(file: Any, name: str) -> Any:
    """Read one column of a `ParquetFile` as a pyarrow array."""
    return file.read([name], use_threads=False).column(0).combine_chunks()


def _compact(array: Any) -> np.ndarray:
    """Convert a pyarrow array of numbers to numpy: to uint8 if that loses nothing, else to float32."""
    values = np.asarray(array.to_numpy(zero_copy_only=False), np.float32)
    with np.errstate(invalid="ignore"):
        as_bytes = values.astype(np.uint8)
        return as_bytes if (as_bytes == values).all() else values


def _lists(file: Any, name: str) -> np.ndarray:
    """Read the column `name` of a `ParquetFile`, whose cells are nested lists of numbers, as one array.

    The first axis counts the rows, and each level of nesting adds an axis.
    """
    if count_values(file, name) * np.dtype(np.float32).itemsize > MAX_BYTES:
        raise InputError(TOO_LARGE)
    array = _column(file, name)
    shape = [len(array)]
    while _is_list(array.type):
        lengths = array.value_lengths().unique().to_pylist()
        if len(lengths) != 1 or lengths[0] is None:
            raise InputError(f"has lists of different lengths in {name}, so they are not pictures.")
        shape.append(lengths[0])
        array = array.flatten()
    try:
        return _compact(array).reshape(shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"has lists in {name} that are not of numbers, so they are not pictures.") from error


def _files(file: Any, name: str) -> list[bytes | None]:
    """Return the bytes of the picture file in each cell of a column, or None where a cell has none."""
    files = (value.get("bytes") if isinstance(value, dict) else value for value in values_of(file, name))
    return [data if isinstance(data, bytes) else None for data in files]
