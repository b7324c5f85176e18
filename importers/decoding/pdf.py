"""Scans inside a PDF."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np
import pypdfium2 as pdfium
from pypdfium2 import raw

from inkdb.errors import InputError
from inkdb.records import Pixels

from .limits import COLOUR_SIDE, check_size

DEFAULT_SCALE = 300 / 72  # pixels to a point
COARSE_SCALE = 190 / 72  # a coarser background is too coarse for what is drawn over it
SMALL_PICTURE = 0.002  # of the page: a smaller picture has no say in the scale
FILLING_PICTURE = 0.5  # of the page: a larger picture is its background
WORTH_RESAMPLING = 1.2  # times the background's scale: for less, the scan keeps its own pixels


@contextmanager
def _document(data: bytes) -> Iterator[pdfium.PdfDocument]:
    """Open a PDF. What goes wrong while it is in use becomes an `InputError`."""
    try:
        with closing(pdfium.PdfDocument(data)) as document:
            yield document
    except pdfium.PdfiumError as error:
        raise InputError(f"is a PDF that cannot be read ({error}). Save it again, without a password.") from error


def _scales(page: pdfium.PdfPage) -> tuple[float, float]:
    """Return two scales in pixels to a point: that of the picture that fills the page, and the one to draw at.

    The second is finer where smaller pictures, text or annotations lie over a coarse background.
    """
    width, height = page.get_size()
    filling = []  # the scale of each picture that fills the page
    needed = [0.0]  # the scales that the other things on it call for
    for image in page.get_objects([raw.FPDF_PAGEOBJ_IMAGE], max_depth=1):
        left, bottom, right, top = image.get_bounds()
        if (area := (right - left) * (top - bottom)) > 0:
            columns, rows = image.get_px_size()
            scale = (columns * rows / area) ** 0.5
            if area > FILLING_PICTURE * width * height:
                filling.append(scale)
            elif area > SMALL_PICTURE * width * height:
                needed.append(min(scale, DEFAULT_SCALE))
    background = max(filling, default=DEFAULT_SCALE)
    if background < COARSE_SCALE and (raw.FPDFPage_GetAnnotCount(page) or any(map(_is_drawn, page.get_objects()))):
        needed.append(DEFAULT_SCALE)
    finest = max(needed)
    return background, finest if finest > WORTH_RESAMPLING * background else background


def _is_drawn(thing: pdfium.PdfObject) -> bool:
    """Whether an object of a page is visible text, a drawing, or a picture nested in another object.

    The hidden text that OCR adds does not count, nor does a picture that lies directly on the page.
    """
    if thing.type == raw.FPDF_PAGEOBJ_TEXT:
        return bool(raw.FPDFTextObj_GetTextRenderMode(thing) != raw.FPDF_TEXTRENDERMODE_INVISIBLE)
    return bool(thing.type != raw.FPDF_PAGEOBJ_IMAGE or thing.level)


def pdf_page_sizes(data: bytes) -> list[int]:
    """Return how many pixels each page would have at 300 dpi."""
    with _document(data) as document:
        sizes = (document.get_page_size(number) for number in range(len(document)))
        return [int(width * height * DEFAULT_SCALE**2) for width, height in sizes]


def render_pdf(data: bytes, number: int, *, zoom: bool, colour: bool) -> tuple[Pixels, Pixels | None, float]:
    """Return page `number` in grey, a small RGB copy if `colour`, and how many times finer than its background it is.

    With `zoom`, it is drawn as finely as what lies over the background needs. A plain scan is not resampled.
    """
    with _document(data) as document:
        page = document[number]
        background, needed = _scales(page)
        scale = (needed if zoom else background) * (1 - 1e-6)  # a hair less, since the renderer rounds sizes up
        check_size(*(round(side * scale) for side in page.get_size()))
        grey = np.array(page.render(scale=scale, grayscale=True).to_numpy())
        small = min(scale, COLOUR_SIDE / max(page.get_size()))
        rgb = np.array(page.render(scale=small).to_pil().convert("RGB")) if colour else None
        times_finer = needed / background if zoom else 1.0
        return grey.reshape(grey.shape[:2]), rgb, times_finer
