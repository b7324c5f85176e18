"""Decides which of a page's lines are ruling, and what grid or separate boxes they make."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from inkdb.records import Floats, Mask, Pixels

from ..segment.marks import weighted_median
from .straight_lines import LONE_LINE, Family, find_family, searched_within

SEARCH_SIDE = 1700  # pixels on the longer side of the copy that is searched
STRONGEST = 0.88  # of the strongest lines' strength
DASHED, GAPPED, SOLID = 0.45, 0.7, 0.9  # the share of a cell's side that is inked

# Whether a line is inked beside a crossing.
BESIDE_PIXELS, BESIDE_SHARE = 6.0, 0.2  # the length looked at is the greater; the share is of a cell's side
LEAST_BESIDE = 0.25  # the share of that length that must be inked
USUAL_BESIDE = 0.5  # of the same share for the strong lines, which it must reach too

# Whether lines make a grid at all.
LEAST_MEETINGS = 0.65  # the share of the crossings at which both lines are inked
LEAST_STRENGTH = 0.15  # of the page's side, which the usual line must cover
BULKIEST = 0.3  # a line's greatest width, as a share of the distance to the next line
WRITING_STRENGTH, WRITING_WIDTH = 0.35, 1.3  # times those of the lines that run the other way
FEW_CELLS, WEAK = 4, 0.1  # so few cells are only believed if no line covers less of the page than this

# Which lines belong to it. Each has: the share of the other family that the line meets, its share of the usual
# strength, and the room that it needs, as a share of a narrow gap (a fair line) or a wide one (a weak line).
STRONG_MEETINGS = 0.5
FAIR_MEETINGS, FAIR_STRENGTH, FAIR_ROOM = 0.7, 0.35, 0.7
WEAK_MEETINGS, WEAK_STRENGTH, WEAK_ROOM = 0.4, 0.15, 0.8

# Strokes that line up, and boxes inside cells.
BROAD_STRENGTH = 0.75  # of the usual strength: a broad line that is weaker is writing
RULED_STRIP = 0.7  # of the best strip's usual coverage: in a strip with less, lines are not judged
FULL_SIDE = 0.9  # of the usual coverage: a cell's side with this much is unbroken
WHOLE_LINE = 0.55  # the share of its cells' sides that a whole line has unbroken
CROWDED = 1.3  # cells: whole lines that are closer leave no room for a broken one between them
INSET = 0.17  # of the usual cell: the widest gap between a line and the box inside the cell
INSET_SIDES = 0.25  # the share of the other family that must run through that gap
INSET_STRENGTH = 0.92  # of the line's strength: the most for the side of that box

# Lines that are added.
SAME_GAP, SAME_GAP_PIXELS = 0.08, 2  # two gaps are alike within this share plus these pixels
LEAST_EVENED = 6  # gaps between lines
OFF_PITCH = 0.06  # of the gap that the layout's count implies
USUAL_GAPS, ON_PITCH = 0.6, 0.9  # shares: of the gaps that must be that one, and of those that must be in their place
MOST_LOST = 3  # lines running
OFF_MULTIPLE = 0.15  # of a cell: how far a gap may be from a whole number of cells
EVEN_GAPS, SINGLE_GAPS = 0.85, 0.6  # shares: of the gaps that must be whole cells, and of those that must be one cell
RUN_ON_FROM, RUN_ON_TO = 0.15, 0.7  # in cells beyond the last line: where the other family is looked for
RUN_ON_COVERAGE, RUN_ON_LINES = 0.75, 0.7  # of its coverage in the grid; and the share of its lines that need that
ROOM_BEYOND = 1.15  # cells of page that a missing outer line needs

# Which strips are rows or columns of cells.
SIDE_COVERAGE = 0.55  # of the usual coverage: with this much, a line runs through a strip
LEAST_SIDES_SHARE = 0.4  # of the lines, that must run through it
SAME_SIZE = 0.12  # of the usual cell: a strip this near that size needs only two lines
NARROWEST = 0.17  # of the usual cell: a narrower strip is a gutter or the inside of a double line
LEAST_OUTER, MOST_OUTER = 0.6, 1.4  # of the usual cell: the size of a strip that ends at the page's edge

# Lines that make no cells.
STRETCHES, LEAST_STRETCHES = 60, 30  # that a line is looked at in, and that must have ink
INKED_STRETCH = 0.4  # the coverage from which a stretch has ink
LONE_STRENGTH = 0.6 * LONE_LINE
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

    `wanted` is the layout's rows and columns. It only ever settles which lines a regular grid has.
    """
    across, down = searched_within(across, down), searched_within(down, across)
    # Guides and inner boxes can outnumber the grid's own lines, which are then the very strongest.
    strongest = replace(across, strong_share=STRONGEST), replace(down, strong_share=STRONGEST)
    return (
        _grid(across, down, step, wanted, DASHED)
        or _grid(*strongest, step, wanted, SOLID)
        or _lone_lines(across, down, step)
    )


