"""Reads scanned pages into samples."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

from inkdb.errors import InputError, UsageError
from inkdb.imaging.polarity import dark_on_light
from inkdb.records import Found, Pixels, Place, Problem, Reading
from inkdb.text.decoding import read_bytes
from inkdb.text.names import clean, counted, some

from ..decoding import MAX_FILE_BYTES, NotAnImage, decode, page_sizes
from ..parallel import in_order
from .cutting import Settings, cut_page
from .label.cross_check import CrossCheck
from .label.row_labels import asked_by_row
from .layout import grid_layout, read_layout
from .overlay import SUFFIX, Overlays
from .pieces import Sheet, Verdict
from .segment.binarize import Method

# The first pages wait for one another, to be one another's evidence. These limits bound the memory that takes.
REFERENCE_PAGES, REFERENCE_PIECES, REFERENCE_BYTES = 32, 12_000, 1 << 28
WORTH_PROCESSES = 40_000_000  # pixels: fewer are cut sooner than workers start


@dataclass(eq=False)
class _Job:
    """One page of a file. A file that cannot be opened is a job with no pixels, so that it keeps its turn."""

    reading: Reading
    page: int = 0
    pages: int = 1
    pixels: int = 0
    sheet: Sheet = field(default_factory=Sheet)


class PageImporter:
    """The `pages` entry of the `inkdb.importers` group."""

    def __init__(
        self,
        *,
        layout: str | None = None,
        label: str | None = None,
        grid: tuple[int, int] | None = None,
        overlay: str | None = None,
        binarize: Method = "auto",
        rtl: bool = False,
        rotate: int = 0,
        jobs: int | None = None,
    ) -> None:
        if layout is not None and (label is not None or grid is not None):
            raise UsageError("--layout gives both the labels and the grid. Leave out --label and --grid.")
        if binarize not in ("auto", "otsu"):
            raise UsageError(f"--binarize is auto or otsu, not '{binarize}'.")
        if rotate % 90:
            raise UsageError(f"--rotate is 90, 180 or 270, not {rotate}. Smaller angles are found without help.")
        self._label = None if label is None else clean(label, "label")
        notes: list[str] = []
        asked = read_layout(layout, notes) if layout is not None else grid_layout(*grid, self._label) if grid else None
        self._notes = [Problem(str(layout), None, note) for note in notes]
        self._settings, self._turns, self._jobs = Settings(asked, binarize, rtl), rotate // 90 % 4, jobs
        self._overlays = None if overlay is None else Overlays(overlay)

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        return self.read_scans(_loaded(path) for path in files)

    def read_scans(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        """Fill in readings that have their `scan`, whether from a file or from a corpus."""
        jobs = (job for reading in readings for job in _jobs_of(reading))
        sheets = in_order(_sheet_of, jobs, self._arguments, lambda job: job.pixels / WORTH_PROCESSES, self._jobs)
        with closing(sheets):
            yield from self._judged(_with_sheet(job, sheet) for job, sheet in sheets)

    @staticmethod
    def page_of(scan: bytes, page: int) -> Pixels:
        """A stored page as its boxes know it, dark on light."""
        return dark_on_light(decode(scan, page).grey)

    def _arguments(self, job: _Job) -> tuple[object, ...] | None:
        return (job.reading.scan, job.page, self._settings, self._turns) if job.pixels else None

    def _judged(self, jobs: Iterator[_Job]) -> Iterator[Reading]:
        first: list[_Job] = []
        for job in jobs:
            first.append(job)
            pieces, held = (
                sum(len(job.sheet.pieces) for job in first),
                sum(len(j.reading.scan or b"") / j.pages for j in first),
            )
            if (
                sum(job.pixels > 0 for job in first) >= REFERENCE_PAGES
                or pieces >= REFERENCE_PIECES
                or held >= REFERENCE_BYTES
            ):
                break
        check = CrossCheck([job.sheet for job in first], self._settings.layout)
        for job in chain(first, jobs):
            if job.pixels:
                try:
                    self._label_page(job, check)
                except InputError as error:
                    job.reading.problems.append(_problem(job, str(error)))
            if job.page == job.pages - 1:
                job.reading.warnings, self._notes = self._notes + job.reading.warnings, []
                yield job.reading

    def _label_page(self, job: _Job, check: CrossCheck) -> None:
        reading = job.reading
        recut = partial(_sheet_of, reading.scan or b"", job.page, self._settings)
        sheet, verdict = check.judge(job.sheet, lambda turns: recut((self._turns + turns) % 4))
        attributes = {"rotation": str(90 * sheet.turns)} if sheet.turns else {}
        asked = asked_by_row(verdict.cuts, self._settings.layout) if self._settings.layout else {}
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
        if self._overlays:
            self._overlays.save(
                reading.path, job.page if job.pages > 1 else None, decode(reading.scan or b"", job.page).grey, samples
            )
        if not samples:
            raise InputError("no handwriting was found on it. Check that the right side was scanned.")
        reading.warnings += [_problem(job, told) for told in _told(verdict)]


def _with_sheet(job: _Job, sheet: Sheet | InputError | None) -> _Job:
    if isinstance(sheet, InputError):
        job.reading.problems.append(_problem(job, str(sheet)))
        job.pixels = 0
    elif sheet:
        job.sheet = sheet
    return job


def _sheet_of(data: bytes, page: int, settings: Settings, turns: int) -> Sheet:
    return cut_page(decode(data, page), settings, turns)


def _loaded(path: str) -> Reading:
    if path.endswith(SUFFIX):
        return Reading(path, foreign="is an overlay that inkdb drew. Import the scan itself.")
    try:
        data = read_bytes(path, MAX_FILE_BYTES)
    except InputError as error:
        return Reading(path, problems=[Problem(path, None, str(error))])
    return Reading(path, hashlib.sha256(data).hexdigest(), scan=data)


def _jobs_of(reading: Reading) -> list[_Job]:
    try:
        sizes = [] if reading.scan is None else page_sizes(reading.scan)
    except NotAnImage as error:
        reading.foreign, reading.scan, sizes = str(error), None, []
    except InputError as error:
        reading.problems.append(Problem(reading.path, None, str(error)))
        sizes = []
    return [_Job(reading, page, len(sizes), max(size, 1)) for page, size in enumerate(sizes)] or [_Job(reading)]


def _problem(job: _Job, message: str) -> Problem:
    return Problem(job.reading.path, None, f"page {job.page}: {message}" if job.pages > 1 else message)


def _told(verdict: Verdict) -> list[str]:
    rows: dict[str, Counter[int]] = defaultdict(Counter)
    for cut in verdict.cuts:
        if cut.held:
            rows[cut.held][cut.row] += 1
    told = []
    for reason, counts in rows.items():
        where = f"row{'s' if len(counts) > 1 else ''} {some([str(row) for row in counts])}: "
        where = where if counts.total() < len(verdict.cuts) else ""
        told.append(f"{where}{reason}. Held {counted(counts.total(), 'character')}.")
    return told + [f"{note}." for note in verdict.notes]
