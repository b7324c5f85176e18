"""Decides which of a page's lines are ruling, and what grid or separate boxes they make."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from inkdb.records import Floats, Mask, Pixels

from ..segment.marks import weighted_median
from .straight_lines import LONE_LINE, Family, find_family, searched_within

SEARCH_SIDE = 1700  # pixels on the longer side of the copy that is searched
BULKIEST = 0.3  # of the distance to the next line
INSET = 0.17  # of the usual cell
STRONGEST = 0.88  # of the strongest lines' strength
DASHED, GAPPED, SOLID = 0.45, 0.7, 0.9  # the share of a cell's side that is inked
WRITING_STRENGTH, WRITING_WIDTH = 0.35, 1.3  # times those of the lines that run the other way
LEAST_EVENED = 6  # gaps between lines
OFF_PITCH = 0.06  # of the gap that the layout's count implies
USUAL_GAPS, ON_PITCH = 0.6, 0.9  # shares: of the gaps that must be that one, and of those that must be in their place
FEW_CELLS, WEAK = 4, 0.1  # so few cells are only believed if no line covers less of the page than this
MOST_LOST = 3  # lines running
NARROWEST = 0.17  # of the usual cell: a narrower strip is a gutter or the inside of a double line


@dataclass(frozen=True, eq=False)
class Ruling:
    """`rows` are the cells' rows, each as the index of the line under it: 0 is the strip above the first line.

    `columns` are the same for the upright lines. Both are empty where the lines make no cells.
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
    """Whatever may be a level or an upright line, in a copy that is some times smaller."""
    step = -(-max(ink.shape) // SEARCH_SIDE)
    small: Pixels = np.ascontiguousarray(
        cv2.dilate(ink.view(np.uint8), np.ones((step, step), np.uint8), anchor=(0, 0))[::step, ::step], np.uint8
    )
    return find_family(small), find_family(np.ascontiguousarray(small.T)), step


def find_ruling(across: Family, down: Family, step: int, wanted: tuple[int, int] | None) -> Ruling | None:
    """`wanted` is the layout's rows and columns. It only ever settles which lines a regular grid has."""
    across, down = searched_within(across, down), searched_within(down, across)
    # Guides and inner boxes can outnumber the grid's own lines, which are then the very strongest.
    strongest = replace(across, strong_share=STRONGEST), replace(down, strong_share=STRONGEST)
    return (
        _grid(across, down, step, wanted, DASHED)
        or _grid(*strongest, step, wanted, SOLID)
        or _lone_lines(across, down, step)
    )


def usual_size(sizes: Floats) -> float:
    """The size of strip that makes up most of a grid, however many narrow ones there are, and despite one huge one."""
    return weighted_median(sizes, np.minimum(sizes, np.sort(sizes)[max(len(sizes) - 2, 0)]))


def crossings(across: Family, down: Family) -> tuple[Floats, Floats]:
    """The x and the y at which each level line (rows) meets each upright one (columns)."""
    y, x = np.meshgrid(across.levels, down.levels, indexing="ij")
    for _ in range(3):
        y = across.field.trace(x, across.levels[:, None])
        x = down.field.trace(y, down.levels[None, :])
    return x, y


def _arrives(family: Family, at: Floats, other: Family) -> Mask:
    """Whether each line is inked just beside each crossing, where handwriting seldom is."""
    gaps = np.diff(other.levels[other.strong])
    near, length = other.widths / 2 + 1, max(6.0, 0.2 * float(np.percentile(gaps, 75)))
    beside = np.maximum(family.coverage(at + near, at + near + length), family.coverage(at - near - length, at - near))
    # Dashed lines are never inked for long, so the strong lines set the standard.
    inked: Mask = beside >= max(0.25, 0.5 * float(np.median(beside[family.strong][:, other.strong])))
    return inked


def _grid(across: Family, down: Family, step: int, wanted: tuple[int, int] | None, least_inked: float) -> Ruling | None:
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
    bulk = max(
        np.median(f.widths[kept]) / np.percentile(np.diff(f.levels[kept]), 75)
        for f, kept in ((across, rows), (down, columns))
    )
    if meets[rows][:, columns].mean() < 0.65 or strength < 0.15 or bulk > BULKIEST:
        return None
    rows, columns = (
        _without_strokes(across, rows, x[:, columns], down.widths[columns]),
        _without_strokes(down, columns, y.T[:, rows], across.widths[rows]),
    )
    rows, columns = (
        _without_insets(across, rows, down.only(columns), y.T[columns]),
        _without_insets(down, columns, across.only(rows), x[rows]),
    )
    rows, columns = _extended(across, rows, meets[:, columns]), _extended(down, columns, meets[rows].T)
    across, down = (
        _completed(_evened(across.only(rows), wanted and wanted[0]), wanted and wanted[0]),
        _completed(_evened(down.only(columns), wanted and wanted[1]), wanted and wanted[1]),
    )
    x, y = crossings(across, down)
    across, down = _closed(across, down, y.T), _closed(down, across, x)
    x, y = crossings(across, down)
    ruling = Ruling(across, down, step, _strips(down, y.T, across), _strips(across, x, down))
    inked_across = np.percentile(across.coverage(x[:, :-1], x[:, 1:]), 75)
    inked_down = np.percentile(down.coverage(y.T[:, :-1], y.T[:, 1:]), 75)
    if not (ruling.rows and ruling.columns) or min(inked_across, inked_down) < least_inked:
        return None
    if inked_down < GAPPED and _is_writing(down, across):
        return None
    # A row of writing can close a few cells with the edges of the paper.
    weakest = min(own.strengths[own.strengths > 0].min(initial=1) for own in (across, down))
    return None if len(ruling.rows) * len(ruling.columns) <= FEW_CELLS and weakest < WEAK else ruling


def _is_writing(family: Family, other: Family) -> bool:
    """Whether some lines with gaps are columns of characters on lined paper. Dashes are as thin as the other lines."""
    is_weak = np.median(family.strengths) < WRITING_STRENGTH * np.median(other.strengths)
    is_broad = np.median(family.widths) > WRITING_WIDTH * np.median(other.widths)
    return bool(is_weak and is_broad)


def _supported(family: Family, meets: Mask) -> Mask:
    """The lines that meet most of the other family. The weaker one is, the more room it needs to be believed."""
    if not meets.size:
        return np.zeros(len(family.levels), bool)
    share = meets.mean(axis=1)
    sure: Mask = (share >= 0.5) & family.strong
    if sure.sum() < 2:
        return sure
    gaps, usual = np.diff(family.levels[sure]), np.median(family.strengths[sure])
    narrow, wide = np.percentile(gaps, (20, 75))
    for line in np.argsort(-family.strengths * share):
        clear = np.abs(family.levels[sure] - family.levels[line]).min()
        if share[line] >= 0.7 and family.strengths[line] >= 0.35 * usual:
            sure[line] |= clear >= 0.7 * narrow
        elif share[line] >= 0.4 and family.strengths[line] >= 0.15 * usual:
            sure[line] |= clear >= 0.8 * wide
    return sure


def _without_strokes(family: Family, kept: Mask, at: Floats, crossed_widths: Floats) -> Mask:
    """Strokes that line up do not run from crossing to crossing. A broken line has a cell's room on either side."""
    if kept.sum() > 4:  # a whole column of characters can pass for a broad, weak line
        broad = family.widths > 2 * np.median(family.widths[kept]) + 2
        kept = kept & ~(broad & (family.strengths < 0.75 * np.median(family.strengths[kept])))
    coverage = family.coverage(at[:, :-1] + crossed_widths[:-1] / 2, at[:, 1:] - crossed_widths[1:] / 2)
    usual = np.median(coverage[kept & family.strong], axis=0) if (kept & family.strong).any() else coverage.max(axis=0)
    ruled = usual >= 0.7 * usual.max()
    whole = kept & ((coverage[:, ruled] >= 0.9 * usual[ruled]).mean(axis=1) >= 0.55)
    if whole.sum() < max(2, kept.sum() / 2):
        return kept
    if whole.sum() < 4:  # too few to show where a broken line should be
        return np.asarray(whole)
    levels = family.levels[whole]
    after = np.searchsorted(levels, family.levels).clip(1, len(levels) - 1)
    inside = (levels[after - 1] < family.levels) & (family.levels < levels[after])
    crowded: Mask = inside & (levels[after] - levels[after - 1] < 1.3 * np.percentile(np.diff(levels), 75))
    return np.asarray(whole | (kept & ~crowded))


def _without_insets(family: Family, kept: Mask, sides: Family, at: Floats) -> Mask:
    """The sides of a box inside each cell are no part of the grid. They are shorter than the lines beside them."""
    lines = np.flatnonzero(kept)
    gaps, strengths = np.diff(family.levels[lines]), family.strengths[lines]
    ruled = (sides.coverage(at[:, lines[:-1]], at[:, lines[1:]]) >= 0.9).mean(axis=0) >= 0.25
    close = ruled & (gaps < INSET * usual_size(gaps))
    kept = kept.copy()
    kept[lines[:-1][close & (strengths[:-1] < 0.92 * strengths[1:])]] = False
    kept[lines[1:][close & (strengths[1:] < 0.92 * strengths[:-1])]] = False
    return kept if kept.sum() >= 2 else np.isin(np.arange(len(kept)), lines)


def _extended(family: Family, kept: Mask, meets: Mask) -> Mask:
    """Add short lines that carry the pattern on past the last one, as a last row of two boxes does."""
    kept = kept.copy()
    gaps = np.diff(family.levels[kept])
    for line in range(int(np.flatnonzero(kept)[-1]) + 1, len(kept)):
        gap = family.levels[line] - family.levels[kept][-1]
        kept[line] = meets[line].sum() >= 2 and (np.abs(gaps - gap) <= 0.08 * gaps + 2).any()
    return kept


def _evened(family: Family, wanted: int | None) -> Family:
    """Where lines are so broken that rows of writing were taken for some, the even grid of the layout's count.

    That needs outer lines which are `wanted` usual gaps apart, and most of the gaps to be the usual one.
    """
    gaps = np.diff(family.levels)
    if wanted is None or len(gaps) < LEAST_EVENED:
        return family
    pitch = float(gaps.sum()) / wanted
    is_usual = np.abs(gaps - pitch) <= OFF_PITCH * pitch
    if not USUAL_GAPS * max(wanted, len(gaps)) <= is_usual.sum() < wanted:
        return family
    places = (family.levels - family.levels[0]) / pitch
    is_right = np.abs(places - places.round()) <= 2 * OFF_PITCH
    if not (is_right[:-1] & is_right[1:])[is_usual].mean() >= ON_PITCH:
        return family
    numbers, firsts = np.unique(places[is_right].round(), return_index=True)
    right = family.only(np.isin(np.arange(len(places)), np.flatnonzero(is_right)[firsts]))
    return _with_levels(right, np.interp(np.arange(wanted + 1), numbers, right.levels))


def _completed(family: Family, wanted: int | None) -> Family:
    """Put back the lines of an even grid that did not print, unless the layout has no use for them."""
    gaps = np.diff(family.levels)
    if len(gaps) < 3 or (wanted is not None and len(gaps) >= wanted):
        return family
    if np.median(gaps) < 0.5 * usual_size(gaps):
        return family
    usual = np.array([np.median(gaps[max(0, i - 3) : i + 4]) for i in range(len(gaps))])
    parts = np.rint(gaps / usual).astype(int)
    even = (parts >= 1) & (parts <= MOST_LOST + 1) & (np.abs(gaps / usual - parts) < 0.15)
    if even.mean() < 0.85 or (parts[even] == 1).mean() < 0.6:
        return family
    starts = zip(family.levels, gaps, np.where(even, parts, 1), strict=False)
    levels = np.array([*(level + gap * k / n for level, gap, n in starts for k in range(n)), family.levels[-1]])
    return _with_levels(family, levels)


def _closed(bounds: Family, sides: Family, at: Floats) -> Family:
    """Add an outer line that is missing, where the other family runs on for about a cell and there is page beyond."""
    usual = float(np.percentile(np.diff(bounds.levels), 75))
    inside = np.percentile(sides.coverage(at[:, :-1], at[:, 1:]), 75)
    levels = bounds.levels.tolist()
    for end, way in ((0, -1), (-1, 1)):
        near, far = np.sort([at[:, [end]] + way * 0.15 * usual, at[:, [end]] + way * 0.7 * usual], axis=0)
        runs_on = (sides.coverage(near, far) >= 0.75 * inside).mean() >= 0.7
        if runs_on and 0 <= bounds.levels[end] + way * 1.15 * usual < len(bounds.ink):
            levels.append(bounds.levels[end] + way * usual)
    return _with_levels(bounds, np.sort(levels))


def _with_levels(family: Family, levels: Floats) -> Family:
    """The family with more lines, which have no strength since nothing of them was seen."""
    widths, strengths = (np.interp(levels, family.levels, values) for values in (family.widths, family.strengths))
    return replace(family, levels=levels, widths=widths, strengths=strengths * np.isin(levels, family.levels))


def _strips(sides: Family, at: Floats, bounds: Family) -> tuple[int, ...]:
    """The strips between `bounds` that `sides` run through. The page's edge stands in for a line that was cut off."""
    edges = np.pad(at, ((0, 0), (1, 1)), constant_values=(0, sides.ink.shape[1]))
    inset = np.pad(bounds.widths / 2 + 1, 1)
    sizes = np.median(np.diff(edges, axis=1), axis=0)
    coverage = sides.coverage(edges[:, :-1] + inset[:-1], edges[:, 1:] - inset[1:])
    ruled = coverage >= 0.55 * np.percentile(coverage[:, 1:-1], 75)
    inside = ruled.mean(axis=0) >= 0.4
    if not inside[1:-1].any():
        return ()
    usual = usual_size(sizes[1:-1][inside[1:-1]])
    inside |= (
        (ruled.sum(axis=0) >= 2)
        & (np.abs(sizes - usual) < 0.12 * usual)
        & (np.arange(len(sizes)) % (len(sizes) - 1) > 0)
    )
    inside &= sizes >= NARROWEST * usual
    inside[[0, -1]] &= (sizes[[0, -1]] >= 0.6 * usual) & (sizes[[0, -1]] <= 1.4 * usual)
    return tuple(np.flatnonzero(inside).tolist())


def _lone_lines(across: Family, down: Family, step: int) -> Ruling | None:
    """The lines of lined paper, a margin or a frame: unbroken for most of their length."""
    kept = []
    for family in (across, down):
        marks = np.tile(np.linspace(0, family.ink.shape[1], 61), (len(family.levels), 1))
        coverage = family.coverage(marks[:, :-1], marks[:, 1:])
        inked = coverage >= 0.4
        extent = inked.shape[1] - inked.argmax(axis=1) - inked[:, ::-1].argmax(axis=1)
        long = (family.strengths >= 0.6 * LONE_LINE) & (inked.sum(axis=1) >= np.maximum(30, 0.7 * extent))
        solid = (coverage >= 0.9).sum(axis=1) / extent
        # Among the many lines of lined paper, a broken or dotted one is believed too.
        lined = family is across and (long & (solid >= 0.75)).sum() >= 3
        kept.append(family.only(long if lined else long & (solid >= 0.9)))
    return Ruling(kept[0], kept[1], step) if len(kept[0].levels) + len(kept[1].levels) else None
