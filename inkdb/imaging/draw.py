"""Draws ink, and gives any sample as a square picture."""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from inkdb.batches import Strokes, are_ink, picked
from inkdb.imaging.enlarging import enlarged
from inkdb.imaging.normalize import MARGIN
from inkdb.records import GLYPH_SIZE, Floats, Glyph, Ink, Pixels

_FRACTION_BITS = 4  # OpenCV draws between pixels in fixed point
PEN_WIDTH = 2  # pixels, at 50×50
WORTH_WORKERS = 15_000  # samples: fewer are drawn sooner than processes start
MOST_PICTURES_AT_ONCE = 1000
MOST_PIXELS_AT_ONCE = 1 << 23


def at_once(size: int) -> int:
    """How many pictures of this size to work on together."""
    return max(min(MOST_PICTURES_AT_ONCE, MOST_PIXELS_AT_ONCE // size**2), 1)


def _fitted(strokes: Strokes, size: int, margin: float) -> Floats:
    """Return all points in the pixels of a square, as an array of (points, 2).

    `strokes` has many samples end to end, and `strokes.sizes` each one's number of points. Each sample is centred, and
    scaled so that its longer side leaves `margin` pixels at both ends.
    """
    low, high = strokes.bounds  # each sample's least and greatest x and y
    extent = (high - low).max(axis=1, keepdims=True)
    scale = (size - 1 - 2 * margin) / np.where(extent > 0, extent, 1.0)
    middles = np.repeat((low + high) / 2, strokes.sizes, axis=0)
    scales = np.repeat(scale, strokes.sizes, axis=0)
    points: Floats = (strokes.points - middles) * scales + (size - 1) / 2
    return points


def fitted_strokes(ink: Ink, size: int, margin: float) -> list[Floats]:
    """The strokes in the pixels of a square, centred and with their proportions kept."""
    strokes = Strokes.of([ink])
    return np.split(_fitted(strokes, size, margin), np.cumsum(strokes.lengths)[:-1])


def draw_ink(ink: Ink, size: int = GLYPH_SIZE, *, hairline: bool = False) -> Pixels:
    """Draw a pen trace, light on black, in a square of `size` pixels.

    A `hairline` is one pixel wide, with no grey and no margin.
    """
    image: Pixels = _drawn(Strokes.of([ink]), size, hairline)[0]
    return image


def _drawn(strokes: Strokes, size: int, hairline: bool = False) -> Pixels:
    """Draw many samples' strokes as an array of (samples, size, size). See `draw_ink`.

    `strokes.lengths` has each stroke's number of points, and `strokes.counts` each sample's number of strokes.
    """
    width = 1 if hairline else max(1, int(PEN_WIDTH * (size / GLYPH_SIZE) ** 0.5))
    # At 50×50, that is a glyph's `MARGIN` of paper, and one pixel for half of the pen's width.
    margin = 0 if hairline else (MARGIN + 1) * size / GLYPH_SIZE
    points = _fitted(strokes, size, margin)
    points = np.rint(points * (1 << _FRACTION_BITS)).astype(np.int32)
    ends = np.cumsum(strokes.lengths)
    # Repeating the last point makes a stroke of one point a dot.
    points = np.insert(points, ends, points[ends - 1], axis=0)
    ends = ends + np.arange(1, len(ends) + 1)  # each stroke is now one point longer
    lines = [points[start:end] for start, end in pairwise([0, *ends.tolist()])]
    images = np.zeros((len(strokes.counts), size, size), np.uint8)
    kind = cv2.LINE_8 if hairline else cv2.LINE_AA
    stroke_spans = pairwise([0, *np.cumsum(strokes.counts).tolist()])
    for image, (first, last) in zip(images, stroke_spans, strict=True):
        cv2.polylines(
            image, lines[first:last], isClosed=False, color=255, thickness=width, lineType=kind, shift=_FRACTION_BITS
        )
    return images


def picture(data: Ink | Glyph, size: int = GLYPH_SIZE) -> Pixels:
    """A glyph's normalised image or a drawing of ink, light on black."""
    if isinstance(data, Ink):
        return draw_ink(data, size)
    if size == GLYPH_SIZE:
        return data.image
    if size > GLYPH_SIZE:
        return enlarged(data, size)
    return np.asarray(cv2.resize(data.image, (size, size), interpolation=cv2.INTER_AREA))


def pictures(samples: Sequence[Ink | Glyph], size: int = GLYPH_SIZE) -> Pixels:
    """As `picture`, for many: an array of (samples, size, size)."""
    is_ink = np.array(are_ink(samples), bool)
    images = np.empty((len(samples), size, size), np.uint8)
    if traces := np.flatnonzero(is_ink).tolist():
        images[traces] = _drawn(Strokes.of(picked(samples, traces)), size)
    for at in np.flatnonzero(~is_ink).tolist():
        images[at] = picture(samples[at], size)
    return images
