"""Samples and pages as lines of the screen."""

from contextvars import ContextVar
from itertools import groupby
from typing import Literal, TypeAlias

import cv2
import numpy as np

from inkdb.imaging import text_art
from inkdb.imaging.joining import Cutting
from inkdb.records import Box, Glyph, Ink, Mask, Pixels
from inkdb.terminal.views.lines import ALERT, PLAIN, Line

_STROKE_COLOURS = (PLAIN, "blue", "magenta", "green", "red")  # yellow and cyan vanish on a light terminal
MOST_NUMBERED = 9  # strokes, since a number has one cell
# The dots of a braille cell.
DOTS_ACROSS = 2
DOTS_DOWN = 4
PAPER_PERCENTILE = 70  # of a crop's grey levels

# Drawing a page
LEAST_CONTRAST = 14  # grey levels: a pixel is drawn only if it is darker than the paper around it by more
PAPER_WINDOW = 11  # dots, within which that paper is sought
LEAST_GLYPH_DIVISOR = 60  # a glyph's size counts as at least the page's height over this
MOST_SCALE = 2.0  # dots to a pixel
THICKENING = 0.4  # dots, over which the darkest pixel is taken before the page is shrunk
SPARE_DOTS = 2  # that rounding may add to a picture's width or height


Drawing: TypeAlias = Literal["braille", "sextants", "kitty", "sixel"]
# How samples are drawn: as text in braille or sextants, or as real pictures. It is set before each frame.
DRAWING: ContextVar[Drawing] = ContextVar("drawing", default="braille")


class PicturePlaceholder(str):
    """The blanks of one line of a picture, over which the terminal draws the real thing.

    The picture shows the sample `data` on `rows` lines, and this is line `row` of them, from 0.
    """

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
    drawing = DRAWING.get()
    if drawing in ("kitty", "sixel"):
        return [[(_placeholder(data, columns, row, lines), style)] for row in range(lines)]
    if drawing == "sextants":
        texts = text_art.sextant_lines(data, columns, lines)
    elif isinstance(data, Ink):
        texts = text_art.trace(data, columns, lines).lines
    else:
        texts = text_art.glyph_lines(data, columns, lines, fine=True)
    return [[(text, style)] for text in texts]


def large(data: Ink | Glyph, columns: int, lines: int, *, fine: bool = False) -> list[Line]:
    """As `small`, but in text each stroke of ink has its own colour, and its number where it starts.

    `fine` draws a glyph in braille instead of half blocks.
    """
    drawing = DRAWING.get()
    if drawing in ("kitty", "sixel") or (drawing == "sextants" and isinstance(data, Glyph)):
        return small(data, columns, lines)
    if isinstance(data, Glyph):
        return [[(text, PLAIN)] for text in text_art.glyph_lines(data, columns, lines, fine=fine)]
    trace = text_art.trace(data, columns, lines)
    cells: list[Line] = []
    for text, numbers in zip(trace.lines, trace.strokes.tolist(), strict=True):
        # Each cell has the number of its stroke, from 1. A blank one has 0, and gets the first colour.
        colours = [_STROKE_COLOURS[max(number - 1, 0) % len(_STROKE_COLOURS)] for number in numbers]
        cells.append(list(zip(text, colours, strict=True)))
    _number_strokes(cells, trace.starts, columns)
    return [_merged(row) for row in cells]


def _number_strokes(cells: list[Line], starts: list[tuple[int, int]], columns: int) -> None:
    """Write each stroke's number into the cell where it starts, or beside that if another number is there.

    `cells` has one span for each of a line's `columns` cells, and is changed in place. `starts` has each stroke's line
    and column.
    """
    taken: set[tuple[int, int]] = set()
    for index, (row, column) in enumerate(starts[:MOST_NUMBERED]):
        colour = _STROKE_COLOURS[index % len(_STROKE_COLOURS)]
        style = "bold reverse" if colour == PLAIN else f"bold reverse {colour}"
        for at in (column, column + 1, column - 1):
            if 0 <= at < columns and (row, at) not in taken:
                cells[row][at] = (str(index + 1), style)
                taken.add((row, at))
                break


def _merged(cells: Line) -> Line:
    """The line with neighbouring cells of one style joined."""
    merged: Line = []
    for style, run in groupby(cells, lambda cell: cell[1]):
        merged.append(("".join(text for text, _ in run), style))
    return merged


