"""Reads pictures of printed sheets into samples."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import cv2
from threadpoolctl import threadpool_limits

from inkdb.errors import InputError, UsageError
from inkdb.imaging.sheet_frame import PAGE_DIGITS
from inkdb.importer import ImportContext, ImportEnding, Importer
from inkdb.parallel.pool import how_many
from inkdb.records import (
    SHEET,
    Found,
    Pixels,
    Place,
    PrintedPage,
    Problem,
    Reading,
    ReturnedCell,
    StoredSheets,
    Writer,
    code_of,
)
from inkdb.text.names import counted, some

from ..decoding import Scan, decode
from ..pages.files import PageJob, jobs_of, loaded
from ..pages.label.appearance import describe
from ..pages.label.damage import hold_damaged
from ..pages.label.font_shapes import FontShapes
from ..pages.label.shifts import hold_shifted
from ..pages.layout import Layout
from ..pages.overlay import Overlays
from ..pages.pieces import Cell
from .cutting import Written, cut_sheet
from .fitting import flatten
from .locating import locate, read_code, shows_sheet
from .repeats import COPY, IN_CELL, REJECTED, cells_of_same_writer, is_same_writing, mends, why_held
from .scanner_faults import cleaned, is_blank

# A font can judge a page's rows once the writing's likeness to it reaches both of these.
LEAST_STANDARD_ERRORS = 3.0
LEAST_LIKENESS = 0.15
_NAMING_OPTIONS = {"writer", "writer_prefix", "label_map", "code_points"}

_BATCH_START = slice(3, 8)  # in a sheet's code: the first letters of its random batch, after the prefix

Cells = Mapping[Cell, ReturnedCell]
"""The characters in one picture of a page, by row and column. One that is `held` has the reason to review it."""
Picture = tuple[str, int]
"""The hash of a file, and the number of a page in it."""


@dataclass(frozen=True, eq=False)
class _Filled:
    """What was cut from one picture of a sheet. `hidden` counts the cells that cannot be seen whole.

    `printed` is the page as the corpus printed it, and `written` are its characters, which all get `attributes`.
    """

    printed: PrintedPage
    written: list[Written]
    hidden: int
    attributes: dict[str, str]


class SheetImporter(Importer):
    """Reads pictures of the sheets that a corpus printed. It is the `sheets` entry of the `inkdb.importers` group.

    `seen` has the code of each page that had writing in this import, with the cells that each picture of it gave.
    `stored` looks up the printed sheets, once the import has begun. `overlay` is a folder in which to save pictures of
    how each page was cut, and `jobs` counts the threads.
    """

    reads_archives = True

    def __init__(self, *, overlay: str | None = None, jobs: int | None = None) -> None:
        self._jobs = jobs
        self._overlays = None if overlay is None else Overlays(overlay, font=None)
        self.stored: StoredSheets | None = None
        self.seen: dict[str, dict[Picture, Cells]] = {}
        self._fonts: dict[Layout, FontShapes] = {}
        self._copy_writers: set[str] = set()
        self._is_recut = False

    def begin(self, context: ImportContext) -> None:
        """Take the corpus's printed sheets, and refuse options that would set writers or labels."""
        if context.pattern_fields & {"writer", "label"} or context.options.keys() & _NAMING_OPTIONS:
            raise UsageError(
                "A sheet says itself whose it is and what its labels are. "
                "Leave out --writer, --writer-prefix, --label-map and --code-points, and those fields of --pattern."
            )
        self.stored = context.sheets

    def finish(self, ending: ImportEnding) -> None:
        """Add the printed pages that have not come back to `ending`. In a dry run, those just seen count as back."""
        assert self.stored
        ending.missing += self.stored.missing(self.seen if ending.dry_run else ())

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        return self._filled_in(map(loaded, files))

    @staticmethod
    def recognises(grey: Pixels) -> bool:
        """True if the picture shows a sheet that some corpus printed."""
        return shows_sheet(grey)

    def read_scans(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        """Cut stored scans again, and judge each cell afresh.

        Each of the `readings` has a stored file's bytes in its `scan`.
        """
        self._is_recut = True
        return self._filled_in(readings)

    def _filled_in(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        """Cut every page of each file, and yield the file's reading once its last page is done.

        Each of the `readings` has a file's bytes in its `scan`, and is given the samples and problems of its pages.
        """
        jobs = (job for reading in readings for job in jobs_of(reading))
        blanks: list[str] = []
        for job, work in self._started(jobs):
            if work is not None:
                try:
                    if filled := work.result():
                        self._add_page(job, filled)
                    else:
                        blanks.append(str(job.page))
                except InputError as error:
                    job.reading.problems.append(job.problem(str(error)))
            if job.is_last:
                if blanks:
                    message = f"has blank pages, which were passed over: {some(blanks)}." if job.page else "is blank."
                    job.reading.warnings.append(Problem(job.reading.path, None, message))
                    blanks = []
                job.reading.headers = {SHEET: "yes"}  # marks the file as one that shows printed sheets
                yield job.reading

    def _started(self, jobs: Iterator[PageJob]) -> Iterator[tuple[PageJob, Future[_Filled | None] | None]]:
        """Start cutting pages in threads, and yield each job in order with its future, or None if it has no picture.

        Threads are enough, since OpenCV does the work. Decoding stays in this thread: the PDF library allows no others.
        """
        waiting: deque[tuple[PageJob, Future[_Filled | None] | None]] = deque()
        threads = how_many(self._jobs)
        opencv_threads = cv2.getNumThreads()
        cv2.setNumThreads(1)
        try:
            with ThreadPoolExecutor(threads) as pool, threadpool_limits(1, "blas"):
                for job in jobs:
                    waiting.append((job, self._submit(job, pool)))
                    if len(waiting) > threads + 1:
                        yield waiting.popleft()
                yield from waiting
        finally:
            cv2.setNumThreads(opencv_threads)

    def _submit(self, job: PageJob, pool: ThreadPoolExecutor) -> Future[_Filled | None] | None:
        """Decode a page and start cutting it. None if it has no picture, or if decoding fails, which is reported."""
        if not job.pixels:  # the file could not be opened
            return None
        try:
            scan = decode(job.reading.scan or b"", job.page)
        except InputError as error:
            job.reading.problems.append(job.problem(str(error)))
            return None
        return pool.submit(self._filled, scan)

    def _filled(self, scan: Scan) -> _Filled | None:
        """Identify the sheet in a scan, and cut it. Return None for a blank page, such as the back of a sheet."""
        if self.stored is None:
            raise UsageError("Sheets are imported into the corpus that printed them.")
        grey = cleaned(scan.grey)
        if is_blank(grey):
            return None
        placing = locate(grey)
        code = read_code(grey, placing)
        printed = self.stored.page(code)
        if printed is None:
            raise InputError(
                f"is the sheet {code}, which is from another corpus, or whose writer was erased from this one. "
                "Import it into the corpus that printed it, or merge that one first."
            )
        flat = flatten(grey, placing, printed.blank)
        written, hidden = cut_sheet(flat, printed.cells, grey.shape)
        if written:
            # This gives each piece the features by which shapes are compared.
            describe([character.cut.piece for character in written])
        attributes = {SHEET: code}
        if placing.turns:
            attributes["rotation"] = str(90 * placing.turns)
        # A PDF page may have been drawn finer than its scan. The samples' boxes are in those pixels, so they record by
        # how many times.
        if scan.zoom != 1:
            attributes["zoom"] = f"{scan.zoom:.4f}"
        return _Filled(printed, written, hidden, attributes)

    def _check_shapes(self, filled: _Filled) -> None:
        """Mark as held the characters whose shapes show that they are in the wrong cell, or are damaged.

        A writer may slip by a cell, which shows when the characters are compared with their labels in a font. That
        check is skipped if no font has the labels, or if the handwriting is too unlike the font.
        """
        cuts = [written.cut for written in filled.written]
        layout = _layout_of(filled.printed)
        # The labels are drawn as they are spelt, in the installed fonts.
        font = self._fonts.setdefault(layout, FontShapes(layout, font=None, spelt=str))
        likeness = font.likeness(cuts) if layout.is_varied and font.usable else None
        if likeness and likeness.above(0) >= LEAST_STANDARD_ERRORS and likeness.mean >= LEAST_LIKENESS:
            hold_shifted(cuts, layout, font.odds(cuts, likeness))
        if any(cut.piece.covered for cut in cuts):  # print may hide a stroke of it
            hold_damaged(cuts, font.anatomy)

    def _add_page(self, job: PageJob, filled: _Filled) -> None:
        """Add a page's new characters to its file's reading, warn of empty cells, and save any overlay.

        `job` has the page's number in its file and that file's reading, and `filled` is what was cut from the page.
        """
        assert self.stored
        page = filled.printed
        reading = job.reading
        if not filled.written:
            reading.warnings.append(job.problem(f"is {_name_of(page)}, and has no writing."))
            return
        self._check_shapes(filled)
        cells = _returned_cells(filled)
        earlier = {**self.stored.returned(page.code), **self.seen.get(page.code, {})}
        new = self._new_cells(job, page, cells, earlier)
        samples = _samples_of(job, filled, new)
        reading.samples += samples
        reading.present += len(cells) - len(samples)  # those that earlier pictures have given already
        empty = len(page.cells) - len({*cells, *cells_of_same_writer(new, earlier.values())})
        if samples and empty:
            unseen = f", and {filled.hidden:,} cannot be seen whole" if filled.hidden else ""
            message = f"is {_name_of(page)}. Nothing was found in {counted(empty, 'cell')}{unseen}."
            reading.warnings.append(job.problem(message))
        if self._overlays:
            grey = decode(reading.scan or b"", job.page).grey
            page_in_file = job.page if job.pages > 1 else None
            self._overlays.save(reading.path, page_in_file, grey, samples, unused=[])

    def _new_cells(self, job: PageJob, page: PrintedPage, cells: Cells, earlier: Mapping[Picture, Cells]) -> Cells:
        """Return those of a picture's `cells` that add to `earlier` pictures of the printed `page`, and remember them.

        `job` says which file, and which page of it, the picture is. If it shows other writing than the earlier
        pictures, it is a second filled copy, and all its cells are held under a new writer.
        """
        picture = (job.reading.sha256, job.page)
        in_this_import = self.seen.get(page.code, {})
        same_writing = [
            theirs for other, theirs in earlier.items() if other == picture or is_same_writing(cells, theirs)
        ]
        # A picture that only added some cells to another, since retracted, may show more than was taken from it.
        if not same_writing:
            apart = (other for other, theirs in earlier.items() if theirs.keys().isdisjoint(cells))
            same_writing = [earlier[other] for other in apart if is_same_writing(cells, self._cut_again(other))]
        if same_writing:
            imported: Cells = {} if picture in in_this_import else earlier.get(picture, {})
            new = self._cells_of_repeat(cells, same_writing, imported)
        elif earlier:
            new = self._cells_of_copy(job, page, cells, earlier.values())
        else:
            new = dict(cells)
        if new:
            self.seen.setdefault(page.code, {}).setdefault(picture, new)
        return new

    def _cut_again(self, picture: Picture) -> Cells:
        """Return all the cells of a stored picture, or none if it is not stored or can no longer be cut."""
        assert self.stored
        sha256, page = picture
        scan = self.stored.scan(sha256)
        try:
            filled = self._filled(decode(scan, page)) if scan else None
        except InputError:
            return {}
        return _returned_cells(filled) if filled else {}

    def _cells_of_repeat(self, cells: Cells, same_writing: Sequence[Cells], imported: Cells) -> Cells:
        """Return which of its `cells` to take from a picture that shows the same writing as earlier pictures.

        `same_writing` has the cells of each of those. A cell is taken if they all lack it, or if it is whole here and
        was hidden, faint or rejected in them. If this very picture was imported before, `imported` has the cells that
        it gave then. It gives those again, and replaces no others.
        """
        assert self.stored
        # Any earlier cell of this writing tells who its writer is, and whether it is a second copy.
        earlier_cells = imported or same_writing[0]
        first = next(iter(earlier_cells.values()))
        if self._is_recut:
            classes = self.stored.classes
            new = {at: _judged_afresh(cell, cells[at], classes) for at, cell in imported.items() if at in cells}
        else:
            new = dict(imported)
        for at, cell in cells.items():
            if at in imported:
                continue
            versions = [theirs[at] for theirs in same_writing if at in theirs]
            if not versions or (not imported and mends(cell, versions)):
                new[at] = cell._replace(writer=first.writer_today or first.writer, held=why_held(cell, first, versions))
        return new

    def _cells_of_copy(self, job: PageJob, page: PrintedPage, cells: Cells, earlier: Iterable[Cells]) -> Cells:
        """Return the cells of a second filled copy of a page, held under a new writer, and warn of it."""
        was_compared = any(theirs.keys() & cells.keys() for theirs in earlier)
        difference = "other writing" if was_compared else "other cells filled"
        writer = self._new_copy_writer(page.code)
        message = (
            f"is {_name_of(page)}, which came before with {difference}, so it is held under the writer {writer}. "
            "If it is the same person, join the two with `inkdb writers merge`."
        )
        job.reading.warnings.append(job.problem(message))
        return {at: cell._replace(writer=writer, held=COPY) for at, cell in cells.items()}

    def _new_copy_writer(self, code: str) -> str:
        """Return an unused name for whoever filled a copy of the page with this code, and reserve it.

        The name tells nothing of the page's writer, who may be erased.
        """
        assert self.stored
        taken = self.stored.writers | self._copy_writers
        page_in_batch = int(code[-PAGE_DIGITS:]) + 1
        stem = f"copy-{code[_BATCH_START]}-{page_in_batch}"
        number = 2
        while f"{stem}-{number}" in taken:
            number += 1
        writer = f"{stem}-{number}"
        self._copy_writers.add(writer)
        return writer


def _name_of(page: PrintedPage) -> str:
    return f"page {page.number} of {page.writer}"


def _layout_of(page: PrintedPage) -> Layout:
    """Return a page's labels as a layout. Cells with the same top are a row."""
    rows: dict[float, list[str]] = {}
    for label, (_, top, _, _) in page.cells:
        rows.setdefault(top, []).append(label)
    return Layout(tuple(tuple(row) for row in rows.values()))


def _returned_cells(filled: _Filled) -> Cells:
    """Return a picture's characters by row and column, in the form that the corpus uses for earlier pictures."""
    cells = {}
    for written in filled.written:
        cut = written.cut
        box_in_cell = " ".join(f"{value:.1f}" for value in written.within)
        attributes = filled.attributes | {IN_CELL: box_in_cell}
        image = cut.piece.glyph.image
        cells[cut.row, cut.column] = ReturnedCell(image, attributes, cut.label, filled.printed.writer, cut.held)
    return cells


def _samples_of(job: PageJob, filled: _Filled, wanted: Cells) -> list[Found]:
    """Return a sample for each character of `filled` whose row and column are in `wanted`.

    The cell in `wanted` gives the label, the writer and any reason to hold it. `job` is the page of the file, and the
    samples are numbered on from those that the file's reading has so far.
    """
    page = filled.printed
    samples: list[Found] = []
    for written in filled.written:
        cut = written.cut
        if cell := wanted.get((cut.row, cut.column)):
            sample = Found(
                cut.piece.glyph,
                len(job.reading.samples) + len(samples),
                cell.label,
                Writer(cell.writer or page.writer),
                page.session,
                cell.held,
                place=Place(job.page, cut.row, cut.column, cut.piece.box),
                attributes=cell.attributes,
            )
            samples.append(sample)
    return samples


def _judged_afresh(stored: ReturnedCell, cell: ReturnedCell, classes: Mapping[str, str]) -> ReturnedCell:
    """Return a stored cell, updated from the `cell` that cutting it again gave.

    It keeps its writer, a doubt that came from other pictures of its page, and its label unless that was renamed.
    `classes` maps each class to the one that it was merged into, or else to itself.
    """
    held = stored.held if code_of(stored.held) in (COPY.code, REJECTED.code) else cell.held
    is_same_class = classes.get(stored.label or "") == cell.label
    label = stored.label if is_same_class else cell.label
    return stored._replace(label=label, attributes={**stored.attributes, **cell.attributes}, held=held)
