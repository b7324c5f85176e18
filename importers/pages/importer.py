"""Reads scanned pages into samples."""

import hashlib
import json
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice

import numpy as np
from threadpoolctl import threadpool_limits

from inkdb.errors import InputError, UsageError
from inkdb.imaging.fonts import check_font
from inkdb.importer import ImportContext, Importer
from inkdb.parallel.ordering import in_order
from inkdb.records import CUT_WITH, LAYOUT, Found, Glyph, Pixels, Place, Problem, Reading, Reason, StoredSamples
from inkdb.tables.layouts import Rows
from inkdb.text.names import clean

from ..decoding import decode, page_sizes
from ..files import refuse_two_labels
from .cutting import CutSettings, Region, cut_page
from .files import PageJob, jobs_of, loaded
from .form.learning import MOST_PAGES
from .known_forms import form_shared_by, read_blank
from .label import lone_page
from .label.appearance import describe
from .label.characters import Examples, hold_doubtful_characters
from .label.cross_check import CrossCheck
from .label.font_shapes import NO_FONT, FontShapes
from .label.messages import curing_options, unused_marks, warnings_of
from .label.references import Reference
from .label.row_labels import asked_by_row
from .layout import ANY, SKIP, Layout, grid_layout, read_layout, read_layouts
from .overlay import Overlays
from .pieces import Attempt, Cut, CutPage, Piece
from .ruling.corners import checked_corners
from .segment.binarize import Method
from .segment.paper import dark_on_light

# The first pages wait for one another, to be one another's evidence. These limits bound the memory that takes.
REFERENCE_PAGES, REFERENCE_PIECES, REFERENCE_BYTES = 32, 12_000, 1 << 28
NO_BLANK = "none"  # for `recut`, which otherwise takes the blank that a page was imported with
REGION_SIDES = 4
WORTH_PROCESSES = 40_000_000  # pixels: fewer are cut sooner than workers start

Labelled = Sequence[tuple[str | None, Piece]]


