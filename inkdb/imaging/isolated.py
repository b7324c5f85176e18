"""Normalises a picture that shows one character."""

from typing import NamedTuple

import cv2
import numpy as np

from inkdb.imaging.normalize import normalize
from inkdb.imaging.otsu import otsu_of_counts
from inkdb.records import GLYPH_SIZE, Floats, Pixels

LEAST_CONTRAST = 20  # grey levels
FAINT_SHARE = 0.5  # of the way from the paper to the threshold
PALE_SHARE = 0.25  # of the way from the paper to the darkest ink: anything darker is ink
GRAIN_SHARE = 0.1  # of the way to the threshold: anything lighter is the grain of the paper
ALL_ROUND = 0.97  # of the border
MOSTLY = 0.6  # of the picture
# The evidence for a dark ground is the dark share of the border, plus that of the picture times a weight.
PICTURE_WEIGHT = 1.5
LEAST_EVIDENCE = 1.3
LEAST_PICTURE_EVIDENCE = 0.3  # with less, even a wholly dark border is not enough
SPECK_SHARE = 0.01  # of the ink
NEAR_SPECK_SHARE = SPECK_SHARE / 3  # close to the character, a mark this small may be its dot
SPECK_DISTANCE = 0.3  # of the character's size
_EIGHT_WAYS = 8  # OpenCV's flag by which pixels that touch at a corner are connected too


class Levels(NamedTuple):
    """A picture's histogram. Outside the rows and columns of `window`, every pixel equals the top left one."""

    counts: Floats
    window: tuple[slice, slice]
    darkest: int
    lightest: int

    @classmethod
    def of(cls, grey: Pixels) -> "Levels":
        """Count the levels of a picture of one character.

        Most of such a picture is bare paper, which need not be counted pixel by pixel.
        """
        x, y, width, height = cv2.boundingRect((grey != grey[0, 0]).view(np.uint8))
        window = (slice(y, y + height), slice(x, x + width)) if width else (slice(None), slice(None))
        histogram = cv2.calcHist([grey[window]], channels=[0], mask=None, histSize=[256], ranges=[0, 256])
        counts = histogram.ravel().astype(np.float64)
        counts[grey[0, 0]] += grey.size - grey[window].size
        used = counts.nonzero()[0]
        return cls(counts, window, int(used[0]), int(used[-1]))


def has_light_ink(grey: Pixels, levels: Levels | None = None) -> bool:
    """Guess whether a picture shows light ink on a dark ground. `levels` is its histogram, if known.

    The ground is what the border mostly is, unless a tight crop or a frame fills the border with ink.
    """
    levels = levels or Levels.of(grey)
    middle = (levels.darkest + levels.lightest + 1) // 2
    picture_evidence = PICTURE_WEIGHT * levels.counts[:middle].sum() / grey.size
    if picture_evidence <= LEAST_PICTURE_EVIDENCE:
        return False
    border = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
    border_evidence = np.count_nonzero(border < middle) / len(border)
    return bool(border_evidence + picture_evidence > LEAST_EVIDENCE)


def clearly_has_light_ink(grey: Pixels) -> bool:
    """Whether nearly all of the border is dark, and most of the picture. Even a tight crop of dark ink is not so."""
    darkest, lightest, _, _ = cv2.minMaxLoc(grey)
    is_dark = grey < (darkest + lightest) / 2
    border = np.concatenate([is_dark[0], is_dark[-1], is_dark[:, 0], is_dark[:, -1]])
    has_contrast = lightest - darkest >= LEAST_CONTRAST
    return bool(has_contrast and border.mean() >= ALL_ROUND and is_dark.mean() >= MOSTLY)


def normalize_picture(grey: Pixels, levels: Levels | None = None) -> tuple[Pixels, bool]:
    """Return a dark-on-light picture's 50×50 image, and whether it has ink. `levels` is its histogram, if known."""
    ink = cut_out(grey, levels)
    if ink is None:
        return np.zeros((GLYPH_SIZE, GLYPH_SIZE), np.uint8), False
    return normalize(ink), True


