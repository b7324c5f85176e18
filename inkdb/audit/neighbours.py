"""Each sample's nearest others, found within the leaves of a few random trees instead of among all pairs."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from inkdb.parallel.pool import how_many
from inkdb.recognition.parts import blocks, squared_distances
from inkdb.records import Floats, Integers, Progress

COUNT = 9  # neighbours of each sample
LEAF = 1024  # samples
TREES = 4  # one cut may part two close samples, but hardly in every tree
CUT_DIMS = 32  # the first of a vector's values, by which the trees are cut
MOST_PROJECTED = 1 << 17  # samples at once, which bounds memory


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Each sample's nearest others, nearest first. Where there are too few others, the distance is infinite.

    Both arrays have the shape (samples, `COUNT`), and `indices` are rows of the vectors that were searched.
    """

    indices: Integers
    distances: Floats


def neighbours_of(vectors: Floats, among: Integers, progress: Progress) -> Neighbours:
    """Find, approximately, the `COUNT` nearest other rows to each row of `vectors`.

    Only the rows in `among` have neighbours, and only they can be neighbours.
    """
    indices = np.zeros((len(vectors), COUNT), np.int32)
    distances = np.full((len(vectors), COUNT), np.inf, np.float32)
    random = np.random.default_rng(0)
    trees = TREES if len(among) > LEAF else 1
    coarse = np.asarray(vectors[:, :CUT_DIMS], np.float32)
    neighbours = Neighbours(indices, distances)
    # The leaves of one tree share no rows, so threads can take one each.
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(how_many(jobs=None)) as threads:
        for tree in range(trees):
            list(threads.map(partial(_search_leaf, vectors, neighbours), _leaves(coarse, among, random)))
            progress("Comparing samples", tree + 1, trees)
    return neighbours


def _search_leaf(vectors: Floats, neighbours: Neighbours, leaf: Integers) -> None:
    """Compare the rows in `leaf` with each other, and update `neighbours` in place with any that are nearer.

    `leaf` holds indices into `vectors`, and into the arrays of `neighbours`.
    """
    points = np.asarray(vectors[leaf], np.float32)
    between = squared_distances(points, points)
    np.fill_diagonal(between, np.inf)
    columns = _nearest(between, min(COUNT, len(leaf)))
    new_rows = leaf[columns]
    new_distances = np.sqrt(np.take_along_axis(between, columns, axis=1))
    old_rows = neighbours.indices[leaf]
    old_distances = neighbours.distances[leaf]
    # Merge the old and the new, and keep the nearest. A neighbour that an earlier tree found must not count twice.
    known_rows = np.where(np.isfinite(old_distances), old_rows, -1)
    is_known = (new_rows[:, :, None] == known_rows[:, None]).any(axis=2)
    distances = np.hstack([old_distances, np.where(is_known, np.inf, new_distances)])
    best = np.argsort(distances, axis=1, kind="stable")[:, :COUNT]
    neighbours.indices[leaf] = np.take_along_axis(np.hstack([old_rows, new_rows]), best, axis=1)
    neighbours.distances[leaf] = np.take_along_axis(distances, best, axis=1)


def _nearest(between: Floats, count: int) -> Integers:
    """Return the columns of the `count` least values in each row of the square matrix `between`, in no set order.

    The values must not be negative. `np.partition` is several times faster than `np.argpartition`, so it finds a limit
    for each row, and the columns below that are taken. Only rows with ties need `np.argpartition`.
    """
    if len(between) <= count:
        return np.argpartition(between, count - 1, axis=1)
    least = np.sort(np.partition(between, count, axis=1)[:, : count + 1])
    tied = (np.diff(least) == 0).any(axis=1)
    near = np.empty((len(between), count), int)
    near[tied] = np.argpartition(between[tied], count - 1, axis=1)[:, :count]
    # A row without ties has exactly `count` values below its next least.
    limits = np.where(tied, 0, least[:, count])  # nothing is below 0, which leaves the tied rows out
    flat_indices = np.flatnonzero(between < limits[:, None])
    near[~tied] = flat_indices.reshape(-1, count) % len(between)
    return near


def _leaves(vectors: Floats, rows: Integers, random: np.random.Generator) -> Iterator[Integers]:
    """Halve `rows` along random directions, again and again, and yield the groups of at most `LEAF` that result."""
    if len(rows) > LEAF:
        one, other = vectors[random.choice(rows, 2)]
        direction = one - other
        along = np.concatenate([vectors[block] @ direction for block in blocks(rows, MOST_PROJECTED)])
        order = np.argpartition(along, len(rows) // 2)
        for half in np.split(rows[order], [len(rows) // 2]):
            yield from _leaves(vectors, half, random)
    elif len(rows):
        yield rows
