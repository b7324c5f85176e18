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


@dataclass(frozen=True, eq=False)
class Canvas:
    """The page as it is cut: `grey` has square pixels, dark ink, and `turns` quarter turns clockwise.

    A small page is `zoom` times its size.
    """

    grey: Pixels
    scanned: tuple[int, ...]
    turns: int
    zoom: int = 1

    def box_on_scan(self, box: Box) -> Box:
        (x, y, width, height), (rows, columns) = box, self.grey.shape
        for _ in range(self.turns % 4):
            x, y, width, height, rows, columns = y, columns - x - width, height, width, columns, rows
        left, top = x * self.scanned[1] // columns, y * self.scanned[0] // rows
        right, bottom = -(-(x + width) * self.scanned[1] // columns), -(-(y + height) * self.scanned[0] // rows)
        return left, top, right - left, bottom - top


@dataclass(frozen=True, eq=False)
class PageInk:
    """`writing` is `everything` without the print, and `marks` are its ink. `printed` were a known form's."""

    canvas: Canvas
    everything: Darkness
    writing: Darkness
    marks: list[Mark]
    scale: Scale
    hidden: list[Hidden]
    printed: list[Mark]

    def piece(self, mark: Mark, slope: float) -> Piece:
        glyph = glyph_of(mark, self.canvas, self.writing, self.everything, slope)
        box, size = self.canvas.box_on_scan(mark.box), mark.size / self.scale.size
        return Piece(glyph, box, size, covered=self._covered_sides(mark) if self.hidden else frozenset())

    @cached_property
    def _spots(self) -> Floats:
        return np.array(self.hidden, float)

    def _covered_sides(self, mark: Mark) -> frozenset[int]:
        (left, top, width, height), (x, y, reach) = mark.box, self._spots.T
        depths = np.stack([y - top, left + width - x, top + height - y, x - left])
        near = depths[:, depths.min(axis=0) >= -reach - 1]
        return frozenset(np.nonzero(near <= near.min(axis=0) + 2 * self.scale.stroke)[0].tolist())


def glyph_of(mark: Mark, canvas: Canvas, writing: Darkness, everything: Darkness, slope: float) -> Glyph:
    """The mark's own pixels with their soft edges. Other ink in its box, such as ruling, is painted out."""
    window = mark.window
    own = cv2.dilate(mark.mask.view(np.uint8), _AROUND).view(bool)
    levels, crop = writing.levels[window] * own, canvas.grey[window]
    foreign = (everything.levels[window] > everything.faint) & (levels == 0)
    crop = np.where(foreign, crop.max(), crop) if np.count_nonzero(foreign) else crop.copy()
    if canvas.zoom > 1:
        columns, rows = (-(-side.stop // canvas.zoom) - side.start // canvas.zoom for side in window[::-1])
        size = columns, rows
        crop = np.asarray(cv2.resize(crop, size, interpolation=cv2.INTER_AREA), np.uint8)
    paper = np.uint8(writing.faint // 2)
    ink = np.maximum(levels, paper) - paper
    return Glyph(normalize(_upright(ink, math.atan(slope)) if abs(slope) > UPRIGHT else ink), crop)


def _upright(ink: Pixels, angle: float) -> Pixels:
    padded = np.pad(ink, max(ink.shape) // 3 + 2)
    turn = cv2.getRotationMatrix2D((padded.shape[1] / 2, padded.shape[0] / 2), math.degrees(angle), 1)
    turned = np.asarray(cv2.warpAffine(padded, turn, padded.shape[::-1]), np.uint8)
    x, y, width, height = cv2.boundingRect((turned > turned.max() // 5).view(np.uint8))
    return turned[y : y + height, x : x + width] if width else ink
