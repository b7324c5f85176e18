"""Plain measures of a sample's shape, as logarithms, so that a difference between two is a ratio."""

from collections.abc import Sequence

import cv2
import numpy as np

from inkdb.batches import Strokes, are_ink
from inkdb.records import Floats, Glyph, Ink

MEASURES = ("size", "length", "thickness", "darkness")
SIZE, LENGTH, THICKNESS, DARKNESS = range(len(MEASURES))
NOTHING = 1e-9


def measured(samples: Sequence[Ink | Glyph]) -> Floats:
    """`size` is the longer side in the source's own units; `length` and `thickness` are shares of that side."""
    if all(are_ink(samples)):
        values = _of_traces(Strokes.of(samples))
    else:
        values = np.array([_of_glyph(sample) for sample in samples if isinstance(sample, Glyph)])
    logs: Floats = np.log(np.maximum(values, NOTHING))
    return logs


def _of_traces(strokes: Strokes) -> Floats:
    points, lengths, firsts, (low, high) = strokes.points, strokes.lengths, strokes.firsts, strokes.bounds
    sizes = (high - low).max(axis=1)
    moves = np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T)
    moves[np.cumsum(lengths) - lengths] = 0
    ones = np.ones(len(sizes))
    return np.column_stack([sizes, np.add.reduceat(moves, firsts) / np.maximum(sizes, NOTHING), ones, ones])


def _of_glyph(glyph: Glyph) -> tuple[float, float, float, float]:
    darkest, lightest = cv2.minMaxLoc(glyph.crop)[:2]
    size = max(cv2.boundingRect((glyph.crop < (darkest + lightest) / 2).view(np.uint8))[2:])
    ink = (glyph.image > 100).view(np.uint8)
    outlines, _ = cv2.findContours(ink, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    length = sum(cv2.arcLength(outline, True) for outline in outlines) / 2
    thickness = 2 * float(cv2.distanceTransform(ink, cv2.DIST_L2, 3).max())
    return size, length / len(ink), min(thickness / len(ink), 1.0), lightest - darkest
