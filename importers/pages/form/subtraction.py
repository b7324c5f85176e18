"""Takes known print off a page, and keeps the strokes that cross it."""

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


def still_there(printed: Pixels, removed: Sequence[Pixels], writing: Darkness, slack: int) -> Pixels:
    """The parts of some print that the page still shows, in their shades there. Taking more could only cost strokes."""
    around = np.ones((2 * slack + 1,) * 2, np.uint8)
    for picture in removed:
        printed = printed * (cv2.dilate(picture, around) == 0)
    seen, kept = np.asarray(cv2.dilate(writing.levels, around), np.uint8), np.zeros_like(printed)
    dark = np.asarray(cv2.dilate((printed > DARK).view(np.uint8), np.ones((3, 3), np.uint8)), bool)
    for part in (*components((printed > PRINTED) & dark), *components((printed > PRINTED) & ~dark)):
        shades = seen[part.window][part.mask]
        if (shades > writing.faint).mean() >= PRESENT:
            # Scanners differ, but where pale print seems black there is a stroke on it.
            darkest = 1.5 * int(printed[part.window][part.mask].max())
            kept[part.window][part.mask] = max(min(np.sort(shades)[len(shades) * 6 // 10], darkest), PRINTED + 1)
    return kept


def subtract(writing: Darkness, printed: Pixels, slack: int) -> tuple[list[Mark], list[Hidden]]:
    """Change `writing` in place, and return the marks that went whole and the spots where a stroke may have gone.

    `slack` is how many pixels the print may be out of place.
    """
    levels, around = writing.levels, np.ones((2 * slack + 1,) * 2, np.uint8)
    wide = np.asarray(cv2.dilate(printed, around), np.uint8)
    limits = np.minimum(DARKER[0] * np.arange(256) + DARKER[1], 255).astype(np.uint8)
    covered = (wide > PRINTED) & (levels <= cv2.LUT(wide, limits))
    inked = levels > writing.faint
    touched, removed = [], []
    for mark in components(inked):
        own = covered[mark.window] & mark.mask
        share = np.count_nonzero(own) / mark.area
        rest = mark.mask & ~own
        darker = np.count_nonzero(rest & (wide[mark.window] > PRINTED)) > 2 * slack**2 + 2
        if share > MOSTLY and not darker and not _has_stroke(rest, slack):
            covered[mark.window] |= cv2.dilate(mark.mask.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
            removed.append(mark)
        elif share:
            touched.append(mark)
    before = levels.copy()
    levels[covered] = 0
    pen = pen_of(levels, writing.firm)
    if touched:
        thick = _thicker_than_print(before > writing.firm, covered, pen)
        levels[thick], covered[thick] = before[thick], False
    hidden = []
    for mark in touched:
        window = mark.window
        kept = mark.mask & ~covered[window]
        bridges = _bridges(kept, mark.mask, slack, pen)
        levels[window][bridges] = before[window][bridges]
        dark = mark.mask & ~(kept | bridges) & (before[window] > 0.7 * pen.darkness)
        edge = dark & cv2.dilate((kept | bridges).view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
        for contact in components(edge):
            if contact.size > ALONG * pen.width + 4 * slack:
                hidden.append(Hidden(mark.x + round(contact.centre[0]), mark.y + round(contact.centre[1]), 0))
    return removed, hidden


def _thicker_than_print(ink: Mask, covered: Mask, pen: Pen) -> Mask:
    """Where lines are clearly thinner than the pen, the strokes that lie on them."""

    def as_thick_as(share: float) -> Mask:
        nib = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (max(3, round(share * pen.width)),) * 2)
        cores = cv2.erode(ink.view(np.uint8), nib)
        return np.asarray(cv2.dilate(cores, nib[::-1, ::-1], anchor=((len(nib) - 1) // 2,) * 2), bool)

    found = np.zeros_like(ink)
    if (as_thick_as(0.65) & covered).sum() < 0.4 * (ink & covered).sum():
        for part in components(as_thick_as(0.85), ~covered):
            if part.firm:  # the corner of a box is thick too, but belongs to no stroke
                found[part.window] |= part.mask
    return found & covered


def _has_stroke(rest: Mask, slack: int) -> bool:
    """Whether what the print leaves of a mark is more than slivers along its edge."""
    return any(min(part.mask.shape) > 2 * slack + 2 and part.area > 8 * slack**2 for part in components(rest))


def _bridges(kept: Mask, inked: Mask, slack: int, pen: Pen) -> Mask:
    """The inked pixels that lie on a short straight line between two kept ones."""
    reach = slack + round(pen.width) + 4
    padded = np.pad(kept, 2 * reach).view(np.uint8)
    closed = np.zeros_like(padded)
    for angle in np.linspace(0, np.pi, 8, endpoint=False):
        dx, dy = round(reach * np.cos(angle)), round(reach * np.sin(angle))
        line = cv2.line(np.zeros((2 * reach + 1,) * 2, np.uint8), (reach - dx, reach - dy), (reach + dx, reach + dy), 1)
        closed |= np.asarray(cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.maximum(line, line[::-1, ::-1])), np.uint8)
    bridges: Mask = closed[2 * reach : -2 * reach, 2 * reach : -2 * reach].view(bool) & inked & ~kept
    return bridges
