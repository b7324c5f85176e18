"""Checks the structure of a MAT file before scipy reads it: scipy trusts the sizes and types in it, and can crash."""

import math
import struct
import zlib
from collections.abc import Iterator

from inkdb.errors import InputError

from .stack import MAX_BYTES

HEADER = 128  # bytes
MAX_DEPTH = 16
_TAG = 8  # bytes before an element's content: its type and its size
# The types of data elements, and the bytes in an item of each type of number or text.
_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED = 1, 5, 6, 14, 15
_ITEM_SIZES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
# A matrix's flags have its class in their lowest byte.
_CELL, _STRUCT, _TEXT, _NUMBERS = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800
_FLAGS_SIZE = 8  # bytes


def checked_variables(data: bytes) -> Iterator[tuple[str, bytes | None]]:
    """Yield each variable's name, and a MAT file that holds it alone.

    The file is None if the variable is anything but plain arrays, cells and structs.
    """
    order = "<" if data[HEADER - 2 : HEADER] == b"IM" else ">"  # the header ends in "MI", in the file's byte order
    room = MAX_BYTES
    for kind, body in _elements(memoryview(data)[HEADER:], order):
        if kind == _COMPRESSED:
            content = zlib.decompressobj().decompress(body, room + 1)
            room -= len(content)
            if room < 0:
                raise InputError(f"unpacks to more than {MAX_BYTES >> 20} MB. Split it.")
            kind, body = next(_elements(memoryview(content), order))
        if kind == _MATRIX and (name := _name_of(body, order)):
            alone = data[:HEADER] + struct.pack(f"{order}II", _MATRIX, len(body)) + body
            yield name, (alone if _is_plain(body, order, depth=0) else None)


def _name_of(matrix: memoryview, order: str) -> str:
    """Return the name of the variable that a matrix holds, or an empty string.

    `order` is the file's byte order, `<` or `>`.
    """
    elements = list(_elements(matrix, order))
    if len(elements) <= 2:
        return ""
    _flags, (second_kind, second), (_, third), *_rest = elements
    # An object has its name where an array has its shape.
    return bytes(second if second_kind == _INT8 else third).decode("latin-1")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type code and the content of each data element. `order` is the byte order, `<` or `>`."""
    at = 0
    while at + _TAG <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element has its type and size in 4 bytes, and its content in the next 4
            size, kind = divmod(kind, 1 << 16)
            start = at + _TAG // 2
            limit = at + _TAG
        else:
            start = at + _TAG
            limit = len(data)
        if start + size > limit:
            raise InputError("is damaged or cut short. Get the file again.")
        yield kind, data[start : start + size]
        length = start + size - at
        at += length if kind == _COMPRESSED else max(8, (length + 7) // 8 * 8)  # padded to a multiple of 8 bytes


def _is_plain(body: memoryview, order: str, depth: int) -> bool:
    """Whether a matrix holds only real numbers, text, cells and structs, with as much data as it declares.

    `body` is the content of the matrix's element, and `order` the byte order, `<` or `>`. `depth` counts the cells and
    structs that it lies in.
    """
    if not len(body):
        return True
    (flags_kind, flags), (shape_kind, shape), _name, *rest = _elements(body, order)
    if (flags_kind, len(flags), shape_kind) != (_UINT32, _FLAGS_SIZE, _INT32) or depth > MAX_DEPTH:
        return False
    # `word` has the matrix's class and flags, and `sides` is its shape.
    (word,) = struct.unpack_from(f"{order}I", flags)
    sides = struct.unpack(f"{order}{len(shape) // 4}i", shape)
    kind = word & 0xFF
    count = math.prod(sides)
    if min(sides, default=-1) < 0 or word & _COMPLEX:
        return False
    if kind == _TEXT or kind in _NUMBERS:
        if len(rest) != 1:
            return False
        item_kind, items = rest[0]
        if (size := _ITEM_SIZES.get(item_kind)) is None:
            return False
        return count * size <= len(items) if kind == _TEXT else count * size == len(items)
    if kind == _STRUCT and len(rest) >= 2:
        # Its fields' names, padded to one length, come before a matrix for each field of each item.
        (_, stored_length), (_, field_names), *rest = rest
        (name_length,) = struct.unpack(f"{order}i", stored_length)
        if name_length <= 0:
            return False
        count *= max(len(field_names) // name_length, 1)
    elif kind != _CELL:
        return False
    return len(rest) == count and all(
        inner_kind == _MATRIX and _is_plain(inner, order, depth + 1) for inner_kind, inner in rest
    )
