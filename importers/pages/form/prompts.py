"""Tells prompts from handwriting, by the one thing that gives it away in any script: it is placed exactly."""

from collections.abc import Mapping, Set
from itertools import compress

import numpy as np

from inkdb.records import Floats, Mask

from ..pieces import Cell
from ..ruling.cells import Grid
from ..segment.marks import Mark, joined

EXACT = 0.007  # of a cell's side: an error in placing that no hand comes near
PROMPT_COLUMNS = 2  # a number and a prompt
STEADIER = 0.45  # of the error in placing the other cells
SHAKY = 2  # times the scatter of print, from which marks are surely placed by hand
LEAST_CELLS = 6
LEAST_SIDE = 110  # pixels: in a smaller cell a hand can be exact to the pixel too
PROMPT_SIZE = 0.36  # of a cell's side
PROMPT_ZONE = 0.4  # of the way in from a side
PROMPT_SLACK = 0.07  # of the cell


def _relative(marks: list[Mark], grid: Grid) -> Floats:
    """Each mark's left, top, right and bottom, from 0 to 1 across its cell."""
    _, _, sides, cells = grid.placed(marks)
    relative: Floats = (sides - np.tile(cells[:, :2], 2)) / np.tile(np.maximum(cells[:, 2:] - cells[:, :2], 1), 2)
    return relative


def _error(values: Floats) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def find_prompts(cells: Mapping[Cell, list[Mark]], grid: Grid, stroke: float) -> tuple[set[Mark], set[Cell]]:
    """Small prompts that are printed at the same spot near a side of nearly every cell, and the cells whose writing
    has run into theirs.
    """
    owners = [cell for cell, marks in cells.items() for _ in marks]
    marks = [mark for own in cells.values() for mark in own]
    sides = _relative(marks, grid)
    left, top, right, bottom = sides.T
    small = np.array([mark.size <= PROMPT_SIZE * grid.side for mark in marks], bool)
    prompts, touching = np.zeros(len(marks), bool), set()
    for zone in (bottom <= PROMPT_ZONE, top >= 1 - PROMPT_ZONE, right <= PROMPT_ZONE, left >= 1 - PROMPT_ZONE):
        chosen = np.flatnonzero(small & zone & ~prompts)
        by_cell: dict[Cell, list[int]] = {}
        for index in chosen.tolist():
            by_cell.setdefault(owners[index], []).append(index)
        if len(by_cell) < max(LEAST_CELLS, 0.3 * len(cells)):
            continue
        boxes = np.array([[*sides[own, :2].min(axis=0), *sides[own, 2:].max(axis=0)] for own in by_cell.values()])
        tolerance, spot = 2 * EXACT + 1 / grid.side, np.median(boxes, axis=0)
        across = min(_error(boxes[:, 0]), _error(boxes[:, 2]), _error(boxes[:, [0, 2]].mean(axis=1)))
        # The fewer cells have one, the more exact it must be.
        tolerance *= 1 if len(by_cell) >= 0.7 * len(cells) else 0.4
        if across > tolerance or _error(boxes[:, 3]) > 2 * tolerance:
            continue
        if abs(spot[[0, 2]].mean() - 0.5) < 0.2 and _are_dots([marks[i] for i in chosen], stroke):
            continue
        low, high = np.percentile(boxes[:, :2], 15, axis=0) - PROMPT_SLACK, np.percentile(boxes[:, 2:], 85, axis=0)
        near = chosen[((sides[chosen, :2] >= low) & (sides[chosen, 2:] <= high + PROMPT_SLACK)).all(axis=1)]
        prompts[near] = True
        lacking = cells.keys() - {owners[index] for index in near.tolist()}
        touching |= {own for i, own in enumerate(owners) if own in lacking and _inks(marks[i], sides[i], spot)}
        middles = (sides[:, :2] + sides[:, 2:]) / 2
        on_the_spot = ~prompts & ((middles >= low) & (middles <= high + PROMPT_SLACK)).all(axis=1)
        # A large mark beside a whole prompt is writing, however far the prompts are spread over the cell.
        may_have_some = small | np.array([cell in lacking for cell in owners])
        touching |= set(compress(owners, on_the_spot & may_have_some))
    return set(compress(marks, prompts)), touching


