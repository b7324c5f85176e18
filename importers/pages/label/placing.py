"""Lays a ruled page's cells over the layout, and measures how much better that reading is than any other.

A reading pairs the page's rows with the layout's, in order, and gives each pair a choice of columns. Costs are negative
log odds, as in `alignment`.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from inkdb.records import Floats, Integers
from inkdb.text.names import counted, some

from ..layout import SKIP, Layout
from ..pieces import Cut, Piece, Table, Verdict
from .alignment import NEVER, SURE_MARGIN
from .appearance import MOST_ODDS, Odds

WRITTEN_ROW = 6.0  # a row of the page that the layout lacks, or the other way round
DOUBTFUL_ROW = 4.0  # leaving out a row that may be print, or labelling one that is too narrow to write in
EMPTY_CELL, EMPTY_ROW = 0.7, 2.5
EXTRA_CELL = 1.7
GAP = 1.5  # columns in the middle are left out
INDENT = 3.0  # a short row does not start in the first column
MOST_FOR, MOST_AGAINST = 8.0, 10.0  # what its looks can say about one row
ALIKE = 2.0  # log odds: two rows that both look this much like their labels are a prompt and its copy

PRINTED = "these seem to be printed prompts, not handwriting"
_FREE, _OUT = -1, -2  # in place of a label's number: a cell marked `--`, and no cell of the layout


@dataclass(frozen=True, eq=False)
class _Row:
    """A row of one table. `spare` is the cost of leaving each cell out, and `odds` has a column for each label."""

    table: Table
    number: int
    pieces: list[Piece | None]
    spare: Floats
    odds: Floats | None

    def share_in(self, cells: set[tuple[int, int]]) -> float:
        filled = [column for column, piece in enumerate(self.pieces) if piece]
        return sum((self.number, column) in cells for column in filled) / max(len(filled), 1)


@dataclass(frozen=True, eq=False)
class _Choices:
    """Ways to pair a row of the page. Each has a layout row, and for each cell a layout column and a label's number."""

    rows: Integers
    columns: Integers
    labels: Integers
    costs: Floats


def place_cells(tables: Sequence[Table], layout: Layout | None, odds: Odds | None) -> Verdict:
    tables = [table for table in tables if table.cells]
    if layout is None or not tables:
        return _unlabelled(tables)
    rows = [row for table in tables for row in _rows_of(table, odds)]
    known = cache(lambda table, absent: _choices(table, absent, layout))
    choices = [known(row.table, frozenset(c for r, c in row.table.absent if r == row.number)) for row in rows]
    asked = np.array([any(label != SKIP for label in row) for row in layout.rows])
    roomy = sum(row.number not in row.table.narrow[0] for row in rows)
    costs = [_geometry(row, own, layout, asked, roomy > len(asked)) for row, own in zip(rows, choices, strict=True)]
    if odds:
        # Prompts look more like their labels than handwriting does.
        marked = ~asked if len(rows) == len(asked) else np.zeros(len(rows), bool)
        for row, cost, gain, is_marked in zip(rows, costs, _looks(rows, choices, len(asked)), marked, strict=True):
            prompts = is_marked or row.number in row.table.narrow[0] or row.share_in(row.table.printed) > 0.75
            cost -= np.minimum(gain, 0) if prompts else gain
    paired = np.full((len(rows), len(asked)), NEVER)
    for best, own, cost in zip(paired, choices, costs, strict=True):
        np.minimum.at(best, own.rows, cost)
    dropped, lacking = _dropping(rows), np.where(asked, WRITTEN_ROW, 0.1)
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


def _unlabelled(tables: Sequence[Table]) -> Verdict:
    verdict, above = Verdict([], exact=True), 0
    for table in tables:
        prompts = table.printed | _alternating(table)
        rows, columns = (
            [i for i in range(n) if i not in out] for n, out in zip(table.shape, table.narrow, strict=True)
        )
        for (row, column), piece in sorted(table.cells.items()):
            if row in rows and column in columns:
                held = PRINTED if (row, column) in prompts else None
                held = held or ("this lies in a gap of the grid" if (row, column) in table.absent else None)
                verdict.cuts.append(Cut(piece, above + rows.index(row), columns.index(column), None, held))
        above += len(rows)
    return verdict


def _alternating(table: Table) -> set[tuple[int, int]]:
    """The possible prompts, where they are all that the page has."""
    return table.perhaps_printed if len(table.perhaps_printed) >= 0.9 * len(table.cells) else set()


