"""What `shift` must know of the cells of a page, some of which may have no sample.

In a function's `rows` are the samples to shift. A line is the cells that labels move along: a row, a column or a page.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, Literal, TypeAlias

from sqlalchemy import Connection, Row, select

from inkdb.corpus.db.schema import samples, sheet_cells, sheets, sources
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.values import among
from inkdb.records import LAYOUT, SHEET
from inkdb.tables.layouts import SKIP

Along: TypeAlias = Literal["order", "row", "column"]
Cell: TypeAlias = tuple[int, int]  # a row and a column
PLACE = (
    *samples.c["id", "writer_id", "session_id", "source_id", "page", "row", "column"],
    samples.c.attributes[SHEET].as_string().label("sheet"),
)
"""The columns that `rows` must have."""
# A sample that was added as rejected, such as a cut made by hand, has no place in the importer's sequence.
IN_SEQUENCE = samples.c.imported_status != "rejected"


def classes_on_sheets(
    connection: Connection, rows: Sequence[Row[Any]], by: int, along: Along, wrap: bool
) -> dict[int, int | None]:
    """Map the id of each sample from a printed sheet to the class that was printed `by` cells further on, or None.

    Empty cells count, and so it does not matter how many pictures the sheet came in.
    """
    by_sheet = defaultdict(list)
    for row in rows:
        if row.sheet:
            by_sheet[row.sheet].append(row)
    unchosen = _unchosen_on_sheets(connection, rows) if by_sheet else {}
    classes: dict[int, int | None] = {}
    for code, on_sheet in by_sheet.items():
        printed = _printed_classes(connection, code)
        sequences = defaultdict(list)
        for row in on_sheet:
            if _cell_of(row) in printed:
                sequences[row.writer_id, row.session_id, _line_of(_cell_of(row), along)].append(row)
        for (writer_id, session_id, line), chosen in sequences.items():
            cells = [cell for cell in printed if _line_of(cell, along) == line]
            others = [row for row in unchosen.get((code, writer_id, session_id), ()) if _cell_of(row) in cells]
            stops = _stops(cells, chosen, others)
            for row in chosen:
                donor = _donor(stops, _cell_of(row), by, wrap)
                classes[row.id] = printed[donor] if donor else None
    return classes


def _cell_of(row: Row[Any]) -> Cell:
    return row.row, row.column


def _line_of(cell: Cell, along: Along) -> int:
    row, column = cell
    return {"order": 0, "row": row, "column": column}[along]


def _printed_classes(connection: Connection, code: str) -> dict[Cell, int]:
    """Today's class of each cell of the sheet with this code, in reading order."""
    query = select(sheet_cells).join_from(sheet_cells, sheets).where(sheets.c.code == code)
    cells = connection.execute(query.order_by(sheet_cells.c.position)).all()
    names = CLASSES.names_of(connection, (cell.class_id for cell in cells))
    ids = CLASSES.ensure_all(connection, names.values())
    tops = sorted({cell.y for cell in cells})
    lefts = sorted({cell.x for cell in cells})
    return {(tops.index(cell.y), lefts.index(cell.x)): ids[names[cell.class_id]] for cell in cells}


def _unchosen_on_sheets(connection: Connection, rows: Sequence[Row[Any]]) -> dict[tuple[Any, ...], list[Row[Any]]]:
    """The ok samples from sheets that are not among the `rows`, by sheet, writer and session."""
    chosen_ids = {row.id for row in rows}
    scanned = select(sources.c.id).where(sources.c.headers[SHEET].as_string().is_not(None))
    query = select(*PLACE).where(samples.c.source_id.in_(scanned), samples.c.status == "ok", IN_SEQUENCE)
    unchosen = defaultdict(list)
    for row in connection.execute(query):
        if row.id not in chosen_ids:
            unchosen[row.sheet, row.writer_id, row.session_id].append(row)
    return unchosen


