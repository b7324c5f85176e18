"""Chooses which writers or samples are held out. Arrays in, a mask out."""

import numpy as np

from inkdb.records import Integers, Mask

SWAP_ROUNDS = 200
SIZE_TOLERANCE = 0.05  # of the wanted size: nearer than this, the random choice is left alone
LEEWAY = 0.2  # of the wanted size: this much is given up to keep a rare class in training
LEAST_SIZE_FACTOR = 0.7  # writers are dealt by their size times a random factor from this to 1, so that seeds differ
TIE_WEIGHT = 1e-3  # of a writer's mean share: among folds that have as little of their classes, the emptiest wins


def hold_out_writers(writers: Integers, labels: Integers, size: float, random: np.random.Generator) -> Mask:
    """Whole writers, with about `size` samples between them, and every class on both sides where that can be.

    Writers are drawn at random. Single moves and swaps then mend the draw, in this order of importance: classes
    missing from the rest, classes missing from the held-out side, and the distance from `size`. A class that only
    one writer has cannot be on both sides. It stays with the rest where that costs little of the size.
    """
    writers = _numbered(writers)
    labels = _numbered(labels)
    order = random.permutation(writers.max() + 1)
    writers = order[writers]
    wrote = np.zeros((len(order), labels.max() + 1), np.int32)
    wrote[writers, labels] = 1
    sizes = np.bincount(writers)
    held = np.zeros(len(order), bool)
    nearest_count = int(np.abs(np.cumsum(sizes) - size).argmin()) + 1
    held[: min(nearest_count, len(order) - 1)] = True
    for _ in range(SWAP_ROUNDS + len(order)):
        step = _better_step(wrote, sizes, held, size)
        if not step:
            break
        held[step] = ~held[step]
    return held[writers]


def _numbered(values: Integers) -> Integers:
    """The values replaced by 0, 1, 2 and so on, in their order."""
    numbers: Integers = np.unique(values, return_inverse=True)[1]
    return numbers


def _better_step(wrote: Integers, sizes: Integers, held: Mask, size: float) -> list[int]:
    """The writers whose change of side helps: one, else a pair, else none.

    `wrote` has a row for each writer, with 1 for each class that they wrote, and `sizes` counts their samples.
    """
    everyone = wrote.sum(axis=0)  # how many writers each class has
    weight = 2 * float(sizes.sum())  # more than any distance from `size`
    shared = everyone > 1
    leeway = max(LEEWAY * size, float(sizes.mean()) / 2)

    def cost(covering: Integers, total: Integers) -> np.ndarray:
        """How bad a held-out side is that has `total` samples, and `covering` writers of each class.

        Each fault outweighs all those after it: untrained classes, untested ones, a size beyond the leeway, untrained
        classes that have one writer, and a size beyond the tolerance. An empty side is never chosen.
        """
        untrained = ((covering == everyone) & shared).sum(axis=-1)
        untested = ((covering == 0) & shared).sum(axis=-1)
        miss = np.maximum(np.abs(total - size) - SIZE_TOLERANCE * size, 0)
        far_miss = np.maximum(np.abs(total - size) - leeway, 0)
        rare_untrained = ((covering == everyone) & ~shared).sum(axis=-1)
        coverage = (untrained * (len(everyone) + 1) + untested) * weight + np.ceil(far_miss)
        value = (coverage * ((~shared).sum() + 1) + rare_untrained) * weight + miss
        return np.where((total == 0) | (total == sizes.sum()), np.inf, value)

    covering = wrote[held].sum(axis=0)
    total = sizes[held].sum()
    current = cost(covering, np.asarray(total))
    if current == 0:
        return []
    sign = np.where(held, -1, 1)
    # For each writer, the held-out side if they alone changed sides.
    moved = covering + sign[:, None] * wrote
    totals = total + sign * sizes
    single = cost(moved, totals)
    if single.min() < current:
        return [int(single.argmin())]
    others = np.flatnonzero(~held)
    for leaving in np.flatnonzero(held)[:SWAP_ROUNDS]:
        swapped = cost(moved[leaving] + wrote[others], totals[leaving] + sizes[others])
        if swapped.min() < current:
            return [int(leaving), int(others[swapped.argmin()])]
    return []


def hold_out_samples(labels: Integers, size: float, random: np.random.Generator) -> Mask:
    """A mask of about `size` samples, with the same share of each class.

    A class of two or more samples is on both sides, and a single sample trains.
    """
    labels = _numbered(labels)
    counts = np.bincount(labels)
    exact = counts * size / len(labels)
    quota = np.floor(exact).astype(int)
    by_remainder = np.lexsort((random.random(len(counts)), quota - exact))
    quota[by_remainder[: round(size) - quota.sum()]] += 1
    quota = np.minimum(np.maximum(quota, 1), counts - 1)
    held: Mask = rank_in_class(labels, random.random(len(labels))) < quota[labels]
    return held


def deal_writers(writers: Integers, labels: Integers, folds: int, random: np.random.Generator) -> Integers:
    """A fold for each sample, with whole writers: the largest first, each to the fold that has least of its classes."""
    writers = _numbered(writers)
    labels = _numbered(labels)
    wrote = np.zeros((writers.max() + 1, labels.max() + 1))
    np.add.at(wrote, (writers, labels), 1)
    shares = wrote / wrote.sum(axis=0)  # each writer's share of each class
    filled = np.zeros((folds, wrote.shape[1]))  # and each fold's, so far
    dealt = np.zeros(len(wrote), int)
    largest_first = np.argsort(-wrote.sum(axis=1) * random.uniform(LEAST_SIZE_FACTOR, 1, len(wrote)))
    for turn, writer in enumerate(largest_first.tolist()):
        if turn < folds:
            dealt[writer] = turn
        else:
            crowding = filled @ (shares[writer] + TIE_WEIGHT * shares[writer].mean())
            dealt[writer] = crowding.argmin()
        filled[dealt[writer]] += shares[writer]
    return dealt[writers]


def rank_in_class(labels: Integers, order: np.ndarray) -> Integers:
    """Each sample's place among those of its class, by ascending `order`."""
    labels = _numbered(labels)
    counts = np.bincount(labels)
    class_starts = np.cumsum(counts) - counts
    ranks = np.zeros(len(labels), int)
    ranks[np.lexsort((order, labels))] = np.arange(len(labels)) - np.repeat(class_starts, counts)
    return ranks


def deal_samples(labels: Integers, folds: int, random: np.random.Generator) -> Integers:
    """A fold for each sample, so that every fold has the same share of each class."""
    dealt = np.zeros(len(labels), int)
    dealt[np.lexsort((random.random(len(labels)), labels))] = np.arange(len(labels)) % folds
    return dealt
