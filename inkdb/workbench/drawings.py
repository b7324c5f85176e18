"""Samples and scans in the forms that a browser draws."""

import base64

import cv2
import numpy as np

from inkdb.imaging.draw import fitted_strokes, picture
from inkdb.records import Box, Glyph, Ink, Pixels
from inkdb.workbench.calls import Json, PictureAnswer

SQUARE = 1000  # units across a drawing of ink
MARGIN = 70
SMALL_POINTS = 300  # that a drawing keeps
LARGE_POINTS = 5000  # that a large one keeps
JPEG_QUALITY = 88
LARGEST_CROP = 800  # pixels
LARGEST_SCAN = 4000  # pixels
SURROUNDINGS = 4.0, 1.6  # of a glyph's size, to each side and above and below it
LEAST_GLYPH_DIVISOR = 30  # a glyph's size counts as at least the page's longer side over this
LINE_DIVISOR = 40  # the line about a glyph is as wide as its size over this
RED = (60, 60, 225)  # in OpenCV's order


def drawing(data: Ink | Glyph, size: int = 100) -> Json:
    """Return a sample for the browser to draw small.

    A glyph becomes a `png` of `size` pixels square, with light ink on black. Ink becomes `strokes`, each a list of x,
    y, x, y… in a square of `SQUARE` units.
    """
    if isinstance(data, Glyph):
        return {"png": _png(picture(data, size))}
    return {"strokes": _strokes(data, SMALL_POINTS)}


def large_drawing(data: Ink | Glyph) -> Json:
    """A sample in detail: its strokes or a glyph's grey `crop`, and its 50×50 `form`."""
    form = _png(picture(data))
    if isinstance(data, Ink):
        return {"strokes": _strokes(data, LARGE_POINTS), "form": form}
    return {"crop": _png(_within(data.crop, LARGEST_CROP)), "form": form}


def _strokes(ink: Ink, most: int) -> list[list[int]]:
    """The strokes, fitted into the square and thinned to about `most` points. Each keeps its last point."""
    strokes = fitted_strokes(ink, SQUARE, MARGIN)[:most]
    step = sum(map(len, strokes)) // most + 1
    thinned = (np.vstack([stroke[:-1:step], stroke[-1:]]) for stroke in strokes)
    return [np.rint(stroke).astype(int).ravel().tolist() for stroke in thinned]


def _png(pixels: Pixels) -> str:
    _, encoded = cv2.imencode(".png", pixels)
    return f"data:image/png;base64,{base64.b64encode(encoded.tobytes()).decode()}"


def _within(pixels: Pixels, side: int) -> Pixels:
    """The picture, shrunk if need be so that neither of its sides is longer than `side`."""
    height, width = pixels.shape[:2]
    scale = side / max(height, width)
    if scale >= 1:
        return pixels
    size = [max(1, round(length * scale)) for length in (width, height)]
    return np.asarray(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA), np.uint8)


def _jpeg(pixels: Pixels) -> PictureAnswer:
    _, encoded = cv2.imencode(".jpg", pixels, (cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY))
    return PictureAnswer(encoded.tobytes())


def scan_picture(page: Pixels) -> PictureAnswer:
    return _jpeg(_within(page, LARGEST_SCAN))


def surroundings(page: Pixels, box: Box, turns: int) -> PictureAnswer:
    """The part of the page round a box, with a line about the box. `turns` clockwise quarter turns make it upright."""
    x, y, width, height = box
    size = max(width, height, max(page.shape) // LEAST_GLYPH_DIVISOR)
    is_on_its_side = turns % 2 == 1
    shares = SURROUNDINGS[::-1] if is_on_its_side else SURROUNDINGS
    across, down = (round(share * size) for share in shares)
    left = max(x + width // 2 - across, 0)
    top = max(y + height // 2 - down, 0)
    part = cv2.cvtColor(page[top : top + 2 * down, left : left + 2 * across], cv2.COLOR_GRAY2BGR)
    line_width = max(1, size // LINE_DIVISOR)
    margin = 2 * line_width
    top_left = (x - left - margin, y - top - margin)
    bottom_right = (x - left + width + margin, y - top + height + margin)
    cv2.rectangle(part, top_left, bottom_right, RED, line_width)
    upright = np.ascontiguousarray(np.rot90(part, -turns), np.uint8)
    return _jpeg(_within(upright, LARGEST_CROP))
