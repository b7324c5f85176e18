"""What a character looks like, as a vector that can be compared."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import cv2
import numpy as np

from inkdb.imaging.gradients import gradient_maps, unit_rows
from inkdb.records import Floats, Glyph

from ..pieces import Piece

SIDE, GRID = 20, 5
PROPORTIONS = 0.4  # 1 keeps a character's proportions, and 0 stretches it square
MOST_ODDS = 4.0  # one character's looks never count for more than this, either way
TURNED_GAIN = 0.06  # how much more alike the turned characters must be
TURNS = {1: "sideways", 2: "upside down", 3: "sideways"}

Odds = Callable[[Sequence[Piece]], Floats]
"""For some pieces, the log odds that each looks like each of the layout's labels."""


def describe(pieces: Sequence[Piece]) -> None:
    """Give each piece its `look`: coarse gradient directions, its size and its proportions."""
    for start in range(0, len(pieces), 256):
        block = pieces[start : start + 256]
        images, shapes = np.zeros((len(block), SIDE, SIDE), np.float32), []
        for image, piece in zip(images, block, strict=True):
            x, y, width, height = cv2.boundingRect(piece.glyph.image)
            width, height = max(width, 1), max(height, 1)
            w, h = (max(2, round((SIDE - 2) * (side / max(width, height)) ** PROPORTIONS)) for side in (width, height))
            own = cv2.blur(piece.glyph.image[y : y + height, x : x + width], (3, 3), borderType=cv2.BORDER_CONSTANT)
            image[(SIDE - h) // 2 :, (SIDE - w) // 2 :][:h, :w] = cv2.resize(own, (w, h))
            shapes.append((width / height, piece.size))
        maps = unit_rows(np.sqrt(gradient_maps(images, GRID)))
        looks = np.hstack([maps, np.log(shapes) * (0.12, 0.16)], dtype=np.float32)
        for piece, look in zip(block, looks, strict=True):
            piece.look = look


def looks_of(pieces: Sequence[Piece]) -> Floats:
    return np.array([piece.look for piece in pieces], np.float32)


def better_turns(pieces: Sequence[Piece], nearest: Callable[[Sequence[Piece]], float]) -> int:
    """The quarter turns that make the pieces look most like any labels, if that is clearly more than now."""
    scores = []
    for turns in range(4):
        turned = [_turned(piece, turns) for piece in pieces[:: len(pieces) // 150 + 1]]
        describe(turned)
        scores.append(nearest(turned))
    return int(np.argmax(scores)) if max(scores) > scores[0] + TURNED_GAIN else 0


def _turned(piece: Piece, turns: int) -> Piece:
    return replace(piece, glyph=Glyph(np.ascontiguousarray(np.rot90(piece.glyph.image, -turns)), piece.glyph.crop))
