"""Samples and scans in the forms that a browser draws."""

import base64

import cv2
import numpy as np

from inkdb.imaging.draw import fitted_strokes, picture
from inkdb.records import Box, Glyph, Ink, Pixels
from inkdb.workbench.calls import Json, PictureAnswer

SQUARE = 1000  # units across a drawing of ink
MARGIN = 70
SMALL_POINTS, LARGE_POINTS = 300, 5000  # that a drawing keeps
LARGEST_CROP = 800  # pixels
LARGEST_SCAN = 4000  # pixels
SURROUNDINGS = 4.0, 1.6  # of a glyph's size, to each side and above and below it
RED = (60, 60, 225)  # in OpenCV's order


def drawing(data: Ink | Glyph, size: int = 100) -> Json:
    """A glyph as a picture with ink high, or ink as strokes, each a list of x, y, x, y…"""
    if isinstance(data, Glyph):
        return {"png": _png(picture(data, size))}
    return {"strokes": _strokes(data, SMALL_POINTS)}


def large_drawing(data: Ink | Glyph) -> Json:
    """With the 50×50 `form`, and for a glyph its grey `crop`."""
    form = _png(picture(data))
    if isinstance(data, Ink):
        return {"strokes": _strokes(data, LARGE_POINTS), "form": form}
    return {"crop": _png(_within(data.crop, LARGEST_CROP)), "form": form}


def _strokes(ink: Ink, most: int) -> list[list[int]]:
    strokes = fitted_strokes(ink, SQUARE, MARGIN)[:most]
    step = sum(map(len, strokes)) // most + 1
    return [np.rint(np.vstack([stroke[:-1:step], stroke[-1:]])).astype(int).ravel().tolist() for stroke in strokes]


def _png(pixels: Pixels) -> str:
    return f"data:image/png;base64,{base64.b64encode(cv2.imencode('.png', pixels)[1].tobytes()).decode()}"


def _within(pixels: Pixels, side: int) -> Pixels:
    if (scale := side / max(pixels.shape[:2])) >= 1:
        return pixels
    size = [max(1, round(length * scale)) for length in pixels.shape[1::-1]]
    return np.asarray(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA), np.uint8)


def _jpeg(pixels: Pixels) -> PictureAnswer:
    return PictureAnswer(cv2.imencode(".jpg", pixels, (cv2.IMWRITE_JPEG_QUALITY, 88))[1].tobytes())


def scan_picture(page: Pixels) -> PictureAnswer:
    return _jpeg(_within(page, LARGEST_SCAN))


def surroundings(page: Pixels, box: Box, turns: int) -> PictureAnswer:
    """The upright page round a box, with a line about the box."""
    x, y, width, height = box
    size = max(width, height, max(page.shape) // 30)
    across, down = (round(share * size) for share in SURROUNDINGS[:: -1 if turns % 2 else 1])
    left, top = max(x + width // 2 - across, 0), max(y + height // 2 - down, 0)
    part = cv2.cvtColor(page[top : top + 2 * down, left : left + 2 * across], cv2.COLOR_GRAY2BGR)
    line = max(1, size // 40)
    corner = (x - left - 2 * line, y - top - 2 * line)
    cv2.rectangle(part, corner, (corner[0] + width + 4 * line, corner[1] + height + 4 * line), RED, line)
    return _jpeg(_within(np.ascontiguousarray(np.rot90(part, -turns), np.uint8), LARGEST_CROP))
