"""Finds the bits of ruling that erasing leaves in cells."""

import numpy as np

from ..pieces import Cell
from ..ruling.cells import RIM, Grid
from ..segment.marks import Mark

CORNER = 0.17  # of a cell's side
Cells = dict[Cell, list[Mark]]


def on_corners(cells: Cells, grid: Grid) -> set[Mark]:
    """What is left of a blob or a rounded corner where two lines meet, with the bits of line that hang on it."""
    marks = [mark for own in cells.values() for mark in own]
    _, _, sides, insides = grid.placed(marks)
    gaps = np.minimum(sides[:, :2] - insides[:, :2], insides[:, 2:] - sides[:, 2:])
    found = set()
    for i in np.flatnonzero((gaps.min(axis=1) <= 2) & (gaps.max(axis=1) <= CORNER * grid.side)).tolist():
        points = np.argwhere(marks[i].mask)[:, ::-1] + sides[i, :2]
        depths = np.minimum(points - insides[i, :2], insides[i, 2:] - points) / grid.side
        if ((depths.max(axis=1) <= CORNER) | (depths.min(axis=1) <= RIM / 2)).mean() > 0.95:
            found.add(marks[i])
    return found


def along_walls(cells: Cells, grid: Grid, stroke: float) -> set[Mark]:
    """Sides of inner boxes that were erased in part: far thinner than the pen, or long and in every few cells."""
    marks = [mark for own in cells.values() for mark in own if len(own) > 1 and mark.size >= 0.1 * grid.side]
    zone, found = CORNER * grid.side, set()
    for mark, sides, inside in zip(marks, *grid.placed(marks)[2:], strict=True):
        if np.minimum(sides[:2] - inside[:2], inside[2:] - sides[2:]).min() <= zone:
            points = np.argwhere(mark.mask)[:, ::-1] + sides[:2]
            if np.minimum(points - inside[:2], inside[2:] - points).min(axis=1).max() <= zone:
                found.add(mark)
    long = {mark for mark in found if mark.size >= 0.5 * grid.side}
    thin = {mark for mark in found if mark.area <= 0.55 * stroke * sum(mark.mask.shape)}
    slender = {mark for mark in found if mark.size >= 4 * min(mark.mask.shape)}
    return thin | (long | slender if len(long) >= max(3, 0.1 * len(cells)) else set())
