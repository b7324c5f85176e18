"""Tells prompts from handwriting, by the one thing that gives it away in any script: it is placed exactly.

A prompt is the printed character that the writer copies, and a mark is a patch of ink. `grid.side` is a usual cell's
shorter side in pixels, and `grid.roomy` has the cells that are large enough to write in.

An array called `sides` has a row for each mark: its left, top, right and bottom, from 0 to 1 across its cell.
"""

from collections.abc import Mapping, Set
from itertools import compress

import numpy as np

from inkdb.records import Floats, Integers, Mask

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
SOME_CELLS, MOST_CELLS = 0.3, 0.7  # shares of the cells: that must have a small prompt, and that make it usual
STRICTER = 0.4  # of the tolerance, where fewer cells than usual have one
CENTRAL = 0.2  # of the cell, from its middle: where the dot of an i may be
DOT_SIZE, DOT_FILLED = 2.5, 0.55  # stroke widths, and the share of its box that a dot inks
TWO_INKS = 0.6  # the share of the cells that must hold both
PRINT_ERROR = 0.6  # of the other ink's error in placing
BLACK_BESIDE_BLUE = 1.5  # the same for black beside blue, which is far more often a pen's colour
ON_ONE_LINE = 0.4  # the share of printed characters that share a baseline or a headline
EXACT_ACROSS = 4 * EXACT  # the error in placing such characters from side to side, since their widths differ
ALTERNATE = 0.9  # the share of the marks that are in every other row or column, when those between count as empty
LEAST_ALTERNATE = 3  # such rows or columns
_LEFT, _TOP, _RIGHT, _BOTTOM = range(4)  # the columns of an array of sides


def _relative(marks: list[Mark], grid: Grid) -> Floats:
    """Return each mark's left, top, right and bottom, from 0 to 1 across its cell."""
    placed = grid.placed(marks)
    cell_starts = placed.insides[:, :2]
    cell_ends = placed.insides[:, 2:]
    cell_sizes = np.maximum(cell_ends - cell_starts, 1)
    relative: Floats = (placed.sides - np.tile(cell_starts, 2)) / np.tile(cell_sizes, 2)
    return relative


def _error(values: Floats) -> float:
    """Return the median distance of the values from their median."""
    return float(np.median(np.abs(values - np.median(values))))


def _least_error(sides: Floats, start: int, end: int) -> float:
    """Return how much the marks' places vary, by whichever varies least: two opposite sides, or their middle.

    `start` and `end` are the columns of `sides` that hold those two sides.
    """
    return min(_error(sides[:, start]), _error(sides[:, end]), _error(sides[:, [start, end]].mean(axis=1)))


