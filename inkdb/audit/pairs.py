"""Pairs of classes that many writers' samples confuse. One such sample is little evidence of a wrong label."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from inkdb.corpus.query.columns import NONE, SampleColumns
from inkdb.records import Integers

LEAST_SHARE = 0.05  # of the two classes' samples
MOST_SLIPPED = 0.25  # of a class's samples
ONE_WAY = 0.15  # the share of confusions one way that may go the other
LEAST_SAMPLES, LEAST_WRITERS = 8, 3


@dataclass(frozen=True)
class ConfusedPair:
    """`samples` of one class look like the other, which is a `share` of those that the two have.

    If nearly all of them have one of the two labels, that is `one_way`, and `ids` are its samples that look like the
    other class. They may be a way of writing it, or a mistake that many writers made.
    """

    classes: tuple[str, str]
    samples: int
    share: float
    one_way: str | None = None
    ids: tuple[int, ...] = ()


class Confusions:
    def __init__(self, facts: SampleColumns, guessed: Integers) -> None:
        judged = (guessed != NONE) & (facts.labels != NONE)
        self._sizes, wrong = Counter(facts.labels[judged].tolist()), judged & (guessed != facts.labels)
        self._writers: dict[frozenset[int], Counter[int]] = defaultdict(Counter)
        for *pair, writer in zip(*(own[wrong].tolist() for own in (facts.labels, guessed, facts.writers)), strict=True):
            self._writers[frozenset(pair)][writer] += 1
        self._totals = {pair: writers.total() for pair, writers in self._writers.items()}
        self._wrong = facts.ids[wrong], facts.labels[wrong], guessed[wrong]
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
        return self._one_way[label, rival] <= MOST_SLIPPED * self._sizes[label] and self._goes_one_way(label, rival)

    def _goes_one_way(self, label: int, rival: int) -> bool:
        forth = self._one_way[label, rival] / max(self._sizes[label], 1)
        back = self._one_way[rival, label] / max(self._sizes[rival], 1)
        return back <= ONE_WAY * forth

    def _named(self, first: int, second: int, names: Mapping[int, str]) -> ConfusedPair:
        one, other = sorted((names[first], names[second]))
        samples = self._totals[frozenset((first, second))]
        pair = ConfusedPair((one, other), samples, samples / (self._sizes[first] + self._sizes[second]))
        ids, labels, guessed = self._wrong
        for label, rival in ((first, second), (second, first)):
            if self._goes_one_way(label, rival):
                mistaken = ids[(labels == label) & (guessed == rival)]
                return replace(pair, one_way=names[label], ids=tuple(mistaken.tolist()))
        return pair

    def pairs(self, names: Mapping[int, str]) -> list[ConfusedPair]:
        """The worst first."""
        found = []
        for (first, second), writers in self._writers.items():
            worst = 0 if NONE in writers else max(writers.values())
            others = writers.total() - worst
            is_widespread = NONE in writers or (len(writers) >= LEAST_WRITERS and others > worst)
            is_common = others >= max(LEAST_SAMPLES, LEAST_SHARE * (self._sizes[first] + self._sizes[second]))
            # Such samples lower each other's scores, so they must not go unmentioned.
            is_one_way = any(
                self._one_way[pair] >= max(LEAST_SAMPLES, LEAST_SHARE * self._sizes[pair[0]])
                and self._goes_one_way(*pair)
                for pair in ((first, second), (second, first))
            )
            if is_widespread and (is_common or is_one_way):
                found.append(self._named(first, second, names))
        return sorted(found, key=lambda pair: (-pair.share, pair.classes))
