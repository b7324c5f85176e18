"""Finds the print that a lone page repeats in every cell: inner boxes, guides, diagonals and ticks."""

import cv2
import numpy as np

from inkdb.records import Floats, Mask, Pixels

from ..segment.binarize import Darkness
from ..segment.marks import Pen, components

SIDE = 200  # pixels: the most for a cell's longer side while cells are compared
LEAST_CELLS, MOST_CELLS = 6, 24
SHARED = 75  # per cent of the cells
RIM = 0.1  # of the cell
STRAIGHT, THIN = 0.35, 0.1  # of the cell: the least length of a line, and its greatest width
ACROSS = 0.82  # of the cell: no character is as long in every cell
PALE = 0.55  # of the pen's darkness
BOX = 0.85  # the share of its bounding box that a printed box encloses, and that a round letter does not


def repeated_print(writing: Darkness, corners: Floats, pen: Pen) -> Pixels | None:
    """A picture of the page with that print alone. `corners` has each cell's four, clockwise from the top left."""
    if len(corners) < LEAST_CELLS:
        return None
    sides = np.median(np.linalg.norm(corners[:, [1, 3]] - corners[:, [0]], axis=2), axis=0)
    width, height = np.maximum(np.rint(sides * min(1, SIDE / sides.max())), 4).astype(int).tolist()
    frame = np.array([[0, 0], [width, 0], [width, height], [0, height]], np.float32)
    zoom = int(np.ceil(sides[0] / width))
    cells = []
    for own in corners[np.unique(np.linspace(0, len(corners) - 1, MOST_CELLS).astype(int))]:
        fine = cv2.getPerspectiveTransform(own.astype(np.float32), frame * zoom)
        cell = cv2.warpPerspective(writing.levels, fine, (width * zoom, height * zoom))
        cells.append(_with_dashes_joined(cv2.dilate(cell, np.ones((zoom + 2,) * 2, np.uint8))[::zoom, ::zoom]))
    ranked = np.sort(cells, axis=0)
    shared, usual = ranked[len(cells) * (100 - SHARED) // 100] > writing.floor, ranked[len(cells) // 2]
    template = usual * _structure(shared, ranked[len(cells) * SHARED // 100] < PALE * pen.darkness)
    if not (template > writing.faint // 2).any():
        return None
    printed = np.zeros_like(writing.levels)
    for own in corners:
        x, y, w, h = cv2.boundingRect(np.clip(own, 0, np.array(printed.shape[::-1]) - 1).astype(np.int32))
        back = cv2.getPerspectiveTransform(frame, (own - (x, y)).astype(np.float32))
        window = printed[y : y + h, x : x + w]
        np.maximum(window, cv2.warpPerspective(template, back, (w, h)), out=window)
    return printed


def _structure(shared: Mask, pale: Mask) -> Mask:
    """Of what the cells share, the part that no hand made: ticks on the rim, boxes, and thin lines that are pale or
    cross the cell. Characters overlap in the middle too, but in blots and short bars.
    """
    height, width = shared.shape
    kept, straight = np.zeros_like(shared), np.zeros_like(shared)
    w, h = round(STRAIGHT * width) | 1, round(STRAIGHT * height) | 1
    diagonal = cv2.line(np.zeros((h, w), np.uint8), (0, 0), (w - 1, h - 1), 1)
    for line in (np.ones((1, w), np.uint8), np.ones((h, 1), np.uint8), diagonal, diagonal[::-1].copy()):
        for part in components(_opened(shared, line)):
            if part.area <= THIN * min(width, height) * part.size:
                straight[part.window] |= part.mask
                reach = max(part.mask.shape[0] / height, part.mask.shape[1] / width)
                if reach >= ACROSS or pale[part.window][part.mask].mean() > 0.8:
                    kept[part.window] |= part.mask
    for part in components(straight):
        outline = max(
            cv2.findContours(part.mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0], key=len
        )
        if (
            cv2.contourArea(outline) > BOX * part.mask.size
            and (np.array(part.mask.shape) > 0.4 * np.array(shared.shape)).all()
        ):
            kept[part.window] |= part.mask
    for part in components(shared & ~kept, least=4):
        x, y, w, h = np.array(part.box) / (width, height, width, height)
        if min(x, y, 1 - x - w, 1 - y - h) <= RIM / 2 and min(w, h) < THIN / 2 and max(w, h) < 0.2:
            kept[part.window] |= part.mask
    return kept


def _opened(mask: Mask, line: np.ndarray) -> Mask:
    return np.asarray(cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, line, borderValue=0)).view(bool)


def _with_dashes_joined(cell: np.ndarray) -> np.ndarray:
    gap = max(cell.shape) // 24 * 2 + 1
    across, down = (cv2.morphologyEx(cell, cv2.MORPH_CLOSE, np.ones(size, np.uint8)) for size in ((1, gap), (gap, 1)))
    return np.asarray(np.maximum(across, down))
