"""Finds the sheet in a photo, so that what lies round it is neither ink nor a reason to invert the page."""

import cv2
import numpy as np

from inkdb.imaging.polarity import is_light_on_dark
from inkdb.records import Mask, Pixels

from .binarize import stretched, without_strokes

SIDE = 500  # pixels on the longer side of the copy that is searched
SHARP_EDGE = 0.8  # the ratio of brightness across a few pixels that only an edge has
NEARLY_BLACK = 0.3  # of the sheet's brightness
OTHER_HUE = 0.14  # the distance in shares of red, green and blue that no shadow makes
PATTERNED = 0.22  # the share of the picture's rim that is darker than its own ground
MOST_BLACK = 0.1  # of a sheet
FILLED = 0.5  # of its outline: a patch that fills less lies round the sheet, as a light frame does
_AROUND = np.ones((5, 5), np.uint8)


def dark_on_light(grey: Pixels, colour: Pixels | None) -> tuple[Pixels, Mask | None]:
    """The page, inverted if need be, and a small mask of the sheet if it does not fill the picture."""
    sheet = find_sheet(grey if colour is None else colour)
    if is_light_on_dark(grey, sheet):
        return np.asarray(cv2.bitwise_not(grey)), None
    return grey, sheet


def find_sheet(picture: Pixels) -> Mask | None:
    step = max(1, round(max(picture.shape[:2]) / SIDE))
    small = np.ascontiguousarray(picture[::step, ::step])
    if min(small.shape[:2]) < 40:
        return None
    small = np.asarray(cv2.medianBlur(small, 3), np.uint8)
    rim = np.concatenate([side.ravel() for side in (small[:6], small[-6:], small[:, :6], small[:, -6:])])
    if (rim >= 0.93 * int(small.max())).mean() > 0.95:  # a scan
        return None
    closed = np.atleast_3d(without_strokes(small))
    # Closing hides the ruling of a sheet, but also the pattern of a cloth.
    plain = np.atleast_3d(cv2.medianBlur(small, 7))
    found = None
    for ground in (closed, plain):
        sheet = _largest_even_patch(ground)
        if sheet is not None and _lies_on_something(sheet, np.atleast_3d(small), ground, closed):
            found = np.asarray(cv2.erode(sheet.view(np.uint8), _AROUND)).view(bool)
            shades = plain.mean(axis=2)[found]
            # It also hides a narrow strip of the table between the sheet and something else that is light.
            if (shades < NEARLY_BLACK * np.median(shades)).mean() <= MOST_BLACK:
                break
    return found


def _largest_even_patch(ground: np.ndarray) -> Mask | None:
    darkest, lightest = (np.atleast_3d(extreme(ground, _AROUND)) for extreme in (cv2.erode, cv2.dilate))
    even = np.asarray((darkest >= SHARP_EDGE * lightest).all(axis=2))
    count, regions = cv2.connectedComponents(even.view(np.uint8), connectivity=4)
    if count < 2:
        return None
    brightness = np.bincount(regions[even], ground.min(axis=2)[even].astype(float) ** 2 + 1)
    for region in np.argsort(-brightness)[:2]:
        patch = regions == region
        # Thin bridges lead into the light parts of a pattern.
        solid = cv2.morphologyEx(patch.view(np.uint8), cv2.MORPH_OPEN, np.ones((15, 15), np.uint8))
        if not solid.any():
            return None
        outline = cv2.convexHull(cv2.findNonZero(solid))
        sheet = np.asarray(cv2.fillConvexPoly(np.zeros(patch.shape, np.uint8), outline, 1)).view(bool)
        if patch[sheet].mean() >= FILLED:
            return sheet if 0.12 < sheet.mean() < 0.99 else None
    return None


def _lies_on_something(sheet: Mask, small: np.ndarray, ground: np.ndarray, closed: np.ndarray) -> bool:
    """A table is nearly black, of another hue, or on every side and darker or patterned.

    A shadow is darker too, but it has a soft edge or lies to one side, and there may be writing in it.
    """
    inside, outside = (np.median(ground[part], axis=0) + 1.0 for part in (sheet, ~sheet))
    share = outside.mean() / inside.mean()
    hue = np.abs(inside / inside.sum() - outside / outside.sum()).sum()
    rim = np.ones(sheet.shape, bool)
    rim[6:-6, 6:-6] = False
    enclosed = sorted((~side).mean() for side in (sheet[0], sheet[-1], sheet[:, 0], sheet[:, -1]))[0] > 0.3
    dark = small.min(axis=2) < SHARP_EDGE * closed.min(axis=2)
    patterned = (rim & ~sheet).any() and dark[rim & ~sheet].mean() > max(PATTERNED, 2 * dark[sheet].mean())
    # A grid's outer lines can fill the rim, but between them the page is no darker than it is in the middle.
    patterned = patterned and dark[~sheet].mean() > 2 * dark[sheet].mean()
    return bool(share < NEARLY_BLACK or hue > OTHER_HUE or (enclosed and (share < SHARP_EDGE or patterned)))


def within(sheet: Mask | None, region: tuple[float, float, float, float] | None) -> Mask | None:
    """The part of the sheet that is inside a region, which is in shares of the picture."""
    if region is None:
        return sheet
    left, top, right, bottom = (round(share * 2 * SIDE) for share in region)
    kept = np.zeros((2 * SIDE, 2 * SIDE), bool)
    kept[top:bottom, left:right] = True
    return kept if sheet is None else kept & stretched(sheet, kept.shape)
