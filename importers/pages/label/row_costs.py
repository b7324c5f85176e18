"""The ways to pair a row of cells with a row of the layout, and what each costs in negative log odds.

A prompt is a printed character that shows what to write. A table's `printed` cells have one, and its `perhaps_printed`
ones may. Its `absent` cells lie in a gap of the grid, and its narrow rows and columns are too narrow to write in.
"""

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
EMPTY_CELL = 0.7  # a cell with a label has nothing in it
EMPTY_ROW = 2.5  # the most that a row's empty cells cost together
EXTRA_CELL = 1.7  # a filled cell that the layout lacks, or a cell of the layout that the page lacks
EXTRA_PROMPT = 1.0  # leaving out a cell that may be print
UNWRITTEN_ROW = 0.3  # leaving out a row that is empty or printed
MARGIN = 0.5  # spare columns at the start are left out
NARROWING = 0.05  # each further kind of column that is left out, so that a tie goes to the simpler reading
GAP = 1.5  # columns in the middle are left out
INDENT = 3.0  # a short row does not start in the first column
MOST_FOR, MOST_AGAINST = 8.0, 10.0  # what its looks can say about one row
ALIKE = 2.0  # log odds: two rows that both look this much like their labels are a prompt and its copy
_FREE, OUT = -1, -2  # in place of a label's number: a cell marked `--`, and no cell of the layout
MOSTLY = 0.75  # the share of a row's or column's filled cells that decides what kind it is
MOST_REPEATS = 1.5  # the observations that all the repeats of a label in a row count for


@dataclass(frozen=True, eq=False)
class RowCosts:
    """A row of one table, with the costs of reading it.

    `number` is its index in the table, and `pieces` has each cell's character, or None. `spare` is the cost of leaving
    each cell out. `odds` has the log odds that each cell (rows) looks like each label (columns), or is None where
    shapes cannot be compared.
    """

    table: CellTable
    number: int
    pieces: list[Piece | None]
    spare: Floats
    odds: Floats | None

    @property
    def is_narrow(self) -> bool:
        """Whether the row is too narrow to write in."""
        return self.number in self.table.narrow_rows

    def share_in(self, cells: set[tuple[int, int]]) -> float:
        """The share of the row's filled cells that are among `cells`."""
        filled = [column for column, piece in enumerate(self.pieces) if piece]
        return sum((self.number, column) in cells for column in filled) / max(len(filled), 1)


@dataclass(frozen=True, eq=False)
class Choices:
    """The ways to pair one row of the page with a row of the layout.

    `rows` has each choice's layout row, and `costs` the cost of how it lines the columns up. `columns` and `labels` are
    (choices, cells of the page's row). They have each cell's column in the layout and its label's index in
    `Layout.labels`, or `OUT` for a cell that is left out. A cell that the layout marks `--` has the label `_FREE`.
    """

    rows: Integers
    columns: Integers
    labels: Integers
    costs: Floats

    @cached_property
    def weights(self) -> Floats:
        """The weight of each cell's looks in each choice.

        Repeats of a label in one hand are hardly more than one observation.
        """
        repeats = (self.labels[:, :, None] == self.labels[:, None, :]).sum(axis=2)
        return np.asarray(np.minimum(repeats, MOST_REPEATS) / repeats)


