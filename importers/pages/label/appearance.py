"""What a character looks like, as a vector that can be compared."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import cv2
import numpy as np

from inkdb.imaging.gradients import gradient_maps, unit_rows
from inkdb.records import Floats, Glyph

from ..pieces import Piece

SIDE = 20  # pixels: the square that a character is drawn in
GRID = 5  # zones along each side, in which gradients are summed
SHAPE_WEIGHTS = 0.12, 0.16  # of a character's log proportions and log size, beside gradients of length 1
BATCH = 256  # pieces that are described at once
MOST_TURNED = 150  # pieces that are enough to tell which way up a page is
PROPORTIONS = 0.4  # 1 keeps a character's proportions, and 0 stretches it square
MOST_ODDS = 4.0  # one character's looks never count for more than this, either way
TURNED_GAIN = 0.06  # how much more alike the turned characters must be
TURNS = {1: "sideways", 2: "upside down", 3: "sideways"}

Odds = Callable[[Sequence[Piece]], Floats]
"""For some pieces, the log odds that each looks like each of the layout's labels."""


def describe(pieces: Sequence[Piece]) -> None:
    """Give each piece its `look`: coarse gradient directions, its size and its proportions.

    A look is one vector, in which the size and proportions are the last two numbers.
    """
    for start in range(0, len(pieces), BATCH):
        batch = pieces[start : start + BATCH]
        images = np.zeros((len(batch), SIDE, SIDE), np.float32)
        shapes = []
        for image, piece in zip(images, batch, strict=True):
            x, y, width, height = cv2.boundingRect(piece.glyph.image)
            width = max(width, 1)
            height = max(height, 1)
            longer = max(width, height)
            # The longer side fills the square, but for a margin of one pixel.
            new_width = max(2, round((SIDE - 2) * (width / longer) ** PROPORTIONS))
            new_height = max(2, round((SIDE - 2) * (height / longer) ** PROPORTIONS))
            top = (SIDE - new_height) // 2
            left = (SIDE - new_width) // 2
            ink = cv2.blur(piece.glyph.image[y : y + height, x : x + width], (3, 3), borderType=cv2.BORDER_CONSTANT)
            image[top : top + new_height, left : left + new_width] = cv2.resize(ink, (new_width, new_height))
            shapes.append((width / height, piece.size))
        maps = unit_rows(np.sqrt(gradient_maps(images, GRID)))
        looks = np.hstack([maps, np.log(shapes) * SHAPE_WEIGHTS], dtype=np.float32)
        for piece, look in zip(batch, looks, strict=True):
            piece.look = look


def looks_of(pieces: Sequence[Piece]) -> Floats:
    """The looks of pieces that `describe` has seen, a row for each."""
    return np.array([piece.look for piece in pieces], np.float32)


def better_turns(pieces: Sequence[Piece], nearest: Callable[[Sequence[Piece]], float]) -> int:
    """Return the clockwise quarter turns that make the pieces look most like any labels, or 0 if none is better.

    `nearest` scores how much some pieces look like any labels. A turn must raise that by over `TURNED_GAIN`.
    """
    scores = []
    for turns in range(4):
        turned = [_turned(piece, turns) for piece in pieces[:: len(pieces) // MOST_TURNED + 1]]
        describe(turned)
        scores.append(nearest(turned))
    return int(np.argmax(scores)) if max(scores) > scores[0] + TURNED_GAIN else 0


def _turned(piece: Piece, turns: int) -> Piece:
    return replace(piece, glyph=Glyph(np.ascontiguousarray(np.rot90(piece.glyph.image, -turns)), piece.glyph.crop))
