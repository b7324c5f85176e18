"""Finds the print that a lone page repeats in every cell: inner boxes, guides, diagonals and ticks."""

import cv2
import numpy as np

from inkdb.records import Floats, Pixels

from ..segment.binarize import Darkness
from ..segment.marks import components

SIDE = 200  # pixels: the most for a cell's longer side while cells are compared
LEAST_CELLS, MOST_CELLS = 6, 24
SHARED = 75  # per cent of the cells
STRAIGHT, THIN = 0.45, 0.1  # of the cell: the least length of a line, and its greatest width
ACROSS = 0.8  # of the cell: no character is as long in every cell
PALE = 0.5  # of the pen's darkness
BOX_ZONE = 0.3  # of the way in from a wall
DARKEST_SHARED = 1.6  # times the level that nearly all cells reach: the most for the print
HAZE = 0.6  # of a line's darkness: if a broad patch there is as dark, it is no line
LEAST_TICK = 4  # pixels of ink


def repeated_print(writing: Darkness, corners: Floats) -> Pixels | None:
    """Return a picture of the page with only the print that its cells repeat, or None if there is none.

    `corners` has the four corners of each cell, clockwise from the top left. In `writing.levels` ink is high: up to
    `writing.floor` is the paper's noise, and above `writing.faint` may be ink.
    """
    if len(corners) < LEAST_CELLS:
        return None
    # The usual width and height, from the top left corner to its two neighbours.
    sides = np.median(np.linalg.norm(corners[:, [1, 3]] - corners[:, [0]], axis=2), axis=0)
    reduced_sides = np.rint(sides * min(1, SIDE / sides.max()))
    width, height = np.maximum(reduced_sides, 4).astype(int).tolist()
    frame = np.array([[0, 0], [width, 0], [width, height], [0, height]], np.float32)
    zoom = int(np.ceil(sides[0] / width))
    sampled = np.unique(np.linspace(0, len(corners) - 1, MOST_CELLS).astype(int))
    cells = []
    for cell_corners in corners[sampled]:
        to_frame = cv2.getPerspectiveTransform(cell_corners.astype(np.float32), frame * zoom)
        cell = cv2.warpPerspective(writing.levels, to_frame, (width * zoom, height * zoom))
        # Thickening keeps thin lines from falling between the pixels that are kept, and lets them be a pixel astray.
        thickened = cv2.dilate(cell, np.ones((zoom + 2,) * 2, np.uint8))
        cells.append(_with_dashes_joined(thickened[::zoom, ::zoom]))
    # `cells` is (cells, height, width). Sorting along the first axis ranks each pixel's darkness over the cells, so
    # `least` is the level that `SHARED` per cent of them reach.
    ranked = np.sort(cells, axis=0)
    least = ranked[len(cells) * (100 - SHARED) // 100]
    median = ranked[len(cells) // 2]
    darkest_print = cv2.convertScaleAbs(least, alpha=DARKEST_SHARED)  # a product that stops at 255
    is_shared = least > writing.floor
    shared = np.minimum(median, darkest_print) * is_shared
    darkest_off_walls = [cell[3:-3, 3:-3].max(initial=0) for cell in cells]
    template = _structure(shared, pen_darkness=float(np.median(darkest_off_walls)))
    least_visible = writing.faint // 2  # print counts even if it is too pale to be ink
    if not (template > least_visible).any():
        return None
    # Stamp the template into every cell of the page.
    printed = np.zeros_like(writing.levels)
    last_pixel = np.array(printed.shape[::-1]) - 1
    for cell_corners in corners:
        x, y, box_width, box_height = cv2.boundingRect(np.clip(cell_corners, 0, last_pixel).astype(np.int32))
        to_page = cv2.getPerspectiveTransform(frame, (cell_corners - (x, y)).astype(np.float32))
        window = printed[y : y + box_height, x : x + box_width]
        np.maximum(window, cv2.warpPerspective(template, to_page, (box_width, box_height)), out=window)
    return printed


def _structure(shared: Pixels, pen_darkness: float) -> Pixels:
    """Return the printed part of `shared`, which is a picture of the ink that the cells have in common.

    That is lines that cross the cell or are pale, boxes, and ticks on the rim. Characters overlap in the middle too,
    but in blots and short bars. `pen_darkness` is the level of the handwriting, from 0 to 255.
    """
    lines = _straight(shared, STRAIGHT)
    pale_lines = lines * (lines < PALE * pen_darkness)
    structure = np.maximum(_straight(shared, ACROSS), pale_lines)
    if (sides := _box_sides(shared)) is not None:
        structure = np.maximum(structure, sides)
    for part in components((shared > 0) & (structure == 0), least=LEAST_TICK):
        x, y, width, height = np.array(part.box) / np.tile(shared.shape[::-1], 2)  # in shares of the cell
        on_rim = min(x, y, 1 - x - width, 1 - y - height) <= THIN / 2
        is_tick = min(width, height) < THIN / 2 and max(width, height) < 2 * THIN
        if on_rim and is_tick:
            structure[part.window][part.mask] = shared[part.window][part.mask]
    return np.asarray(structure, np.uint8)


def _box_sides(shared: Pixels) -> Pixels | None:
    """Return a picture of the long straight line near each of a cell's four walls, or None unless all four have one."""
    sides = np.zeros_like(shared)
    for turns in range(4):  # each wall in turn is at the top
        view = np.rot90(shared, turns)
        depth = round(BOX_ZONE * len(view))
        line = np.ones((1, round(STRAIGHT * view.shape[1]) | 1), np.uint8)
        side = cv2.morphologyEx(np.ascontiguousarray(view[:depth]), cv2.MORPH_OPEN, line, borderValue=0)
        if not side.any():
            return None
        by_wall = np.rot90(sides, turns)[:depth]  # a view, so the next line writes into `sides`
        np.maximum(by_wall, side, out=by_wall)
    return sides


def _straight(picture: Pixels, length: float) -> Pixels:
    """Return a picture of the thin level, upright and diagonal lines, each in its palest shade.

    `length` is the least share of the picture that a line spans.
    """
    height, width = (round(length * side) | 1 for side in picture.shape)
    diagonal = cv2.line(np.zeros((height, width), np.uint8), (0, 0), (width - 1, height - 1), 1)
    diagonal = np.maximum(diagonal, diagonal[::-1, ::-1])  # symmetrical, or opening would shift the ink
    lines = np.ones((1, width), np.uint8), np.ones((height, 1), np.uint8), diagonal, diagonal[::-1].copy()
    straight = np.zeros_like(picture)
    broad = np.ones((round(THIN * min(picture.shape)) + 4,) * 2, np.uint8)
    for line in lines:
        opened = cv2.morphologyEx(picture, cv2.MORPH_OPEN, line, borderValue=0)  # the ink into which the line fits
        # Dense characters share a haze that is as long, but broad.
        is_thin = cv2.morphologyEx(opened, cv2.MORPH_OPEN, broad) < HAZE * opened
        straight = np.maximum(straight, opened * is_thin)
    return straight


def _with_dashes_joined(cell: np.ndarray) -> np.ndarray:
    """Return the cell with level and upright gaps of up to a twelfth of its side filled in."""
    gap = max(cell.shape) // 24 * 2 + 1  # a twelfth, as an odd number
    across, down = (cv2.morphologyEx(cell, cv2.MORPH_CLOSE, np.ones(size, np.uint8)) for size in ((1, gap), (gap, 1)))
    return np.asarray(np.maximum(across, down))
