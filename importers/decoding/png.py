"""The commonest picture of one character, an 8-bit grey PNG with nothing else in it, read the quick way."""

import struct
import zlib

import cv2
import numpy as np

from .pictures import Scan

_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
_FIRST_CHUNK_AT = 8  # bytes from the start of the file
_SIZE_AT = 16
_KIND = slice(24, 29)  # bit depth, colour type, compression, filter and interlacing
_PLAIN_GREY = b"\x08\0\0\0\0"
_EMPTY_CHUNK = 12  # bytes: 4 each for its length, its type and, after any content, its checksum
MOST_PIXELS = 1 << 24


def plain_png(data: bytes) -> Scan | None:
    """Decode an 8-bit grey PNG that has no extra chunks, or return None.

    For any other file, and for a damaged one, the general decoder then reads it or says what is wrong.
    """
    if not data.startswith(_START) or data[_KIND] != _PLAIN_GREY:
        return None
    width, height = struct.unpack_from(">II", data, _SIZE_AT)
    at = _FIRST_CHUNK_AT
    while at + _EMPTY_CHUNK <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        end = at + 8 + length  # of the chunk's content, which its checksum follows
        if kind not in (b"IHDR", b"IDAT", b"IEND"):
            return None
        if data[end : end + 4] != zlib.crc32(data[at + 4 : end]).to_bytes(4):
            return None
        at = end + 4
    ends_properly = at == len(data) and data[-8:-4] == b"IEND"
    if not ends_properly or not 0 < width * height <= MOST_PIXELS:
        return None
    grey = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    return None if grey is None else Scan(np.asarray(grey, np.uint8))
