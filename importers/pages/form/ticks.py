"""Finds the ticks and rules that a form without cells prints at every place to write in."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..layout import Layout
from ..segment.marks import Mark

LEAST_TICKS, LEAST_SHARE = 12, 0.7  # the share is of the characters that the layout asks for
LEAST_LABELS = 6  # with fewer, a steady hand repeats itself as much
LEAST_SIDE, MOST_FILLED = 8, 0.5  # pixels, and the share of its box: a dot or a dash of the pen is much like the next
RULE = 8  # times as long as it is high
SAME_SIDES = 1  # pixels


def repeated_ticks(marks: Sequence[Mark], layout: Layout) -> set[Mark]:
    """Return the marks that are printed ticks or rules.

    Those recur in the same size, to the pixel, about once for each character that the layout asks for.
    """
    if len(layout.labels) < LEAST_LABELS:
        return set()
    # Ticks such as ┌ and ┘ have the same size, so they are told apart by where their ink lies. Rules are one kind.
    by_kind: dict[tuple[int, ...] | str, list[Mark]] = defaultdict(list)
    for mark in marks:
        height, width = mark.mask.shape
        may_be_tick = min(height, width) >= LEAST_SIDE and mark.area <= MOST_FILLED * mark.mask.size
        if may_be_tick:
            by_kind[_heavy_corner(mark)].append(mark)
        elif width >= RULE * height:
            by_kind["rule"].append(mark)
    ticks: set[Mark] = set()
    for alike in by_kind.values():
        sides = np.array([mark.mask.shape for mark in alike])
        are_same = np.abs(sides[:, None] - sides).max(axis=2) <= SAME_SIDES  # for each pair of marks
        commonest = are_same.sum(axis=1).argmax()
        copies = np.flatnonzero(are_same[commonest]).tolist()
        if len(copies) >= max(LEAST_TICKS, LEAST_SHARE * layout.written):
            ticks.update(alike[at] for at in copies)
    return ticks


def _heavy_corner(mark: Mark) -> tuple[int, ...]:
    """Return where the ink's centre is in its box, down and across: -1 before the middle, 0 near it, and 1 after it."""
    offsets = (np.argwhere(mark.mask).mean(axis=0) + 0.5) / mark.mask.shape - 0.5
    quarters = np.rint(4 * offsets)  # 0 within an eighth of the box from its middle
    return tuple(np.clip(quarters, -1, 1).astype(int).tolist())
