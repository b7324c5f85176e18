"""The methods of `Corpus` that plan a collection and print its sheets."""

import os
import re
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Literal, NamedTuple

from inkdb.api.importing import PathLike
from inkdb.corpus.collecting.coverage import Coverage, counts_of, coverage, names_matching
from inkdb.corpus.db.database import Database
from inkdb.corpus.db.views import viewing
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.query.compile import compile_query
from inkdb.corpus.query.syntax import parse
from inkdb.errors import InputError, UsageError
from inkdb.records import MissingPage, PrintedPage, Progress, no_progress
from inkdb.text.names import clean, counted, natural, some

MOST_PAGES = 9999  # in one PDF
BATCH_IN_NAME = 5  # characters of the batch's code that a new writer's name begins with
MOST_CODE_POINTS = 4  # of a label, in an error
_LANGUAGE_CODE = "[A-Za-z]{2,3}(-[A-Za-z0-9]{2,8})*"  # such as ja or zh-Hant


class _PlannedSheet(NamedTuple):
    """The labels on one sheet. `number` counts its writer's sheets from 1, up to `writer_sheets`."""

    writer: str
    labels: list[str]
    number: int
    writer_sheets: int

    @property
    def heading(self) -> str:
        return f"{self.writer} - page {self.number} of {self.writer_sheets}"


@dataclass(frozen=True)
class SheetCell:
    """One box to write in on a printed sheet.

    `page` counts the PDF's pages from 0, and `code` is the one printed on that page. `box` is the writing space: x, y,
    width and height in points from the top left.
    """

    page: int
    writer: str
    label: str
    box: tuple[float, float, float, float]
    code: str


class Collecting:
    """The methods of `Corpus` that plan a collection and print its sheets."""

    _database: Database

    def coverage(self, query: str = "", *, target: int = 1) -> Coverage:
        """Count how many samples each writer has of each class, among those that match `query`.

        Terms about writers and classes also choose which of those are listed. `target` is how many samples are wanted
        of each class from each writer.
        """
        with self._database.read() as connection:
            parsed = parse(query)
            chosen = compile_query(connection, parsed)
            with viewing(connection, chosen.view):
                return coverage(connection, parsed, chosen, target)

    def missing_pages(self) -> list[MissingPage]:
        """The printed pages that have not come back."""
        from inkdb.corpus.collecting.sheets import missing_pages

        with self._database.read() as connection:
            return missing_pages(connection)

    def sheets(
        self,
        path: PathLike,
        *,
        labels: PathLike | None = None,
        writers: Sequence[str] | None = None,
        copies: int | None = None,
        repeat: int | None = None,
        target: int | None = None,
        session: str | None = None,
        paper: Literal["a4", "letter"] = "a4",
        font: PathLike | None = None,
        language: str | None = None,
        force: bool = False,
        progress: Progress = no_progress,
    ) -> list[SheetCell]:
        """Write a PDF of sheets to `path`, remember them for `import_sheets`, and return their cells.

        The sheets are for `writers`, or for as many new writers as `copies`, or else for the corpus's writers. `labels`
        is a file of what to ask for, written as in a layout; the default is the corpus's classes. Each label is asked
        for `repeat` times. With `target`, each writer is asked for what they lack of that many samples a class, and if
        nothing is lacking, nothing is written.

        `session` is the session that the samples will be in, and `paper` is the paper's size. `font` is a font file to
        try first for the prompts. `language` chooses the forms of Chinese characters: zh-Hans, zh-Hant, ja or ko. With
        `force`, an existing PDF is replaced.
        """
        from inkdb.collecting import pdf
        from inkdb.corpus.collecting.sheets import enrol, remember
        from inkdb.exporters.staging import staged
        from inkdb.imaging.sheet_frame import ALPHABET, BATCH_LENGTH, FRAMES, code_of

        if paper not in FRAMES or Path(path).suffix.lower() != ".pdf":
            raise UsageError("Sheets are a file whose name ends in .pdf, on a4 or letter paper.")
        if language is not None and not re.fullmatch(_LANGUAGE_CODE, language):
            raise UsageError(f"--language takes a code such as zh-Hans, zh-Hant, ja or ko, not '{language}'.")
        batch = "".join(secrets.choice(ALPHABET) for _ in range(BATCH_LENGTH))  # this PDF's part of each page's code
        typeface = None if font is None else os.fspath(font)
        prompts = self._prompts(labels, _checked_writers(writers, copies, batch), repeat, target, batch)
        asked = list(dict.fromkeys(chain.from_iterable(prompts.values())))
        if not asked:
            return []
        _refuse_undrawn(asked, typeface)
        boxes = pdf.cells_of(FRAMES[paper], asked, typeface)
        session = session and clean(session, "session's name")
        planned = _plan_sheets(prompts, len(boxes))
        pages = []
        for index, sheet in enumerate(planned):
            cells = list(zip(sheet.labels, boxes, strict=False))
            pages.append(pdf.PdfPage(code_of(batch, index), sheet.heading, cells))
        # The PDF leaves the staging `folder` only once the corpus has its pages. Unknown pages could not be imported.
        with staged(Path(path), is_folder=False, force=force, protected=self._database.path) as folder:
            content, blanks = pdf.draw_pdf(FRAMES[paper], pages, typeface, language, progress)
            (folder / Path(path).name).write_bytes(content)
            printed = [
                PrintedPage(page.code, paper, sheet.number, sheet.writer, session, page.cells, blank)
                for page, sheet, blank in zip(pages, planned, blanks, strict=True)
            ]
            with self._database.write() as connection:
                page_writers = (page.writer for page in printed)
                enrol(connection, page_writers, asked, "enrol the writers and classes of new sheets")
                remember(connection, printed)
        return _cells_of(printed)

    def _prompts(
        self, labels: PathLike | None, writers: list[str] | None, repeat: int | None, target: int | None, batch: str
    ) -> dict[str, list[str]]:
        """For each writer, the labels to ask for, in order. With no writers given or known, there is one new writer.

        `labels`, `repeat` and `target` are as for `sheets`. `batch` is the random code of this PDF, from which a new
        writer's name is made. A writer or a class that has been renamed goes by its present name.
        """
        from inkdb.collecting.prompts import Wanted

        with self._database.read() as connection:
            everything = parse("")
            classes = names_matching(connection, CLASSES, everything)
            known = set(WRITERS.names(connection))
            wanted = Wanted.of(labels, classes, repeat, target)
            wanted = wanted.renamed(classes, CLASSES.former_names(connection))
            former = WRITERS.former_names(connection)
            counts = counts_of(connection, compile_query(connection, everything)) if target else {}
        names = writers or sorted(known, key=natural) or _new_names(1, batch)
        names = [name if name in known else former.get(name, name) for name in names]
        return {name: wanted.prompts(counts.get(name, {})) for name in names}


