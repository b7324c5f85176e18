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
SURE_RUN = 5.0  # the log odds that a run of characters must gain in all, to be held
OTHER_LABEL_SLACK = 2  # a character gains no more than its log odds for the other label, plus this
UNLIKE = -2.0  # the log odds below which writing is not what the layout says
TWIN = 0.5  # of the distance between looks that would be expected
LEAST_REPEATS = 3  # of a label side by side, for their looks to clear them of a slip nearby
LEAST_IN_ROW = 4  # labels, or repeats of one, for a row to be judged as a whole
LEAST_TWIN_LABELS = 3  # with rows of their own, for the usual distance between labels to be known

SLIPPED = Reason("unlike", "these look like the labels beside theirs, so the writer may have slipped")


def hold_shifted(cuts: Sequence[Cut], layout: Layout, odds_of: Callable[[Sequence[Piece]], Floats] | None) -> None:
    """Hold the cuts that look like a nearby label, the rows unlike their labels, and the rows that copy another.

    Without `odds_of`, looks are only compared within the page. One writer's repeats of a label share that writer's
    style, so a run of them in a row is one observation. `odds_of` gives the log odds that each piece (rows) looks like
    each label (columns).
    """
    labelled = (cut for cut in cuts if cut.cell is not None and cut.label in layout.numbers)
    placed = (cut for cut in labelled if cut.piece.look is not None)
    groups = [list(repeats) for _, repeats in groupby(placed, lambda cut: (cut.row, cut.label))]
    if not groups:
        return
    numbers = np.array([layout.numbers[group[0].label or ""] for group in groups])
    label_odds = np.zeros(len(groups))
    if odds_of:
        sizes = np.array([len(group) for group in groups])
        every = odds_of([cut.piece for group in groups for cut in group])
        # The mean odds of each group's cuts, as (groups, labels).
        odds = np.add.reduceat(every, np.cumsum(sizes) - sizes) / sizes[:, None]
        label_odds = odds[np.arange(len(groups)), numbers]
        padded = np.pad(odds, ((0, 0), (0, 1)), constant_values=-np.inf)
        _hold_slips(groups, layout, padded, label_odds)
        _hold_unlike_rows(groups, label_odds)
    _hold_twins(groups, numbers, label_odds)


def _hold_slips(groups: list[list[Cut]], layout: Layout, odds: Floats, label_odds: Floats) -> None:
    """Hold runs that look like the labels one or two cells or a row away, and neighbours that look swapped.

    A group is the repeats of one label side by side. `odds` has a row for each group and a column for each label, with
    a last one of minus infinity for no label. `label_odds` are each group's odds for the label that it has.
    """
    labels = np.array([layout.numbers.get(label, -1) for _, _, label in layout.cells])
    firsts = np.array([group[0].cell for group in groups])
    lasts = np.array([group[-1].cell for group in groups])
    width = layout.shape[1]
    gains = {}  # by offset in the layout, what each group gains by taking the label that is there
    is_repeated = np.array([len(group) for group in groups]) >= LEAST_REPEATS
    for offset in dict.fromkeys((1, -1, 2, -2, width, -width)):
        moved = (lasts if offset > 0 else firsts) + offset
        is_in_layout = (moved >= 0) & (moved < len(labels))
        other = np.where(is_in_layout, labels[moved % len(labels)], -1)
        other_odds = odds[np.arange(len(groups)), other]
        # Being unlike its own label is not enough: it must be like the other one.
        gains[offset] = np.clip(
            np.minimum(other_odds - label_odds, other_odds + OTHER_LABEL_SLACK), -MOST_GAIN, MOST_GAIN
        )
        may_be_other = (gains[offset] > -DOUBT) & (other != labels[firsts])
        unsure = may_be_other | (label_odds < 0)  # a run is extended over these
        # Repeats that look no more like the other label than like their own are right, whatever slipped beside them.
        is_sound = is_repeated & (other_odds <= label_odds)
        for start, end in _runs(gains[offset] - DOUBT):
            while start and unsure[start - 1]:
                start -= 1
            while end < len(groups) and unsure[end]:
                end += 1
            _hold([groups[at] for at in range(start, end) if not is_sound[at]], SLIPPED)
    swap_gains = gains[1][:-1] + gains[-1][1:]
    are_adjacent = firsts[1:] - lasts[:-1] == 1
    for first in np.flatnonzero((swap_gains >= SURE_RUN) & are_adjacent).tolist():
        _hold(groups[first : first + 2], Reason("unlike", "these look like each other's labels"))


def _hold_unlike_rows(groups: list[list[Cut]], label_odds: Floats) -> None:
    """Hold each row in which three quarters of the groups are unlike their labels, by their `label_odds`."""
    rows = np.array([group[0].row for group in groups])
    for row in np.unique(rows):
        inside = np.flatnonzero(rows == row)
        if len(inside) >= LEAST_IN_ROW and np.percentile(label_odds[inside], 75) < UNLIKE:
            _hold(
                [groups[i] for i in inside.tolist()],
                Reason("unlike", "the row does not look like this row of the other pages"),
            )


def _hold_twins(groups: list[list[Cut]], numbers: np.ndarray, label_odds: Floats) -> None:
    """Hold a row of one label that is the twin of a row of another: it was written from the wrong line.

    For each group, `numbers` has its label's number, and `label_odds` the log odds that it looks like that label.
    """
    long = [i for i, group in enumerate(groups) if len(group) >= LEAST_IN_ROW]
    if len(set(numbers[long].tolist())) < LEAST_TWIN_LABELS:
        return
    means = np.array([looks_of([cut.piece for cut in groups[i]]).mean(axis=0) for i in long])
    apart = np.array([np.linalg.norm(means - mean, axis=1) for mean in means])
    same = numbers[long][:, None] == numbers[long]
    usual = np.median(apart[~same])
    np.fill_diagonal(apart, np.inf)
    nearest_same = np.where(same, apart, np.inf).min(axis=1)
    nearest_other = np.where(same, np.inf, apart).min(axis=1)
    for i, to_same, to_other in zip(long, nearest_same, nearest_other, strict=True):
        if np.isfinite(to_same):
            expected = to_same
        elif label_odds[i] < UNLIKE:
            expected = usual
        else:
            continue  # its label has no other row, and nothing else speaks against it
        if to_other < TWIN * expected and to_other < TWIN * usual:
            _hold([groups[i]], Reason("unlike", "these look like a row of another label on this page"))


def _runs(gains: Floats) -> list[tuple[int, int]]:
    """The start and end of each stretch whose gains add up to `SURE_RUN` or more."""
    runs = []
    start = end = 0
    total = best = 0.0
    for i, gain in enumerate([*gains.tolist(), -np.inf]):  # the last one ends any run that is still open
        total += gain
        if total > best:
            best = total
            end = i + 1
        if total <= 0 or total < best - SURE_RUN:
            if best >= SURE_RUN:
                runs.append((start, end))
            start = i + 1
            total = best = 0.0
    return runs


def _hold(groups: Sequence[Sequence[Cut]], reason: str) -> None:
    """Hold every cut of the groups that is not held already."""
    for cut in chain.from_iterable(groups):
        cut.held = cut.held or reason