def _are_dots(marks: list[Mark], stroke: float) -> bool:
    """A careful writer dots every i in the same place."""
    return bool(np.median([mark.size <= 2.5 * stroke and mark.area >= 0.55 * mark.mask.size for mark in marks]))


def _inks(mark: Mark, sides: Floats, spot: Floats) -> bool:
    """Whether a mark has ink on a spot. Both are given by their sides, in shares of the cell."""
    pixels = np.array(mark.mask.shape[::-1]) / np.maximum(sides[2:] - sides[:2], 1e-3)
    (x, y), (right, bottom) = (
        (np.rint((spot.reshape(2, 2) - sides[:2]) * pixels) + np.array([[0], [1]])).clip(0).astype(int)
    )
    return bool(mark.mask[y:bottom, x:right].any())


def printed_ink(cells: Mapping[Cell, list[Mark]], grid: Grid, coloured: Set[Mark], blue: bool) -> set[Mark]:
    """Where most cells hold two inks, the marks of the one that is print: the one that keeps its place."""
    inks = [([m for m in own if m in coloured], [m for m in own if m not in coloured]) for own in cells.values()]
    both = [(joined(tinted), joined(black)) for tinted, black in inks if tinted and black]
    if len(both) < max(LEAST_CELLS, 0.6 * len(cells)):
        return set()
    tinted, black = (sum(map(_error, _relative(list(own), grid).T)) for own in zip(*both, strict=True))
    if black < (1.5 if blue else 0.6) * tinted:
        return {mark for _, own in inks for mark in own}
    return {mark for own, _ in inks for mark in own} if tinted < 0.6 * black else set()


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
    rest is not. They may be when the rows between are empty, as on a form that nobody filled in, unless they
    are plainly placed by hand.
    """
    cells, sides = list(contents), _relative(list(contents.values()), grid)
    rows, columns = (sorted(set(strips)) for strips in zip(*grid.roomy, strict=True))
    places = np.array([(rows.index(row), columns.index(column)) for row, column in cells]).reshape(-1, 2)
    row, column = places.T
    turns = [(own, own % 2 == parity) for own in (row, column) for parity in (0, 1)]
    alone = [group for own, group in turns if group.mean() >= 0.9 and len(set(own[group].tolist())) >= 3]
    alone = [group for group in alone if _scatter(sides[group]) <= SHAKY * _measurable(grid)]
    sure = [group for group in alone if _is_exact(sides[group], grid)]
    sure += [group for _, group in turns[:2] if _is_steadier(sides, group, ~group, grid, 2 * LEAST_CELLS)]
    for leading in reversed(range(PROMPT_COLUMNS)):
        if not sure and _is_steadier(sides, column == leading, column >= PROMPT_COLUMNS, grid, LEAST_CELLS - 1):
            sure.append(column <= leading)
    sure = sure or [group for _, group in turns[2:] if _is_steadier(sides, group, ~group, grid, 2 * LEAST_CELLS)]
    first = [own == 0 for own in (row, column) if _is_steadier(sides, own == 0, own > 0, grid, LEAST_CELLS - 1)]
    surely, perhaps = (
        {cell for group in own for cell in compress(cells, group)} for own in (sure, sure + alone + first)
    )
    return surely, perhaps


def _scatter(sides: Floats) -> float:
    """How far marks stray, in cells, from whichever height and whichever upright they keep to best."""
    across = min(map(_error, (sides[:, 0], sides[:, 2], sides[:, [0, 2]].mean(axis=1))))
    return across + min(map(_error, (sides[:, 1], sides[:, 3], sides[:, [1, 3]].mean(axis=1))))


def _measurable(grid: Grid) -> float:
    """The scatter that print seems to have, since places are only known to the pixel."""
    return EXACT + 1.5 / grid.side


def _is_steadier(sides: Floats, group: Mask, others: Mask, grid: Grid, least: int) -> bool:
    """Whether some marks keep their place far better than others do, and about as well as print can be measured."""
    if min(group.sum(), others.sum()) < least:
        return False
    measurable, theirs = _measurable(grid), _scatter(sides[others])
    return theirs > measurable and _scatter(sides[group]) <= min(measurable, STEADIER * theirs)
