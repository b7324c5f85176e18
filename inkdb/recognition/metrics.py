"""Summaries of predictions, on plain sequences."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

RESAMPLES = 4000
Z = 1.96  # standard deviations to each side of a 95% interval
PERCENTILES = (2.5, 97.5)  # that bound it


Groups: TypeAlias = Counter[tuple[float, int]]
"""How many groups of samples have each (sum of values, size): `{(1, 1): 9}` is nine single samples that are right.

Groups with the same pair are interchangeable, so counting them keeps a million single samples quick.
"""


def interval(values: Sequence[float], groups: Sequence[Hashable], *, paired: bool = False) -> tuple[float, float]:
    """The 95% interval of a share, or if `paired` of the mean of differences between two.

    It is never narrower than it would be for independent samples, however alike the groups score.
    `values` has 1 or 0 for each sample, or if `paired` the difference of two such. `groups` has each sample's group,
    such as its writer, and groups are resampled whole.
    """
    sums: dict[Hashable, float] = {}
    for value, group in zip(values, groups, strict=True):
        sums[group] = sums.get(group, 0) + value
    sizes = Counter(groups)
    kinds = Counter((total, sizes[group]) for group, total in sums.items())
    if not paired:
        return share_interval(kinds)
    # Agresti and Min's interval for independent pairs. It adds two imagined samples, of which one has changed.
    count = len(values) + 2
    changed = np.count_nonzero(values) + 1
    middle = sum(values) / count
    half = Z * math.sqrt(changed - count * middle**2) / count
    low, high = _bootstrap(kinds)
    low = min(low, middle - half)
    high = max(high, middle + half)
    return max(low, -1.0), min(high, 1.0)


def share_interval(kinds: Groups) -> tuple[float, float]:
    """The 95% interval of the share of right answers: a bootstrap of groups, but no narrower than Wilson's.

    `kinds` counts the groups that have each (right, tested).
    """
    right = sum(total * times for (total, _), times in kinds.items())
    count = sum(size * times for (_, size), times in kinds.items())
    low, high = _bootstrap(kinds)
    wilson_low, wilson_high = wilson(right, count)
    return min(low, wilson_low), max(high, wilson_high)


def wilson(right: float, count: int) -> tuple[float, float]:
    """Wilson's 95% interval of the share `right / count` of independent samples."""
    middle = (right + Z**2 / 2) / (count + Z**2)
    half = Z * math.sqrt(right * (1 - right / count) + Z**2 / 4) / (count + Z**2)
    return max(middle - half, 0.0), min(middle + half, 1.0)


def _bootstrap(kinds: Groups) -> tuple[float, float]:
    """The 95% interval of the mean, by drawing whole groups, since one writer's samples are not independent."""
    totals, counts = np.array(sorted(kinds)).T
    shares = [kinds[kind] / kinds.total() for kind in sorted(kinds)]
    # A row for each resample, with how many groups of each kind it drew.
    draws = np.random.default_rng(0).multinomial(kinds.total(), shares, RESAMPLES)
    means = (draws @ totals) / (draws @ counts)
    low, high = np.percentile(means, PERCENTILES)
    return float(low), float(high)


def macro_f1(pairs: Mapping[tuple[Any, Any], int]) -> float:
    """The mean F1 of the classes that were tested, from the count of each label and prediction."""
    given = Counter[Hashable]()
    guessed = Counter[Hashable]()
    for (label, guess), count in pairs.items():
        given[label] += count
        guessed[guess] += count
    f1_scores = []
    for label in given:
        right = pairs.get((label, label), 0)
        f1_scores.append(2 * right / (given[label] + guessed[label]))
    return math.fsum(f1_scores) / len(f1_scores)
