"""Holds characters that may have lost or gained a part, unless their label shows that they have not.

A piece's `covered` has the sides on which print may hide a stroke. `crowded` says that a line or a neighbour is close.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from inkdb.records import Integers, Pixels, Reason

from ..pieces import Cut
from .appearance import looks_of

BAR = 0.22  # of a glyph's longer side: a run that is this long is a stroke or its turn, and not just its end
DOT = 0.25  # of its longer side
EDGE = 0.06  # of its longer side
WRITTEN_DOT = 0.6  # of its longer side: the largest separate part that passes for a handwritten dot
SPECK = 0.12  # of its longer side
SPECK_DISTANCE = 0.4  # of the longer side of the rest
FIRM_INK, ANY_INK = 127, 80  # grey levels above which a pixel is part of a bar, and joins a piece
TOP, BOTTOM = 0, 2  # sides are counted clockwise
LEAST_TWINS, MOST_TWINS = 2, 20  # whole samples of a label that a covered one is compared with
TWIN = 1.4  # times as far from a writer's whole samples as they are from one another


class Anatomy(NamedTuple):
    """A label as a font draws it: the sides (top, right, bottom, left) with a stroke along them, and with a dot."""

    bars: frozenset[int]
    dots: frozenset[int]
    is_one_piece: bool

    @classmethod
    def of(cls, picture: Pixels, label: str) -> "Anatomy":
        """Measure the `picture` of a label, which is light on dark and cropped to its ink."""
        ink = picture > FIRM_INK
        longer = max(picture.shape)
        depth = max(1, round(EDGE * longer))
        bars = set()
        for side in range(4):
            edge = np.rot90(ink, side)[:depth]
            if _longest_run(np.asarray(edge.any(axis=0))) >= BAR * longer:
                bars.add(side)
        dots = frozenset() if _is_han(label) else _detached_ends(picture, DOT)
        return cls(frozenset(bars), dots, is_one_piece=len(_pieces_of(picture)) == 1)


def _longest_run(flags: np.ndarray) -> int:
    """The length of the longest stretch of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))  # each stretch's start, and then its end
    return int((edges[1::2] - edges[::2]).max(initial=0))


def _is_han(label: str) -> bool:
    """Whether the label is Han, kana or Hangul, whose short strokes look like dots and are joined in a running hand."""
    return unicodedata.east_asian_width(label[0]) == "W"


def _pieces_of(picture: Pixels) -> Integers:
    """The x, y, width and height of each connected piece of ink."""
    _, _, stats, _ = cv2.connectedComponentsWithStats((picture > ANY_INK).view(np.uint8))
    return np.asarray(stats[1:, :4])  # the first row is the background


def _has_speck(picture: Pixels) -> bool:
    """Whether a slight piece lies so far from the rest of the ink that it makes the glyph much larger."""
    boxes = _pieces_of(picture)
    is_slight = boxes[:, 2:].max(axis=1, initial=0) <= SPECK * max(picture.shape)
    if is_slight.all() or not is_slight.any():
        return False
    starts = boxes[:, :2]
    ends = starts + boxes[:, 2:]
    rest_start = starts[~is_slight].min(axis=0)
    rest_end = ends[~is_slight].max(axis=0)
    gaps = np.maximum(starts[is_slight] - rest_end, rest_start - ends[is_slight])
    return bool(gaps.max() >= SPECK_DISTANCE * (rest_end - rest_start).max())


def _detached_ends(picture: Pixels, largest: float) -> frozenset[int]:
    """Those of `TOP` and `BOTTOM` at which the outermost ink is a separate small part.

    `largest` is the most that such a part may measure, as a share of the picture's longer side.
    """
    boxes = _pieces_of(picture)
    if len(boxes) < 2:
        return frozenset()
    small = boxes[:, 2:].max(axis=1) <= largest * max(picture.shape)
    _, tops, _, heights = boxes.T
    ends = {TOP: tops.argmin(), BOTTOM: (tops + heights).argmax()}
    return frozenset(side for side, part in ends.items() if small[part])


def hold_damaged(cuts: Sequence[Cut], anatomy: Mapping[str, Anatomy]) -> None:
    """Hold the cuts that may have a stroke under the print, have lost a dot, or have gained a speck or a dot.

    `anatomy` has the labels that a font can draw.
    """
    whole = defaultdict(list)
    for cut in cuts:
        if not (cut.held or cut.piece.covered) and cut.piece.look is not None:
            whole[cut.label].append(cut)
    strayed = []  # where each lost dot may be: a neighbour's row and column, and the side of it
    for cut in cuts:
        if cut.held:
            continue
        piece = cut.piece
        drawn = anatomy.get(cut.label or "")
        may_hide_stroke = piece.covered and (drawn is None or piece.covered & drawn.bars)
        if may_hide_stroke and not _is_twin(cut, whole[cut.label]):
            cut.held = Reason("print", "this runs into the print, which may hide a stroke")
        elif piece.crowded and drawn and (lost := _lost_dots(piece.glyph.image, drawn)):
            cut.held = Reason("cut", "its label has a dot, which may be lost in a line or in the next character")
            if TOP in lost:
                strayed.append((cut.row - 1, cut.column, BOTTOM))
            if BOTTOM in lost:
                strayed.append((cut.row + 1, cut.column, TOP))
        elif drawn and drawn.is_one_piece and _has_speck(piece.glyph.image):
            cut.held = Reason("cut", "a speck lies apart from this, and its label has no dot")
    places = {(cut.row, cut.column): cut for cut in cuts} if strayed else {}
    for row, column, side in strayed:
        other = places.get((row, column))
        if other and not other.held and side in _detached_ends(other.piece.glyph.image, DOT):
            other.held = Reason("cut", "this may have the dot of the character above or below it")


def _lost_dots(picture: Pixels, drawn: Anatomy) -> frozenset[int]:
    """The sides on which the font's character has a dot, and the written `picture` has none."""
    return drawn.dots - _detached_ends(picture, WRITTEN_DOT) if drawn.dots else frozenset()


def _is_twin(cut: Cut, others: Sequence[Cut]) -> bool:
    """Whether the cut is about as near to one of `others` in looks as they are to one another.

    `others` are the page's undamaged samples of the cut's label.
    """
    if len(others) < LEAST_TWINS:
        return False
    look, *whole_looks = looks_of([sample.piece for sample in (cut, *others[:MOST_TWINS])])
    distances = np.linalg.norm(np.array(whole_looks)[:, None] - whole_looks, axis=2)
    apart = distances + np.diag([np.inf] * len(whole_looks))  # so that none is its own nearest
    to_nearest = np.linalg.norm(whole_looks - look, axis=1).min()
    return bool(to_nearest <= TWIN * np.median(apart.min(axis=1)))
