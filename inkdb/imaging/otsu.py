"""Otsu's threshold."""

import cv2

from inkdb.records import Pixels


def otsu_threshold(grey: Pixels) -> int:
    """The level that best parts the histogram in two. Pixels at or below it are the darker class."""
    return int(cv2.threshold(grey.reshape(1, -1), 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)[0])
