"""Checks the structure of a MAT file before scipy reads it: scipy trusts the sizes and types in it, and can crash."""

import math
import struct
import zlib
from collections.abc import Iterator

from inkdb.errors import InputError

from .stack import MAX_BYTES

HEADER = 128  # bytes
MAX_DEPTH = 16
_MATRIX, _COMPRESSED = 14, 15
_ITEM_SIZES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
_CELL, _STRUCT, _TEXT, _NUMBERS = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800


def checked_variables(data: bytes) -> Iterator[tuple[str, bytes | None]]:
    """Yield each variable's name, and a MAT file that holds it alone.

    The file is None if the variable is anything but plain arrays, cells and structs.
    """
    order = "<" if data[HEADER - 2 : HEADER] == b"IM" else ">"
    room = MAX_BYTES
    for kind, body in _elements(memoryview(data)[HEADER:], order):
        if kind == _COMPRESSED:
            content = zlib.decompressobj().decompress(body, room + 1)
            if (room := room - len(content)) < 0:
                raise InputError(f"unpacks to more than {MAX_BYTES >> 20} MB. Split it.")
            kind, body = next(_elements(memoryview(content), order))
        if kind == _MATRIX and len(parts := list(_elements(body, order))) > 2:
            # An object has its name where an array has its shape.
            name = bytes(parts[1 if parts[1][0] == 1 else 2][1]).decode("latin-1")
            whole = data[:HEADER] + struct.pack(f"{order}II", _MATRIX, len(body)) + body
            if name:
                yield name, whole if _is_plain(body, order, 0) else None


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type code and the content of each data element. `order` is the byte order, `<` or `>`."""
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element has its type and size in 4 bytes, and its content in the next 4
            size, kind = divmod(kind, 1 << 16)
            start, limit = at + 4, at + 8
        else:
            start, limit = at + 8, len(data)
        if start + size > limit:
            raise InputError("is damaged or cut short. Get the file again.")
        yield kind, data[start : start + size]
        length = start + size - at
        at += length if kind == _COMPRESSED else max(8, (length + 7) // 8 * 8)  # padded to a multiple of 8 bytes


def _is_plain(body: memoryview, order: str, depth: int) -> bool:
    """Whether a matrix holds only real numbers, text, cells and structs, with as much data as it declares."""
    if not len(body):
        return True
    (flags_kind, flags), (shape_kind, shape), _, *rest = _elements(body, order)
    if (flags_kind, len(flags), shape_kind) != (6, 8, 5) or depth > MAX_DEPTH:
        return False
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
    if kind == _STRUCT and len(rest) >= 2 and (width := struct.unpack(f"{order}i", rest[0][1])[0]) > 0:
        count, rest = count * max(len(rest[1][1]) // width, 1), rest[2:]
    elif kind != _CELL:
        return False
    return len(rest) == count and all(
        inner_kind == _MATRIX and _is_plain(inner, order, depth + 1) for inner_kind, inner in rest
    )
