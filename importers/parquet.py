"""Opens Parquet files, within a limit on what they unpack to."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any

from inkdb.errors import InkdbError, InputError

MAX_BYTES = 1 << 30  # once unpacked
MAX_ROWS = 5_000_000
MAX_PYTHON_VALUES = 1 << 25  # that are made into objects, at some 30 bytes each
FEW_ROWS = 4  # that are unpacked at once where nothing else tells their size
TOO_LARGE = f"unpacks to more than {MAX_BYTES >> 20} MB, or has more than {MAX_ROWS:,} rows. Split it."


@contextmanager
def opened(data: bytes) -> Iterator[Any]:
    """Yield a pyarrow `ParquetFile` of these bytes, once its size is checked. Its errors become `InputError`."""
    if find_spec("pyarrow") is None:
        raise InkdbError("Parquet needs pyarrow, which the parquet extra brings: pip install 'inkdb[parquet]'")
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        _check_size(file, data)
        yield file
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"is not a sound Parquet file ({str(error)[:80].strip()}). Get it again.") from error


def _chunks(file: Any) -> list[Any]:
    """Return the metadata of each column in each group of rows of a `ParquetFile`."""
    groups = (file.metadata.row_group(at) for at in range(file.metadata.num_row_groups))
    return [group.column(at) for group in groups for at in range(group.num_columns)]


def _check_size(file: Any, data: bytes) -> None:
    """Raise `InputError` if the file has too many rows, or would unpack to too many bytes.

    A value that is repeated is stored once, so the sizes that the file states are not those of what it holds. `file` is
    the `ParquetFile` of the bytes `data`.
    """
    import pyarrow.parquet as pq

    chunks = _chunks(file)
    widths = {column.path: column.length or 1 for column in file.schema}
    # Two estimates of the unpacked bytes: from the count of values, at a byte or their fixed width each, and as stated.
    fixed = sum(chunk.num_values * widths.get(chunk.path_in_schema, 1) for chunk in chunks)
    stated = sum(chunk.total_uncompressed_size for chunk in chunks)
    if max(fixed, stated) > MAX_BYTES or file.metadata.num_rows > MAX_ROWS:
        raise InputError(TOO_LARGE)
    # Texts and bytes have no fixed width, so they are read and measured: still in their dictionaries where they can be,
    # and else a few rows at a time.
    texts = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
    paths = list(dict.fromkeys(chunk.path_in_schema for chunk in texts))
    if any(encoding.startswith("DELTA") for chunk in texts for encoding in chunk.encodings):
        batches = file.iter_batches(FEW_ROWS, columns=paths, use_threads=False)
    else:
        coded = pq.ParquetFile(io.BytesIO(data), read_dictionary=paths)
        groups = range(file.metadata.num_row_groups if paths else 0)
        batches = (batch for at in groups for batch in coded.iter_batches(row_groups=[at], columns=paths))
    total = 0
    for batch in batches:
        total += sum(map(_unpacked_size, batch.columns))
        if total > MAX_BYTES:
            raise InputError(TOO_LARGE)


def _unpacked_size(array: Any) -> int:
    """Return how many bytes a pyarrow array has once its repeated values are written out."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_dictionary(array.type):
        length_of_each_value = pc.binary_length(array.dictionary).take(array.indices)
        return int(pc.sum(length_of_each_value).as_py() or 0)
    if pa.types.is_struct(array.type):
        return sum(map(_unpacked_size, array.flatten()))
    return _unpacked_size(array.values) if pa.types.is_nested(array.type) else int(array.nbytes)


def count_values(file: Any, name: str) -> int:
    """Return how many plain values the column `name` of a `ParquetFile` has, counting those within its lists."""
    chunks = (chunk for chunk in _chunks(file) if f"{chunk.path_in_schema}.".startswith(f"{name}."))
    return sum(chunk.num_values for chunk in chunks)


def values_of(file: Any, name: str) -> list[Any]:
    """Return the values in the column `name` of a `ParquetFile`, with class numbers replaced by their names.

    Hugging Face stores a label as a number, and the names in the file's metadata. Other columns come as they are.
    """
    if count_values(file, name) > MAX_PYTHON_VALUES:
        raise InputError(TOO_LARGE)
    values: list[Any] = file.read([name], use_threads=False).column(0).to_pylist()
    with suppress(LookupError, TypeError, ValueError):
        names = json.loads(file.schema_arrow.metadata[b"huggingface"])["info"]["features"][name]["names"]
        return [_class_name(number, names) for number in values]
    return values


def _class_name(number: int | None, names: list[str]) -> str | None:
    """Return the name of a class of Hugging Face's, where a negative number means that the label is unknown."""
    return names[number] if number is not None and number >= 0 else None


def parquet_rows(data: bytes, but: str = "") -> list[dict[str, Any]]:
    """Return each row of a Parquet file as a dict by column, leaving out the column called `but`."""
    with opened(data) as file:
        columns = {name: values_of(file, name) for name in file.schema_arrow.names if name != but}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