def _rows_of(table: Table, odds: Odds | None) -> Iterator[_Row]:
    looks = np.zeros((*table.shape, 0), np.float32)
    if odds:
        found = odds(list(table.cells.values())).clip(-MOST_ODDS, MOST_ODDS)
        looks = np.zeros((*table.shape, found.shape[1] + 2), np.float32)
        looks[*np.array(list(table.cells)).T, :-2] = found
        for cell in table.printed:
            looks[cell] = np.minimum(looks[cell], 0)
    spare = np.zeros(table.shape)
    for cell in table.cells.keys() - table.absent - table.printed:
        spare[cell] = 0 if cell[1] in table.narrow[1] else 1.0 if cell in table.perhaps_printed else EXTRA_CELL
    for row in range(table.shape[0]):
        pieces = [table.cells.get((row, column)) for column in range(table.shape[1])]
        yield _Row(table, row, pieces, spare[row], looks[row] if odds else None)


def _column_sets(table: Table, absent: frozenset[int]) -> list[tuple[int, ...]]:
    """The columns that the layout may speak of: all, or all but the narrow, the printed, the empty or the absent."""
    filled, prompts = (Counter(column for _, column in own) for own in (table.cells, table.perhaps_printed))
    sets = [tuple(range(table.shape[1]))]
    for out in (table.narrow[1], {c for c in prompts if prompts[c] > 0.75 * max(filled[c], 1)}, absent):
        sets.append(tuple(column for column in sets[-1] if column not in out))
    return [*dict.fromkeys([*sets, tuple(column for column in sets[-2] if filled[column])])]


def _choices(table: Table, absent: frozenset[int], layout: Layout) -> _Choices:
    width = layout.shape[1]
    used = [c for c in range(width) if any(c < len(row) and row[c] != SKIP for row in layout.rows)]
    found: dict[tuple[int, tuple[int, ...]], float] = {}
    for rank, columns in enumerate(_column_sets(table, absent)):
        for j, row in enumerate(layout.rows):
            for own, span in {tuple(range(len(row))): width, tuple(c for c in used if c < len(row)): len(used)}.items():
                if len(columns) < min(len(own), table.roomy_shape[1]) or len(own) < len(row) <= len(columns):
                    continue
                for pairs, cost in _pairings(columns, own, span):
                    taken = tuple(pairs.get(column, _OUT) for column in range(table.shape[1]))
                    found[j, taken] = min(cost + 0.05 * rank, found.get((j, taken), NEVER))
    rows, columns_taken = np.array([j for j, _ in found]), np.array([taken for _, taken in found])
    numbers = np.full((len(layout.rows), width + 2), _OUT)
    for j, column, label in layout.cells:
        numbers[j, column] = _FREE if label == SKIP else layout.numbers.get(label, 0)
    return _Choices(rows, columns_taken, numbers[rows[:, None], columns_taken], np.array(list(found.values())))


def _pairings(columns: tuple[int, ...], asked: tuple[int, ...], span: int) -> Iterator[tuple[dict[int, int], float]]:
    """Ways to pair the page's columns with a row's, leaving out one stretch of the longer. A full row has `span`."""
    spare, beside = len(columns) - len(asked), max(len(columns) - span, 0)
    for at in range(len(columns) + 1 if spare < 0 else 0):
        yield dict(zip(columns, asked[:at] + asked[at - spare :], strict=True)), -spare * EXTRA_CELL
    for offset in range(spare + 1):
        yield dict(zip(columns[offset:], asked, strict=False)), INDENT if offset > beside else 0.5 if offset else 0
    for at in range(1, len(asked) if beside else 0):
        yield dict(zip(columns[:at] + columns[at + beside :], asked, strict=False)), GAP


def _geometry(row: _Row, choices: _Choices, layout: Layout, asked: np.ndarray, has_spare_rows: bool) -> Floats:
    """What each choice costs by which cells are filled."""
    filled = np.array([piece is not None for piece in row.pieces])
    labelled = choices.labels >= 0
    empty = np.minimum(EMPTY_CELL * (labelled & ~filled).sum(axis=1), DOUBTFUL_ROW if has_spare_rows else EMPTY_ROW)
    narrow = np.isin(np.arange(len(filled)), list(row.table.narrow[1])) | (row.number in row.table.narrow[0])
    printed = np.array([(row.number, column) in row.table.printed for column in range(len(filled))])
    unfit = narrow | (printed & (row.table.roomy_shape != layout.shape))
    cramped = DOUBTFUL_ROW * (labelled & unfit).any(axis=1)
    extra = (choices.labels == _OUT) @ row.spare
    costs: Floats = np.where(asked[choices.rows], choices.costs + empty + cramped + extra, 0.0)
    return costs


