"""Otsu's threshold."""

import cv2
import numpy as np

from inkdb.records import Floats, Pixels

_LEVELS = np.arange(256.0)


def otsu_threshold(grey: Pixels) -> int:
    """The level that best parts the histogram in two. Pixels at or below it are the darker class."""
    threshold, _ = cv2.threshold(grey.reshape(1, -1), 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)
    return int(threshold)


def otsu_of_counts(counts: Floats, darkest: int, lightest: int) -> tuple[int, float]:
    """Return Otsu's threshold for a histogram, and the mean level of the pixels that are lighter than it.

    `counts` has the number of pixels at each of 256 levels. `darkest` and `lightest` are the first and last level in
    use, and must differ.
    """
    running_sizes = counts.cumsum()
    running_sums = (counts * _LEVELS).cumsum()
    total_size = running_sizes[-1]
    total_sum = running_sums[-1]
    # For each possible threshold, the darker class's number of pixels and the sum of their levels.
    sizes = running_sizes[darkest:lightest]
    sums = running_sums[darkest:lightest]
    # Otsu's variance between the two classes, times a constant.
    variance_between = (total_sum * sizes - total_size * sums) ** 2 / (sizes * (total_size - sizes))
    best = int(variance_between.argmax())
    lighter_mean = (total_sum - sums[best]) / (total_size - sizes[best])
    return darkest + best, float(lighter_mean)
