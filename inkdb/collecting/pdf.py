"""Draws sheets as a PDF. Text becomes outlines, so that it is shaped alike wherever it is printed."""

import io
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass

import cv2
import numpy as np
import pypdfium2 as pdfium
from pypdfium2 import raw

from inkdb.imaging.directions import visual_runs
from inkdb.imaging.fonts import can_draw
from inkdb.imaging.outlines import Segment, outline_of
from inkdb.imaging.sheet_frame import MARGIN, MARKER, MM, QR, Frame, Rectangle, marker_cells, qr_cells
from inkdb.records import Mask, Progress

CELL = 19 * MM  # a cell's height
GAP = 2 * MM  # between the cells of a row
PROMPT = 9 * MM  # the height of the band above a cell
PROMPT_EM = 17.0  # points
LEAST_EM = 11.0  # points: cells are widened before a label gets smaller than this
SPACE = 0.4  # between words, in ems
BASELINE = 0.7  # of the way down a cell
TEXT_BASELINE = 0.78  # of the way down a box of text
PALE = 196  # the grey level of a cell's lines
LINE_WIDTH = 0.5  # points
BLANK_SCALE = 6 / MM  # pixels to a point, of the picture that the corpus keeps
HOW = "Write each character once, inside the box below it. If it goes wrong, tell us: do not write over it."


@dataclass(frozen=True)
class PdfPage:
    """What one page shows: its code, its heading, and each label with the box to write it in."""

    code: str
    heading: str
    cells: Sequence[tuple[str, Rectangle]]


