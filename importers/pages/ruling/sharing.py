"""Shares the writing on a ruled page out among its cells.

A mark is a patch of ink. `grid.side` is a usual cell's shorter side in pixels, and `RIM` the share of it within which
a mark lies on a wall. `grid.roomy` has the cells that are large enough to write in.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..pieces import Cell
from ..segment.marks import Mark, joined, trimmed
from .cells import RIM, Grid

OWN_SHARE = 0.4  # of a cell's ink: with less, what reaches in from next door is a stray tail
OWN_INK = 0.3  # of a usual cell's ink
OWN_DEPTH = 0.4  # of the way across the cell
DEPTH_IF_FILLED, DEPTH_IF_EMPTY = 0.85, 0.5  # of that: the least shorter side, if the cell has other writing or none
USUAL_INK = 60  # the percentile of the cells' ink that counts as usual
LEAST_RIM = 2.0  # pixels
AT_HOME = 0.8  # of a mark's ink: with less in any one cell, it lies well across a line
DISPUTED = 0.15  # of a mark's ink: with more in an empty cell, it may be that cell's
# A mark or two must not be a large share of a nearly empty page. So a page counts as having some cells filled at
# least: the smaller of these two.
FEWEST_FILLED, FEWEST_FILLED_SHARE = 12, 0.25  # cells, and a share of its cells


@dataclass(eq=False)
class Shares:
    """A page's marks, by the level strip and the upright strip that each lies in.

    `cells` has all but those `on_rim`, which may be bits of a line. `astray` is the share of the characters that lie
    well across a line. `guests` are the ends of strokes that reach into another cell, and in `disputed` cells a mark
    may as well be the neighbour's.
    """

    cells: dict[Cell, list[Mark]]
    on_rim: dict[Cell, list[Mark]]
    astray: float = 0.0
    guests: dict[Cell, list[Mark]] = field(default_factory=dict)
    disputed: set[Cell] = field(default_factory=set)


def share_out(marks: Sequence[Mark], grid: Grid) -> Shares:
    """Give each mark to its cell. A mark that crosses a line stays whole, unless it is two characters that touch."""
    rows, columns, sides, insides = grid.placed(marks)  # the last two: each mark's box, and its cell's
    mark_starts = sides[:, :2]
    mark_ends = sides[:, 2:]
    cell_starts = insides[:, :2]
    cell_ends = insides[:, 2:]
    rim = max(LEAST_RIM, RIM * grid.side)
    on_rim: Any = ((mark_ends <= cell_starts + rim) | (mark_starts >= cell_ends - rim)).any(axis=1)
    widest_line = 2 * max(halves.max() for halves in grid.halves) + 1
    beyond: Any = ((mark_starts < cell_starts - widest_line) | (mark_ends > cell_ends + widest_line)).any(axis=1)

    shares = Shares(cells={}, on_rim={})
    ink: dict[Cell, int] = defaultdict(int)
    straddling = []
    cells = zip(rows.tolist(), columns.tolist(), strict=True)
    for mark, cell, is_on_rim, is_beyond in zip(marks, cells, on_rim, beyond, strict=True):
        if is_beyond:
            parts = parts_of(mark, grid)
            straddling.append((mark, parts))
            for place, part in parts.items():
                ink[place] += part.area
        elif is_on_rim:
            shares.on_rim.setdefault(cell, []).append(mark)
        else:
            shares.cells.setdefault(cell, []).append(mark)
            ink[cell] += mark.area

    roomy = set(grid.roomy)
    usual_ink = float(np.percentile([area for cell, area in ink.items() if cell in roomy] or [0], USUAL_INK))
    astray = 0
    for mark, parts in straddling:
        main = max(parts, key=lambda cell: parts[cell].area)
        astray += parts[main].area < AT_HOME * mark.area
        owners = []
        for cell, part in parts.items():
            if cell == main or (cell in roomy and _owns(part, ink[cell], usual_ink, grid)):
                owners.append(cell)
        for cell, part in _divided(mark, parts, owners).items():
            shares.cells.setdefault(cell, []).append(part)
        for cell, part in parts.items():
            if cell in roomy and main in roomy and cell not in owners:
                shares.guests.setdefault(cell, []).append(part)
                # One cell would have two characters, and the other none.
                lopsided = ink[cell] - part.area < OWN_INK * usual_ink < ink[main] - parts[main].area
                if lopsided and part.area > DISPUTED * mark.area:
                    shares.disputed |= {cell, main}
    fewest_cells = min(FEWEST_FILLED_SHARE * len(roomy), FEWEST_FILLED)
    shares.astray = astray / max(len(shares.cells.keys() & roomy), fewest_cells)
    return shares


def parts_of(mark: Mark, grid: Grid) -> dict[Cell, Mark]:
    """Return the part of a mark that lies in each cell which it reaches."""
    ys, xs = np.nonzero(mark.mask)
    rows, columns = grid.strips_at(xs + mark.x, ys + mark.y)
    codes = rows * len(grid.lefts) + columns  # each pixel's cell as one number, which `divmod` takes apart
    parts = {}
    for code in np.unique(codes).tolist():
        mask = np.zeros_like(mark.mask)
        mask[ys[codes == code], xs[codes == code]] = True
        parts[divmod(code, len(grid.lefts))] = trimmed(mark, mask)
    return parts


def _owns(part: Mark, cell_ink: int, usual: float, grid: Grid) -> bool:
    """Return whether a part of a mark is its cell's own character, touching the neighbour's.

    `cell_ink` is all the ink in that cell and `usual` that of a usual cell, in pixels.
    """
    is_alone = part.area == cell_ink
    is_long = part.size >= OWN_DEPTH * grid.side
    if is_alone and is_long:
        return True
    has_other_writing = cell_ink - part.area > OWN_INK * usual
    depth = OWN_DEPTH * grid.side * (DEPTH_IF_FILLED if has_other_writing else DEPTH_IF_EMPTY)
    substantial = part.area >= max(OWN_SHARE * cell_ink, OWN_INK * usual)
    return substantial and is_long and min(part.mask.shape) >= depth


def _divided(mark: Mark, parts: dict[Cell, Mark], owners: list[Cell]) -> dict[Cell, Mark]:
    """Return each owner's share of a mark.

    A mark with one owner stays whole. Otherwise it is cut at the lines, and loose ends go to the nearest owner. `parts`
    has the piece of the mark in each cell that it reaches, and `owners` are the cells whose own character is in it.
    """
    if len(owners) == 1:
        return {owners[0]: mark}
    shares: dict[Cell, list[Mark]] = defaultdict(list)
    for cell, part in parts.items():
        nearest = min(owners, key=lambda owner: np.hypot(*np.subtract(parts[owner].centre, part.centre)))
        shares[cell if cell in owners else nearest].append(part)
    return {cell: joined(pieces) for cell, pieces in shares.items()}
