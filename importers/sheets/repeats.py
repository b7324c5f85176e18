"""Tells a second picture of a page from a photocopy that someone else has filled, and judges its cells."""

from collections.abc import Iterable, Mapping, Sequence

import cv2
import numpy as np

from inkdb.records import Floats, Pixels, Reason, ReturnedCell, code_of

from ..pages.cell_doubts import FAINT
from ..pages.pieces import Cell
from .doubts import HIDDEN

COPY = Reason("second-copy", "another filled copy of this sheet came first, so this may be by someone else")
REJECTED = Reason("rejected-before", "an earlier picture of this cell was rejected")
_UNSEEN = HIDDEN.code, FAINT.code  # a cell that is held for these may not show its writing at all
IN_CELL = "in_cell"  # the attribute that has a character's box in its cell, in millimetres
NEAR = 0.9  # millimetres, between the two boxes' sides, once the page's own shift is taken off
ALIKE = 0.75  # correlation of the blurred images
BLUR = 2  # pixels
MOSTLY = 0.7  # of the cells that both have


def _sides(cell: ReturnedCell) -> Floats:
    """Return the left, top, right and bottom of a character in its cell, in millimetres, or zeros if unknown."""
    try:
        x, y, width, height = map(float, cell.attributes[IN_CELL].split())
    except (KeyError, ValueError):
        return np.zeros(4)
    return np.array([x, y, x + width, y + height])


def _correlation(first: Pixels, second: Pixels) -> float:
    return float(cv2.matchTemplate(_blurred(first), _blurred(second), cv2.TM_CCOEFF_NORMED)[0, 0])


def _blurred(image: Pixels) -> np.ndarray:
    return cv2.GaussianBlur(image.astype(np.float32), (0, 0), BLUR)


def is_same_writing(ours: Mapping[Cell, ReturnedCell], theirs: Mapping[Cell, ReturnedCell]) -> bool:
    """Whether two pictures of a page show the same writing.

    Nobody writes the same shape at the same spot of most cells twice. `ours` and `theirs` have each picture's
    characters by row and column. Cells that are held in either are compared only if there are no others.
    """
    shared = [cell for cell in ours if cell in theirs]
    if not shared:
        return False
    accepted = [cell for cell in shared if not (ours[cell].held or theirs[cell].held)]
    compared = accepted or shared
    # A row for each cell: how far the character's four sides differ between the pictures, in millimetres.
    moves = np.array([_sides(ours[cell]) - _sides(theirs[cell]) for cell in compared])
    page_shift = np.clip(np.median(moves, axis=0), -NEAR / 2, NEAR / 2)
    near = np.abs(moves - page_shift).max(axis=1) <= NEAR
    alike = [_correlation(ours[cell].image, theirs[cell].image) >= ALIKE for cell in compared]
    return bool((near & alike).mean() >= MOSTLY)


def cells_of_same_writer(ours: Mapping[Cell, ReturnedCell], others: Iterable[Mapping[Cell, ReturnedCell]]) -> set[Cell]:
    """Return the rows and columns in which the `others`, pictures of one page, have writing by the writer of `ours`."""
    writers = {cell.writer_today or cell.writer for cell in ours.values()}
    return {at for theirs in others for at, cell in theirs.items() if (cell.writer_today or cell.writer) in writers}


def mends(cell: ReturnedCell, earlier: Sequence[ReturnedCell]) -> bool:
    """Whether a cell is whole in this picture, and was hidden, faint or rejected in every earlier one."""
    return not cell.held and all(code_of(version.held) in _UNSEEN or version.rejected for version in earlier)


def why_held(cell: ReturnedCell, first: ReturnedCell, earlier: Sequence[ReturnedCell]) -> str | None:
    """Return the reason to hold a cell of a repeated picture, or None.

    `first` is a cell of an earlier picture of this writing, and `earlier` are this cell in the earlier pictures.
    """
    if code_of(first.held) == COPY.code:
        return COPY
    if any(version.rejected for version in earlier):
        return REJECTED
    return cell.held
