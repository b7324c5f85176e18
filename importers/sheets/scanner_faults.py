"""Takes off what a scanner adds to a page, which is dither and a feeder's streaks, and tells a blank page."""

import cv2
import numpy as np

from inkdb.records import Floats, Pixels

from ..pages.segment.binarize import flatten_lighting

PAGE_LENGTH = 290  # millimetres, about, of A4 and of letter paper
WHITE, MID_GREY = 255, 128
DITHER_ROWS = 50  # whose levels are counted
LEAST_DITHER = 0.002  # the share of pixels that are black and stand alone
DITHER_BLUR = 1.3  # pixels
WIDEST_STREAK = 1.5  # millimetres
STREAK_ROWS = 400  # that are looked at
STREAK_GAPS = 0.12  # the share of its length in which a streak may be unseen. A cell's lines have far more gaps
PALEST_STREAK, OPAQUE_STREAK = 0.94, 0.55  # the share of the light that it lets through
LEAST_LIGHT = 0.01  # that a streak is taken to let through, so that nothing is divided by 0
SLANTS = range(-2, 3)  # rows for each column, at which a stroke may cross a streak
RIM = 0.03  # of the picture's sides, where the paper's edge may lie
DARKEST_ON_A_BLANK = 0.35 * WHITE  # what shows through from the front is paler
MOST_DIRT = 0.0003  # the share of a blank page that may be darker. A sheet's black squares alone are 40 times that
BLANK_SIDE = 800  # pixels on the longer side of the copy that is judged
DARK_PERCENTILE = 5  # of a blank page's grey levels: even this one is light


def cleaned(grey: Pixels) -> Pixels:
    """Return the scan without dither and streaks. One that has neither comes back unchanged."""
    if _is_dithered(grey):
        grey = np.asarray(cv2.GaussianBlur(grey, (0, 0), DITHER_BLUR), np.uint8)
    grey = _without_streaks(grey)
    grey = _without_streaks(grey.T).T  # the level ones
    return np.ascontiguousarray(grey)


def is_blank(grey: Pixels) -> bool:
    """Whether this is evenly light paper with nothing on it, apart from dirt and what shows through."""
    step = max(1, max(grey.shape) // BLANK_SIDE)
    rows, columns = (slice(int(RIM * side), side - int(RIM * side), step) for side in grey.shape)
    inside = np.ascontiguousarray(grey[rows, columns])
    is_light = np.percentile(inside[::4, ::4], DARK_PERCENTILE) > MID_GREY
    if not is_light:
        return False
    darkness = flatten_lighting(inside)  # against the paper nearby, which is 0
    return bool((darkness > DARKEST_ON_A_BLANK).mean() < MOST_DIRT)


def _is_dithered(grey: Pixels) -> bool:
    """Whether a scan has only two levels, and many lone black pixels."""
    rows = grey[:: max(1, len(grey) // DITHER_ROWS)]
    if len(np.unique(rows)) > 2:
        return False
    black = (grey < MID_GREY).view(np.uint8)
    # Unless normalized, the filter counts the black pixels in each 3×3 square.
    alone = (cv2.boxFilter(black, ddepth=-1, ksize=(3, 3), normalize=False) == 1) & black.view(bool)
    return bool(alone.mean() >= LEAST_DITHER)


def _without_streaks(grey: Pixels) -> Pixels:
    """Return the scan with its upright streaks lightened or filled in.

    Dust on the sensor darkens some columns for the whole length of the page.
    """
    light = _light_through(grey)
    # Each streak's first column and the column after its last, in turn.
    edges = np.flatnonzero(np.diff(np.r_[False, light < PALEST_STREAK, False]))
    if not len(edges):
        return grey
    mended = grey.copy()
    for start, end in edges.reshape(-1, 2).tolist():
        is_at_the_edge = start < 2 or end > grey.shape[1] - 2
        if is_at_the_edge:
            continue
        let_through = np.maximum(light[start:end], LEAST_LIGHT)
        mended[:, start:end] = np.minimum(grey[:, start:end] / let_through, WHITE)
        opaque = np.flatnonzero(light[start:end] < OPAQUE_STREAK)
        if len(opaque):
            _bridge(mended, start + int(opaque[0]), start + int(opaque[-1]) + 1)
    return mended


def _light_through(grey: Pixels) -> Floats:
    """Return for each column the share of the light that a streak lets through, or 1 if it has no streak.

    A column has a streak if it is darker than its neighbours for nearly all its length.
    """
    rows = np.ascontiguousarray(grey[:: max(1, len(grey) // STREAK_ROWS)])
    widest_streak = round(WIDEST_STREAK * max(grey.shape) / PAGE_LENGTH)  # in pixels
    width = (widest_streak + 1) | 1  # the next odd number above it
    # Closing each row wipes out what is narrow and dark. `shares` is each pixel against that, where 255 is no darker.
    beside = cv2.morphologyEx(rows, cv2.MORPH_CLOSE, np.ones((1, width), np.uint8))
    shares = cv2.divide(rows, np.maximum(beside, 1), scale=WHITE)
    light = np.ones(grey.shape[1])
    streaked = (shares < WHITE * PALEST_STREAK).mean(axis=0) > 1 - STREAK_GAPS
    light[streaked] = np.median(shares[:, streaked], axis=0) / WHITE
    return light


def _bridge(grey: Pixels, start: int, end: int) -> None:
    """Repaint the columns of `grey` from `start` up to `end`, in place, where an opaque streak hid them.

    They become paper, with ink where a stroke goes in on one side and comes out on the other at one of the `SLANTS`.
    """
    left = grey[:, start - 1]
    right = grey[:, end]
    for column in range(start, end):
        by_slant = []
        for slant in SLANTS:
            from_left = np.roll(left, round(slant * (column - start + 1)))
            from_right = np.roll(right, round(slant * (column - end)))
            by_slant.append(np.maximum(from_left, from_right))  # dark only where both sides are
        grey[:, column] = np.minimum.reduce(by_slant)
