"""Tells the guide lines inside cells from the lines between them: writing crosses a guide, and keeps within a cell."""

from collections.abc import Iterator, Sequence

import numpy as np

from inkdb.records import Floats, Mask

from .bands import Band
from .mending import Seen

PALE = 0.6  # of the weight of the heavier lines
CROSSED = 0.15  # the share of its cells in which a guide is crossed
RESPECTED = 0.4  # of that share: the most for the lines between cells
LONGEST = 2.5  # of its other side: no cell is longer
MOST_STRIPS = 5  # in one cell


def guides_among(
    lines: Sequence[Band], strips: Sequence[int], others: Sequence[Band], seen: dict[Band, Seen]
) -> frozenset[int]:
    """The indices of the guides in one family. `strips` are the ruled ones, each by the index of the line under it."""
    count = len(lines)
    inner = np.array([line in strips and line + 1 in strips for line in range(count)])
    places, sides = (np.array([band.middle[len(band.middle) // 2] for band in own]) for own in (lines, others))
    width = float(np.percentile(np.diff(sides), 80))
    cells = max(np.ptp(sides) / width, 1) if width else 1
    crossed = np.array([len({int(step // max(width, 1)) for step in seen[band].crossings}) / cells for band in lines])
    weights = np.array([seen[band].weight for band in lines])
    guides = np.zeros(count, bool)
    for group in _groups(inner, weights, crossed):
        group = group & ~guides
        rest = ~(group | guides)
        if group.sum() < 2 or rest.sum() < 2 or crossed[group].mean() < CROSSED:
            continue
        tallest = np.percentile(np.diff(places[rest]), 80)
        if crossed[rest].mean() <= RESPECTED * crossed[group].mean() and tallest <= LONGEST * width:
            guides |= group
    return frozenset(np.flatnonzero(guides).tolist())


def _groups(inner: Mask, weights: Floats, crossed: Floats) -> Iterator[Mask]:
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
