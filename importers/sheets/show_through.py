"""Tells a page's own writing from what shows through it, which is paler than a pencil."""

from collections.abc import Sequence

import cv2
import numpy as np

from inkdb.records import Mask, Pixels

Window = tuple[slice, slice]

DARKEST_GHOST = 0.26 * 255  # of what shows through thin paper
BESIDE_A_PEN = 0.45  # of the darkness of the page's writing: beside a dark pen, a ghost can be told up to this
PALEST_GHOST = 0.06 * 255  # below which it does no harm
LEAST_SHARE = 0.25  # of all the lines in the cells: fewer pale ones are the ends of real strokes
VALLEY = 0.2  # of the commonest darkness among the pale lines: so few lie between them and the writing
WRITING_PERCENTILE = 90  # of the lines' darkness: that of the page's writing
STEP = 4  # levels of darkness that are counted together


def line_darkness(levels: Pixels, reach: int) -> Pixels:
    """Return for each pixel the greatest of the `levels` within `reach` pixels.

    On a stroke, that is the darkness of its middle. On a mask, it widens the mask.
    """
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * reach + 1,) * 2)
    return np.asarray(cv2.dilate(levels, disc), np.uint8)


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
    darkest = max(DARKEST_GHOST, BESIDE_A_PEN * float(np.percentile(lines, WRITING_PERCENTILE)))
    ceiling = _gap_above_pale_lines(lines, darkest)
    if ceiling is None:
        return
    ghosts = darkness <= ceiling
    beside = line_darkness(printed.view(np.uint8), reach).view(bool)
    ghosts |= _crossings(levels, beside, ceiling, reach)
    for window in cells:
        if (levels[window] * ~beside[window]).max() <= darkest:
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
    return line_darkness(wholly_beside.view(np.uint8), reach).view(bool)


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
    return (gap + 1) * STEP - 1 if pale[gap] <= VALLEY * pale[commonest] else None
