"""The ways to pair a row of cells with a row of the layout, and what each costs in negative log odds."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inkdb.records import Floats, Integers

from ..layout import SKIP, Layout
from ..pieces import CellTable, Piece
from .alignment import NEVER
from .appearance import MOST_ODDS, Odds

WRITTEN_ROW = 6.0  # a row of the page that the layout lacks, or the other way round
DOUBTFUL_ROW = 4.0  # leaving out a row that may be print, or labelling one that is too narrow to write in
EMPTY_CELL, EMPTY_ROW = 0.7, 2.5
EXTRA_CELL = 1.7
GAP = 1.5  # columns in the middle are left out
INDENT = 3.0  # a short row does not start in the first column
MOST_FOR, MOST_AGAINST = 8.0, 10.0  # what its looks can say about one row
ALIKE = 2.0  # log odds: two rows that both look this much like their labels are a prompt and its copy
_FREE, OUT = -1, -2  # in place of a label's number: a cell marked `--`, and no cell of the layout


@dataclass(frozen=True, eq=False)
class RowCosts:
    """A row of one table. `spare` is the cost of leaving each cell out, and `odds` has a column for each label."""

    table: CellTable
    number: int
    pieces: list[Piece | None]
    spare: Floats
    odds: Floats | None

    def share_in(self, cells: set[tuple[int, int]]) -> float:
        filled = [column for column, piece in enumerate(self.pieces) if piece]
        return sum((self.number, column) in cells for column in filled) / max(len(filled), 1)


@dataclass(frozen=True, eq=False)
class Choices:
    """Ways to pair a row of the page. Each has a layout row, and for each cell a layout column and a label's number."""

    rows: Integers
    columns: Integers
    labels: Integers
    costs: Floats

    @cached_property
    def weights(self) -> Floats:
        """Repeats of a label in one hand are hardly more than one observation."""
        repeats = (self.labels[:, :, None] == self.labels[:, None, :]).sum(axis=2)
        return np.asarray(np.minimum(repeats, 1.5) / repeats)


def rows_of(table: CellTable, odds: Odds | None) -> Iterator[RowCosts]:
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
        yield RowCosts(table, row, pieces, spare[row], looks[row] if odds else None)


def _column_sets(table: CellTable, absent: frozenset[int]) -> list[tuple[int, ...]]:
    """The columns that the layout may speak of: all, or all but the narrow, the printed, the empty or the absent."""
    filled, prompts = (Counter(column for _, column in own) for own in (table.cells, table.perhaps_printed))
    sets = [tuple(range(table.shape[1]))]
    for out in (table.narrow[1], {c for c in prompts if prompts[c] > 0.75 * max(filled[c], 1)}, absent):
        sets.append(tuple(column for column in sets[-1] if column not in out))
    return [*dict.fromkeys([*sets, tuple(column for column in sets[-2] if filled[column])])]


def choices_for(table: CellTable, absent: frozenset[int], layout: Layout) -> Choices:
    width = layout.shape[1]
    used = [c for c in range(width) if any(c < len(row) and row[c] != SKIP for row in layout.rows)]
    found: dict[tuple[int, tuple[int, ...]], float] = {}
    for rank, columns in enumerate(_column_sets(table, absent)):
        for j, row in enumerate(layout.rows):
            for own, span in {tuple(range(len(row))): width, tuple(c for c in used if c < len(row)): len(used)}.items():
                if len(columns) < min(len(own), table.roomy_shape[1]) or len(own) < len(row) <= len(columns):
                    continue
                for pairs, cost in _pairings(columns, own, span):
                    taken = tuple(pairs.get(column, OUT) for column in range(table.shape[1]))
                    found[j, taken] = min(cost + 0.05 * rank, found.get((j, taken), NEVER))
    rows, columns_taken = np.array([j for j, _ in found]), np.array([taken for _, taken in found])
    numbers = np.full((len(layout.rows), width + 2), OUT)
    for j, column, label in layout.cells:
        numbers[j, column] = _FREE if label == SKIP else layout.numbers.get(label, 0)
    return Choices(rows, columns_taken, numbers[rows[:, None], columns_taken], np.array(list(found.values())))


def _pairings(columns: tuple[int, ...], asked: tuple[int, ...], span: int) -> Iterator[tuple[dict[int, int], float]]:
    """Ways to pair the page's columns with a row's, leaving out one stretch of the longer. A full row has `span`."""
    spare, beside = len(columns) - len(asked), max(len(columns) - span, 0)
    for at in range(len(columns) + 1 if spare < 0 else 0):
        yield dict(zip(columns, asked[:at] + asked[at - spare :], strict=True)), -spare * EXTRA_CELL
    for offset in range(spare + 1):
        yield dict(zip(columns[offset:], asked, strict=False)), INDENT if offset > beside else 0.5 if offset else 0
    for at in range(1, len(asked) if beside else 0):
        yield dict(zip(columns[:at] + columns[at + beside :], asked, strict=False)), GAP


def geometry_costs(row: RowCosts, choices: Choices, asked: np.ndarray, has_spare_rows: bool) -> Floats:
    """What each choice costs by which cells are filled."""
    filled = np.array([piece is not None for piece in row.pieces])
    labelled = choices.labels >= 0
    empty = np.minimum(EMPTY_CELL * (labelled & ~filled).sum(axis=1), DOUBTFUL_ROW if has_spare_rows else EMPTY_ROW)
    narrow = np.isin(np.arange(len(filled)), list(row.table.narrow[1])) | (row.number in row.table.narrow[0])
    printed = np.array([(row.number, column) in row.table.printed for column in range(len(filled))])
    unfit = narrow | printed
    cramped = DOUBTFUL_ROW * (labelled & unfit).any(axis=1)
    extra = (choices.labels == OUT) @ row.spare
    costs: Floats = np.where(asked[choices.rows], choices.costs + empty + cramped + extra, 0.0)
    return costs


def gains_by_looks(rows: Sequence[RowCosts], choices: Sequence[Choices], count: int) -> list[Floats]:
    """What each choice gains by its looks."""
    gains, best = [], np.zeros((len(rows), count))
    for row, own, top in zip(rows, choices, best, strict=True):
        assert row.odds is not None
        odds = row.odds[np.arange(own.labels.shape[1]), own.labels]
        sums, most = (odds * own.weights).sum(axis=1), np.full(count, -NEVER)
        np.maximum.at(most, own.rows, sums)
        gains.append(sums + (np.clip(most, -MOST_AGAINST, MOST_FOR) - most)[own.rows])
        np.maximum.at(top, own.rows, gains[-1])
    # Print looks more like a font than its handwritten copy does, and must not win by that.
    beside = np.maximum(np.pad(best, ((1, 0), (0, 0)))[:-1], np.pad(best, ((0, 1), (0, 0)))[1:])
    raised = np.where(best >= ALIKE, np.maximum(beside - best, 0), 0)
    return [gain + own[choice.rows] for gain, own, choice in zip(gains, raised, choices, strict=True)]


def dropping_costs(rows: Sequence[RowCosts]) -> Floats:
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
