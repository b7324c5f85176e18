"""Simulated writers: each has habits of their own, and never writes a character the same way twice."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np
from scipy.interpolate import make_interp_spline

from inkdb.demo.shapes import DIGITS, Stroke
from inkdb.records import Floats, Pixels

POINTS_PER_BEND = 7


class Hand:
    """One writer. Characters come out about 1 high, centred on the origin, with y down."""

    def __init__(self, random: np.random.Generator, shapes: Mapping[str, Sequence[Stroke]] = DIGITS) -> None:
        self._random, self._shapes = random, shapes
        self._slant, self._width = random.normal(0.08, 0.13), random.uniform(0.8, 1.2)
        self._habits = {label: random.normal(0, 0.045, (3, 3, 2)) for label in shapes}

    def write(self, label: str) -> list[Floats]:
        warp = self._habits[label] + self._random.normal(0, 0.022, (3, 3, 2))
        shape = np.array([[self._width, 0], [-self._slant, 1]]) + self._random.normal(0, 0.035, (2, 2))
        strokes: list[Floats] = []
        for stroke in self._shapes[label]:
            points = _curve((np.array(stroke) - (3, 5)) / 10)
            across, down = (np.stack([np.ones(len(points)), np.sin(3 * p), np.cos(5 * p)], 1) for p in points.T)
            points = (points + np.einsum("pi,pj,ijk->pk", across, down, warp) * 0.6) @ shape
            if strokes and np.allclose(strokes[-1][-1], points[0]):  # a corner: the pen stays down
                strokes[-1] = np.vstack([strokes[-1], points[1:]])
            else:
                strokes.append(points)
        return strokes


def _curve(points: Floats) -> Floats:
    if len(points) == 1:
        return points
    knots = np.arange(len(points))
    wanted = np.linspace(0, knots[-1], POINTS_PER_BEND * knots[-1] + 1)
    return np.asarray(make_interp_spline(knots, points, k=min(3, len(points) - 1))(wanted))


def draw_strokes(page: Pixels, strokes: Sequence[Floats], shade: int, width: int) -> None:
    lines = [np.rint(np.vstack([stroke, stroke[-1:]]) * 16).astype(np.int32) for stroke in strokes]
    cv2.polylines(page, lines, False, shade, width, cv2.LINE_AA, 4)
