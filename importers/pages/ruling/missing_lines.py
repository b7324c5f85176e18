"""Adds the lines that a grid's pattern calls for, where they did not print or were not found.

A family is the lines that run one way, and its `levels` are their positions. `wanted` is the layout's number of rows or
columns, if that is known. A line's coverage is the share of a stretch of it that is inked.
"""

from dataclasses import replace

import numpy as np

from inkdb.records import Floats

from .straight_lines import Family, usual_size

# Lines that are so broken that the layout must place them.
LEAST_EVENED = 6  # gaps between lines
OFF_PITCH = 0.06  # of the gap that the layout's count implies
USUAL_GAPS, ON_PITCH = 0.6, 0.9  # shares: of the gaps that must be that one, and of those that must be in their place

# Inner lines that did not print.
LEAST_COMPLETED = 3  # gaps between lines
NARROW_GAPS = 0.5  # of the usual cell: if the median gap is less, the grid is not even
MOST_LOST = 3  # lines running
OFF_MULTIPLE = 0.15  # of a cell: how far a gap may be from a whole number of cells
EVEN_GAPS, SINGLE_GAPS = 0.85, 0.6  # shares: of the gaps that must be whole cells, and of those that must be one cell

# An outer line that is missing.
RUN_ON_FROM, RUN_ON_TO = 0.15, 0.7  # in cells beyond the last line: where the other family is looked for
RUN_ON_COVERAGE, RUN_ON_LINES = 0.75, 0.7  # of its coverage in the grid; and the share of its lines that need that
ROOM_BEYOND = 1.15  # cells of page that a missing outer line needs


def evened(family: Family, wanted: int | None) -> Family:
    """Return the family with `wanted` even gaps, for ruling so broken that rows of writing were taken for lines.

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
    places = (family.levels - family.levels[0]) / pitch  # a true line is near a whole number
    in_place = np.abs(places - places.round()) <= 2 * OFF_PITCH
    gap_in_place = in_place[:-1] & in_place[1:]
    if not gap_in_place[is_usual].mean() >= ON_PITCH:
        return family
    # Keep the first line at each whole number, and put the missing ones evenly between those.
    numbers, firsts = np.unique(places[in_place].round(), return_index=True)
    is_kept = np.zeros(len(places), bool)
    is_kept[np.flatnonzero(in_place)[firsts]] = True
    placed = family.only(is_kept)
    return _with_levels(placed, np.interp(np.arange(wanted + 1), numbers, placed.levels))


def completed(family: Family, wanted: int | None) -> Family:
    """Return the family with the lines of an even grid that did not print, unless it has `wanted` strips already."""
    gaps = np.diff(family.levels)
    has_enough = wanted is not None and len(gaps) >= wanted
    if has_enough or len(gaps) < LEAST_COMPLETED:
        return family
    if np.median(gaps) < NARROW_GAPS * usual_size(gaps):
        return family
    # Each gap is measured against the three on either side, since perspective changes the size of cells.
    usual = np.array([np.median(gaps[max(0, i - 3) : i + 4]) for i in range(len(gaps))])
    cells = np.rint(gaps / usual).astype(int)
    is_whole = np.abs(gaps / usual - cells) < OFF_MULTIPLE
    even = is_whole & (cells >= 1) & (cells <= MOST_LOST + 1)
    if even.mean() < EVEN_GAPS or (cells[even] == 1).mean() < SINGLE_GAPS:
        return family
    levels: list[float] = []
    for level, gap, count in zip(family.levels, gaps, np.where(even, cells, 1), strict=False):
        levels.extend(level + gap * cell / count for cell in range(count))
    levels.append(family.levels[-1])
    return _with_levels(family, np.array(levels))


def closed(bounds: Family, sides: Family, at: Floats) -> Family:
    """Return `bounds` with a missing outer line added, where `sides` run on for about a cell and there is page beyond.

    `sides` is the other family, and `at` is where each of its lines (rows) crosses each line of `bounds` (columns).
    """
    usual = float(np.percentile(np.diff(bounds.levels), 75))
    inside = np.percentile(sides.coverage(at[:, :-1], at[:, 1:]), 75)
    levels = bounds.levels.tolist()
    for end, way in ((0, -1), (-1, 1)):  # back from the first line, and on from the last
        outermost = at[:, [end]]
        near, far = np.sort([outermost + way * RUN_ON_FROM * usual, outermost + way * RUN_ON_TO * usual], axis=0)
        is_inked_beyond = sides.coverage(near, far) >= RUN_ON_COVERAGE * inside
        runs_on = is_inked_beyond.mean() >= RUN_ON_LINES
        has_room = 0 <= bounds.levels[end] + way * ROOM_BEYOND * usual < len(bounds.ink)
        if runs_on and has_room:
            levels.append(bounds.levels[end] + way * usual)
    return _with_levels(bounds, np.sort(levels))


def _with_levels(family: Family, levels: Floats) -> Family:
    """Return the family with its lines at `levels`. New lines have no strength, since nothing of them was seen."""
    widths = np.interp(levels, family.levels, family.widths)
    strengths = np.interp(levels, family.levels, family.strengths) * np.isin(levels, family.levels)
    return replace(family, levels=levels, widths=widths, strengths=strengths)