def find_prompts(cells: Mapping[Cell, list[Mark]], grid: Grid, stroke: float) -> tuple[set[Mark], set[Cell]]:
    """Return the small prompts at one spot near a side of nearly every cell, and the cells whose writing touches one.

    `stroke` is the pen's width in pixels.
    """
    owners = [cell for cell, marks in cells.items() for _ in marks]
    marks = [mark for in_cell in cells.values() for mark in in_cell]
    sides = _relative(marks, grid)
    left, top, right, bottom = sides.T
    starts = sides[:, :2]
    ends = sides[:, 2:]
    middles = (starts + ends) / 2
    small = np.array([mark.size <= PROMPT_SIZE * grid.side for mark in marks], bool)
    prompts = np.zeros(len(marks), bool)
    touching: set[Cell] = set()
    for zone in (bottom <= PROMPT_ZONE, top >= 1 - PROMPT_ZONE, right <= PROMPT_ZONE, left >= 1 - PROMPT_ZONE):
        chosen = np.flatnonzero(small & zone & ~prompts)
        by_cell: dict[Cell, list[int]] = {}
        for index in chosen.tolist():
            by_cell.setdefault(owners[index], []).append(index)
        if len(by_cell) < max(LEAST_CELLS, SOME_CELLS * len(cells)):
            continue
        # One box for each cell, round its small marks in this zone. They are prompts only if the boxes agree.
        boxes = np.array([[*starts[group].min(axis=0), *ends[group].max(axis=0)] for group in by_cell.values()])
        tolerance = 2 * EXACT + 1 / grid.side  # the second term is one pixel
        if len(by_cell) < MOST_CELLS * len(cells):
            tolerance *= STRICTER
        vary_sideways = _least_error(boxes, _LEFT, _RIGHT) > tolerance
        vary_in_baseline = _error(boxes[:, _BOTTOM]) > 2 * tolerance
        if vary_sideways or vary_in_baseline:
            continue
        spot = np.median(boxes, axis=0)
        is_central = abs(spot[[_LEFT, _RIGHT]].mean() - 0.5) < CENTRAL
        if is_central and _are_dots([marks[index] for index in chosen], stroke):
            continue
        # The prompts are the marks between these two corners, which enclose most of the boxes.
        low = np.percentile(boxes[:, :2], 15, axis=0) - PROMPT_SLACK
        high = np.percentile(boxes[:, 2:], 85, axis=0) + PROMPT_SLACK
        near = chosen[((starts[chosen] >= low) & (ends[chosen] <= high)).all(axis=1)]
        prompts[near] = True
        # In a cell without a prompt of its own, a mark that inks the spot has probably run into it.
        lacking = cells.keys() - {owners[index] for index in near.tolist()}
        touching |= {cell for at, cell in enumerate(owners) if cell in lacking and _inks(marks[at], sides[at], spot)}
        on_the_spot = ~prompts & ((middles >= low) & (middles <= high)).all(axis=1)
        # A large mark beside a whole prompt is writing, however far the prompts are spread over the cell.
        may_have_some = small | np.array([cell in lacking for cell in owners])
        touching |= set(compress(owners, on_the_spot & may_have_some))
    return set(compress(marks, prompts)), touching


def _are_dots(marks: list[Mark], stroke: float) -> bool:
    """Return whether at least half of the marks are dots. A careful writer dots every i in the same place."""
    is_dot = [mark.size <= DOT_SIZE * stroke and mark.area >= DOT_FILLED * mark.mask.size for mark in marks]
    return bool(np.median(is_dot))


def _inks(mark: Mark, sides: Floats, spot: Floats) -> bool:
    """Return whether a mark has ink on a spot. Both are given by their sides, in shares of the cell."""
    start = sides[:2]
    end = sides[2:]
    cell_pixels = np.array(mark.mask.shape[::-1]) / np.maximum(end - start, 1e-3)
    spot_start, spot_end = np.rint((spot.reshape(2, 2) - start) * cell_pixels)
    left, top = spot_start.clip(0).astype(int)
    right, bottom = (spot_end + 1).clip(0).astype(int)
    return bool(mark.mask[top:bottom, left:right].any())


def printed_ink(cells: Mapping[Cell, list[Mark]], grid: Grid, coloured: Set[Mark], blue: bool) -> set[Mark]:
    """Return the marks of the ink that is print, where most cells hold two inks. Print is the one that keeps its place.

    `coloured` are the marks that are not black, and `blue` says whether their colour is blue.
    """
    tinted = []  # for each cell, its coloured marks
    black = []
    for marks in cells.values():
        tinted.append([mark for mark in marks if mark in coloured])
        black.append([mark for mark in marks if mark not in coloured])
    with_both = [at for at in range(len(cells)) if tinted[at] and black[at]]
    if len(with_both) < max(LEAST_CELLS, TWO_INKS * len(cells)):
        return set()

    def placing_error(ink: list[list[Mark]]) -> float:
        """Return how much one ink's place varies from cell to cell. `ink` has each cell's marks in that ink."""
        sides = _relative([joined(ink[at]) for at in with_both], grid)
        return sum(map(_error, sides.T))

    tinted_error = placing_error(tinted)
    black_error = placing_error(black)
    most_for_black = BLACK_BESIDE_BLUE if blue else PRINT_ERROR
    if black_error < most_for_black * tinted_error:
        return {mark for marks in black for mark in marks}
    if tinted_error < PRINT_ERROR * black_error:
        return {mark for marks in tinted for mark in marks}
    return set()


