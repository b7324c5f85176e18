"""A glyph at more than 50×50, with the detail of its stored crop.

A glyph's `image` is its 50×50 form, light on black, with a `MARGIN` of paper. Its `crop` is the cut-out at the size of
the scan, dark on light.
"""

import cv2
import numpy as np

from inkdb.imaging.isolated import cut_out
from inkdb.imaging.normalize import MARGIN, normalize
from inkdb.records import GLYPH_SIZE, Glyph, Pixels

SAME_PICTURE = 0.98  # correlation of two 50×50 forms
LEAST_FIT = 0.9  # correlation, after the crop has been moved and turned onto the form
# Fitting stops after 40 steps, or at one that changes the correlation by less than 1e-4.
_FITTING = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 40, 1e-4)


def enlarged(glyph: Glyph, size: int) -> Pixels:
    """The 50×50 form at a larger size, framed and turned the same way.

    That form itself is scaled up where the crop has no more detail, or cannot be fitted to it.
    """
    has_more_detail = max(glyph.crop.shape) > GLYPH_SIZE - 2 * MARGIN
    ink = cut_out(glyph.crop) if has_more_detail else None  # tight, and light on black
    if ink is not None and glyph.image.any():
        large = _fitted(ink, glyph.image, size)
        if large is not None:
            return large
    return np.asarray(cv2.resize(glyph.image, (size, size), interpolation=cv2.INTER_CUBIC))


def _fitted(ink: Pixels, image: Pixels, size: int) -> Pixels | None:
    """Return the cut-out `ink` at `size` pixels, aligned with the 50×50 `image`, or None if it cannot be aligned.

    A page's importer frames a glyph a little otherwise than its crop alone would, and may have straightened it.
    """
    small = normalize(ink)
    correlation = cv2.matchTemplate(small, image, cv2.TM_CCOEFF_NORMED)[0, 0]
    if correlation >= SAME_PICTURE:
        return normalize(ink, size)
    try:
        start = np.eye(2, 3, dtype=np.float32)
        fit, small_warp = cv2.findTransformECC(image, small, start, cv2.MOTION_AFFINE, _FITTING)
    except cv2.error:
        return None
    if not fit >= LEAST_FIT:  # also if it is NaN
        return None
    # At the larger size, the warp keeps its linear part, and only its shift changes. Pixels are measured from their
    # middles, so the small picture's x is at `scale * x + origin` in the large one, and likewise y.
    scale = size / GLYPH_SIZE
    origin = (scale - 1) / 2
    warp = np.array(small_warp, np.float64)
    linear = warp[:, :2]
    shift = warp[:, 2]
    warp[:, 2] = scale * shift + origin * (1 - linear.sum(axis=1))
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return np.asarray(cv2.warpAffine(normalize(ink, size), warp, (size, size), flags=flags), np.uint8)