def rows_of(table: CellTable, odds: Odds | None) -> Iterator[RowCosts]:
    """Yield each row of a table, with what its cells cost to leave out and how like each label they look."""
    looks = np.zeros((*table.shape, 0), np.float32)
    if odds:
        cell_odds = odds(list(table.cells.values())).clip(-MOST_ODDS, MOST_ODDS)
        # The two last columns stay 0. They are the ones that `_FREE` and `OUT` index.
        looks = np.zeros((*table.shape, cell_odds.shape[1] + 2), np.float32)
        filled_rows, filled_columns = np.array(list(table.cells)).T
        looks[filled_rows, filled_columns, :-2] = cell_odds
        for cell in table.printed:
            looks[cell] = np.minimum(looks[cell], 0)
    spare = np.zeros(table.shape)
    for row, column in table.cells.keys() - table.absent - table.printed:
        if column not in table.narrow_columns:
            spare[row, column] = EXTRA_PROMPT if (row, column) in table.perhaps_printed else EXTRA_CELL
    for row in range(table.shape[0]):
        pieces = [table.cells.get((row, column)) for column in range(table.shape[1])]
        yield RowCosts(table, row, pieces, spare[row], looks[row] if odds else None)


def _column_sets(table: CellTable, absent: frozenset[int]) -> list[tuple[int, ...]]:
    """Return the sets of the table's columns that the layout may stand for, without repeats.

    They are all the columns, then those that are not narrow, then those that are not prompts either, and last the same
    without the `absent` ones or without the empty ones.
    """
    filled = Counter(column for _, column in table.cells)
    prompts = Counter(column for _, column in table.perhaps_printed)
    prompt_columns = {column for column in prompts if prompts[column] > MOSTLY * max(filled[column], 1)}
    every = tuple(range(table.shape[1]))
    roomy = tuple(column for column in every if column not in table.narrow_columns)
    unprinted = tuple(column for column in roomy if column not in prompt_columns)
    present = tuple(column for column in unprinted if column not in absent)
    written = tuple(column for column in unprinted if filled[column])
    return list(dict.fromkeys([every, roomy, unprinted, present, written]))


def choices_for(table: CellTable, absent: frozenset[int], layout: Layout) -> Choices:
    """Every way to pair a row of the table with a row of the layout. The row has no cell in the `absent` columns."""
    width = layout.shape[1]
    used = sorted({column for _, column, label in layout.cells if label != SKIP})
    costs: dict[tuple[int, tuple[int, ...]], float] = {}  # by layout row, and the layout column of each cell
    for rank, columns in enumerate(_column_sets(table, absent)):
        for layout_row, row in enumerate(layout.rows):
            # The page may have all of the row's columns, or lack those that are `--` in every row.
            every_column = tuple(range(len(row)))
            used_columns = tuple(column for column in used if column < len(row))
            spans = {every_column: width, used_columns: len(used)}
            for asked, span in spans.items():
                has_too_few = len(columns) < min(len(asked), table.roomy_shape[1])
                is_needlessly_short = len(asked) < len(row) <= len(columns)
                if has_too_few or is_needlessly_short:
                    continue
                for pairs, cost in _pairings(columns, asked, span):
                    choice = layout_row, tuple(pairs.get(column, OUT) for column in range(table.shape[1]))
                    costs[choice] = min(cost + NARROWING * rank, costs.get(choice, NEVER))
    rows = np.array([layout_row for layout_row, _ in costs])
    columns_taken = np.array([taken for _, taken in costs])
    numbers = np.full((len(layout.rows), width + 2), OUT)  # two more columns, for `OUT` to index
    for layout_row, column, label in layout.cells:
        numbers[layout_row, column] = _FREE if label == SKIP else layout.numbers.get(label, 0)
    return Choices(rows, columns_taken, numbers[rows[:, None], columns_taken], np.array(list(costs.values())))


def _pairings(columns: tuple[int, ...], asked: tuple[int, ...], span: int) -> Iterator[tuple[dict[int, int], float]]:
    """Yield the ways to map the page's `columns` to the layout's `asked` columns, each with its cost.

    Each leaves out one stretch of the longer of the two. `span` is the number of columns in a full row of the layout.
    """
    spare = len(columns) - len(asked)
    beyond_layout = max(len(columns) - span, 0)
    if spare < 0:
        for gap in range(len(columns) + 1):
            kept = asked[:gap] + asked[gap - spare :]
            yield dict(zip(columns, kept, strict=True)), -spare * EXTRA_CELL
    for offset in range(spare + 1):
        margin_cost = MARGIN if offset else 0
        yield dict(zip(columns[offset:], asked, strict=False)), INDENT if offset > beyond_layout else margin_cost
    if beyond_layout:
        for gap in range(1, len(asked)):
            kept = columns[:gap] + columns[gap + beyond_layout :]
            yield dict(zip(kept, asked, strict=False)), GAP