def cut_out(grey: Pixels, levels: Levels | None = None) -> Pixels | None:
    """Return the character in a dark-on-light picture, tightly cut and light on black. None if there is no ink.

    Distant specks are left outside the cut, and the paper's grain becomes 0. `levels` is the histogram, if known.
    """
    levels = levels or Levels.of(grey)
    if levels.lightest - levels.darkest < LEAST_CONTRAST:
        return None
    threshold, mean_above_threshold = otsu_of_counts(levels.counts, levels.darkest, levels.lightest)
    paper = round(mean_above_threshold)
    # What is darker than `faint` counts as ink for the cut. What is lighter than `clean` becomes bare paper.
    faint = max(threshold + 1, round(paper - FAINT_SHARE * (paper - threshold)))
    # Between black ink and a pale stroke, Otsu's threshold can fall so low that the stroke counts as paper.
    faint = max(faint, round(paper - PALE_SHARE * (paper - levels.darkest)))
    clean = max(threshold + 1, round(paper - GRAIN_SHARE * (paper - threshold)))
    if grey[0, 0] >= faint:  # then all outside the window is paper
        grey = grey[levels.window]
    ink = (grey < faint).view(np.uint8)
    x, y, width, height = cv2.boundingRect(ink)
    all_ink = np.s_[y : y + height, x : x + width]
    crop = grey[all_ink][_without_specks(ink[all_ink])]
    # Subtracting from `clean` makes the ink light. OpenCV stops at 0, so everything lighter than `clean` becomes 0.
    return np.asarray(cv2.subtract(np.full(crop.shape, clean, np.uint8), crop), np.uint8)


def _without_specks(ink: Pixels) -> tuple[slice, slice]:
    """Return the rows and columns that hold the character, without specks that would make it smaller when scaled.

    `ink` is 1 for ink and 0 for paper, and is cut tightly round all the marks.
    """
    if _large_marks_reach_every_side(ink):
        return slice(None), slice(None)
    _, _, stats, _ = cv2.connectedComponentsWithStats(ink)
    marks = stats[1:]  # the first is the paper. Each has x, y, width, height and area
    starts = marks[:, :2]
    ends = starts + marks[:, 2:4]
    areas = marks[:, 4]
    kept = areas >= min(SPECK_SHARE * areas.sum(), areas.max())  # the largest mark is always kept
    if not kept.all():
        # A smaller mark is kept too if it lies near the box round the large ones.
        low = starts[kept].min(axis=0)
        high = ends[kept].max(axis=0)
        distances = np.maximum(starts - high, low - ends).max(axis=1)
        near = distances <= SPECK_DISTANCE * (high - low).max()
        kept |= near & (areas >= NEAR_SPECK_SHARE * areas.sum())
    left, top = starts[kept].min(axis=0)
    right, bottom = ends[kept].max(axis=0)
    return slice(top, bottom), slice(left, right)


def _large_marks_reach_every_side(ink: Pixels) -> bool:
    """Whether each side of a tight box is touched by a large mark, so that no speck has widened it.

    Following those few marks is far quicker than finding all of them.
    """
    least_area = SPECK_SHARE * cv2.countNonZero(ink)
    ink = ink.copy()  # a mark that has been measured is filled with 2
    bottom = ink.shape[0] - 1
    right = ink.shape[1] - 1
    # The first pixel of ink on the top, the bottom, the left and the right side.
    for x, y in (
        (ink[0].argmax(), 0),
        (ink[-1].argmax(), bottom),
        (0, ink[:, 0].argmax()),
        (right, ink[:, -1].argmax()),
    ):
        if ink[y, x] == 1:
            area, _, _, _ = cv2.floodFill(ink, mask=None, seedPoint=(int(x), int(y)), newVal=(2,), flags=_EIGHT_WAYS)
            if area < least_area:
                return False
    return True
