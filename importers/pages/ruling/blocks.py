"""Finds a page's grids. Those that have different columns are parted, so that each is found alone."""

from itertools import pairwise

import numpy as np

from inkdb.records import Floats, Mask

from ..segment.binarize import Darkness
from .grid import Ruling, crossings, find_families, find_ruling
from .mending import runs_of
from .straight_lines import Family

UNBROKEN = 0.85  # the share of a cell's side that is inked
LEAST_SIDES = 3  # upright lines in a row of cells
LOWEST = 0.015  # of the page's longer side
LONG = 0.3  # of the strongest level line


Block = tuple[Darkness, Ruling | None]
"""A band across the page, with the rest blanked, and its lines."""


def find_blocks(darkness: Darkness, wanted: tuple[int, int] | None, least: tuple[int, int]) -> list[Block]:
    """Other thresholds are tried until there are at `least` so many rows and columns.

    Ruling that is much fainter than the writing only shows at the lowest, and guides only vanish at the highest.
    """

    def measured(blocks: list[Block]) -> tuple[int, int, int]:
        rulings = [ruling for _, ruling in blocks if ruling]
        columns = max((len(ruling.columns) for ruling in rulings), default=0)
        return sum(len(ruling.rows) for ruling in rulings), columns, sum(ruling.lines for ruling in rulings)

    best = _blocks_above(darkness.faint, darkness, wanted)
    for threshold in (darkness.floor, darkness.firm):
        rows, columns, lines = measured(best)
        if rows >= least[0] and columns >= least[1]:
            break
        fainter = threshold < 0.8 * darkness.faint
        if fainter or (lines and threshold > darkness.faint):
            other = _blocks_above(threshold, darkness, wanted)
            more_rows, more_columns, more_lines = measured(other)
            enough = more_rows >= least[0] and more_columns >= least[1]
            if enough or (fainter and not rows and (more_rows or more_lines > max(lines, 2))):
                best = other
    return best


def _blocks_above(threshold: int, darkness: Darkness, wanted: tuple[int, int] | None) -> list[Block]:
    across, down, step = find_families(darkness.levels > threshold)
    if not (gaps := _gaps_between_grids(across, down)):
        return [(darkness, find_ruling(across, down, step, wanted))]
    height, width = darkness.levels.shape
    edges = [np.zeros(width), *(np.repeat(gap * step, step)[:width] for gap in gaps), np.full(width, height)]
    ys = np.arange(height)[:, None]
    parts = (darkness.levels * ((ys >= top) & (ys < bottom)) for top, bottom in pairwise(edges))
    return [(Darkness(part, *darkness.limits), find_ruling(*find_families(part > threshold), None)) for part in parts]


def _gaps_between_grids(across: Family, down: Family) -> list[Floats]:
    """The course of each gap, as a y for every x of the reduced copy."""
    if len(across.levels) < 4 or len(down.levels) < 2 * LEAST_SIDES:
        return []
    across = across.only(across.strengths >= LONG * across.strengths.max())
    x, y = crossings(across, down)
    spanned = down.coverage(y.T[:, :-1], y.T[:, 1:]) >= UNBROKEN
    blocks: list[tuple[int, int, Mask]] = []
    for first, last in runs_of(spanned.sum(axis=0) >= LEAST_SIDES):
        sides = down.coverage(y.T[:, [first]], y.T[:, [last]])[:, 0] >= UNBROKEN
        if sides.sum() >= LEAST_SIDES and across.levels[last] - across.levels[first] >= LOWEST * max(across.ink.shape):
            closed = across.coverage(x[:, sides][:, :-1], x[:, sides][:, 1:])[[first, last]] >= UNBROKEN
            if closed.all(axis=0).mean() >= 0.45:
                blocks.append((first, last, sides))
    every, gaps = np.arange(across.ink.shape[1], dtype=float), []
    for (_, end, above), (start, _, below) in pairwise(blocks):
        between = np.arange(round(across.levels[end]) + 1, round(across.levels[start]))
        if len(between) and (above & below).sum() <= 0.55 * min(above.sum(), below.sum()):
            # Only a frame round the page may run through the gap.
            crossed = (np.diff(across.ink[between].view(np.int8), axis=1) > 0).sum(axis=1)
            if len(clear := between[crossed < LEAST_SIDES]):
                gaps.append(across.field.trace(every, np.array(float(clear[len(clear) // 2]))))
    return gaps
