"""One character a file, labelled by its path."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

from inkdb.blobs import pack, unpack
from inkdb.errors import InputError
from inkdb.imaging.isolated import Levels, has_light_ink, normalize_picture
from inkdb.records import Found, Glyph, Packed, Problem, Reading
from inkdb.text.decoding import read_bytes

from .decoding import MAX_FILE_BYTES, NotAnImage, Scan, decode, page_sizes
from .decoding.png import plain_png
from .parallel import in_order

FILES_AT_ONCE = 100
STEP_BY_STEP = 8  # pictures that take each step in turn, while its code is in the processor's cache
WORTH_PROCESSES = 2000  # files
MAX_PIXELS = 1 << 24  # the picture is stored whole, and one character needs no more


class ImageImporter:
    """The `images` entry of the `inkdb.importers` group. Without a pattern, a file's folder is its label."""

    default_pattern = "{label}/*"

    def __init__(self, *, jobs: int | None = None) -> None:
        self._jobs = jobs

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        for reading in self._read_packed(files, given):
            reading.samples = [
                replace(one, data=unpack(one.data)) for one in reading.samples if isinstance(one.data, Packed)
            ]
            yield reading

    def _read_packed(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        batches = (files[start : start + FILES_AT_ONCE] for start in range(0, len(files), FILES_AT_ONCE))
        done = in_order(_read_all, batches, lambda b: (b,), lambda b: len(b) / WORTH_PROCESSES, self._jobs, ahead=16)
        with closing(done):
            for _, results in done:
                assert isinstance(results, list)
                yield from (own if isinstance(own, Reading) else _reading_of(*own) for own in results)


def sample_of(scan: Scan, position: int, light_ink: bool, levels: Levels | None = None) -> Found:
    """The crop is the whole picture in its own pixels, since the file itself is not stored."""
    scan = replace(scan, grey=255 - scan.grey) if light_ink else scan
    image, inked = normalize_picture(scan.square(), None if light_ink or scan.pixel_height != 1 else levels)
    return Found(Glyph(image, scan.grey), position, held=None if inked else "the picture is blank")


def _read_all(paths: Sequence[str]) -> list[Reading | tuple[Any, ...]]:
    readings = [Reading(path) for path in paths]
    pictures = (picture for reading in readings for picture in _pictures(reading))
    while group := list(islice(pictures, STEP_BY_STEP)):
        owners, pages, scans, pngs = zip(*group, strict=True)
        levels = [Levels.of(scan.grey) for scan in scans]
        light_ink = [has_light_ink(scan.grey, own) for scan, own in zip(scans, levels, strict=True)]
        samples = list(map(sample_of, scans, pages, light_ink, levels))
        for reading, found, png, inverted in zip(owners, samples, pngs, light_ink, strict=True):
            found.data = pack(found.data, None if inverted else png)
            reading.samples.append(found)
            if found.held:
                reading.warnings.append(Problem(reading.path, None, "is blank, so it is held."))
    return [_for_transfer(reading) for reading in readings]


def _pictures(reading: Reading) -> Iterator[tuple[Reading, int, Scan, bytes | None]]:
    """Each page, with the file's bytes if they can be stored as they are. What is wrong goes into the reading."""
    try:
        data = read_bytes(reading.path, MAX_FILE_BYTES)
        reading.sha256 = hashlib.sha256(data).hexdigest()
        for page in range(1 if data.startswith((b"\x89PNG", b"\xff\xd8")) else len(page_sizes(data))):
            scan = (plain := plain_png(data)) or decode(data, page)
            if scan.grey.size > MAX_PIXELS:
                raise InputError("is too large for one character. If it is a whole page, use `inkdb import pages`.")
            yield reading, page, scan, data if plain else None
    except NotAnImage as error:
        reading.foreign = str(error)
    except InputError as error:
        reading.problems.append(Problem(reading.path, None, str(error)))


def _for_transfer(reading: Reading) -> Reading | tuple[Any, ...]:
    """The usual reading, of one good sample, becomes a plain tuple: that crosses between processes far faster."""
    packed = reading.samples[0].data if len(reading.samples) == 1 else None
    if isinstance(packed, Packed) and not (reading.problems or reading.warnings):
        return reading.path, reading.sha256, packed.digest, packed.content
    return reading


def _reading_of(path: str, sha256: str, digest: bytes, content: tuple[Any, ...]) -> Reading:
    return Reading(path, sha256, [Found(Packed(digest, content), 0)])