def usual_size(sizes: Floats) -> float:
    """Return the size of strip that makes up most of a grid, despite many narrow ones or a single huge one."""
    second_largest = np.sort(sizes)[max(len(sizes) - 2, 0)]
    return weighted_median(sizes, np.minimum(sizes, second_largest))


def crossings(across: Family, down: Family) -> tuple[Floats, Floats]:
    """Return the x and the y at which each level line (rows) meets each upright one (columns)."""
    y, x = np.meshgrid(across.levels, down.levels, indexing="ij")
    for _ in range(3):
        y = across.field.trace(x, across.levels[:, None])
        x = down.field.trace(y, down.levels[None, :])
    return x, y


def _arrives(family: Family, at: Floats, other: Family) -> Mask:
    """Return whether each line (rows) is inked just beside each crossing (columns), where handwriting seldom is.

    `at` is how far along each line of `family` it crosses each line of `other`.
    """
    cell_side = float(np.percentile(np.diff(other.levels[other.strong]), 75))
    near = other.widths / 2 + 1
    length = max(BESIDE_PIXELS, BESIDE_SHARE * cell_side)
    after = family.coverage(at + near, at + near + length)
    before = family.coverage(at - near - length, at - near)
    beside = np.maximum(after, before)
    # Dashed lines are never inked for long, so the strong lines set the standard.
    usual = float(np.median(beside[family.strong][:, other.strong]))
    inked: Mask = beside >= max(LEAST_BESIDE, USUAL_BESIDE * usual)
    return inked


def _grid(across: Family, down: Family, step: int, wanted: tuple[int, int] | None, least_inked: float) -> Ruling | None:
    """Return the grid that some of the lines make, or None. A cell's side must have the share `least_inked` of ink."""
    lines = _lines_of_grid(across, down)
    if lines is None:
        return None
    across, down = lines
    wanted_rows, wanted_columns = wanted or (None, None)
    across = _completed(_evened(across, wanted_rows), wanted_rows)
    down = _completed(_evened(down, wanted_columns), wanted_columns)
    x, y = crossings(across, down)
    across, down = _closed(across, down, y.T), _closed(down, across, x)
    x, y = crossings(across, down)
    ruling = Ruling(across, down, step, rows=_strips(down, y.T, across), columns=_strips(across, x, down))
    inked_across = np.percentile(across.coverage(x[:, :-1], x[:, 1:]), 75)
    inked_down = np.percentile(down.coverage(y.T[:, :-1], y.T[:, 1:]), 75)
    if not (ruling.rows and ruling.columns) or min(inked_across, inked_down) < least_inked:
        return None
    if inked_down < GAPPED and _is_writing(down, across):
        return None
    # A row of writing can close a few cells with the edges of the paper.
    weakest = min(family.strengths[family.strengths > 0].min(initial=1) for family in (across, down))
    if len(ruling.rows) * len(ruling.columns) <= FEW_CELLS and weakest < WEAK:
        return None
    return ruling


def _lines_of_grid(across: Family, down: Family) -> tuple[Family, Family] | None:
    """Return both families with only the lines that cross one another as a grid's do, or None if too few do."""
    if min(across.strong.sum(), down.strong.sum()) < 2:
        return None
    x, y = crossings(across, down)
    meets = _arrives(across, x, down) & _arrives(down, y.T, across).T
    rows, columns = across.strong, down.strong
    for _ in range(3):
        rows = _supported(across, meets[:, columns])
        columns = _supported(down, meets[rows].T)
        if min(rows.sum(), columns.sum()) < 2:
            return None
    strength = min(np.median(across.strengths[rows]), np.median(down.strengths[columns]))
    # Dense writing has rows and columns too, but they are nearly as wide as they are far apart.
    bulk = max(_bulk(across, rows), _bulk(down, columns))
    if meets[rows][:, columns].mean() < LEAST_MEETINGS or strength < LEAST_STRENGTH or bulk > BULKIEST:
        return None
    # At each step, both families are judged by the other as it was before that step.
    rows, columns = (
        _without_strokes(across, rows, x[:, columns], down.widths[columns]),
        _without_strokes(down, columns, y.T[:, rows], across.widths[rows]),
    )
    rows, columns = (
        _without_insets(across, rows, down.only(columns), y.T[columns]),
        _without_insets(down, columns, across.only(rows), x[rows]),
    )
    rows, columns = _extended(across, rows, meets[:, columns]), _extended(down, columns, meets[rows].T)
    return across.only(rows), down.only(columns)


