"""Finds accepted rows that are print, as on a form that nobody filled in. They look like it, and are set like it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.stats import theilslopes

from inkdb.records import Floats

from ..pieces import Cut

LEAST_CHARACTERS = 4  # in a row
# The encoder's median confidence that characters are print. A steady hand reaches the first, so that is not enough.
LIKE_PRINT, SURELY_PRINT = 0.85, 0.985
LEAST_SURE = 12  # characters
ALIGNED = 0.65  # the share of a row that must be in line
EXACT = 0.015  # how nearly in line, in its characters' heights
LEAST_ROWS = 2  # one can be exact by chance, or because it stands on a printed line


def printed_rows(cuts: Sequence[Cut], confidences: Floats) -> set[int]:
    """The numbers of the rows that are print.

    `confidences` has, for each cut, the encoder's confidence that it is print.
    """
    by_row = defaultdict(list)
    for index, cut in enumerate(cuts):
        by_row[cut.row].append(index)
    if len(cuts) >= LEAST_SURE and np.median(confidences) >= SURELY_PRINT:
        return set(by_row)
    like_print = {row: indices for row, indices in by_row.items() if np.median(confidences[indices]) >= LIKE_PRINT}
    exact_rows = 0
    for indices in like_print.values():
        if len(indices) >= LEAST_CHARACTERS and _is_exact([cuts[index] for index in indices]):
            exact_rows += 1
    return set(like_print) if exact_rows >= min(LEAST_ROWS, len(by_row)) else set()


def _is_exact(cuts: Sequence[Cut]) -> bool:
    """Whether most of the characters' heads, feet or middles are on one straight line."""
    boxes = np.array([cut.piece.box for cut in cuts], float)
    is_sideways = np.ptp(boxes[:, 1]) > np.ptp(boxes[:, 0])  # the row runs down the scan, so x and y are swapped
    left, top, width, height = (boxes[:, [1, 0, 3, 2]] if is_sideways else boxes).T
    across = left + width / 2
    if not np.ptp(across):
        return False
    for heights in (top, top + height, top + height / 2):
        level = heights - theilslopes(heights, across).slope * across  # with the row's slope taken off
        off_line = np.abs(level - np.median(level))
        if np.quantile(off_line, ALIGNED) <= EXACT * np.median(height):
            return True
    return False
