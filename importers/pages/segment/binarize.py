"""From grey levels to ink: flatten the lighting, then Otsu's threshold."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from inkdb.imaging.otsu import otsu_threshold
from inkdb.records import Mask, Pixels

LIGHTING_SIDE = 500  # pixels on the longer side of the copy that the lighting is measured on
THICKEST = 1 / 16  # of the longer side: anything dark and wider than this is shadow, not ink
LEAST_CONTRAST = 14  # levels of darkness above the paper's
NOISE_DEVIATIONS = 5
SHADED = 1 / 90, 1 / 16  # of the longer side: the least width and length of a shaded strip
DARKEST_TINT = 110
GRAIN = 30  # levels: paper that is not pure white lies mostly below this
FAINT_SHARE = 0.42  # of the way from the paper's darkness to the threshold


Method = Literal["auto", "otsu"]


@dataclass(frozen=True, eq=False)
class Darkness:
    """`levels` is 0 for paper, 255 for black. Above `firm` is ink, above `faint` perhaps, and below `floor` noise."""

    levels: Pixels
    firm: int
    faint: int
    floor: int

    @property
    def limits(self) -> tuple[int, int, int]:
        return self.firm, self.faint, self.floor


def flatten_lighting(grey: Pixels, sheet: Mask | None = None) -> Pixels:
    """How much darker each pixel is than the paper around it, as a share of that paper's brightness.

    `sheet` is a small mask of the part that counts. The rest comes out as clean paper.
    """
    step = max(1, round(max(grey.shape) / LIGHTING_SIDE))
    middle = min(step // 2, min(grey.shape) - 1)
    small = cv2.medianBlur(np.ascontiguousarray(grey[middle::step, middle::step]), 3)
    paper = without_strokes(small if sheet is None else small * stretched(sheet, small.shape))
    if paper.min() == 255 and sheet is None:
        return np.asarray(cv2.bitwise_not(grey))
    if sheet is not None:  # so that the blur does not darken the rim
        paper = np.where(stretched(sheet, small.shape), paper, cv2.dilate(paper, np.ones((7, 7), np.uint8)))
    paper = cv2.resize(cv2.blur(np.maximum(paper, 1), (3, 3)), grey.shape[::-1], interpolation=cv2.INTER_LINEAR)
    levels = np.asarray(cv2.bitwise_not(cv2.divide(grey, paper, scale=255)), np.uint8)
    return levels if sheet is None else levels * stretched(sheet, grey.shape)


def without_strokes(small: np.ndarray) -> np.ndarray:
    """Closing fills the strokes in, and unlike a blur it keeps the edge of a shadow where it is."""
    side = max(9, round(max(small.shape) * THICKEST)) | 1
    padded = cv2.copyMakeBorder(small, side, side, side, side, cv2.BORDER_REPLICATE)
    return cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8))[side:-side, side:-side]


def stretched(mask: Mask, shape: tuple[int, ...]) -> Mask:
    size = shape[1], shape[0]
    return np.asarray(cv2.resize(mask.astype(np.uint8), size, interpolation=cv2.INTER_NEAREST)).view(bool)


def thresholds(levels: Pixels) -> tuple[int, int, int]:
    """The limits for a `Darkness`. On blank paper Otsu would split the noise, so that sets a floor."""
    step = max(1, round((levels.size / 5e5) ** 0.5))
    levels = np.ascontiguousarray(levels[::step, ::step])
    counts = np.bincount(levels.ravel(), minlength=256)
    if counts[0] < 0.6 * levels.size and counts[1:GRAIN].sum() > 0.7 * counts[GRAIN:].sum():
        counts[0] = counts[1]  # erased ruling and the table are not paper
    # On a dense page the blurred edges of the ink would pass for noise, so only the peak of the paper counts.
    peak = counts[: 2 * int(np.convolve(counts[:128], np.ones(3), "same").argmax()) + 8]
    low, paper, high = np.searchsorted(np.cumsum(peak) / max(peak.sum(), 1), (0.16, 0.5, 0.7))
    noise = max(paper - low, min(high - paper, 2 * (paper - low) + 2), 1)
    floor = min(paper + max(LEAST_CONTRAST, NOISE_DEVIATIONS * noise), 254)
    if not counts[floor + 1 : 250].any():  # in pure black and white, Otsu's threshold is anywhere between the two
        return (middle := (int(paper) + 255) // 2), middle, middle
    firm = min(max(otsu_threshold(levels), floor), 254)
    return int(firm), int(min(firm, max(paper + FAINT_SHARE * (firm - paper), floor))), int(floor)


def binarize(grey: Pixels, method: Method = "auto", sheet: Mask | None = None) -> Darkness:
    """`otsu` is the textbook method: one threshold for the page as it is."""
    if method == "otsu":
        threshold = 254 - otsu_threshold(grey)
        levels = 255 - grey if sheet is None else (255 - grey) * stretched(sheet, grey.shape)
        return Darkness(levels, threshold, threshold, threshold)
    levels = flatten_lighting(grey, sheet)
    limits = thresholds(levels)
    if (shading := _shading(levels, limits[2])) is not None:
        levels = np.asarray(cv2.subtract(levels, shading), np.uint8)
        limits = thresholds(levels)
    return Darkness(levels, *limits)


def _shading(levels: Pixels, floor: int) -> Pixels | None:
    """The tint of shaded rows and columns, which are too narrow to pass for lighting, and too even for strokes."""
    step = max(1, max(levels.shape) // (2 * LIGHTING_SIDE))
    small = cv2.medianBlur(np.ascontiguousarray(levels[::step, ::step]), 3)
    narrow, long = (max(5, round(share * max(small.shape))) | 1 for share in SHADED)
    shapes = np.ones((narrow, long), np.uint8), np.ones((long // 2 | 1, narrow), np.uint8)
    tint = np.maximum(*(cv2.morphologyEx(small, cv2.MORPH_OPEN, shape, borderValue=0) for shape in shapes))
    shaded = (tint > max(floor // 2, LEAST_CONTRAST)) & (tint < DARKEST_TINT)
    if shaded.mean() < 0.005:
        return None
    _, labels, stats, _ = cv2.connectedComponentsWithStats(shaded.view(np.uint8))
    shaded &= (stats[:, 2:4].max(axis=1) > 3 * long)[np.asarray(labels, np.int32)]  # no stroke of a marker is as long
    if not shaded.any():
        return None
    # Opening finds the tint's lightest grain, and a tilted strip only in steps.
    tint = cv2.dilate(tint * shaded, np.ones((narrow // 2 | 1,) * 2, np.uint8))
    return np.asarray(cv2.resize(cv2.convertScaleAbs(tint, alpha=1.1), levels.shape[::-1]), np.uint8)


def rebinarized(before: Darkness, levels: Pixels, inside: tuple[slice, slice] = np.s_[:, :]) -> Darkness:
    """Thresholds for the writing alone, once the ruling is erased. The paper's noise is as it was."""
    firm, faint, _ = thresholds(levels[inside]) if levels[inside].size else before.limits
    return Darkness(levels, max(firm, before.floor), max(faint, before.floor), before.floor)
