"""From grey levels to ink: flatten the lighting, then Otsu's threshold."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from inkdb.imaging.otsu import otsu_threshold
from inkdb.records import Pixels

LIGHTING_SIDE = 500  # pixels on the longer side of the copy that the lighting is measured on
THICKEST = 1 / 16  # of the longer side: anything dark and wider than this is shadow, not ink
LEAST_CONTRAST = 14  # levels of darkness above the paper's
NOISE_DEVIATIONS = 5
SHARP_EDGE = 0.8  # the ratio of brightness across a few pixels that only an edge has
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


def flatten_lighting(grey: Pixels) -> Pixels:
    """How much darker each pixel is than the paper around it, as a share of that paper's brightness."""
    step = max(1, round(max(grey.shape) / LIGHTING_SIDE))
    middle = min(step // 2, min(grey.shape) - 1)
    small = cv2.medianBlur(np.ascontiguousarray(grey[middle::step, middle::step]), 3)
    side = max(9, round(max(small.shape) * THICKEST)) | 1
    # Closing fills the strokes in, and unlike a blur it keeps the edge of a shadow where it is.
    padded = cv2.copyMakeBorder(small, side, side, side, side, cv2.BORDER_REPLICATE)
    paper = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8))[side:-side, side:-side]
    if paper.min() == 255:
        return np.asarray(cv2.bitwise_not(grey))
    table = _surroundings(paper)
    paper = cv2.resize(cv2.blur(np.maximum(paper, 1), (3, 3)), grey.shape[::-1], interpolation=cv2.INTER_LINEAR)
    levels = np.asarray(cv2.bitwise_not(cv2.divide(grey, paper, scale=255)), np.uint8)
    if table is not None:
        levels[cv2.resize(table, grey.shape[::-1], interpolation=cv2.INTER_NEAREST) > 0] = 0
    return levels


def _surroundings(paper: np.ndarray) -> Pixels | None:
    """The table round a photographed sheet: darker, behind a sharp edge, and on every side or nearly black.

    A shadow is darker too, but it has a soft edge or lies to one side, and there may be writing in it.
    """
    around = np.ones((5, 5), np.uint8)
    smooth = cv2.erode(paper, around) >= SHARP_EDGE * cv2.dilate(paper, around)
    count, regions = cv2.connectedComponents(smooth.view(np.uint8), connectivity=4)
    if count < 3:
        return None
    sheet = regions == np.bincount(regions[smooth], paper[smooth].astype(float) ** 2).argmax()
    outline = cv2.convexHull(cv2.findNonZero(sheet.view(np.uint8)))
    table = np.asarray(cv2.fillConvexPoly(np.ones(paper.shape, np.uint8), outline, 0), np.uint8)
    if table.mean() < 0.01 or sheet.mean() < 0.15:
        return None
    share = np.median(paper[table > 0]) / np.median(paper[sheet])
    enclosed = min(side.mean() for side in (table[0], table[-1], table[:, 0], table[:, -1])) > 0.3
    return np.asarray(cv2.dilate(table, around)) if share < (SHARP_EDGE if enclosed else 0.3) else None


def thresholds(levels: Pixels) -> tuple[int, int, int]:
    """The limits for a `Darkness`. On blank paper Otsu would split the noise, so that sets a floor."""
    step = max(1, round((levels.size / 5e5) ** 0.5))
    levels = np.ascontiguousarray(levels[::step, ::step])
    counts = np.bincount(levels.ravel(), minlength=256)
    if counts[0] < 0.6 * levels.size:
        counts[0] = counts[1]  # erased ruling and the table are not paper
    low, paper, high = np.searchsorted(np.cumsum(counts) / max(counts.sum(), 1), (0.16, 0.5, 0.7))
    noise = max(paper - low, min(high - paper, 2 * (paper - low) + 2), 1)
    floor = min(paper + max(LEAST_CONTRAST, NOISE_DEVIATIONS * noise), 254)
    firm = min(max(otsu_threshold(levels), floor), 254)
    return int(firm), int(min(firm, max(paper + FAINT_SHARE * (firm - paper), floor))), int(floor)


def binarize(grey: Pixels, method: Method = "auto") -> Darkness:
    """`otsu` is the textbook method: one threshold for the page as it is."""
    if method == "otsu":
        threshold = 254 - otsu_threshold(grey)
        return Darkness(255 - grey, threshold, threshold, threshold)
    levels = flatten_lighting(grey)
    return Darkness(levels, *thresholds(levels))


def rebinarized(before: Darkness, levels: Pixels, inside: tuple[slice, slice]) -> Darkness:
    """Thresholds for the writing alone, once the ruling is erased. The paper's noise is as it was."""
    firm, faint, _ = thresholds(levels[inside]) if levels[inside].size else before.limits
    return Darkness(levels, max(firm, before.floor), max(faint, before.floor), before.floor)
