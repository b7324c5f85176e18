"""Lifts a character off its page."""

import cv2
import numpy as np

from inkdb.imaging.normalize import normalize
from inkdb.records import Glyph, Pixels

from .binarize import Darkness
from .marks import Mark

_AROUND = np.ones((3, 3), np.uint8)


def glyph_of(mark: Mark, grey: Pixels, darkness: Darkness) -> Glyph:
    """The mark's own pixels with their soft edges. Other ink in its box, such as ruling, is painted out."""
    levels, crop = darkness.levels[mark.window], grey[mark.window]
    own = cv2.dilate(mark.mask.view(np.uint8), _AROUND).view(bool)
    paper = np.uint8(darkness.faint // 2)
    foreign = (levels > darkness.faint) & ~own
    if foreign.any():
        crop = np.where(foreign, crop.max(), crop)
    return Glyph(normalize((np.maximum(levels, paper) - paper) * own), np.ascontiguousarray(crop))
