"""Reads numpy's format from a stranger's file. Nothing is unpickled, and no header decides how much is allocated."""

import math
from collections.abc import Iterator
from tokenize import TokenError
from typing import IO, NamedTuple

import numpy as np

from inkdb.errors import InputError

MAX_ROW_BYTES = 1 << 26


class Header(NamedTuple):
    """What an npy file says of its array. `by_columns` is numpy's `fortran_order`."""

    shape: tuple[int, ...]
    by_columns: bool
    dtype: np.dtype


def header_of(file: IO[bytes], name: str) -> Header:
    """Read the header, and leave the file at the array's first value.

    An array of anything but numbers, booleans or text is refused. `name` is the array's, for messages.
    """
    try:
        major, _ = np.lib.format.read_magic(file)
        read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        header = Header(*read(file))
    except (ValueError, SyntaxError, TypeError, TokenError) as error:
        raise InputError(f"its {name} is not an array ({error}).") from error
    is_plain = header.dtype.kind in "biufSU"  # booleans, integers, unsigned ones, floats, bytes or text
    has_sound_sizes = header.dtype.itemsize != 0 and min(header.shape, default=0) >= 0
    if not (is_plain and has_sound_sizes):
        raise InputError(f"its {name} holds Python objects, which are not read. Save text with dtype=str.")
    return header


def read_array(file: IO[bytes], name: str, limit: int) -> np.ndarray:
    """Read a whole array with its header, and refuse one over `limit` bytes. `name` is the array's, for messages."""
    header = header_of(file, name)
    # A side of 0 counts as 1, so that it cannot hide a huge one.
    if math.prod(max(side, 1) for side in header.shape) * header.dtype.itemsize > limit:
        raise InputError(f"its {name} is larger than {limit >> 20:,} MB.")
    values = _values(file, math.prod(header.shape), header, name)
    return values.reshape(header.shape, order="F" if header.by_columns else "C")


def row_blocks(file: IO[bytes], header: Header, name: str, size: int) -> Iterator[np.ndarray]:
    """Yield the rows of a two-dimensional array whose `header` has been read, about `size` values at a time.

    Each block is an array of (rows, columns). `name` is the array's, for messages.
    """
    rows, columns = header.shape
    if not 0 < columns * header.dtype.itemsize <= MAX_ROW_BYTES:
        raise InputError(f"its {name} has {columns:,} columns.")
    step = size // columns + 1
    for start in range(0, rows, step):
        yield _values(file, min(step, rows - start) * columns, header, name).reshape(-1, columns)


def _values(file: IO[bytes], count: int, header: Header, name: str) -> np.ndarray:
    """Read the next `count` values as a flat array. `name` is the array's, for messages."""
    data = file.read(count * header.dtype.itemsize)
    if len(data) < count * header.dtype.itemsize:
        raise InputError(f"its {name} is cut short.")
    return np.frombuffer(data, header.dtype)
