"""Chooses which writers or samples are held out. Arrays in, a mask out."""

import numpy as np

from inkdb.records import Integers, Mask

SWAP_ROUNDS = 200
SIZE_TOLERANCE = 0.05  # of the wanted size: nearer than this, the random choice is left alone
LEEWAY = 0.2  # of the wanted size: this much is given up to keep a rare class in training


def hold_out_writers(writers: Integers, labels: Integers, size: float, random: np.random.Generator) -> Mask:
    """Whole writers, with about `size` samples between them, and every class on both sides where that can be.

    Writers are drawn at random. Single moves and swaps then mend the draw, in this order of importance: classes
    missing from the rest, classes missing from the held-out side, and the distance from `size`. A class that only
    one writer has cannot be on both sides. It stays with the rest where that costs little of the size.
    """
    writers, labels = (np.unique(values, return_inverse=True)[1] for values in (writers, labels))
    order = random.permutation(writers.max() + 1)
    writers = order[writers]
    wrote = np.zeros((len(order), labels.max() + 1), np.int32)
    wrote[writers, labels] = 1
    sizes = np.bincount(writers)
    held = np.zeros(len(order), bool)
    held[: min(int(np.abs(np.cumsum(sizes) - size).argmin()) + 1, len(order) - 1)] = True
    for _ in range(SWAP_ROUNDS + len(order)):
        step = _better_step(wrote, sizes, held, size)
        if not step:
            break
        held[step] = ~held[step]
    return held[writers]


def _better_step(wrote: Integers, sizes: Integers, held: Mask, size: float) -> list[int]:
    """The writers whose change of side helps: one, else a pair, else none."""
    everyone, weight = wrote.sum(axis=0), 2 * float(sizes.sum())
    shared = everyone > 1
    leeway = max(LEEWAY * size, float(sizes.mean()) / 2)

    def cost(covering: Integers, total: Integers) -> np.ndarray:
        untrained = ((covering == everyone) & shared).sum(axis=-1)
        untested = ((covering == 0) & shared).sum(axis=-1)
        miss = np.maximum(np.abs(total - size) - SIZE_TOLERANCE * size, 0)
        far_miss = np.maximum(np.abs(total - size) - leeway, 0)
        rare_untrained = ((covering == everyone) & ~shared).sum(axis=-1)
        coverage = (untrained * (len(everyone) + 1) + untested) * weight + np.ceil(far_miss)
        value = (coverage * ((~shared).sum() + 1) + rare_untrained) * weight + miss
        return np.where((total == 0) | (total == sizes.sum()), np.inf, value)

    covering, total = wrote[held].sum(axis=0), sizes[held].sum()
    current = cost(covering, np.asarray(total))
    if current == 0:
        return []
    sign = np.where(held, -1, 1)
    moved, totals = covering + sign[:, None] * wrote, total + sign * sizes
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
    """The same share of each class; a class of two or more samples is on both sides, and a single one trains."""
    labels = np.unique(labels, return_inverse=True)[1]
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
    writers, labels = (np.unique(values, return_inverse=True)[1] for values in (writers, labels))
    wrote = np.zeros((writers.max() + 1, labels.max() + 1))
    np.add.at(wrote, (writers, labels), 1)
    shares, filled = wrote / wrote.sum(axis=0), np.zeros((folds, wrote.shape[1]))
    dealt = np.zeros(len(wrote), int)
    for turn, writer in enumerate(np.argsort(-wrote.sum(axis=1) * random.uniform(0.7, 1, len(wrote))).tolist()):
        dealt[writer] = turn if turn < folds else (filled @ (shares[writer] + 1e-3 * shares[writer].mean())).argmin()
        filled[dealt[writer]] += shares[writer]
    return dealt[writers]


def rank_in_class(labels: Integers, order: np.ndarray) -> Integers:
    """Each sample's place among those of its class, by ascending `order`."""
    labels = np.unique(labels, return_inverse=True)[1]
    counts, ranks = np.bincount(labels), np.zeros(len(labels), int)
    ranks[np.lexsort((order, labels))] = np.arange(len(labels)) - np.repeat(np.cumsum(counts) - counts, counts)
    return ranks


def deal_samples(labels: Integers, folds: int, random: np.random.Generator) -> Integers:
    """A fold for each sample, so that every fold has the same share of each class."""
    dealt = np.zeros(len(labels), int)
    dealt[np.lexsort((random.random(len(labels)), labels))] = np.arange(len(labels)) % folds
    return dealt
