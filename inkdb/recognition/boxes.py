"""How large samples are and how high they stand, which normalising throws away."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from inkdb.batches import Strokes, are_ink, picked
from inkdb.records import Floats, Glyph, Ink, Integers, Mask

UNKNOWN = -1  # the sitting of a sample without a writer
HEIGHT, WIDTH, MIDDLE = range(3)  # the columns of `Boxes.values`
SIDES = slice(HEIGHT, WIDTH + 1)
EVEN_ROWS = 0.35  # of a glyph's size: rows that stray less than this from a lattice are a form's
FEW_ROWS = 6  # too few to tell a page's perspective from its writing


@dataclass(frozen=True, eq=False)
class Boxes:
    """The size and place of each sample, and which samples can be compared.

    `values` are height, width and the middle's distance downwards, in the source's units. Samples of one of the
    `sittings` are by one writer, in one session, and of one kind. Without a writer it is `UNKNOWN`. Those of one of the
    `files` also share a file and a page.
    """

    values: Floats
    sittings: Integers
    files: Integers

    def __getitem__(self, rows: Integers | Mask) -> "Boxes":
        return Boxes(self.values[rows], self.sittings[rows], self.files[rows])


def groups_of(*keys: Integers) -> list[Integers]:
    """The indices of the samples that share each combination of keys, each in rising order."""
    order = np.lexsort(keys[::-1])
    table = np.stack(keys)[:, order]
    differs_from_next = (table[:, 1:] != table[:, :-1]).any(axis=0)
    return np.split(order, np.flatnonzero(differs_from_next) + 1) if len(order) else []


def median(values: Floats) -> Any:
    """The median along the first axis. For the many small groups of a corpus, it is five times faster than numpy's."""
    ordered = np.sort(values, axis=0)
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def numbered(*keys: Integers) -> Integers:
    """Number the distinct combinations of keys from 0, and return each sample's. A key has a value for each sample."""
    numbers = np.zeros(len(keys[0]), int)
    for number, rows in enumerate(groups_of(*keys)):
        numbers[rows] = number
    return numbers


def measure_boxes(samples: Sequence[Ink | Glyph]) -> Floats:
    """Each sample's height, width and middle, as in `Boxes.values`. A glyph's place is that in its own picture."""
    is_ink = np.array(are_ink(samples), bool)
    boxes = np.empty((len(samples), 3))
    traces = np.flatnonzero(is_ink).tolist()
    if traces:
        strokes = Strokes.of(picked(samples, traces))
        low, high = strokes.bounds
        left, top = (low / strokes.units[:, None]).T
        right, bottom = (high / strokes.units[:, None]).T
        boxes[traces] = np.column_stack([bottom - top, right - left, (top + bottom) / 2])
    for at in np.flatnonzero(~is_ink).tolist():
        glyph = samples[at]
        assert isinstance(glyph, Glyph)
        boxes[at] = _of_glyph(glyph)
    return boxes


def _of_glyph(glyph: Glyph) -> tuple[float, float, float]:
    """The height and width of a glyph's ink, and how far its middle is below that of the crop."""
    darkest, lightest = cv2.minMaxLoc(glyph.crop)[:2]
    _, y, width, height = cv2.boundingRect((glyph.crop < (darkest + lightest) / 2).view(np.uint8))
    return height, width, y + (height - len(glyph.crop)) / 2


def places_on_page(middles: Floats, rows: Integers, size: float) -> Floats:
    """Return how far below the middle of its cell or line each glyph of one page stands.

    `middles` has the (x, y) of each glyph's box on the page, and `rows` the number of its row. `size` is a glyph's
    usual longer side, in the same units. A row of commas is low only beside the other rows, so evenly spaced rows are
    fitted together. Uneven rows, or fewer than three, are fitted one by one.
    """
    across, down = (middles - middles.mean(axis=0)).T
    ones = np.ones(len(rows))
    row = rows - rows.mean()
    if abs(across @ row) > abs(down @ row) and np.ptp(across) > size and len(set(rows.tolist())) > 2:
        across, down = down, across  # the page lies on its side
    if down @ row < 0:
        down = -down  # the page is upside down
    curved = [row * across, row**2] if np.ptp(rows) + 1 >= FEW_ROWS else []
    places = _residues(np.column_stack([ones, across, row, *curved]), down)
    if np.ptp(rows) < 2 or np.median(np.abs(places)) > EVEN_ROWS * size:
        for in_row in groups_of(rows):
            slope = [across[in_row]] if len(in_row) >= FEW_ROWS else []
            places[in_row] = _residues(np.column_stack([ones[in_row], *slope]), down[in_row])
    return places


def _residues(terms: Floats, values: Floats) -> Floats:
    """What is left of the values after a least-squares fit to the columns of `terms`."""
    left: Floats = values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
    return left
