"""Looks for a stretch of a page or a sitting whose samples look like their neighbours' labels."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from inkdb.corpus.query.columns import NONE, SampleColumns
from inkdb.corpus.review.shift import Sequences
from inkdb.corpus.review.shift_cells import Along
from inkdb.records import Floats, Integers

STEPS = (1, -1, 2, -2, 3, -3)  # the shifts that are tried, in places
CHANCE = 0.25  # of the stretch: less agreement than this is no evidence, however little is usual
LEAST_GAIN = 5  # samples that a shift must put right, beyond those that it puts wrong
LEAST_AGREEMENT = 0.6  # of the stretch, once shifted
HELD_SUPPORT = 0.4  # what a sample left without a label counts for, where a right label counts 1
SUPPORT_BY_RANK = np.array([1, 0.5, 0.25])  # what a label counts for as the first, second and third guess
LEAST_LEAD = 0.25  # in gain, for a shift to replace one that was tried before it


@dataclass(frozen=True)
class Slip:
    """A shift of labels that puts a stretch of a group right. `by`, `along` and `wrap` are as for `inkdb shift`.

    `start` and `stop` bound the stretch within the group. `gain` is in samples, and `agreement` is the share of the
    stretch whose new label is the best guess.
    """

    gain: float
    start: int
    stop: int
    by: int
    along: Along
    wrap: bool
    agreement: float


def find_slip(facts: SampleColumns, best: Integers, usual: float) -> Slip | None:
    """The shift of labels that most improves their match with the model's guesses, or None if none does enough.

    `facts` are the samples of one group, such as a page. `best` has a row of the likeliest class ids for each, best
    first. `usual` is how often the first is right in the whole corpus.
    """
    given = _support(best, facts.labels)
    most_to_gain = (1 - given).sum()
    if most_to_gain < LEAST_GAIN:
        return None
    all_on_pages = (facts.pages != NONE).all()  # only those have rows and columns
    ways: tuple[Along, ...] = ("order", "row", "column") if all_on_pages else ("order",)
    sequences = {along: Sequences(facts, along) for along in ways}
    slip = None
    for by, along, wrap in product(STEPS, ways, (False, True)):
        source = sequences[along].donors(by, wrap)  # for each sample, the one whose label it would take
        shifted = _support(best, facts.labels[source])
        # A sample with no label to take is held, which is better than a wrong label and worse than a right one.
        gains = np.where(source == NONE, HELD_SUPPORT, shifted) - given
        gain_needed = max(LEAST_GAIN, slip.gain + LEAST_LEAD if slip else 0)
        if gains[gains > 0].sum() < gain_needed:
            continue
        may_be_partial = along == "order" and not wrap
        start, stop = _best_stretch(gains) if may_be_partial else (0, len(gains))
        gain = float(gains[start:stop].sum())
        agreement = float(shifted[start:stop].sum() / max(stop - start, 1))
        if gain >= gain_needed and agreement >= max(LEAST_AGREEMENT * usual, CHANCE):
            is_best_guess = shifted[start:stop] == 1
            slip = Slip(gain, start, stop, by, along, wrap, agreement=float(is_best_guess.mean()))
    return slip


def _support(best: Integers, labels: Integers) -> Floats:
    """Score each label by its rank in its sample's row of `best`: 1 for the best guess, less for the next, else 0."""
    support: Floats = (best[:, : len(SUPPORT_BY_RANK)] == labels[:, None]) @ SUPPORT_BY_RANK
    return support


def _best_stretch(gains: Floats) -> tuple[int, int]:
    """The start and stop of the run with the largest sum.

    It is extended to either end of the group where that loses less than one sample's gain, since a slip tends to go on.
    """
    totals = np.r_[0, np.cumsum(gains)]  # the sum of the gains before each place
    best_sum_by_stop = totals - np.minimum.accumulate(totals)
    stop = int(best_sum_by_stop.argmax())
    start = int(totals[: stop + 1].argmin())
    if totals[start] > -1:
        start = 0
    if totals[-1] - totals[stop] > -1:
        stop = len(gains)
    return start, stop