def _looks(rows: Sequence[_Row], choices: Sequence[_Choices], count: int) -> list[Floats]:
    """What each choice gains by its looks. Repeats of a label in one hand are hardly more than one observation."""
    gains, best = [], np.zeros((len(rows), count))
    for row, own, top in zip(rows, choices, best, strict=True):
        assert row.odds is not None
        odds = row.odds[np.arange(own.labels.shape[1]), own.labels]
        repeats = (own.labels[:, :, None] == own.labels[:, None, :]).sum(axis=2)
        sums, most = (odds * np.minimum(repeats, 1.5) / repeats).sum(axis=1), np.full(count, -NEVER)
        np.maximum.at(most, own.rows, sums)
        gains.append(sums + (np.clip(most, -MOST_AGAINST, MOST_FOR) - most)[own.rows])
        np.maximum.at(top, own.rows, gains[-1])
    # Print looks more like a font than its handwritten copy does, and must not win by that.
    beside = np.maximum(np.pad(best, ((1, 0), (0, 0)))[:-1], np.pad(best, ((0, 1), (0, 0)))[1:])
    raised = np.where(best >= ALIKE, np.maximum(beside - best, 0), 0)
    return [gain + own[choice.rows] for gain, own, choice in zip(gains, raised, choices, strict=True)]


def _dropping(rows: Sequence[_Row]) -> Floats:
    """The cost of leaving each row out."""
    last = max(i for i, row in enumerate(rows) if any(row.pieces))
    costs = []
    for i, row in enumerate(rows):
        if row.number in row.table.narrow[0] or i > last:
            costs.append(0.0)
        elif not any(row.pieces) or row.share_in(row.table.printed | row.table.absent) > 0.75:
            costs.append(0.3)
        else:
            costs.append(DOUBTFUL_ROW if row.share_in(row.table.perhaps_printed) > 0.75 else WRITTEN_ROW)
    return np.array(costs)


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
        self._layout, self._verdict = layout, Verdict([])
        self._numbers = {(row, column): number for number, (row, column, _) in enumerate(layout.cells)}
        self._met: set[int] = set()
        self._doubtful: list[Cut] = []
        self._rows_left_out = 0
        self._columns: dict[tuple[Table, int], list[Cut]] = {}
        self._extra_columns: Counter[int] = Counter()

    def leave_out(self, row: _Row, cost: float) -> None:
        pieces = [piece for piece in row.pieces if piece]
        if cost >= DOUBTFUL_ROW:
            number, reason = len(self._layout.rows) + self._rows_left_out, "this row is not in the layout"
            self._verdict.cuts += [Cut(piece, number, column, None, reason) for column, piece in enumerate(pieces)]
            self._rows_left_out += 1
        elif len(pieces) >= len(row.pieces) / 2:
            self._verdict.skipped += pieces

    def pair(self, row: _Row, j: int, columns: Integers, margins: Floats) -> None:
        table, labels = row.table, self._layout.rows[j]
        beyond, width = len(labels), self._layout.shape[1]
        if all(label == SKIP for label in labels):
            self._verdict.skipped += [piece for piece in row.pieces if piece]
            return
        # Where the layout asks for writing in every cell, a careful hand can look like print.
        prompts = _alternating(table) if self._layout.written == len(self._layout.cells) else set()
        prompts = prompts | (table.printed if table.roomy_shape != self._layout.shape else set())
        for at, (piece, column, margin) in enumerate(zip(row.pieces, columns.tolist(), margins, strict=True)):
            if column != _OUT:
                self._met.add(self._numbers[j, column])
            if piece is None:
                continue
            if column == _OUT and row.spare[at]:
                self._verdict.cuts.append(Cut(piece, j, beyond, None, "this cell is not in the layout"))
                self._extra_columns[at] += len(labels) == self._layout.shape[1]
                beyond += 1
            elif column == _OUT or labels[column] == SKIP:
                self._verdict.skipped.append(piece)
            else:
                # With columns to spare, the first ones may be prompts.
                alone = at < table.shape[1] - len(labels) and len(labels) == width and not any(row.pieces[2:])
                held = PRINTED if (row.number, at) in prompts or (alone and len(labels) > 2) else None
                self._verdict.cuts.append(Cut(piece, j, column, labels[column], held, self._numbers[j, column]))
                self._doubtful += [self._verdict.cuts[-1]] if margin < SURE_MARGIN and not held else []
                if len(labels) == width:
                    self._columns.setdefault((table, at), []).append(self._verdict.cuts[-1])

    def verdict(self, tables: Sequence[Table], with_looks: bool) -> Verdict:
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


def _misfit(tables: Sequence[Table], layout: Layout) -> str:
    shapes = [table.roomy_shape for table in tables]
    if shapes == [layout.shape]:
        return "the filled cells, or their looks, also fit the layout in another place"
    found = " and ".join("{}×{}".format(*shape) for shape in shapes)
    if shapes == [layout.shape[::-1]]:
        remedy = "it may be sideways (see --rotate)"
    elif sum(rows * columns for rows, columns in shapes) > layout.written:
        remedy = "--region leaves out a heading or a footer, and -- in the layout or --blank leaves out prompts"
    else:
        remedy = "check the layout, and that the whole page was scanned"
    return "the page has {} cells where the layout has {}×{}; {}".format(found, *layout.shape, remedy)
