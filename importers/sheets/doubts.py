"""What only the whole sheet shows of a character: that part of it lies elsewhere, or that it is no writing."""

from collections.abc import Mapping

import cv2
import numpy as np

from inkdb.records import Floats, Mask, Pixels, Reason

from ..pages.cell_doubts import ACROSS_LINES, ANOTHER_MARK, FAINT
from ..pages.form.subtraction import PRINTED
from ..pages.segment.characters import box_distance
from ..pages.segment.glyphs import PageInk
from ..pages.segment.marks import Mark
from .scribbles import ink_share, is_scribbled
from .show_through import DARKEST_GHOST

HIDDEN = Reason("hidden", "part of this cell is torn off, covered or out of the picture")
TINY = Reason("no-writing", "this is far smaller than the rest, and may be a speck")
GHOST = Reason(FAINT.code, "this is so pale that it may show through from another page")
SCRIBBLE = Reason("scribbled", "this has far more ink than its prompt, and may be scribbled out")
NEAR = 0.3  # of a cell's height: another mark this close may belong to the character
PROMPT_BAND = 0.45  # of a cell's height, above it
NEAR_PRINT = 0.03  # of a cell's height: a printed line may darken ink this close to it
OFF_CENTRE = 0.27  # of a cell's width, from its middle
SMALLEST, PALEST = 0.25, 0.45  # of the page's usual size and darkness
# A patch that is wider than both of these was not made by a pen.
THICKEST_IN_STROKES = 3.0
THICKEST_IN_CELLS = 0.14  # of a cell's height


def _darkness_of(page: PageInk, mark: Mark) -> float:
    """Return how dark a mark is, ignoring its darkest spots, which may be where it crosses a printed line."""
    return float(np.percentile(page.writing.levels[mark.window][mark.mask], 90))


class Doubts:
    """Finds reasons to hold a character by comparing it with the rest of its sheet.

    `characters` are by the number of their cell, whose `sides` are given. `prompts` is where those are printed, and
    `printed` is the blank page.
    """

    def __init__(
        self, page: PageInk, characters: Mapping[int, Mark], sides: Floats, prompts: Mask, printed: Pixels
    ) -> None:
        self._page, self._characters, self._sides = page, characters, sides
        self._height = float(sides[0, 3] - sides[0, 1])
        owners = np.zeros(prompts.shape, np.int16)
        for at, mark in characters.items():
            owners[mark.window][mark.mask] = at + 1
        self._cut: set[int] = set()
        self._loose: list[Mark] = []
        for mark in page.marks:
            shares = np.bincount(owners[mark.window][mark.mask])
            parts = np.flatnonzero(shares > 2 * page.scale.stroke**2).tolist()
            if len(parts) > 1:
                self._cut.update(part - 1 for part in parts)
            elif len(shares) == 1 and mark.firm > page.scale.stroke**2 and not prompts[mark.window][mark.mask].any():
                self._loose.append(mark)
        self._astray = {at for at, mark in characters.items() if abs(self._offset(at, mark)) > OFF_CENTRE}
        self._darkness = {at: _darkness_of(page, mark) for at, mark in characters.items()}
        self._usual_darkness = np.percentile(list(self._darkness.values()) or [0], 75)
        self._usual_size = max(np.median([m.size for m in characters.values()] or [0]), 0.4 * self._height)
        self._printed = printed
        reach = 2 * round(NEAR_PRINT * self._height) + 1
        self._near_print = cv2.dilate(printed, np.ones((reach, reach), np.uint8)) > PRINTED
        inks = [ink_share(mark.mask, self._prompt(at)) for at, mark in characters.items()]
        self._usual_ink = float(np.median(inks or [1]))

    def _prompt(self, at: int) -> Mask:
        """Return the mask of the prompt that is printed above cell number `at`."""
        left, top, right, _ = self._sides[at].round().astype(int)
        return self._printed[max(top - round(PROMPT_BAND * self._height), 0) : max(top - 3, 0), left:right] > 127

    def _offset(self, at: int, mark: Mark) -> float:
        """Return how far right of the middle of cell `at` a mark lies, in cell widths."""
        left, _, right, _ = self._sides[at]
        return float((mark.centre[0] - (left + right) / 2) / (right - left))

    def of(self, at: int, label: str) -> str | None:
        """Return the reason to hold the character in cell number `at`, which asks for `label`, or None."""
        mark, near = self._characters[at], NEAR * self._height
        if self._is_a_patch(mark) and mark.size > 2 * THICKEST_IN_CELLS * self._height:
            return HIDDEN
        # Blur makes a pencil as pale as a ghost, apart from its darkest spots away from the print.
        unprinted = mark.mask & ~self._near_print[mark.window]
        if self._page.writing.levels[mark.window][unprinted].max(initial=0) <= DARKEST_GHOST:
            return GHOST
        if is_scribbled(mark.mask, self._prompt(at), self._page.scale.stroke, self._height, self._usual_ink):
            return SCRIBBLE
        neighbours = (self._characters[other] for other in self._astray & {at - 1, at + 1})
        if at in self._cut or any(box_distance(mark, other) < near for other in neighbours):
            return ACROSS_LINES
        if any(box_distance(mark, other) < near and self._is_outside(at, other) for other in self._loose):
            return ANOTHER_MARK
        if self._darkness[at] < PALEST * self._usual_darkness:
            return FAINT
        return TINY if mark.size < SMALLEST * self._usual_size and label[0].isalnum() else None

    def _is_outside(self, at: int, mark: Mark) -> bool:
        return not bool(((self._sides[at, :2] < mark.centre) & (mark.centre < self._sides[at, 2:])).all())

    def _is_a_patch(self, mark: Mark) -> bool:
        """Whether a mark is somewhere too thick to have been made by a pen."""
        across = (
            2 * cv2.distanceTransform(cv2.copyMakeBorder(mark.mask.view(np.uint8), 1, 1, 1, 1, 0), cv2.DIST_L2, 3).max()
        )
        return bool(across > max(THICKEST_IN_STROKES * self._page.scale.stroke, THICKEST_IN_CELLS * self._height))
