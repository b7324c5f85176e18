"""A grid that a person has shown by its four corners, divided evenly as the paper would be when it lies flat."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from inkdb.errors import InputError, UsageError
from inkdb.records import Floats

from ..segment.binarize import Darkness
from .grid import Ruling
from .levelling import LevelField
from .straight_lines import Family

Corners = tuple[float, float, float, float, float, float, float, float]
"""The x and y of each, in shares of the picture, clockwise from the top left."""

COORDINATES = 8  # an x and a y for each corner
BEYOND = 0.1  # of the picture: how far outside it the corner of a cropped grid may be
LEAST_CELL = 8  # pixels
SNAP = 0.12  # of a cell: how far from its place a printed line is looked for
INKED = 0.5  # the share of its length in which there must be ink near, for a line to be there at all
STRETCHES, POINTS = 12, 20  # that a line is looked at in, and the points in each
_UNIT_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], np.float32)


def checked_corners(shares: Sequence[float]) -> Corners:
    """Return the corners. Raise `UsageError` unless they go clockwise round a four-sided figure."""
    usage = "--corners is the x and y of the grid's four corners, in shares of the page, clockwise from the top left"
    if len(shares) != COORDINATES or not all(-BEYOND <= share <= 1 + BEYOND for share in shares):
        raise UsageError(f"{usage}, as in 0.1,0.2,0.9,0.2,0.9,0.8,0.1,0.8.")
    points = np.array(shares, float).reshape(4, 2)
    sides = np.roll(points, -1, axis=0) - points
    next_sides = np.roll(sides, -1, axis=0)
    turns = sides[:, 0] * next_sides[:, 1] - sides[:, 1] * next_sides[:, 0]  # a cross product: positive is clockwise
    if (turns <= 0).any():
        raise UsageError(f"{usage}. These cross, coincide or go the other way round.")
    x1, y1, x2, y2, x3, y3, x4, y4 = map(float, shares)
    return x1, y1, x2, y2, x3, y3, x4, y4


def turned_corners(corners: Corners, turns: int) -> Floats:
    """Return the four corners on the picture after some quarter turns clockwise, again from the one at the top left."""
    points = np.array(corners).reshape(4, 2)
    for _ in range(turns % 4):
        points = np.column_stack([1 - points[:, 1], points[:, 0]])
    top_left = int(points.sum(axis=1).argmin())
    return np.roll(points, -top_left, axis=0)


def crossings_of(points: Floats, shape: tuple[int, int]) -> Floats:
    """Return the x and y of each crossing of a grid of some rows and columns, whose corners are at the points.

    `shape` is the rows and columns, and the result is (rows + 1, columns + 1, 2).
    """
    rows, columns = shape
    flat = np.stack(np.meshgrid(np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1)), axis=-1)
    warp = cv2.getPerspectiveTransform(_UNIT_SQUARE, points.astype(np.float32))
    return np.asarray(cv2.perspectiveTransform(flat, warp))


@dataclass(frozen=True, eq=False)
class _GivenLines(LevelField):
    """Straight lines, each known by its level: its y at the middle of the page.

    It stands in for the `LevelField` of lines that were found. Of that class's fields, it uses only the x of `middle`.
    """

    levels: Floats
    slopes: Floats

    def trace(self, x: Floats, level: Floats) -> Floats:
        """Return the y, at each x, of the line that has this level."""
        y: Floats = level + np.interp(level, self.levels, self.slopes) * (x - self.middle[0])
        return y

    @property
    def slope(self) -> float:
        return float(self.slopes.mean())


def ruling_within(points: Floats, shape: tuple[int, int], darkness: Darkness) -> Ruling:
    """Return the even grid of `shape` rows and columns whose corners are `points`, in shares of the page."""
    height, width = darkness.levels.shape
    crossings = crossings_of(points * (width, height), shape)
    ink = darkness.levels > darkness.faint  # whatever may be ink
    across = _family(crossings, ink)
    down = _family(crossings.transpose(1, 0, 2)[..., ::-1], ink.T)  # with x and y swapped
    rows, columns = shape
    # The lines are at full size, so the `step` is 1. Row 0 and column 0 would be the margins before the first lines.
    return Ruling(across, down, step=1, rows=tuple(range(1, rows + 1)), columns=tuple(range(1, columns + 1)))


def _family(crossings: Floats, ink: np.ndarray) -> Family:
    """Return the lines that run along x, one through each row of `crossings`.

    One that is not printed has no strength and no width, so nothing is erased there.
    """
    starts = crossings[:, 0]
    ends = crossings[:, -1]
    run, rise = (ends - starts).T
    middle = ink.shape[1] / 2
    slopes = rise / np.maximum(run, 1e-6)
    levels = starts[:, 1] + slopes * (middle - starts[:, 0])
    pitch = float(np.diff(levels).min())
    if pitch < LEAST_CELL or np.abs(slopes).max() > 1:
        raise InputError("--corners gives cells that are too small or too slanted. Check them, and the layout.")
    reach = round(SNAP * pitch)
    is_printed = np.array([_is_printed(start, end, reach, ink) for start, end in zip(starts, ends, strict=True)])
    lines = _GivenLines(middle=(middle, 0.0), reach=(1.0, 1.0), shifts=np.zeros(0), levels=levels, slopes=slopes)
    return Family(
        lines, ink.view(np.uint8), levels, widths=2.0 * reach * is_printed, strengths=is_printed.astype(float)
    )


def _is_printed(start: Floats, end: Floats, reach: int, ink: np.ndarray) -> bool:
    """Return whether most stretches from `start` to `end` have a straight run of ink within `reach` pixels."""
    x, y = np.linspace(start, end, STRETCHES * POINTS).round().astype(int).T
    rows = np.clip(y + np.arange(-reach, reach + 1)[:, None], 0, len(ink) - 1)
    near = ink[rows, x.clip(0, ink.shape[1] - 1)]
    near = near[:-1] | near[1:]  # two rows at a time, since a line may slope a little
    # For each stretch, the share of ink in its inkiest row.
    shares = near.reshape(len(near), STRETCHES, POINTS).mean(axis=2).max(axis=0)
    return bool(np.median(shares) >= INKED)
