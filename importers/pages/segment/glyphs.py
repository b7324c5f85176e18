"""Lifts characters off the page."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from inkdb.imaging.normalize import normalize
from inkdb.records import Box, Floats, Glyph, Pixels

from ..pieces import Piece
from .binarize import Darkness
from .marks import Hidden, Mark, Scale

_AROUND = np.ones((3, 3), np.uint8)
UPRIGHT = math.radians(4)  # a page that is tilted less than this is not worth resampling for
FAINT_EDGE = 5  # ink that is this many times paler than the darkest is not kept round a turned glyph


@dataclass(frozen=True, eq=False)
class Canvas:
    """The page as it is cut: `grey` has square pixels, dark ink, and `turns` quarter turns clockwise.

    `scanned` is the height and width of the picture that it came from. A small page is `zoom` times its size.
    """

    grey: Pixels
    scanned: tuple[int, ...]
    turns: int
    zoom: int = 1

    def box_on_scan(self, box: Box) -> Box:
        """Return the box on the original picture that covers a box on this page."""
        x, y, width, height = box
        rows, columns = self.grey.shape
        for _ in range(self.turns % 4):  # each undoes a quarter turn
            x, y = y, columns - x - width
            width, height = height, width
            rows, columns = columns, rows
        scan_height, scan_width = self.scanned[:2]
        left = x * scan_width // columns
        top = y * scan_height // rows
        right = math.ceil((x + width) * scan_width / columns)
        bottom = math.ceil((y + height) * scan_height / rows)
        return left, top, right - left, bottom - top


@dataclass(frozen=True, eq=False)
class PageInk:
    """A page's ink. `writing` is `everything` without the print, and `marks` are the writing's patches.

    `hidden` are the spots where print may hide a stroke, and `printed` the marks that were a known form's.
    """

    canvas: Canvas
    everything: Darkness
    writing: Darkness
    marks: list[Mark]
    scale: Scale
    hidden: list[Hidden]
    printed: list[Mark]

    def piece(self, mark: Mark, slope: float) -> Piece:
        """Return a mark as a glyph, with its box on the scan. `slope` is that of the page's lines."""
        glyph = glyph_of(mark, self.canvas, self.writing, self.everything, slope)
        box = self.canvas.box_on_scan(mark.box)
        size = mark.size / self.scale.size
        return Piece(glyph, box, size, covered=self._covered_sides(mark) if self.hidden else frozenset())

    @cached_property
    def _spots(self) -> Floats:
        return np.array(self.hidden, float)

    def _covered_sides(self, mark: Mark) -> frozenset[int]:
        """Return the sides of a mark at which print may hide a stroke, numbered clockwise from 0 for the top."""
        left, top, width, height = mark.box
        x, y, reach = self._spots.T
        # How far inside each side (rows) each spot (columns) is.
        depths = np.stack([y - top, left + width - x, top + height - y, x - left])
        is_in_reach = depths.min(axis=0) >= -reach - 1
        near = depths[:, is_in_reach]
        # A spot counts for its nearest side, and for any other that is at most two stroke widths further.
        sides, _ = np.nonzero(near <= near.min(axis=0) + 2 * self.scale.stroke)
        return frozenset(sides.tolist())


def glyph_of(mark: Mark, canvas: Canvas, writing: Darkness, everything: Darkness, slope: float) -> Glyph:
    """Return the glyph of a mark's own pixels with their soft edges, set upright if the page has a steep `slope`.

    Other ink in its box, such as ruling, is painted out. `everything` is all the page's ink, and `writing` is that
    without the print. In both, `levels` has ink high, and a pixel above `faint` may be ink.
    """
    window = mark.window
    with_edges = cv2.dilate(mark.mask.view(np.uint8), _AROUND).view(bool)
    levels = writing.levels[window] * with_edges
    crop = canvas.grey[window]
    foreign = (everything.levels[window] > everything.faint) & (levels == 0)
    crop = np.where(foreign, crop.max(), crop) if np.count_nonzero(foreign) else crop.copy()
    if canvas.zoom > 1:
        rows, columns = (math.ceil(side.stop / canvas.zoom) - side.start // canvas.zoom for side in window)
        crop = np.asarray(cv2.resize(crop, (columns, rows), interpolation=cv2.INTER_AREA), np.uint8)
    paper = np.uint8(writing.faint // 2)  # lower than `faint`, so that the strokes keep their soft edges
    ink = np.maximum(levels, paper) - paper  # a subtraction that stops at 0
    if abs(slope) > UPRIGHT:
        ink = _upright(ink, math.atan(slope))
    return Glyph(normalize(ink), crop)


def _upright(ink: Pixels, angle: float) -> Pixels:
    """Return the ink turned anticlockwise by an angle in radians, and cropped."""
    padded = np.pad(ink, max(ink.shape) // 3 + 2)
    turn = cv2.getRotationMatrix2D((padded.shape[1] / 2, padded.shape[0] / 2), math.degrees(angle), 1)
    turned = np.asarray(cv2.warpAffine(padded, turn, padded.shape[::-1]), np.uint8)
    x, y, width, height = cv2.boundingRect((turned > turned.max() // FAINT_EDGE).view(np.uint8))
    return turned[y : y + height, x : x + width] if width else ink
