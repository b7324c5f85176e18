"""Finds the bits of ruling that erasing leaves in cells.

A mark is a patch of ink, and its `size` is its longer side. `grid.side` is a usual cell's shorter side. Both are in
pixels. `RIM` is the width of a cell's rim, where ink may be a piece of the line, as a share of that side.
"""

import numpy as np

from inkdb.records import Floats

from ..pieces import Cell
from ..ruling.cells import RIM, Grid
from ..segment.marks import Mark

CORNER = 0.17  # of a cell's side
TOUCHING = 2  # pixels from a cell's wall
NEARLY_ALL = 0.95  # of a mark's ink
SHORTEST_SIDE, LONG_SIDE = 0.1, 0.5  # of a cell's side
THIN = 0.55  # of the pen's width
SLENDER = 4  # times as long as it is wide
LEAST_LONG, LEAST_LONG_SHARE = 3, 0.1  # long pieces that show inner boxes; the share is of the cells
Cells = dict[Cell, list[Mark]]


def on_corners(cells: Cells, grid: Grid) -> set[Mark]:
    """Return what is left of a blob or a rounded corner where two lines meet, with the bits of line that hang on it."""
    marks = [mark for in_cell in cells.values() for mark in in_cell]
    _, _, sides, insides = grid.placed(marks)
    gaps = _gaps_to_walls(sides, insides)
    in_corner = (gaps.min(axis=1) <= TOUCHING) & (gaps.max(axis=1) <= CORNER * grid.side)
    residue = set()
    for at in np.flatnonzero(in_corner).tolist():
        depths = _depths(marks[at], sides[at], insides[at]) / grid.side
        on_corner_or_wall = (depths.max(axis=1) <= CORNER) | (depths.min(axis=1) <= RIM / 2)
        if on_corner_or_wall.mean() > NEARLY_ALL:
            residue.add(marks[at])
    return residue


def along_walls(cells: Cells, grid: Grid, stroke: float) -> set[Mark]:
    """Return what is left of the sides of inner boxes that were erased in part.

    Those marks are far thinner than the pen, or long and in every few cells. `stroke` is the pen's width in pixels.
    """
    marks = []
    for in_cell in cells.values():
        if len(in_cell) > 1:
            marks += [mark for mark in in_cell if mark.size >= SHORTEST_SIDE * grid.side]
    placed = grid.placed(marks)
    zone = CORNER * grid.side
    by_walls = set()
    for mark, sides, inside in zip(marks, placed.sides, placed.insides, strict=True):
        if _gaps_to_walls(sides, inside).min() > zone:  # the quick test, by its box
            continue
        to_nearest_wall = _depths(mark, sides, inside).min(axis=1)
        if to_nearest_wall.max() <= zone:
            by_walls.add(mark)
    # A piece may go round a corner, so its length is its height plus its width.
    thin = {mark for mark in by_walls if mark.area <= THIN * stroke * sum(mark.mask.shape)}
    long = {mark for mark in by_walls if mark.size >= LONG_SIDE * grid.side}
    if len(long) < max(LEAST_LONG, LEAST_LONG_SHARE * len(cells)):
        return thin
    slender = {mark for mark in by_walls if mark.size >= SLENDER * min(mark.mask.shape)}
    return thin | long | slender


def _gaps_to_walls(sides: Floats, inside: Floats) -> Floats:
    """Return how far a box is from its cell's nearer wall, across and down. Both are left, top, right and bottom."""
    return np.minimum(sides[..., :2] - inside[..., :2], inside[..., 2:] - sides[..., 2:])


def _depths(mark: Mark, sides: Floats, inside: Floats) -> Floats:
    """Return how far each pixel of a mark is from its cell's nearer wall, across and down.

    The result is (pixels, 2). `sides` are the mark's left, top, right and bottom, and `inside` the cell's.
    """
    points = np.argwhere(mark.mask)[:, ::-1] + sides[:2]
    return np.asarray(np.minimum(points - inside[:2], inside[2:] - points))
