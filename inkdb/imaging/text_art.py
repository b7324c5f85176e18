"""Samples as lines of text: ink in braille, glyphs in half blocks. Neither needs colour."""

import numpy as np

from inkdb.imaging.draw import draw_ink, picture
from inkdb.records import Glyph, Ink, Mask

_BRAILLE_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
INK_LEVEL = 0.38  # of the darkest pixel: under a half, so that thin strokes survive shrinking


def as_text(data: Ink | Glyph, columns: int) -> list[str]:
    """`columns` wide and half as many lines high, which is square on a terminal."""
    columns -= columns % 2
    if isinstance(data, Ink):
        return braille(draw_ink(data, 2 * columns, hairline=True) > 0)
    small = picture(data, columns)
    return half_blocks(small > INK_LEVEL * small.max())


def braille(dots: Mask) -> list[str]:
    cells = dots.reshape(dots.shape[0] // 4, 4, dots.shape[1] // 2, 2)
    codes = np.einsum("ravb,ab->rv", cells, _BRAILLE_BITS)
    return ["".join(chr(0x2800 + code) if code else " " for code in row) for row in codes.tolist()]


def half_blocks(dots: Mask) -> list[str]:
    return ["".join(" ▀▄█"[code] for code in row) for row in (dots[0::2] + 2 * dots[1::2]).tolist()]
