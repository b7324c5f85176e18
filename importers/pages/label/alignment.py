"""Aligns an unruled page with its layout, and measures how much better that reading is than any other.

Both are sequences with breaks between their rows. A reading is a path through the table of their positions, and each
step has a cost in negative log odds. The best path gives the labels. A label's margin is what the best path that does
without it costs more.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inkdb.records import Floats

from ..layout import SKIP, Layout
from ..pieces import Line, Option

# The costs of some steps.
DUST = 0.7  # a slight mark is nothing
DOT = 2.2  # a dot of the pen is nothing
OMITTED_ROW = 6.0
ADDED_LINE = 7.0  # a title or a name
NEVER = 1e9
SURE_MARGIN = 3.2  # log odds over every other reading: about 25 to 1
SKIPPED_PROMPT = 0.3  # the page has nothing for a cell that the layout marks `--`


class Slips(NamedTuple):
    """What each kind of mistake by the writer costs, in negative log odds."""

    character: float  # one is left out, or put in
    wrapped: float  # a line ends where the layout's row does not
    ran_on: float  # a row of the layout ends where the line does not


WITH_LOOKS = Slips(5.5, 2.5, 3.0)
# With no other page to compare with, two slips, or a slip and a doubtful gap, could cancel out unseen.
BLIND = Slips(2.6, 1.5, 1.9)


@dataclass(frozen=True, eq=False)
class AlignmentStep:
    """An option of the best reading. `cell` counts the layout's cells, and is None for an added character.

    `line` is the index of its line on the page. `margin` is how much more the best reading costs that labels it
    otherwise.
    """

    line: int
    option: Option
    cell: int | None
    margin: float


@dataclass(frozen=True, eq=False)
class _Move:
    """A step from one position of the page to a later one: alone at `cost`, or with layout token j at `paired[j]`.

    The page's positions lie between its stacks and line ends. The layout's tokens are its cells and row ends. A stack
    is some marks above one another. A move that reads a character has its `option`, the index of its `line`, and as
    `core` the option's stacks that are not dust.
    """

    start: int
    end: int
    cost: float
    paired: Floats | None = None
    line: int = 0
    option: Option | None = None
    core: frozenset[int] = frozenset()


class _Way(NamedTuple):
    """A next step of a path, and where it arrives. It has no `move` if it only passes over some of the layout."""

    cost: float
    position: int
    token: int
    move: _Move | None


def align(
    lines: Sequence[Line], layout: Layout, fits: Sequence[Floats], slips: Slips
) -> tuple[list[AlignmentStep], float]:
    """Return the characters of the best reading, in order, and that reading's cost.

    `fits` has, for each line, the cost of each of its options (rows) as each of the layout's cells (columns).
    """
    # The layout's tokens are the cells of each row, and then the row's end.
    is_cell = np.concatenate([[True] * len(row) + [False] for row in layout.rows])
    skips = np.full(len(is_cell), slips.ran_on)  # the cost of passing over each token
    skips[is_cell] = [SKIPPED_PROMPT if label == SKIP else slips.character for _, _, label in layout.cells]
    breaks = np.concatenate([[0], np.flatnonzero(~is_cell) + 1])  # where each row starts, and the last one ends
    moves = list(_moves(lines, fits, is_cell, slips))
    size = moves[-1].end
    # By position and token, `forward` has the least cost of getting there, and `backward` of going on to the end.
    forward = _sweep(moves, size, skips, breaks)
    mirrored = [_mirrored(move, size) for move in moves]
    backward = _sweep(mirrored, size, skips[::-1], len(skips) - breaks[::-1])[::-1, ::-1]
    path = _best_path(moves, forward, backward, skips, breaks)
    cells = np.cumsum(is_cell) - 1  # each token's number among the cells
    covering: list[list[_Move]] = [[] for _ in range(size)]
    for move in moves:
        for position in range(move.start, move.end):
            covering[position].append(move)
    steps = []
    for move, token in path:
        if move.option:
            margin = _best_without(move, token, covering, forward, backward) - forward[-1, -1]
            cell = None if token is None else int(cells[token])
            steps.append(AlignmentStep(move.line, move.option, cell, float(margin)))
    return steps, float(forward[-1, -1])


def _mirrored(move: _Move, size: int) -> _Move:
    """The move as it is when both the page, whose last position is `size`, and the layout are read backwards."""
    paired = None if move.paired is None else move.paired[::-1]
    return _Move(size - move.end, size - move.start, move.cost, paired)


def _moves(lines: Sequence[Line], fits: Sequence[Floats], is_cell: np.ndarray, slips: Slips) -> Iterator[_Move]:
    """Yield every move through the page: reading an option, or passing over dust, a whole line or a line's end.

    `fits` is as in `align`, and `is_cell` says which of the layout's tokens are cells.
    """
    line_start = 0
    for number, (line, fit) in enumerate(zip(lines, fits, strict=True)):
        for option, option_fit in zip(line.options, fit, strict=True):
            paired = np.full(len(is_cell), NEVER)
            paired[is_cell] = option.cost + option_fit
            yield _Move(
                line_start + option.start,
                line_start + option.end,
                option.cost + slips.character,
                paired,
                number,
                option,
                line.core(option),
            )
        for i, is_dust in enumerate(line.dust):
            if is_dust:
                yield _Move(line_start + i, line_start + i + 1, DOT if i in line.dots else DUST)
        end = line_start + len(line.dust)
        yield _Move(line_start, end + 1, DUST if all(line.dust) else ADDED_LINE, line=number, option=None)
        yield _Move(end, end + 1, slips.wrapped, np.where(is_cell, NEVER, 0.0))
        line_start = end + 1


def _sweep(moves: Sequence[_Move], size: int, skips: Floats, breaks: np.ndarray) -> Floats:
    """A table whose [i, j] is the least cost of reaching position i of the page and token j of the layout.

    `size` is the page's last position, `skips` the cost of passing over each token, and `breaks` the tokens at which
    the layout's rows start, with its end.
    """
    table = np.full((size + 1, len(skips) + 1), NEVER)
    table[0, 0] = 0
    leaving: list[list[_Move]] = [[] for _ in range(size + 1)]
    for move in moves:
        leaving[move.start].append(move)
    skipped = np.concatenate([[0], np.cumsum(skips)])
    omitted = OMITTED_ROW * np.arange(len(breaks))
    for row, moves_from_here in zip(table, leaving, strict=True):
        # Move along the layout alone, by single tokens and by whole rows in turn. With the running sum of the costs
        # taken off, the cheapest way from any earlier token is a running minimum.
        for _ in range(2):
            row[:] = np.minimum.accumulate(row - skipped) + skipped
            row[breaks] = np.minimum.accumulate(row[breaks] - omitted) + omitted
        row[:] = np.minimum.accumulate(row - skipped) + skipped
        for move in moves_from_here:
            np.minimum(table[move.end], row + move.cost, out=table[move.end])
            if move.paired is not None:
                np.minimum(table[move.end, 1:], row[:-1] + move.paired, out=table[move.end, 1:])
    return table


def _best_path(
    moves: Sequence[_Move], forward: Floats, backward: Floats, skips: Floats, breaks: np.ndarray
) -> list[tuple[_Move, int | None]]:
    """The moves of the cheapest reading, each with the layout token that it is paired with, or None.

    Of equally good readings, the one that matches early: the best guess for a short row is its first labels.
    `forward[i, j]` is the least cost of reaching position i and token j, and `backward[i, j]` that of going on from
    there to the end. `skips` and `breaks` are as in `_sweep`.
    """
    leaving: dict[int, list[_Move]] = {}
    for move in moves:
        leaving.setdefault(move.start, []).append(move)
    next_break = dict(zip(breaks[:-1].tolist(), breaks[1:].tolist(), strict=True))
    path: list[tuple[_Move, int | None]] = []
    i = j = 0
    while i < len(forward) - 1:
        ways: list[_Way] = []
        if j < len(skips):
            ways += [_Way(move.paired[j], move.end, j + 1, move) for move in leaving[i] if move.paired is not None]
        ways += [_Way(move.cost, move.end, j, move) for move in leaving[i]]
        if j < len(skips):
            ways.append(_Way(skips[j], i, j + 1, None))
        if j in next_break:
            ways.append(_Way(OMITTED_ROW, i, next_break[j], None))
        best = min(ways, key=lambda way: round(way.cost + backward[way.position, way.token], 4))
        if best.move:
            path.append((best.move, j if best.token > j else None))
        i = best.position
        j = best.token
    return path


def _best_without(
    chosen: _Move, token: int | None, covering: Sequence[Sequence[_Move]], forward: Floats, backward: Floats
) -> float:
    """The cost of the cheapest reading in which the `chosen` character is not paired with `token`.

    It then has another label or none. A reading that only adds or drops a slight mark, and keeps the label, is no
    rival. `covering` has the moves that pass over each position of the page. `forward` and `backward` are as in
    `_best_path`.
    """
    best = NEVER
    overlapping = {id(move): move for position in range(chosen.start, chosen.end) for move in covering[position]}
    for move in overlapping.values():
        drops_slight_mark = move.cost in (DUST, DOT) and move.end - move.start == 1
        if drops_slight_mark and chosen.end - chosen.start > 1:
            continue
        best = min(best, float((forward[move.start] + backward[move.end]).min()) + move.cost)
        if move.paired is not None:
            totals = forward[move.start, :-1] + move.paired + backward[move.end, 1:]
            within = chosen.start <= move.start and move.end <= chosen.end
            is_same_character = move.core == chosen.core and (chosen.core or within)
            if token is not None and is_same_character:
                totals[token] = NEVER
            best = min(best, float(totals.min()))
    return best
