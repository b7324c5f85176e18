"""Draws ink, and gives any sample as a square picture."""

import cv2
import numpy as np

from inkdb.imaging.normalize import MARGIN
from inkdb.records import GLYPH_SIZE, Floats, Glyph, Ink, Pixels

_FRACTION_BITS = 4  # OpenCV draws between pixels in fixed point
PEN_WIDTH = 2  # pixels, at 50×50


def fitted_strokes(ink: Ink, size: int, margin: float) -> list[Floats]:
    """The strokes in the pixels of a square, centred and with their proportions kept."""
    strokes = ink.strokes()
    points = np.concatenate(strokes)
    low, high = points.min(axis=0), points.max(axis=0)
    scale = (size - 1 - 2 * margin) / ((high - low).max() or 1.0)
    return [(stroke - (low + high) / 2) * scale + (size - 1) / 2 for stroke in strokes]


def draw_ink(ink: Ink, size: int = GLYPH_SIZE, *, hairline: bool = False) -> Pixels:
    """Ink high and paper 0. A `hairline` is one pixel wide, with no grey and no margin."""
    width = 1 if hairline else max(1, int(PEN_WIDTH * (size / GLYPH_SIZE) ** 0.5))
    strokes = fitted_strokes(ink, size, 0 if hairline else (MARGIN + 1) * size / GLYPH_SIZE)
    # Repeating the last point makes a stroke of one point a dot.
    lines = [np.rint(np.vstack([stroke, stroke[-1:]]) * (1 << _FRACTION_BITS)).astype(np.int32) for stroke in strokes]
    image = np.zeros((size, size), np.uint8)
    cv2.polylines(image, lines, False, 255, width, cv2.LINE_8 if hairline else cv2.LINE_AA, _FRACTION_BITS)
    return image


def picture(data: Ink | Glyph, size: int = GLYPH_SIZE) -> Pixels:
    """A glyph's normalised image or a drawing of ink: ink high, paper 0."""
    if isinstance(data, Ink):
        return draw_ink(data, size)
    if size == GLYPH_SIZE:
        return data.image
    method = cv2.INTER_AREA if size < GLYPH_SIZE else cv2.INTER_CUBIC
    return np.asarray(cv2.resize(data.image, (size, size), interpolation=method))
