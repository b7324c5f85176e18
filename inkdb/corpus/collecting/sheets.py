"""Remembers the pages that were printed, and knows which have come back.

Each printed page has a code. A sample that was cut from one has that code as its attribute `SHEET`, and its file has a
header of the same name.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from sqlalchemy import Connection, Row, select

from inkdb.blobs import unpack_pixels
from inkdb.corpus.db.bulk import insert_row, insert_rows
from inkdb.corpus.db.database import Database, now
from inkdb.corpus.db.schema import glyphs, samples, scans, sheet_cells, sheets, sources
from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import CLASSES, SESSIONS, WRITERS
from inkdb.corpus.upkeep.erased import Erased
from inkdb.records import SHEET, MissingPage, PrintedPage, Reason, ReturnedCell
from inkdb.text.lookalikes import folded_name, writer_warnings
from inkdb.text.names import sentence


def known_as(connection: Connection, typed: str) -> str | None:
    """The present name of the writer whom someone `typed`, or None if there is none.

    A former name matches too, and so does one that differs only in letter case or spaces.
    """
    today = WRITERS.former_names(connection) | {name: name for name in WRITERS.names(connection)}
    alike = (today[name] for name in sorted(today) if folded_name(name) == folded_name(typed))
    return today.get(typed) or next(alike, None)


def new_writer_warnings(connection: Connection, names: Iterable[str]) -> list[str]:
    """Warnings about new names that are an erased writer's, or differ from another only in letter case or spaces."""
    known = WRITERS.names(connection)
    new = set(names).difference(known)
    return [sentence(warning) for warning in (*writer_warnings(new, known), *Erased.read(connection).namesakes(new))]


def enrol(connection: Connection, writers: Iterable[str], labels: Iterable[str], told: str) -> None:
    """Declare the writers and classes that the corpus lacks, so that `coverage` shows them before any has samples.

    `told` is the summary of the change in the history.
    """
    new_edits = []
    for catalog, names in ((WRITERS, writers), (CLASSES, labels)):
        known = set(catalog.names(connection))
        for name in dict.fromkeys(names):
            if name not in known:
                new_edits += catalog.edits_to_set(connection, name, details={}, create=True)
    if new_edits:
        # Two names that were merged lead to one row, and so to the same edit.
        distinct = {(edit.subject, edit.subject_id, edit.field): edit for edit in new_edits}
        changes.record(connection, told, list(distinct.values()), kind="catalog")


def remember(connection: Connection, pages: Sequence[PrintedPage]) -> None:
    """Store printed pages with their cells, and add any writer, session or class that is new."""
    writers = WRITERS.ensure_all(connection, [page.writer for page in pages])
    session_ids = SESSIONS.ensure_all(connection, [page.session for page in pages])
    classes = CLASSES.ensure_all(connection, (label for page in pages for label, _ in page.cells))
    for page in pages:
        facts = {"code": page.code, "paper": page.paper, "number": page.number, "blank": page.blank, "at": now()}
        links = {"writer_id": writers[page.writer], "session_id": session_ids.get(page.session)}
        sheet_id = insert_row(connection, sheets, **facts, **links)
        rows = [(sheet_id, position, classes[label], *box) for position, (label, box) in enumerate(page.cells)]
        insert_rows(connection, sheet_cells, sheet_cells.columns.keys(), rows)


def _returns(connection: Connection) -> dict[str, list[tuple[int, int]]]:
    """For each printed page's code, the source id and the page number of each picture that shows it."""
    pictures = defaultdict(list)
    on_sheets = select(samples.c.attributes[SHEET].as_string().label("code"), *samples.c["source_id", "page"])
    scanned = select(sources.c.id).where(sources.c.headers[SHEET].as_string().is_not(None))
    for code, source_id, page in connection.execute(on_sheets.where(samples.c.source_id.in_(scanned)).distinct()):
        pictures[code].append((source_id, page))
    return pictures


def returned_twice(connection: Connection) -> list[str]:
    """The codes of the pages that have two samples in use in one cell, under one writer."""
    scanned = select(sources.c.id).where(sources.c.headers[SHEET].as_string().is_not(None))
    cells = select(samples.c.attributes[SHEET].as_string(), *samples.c["row", "column", "writer_id"])
    rows = connection.execute(cells.where(samples.c.source_id.in_(scanned), samples.c.status == "ok"))
    counts = Counter(tuple(row) for row in rows)
    return sorted({code for (code, *_), count in counts.items() if code and count > 1})


