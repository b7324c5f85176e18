"""Summaries of predictions, on plain sequences."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

RESAMPLES = 4000


def interval(values: Sequence[float], groups: Sequence[Hashable]) -> tuple[float, float]:
    """The 95% bootstrap interval of the mean, drawing whole groups: one writer's samples are not independent."""
    sums: dict[Hashable, float] = {}
    for value, group in zip(values, groups, strict=True):
        sums[group] = sums.get(group, 0) + value
    sizes = Counter(groups)
    # Groups with the same sum and size are interchangeable, which keeps this quick for a million single samples.
    kinds = Counter((total, sizes[group]) for group, total in sums.items())
    totals, counts = np.array(sorted(kinds)).T
    shares = [kinds[kind] / len(sums) for kind in sorted(kinds)]
    draws = np.random.default_rng(0).multinomial(len(sums), shares, RESAMPLES)
    low, high = np.percentile(draws @ totals / (draws @ counts), (2.5, 97.5))
    return float(low), float(high)


def macro_f1(labels: Sequence[str], predicted: Sequence[str]) -> float:
    """The mean F1 of the classes that were tested."""
    given, guessed = Counter(labels), Counter(predicted)
    right = Counter(label for label, guess in zip(labels, predicted, strict=True) if label == guess)
    return sum(2 * right[label] / (count + guessed[label]) for label, count in given.items()) / len(given)
