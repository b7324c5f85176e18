"""Simulated writers: each has habits of their own, and never writes a character the same way twice."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np
from scipy.interpolate import make_interp_spline

from inkdb.demo.shapes import DIGITS, Stroke
from inkdb.records import Floats, Pixels

POINTS_PER_BEND = 7
SHAPE_CENTRE = (3, 5)  # in the units of `DIGITS`
SHAPE_HEIGHT = 10
# A warp moves each point by a sum of waves. It has a weight for each of 3 waves across, 3 waves down, and x and y.
WARP_SHAPE = (3, 3, 2)
WARP_STRENGTH = 0.6
HABIT_SPREAD = 0.045  # of those weights, between writers
TRY_SPREAD = 0.022  # of those weights, between one writer's tries
SLANT_SPREAD = 0.035  # of the matrix that slants and widens, between one writer's tries
SUBPIXEL_BITS = 4  # of the coordinates that OpenCV draws


class Hand:
    """One writer. Characters come out about 1 high, centred on the origin, with y down."""

    def __init__(self, random: np.random.Generator, shapes: Mapping[str, Sequence[Stroke]] = DIGITS) -> None:
        self._random = random
        self._shapes = shapes
        self._slant = random.normal(0.08, 0.13)
        self._width = random.uniform(0.8, 1.2)
        self._habits = {label: random.normal(0, HABIT_SPREAD, WARP_SHAPE) for label in shapes}

    def write(self, label: str) -> list[Floats]:
        """The strokes of one try at a character: its shape, warped and slanted by habit and a little by chance.

        Each stroke is a (points, 2) array of x and y.
        """
        warp = self._habits[label] + self._random.normal(0, TRY_SPREAD, WARP_SHAPE)
        slanting = np.array([[self._width, 0], [-self._slant, 1]]) + self._random.normal(0, SLANT_SPREAD, (2, 2))
        strokes: list[Floats] = []
        for stroke in self._shapes[label]:
            points = _curve((np.array(stroke) - SHAPE_CENTRE) / SHAPE_HEIGHT)
            x, y = points.T
            # Each point's shift in x and y is a weighted sum of the products of a wave across and a wave down.
            shifts = np.einsum("pi,pj,ijk->pk", _waves(x), _waves(y), warp)
            points = (points + shifts * WARP_STRENGTH) @ slanting
            if strokes and np.allclose(strokes[-1][-1], points[0]):  # a corner: the pen stays down
                strokes[-1] = np.vstack([strokes[-1], points[1:]])
            else:
                strokes.append(points)
        return strokes


def _waves(places: Floats) -> Floats:
    """A row for each place, with the values there of a constant and two slow waves."""
    waves: Floats = np.stack([np.ones(len(places)), np.sin(3 * places), np.cos(5 * places)], 1)
    return waves


def _curve(points: Floats) -> Floats:
    """Points along a smooth curve through the given ones."""
    if len(points) == 1:
        return points
    knots = np.arange(len(points))
    wanted = np.linspace(0, knots[-1], POINTS_PER_BEND * knots[-1] + 1)
    degree = min(3, len(points) - 1)  # cubic, if there are enough points
    spline = make_interp_spline(knots, points, k=degree)
    return np.asarray(spline(wanted))


def draw_strokes(page: Pixels, strokes: Sequence[Floats], shade: int, width: int) -> None:
    """Draw smooth strokes on the page. Each one's last point is doubled, so that a single point leaves a dot.

    A stroke is a (points, 2) array of x and y in pixels. `shade` is the ink's grey level, and `width` is the pen's
    width in pixels.
    """
    lines = []
    for stroke in strokes:
        points = np.vstack([stroke, stroke[-1:]])
        in_subpixels = np.rint(points * (1 << SUBPIXEL_BITS))
        lines.append(in_subpixels.astype(np.int32))
    cv2.polylines(page, lines, isClosed=False, color=shade, thickness=width, lineType=cv2.LINE_AA, shift=SUBPIXEL_BITS)
