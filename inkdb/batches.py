"""Many samples' ink or pixels at once, so that arrays do the work that Python would do for each.

A trace is one sample's ink. Its components are its runs of points with the pen down or up, and its strokes are those
with the pen down. Every trace has a stroke, which the calls of `reduceat` rely on.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, groupby
from typing import Any, NamedTuple, overload

import numpy as np

from inkdb.blobs import unpack_glyph, unpack_ink, unpack_traces
from inkdb.records import Floats, Glyph, Ink, Integers

# The parts of a row of a `Batch`. Rows are plain tuples, which are the quickest to make and to send.
_INK = slice(0, 6)  # the arguments of `unpack_ink`
_INK_FORMAT = slice(0, 5)  # all of those but the last: the y axis, the channels and the resolution
_INK_DATA = 5  # the packed points, whose first byte is their number type
_GLYPH = slice(6, None)  # the arguments of `unpack_glyph`


@dataclass(frozen=True, eq=False)
class Strokes:
    """The pen-down strokes of many samples, end to end.

    `points` are (x, y) rows, with y pointing down and in the unit of x. `lengths` has each stroke's number of points,
    and `counts` each sample's number of strokes. `units` are each sample's points per millimetre, or 1.
    """

    points: Floats
    lengths: Integers
    counts: Integers
    units: Floats

    @classmethod
    def of(cls, samples: Sequence[Ink | Glyph]) -> "Strokes":
        """The strokes of these samples, which must all be ink."""
        if isinstance(samples, Batch):
            return samples.strokes
        inks = [sample for sample in samples if isinstance(sample, Ink)]
        traces = [ink.strokes() for ink in inks]
        all_strokes = list(chain.from_iterable(traces))
        return cls(
            points=np.concatenate(all_strokes),
            lengths=np.array(list(map(len, all_strokes))),
            counts=np.array(list(map(len, traces))),
            units=np.array([ink.resolution[0] if ink.resolution else 1.0 for ink in inks]),
        )

    @cached_property
    def sizes(self) -> Integers:
        """Each sample's number of points."""
        return np.add.reduceat(self.lengths, starts(self.counts))  # needs a stroke in each, as all stored ink has

    @cached_property
    def firsts(self) -> Integers:
        """The index in `points` of each sample's first point."""
        return starts(self.sizes)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Each sample's lowest x and y, and its highest."""
        return np.minimum.reduceat(self.points, self.firsts), np.maximum.reduceat(self.points, self.firsts)


def starts(sizes: Integers) -> Integers:
    """The index at which each piece begins, when pieces of these sizes are laid end to end."""
    return np.cumsum(sizes) - sizes


class InkRun(NamedTuple):
    """Neighbouring traces that differ only in their points.

    `first` is the first trace, which stands for all in its channels, y axis and resolution. `signed` has every
    component's length, negative for pen-up, and `counts` has each trace's number of components.
    """

    first: Ink
    points: Any
    signed: Integers
    counts: Integers

    def strokes(self) -> tuple[Floats, Integers, Integers, Floats]:
        """The pen-down ink of these traces, as the four fields of `Strokes`."""
        ink = self.first
        down = self.signed > 0
        is_plain_xy = len(ink.channels) == 2 and ink.channels[0] == "X"
        xy = self.points if is_plain_xy else self.points[:, ink._xy_columns]
        if not down.all():
            point_is_down = np.repeat(down, np.abs(self.signed))
            xy = xy[point_is_down]
        unit = np.full(len(self.counts), ink.resolution[0] if ink.resolution else 1.0)
        points = xy.astype(np.float64, order="C")  # row by row, which picking columns does not give
        points[:, 1] *= ink._y_factor  # so that y points down, and has the unit of x
        stroke_counts = np.add.reduceat(down.astype(int), starts(self.counts))
        return points, self.signed[down], stroke_counts, unit


class Batch(Sequence[Ink | Glyph]):
    """Samples as they are stored, which is also how they cross to a worker. One is unpacked when it is asked for.

    A row has the arguments of `unpack_ink`, and then those of `unpack_glyph`. One of the two is all None.
    """

    def __init__(self, rows: list[tuple[Any, ...]]) -> None:
        self.rows = rows

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: int) -> Ink | Glyph: ...

    @overload
    def __getitem__(self, index: slice) -> "Batch": ...

    def __getitem__(self, index: int | slice) -> "Ink | Glyph | Batch":
        return Batch(self.rows[index]) if isinstance(index, slice) else _unpacked(self.rows[index])

    def __iter__(self) -> Iterator[Ink | Glyph]:
        return map(_unpacked, self.rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return Batch, (self.rows,)

    def runs(self) -> Iterator[InkRun]:
        """Yield the samples in runs that can each be unpacked at once. They must all be ink."""
        for _, group in groupby(self.rows, _format_and_number_type):
            rows = list(group)
            first = unpack_ink(*rows[0][_INK])
            points, signed, counts = unpack_traces([row[_INK_DATA] for row in rows], len(first.channels))
            yield InkRun(first, points, signed, counts)

    @cached_property
    def strokes(self) -> Strokes:
        """The strokes of all the samples, which must all be ink."""
        of_each_run = [run.strokes() for run in self.runs()]
        of_each_field = zip(*of_each_run, strict=True)
        return Strokes(*map(np.concatenate, of_each_field))


def _format_and_number_type(row: tuple[Any, ...]) -> tuple[Any, bytes]:
    return row[_INK_FORMAT], row[_INK_DATA][:1]


def _unpacked(row: tuple[Any, ...]) -> Ink | Glyph:
    return unpack_glyph(*row[_GLYPH]) if row[_INK_DATA] is None else unpack_ink(*row[_INK])


def are_ink(samples: Sequence[Ink | Glyph]) -> list[bool]:
    """For each sample, whether it is ink. A `Batch` is not unpacked for this."""
    if isinstance(samples, Batch):
        return [row[_INK_DATA] is not None for row in samples.rows]
    return [isinstance(sample, Ink) for sample in samples]


def picked(samples: Sequence[Ink | Glyph], indices: Sequence[int]) -> Sequence[Ink | Glyph]:
    """The samples at `indices`. If there are as many indices as samples, they are taken to be all, in order."""
    if len(indices) == len(samples):
        return samples
    if isinstance(samples, Batch):
        return Batch([samples.rows[i] for i in indices])
    return [samples[i] for i in indices]
