"""Decides which of a page's lines are ruling, and what grid or separate boxes they make.

A family is the lines that run one way. Each has a level (its position), a width, and a strength: the share of the page
that it covers. Its coverage is the share of a stretch of it that is inked, and from `SOLID` the stretch is unbroken.
"""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from inkdb.records import Floats, Mask, Pixels

from .grid_lines import lines_of_grid
from .missing_lines import closed, completed, evened
from .straight_lines import LONE_LINE, SOLID, Family, crossings, find_family, searched_within, usual_size

SEARCH_SIDE = 1700  # pixels on the longer side of the copy that is searched
STRONGEST = 0.88  # of the strongest lines' strength
DASHED, GAPPED = 0.45, 0.7  # the share of a cell's side that is inked

# Writing that passes for a grid.
WRITING_STRENGTH, WRITING_WIDTH = 0.35, 1.3  # times those of the lines that run the other way
FEW_CELLS, WEAK = 4, 0.1  # so few cells are only believed if no line covers less of the page than this

# Which strips are rows or columns of cells.
SIDE_COVERAGE = 0.55  # of the usual coverage: with this much, a line runs through a strip
LEAST_SIDES_SHARE = 0.4  # of the lines, that must run through it
SAME_SIZE = 0.12  # of the usual cell: a strip this near that size needs only two lines
NARROWEST = 0.17  # of the usual cell: a narrower strip is a gutter or the inside of a double line
LEAST_OUTER, MOST_OUTER = 0.6, 1.4  # of the usual cell: the size of a strip that ends at the page's edge

# Lines that make no cells.
STRETCHES, LEAST_STRETCHES = 60, 30  # that a line is looked at in, and that must have ink
INKED_STRETCH = 0.4  # the coverage from which a stretch has ink
LONE_STRENGTH = 0.6 * LONE_LINE  # the least strength of such a line
LONE_INKED = 0.7  # the share of the stretches between a line's ends that must have ink
LINED_SOLID, LEAST_LINED = 0.75, 3  # lined paper has lines with this share of solid stretches, and this many


@dataclass(frozen=True, eq=False)
class Ruling:
    """A page's printed lines: the level ones (`across`) and the upright ones (`down`), in a copy `step` times smaller.

    `rows` are the cells' rows, each as the index of the line under it: 0 is the strip above the first line. `columns`
    are the same for the upright lines. Both are empty where the lines make no cells.
    """

    across: Family
    down: Family
    step: int
    rows: tuple[int, ...] = ()
    columns: tuple[int, ...] = ()

    @property
    def lines(self) -> int:
        """How many lines there are, both ways."""
        return len(self.across.levels) + len(self.down.levels)


def find_families(ink: Mask) -> tuple[Family, Family, int]:
    """Return whatever may be a level line, whatever may be an upright one, and `step`.

    Both are found in a copy of the page that is `step` times smaller.
    """
    step = math.ceil(max(ink.shape) / SEARCH_SIDE)
    # Thickening first keeps thin lines from falling between the pixels that are kept.
    thickened = cv2.dilate(ink.view(np.uint8), np.ones((step, step), np.uint8), anchor=(0, 0))
    small: Pixels = np.ascontiguousarray(thickened[::step, ::step], np.uint8)
    return find_family(small), find_family(np.ascontiguousarray(small.T)), step


def find_ruling(across: Family, down: Family, step: int, wanted: tuple[int, int] | None) -> Ruling | None:
    """Return the grid that the candidate lines make, or else the lines that stand alone, or None if there are neither.

    `wanted` is the layout's rows and columns. It only ever settles which lines a regular grid has. `across` are the
    level candidates and `down` the upright ones, in a copy of the page that is `step` times smaller.
    """
    level = searched_within(across, down)
    upright = searched_within(down, across)
    if ruling := _grid(level, upright, step, wanted, least_inked=DASHED):
        return ruling
    # Guides and inner boxes can outnumber the grid's own lines, which are then the very strongest.
    strongest_level = replace(level, strong_share=STRONGEST)
    strongest_upright = replace(upright, strong_share=STRONGEST)
    if ruling := _grid(strongest_level, strongest_upright, step, wanted, least_inked=SOLID):
        return ruling
    return _lone_lines(level, upright, step)


