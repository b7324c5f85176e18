"""Normalises a picture that shows one character."""

import cv2
import numpy as np

from inkdb.imaging.normalize import normalize
from inkdb.imaging.otsu import otsu_threshold
from inkdb.records import GLYPH_SIZE, Pixels

LEAST_CONTRAST = 20  # grey levels
FAINT_SHARE = 0.5  # of the way from the paper to the threshold
GRAIN_SHARE = 0.1  # the same: anything lighter is the grain of the paper
SPECK_SHARE = 0.01  # of the ink
SPECK_DISTANCE = 0.3  # of the character's size


def has_light_ink(grey: Pixels) -> bool:
    """The ground is what the border mostly is, unless a tight crop or a frame fills the border with ink."""
    border = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
    middle = (int(grey.min()) + int(grey.max()) + 1) // 2  # a whole number, or numpy would compare as floats
    return bool(
        np.count_nonzero(border < middle) / len(border) + 1.5 * np.count_nonzero(grey < middle) / grey.size > 1.3
    )


def normalize_picture(grey: Pixels) -> tuple[Pixels, bool]:
    """The 50×50 image of a dark-on-light picture, and whether there is any ink."""
    if int(grey.max()) - int(grey.min()) < LEAST_CONTRAST:
        return np.zeros((GLYPH_SIZE, GLYPH_SIZE), np.uint8), False
    threshold = otsu_threshold(grey)
    paper = round(cv2.mean(grey, (grey > threshold).view(np.uint8))[0])
    faint, clean = (
        max(threshold + 1, round(paper - share * (paper - threshold))) for share in (FAINT_SHARE, GRAIN_SHARE)
    )
    x, y, width, height = cv2.boundingRect(ink := (grey < faint).view(np.uint8))
    crop = grey[y : y + height, x : x + width][_without_specks(ink[y : y + height, x : x + width])]
    return normalize(np.asarray(cv2.subtract(np.full_like(crop, clean), crop), np.uint8)), True


def _without_specks(ink: Pixels) -> tuple[slice, slice]:
    """The box of all but slight marks that lie far from the character, which would shrink it."""
    # Outlines are far quicker to find, and a mark has at least as many pixels as its longer side.
    outlines = cv2.findContours(ink, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    if len(outlines) == 1 or min(max(cv2.boundingRect(one)[2:]) for one in outlines) >= SPECK_SHARE * cv2.countNonZero(
        ink
    ):
        return slice(None), slice(None)
    count, _, stats, _ = cv2.connectedComponentsWithStats(ink)
    starts, ends, areas = stats[1:, :2], stats[1:, :2] + stats[1:, 2:4], stats[1:, 4]
    kept = areas >= min(SPECK_SHARE * areas.sum(), areas.max())
    if count > 2 and not kept.all():
        low, high = starts[kept].min(axis=0), ends[kept].max(axis=0)
        near = np.maximum(starts - high, low - ends).max(axis=1) <= SPECK_DISTANCE * (high - low).max()
        kept |= near & (areas >= SPECK_SHARE / 3 * areas.sum())
    (left, top), (right, bottom) = starts[kept].min(axis=0), ends[kept].max(axis=0)
    return slice(top, bottom), slice(left, right)
