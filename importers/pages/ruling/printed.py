"""Tells print from handwriting, by the one thing that gives it away in any script: it is placed exactly."""

from collections.abc import Mapping
from itertools import compress

import numpy as np

from inkdb.records import Floats

from ..segment.marks import Mark
from .cells import Cell, Grid

EXACT = 0.007  # of a cell's side: an error in placing that no hand comes near
LEAST_CELLS = 6
LEAST_SIDE = 110  # pixels: in a smaller cell a hand can be exact to the pixel too
PROMPT_SIZE = 0.3  # of a cell's side
PROMPT_ZONE = 0.36  # of the way in from the top or the bottom


def _relative(marks: list[Mark], grid: Grid) -> Floats:
    """Each mark's left, top, right and bottom, from 0 to 1 across its cell."""
    _, _, sides, cells = grid.placed(marks)
    relative: Floats = (sides - np.tile(cells[:, :2], 2)) / np.tile(np.maximum(cells[:, 2:] - cells[:, :2], 1), 2)
    return relative


def _error(values: Floats) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def without_prompts(cells: Mapping[Cell, list[Mark]], grid: Grid) -> dict[Cell, list[Mark]]:
    """Leave out small prompts that are printed at the same spot near the top or bottom of nearly every cell."""
    owners = [cell for cell, marks in cells.items() for _ in marks]
    marks = [mark for own in cells.values() for mark in own]
    left, top, right, bottom = _relative(marks, grid).T
    small = np.array([mark.size <= PROMPT_SIZE * grid.side for mark in marks], bool)
    prompts = np.zeros(len(marks), bool)
    for zone in (bottom <= PROMPT_ZONE, top >= 1 - PROMPT_ZONE):
        chosen = np.flatnonzero(small & zone)
        by_cell: dict[Cell, list[int]] = {}
        for index in chosen.tolist():
            by_cell.setdefault(owners[index], []).append(index)
        if len(by_cell) < max(6, 0.75 * len(grid.rows) * len(grid.columns)):
            continue
        starts, ends = (
            np.array([pick(side[own]) for own in by_cell.values()]) for pick, side in ((min, left), (max, right))
        )
        baselines = np.array([bottom[own].max() for own in by_cell.values()])
        tolerance = 2 * EXACT + 1 / grid.side
        if (
            min(_error(starts), _error(ends), _error((starts + ends) / 2)) <= tolerance
            and _error(baselines) <= 2 * tolerance
        ):
            near = (left[chosen] >= np.median(starts) - 0.15) & (right[chosen] <= np.median(ends) + 0.15)
            prompts[chosen[near]] = True
    kept: dict[Cell, list[Mark]] = {}
    for cell, mark, is_prompt in zip(owners, marks, prompts, strict=True):
        if not is_prompt:
            kept.setdefault(cell, []).append(mark)
    return kept


def _is_exact(sides: Floats, grid: Grid) -> bool:
    """Whether many of the marks share a baseline or a headline to the pixel. Letters differ, so not all will."""
    share = max(4, round(0.4 * len(sides)))
    if len(sides) < LEAST_CELLS or grid.side < LEAST_SIDE:
        return False
    heights = np.sort(sides[:, [1, 3]], axis=0)
    spread = (heights[share - 1 :] - heights[: len(sides) - share + 1]).min()
    across = min(_error(values) for values in (sides[:, 0], sides[:, 2], sides[:, [0, 2]].mean(axis=1)))
    return bool(spread <= max(EXACT, 1.01 / grid.side) and across <= 4 * EXACT)


def printed_cells(contents: Mapping[Cell, Mark], grid: Grid) -> tuple[set[Cell], set[Cell]]:
    """The cells that are surely prompts, and those that may be.

    Prompts fill every other row or column, or the first one. They are sure when they are placed exactly and the
    rest is not. They may be when the rows between are empty, as on a form that nobody filled in.
    """
    cells, sides = list(contents), _relative(list(contents.values()), grid)
    places = np.array([(grid.rows.index(row), grid.columns.index(column)) for row, column in cells]).reshape(-1, 2)
    sure, possible = np.zeros(len(cells), bool), np.zeros(len(cells), bool)
    for own in places.T:
        for group in (own % 2 == 0, own % 2 == 1):
            alone = group.mean() >= 0.9 and len(set(own[group].tolist())) >= 2
            sure |= group & (
                _is_exact(sides[group], grid) and (alone or group.sum() >= 20) and not _is_exact(sides[~group], grid)
            )
            possible |= group & alone
        possible |= (own == 0) & (_is_exact(sides[own == 0], grid) and not _is_exact(sides[own > 0], grid))
    return set(compress(cells, sure)), set(compress(cells, possible | sure))