def cells_of(frame: Frame, labels: Iterable[str], font: str | None) -> list[Rectangle]:
    """The boxes to write in on one page, in reading order. They are wider if some labels are words."""
    left, top, width, height = frame.body
    widest = max(outline_of(label, font).width for label in labels) * LEAST_EM
    columns = next((n for n in (8, 4, 2) if widest <= (width + GAP) / n - GAP), 1)
    column_width = (width + GAP) / columns
    rows = int(height // (CELL + PROMPT))
    row_height = height / rows
    places = (
        (left + column * column_width, top + (row + 1) * row_height - CELL)
        for row in range(rows)
        for column in range(columns)
    )
    return [(round(x, 2), round(y, 2), round(column_width - GAP, 2), round(CELL, 2)) for x, y in places]


def draw_pdf(
    frame: Frame, pages: Sequence[PdfPage], font: str | None, language: str | None, progress: Progress
) -> tuple[bytes, list[bytes]]:
    """The PDF, and for each page a PNG of its prompts and cells, ink high, without the writer's name."""
    blanks: dict[tuple[str, ...], bytes] = {}
    with closing(pdfium.PdfDocument.new()) as document:
        for done, page in enumerate(pages):
            progress("Drawing pages", done, len(pages))
            with closing(document.new_page(frame.width, frame.height)) as paper:
                pen = _Pen(paper, frame.height, font, language)
                _draw_cells(pen, page)
                if (labels := tuple(label for label, _ in page.cells)) not in blanks:
                    grey = paper.render(scale=BLANK_SCALE, grayscale=True).to_numpy()
                    blanks[labels] = cv2.imencode(".png", 255 - grey, [cv2.IMWRITE_PNG_COMPRESSION, 6])[1].tobytes()
                _draw_frame(pen, frame, page)
                paper.gen_content()
        document.save(file := io.BytesIO())
    return file.getvalue(), [blanks[tuple(label for label, _ in page.cells)] for page in pages]


def _draw_cells(pen: "_Pen", page: PdfPage) -> None:
    """Draw each cell's outline and baseline, with its label above it."""
    for label, (x, y, width, height) in page.cells:
        corners = [(x, y), (x + width, y), (x + width, y + height), (x, y + height), (x, y)]
        baseline_y = y + BASELINE * height
        baseline_ends = [(x, baseline_y), (x + width, baseline_y)]
        pen.line([(corner,) for corner in corners], [(end,) for end in baseline_ends])
        pen.text(label, (x, y - PROMPT + 1.6 * MM, width, PROMPT - 2.8 * MM), PROMPT_EM, centred=True)


def _draw_frame(pen: "_Pen", frame: Frame, page: PdfPage) -> None:
    """Draw what is around the cells: the markers, the QR codes, the heading, the instruction and the code as text."""
    for number, box in frame.markers.items():
        pen.squares(marker_cells(number), box)
    for box in frame.codes:
        pen.squares(qr_cells(page.code), box)
    x, y = MARGIN + MARKER + 6 * MM, MARGIN + MARKER + 3 * MM
    room = frame.codes[0][0] - x - 6 * MM
    pen.text(page.heading, (x, y, room, 5.5 * MM), 12)
    pen.text(HOW, (x, y + 6 * MM, room, 4 * MM), 8)
    pen.text(page.code, (x + QR + 5 * MM, frame.codes[1][1] + 1 * MM, room / 2, 4 * MM), 8)


def _words_from_the_left(line: str) -> list[str]:
    """The words of an English line from left to right. It may have a name that is written from the right."""
    words: list[str] = []
    for run in visual_runs(line, in_english=True):
        words += reversed(run.text.split()) if run.rtl else run.text.split()
    return words


class _Pen:
    """Draws on one PDF page of this `height`. Places are in points from the top left, though a PDF's y points up."""

    def __init__(self, page: pdfium.PdfPage, height: float, font: str | None, language: str | None) -> None:
        self._page = page
        self._height = height
        self._font = font
        self._language = language

    def _path(self, contours: Iterable[Sequence[Segment]], *, filled: bool) -> None:
        """Add contours as one path, filled in black or else outlined in pale grey.

        A contour begins with its starting point. After that, a segment of one point is a line, and any other a curve.
        """
        path = raw.FPDFPageObj_CreateNewPath(0, 0)
        for first, *rest in contours:
            raw.FPDFPath_MoveTo(path, first[0][0], self._height - first[0][1])
            for segment in rest:
                values = (value for x, y in segment for value in (x, self._height - y))
                if len(segment) == 1:
                    raw.FPDFPath_LineTo(path, *values)
                else:
                    raw.FPDFPath_BezierTo(path, *values)
        raw.FPDFPageObj_SetFillColor(path, 0, 0, 0, 255)
        raw.FPDFPageObj_SetStrokeColor(path, PALE, PALE, PALE, 255)
        raw.FPDFPageObj_SetStrokeWidth(path, LINE_WIDTH)
        raw.FPDFPath_SetDrawMode(path, raw.FPDF_FILLMODE_WINDING if filled else raw.FPDF_FILLMODE_NONE, not filled)
        raw.FPDFPage_InsertObject(self._page, path)

    def line(self, *contours: Sequence[Segment]) -> None:
        self._path(contours, filled=False)

    def squares(self, cells: Mask, box: Rectangle) -> None:
        """Fill `box` with a square pattern, such as a QR code, which is black where `cells` is true."""
        left, top, width, _ = box
        step = width / len(cells)
        top_lefts = np.argwhere(cells)[:, None, ::-1]  # as x and y, in cells
        corners = top_lefts + np.array(((0, 0), (1, 0), (1, 1), (0, 1)))
        squares = (corners * step + (left, top)).tolist()
        self._path(([((x, y),) for x, y in square] for square in squares), filled=True)

    def text(self, text: str, box: Rectangle, em: float, *, centred: bool = False) -> None:
        """Draw text in `box`, at `em` points or as much smaller as it takes to fit.

        Unless it is `centred`, it is drawn word by word, since it may have several scripts, and what no font has is
        left out.
        """
        words = [text] if centred else [word for word in _words_from_the_left(text) if can_draw(word, self._font)]
        outlines = [outline_of(word, self._font, self._language) for word in words]
        x, y, width, height = box
        length = sum(outline.width + SPACE for outline in outlines) - SPACE
        top = min(0, *(outline.top for outline in outlines))
        bottom = max(0, *(outline.bottom for outline in outlines))
        em = min(em, width / max(length, 1e-3), height / max(bottom - top, 1e-3))
        x += (width - length * em) / 2 if centred else 0
        # On the usual baseline if it fits there, so that a comma and an apostrophe differ.
        baseline = min(max(y + TEXT_BASELINE * height, y - top * em), y + height - bottom * em)
        for outline in outlines:
            self._path(outline.placed(x, baseline, em), filled=True)
            x += (outline.width + SPACE) * em
