"""How far people's votes agree."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np
from scipy.sparse import csr_array

from inkdb.corpus.query.votes import Vote
from inkdb.records import Floats
from inkdb.text.lookalikes import alike_writers

RESAMPLES = 1000
INTERVAL_PERCENTILES = (2.5, 97.5)
DOMINANT = 0.75  # share of the votes
PUZZLING_GAP = 0.15  # between raw agreement and alpha


@dataclass(frozen=True)
class PairAgreement:
    """How far two voters agree on the `samples` that both voted on: as a share, and as Krippendorff's alpha."""

    voters: tuple[str, str]
    samples: int
    agreement: float
    alpha: float | None


@dataclass(frozen=True)
class Disagreement:
    """`pairs` of votes gave these two labels to one sample. None is a vote for no character."""

    labels: tuple[str | None, str | None]
    pairs: int


@dataclass(frozen=True)
class ClassAgreement:
    """`agreement` is how often a second person gave the label, when one person had."""

    label: str | None
    votes: int
    agreement: float


@dataclass(frozen=True)
class Agreement:
    """Of the `samples` that have two votes or more. `agreement` is their mean share of agreeing pairs.

    `alpha` is Krippendorff's, or None if all votes are for one label. `interval` is its 95%, from resampled samples.
    `ac1` is Gwet's, which stays high when one answer dominates. `notes` say how to read the figures.
    """

    samples: int
    agreement: float | None
    alpha: float | None
    interval: tuple[float, float] | None
    by_pair: tuple[PairAgreement, ...]
    confused: tuple[Disagreement, ...]
    by_class: tuple[ClassAgreement, ...] = ()
    ac1: float | None = None
    notes: tuple[str, ...] = ()


class _Units:
    """The labels that each unit was given. A unit is Krippendorff's word for a sample with two votes or more.

    `counts` has a row for each unit and a column for each of the `labels`. `sizes` are the units' numbers of votes, and
    `shares` their shares of agreeing pairs of votes.
    """

    def __init__(self, units: Sequence[Sequence[str | None]]) -> None:
        column_of: dict[str | None, int] = {}
        rows = []
        columns = []
        for row, unit in enumerate(units):
            for label in unit:
                rows.append(row)
                columns.append(column_of.setdefault(label, len(column_of)))
        self.labels = list(column_of)
        self.counts = csr_array((np.ones(len(rows)), (np.array(rows), np.array(columns))))  # repeated entries add up
        self.sizes = self.counts.sum(axis=1)
        # Pairs are ordered, so n votes for one label make n² - n of them.
        agreeing_pairs = self.counts.multiply(self.counts).sum(axis=1) - self.sizes
        self.shares = agreeing_pairs / (self.sizes * (self.sizes - 1))

    def agreement(self) -> float:
        return float(self.shares.mean())

    def alpha(self, weights: Floats | None = None) -> float | None:
        """Krippendorff's alpha, or None if all votes are for one label. `weights` say how much each unit counts."""
        if weights is None:
            weights = np.ones(len(self.sizes))
        by_label = weights @ self.counts
        total = weights @ self.sizes
        # The disagreement that chance would give, and that which there is.
        expected = (total**2 - by_label @ by_label) / (total - 1)
        observed = weights @ (self.sizes * (1 - self.shares))
        return float(1 - observed / expected) if expected > 0 else None

    def ac1(self) -> float | None:
        """Gwet's agreement coefficient, or None if all votes are for one label."""
        if len(self.labels) < 2:
            return None
        usual = (1 / self.sizes) @ self.counts / len(self.sizes)  # each label's mean share of a unit's votes
        by_chance = usual @ (1 - usual) / (len(self.labels) - 1)
        return float((self.shares.mean() - by_chance) / (1 - by_chance))

    def by_class(self) -> list[ClassAgreement]:
        """The agreement on each label, worst first."""
        votes = self.counts.sum(axis=0)
        # Each vote for a label is paired with every other vote on its unit.
        pairs = (self.sizes - 1) @ self.counts
        agreeing = self.counts.multiply(self.counts).sum(axis=0) - votes
        shares = agreeing / pairs
        classes = map(ClassAgreement, self.labels, map(int, votes), shares.tolist())
        return sorted(classes, key=lambda of_class: (of_class.agreement, of_class.label or ""))

    def notes(self) -> list[str]:
        """Say why alpha is far below the raw agreement, if one answer is the cause."""
        commonest = max(self.by_class(), key=lambda of_class: of_class.votes)
        share = commonest.votes / self.sizes.sum()
        alpha = self.alpha()
        is_puzzling = alpha is not None and self.agreement() - alpha >= PUZZLING_GAP
        if not is_puzzling or share < DOMINANT:
            return []
        return [
            f"One label has {share:.0%} of the votes ({commonest.label or 'no character'}), so people would mostly "
            "agree by chance, and alpha rests on the few other votes. That makes it low. "
            f"Gwet's AC1, which allows for this, is {self.ac1():.3f}."
        ]

    def interval(self) -> tuple[float, float] | None:
        """Return the 95% interval of alpha, from random weights on the units. None without an alpha, or for one unit.

        Each draw includes one imagined unit whose votes agree only by chance. Without it, a few samples that all agree
        would give an interval of no width.
        """
        count = len(self.sizes)
        observed = self.alpha()
        if observed is None or count < 2:
            return None
        random = np.random.default_rng(0)
        resampled = []
        for _ in range(RESAMPLES):
            weights = random.exponential(size=count + 1)
            imagined_share = weights[0] / weights.sum()
            real_weights = weights[1:]
            alpha = self.alpha(real_weights * count / real_weights.sum())
            if alpha is not None:
                resampled.append(alpha * (1 - imagined_share))  # the imagined unit's own alpha is 0
        low, high = np.percentile(resampled, INTERVAL_PERCENTILES).tolist()
        return min(low, observed), max(high, observed)


