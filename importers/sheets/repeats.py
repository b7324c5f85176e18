"""Tells a second picture of a page from a photocopy that someone else has filled."""

from collections.abc import Mapping

import cv2
import numpy as np

from inkdb.records import Floats, Pixels, ReturnedCell

from ..pages.pieces import Cell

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
