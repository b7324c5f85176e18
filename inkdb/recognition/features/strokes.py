"""Deepu et al.'s features: smoothed strokes in the unit box, resampled to a fixed number of points."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Self

import numpy as np

from inkdb.recognition.features.paths import strokes_of
from inkdb.recognition.parts import Features, Projection, blocks
from inkdb.records import Floats, Glyph, Ink, Integers

# The five weights of a Gaussian whose standard deviation is 2/3 of a point.
_TAPS = np.exp(-(np.arange(-2, 3) ** 2) / (2 * (2 / 3) ** 2))
_TAPS /= _TAPS.sum()
MOST_STROKES = 64  # a sample with more shares its points by its own lengths
NO_LENGTH = 1e-9  # a length up to this is only rounding


def smoothed(stroke: Floats) -> Floats:
    """Smooth a stroke's points with a five-tap Gaussian, which gives it four more.

    Each end is repeated four times first, so the ends stay where they are.
    """
    padded = stroke[np.clip(np.arange(-4, len(stroke) + 4), 0, len(stroke) - 1)]
    result: Floats = np.lib.stride_tricks.sliding_window_view(padded, 5, axis=0) @ _TAPS
    return result


class SmoothStrokes(Features, name="smooth-strokes"):
    """Smooths each trace and scales it into the unit box. `Resample` then makes vectors of the result.

    A sample becomes a pair: rows of x, y and place along the trace, and the strokes' lengths. The places of stroke k
    run from 2k to 2k + 1, so 2.5 is half-way along the second stroke.
    """

    needs_ink = True

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        """An array of objects, with each sample's pair of rows and lengths."""
        traces = np.empty(len(X), object)
        for i, raw in enumerate(strokes_of(X)):
            strokes = [smoothed(stroke) for stroke in raw]
            points = np.concatenate(strokes)
            low = points.min(axis=0)
            high = points.max(axis=0)
            middle = (low + high) / 2
            sides = high - low
            has_length = sides > NO_LENGTH * sides.max() + NO_LENGTH
            extent = np.where(has_length, sides, 1)  # a flat trace is not stretched
            places = []
            lengths = []
            for number, stroke in enumerate(strokes):
                moves = np.diff(stroke, axis=0) / extent
                along = np.concatenate([[0], np.cumsum(np.hypot(*moves.T))])
                length = along[-1]
                share_drawn = along / length if length > NO_LENGTH else np.linspace(0, 1, len(along))
                places.append(2 * number + share_drawn)
                lengths.append(length)
            rows = np.column_stack([(points - middle) / extent, np.concatenate(places)])
            traces[i] = rows, np.array(lengths)
        return traces


def share_points(lengths: Floats, points: int) -> Integers:
    """Share out `points` among strokes in proportion to their `lengths`, with one each at least if there are enough."""
    least = 1 if points >= len(lengths) else 0
    spare = points - least * len(lengths)
    weights = lengths + NO_LENGTH  # so that strokes that are all dots share evenly
    exact = spare * weights / weights.sum()
    rounded = np.diff(np.rint(np.cumsum(exact)), prepend=0)  # rounding the running total keeps the sum right
    return np.asarray(rounded + least, int)


class Resample(Projection, name="resample"):
    """Resamples each trace from `SmoothStrokes` to `points` points, as a vector of all x and then all y.

    Its strokes share the points by the mean lengths of the training samples that have as many strokes.
    """

    def __init__(self, points: int = 60) -> None:
        self.points = points

    def fit(self, X: Floats, y: Integers | None = None) -> Self:
        """For each number of strokes, find the mean length of each stroke.

        Row n of `lengths_` is for traces of n strokes, and `seen_[n]` says whether there were any.
        """
        alike = defaultdict(list)
        for _, lengths in X:
            if len(lengths) <= MOST_STROKES:
                alike[len(lengths)].append(lengths)
        most_strokes = max(alike, default=0)
        self.seen_ = np.isin(np.arange(most_strokes + 1), list(alike))
        self.lengths_ = np.zeros((len(self.seen_), len(self.seen_)))
        for count, all_lengths in alike.items():
            self.lengths_[count, :count] = np.mean(all_lengths, axis=0)
        return self

    def _places(self, lengths: Floats) -> Floats:
        """Where to take the points along a trace whose strokes have these lengths, in the places of `SmoothStrokes`."""
        places = []
        for number, count in enumerate(share_points(lengths, self.points).tolist()):
            in_stroke = np.array([0.5]) if count == 1 else np.linspace(0, 1, count)
            places.append(2 * number + in_stroke)
        return np.concatenate(places)

    def transform(self, X: Floats) -> Floats:
        """Each trace from `SmoothStrokes` as a vector of `points` x values, and then as many y values."""
        # The places to take, by the number of strokes. A number that training did not see uses the trace's own lengths.
        usual = {count: self._places(self.lengths_[count, :count]) for count in np.flatnonzero(self.seen_).tolist()}
        vectors = []
        for block in blocks(X):
            # One interpolation serves the block, with the traces laid end to end. A stroke takes up 2 places.
            starts = np.cumsum([0, *(2 * len(lengths) for _, lengths in block[:-1])])
            rows = np.concatenate([points for points, _ in block])
            along = rows[:, 2] + np.repeat(starts, [len(points) for points, _ in block])
            places = [usual[len(lengths)] if len(lengths) in usual else self._places(lengths) for _, lengths in block]
            wanted = np.array(places) + starts[:, None]
            vectors.append(np.hstack([np.interp(wanted, along, rows[:, axis]) for axis in (0, 1)]))
        return np.concatenate(vectors, dtype=np.float32)
