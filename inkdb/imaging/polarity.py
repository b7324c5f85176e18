"""Tells light ink on a dark ground from the usual dark on light."""

import cv2
import numpy as np

from inkdb.records import Mask, Pixels

SIDE = 400  # pixels on the longer side of the copy that is judged
GROUND = 31  # pixels of that copy: wider than any stroke
LEAST_RATIO = 1.5  # of lighter strays to darker ones: a close call goes to the usual dark ink


def is_light_on_dark(grey: Pixels, sheet: Mask | None = None) -> bool:
    """Whether a page has light ink on a dark ground. If the mask `sheet` is given, only the paper in it counts.

    Ink is the side on which pixels stray furthest from the ground around them.
    """
    step = max(1, round(max(grey.shape) / SIDE))
    small = np.ascontiguousarray(grey[::step, ::step])
    strays = small.astype(np.float32) - cv2.medianBlur(small, GROUND)
    if sheet is not None:
        inside = cv2.resize(sheet.astype(np.uint8), small.shape[::-1], interpolation=cv2.INTER_NEAREST)
        # Leave out the sheet's rim too, where the ground is mixed with what lies outside.
        strays *= cv2.erode(inside, np.ones((GROUND, GROUND), np.uint8))
    lighter = float((np.maximum(strays, 0) ** 2).sum())
    darker = float((np.maximum(-strays, 0) ** 2).sum())
    return lighter > LEAST_RATIO * darker
