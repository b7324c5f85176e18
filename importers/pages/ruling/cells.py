"""Shares the writing on a ruled page out among its cells."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from inkdb.records import Floats, Integers

from ..segment.marks import Mark, joined, trimmed
from .removal import Band

OWN_SHARE = 0.4  # of a cell's ink: with less, what reaches in from next door is a stray tail
OWN_INK = 0.3  # of a usual cell's ink
OWN_DEPTH = 0.4  # of the way across the cell
BLOT = 0.55  # the share of a cell that no character inks
OVERFLOW = 1.7  # cell widths or heights
ASIDE = 0.33  # of the cell, from its middle
RIM = 0.07  # of a cell's shorter side: a mark that lies wholly this near a line is a piece of that line

Cell = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Grid:
    """The strips between bands, counted as in `Ruling`. `tops` and `lefts` have the page's edges as outer lines."""

    tops: Integers
    lefts: Integers
    halves: tuple[Integers, Integers]
    rows: tuple[int, ...]
    columns: tuple[int, ...]

    @classmethod
    def of(cls, across: list[Band], down: list[Band], rows: tuple[int, ...], columns: tuple[int, ...]) -> "Grid":
        width, height = len(across[0].middle), len(down[0].middle)
        tops = np.stack([np.full(width, -1), *(band.middle for band in across), np.full(width, height)])
        lefts = np.stack([np.full(height, -1), *(band.middle for band in down), np.full(height, width)])
        halves = np.array([0, *(band.half for band in across), 0]), np.array([0, *(band.half for band in down), 0])
        return cls(tops, lefts, halves, rows, columns)

    def strips_at(self, x: Integers, y: Integers) -> tuple[Integers, Integers]:
        return (self.tops[1:-1, x] <= y).sum(axis=0), (self.lefts[1:-1, y] <= x).sum(axis=0)

    def insides(self, rows: Integers, columns: Integers, x: Integers, y: Integers) -> Floats:
        """The left, top, right and bottom of the paper in some cells, near the given points."""
        across, down = self.halves
        sides = (
            self.lefts[columns, y] + down[columns],
            self.tops[rows, x] + across[rows],
            self.lefts[columns + 1, y] - down[columns + 1],
            self.tops[rows + 1, x] - across[rows + 1],
        )
        return np.stack(sides, axis=-1).astype(float)

    @cached_property
    def side(self) -> float:
        """A usual cell's shorter side."""
        heights, widths = (np.diff(lines[:, lines.shape[1] // 2]) for lines in (self.tops, self.lefts))
        return float(min(np.median(heights[list(self.rows)]), np.median(widths[list(self.columns)])))

    @property
    def window(self) -> tuple[slice, slice]:
        """The part of the page that the cells are in."""
        spans = ((self.tops, self.rows), (self.lefts, self.columns))
        down, across = (slice(max(lines[used[0]].max(), 0), lines[used[-1] + 1].min()) for lines, used in spans)
        return down, across

    def window_of(self, cell: Cell) -> tuple[slice, slice]:
        """The paper of one cell, without its rim."""
        row, column = cell
        y, x = len(self.lefts[0]) // 2, len(self.tops[0]) // 2
        for _ in range(2):
            x = min(max(int(self.lefts[column : column + 2, y].mean()), 0), len(self.tops[0]) - 1)
            y = min(max(int(self.tops[row : row + 2, x].mean()), 0), len(self.lefts[0]) - 1)
        left, top, right, bottom = self.insides(*(np.array([value]) for value in (row, column, x, y)))[0]
        rim = RIM * self.side
        return slice(int(top + rim) + 1, max(int(bottom - rim), 0)), slice(
            int(left + rim) + 1, max(int(right - rim), 0)
        )

    def doubts(self, contents: Sequence[Mark]) -> list[str | None]:
        """Why each cell's content might not be a character."""
        _, _, sides, cells = self.placed(contents)
        middles = (cells[:, :2] + cells[:, 2:]) / 2
        away = np.maximum(sides[:, :2] - middles, middles - sides[:, 2:]) / (cells[:, 2:] - cells[:, :2] + 1)
        paper = np.prod(cells[:, 2:] - cells[:, :2] + 1, axis=1)
        overflow = ((sides[:, 2:] - sides[:, :2]) / (cells[:, 2:] - cells[:, :2] + 1)).max(axis=1)
        doubts: list[str | None] = []
        for mark, own, room, reach in zip(contents, away.max(axis=1), paper, overflow, strict=True):
            if mark.area > BLOT * room or reach > OVERFLOW:
                doubts.append("this fills its cell, and may be a marker or a blot")
            elif own > ASIDE:
                doubts.append("this lies at the edge of its cell, and may belong to the next one")
            else:
                doubts.append(None)
        return doubts

    def placed(self, marks: Sequence[Mark]) -> tuple[Integers, Integers, Floats, Floats]:
        """For each mark, the strips that its middle is in, its own four sides, and that cell's."""
        boxes = np.array([mark.box for mark in marks]).reshape(-1, 4)
        x, y = (boxes[:, :2] + boxes[:, 2:] // 2).T
        rows, columns = self.strips_at(x, y)
        sides = np.hstack([boxes[:, :2], boxes[:, :2] + boxes[:, 2:] - 1]).astype(float)
        return rows, columns, sides, self.insides(rows, columns, x, y)


def share_out(marks: Sequence[Mark], grid: Grid) -> tuple[dict[Cell, list[Mark]], float]:
    """The marks of each cell, by its strips, and the share of the characters that lie well across a line."""
    rows, columns, sides, cells = grid.placed(marks)
    rim = max(2.0, RIM * grid.side)
    on_rim: Any = ((sides[:, 2:] <= cells[:, :2] + rim) | (sides[:, :2] >= cells[:, 2:] - rim)).any(axis=1)
    slack = 2 * max(grid.halves[0].max(), grid.halves[1].max()) + 1
    beyond: Any = ((sides[:, :2] < cells[:, :2] - slack) | (sides[:, 2:] > cells[:, 2:] + slack)).any(axis=1)
    found: dict[Cell, list[Mark]] = defaultdict(list)
    ink: dict[Cell, int] = defaultdict(int)
    straddling = []
    for mark, cell, is_rim, is_beyond in zip(
        marks, zip(rows.tolist(), columns.tolist(), strict=True), on_rim, beyond, strict=True
    ):
        if is_beyond:
            straddling.append((mark, _parts(mark, grid)))
            for place, part in straddling[-1][1].items():
                ink[place] += part.area
        elif not is_rim:
            found[cell].append(mark)
            ink[cell] += mark.area
    real = {(row, column) for row in grid.rows for column in grid.columns}
    usual = float(np.percentile([area for cell, area in ink.items() if cell in real] or [0], 60))
    astray = 0
    for mark, parts in straddling:
        main = max(parts, key=lambda cell: parts[cell].area)
        astray += parts[main].area < 0.8 * mark.area
        owners = [c for c, part in parts.items() if c == main or (c in real and _owns(part, ink[c], usual, grid))]
        for cell, part in _divided(mark, parts, owners).items():
            found[cell].append(part)
    return {cell: own for cell, own in found.items() if cell in real}, astray / max(len(found), len(real) / 4)


def _parts(mark: Mark, grid: Grid) -> dict[Cell, Mark]:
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
    return (
        part.area >= max(OWN_SHARE * cell_ink, OWN_INK * usual)
        and min(part.mask.shape) >= OWN_DEPTH * grid.side / 2
        and part.size >= OWN_DEPTH * grid.side
    )


def _divided(mark: Mark, parts: dict[Cell, Mark], owners: list[Cell]) -> dict[Cell, Mark]:
    """A mark with one owner stays whole. Otherwise it is cut at the lines, and loose ends go to the nearest owner."""
    if len(owners) == 1:
        return {owners[0]: mark}
    shares: dict[Cell, list[Mark]] = defaultdict(list)
    for cell, part in parts.items():
        nearest = min(owners, key=lambda owner: np.hypot(*np.subtract(parts[owner].centre, part.centre)))
        shares[cell if cell in owners else nearest].append(part)
    return {cell: joined(own) for cell, own in shares.items()}
