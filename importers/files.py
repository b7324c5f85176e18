"""What the importers that take one file at a time have in common."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from inkdb.blobs import pack, unpack
from inkdb.errors import InputError, LineError, OtherFormat, UsageError
from inkdb.files.archives import uncompressed
from inkdb.files.decoding import MAX_TEXT_BYTES, read_bytes
from inkdb.importer import ImportContext, Importer
from inkdb.records import MAX_POINTS, Floats, Found, Ink, Packed, Problem, Reading, YAxis

MAX_PROBLEMS = 10_000  # in one file
LARGEST = 2.0**53  # beyond this, whole numbers are no longer exact
# A resolution that a file states is believed only between these.
LEAST_RESOLUTION = 1e-6
MOST_RESOLUTION = 1e9


class FileImporter(Importer):
    """The base of importers that read each file alone, after any decompression. A subclass defines `samples`.

    `limit` is the most bytes that a file may have, before and after decompression.
    """

    reads_archives = True
    limit = MAX_TEXT_BYTES

    def samples(self, data: bytes, reading: Reading) -> Iterator[Found | InputError]:
        """Yield each sample in a file's bytes, or the error for which it is left out. Notes go into `reading`."""
        raise NotImplementedError

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        return unpacked(self.read_packed(files, given))

    def read_packed(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        """Return a reading for each file, with its samples in their stored form. `given` are the paths as typed."""
        return map(self._reading, files)

    def _reading(self, path: str) -> Reading:
        """Read one file, and return its packed samples and its problems."""
        reading = Reading(path)
        try:
            data = read_bytes(path, self.limit)
            reading.sha256 = hashlib.sha256(data).hexdigest()
            for found in self.samples(uncompressed(data, self.limit), reading):
                if isinstance(found, Found):
                    found.data = pack(found.data)
                    reading.samples.append(found)
                elif len(reading.problems) < MAX_PROBLEMS:
                    reading.problems.append(_problem(path, found))
                else:
                    raise InputError(f"has more than {MAX_PROBLEMS:,} damaged records, so the rest was not read.")
        except OtherFormat as error:
            reading.foreign = str(error)  # why it is not of this format, for which a folder's file is passed over
            reading.warnings = []
        except InputError as error:
            reading.problems.append(_problem(path, error))
        return reading


def _problem(path: str, error: InputError) -> Problem:
    return Problem(path, error.line if isinstance(error, LineError) else None, str(error))


def refuse_two_labels(context: ImportContext, option: str | None) -> None:
    """Raise `UsageError` if both `--pattern` and an option of the importer set labels.

    `option` names the importer's own option that sets labels, if one was given.
    """
    if option and "label" in context.pattern_fields:
        raise UsageError(f"Both the pattern's {{label}} and the {option} that you gave set labels. Use one of them.")


def unpacked(readings: Iterator[Reading]) -> Iterator[Reading]:
    """Yield the readings with each sample turned back from its packed, stored form into its ink or glyph."""
    for reading in readings:
        reading.samples = [
            replace(found, data=unpack(found.data)) if isinstance(found.data, Packed) else found
            for found in reading.samples
        ]
        yield reading


def ink_of(
    strokes: Sequence[Floats],
    channels: tuple[str, ...] = ("X", "Y"),
    y_axis: YAxis = "down",
    down: Sequence[bool] | None = None,
) -> Ink:
    """Return the strokes as checked ink, without the empty ones.

    Each stroke has a row for each point and a column for each channel. `down` says of each stroke whether the pen
    touched the surface, and by default all did. `y_axis` says which way y grows.
    """
    kept = [
        (stroke, bool(touches))
        for stroke, touches in zip(strokes, down or [True] * len(strokes), strict=True)
        if len(stroke)
    ]
    if not any(touches for _, touches in kept):
        raise InputError("has no ink: it has no pen-down point.")
    points = np.concatenate([stroke for stroke, _ in kept]).astype(np.float64)
    if len(points) > MAX_POINTS:
        raise InputError(f"has more than {MAX_POINTS:,} points.")
    axes = [channels.index("X"), channels.index("Y")]
    if np.isnan(points[:, axes]).any() or (np.abs(points) > LARGEST).any():
        raise InputError("has a point whose x or y is missing, or a value that is not a usable number.")
    lengths = tuple(len(stroke) for stroke, _ in kept)
    return Ink(channels, points, lengths, tuple(touches for _, touches in kept), y_axis)


def checked_y_axis(y_axis: YAxis | None) -> YAxis | None:
    """Return the user's `--y-axis` unchanged, or raise `UsageError` if it is not valid."""
    if y_axis not in (None, "up", "down"):
        raise UsageError(f"--y-axis is up or down, not '{y_axis}'.")
    return y_axis
