"""What only the whole sheet shows of a character: that part of it lies elsewhere, or that it is no writing.

Levels are of darkness, with 0 for paper. A ghost is writing that shows through from another page. A mark's `size` is
its longer side, its `firm` is its area that is surely ink, and `page.scale.stroke` is the pen's width, all in pixels.
"""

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

HIDDEN = Reason("hidden", "part of this cell is scribbled out, covered, torn off or out of the picture")
TINY = Reason("no-writing", "this is far smaller than the rest, and may be a speck")
GHOST = Reason(FAINT.code, "this is so pale that it may show through from another page")
SCRIBBLE = Reason("scribbled", "this has far more ink than its prompt, and may be scribbled out")
NEAR = 0.3  # of a cell's height: another mark this close may belong to the character
PROMPT_BAND = 0.45  # of a cell's height, above it
NEAR_PRINT = 0.03  # of a cell's height: a printed line may darken ink this close to it
OFF_CENTRE = 0.27  # of a cell's width, from its middle
SMALLEST, PALEST = 0.25, 0.45  # of the page's usual size and darkness
LEAST_USUAL_SIZE = 0.4  # of a cell's height
MARK_PERCENTILE = 90  # of a mark's levels: its darkness
USUAL_PERCENTILE = 75  # of the characters' darkness: the page's usual
LEAST_PART = 2  # squared stroke widths: with more of a mark than this, a character has a part of it
PROMPT_INK = 127  # the level on the blank above which a pixel is a prompt's
# A patch that is wider than both of these was not made by a pen.
THICKEST_IN_STROKES = 3.0
THICKEST_IN_CELLS = 0.14  # of a cell's height
LEAST_COVER = 2 * THICKEST_IN_CELLS  # of a cell's height: a longer patch is something that covers the cell


def _darkness_of(page: PageInk, mark: Mark) -> float:
    """Return how dark a mark is, ignoring its darkest spots, which may be where it crosses a printed line."""
    return float(np.percentile(page.writing.levels[mark.window][mark.mask], MARK_PERCENTILE))


def _divided_and_loose(page: PageInk, characters: Mapping[int, Mark], prompts: Mask) -> tuple[set[int], list[Mark]]:
    """Return the numbers of the cells whose character has only part of a mark, and the marks that are in no character.

    `page` has all the marks of ink, and `characters` each cell's character by the cell's number. Specks, and marks that
    touch the mask `prompts`, are left out of the second result.
    """
    owners = np.zeros(prompts.shape, np.int16)  # for each pixel, its cell's number plus 1, or 0 if in no character
    for number, mark in characters.items():
        owners[mark.window][mark.mask] = number + 1
    dot_area = page.scale.stroke**2
    divided: set[int] = set()
    loose = []
    for mark in page.marks:
        area_by_owner = np.bincount(owners[mark.window][mark.mask])
        mark_owners = np.flatnonzero(area_by_owner > LEAST_PART * dot_area).tolist()
        is_unowned = len(area_by_owner) == 1
        if len(mark_owners) > 1:
            divided.update(owner - 1 for owner in mark_owners)
        elif is_unowned and mark.firm > dot_area and not prompts[mark.window][mark.mask].any():
            loose.append(mark)
    return divided, loose


class Doubts:
    """Finds reasons to hold a character for review, by comparing it with the rest of its sheet.

    `page` has all the sheet's ink, and `characters` each cell's character by the cell's number. `sides` has a row for
    each cell: its left, top, right and bottom in pixels. `prompts` is true on and near the printed prompts, and
    `printed` is the darkness of the blank sheet, with 0 for paper.
    """

    def __init__(
        self, page: PageInk, characters: Mapping[int, Mark], sides: Floats, prompts: Mask, printed: Pixels
    ) -> None:
        self._page = page
        self._characters = characters
        self._sides = sides
        self._printed = printed
        _, top, _, bottom = sides[0]
        self._cell_height = float(bottom - top)
        reach = 2 * round(NEAR_PRINT * self._cell_height) + 1
        self._near_print = cv2.dilate(printed, np.ones((reach, reach), np.uint8)) > PRINTED

        self._divided, self._loose = _divided_and_loose(page, characters, prompts)
        # The cells whose character lies well to one side.
        self._astray = {number for number, mark in characters.items() if abs(self._offset(number, mark)) > OFF_CENTRE}
        self._darkness = {number: _darkness_of(page, mark) for number, mark in characters.items()}
        self._usual_darkness = np.percentile(list(self._darkness.values()) or [0], USUAL_PERCENTILE)
        sizes = [mark.size for mark in characters.values()]
        self._usual_size = max(np.median(sizes or [0]), LEAST_USUAL_SIZE * self._cell_height)
        inks = [ink_share(mark.mask, self._prompt(number)) for number, mark in characters.items()]
        self._usual_ink = float(np.median(inks or [1]))

    def of(self, number: int, label: str) -> str | None:
        """Return the reason to hold the character in the cell with this `number`, which asks for `label`, or None."""
        mark = self._characters[number]
        near = NEAR * self._cell_height
        if self._is_a_patch(mark) and mark.size > LEAST_COVER * self._cell_height:
            return HIDDEN
        # Blur makes a pencil as pale as a ghost, apart from its darkest spots away from the print.
        unprinted = mark.mask & ~self._near_print[mark.window]
        if self._page.writing.levels[mark.window][unprinted].max(initial=0) <= DARKEST_GHOST:
            return GHOST
        if is_scribbled(mark.mask, self._prompt(number), self._page.scale.stroke, self._cell_height, self._usual_ink):
            return SCRIBBLE
        astray_neighbours = (self._characters[other] for other in self._astray & {number - 1, number + 1})
        if number in self._divided or any(box_distance(mark, other) < near for other in astray_neighbours):
            return ACROSS_LINES
        if any(box_distance(mark, other) < near and self._is_outside(number, other) for other in self._loose):
            return ANOTHER_MARK
        if self._darkness[number] < PALEST * self._usual_darkness:
            return FAINT
        if mark.size < SMALLEST * self._usual_size and label[0].isalnum():  # punctuation may rightly be tiny
            return TINY
        return None

    def _prompt(self, number: int) -> Mask:
        """Return the mask of the prompt that is printed above a cell."""
        left, top, right, _ = self._sides[number].round().astype(int)
        band_top = max(top - round(PROMPT_BAND * self._cell_height), 0)
        band_bottom = max(top - 3, 0)  # clear of the cell's line
        return self._printed[band_top:band_bottom, left:right] > PROMPT_INK

    def _offset(self, number: int, mark: Mark) -> float:
        """Return how far right of the middle of a cell a mark lies, in cell widths."""
        left, _, right, _ = self._sides[number]
        x, _ = mark.centre
        return float((x - (left + right) / 2) / (right - left))

    def _is_outside(self, number: int, mark: Mark) -> bool:
        """Whether a mark's centre lies outside a cell."""
        left, top, right, bottom = self._sides[number]
        x, y = mark.centre
        return not (left < x < right and top < y < bottom)

    def _is_a_patch(self, mark: Mark) -> bool:
        """Whether a mark is somewhere too thick to have been made by a pen."""
        padded = cv2.copyMakeBorder(mark.mask.view(np.uint8), 1, 1, 1, 1, cv2.BORDER_CONSTANT)
        distance_to_paper = cv2.distanceTransform(padded, cv2.DIST_L2, maskSize=3)
        thickness = 2 * distance_to_paper.max()
        thickest_stroke = max(THICKEST_IN_STROKES * self._page.scale.stroke, THICKEST_IN_CELLS * self._cell_height)
        return bool(thickness > thickest_stroke)
