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


def absorption(marks: Sequence[Mark], colour: Pixels, shape: tuple[int, ...]) -> Floats:
    """The density of each mark in red, green and blue, as shares of the most. `shape` is the page's."""
    step = max(1, max(colour.shape) // 300)
    paper = without_strokes(cv2.blur(colour, (step, step))[::step, ::step]).astype(np.float32) + 1
    down, across = colour.shape[0] / shape[0], colour.shape[1] / shape[1]
    found = np.ones((len(marks), 3), np.float32)
    for own, mark in zip(found, marks, strict=True):
        ys, xs = np.divmod(np.flatnonzero(mark.mask)[:: mark.area // 200 + 1], mark.mask.shape[1])
        ys, xs = ((ys + mark.y) * down).astype(int), ((xs + mark.x) * across).astype(int)
        own[:] = np.log((paper[ys // step, xs // step] + GLARE) / (colour[ys, xs] + GLARE)).mean(axis=0).clip(0.01)
    shares: Floats = found / found.max(axis=1, keepdims=True)
    return shares


def coloured_marks(marks: Sequence[Mark], colour: Pixels | None, shape: tuple[int, ...]) -> tuple[Mask, bool] | None:
    """Which marks are coloured, and whether that colour is blue. None unless the page has two inks."""
    if colour is None or len(marks) < 2 * LEAST_MARKS:
        return None
    shares = absorption(marks, colour, shape)
    tints = 1 - shares.min(axis=1)
    ranked = np.sort(tints)
    plain, strong = ranked[LEAST_MARKS - 1 : len(ranked) // 10 + LEAST_MARKS].mean(), ranked[-LEAST_MARKS]
    coloured = tints > max(COLOURED / 2, plain + 0.25 * (strong - plain))
    if not coloured.any() or coloured.all() or np.median(tints[coloured]) - np.median(tints[~coloured]) < COLOURED:
        return None
    return coloured, bool(np.median(shares[coloured], axis=0).argmin() == 2)


def with_their_dots(marks: Sequence[Mark], chosen: Mask, scale: Scale) -> Mask:
    """A dot is too small to keep its colour in a JPEG, so it goes with the larger mark that is close to it."""
    small = np.array([mark.size <= 3 * scale.stroke for mark in marks])
    large, kept = np.flatnonzero(~small), chosen.copy()
    centres = np.array([mark.centre for mark in marks])
    for dot in np.flatnonzero(small).tolist() if len(large) else ():
        nearby = large[np.argsort(np.abs(centres[large] - centres[dot]).sum(axis=1))[:4]].tolist()
        distance, nearest = min((box_distance(marks[dot], marks[other]), other) for other in nearby)
        kept[dot] = chosen[nearest] if distance <= 4 * scale.stroke else chosen[dot]
    return kept


def only(levels: Pixels, marks: Iterable[Mark]) -> Pixels:
    """The page with nothing but these marks and their soft edges."""
    own = np.zeros_like(levels)
    for mark in marks:
        own[mark.window] |= mark.mask
    return np.asarray(levels * cv2.dilate(own, np.ones((3, 3), np.uint8)), np.uint8)


def without(levels: Pixels, marks: Iterable[Mark], scale: Scale) -> Pixels:
    """The page without these marks and their blurred edges, which may be as dark as a pencil."""
    own = np.zeros_like(levels)
    for mark in marks:
        own[mark.window] |= mark.mask
    side = 2 * max(2, round(scale.stroke / 2)) + 1
    return np.asarray(levels * (cv2.dilate(own, np.ones((side, side), np.uint8)) == 0), np.uint8)
