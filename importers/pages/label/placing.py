"""Lays a ruled page's cells over the layout, and measures how much better that reading is than any other.

A reading pairs the page's rows with the layout's, in order, and gives each pair a choice of columns. Costs are negative
log odds, as in `alignment`.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from inkdb.records import Floats, Integers, Reason
from inkdb.text.names import counted, some

from ..layout import SKIP, Layout
from ..pieces import CellTable, Cut, PageVerdict
from .alignment import NEVER, SURE_MARGIN
from .appearance import Odds
from .row_costs import (
    DOUBTFUL_ROW,
    OUT,
    WRITTEN_ROW,
    RowCosts,
    choices_for,
    dropping_costs,
    gains_by_looks,
    geometry_costs,
    rows_of,
)

EXTRA_CELL = Reason("layout", "this cell is not in the layout")
PRINTED = Reason("print", "these seem to be printed prompts, not handwriting")


def place_cells(tables: Sequence[CellTable], layout: Layout | None, odds: Odds | None) -> PageVerdict:
    tables = [table for table in tables if table.cells]
    if layout is None or not tables:
        return _unlabelled(tables)
    tables = [_believing(table, layout) for table in tables]
    rows = [row for table in tables for row in rows_of(table, odds)]
    known = cache(lambda table, absent: choices_for(table, absent, layout))
    choices = [known(row.table, frozenset(c for r, c in row.table.absent if r == row.number)) for row in rows]
    asked = np.array([any(label != SKIP for label in row) for row in layout.rows])
    roomy = sum(row.number not in row.table.narrow[0] for row in rows)
    costs = [geometry_costs(row, own, asked, roomy > len(asked)) for row, own in zip(rows, choices, strict=True)]
    if odds:
        # Prompts look more like their labels than handwriting does.
        marked = ~asked if len(rows) == len(asked) else np.zeros(len(rows), bool)
        for row, cost, gain, is_marked in zip(
            rows, costs, gains_by_looks(rows, choices, len(asked)), marked, strict=True
        ):
            prompts = is_marked or row.number in row.table.narrow[0] or row.share_in(row.table.printed) > 0.75
            cost -= np.minimum(gain, 0) if prompts else gain
    paired = np.full((len(rows), len(asked)), NEVER)
    for best, own, cost in zip(paired, choices, costs, strict=True):
        np.minimum.at(best, own.rows, cost)
    dropped, lacking = dropping_costs(rows), np.where(asked, WRITTEN_ROW, 0.1)
    forward = _sweep(paired, dropped, lacking)
    backward = _sweep(paired[::-1, ::-1], dropped[::-1], lacking[::-1])[::-1, ::-1]
    reading = _Reading(layout)
    for i, j in enumerate(_best_path(paired, dropped, lacking, backward)):
        if j is None:
            reading.leave_out(rows[i], dropped[i])
            continue
        own = choices[i]
        totals = forward[i, own.rows] + costs[i] + backward[i + 1, own.rows + 1] - forward[-1, -1]
        chosen = int(np.where(own.rows == j, totals, NEVER).argmin())
        without = float((forward[i] + backward[i + 1]).min() + dropped[i] - forward[-1, -1])
        margins = np.where(own.labels != own.labels[chosen], totals[:, None], without).min(axis=0).clip(max=without)
        reading.pair(rows[i], j, own.columns[chosen], margins)
    return reading.verdict(tables, odds is not None)


def _unlabelled(tables: Sequence[CellTable]) -> PageVerdict:
    verdict, above = PageVerdict([], exact=True), 0
    for table in tables:
        prompts = table.printed | _alternating(table)
        rows, columns = (
            [i for i in range(n) if i not in out] for n, out in zip(table.shape, table.narrow, strict=True)
        )
        for (row, column), piece in sorted(table.cells.items()):
            if row in rows and column in columns:
                held = PRINTED if (row, column) in prompts else None
                held = held or (
                    Reason("layout", "this lies in a gap of the grid") if (row, column) in table.absent else None
                )
                verdict.cuts.append(Cut(piece, above + rows.index(row), columns.index(column), None, held))
        above += len(rows)
    return verdict


def _believing(table: CellTable, layout: Layout) -> CellTable:
    """A careful hand can look like print, so prompts only count where the page has rows or columns to spare."""
    rows, columns = table.roomy_shape
    in_row = Counter(row for row, _ in table.printed)
    whole_rows = {cell for cell in table.printed if in_row[cell[0]] > columns / 2}
    spare_rows, spare_columns = rows != layout.shape[0], columns != layout.shape[1]
    return replace(
        table, printed=(whole_rows if spare_rows else set()) | (table.printed - whole_rows if spare_columns else set())
    )


def _alternating(table: CellTable) -> set[tuple[int, int]]:
    """The possible prompts, where they are all that the page has."""
    return table.perhaps_printed if len(table.perhaps_printed) >= 0.9 * len(table.cells) else set()


def _sweep(paired: Floats, dropped: Floats, lacking: Floats) -> Floats:
    """The least cost of reading the first so many rows of the page as the first so many of the layout."""
    run = np.concatenate([[0], np.cumsum(lacking)])
    table = np.tile(run, (len(dropped) + 1, 1))
    for i, (own, cost) in enumerate(zip(paired, dropped, strict=True)):
        row = table[i] + cost
        np.minimum(row[1:], table[i, :-1] + own, out=row[1:])
        table[i + 1] = np.minimum.accumulate(row - run) + run
    return table


def _best_path(paired: Floats, dropped: Floats, lacking: Floats, backward: Floats) -> list[int | None]:
    """The layout row of each row of the page. Of equally good readings, the one that pairs early."""
    path: list[int | None] = []
    j = 0
    while (i := len(path)) < len(dropped):
        more = j < len(lacking)
        ways = (
            paired[i, j] + backward[i + 1, j + 1] if more else NEVER,
            dropped[i] + backward[i + 1, j],
            lacking[j] + backward[i, j + 1] if more else NEVER,
        )
        way = int(np.round(ways, 4).argmin())
        path += ([j], [None], [])[way]
        j += way != 1
    return path


class _Reading:
    """Gathers the best reading's cuts, and what it had to guess."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._verdict = layout, PageVerdict([])
        self._numbers = {(row, column): number for number, (row, column, _) in enumerate(layout.cells)}
        self._met: set[int] = set()
        self._doubtful: list[Cut] = []
        self._rows_left_out = 0
        self._columns: dict[tuple[CellTable, int], list[Cut]] = {}
        self._extra_columns: Counter[int] = Counter()

    def leave_out(self, row: RowCosts, cost: float) -> None:
        pieces = [piece for piece in row.pieces if piece]
        if cost >= DOUBTFUL_ROW:
            number, reason = (
                len(self._layout.rows) + self._rows_left_out,
                Reason("layout", "this row is not in the layout"),
            )
            self._verdict.cuts += [Cut(piece, number, column, None, reason) for column, piece in enumerate(pieces)]
            self._rows_left_out += 1
        elif len(pieces) >= len(row.pieces) / 2:
            self._verdict.skipped += pieces

    def pair(self, row: RowCosts, j: int, columns: Integers, margins: Floats) -> None:
        table, labels = row.table, self._layout.rows[j]
        beyond, width = len(labels), self._layout.shape[1]
        if all(label == SKIP for label in labels):
            self._verdict.skipped += [piece for piece in row.pieces if piece]
            return
        prompts = _alternating(table) if self._layout.written == len(self._layout.cells) else set()
        prompts = prompts | table.printed
        for at, (piece, column, margin) in enumerate(zip(row.pieces, columns.tolist(), margins, strict=True)):
            if column != OUT:
                self._met.add(self._numbers[j, column])
            if piece is None:
                continue
            if column == OUT and row.spare[at]:
                self._verdict.cuts.append(Cut(piece, j, beyond, None, EXTRA_CELL))
                self._extra_columns[at] += len(labels) == self._layout.shape[1]
                beyond += 1
            elif column == OUT or labels[column] == SKIP:
                self._verdict.skipped.append(piece)
            else:
                # With columns to spare, the first ones may be prompts.
                alone = at < table.shape[1] - len(labels) and len(labels) == width and not any(row.pieces[2:])
                held = PRINTED if (row.number, at) in prompts or (alone and len(labels) > 2) else None
                self._verdict.cuts.append(Cut(piece, j, column, labels[column], held, self._numbers[j, column]))
                self._doubtful += [self._verdict.cuts[-1]] if margin < SURE_MARGIN and not held else []
                if len(labels) == width:
                    self._columns.setdefault((table, at), []).append(self._verdict.cuts[-1])

    def verdict(self, tables: Sequence[CellTable], with_looks: bool) -> PageVerdict:
        layout, verdict = self._layout, self._verdict
        asked = {number: label for number, (_, _, label) in enumerate(layout.cells) if label != SKIP}
        labelled = {cut.row for cut in verdict.cuts if cut.cell is not None}
        extra_columns = sum(count >= max(len(labelled) / 2, 1) for count in self._extra_columns.values())
        verdict.exact = not (self._rows_left_out or extra_columns or asked.keys() - self._met)
        reason = _misfit(tables, layout)
        for cuts in self._columns.values():  # a column of the page is one column of the layout in every row
            usual, count = Counter(cut.column for cut in cuts).most_common(1)[0]
            self._doubtful += [cut for cut in cuts if not cut.held and (cut.column != usual or count < 0.7 * len(cuts))]
        for cut in self._doubtful:
            cut.held = reason
        # Prompts look like their labels too, so where much is left out, looks cannot tell which half is the writing.
        much = self._rows_left_out > max(len(labelled) / 2, 1) or extra_columns > max(layout.shape[1] / 2, 1)
        if much or not (verdict.exact or with_looks):
            verdict.hold(reason)
        filled = {cut.cell for cut in verdict.cuts}
        if empty := [label for number, label in asked.items() if number not in filled]:
            named = f" ({some(list(dict.fromkeys(empty)))})" if any(empty) else ""
            what = "nothing is written in" if verdict.exact else "nothing was found for"
            verdict.notes.append(f"{what} {counted(len(empty), 'cell')}{named}")
        return verdict


def _misfit(tables: Sequence[CellTable], layout: Layout) -> str:
    shapes = [table.roomy_shape for table in tables]
    if shapes == [layout.shape]:
        return Reason("layout", "the filled cells, or their looks, also fit the layout in another place")
    found = " and ".join("{}×{}".format(*shape) for shape in shapes)
    if shapes == [layout.shape[::-1]]:
        remedy = "it may be sideways (see --rotate)"
    elif sum(rows * columns for rows, columns in shapes) > layout.written:
        remedy = "--region leaves out a heading or a footer, and -- in the layout or --blank leaves out prompts"
    else:
        remedy = (
            "check the layout, and that the whole page was scanned. If lines were missed, show the grid with --corners"
        )
    rows, columns = layout.shape
    return Reason("layout", f"the page has {found} cells where the layout has {rows}×{columns}; {remedy}")
