"""Plain measures of a sample's shape, as logarithms, so that a difference between two is a ratio."""

from collections.abc import Sequence

import cv2
import numpy as np

from inkdb.batches import Strokes, are_ink
from inkdb.records import Floats, Glyph, Ink

MEASURES = ("size", "length", "thickness", "darkness")
SIZE, LENGTH, THICKNESS, DARKNESS = range(len(MEASURES))
NOTHING = 1e-9  # stands in for 0, which has no logarithm
INK_LEVEL = 100  # of 255: a pixel of a glyph's image above this is ink


def measured(samples: Sequence[Ink | Glyph]) -> Floats:
    """The logarithms of the `MEASURES`, with a row for each sample.

    `size` is the longer side in the source's own units; `length` and `thickness` are shares of that side. The samples
    must be all pen traces or all glyphs.
    """
    if all(are_ink(samples)):
        values = _of_traces(Strokes.of(samples))
    else:
        values = np.array([_of_glyph(sample) for sample in samples if isinstance(sample, Glyph)])
    logs: Floats = np.log(np.maximum(values, NOTHING))
    return logs


def _of_traces(strokes: Strokes) -> Floats:
    """The `MEASURES` of pen traces, a row for each. A trace has no thickness or darkness, so those are 1."""
    points = strokes.points  # (points, 2), with all the traces end to end
    lengths = strokes.lengths  # points in each stroke
    firsts = strokes.firsts  # where each trace starts among the points
    low, high = strokes.bounds
    sizes = (high - low).max(axis=1)
    moves = np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T)  # each point's distance from the one before
    stroke_starts = np.cumsum(lengths) - lengths
    moves[stroke_starts] = 0  # the move to a stroke's first point draws nothing
    line_lengths = np.add.reduceat(moves, firsts)  # a sum for each trace, which must have at least one point
    ones = np.ones(len(sizes))
    return np.column_stack([sizes, line_lengths / np.maximum(sizes, NOTHING), ones, ones])


def _of_glyph(glyph: Glyph) -> tuple[float, float, float, float]:
    """The `MEASURES` of a glyph. Its length is half of its ink's outline, and its thickness is at the widest point.

    Size and darkness come from its `crop`, which is as scanned, dark on light. The other two come from its `image`,
    which is scaled to a fixed square, light on black.
    """
    darkest, lightest = cv2.minMaxLoc(glyph.crop)[:2]
    is_dark = glyph.crop < (darkest + lightest) / 2
    _, _, width, height = cv2.boundingRect(is_dark.view(np.uint8))
    size = max(width, height)
    ink = (glyph.image > INK_LEVEL).view(np.uint8)
    outlines, _ = cv2.findContours(ink, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    length = sum(cv2.arcLength(outline, closed=True) for outline in outlines) / 2
    thickness = 2 * float(cv2.distanceTransform(ink, cv2.DIST_L2, maskSize=3).max())
    side = len(ink)
    return size, length / side, min(thickness / side, 1.0), lightest - darkest
