"""Joins two glyphs that were cut from a page, and splits one.

A glyph's `crop` is its grey cut-out, dark on light. A box is x, y, width and height.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from inkdb.imaging.isolated import normalize_picture
from inkdb.imaging.otsu import otsu_threshold
from inkdb.records import Box, Glyph, Mask, Pixels

WHOLE_SHARE = 0.85  # a mark with this much on one side of a split goes there whole
PAPER_PERCENTILE = 90  # of a crop's grey levels
OFF_CENTRE_COST = 0.08  # a gap at the very side counts as a column with this share of ink
FURTHEST_GAP = 0.75  # of the way from the middle to the side


@dataclass(frozen=True, eq=False)
class Cutting:
    """A glyph, and where it was cut from its scan.

    `box` is in the scan's pixels. The glyph's crop is that box made upright by `turns` quarter turns clockwise, and
    stretched if the scan's pixels are not square.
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


def _cutting_of(crop: Pixels, upright: Box, turns: int) -> Cutting:
    """Return the cutting of an upright crop. `upright` is its box after `turns` quarter turns clockwise."""
    crop = np.ascontiguousarray(crop)
    image, _ = normalize_picture(crop)
    return Cutting(Glyph(image, crop), _turned(upright, -turns), turns)


def _ink(crop: Pixels) -> Mask:
    return crop <= otsu_threshold(crop)


def _paper(crop: Pixels) -> int:
    return int(np.percentile(crop, PAPER_PERCENTILE))


def join(first: Cutting, second: Cutting) -> Cutting:
    """Return one cutting that shows both, placed as they are on the page and with their paper made equally light."""
    # Each array has a row for each cutting, and x before y.
    boxes = np.array([first.upright_box, second.upright_box])
    box_corners = boxes[:, :2]
    box_sizes = boxes[:, 2:]
    corner = box_corners.min(axis=0)
    size = (box_corners + box_sizes).max(axis=0) - corner
    crops = [first.glyph.crop, second.glyph.crop]
    crop_sizes = np.array([crop.shape[::-1] for crop in crops])
    scale = crop_sizes[0] / box_sizes[0]  # from the scan's pixels to the crops'
    places = np.rint((box_corners - corner) * scale).astype(int)
    width, height = (places + crop_sizes).max(axis=0).tolist()
    paper = max(map(_paper, crops))
    whole = np.full((height, width), paper, np.uint8)
    for crop, (x, y) in zip(crops, places.tolist(), strict=True):
        window = whole[y : y + crop.shape[0], x : x + crop.shape[1]]
        gain = paper / max(_paper(crop), 1)
        brightened = cv2.convertScaleAbs(crop, alpha=gain)
        np.minimum(window, brightened, out=window)  # where the crops overlap, the darker pixel shows
    upright_box = (int(corner[0]), int(corner[1]), int(size[0]), int(size[1]))
    return _cutting_of(whole, upright_box, first.turns)


def likeliest_gap(cutting: Cutting) -> int:
    """The column of the crop with the least ink, preferring the middle."""
    ink = _ink(cutting.glyph.crop).mean(axis=0)
    off_centre = np.abs(np.linspace(-1, 1, len(ink)))
    is_at_side = off_centre > FURTHEST_GAP  # this costs 1, as a column full of ink does
    cost = ink + OFF_CENTRE_COST * off_centre + is_at_side
    return int(cost.argmin())


def split(cutting: Cutting, column: int) -> tuple[Cutting, Cutting] | None:
    """Split a glyph at a column of its crop. Return the left and the right part, or None if one would have no ink.

    A connected mark that lies mostly on one side goes there whole. Any other is cut at the column.
    """
    crop = cutting.glyph.crop
    ink = _ink(crop)
    count, numbered = cv2.connectedComponents(ink.view(np.uint8))
    marks = np.asarray(numbered, int)
    left = np.broadcast_to(np.arange(crop.shape[1]) < column, crop.shape)
    areas = np.bincount(marks.ravel())
    left_areas = np.bincount(marks[left], minlength=count)
    left_share = (left_areas / np.maximum(areas, 1))[marks]  # for each pixel, that of its mark
    goes_left_whole = left_share >= WHOLE_SHARE
    goes_right_whole = left_share <= 1 - WHOLE_SHARE
    goes_left = (left | goes_left_whole) & ~goes_right_whole
    left_ink = ink & goes_left
    right_ink = ink & ~goes_left
    if not left_ink.any() or not right_ink.any():
        return None
    return _part(cutting, left_ink, right_ink), _part(cutting, right_ink, left_ink)


def _grown(mask: Mask) -> Pixels:
    """Return 1 in the mask and on the pixels next to it, and 0 elsewhere."""
    return np.asarray(cv2.dilate(mask.view(np.uint8), np.ones((3, 3), np.uint8)), np.uint8)


def _part(cutting: Cutting, wanted: Mask, other: Mask) -> Cutting:
    """Return the cutting of the ink in the mask `wanted`, with the ink in `other` painted over as paper."""
    crop = cutting.glyph.crop
    near_other = (_grown(other) > 0) & ~wanted
    painted = np.where(near_other, np.uint8(_paper(crop)), crop)
    x, y, width, height = cv2.boundingRect(_grown(wanted))
    left, top, whole_width, whole_height = cutting.upright_box
    x_scale = whole_width / crop.shape[1]
    y_scale = whole_height / crop.shape[0]
    box = (
        left + round(x * x_scale),
        top + round(y * y_scale),
        max(1, round(width * x_scale)),
        max(1, round(height * y_scale)),
    )
    return _cutting_of(painted[y : y + height, x : x + width], box, cutting.turns)
