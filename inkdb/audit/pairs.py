"""Pairs of classes that many writers' samples confuse. One such sample is little evidence of a wrong label."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from inkdb.corpus.query.columns import NONE, SampleColumns
from inkdb.records import Integers

LEAST_SHARE = 0.05  # of the two classes' samples
MOST_SLIPPED = 0.25  # of a class's samples
ONE_WAY = 0.15  # the share of confusions one way that may go the other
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
        self._one_way = Counter(zip(facts.labels[wrong].tolist(), guessed[wrong].tolist(), strict=True))

    def share(self, label: int, rival: int, writer: int, *, repeated: bool) -> float:
        """How often other writers' samples of the two classes are confused. One slip of another's is no habit yet.

        `repeated` says that the sample in question came straight after the rival's prompt.
        """
        if (pair := frozenset((label, rival))) not in self._totals or self._are_slips(label, rival, repeated):
            return 0.0
        others = self._totals[pair] - (1 if writer == NONE else self._writers[pair][writer])
        return max(others - 1, 0) / (self._sizes[label] + self._sizes[rival])

    def _are_slips(self, label: int, rival: int, repeated: bool) -> bool:
        """Classes that look alike are confused both ways. A slip goes one way, whoever makes it.

        So does a way of writing, such as a 1 that is a bare stroke. Many samples therefore count as slips only where
        the order of the prompts explains them. Otherwise the pair is named.
        """
        if self._one_way[label, rival] >= LEAST_SAMPLES and not repeated:
            return False
        forth = self._one_way[label, rival] / max(self._sizes[label], 1)
        back = self._one_way[rival, label] / max(self._sizes[rival], 1)
        return forth <= MOST_SLIPPED and back <= ONE_WAY * forth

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
