"""Otsu's threshold."""

import cv2
import numpy as np

from inkdb.records import Floats, Pixels

_LEVELS = np.arange(256.0)


def otsu_threshold(grey: Pixels) -> int:
    """The level that best parts the histogram in two. Pixels at or below it are the darker class."""
    return int(cv2.threshold(grey.reshape(1, -1), 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)[0])


def otsu_of_counts(counts: Floats, darkest: int, lightest: int) -> tuple[int, float]:
    """The same from a histogram that has these two ends, and the mean level of the lighter class."""
    sizes, sums = counts.cumsum(), (counts * _LEVELS).cumsum()
    total, mass = sizes[-1], sums[-1]
    sizes, sums = sizes[darkest:lightest], sums[darkest:lightest]
    best = int(((mass * sizes - total * sums) ** 2 / (sizes * (total - sizes))).argmax())
    return darkest + best, float((mass - sums[best]) / (total - sizes[best]))
