"""Lays a ruled page's cells over the layout, and measures how much better that reading is than any other.

A reading pairs the page's rows with the layout's, in order, and gives each pair a choice of columns. Costs are negative
log odds, as in `alignment`. A prompt is a printed character that shows what to write. A table's `printed` cells have
one, and its `perhaps_printed` ones may. Its `absent` cells lie in a gap of the grid.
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
    MOSTLY,
    OUT,
    WRITTEN_ROW,
    Choices,
    RowCosts,
    choices_for,
    dropping_costs,
    gains_by_looks,
    geometry_costs,
    rows_of,
)

EXTRA_CELL = Reason("layout", "this cell is not in the layout")
PRINTED = Reason("print", "these seem to be printed prompts, not handwriting")
UNASKED_ROW = 0.1  # the cost when the page lacks a row that the layout marks `--` throughout
ONLY_PROMPTS = 0.9  # the share of a table's filled cells that may be print, from which nobody filled it in
COLUMN_MAJORITY = 0.7  # the share of a page's column that must go to the same column of the layout


def place_cells(tables: Sequence[CellTable], layout: Layout | None, odds: Odds | None) -> PageVerdict:
    """Label the cells of a ruled page by the cheapest reading, and hold those that another reading disputes.

    Without a layout, the cuts get a place but no label. `odds` is None where the shapes cannot be compared.
    """
    tables = [table for table in tables if table.cells]
    if layout is None or not tables:
        return _unlabelled(tables)
    tables = [_with_credible_prompts(table, layout) for table in tables]
    rows = [row for table in tables for row in rows_of(table, odds)]
    choices_of = cache(lambda table, absent: choices_for(table, absent, layout))
    choices = []
    for row in rows:
        absent_columns = frozenset(column for number, column in row.table.absent if number == row.number)
        choices.append(choices_of(row.table, absent_columns))
    asked = np.array([any(label != SKIP for label in row) for row in layout.rows])
    costs = _choice_costs(rows, choices, asked, with_looks=bool(odds))

    # The least cost of pairing each row of the page (rows) with each row of the layout (columns).
    paired = np.full((len(rows), len(asked)), NEVER)
    for least_costs, row_choices, row_costs in zip(paired, choices, costs, strict=True):
        np.minimum.at(least_costs, row_choices.rows, row_costs)
    dropped = dropping_costs(rows)
    lacking = np.where(asked, WRITTEN_ROW, UNASKED_ROW)
    forward = _sweep(paired, dropped, lacking)
    backward = _sweep(paired[::-1, ::-1], dropped[::-1], lacking[::-1])[::-1, ::-1]
    best_cost = forward[-1, -1]

    builder = _VerdictBuilder(layout)
    for i, layout_row in enumerate(_best_path(paired, dropped, lacking, backward)):
        if layout_row is None:
            builder.leave_out(rows[i], dropped[i])
            continue
        row_choices = choices[i]
        # How much dearer the whole page is with each choice for this row, and with the row left out.
        before = forward[i, row_choices.rows]
        after = backward[i + 1, row_choices.rows + 1]
        excess = before + costs[i] + after - best_cost
        excess_without = float((forward[i] + backward[i + 1]).min() + dropped[i] - best_cost)
        chosen = int(np.where(row_choices.rows == layout_row, excess, NEVER).argmin())
        # For each cell, the margin is the least excess of any reading that gives it another label or none. `labels` is
        # (choices, cells).
        has_other_label = row_choices.labels != row_choices.labels[chosen]
        margins = np.where(has_other_label, excess[:, None], excess_without).min(axis=0).clip(max=excess_without)
        builder.pair(rows[i], layout_row, row_choices.columns[chosen], margins)
    return builder.verdict(tables, with_looks=odds is not None)


def _choice_costs(
    rows: Sequence[RowCosts], choices: Sequence[Choices], asked: np.ndarray, with_looks: bool
) -> list[Floats]:
    """The cost of each choice of each row of the page. `asked` says which rows of the layout have any label.

    `choices` has each row's ways to pair with the layout. With `with_looks`, the characters' shapes count too.
    """
    has_spare_rows = sum(not row.is_narrow for row in rows) > len(asked)
    costs = [
        geometry_costs(row, row_choices, asked, has_spare_rows) for row, row_choices in zip(rows, choices, strict=True)
    ]
    if with_looks:
        # If the page has just the layout's rows, those that the layout marks `--` are taken for prompts.
        skipped = ~asked if len(rows) == len(asked) else np.zeros(len(rows), bool)
        gains = gains_by_looks(rows, choices, len(asked))
        for row, cost, gain, is_skipped in zip(rows, costs, gains, skipped, strict=True):
            # Prompts look more like their labels than handwriting does, so their looks can only count against them.
            has_prompts = is_skipped or row.is_narrow or row.share_in(row.table.printed) > MOSTLY
            cost -= np.minimum(gain, 0) if has_prompts else gain
    return costs


def _unlabelled(tables: Sequence[CellTable]) -> PageVerdict:
    """A cut without a label for each filled cell. Narrow rows and columns are left out, and are not counted."""
    verdict = PageVerdict([], exact=True)
    rows_above = 0
    for table in tables:
        prompts = table.printed | _prompts_of_unfilled(table)
        rows = [row for row in range(table.shape[0]) if row not in table.narrow_rows]
        columns = [column for column in range(table.shape[1]) if column not in table.narrow_columns]
        for (row, column), piece in sorted(table.cells.items()):
            if row not in rows or column not in columns:
                continue
            held = None
            if (row, column) in prompts:
                held = PRINTED
            elif (row, column) in table.absent:
                held = Reason("layout", "this lies in a gap of the grid")
            verdict.cuts.append(Cut(piece, rows_above + rows.index(row), columns.index(column), None, held))
        rows_above += len(rows)
    return verdict


def _with_credible_prompts(table: CellTable, layout: Layout) -> CellTable:
    """A copy of the table with only those `printed` cells that the layout leaves room for.

    A careful hand can look like print, so prompts only count where the page has rows or columns to spare.
    """
    rows, columns = table.roomy_shape
    in_row = Counter(row for row, _ in table.printed)
    whole_rows = {cell for cell in table.printed if in_row[cell[0]] > columns / 2}
    printed: set[tuple[int, int]] = set()
    if rows != layout.shape[0]:
        printed |= whole_rows
    if columns != layout.shape[1]:
        printed |= table.printed - whole_rows
    return replace(table, printed=printed)


def _prompts_of_unfilled(table: CellTable) -> set[tuple[int, int]]:
    """Return the cells that may be prompts if they are nearly all the filled cells, as on an unfilled form."""
    return table.perhaps_printed if len(table.perhaps_printed) >= ONLY_PROMPTS * len(table.cells) else set()


def _sweep(paired: Floats, dropped: Floats, lacking: Floats) -> Floats:
    """A table whose [i, j] is the least cost of reading the page's first i rows as the layout's first j.

    `paired[i, j]` is the cost of pairing two rows, `dropped[i]` that of leaving out a row of the page, and `lacking[j]`
    that of leaving out a row of the layout.
    """
    lacking_sums = np.concatenate([[0], np.cumsum(lacking)])
    table = np.tile(lacking_sums, (len(dropped) + 1, 1))
    for i, (pair_costs, drop_cost) in enumerate(zip(paired, dropped, strict=True)):
        row = table[i] + drop_cost
        np.minimum(row[1:], table[i, :-1] + pair_costs, out=row[1:])
        table[i + 1] = np.minimum.accumulate(row - lacking_sums) + lacking_sums
    return table


def _best_path(paired: Floats, dropped: Floats, lacking: Floats, backward: Floats) -> list[int | None]:
    """Return the index of the layout row that each row of the page is paired with, or None for one left out.

    Of equally good readings, it takes the one that pairs early. The costs are those of `_sweep`, and `backward[i, j]`
    is the least cost of all that follows i rows of the page and j of the layout.
    """
    path: list[int | None] = []
    j = 0
    while (i := len(path)) < len(dropped):
        pair = skip_layout_row = NEVER
        if j < len(lacking):
            pair = paired[i, j] + backward[i + 1, j + 1]
            skip_layout_row = lacking[j] + backward[i, j + 1]
        drop_page_row = dropped[i] + backward[i + 1, j]
        cheapest = int(np.round((pair, drop_page_row, skip_layout_row), 4).argmin())
        if cheapest == 0:
            path.append(j)
            j += 1
        elif cheapest == 1:
            path.append(None)
        else:
            j += 1
    return path


class _VerdictBuilder:
    """Gathers the best reading's cuts, and what it had to guess."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._verdict = PageVerdict([])
        self._cell_numbers = {(row, column): number for number, (row, column, _) in enumerate(layout.cells)}
        self._paired_cells: set[int] = set()
        self._doubtful: list[Cut] = []
        self._rows_left_out = 0
        self._cuts_by_page_column: dict[tuple[CellTable, int], list[Cut]] = {}
        self._extra_columns: Counter[int] = Counter()

    def leave_out(self, row: RowCosts, cost: float) -> None:
        """Take a row of the page that the layout lacks. It is held if its `cost` says that it may be writing."""
        pieces = [piece for piece in row.pieces if piece]
        if cost >= DOUBTFUL_ROW:
            number = len(self._layout.rows) + self._rows_left_out
            reason = Reason("layout", "this row is not in the layout")
            self._verdict.cuts += [Cut(piece, number, column, None, reason) for column, piece in enumerate(pieces)]
            self._rows_left_out += 1
        elif len(pieces) >= len(row.pieces) / 2:
            self._verdict.skipped += pieces

    def pair(self, row: RowCosts, layout_row: int, columns: Integers, margins: Floats) -> None:
        """Label a row of the page with a row of the layout.

        For each cell, `columns` has its column in the layout or `OUT`, and `margins` has how much dearer the best
        reading is that labels it otherwise.
        """
        table = row.table
        labels = self._layout.rows[layout_row]
        is_full_row = len(labels) == self._layout.shape[1]
        next_extra_column = len(labels)
        if all(label == SKIP for label in labels):
            self._verdict.skipped += [piece for piece in row.pieces if piece]
            return
        asks_for_every_cell = self._layout.written == len(self._layout.cells)
        prompts = _prompts_of_unfilled(table) if asks_for_every_cell else set()
        prompts = prompts | table.printed
        for page_column, (piece, column, margin) in enumerate(zip(row.pieces, columns.tolist(), margins, strict=True)):
            if column != OUT:
                self._paired_cells.add(self._cell_numbers[layout_row, column])
            if piece is None:
                continue
            if column == OUT and row.spare[page_column]:  # leaving it out has a cost, so it may be writing
                self._verdict.cuts.append(Cut(piece, layout_row, next_extra_column, None, EXTRA_CELL))
                self._extra_columns[page_column] += is_full_row
                next_extra_column += 1
            elif column == OUT or labels[column] == SKIP:
                self._verdict.skipped.append(piece)
            else:
                # With columns to spare, the first ones may be prompts, if nothing is written after the first two.
                is_spare = is_full_row and page_column < table.shape[1] - len(labels)
                is_lone_prompt = is_spare and len(labels) > 2 and not any(row.pieces[2:])
                held = PRINTED if (row.number, page_column) in prompts or is_lone_prompt else None
                cut = Cut(piece, layout_row, column, labels[column], held, self._cell_numbers[layout_row, column])
                self._verdict.cuts.append(cut)
                if margin < SURE_MARGIN and not held:
                    self._doubtful.append(cut)
                if is_full_row:
                    self._cuts_by_page_column.setdefault((table, page_column), []).append(cut)

    def verdict(self, tables: Sequence[CellTable], with_looks: bool) -> PageVerdict:
        """Finish the verdict: hold the doubtful cuts, or all if the page fits badly, and note the empty cells.

        `with_looks` says that the characters' shapes had a say in the reading.
        """
        layout = self._layout
        verdict = self._verdict
        asked = {number: label for number, (_, _, label) in enumerate(layout.cells) if label != SKIP}
        labelled = {cut.row for cut in verdict.cuts if cut.cell is not None}
        extra_columns = sum(count >= max(len(labelled) / 2, 1) for count in self._extra_columns.values())
        verdict.exact = not (self._rows_left_out or extra_columns or asked.keys() - self._paired_cells)
        reason = _misfit_reason(tables, layout)
        for cut in self._doubtful + self._out_of_column():
            cut.held = reason
        # Prompts look like their labels too, so where much is left out, looks cannot tell which half is the writing.
        many_extra_rows = self._rows_left_out > max(len(labelled) / 2, 1)
        many_extra_columns = extra_columns > max(layout.shape[1] / 2, 1)
        if many_extra_rows or many_extra_columns or not (verdict.exact or with_looks):
            verdict.hold(reason)
        filled = {cut.cell for cut in verdict.cuts}
        empty = [label for number, label in asked.items() if number not in filled]
        if empty:
            named = f" ({some(list(dict.fromkeys(empty)))})" if any(empty) else ""
            what = "nothing is written in" if verdict.exact else "nothing was found for"
            verdict.notes.append(f"{what} {counted(len(empty), 'cell')}{named}")
        return verdict

    def _out_of_column(self) -> list[Cut]:
        """The accepted cuts that break the rule that a column of the page is one column of the layout in every row."""
        strays = []
        for cuts in self._cuts_by_page_column.values():
            usual, count = Counter(cut.column for cut in cuts).most_common(1)[0]
            is_divided = count < COLUMN_MAJORITY * len(cuts)
            accepted = [cut for cut in cuts if not cut.held]
            strays += [cut for cut in accepted if is_divided or cut.column != usual]
        return strays


def _misfit_reason(tables: Sequence[CellTable], layout: Layout) -> str:
    """The reason to hold cells whose place in the layout is in doubt, with a remedy that suits the tables' shapes."""
    shapes = [table.roomy_shape for table in tables]
    if shapes == [layout.shape]:
        return Reason("layout", "the filled cells, or their looks, also fit the layout in another place")
    found = " and ".join("{}×{}".format(*shape) for shape in shapes)
    if shapes == [layout.shape[::-1]]:
        remedy = "it may be sideways (see --rotate)"
    elif sum(rows * columns for rows, columns in shapes) > layout.written:
        remedy = (
            "check the layout. --region leaves out a heading or a footer, "
            "and -- in the layout or --blank leaves out prompts"
        )
    else:
        remedy = (
            "check the layout, and that the whole page was scanned. If lines were missed, show the grid with --corners"
        )
    rows, columns = layout.shape
    return Reason("layout", f"the page has {found} cells where the layout has {rows}×{columns}; {remedy}")
