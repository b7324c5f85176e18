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
FEW_ROWS = 6  # fewer cannot tell a page's perspective from its writing
FEW_GLYPHS = 6  # a row with fewer is taken to be level


@dataclass(frozen=True, eq=False)
class Boxes:
    """The size and place of each sample, and which samples can be compared.

    `values` are height, width and the middle's distance downwards, in the source's units. `sittings` has a number for
    each sample, which is shared by those of one writer, session and kind, and is `UNKNOWN` without a writer. `files`
    has a number that is shared by those that are also from one file and page.
    """

    values: Floats
    sittings: Integers
    files: Integers

    def __getitem__(self, rows: Integers | Mask) -> "Boxes":
        return Boxes(self.values[rows], self.sittings[rows], self.files[rows])


def groups_of(*keys: Integers) -> list[Integers]:
    """Group the samples that are equal in all the keys, and return each group's indices, in rising order.

    A key has a value for each sample. The one key [7, 3, 7] gives the groups [1] and [0, 2].
    """
    order = np.lexsort(keys[::-1])  # lexsort sorts by its last key first
    table = np.stack(keys)[:, order]
    differs_from_next = (table[:, 1:] != table[:, :-1]).any(axis=0)
    return np.split(order, np.flatnonzero(differs_from_next) + 1) if len(order) else []


def median(values: Floats) -> Any:
    """The median along the first axis. For the many small groups of a corpus, it is five times faster than numpy's."""
    ordered = np.sort(values, axis=0)
    lower_middle = ordered[(len(values) - 1) // 2]
    upper_middle = ordered[len(values) // 2]
    return (lower_middle + upper_middle) / 2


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
        low, high = strokes.bounds  # each trace's least and greatest (x, y)
        # Dividing by `units` gives millimetres, for a trace whose scale is known.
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
    is_ink = glyph.crop < (darkest + lightest) / 2  # a crop is grey, dark on light
    _, top, width, height = cv2.boundingRect(is_ink.view(np.uint8))
    crop_height = len(glyph.crop)
    return height, width, top + (height - crop_height) / 2


def places_on_page(middles: Floats, rows: Integers, size: float) -> Floats:
    """Return how far below the middle of its cell or line each glyph of one page stands.

    `middles` has the (x, y) of each glyph's box on the page, and `rows` the number of its row. `size` is a glyph's
    usual longer side, in the same units. A row of commas is low only beside the other rows, so evenly spaced rows are
    fitted together. Uneven rows, or fewer than three, are fitted one by one.
    """
    across, down = (middles - middles.mean(axis=0)).T
    ones = np.ones(len(rows))
    row = rows - rows.mean()
    # All three are centred, so a product with `row` says how far a coordinate grows with the row's number.
    rows_advance_sideways = abs(across @ row) > abs(down @ row) and np.ptp(across) > size
    if rows_advance_sideways and len(set(rows.tolist())) > 2:
        across, down = down, across  # the page lies on its side
    if down @ row < 0:
        down = -down  # the page is upside down
    rows_spanned = np.ptp(rows) + 1
    perspective = [row * across, row**2] if rows_spanned >= FEW_ROWS else []
    places = _residues(np.column_stack([ones, across, row, *perspective]), down)
    are_uneven = np.median(np.abs(places)) > EVEN_ROWS * size
    if rows_spanned < 3 or are_uneven:
        for in_row in groups_of(rows):
            slope = [across[in_row]] if len(in_row) >= FEW_GLYPHS else []
            places[in_row] = _residues(np.column_stack([ones[in_row], *slope]), down[in_row])
    return places


def _residues(terms: Floats, values: Floats) -> Floats:
    """What is left of the values after a least-squares fit to the columns of `terms`."""
    left: Floats = values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
    return left