def geometry_costs(row: RowCosts, choices: Choices, asked: np.ndarray, has_spare_rows: bool) -> Floats:
    """What each choice costs by which cells are filled.

    `asked` says which rows of the layout have any label: the others cost nothing. `has_spare_rows` says that the page
    has more rows to write in than the layout has.
    """
    filled = np.array([piece is not None for piece in row.pieces])
    labelled = choices.labels >= 0
    empty = np.minimum(EMPTY_CELL * (labelled & ~filled).sum(axis=1), DOUBTFUL_ROW if has_spare_rows else EMPTY_ROW)
    narrow = np.isin(np.arange(len(filled)), list(row.table.narrow_columns)) | row.is_narrow
    printed = np.array([(row.number, column) in row.table.printed for column in range(len(filled))])
    unfit = narrow | printed
    cramped = DOUBTFUL_ROW * (labelled & unfit).any(axis=1)
    extra = (choices.labels == OUT) @ row.spare  # the sum for the cells that each choice leaves out
    costs: Floats = np.where(asked[choices.rows], choices.costs + empty + cramped + extra, 0.0)
    return costs


def gains_by_looks(rows: Sequence[RowCosts], choices: Sequence[Choices], layout_rows: int) -> list[Floats]:
    """For each row of the page, the log odds that each of its choices gains by how the characters look.

    `choices` has an entry for each of `rows`, and `layout_rows` is the number of rows in the layout. The gains are
    limited, and a row that looks like its labels gains as much as a neighbour that looks more like them, since that may
    be its prompt.
    """
    gains = []
    best = np.zeros((len(rows), layout_rows))  # the highest gain of each row of the page as each row of the layout
    for row, row_choices, row_best in zip(rows, choices, best, strict=True):
        assert row.odds is not None
        odds = row.odds[np.arange(row_choices.labels.shape[1]), row_choices.labels]
        sums = (odds * row_choices.weights).sum(axis=1)
        highest = np.full(layout_rows, -NEVER)
        np.maximum.at(highest, row_choices.rows, sums)
        # The choices of one layout row move into the limits together, and so keep their differences.
        shift = np.clip(highest, -MOST_AGAINST, MOST_FOR) - highest
        gains.append(sums + shift[row_choices.rows])
        np.maximum.at(row_best, row_choices.rows, gains[-1])
    # Print looks more like a font than its handwritten copy does, and must not win by that.
    above = np.pad(best, ((1, 0), (0, 0)))[:-1]
    below = np.pad(best, ((0, 1), (0, 0)))[1:]
    bonuses = np.where(best >= ALIKE, np.maximum(np.maximum(above, below) - best, 0), 0)
    return [gain + bonus[row_choices.rows] for gain, bonus, row_choices in zip(gains, bonuses, choices, strict=True)]


def dropping_costs(rows: Sequence[RowCosts]) -> Floats:
    """The cost of leaving each row out."""
    last_filled = max(i for i, row in enumerate(rows) if any(row.pieces))
    costs = []
    for i, row in enumerate(rows):
        if row.is_narrow or i > last_filled:
            costs.append(0.0)
        elif not any(row.pieces) or row.share_in(row.table.printed | row.table.absent) > MOSTLY:
            costs.append(UNWRITTEN_ROW)
        else:
            costs.append(DOUBTFUL_ROW if row.share_in(row.table.perhaps_printed) > MOSTLY else WRITTEN_ROW)
    return np.array(costs)
