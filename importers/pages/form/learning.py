"""Learns a form's print from what several filled copies have in common.

Its pictures come from `fitting.contrast`: paper is 0, a level above `INK` is ink, and one above `FAINT_INK` may be.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from inkdb.records import Floats, Integers, Mask, Pixels

from .fitting import FAINT_INK, INK, KEPT_SIDE, Form, PrintOutline, fit_form, shrunk

LEAST_PAGES, MOST_PAGES = 3, 5
SHARED = 0.4  # of a filled page's ink: the least that another copy of its form has too
RESCANNED = 0.985  # with this much, it is the same handwriting again
MOST_STRANGERS = 2  # kinds of page that do not fit one another
EXACTLY, MOSTLY, HARDLY, BARELY = 0.95, 0.8, 0.4, 0.1  # shares of a mark that every page has
DOUBTFUL = MOSTLY + 0.1  # from `HARDLY` up to this share, a mark may be print or writing
LONG = 0.05  # of the longer side: from here a mark is a line or a box
LARGE = 0.6  # of a handwritten character's size
LEAST_MARKS = 6  # of print besides lines, and of handwriting
LEAST_AREA = 10  # pixels
LEAST_COMPARED_AREA = 3 * LEAST_AREA  # of a mark that is compared from page to page
ASTRAY = 6  # pixels that the fit may be out
MARGIN = 2  # pixels of paper round a mark that is compared
SAME_SMALL, SAME_LARGE = 0.88, 0.93  # the correlation of two prints of one mark
SOLID, COVERED = 0.7, 0.9  # shares of its box: that a solid mark inks, and that every page must ink for it
UNDERLINE_PAGE, UNDERLINE_HAND = 0.7, 1.2  # an underline's least length: of a long mark's, and of a character's size
_NEAR = np.ones((3, 3), np.uint8)


class _Patches(NamedTuple):
    """A picture's connected patches.

    `labels` has each pixel's patch. For each patch there is its area, whether it is as long as a line or a box, and its
    x, y, width and height.
    """

    labels: Integers
    areas: Floats
    is_long: Mask
    boxes: Integers


def learn_form(pictures: Iterable[Pixels]) -> Form | None:
    """Return the form that several of the pages are filled copies of, or None.

    `pictures` are only read as far as they are needed.
    """
    # For each kind of page: the outline of the first one, and all of them as they lie on that one.
    groups: list[tuple[PrintOutline, list[Pixels]]] = []
    form = None
    for picture in (shrunk(full_size, KEPT_SIDE) for full_size in pictures):
        outline = PrintOutline.of(picture)
        for first, copies in groups:
            if fit := fit_form([outline], first, least=SHARED, by_corners=False):
                laid = fit.laid_on(picture, copies[0].shape)
                has_new_writing = all(_around(copy)[laid > INK].mean() < RESCANNED for copy in copies)
                if has_new_writing:
                    copies.append(laid)
                    if len(copies) >= LEAST_PAGES:
                        form = _shared(copies)
                has_failed = len(copies) >= LEAST_PAGES and form is None
                if has_failed or len(copies) == MOST_PAGES:
                    return form
                break
        else:
            groups.append((outline, [picture]))
        if len(groups) > MOST_STRANGERS:
            break
    return form


def _around(picture: Pixels) -> Mask:
    """Return which pixels are on or beside even faint ink."""
    return np.asarray(cv2.dilate(picture, _NEAR) > FAINT_INK)


def _patches(ink: Mask) -> _Patches:
    """Return the connected patches of some ink. Label 0 is the paper."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(ink.view(np.uint8))
    sizes = stats[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1)
    return _Patches(
        labels=np.asarray(labels, np.int32),
        areas=np.maximum(stats[:, cv2.CC_STAT_AREA], 1.0),
        is_long=np.asarray(sizes > LONG * max(ink.shape)),
        boxes=np.asarray(stats[:, : cv2.CC_STAT_AREA], int),
    )


