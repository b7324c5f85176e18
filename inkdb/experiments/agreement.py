"""How far people's votes agree."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from inkdb.corpus.query.votes import Vote
from inkdb.records import Floats
from inkdb.text.lookalikes import alike_writers

RESAMPLES = 1000
DOMINANT = 0.75  # share of the votes
PUZZLING_GAP = 0.15  # between raw agreement and alpha


@dataclass(frozen=True)
class PairAgreement:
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
    def __init__(self, units: Sequence[Sequence[str | None]]) -> None:
        numbers: dict[str | None, int] = {}
        cells = [(at, numbers.setdefault(label, len(numbers))) for at, unit in enumerate(units) for label in unit]
        self.labels = list(numbers)
        self.counts = csr_array((np.ones(len(cells)), tuple(np.array(cells).T)))
        self.sizes = self.counts.sum(axis=1)
        self.shares = (self.counts.multiply(self.counts).sum(axis=1) - self.sizes) / (self.sizes * (self.sizes - 1))

    def alpha(self, weights: Floats) -> float | None:
        totals, total = weights @ self.counts, weights @ self.sizes
        expected = (total**2 - totals @ totals) / (total - 1)
        return float(1 - weights @ (self.sizes * (1 - self.shares)) / expected) if expected > 0 else None

    def ac1(self) -> float | None:
        """Gwet's agreement coefficient."""
        if len(self.labels) < 2:
            return None
        usual = (1 / self.sizes) @ self.counts / len(self.sizes)
        by_chance = usual @ (1 - usual) / (len(self.labels) - 1)
        return float((self.shares.mean() - by_chance) / (1 - by_chance))

    def by_class(self) -> list[ClassAgreement]:
        """The worst first."""
        votes = self.counts.sum(axis=0)
        agreeing = self.counts.multiply(self.counts).sum(axis=0) - votes
        shares = agreeing / ((self.sizes - 1) @ self.counts)
        found = map(ClassAgreement, self.labels, map(int, votes), shares.tolist())
        return sorted(found, key=lambda own: (own.agreement, own.label or ""))

    def notes(self) -> list[str]:
        """Say why alpha is far below the raw agreement, if one answer is the cause."""
        commonest = max(self.by_class(), key=lambda own: own.votes)
        share, alpha = commonest.votes / self.sizes.sum(), self.alpha(np.ones(len(self.sizes)))
        if alpha is None or share < DOMINANT or self.shares.mean() - alpha < PUZZLING_GAP:
            return []
        return [
            f"One label has {share:.0%} of the votes ({commonest.label or 'no character'}), so people would mostly "
            "agree by chance, and alpha rests on the few other votes. That makes it low. "
            f"Gwet's AC1, which allows for this, is {self.ac1():.3f}."
        ]

    def interval(self) -> tuple[float, float] | None:
        """One unit more that disagrees by chance is drawn in, or a few agreeing samples would seem to prove all."""
        random, count = np.random.default_rng(0), len(self.sizes)
        found = []
        for _ in range(RESAMPLES):
            weights = random.exponential(size=count + 1)
            if (alpha := self.alpha(weights[1:] * count / weights[1:].sum())) is not None:
                found.append(alpha * (1 - weights[0] / weights.sum()))
        if (observed := self.alpha(np.ones(count))) is None or count < 2:
            return None
        low, high = np.percentile(found, (2.5, 97.5)).tolist()
        return min(low, observed), max(high, observed)


def agreement(votes: Sequence[Sequence[Vote]]) -> Agreement:
    """Measure how well voters agree, overall, by pair and by class, on the samples with two votes or more.

    `votes` are those of each sample, in the order of their voters.
    """
    if not (shared := [sample_votes for sample_votes in votes if len(sample_votes) > 1]):
        return Agreement(0, None, None, None, (), ())
    pairs = defaultdict(list)
    confused = Counter[tuple[str | None, str | None]]()
    for first, second in (pair for sample_votes in shared for pair in combinations(sample_votes, 2)):
        pairs[first.voter, second.voter].append((first.label, second.label))
        if first.label != second.label:
            low, high = sorted((first.label, second.label), key=lambda label: label or "")
            confused[low, high] += 1
    units = _Units([[vote.label for vote in sample_votes] for sample_votes in shared])
    pair_agreements = []
    for voters in sorted(pairs):
        of_pair = _Units(pairs[voters])
        count = len(of_pair.sizes)
        pair_agreements.append(
            PairAgreement(voters, count, float(of_pair.shares.mean()), of_pair.alpha(np.ones(count)))
        )
    alike = alike_writers(voter for voters in pairs for voter in voters)
    return Agreement(
        len(shared),
        float(units.shares.mean()),
        units.alpha(np.ones(len(shared))),
        units.interval(),
        tuple(pair_agreements),
        tuple(Disagreement(*item) for item in confused.most_common()),
        tuple(units.by_class()),
        units.ac1(),
        (*units.notes(), *(f"{' and '.join(map(repr, names))} may be one person." for names in alike)),
    )
