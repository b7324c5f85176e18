"""Tells a page's own writing from its ghosts: the lines that show through it, which are paler than a pencil."""

from collections.abc import Sequence

import cv2
import numpy as np

from inkdb.records import Mask, Pixels

Window = tuple[slice, slice]

DARKEST_GHOST = 0.26 * 255  # of what shows through thin paper
BESIDE_A_PEN = 0.45  # of the darkness of the page's writing: beside a dark pen, a ghost can be told up to this
PALEST_GHOST = 0.06 * 255  # below which it does no harm
LEAST_SHARE = 0.25  # of all the lines in the cells: fewer pale ones are the ends of real strokes
VALLEY = 0.2  # of the count at the pale lines' commonest darkness: a darkness with no more than this is a gap
WRITING_PERCENTILE = 90  # of the lines' darkness: that of the page's writing
STEP = 4  # levels of darkness that are counted together


def line_darkness(levels: Pixels, reach: int) -> Pixels:
    """Return for each pixel the greatest of the `levels` within `reach` pixels.

    On a stroke, that is the darkness of its middle.
    """
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * reach + 1,) * 2)
    return np.asarray(cv2.dilate(levels, disc), np.uint8)


def _widened(mask: Mask, reach: int) -> Mask:
    """Return the mask, grown by `reach` pixels all round."""
    return line_darkness(mask.view(np.uint8), reach).view(bool)


def erase_show_through(levels: Pixels, printed: Mask, cells: Sequence[Window], reach: int) -> None:
    """Erase from `levels`, in place, the pale lines that show through from another page, if there are many.

    `levels` is the page's darkness, with 0 for paper, and `printed` is true on the sheet's own print. `cells` has the
    rows and columns of each cell. `reach` is a little over half a stroke's width, in pixels. A cell that has nothing
    darker keeps its pale lines, since they may be pale writing.
    """
    darkness = line_darkness(levels, reach)
    is_middle = levels >= darkness - darkness // 8  # within an eighth of its stroke's darkest
    # A flat array, with the darkness of each pixel along the middle of a line that is not print.
    lines = darkness[~printed & (levels > PALEST_GHOST) & is_middle]
    if not len(lines):
        return
    # No ghost could be darker than `darkest`, and on this page they end at `ceiling`.
    writing_darkness = float(np.percentile(lines, WRITING_PERCENTILE))
    darkest = max(DARKEST_GHOST, BESIDE_A_PEN * writing_darkness)
    ceiling = _gap_above_pale_lines(lines, darkest)
    if ceiling is None:
        return
    ghosts = darkness <= ceiling
    beside = _widened(printed, reach)
    ghosts |= _crossings(levels, beside, ceiling, reach)
    for window in cells:
        away_from_print = levels[window] * ~beside[window]
        if away_from_print.max() <= darkest:
            ghosts[window] = False
    levels[ghosts] = 0


def _crossings(levels: Pixels, beside: Mask, ceiling: float, reach: int) -> Mask:
    """Return the mask of spots darker than `ceiling` that lie wholly `beside` the print, widened by `reach`.

    Where show-through lies on a printed line, the two together are as dark as a pencil.
    """
    count, numbers = cv2.connectedComponents((levels > ceiling).view(np.uint8))
    spots = np.asarray(numbers, np.int32)
    reaches_beyond = np.bincount(spots[~beside], minlength=count) > 0
    reaches_beyond[0] = True  # the paper
    wholly_beside = ~reaches_beyond[spots]
    return _widened(wholly_beside, reach)


def _gap_above_pale_lines(darkness: Pixels, darkest: float) -> float | None:
    """Return the darkness that parts the pale lines from the writing, or None if there is no clear gap.

    `darkness` has a value for each pixel in the middle of a line. Only those up to `darkest` count as pale.
    """
    counts = np.bincount(darkness // STEP, minlength=256 // STEP)
    pale = counts[: int(darkest) // STEP + 1]
    if not LEAST_SHARE * len(darkness) < pale.sum() < len(darkness):
        return None
    commonest = int(pale.argmax())
    gap = commonest + int(pale[commonest:].argmin())
    is_clear = pale[gap] <= VALLEY * pale[commonest]
    darkest_in_gap = (gap + 1) * STEP - 1
    return darkest_in_gap if is_clear else None
