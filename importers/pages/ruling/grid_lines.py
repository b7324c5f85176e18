"""Chooses, among whatever may be a line, those that cross one another as the lines of a grid do.

A family is the lines that run one way: `across` are level, and `down` upright. A line's level is its position, and its
strength the share of the page that it covers. `strong` lines are nearly as strong as the strongest. A line's coverage
is the share of a stretch of it that is inked, and from `SOLID` the stretch is unbroken. `kept` is a mask over a
family's lines.
"""

import numpy as np

from inkdb.records import Floats, Mask

from .straight_lines import SOLID, Family, crossings, usual_size

# Whether a line is inked beside a crossing.
BESIDE_PIXELS, BESIDE_SHARE = 6.0, 0.2  # the length looked at is the greater; the share is of a cell's side
LEAST_BESIDE = 0.25  # the share of that length that must be inked
USUAL_BESIDE = 0.5  # of the same share for the strong lines, which it must reach too

# Whether lines make a grid at all.
LEAST_MEETINGS = 0.65  # the share of the crossings at which both lines are inked
LEAST_STRENGTH = 0.15  # of the page's side, which the usual line must cover
BULKIEST = 0.3  # a line's greatest width, as a share of the distance to the next line

# Which lines belong to it. Each has: the share of the other family that the line meets, its share of the usual
# strength, and the room that it needs, as a share of a narrow gap (a fair line) or a wide one (a weak line).
STRONG_MEETINGS = 0.5
FAIR_MEETINGS, FAIR_STRENGTH, FAIR_ROOM = 0.7, 0.35, 0.7
WEAK_MEETINGS, WEAK_STRENGTH, WEAK_ROOM = 0.4, 0.15, 0.8

# Strokes that line up, and boxes inside cells.
BROAD_STRENGTH = 0.75  # of the usual strength: a broad line that is weaker is writing
LEAST_FOR_BROAD = 5  # lines, for their usual width to be known
RULED_STRIP = 0.7  # of the best strip's usual coverage: in a strip with less, lines are not judged
FULL_SIDE = 0.9  # of the usual coverage: a cell's side with this much is unbroken
WHOLE_LINE = 0.55  # the share of its cells' sides that a whole line has unbroken
LEAST_WHOLE = 4  # whole lines, to show where a broken one should be
CROWDED = 1.3  # cells: whole lines that are closer leave no room for a broken one between them
INSET = 0.17  # of the usual cell: the widest gap between a line and the box inside the cell
INSET_SIDES = 0.25  # the share of the other family that must run through that gap
INSET_STRENGTH = 0.92  # of the line's strength: the most for the side of that box

# Short lines beyond the last one.
SAME_GAP, SAME_GAP_PIXELS = 0.08, 2  # two gaps are alike within this share plus these pixels


def lines_of_grid(across: Family, down: Family) -> tuple[Family, Family] | None:
    """Return both families with only the lines that cross one another as a grid's do, or None if too few do."""
    if min(across.strong.sum(), down.strong.sum()) < 2:
        return None
    x, y = crossings(across, down)
    # Whether both lines are inked at each crossing, as (level lines, upright lines).
    meets = _arrives(across, x, down) & _arrives(down, y.T, across).T
    # These say which of the level lines, and which of the upright ones, are kept so far.
    rows = across.strong
    columns = down.strong
    for _ in range(3):
        rows = _supported(across, meets[:, columns])
        columns = _supported(down, meets[rows].T)
        if min(rows.sum(), columns.sum()) < 2:
            return None
    strength = min(np.median(across.strengths[rows]), np.median(down.strengths[columns]))
    # Dense writing has rows and columns too, but they are nearly as wide as they are far apart.
    bulk = max(_bulk(across, rows), _bulk(down, columns))
    meetings = meets[rows][:, columns].mean()
    if meetings < LEAST_MEETINGS or strength < LEAST_STRENGTH or bulk > BULKIEST:
        return None
    # At each step, both families are judged by the other as it was before that step.
    ruled_rows = _without_strokes(across, rows, x[:, columns], down.widths[columns])
    ruled_columns = _without_strokes(down, columns, y.T[:, rows], across.widths[rows])
    outer_rows = _without_insets(across, ruled_rows, down.only(ruled_columns), y.T[ruled_columns])
    outer_columns = _without_insets(down, ruled_columns, across.only(ruled_rows), x[ruled_rows])
    all_rows = _extended(across, outer_rows, meets[:, outer_columns])
    all_columns = _extended(down, outer_columns, meets[outer_rows].T)
    return across.only(all_rows), down.only(all_columns)


def _bulk(family: Family, kept: Mask) -> float:
    """Return the usual width of the kept lines, as a share of the distance between them."""
    return float(np.median(family.widths[kept]) / np.percentile(np.diff(family.levels[kept]), 75))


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
    for line in np.argsort(-family.strengths * share):  # the likeliest first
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
    if kept.sum() >= LEAST_FOR_BROAD:  # a whole column of characters can pass for a broad, weak line
        broad = family.widths > 2 * np.median(family.widths[kept]) + 2
        weak = family.strengths < BROAD_STRENGTH * np.median(family.strengths[kept])
        kept = kept & ~(broad & weak)
    coverage = family.coverage(at[:, :-1] + crossed_widths[:-1] / 2, at[:, 1:] - crossed_widths[1:] / 2)
    strong = kept & family.strong
    usual = np.median(coverage[strong], axis=0) if strong.any() else coverage.max(axis=0)
    # `usual` and `ruled` have an entry for each strip between two lines of the other family.
    ruled = usual >= RULED_STRIP * usual.max()
    unbroken = coverage[:, ruled] >= FULL_SIDE * usual[ruled]
    whole = kept & (unbroken.mean(axis=1) >= WHOLE_LINE)
    if whole.sum() < max(2, kept.sum() / 2):  # on such broken ruling, a break says nothing
        return kept
    if whole.sum() < LEAST_WHOLE:
        return np.asarray(whole)
    levels = family.levels[whole]
    # Find the whole lines before and after each line.
    following = np.searchsorted(levels, family.levels).clip(1, len(levels) - 1)
    before = levels[following - 1]
    after = levels[following]
    between = (before < family.levels) & (family.levels < after)
    crowded: Mask = between & (after - before < CROWDED * np.percentile(np.diff(levels), 75))
    return np.asarray(whole | (kept & ~crowded))


def _without_insets(family: Family, kept: Mask, sides: Family, at: Floats) -> Mask:
    """Return `kept` without the sides of a box inside each cell, which are shorter than the lines beside them.

    `sides` is the other family, and `at` is where each of its lines crosses each line of `family`.
    """
    lines = np.flatnonzero(kept)
    # The two lines of each gap.
    before = lines[:-1]
    after = lines[1:]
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
