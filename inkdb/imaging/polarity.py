"""Tells light ink on a dark ground from the usual dark on light."""

import cv2
import numpy as np

from inkdb.records import Pixels

SIDE = 400  # pixels on the longer side of the copy that is judged
GROUND = 31  # pixels of that copy: wider than any stroke


def dark_on_light(grey: Pixels) -> Pixels:
    """A page, inverted if need be. Ink is the side on which pixels stray furthest from the ground around them."""
    step = max(1, round(max(grey.shape) / SIDE))
    small = np.ascontiguousarray(grey[::step, ::step])
    strays = small.astype(np.float32) - cv2.medianBlur(small, GROUND)
    lighter, darker = (float((np.maximum(sign * strays, 0) ** 2).sum()) for sign in (1, -1))
    return np.asarray(cv2.bitwise_not(grey)) if lighter > 1.5 * darker else grey
