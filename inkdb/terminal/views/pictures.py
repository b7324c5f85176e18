"""Samples and pages as lines of the screen."""

from contextvars import ContextVar
from itertools import groupby
from typing import Literal, TypeAlias

import cv2
import numpy as np

from inkdb.imaging import text_art
from inkdb.imaging.joining import Cutting
from inkdb.records import Box, Glyph, Ink, Pixels
from inkdb.terminal.views.lines import ALERT, PLAIN, Line

_STROKES = (PLAIN, "blue", "magenta", "green", "red")  # yellow and cyan vanish on a light terminal
LEAST_CONTRAST = 14  # grey levels below the paper around it, from which a pixel of a page is drawn


Drawing: TypeAlias = Literal["braille", "sextants", "kitty", "sixel"]
DRAWING: ContextVar[Drawing] = ContextVar("drawing", default="braille")


class PicturePlaceholder(str):
    """The blanks of one of a picture's `rows`, over which the terminal draws the real thing."""

    data: Ink | Glyph
    row: int
    rows: int


def _placeholder(data: Ink | Glyph, columns: int, row: int, rows: int) -> PicturePlaceholder:
    blanks = PicturePlaceholder(" " * columns)
    blanks.data = data
    blanks.row = row
    blanks.rows = rows
    return blanks


def small(data: Ink | Glyph, columns: int, lines: int, style: str = PLAIN) -> list[Line]:
    """A sample as `lines` lines of `columns` cells, drawn in the way that `DRAWING` says."""
    if DRAWING.get() in ("kitty", "sixel"):
        return [[(_placeholder(data, columns, row, lines), style)] for row in range(lines)]
    if DRAWING.get() == "sextants":
        return [[(text, style)] for text in text_art.sextant_lines(data, columns, lines)]
    if isinstance(data, Ink):
        return [[(text, style)] for text in text_art.trace(data, columns, lines).lines]
    return [[(text, style)] for text in text_art.glyph_lines(data, columns, lines, fine=True)]


def large(data: Ink | Glyph, columns: int, lines: int, *, fine: bool = False) -> list[Line]:
    """As `small`, but in text each stroke of ink has its own colour, and its number where it starts."""
    if DRAWING.get() in ("kitty", "sixel") or (DRAWING.get() == "sextants" and isinstance(data, Glyph)):
        return small(data, columns, lines)
    if isinstance(data, Glyph):
        return [[(text, PLAIN)] for text in text_art.glyph_lines(data, columns, lines, fine=fine)]
    drawn = text_art.trace(data, columns, lines)
    cells = [
        [(dots, _STROKES[max(number - 1, 0) % len(_STROKES)]) for dots, number in zip(text, numbers, strict=True)]
        for text, numbers in zip(drawn.lines, drawn.strokes.tolist(), strict=True)
    ]
    taken = set()
    for number, (row, column) in enumerate(drawn.starts[:9], 1):
        free = [at for at in (column, column + 1, column - 1) if 0 <= at < columns and (row, at) not in taken]
        for at in free[:1]:
            cells[row][at] = (
                str(number),
                f"bold reverse {_STROKES[(number - 1) % len(_STROKES)]}".removesuffix(f" {PLAIN}"),
            )
            taken.add((row, at))
    return [_merged(row) for row in cells]


def _merged(cells: Line) -> Line:
    """The line with neighbouring cells of one style joined."""
    return [("".join(text for text, _ in run), style) for style, run in groupby(cells, lambda cell: cell[1])]


def on_its_page(page: Pixels, cutting: Cutting, columns: int, lines: int, zoom: float) -> list[Line]:
    """The page round a glyph, with a frame about it. `zoom` is the frame's share of the height."""
    x, y, width, height = cutting.box
    dots = np.array([2 * columns, 4 * lines])[:: -1 if cutting.turns % 2 else 1]
    scale = min(zoom * 4 * lines / max(width, height, len(page) / 60), 2.0)
    size = np.maximum(np.rint(dots / scale), 1).astype(int)
    corner = np.array([x + width // 2, y + height // 2]) - size // 2
    low, high = np.maximum(corner, 0), np.minimum(corner + size, page.shape[::-1])
    shown = np.maximum(np.rint((high - low) * scale), 1).astype(int).tolist()
    # Taking the darkest pixel first keeps thin strokes that plain shrinking would fade.
    part = cv2.erode(page[low[1] : high[1], low[0] : high[0]], np.ones((max(1, int(0.4 / scale)),) * 2, np.uint8))
    part = cv2.resize(part, shown, interpolation=cv2.INTER_AREA)
    darkness = cv2.morphologyEx(part, cv2.MORPH_BLACKHAT, np.ones((11, 11), np.uint8))
    level = max(cv2.threshold(darkness, 0, 255, cv2.THRESH_OTSU)[0], LEAST_CONTRAST)
    ink, (left, top) = np.zeros(dots[::-1] + 2, bool), np.rint((low - corner) * scale).astype(int).tolist()
    window = ink[top : top + shown[1], left : left + shown[0]]
    window[:] = (darkness > level)[: window.shape[0], : window.shape[1]]
    texts = text_art.braille(np.ascontiguousarray(np.rot90(ink[:-2, :-2], -cutting.turns)))
    wide, tall = cutting.upright_box[2] * scale / 2, cutting.upright_box[3] * scale / 4
    frame = (
        int((columns - wide) / 2) - 1,
        int((lines - tall) / 2) - 1,
        int((columns + wide) / 2) + 1,
        int((lines + tall) / 2) + 1,
    )
    return _framed(texts, frame)


def _framed(texts: list[str], edges: Box) -> list[Line]:
    """The texts as lines, with a frame drawn over them. `edges` are its left, top, right and bottom, in cells."""
    left, top, right, bottom = edges
    marks = {(top, left): "┌", (top, right): "┐", (bottom, left): "└", (bottom, right): "┘"}
    marks = (
        {(row, column): "─" for row in (top, bottom) for column in range(left, right)}
        | {(row, column): "│" for row in range(top, bottom) for column in (left, right)}
        | marks
    )
    return [
        _merged([(marks[row, at], ALERT) if (row, at) in marks else (dots, PLAIN) for at, dots in enumerate(text)])
        for row, text in enumerate(texts)
    ]


def with_knife(cutting: Cutting, column: int, columns: int, lines: int) -> list[Line]:
    """A glyph's crop, with an upright line where it would be split."""
    crop = cutting.glyph.crop
    paper = np.uint8(np.percentile(crop, 70))
    texts = text_art.braille(text_art.fitted(paper - np.minimum(crop, paper), 2 * columns, 4 * lines))
    scale = min(2 * columns / crop.shape[1], 4 * lines / crop.shape[0])
    at = min(max(int(columns + (column - crop.shape[1] / 2) * scale) // 2, 0), columns - 1)
    return [[(text[:at], PLAIN), ("┃", ALERT), (text[at + 1 :], PLAIN)] for text in texts]
