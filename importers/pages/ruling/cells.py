"""The cells of a grid, in the page's own pixels.

A strip is the space between two neighbouring lines. Strip 0 lies between the page's edge and the first line. A cell is
the numbers of its level strip and its upright one.
"""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from inkdb.records import Floats, Integers, Mask, Reason

from ..pieces import Cell
from ..segment.marks import Mark
from .bands import Band
from .mending import Seen
from .straight_lines import usual_size

BLOT = 0.55  # the share of a cell that no character inks
OVERFLOW = 1.7  # cell widths or heights
ASIDE = 0.33  # of the cell, from its middle
NARROW = 0.62  # of the usual row or column: a narrower one is for prompts or numbers
TWICE = 1.7  # of the usual row or column
RIM = 0.07  # of a cell's shorter side: a mark that lies wholly this near a line is a piece of that line
TOUCHING = 2  # pixels from a cell's wall
RULE_INKED = 0.95  # the share of a mark's width that a straight line through it covers
FLAT = 0.2  # of its width: a mark that is no taller is a dash, and not a character with a line through it
DRAWN = 0.68  # of the share of ink in a line's better stretches: with less, a cell's side is not printed

FILLS_CELL = Reason("no-writing", "this fills its cell, and may be a marker or a blot")
RULED_ACROSS = Reason("print", "a straight line runs across this cell, and may be print")
LARGE_CELL = Reason("layout", "this cell is twice the size of the others, so a line may be missing")
AT_EDGE = Reason("cut", "this lies at the edge of its cell, and may belong to the next one")


