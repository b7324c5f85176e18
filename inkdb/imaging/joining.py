"""Joins two glyphs that were cut from a page, and splits one."""

from dataclasses import dataclass

import cv2
import numpy as np

from inkdb.imaging.isolated import normalize_picture
from inkdb.imaging.otsu import otsu_threshold
from inkdb.records import Box, Glyph, Mask, Pixels

WHOLE_SHARE = 0.85  # a mark with this much on one side of a split goes there whole


@dataclass(frozen=True, eq=False)
class Cutting:
    """A glyph, and where it was cut from its scan.

    The box is in the scan's pixels. The crop has square pixels, and `turns` quarter turns clockwise.
    """

    glyph: Glyph
    box: Box
    turns: int = 0

    @property
    def upright_box(self) -> Box:
        return _turned(self.box, self.turns)


def _turned(box: Box, turns: int) -> Box:
    """Return a box after some quarter turns clockwise about the origin, which is enough for comparing boxes."""
    x, y, width, height = box
    for _ in range(turns % 4):
        x, y, width, height = -y - height, x, height, width
    return x, y, width, height


def _made(crop: Pixels, upright: Box, turns: int) -> Cutting:
    """Return the cutting of an upright crop. `upright` is its box after `turns` quarter turns clockwise."""
    crop = np.ascontiguousarray(crop)
    return Cutting(Glyph(normalize_picture(crop)[0], crop), _turned(upright, -turns), turns)


def _ink(crop: Pixels) -> Mask:
    return crop <= otsu_threshold(crop)


def _paper(crop: Pixels) -> int:
    return int(np.percentile(crop, 90))


def join(first: Cutting, second: Cutting) -> Cutting:
    """Return one cutting that shows both, placed as they are on the page and with their paper made equally light."""
    boxes = np.array([first.upright_box, second.upright_box])
    corner = boxes[:, :2].min(axis=0)
    size = (boxes[:, :2] + boxes[:, 2:]).max(axis=0) - corner
    scale = np.array(first.glyph.crop.shape[::-1]) / boxes[0, 2:]
    crops = [first.glyph.crop, second.glyph.crop]
    places = np.rint((boxes[:, :2] - corner) * scale).astype(int)
    width, height = (places + np.array([crop.shape[::-1] for crop in crops])).max(axis=0).tolist()
    paper = max(map(_paper, crops))
    whole = np.full((height, width), paper, np.uint8)
    for crop, (x, y) in zip(crops, places.tolist(), strict=True):
        window = whole[y : y + crop.shape[0], x : x + crop.shape[1]]
        np.minimum(window, cv2.convertScaleAbs(crop, alpha=paper / max(_paper(crop), 1)), out=window)
    return _made(whole, (int(corner[0]), int(corner[1]), int(size[0]), int(size[1])), first.turns)


def likeliest_gap(cutting: Cutting) -> int:
    """The column of the crop with the least ink, preferring the middle."""
    ink = _ink(cutting.glyph.crop).mean(axis=0)
    off_centre = np.abs(np.linspace(-1, 1, len(ink)))
    return int((ink + 0.08 * off_centre + (off_centre > 0.75)).argmin())


def split(cutting: Cutting, column: int) -> tuple[Cutting, Cutting] | None:
    """The left and the right part, or None if one of them would have no ink."""
    crop = cutting.glyph.crop
    ink = _ink(crop)
    count, numbered = cv2.connectedComponents(ink.view(np.uint8))
    marks = np.asarray(numbered, int)
    left = np.broadcast_to(np.arange(crop.shape[1]) < column, crop.shape)
    share = (np.bincount(marks[left], minlength=count) / np.maximum(np.bincount(marks.ravel()), 1))[marks]
    left = (left | (share >= WHOLE_SHARE)) & (share > 1 - WHOLE_SHARE)
    if not (ink & left).any() or not (ink & ~left).any():
        return None
    return _part(cutting, ink & left, ink & ~left), _part(cutting, ink & ~left, ink & left)


def _part(cutting: Cutting, wanted: Mask, other: Mask) -> Cutting:
    """Return the cutting of the ink in the mask `wanted`, with the ink in `other` painted over as paper."""
    crop, (left, top, wide, high) = cutting.glyph.crop, cutting.upright_box
    near_wanted, near_other = (cv2.dilate(mask.view(np.uint8), np.ones((3, 3), np.uint8)) for mask in (wanted, other))
    x, y, width, height = cv2.boundingRect(near_wanted)
    kept = np.where((near_other > 0) & ~wanted, np.uint8(_paper(crop)), crop)[y : y + height, x : x + width]
    across, down = wide / crop.shape[1], high / crop.shape[0]
    box = (left + round(x * across), top + round(y * down), max(1, round(width * across)), max(1, round(height * down)))
    return _made(kept, box, cutting.turns)
