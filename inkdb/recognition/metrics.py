"""Summaries of predictions, on plain sequences."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

RESAMPLES = 4000
Z = 1.96


def interval(values: Sequence[float], groups: Sequence[Hashable], *, paired: bool = False) -> tuple[float, float]:
    """The 95% interval of a share, or if `paired` of the mean of differences between two.

    It is never narrower than it would be for independent samples, however alike the groups score.
    """
    count, mean = len(values), float(np.mean(values))
    if paired:  # Agresti and Min
        count, changed = count + 2, np.count_nonzero(values) + 1
        middle = mean * len(values) / count
        half = Z * np.sqrt(changed - count * middle**2) / count
    else:  # Wilson
        middle = (mean * count + Z**2 / 2) / (count + Z**2)
        half = Z * np.sqrt(count * mean * (1 - mean) + Z**2 / 4) / (count + Z**2)
    low, high = _bootstrap(values, groups)
    return max(min(low, float(middle - half)), -1.0 if paired else 0.0), min(max(high, float(middle + half)), 1.0)


def _bootstrap(values: Sequence[float], groups: Sequence[Hashable]) -> tuple[float, float]:
    """Drawing whole groups, since one writer's samples are not independent."""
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
