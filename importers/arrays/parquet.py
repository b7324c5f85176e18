"""Parquet, with a column of picture files, a column of lists, or a column for each pixel."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any

import numpy as np

from inkdb.errors import InkdbError, InputError
from inkdb.text.names import some

from ..columns import Columns
from .pixel_csv import pixel_span
from .stack import LEAST_PIXELS, MAX_BYTES, MAX_IMAGES, Stack


@contextmanager
def _opened(data: bytes) -> Iterator[Any]:
    if find_spec("pyarrow") is None:
        raise InkdbError("Parquet needs pyarrow, which the parquet extra brings: pip install 'inkdb[parquet]'")
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        groups = [file.metadata.row_group(at) for at in range(file.metadata.num_row_groups)]
        values = sum(group.column(at).num_values for group in groups for at in range(group.num_columns))
        if (
            max(values, sum(group.total_byte_size for group in groups)) > MAX_BYTES
            or file.metadata.num_rows > MAX_IMAGES
        ):
            raise InputError(
                f"unpacks to more than {MAX_BYTES >> 20} MB, or has more than {MAX_IMAGES:,} rows. Split it."
            )
        yield file
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"is not a sound Parquet file ({str(error)[:80].strip()}). Get it again.") from error


def _values(file: Any, name: str) -> list[Any]:
    """Hugging Face stores a label as a number, and the names beside the table."""
    values: list[Any] = file.read([name], use_threads=False).column(0).to_pylist()
    with suppress(LookupError, TypeError, ValueError):
        names = json.loads(file.schema_arrow.metadata[b"huggingface"])["info"]["features"][name]["names"]
        return [names[value] if value is not None and value >= 0 else None for value in values]
    return values


def parquet_rows(data: bytes, but: str = "") -> list[dict[str, Any]]:
    with _opened(data) as file:
        columns = {name: _values(file, name) for name in file.schema_arrow.names if name != but}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def stack_of(data: bytes, wanted: Columns) -> Stack:
    with _opened(data) as file:
        import pyarrow as pa

        kinds = {field.name: field.type for field in file.schema_arrow}
        holding = [n for n, kind in kinds.items() if pa.types.is_nested(kind) or "binary" in str(kind)]
        span = pixel_span(names := list(kinds))
        if len(span) >= LEAST_PIXELS and "image" not in wanted.given:
            used = names[span.start : span.stop]
            stack = Stack(
                f"the columns {used[0]} to {used[-1]}", np.column_stack([_pixels(file, name) for name in used])
            )
        elif name := wanted.find("image", holding) or (holding[0] if len(holding) == 1 else None):
            stack, used = _of_column(name, _values(file, name)), [name]
        else:
            raise InputError(f"has no one column of pictures, among: {some(names)}. Name it with --column image=NAME.")
        others = [name for name in names if name not in (*used, *holding) and not name.startswith("__")]
        stack.columns = {name: _values(file, name) for name in others}
        return stack


def _pixels(file: Any, name: str) -> np.ndarray:
    values = np.asarray(file.read([name], use_threads=False).column(0).to_numpy(), np.float32)
    with np.errstate(invalid="ignore"):
        return small if ((small := values.astype(np.uint8)) == values).all() else values


def _of_column(name: str, values: list[Any]) -> Stack:
    if any(isinstance(value, list) for value in values):
        try:
            return Stack(f"the column {name}", np.array(values, np.float32))
        except (TypeError, ValueError) as error:
            raise InputError(f"has lists of different lengths in {name}, so they are not pictures.") from error
    files = (value.get("bytes") if isinstance(value, dict) else value for value in values)
    return Stack(f"the column {name}", [data if isinstance(data, bytes) else None for data in files])
