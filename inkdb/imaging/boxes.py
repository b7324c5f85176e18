"""Cuts a glyph out of a scan, where a person has drawn a box."""

from collections.abc import Sequence

import cv2
import numpy as np

from inkdb.imaging.isolated import cut_out, normalize_picture
from inkdb.imaging.joining import Cutting
from inkdb.imaging.otsu import otsu_threshold
from inkdb.records import Box, Glyph, Pixels

LEAST_CONTRAST = 25  # grey levels between the ink and the paper
MARGIN = 2  # pixels of paper that stay round the ink


def cut_box(page: Pixels, box: Box, turns: int) -> Cutting | None:
    """Cut out the ink in a box of the scan, with the box tightened round it. Return None if there is no ink.

    `turns` are the quarter turns clockwise that put the glyph upright.
    """
    x, y, width, height = box
    left, top = max(x, 0), max(y, 0)
    window = page[top : max(y + height, 0), left : max(x + width, 0)]
    if min(window.shape) < 2:
        return None
    is_ink = window <= otsu_threshold(window)
    if is_ink.all() or not is_ink.any() or np.median(window[~is_ink]) - np.median(window[is_ink]) < LEAST_CONTRAST:
        return None
    faint = (np.median(window[~is_ink]) + window[is_ink].max()) / 2
    x, y, width, height = cv2.boundingRect((window <= faint).view(np.uint8))
    rows, columns = slice(max(y - MARGIN, 0), y + height + MARGIN), slice(max(x - MARGIN, 0), x + width + MARGIN)
    crop = window[rows, columns]
    upright = np.ascontiguousarray(np.rot90(crop, -turns))
    if cut_out(upright) is None:
        return None
    tight = (left + columns.start, top + rows.start, crop.shape[1], crop.shape[0])
    return Cutting(Glyph(normalize_picture(upright)[0], upright), tight, turns)


def turns_of(page: Pixels, known: Sequence[tuple[Box, Glyph]]) -> int:
    """The quarter turns clockwise that make the page's boxes look most like the glyphs that were cut from them."""
    likeness = np.zeros(4)
    for box, glyph in known:
        if (found := cut_box(page, box, 0)) and glyph.image.any():
            ours, theirs = (cv2.blur(image, (5, 5)) for image in (found.glyph.image, glyph.image))
            likeness += [np.corrcoef(np.rot90(ours, -turns).ravel(), theirs.ravel())[0, 1] for turns in range(4)]
    return int(np.nan_to_num(likeness).argmax())


def share_inside(one: Box, other: Box) -> float:
    """How much of the first box lies in the second."""
    width, height = (min(one[k] + one[k + 2], other[k] + other[k + 2]) - max(one[k], other[k]) for k in (0, 1))
    return max(width, 0) * max(height, 0) / (one[2] * one[3])


def turned_box(box: Box, shape: tuple[int, ...], turns: int) -> Box:
    """Where a box is once its page, of this height and width, has had some quarter turns clockwise."""
    x, y, width, height = box
    rows, columns = shape
    for _ in range(turns % 4):
        x, y, width, height = rows - y - height, x, height, width
        rows, columns = columns, rows
    return x, y, width, height


def reading_places(boxes: Sequence[Box]) -> list[tuple[int, int]]:
    """The row and column of each box. A row ends at the first box whose middle is below that row's usual bottom."""
    rows: list[list[int]] = []
    bottom = 0.0
    for at in sorted(range(len(boxes)), key=lambda at: 2 * boxes[at][1] + boxes[at][3]):
        _, y, _, height = boxes[at]
        if not rows or y + height / 2 > bottom:
            rows.append([])
        rows[-1].append(at)
        bottom += (y + height - bottom) / len(rows[-1])
    places = {
        at: (row, column)
        for row, members in enumerate(rows)
        for column, at in enumerate(sorted(members, key=lambda at: boxes[at][0]))
    }
    return [places[at] for at in range(len(boxes))]


def column_at(cutting: Cutting, x: float, y: float) -> int:
    """The column of a glyph's upright crop at which a point of the scan lies."""
    left, top, width, height = cutting.box
    across, down = (x - left) / width, (y - top) / height
    share = (across, 1 - down, 1 - across, down)[cutting.turns % 4]
    return round(share * int(cutting.glyph.crop.shape[1]))
