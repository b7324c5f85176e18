"""Tells coloured marks from black ones: a blue pen on a black form, or a black pen on a red one."""

from collections.abc import Iterable, Sequence

import cv2
import numpy as np

from inkdb.records import Floats, Mask, Pixels

from .binarize import without_strokes
from .characters import box_distance
from .marks import Mark, Scale

COLOURED = 0.2  # how much less of one primary than of another the ink absorbs, as a share of the most
LEAST_MARKS = 4
GLARE = 20.0  # levels, which keep the noise in black from passing for colour
PAPER_SIDE = 300  # pixels on the longer side of the copy that the paper's colour is measured on
SAMPLED = 200  # about the most pixels of a mark that are measured
LEAST_DENSITY = 0.01
TINTED = 0.25  # of the way from the plainest marks' tint to the strongest
DOT_SIZE, DOT_REACH = 3, 4  # stroke widths: a dot's greatest size, and its greatest distance from its mark
NEIGHBOURS = 4  # larger marks that a dot is compared with
_BLUE = 2  # its place among red, green and blue


def absorption(marks: Sequence[Mark], colour: Pixels, shape: tuple[int, ...]) -> Floats:
    """Return how much red, green and blue each mark absorbs, as shares of whichever it absorbs most.

    `shape` is that of the page which the marks are on. The `colour` picture of it may have another size. The result is
    (marks, 3).
    """
    step = max(1, max(colour.shape) // PAPER_SIDE)
    paper = without_strokes(cv2.blur(colour, (step, step))[::step, ::step]).astype(np.float32) + 1
    down = colour.shape[0] / shape[0]
    across = colour.shape[1] / shape[1]
    densities = np.ones((len(marks), 3), np.float32)
    for density, mark in zip(densities, marks, strict=True):
        sampled = np.flatnonzero(mark.mask)[:: mark.area // SAMPLED + 1]
        ys, xs = np.divmod(sampled, mark.mask.shape[1])
        ys = ((ys + mark.y) * down).astype(int)
        xs = ((xs + mark.x) * across).astype(int)
        times_darker = (paper[ys // step, xs // step] + GLARE) / (colour[ys, xs] + GLARE)
        density[:] = np.log(times_darker).mean(axis=0).clip(LEAST_DENSITY)
    shares: Floats = densities / densities.max(axis=1, keepdims=True)
    return shares


def coloured_marks(marks: Sequence[Mark], colour: Pixels | None, shape: tuple[int, ...]) -> tuple[Mask, bool] | None:
    """Return which marks are coloured and whether that colour is blue, or None unless the page has two inks.

    `colour` is the page in colour, and `shape` that of the page which the marks are on.
    """
    if colour is None or len(marks) < 2 * LEAST_MARKS:
        return None
    shares = absorption(marks, colour, shape)
    tints = 1 - shares.min(axis=1)  # 0 for black or grey
    ranked = np.sort(tints)
    # The tints of the plainest tenth and of the strongest marks. A few at either end may be flukes, and are skipped.
    plain = ranked[LEAST_MARKS - 1 : len(ranked) // 10 + LEAST_MARKS].mean()
    strong = ranked[-LEAST_MARKS]
    coloured = tints > max(COLOURED / 2, plain + TINTED * (strong - plain))
    if not coloured.any() or coloured.all():
        return None
    if np.median(tints[coloured]) - np.median(tints[~coloured]) < COLOURED:
        return None
    least_absorbed = np.median(shares[coloured], axis=0).argmin()
    return coloured, bool(least_absorbed == _BLUE)


def with_their_dots(marks: Sequence[Mark], chosen: Mask, scale: Scale) -> Mask:
    """Return a copy of the mask `chosen` in which each dot has the value of the larger mark that is close to it.

    A dot is too small to keep its colour in a JPEG.
    """
    is_dot = np.array([mark.size <= DOT_SIZE * scale.stroke for mark in marks])
    large = np.flatnonzero(~is_dot)
    kept = chosen.copy()
    if not len(large):
        return kept
    centres = np.array([mark.centre for mark in marks])
    for dot in np.flatnonzero(is_dot).tolist():
        rough_distances = np.abs(centres[large] - centres[dot]).sum(axis=1)
        nearby = large[np.argsort(rough_distances)[:NEIGHBOURS]].tolist()
        distance, nearest = min((box_distance(marks[dot], marks[other]), other) for other in nearby)
        if distance <= DOT_REACH * scale.stroke:
            kept[dot] = chosen[nearest]
    return kept


def only(levels: Pixels, marks: Iterable[Mark]) -> Pixels:
    """Return the page with nothing but these marks and their soft edges."""
    return np.asarray(levels * _around(levels, marks, reach=1), np.uint8)


def without(levels: Pixels, marks: Iterable[Mark], scale: Scale) -> Pixels:
    """Return the page without these marks and their blurred edges, which may be as dark as a pencil."""
    reach = max(2, round(scale.stroke / 2))
    return np.asarray(levels * (_around(levels, marks, reach) == 0), np.uint8)


def _around(levels: Pixels, marks: Iterable[Mark], reach: int) -> Pixels:
    """Return a picture of the page's size that is 1 within `reach` pixels of the marks, and 0 elsewhere."""
    inked = np.zeros_like(levels)
    for mark in marks:
        inked[mark.window] |= mark.mask
    side = 2 * reach + 1
    return np.asarray(cv2.dilate(inked, np.ones((side, side), np.uint8)), np.uint8)
