"""How ink and pixels are stored, and the hashes that identify a sample. `docs/corpus.md` gives the formats.

A trace is one sample's ink. Its components are its runs of points with the pen down or up, and its strokes are those
with the pen down. A `Packed` sample has a digest, and as `content` its row of the ink or the glyphs table. For ink, it
also has the y axis and the numbers of strokes and pen-down points.
"""

import hashlib
import json
import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from inkdb.errors import CorpusError
from inkdb.records import GLYPH_SIZE, MAX_PIXELS, Glyph, Ink, Integers, Packed, Pixels, YAxis

HASH_BYTES = 16
_NUMBER_TYPES = ("<i2", "<i4", "<f8")  # int16, int32 and float64. A stored trace begins with an index into these
_INT16_BYTES = 2
_FLOAT64_BYTES = 8
_ONE_STROKE = struct.Struct("<Ii")  # a count of 1, and that component's length
_INK_HEAD = 5  # bytes before a trace's lengths: one for the number type, and four for the count of components
_LENGTH_BYTES = 4  # for each component
_PICTURE_HEAD = 8  # bytes before a picture's rows: its height and its width
_PNG_SIZE_AT = 16  # the offset of a PNG's width and height
_SMALL_PICTURE = 1 << 12  # pixels
_PNG = b"\x89PNG\r\n\x1a\n"  # read as a height and a width it is far too large, so no packed picture begins so
_DAMAGED = "A stored sample cannot be decoded, so the corpus is damaged. See what is with: inkdb check"


def pack(data: Ink | Glyph | Packed, png: bytes | None = None) -> Packed:
    """Pack ink or a glyph as it is stored. `data` that is packed already is returned as it is.

    `png` is a file that decodes to exactly a glyph's crop, which then need not be compressed again.
    """
    if isinstance(data, Packed):
        return data
    if isinstance(data, Glyph):
        return Packed(digest_of(data), (pack_pixels(data.image), png or pack_pixels(data.crop)))
    drawn = [length for length, down in zip(data.lengths, data.down, strict=True) if down]
    declared = json.dumps(data.declared) if data.declared else None
    x_per_mm, y_per_mm = data.resolution or (None, None)
    content = (" ".join(data.channels), x_per_mm, y_per_mm, declared, pack_ink(data))
    return Packed(digest_of(data), content, data.y_axis, len(drawn), sum(drawn))


def unpack(packed: Packed) -> Ink | Glyph:
    """The ink or the glyph that `pack` was given."""
    if packed.y_axis is None:  # only ink has one
        return unpack_glyph(*packed.content)
    return unpack_ink(packed.y_axis, *packed.content)


def pack_traces(
    points: Integers,
    traces: Iterable[Sequence[int]],
    channels: Sequence[str],
    y_axis: YAxis,
    resolution: tuple[float, float] | None,
) -> Iterator[tuple[Any, ...]]:
    """As `pack`, for many traces. Yields the fields of each one's `Packed` as a plain tuple.

    `points` are all their values in a row, and each must fit an int16. `traces` has the lengths of each one's
    components, negative for pen-up. Each trace must have a stroke.
    """
    as_int16 = points.astype("<i2").tobytes()  # what is stored
    as_float64 = memoryview(points.astype("<f8").tobytes())  # what is hashed
    names = " ".join(channels)
    width = len(channels)
    head = f"ink {names}\n".encode()
    x_per_mm, y_per_mm = resolution or (None, None)
    start = 0
    for signed in traces:
        if len(signed) == 1:
            strokes = 1
            drawn = total = signed[0]
            components = _ONE_STROKE.pack(1, total)
        else:
            down = [length for length in signed if length > 0]
            strokes = len(down)
            drawn = sum(down)
            total = sum(map(abs, signed))
            components = struct.pack(f"<I{len(signed)}i", len(signed), *signed)
        end = start + total * width
        hashed = head + components + as_float64[_FLOAT64_BYTES * start : _FLOAT64_BYTES * end]
        digest = hashlib.sha256(hashed).digest()[:HASH_BYTES]
        data = b"\0" + components + as_int16[_INT16_BYTES * start : _INT16_BYTES * end]  # number type 0 is int16
        yield digest, (names, x_per_mm, y_per_mm, None, data), y_axis, strokes, drawn
        start = end


def pack_ink(ink: Ink) -> bytes:
    """The stored bytes of a trace.

    They are a byte for the number type, the components' count and lengths, and then the points in the smallest type
    that holds them exactly.
    """
    with np.errstate(invalid="ignore"):
        for code, number_type in enumerate(_NUMBER_TYPES):  # noqa: B007
            values = ink.points.astype(number_type)
            if (values == ink.points).all():
                break
    return bytes([code]) + _components(ink) + values.tobytes()


def _components(ink: Ink) -> bytes:
    """The number of components and then their lengths, negative for pen-up, as bytes."""
    signed = [length if down else -length for length, down in zip(ink.lengths, ink.down, strict=True)]
    return struct.pack(f"<I{len(signed)}i", len(signed), *signed)


