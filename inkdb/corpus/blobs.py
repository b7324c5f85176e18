"""How ink and pixels are stored, and the hashes that identify a sample. `docs/corpus.md` gives the formats."""

import hashlib
import struct
import zlib

import numpy as np

from inkdb.errors import CorpusError
from inkdb.records import Glyph, Ink, Pixels, YAxis

HASH_BYTES = 16
_NUMBER_TYPES = ("<i2", "<i4", "<f8")
_DAMAGED = "A stored sample cannot be decoded, so the corpus is damaged. Go on from a copy made earlier."


def pack_ink(ink: Ink) -> bytes:
    """The components' lengths, negative for pen-up, then the points in the smallest type that holds them exactly."""
    with np.errstate(invalid="ignore"):
        for code, number_type in enumerate(_NUMBER_TYPES):  # noqa: B007
            values = ink.points.astype(number_type)
            if (values == ink.points).all():
                break
    return bytes([code]) + _components(ink) + values.tobytes()


def _components(ink: Ink) -> bytes:
    signed = [length if down else -length for length, down in zip(ink.lengths, ink.down, strict=True)]
    return struct.pack(f"<I{len(signed)}i", len(signed), *signed)


def unpack_ink(data: bytes, channels: str, y_axis: YAxis, resolution: tuple[float, float] | None) -> Ink:
    names = tuple(channels.split())
    try:
        code, count = struct.unpack_from("<BI", data)
        signed = struct.unpack_from(f"<{count}i", data, 5)
        lengths = tuple(map(abs, signed))
        points = np.frombuffer(data, _NUMBER_TYPES[code], offset=5 + 4 * count).reshape(sum(lengths), len(names))
    except (struct.error, ValueError, IndexError) as error:
        raise CorpusError(_DAMAGED) from error
    return Ink(names, points.astype(np.float64), lengths, tuple(length > 0 for length in signed), y_axis, resolution)


def pack_pixels(pixels: Pixels) -> bytes:
    """Height and width, then the rows, deflated."""
    return struct.pack("<II", *pixels.shape) + zlib.compress(pixels.tobytes(), 1)


def unpack_pixels(data: bytes) -> Pixels:
    try:
        height, width = struct.unpack_from("<II", data)
        rows = zlib.decompressobj().decompress(data[8:], height * width + 1)
        return np.frombuffer(rows, np.uint8).reshape(height, width)
    except (struct.error, zlib.error, ValueError, OverflowError) as error:
        raise CorpusError(_DAMAGED) from error


def digest_of(data: Ink | Glyph) -> bytes:
    """A hash of the ink or the grey pixels themselves, whatever the file or the storage made of them."""
    if isinstance(data, Ink):
        head = f"ink {' '.join(data.channels)}\n".encode() + _components(data)
        body = np.asarray(data.points + 0.0, "<f8").tobytes()  # adding 0 turns -0 into 0
    else:
        head, body = b"image\n" + struct.pack("<II", *data.crop.shape), data.crop.tobytes()
    return hashlib.sha256(head + body).digest()[:HASH_BYTES]


def erasure_key(digest: bytes, writer: str | None) -> bytes:
    """Knows an erased sample again under any label. Without the ink itself, it tells nothing."""
    return key_of(digest, writer, None, -1)


def key_of(digest: bytes, writer: str | None, label: str | None, copy: int) -> bytes:
    """A sample's identity in any corpus. `copy` counts the identical samples before it in the same import."""
    return hashlib.sha256(digest + f"{writer or ''}\0{label or ''}\0{copy}".encode()).digest()[:HASH_BYTES]
