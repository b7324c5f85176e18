"""What each writer is asked for."""

import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from inkdb.errors import UsageError
from inkdb.tables.layouts import SKIP, label_rows

MOST_PROMPTS = 50_000  # for one writer


@dataclass(frozen=True)
class Wanted:
    """What to ask of each writer: the `labels`, `repeat` times over, or what they lack of `target` of each."""

    labels: Sequence[str]
    repeat: int | None = None
    target: int | None = None

    @classmethod
    def of(
        cls, path: str | os.PathLike[str] | None, classes: Sequence[str], repeat: int | None, target: int | None
    ) -> "Wanted":
        """Take the labels from the file at `path`, or else the corpus's `classes`, and check `repeat` and `target`."""
        labels = classes if path is None else _labels_in(os.fspath(path))
        if not labels:
            raise UsageError("The corpus has no classes. Give --labels FILE, with the labels between spaces.")
        most = MOST_PROMPTS // len(labels)
        for name, count in (("repeat", repeat), ("target", target)):
            if count is not None and not 1 <= count <= most:
                raise UsageError(f"--{name} is from 1 to {most:,} for these labels, not {count}.")
        return cls(labels, repeat, target)

    def renamed(self, classes: Collection[str], former: Mapping[str, str]) -> "Wanted":
        """A copy with today's names for the labels. `former` maps a class's old name to its present one."""
        known = set(classes)
        return replace(self, labels=[label if label in known else former.get(label, label) for label in self.labels])

    def prompts(self, has: Mapping[str, int]) -> list[str]:
        """The labels to ask of a writer who `has` so many samples of each.

        They come round by round, so that one label's tries are apart. With a target, `repeat` is the most rounds.
        """
        if self.target is None:
            return list(self.labels) * (self.repeat or 1)
        lacks = Counter({label: self.target - has.get(label, 0) for label in self.labels})
        rounds = min(self.repeat or self.target, self.target)
        prompts: list[str] = []
        for turn in range(rounds):
            prompts += [label for label in lacks if lacks[label] > turn]
        return prompts


def _labels_in(path: str) -> list[str]:
    """The labels of a layout file, in reading order."""
    labels: list[str] = []
    for row in label_rows(path):
        labels += [label for label in row if label != SKIP]
    return labels
