"""Cuts a glyph out of a scan, where a person has drawn a box.

A box is x, y, width and height, in the scan's pixels. A scan is dark on light.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from inkdb.imaging.isolated import cut_out, normalize_picture
from inkdb.imaging.joining import Cutting
from inkdb.imaging.otsu import otsu_threshold
from inkdb.records import Box, Glyph, Pixels

LEAST_CONTRAST = 25  # grey levels between the ink and the paper
MARGIN = 2  # pixels of paper that stay round the ink
BLUR = (5, 5)  # pixels, so that two cuts of one glyph match though they are framed a little differently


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
    if is_ink.all() or not is_ink.any():
        return None
    paper = np.median(window[~is_ink])
    if paper - np.median(window[is_ink]) < LEAST_CONTRAST:
        return None
    faint = (paper + window[is_ink].max()) / 2  # half-way from the palest ink to the paper, to keep strokes' edges
    x, y, width, height = cv2.boundingRect((window <= faint).view(np.uint8))
    rows = slice(max(y - MARGIN, 0), y + height + MARGIN)
    columns = slice(max(x - MARGIN, 0), x + width + MARGIN)
    crop = window[rows, columns]
    upright = np.ascontiguousarray(np.rot90(crop, -turns))
    if cut_out(upright) is None:  # too little contrast to normalise
        return None
    tight = (left + columns.start, top + rows.start, crop.shape[1], crop.shape[0])
    image, _ = normalize_picture(upright)
    return Cutting(Glyph(image, upright), tight, turns)


def turns_of(page: Pixels, known: Sequence[tuple[Box, Glyph]]) -> int:
    """The quarter turns clockwise that make the page's boxes look most like the glyphs that were cut from them.

    `known` has some glyphs of this page, each with its box.
    """
    likeness = np.zeros(4)
    for box, glyph in known:
        cutting = cut_box(page, box, turns=0)
        if cutting is None or not glyph.image.any():
            continue
        unturned = cv2.blur(cutting.glyph.image, BLUR)
        stored = cv2.blur(glyph.image, BLUR)
        for turns in range(4):
            turned = np.rot90(unturned, -turns)
            likeness[turns] += np.corrcoef(turned.ravel(), stored.ravel())[0, 1]
    return int(np.nan_to_num(likeness).argmax())


def share_inside(one: Box, other: Box) -> float:
    """How much of the first box lies in the second."""
    x, y, width, height = one
    other_x, other_y, other_width, other_height = other
    shared_width = min(x + width, other_x + other_width) - max(x, other_x)
    shared_height = min(y + height, other_y + other_height) - max(y, other_y)
    return max(shared_width, 0) * max(shared_height, 0) / (width * height)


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
    lefts = [x for x, _, _, _ in boxes]
    middles = [y + height / 2 for _, y, _, height in boxes]
    bottoms = [y + height for _, y, _, height in boxes]
    rows: list[list[int]] = []
    mean_bottom = 0.0  # of the last row
    for at in sorted(range(len(boxes)), key=middles.__getitem__):
        if not rows or middles[at] > mean_bottom:
            rows.append([])
        rows[-1].append(at)
        mean_bottom += (bottoms[at] - mean_bottom) / len(rows[-1])  # a running mean, which a row's first box resets
    places = {}
    for row, members in enumerate(rows):
        for column, at in enumerate(sorted(members, key=lefts.__getitem__)):
            places[at] = (row, column)
    return [places[at] for at in range(len(boxes))]


def column_at(cutting: Cutting, x: float, y: float) -> int:
    """Return the column of a glyph's upright crop at which the point (`x`, `y`) of the scan lies.

    `cutting.box` is in the scan's pixels, and the crop is that box after `cutting.turns` quarter turns clockwise.
    """
    left, top, width, height = cutting.box
    across = (x - left) / width
    down = (y - top) / height
    share_by_turns = (across, 1 - down, 1 - across, down)
    share = share_by_turns[cutting.turns % 4]
    return round(share * int(cutting.glyph.crop.shape[1]))