def _bulk(family: Family, kept: Mask) -> float:
    """Return the usual width of the kept lines, as a share of the distance between them."""
    return float(np.median(family.widths[kept]) / np.percentile(np.diff(family.levels[kept]), 75))


def _is_writing(family: Family, other: Family) -> bool:
    """Return whether some lines with gaps are columns of characters on lined paper. Dashes are as thin as the other
    lines.
    """
    is_weak = np.median(family.strengths) < WRITING_STRENGTH * np.median(other.strengths)
    is_broad = np.median(family.widths) > WRITING_WIDTH * np.median(other.widths)
    return bool(is_weak and is_broad)


def _supported(family: Family, meets: Mask) -> Mask:
    """Return which lines meet most of the other family. The weaker a line is, the more room it needs to be believed.

    `meets` says whether each line (rows) meets each line of the other family (columns).
    """
    if not meets.size:
        return np.zeros(len(family.levels), bool)
    share = meets.mean(axis=1)
    sure: Mask = (share >= STRONG_MEETINGS) & family.strong
    if sure.sum() < 2:
        return sure
    gaps = np.diff(family.levels[sure])
    usual = np.median(family.strengths[sure])
    narrow, wide = np.percentile(gaps, (20, 75))
    for line in np.argsort(-family.strengths * share):
        room = np.abs(family.levels[sure] - family.levels[line]).min()
        if share[line] >= FAIR_MEETINGS and family.strengths[line] >= FAIR_STRENGTH * usual:
            sure[line] |= room >= FAIR_ROOM * narrow
        elif share[line] >= WEAK_MEETINGS and family.strengths[line] >= WEAK_STRENGTH * usual:
            sure[line] |= room >= WEAK_ROOM * wide
    return sure


def _without_strokes(family: Family, kept: Mask, at: Floats, crossed_widths: Floats) -> Mask:
    """Return `kept` without the lines that are only strokes in a row, which do not run from crossing to crossing.

    A broken line stays if it has a cell's room on either side. `at` is where each line crosses the other family, and
    `crossed_widths` are the widths of that family's lines.
    """
    if kept.sum() > 4:  # a whole column of characters can pass for a broad, weak line
        broad = family.widths > 2 * np.median(family.widths[kept]) + 2
        weak = family.strengths < BROAD_STRENGTH * np.median(family.strengths[kept])
        kept = kept & ~(broad & weak)
    coverage = family.coverage(at[:, :-1] + crossed_widths[:-1] / 2, at[:, 1:] - crossed_widths[1:] / 2)
    strong = kept & family.strong
    usual = np.median(coverage[strong], axis=0) if strong.any() else coverage.max(axis=0)
    ruled = usual >= RULED_STRIP * usual.max()
    unbroken = coverage[:, ruled] >= FULL_SIDE * usual[ruled]
    whole = kept & (unbroken.mean(axis=1) >= WHOLE_LINE)
    if whole.sum() < max(2, kept.sum() / 2):
        return kept
    if whole.sum() < 4:  # too few to show where a broken line should be
        return np.asarray(whole)
    levels = family.levels[whole]
    following = np.searchsorted(levels, family.levels).clip(1, len(levels) - 1)
    before, after = levels[following - 1], levels[following]
    between = (before < family.levels) & (family.levels < after)
    crowded: Mask = between & (after - before < CROWDED * np.percentile(np.diff(levels), 75))
    return np.asarray(whole | (kept & ~crowded))


def _without_insets(family: Family, kept: Mask, sides: Family, at: Floats) -> Mask:
    """Return `kept` without the sides of a box inside each cell, which are shorter than the lines beside them.

    `sides` is the other family, and `at` is where each of its lines crosses each line of `family`.
    """
    lines = np.flatnonzero(kept)
    before, after = lines[:-1], lines[1:]  # the two lines of each gap
    gaps = np.diff(family.levels[lines])
    ruled = (sides.coverage(at[:, before], at[:, after]) >= SOLID).mean(axis=0) >= INSET_SIDES
    close = ruled & (gaps < INSET * usual_size(gaps))
    remaining = kept.copy()
    for line, neighbour in ((before, after), (after, before)):
        shorter = family.strengths[line] < INSET_STRENGTH * family.strengths[neighbour]
        remaining[line[close & shorter]] = False
    return remaining if remaining.sum() >= 2 else kept


def _extended(family: Family, kept: Mask, meets: Mask) -> Mask:
    """Return `kept` with the short lines that carry the pattern on past the last one.

    A last row of two boxes has such a line. `meets` says whether each line meets each of the other family's.
    """
    kept = kept.copy()
    gaps = np.diff(family.levels[kept])
    for line in range(int(np.flatnonzero(kept)[-1]) + 1, len(kept)):
        gap = family.levels[line] - family.levels[kept][-1]
        in_pattern = np.abs(gaps - gap) <= SAME_GAP * gaps + SAME_GAP_PIXELS
        kept[line] = meets[line].sum() >= 2 and in_pattern.any()
    return kept


