"""Samples as lines of text, in braille, half blocks or sextants. None needs colour.

Pictures are light on black, so the strongest ink has the highest value.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from inkdb.imaging.draw import draw_ink
from inkdb.records import Floats, Glyph, Ink, Integers, Mask, Pixels

_BRAILLE_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_FIRST_BRAILLE = 0x2800
_SEXTANT_BITS = 1 << np.arange(6).reshape(3, 2)
_FIRST_SEXTANT = 0x1FB00
_OLDER_BLOCKS = {0: " ", 21: "▌", 42: "▐", 63: "█"}  # by their bits. Unicode's run of sextants leaves these out
INK_LEVEL = 0.38  # of the strongest ink: under a half, so that thin strokes survive shrinking
ENLARGED_INK_LEVEL = 0.45
RIDGE_LEVEL = 0.1  # of the strongest ink, by which a thin stroke stands out from both its sides


def _sextant(bits: int) -> str:
    """Return the character for a pattern of 2×3 dots. `bits` go row by row, with the lowest at the top left."""
    if bits in _OLDER_BLOCKS:
        return _OLDER_BLOCKS[bits]
    left_out = sum(older < bits for older in _OLDER_BLOCKS)
    return chr(_FIRST_SEXTANT + bits - left_out)


# The character for each pattern of dots, by its bits.
_BRAILLE = " " + "".join(chr(_FIRST_BRAILLE + bits) for bits in range(1, 1 << 8))
_HALF_BLOCKS = " ▀▄█"
_SEXTANTS = "".join(map(_sextant, range(1 << 6)))


def as_text(data: Ink | Glyph, columns: int) -> list[str]:
    """Draw a sample as lines of text, `columns` wide and half as many high, which is square on a terminal."""
    columns -= columns % 2
    if isinstance(data, Ink):
        return braille(draw_ink(data, 2 * columns, hairline=True) > 0)
    return half_blocks(fitted(data.image, columns, columns))


def braille(dots: Mask) -> list[str]:
    """Return a mask as lines of braille, with 2 dots across and 4 down in each character."""
    # The axes are the line, the dot's row in its character, the column, and the dot's column in its character.
    cells = dots.reshape(dots.shape[0] // 4, 4, dots.shape[1] // 2, 2)
    codes = np.einsum("ravb,ab->rv", cells, _BRAILLE_BITS)  # sums the bits of each character's dots
    return _spelt(codes, _BRAILLE)


def half_blocks(dots: Mask) -> list[str]:
    """Return a mask as lines of half blocks, with 2 dots down in each character."""
    return _spelt(dots[0::2] + 2 * dots[1::2], _HALF_BLOCKS)


def sextants(dots: Mask) -> list[str]:
    """Return a mask as lines of sextants, with 2 dots across and 3 down in each character."""
    cells = dots.reshape(len(dots) // 3, 3, -1, 2)  # the axes and the sum are as in `braille`
    codes = np.einsum("ravb,ab->rv", cells, _SEXTANT_BITS)
    return _spelt(codes, _SEXTANTS)


def _spelt(codes: Integers, characters: str) -> list[str]:
    return ["".join(characters[code] for code in row) for row in codes.tolist()]


def sextant_lines(data: Ink | Glyph, columns: int, lines: int) -> list[str]:
    """Draw a sample in sextants, in a box of `columns` by `lines` characters.

    A sextant's dot is a third taller than it is wide, so the sample is first flattened to 3/4 of its proportions.
    """
    if isinstance(data, Ink):
        flatter = [stroke * (1, 0.75) for stroke in data.strokes()]
        dots, _ = _strokes_drawn(flatter, 2 * columns, 3 * lines)
        return sextants(dots > 0)
    wider = np.asarray(cv2.resize(_tight(data), dsize=None, fx=4, fy=3), np.uint8)
    return sextants(fitted(wider, 2 * columns, 3 * lines))


def _tight(glyph: Glyph) -> Pixels:
    """Return a glyph's image without the paper round it."""
    is_ink = glyph.image > RIDGE_LEVEL * 255
    x, y, width, height = cv2.boundingRect(is_ink.view(np.uint8))
    return glyph.image[y : y + height, x : x + width] if width else glyph.image


