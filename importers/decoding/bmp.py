"""The kinds of BMP that Pillow refuses or misreads: arbitrary bit masks, embedded files and colour profiles."""

import io
import struct
from typing import NamedTuple

import numpy as np
from PIL import Image

from inkdb.errors import InputError

from .limits import check_size

_RLE8, _RLE4, _BITFIELDS, _JPEG, _PNG, _ALPHA_BITFIELDS = 1, 2, 3, 4, 5, 6
_WINDOWS_HEADERS = (40, 52, 56, 108, 124)
_FILE_HEADER = 14  # bytes
_END_OF_LINE, _END_OF_PICTURE, _JUMP = 0, 1, 2  # what follows a count of 0. A larger code counts literal pixels


class _Header(NamedTuple):
    start: int
    size: int
    width: int
    height: int
    planes: int
    bits: int
    compression: int
    length: int
    x_per_metre: int
    y_per_metre: int


def open_bmp(data: bytes) -> Image.Image | None:
    """The picture, or None if it is of a kind that Pillow reads correctly."""
    if len(data) < 54 or not data.startswith(b"BM"):
        return None
    header = _Header(*struct.unpack_from("<IIiiHHIIii", data, 10))
    if header.size not in _WINDOWS_HEADERS:
        return None
    if header.compression in (_JPEG, _PNG):
        return Image.open(io.BytesIO(data[header.start :]), formats=["JPEG", "PNG"])
    if header.compression in (_BITFIELDS, _ALPHA_BITFIELDS) and header.bits in (16, 32):
        image = _masked(data, header)
    elif header.compression in (_RLE8, _RLE4):
        image = _run_length(data, header)
    elif header.size == 124:
        image = Image.open(io.BytesIO(data), formats=["BMP"])
    else:
        return None
    image.info["dpi"] = (header.x_per_metre * 0.0254, header.y_per_metre * 0.0254)
    if header.size == 124 and data[70:74] == b"DEBM":
        start, length = struct.unpack_from("<II", data, 126)
        image.info["embedded_profile"] = data[_FILE_HEADER + start :][:length]
    return image


def _masked(data: bytes, header: _Header) -> Image.Image:
    """Decode a 16-bit or 32-bit BMP whose colour channels are given by bit masks."""
    width, height = header.width, abs(header.height)
    check_size(width, height)
    masks = struct.unpack_from(
        "<4I" if header.size >= 56 or header.compression == _ALPHA_BITFIELDS else "<3I", data, 54
    )
    row = (width * header.bits + 31) // 32 * 32 // header.bits
    words = np.frombuffer(data, f"<u{header.bits // 8}", row * height, header.start).reshape(height, row)[:, :width]
    planes = []
    for mask in masks if masks[-1] else masks[:3]:
        shift = (mask & -mask).bit_length() - 1 if mask else 0
        top = mask >> shift
        if top & (top + 1) or mask >> header.bits:
            raise InputError("is a BMP whose colour masks make no sense. Save it again, as PNG or 24-bit BMP.")
        planes.append(np.rint(((words >> shift) & top).astype(np.float32) * (255 / (top or 1))).astype(np.uint8))
    return Image.fromarray(np.dstack(planes)[:: -1 if header.height > 0 else 1])


def _run_length(data: bytes, header: _Header) -> Image.Image:
    """Decode an RLE4 or RLE8 BMP to RGBA.

    Pixels that the runs jump over are left transparent, and so come out as paper.
    """
    width, height, nibbles = header.width, abs(header.height), header.compression == _RLE4
    check_size(width, height)
    palette = np.frombuffer(data[_FILE_HEADER + header.size : header.start][:1024].ljust(1024, b"\0"), np.uint8)
    colours = np.vstack([palette.reshape(256, 4)[:, [2, 1, 0, 3]] | np.array([0, 0, 0, 255], np.uint8), [[0] * 4]])
    indices = np.full((height, width), 256, np.uint16)
    at, x, y = header.start, 0, 0
    while y < height:
        count, code = struct.unpack_from("BB", data, at)
        at += 2
        if count:
            run = bytes([code]) * count
        elif code == _END_OF_LINE:
            x, y = 0, y + 1
            continue
        elif code == _END_OF_PICTURE:
            break
        elif code == _JUMP:
            right, up = struct.unpack_from("BB", data, at)
            at, x, y = at + 2, x + right, y + up
            continue
        else:
            count = code
            length = (count + 1) // 2 if nibbles else count
            run = data[at : at + length]
            at += length + length % 2  # padded to an even length
        values = [half for byte in run for half in divmod(byte, 16)] if nibbles else list(run)
        count = max(0, min(count, width - x))
        indices[y, x : x + count] = values[:count]
        x += count
    return Image.fromarray(colours.astype(np.uint8)[indices[:: -1 if header.height > 0 else 1]])