def missing_pages(connection: Connection, arriving: Iterable[str] = ()) -> list[MissingPage]:
    """The printed pages that have not come back, except those with the codes in `arriving`."""
    back = {*_returns(connection), *arriving}
    writers = WRITERS.names_by_id(connection)
    rows = connection.execute(select(*sheets.c["code", "writer_id", "number"]).order_by(sheets.c.id))
    return [MissingPage(row.code, writers[row.writer_id], row.number) for row in rows if row.code not in back]


class PrintedPages:
    """What the sheet importer asks about the printed pages: its `StoredSheets`.

    Names are today's, whatever was renamed or merged since.
    """

    def __init__(self, database: Database) -> None:
        self._database = database

    @cached_property
    def _returns(self) -> dict[str, list[tuple[int, int]]]:
        with self._database.read() as connection:
            return _returns(connection)

    @cached_property
    def writers(self) -> set[str]:
        """Every name that a writer has or has had."""
        with self._database.read() as connection:
            return {*WRITERS.ids(connection), *WRITERS.former_names(connection)}

    @cached_property
    def classes(self) -> dict[str, str]:
        """Map each class's name, merged ones included, to the name that it goes by today."""
        with self._database.read() as connection:
            today = CLASSES.names_by_id(connection)
            return {name: today[class_id] for name, class_id in CLASSES.ids(connection).items()}

    def missing(self, arriving: Iterable[str]) -> list[MissingPage]:
        with self._database.read() as connection:
            return missing_pages(connection, arriving)

    def page(self, code: str) -> PrintedPage | None:
        """The printed page with this code, under today's names, or None if this corpus has no such page."""
        with self._database.read() as connection:
            if (row := connection.execute(select(sheets).where(sheets.c.code == code)).first()) is None:
                return None
            cells_query = select(sheet_cells).where(sheet_cells.c.sheet_id == row.id).order_by(sheet_cells.c.position)
            stored = connection.execute(cells_query).all()
            labels = CLASSES.names_of(connection, (cell.class_id for cell in stored))
            writer = WRITERS.names_of(connection, [row.writer_id])[row.writer_id]
            session = SESSIONS.names_of(connection, [row.session_id]).get(row.session_id)
        cells = [(labels[cell.class_id], (cell.x, cell.y, cell.width, cell.height)) for cell in stored]
        return PrintedPage(code, row.paper, row.number, writer, session, cells, bytes(row.blank))

    def returned(self, code: str) -> Mapping[tuple[str, int], Mapping[tuple[int, int], ReturnedCell]]:
        """The cells already imported from pictures of the page with this code.

        They are keyed by the picture's SHA-256 and page number, and then by row and column.
        """
        cells: dict[tuple[str, int], dict[tuple[int, int], ReturnedCell]] = defaultdict(dict)
        pictures = sorted(self._returns.get(code, ()))
        query = select(samples, glyphs.c.image, sources.c.sha256, WRITERS.table.c.name.label("writer_today"))
        query = query.select_from(samples.join(glyphs).join(sources).outerjoin(WRITERS.table))
        with self._database.read() as connection:
            for source_id, page in pictures:
                for row in connection.execute(query.where(samples.c.source_id == source_id, samples.c.page == page)):
                    cells[row.sha256, page][row.row, row.column] = _returned_cell(row)
        return cells

    def scan(self, sha256: str) -> bytes | None:
        """The bytes of the stored file with this hash, or None."""
        query = select(scans.c.data).join_from(scans, sources).where(sources.c.sha256 == sha256).limit(1)
        with self._database.read() as connection:
            data = connection.scalar(query)
        return None if data is None else bytes(data)


def _returned_cell(row: Row[Any]) -> ReturnedCell:
    """The cell that a row of `samples`, with its glyph's image and its writer's name, was imported from."""
    held = Reason(row.reason_code, row.reason) if row.imported_status == "held" and row.reason else None
    return ReturnedCell(
        unpack_pixels(row.image),
        row.attributes or {},
        row.imported_label,
        row.imported_writer,
        held,
        row.status == "rejected",
        row.writer_today,
    )
