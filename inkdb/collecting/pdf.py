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

CELL, GAP, PROMPT = 19 * MM, 2 * MM, 9 * MM  # the last is the height of the band above a cell
PROMPT_EM, LEAST_EM = 17.0, 11.0  # points
SPACE = 0.4  # between words, in ems
BASELINE = 0.7  # of the way down a cell
PALE, LINE_WIDTH = 196, 0.5
BLANK_SCALE = 6 / MM  # pixels to a point, of the picture that the corpus keeps
HOW = "Write each character once, inside the box below it. If it goes wrong, tell us: do not write over it."


@dataclass(frozen=True)
class PdfPage:
    code: str
    heading: str
    cells: Sequence[tuple[str, Rectangle]]


def cells_of(frame: Frame, labels: Iterable[str], font: str | None) -> list[Rectangle]:
    """One page's, in reading order. They are wider if some labels are words."""
    left, top, width, height = frame.body
    widest = max(outline_of(label, font).width for label in labels) * LEAST_EM
    columns = next((n for n in (8, 4, 2) if widest <= (width + GAP) / n - GAP), 1)
    across, rows = (width + GAP) / columns, int(height // (CELL + PROMPT))
    down = height / rows
    places = (
        (left + column * across, top + (row + 1) * down - CELL) for row in range(rows) for column in range(columns)
    )
    return [(round(x, 2), round(y, 2), round(across - GAP, 2), round(CELL, 2)) for x, y in places]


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
    for label, (x, y, width, height) in page.cells:
        corners = [(x, y), (x + width, y), (x + width, y + height), (x, y + height), (x, y)]
        line = y + BASELINE * height
        pen.line([(corners[0],), *((corner,) for corner in corners[1:])], [((x, line),), ((x + width, line),)])
        pen.text(label, (x, y - PROMPT + 1.6 * MM, width, PROMPT - 2.8 * MM), PROMPT_EM, centred=True)


def _draw_frame(pen: "_Pen", frame: Frame, page: PdfPage) -> None:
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
    """Those of an English line, which may have a name that is written from the right."""
    words: list[str] = []
    for run in visual_runs(line, in_english=True):
        words += reversed(run.text.split()) if run.rtl else run.text.split()
    return words


class _Pen:
    def __init__(self, page: pdfium.PdfPage, height: float, font: str | None, language: str | None) -> None:
        self._page, self._height, self._font, self._language = page, height, font, language

    def _path(self, contours: Iterable[Sequence[Segment]], *, filled: bool) -> None:
        path = raw.FPDFPageObj_CreateNewPath(0, 0)
        for first, *rest in contours:
            raw.FPDFPath_MoveTo(path, first[0][0], self._height - first[0][1])
            for segment in rest:
                values = (value for x, y in segment for value in (x, self._height - y))
                (raw.FPDFPath_LineTo if len(segment) == 1 else raw.FPDFPath_BezierTo)(path, *values)
        raw.FPDFPageObj_SetFillColor(path, 0, 0, 0, 255)
        raw.FPDFPageObj_SetStrokeColor(path, PALE, PALE, PALE, 255)
        raw.FPDFPageObj_SetStrokeWidth(path, LINE_WIDTH)
        raw.FPDFPath_SetDrawMode(path, raw.FPDF_FILLMODE_WINDING if filled else raw.FPDF_FILLMODE_NONE, not filled)
        raw.FPDFPage_InsertObject(self._page, path)

    def line(self, *contours: Sequence[Segment]) -> None:
        self._path(contours, filled=False)

    def squares(self, cells: Mask, box: Rectangle) -> None:
        step = box[2] / len(cells)
        corners = np.argwhere(cells)[:, None, ::-1] + ((0, 0), (1, 0), (1, 1), (0, 1))
        self._path(([((x, y),) for x, y in own] for own in (corners * step + box[:2]).tolist()), filled=True)

    def text(self, text: str, box: Rectangle, em: float, *, centred: bool = False) -> None:
        """It shrinks to fit. A line of several scripts is drawn word by word, and what no font has is left out."""
        words = [text] if centred else [word for word in _words_from_the_left(text) if can_draw(word, self._font)]
        outlines = [outline_of(word, self._font, self._language) for word in words]
        x, y, width, height = box
        length = sum(own.width + SPACE for own in outlines) - SPACE
        top, bottom = min(0, *(own.top for own in outlines)), max(0, *(own.bottom for own in outlines))
        em = min(em, width / max(length, 1e-3), height / max(bottom - top, 1e-3))
        x += (width - length * em) / 2 if centred else 0
        # On the usual baseline if it fits there, so that a comma and an apostrophe differ.
        baseline = min(max(y + 0.78 * height, y - top * em), y + height - bottom * em)
        for own in outlines:
            self._path(own.placed(x, baseline, em), filled=True)
            x += (own.width + SPACE) * em
