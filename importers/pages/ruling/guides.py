"""Tells the guide lines inside cells from the lines between them: writing crosses a guide, and keeps within a cell."""

from collections.abc import Iterator, Sequence

import numpy as np

from inkdb.records import Floats, Integers, Mask

from .bands import Band
from .grid import usual_size
from .mending import Seen

PALE, FAINT = 0.6, 0.2  # of the weight of the heavier lines
CROSSED = 0.15  # the share of its cells in which a guide is crossed
RESPECTED = 0.4  # of that share: the most for the lines between cells
LONGEST = 2.5  # of its other side: no cell is longer
MOST_STRIPS = 5  # in one cell


def guides_among(
    lines: Sequence[Band], strips: Sequence[int], others: Sequence[Band], seen: dict[Band, Seen], wanted: int
) -> frozenset[int]:
    """The indices of the guides in one family. `strips` are the ruled ones, each by the index of the line under it.

    At least `wanted` strips are left.
    """
    count = len(lines)
    inner = np.array([line in strips and line + 1 in strips for line in range(count)])
    places, sides = (np.array([band.middle[len(band.middle) // 2] for band in own]) for own in (lines, others))
    width = float(np.percentile(np.diff(sides), 80))
    cells = max(np.ptp(sides) / width, 1) if width else 1
    crossed = np.array([len({int(step // max(width, 1)) for step in seen[band].crossings}) / cells for band in lines])
    touched = np.array([seen[band].touches for band in lines]) / cells
    weights = np.array([seen[band].weight for band in lines])
    guides = np.zeros(count, bool)
    for group in _groups(inner, weights, crossed, touched):
        group = group & ~guides
        rest = ~(group | guides)
        left = len(strips) - (group | guides).sum()
        if group.sum() < 2 or rest.sum() < 2 or left < wanted:
            continue
        # Small writing crosses nothing deeply, and diagonal guides cross everything. Then the count must fit, and
        # the lines must not be those under prompts, which are one to a cell and which writing keeps clear of.
        shade, often = np.percentile(weights[group], 90) / max(weights[rest].mean(), 1), touched[group] >= CROSSED
        several = group.sum() > wanted and (shade < FAINT or (shade < PALE and often.mean() >= 0.5))
        fits = left == wanted and (
            several
            or (
                often.mean() >= 0.85
                and touched[group].mean() >= 0.5
                and (shade < PALE or touched[rest].mean() < CROSSED)
            )
        )
        tallest = np.percentile(np.diff(places[rest]), 80)
        if (
            fits or crossed[group].mean() >= max(CROSSED, crossed[rest].mean() / RESPECTED)
        ) and tallest <= LONGEST * width:
            guides |= group
    splitting = _splitting_a_cell(places, inner, guides)
    return frozenset(
        np.flatnonzero(guides | splitting if len(strips) - (guides | splitting).sum() >= wanted else guides).tolist()
    )


def _splitting_a_cell(places: Integers, inner: Mask, guides: Mask) -> Mask:
    """A faint guide may show in one row only, where it leaves strips that add up to a usual cell."""
    kept, found = np.flatnonzero(~guides), np.zeros(len(places), bool)
    usual, first = usual_size(np.diff(places[kept]).astype(float)), 0
    while first < len(kept) - 2:
        last = first + int(np.abs(places[kept[first:]] - places[kept[first]] - usual).argmin())
        own = kept[first : last + 1]
        adds_up = abs(np.ptp(places[own]) - usual) <= 0.05 * usual
        if last > first + 1 and adds_up and inner[own[1:-1]].all() and np.diff(places[own]).max() < 0.85 * usual:
            found[own[1:-1]], first = True, last
        else:
            first += 1
    return found


def _groups(inner: Mask, weights: Floats, crossed: Floats, touched: Floats) -> Iterator[Mask]:
    """Lines that may be of one kind: all those inside separate boxes, the pale ones, and every nth."""
    if (~inner).sum() > 2:
        yield inner
    yield inner & (weights < PALE * np.percentile(weights, 90))
    for period in range(2, min(MOST_STRIPS, len(inner) // 2) + 1):
        phases = np.arange(len(inner)) % period
        rates = np.bincount(phases, crossed) / np.bincount(phases)
        # In a grid of whole cells, some rows happen to have tall characters. A guide is crossed in nearly every row.
        steady = np.bincount(phases, crossed > CROSSED) / np.bincount(phases) >= 0.7
        yield inner & (steady & (rates > 2 * CROSSED))[phases]
        if period > 2:
            yield inner & (phases != (np.bincount(phases, touched) / np.bincount(phases)).argmin())
