"""Takes known print off a page, and keeps the strokes that cross it.

In every picture, ink is high. A pixel of `writing.levels` may be ink above `writing.faint`, and surely is above
`writing.firm`. A mark is a connected patch of ink: its `mask` fills the part of the page that is its `window`.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from inkdb.records import Mask, Pixels

from ..segment.binarize import Darkness
from ..segment.marks import Hidden, Mark, Pen, components, pen_of

PRINTED = 24  # the least level that counts as print
DARKER = 1.25, 25  # a pixel this many times as dark as the print, and these levels more, is the pen's
DARK = 150  # a scan may drop print that is paler than this, and keep what that touches
PRESENT = 0.6  # the share of a piece of print that must show
MOSTLY = 0.7  # a mark that is this much print is print altogether
ALONG = 4  # stroke widths of contact with dark print, beyond which a stroke may run under it
DARKEST_SHADE = 1.5  # times the print's own level: scanners differ, but a darker spot has a stroke on it
HIDING = 0.7  # of the pen's darkness: print that is darker can hide a stroke
THIN_NIB, FEW_THICK = 0.65, 0.4  # print is thin if a nib of this share of the pen fits into less than this share of it
STROKE_NIB = 0.85  # of the pen's width: a nib that fits into strokes, but not into thin print
SLIVER_AREA = 8  # times the square of the slack: the largest piece that misplaced print leaves of itself
BRIDGE_DIRECTIONS = 8


def still_there(printed: Pixels, removed: Sequence[Pixels], writing: Darkness, slack: int) -> Pixels:
    """Return the parts of a picture of print that the page still shows, in their shades there.

    Taking more off the page could only cost strokes. `removed` are pictures of print that is already gone, and `slack`
    is how many pixels the print may be out of place.
    """
    around = np.ones((2 * slack + 1,) * 2, np.uint8)
    for picture in removed:
        printed = printed * (cv2.dilate(picture, around) == 0)
    seen = np.asarray(cv2.dilate(writing.levels, around), np.uint8)
    kept = np.zeros_like(printed)
    is_print = printed > PRINTED
    dark = np.asarray(cv2.dilate((printed > DARK).view(np.uint8), np.ones((3, 3), np.uint8)), bool)
    for part in components(is_print & dark) + components(is_print & ~dark):
        shades = seen[part.window][part.mask]
        if (shades > writing.faint).mean() >= PRESENT:
            usual = np.sort(shades)[len(shades) * 6 // 10]  # the 60th percentile
            darkest = DARKEST_SHADE * int(printed[part.window][part.mask].max())
            kept[part.window][part.mask] = max(min(usual, darkest), PRINTED + 1)
    return kept


def subtract(writing: Darkness, printed: Pixels, slack: int) -> tuple[list[Mark], list[Hidden]]:
    """Erase a picture of print from `writing`. Return the marks that went whole, and where a stroke may have gone.

    `slack` is how many pixels the print may be out of place.
    """
    levels = writing.levels
    widened = np.asarray(cv2.dilate(printed, np.ones((2 * slack + 1,) * 2, np.uint8)), np.uint8)
    times, more = DARKER
    # A table: for each level of the known print, the darkest that the page may be there without a stroke.
    darkest_print = np.minimum(times * np.arange(256) + more, 255).astype(np.uint8)
    covered = (widened > PRINTED) & (levels <= cv2.LUT(widened, darkest_print))
    # Sort the marks into those that are print altogether, and those that only touch it.
    touched = []
    removed = []
    for mark in components(levels > writing.faint):
        on_print = covered[mark.window] & mark.mask
        share = np.count_nonzero(on_print) / mark.area
        rest = mark.mask & ~on_print
        darker_pixels = np.count_nonzero(rest & (widened[mark.window] > PRINTED))  # on the print, but too dark for it
        darker_than_print = darker_pixels > 2 * slack**2 + 2  # a few are allowed
        if share > MOSTLY and not darker_than_print and not _has_stroke(rest, slack):
            covered[mark.window] |= cv2.dilate(mark.mask.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
            removed.append(mark)
        elif share:
            touched.append(mark)
    before = levels.copy()
    levels[covered] = 0
    pen = pen_of(levels, writing.firm)
    if touched:
        thick = _thicker_than_print(before > writing.firm, covered, pen)
        levels[thick] = before[thick]
        covered[thick] = False
    # Rejoin the strokes that crossed the print, and note where one runs so far along dark print that more may be under
    # it.
    hidden = []
    for mark in touched:
        window = mark.window
        kept = mark.mask & ~covered[window]
        bridges = _bridges(kept, mark.mask, slack, pen)
        levels[window][bridges] = before[window][bridges]
        strokes = kept | bridges
        dark_print = mark.mask & ~strokes & (before[window] > HIDING * pen.darkness)
        beside_strokes = cv2.dilate(strokes.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
        for contact in components(dark_print & beside_strokes):
            if contact.size > ALONG * pen.width + 4 * slack:
                x, y = contact.centre
                hidden.append(Hidden(mark.x + round(x), mark.y + round(y), reach=0))
    return removed, hidden


def _thicker_than_print(ink: Mask, covered: Mask, pen: Pen) -> Mask:
    """Return the `covered` pixels that are strokes lying on the print, if the print is clearly thinner than the pen."""

    def as_thick_as(share: float) -> Mask:
        """Return the ink into which a round nib of this share of the pen's width fits."""
        nib = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (max(3, round(share * pen.width)),) * 2)
        cores = cv2.erode(ink.view(np.uint8), nib)
        # A nib of even width has no middle pixel. Mirroring it and its anchor keeps the ink from shifting.
        middle = (len(nib) - 1) // 2
        return np.asarray(cv2.dilate(cores, nib[::-1, ::-1], anchor=(middle, middle)), bool)

    strokes = np.zeros_like(ink)
    print_is_thin = (as_thick_as(THIN_NIB) & covered).sum() < FEW_THICK * (ink & covered).sum()
    if print_is_thin:
        # With `firm` given so, each part's `firm` counts its pixels that are off the print.
        for part in components(as_thick_as(STROKE_NIB), firm=~covered):
            if part.firm:  # the corner of a box is thick too, but belongs to no stroke
                strokes[part.window] |= part.mask
    return strokes & covered