def agreement(votes: Sequence[Sequence[Vote]]) -> Agreement:
    """Measure how well voters agree, overall, by pair and by class, on the samples with two votes or more.

    `votes` are those of each sample, in the order of their voters.
    """
    shared = [sample_votes for sample_votes in votes if len(sample_votes) > 1]
    if not shared:
        return Agreement(samples=0, agreement=None, alpha=None, interval=None, by_pair=(), confused=())
    labels_by_pair = defaultdict(list)
    confused = Counter[tuple[str | None, str | None]]()
    for sample_votes in shared:
        for first, second in combinations(sample_votes, 2):
            labels_by_pair[first.voter, second.voter].append((first.label, second.label))
            if first.label != second.label:
                low, high = sorted((first.label, second.label), key=lambda label: label or "")
                confused[low, high] += 1
    units = _Units([[vote.label for vote in sample_votes] for sample_votes in shared])
    notes = units.notes()
    voter_names = chain.from_iterable(labels_by_pair)
    for names in alike_writers(voter_names):  # the check for writers' names that look alike serves for voters too
        notes.append(f"{' and '.join(map(repr, names))} may be one person.")
    return Agreement(
        samples=len(shared),
        agreement=units.agreement(),
        alpha=units.alpha(),
        interval=units.interval(),
        by_pair=tuple(_of_pair(voters, labels_by_pair[voters]) for voters in sorted(labels_by_pair)),
        confused=tuple(Disagreement(labels, pairs) for labels, pairs in confused.most_common()),
        by_class=tuple(units.by_class()),
        ac1=units.ac1(),
        notes=tuple(notes),
    )


def _of_pair(voters: tuple[str, str], labels: Sequence[tuple[str | None, str | None]]) -> PairAgreement:
    """How far two voters agree, from the `labels` that they gave each sample."""
    units = _Units(labels)
    return PairAgreement(voters, len(labels), units.agreement(), units.alpha())
