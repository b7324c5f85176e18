"""Verma et al.'s features: where a trace starts and ends, how often it turns, and how it fills six zones."""

from collections.abc import Sequence
from itertools import groupby
from typing import Self

import numpy as np

from inkdb.recognition.features.paths import strokes_of
from inkdb.recognition.parts import Features, Projection, class_means
from inkdb.records import Floats, Glyph, Ink, Integers

HOOK = 0.03  # of the box's diagonal: a shorter run in one direction is a slip of the pen
ACROSS = 2  # zones
DOWN = 3
ZONES = ACROSS * DOWN
DIRECTIONS = 8  # counted clockwise from the right
# The sign of each direction's movement along an axis.
_DOWNWARDS = (0, 1, 1, 1, 0, -1, -1, -1)
_RIGHTWARDS = (1, 1, 0, -1, -1, -1, 0, 1)
_SUBSTEPS = (np.arange(4) + 0.5) / 4  # the places along a move at which its zone is taken


def direction_runs(stroke: Floats, shortest: float) -> list[int]:
    """Return the directions that the stroke takes in turn, each from 0 to 7, clockwise from the right.

    A run in one direction that is shorter than `shortest` is left out, as too short to be meant.
    """
    moves = np.diff(stroke, axis=0)
    lengths = np.hypot(moves[:, 0], moves[:, 1])
    has_moved = lengths > 0
    angles = np.arctan2(moves[:, 1], moves[:, 0])
    eighths_of_a_turn = np.rint(angles / (np.pi / 4)).astype(int)
    codes = eighths_of_a_turn[has_moved] % DIRECTIONS
    if not len(codes):
        return []
    run_starts = np.flatnonzero(np.diff(codes, prepend=-1))
    run_lengths = np.add.reduceat(lengths[has_moved], run_starts)
    kept = codes[run_starts][run_lengths >= shortest]
    return [code for code, _ in groupby(kept.tolist())]  # joins equal runs that a short one had parted


def _turns(runs: list[list[int]], signs: Sequence[int]) -> tuple[int, int]:
    """How often the pen sets off forwards along an axis, and backwards.

    `runs` has each stroke's directions, and `signs` gives each direction's movement along the axis: 1, -1 or 0.
    """
    ways = []
    for stroke in runs:
        along_axis = [signs[code] for code in stroke if signs[code]]
        ways += [way for way, _ in groupby(along_axis)]
    return ways.count(1), ways.count(-1)


class Structure(Features, name="structure"):
    """Describes a trace by counts and shares.

    In order, they are the number of strokes, the turns down, up, right and left, the log of width over height, and each
    zone's share of the line. Last come the zone and direction of the start and of the end, one-hot.
    """

    needs_ink = True

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        return np.array([self._of(strokes) for strokes in strokes_of(X)], np.float32)

    def _of(self, strokes: list[Floats]) -> Floats:
        """One sample's features."""
        points = np.concatenate(strokes)
        low = points.min(axis=0)
        width, height = np.ptp(points, axis=0)
        diagonal = float(np.hypot(width, height)) or 1.0

        def zones(places: Floats) -> Integers:
            """The zone of each (x, y) on the last axis of `places`. Zones are numbered row by row."""
            in_box = (places - low) / (width or 1, height or 1)
            cells = np.minimum(in_box * (ACROSS, DOWN), (ACROSS - 1, DOWN - 1)).astype(int)
            numbers: Integers = cells[..., 1] * ACROSS + cells[..., 0]
            return numbers

        runs = [direction_runs(stroke, HOOK * diagonal) for stroke in strokes]
        codes = [code for stroke_runs in runs for code in stroke_runs]
        starts = np.concatenate([stroke[:-1] for stroke in strokes])
        moves = np.concatenate([np.diff(stroke, axis=0) for stroke in strokes])
        # Each move adds its length to the zone of each of its substeps.
        substep_zones = zones(starts[:, None] + moves[:, None] * _SUBSTEPS[:, None])  # (moves, substeps)
        lengths = np.hypot(moves[:, 0], moves[:, 1])
        shares = np.bincount(substep_zones.ravel(), weights=np.repeat(lengths, len(_SUBSTEPS)), minlength=ZONES)
        # A row for the start and one for the end, each with a 1 at its zone and a 1 at its direction.
        ends = np.zeros((2, ZONES + DIRECTIONS))
        ends[[0, 1], zones(points[[0, -1]])] = 1
        if codes:
            ends[[0, 1], [ZONES + codes[0], ZONES + codes[-1]]] = 1
        margin = HOOK * diagonal  # keeps the ratio of a flat trace finite
        ratio = np.log((width + margin) / (height + margin))
        counts = [len(strokes), *_turns(runs, _DOWNWARDS), *_turns(runs, _RIGHTWARDS), ratio]
        return np.concatenate([counts, shares / (shares.sum() or 1), ends.ravel()])


class PenUp(Projection, name="pen-up"):
    """Appends a column for every class: exp(−|the class's mean number of strokes − the sample's|).

    The paper has it only for the sample's own class, which would leak the label.

    It takes the vectors of `Structure`, whose first column is the number of strokes.
    """

    def fit(self, X: Floats, y: Integers | None = None) -> Self:
        """Find each class's mean number of strokes."""
        assert y is not None
        _, class_numbers = np.unique(y, return_inverse=True)
        self.strokes_ = class_means(X[:, :1], class_numbers)[:, 0]
        return self

    def transform(self, X: Floats) -> Floats:
        return np.hstack([X, np.exp(-np.abs(self.strokes_ - X[:, :1]))])
