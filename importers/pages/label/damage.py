"""Holds characters that may have lost or gained a part, unless their label shows that they have not."""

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
SPECK, SPECK_DISTANCE = 0.12, 0.4  # of its longer side, and of the longer side of the rest
LEAST_TWINS = 2
TWIN = 1.4  # times as far from a writer's whole samples as they are from one another


class Anatomy(NamedTuple):
    """A label as a font draws it: the sides (top, right, bottom, left) with a stroke along them, and with a dot."""

    bars: frozenset[int]
    dots: frozenset[int]
    is_one_piece: bool

    @classmethod
    def of(cls, picture: Pixels, label: str) -> "Anatomy":
        ink, longer = picture > 127, max(picture.shape)
        edges = (np.rot90(ink, side)[: max(1, round(EDGE * longer))] for side in range(4))
        bars = (_longest_run(np.asarray(edge.any(axis=0))) >= BAR * longer for edge in edges)
        dots = frozenset() if _is_han(label) else _detached_ends(picture, DOT)
        return cls(frozenset(side for side, has in enumerate(bars) if has), dots, _pieces_of(picture).shape[0] == 1)


def _longest_run(flags: np.ndarray) -> int:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return int((edges[1::2] - edges[::2]).max(initial=0))


def _is_han(label: str) -> bool:
    """Han, kana and Hangul have short strokes that look like dots, and that a running hand joins."""
    return unicodedata.east_asian_width(label[0]) == "W"


def _pieces_of(picture: Pixels) -> Integers:
    """The x, y, width and height of each connected piece of ink."""
    return np.asarray(cv2.connectedComponentsWithStats((picture > 80).view(np.uint8))[2][1:, :4])


def _has_speck(picture: Pixels) -> bool:
    """Whether a slight piece lies so far from the rest of the ink that it makes the glyph much larger."""
    boxes = _pieces_of(picture)
    is_slight = boxes[:, 2:].max(axis=1, initial=0) <= SPECK * max(picture.shape)
    if is_slight.all() or not is_slight.any():
        return False
    starts, ends = boxes[:, :2], boxes[:, :2] + boxes[:, 2:]
    low, high = starts[~is_slight].min(axis=0), ends[~is_slight].max(axis=0)
    gaps = np.maximum(starts[is_slight] - high, low - ends[is_slight])
    return bool(gaps.max() >= SPECK_DISTANCE * (high - low).max())


def _detached_ends(picture: Pixels, largest: float) -> frozenset[int]:
    """Whether the highest (0) and the lowest (2) ink are separate parts, of at most that share of the longer side."""
    boxes = _pieces_of(picture)
    if len(boxes) < 2:
        return frozenset()
    small = boxes[:, 2:].max(axis=1) <= largest * max(picture.shape)
    ends = {0: boxes[:, 1].argmin(), 2: (boxes[:, 1] + boxes[:, 3]).argmax()}
    return frozenset(side for side, part in ends.items() if small[part])


def hold_damaged(cuts: Sequence[Cut], anatomy: Mapping[str, Anatomy]) -> None:
    whole = defaultdict(list)
    for cut in cuts:
        if not (cut.held or cut.piece.covered) and cut.piece.look is not None:
            whole[cut.label].append(cut)
    lacking = []
    for cut in cuts:
        piece, drawn = cut.piece, anatomy.get(cut.label or "")
        if cut.held:
            continue
        if piece.covered and not (drawn and not piece.covered & drawn.bars) and not _is_twin(cut, whole[cut.label]):
            cut.held = Reason("print", "this runs into the print, which may hide a stroke")
        elif piece.crowded and drawn and drawn.dots and (lost := drawn.dots - _detached_ends(piece.glyph.image, 0.6)):
            cut.held = Reason("cut", "its label has a dot, which may be lost in a line or in the next character")
            lacking += [(cut.row + side - 1, cut.column, 2 - side) for side in lost]
        elif drawn and drawn.is_one_piece and _has_speck(piece.glyph.image):
            cut.held = Reason("cut", "a speck lies apart from this, and its label has no dot")
    places = {(cut.row, cut.column): cut for cut in cuts} if lacking else {}
    for row, column, side in lacking:
        other = places.get((row, column))
        if other and not other.held and side in _detached_ends(other.piece.glyph.image, DOT):
            other.held = Reason("cut", "this may have the dot of the character above or below it")


def _is_twin(cut: Cut, others: Sequence[Cut]) -> bool:
    if len(others) < LEAST_TWINS:
        return False
    own, *looks = looks_of([one.piece for one in (cut, *others[:20])])
    apart = np.linalg.norm(np.array(looks)[:, None] - looks, axis=2) + np.diag([np.inf] * len(looks))
    return bool(np.linalg.norm(looks - own, axis=1).min() <= TWIN * np.median(apart.min(axis=1)))