def _is_in_all(copies: Sequence[Pixels], box: Sequence[int], least: float) -> bool:
    """Return whether the mark in a box of the first page is on every page, at most `ASTRAY` pixels out of place.

    `least` is the correlation that it needs. All dots and bars look alike, so a solid mark counts only if it is large
    and every page inks that same box. `copies` are the aligned pages, and `box` is an x, y, width and height.
    """
    x, y, width, height = box
    inside = np.s_[y : y + height, x : x + width]
    if (copies[0][inside] > INK).mean() > SOLID:
        return min(width, height) > 2 * ASTRAY and all(_around(copy[inside]).mean() > COVERED for copy in copies)
    left = max(x - MARGIN, 0)
    top = max(y - MARGIN, 0)
    right = x + width + MARGIN
    bottom = y + height + MARGIN
    mark = cv2.blur(copies[0][top:bottom, left:right], (3, 3))
    window = np.s_[max(top - ASTRAY, 0) : bottom + ASTRAY, max(left - ASTRAY, 0) : right + ASTRAY]
    surroundings = (cv2.blur(copy[window], (3, 3)) for copy in copies[1:])
    return all(cv2.matchTemplate(around, mark, cv2.TM_CCOEFF_NORMED).max() >= least for around in surroundings)


def _shared(copies: Sequence[Pixels]) -> Form | None:
    """Return the form that some aligned pages share, or None if its print cannot be told from their writing.

    Writers who aim at the same spot overlap in every degree, and seldom fully. Print is the same on every page. A form
    that is nothing but ruling is not worth fitting, since each page shows its own. `copies` are the pages with ink
    high, each warped to lie on the first.
    """
    inked = copies[0] > INK
    patches = _patches(inked)
    labels, areas, is_long, boxes = patches
    shares = _shares_on_every_page(copies, inked, patches)
    mark_shares = shares[~is_long & (areas >= LEAST_AREA)]
    written = (mark_shares < HARDLY).sum()
    doubtful = ((mark_shares >= HARDLY) & (mark_shares < DOUBTFUL)).sum()
    exact = (mark_shares >= EXACTLY).sum()
    if written < LEAST_MARKS or exact < max(LEAST_MARKS, doubtful):
        return None

    sizes = boxes[:, 2:].max(axis=1)
    character_size = float(np.percentile(sizes[(shares < MOSTLY) & (areas >= LEAST_AREA)], 75))
    # Similar handwriting in broad pens overlaps well, so for a mark of a character's size, overlap is not enough.
    is_large = sizes > LARGE * character_size
    is_print = ~is_large & (shares >= MOSTLY)
    worth_comparing = ~is_print & (areas >= LEAST_COMPARED_AREA) & (areas < LONG * inked.sum()) & (shares > BARELY)
    for mark in np.flatnonzero(worth_comparing).tolist():
        is_print[mark] = _is_in_all(copies, boxes[mark].tolist(), SAME_LARGE if is_large[mark] else SAME_SMALL)
    printed = copies[0] * cv2.dilate(is_print[labels].view(np.uint8), _NEAR)

    # Of the ruling, only underlines join the print: long level lines in a patch that has no long upright one.
    # Elsewhere, strokes that hang on the ruling would pass for part of it where the writers overlap.
    shared = np.minimum.reduce([copies[0], *(cv2.dilate(copy, _NEAR) for copy in copies[1:])])
    ruling = shared * (is_long[labels] & inked)
    length = round(max(UNDERLINE_PAGE * LONG * max(inked.shape), UNDERLINE_HAND * character_size)) | 1
    # Opening keeps only the ink into which a level, or an upright, line of that length fits.
    level, upright = (
        cv2.morphologyEx(cv2.dilate(ruling, _NEAR), cv2.MORPH_OPEN, np.ones(size, np.uint8)) > INK // 2
        for size in ((1, length), (length, 1))
    )
    has_no_upright = np.bincount(labels[upright & inked], minlength=len(areas)) == 0
    underlines = level & has_no_upright[labels]
    printed = np.maximum(printed, ruling * underlines)
    return Form.of(printed, fitted_by=np.maximum(printed, ruling))


def _shares_on_every_page(copies: Sequence[Pixels], inked: Mask, patches: _Patches) -> Floats:
    """Return the share of each patch that all the pages have. `inked` and `patches` are the first page's."""
    everywhere = np.logical_and.reduce([_around(copy) for copy in copies])
    same = everywhere[inked].astype(float)  # for each inked pixel of the first page, from 0 to 1
    # A stroke that merely covers the mark is not the same mark. So a pixel counts only as much as the patch that it is
    # in on each other page is shared too, unless that is a line or a box.
    for copy in copies[1:]:
        other = _patches(copy > INK)
        shares = np.bincount(other.labels[everywhere], minlength=len(other.areas)) / other.areas
        same = np.minimum(same, np.where(other.is_long, 1, shares)[other.labels[inked]])
    return np.bincount(patches.labels[inked], same, len(patches.areas)) / patches.areas