def _is_exact(sides: Floats, grid: Grid) -> bool:
    """Return whether many of the marks share a baseline or a headline to the pixel. Letters differ, so not all will."""
    if len(sides) < LEAST_CELLS or grid.side < LEAST_SIDE:
        return False
    count = max(4, round(ON_ONE_LINE * len(sides)))
    heights = np.sort(sides[:, [_TOP, _BOTTOM]], axis=0)
    spread = (heights[count - 1 :] - heights[: len(sides) - count + 1]).min()  # of the closest `count` heights
    one_pixel = 1.01 / grid.side
    return bool(spread <= max(EXACT, one_pixel) and _least_error(sides, _LEFT, _RIGHT) <= EXACT_ACROSS)


def printed_cells(contents: Mapping[Cell, Mark], grid: Grid) -> tuple[set[Cell], set[Cell]]:
    """Return the cells that are surely prompts, and those that may be.

    Prompts fill every other row or column, or the first one. They are sure when they are placed exactly and the rest is
    not. They may be when the rows between are empty, as on a form that nobody filled in, unless they are plainly placed
    by hand. `contents` has each filled cell's ink as one mark.
    """
    cells = list(contents)
    sides = _relative(list(contents.values()), grid)
    rows = sorted({row for row, _ in grid.roomy})
    columns = sorted({column for _, column in grid.roomy})
    places = np.array([(rows.index(row), columns.index(column)) for row, column in cells]).reshape(-1, 2)
    row, column = places.T

    # A group is a mask over the cells. These are the groups that have the page nearly to themselves.
    alone = []
    for strip in (row, column):
        for group in _alternate(strip):
            fills_page = group.mean() >= ALTERNATE and len(set(strip[group].tolist())) >= LEAST_ALTERNATE
            if fills_page and _scatter(sides[group]) <= SHAKY * _measurable(grid):
                alone.append(group)

    def steadier_half(strip: Integers) -> list[Mask]:
        """Return masks of the even or odd strips, if steadier than the rest. `strip` has each cell's row or column."""
        return [group for group in _alternate(strip) if _is_steadier(sides, group, ~group, grid, least=2 * LEAST_CELLS)]

    def is_steadier_strip(strip: Mask, others: Mask) -> bool:
        """Return whether the cells of a single row or column are steadier than the `others`."""
        return _is_steadier(sides, strip, others, grid, least=LEAST_CELLS - 1)

    # Alternate rows are tried first, then the leading columns, and then alternate columns.
    sure = [group for group in alone if _is_exact(sides[group], grid)] + steadier_half(row)
    for leading in reversed(range(PROMPT_COLUMNS)):
        if not sure and is_steadier_strip(column == leading, others=column >= PROMPT_COLUMNS):
            sure.append(column <= leading)
    sure = sure or steadier_half(column)
    first = [strip == 0 for strip in (row, column) if is_steadier_strip(strip == 0, others=strip > 0)]
    surely = {cell for group in sure for cell in compress(cells, group)}
    perhaps = {cell for group in sure + alone + first for cell in compress(cells, group)}
    return surely, perhaps


def _alternate(strips: Integers) -> list[Mask]:
    """Return a mask of the cells in even strips, and one of those in odd. `strips` has each cell's row or column."""
    return [strips % 2 == 0, strips % 2 == 1]


def _scatter(sides: Floats) -> float:
    """Return how much the marks' places vary from side to side, plus how much up and down, in shares of a cell."""
    return _least_error(sides, _LEFT, _RIGHT) + _least_error(sides, _TOP, _BOTTOM)


def _measurable(grid: Grid) -> float:
    """Return the scatter that print seems to have, since places are only known to the pixel."""
    return EXACT + 1.5 / grid.side


def _is_steadier(sides: Floats, group: Mask, others: Mask, grid: Grid, least: int) -> bool:
    """Return whether a group of marks keeps its place far better than `others`, and about as well as can be measured.

    Both must have at `least` so many marks.
    """
    if min(group.sum(), others.sum()) < least:
        return False
    measurable = _measurable(grid)
    others_scatter = _scatter(sides[others])
    return others_scatter > measurable and _scatter(sides[group]) <= min(measurable, STEADIER * others_scatter)
