"""The cells of a grid, in the page's own pixels."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from inkdb.records import Floats, Integers, Mask, Reason

from ..pieces import Cell
from ..segment.marks import Mark
from .bands import Band
from .grid import usual_size
from .mending import Seen

BLOT = 0.55  # the share of a cell that no character inks
OVERFLOW = 1.7  # cell widths or heights
ASIDE = 0.33  # of the cell, from its middle
NARROW = 0.62  # of the usual row or column: a narrower one is for prompts or numbers
TWICE = 1.7  # of the usual row or column
RIM = 0.07  # of a cell's shorter side: a mark that lies wholly this near a line is a piece of that line

FILLS_CELL = Reason("no-writing", "this fills its cell, and may be a marker or a blot")
RULED_ACROSS = Reason("print", "a straight line runs across this cell, and may be print")
LARGE_CELL = Reason("layout", "this cell is twice the size of the others, so a line may be missing")
AT_EDGE = Reason("cut", "this lies at the edge of its cell, and may belong to the next one")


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

    def without(self, guides: tuple[Set[int], Set[int]]) -> "Grid":
        """The grid without some level and some upright lines, so that the strips beside each become one."""
        kept = [[i for i in range(len(own)) if i - 1 not in out] for own, out in zip(self.halves, guides, strict=True)]
        rows, columns = (
            tuple(dict.fromkeys(strip - sum(line < strip for line in out) for strip in strips))
            for strips, out in zip((self.rows, self.columns), guides, strict=True)
        )
        halves = self.halves[0][kept[0]], self.halves[1][kept[1]]
        return Grid(self.tops[kept[0]], self.lefts[kept[1]], halves, rows, columns)

    @cached_property
    def points(self) -> Integers:
        """The x and y at which each level line meets each upright one."""
        level, upright = np.ogrid[: len(self.tops), : len(self.lefts)]
        x = y = np.full((len(self.tops), len(self.lefts)), self.tops.shape[1] // 2)
        for _ in range(3):
            y = self.tops[level, x.clip(0, self.tops.shape[1] - 1)]
            x = self.lefts[upright, y.clip(0, self.lefts.shape[1] - 1)]
        return np.stack([x, y], axis=-1)

    def corners(self, cells: Sequence[Cell]) -> Floats:
        """Each cell's four, clockwise from the top left."""
        rows, columns = np.array(cells, int).reshape(-1, 2).T
        steps = ((0, 0), (0, 1), (1, 1), (1, 0))
        return np.stack([self.points[rows + down, columns + across] for down, across in steps], axis=1).astype(float)

    @cached_property
    def proportions(self) -> tuple[dict[int, float], dict[int, float]]:
        """The size of each row and each column, against the size that most of the grid's length has."""
        pairs = zip((self.rows, self.columns), self._sizes, strict=True)
        rows, columns = (dict(zip(strips, sizes / usual_size(sizes), strict=True)) for strips, sizes in pairs)
        return rows, columns

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats]:
        heights, widths = (np.diff(lines[:, lines.shape[1] // 2]).clip(1) for lines in (self.tops, self.lefts))
        return heights[list(self.rows)].astype(float), widths[list(self.columns)].astype(float)

    @cached_property
    def roomy(self) -> list[Cell]:
        """The cells that are large enough to write in."""
        rows, columns = ([strip for strip, size in own.items() if size >= NARROW] for own in self.proportions)
        return list(product(rows, columns))

    def absent(self, across: Sequence[Seen], down: Sequence[Seen]) -> set[Cell]:
        """The places in the lattice that have at most two of a cell's four sides."""
        tops, lefts = _drawn(across, self.points[1:-1, :, 0]), _drawn(down, self.points[:, 1:-1, 1].T).T
        sides = tops[:-1].astype(int) + tops[1:] + lefts[:, :-1] + lefts[:, 1:]
        return {cell for cell in product(self.rows, self.columns) if sides[cell] <= 2}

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
        return min(map(usual_size, self._sizes))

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

    def doubts(self, contents: Sequence[Mark]) -> list[set[Reason]]:
        """Why each cell's content might not be a character."""
        rows, columns, sides, cells = self.placed(contents)
        heights, widths = self.proportions
        large = [max(heights.get(r, 1), widths.get(c, 1)) > TWICE for r, c in zip(rows, columns, strict=True)]
        middles = (cells[:, :2] + cells[:, 2:]) / 2
        away = np.maximum(sides[:, :2] - middles, middles - sides[:, 2:]) / (cells[:, 2:] - cells[:, :2] + 1)
        paper = np.prod(cells[:, 2:] - cells[:, :2] + 1, axis=1)
        overflow = ((sides[:, 2:] - sides[:, :2]) / (cells[:, 2:] - cells[:, :2] + 1)).max(axis=1)
        walls = (sides[:, :2] <= cells[:, :2] + 2) & (sides[:, 2:] >= cells[:, 2:] - 2)
        ruled = [own.any() and _has_rule(mark, own) for mark, own in zip(contents, walls, strict=True)]
        doubted = {
            FILLS_CELL: (np.array([mark.area for mark in contents]) > BLOT * paper) | (overflow > OVERFLOW),
            RULED_ACROSS: ruled,
            LARGE_CELL: large,
            AT_EDGE: away.max(axis=1) > ASIDE,
        }
        return [{reason for reason, flags in doubted.items() if flags[at]} for at in range(len(contents))]

    def placed(self, marks: Sequence[Mark]) -> tuple[Integers, Integers, Floats, Floats]:
        """For each mark, the strips that its middle is in, its own four sides, and that cell's."""
        boxes = np.array([mark.box for mark in marks], int).reshape(-1, 4)
        x, y = (boxes[:, :2] + boxes[:, 2:] // 2).T
        rows, columns = self.strips_at(x, y)
        sides = np.hstack([boxes[:, :2], boxes[:, :2] + boxes[:, 2:] - 1]).astype(float)
        return rows, columns, sides, self.insides(rows, columns, x, y)


def _has_rule(mark: Mark, walls: Mask) -> bool:
    """Whether a mark that touches two opposite walls, left and right or top and bottom, runs straight between them."""
    views = (mask for mask, touches in zip((mark.mask, mark.mask.T), walls, strict=True) if touches)
    return any(len(mask) > 0.2 * mask.shape[1] and (mask[:-1] | mask[1:]).mean(axis=1).max() > 0.95 for mask in views)


def _drawn(lines: Sequence[Seen], at: Integers) -> Mask:
    """Whether each line is inked between its crossings. The page's edges and wholly lost lines count as drawn."""
    at = at.clip(0, len(lines[0].inked))
    running = np.pad(np.cumsum([line.inked for line in lines], axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    shares = np.diff(np.take_along_axis(running, at, axis=1), axis=1) / np.maximum(np.diff(at, axis=1), 1)
    drawn = shares >= 0.68 * np.percentile(shares, 75, axis=1, keepdims=True)
    return np.pad(drawn, ((1, 1), (0, 0)), constant_values=True)
