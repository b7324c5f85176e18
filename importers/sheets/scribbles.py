"""Tells a character that has been scribbled out, by how much more tangled it is than its printed prompt."""

import cv2
import numpy as np

from inkdb.records import Mask

MORE_LOOPS = 1.5, 5  # a scribble has at least this many times the prompt's loops, and this many more
MORE_CROSSINGS = 1.3, 2.5  # the same for the strokes that a straight line meets
MUCH_INK = 2.0  # times the writer's usual for such a prompt
WITH_MUCH_INK = 3, 1.2  # the extra loops, or the extra crossings, that are then enough
SMALLEST_LOOP = 0.2  # of the square of a stroke's width: a smaller one is the grain of a pencil
FILLED = 0.75  # the share of its outline that a character inks when it is covered over
LEAST_FILLED = 0.33  # of a cell's height, across: a smaller character fills its outline with a broad pen anyway


def is_scribbled(written: Mask, prompt: Mask, stroke: float, cell_height: float, usual_ink: float) -> bool:
    """`stroke` is the width of the pen, and `usual_ink` is the page's usual `ink_share`."""
    outline = cv2.convexHull(cv2.findNonZero(written.astype(np.uint8)))
    is_broad = min(cv2.minAreaRect(outline)[1]) > LEAST_FILLED * cell_height
    if is_broad and written.sum() > FILLED * cv2.contourArea(outline):
        return True
    loops, printed_loops = _loops(written, SMALLEST_LOOP * stroke**2), _loops(prompt, 0)
    crossings, printed_crossings = _crossings(written), _crossings(prompt)
    if ink_share(written, prompt) >= MUCH_INK * usual_ink:
        return loops >= printed_loops + WITH_MUCH_INK[0] or crossings >= printed_crossings + WITH_MUCH_INK[1]
    has_many_loops = loops >= MORE_LOOPS[0] * printed_loops + MORE_LOOPS[1]
    return has_many_loops or crossings >= MORE_CROSSINGS[0] * printed_crossings + MORE_CROSSINGS[1]


def ink_share(written: Mask, prompt: Mask) -> float:
    """The character's ink, as a multiple of its prompt's."""
    return float(written.sum() / max(prompt.sum(), 1))


def _loops(mask: Mask, least_area: float) -> int:
    paper = np.pad(~mask, 1, constant_values=True).view(np.uint8)
    areas = cv2.connectedComponentsWithStats(paper, connectivity=4)[2][1:, cv2.CC_STAT_AREA]
    return int((areas >= least_area).sum()) - 1


def _crossings(mask: Mask) -> float:
    """How many strokes a line through the shape usually meets, across or down, whichever is more."""
    smooth = cv2.medianBlur(np.pad(mask, 1).view(np.uint8), 3).view(bool)
    counts = ((own[:, 1:] & ~own[:, :-1]).sum(axis=1) for own in (smooth, smooth.T))
    return max(float(own[own > 0].mean()) if own.any() else 0 for own in counts)
