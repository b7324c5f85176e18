"""Reads scanned pages into samples."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice

from threadpoolctl import threadpool_limits

from inkdb.errors import InputError, UsageError
from inkdb.imaging.fonts import check_font
from inkdb.importer import ImportContext, Importer
from inkdb.parallel.ordering import in_order
from inkdb.records import CUT_WITH, Pixels, Problem, Reading, StoredSamples
from inkdb.tables.layouts import Rows
from inkdb.text.names import clean

from ..decoding import decode, page_sizes
from ..files import refuse_two_labels
from .cutting import CutSettings, Region
from .files import PageJob, decode_and_cut, jobs_of, loaded, with_cut_page
from .form.learning import MOST_PAGES
from .known_forms import form_shared_by, read_blank
from .label.font_shapes import NO_FONT
from .labelling import PageLabeller
from .layout import SKIP, grid_layout, read_layout, read_layouts
from .overlay import Overlays
from .pieces import Attempt
from .results import add_samples, layout_header
from .ruling.corners import checked_corners
from .segment.binarize import Method
from .segment.paper import dark_on_light

NO_BLANK = "none"  # for `recut`, which otherwise takes the blank that a page was imported with
REGION_SIDES = 4
WORTH_PROCESSES = 40_000_000  # pixels: fewer are cut sooner than workers start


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
        if self._label == SKIP:
            raise UsageError(f"{SKIP} only marks a cell to pass over in a layout. Give another --label.")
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
        first = list(islice(jobs, MOST_PAGES + 2))  # a form is learnt from up to `MOST_PAGES` of these
        settings = self._settings if self._settings.blank else self._with_learnt_form(first)

        def arguments(job: PageJob) -> tuple[object, ...] | None:
            """What `decode_and_cut` is called with, or None for a file that could not be opened."""
            return (job.reading.scan, job.page, settings, Attempt(settings.turns)) if job.pixels else None

        cut_pages = in_order(
            decode_and_cut, chain(first, jobs), arguments, lambda job: job.pixels / WORTH_PROCESSES, self._jobs
        )
        # The matrices here are small, and idle BLAS threads would spin on the workers' cores.
        with closing(cut_pages), threadpool_limits(1, "blas"):
            yield from self._readings((with_cut_page(job, result) for job, result in cut_pages), settings)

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
        grey, _ = dark_on_light(picture.grey, picture.colour)
        return grey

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

    def _readings(self, jobs: Iterator[PageJob], settings: CutSettings) -> Iterator[Reading]:
        """Label the pages that have been cut, and yield each file's reading once its last page is done."""
        spelt = self.stored.class_of if self.stored else str  # gives the class that a label is stored as
        labeller = PageLabeller(settings, self.stored, self._font, self._label)
        for job, page_reading in labeller.labelled(jobs):
            if page_reading:
                try:
                    add_samples(job, page_reading, settings, self._label, self._overlays)
                except InputError as error:
                    job.reading.problems.append(job.problem(str(error)))
            if job.is_last:
                job.reading.headers = {CUT_WITH: self._cut_with} | layout_header(settings.layouts, spelt)
                job.reading.warnings = self._notes + job.reading.warnings
                self._notes = []  # those about the layouts are given once, with the first file
                yield job.reading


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