def on_its_page(page: Pixels, cutting: Cutting, columns: int, lines: int, zoom: float) -> list[Line]:
    """Draw the part of the scan `page` around a glyph, upright and in braille, with a frame about the glyph.

    The picture is `columns` cells by `lines` lines. `zoom` is the share of its height that the glyph's longer side
    should take.
    """
    _, _, width, height = cutting.box
    glyph_size = max(width, height, len(page) / LEAST_GLYPH_DIVISOR)
    scale = min(zoom * DOTS_DOWN * lines / glyph_size, MOST_SCALE)
    dots = (DOTS_ACROSS * columns, DOTS_DOWN * lines)
    is_on_its_side = cutting.turns % 2 == 1
    # The part is taken as the scan lies, and then turned upright.
    ink = _ink_around(page, cutting.box, dots[::-1] if is_on_its_side else dots, scale)
    texts = text_art.braille(np.ascontiguousarray(np.rot90(ink, -cutting.turns)))

    # The glyph is in the middle, `wide` by `tall` cells, and the frame lies one cell outside it.
    _, _, upright_width, upright_height = cutting.upright_box
    wide = upright_width * scale / DOTS_ACROSS
    tall = upright_height * scale / DOTS_DOWN
    left = int((columns - wide) / 2) - 1
    top = int((lines - tall) / 2) - 1
    right = int((columns + wide) / 2) + 1
    bottom = int((lines + tall) / 2) + 1
    return _framed(texts, (left, top, right, bottom))


def _ink_around(page: Pixels, box: Box, dots: tuple[int, int], scale: float) -> Mask:
    """Where the page has ink, in a picture of `dots` across and down whose centre is the box's.

    `scale` is dots to a pixel. What lies beyond the page is blank.
    """
    x, y, width, height = box
    size = np.maximum(np.rint(np.array(dots) / scale), 1).astype(int)  # in pixels, as x and y
    corner = np.array([x + width // 2, y + height // 2]) - size // 2
    # `corner` is the top left of the wanted area, which may overhang the page. `start` to `end` is what lies on it.
    start = np.maximum(corner, 0)
    end = np.minimum(corner + size, page.shape[::-1])
    part = page[start[1] : end[1], start[0] : end[0]]
    part_width, part_height = np.maximum(np.rint((end - start) * scale), 1).astype(int).tolist()
    part_ink = _scaled_ink(part, (part_width, part_height), scale)

    # Paste that part into a blank picture, shifted by the overhang.
    across, down = dots
    ink = np.zeros((down + SPARE_DOTS, across + SPARE_DOTS), bool)
    left, top = np.rint((start - corner) * scale).astype(int).tolist()
    window = ink[top : top + part_height, left : left + part_width]
    window[:] = part_ink[: window.shape[0], : window.shape[1]]
    return ink[:down, :across]


def _scaled_ink(part: Pixels, size: tuple[int, int], scale: float) -> Mask:
    """Resize a part of a page to `size` across and down, and mark where it is darker than the paper around."""
    # Taking the darkest pixel first keeps thin strokes that plain shrinking would fade.
    reach = max(1, int(THICKENING / scale))
    thickened = cv2.erode(part, np.ones((reach, reach), np.uint8))
    resized = cv2.resize(thickened, size, interpolation=cv2.INTER_AREA)
    # The black-hat filter gives how much darker each pixel is than the paper around it.
    darkness = cv2.morphologyEx(resized, cv2.MORPH_BLACKHAT, np.ones((PAPER_WINDOW, PAPER_WINDOW), np.uint8))
    otsu_level, _ = cv2.threshold(darkness, 0, 255, cv2.THRESH_OTSU)
    return np.asarray(darkness > max(otsu_level, LEAST_CONTRAST))


def _framed(texts: list[str], edges: Box) -> list[Line]:
    """The texts as lines, with a frame drawn over them. `edges` are its left, top, right and bottom, in cells."""
    left, top, right, bottom = edges
    marks: dict[tuple[int, int], str] = {}
    for column in range(left, right):
        marks[top, column] = marks[bottom, column] = "─"
    for row in range(top, bottom):
        marks[row, left] = marks[row, right] = "│"
    marks |= {(top, left): "┌", (top, right): "┐", (bottom, left): "└", (bottom, right): "┘"}
    framed = []
    for row, text in enumerate(texts):
        cells = [(marks[row, at], ALERT) if (row, at) in marks else (dots, PLAIN) for at, dots in enumerate(text)]
        framed.append(_merged(cells))
    return framed


def with_knife(cutting: Cutting, column: int, columns: int, lines: int) -> list[Line]:
    """Draw a glyph's crop in `columns` cells by `lines` lines, with an upright line where it would be split.

    `column` is that place, in the crop's pixels.
    """
    crop = cutting.glyph.crop
    height, width = crop.shape
    paper = np.uint8(np.percentile(crop, PAPER_PERCENTILE))
    darkness = paper - np.minimum(crop, paper)
    texts = text_art.braille(text_art.fitted(darkness, DOTS_ACROSS * columns, DOTS_DOWN * lines))
    scale = min(DOTS_ACROSS * columns / width, DOTS_DOWN * lines / height)
    middle_dot = DOTS_ACROSS * columns // 2
    knife_dot = int(middle_dot + (column - width / 2) * scale)
    at = min(max(knife_dot // DOTS_ACROSS, 0), columns - 1)
    return [[(text[:at], PLAIN), ("┃", ALERT), (text[at + 1 :], PLAIN)] for text in texts]
