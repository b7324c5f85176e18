"""Finds the paper in a photo, so that what lies round it is neither ink nor a reason to invert the page."""

import cv2
import numpy as np

from inkdb.imaging.polarity import is_light_on_dark
from inkdb.records import Mask, Pixels

from .binarize import stretched, without_strokes

SIDE = 500  # pixels on the longer side of the copy that is searched
LEAST_SIDE = 40  # pixels on its shorter side
RIM = 6  # pixels of that copy
WHITE, WHITE_RIM = 0.93, 0.95  # of the brightest level; and the share of a scan's rim that is as bright
SHARP_EDGE = 0.8  # the ratio of brightness across a few pixels that only an edge has
NEARLY_BLACK = 0.3  # of the paper's brightness
OTHER_HUE = 0.14  # the distance in shares of red, green and blue that no shadow makes
PATTERNED = 0.22  # the share of the picture's rim that is darker than its own ground
MOST_BLACK = 0.1  # of the paper
FILLED = 0.5  # of its outline: a patch that fills less lies round the paper, as a light frame does
LEAST_PAPER, MOST_PAPER = 0.12, 0.99  # of the picture
ENCLOSING = 0.3  # the share of each of the picture's edges that is table, when that is on every side
_AROUND = np.ones((5, 5), np.uint8)
_THIN_BRIDGE = np.ones((15, 15), np.uint8)


def dark_on_light(grey: Pixels, colour: Pixels | None) -> tuple[Pixels, Mask | None]:
    """Return the page, inverted if need be, and a small mask of the paper if it does not fill the picture."""
    paper = find_paper(grey if colour is None else colour)
    if is_light_on_dark(grey, paper):
        return np.asarray(cv2.bitwise_not(grey)), None
    return grey, paper


def find_paper(picture: Pixels) -> Mask | None:
    """Return a small mask of the paper in a grey or colour picture, or None if nothing is seen round the paper."""
    step = max(1, round(max(picture.shape[:2]) / SIDE))
    small = np.ascontiguousarray(picture[::step, ::step])
    if min(small.shape[:2]) < LEAST_SIDE:
        return None
    small = np.asarray(cv2.medianBlur(small, 3), np.uint8)
    rim = np.concatenate([side.ravel() for side in (small[:RIM], small[-RIM:], small[:, :RIM], small[:, -RIM:])])
    if (rim >= WHITE * int(small.max())).mean() > WHITE_RIM:  # a scan
        return None
    # The paper is looked for in two smoothed copies. Closing, which fills in whatever is dark and narrow, hides the
    # ruling of a page, but also the pattern of a cloth. A median keeps more of both.
    closed = np.atleast_3d(without_strokes(small))
    plain = np.atleast_3d(cv2.medianBlur(small, 7))
    inner = None
    for ground in (closed, plain):
        paper = _largest_even_patch(ground)
        if paper is not None and _lies_on_something(paper, np.atleast_3d(small), ground, closed):
            inner = np.asarray(cv2.erode(paper.view(np.uint8), _AROUND)).view(bool)
            shades = plain.mean(axis=2)[inner]
            # Closing also hides a narrow strip of the table between the paper and something else that is light.
            black_share = (shades < NEARLY_BLACK * np.median(shades)).mean()
            if black_share <= MOST_BLACK:
                break
    return inner


def _largest_even_patch(ground: np.ndarray) -> Mask | None:
    """Return the convex outline, filled, of the largest bright patch without sharp edges, or None if it is no paper.

    `ground` is the picture without its strokes, with an axis for colour.
    """
    darkest, lightest = (np.atleast_3d(extreme(ground, _AROUND)) for extreme in (cv2.erode, cv2.dilate))
    even = np.asarray((darkest >= SHARP_EDGE * lightest).all(axis=2))
    count, regions = cv2.connectedComponents(even.view(np.uint8), connectivity=4)
    if count < 2:  # region 0 is whatever is not even
        return None
    # A region scores by its size and its whiteness, which is the level of its darkest primary.
    brightness = np.bincount(regions[even], weights=ground.min(axis=2)[even].astype(float) ** 2 + 1)
    for region in np.argsort(-brightness)[:2]:
        patch = regions == region
        # Thin bridges lead into the light parts of a pattern.
        solid = cv2.morphologyEx(patch.view(np.uint8), cv2.MORPH_OPEN, _THIN_BRIDGE)
        if not solid.any():
            return None
        outline = cv2.convexHull(cv2.findNonZero(solid))
        paper = np.asarray(cv2.fillConvexPoly(np.zeros(patch.shape, np.uint8), outline, 1)).view(bool)
        if patch[paper].mean() >= FILLED:
            return paper if LEAST_PAPER < paper.mean() < MOST_PAPER else None
    return None


def _lies_on_something(paper: Mask, small: np.ndarray, ground: np.ndarray, closed: np.ndarray) -> bool:
    """Return whether what is round the `paper` is a table, and not a shadow.

    A table is nearly black, of another hue, or on every side and darker or patterned. A shadow is darker too, but it
    has a soft edge or lies to one side, and there may be writing in it. `small` is the picture, `ground` the smoothed
    copy in which the paper was found, and `closed` the copy without strokes.
    """
    inside, outside = (np.median(ground[part], axis=0) + 1.0 for part in (paper, ~paper))
    brightness = outside.mean() / inside.mean()  # as a share of the paper's
    hue = np.abs(inside / inside.sum() - outside / outside.sum()).sum()
    rim = np.ones(paper.shape, bool)
    rim[RIM:-RIM, RIM:-RIM] = False
    edges = paper[0], paper[-1], paper[:, 0], paper[:, -1]
    enclosed = min((~edge).mean() for edge in edges) > ENCLOSING
    dark = small.min(axis=2) < SHARP_EDGE * closed.min(axis=2)
    table_rim = rim & ~paper
    patterned = table_rim.any() and dark[table_rim].mean() > max(PATTERNED, 2 * dark[paper].mean())
    # A grid's outer lines can fill the rim, but between them the page is no darker than it is in the middle.
    patterned = patterned and dark[~paper].mean() > 2 * dark[paper].mean()
    if brightness < NEARLY_BLACK or hue > OTHER_HUE:
        return True
    return bool(enclosed and (brightness < SHARP_EDGE or patterned))


def within(paper: Mask | None, region: tuple[float, float, float, float] | None) -> Mask | None:
    """Return a mask of the paper inside a region, which is a left, top, right and bottom in shares of the picture.

    None, for either argument or as the result, is the whole picture.
    """
    if region is None:
        return paper
    left, top, right, bottom = (round(share * 2 * SIDE) for share in region)
    kept = np.zeros((2 * SIDE, 2 * SIDE), bool)
    kept[top:bottom, left:right] = True
    return kept if paper is None else kept & stretched(paper, kept.shape)
