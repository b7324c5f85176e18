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
PNG_COMPRESSION = 6  # of that picture
COLUMN_COUNTS = (8, 4, 2)  # cells in a row: the first at which the widest label fits is taken, or else 1
HEADING_EM = 12  # points
SMALL_PRINT_EM = 8  # points, of the instruction and the code
INSTRUCTION = "Write each character once, inside the box below it. If it goes wrong, tell us: do not write over it."


@dataclass(frozen=True)
class PdfPage:
    """What one page shows: its code, its heading, and each label with the box to write it in."""

    code: str
    heading: str
    cells: Sequence[tuple[str, Rectangle]]


def cells_of(frame: Frame, labels: Iterable[str], font: str | None) -> list[Rectangle]:
    """The boxes to write in on one page, in reading order. They are wider if some labels are words.

    Each is x, y, width and height, in points from the top left. They fill the body of `frame`, however many `labels`
    there are. `font` is the file of the font to try first.
    """
    left, top, width, height = frame.body
    widest = max(outline_of(label, font).width for label in labels) * LEAST_EM
    fitting_counts = (count for count in COLUMN_COUNTS if widest <= (width + GAP) / count - GAP)
    columns = next(fitting_counts, 1)
    column_width = (width + GAP) / columns
    rows = int(height // (CELL + PROMPT))
    row_height = height / rows
    cells: list[Rectangle] = []
    for row in range(rows):
        y = top + (row + 1) * row_height - CELL
        for column in range(columns):
            x = left + column * column_width
            cells.append((round(x, 2), round(y, 2), round(column_width - GAP, 2), round(CELL, 2)))
    return cells


def draw_pdf(
    frame: Frame, pages: Sequence[PdfPage], font: str | None, language: str | None, progress: Progress
) -> tuple[bytes, list[bytes]]:
    """Draw the pages, and return the PDF's bytes and each page's blank.

    A blank is a PNG of only the prompts and cells, light on black, so it lacks the writer's name. `frame` has the
    paper's size and the places of its markers. `font` is the file of the font to try first, and `language` is the one
    that the text is shaped for.
    """
    blanks_by_labels: dict[tuple[str, ...], bytes] = {}
    blanks = []
    file = io.BytesIO()
    with closing(pdfium.PdfDocument.new()) as document:
        for done, page in enumerate(pages):
            progress("Drawing pages", done, len(pages))
            with closing(document.new_page(frame.width, frame.height)) as paper:
                pen = _Pen(paper, frame.height, font, language)
                _draw_cells(pen, page)
                labels = tuple(label for label, _ in page.cells)
                if labels not in blanks_by_labels:
                    blanks_by_labels[labels] = _as_png(paper)
                blanks.append(blanks_by_labels[labels])
                _draw_frame(pen, frame, page)
                paper.gen_content()
        document.save(file)
    return file.getvalue(), blanks


def _as_png(paper: pdfium.PdfPage) -> bytes:
    """A PNG of what has been drawn on the page so far, light on black."""
    grey = paper.render(scale=BLANK_SCALE, grayscale=True).to_numpy()
    _, encoded = cv2.imencode(".png", 255 - grey, [cv2.IMWRITE_PNG_COMPRESSION, PNG_COMPRESSION])
    return encoded.tobytes()


def _draw_cells(pen: "_Pen", page: PdfPage) -> None:
    """Draw each cell's outline and baseline, with its label above it."""
    for label, (x, y, width, height) in page.cells:
        corners = [(x, y), (x + width, y), (x + width, y + height), (x, y + height), (x, y)]
        baseline_y = y + BASELINE * height
        baseline_ends = [(x, baseline_y), (x + width, baseline_y)]
        # A straight segment is a tuple of the one point that it goes to.
        pen.line([(corner,) for corner in corners], [(end,) for end in baseline_ends])
        prompt_box = (x, y - PROMPT + 1.6 * MM, width, PROMPT - 2.8 * MM)
        pen.text(label, prompt_box, PROMPT_EM, centred=True)


def _draw_frame(pen: "_Pen", frame: Frame, page: PdfPage) -> None:
    """Draw what is around the cells: the markers, the QR codes, the heading, the instruction and the code as text."""
    for number, box in frame.markers.items():
        pen.squares(marker_cells(number), box)
    for box in frame.codes:
        pen.squares(qr_cells(page.code), box)
    upper_code, lower_code = frame.codes
    upper_code_left, _, _, _ = upper_code
    _, lower_code_top, _, _ = lower_code
    # `MARGIN` is the paper's, `MARKER` the side of a marker, and `QR` that of a code. All are in points, as `MM` is.
    left = MARGIN + MARKER + 6 * MM
    top = MARGIN + MARKER + 3 * MM
    width = upper_code_left - left - 6 * MM
    pen.text(page.heading, (left, top, width, 5.5 * MM), HEADING_EM)
    pen.text(INSTRUCTION, (left, top + 6 * MM, width, 4 * MM), SMALL_PRINT_EM)
    pen.text(page.code, (left + QR + 5 * MM, lower_code_top + 1 * MM, width / 2, 4 * MM), SMALL_PRINT_EM)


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
            start_x, start_y = first[0]
            raw.FPDFPath_MoveTo(path, start_x, self._height - start_y)
            for segment in rest:
                values = (value for x, y in segment for value in (x, self._height - y))
                if len(segment) == 1:
                    raw.FPDFPath_LineTo(path, *values)
                else:
                    raw.FPDFPath_BezierTo(path, *values)
        raw.FPDFPageObj_SetFillColor(path, 0, 0, 0, 255)
        raw.FPDFPageObj_SetStrokeColor(path, PALE, PALE, PALE, 255)
        raw.FPDFPageObj_SetStrokeWidth(path, LINE_WIDTH)
        fill_mode = raw.FPDF_FILLMODE_WINDING if filled else raw.FPDF_FILLMODE_NONE
        is_outlined = not filled
        raw.FPDFPath_SetDrawMode(path, fill_mode, is_outlined)
        raw.FPDFPage_InsertObject(self._page, path)

    def line(self, *contours: Sequence[Segment]) -> None:
        self._path(contours, filled=False)

    def squares(self, cells: Mask, box: Rectangle) -> None:
        """Fill `box` with a square pattern, such as a QR code, which is black where `cells` is true."""
        left, top, width, _ = box
        step = width / len(cells)
        top_lefts = np.argwhere(cells)[:, None, ::-1]  # as x and y, in cells
        # (black cells, 4 corners, x and y)
        corners = top_lefts + np.array(((0, 0), (1, 0), (1, 1), (0, 1)))
        squares = (corners * step + (left, top)).tolist()
        contours = []
        for square in squares:
            contours.append([((x, y),) for x, y in square])  # a segment of one point for each corner
        self._path(contours, filled=True)

    def text(self, text: str, box: Rectangle, em: float, *, centred: bool = False) -> None:
        """Draw text in `box`, at `em` points or as much smaller as it takes to fit.

        Unless it is `centred`, it is drawn word by word, since it may have several scripts, and what no font has is
        left out.
        """
        words = [text]
        if not centred:
            words = [word for word in _words_from_the_left(text) if can_draw(word, self._font)]
        outlines = [outline_of(word, self._font, self._language) for word in words]
        x, y, width, height = box
        # Outlines are measured in ems, with y down from the baseline, so `top` is at most 0.
        length = sum(outline.width + SPACE for outline in outlines) - SPACE
        top = min(0, *(outline.top for outline in outlines))
        bottom = max(0, *(outline.bottom for outline in outlines))
        em = min(em, width / max(length, 1e-3), height / max(bottom - top, 1e-3))
        if centred:
            x += (width - length * em) / 2
        # On the usual baseline if it fits there, so that a comma and an apostrophe differ.
        highest_baseline = y - top * em
        lowest_baseline = y + height - bottom * em
        baseline = min(max(y + TEXT_BASELINE * height, highest_baseline), lowest_baseline)
        for outline in outlines:
            self._path(outline.placed(x, baseline, em), filled=True)
            x += (outline.width + SPACE) * em
