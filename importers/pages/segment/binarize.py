"""From grey levels to ink: flatten the lighting, then Otsu's threshold."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from inkdb.imaging.otsu import otsu_threshold
from inkdb.records import Mask, Pixels

WHITE = 255
LIGHTING_SIDE = 500  # pixels on the longer side of the copy that the lighting is measured on
THICKEST = 1 / 16  # of the longer side: anything dark and wider than this is shadow, not ink

SAMPLED_PIXELS = 5e5  # about so many set the thresholds
LEAST_CONTRAST = 14  # levels of darkness above the paper's
NOISE_DEVIATIONS = 5
GRAIN = 30  # levels: paper that is not pure white lies mostly below this
MOSTLY_WHITE = 0.6  # the share of a page that is pure white, from which that is its paper
GRAINY = 0.7  # of the darker pixels: paper with more grain than this is not pure white
NEARLY_BLACK = 250  # a level of darkness
FAINT_SHARE = 0.42  # of the way from the paper's darkness to the threshold

SHADED = 1 / 90, 1 / 16  # of the longer side: the least width and length of a shaded strip
LONGEST_STROKE = 3  # times that least length: not even a marker pen draws a longer stroke
LEAST_SHADED = 0.005  # of the page's area
DARKEST_TINT = 110  # a level of darkness
TINT_MARGIN = 1.1  # times the tint that was measured is taken off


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
        """The three thresholds, in the order in which `Darkness` takes them."""
        return self.firm, self.faint, self.floor


def flatten_lighting(grey: Pixels, paper_mask: Mask | None = None) -> Pixels:
    """Return how much darker each pixel is than the paper around it, as a share of that paper's brightness (0 to 255).

    `paper_mask` is a small mask of the part that counts. The rest comes out as clean paper.
    """
    step = max(1, round(max(grey.shape) / LIGHTING_SIDE))
    middle = min(step // 2, min(grey.shape) - 1)
    small = cv2.medianBlur(np.ascontiguousarray(grey[middle::step, middle::step]), 3)
    paper = without_strokes(small if paper_mask is None else small * stretched(paper_mask, small.shape))
    if paper.min() == WHITE and paper_mask is None:  # the lighting is even already
        return np.asarray(cv2.bitwise_not(grey))
    if paper_mask is not None:  # so that the blur does not darken the rim
        paper = np.where(stretched(paper_mask, small.shape), paper, cv2.dilate(paper, np.ones((7, 7), np.uint8)))
    paper = cv2.blur(np.maximum(paper, 1), (3, 3))  # at least 1, since it is a divisor
    paper = cv2.resize(paper, grey.shape[::-1], interpolation=cv2.INTER_LINEAR)
    levels = np.asarray(cv2.bitwise_not(cv2.divide(grey, paper, scale=255)), np.uint8)
    return levels if paper_mask is None else levels * stretched(paper_mask, grey.shape)


def without_strokes(small: np.ndarray) -> np.ndarray:
    """Return a small picture of a page as it would be with nothing on it.

    Closing fills the strokes in, and unlike a blur it keeps the edge of a shadow where it is.
    """
    side = max(9, round(max(small.shape) * THICKEST)) | 1
    padded = cv2.copyMakeBorder(small, side, side, side, side, cv2.BORDER_REPLICATE)
    return cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8))[side:-side, side:-side]


def stretched(mask: Mask, shape: tuple[int, ...]) -> Mask:
    """Return the mask, resized to the height and width in `shape`."""
    size = shape[1], shape[0]
    return np.asarray(cv2.resize(mask.astype(np.uint8), size, interpolation=cv2.INTER_NEAREST)).view(bool)


def thresholds(levels: Pixels) -> tuple[int, int, int]:
    """Return the `firm`, `faint` and `floor` of a `Darkness` with these levels.

    On blank paper Otsu would split the noise, so the noise sets a floor.
    """
    step = max(1, round((levels.size / SAMPLED_PIXELS) ** 0.5))
    levels = np.ascontiguousarray(levels[::step, ::step])
    counts = np.bincount(levels.ravel(), minlength=256)
    is_mostly_white = counts[0] >= MOSTLY_WHITE * levels.size
    is_grainy = counts[1:GRAIN].sum() > GRAINY * counts[GRAIN:].sum()
    if is_grainy and not is_mostly_white:
        counts[0] = counts[1]  # level 0 is then erased ruling or the table under the page, and not paper
    # On a dense page the blurred edges of the ink would pass for noise, so only the peak of the paper counts.
    smoothed_light_half = np.convolve(counts[:128], np.ones(3), "same")
    commonest = int(smoothed_light_half.argmax())
    peak = counts[: 2 * commonest + 8]  # as far above its top as below, and a little more
    # One standard deviation below the median, the median, and half a deviation above it.
    low, paper, high = np.searchsorted(np.cumsum(peak) / max(peak.sum(), 1), (0.16, 0.5, 0.7))
    below = paper - low
    above = high - paper
    noise = max(below, min(above, 2 * below + 2), 1)  # faint ink widens the dark side, so that has a limit
    floor = min(paper + max(LEAST_CONTRAST, NOISE_DEVIATIONS * noise), 254)
    if not counts[floor + 1 : NEARLY_BLACK].any():
        # In pure black and white, Otsu's threshold is anywhere between the two.
        middle = (int(paper) + 255) // 2
        return middle, middle, middle
    firm = min(max(otsu_threshold(levels), floor), 254)
    faint = min(firm, max(paper + FAINT_SHARE * (firm - paper), floor))
    return int(firm), int(faint), int(floor)


def binarize(grey: Pixels, method: Method = "auto", paper_mask: Mask | None = None) -> Darkness:
    """Return the darkness of a grey page, with its thresholds. Only what is inside the small `paper_mask` counts.

    `auto` first takes off uneven lighting and shaded strips. `otsu` is the textbook method: one threshold for the page
    as it is.
    """
    if method == "otsu":
        threshold = 254 - otsu_threshold(grey)
        levels = 255 - grey if paper_mask is None else (255 - grey) * stretched(paper_mask, grey.shape)
        return Darkness(levels, threshold, threshold, threshold)
    levels = flatten_lighting(grey, paper_mask)
    darkness = Darkness(levels, *thresholds(levels))
    shading = _shading(levels, darkness.floor)
    if shading is None:
        return darkness
    levels = np.asarray(cv2.subtract(levels, shading), np.uint8)
    return Darkness(levels, *thresholds(levels))


def _shading(levels: Pixels, floor: int) -> Pixels | None:
    """Return a picture of the tint of shaded rows and columns, or None. `floor` is the level of the paper's noise.

    They are too narrow to pass for lighting, and too even for strokes.
    """
    step = max(1, max(levels.shape) // (2 * LIGHTING_SIDE))
    small = cv2.medianBlur(np.ascontiguousarray(levels[::step, ::step]), 3)
    narrow, long = (max(5, round(share * max(small.shape))) | 1 for share in SHADED)
    shapes = np.ones((narrow, long), np.uint8), np.ones((long // 2 | 1, narrow), np.uint8)
    # Opening keeps only the darkness into which a level or an upright strip fits.
    tint = np.maximum(*(cv2.morphologyEx(small, cv2.MORPH_OPEN, shape, borderValue=0) for shape in shapes))
    shaded = (tint > max(floor // 2, LEAST_CONTRAST)) & (tint < DARKEST_TINT)
    if shaded.mean() < LEAST_SHADED:
        return None
    _, labels, stats, _ = cv2.connectedComponentsWithStats(shaded.view(np.uint8))
    lengths = stats[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1)
    is_strip = lengths > LONGEST_STROKE * long
    shaded &= is_strip[np.asarray(labels, np.int32)]
    if not shaded.any():
        return None
    # Opening gave the tint's lightest grain, and a tilted strip with stepped edges. So it is widened and darkened.
    tint = cv2.dilate(tint * shaded, np.ones((narrow // 2 | 1,) * 2, np.uint8))
    return np.asarray(cv2.resize(cv2.convertScaleAbs(tint, alpha=TINT_MARGIN), levels.shape[::-1]), np.uint8)


def rebinarized(before: Darkness, levels: Pixels, inside: tuple[slice, slice] = np.s_[:, :]) -> Darkness:
    """Return `levels`, a page whose ruling is erased, with new thresholds from the part `inside`.

    The paper's noise is as it was `before`.
    """
    firm, faint, _ = thresholds(levels[inside]) if levels[inside].size else before.limits
    return Darkness(levels, max(firm, before.floor), max(faint, before.floor), before.floor)