def _grid(across: Family, down: Family, step: int, wanted: tuple[int, int] | None, least_inked: float) -> Ruling | None:
    """Return the grid that some of the lines make, or None. A cell's side must have the share `least_inked` of ink.

    The other arguments are as in `find_ruling`.
    """
    lines = lines_of_grid(across, down)
    if lines is None:
        return None
    across, down = _with_missing_lines(*lines, wanted)
    x, y = crossings(across, down)  # each is (level lines, upright lines)
    ruling = Ruling(across, down, step, rows=_strips(down, y.T, across), columns=_strips(across, x, down))
    inked_across = np.percentile(across.coverage(x[:, :-1], x[:, 1:]), 75)
    inked_down = np.percentile(down.coverage(y.T[:, :-1], y.T[:, 1:]), 75)
    if not (ruling.rows and ruling.columns) or min(inked_across, inked_down) < least_inked:
        return None
    if inked_down < GAPPED and _is_writing(down, across):
        return None
    # A row of writing can close a few cells with the edges of the paper. Lines that were added have no strength.
    weakest = min(family.strengths[family.strengths > 0].min(initial=1) for family in (across, down))
    if len(ruling.rows) * len(ruling.columns) <= FEW_CELLS and weakest < WEAK:
        return None
    return ruling


def _with_missing_lines(across: Family, down: Family, wanted: tuple[int, int] | None) -> tuple[Family, Family]:
    """Return both families with the inner and outer lines that their pattern calls for.

    `wanted` is the layout's rows and columns, if they are known.
    """
    wanted_rows, wanted_columns = wanted or (None, None)
    across = completed(evened(across, wanted_rows), wanted_rows)
    down = completed(evened(down, wanted_columns), wanted_columns)
    x, y = crossings(across, down)
    return closed(across, down, y.T), closed(down, across, x)


def _is_writing(family: Family, other: Family) -> bool:
    """Return whether some lines with gaps are columns of characters on lined paper.

    Those are weaker and broader than the `other` lines, whereas dashes are as thin.
    """
    is_weak = np.median(family.strengths) < WRITING_STRENGTH * np.median(other.strengths)
    is_broad = np.median(family.widths) > WRITING_WIDTH * np.median(other.widths)
    return bool(is_weak and is_broad)


def _strips(sides: Family, at: Floats, bounds: Family) -> tuple[int, ...]:
    """Return the numbers of the strips between `bounds` that `sides` run through.

    `at` is where each line of `sides` crosses each of `bounds`. The page's edge stands in for a line that was cut off.
    """
    # `edges`, `coverage` and `ruled` have a row for each line of `sides`. The last two have a column for each strip.
    edges = np.pad(at, ((0, 0), (1, 1)), constant_values=(0, sides.ink.shape[1]))
    inset = np.pad(bounds.widths / 2 + 1, 1)
    sizes = np.median(np.diff(edges, axis=1), axis=0)
    coverage = sides.coverage(edges[:, :-1] + inset[:-1], edges[:, 1:] - inset[1:])
    ruled = coverage >= SIDE_COVERAGE * np.percentile(coverage[:, 1:-1], 75)
    inside = ruled.mean(axis=0) >= LEAST_SIDES_SHARE  # for each strip; [1:-1] leaves out the two at the page's edges
    if not inside[1:-1].any():
        return ()
    usual = usual_size(sizes[1:-1][inside[1:-1]])
    of_usual_size = (ruled.sum(axis=0) >= 2) & (np.abs(sizes - usual) < SAME_SIZE * usual)
    inside[1:-1] |= of_usual_size[1:-1]
    inside &= sizes >= NARROWEST * usual
    outer = [0, -1]
    inside[outer] &= (sizes[outer] >= LEAST_OUTER * usual) & (sizes[outer] <= MOST_OUTER * usual)
    return tuple(np.flatnonzero(inside).tolist())


def _lone_lines(across: Family, down: Family, step: int) -> Ruling | None:
    """Return the lines of lined paper, a margin or a frame, which are unbroken for most of their length, or None."""
    ruling = Ruling(_unbroken(across, may_be_lined=True), _unbroken(down, may_be_lined=False), step)
    return ruling if ruling.lines else None


def _unbroken(family: Family, *, may_be_lined: bool) -> Family:
    """Return the family's long, solid lines. Among the many lines of lined paper, a broken or dotted one counts too."""
    stops = np.tile(np.linspace(0, family.ink.shape[1], STRETCHES + 1), (len(family.levels), 1))
    coverage = family.coverage(stops[:, :-1], stops[:, 1:])
    inked = coverage >= INKED_STRETCH
    extent = STRETCHES - inked.argmax(axis=1) - inked[:, ::-1].argmax(axis=1)  # from the first ink to the last
    mostly_inked = inked.sum(axis=1) >= np.maximum(LEAST_STRETCHES, LONE_INKED * extent)
    long = (family.strengths >= LONE_STRENGTH) & mostly_inked
    solid_share = (coverage >= SOLID).sum(axis=1) / extent
    if may_be_lined and (long & (solid_share >= LINED_SOLID)).sum() >= LEAST_LINED:
        return family.only(long)
    return family.only(long & (solid_share >= SOLID))
