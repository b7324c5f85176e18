"""CASIA's Chinese databases: pen traces in `.pot` files, and pictures in `.gnt` files. A file is one writer's."""

import os
import re
import struct
from collections.abc import Iterator

import numpy as np

from inkdb.errors import InputError, OtherFormat
from inkdb.files.archives import plain_suffix
from inkdb.records import Found, Reading, Writer

from .decoding import Scan
from .files import FileImporter, ink_of
from .glyphs import MAX_PIXELS, sample_of

_POT = struct.Struct("<H4sH")  # a pen trace's header: its size, its character's code and its count of strokes
_GNT = struct.Struct("<I2sHH")  # a picture's header: its size, its character's code, its width and its height
_POINT = 4  # bytes: x and y
_STROKE_END = (-1, 0)
_RECORD_END = b"\xff\xff\xff\xff"
_SHORTEST_POT = _POT.size + 2 * _POINT  # bytes, with the two end marks
_LONGEST_POT = 0xFFFF
# A place where a picture's header may begin. Its numbers have their low byte first.
_GNT_START = re.compile(
    rb"(?!\0{3})(?=...\0"  # the size, from 1 to 2**24 - 1
    rb".."  # the character's code
    rb"(?!\0\0).[\0-\x0f]"  # the width, from 1 to 2**12 - 1
    rb"(?!\0\0).[\0-\x0f])",  # the height, likewise
    re.S,
)


class CasiaImporter(FileImporter):
    """Imports `.pot` and `.gnt` files. It is the `casia` entry of the `inkdb.importers` group."""

    def samples(self, data: bytes, reading: Reading) -> Iterator[Found | InputError]:
        """Yield each record's sample, or an error. After a damaged record, reading goes on at the next sound one."""
        if (suffix := plain_suffix(reading.path)) not in (".pot", ".gnt"):
            raise OtherFormat("is not a CASIA file, whose name ends in .pot or .gnt.")
        # 1001-c.pot and 1001-f.gnt are by one person.
        writer = Writer(re.sub(r"(?<=\d)-[a-z]$", "", os.path.basename(reading.path).partition(".")[0]))
        end_of = _pot_end if suffix == ".pot" else _gnt_end
        sample_from = _trace if suffix == ".pot" else _picture
        at = position = 0
        while at < len(data):
            end = end_of(data, at)
            place = f"record {position + 1}, at byte {at:,},"
            if end is None or (suffix == ".gnt" and _runs_into_the_next(data, at, end)):
                end = _next_record(data, at, suffix)
                yield InputError(f"{place} is damaged or cut short, so {end - at:,} bytes were passed over.")
            else:
                try:
                    found = sample_from(data[at:end], position)
                    found.writer = writer
                    yield found
                except InputError as error:
                    yield InputError(f"{place} {error}")
            at = end
            position += 1
        if not data:
            raise InputError("is empty. Copy it again.")


def _pot_end(data: bytes, at: int) -> int | None:
    """Return the offset at which the pen trace that begins at `at` ends, or None if no sound record begins there."""
    size = int.from_bytes(data[at : at + 2], "little")
    end = at + size
    has_whole_points = size > _POT.size and size % _POINT == 0
    return end if has_whole_points and data[end - _POINT : end] == _RECORD_END else None


def _gnt_end(data: bytes, at: int) -> int | None:
    """Return the offset at which the picture that begins at `at` ends, or None if no sound record begins there."""
    if at + _GNT.size > len(data):
        return None
    size, _, width, height = _GNT.unpack_from(data, at)
    pixels = width * height
    end = at + size
    is_sound_header = size == _GNT.size + pixels and 0 < pixels <= MAX_PIXELS
    return end if is_sound_header and end <= len(data) else None


def _runs_into_the_next(data: bytes, at: int, end: int) -> bool:
    """Whether another record begins inside the picture from `at` to `end`.

    A picture has no mark at its end, so one that is cut short shows only by what follows.
    """
    return end < len(data) and not _gnt_end(data, end) and _next_record(data, at, ".gnt") < end


def _next_record(data: bytes, at: int, suffix: str) -> int:
    """Return the offset of the first sound record that begins after `at`, or the length of `data` if none does.

    `suffix` is the file's extension, `.pot` or `.gnt`.
    """
    if suffix == ".pot":
        starts = _pot_starts(data, at + 1)
        end_of = _pot_end
    else:
        starts = (match.start() for match in _GNT_START.finditer(data, at + 1))
        end_of = _gnt_end
    return next((start for start in starts if end_of(data, start)), len(data))


def _pot_starts(data: bytes, at: int) -> Iterator[int]:
    """Yield the offsets from `at` on where a pen trace may begin: the size there leads to the next end mark."""
    # A record ends with the bytes of `_STROKE_END` and `_RECORD_END`. Each point's offset before that is tried.
    for mark in re.compile(rb"\xff\xff\0\0" + _RECORD_END).finditer(data, at):
        places = range(mark.end() - _SHORTEST_POT, max(at, mark.end() - _LONGEST_POT) - 1, -_POINT)
        yield from (place for place in reversed(places) if _pot_end(data, place) == mark.end())
        at = mark.end()


def _label(code: bytes) -> str:
    """Return the character that a record's GBK code stands for."""
    try:
        label = code.replace(b"\0", b"").decode("gb18030")
        if len(label) == 1 and label >= " ":
            return label
    except UnicodeDecodeError:
        pass
    raise InputError(f"has the code {code.hex(' ')}, which is no character in GBK.")


def _trace(record: bytes, position: int) -> Found:
    """Return the sample of one `.pot` record, whose number in the file is `position`."""
    _, code, count = _POT.unpack_from(record)
    points = np.frombuffer(record[_POT.size : -_POINT], "<i2").reshape(-1, 2).astype(np.float64)
    # `points` has a row of x and y for each point, and the row `_STROKE_END` after each stroke.
    ends = np.flatnonzero((points == _STROKE_END).all(axis=1))
    if len(ends) != count or not count or ends[-1] != len(points) - 1:
        raise InputError(f"says that it has {count} strokes, and has {len(ends)} whole ones.")
    strokes = [stroke[:-1] for stroke in np.split(points, ends[:-1] + 1)]
    return Found(ink_of(strokes), position, _label(code[::-1]))  # a `.pot` file has the code's low byte first


def _picture(record: bytes, position: int) -> Found:
    """Return the sample of one `.gnt` record, whose number in the file is `position`."""
    _, code, width, height = _GNT.unpack_from(record)
    grey = np.frombuffer(record, np.uint8, offset=_GNT.size).reshape(height, width)
    found = sample_of(Scan(grey), position, light_ink=False)
    found.label = _label(code)
    return found
