"""Each sample's nearest others, found within the leaves of a few random trees instead of among all pairs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from inkdb.recognition.parts import squared_distances
from inkdb.records import Floats, Integers, Progress

COUNT = 9
LEAF = 1024  # samples
TREES = 4  # one cut may part two close samples, but hardly in every tree
CUT_DIMS = 32


@dataclass(frozen=True, eq=False)
class Neighbours:
    """A row for each sample, nearest first. Where there are too few others, the distance is infinite."""

    indices: Integers
    distances: Floats


def neighbours_of(vectors: Floats, among: Integers, progress: Progress) -> Neighbours:
    """Only the rows in `among` have neighbours, and only they can be neighbours."""
    indices, distances = np.zeros((len(vectors), COUNT), int), np.full((len(vectors), COUNT), np.inf, np.float32)
    random, trees = np.random.default_rng(0), TREES if len(among) > LEAF else 1
    for tree in range(trees):
        for leaf in _leaves(vectors[:, :CUT_DIMS], among, random):
            between = squared_distances(vectors[leaf], vectors[leaf])
            np.fill_diagonal(between, np.inf)
            near = _nearest(between, min(COUNT, len(leaf)))
            found = np.sqrt(np.take_along_axis(between, near, axis=1))
            known = (leaf[near][:, :, None] == np.where(np.isfinite(distances[leaf]), indices[leaf], -1)[:, None]).any(
                2
            )
            both = np.hstack([distances[leaf], np.where(known, np.inf, found)])
            best = np.argsort(both, axis=1, kind="stable")[:, :COUNT]
            indices[leaf] = np.take_along_axis(np.hstack([indices[leaf], leaf[near]]), best, axis=1)
            distances[leaf] = np.take_along_axis(both, best, axis=1)
        progress("Comparing samples", tree + 1, trees)
    return Neighbours(indices, distances)


def _nearest(between: Floats, count: int) -> Integers:
    """The columns of each row's least values. Partitioning values is several times faster than their indices."""
    if len(between) <= count:
        return np.argpartition(between, count - 1, axis=1)
    least = np.sort(np.partition(between, count, axis=1)[:, : count + 1])
    tied, near = (np.diff(least) == 0).any(axis=1), np.empty((len(between), count), int)
    near[tied] = np.argpartition(between[tied], count - 1, axis=1)[:, :count]
    below = between < np.where(tied, 0, least[:, count])[:, None]
    near[~tied] = np.flatnonzero(below).reshape(-1, count) % len(between)
    return near


def _leaves(vectors: Floats, rows: Integers, random: np.random.Generator) -> Iterator[Integers]:
    if len(rows) > LEAF:
        a, b = vectors[random.choice(rows, 2)]
        order = np.argpartition(vectors[rows] @ (a - b), len(rows) // 2)
        for half in np.split(rows[order], [len(rows) // 2]):
            yield from _leaves(vectors, half, random)
    elif len(rows):
        yield rows
