"""Holds characters that are where the layout wants them, but look like their neighbours' labels."""

from collections.abc import Callable, Sequence
from itertools import chain, groupby

import numpy as np

from inkdb.records import Floats, Reason

from ..layout import Layout
from ..pieces import Cut, Piece
from .appearance import looks_of

MOST_GAIN = 4.5  # what one character can add, so that no single odd one makes a run
DOUBT = 0.5  # what each character must gain before it adds anything
SURE_RUN = 5.0
UNLIKE = -2.0  # the log odds below which writing is not what the layout says
TWIN = 0.5  # of the distance between looks that would be expected
LEAST_REPEATS = 3

SLIPPED = Reason("unlike", "these look like the labels beside theirs, so the writer may have slipped")


def hold_shifted(cuts: Sequence[Cut], layout: Layout, odds_of: Callable[[Sequence[Piece]], Floats] | None) -> None:
    """One writer's repeats of a label share that writer's style, so a run of them in a row is one observation."""
    placed = (
        cut for cut in cuts if cut.cell is not None and cut.label in layout.numbers and cut.piece.look is not None
    )
    groups = [list(own) for _, own in groupby(placed, lambda cut: (cut.row, cut.label))]
    if not groups:
        return
    numbers = np.array([layout.numbers[group[0].label or ""] for group in groups])
    own = np.zeros(len(groups))
    if odds_of:
        sizes = np.array([len(group) for group in groups])
        every = odds_of([cut.piece for group in groups for cut in group])
        odds = np.add.reduceat(every, np.cumsum(sizes) - sizes) / sizes[:, None]
        own = odds[np.arange(len(groups)), numbers]
        _hold_slips(groups, layout, np.pad(odds, ((0, 0), (0, 1)), constant_values=-np.inf), own)
        _hold_unlike_rows(groups, own)
    _hold_twins(groups, numbers, own)


def _hold_slips(groups: list[list[Cut]], layout: Layout, odds: Floats, own: Floats) -> None:
    labels = np.array([layout.numbers.get(label, -1) for _, _, label in layout.cells])
    firsts, lasts = (np.array([group[end].cell for group in groups]) for end in (0, -1))
    width, gains = layout.shape[1], {}
    is_repeated = np.array([len(group) for group in groups]) >= LEAST_REPEATS
    for offset in dict.fromkeys((1, -1, 2, -2, width, -width)):
        moved = (lasts if offset > 0 else firsts) + offset
        other = np.where((moved >= 0) & (moved < len(labels)), labels[moved % len(labels)], -1)
        theirs = odds[np.arange(len(groups)), other]
        # Being unlike its own label is not enough: it must be like the other one.
        gains[offset] = np.clip(np.minimum(theirs - own, theirs + 2), -MOST_GAIN, MOST_GAIN)
        unsure = (gains[offset] > -DOUBT) & (other != labels[firsts]) | (own < 0)
        # Repeats that look no more like the other label than like their own are right, whatever slipped beside them.
        is_sound = is_repeated & (theirs <= own)
        for start, end in _runs(gains[offset] - DOUBT):
            while start and unsure[start - 1]:
                start -= 1
            while end < len(groups) and unsure[end]:
                end += 1
            _hold([groups[at] for at in range(start, end) if not is_sound[at]], SLIPPED)
    for first in np.flatnonzero((gains[1][:-1] + gains[-1][1:] >= SURE_RUN) & (firsts[1:] - lasts[:-1] == 1)).tolist():
        _hold(groups[first : first + 2], Reason("unlike", "these look like each other's labels"))


def _hold_unlike_rows(groups: list[list[Cut]], own: Floats) -> None:
    rows = np.array([group[0].row for group in groups])
    for row in np.unique(rows):
        inside = np.flatnonzero(rows == row)
        if len(inside) >= 4 and np.percentile(own[inside], 75) < UNLIKE:
            _hold(
                [groups[i] for i in inside.tolist()],
                Reason("unlike", "the row does not look like this row of the other pages"),
            )


def _hold_twins(groups: list[list[Cut]], numbers: np.ndarray, own: Floats) -> None:
    """A row of one label that is the twin of a row of another, in the same hand, was written from the wrong line."""
    long = [i for i, group in enumerate(groups) if len(group) >= 4]
    if len(set(numbers[long].tolist())) < 3:
        return
    means = np.array([looks_of([cut.piece for cut in groups[i]]).mean(axis=0) for i in long])
    apart = np.array([np.linalg.norm(means - mean, axis=1) for mean in means])
    same = numbers[long][:, None] == numbers[long]
    usual = np.median(apart[~same])
    np.fill_diagonal(apart, np.inf)
    for i, to_own, to_other in zip(
        long, np.where(same, apart, np.inf).min(1), np.where(same, np.inf, apart).min(1), strict=True
    ):
        if (
            to_other < TWIN * (to_own if np.isfinite(to_own) else usual if own[i] < UNLIKE else 0)
            and to_other < TWIN * usual
        ):
            _hold([groups[i]], Reason("unlike", "these look like a row of another label on this page"))


def _runs(gains: Floats) -> list[tuple[int, int]]:
    """The stretches whose gains add up to a sure run."""
    found, start, total, best, end = [], 0, 0.0, 0.0, 0
    for i, gain in enumerate([*gains.tolist(), -np.inf]):
        total += gain
        if total > best:
            best, end = total, i + 1
        if total <= 0 or total < best - SURE_RUN:
            found += [(start, end)] if best >= SURE_RUN else []
            start, total, best = i + 1, 0.0, 0.0
    return found


def _hold(groups: Sequence[Sequence[Cut]], reason: str) -> None:
    for cut in chain.from_iterable(groups):
        cut.held = cut.held or reason
