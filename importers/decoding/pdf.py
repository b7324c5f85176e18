"""Scans inside a PDF."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np
import pypdfium2 as pdfium

from inkdb.errors import InputError
from inkdb.records import Pixels

from .limits import check_size

POINTS_PER_INCH = 72
DEFAULT_DPI = 300


@contextmanager
def _document(data: bytes) -> Iterator[pdfium.PdfDocument]:
    try:
        with closing(pdfium.PdfDocument(data)) as document:
            yield document
    except pdfium.PdfiumError as error:
        raise InputError(f"is a PDF that cannot be read ({error}). Save it again, without a password.") from error


def _scale(page: pdfium.PdfPage) -> float:
    """Pixels to a point: those of the scan that fills the page, so that it is not resampled."""
    width, height = page.get_size()
    scales = []
    for image in page.get_objects([pdfium.raw.FPDF_PAGEOBJ_IMAGE], max_depth=1):
        left, bottom, right, top = image.get_bounds()
        area = (right - left) * (top - bottom)
        if area > 0.5 * width * height:
            columns, rows = image.get_px_size()
            scales.append((columns * rows / area) ** 0.5)
    # A hair less, since the renderer rounds sizes up.
    return float(max(scales, default=DEFAULT_DPI / POINTS_PER_INCH)) * (1 - 1e-6)


def pdf_page_sizes(data: bytes) -> list[int]:
    with _document(data) as document:
        sizes = (document.get_page_size(number) for number in range(len(document)))
        return [int(width * height * (DEFAULT_DPI / POINTS_PER_INCH) ** 2) for width, height in sizes]


def render_pdf(data: bytes, number: int) -> Pixels:
    with _document(data) as document:
        page = document[number]
        scale = _scale(page)
        check_size(*(round(side * scale) for side in page.get_size()))
        pixels = np.array(page.render(scale=scale, grayscale=True).to_numpy())
        return pixels.reshape(pixels.shape[:2])