def _evened(family: Family, wanted: int | None) -> Family:
    """Return `wanted` even strips where lines are so broken that rows of writing were taken for some.

    That needs outer lines which are `wanted` usual gaps apart, and most of the gaps to be the usual one. Otherwise the
    family is returned as it is.
    """
    gaps = np.diff(family.levels)
    if wanted is None or len(gaps) < LEAST_EVENED:
        return family
    pitch = float(gaps.sum()) / wanted
    is_usual = np.abs(gaps - pitch) <= OFF_PITCH * pitch
    if not USUAL_GAPS * max(wanted, len(gaps)) <= is_usual.sum() < wanted:
        return family
    places = (family.levels - family.levels[0]) / pitch
    in_place = np.abs(places - places.round()) <= 2 * OFF_PITCH
    if not (in_place[:-1] & in_place[1:])[is_usual].mean() >= ON_PITCH:
        return family
    numbers, firsts = np.unique(places[in_place].round(), return_index=True)
    placed = family.only(np.isin(np.arange(len(places)), np.flatnonzero(in_place)[firsts]))
    return _with_levels(placed, np.interp(np.arange(wanted + 1), numbers, placed.levels))


def _completed(family: Family, wanted: int | None) -> Family:
    """Return the family with the lines of an even grid that did not print, unless it has `wanted` strips already."""
    gaps = np.diff(family.levels)
    if len(gaps) < 3 or (wanted is not None and len(gaps) >= wanted):
        return family
    if np.median(gaps) < 0.5 * usual_size(gaps):
        return family
    # Each gap is measured against the three on either side, since perspective changes the size of cells.
    usual = np.array([np.median(gaps[max(0, i - 3) : i + 4]) for i in range(len(gaps))])
    cells = np.rint(gaps / usual).astype(int)
    even = (cells >= 1) & (cells <= MOST_LOST + 1) & (np.abs(gaps / usual - cells) < OFF_MULTIPLE)
    if even.mean() < EVEN_GAPS or (cells[even] == 1).mean() < SINGLE_GAPS:
        return family
    levels: list[float] = []
    for level, gap, count in zip(family.levels, gaps, np.where(even, cells, 1), strict=False):
        levels.extend(level + gap * cell / count for cell in range(count))
    levels.append(family.levels[-1])
    return _with_levels(family, np.array(levels))


def _closed(bounds: Family, sides: Family, at: Floats) -> Family:
    """Return `bounds` with a missing outer line added, where `sides` run on for about a cell and there is page beyond.

    `at` is where each line of `sides` crosses each line of `bounds`.
    """
    usual = float(np.percentile(np.diff(bounds.levels), 75))
    inside = np.percentile(sides.coverage(at[:, :-1], at[:, 1:]), 75)
    levels = bounds.levels.tolist()
    for end, way in ((0, -1), (-1, 1)):
        outermost = at[:, [end]]
        near, far = np.sort([outermost + way * RUN_ON_FROM * usual, outermost + way * RUN_ON_TO * usual], axis=0)
        runs_on = (sides.coverage(near, far) >= RUN_ON_COVERAGE * inside).mean() >= RUN_ON_LINES
        has_room = 0 <= bounds.levels[end] + way * ROOM_BEYOND * usual < len(bounds.ink)
        if runs_on and has_room:
            levels.append(bounds.levels[end] + way * usual)
    return _with_levels(bounds, np.sort(levels))


def _with_levels(family: Family, levels: Floats) -> Family:
    """Return the family with more lines, which have no strength since nothing of them was seen."""
    widths = np.interp(levels, family.levels, family.widths)
    strengths = np.interp(levels, family.levels, family.strengths) * np.isin(levels, family.levels)
    return replace(family, levels=levels, widths=widths, strengths=strengths)


def _strips(sides: Family, at: Floats, bounds: Family) -> tuple[int, ...]:
    """Return the numbers of the strips between `bounds` that `sides` run through.

    `at` is where each line of `sides` crosses each of `bounds`. The page's edge stands in for a line that was cut off.
    """
    edges = np.pad(at, ((0, 0), (1, 1)), constant_values=(0, sides.ink.shape[1]))
    inset = np.pad(bounds.widths / 2 + 1, 1)
    sizes = np.median(np.diff(edges, axis=1), axis=0)
    coverage = sides.coverage(edges[:, :-1] + inset[:-1], edges[:, 1:] - inset[1:])
    ruled = coverage >= SIDE_COVERAGE * np.percentile(coverage[:, 1:-1], 75)
    inside = ruled.mean(axis=0) >= LEAST_SIDES_SHARE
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
