"""Learns a form's print from what several filled copies have in common."""

from collections.abc import Iterable, Sequence

import cv2
import numpy as np

from inkdb.records import Floats, Integers, Mask, Pixels

from .fitting import INK, KEPT_SIDE, Form, PrintOutline, fit_form, shrunk

LEAST_PAGES, MOST_PAGES = 3, 5
SHARED = 0.4  # of a filled page's ink: the least that another copy of its form has too
RESCANNED = 0.985  # with this much, it is the same handwriting again
MOST_STRANGERS = 2
EXACTLY, MOSTLY, HARDLY = 0.95, 0.8, 0.4  # shares of a mark that every page has
LONG = 0.05  # of the longer side: from here a mark is a line or a box
LEAST_MARKS, LEAST_AREA = 6, 10  # of print besides lines, and of handwriting; pixels
ASTRAY = 6  # pixels that the fit may be out
SAME = {False: 0.88, True: 0.93}  # the correlation of two prints of one mark, by whether it is large
_NEAR = np.ones((3, 3), np.uint8)


def learn_form(pictures: Iterable[Pixels]) -> Form | None:
    """`pictures` come from `contrast`, and are only read as far as they are needed."""
    groups: list[tuple[PrintOutline, list[Pixels]]] = []
    form = None
    for picture in (shrunk(own, KEPT_SIDE) for own in pictures):
        outline = PrintOutline.of(picture)
        for first, copies in groups:
            if fit := fit_form([outline], first, least=SHARED, by_corners=False):
                laid = fit.laid_on(picture, copies[0].shape)
                if all(_around(copy)[laid > INK].mean() < RESCANNED for copy in copies):
                    copies.append(laid)
                    form = _shared(copies) if len(copies) >= LEAST_PAGES else form
                if len(copies) == MOST_PAGES or (len(copies) >= LEAST_PAGES and form is None):
                    return form
                break
        else:
            groups.append((outline, [picture]))
        if len(groups) > MOST_STRANGERS:
            break
    return form


def _around(picture: Pixels) -> Mask:
    return np.asarray(cv2.dilate(picture, _NEAR) > INK // 3)


def _patches(ink: Mask) -> tuple[Integers, Floats, Mask, Integers]:
    """A label for each pixel, and for each label its area, whether it is long, and its box."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(ink.view(np.uint8))
    long = stats[:, 2:4].max(axis=1) > LONG * max(ink.shape)
    return (
        np.asarray(labels, np.int32),
        np.maximum(stats[:, cv2.CC_STAT_AREA], 1.0),
        np.asarray(long),
        np.asarray(stats[:, :4], int),
    )


def _is_in_all(copies: Sequence[Pixels], box: Sequence[int], least: float) -> bool:
    """Whether the very same mark is on every page, a little out of place.

    Any two dots or bars are the same, so of solid marks only a large one in its very place counts.
    """
    x, y, width, height = box
    left, top = max(x - 2, 0), max(y - 2, 0)
    mark = cv2.blur(copies[0][top : y + height + 2, left : x + width + 2], (3, 3))
    if (copies[0][y : y + height, x : x + width] > INK).mean() > 0.7:
        return (
            all(_around(copy[y : y + height, x : x + width]).mean() > 0.9 for copy in copies)
            and min(width, height) > 2 * ASTRAY
        )
    window = slice(max(top - ASTRAY, 0), y + height + 2 + ASTRAY), slice(max(left - ASTRAY, 0), x + width + 2 + ASTRAY)
    around = (cv2.blur(copy[window], (3, 3)) for copy in copies[1:])
    return all(cv2.matchTemplate(own, mark, cv2.TM_CCOEFF_NORMED).max() >= least for own in around)


def _shared(copies: Sequence[Pixels]) -> Form | None:
    """Writers who aim at the same spot overlap in every degree, and seldom fully. Print is the same on every page.

    A form that is nothing but ruling is not worth fitting, since each page shows its own.
    """
    everywhere = np.logical_and.reduce([_around(copy) for copy in copies])
    inked = copies[0] > INK
    labels, areas, long, boxes = _patches(inked)
    same = everywhere[inked].astype(float)
    for copy in copies[1:]:  # a stroke that merely covers the mark is not the same mark
        theirs, their_areas, their_long, _ = _patches(copy > INK)
        shares = np.bincount(theirs[everywhere], minlength=len(their_areas)) / their_areas
        same = np.minimum(same, np.where(their_long, 1, shares)[theirs[inked]])
    scores = np.bincount(labels[inked], same, len(areas)) / areas
    own = scores[~long & (areas >= LEAST_AREA)]
    written, doubtful = (own < HARDLY).sum(), ((own >= HARDLY) & (own < MOSTLY + 0.1)).sum()
    if written < LEAST_MARKS or (own >= EXACTLY).sum() < max(LEAST_MARKS, doubtful):
        return None
    sizes = boxes[:, 2:].max(axis=1)
    hand = float(np.percentile(sizes[(scores < MOSTLY) & (areas >= LEAST_AREA)], 75))
    # Like hands with broad pens cover one another, so a mark of a character's size must be the very same.
    large = sizes > 0.6 * hand
    whole = ~large & (scores >= MOSTLY)
    for mark in np.flatnonzero(
        ~whole & (areas >= 3 * LEAST_AREA) & (areas < LONG * inked.sum()) & (scores > 0.1)
    ).tolist():
        whole[mark] = _is_in_all(copies, boxes[mark].tolist(), SAME[bool(large[mark])])
    shared = np.minimum.reduce([copies[0], *(cv2.dilate(copy, _NEAR) for copy in copies[1:])])
    printed = copies[0] * cv2.dilate(whole[labels].view(np.uint8), _NEAR)
    # Where writers overlap, strokes that hang on the ruling would pass for part of it. Only underlines count.
    ruling = shared * (long[labels] & inked)
    length = round(max(0.7 * LONG * max(inked.shape), 1.2 * hand)) | 1
    level, upright = (
        cv2.morphologyEx(cv2.dilate(ruling, _NEAR), cv2.MORPH_OPEN, np.ones(size, np.uint8)) > INK // 2
        for size in ((1, length), (length, 1))
    )
    underlines = level & (np.bincount(labels[upright & inked], minlength=len(areas)) == 0)[labels]
    printed = np.maximum(printed, ruling * underlines)
    return Form.of(printed, fitted_by=np.maximum(printed, ruling))
