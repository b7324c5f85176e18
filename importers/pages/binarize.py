"""From grey levels to ink: flatten the lighting, then Otsu's threshold."""

from dataclasses import dataclass

import cv2
import numpy as np

from inkdb.imaging.otsu import otsu_threshold
from inkdb.records import Pixels

LIGHTING_SIDE = 500  # pixels on the longer side of the copy that the lighting is measured on
THICKEST = 1 / 16  # of the longer side: anything dark and wider than this is shadow, not ink
LEAST_CONTRAST = 14  # levels of darkness above the paper's
NOISE_DEVIATIONS = 5
FAINT_SHARE = 0.42  # of the way from the paper's darkness to the threshold


@dataclass(frozen=True, eq=False)
class Darkness:
    """`levels` is 0 for the brightest paper and 255 for black. Above `firm` is ink; above `faint`, perhaps."""

    levels: Pixels
    firm: int
    faint: int


def flatten_lighting(grey: Pixels) -> Pixels:
    """How much darker each pixel is than the paper around it, as a share of that paper's brightness."""
    step = max(1, round(max(grey.shape) / LIGHTING_SIDE))
    small = cv2.medianBlur(np.ascontiguousarray(grey[step // 2 :: step, step // 2 :: step]), 3)
    side = max(9, round(max(small.shape) * THICKEST)) | 1
    # Closing fills the strokes in, and unlike a blur it keeps the edge of a shadow where it is.
    padded = cv2.copyMakeBorder(small, side, side, side, side, cv2.BORDER_REPLICATE)
    paper = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8))[side:-side, side:-side]
    if paper.min() == 255:
        return np.asarray(cv2.bitwise_not(grey))
    paper = cv2.resize(cv2.blur(np.maximum(paper, 1), (3, 3)), grey.shape[::-1], interpolation=cv2.INTER_LINEAR)
    return np.asarray(cv2.bitwise_not(cv2.divide(grey, paper, scale=255)))


def thresholds(levels: Pixels) -> tuple[int, int]:
    """The firm and faint levels for some pixels. On blank paper Otsu would split the noise, so that sets a floor."""
    share = np.cumsum(np.bincount(levels.ravel(), minlength=256)) / max(levels.size, 1)
    low, paper, high = np.searchsorted(share, (0.16, 0.5, 0.7))
    noise = max(paper - low, min(high - paper, 2 * (paper - low) + 2), 1)
    floor = paper + max(LEAST_CONTRAST, NOISE_DEVIATIONS * noise)
    firm = min(max(otsu_threshold(levels), floor), 254)
    return int(firm), int(min(firm, max(paper + FAINT_SHARE * (firm - paper), floor)))


def binarize(grey: Pixels) -> Darkness:
    levels = flatten_lighting(grey)
    step = max(1, round((levels.size / 1e6) ** 0.5))
    return Darkness(levels, *thresholds(np.ascontiguousarray(levels[::step, ::step])))
