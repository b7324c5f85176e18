"""Samples as lines of text, in braille, half blocks or sextants. None needs colour."""

from dataclasses import dataclass

import cv2
import numpy as np

from inkdb.imaging.draw import draw_ink
from inkdb.records import Floats, Glyph, Ink, Integers, Mask, Pixels

_BRAILLE_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
INK_LEVEL = 0.38  # of the darkest pixel: under a half, so that thin strokes survive shrinking
ENLARGED_INK_LEVEL = 0.45
RIDGE_LEVEL = 0.1  # of the darkest pixel, by which a thin stroke stands out from both its sides


def as_text(data: Ink | Glyph, columns: int) -> list[str]:
    """Draw a sample as lines of text, `columns` wide and half as many high, which is square on a terminal."""
    columns -= columns % 2
    if isinstance(data, Ink):
        return braille(draw_ink(data, 2 * columns, hairline=True) > 0)
    return half_blocks(fitted(data.image, columns, columns))


def braille(dots: Mask) -> list[str]:
    """Return a mask as lines of braille, with 2 dots across and 4 down in each character."""
    cells = dots.reshape(dots.shape[0] // 4, 4, dots.shape[1] // 2, 2)
    codes = np.einsum("ravb,ab->rv", cells, _BRAILLE_BITS)
    return ["".join(chr(0x2800 + code) if code else " " for code in row) for row in codes.tolist()]


def half_blocks(dots: Mask) -> list[str]:
    """Return a mask as lines of half blocks, with 2 dots down in each character."""
    return ["".join(" ▀▄█"[code] for code in row) for row in (dots[0::2] + 2 * dots[1::2]).tolist()]


def sextants(dots: Mask) -> list[str]:
    """Return a mask as lines of sextants, with 2 dots across and 3 down in each character.

    Unicode leaves out the four that it had already as blocks.
    """
    codes = np.einsum("ravb,ab->rv", dots.reshape(len(dots) // 3, 3, -1, 2), 1 << np.arange(6).reshape(3, 2))
    had = {0: " ", 21: "▌", 42: "▐", 63: "█"}
    return ["".join(had.get(n) or chr(0x1FAFF + n - (n > 21) - (n > 42)) for n in row) for row in codes.tolist()]


def sextant_lines(data: Ink | Glyph, columns: int, lines: int) -> list[str]:
    """Draw a sample in sextants, in a box of `columns` by `lines` characters.

    A sextant's dot is a third taller than it is wide.
    """
    if isinstance(data, Ink):
        flatter = [stroke * (1, 0.75) for stroke in data.strokes()]
        return sextants(_strokes_drawn(flatter, 2 * columns, 3 * lines)[0] > 0)
    ink = _tight(data)
    return sextants(fitted(np.asarray(cv2.resize(ink, None, fx=4, fy=3), np.uint8), 2 * columns, 3 * lines))


def _tight(glyph: Glyph) -> Pixels:
    """Return a glyph's image without the paper round it."""
    x, y, width, height = cv2.boundingRect((glyph.image > RIDGE_LEVEL * 255).view(np.uint8))
    return glyph.image[y : y + height, x : x + width] if width else glyph.image


def fitted(ink: Pixels, width: int, height: int) -> Mask:
    """An ink-high picture as large as fits, centred, with its proportions kept."""
    scale = min(width / ink.shape[1], height / ink.shape[0])
    size = max(1, int(ink.shape[1] * scale)), max(1, int(ink.shape[0] * scale))
    ink = np.where(_ridges(ink), ink.max(), ink)
    scaled = cv2.resize(ink, size, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC).astype(np.uint8)
    dots = np.zeros((height, width), bool)
    top, left = (height - size[1]) // 2, (width - size[0]) // 2
    is_dark = scaled > (INK_LEVEL if scale < 1 else ENLARGED_INK_LEVEL) * scaled.max()
    dots[top : top + size[1], left : left + size[0]] = is_dark | _ridges(scaled) if scale < 1 else is_dark
    return dots


def _ridges(ink: Pixels) -> Mask:
    """The middles of strokes that are a pixel or two wide. Beside a thick stroke, these are too pale for any level."""
    found = np.zeros(ink.shape, bool)
    for across in (np.ones((1, 3), np.uint8), np.ones((3, 1), np.uint8)):
        standing_out = cv2.morphologyEx(ink, cv2.MORPH_TOPHAT, across, borderValue=(0,))
        found |= (standing_out > RIDGE_LEVEL * int(ink.max())) & (ink == cv2.dilate(ink, across))
    return found


def glyph_lines(glyph: Glyph, columns: int, lines: int, *, fine: bool) -> list[str]:
    """A glyph that fills a box of any shape: in half blocks, or with `fine` in braille."""
    ink = _tight(glyph)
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
    """Draw ink in braille, in a box of `columns` by `lines` characters, and say where each stroke is."""
    dots, firsts = _strokes_drawn(ink.strokes(), 2 * columns, 4 * lines)
    starts = [(y // 4, x // 2) for x, y in firsts]
    return Trace(braille(dots > 0), dots.reshape(lines, 4, columns, 2).max(axis=(1, 3)), starts)


def _strokes_drawn(strokes: list[Floats], width: int, height: int) -> tuple[Pixels, list[list[int]]]:
    """Return a picture in which each dot has its stroke's number from 1, and the x and y at which each begins."""
    points, room = np.concatenate(strokes), np.array([width - 1, height - 1])
    low, high = points.min(axis=0), points.max(axis=0)
    scale = 1 / (((high - low) / room).max() or 1.0)
    dots, starts = np.zeros((height, width), np.uint8), []
    for number, stroke in enumerate(strokes, 1):
        line = np.rint((np.vstack([stroke, stroke[-1:]]) - (low + high) / 2) * scale + room / 2).astype(np.int32)
        cv2.polylines(dots, [line], False, min(number, 255))
        starts.append(line[0].tolist())
    return dots, starts
