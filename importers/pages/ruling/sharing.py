"""Shares the writing on a ruled page out among its cells."""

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


@dataclass(eq=False)
class Shares:
    """`cells` has the marks between every four lines, by strips, but for those `on_rim`, which may be bits of a line.

    `astray` is the share of the characters that lie well across a line. `guests` are the ends of strokes that reach
    into another cell, and in `disputed` cells a mark may as well be the neighbour's.
    """

    cells: dict[Cell, list[Mark]]
    on_rim: dict[Cell, list[Mark]]
    astray: float = 0.0
    guests: dict[Cell, list[Mark]] = field(default_factory=dict)
    disputed: set[Cell] = field(default_factory=set)


def share_out(marks: Sequence[Mark], grid: Grid) -> Shares:
    rows, columns, sides, cells = grid.placed(marks)
    rim = max(2.0, RIM * grid.side)
    on_rim: Any = ((sides[:, 2:] <= cells[:, :2] + rim) | (sides[:, :2] >= cells[:, 2:] - rim)).any(axis=1)
    slack = 2 * max(grid.halves[0].max(), grid.halves[1].max()) + 1
    beyond: Any = ((sides[:, :2] < cells[:, :2] - slack) | (sides[:, 2:] > cells[:, 2:] + slack)).any(axis=1)
    found: dict[Cell, list[Mark]] = defaultdict(list)
    ink: dict[Cell, int] = defaultdict(int)
    straddling, shares = [], Shares(found, {})
    for mark, cell, is_rim, is_beyond in zip(
        marks, zip(rows.tolist(), columns.tolist(), strict=True), on_rim, beyond, strict=True
    ):
        if is_beyond:
            straddling.append((mark, parts_of(mark, grid)))
            for place, part in straddling[-1][1].items():
                ink[place] += part.area
        elif is_rim:
            shares.on_rim.setdefault(cell, []).append(mark)
        else:
            found[cell].append(mark)
            ink[cell] += mark.area
    real = set(grid.roomy)
    usual = float(np.percentile([area for cell, area in ink.items() if cell in real] or [0], 60))
    astray = 0
    for mark, parts in straddling:
        main = max(parts, key=lambda cell: parts[cell].area)
        astray += parts[main].area < 0.8 * mark.area
        owners = [c for c, part in parts.items() if c == main or (c in real and _owns(part, ink[c], usual, grid))]
        for cell, part in _divided(mark, parts, owners).items():
            found[cell].append(part)
        for cell, part in parts.items():
            if cell in real and main in real and cell not in owners:
                shares.guests.setdefault(cell, []).append(part)
                # One cell would have two characters, and the other none.
                if (
                    ink[cell] - part.area < OWN_INK * usual < ink[main] - parts[main].area
                    and part.area > 0.15 * mark.area
                ):
                    shares.disputed |= {cell, main}
    shares.cells, shares.astray = dict(found), astray / max(len(found.keys() & real), min(len(real) / 4, 12))
    return shares


def parts_of(mark: Mark, grid: Grid) -> dict[Cell, Mark]:
    ys, xs = np.nonzero(mark.mask)
    rows, columns = grid.strips_at(xs + mark.x, ys + mark.y)
    codes = rows * len(grid.lefts) + columns
    parts = {}
    for code in np.unique(codes).tolist():
        mask = np.zeros_like(mark.mask)
        mask[ys[codes == code], xs[codes == code]] = True
        parts[divmod(code, len(grid.lefts))] = trimmed(mark, mask)
    return parts


def _owns(part: Mark, cell_ink: int, usual: float, grid: Grid) -> bool:
    """Whether this is the cell's own character, touching its neighbour's."""
    if part.area == cell_ink and part.size >= OWN_DEPTH * grid.side:
        return True
    depth = OWN_DEPTH * grid.side * (0.85 if cell_ink - part.area > OWN_INK * usual else 0.5)
    substantial = part.area >= max(OWN_SHARE * cell_ink, OWN_INK * usual)
    return substantial and min(part.mask.shape) >= depth and part.size >= OWN_DEPTH * grid.side


def _divided(mark: Mark, parts: dict[Cell, Mark], owners: list[Cell]) -> dict[Cell, Mark]:
    """A mark with one owner stays whole. Otherwise it is cut at the lines, and loose ends go to the nearest owner."""
    if len(owners) == 1:
        return {owners[0]: mark}
    shares: dict[Cell, list[Mark]] = defaultdict(list)
    for cell, part in parts.items():
        nearest = min(owners, key=lambda owner: np.hypot(*np.subtract(parts[owner].centre, part.centre)))
        shares[cell if cell in owners else nearest].append(part)
    return {cell: joined(own) for cell, own in shares.items()}
