"""The methods of `Corpus` that plan a collection and print its sheets."""

import math
import os
import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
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


class _PlannedSheet(NamedTuple):
    """The labels on one sheet. `number` counts its writer's sheets from 1."""

    writer: str
    labels: list[str]
    number: int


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
            chosen = compile_query(connection, parsed := parse(query))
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
        if language is not None and not re.fullmatch("[A-Za-z]{2,3}(-[A-Za-z0-9]{2,8})*", language):
            raise UsageError(f"--language takes a code such as zh-Hans, zh-Hant, ja or ko, not '{language}'.")
        batch = "".join(secrets.choice(ALPHABET) for _ in range(BATCH_LENGTH))
        typeface = None if font is None else os.fspath(font)
        prompts = self._prompts(labels, _checked_writers(writers, copies, batch), repeat, target, batch)
        asked = list(dict.fromkeys(label for writer_labels in prompts.values() for label in writer_labels))
        if not asked:
            return []
        _refuse_undrawn(asked, typeface)
        boxes = pdf.cells_of(FRAMES[paper], asked, typeface)
        session = session and clean(session, "session's name")
        planned = [
            _PlannedSheet(writer, writer_labels[start : start + len(boxes)], number)
            for writer, writer_labels in prompts.items()
            for number, start in enumerate(range(0, len(writer_labels), len(boxes)), 1)
        ]
        if len(planned) > MOST_PAGES:
            raise UsageError(f"That would be {len(planned):,} pages, and one PDF has at most {MOST_PAGES:,}.")
        pages = []
        for index, sheet in enumerate(planned):
            writer_pages = math.ceil(len(prompts[sheet.writer]) / len(boxes))
            heading = f"{sheet.writer} - page {sheet.number} of {writer_pages}"
            cells = list(zip(sheet.labels, boxes, strict=False))
            pages.append(pdf.PdfPage(code_of(batch, index), heading, cells))
        # The corpus first: a PDF that it did not know could be filled in, and never imported.
        with staged(Path(path), is_folder=False, force=force, protected=self._database.path) as folder:
            content, blanks = pdf.draw_pdf(FRAMES[paper], pages, typeface, language, progress)
            (folder / Path(path).name).write_bytes(content)
            printed = [
                PrintedPage(page.code, paper, sheet.number, sheet.writer, session, page.cells, blank)
                for page, sheet, blank in zip(pages, planned, blanks, strict=True)
            ]
            with self._database.write() as connection:
                enrol(
                    connection, (page.writer for page in printed), asked, "enrol the writers and classes of new sheets"
                )
                remember(connection, printed)
        return [SheetCell(n, page.writer, *cell, page.code) for n, page in enumerate(printed) for cell in page.cells]

    def _prompts(
        self, labels: PathLike | None, writers: list[str] | None, repeat: int | None, target: int | None, batch: str
    ) -> dict[str, list[str]]:
        """For each writer, the labels to ask for, in order. With no writers given or known, there is one new writer."""
        from inkdb.collecting.prompts import Wanted

        with self._database.read() as connection:
            classes = names_matching(connection, CLASSES, parse(""))
            known = set(WRITERS.names(connection))
            wanted = Wanted.of(labels, classes, repeat, target)
            wanted = wanted.renamed(classes, CLASSES.former_names(connection))
            former = WRITERS.former_names(connection)
            counts = counts_of(connection, compile_query(connection, parse(""))) if target else {}
        names = writers or sorted(known, key=natural) or _checked_writers(None, 1, batch) or []
        names = [name if name in known else former.get(name, name) for name in names]
        return {name: wanted.prompts(counts.get(name, {})) for name in names}


def _checked_writers(writers: Sequence[str] | None, copies: int | None, batch: str) -> list[str] | None:
    """The cleaned names of `writers`, or `copies` new names, or None if neither is given.

    A new writer's name has a part of the random `batch` code, so that two corpora never make the same one.
    """
    if writers is not None and copies is not None:
        raise UsageError("Give --writers for people with names, or --copies for new ones, not both.")
    if copies is not None and not 1 <= copies <= MOST_PAGES:
        raise UsageError(f"--copies is from 1 to {MOST_PAGES:,}, not {copies}.")
    if copies is not None:
        digits = max(2, len(str(copies)))
        return [f"{batch[:5]}-{number:0{digits}}" for number in range(1, copies + 1)]
    named = [writers] if isinstance(writers, str) else writers
    return None if named is None else [clean(name.strip(), "writer's name") for name in named or [""]]


def _refuse_undrawn(labels: Sequence[str], font: str | None) -> None:
    """Raise `InputError` if there is a label that neither `font` nor the system's fonts can draw."""
    from inkdb.imaging.fonts import check_font
    from inkdb.imaging.outlines import outline_of

    if font:
        check_font(font)
    if lacking := [label for label in labels if not outline_of(label, font).contours]:
        spelt = [f"{label} ({' '.join(f'U+{ord(letter):04X}' for letter in label[:4])})" for label in lacking]
        raise InputError(
            f"No font here draws {counted(len(lacking), 'label')}: {some(spelt, 5)}. Nothing was written. "
            "Install a font for the script, such as Noto Sans, or give its file with --font."
        )
