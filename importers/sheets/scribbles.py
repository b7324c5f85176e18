"""Tells a character that has been scribbled out, by how much more tangled it is than its printed prompt."""

import cv2
import numpy as np

from inkdb.records import Mask

LOOPS_FACTOR, EXTRA_LOOPS = 1.5, 5  # a scribble has at least this many times the prompt's loops, and this many more
CROSSINGS_FACTOR, EXTRA_CROSSINGS = 1.3, 2.5  # the same for the strokes that a straight line meets
MUCH_INK = 2.0  # times the writer's usual for such a prompt
INKY_EXTRA_LOOPS, INKY_EXTRA_CROSSINGS = 3, 1.2  # the extra loops, or the extra crossings, that are then enough
SMALLEST_LOOP = 0.2  # of the square of a stroke's width: a smaller one is the grain of a pencil
FILLED = 0.75  # the share of its outline that a character inks when it is covered over
LEAST_FILLED = 0.33  # of a cell's height, across: a smaller character fills its outline with a broad pen anyway


def is_scribbled(written: Mask, prompt: Mask, stroke: float, cell_height: float, usual_ink: float) -> bool:
    """Whether a character is covered over, or has far more loops or crossings than its prompt.

    `written` is the mask of its ink, and `prompt` that of the character printed above its cell. `stroke` is the width
    of the pen, in pixels like `cell_height`. `usual_ink` is the page's usual `ink_share`.
    """
    outline = cv2.convexHull(cv2.findNonZero(written.astype(np.uint8)))
    _, sides, _ = cv2.minAreaRect(outline)
    is_broad = min(sides) > LEAST_FILLED * cell_height
    if is_broad and written.sum() > FILLED * cv2.contourArea(outline):
        return True
    loops = _loops(written, least_area=SMALLEST_LOOP * stroke**2)
    printed_loops = _loops(prompt, least_area=0)
    crossings = _crossings(written)
    printed_crossings = _crossings(prompt)
    if ink_share(written, prompt) >= MUCH_INK * usual_ink:
        return loops >= printed_loops + INKY_EXTRA_LOOPS or crossings >= printed_crossings + INKY_EXTRA_CROSSINGS
    has_many_loops = loops >= LOOPS_FACTOR * printed_loops + EXTRA_LOOPS
    return has_many_loops or crossings >= CROSSINGS_FACTOR * printed_crossings + EXTRA_CROSSINGS


def ink_share(written: Mask, prompt: Mask) -> float:
    """Return the area of the `written` character's ink, as a multiple of that of its printed `prompt`."""
    return float(written.sum() / max(prompt.sum(), 1))


def _loops(mask: Mask, least_area: float) -> int:
    """Count the holes in a shape that have at least `least_area` pixels."""
    paper = np.pad(~mask, 1, constant_values=True).view(np.uint8)
    _, _, stats, _ = cv2.connectedComponentsWithStats(paper, connectivity=4)
    areas = stats[1:, cv2.CC_STAT_AREA]  # the first row is the ink
    return int((areas >= least_area).sum()) - 1  # the paper round the shape is no hole


def _crossings(mask: Mask) -> float:
    """How many strokes a line through the shape usually meets, across or down, whichever is more."""
    smooth = cv2.medianBlur(np.pad(mask, 1).view(np.uint8), 3).view(bool)
    return max(_strokes_in_a_row(smooth), _strokes_in_a_row(smooth.T))


def _strokes_in_a_row(mask: Mask) -> float:
    """The mean number of strokes that a row of pixels meets, among the rows that meet any."""
    enters_ink = mask[:, 1:] & ~mask[:, :-1]
    counts = enters_ink.sum(axis=1)
    return float(counts[counts > 0].mean()) if counts.any() else 0
