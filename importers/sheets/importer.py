"""Reads pictures of printed sheets into samples."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count

import cv2
from threadpoolctl import threadpool_limits

from inkdb.errors import InputError, UsageError
from inkdb.importer import ImportContext, ImportEnding, Importer
from inkdb.parallel.pool import how_many
from inkdb.records import (
    SHEET,
    Found,
    Place,
    PrintedPage,
    Problem,
    Reading,
    Reason,
    ReturnedCell,
    StoredSheets,
    Writer,
    code_of,
)
from inkdb.text.names import counted, some

from ..decoding import Scan, decode
from ..pages.cell_doubts import FAINT
from ..pages.files import PageJob, jobs_of, loaded
from ..pages.label.appearance import describe
from ..pages.label.damage import hold_damaged
from ..pages.label.font_shapes import FontShapes
from ..pages.label.shifts import hold_shifted
from ..pages.layout import Layout
from ..pages.overlay import Overlays
from ..pages.pieces import Cell
from .cutting import Written, cut_sheet
from .doubts import HIDDEN
from .fitting import flatten
from .locating import locate, read_code
from .repeats import IN_CELL, is_same_writing
from .scanner_faults import cleaned, is_blank

COPY = Reason("second-copy", "another filled copy of this sheet came first, so this may be by someone else")
REJECTED = Reason("rejected-before", "an earlier picture of this cell was rejected")
# A font can judge a page's rows once the writing's likeness to it reaches both of these.
LEAST_STANDARD_ERRORS = 3.0
LEAST_LIKENESS = 0.15
_UNSEEN = HIDDEN.code, FAINT.code  # a cell that is held for these may not show its writing at all
_NAMING_OPTIONS = {"writer", "writer_prefix", "label_map", "code_points"}

Cells = Mapping[Cell, ReturnedCell]


@dataclass(frozen=True, eq=False)
class _Filled:
    """What was cut from one picture of a sheet. `hidden` counts the cells that cannot be seen whole."""

    printed: PrintedPage
    written: list[Written]
    hidden: int
    attributes: dict[str, str]


class SheetImporter(Importer):
    """The `sheets` entry of the `inkdb.importers` group. `seen` are the codes of the pages that had writing."""

    reads_archives = True

    def __init__(self, *, overlay: str | None = None, jobs: int | None = None) -> None:
        self._jobs, self._overlays = jobs, None if overlay is None else Overlays(overlay, None)
        self.stored: StoredSheets | None = None
        self.seen: dict[str, dict[tuple[str, int], Cells]] = {}
        self._fonts: dict[Layout, FontShapes] = {}
        self._copies: set[str] = set()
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
        assert self.stored
        ending.missing += self.stored.missing(self.seen if ending.dry_run else ())

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        return self._filled_in(map(loaded, files))

    def read_scans(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        """Cut stored scans again, and judge each cell afresh."""
        self._is_recut = True
        return self._filled_in(readings)

    def _filled_in(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        """Cut every page of each file, and yield the file's reading once its last page is done."""
        blanks: list[str] = []
        for job, work in self._started(job for reading in readings for job in jobs_of(reading)):
            try:
                if work is not None and (filled := work.result()):
                    self._add_samples(job, filled)
                elif work is not None:
                    blanks.append(str(job.page))
            except InputError as error:
                job.reading.problems.append(job.problem(str(error)))
            if job.page == job.pages - 1:
                if blanks:
                    message = f"has blank pages, which were passed over: {some(blanks)}." if job.page else "is blank."
                    job.reading.warnings.append(Problem(job.reading.path, None, message))
                    blanks = []
                job.reading.headers = {SHEET: "yes"}
                yield job.reading

    def _started(self, jobs: Iterator[PageJob]) -> Iterator[tuple[PageJob, Future[_Filled | None] | None]]:
        """Start cutting pages in threads, and yield each job in order with its future, or None if it has no picture.

        Threads do, since the work is OpenCV's. Decoding stays in this one: the PDF library allows no others.
        """
        waiting: deque[tuple[PageJob, Future[_Filled | None] | None]] = deque()
        threads, before = how_many(self._jobs), cv2.getNumThreads()
        cv2.setNumThreads(1)
        try:
            with ThreadPoolExecutor(threads) as pool, threadpool_limits(1, "blas"):
                for job in jobs:
                    try:
                        scan = decode(job.reading.scan or b"", job.page) if job.pixels else None
                        waiting.append((job, None if scan is None else pool.submit(self._filled, scan)))
                    except InputError as error:
                        job.reading.problems.append(job.problem(str(error)))
                        waiting.append((job, None))
                    if len(waiting) > threads + 1:
                        yield waiting.popleft()
                yield from waiting
        finally:
            cv2.setNumThreads(before)

    def _filled(self, scan: Scan) -> _Filled | None:
        """Identify the sheet in a scan, and cut it. Return None for a blank page, such as the back of a sheet."""
        if self.stored is None:
            raise UsageError("Sheets are imported into the corpus that printed them.")
        if is_blank(grey := cleaned(scan.grey)):
            return None
        code = read_code(grey, placing := locate(grey))
        if (printed := self.stored.page(code)) is None:
            raise InputError(
                f"is the sheet {code}, which is from another corpus, or whose writer was erased from this one. "
                "Import it into the corpus that printed it, or merge that one first."
            )
        written, hidden = cut_sheet(flatten(grey, placing, printed.blank), printed.cells, grey.shape)
        if written:
            describe([character.cut.piece for character in written])
        attributes = {SHEET: code} | ({"rotation": str(90 * placing.turns)} if placing.turns else {})
        return _Filled(printed, written, hidden, attributes | ({"zoom": f"{scan.zoom:.4f}"} if scan.zoom != 1 else {}))

    def _check_shapes(self, filled: _Filled) -> None:
        """Hold the characters whose shapes show that they are in the wrong cell, or are damaged.

        A writer may still slip by a cell. Labels that no font shows, or a hand unlike it, prove nothing.
        """
        cuts = [written.cut for written in filled.written]
        cells = filled.printed.cells
        rows = dict.fromkeys(box[1] for _, box in cells)
        layout = Layout(tuple(tuple(label for label, box in cells if box[1] == top) for top in rows))
        font = self._fonts.setdefault(layout, FontShapes(layout, None, str))
        likeness = font.likeness(cuts) if layout.is_varied and font.usable else None
        if likeness and likeness.above(0) >= LEAST_STANDARD_ERRORS and likeness.mean >= LEAST_LIKENESS:
            hold_shifted(cuts, layout, font.odds(cuts, likeness))
        if any(cut.piece.covered for cut in cuts):
            hold_damaged(cuts, font.anatomy)

    def _add_samples(self, job: PageJob, filled: _Filled) -> None:
        """Add a page's new characters to its file's reading, warn of empty cells, and save any overlay."""
        page = filled.printed
        name = f"page {page.number} of {page.writer}"
        if not filled.written:
            job.reading.warnings.append(job.problem(f"is {name}, and has no writing."))
            return
        self._check_shapes(filled)
        cells = {}
        for written in filled.written:
            attributes = filled.attributes | {IN_CELL: " ".join(f"{value:.1f}" for value in written.within)}
            cells[written.cut.row, written.cut.column] = ReturnedCell(
                written.cut.piece.glyph.image, attributes, written.cut.label, page.writer, written.cut.held
            )
        wanted = self._new_cells(job, page, cells, name)
        cuts = [
            (written.cut, cell)
            for written in filled.written
            if (cell := wanted.get((written.cut.row, written.cut.column)))
        ]
        samples = [
            Found(
                cut.piece.glyph,
                len(job.reading.samples) + position,
                cell.label,
                Writer(cell.writer or page.writer),
                page.session,
                cell.held,
                place=Place(job.page, cut.row, cut.column, cut.piece.box),
                attributes=cell.attributes,
            )
            for position, (cut, cell) in enumerate(cuts)
        ]
        job.reading.samples += samples
        job.reading.present += len(cells) - len(samples)
        if samples and (empty := len(page.cells) - len(cells)):
            unseen = f", and {filled.hidden:,} cannot be seen whole" if filled.hidden else ""
            job.reading.warnings.append(
                job.problem(f"is {name}. Nothing was found in {counted(empty, 'cell')}{unseen}.")
            )
        if self._overlays:
            grey = decode(job.reading.scan or b"", job.page).grey
            self._overlays.save(job.reading.path, job.page if job.pages > 1 else None, grey, samples, [])

    def _new_cells(self, job: PageJob, page: PrintedPage, cells: Cells, name: str) -> Cells:
        """Return the cells that this picture adds to earlier pictures of the same page, and remember them.

        Other writing on the same page is a second copy, which is held under a new writer. `name` is the page's, for
        messages.
        """
        assert self.stored
        earlier = {**self.stored.returned(page.code), **self.seen.get(page.code, {})}
        key = (job.reading.sha256, job.page)
        # A picture that was imported before gives what it gave then, and whatever has been retracted of the others.
        before = dict(earlier[key]) if key in earlier and key not in self.seen.get(page.code, {}) else {}
        is_known = bool(before)
        if same := [theirs for at, theirs in earlier.items() if at == key or is_same_writing(cells, theirs)]:
            first = next(iter((before or same[0]).values()))
            had = {at: [theirs[at] for theirs in same if at in theirs] for at in cells if at not in before}
            if self._is_recut:
                classes = self.stored.classes
                before = {at: _judged_afresh(cell, cells[at], classes) for at, cell in before.items() if at in cells}
            new = before | {
                at: cells[at]._replace(writer=first.writer, held=_why_held(cells[at], first, versions))
                for at, versions in had.items()
                if not versions or (not is_known and _mends(cells[at], versions))
            }
        elif earlier:
            # The name tells nothing of the page's writer, who may be erased.
            taken = self.stored.writers | self._copies
            stem = f"copy-{page.code[3:8]}-{int(page.code[-4:]) + 1}"
            other = next(f"{stem}-{number}" for number in count(2) if f"{stem}-{number}" not in taken)
            self._copies.add(other)
            message = (
                f"is {name}, which came before with other writing, so it is held under the writer {other}. "
                "If it is the same person, join the two with `inkdb writers merge`."
            )
            job.reading.warnings.append(job.problem(message))
            new = {at: cell._replace(writer=other, held=COPY) for at, cell in cells.items()}
        else:
            new = dict(cells)
        if new:
            self.seen.setdefault(page.code, {}).setdefault(key, new)
        return new