def unpack_ink(
    y_axis: YAxis, channels: str, x_per_mm: float | None, y_per_mm: float | None, declared: str | None, data: bytes
) -> Ink:
    """Decode a sample's y axis and its row of the ink table. Damaged data raises `CorpusError`."""
    names = tuple(channels.split())
    resolution = (x_per_mm, y_per_mm) if x_per_mm and y_per_mm else None
    try:
        declarations = tuple((str(name), str(unit)) for name, unit in json.loads(declared)) if declared else ()
        code, count = struct.unpack_from("<BI", data)
        signed = struct.unpack_from(f"<{count}i", data, _INK_HEAD)
        lengths = tuple(map(abs, signed))
        values = np.frombuffer(data, _NUMBER_TYPES[code], offset=_INK_HEAD + _LENGTH_BYTES * count)
        points = values.reshape(sum(lengths), len(names))
    except (struct.error, ValueError, IndexError, TypeError) as error:
        raise CorpusError(_DAMAGED) from error
    has_xy = "X" in names and "Y" in names
    has_empty_component = 0 in signed
    has_stroke = max(signed, default=0) > 0
    declarations_fit = len(declarations) in (0, len(names))  # none, or one for each channel
    if not (has_xy and has_stroke and declarations_fit) or has_empty_component:
        raise CorpusError(_DAMAGED)
    down = tuple(length > 0 for length in signed)
    return Ink(names, points.astype(np.float64), lengths, down, y_axis, resolution, declarations)


def unpack_traces(stored: Sequence[bytes], channels: int) -> tuple[Any, Integers, Integers]:
    """Decode many traces that have one number type, and `channels` values a point.

    Returns all their points, their components' lengths (negative for pen-up), and how many components each trace has.
    """
    try:
        counts = np.frombuffer(b"".join([data[1:_INK_HEAD] for data in stored]), "<u4").astype(int)
        points_at = _INK_HEAD + _LENGTH_BYTES * counts
        cuts = list(zip(stored, points_at.tolist(), strict=True))
        signed = np.frombuffer(b"".join([data[_INK_HEAD:cut] for data, cut in cuts]), "<i4").astype(int)
        number_type = _NUMBER_TYPES[stored[0][0]]
        points = np.frombuffer(b"".join([data[cut:] for data, cut in cuts]), number_type)
        firsts = np.cumsum(counts) - counts  # each trace's first component
        sizes = np.fromiter(map(len, stored), int) - points_at  # the bytes of each trace's points
        if counts.all() and signed.all():  # no trace or component is empty, as `reduceat` needs
            point_counts = np.add.reduceat(np.abs(signed), firsts)
            sizes_fit = point_counts * channels * points.itemsize == sizes
            has_stroke = np.maximum.reduceat(signed, firsts) > 0
            if sizes_fit.all() and has_stroke.all():
                return points.reshape(-1, channels), signed, counts
    except (ValueError, IndexError, TypeError) as error:
        raise CorpusError(_DAMAGED) from error
    raise CorpusError(_DAMAGED)


def pack_pixels(pixels: Pixels) -> bytes:
    """The stored bytes of a grey picture: its height and width, then its rows, deflated."""
    # For a small picture, setting up zlib's usual window and tables takes longer than compressing.
    if pixels.size < _SMALL_PICTURE:
        packer = zlib.compressobj(1, wbits=12, memLevel=5, strategy=zlib.Z_RLE)
    else:
        packer = zlib.compressobj(1)
    return struct.pack("<II", *pixels.shape) + packer.compress(pixels.tobytes()) + packer.flush()


def unpack_pixels(data: bytes) -> Pixels:
    """Decode what `pack_pixels` made, or a grey PNG. Damaged data raises `CorpusError`."""
    try:
        is_png = data.startswith(_PNG)
        if is_png:
            width, height = struct.unpack_from(">II", data, _PNG_SIZE_AT)
        else:
            height, width = struct.unpack_from("<II", data)
        if not 0 < height * width <= MAX_PIXELS:
            raise CorpusError(_DAMAGED)
        most_bytes = height * width + 1  # one too many, so that data which is too long fails to reshape
        rows = _png_rows(data) if is_png else zlib.decompressobj().decompress(data[_PICTURE_HEAD:], most_bytes)
        return np.frombuffer(rows, np.uint8).reshape(height, width)
    except (struct.error, zlib.error, ValueError, TypeError, AttributeError) as error:
        raise CorpusError(_DAMAGED) from error


def _png_rows(data: bytes) -> Any:
    import cv2

    return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)


def unpack_glyph(image: bytes, crop: bytes) -> Glyph:
    """Decode a row of the glyphs table. Damaged data raises `CorpusError`."""
    glyph = Glyph(unpack_pixels(image), unpack_pixels(crop))
    if glyph.image.shape != (GLYPH_SIZE, GLYPH_SIZE):
        raise CorpusError(_DAMAGED)
    return glyph


def digest_of(data: Ink | Glyph) -> bytes:
    """A hash of the ink or the grey pixels themselves, whatever the file or the storage made of them."""
    if isinstance(data, Ink):
        head = f"ink {' '.join(data.channels)}\n".encode() + _components(data)
        body: Any = np.ascontiguousarray(data.points + 0.0, "<f8")  # adding 0 turns -0 into 0
    else:
        head = b"image\n" + struct.pack("<II", *data.crop.shape)
        body = np.ascontiguousarray(data.crop)
    digest = hashlib.sha256(head)
    digest.update(body)
    return digest.digest()[:HASH_BYTES]


def erasure_key(digest: bytes, writer: str | None) -> bytes:
    """The key by which an erased sample is known again, under any label. Without the ink itself, it tells nothing."""
    return key_of(digest, writer, label=None, copy=-1)  # no stored sample has this copy number


def key_of(digest: bytes, writer: str | None, label: str | None, copy: int) -> bytes:
    """A sample's identity in any corpus. `copy` counts the identical samples before it in the same import."""
    return hashlib.sha256(digest + f"{writer or ''}\0{label or ''}\0{copy}".encode()).digest()[:HASH_BYTES]