def _stops(cells: Sequence[Cell], chosen: Sequence[Row[Any]], others: Sequence[Row[Any]]) -> list[Cell | None]:
    """Those of a line's `cells` that labels move through. None stands for empty ones that may or may not be meant.

    `chosen` are the line's samples to shift, and `others` its other ok samples. A cell is passed over if one of the
    others is in it, in a picture that has chosen samples. Empty cells are meant if they lie between chosen ones, or if
    there are no others.
    """
    if not others:
        return list(cells)
    pictures = {(row.source_id, row.page) for row in chosen}
    kinds = dict.fromkeys(cells, "empty")
    kinds |= {_cell_of(row): "other" for row in others if (row.source_id, row.page) in pictures}
    kinds |= {_cell_of(row): "chosen" for row in chosen}
    runs = [(kind, list(run)) for kind, run in groupby(cells, kinds.get)]
    stops: list[Cell | None] = []
    for number, (kind, run) in enumerate(runs):
        nearby = runs[max(number - 1, 0) : number + 2]
        chosen_sides = sum(nearby_kind == "chosen" for nearby_kind, _ in nearby)
        if kind == "chosen" or (kind == "empty" and chosen_sides == 2):
            stops += run
        elif kind == "empty" and chosen_sides:
            stops.append(None)
    return stops


def _donor(stops: Sequence[Cell | None], cell: Cell, by: int, wrap: bool) -> Cell | None:
    """The stop that is `by` places after `cell`. None if that is beyond an end, or if the way there has a None."""
    start = stops.index(cell)
    if not wrap and not 0 <= start + by < len(stops):
        return None
    step = 1 if by > 0 else -1
    way = (stops[(start + step * count) % len(stops)] for count in range(min(abs(by), len(stops))))
    return None if None in way else stops[(start + by) % len(stops)]


def across_gaps(connection: Connection, moves: Sequence[tuple[Row[Any], Row[Any]]], by: int, along: Along) -> set[int]:
    """The ids of the samples whose new label would jump a cell that their page's layout asks for, and that is empty.

    `moves` pair each sample with the one whose label it would take. Nothing shows whether the writer went on after such
    a cell with its label or with the next.
    """
    on_pages = [(taker, giver) for taker, giver in moves if taker.row is not None and giver.row is not None]
    empty = dict(_empty_cells(connection, {(taker.source_id, taker.page) for taker, _ in on_pages}))
    ids = set()
    for taker, giver in on_pages:
        line = _line_of(_cell_of(taker), along)
        gaps = [cell for cell in empty.get((taker.source_id, taker.page), ()) if _line_of(cell, along) == line]
        first, last = map(_cell_of, (taker, giver) if by > 0 else (giver, taker))
        is_wrapped = last < first
        if any((gap > first or gap < last) if is_wrapped else first < gap < last for gap in gaps):
            ids.add(taker.id)
    return ids


def _empty_cells(connection: Connection, pages: set[tuple[int, int]]) -> Iterator[tuple[tuple[int, int], set[Cell]]]:
    """Yield each of the `pages`, a source's id and a page number, with the cells of its layout that have no sample."""
    source_ids = {source_id for source_id, _ in pages}
    filled = defaultdict(set)
    query = select(*samples.c["source_id", "page", "row", "column"])
    for row in connection.execute(query.where(among(source_ids, samples.c.source_id), IN_SEQUENCE)):
        filled[row.source_id, row.page].add(_cell_of(row))
    layouts = select(sources.c.id, sources.c.headers[LAYOUT].as_string()).where(among(source_ids, sources.c.id))
    asked = {}
    for source_id, layout in connection.execute(layouts):
        rows = enumerate(json.loads(layout or "[]"))
        asked[source_id] = {(row, at) for row, labels in rows for at, label in enumerate(labels) if label != SKIP}
    for source_id, page in pages:
        yield (source_id, page), asked[source_id] - filled[source_id, page]