def _plan_sheets(prompts: Mapping[str, list[str]], cells_per_sheet: int) -> list[_PlannedSheet]:
    """Share each writer's `prompts` out among as many sheets as they need. Too many for one PDF are refused."""
    planned = []
    for writer, labels in prompts.items():
        starts = range(0, len(labels), cells_per_sheet)
        for number, start in enumerate(starts, 1):
            planned.append(_PlannedSheet(writer, labels[start : start + cells_per_sheet], number, len(starts)))
    if len(planned) > MOST_PAGES:
        raise UsageError(f"That would be {len(planned):,} pages, and one PDF has at most {MOST_PAGES:,}.")
    return planned


def _cells_of(pages: Sequence[PrintedPage]) -> list[SheetCell]:
    """Return the cells of all the pages in one list, each with its page's index, writer and code."""
    cells = []
    for index, page in enumerate(pages):
        cells += [SheetCell(index, page.writer, label, box, page.code) for label, box in page.cells]
    return cells


def _checked_writers(writers: Sequence[str] | None, copies: int | None, batch: str) -> list[str] | None:
    """The cleaned names of `writers`, or `copies` new names, or None if neither is given.

    New names begin with a part of `batch`, the random code of this PDF.
    """
    if writers is not None and copies is not None:
        raise UsageError("Give --writers for people with names, or --copies for new ones, not both.")
    if copies is not None and not 1 <= copies <= MOST_PAGES:
        raise UsageError(f"--copies is from 1 to {MOST_PAGES:,}, not {copies}.")
    if copies is not None:
        return _new_names(copies, batch)
    if writers is None:
        return None
    names = [writers] if isinstance(writers, str) else writers
    # An empty list is refused as an empty name is.
    return [clean(name.strip(), "writer's name") for name in names or [""]]


def _new_names(count: int, batch: str) -> list[str]:
    """Names for new writers. They have a part of the random `batch` code, so that no other corpus makes the same."""
    digits = max(2, len(str(count)))
    return [f"{batch[:BATCH_IN_NAME]}-{number:0{digits}}" for number in range(1, count + 1)]


def _refuse_undrawn(labels: Sequence[str], font: str | None) -> None:
    """Raise `InputError` if there is a label that neither `font` nor the system's fonts can draw."""
    from inkdb.imaging.fonts import check_font
    from inkdb.imaging.outlines import outline_of

    if font:
        check_font(font)
    lacking = [label for label in labels if not outline_of(label, font).contours]
    if lacking:
        spelt = list(map(_with_code_points, lacking))
        raise InputError(
            f"No font here draws {counted(len(lacking), 'label')}: {some(spelt, 5)}. Nothing was written. "
            "Install a font for the script, such as Noto Sans, or give its file with --font."
        )


def _with_code_points(label: str) -> str:
    code_points = " ".join(f"U+{ord(letter):04X}" for letter in label[:MOST_CODE_POINTS])
    return f"{label} ({code_points})"
