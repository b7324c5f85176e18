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

DUST = 0.7  # a slight mark is nothing
DOT = 2.2  # a dot of the pen is nothing
OMITTED_ROW = 6.0
ADDED_LINE = 7.0  # a title or a name
NEVER = 1e9
SURE_MARGIN = 3.2  # log odds over every other reading: about 25 to 1


class Slips(NamedTuple):
    character: float  # one is left out, or put in
    wrapped: float  # a line ends where the layout's row does not
    ran_on: float  # a row of the layout ends where the line does not


WITH_LOOKS = Slips(5.5, 2.5, 3.0)
# With no other page to compare with, two slips, or a slip and a doubtful gap, could cancel out unseen.
BLIND = Slips(2.6, 1.5, 1.9)


@dataclass(frozen=True, eq=False)
class AlignmentStep:
    """An option of the best reading. `cell` counts the layout's cells, and is None for an added character."""

    line: int
    option: Option
    cell: int | None
    margin: float


@dataclass(frozen=True, eq=False)
class _Move:
    """From one position of the page to a later one: alone at `cost`, or with layout token j at `paired[j]`."""

    start: int
    end: int
    cost: float
    paired: Floats | None = None
    line: int = 0
    option: Option | None = None
    core: frozenset[int] = frozenset()


def align(
    lines: Sequence[Line], layout: Layout, fits: Sequence[Floats], slips: Slips
) -> tuple[list[AlignmentStep], float]:
    """The best reading and its cost.

    `fits` has, for each line, the cost of each of its options (rows) as each of the layout's cells (columns).
    """
    is_cell = np.array([flag for row in layout.rows for flag in (*[True] * len(row), False)])
    skips = np.full(len(is_cell), slips.ran_on)
    skips[is_cell] = [0.3 if label == SKIP else slips.character for _, _, label in layout.cells]
    breaks = np.concatenate([[0], np.flatnonzero(~is_cell) + 1])
    moves = list(_moves(lines, fits, is_cell, slips))
    size = moves[-1].end
    forward = _sweep(moves, size, skips, breaks)
    mirrored = [
        _Move(size - m.end, size - m.start, m.cost, None if m.paired is None else m.paired[::-1]) for m in moves
    ]
    backward = _sweep(mirrored, size, skips[::-1], len(skips) - breaks[::-1])[::-1, ::-1]
    path = _best_path(moves, forward, backward, skips, breaks)
    cells = np.cumsum(is_cell) - 1
    covering: list[list[_Move]] = [[] for _ in range(size)]
    for move in moves:
        for position in range(move.start, move.end):
            covering[position].append(move)
    steps = []
    for move, token in path:
        if move.option:
            margin = _best_without(move, token, covering, forward, backward) - forward[-1, -1]
            steps.append(
                AlignmentStep(move.line, move.option, None if token is None else int(cells[token]), float(margin))
            )
    return steps, float(forward[-1, -1])


def _moves(lines: Sequence[Line], fits: Sequence[Floats], is_cell: np.ndarray, slips: Slips) -> Iterator[_Move]:
    at = 0
    for number, (line, fit) in enumerate(zip(lines, fits, strict=True)):
        for option, own in zip(line.options, fit, strict=True):
            paired = np.full(len(is_cell), NEVER)
            paired[is_cell] = option.cost + own
            yield _Move(
                at + option.start,
                at + option.end,
                option.cost + slips.character,
                paired,
                number,
                option,
                line.core(option),
            )
        yield from (
            _Move(at + i, at + i + 1, DOT if i in line.dots else DUST) for i, dust in enumerate(line.dust) if dust
        )
        end = at + len(line.dust)
        yield _Move(at, end + 1, DUST if all(line.dust) else ADDED_LINE, line=number, option=None)
        yield _Move(end, end + 1, slips.wrapped, np.where(is_cell, NEVER, 0.0))
        at = end + 1


def _sweep(moves: Sequence[_Move], size: int, skips: Floats, breaks: np.ndarray) -> Floats:
    """The least cost of reaching each pair of positions."""
    table = np.full((size + 1, len(skips) + 1), NEVER)
    table[0, 0] = 0
    leaving: list[list[_Move]] = [[] for _ in range(size + 1)]
    for move in moves:
        leaving[move.start].append(move)
    run, omitted = np.concatenate([[0], np.cumsum(skips)]), OMITTED_ROW * np.arange(len(breaks))
    for row, own in zip(table, leaving, strict=True):
        for _ in range(2):
            row[:] = np.minimum.accumulate(row - run) + run
            row[breaks] = np.minimum.accumulate(row[breaks] - omitted) + omitted
        row[:] = np.minimum.accumulate(row - run) + run
        for move in own:
            np.minimum(table[move.end], row + move.cost, out=table[move.end])
            if move.paired is not None:
                np.minimum(table[move.end, 1:], row[:-1] + move.paired, out=table[move.end, 1:])
    return table


def _best_path(
    moves: Sequence[_Move], forward: Floats, backward: Floats, skips: Floats, breaks: np.ndarray
) -> list[tuple[_Move, int | None]]:
    """Of equally good readings, the one that matches early: the best guess for a short row is its first labels."""
    leaving: dict[int, list[_Move]] = {}
    for move in moves:
        leaving.setdefault(move.start, []).append(move)
    next_break = dict(zip(breaks[:-1].tolist(), breaks[1:].tolist(), strict=True))
    path: list[tuple[_Move, int | None]] = []
    i = j = 0
    while i < len(forward) - 1:
        ways: list[tuple[float, int, int, _Move | None]] = []
        if j < len(skips):
            ways += [(m.paired[j], m.end, j + 1, m) for m in leaving[i] if m.paired is not None]
        ways += [(m.cost, m.end, j, m) for m in leaving[i]]
        ways += [(skips[j], i, j + 1, None)] if j < len(skips) else []
        ways += [(OMITTED_ROW, i, next_break[j], None)] if j in next_break else []
        _, i, after, taken = min(ways, key=lambda way: round(way[0] + backward[way[1], way[2]], 4))
        if taken:
            path.append((taken, j if after > j else None))
        j = after
    return path


def _best_without(
    chosen: _Move, token: int | None, covering: Sequence[Sequence[_Move]], forward: Floats, backward: Floats
) -> float:
    """The cheapest reading in which this character has another label or none.

    A reading that only adds or drops a slight mark, and keeps the label, is no rival.
    """
    best = NEVER
    for move in {id(m): m for position in range(chosen.start, chosen.end) for m in covering[position]}.values():
        slight = move.cost in (DUST, DOT) and move.end - move.start == 1 and chosen.end - chosen.start > 1
        if slight:
            continue
        best = min(best, float((forward[move.start] + backward[move.end]).min()) + move.cost)
        if move.paired is not None:
            totals = forward[move.start, :-1] + move.paired + backward[move.end, 1:]
            within = chosen.start <= move.start and move.end <= chosen.end
            if token is not None and move.core == chosen.core and (chosen.core or within):
                totals[token] = NEVER
            best = min(best, float(totals.min()))
    return best
