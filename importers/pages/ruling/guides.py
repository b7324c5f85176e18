"""Tells the guide lines inside cells from the lines between them: writing crosses a guide, and keeps within a cell.

A strip is the space between two neighbouring lines. It is ruled if it is a row or column of cells, or part of one.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from inkdb.records import Floats, Integers, Mask

from .bands import Band
from .mending import Seen
from .straight_lines import usual_size

PALE, FAINT = 0.6, 0.2  # of the weight of the heavier lines
CROSSED = 0.15  # the share of its cells in which a guide is crossed
RESPECTED = 0.4  # of that share: the most for the lines between cells
LONGEST = 2.5  # of its other side: no cell is longer
MOST_STRIPS = 5  # in one cell
SEVERAL_TOUCHED = 0.5  # the share of pale guides, several to a cell, that writing must touch often
SINGLE_TOUCHED, SINGLE_TOUCHES = 0.85, 0.5  # the same share for other guides; and their mean touches for each cell
STEADY = 0.7  # the share of every nth line that must be crossed
ADDS_UP = 0.05  # of a usual cell: how near to it the strips of a split cell come
WIDEST_PART = 0.85  # of a usual cell: the most for one of those strips


def guides_among(
    lines: Sequence[Band], strips: Sequence[int], others: Sequence[Band], seen: dict[Band, Seen], wanted: int
) -> frozenset[int]:
    """Return the indices of the guides among `lines`. `others` are the lines that run the other way.

    `strips` are the ruled ones, each by the index of the line under it. At least `wanted` strips are left. `seen` has
    each line's ink, and where strokes touch or cross it.
    """
    # Only a line with a ruled strip on both sides can be a guide.
    inner = np.array([line in strips and line + 1 in strips for line in range(len(lines))])
    places = _places(lines)
    sides = _places(others)
    cell_width = float(np.percentile(np.diff(sides), 80))
    cells = max(np.ptp(sides) / cell_width, 1) if cell_width else 1  # along one line
    # For each line: the share of its cells in which writing crosses it, and its touches for each cell.
    crossed_cells = [{int(step // max(cell_width, 1)) for step in seen[band].crossings} for band in lines]
    crossed = np.array([len(numbers) / cells for numbers in crossed_cells])
    touched = np.array([seen[band].touches for band in lines]) / cells
    weights = np.array([seen[band].weight for band in lines])
    guides = np.zeros(len(lines), bool)
    for group in _groups(inner, weights, crossed, touched):
        group = group & ~guides
        rest = ~(group | guides)
        strips_left = len(strips) - (group | guides).sum()
        if group.sum() < 2 or rest.sum() < 2 or strips_left < wanted:
            continue
        is_crossed = crossed[group].mean() >= max(CROSSED, crossed[rest].mean() / RESPECTED)
        # Small writing crosses nothing deeply, and diagonal guides cross everything. Then the count must fit.
        fits = strips_left == wanted and _look_like_guides(group, rest, weights, touched, wanted)
        tallest = np.percentile(np.diff(places[rest]), 80)
        if (fits or is_crossed) and tallest <= LONGEST * cell_width:
            guides |= group
    with_splitting = guides | _splitting_a_cell(places, inner, guides)
    if len(strips) - with_splitting.sum() >= wanted:
        guides = with_splitting
    return frozenset(np.flatnonzero(guides).tolist())


def _places(bands: Sequence[Band]) -> Integers:
    """Return where each line is at the middle of the page."""
    return np.array([band.middle[len(band.middle) // 2] for band in bands])


def _look_like_guides(group: Mask, rest: Mask, weights: Floats, touched: Floats, wanted: int) -> bool:
    """Return whether a group of lines is paler or more often touched than the rest, as guides are.

    They must not be the lines under prompts, which are one to a cell and which writing keeps clear of. `group` and
    `rest` are masks over the lines. For each line, `weights` has its ink for each pixel of length, and `touched` its
    touches for each cell. `wanted` is the layout's number of rows or columns.
    """
    shade = np.percentile(weights[group], 90) / max(weights[rest].mean(), 1)
    often_touched = (touched[group] >= CROSSED).mean()
    several_to_a_cell = group.sum() > wanted
    pale_and_touched = shade < PALE and often_touched >= SEVERAL_TOUCHED
    if several_to_a_cell and (shade < FAINT or pale_and_touched):
        return True
    written_on = often_touched >= SINGLE_TOUCHED and touched[group].mean() >= SINGLE_TOUCHES
    rest_is_avoided = touched[rest].mean() < CROSSED
    return bool(written_on and (shade < PALE or rest_is_avoided))


def _splitting_a_cell(places: Integers, inner: Mask, guides: Mask) -> Mask:
    """Return which lines, besides `guides`, part strips that add up to a usual cell.

    A faint guide may show in one row only. `inner` says which lines have a ruled strip on both sides. `places` has each
    line's position in pixels.
    """
    kept = np.flatnonzero(~guides)
    usual = usual_size(np.diff(places[kept]).astype(float))
    splitting = np.zeros(len(places), bool)
    first = 0
    while first < len(kept) - 2:
        distances = places[kept[first:]] - places[kept[first]]
        last = first + int(np.abs(distances - usual).argmin())  # the line that is nearest to one cell further on
        cell_lines = kept[first : last + 1]
        between = cell_lines[1:-1]
        adds_up = abs(np.ptp(places[cell_lines]) - usual) <= ADDS_UP * usual
        if (
            len(between)
            and adds_up
            and inner[between].all()
            and np.diff(places[cell_lines]).max() < WIDEST_PART * usual
        ):
            splitting[between] = True
            first = last
        else:
            first += 1
    return splitting


def _groups(inner: Mask, weights: Floats, crossed: Floats, touched: Floats) -> Iterator[Mask]:
    """Yield groups of lines that may be of one kind: all those inside separate boxes, the pale ones, and every nth.

    Only `inner` lines count, which have a ruled strip on both sides. Each group is a mask over the lines. For each
    line, `weights` has its ink for each pixel of length, `crossed` the share of its cells in which writing crosses it,
    and `touched` its touches for each cell.
    """
    if (~inner).sum() > 2:  # an unbroken grid has only two outer lines
        yield inner
    yield inner & (weights < PALE * np.percentile(weights, 90))
    for period in range(2, min(MOST_STRIPS, len(inner) // 2) + 1):
        phases = np.arange(len(inner)) % period
        # `counts`, `rates` and `steady` have an entry for each phase. Indexing by `phases` gives one for each line.
        counts = np.bincount(phases)
        rates = np.bincount(phases, crossed) / counts
        # In a grid of whole cells, some rows happen to have tall characters. A guide is crossed in nearly every row.
        steady = np.bincount(phases, crossed > CROSSED) / counts >= STEADY
        yield inner & (steady & (rates > 2 * CROSSED))[phases]
        if period > 2:
            least_touched = (np.bincount(phases, touched) / counts).argmin()
            yield inner & (phases != least_touched)
