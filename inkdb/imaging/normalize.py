"""The 50×50 form that every glyph is compared in."""

import cv2
import numpy as np

from inkdb.records import GLYPH_SIZE, Pixels

MARGIN = 2  # pixels of paper round the longer side


def normalize(ink: Pixels, size: int = GLYPH_SIZE) -> Pixels:
    """Scale a tight cut-out, light on black, to fill a square of `size` pixels but for a margin.

    It is centred and keeps its proportions. Its grey levels are scaled so that the strongest ink is 255.
    """
    longer_side = (GLYPH_SIZE - 2 * MARGIN) * size / GLYPH_SIZE  # the margin grows with the size
    scale = longer_side / max(ink.shape)
    height, width = (max(1, round(side * scale)) for side in ink.shape)
    scaled = cv2.resize(ink, (width, height), interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR)
    image = np.zeros((size, size), np.uint8)
    top, left = (size - height) // 2, (size - width) // 2
    # Faint pencil and black pen should look alike.
    gain = 255 / max(int(scaled.max()), 1)
    image[top : top + height, left : left + width] = cv2.convertScaleAbs(scaled, alpha=gain)
    return image
