"""Samples as lines of text: ink in braille, glyphs in half blocks. Neither needs colour."""

from dataclasses import dataclass

import cv2
import numpy as np

from inkdb.imaging.draw import draw_ink, picture
from inkdb.records import Glyph, Ink, Integers, Mask, Pixels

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


def fitted(ink: Pixels, width: int, height: int) -> Mask:
    """An ink-high picture as large as fits, centred, with its proportions kept."""
    scale = min(width / ink.shape[1], height / ink.shape[0])
    size = max(1, int(ink.shape[1] * scale)), max(1, int(ink.shape[0] * scale))
    scaled = cv2.resize(ink, size, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC)
    dots = np.zeros((height, width), bool)
    top, left = (height - size[1]) // 2, (width - size[0]) // 2
    dots[top : top + size[1], left : left + size[0]] = scaled > (INK_LEVEL if scale < 1 else 0.45) * scaled.max()
    return dots


def glyph_lines(glyph: Glyph, columns: int, lines: int, *, fine: bool) -> list[str]:
    """A glyph that fills a box of any shape: in half blocks, or with `fine` in braille."""
    x, y, width, height = cv2.boundingRect((glyph.image > 40).view(np.uint8))
    ink = glyph.image[y : y + height, x : x + width] if width else glyph.image
    return braille(fitted(ink, 2 * columns, 4 * lines)) if fine else half_blocks(fitted(ink, columns, 2 * lines))


@dataclass(frozen=True, eq=False)
class Trace:
    """Ink in braille. `strokes` has the number of the stroke in each character cell, from 1, and 0 for none.

    `starts` are the line and column at which each stroke begins.
    """

    lines: list[str]
    strokes: Integers
    starts: list[tuple[int, int]]


def trace(ink: Ink, columns: int, lines: int) -> Trace:
    strokes, room = ink.strokes(), np.array([2 * columns - 1, 4 * lines - 1])
    points = np.concatenate(strokes)
    low, high = points.min(axis=0), points.max(axis=0)
    scale = 1 / (((high - low) / room).max() or 1.0)
    dots, starts = np.zeros((4 * lines, 2 * columns), np.uint8), []
    for number, stroke in enumerate(strokes, 1):
        line = np.rint((np.vstack([stroke, stroke[-1:]]) - (low + high) / 2) * scale + room / 2).astype(np.int32)
        cv2.polylines(dots, [line], False, min(number, 255))
        starts.append((int(line[0, 1]) // 4, int(line[0, 0]) // 2))
    return Trace(braille(dots > 0), dots.reshape(lines, 4, columns, 2).max(axis=(1, 3)), starts)
