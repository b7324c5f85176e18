"""The kinds of BMP that Pillow refuses or misreads: arbitrary bit masks, embedded files and colour profiles."""

import io
import struct
from typing import NamedTuple

import numpy as np
from PIL import Image

from inkdb.errors import InputError

from .limits import check_size

_RLE8, _RLE4, _BITFIELDS, _JPEG, _PNG, _ALPHA_BITFIELDS = 1, 2, 3, 4, 5, 6
# The sizes of headers, in bytes. The file's header comes first, and then one of Windows' five.
_FILE_HEADER = 14
_PLAIN_HEADER = 40
_HEADER_WITH_ALPHA = 56
_HEADER_WITH_PROFILE = 124
_WINDOWS_HEADERS = (_PLAIN_HEADER, 52, _HEADER_WITH_ALPHA, 108, _HEADER_WITH_PROFILE)
# Where fields are, in bytes from the start of the file.
_FIELDS_AT = 10
_MASKS_AT = _FILE_HEADER + _PLAIN_HEADER
_COLOUR_SPACE = slice(70, 74)
_PROFILE_AT = 126
_EMBEDDED_PROFILE = b"DEBM"  # a colour space
_METRES_PER_INCH = 0.0254
_PALETTE_COLOURS = 256
_TRANSPARENT = _PALETTE_COLOURS  # the index of a colour that is added after the file's own
_END_OF_LINE, _END_OF_PICTURE, _JUMP = 0, 1, 2  # what follows a count of 0. A larger code counts literal pixels


class _Header(NamedTuple):
    """The fields that all Windows headers have.

    `start` is where the pixels begin, `size` is the header's and `length` the pixels', all in bytes. With a positive
    `height`, the rows are stored from the bottom.
    """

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
    """Decode a BMP that Pillow would refuse or misread. Return None for any other file, which is left to Pillow."""
    if len(data) < _FILE_HEADER + _PLAIN_HEADER or not data.startswith(b"BM"):
        return None
    header = _Header(*struct.unpack_from("<IIiiHHIIii", data, _FIELDS_AT))
    if header.size not in _WINDOWS_HEADERS:
        return None
    if header.compression in (_JPEG, _PNG):
        return Image.open(io.BytesIO(data[header.start :]), formats=["JPEG", "PNG"])
    if header.compression in (_BITFIELDS, _ALPHA_BITFIELDS) and header.bits in (16, 32):
        image = _masked(data, header)
    elif header.compression in (_RLE8, _RLE4):
        image = _run_length(data, header)
    elif header.size == _HEADER_WITH_PROFILE:
        image = Image.open(io.BytesIO(data), formats=["BMP"])
    else:
        return None
    image.info["dpi"] = (header.x_per_metre * _METRES_PER_INCH, header.y_per_metre * _METRES_PER_INCH)
    if header.size == _HEADER_WITH_PROFILE and data[_COLOUR_SPACE] == _EMBEDDED_PROFILE:
        start, length = struct.unpack_from("<II", data, _PROFILE_AT)
        image.info["embedded_profile"] = data[_FILE_HEADER + start :][:length]
    return image


def _masked(data: bytes, header: _Header) -> Image.Image:
    """Decode a 16-bit or 32-bit BMP whose colour channels are given by bit masks."""
    width, height = header.width, abs(header.height)
    check_size(width, height)
    has_alpha_mask = header.size >= _HEADER_WITH_ALPHA or header.compression == _ALPHA_BITFIELDS
    masks = struct.unpack_from("<4I" if has_alpha_mask else "<3I", data, _MASKS_AT)
    row = (width * header.bits + 31) // 32 * 32 // header.bits  # in pixels, padded to a multiple of 32 bits
    # `words` has the shape (height, width), with all of a pixel's channels packed into one integer.
    words = np.frombuffer(data, f"<u{header.bits // 8}", row * height, header.start).reshape(height, row)[:, :width]
    planes = []
    for mask in masks if masks[-1] else masks[:3]:  # red, green and blue, and alpha unless its mask is 0
        # `shift` is the place of the mask's lowest bit, and `top` the channel's greatest value.
        shift = (mask & -mask).bit_length() - 1 if mask else 0
        top = mask >> shift
        has_gaps = top & (top + 1)  # 0 only if `top` is all ones in binary
        is_wider_than_a_pixel = mask >> header.bits
        if has_gaps or is_wider_than_a_pixel:
            raise InputError("is a BMP whose colour masks make no sense. Save it again, as PNG or 24-bit BMP.")
        to_8_bits = 255 / (top or 1)
        planes.append(np.rint(((words >> shift) & top).astype(np.float32) * to_8_bits).astype(np.uint8))
    return Image.fromarray(_from_the_top(np.dstack(planes), header))


def _run_length(data: bytes, header: _Header) -> Image.Image:
    """Decode an RLE4 or RLE8 BMP to RGBA.

    Pixels that the runs jump over are left transparent, and so come out as paper.
    """
    width, height = header.width, abs(header.height)
    check_size(width, height)
    nibbles = header.compression == _RLE4
    indices = np.full((height, width), _TRANSPARENT, np.uint16)
    at = header.start
    x = y = 0
    while y < height:
        count, code = struct.unpack_from("BB", data, at)
        at += 2
        if count:
            run = bytes([code]) * count
        elif code == _END_OF_LINE:
            x = 0
            y += 1
            continue
        elif code == _END_OF_PICTURE:
            break
        elif code == _JUMP:
            right, up = struct.unpack_from("BB", data, at)
            at += 2
            x += right
            y += up
            continue
        else:
            count = code
            length = (count + 1) // 2 if nibbles else count
            run = data[at : at + length]
            at += length + length % 2  # padded to an even length
        values = list(run)
        if nibbles:
            values = [half for byte in run for half in divmod(byte, 16)]
        count = max(0, min(count, width - x))
        indices[y, x : x + count] = values[:count]
        x += count
    return Image.fromarray(_palette(data, header)[_from_the_top(indices, header)])


def _palette(data: bytes, header: _Header) -> np.ndarray:
    """Return the file's colours as opaque RGBA, followed by the colour `_TRANSPARENT`."""
    size = 4 * _PALETTE_COLOURS  # blue, green, red and an unused byte for each
    stored = data[_FILE_HEADER + header.size : header.start][:size].ljust(size, b"\0")
    colours = np.zeros((_PALETTE_COLOURS + 1, 4), np.uint8)
    colours[:_TRANSPARENT, :3] = np.frombuffer(stored, np.uint8).reshape(-1, 4)[:, [2, 1, 0]]
    colours[:_TRANSPARENT, 3] = 255
    return colours


def _from_the_top(rows: np.ndarray, header: _Header) -> np.ndarray:
    """Return a picture's stored rows with the top one first."""
    return rows[::-1] if header.height > 0 else rows
