"""Pairs of classes that many writers' samples confuse. One such sample is little evidence of a wrong label."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from inkdb.corpus.query.columns import NONE, SampleColumns
from inkdb.records import Integers

LEAST_SHARE = 0.05  # of the two classes' samples
LEAST_SAMPLES, LEAST_WRITERS = 8, 3


@dataclass(frozen=True)
class ConfusedPair:
    """`samples` of one class look like the other, which is a `share` of those that the two have."""

    classes: tuple[str, str]
    samples: int
    share: float


class Confusions:
    def __init__(self, facts: SampleColumns, guessed: Integers) -> None:
        judged = (guessed != NONE) & (facts.labels != NONE)
        self._sizes, wrong = Counter(facts.labels[judged].tolist()), judged & (guessed != facts.labels)
        self._writers: dict[frozenset[int], Counter[int]] = defaultdict(Counter)
        for *pair, writer in zip(*(own[wrong].tolist() for own in (facts.labels, guessed, facts.writers)), strict=True):
            self._writers[frozenset(pair)][writer] += 1
        self._totals = {pair: writers.total() for pair, writers in self._writers.items()}

    def share(self, label: int, rival: int, writer: int) -> float:
        """Among other writers. One slip of another's is no habit yet."""
        if (pair := frozenset((label, rival))) not in self._totals:
            return 0.0
        others = self._totals[pair] - (1 if writer == NONE else self._writers[pair][writer])
        return max(others - 1, 0) / (self._sizes[label] + self._sizes[rival])

    def pairs(self, names: Mapping[int, str]) -> list[ConfusedPair]:
        """The worst first."""
        found = []
        for (first, second), writers in self._writers.items():
            size, worst = self._sizes[first] + self._sizes[second], 0 if NONE in writers else max(writers.values())
            share, others = writers.total() / size, writers.total() - worst
            is_widespread = NONE in writers or (len(writers) >= LEAST_WRITERS and others > worst)
            if is_widespread and others >= max(LEAST_SAMPLES, LEAST_SHARE * size):
                one, other = sorted((names[first], names[second]))
                found.append(ConfusedPair((one, other), writers.total(), share))
        return sorted(found, key=lambda pair: (-pair.share, pair.classes))