def _judged_afresh(stored: ReturnedCell, cell: ReturnedCell, classes: Mapping[str, str]) -> ReturnedCell:
    """Return a stored cell, updated from the `cell` that cutting it again gave.

    It keeps its writer, a doubt that came from other pictures of its page, and its label unless that was renamed.
    """
    held = stored.held if code_of(stored.held) in (COPY.code, REJECTED.code) else cell.held
    label = stored.label if classes.get(stored.label or "") == cell.label else cell.label
    return stored._replace(label=label, attributes={**stored.attributes, **cell.attributes}, held=held)


def _mends(cell: ReturnedCell, earlier: Sequence[ReturnedCell]) -> bool:
    """A cell that is whole in this picture, and was hidden, faint or rejected in every earlier one."""
    return not cell.held and all(code_of(version.held) in _UNSEEN or version.rejected for version in earlier)


def _why_held(cell: ReturnedCell, first: ReturnedCell, earlier: Sequence[ReturnedCell]) -> str | None:
    """Return the reason to hold a cell of a repeated picture, or None.

    `first` is a cell of an earlier picture of this writing, and `earlier` are this cell in the earlier pictures.
    """
    if code_of(first.held) == COPY.code:
        return COPY
    return (
        REJECTED if any(version.rejected and code_of(version.held) != HIDDEN.code for version in earlier) else cell.held
    )