class MarksInCells(NamedTuple):
    """For each mark: the strips that its middle is in, its own left, top, right and bottom, and those of that cell."""

    rows: Integers
    columns: Integers
    sides: Floats
    insides: Floats


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells between a page's lines. `rows` and `columns` are the strips with cells, so not margins or gutters.

    `tops` has each level line's y at every x, and `lefts` each upright line's x at every y. Both have the page's edges
    as their first and last lines. `halves` are half the widths of the level and of the upright lines.
    """

    tops: Integers
    lefts: Integers
    halves: tuple[Integers, Integers]
    rows: tuple[int, ...]
    columns: tuple[int, ...]

    @classmethod
    def of(cls, across: list[Band], down: list[Band], rows: tuple[int, ...], columns: tuple[int, ...]) -> "Grid":
        """Return the grid of the level lines `across` and the upright lines `down`."""
        width = len(across[0].middle)
        height = len(down[0].middle)
        tops = np.stack([np.full(width, -1), *(band.middle for band in across), np.full(width, height)])
        lefts = np.stack([np.full(height, -1), *(band.middle for band in down), np.full(height, width)])
        level_halves = np.array([0, *(band.half for band in across), 0])
        upright_halves = np.array([0, *(band.half for band in down), 0])
        return cls(tops, lefts, (level_halves, upright_halves), rows, columns)

    def without(self, guides: tuple[Set[int], Set[int]]) -> "Grid":
        """Return the grid without some level and some upright lines, so that the strips beside each become one."""
        level_guides, upright_guides = guides
        level_halves, upright_halves = self.halves
        # The page's edge comes first here, so each line is one place later than its number.
        level = [at for at in range(len(level_halves)) if at - 1 not in level_guides]
        upright = [at for at in range(len(upright_halves)) if at - 1 not in upright_guides]
        return Grid(
            self.tops[level],
            self.lefts[upright],
            (level_halves[level], upright_halves[upright]),
            _renumbered(self.rows, level_guides),
            _renumbered(self.columns, upright_guides),
        )

    @cached_property
    def points(self) -> Integers:
        """The x and y at which each level line meets each upright one, as (level lines, upright lines, 2)."""
        level, upright = np.ogrid[: len(self.tops), : len(self.lefts)]
        x = y = np.full((len(self.tops), len(self.lefts)), self.tops.shape[1] // 2)
        # Each coordinate depends on the other, since lines slope. A few rounds settle both.
        for _ in range(3):
            y = self.tops[level, x.clip(0, self.tops.shape[1] - 1)]
            x = self.lefts[upright, y.clip(0, self.lefts.shape[1] - 1)]
        return np.stack([x, y], axis=-1)

    def corners(self, cells: Sequence[Cell]) -> Floats:
        """Return the x and y of each cell's four corners, clockwise from the top left."""
        rows, columns = np.array(cells, int).reshape(-1, 2).T
        steps = ((0, 0), (0, 1), (1, 1), (1, 0))
        return np.stack([self.points[rows + down, columns + across] for down, across in steps], axis=1).astype(float)

    @cached_property
    def proportions(self) -> tuple[dict[int, float], dict[int, float]]:
        """The height of each row and the width of each column, by strip, as multiples of the usual one."""
        heights, widths = self._sizes
        rows = dict(zip(self.rows, heights / usual_size(heights), strict=True))
        columns = dict(zip(self.columns, widths / usual_size(widths), strict=True))
        return rows, columns

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats]:
        """The height of each row and the width of each column in pixels, at the middle of the page."""
        heights, widths = (np.diff(lines[:, lines.shape[1] // 2]).clip(1) for lines in (self.tops, self.lefts))
        return heights[list(self.rows)].astype(float), widths[list(self.columns)].astype(float)

    @cached_property
    def roomy(self) -> list[Cell]:
        """The cells that are large enough to write in."""
        heights, widths = self.proportions
        rows = [row for row, height in heights.items() if height >= NARROW]
        columns = [column for column, width in widths.items() if width >= NARROW]
        return list(product(rows, columns))

    def absent(self, across: Sequence[Seen], down: Sequence[Seen]) -> set[Cell]:
        """Return the places in the lattice that have at most two of a cell's four sides.

        `across` and `down` say where each level and each upright line is inked.
        """
        x = self.points[..., 0]
        y = self.points[..., 1]
        level = _drawn(across, x[1:-1])
        upright = _drawn(down, y[:, 1:-1].T).T
        # For each cell: its top, bottom, left and right.
        drawn_sides = level[:-1].astype(int) + level[1:] + upright[:, :-1] + upright[:, 1:]
        return {cell for cell in product(self.rows, self.columns) if drawn_sides[cell] <= 2}

    def strips_at(self, x: Integers, y: Integers) -> tuple[Integers, Integers]:
        """Return the row and the column that each point is in."""
        rows = (self.tops[1:-1, x] <= y).sum(axis=0)
        columns = (self.lefts[1:-1, y] <= x).sum(axis=0)
        return rows, columns

    def insides(self, rows: Integers, columns: Integers, x: Integers, y: Integers) -> Floats:
        """Return the left, top, right and bottom of the paper in some cells, near the given points.

        The four arguments have an entry for each cell, and the result is (cells, 4). Lines slope, so each cell's walls
        are measured at its point `x`, `y`.
        """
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
        return min(map(usual_size, self._sizes))

    @property
    def window(self) -> tuple[slice, slice]:
        """The part of the page that the cells are in."""
        top = max(self.tops[self.rows[0]].max(), 0)
        bottom = self.tops[self.rows[-1] + 1].min()
        left = max(self.lefts[self.columns[0]].max(), 0)
        right = self.lefts[self.columns[-1] + 1].min()
        return slice(top, bottom), slice(left, right)

    def window_of(self, cell: Cell) -> tuple[slice, slice]:
        """Return the part of the page that is one cell's paper, without its rim."""
        row, column = cell
        height = self.lefts.shape[1]
        width = self.tops.shape[1]
        # Lines slope, so the cell's middle is found by going from one family to the other.
        y = height // 2
        for _ in range(2):
            x = min(max(int(self.lefts[column : column + 2, y].mean()), 0), width - 1)
            y = min(max(int(self.tops[row : row + 2, x].mean()), 0), height - 1)
        left, top, right, bottom = self.insides(np.array([row]), np.array([column]), np.array([x]), np.array([y]))[0]
        rim = RIM * self.side
        down = slice(int(top + rim) + 1, max(int(bottom - rim), 0))
        across = slice(int(left + rim) + 1, max(int(right - rim), 0))
        return down, across

    def doubts(self, contents: Sequence[Mark]) -> list[set[Reason]]:
        """Return the reasons why each cell's content, which is given as one mark, might not be a character."""
        rows, columns, sides, insides = self.placed(contents)
        # Each of these has an x and a y for every mark.
        mark_starts = sides[:, :2]
        mark_ends = sides[:, 2:]
        cell_starts = insides[:, :2]
        cell_ends = insides[:, 2:]
        cell_sizes = cell_ends - cell_starts + 1
        middles = (cell_starts + cell_ends) / 2
        # How far the mark's nearer side is from the cell's middle, in cells. It is negative if the mark spans that.
        away = np.maximum(mark_starts - middles, middles - mark_ends) / cell_sizes
        wall_to_wall = (mark_starts <= cell_starts + TOUCHING) & (mark_ends >= cell_ends - TOUCHING)

        heights, widths = self.proportions
        large = [
            max(heights.get(row, 1), widths.get(column, 1)) > TWICE for row, column in zip(rows, columns, strict=True)
        ]
        blots = np.array([mark.area for mark in contents]) > BLOT * np.prod(cell_sizes, axis=1)
        overflow = ((mark_ends - mark_starts) / cell_sizes).max(axis=1)
        ruled = [walls.any() and _has_rule(mark, walls) for mark, walls in zip(contents, wall_to_wall, strict=True)]
        doubted = {
            FILLS_CELL: blots | (overflow > OVERFLOW),
            RULED_ACROSS: ruled,
            LARGE_CELL: large,
            AT_EDGE: away.max(axis=1) > ASIDE,
        }
        reasons = []
        for at in range(len(contents)):
            reasons.append({reason for reason, flags in doubted.items() if flags[at]})
        return reasons

    def placed(self, marks: Sequence[Mark]) -> MarksInCells:
        """Return the cell that each mark's middle is in, with the sides of both."""
        boxes = np.array([mark.box for mark in marks], int).reshape(-1, 4)
        starts = boxes[:, :2]
        sizes = boxes[:, 2:]
        x, y = (starts + sizes // 2).T
        rows, columns = self.strips_at(x, y)
        sides = np.hstack([starts, starts + sizes - 1]).astype(float)
        return MarksInCells(rows, columns, sides, self.insides(rows, columns, x, y))


def _renumbered(strips: Sequence[int], removed: Set[int]) -> tuple[int, ...]:
    """Return the strips' numbers once some lines are removed. Strips that have become one appear once."""
    numbers = (strip - sum(line < strip for line in removed) for strip in strips)
    return tuple(dict.fromkeys(numbers))


def _has_rule(mark: Mark, walls: Mask) -> bool:
    """Return whether a mark runs straight between two opposite walls of its cell.

    `walls` says whether it touches both the left and the right one, and whether both the top and the bottom.
    """
    for mask, touches in zip((mark.mask, mark.mask.T), walls, strict=True):
        if touches and len(mask) > FLAT * mask.shape[1]:
            two_rows = mask[:-1] | mask[1:]  # since a line may slope a little
            if two_rows.mean(axis=1).max() > RULE_INKED:
                return True
    return False


def _drawn(lines: Sequence[Seen], at: Integers) -> Mask:
    """Return whether each line is inked between its crossings, which are `at` these steps along it.

    The page's edges, which are added as a first and a last row, and wholly lost lines count as drawn.
    """
    at = at.clip(0, len(lines[0].inked))
    # `running[line, step]` counts the inked steps before that one, so a stretch's ink is a difference.
    running = np.pad(np.cumsum([line.inked for line in lines], axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    inked = np.diff(np.take_along_axis(running, at, axis=1), axis=1)
    shares = inked / np.maximum(np.diff(at, axis=1), 1)
    drawn = shares >= DRAWN * np.percentile(shares, 75, axis=1, keepdims=True)
    return np.pad(drawn, ((1, 1), (0, 0)), constant_values=True)
