"""Parts a page between grids that have different columns, so that each is found alone."""

from itertools import pairwise

import numpy as np

from inkdb.records import Floats, Mask

from .grid import crossings
from .mending import runs_of
from .straight_lines import Family

UNBROKEN = 0.85  # the share of a cell's side that is inked
LEAST_SIDES = 3  # upright lines in a row of cells
LOWEST = 0.015  # of the page's longer side
LONG = 0.3  # of the strongest level line


def gaps_between_grids(across: Family, down: Family) -> list[Floats]:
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
    every = np.arange(across.ink.shape[1], dtype=float)
    return [
        across.field.trace(every, (across.levels[end] + across.levels[start]) / 2)
        for (_, end, above), (start, _, below) in pairwise(blocks)
        if (above & below).sum() <= 0.55 * min(above.sum(), below.sum())
    ]
