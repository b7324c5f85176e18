"""Finds a page's grids. Those that have different columns are parted, so that each is found alone.

A page's `darkness` has three thresholds, from the lowest: `floor` is the level of the paper's noise, above `faint` a
pixel may be ink, and above `firm` it surely is.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from inkdb.records import Floats, Mask

from ..segment.binarize import Darkness
from .grid import Ruling, find_families, find_ruling
from .mending import runs_of
from .straight_lines import Family, crossings

UNBROKEN = 0.85  # the share of a cell's side that is inked
LEAST_LEVEL_LINES = 2  # in a grid
LEAST_SIDES = 3  # upright lines in a row of cells
LOWEST = 0.015  # of the page's longer side: the least height of a grid
LONG = 0.3  # of the strongest level line
FAINTER = 0.8  # of the usual threshold: a threshold below this may show lines that were missed
CLOSED = 0.45  # the share of a grid's columns that must have a line both above and below
SAME_COLUMNS = 0.55  # of their upright lines: two grids that share more are one
FEW_LINES = 2  # if they make no cells, so few lines are no reason to change the threshold


Block = tuple[Darkness, Ruling | None]
"""A band across the page, with the rest blanked, and its lines."""


class _RulingCounts(NamedTuple):
    """The rows of all of a page's grids, the columns of the widest, and all its lines."""

    rows: int
    columns: int
    lines: int

    def reach(self, rows: int, columns: int) -> bool:
        """Whether there are at least so many rows and columns."""
        return self.rows >= rows and self.columns >= columns


class _GridExtent(NamedTuple):
    """The numbers of a grid's first and last level line, and which upright lines run from one to the other."""

    first: int
    last: int
    sides: Mask


def find_blocks(darkness: Darkness, wanted: tuple[int, int] | None, least: tuple[int, int]) -> list[Block]:
    """Return a block for each of the page's grids, from the top, or one for the whole page.

    `wanted` is the layout's rows and columns. While fewer rows or columns are found than `least` has, other thresholds
    are tried: ruling that is much fainter than the writing only shows at the lowest, and guides only vanish at the
    highest.
    """
    best = _blocks_above(darkness.faint, darkness, wanted)
    for threshold in (darkness.floor, darkness.firm):
        so_far = _counted(best)
        if so_far.reach(*least):
            break
        may_show_faint_lines = threshold < FAINTER * darkness.faint
        may_drop_guides = so_far.lines > 0 and threshold > darkness.faint
        if not (may_show_faint_lines or may_drop_guides):
            continue
        blocks = _blocks_above(threshold, darkness, wanted)
        counts = _counted(blocks)
        has_more_lines = counts.lines > max(so_far.lines, FEW_LINES)
        beats_no_grid = so_far.rows == 0 and (counts.rows > 0 or has_more_lines)
        if counts.reach(*least) or (may_show_faint_lines and beats_no_grid):
            best = blocks
    return best


def _counted(blocks: list[Block]) -> _RulingCounts:
    """Return how many rows, columns and lines the blocks have."""
    rulings = [ruling for _, ruling in blocks if ruling]
    rows = sum(len(ruling.rows) for ruling in rulings)
    columns = max((len(ruling.columns) for ruling in rulings), default=0)
    lines = sum(ruling.lines for ruling in rulings)
    return _RulingCounts(rows, columns, lines)


def _blocks_above(threshold: int, darkness: Darkness, wanted: tuple[int, int] | None) -> list[Block]:
    """Return the page's blocks when whatever is darker than `threshold` counts as ink.

    `wanted` is the layout's rows and columns. It is used only if the page is one block.
    """
    across, down, step = find_families(darkness.levels > threshold)  # the lines, in a copy `step` times smaller
    gaps = _gaps_between_grids(across, down)
    if not gaps:
        return [(darkness, find_ruling(across, down, step, wanted))]
    height, width = darkness.levels.shape
    full_size_gaps = [np.repeat(gap * step, step)[:width] for gap in gaps]
    edges = [np.zeros(width), *full_size_gaps, np.full(width, height)]
    ys = np.arange(height)[:, None]
    blocks: list[Block] = []
    for top, bottom in pairwise(edges):
        levels = darkness.levels * ((ys >= top) & (ys < bottom))
        ruling = find_ruling(*find_families(levels > threshold), wanted=None)
        blocks.append((Darkness(levels, *darkness.limits), ruling))
    return blocks


def _gaps_between_grids(across: Family, down: Family) -> list[Floats]:
    """Return the course of each gap between grids with different columns, as a y for every x.

    `across` are the level lines and `down` the upright ones. Their `levels` are the lines' positions, in the reduced
    copy of the page in which lines are sought.
    """
    if len(across.levels) < 2 * LEAST_LEVEL_LINES or len(down.levels) < 2 * LEAST_SIDES:  # too few for two grids
        return []
    across = across.only(across.strengths >= LONG * across.strengths.max())
    every_x = np.arange(across.ink.shape[1], dtype=float)
    gaps = []
    for above, below in pairwise(_grid_extents(across, down)):
        between = np.arange(round(across.levels[above.last]) + 1, round(across.levels[below.first]))
        shared_sides = (above.sides & below.sides).sum()
        columns_differ = shared_sides <= SAME_COLUMNS * min(above.sides.sum(), below.sides.sum())
        if len(between) and columns_differ:
            # Only a frame round the page may run through the gap. This counts the runs of ink in each row of pixels.
            crossed = (np.diff(across.ink[between].view(np.int8), axis=1) > 0).sum(axis=1)
            clear = between[crossed < LEAST_SIDES]
            if len(clear):
                middle = float(clear[len(clear) // 2])
                gaps.append(across.field.trace(every_x, np.array(middle)))
    return gaps


def _grid_extents(across: Family, down: Family) -> list[_GridExtent]:
    """Return each run of level lines that upright ones join into closed cells, from the top."""
    x, y = crossings(across, down)  # each is (level lines, upright lines)
    # `coverage` is the share of each line that is inked between two places along it.
    # Whether each upright line (rows) is unbroken between each two neighbouring level lines (columns).
    spanned = down.coverage(y.T[:, :-1], y.T[:, 1:]) >= UNBROKEN
    extents = []
    for first, last in runs_of(spanned.sum(axis=0) >= LEAST_SIDES):
        sides = down.coverage(y.T[:, [first]], y.T[:, [last]])[:, 0] >= UNBROKEN
        height = across.levels[last] - across.levels[first]
        if sides.sum() >= LEAST_SIDES and height >= LOWEST * max(across.ink.shape):
            at_sides = x[:, sides]
            # Whether the first and the last level line (rows) are unbroken over each column of cells.
            closed = across.coverage(at_sides[:, :-1], at_sides[:, 1:])[[first, last]] >= UNBROKEN
            if closed.all(axis=0).mean() >= CLOSED:
                extents.append(_GridExtent(first, last, sides))
    return extents
