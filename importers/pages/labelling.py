"""Labels the pages of one import, with one another and the corpus as evidence.

A job is one page of a file, and a page's reading is its characters with their labels. A layout `is_varied` if it has
several labels. A `FontShapes` compares characters with one layout's labels, as a font draws them.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from inkdb.errors import InputError
from inkdb.records import Glyph, Reason, StoredSamples

from .cutting import CutSettings
from .files import PageJob, recutter
from .label import lone_page
from .label.appearance import describe
from .label.characters import Examples, hold_doubtful_characters
from .label.cross_check import CrossCheck
from .label.font_shapes import FontShapes
from .label.references import Reference
from .layout import Layout
from .pieces import Cut, Piece

# The first pages wait for one another, to be one another's evidence. These limits bound the memory that takes.
REFERENCE_PAGES = 32
REFERENCE_PIECES = 12_000
REFERENCE_BYTES = 1 << 28

Labelled = Sequence[tuple[str | None, Piece]]


class PageLabeller:
    """Labels pages that have been cut with the `settings`.

    `stored` are the corpus's samples, if there is a corpus. `font` draws the labels that shapes are compared with, and
    `label` is the one label of every character, if the pages have only one.
    """

    def __init__(
        self, settings: CutSettings, stored: StoredSamples | None, font: str | None, label: str | None
    ) -> None:
        spelt = stored.class_of if stored else str  # gives the class that a label is stored as
        self._settings = settings
        self._stored = stored
        self._fonts = [FontShapes(layout, font, spelt) for layout in settings.layouts]
        self._one_label = FontShapes(Layout(((label,),)), font, spelt) if label else None

    def labelled(self, jobs: Iterator[PageJob]) -> Iterator[tuple[PageJob, lone_page.PageReading | None]]:
        """Yield each job, in order, with its labelled page. That is None if the page could not be read.

        A page is read alone, then checked against the first pages and the corpus, and then character by character. An
        error in those checks becomes a problem of the page's file.
        """
        first = {job: self._read_alone(job) for job in _first_pages(jobs)}
        checks, examples = self._evidence(first)
        for job in chain(list(first), jobs):
            reading = first.pop(job) if job in first else self._read_alone(job)
            if reading:
                try:
                    if reading.layout in checks:
                        reading = checks[reading.layout].check(reading, job.key, recutter(job, self._settings))
                    if shapes := reading.font or self._one_label:
                        _check_characters(reading, shapes, examples.get(reading.layout), job.key)
                except InputError as error:
                    job.reading.problems.append(job.problem(str(error)))
                    reading = None
            yield job, reading

    def _evidence(
        self, first: Mapping[PageJob, lone_page.PageReading | None]
    ) -> tuple[dict[Layout | None, CrossCheck], dict[Layout | None, Examples]]:
        """Return two dicts by layout: the check for whole pages, and the examples for single characters.

        Both come from the `first` pages of this import and from the corpus. `first` has each page's reading by itself,
        or None if it could not be cut. Layouts with fewer than two labels are left out.
        """
        checks: dict[Layout | None, CrossCheck] = {}
        examples: dict[Layout | None, Examples] = {}
        for font in self._fonts:
            layout = font.layout
            if not layout.is_varied:
                continue
            readings = {job.key: reading for job, reading in first.items() if reading and reading.layout is layout}
            stored = self._stored_pages(font)
            references = {}
            for key, labelled in stored.items():
                if reference := Reference.of(labelled, layout):
                    references[key] = reference
            checks[layout] = CrossCheck(layout, readings, references)
            examples[layout] = _examples(stored, readings, layout)
        return checks, examples

    def _read_alone(self, job: PageJob) -> lone_page.PageReading | None:
        """Label a page without the evidence of other pages. None if it could not be decoded or cut.

        Where the blank has a page for each layout, the page that fitted picks the layout.
        """
        if not job.pixels:
            return None
        settings = self._settings
        fonts = self._fonts
        if len(fonts) > 1 and settings.blank and len(settings.forms) == len(fonts) and job.cut_page.form is not None:
            fonts = [fonts[job.cut_page.form]]
        # A file of whole forms probably has their pages in order.
        expected = job.page % len(fonts) if fonts and job.pages % len(fonts) == 0 else None
        reading = lone_page.read_alone(job.cut_page, fonts, recutter(job, settings), expected)
        if settings.blank and job.cut_page.form is None:
            reason = Reason("layout", "the page fits no page of the blank. Check that --blank is the same form")
            if reading.verdict.confirmed:
                reading.verdict.notes.append(reason)
            elif not reading.settled:  # a settled page is held already, for another reason
                reading.hold(reason)
        return reading

    def _stored_pages(self, font: FontShapes) -> dict[Hashable, Labelled]:
        """The corpus's pages that have the layout's labels, apart from those that look mislabelled."""
        pages: dict[Hashable, Labelled] = {}
        if not self._stored:
            return pages
        for key, glyphs in self._stored.glyphs(font.layout.labels).items():
            usual = float(np.median([size for _, _, size in glyphs]))  # a size is the longer side of a box
            labelled = []
            for label, image, size in glyphs:
                labelled.append((label, Piece(Glyph(image, image), box=(0, 0, 0, 0), size=size / usual)))
            describe([piece for _, piece in labelled])
            likeness = font.likeness([Cut(piece, row=0, column=0, label=label) for label, piece in labelled])
            # ASCII labels may be only names for another script's characters, and then need not look like them.
            mislabelled = likeness and likeness.is_unlike and not font.may_be_names
            if not mislabelled:
                pages[key] = labelled
        return pages


def _first_pages(jobs: Iterator[PageJob]) -> list[PageJob]:
    """Take from `jobs` the pages that serve as references, until one of the limits on memory is reached."""
    first: list[PageJob] = []
    pages = pieces = size = 0
    for job in jobs:
        first.append(job)
        pages += job.pixels > 0
        pieces += len(job.cut_page.pieces)
        size += len(job.reading.scan or b"") // job.pages
        if pages >= REFERENCE_PAGES or pieces >= REFERENCE_PIECES or size >= REFERENCE_BYTES:
            break
    return first


def _examples(
    stored: Mapping[Hashable, Labelled], readings: Mapping[Hashable, lone_page.PageReading], layout: Layout
) -> Examples:
    """The examples of each label, from the `stored` pages and from what these `readings` accepted."""
    pages = dict(stored)
    for key, reading in readings.items():
        pages[key] = [(cut.label, cut.piece) for cut in reading.verdict.accepted]
    images = {key: [(label, piece.glyph.image) for label, piece in labelled] for key, labelled in pages.items()}
    return Examples(images, layout)


def _check_characters(
    reading: lone_page.PageReading, font: FontShapes, examples: Examples | None, page: Hashable
) -> None:
    """Hold the page's characters that look wrong by themselves.

    On a page without a layout, every cut first gets the one label that `font` has. `examples` are characters from other
    pages, and `page` is this page's key, which keeps its own out of them.
    """
    if reading.layout is None:  # the page has one label, and no count
        for cut in reading.verdict.cuts:
            cut.label = font.layout.labels[0]
    hold_doubtful_characters(reading.verdict, font, examples, page)