def fitted(ink: Pixels, width: int, height: int) -> Mask:
    """Return the picture `ink` as a mask of this size: as large as fits, centred, with its proportions kept.

    The mask has `height` rows and `width` columns, and is true for ink, including thin strokes that shrinking would
    lose.
    """
    scale = min(width / ink.shape[1], height / ink.shape[0])
    scaled_width = max(1, int(ink.shape[1] * scale))
    scaled_height = max(1, int(ink.shape[0] * scale))
    ink = np.where(_ridges(ink), ink.max(), ink)
    interpolation = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    scaled = cv2.resize(ink, (scaled_width, scaled_height), interpolation=interpolation).astype(np.uint8)
    if scale < 1:
        is_ink = (scaled > INK_LEVEL * scaled.max()) | _ridges(scaled)
    else:
        is_ink = scaled > ENLARGED_INK_LEVEL * scaled.max()
    dots = np.zeros((height, width), bool)
    top, left = (height - scaled_height) // 2, (width - scaled_width) // 2
    dots[top : top + scaled_height, left : left + scaled_width] = is_ink
    return dots


def _ridges(ink: Pixels) -> Mask:
    """Mark the middles of strokes that are a pixel or two wide.

    A threshold that suits thick strokes would lose these, which are paler.
    """
    ridges = np.zeros(ink.shape, bool)
    for across in (np.ones((1, 3), np.uint8), np.ones((3, 1), np.uint8)):
        # A top-hat gives how far each pixel rises above its surroundings, in features narrower than the kernel.
        standing_out = cv2.morphologyEx(ink, cv2.MORPH_TOPHAT, across, borderValue=(0,))
        is_peak = ink == cv2.dilate(ink, across)
        ridges |= (standing_out > RIDGE_LEVEL * int(ink.max())) & is_peak
    return ridges


def glyph_lines(glyph: Glyph, columns: int, lines: int, *, fine: bool) -> list[str]:
    """A glyph that fills a box of any shape: in half blocks, or with `fine` in braille."""
    ink = _tight(glyph)
    if fine:
        return braille(fitted(ink, 2 * columns, 4 * lines))
    return half_blocks(fitted(ink, columns, 2 * lines))


@dataclass(frozen=True, eq=False)
class Trace:
    """Ink in braille. `strokes` has the number of the stroke in each character cell, from 1, and 0 for none.

    `starts` are the line and column at which each stroke begins.
    """

    lines: list[str]
    strokes: Integers
    starts: list[tuple[int, int]]


def trace(ink: Ink, columns: int, lines: int) -> Trace:
    """Draw ink in braille, in a box of `columns` by `lines` characters, and say where each stroke is."""
    dots, firsts = _strokes_drawn(ink.strokes(), 2 * columns, 4 * lines)
    # A character has 4 dots down and 2 across. Where several strokes cross it, it gets the number of the latest.
    starts = [(y // 4, x // 2) for x, y in firsts]
    stroke_numbers = dots.reshape(lines, 4, columns, 2).max(axis=(1, 3))
    return Trace(braille(dots > 0), stroke_numbers, starts)


def _strokes_drawn(strokes: list[Floats], width: int, height: int) -> tuple[Pixels, list[list[int]]]:
    """Draw strokes, each an array of (points, 2), centred and as large as fits in `width` by `height` dots.

    Return the picture, in which each dot has its stroke's number from 1, and the x and y at which each stroke begins.
    """
    points = np.concatenate(strokes)
    room = np.array([width - 1, height - 1])
    low = points.min(axis=0)
    high = points.max(axis=0)
    units_per_dot = ((high - low) / room).max() or 1.0  # a single point has no extent
    scale = 1 / units_per_dot
    dots = np.zeros((height, width), np.uint8)
    starts = []
    for number, stroke in enumerate(strokes, 1):
        drawable = np.vstack([stroke, stroke[-1:]])  # repeating the last point makes a stroke of one point a dot
        centred = drawable - (low + high) / 2
        line = np.rint(centred * scale + room / 2).astype(np.int32)
        cv2.polylines(dots, [line], isClosed=False, color=min(number, 255))
        starts.append(line[0].tolist())
    return dots, starts