def _has_stroke(rest: Mask, slack: int) -> bool:
    """Return whether what the print leaves of a mark is more than slivers along its edge."""
    widest_sliver = 2 * slack + 2
    largest_sliver = SLIVER_AREA * slack**2
    return any(min(part.mask.shape) > widest_sliver and part.area > largest_sliver for part in components(rest))


def _bridges(kept: Mask, inked: Mask, slack: int, pen: Pen) -> Mask:
    """Return the `inked` pixels that lie on a short straight line between two `kept` ones.

    Such a line is long enough to cross a stroke of print that is `slack` pixels out of place. `inked` is a mark as it
    was, and `kept` what erasing the print left of it.
    """
    reach = slack + round(pen.width) + 4
    padded = np.pad(kept, 2 * reach).view(np.uint8)
    closed = np.zeros_like(padded)
    for angle in np.linspace(0, np.pi, BRIDGE_DIRECTIONS, endpoint=False):
        dx = round(reach * np.cos(angle))
        dy = round(reach * np.sin(angle))
        line = cv2.line(np.zeros((2 * reach + 1,) * 2, np.uint8), (reach - dx, reach - dy), (reach + dx, reach + dy), 1)
        symmetrical = np.maximum(line, line[::-1, ::-1])  # or closing would shift the ink
        closed |= np.asarray(cv2.morphologyEx(padded, cv2.MORPH_CLOSE, symmetrical), np.uint8)
    bridges: Mask = closed[2 * reach : -2 * reach, 2 * reach : -2 * reach].view(bool) & inked & ~kept
    return bridges
