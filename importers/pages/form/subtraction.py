"""Takes known print off a page, and keeps the strokes that cross it."""

import cv2
import numpy as np

from inkdb.records import Mask, Pixels

from ..segment.binarize import Darkness
from ..segment.marks import Hidden, Mark, Pen, components, pen_of

PRINTED = 24  # the least level that counts as print
DARKER = 1.25, 25  # a pixel this many times as dark as the print, and these levels more, is the pen's
MOSTLY = 0.7  # a mark that is this much print is print altogether
ALONG = 4  # stroke widths of contact with dark print, beyond which a stroke may run under it


def subtract(writing: Darkness, printed: Pixels, slack: int) -> tuple[list[Mark], list[Hidden]]:
    """Change `writing` in place, and return the marks that went whole and the spots where a stroke may have gone.

    `slack` is how many pixels the print may be out of place.
    """
    levels, around = writing.levels, np.ones((2 * slack + 1,) * 2, np.uint8)
    wide = np.asarray(cv2.dilate(printed, around), np.uint8)
    covered = (wide > PRINTED) & (levels <= cv2.LUT(wide, _darkest_print(levels, printed, wide, around)))
    inked = levels > writing.faint
    touched, removed = [], []
    for mark in components(inked):
        own = covered[mark.window] & mark.mask
        share = np.count_nonzero(own) / mark.area
        rest = (mark.mask & ~own).view(np.uint8)
        if share > MOSTLY and not _has_stroke(rest, slack):
            covered[mark.window] |= cv2.dilate(mark.mask.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
            removed.append(mark)
        elif share:
            touched.append(mark)
    before = levels.copy()
    levels[covered] = 0
    pen = pen_of(levels, writing.firm)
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


def _darkest_print(levels: Pixels, printed: Pixels, wide: Pixels, around: np.ndarray) -> Pixels:
    """For each shade of the known print, how dark it may be on this page, since scanners differ."""
    spine = (printed > PRINTED) & (printed >= wide)
    shades, seen = printed[spine] // 32, cv2.dilate(levels, around)[spine]
    usual = [
        float(np.percentile(seen[shades == shade], 70)) if (shades == shade).sum() > 20 else 0 for shade in range(8)
    ]
    limits = DARKER[0] * np.maximum.accumulate(usual) + DARKER[1]
    return np.repeat(np.minimum(limits, 255), 32).astype(np.uint8)


def _has_stroke(rest: Pixels, slack: int) -> bool:
    """Whether what the print leaves of a mark is more than slivers along its edge."""
    return any(
        min(part.mask.shape) > 2 * slack + 2 and part.area > 8 * slack**2 for part in components(rest.view(bool))
    )


def _bridges(kept: Mask, inked: Mask, slack: int, pen: Pen) -> Mask:
    """The inked pixels that lie on a short straight line between two kept ones."""
    reach = slack + round(pen.width) + 2
    padded = np.pad(kept, 2 * reach).view(np.uint8)
    closed = np.zeros_like(padded)
    for angle in np.linspace(0, np.pi, 8, endpoint=False):
        dx, dy = round(reach * np.cos(angle)), round(reach * np.sin(angle))
        line = cv2.line(np.zeros((2 * reach + 1,) * 2, np.uint8), (reach - dx, reach - dy), (reach + dx, reach + dy), 1)
        closed |= np.asarray(cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.maximum(line, line[::-1, ::-1])), np.uint8)
    bridges: Mask = closed[2 * reach : -2 * reach, 2 * reach : -2 * reach].view(bool) & inked & ~kept
    return bridges