class PageImporter(Importer):
    """Cuts scanned pages into characters and labels them. It is the `pages` entry of the `inkdb.importers` group.

    The arguments are the options of the same names for importing pages. `layout` is a path or rows of labels, `layouts`
    a folder of layouts, `blank` the path or bytes of the unfilled form, and `overlay` a folder for pictures of the
    cuts. `grid` is rows and columns, `rotate` is in degrees clockwise, and `jobs` is the number of processes. `label`
    is one label for every character. `region` is the left, top, right and bottom of the part to read, and `corners` the
    x and y of a grid's four corners, both in shares of the page. `font` draws the labels that shapes are compared with,
    and `rtl` says that rows run from the right.
    """

    reads_archives = True

    def __init__(
        self,
        *,
        layout: str | Rows | None = None,
        layouts: str | None = None,
        label: str | None = None,
        grid: tuple[int, int] | None = None,
        blank: str | bytes | None = None,
        region: Region | None = None,
        font: str | None = None,
        overlay: str | None = None,
        binarize: Method = "auto",
        rtl: bool = False,
        rotate: int = 0,
        jobs: int | None = None,
        corners: Sequence[float] | None = None,
    ) -> None:
        """Check the options, and read the layouts and the blank. Raises `UsageError` or `InputError` for bad ones."""
        if layout is not None and layouts is not None:
            raise UsageError("Give --layout for a form of one page, or --layouts for several, not both.")
        if (layout is not None or layouts is not None) and (label is not None or grid is not None):
            raise UsageError("--layout gives both the labels and the grid. Leave out --label and --grid.")
        if binarize not in ("auto", "otsu"):
            raise UsageError(f"--binarize is auto or otsu, not '{binarize}'.")
        if rotate % 90:
            raise UsageError(f"--rotate is 90, 180 or 270, not {rotate}. Smaller angles are found without help.")
        blank = None if blank == NO_BLANK else blank
        if font not in (None, NO_FONT):
            check_font(str(font))
        self._label = None if label is None else clean(label, "label")
        notes: list[str] = []
        asked = [grid_layout(*grid, self._label)] if grid else []
        if layout is not None:
            asked.append(read_layout(layout, notes))
        if layouts is not None:
            asked += read_layouts(layouts, notes)
        self._notes = [Problem(str(layout or layouts), None, note) for note in dict.fromkeys(notes)]
        region = region and _checked_region(region)
        forms = () if blank is None else read_blank(blank)
        self._settings = CutSettings(
            layouts=tuple(asked),
            method=binarize,
            rtl=rtl,
            turns=rotate // 90 % 4,
            region=region,
            forms=forms,
            blank=blank is not None,
            corners=checked_corners(corners) if corners else None,
        )
        if corners and self._settings.shape is None:
            raise UsageError(
                "--corners needs the grid's rows and columns. Give --layout or --grid, or --layouts of one size."
            )
        # A fingerprint of the options, which is stored with each file.
        options = [each.rows for each in asked], self._label, binarize, rtl, rotate, self._settings.region, font, blank
        options_text = repr(options) + (repr(self._settings.corners) if corners else "")
        self._cut_with = hashlib.sha256(options_text.encode()).hexdigest()[:16]
        self._font = font
        self._jobs = jobs
        self._overlays = None if overlay is None else Overlays(overlay, None if font == NO_FONT else font)
        self.stored: StoredSamples | None = None
        labelling = {"layout": layout, "layouts": layouts, "label": label}
        self._labelled_by = next((option for option, value in labelling.items() if value is not None), None)

    def begin(self, context: ImportContext) -> None:
        """Refuse labels from two sources, and keep the corpus's samples to compare the pages with."""
        refuse_two_labels(context, self._labelled_by)
        self.stored = context.samples

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        """Yield a reading for each of the files, in order, with the samples of all its pages.

        `given` has the paths as the user gave them, and is not used here.
        """
        return self.read_scans(loaded(path) for path in files)

    def read_scans(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        """Fill in readings that have their `scan`, whether from a file or from a corpus."""
        jobs = (job for reading in readings for job in jobs_of(reading))
        first = list(islice(jobs, MOST_PAGES + 2))
        settings = self._settings if self._settings.blank else self._with_learnt_form(first)

        def arguments(job: PageJob) -> tuple[object, ...] | None:
            """What `_decode_and_cut` is called with, or None for a file that could not be opened."""
            return (job.reading.scan, job.page, settings, Attempt(settings.turns)) if job.pixels else None

        cut_pages = in_order(
            _decode_and_cut, chain(first, jobs), arguments, lambda job: job.pixels / WORTH_PROCESSES, self._jobs
        )
        # The matrices here are small, and idle BLAS threads would spin on the workers' cores.
        with closing(cut_pages), threadpool_limits(1, "blas"):
            yield from self._labelled((_with_cut_page(job, result) for job, result in cut_pages), settings)

    @staticmethod
    def count_pages(scan: bytes) -> int:
        """How many pages a file has. One that is no picture raises `InputError`."""
        return len(page_sizes(scan))

    @staticmethod
    def pixels_of(scan: bytes, page: int, zoom: bool = False) -> Pixels:
        """Decode a page of a stored scan in grey, at the size that its samples' boxes refer to.

        With `zoom`, a PDF is drawn finer than its background where something on it needs that.
        """
        return decode(scan, page, zoom=zoom, luma=True).grey

    @staticmethod
    def page_of(scan: bytes, page: int, zoom: bool = False) -> Pixels:
        """Decode a page of a stored scan like `pixels_of`, but always as dark ink on light paper."""
        picture = decode(scan, page, colour=True, zoom=zoom)
        return dark_on_light(picture.grey, picture.colour)[0]

    def _with_learnt_form(self, jobs: Sequence[PageJob]) -> CutSettings:
        """The settings, with the form that these pages share, if any.

        Where the pages are few, stored scans with the same labels are added to them.
        """
        pages = {job.key: (job.reading.scan or b"", job.page) for job in jobs if job.pixels}
        labels = [label for layout in self._settings.layouts for label in layout.labels]
        if self.stored and pages and len(pages) < MOST_PAGES:
            pages |= self.stored.scans(labels, pages.keys(), MOST_PAGES - len(pages))
        form = form_shared_by(list(pages.values()), self._settings.turns)
        return replace(self._settings, forms=(form,) if form else ())

    def _labelled(self, jobs: Iterator[PageJob], settings: CutSettings) -> Iterator[Reading]:
        """Label the pages that have been cut, and yield each file's reading once its last page is done.

        A page is read alone, then checked against the first pages and the corpus, and then character by character.
        """
        spelt = self.stored.class_of if self.stored else str
        fonts = [FontShapes(layout, self._font, spelt) for layout in settings.layouts]
        first = {job: self._read_alone(job, fonts, settings) for job in _first_pages(jobs)}
        checks, examples = self._evidence(fonts, first)
        one_label = FontShapes(Layout(((self._label,),)), self._font, spelt) if self._label else None
        for job in chain(list(first), jobs):
            reading = first.pop(job) if job in first else self._read_alone(job, fonts, settings)
            if reading:
                try:
                    if reading.layout in checks:
                        reading = checks[reading.layout].check(reading, job.key, _recutter(job, settings))
                    if shapes := reading.font or one_label:
                        _check_characters(reading, shapes, examples.get(reading.layout), job.key)
                    self._add_samples(job, reading, settings)
                except InputError as error:
                    job.reading.problems.append(job.problem(str(error)))
            if job.is_last:
                job.reading.headers = {CUT_WITH: self._cut_with} | _layout_header(settings.layouts, spelt)
                job.reading.warnings = self._notes + job.reading.warnings
                self._notes = []  # those about the layouts are given once, with the first file
                yield job.reading

    def _evidence(
        self, fonts: Sequence[FontShapes], first: Mapping[PageJob, lone_page.PageReading | None]
    ) -> tuple[dict[Layout | None, CrossCheck], dict[Layout | None, Examples]]:
        """Return two dicts by layout: the check for whole pages, and the examples for single characters.

        Both come from the `first` pages of this import and from the corpus. `fonts` has an entry for each layout, and
        `first` has each page's reading by itself, or None if it could not be cut. Layouts with fewer than two labels
        are left out.
        """
        checks: dict[Layout | None, CrossCheck] = {}
        examples: dict[Layout | None, Examples] = {}
        for font in fonts:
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

    def _read_alone(self, job: PageJob, fonts: list[FontShapes], settings: CutSettings) -> lone_page.PageReading | None:
        """Label a page without the evidence of other pages. None if it could not be decoded or cut.

        `fonts` has an entry for each layout. Where the blank has a page for each, the page that fitted picks the
        layout.
        """
        if not job.pixels:
            return None
        if len(fonts) > 1 and settings.blank and len(settings.forms) == len(fonts) and job.cut_page.form is not None:
            fonts = [fonts[job.cut_page.form]]
        # A file of whole forms probably has their pages in order.
        expected = job.page % len(fonts) if fonts and job.pages % len(fonts) == 0 else None
        reading = lone_page.read_alone(job.cut_page, fonts, _recutter(job, settings), expected)
        if settings.blank and job.cut_page.form is None:
            reason = Reason("layout", "the page fits no page of the blank. Check that --blank is the same form")
            if reading.verdict.confirmed:
                reading.verdict.notes.append(reason)
            elif not reading.settled:
                reading.hold(reason)
        return reading

    def _stored_pages(self, font: FontShapes) -> dict[Hashable, Labelled]:
        """The corpus's pages that have the layout's labels, apart from those that look mislabelled."""
        pages: dict[Hashable, Labelled] = {}
        if not self.stored:
            return pages
        for key, glyphs in self.stored.glyphs(font.layout.labels).items():
            usual = float(np.median([size for _, _, size in glyphs]))
            labelled = []
            for label, image, size in glyphs:
                labelled.append((label, Piece(Glyph(image, image), box=(0, 0, 0, 0), size=size / usual)))
            describe([piece for _, piece in labelled])
            likeness = font.likeness([Cut(piece, 0, 0, label) for label, piece in labelled])
            mislabelled = likeness and likeness.is_unlike and not font.may_be_names
            if not mislabelled:
                pages[key] = labelled
        return pages

    def _add_samples(self, job: PageJob, page_reading: lone_page.PageReading, settings: CutSettings) -> None:
        """Add a page's samples, warnings and suggested options to its file's reading, and draw its overlay.

        Raises `InputError` if the page has no handwriting. `page_reading` is the page's labelled cut. A sample's
        `rotation` attribute is the degrees clockwise that the page was turned by, and its `zoom` how many times finer
        than its background a PDF was drawn. Both are needed to show its box on the page again.
        """
        reading = job.reading
        page = page_reading.cut_page
        verdict = page_reading.verdict
        attributes = {}
        if page.attempt.turns:
            attributes["rotation"] = str(90 * page.attempt.turns)
        if page.zoom != 1:
            attributes["zoom"] = f"{page.zoom:.4f}"
        asked = asked_by_row(verdict.cuts, page_reading.layout) if page_reading.layout else {}
        samples = [
            Found(
                cut.piece.glyph,
                len(reading.samples) + position,
                cut.label or self._label,
                held=cut.held,
                place=Place(job.page, cut.row, cut.column, cut.piece.box),
                attributes=attributes,
                asked=asked.get(cut.row, ()),
            )
            for position, cut in enumerate(verdict.cuts)
        ]
        reading.samples += samples
        unused, unexplained = unused_marks(page, verdict)
        if self._overlays:
            grey = decode(reading.scan or b"", job.page).grey
            self._overlays.save(reading.path, job.page if job.pages > 1 else None, grey, samples, unused)
        if not samples:
            where = "inside --region" if settings.region else "on it. Check that the right side was scanned"
            raise InputError(f"no handwriting was found {where}.")
        font = page_reading.font
        is_held_unchecked = not verdict.confirmed and len(verdict.accepted) < len(samples)
        if font and is_held_unchecked and (lack := font.lack):
            verdict.notes.append(f"more is held because the shapes could not be checked: {lack}")
        corners_cannot_help = bool(settings.corners or not settings.shape)
        if options := curing_options(page, verdict, settings.turns, corners_cannot_help):
            reading.recut_with.append((f"page={job.page}", *options) if job.pages > 1 else options)
        reading.warnings += [job.problem(warning) for warning in warnings_of(verdict, unexplained)]


def _layout_header(layouts: Sequence[Layout], spelt: Callable[[str], str]) -> dict[str, str]:
    """The header that records the layout, with its labels as they are stored.

    It is empty unless the pages were given just one layout, and that has labels. `spelt` gives the class that a label
    is stored as.
    """
    if len(layouts) != 1 or not layouts[0].labels:
        return {}
    rows = []
    for row in layouts[0].rows:
        rows.append([label if label in (SKIP, ANY) else spelt(label) for label in row])
    return {LAYOUT: json.dumps(rows, ensure_ascii=False)}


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


def _checked_region(region: Sequence[float]) -> Region:
    """The region as four floats. Raises `UsageError` unless it is a rectangle within the page."""
    if len(region) == REGION_SIDES:
        left, top, right, bottom = region
        if 0 <= left < right <= 1 and 0 <= top < bottom <= 1:
            return float(left), float(top), float(right), float(bottom)
    raise UsageError(
        "--region is left, top, right and bottom, in shares of the page from 0 to 1, as in 0,0.1,1,0.9; "
        f"not {','.join(f'{share:g}' for share in region)}."
    )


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


def _with_cut_page(job: PageJob, result: CutPage | InputError | None) -> PageJob:
    """The job, with the result of cutting it. An error becomes a problem of its file, and the page is passed over."""
    if isinstance(result, InputError):
        job.reading.problems.append(job.problem(str(result)))
        job.pixels = 0
    elif result:
        job.cut_page = result
    return job


def _decode_and_cut(data: bytes, page: int, settings: CutSettings, attempt: Attempt) -> CutPage:
    return cut_page(decode(data, page, colour=True), settings, attempt)


def _recutter(job: PageJob, settings: CutSettings) -> lone_page.Recut:
    """A function that cuts the job's page again in another way."""

    def recut(attempt: Attempt) -> CutPage:
        """Decode and cut the page as `attempt` says. The result is empty if it cannot be cut that way."""
        try:
            return _decode_and_cut(job.reading.scan or b"", job.page, settings, attempt)
        except InputError:  # the corners do not suit the page that way round
            return CutPage(attempt)

    return recut
