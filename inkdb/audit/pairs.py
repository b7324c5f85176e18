"""Pairs of classes that many writers' samples confuse. One such sample is little evidence of a wrong label.

Classes and writers are ids. `NONE` stands for no label, no guess, or an unknown writer.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from inkdb.corpus.query.columns import NONE, SampleColumns
from inkdb.records import Floats, Integers

LEAST_SHARE = 0.05  # of the two classes' samples
LEAST_NOTICED = 0.4  # of the samples that lie nearer another class's mean, that the model must have mistaken too
MOST_SLIPPED = 0.25  # of a class's samples
ONE_WAY = 0.15  # a confusion is one-way if its rate in the other direction is at most this share of its own
LEAST_SAMPLES = 8  # that are confused, for a pair to be named
LEAST_WRITERS = 3  # of those samples


@dataclass(frozen=True)
class ConfusedPair:
    """Two classes that are mistaken for each other, in this many `samples`, which are a `share` of all theirs.

    If the confusion runs nearly all one way, `one_way` is the label that the mistaken samples have, and `ids` are its
    samples that look like the other class. They may be a way of writing it, or a mistake that many writers made.
    """

    classes: tuple[str, str]
    samples: int
    share: float
    one_way: str | None = None
    ids: tuple[int, ...] = ()


class Confusions:
    """Counts which classes are mistaken for which, and in whose samples.

    For each sample of `facts`, `guessed` has the class id that the model finds likeliest, and `vectors` has the
    features that the model saw.
    """

    def __init__(self, facts: SampleColumns, guessed: Integers, vectors: Floats) -> None:
        self._facts = facts
        self._vectors = vectors
        judged = (guessed != NONE) & (facts.labels != NONE)
        wrong = judged & (guessed != facts.labels)
        self._sizes = Counter(facts.labels[judged].tolist())
        labels = facts.labels[wrong].tolist()
        guesses = guessed[wrong].tolist()
        # For each pair of classes, how many of each writer's samples are confused, either way.
        self._writers: dict[frozenset[int], Counter[int]] = defaultdict(Counter)
        for label, guess, writer in zip(labels, guesses, facts.writers[wrong].tolist(), strict=True):
            self._writers[frozenset((label, guess))][writer] += 1
        self._totals = {pair: writers.total() for pair, writers in self._writers.items()}
        self._one_way = Counter(zip(labels, guesses, strict=True))

    def share(self, label: int, rival: int, writer: int, *, repeated: bool) -> float:
        """Return the share of the two classes' samples that are confused, not counting the mistakes of `writer`.

        One more mistake is taken off, since a single slip is no habit. The share is 0 if the mistakes are all slips.
        `repeated` says that the sample in question came straight after the rival's prompt.
        """
        pair = frozenset((label, rival))
        if pair not in self._totals or self._are_slips(label, rival, repeated):
            return 0.0
        # If the writer is unknown, only the sample in question is known to be theirs.
        of_writer = 1 if writer == NONE else self._writers[pair][writer]
        others = self._totals[pair] - of_writer
        return max(others - 1, 0) / (self._sizes[label] + self._sizes[rival])

    def _are_slips(self, label: int, rival: int, repeated: bool) -> bool:
        """True if the samples of `label` that look like `rival` are slips, and not a likeness of the two classes.

        Classes that look alike are confused both ways. A slip goes one way, whoever makes it, but so does a way of
        writing, such as a 1 that is a bare stroke. Many samples therefore count as slips only where the order of the
        prompts explains them. Otherwise they are left for `pairs` to report.
        """
        if self._one_way[label, rival] >= LEAST_SAMPLES and not repeated:
            return False
        forth = self._one_way[label, rival] / max(self._sizes[label], 1)
        back = self._one_way[rival, label] / max(self._sizes[rival], 1)
        return forth <= MOST_SLIPPED and back <= ONE_WAY * forth

    def pairs(self, names: Mapping[int, str]) -> list[ConfusedPair]:
        """The pairs of classes that are confused in many writers' samples, worst first."""
        pairs = []
        for (first, second), writers in self._writers.items():
            has_unknown_writers = NONE in writers  # who are taken to be many
            of_worst_writer = 0 if has_unknown_writers else max(writers.values())
            samples = writers.total()
            others = samples - of_worst_writer
            is_shared_by_writers = len(writers) >= LEAST_WRITERS and others > of_worst_writer
            is_widespread = has_unknown_writers or is_shared_by_writers
            are_too_few = samples < LEAST_NOTICED * LEAST_SAMPLES  # for either of the two tests below to pass
            if not is_widespread or are_too_few:
                continue
            size = self._sizes[first] + self._sizes[second]
            one, other = sorted((names[first], names[second]))
            pair = ConfusedPair((one, other), samples, samples / size)
            if one_way := self._one_way_between(first, second, samples):
                label, ids = one_way
                pairs.append(replace(pair, one_way=names[label], ids=tuple(ids.tolist())))
            elif others >= max(LEAST_SAMPLES, LEAST_SHARE * size):
                pairs.append(pair)
        return sorted(pairs, key=lambda pair: (-pair.share, pair.classes))

    def _one_way_between(self, first: int, second: int, confused: int) -> tuple[int, Integers] | None:
        """Find whether many samples of one class lie nearer the other's mean, while hardly any do the reverse.

        Returns that class and those samples' ids, or None. `confused` counts the samples of the classes `first` and
        `second` that the model mistook for each other. Means are used because a model learns a common mistake, and then
        errs both ways.
        """
        if confused < LEAST_NOTICED * LEAST_SHARE * min(self._sizes[first], self._sizes[second]):
            return None  # too few for `are_many` and `are_noticed` both to hold
        for label, rival in ((first, second), (second, first)):
            label_rows = np.flatnonzero(self._facts.labels == label)
            rival_rows = np.flatnonzero(self._facts.labels == rival)
            label_mean = self._vectors[label_rows].mean(axis=0, dtype=np.float32)
            rival_mean = self._vectors[rival_rows].mean(axis=0, dtype=np.float32)
            # A sample is nearer the rival's mean if it lies beyond the middle, on the line from one mean to the other.
            middle = (label_mean + rival_mean) / 2
            towards = rival_mean - label_mean
            astray = label_rows[(self._vectors[label_rows] - middle) @ towards > 0]
            back = ((self._vectors[rival_rows] - middle) @ towards < 0).mean()
            are_many = len(astray) >= max(LEAST_SAMPLES, LEAST_SHARE * len(label_rows))
            are_noticed = confused >= LEAST_NOTICED * len(astray)
            is_one_way = back <= ONE_WAY * len(astray) / len(label_rows)
            if are_many and are_noticed and is_one_way:
                return label, self._facts.ids[astray]
        return None
