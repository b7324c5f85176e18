"""Chooses which writers or samples are held out, or which fold each goes to.

`writers` and `labels` are arrays with a writer's id and a class's id for each sample. The public functions return an
array with an entry for each sample too.
"""

import numpy as np

from inkdb.records import Integers, Mask

SWAP_ROUNDS = 200
SIZE_TOLERANCE = 0.05  # of the wanted size: nearer than this, the random choice is left alone
LEEWAY = 0.2  # of the wanted size: this much is given up to keep a rare class in training
LEAST_SIZE_FACTOR = 0.7  # writers are dealt by their size times a random factor from this to 1, so that seeds differ
TIE_WEIGHT = 1e-3  # of a writer's mean share: among folds that have as little of their classes, the emptiest wins


def hold_out_writers(writers: Integers, labels: Integers, size: float, random: np.random.Generator) -> Mask:
    """A mask that holds out whole writers, with about `size` samples in all, and each class on both sides if it can.

    Writers are drawn at random. Single moves and swaps then mend the draw, in this order of importance: classes missing
    from the rest, classes missing from the held-out side, and the distance from `size`. A class that only one writer
    has cannot be on both sides. It stays with the rest where that costs little of the size.
    """
    writers = _numbered(writers)
    labels = _numbered(labels)
    order = random.permutation(writers.max() + 1)
    writers = order[writers]  # numbered at random, so that the first few are a random draw
    wrote = np.zeros((len(order), labels.max() + 1), np.int32)  # writers by classes
    wrote[writers, labels] = 1
    sizes = np.bincount(writers)
    held = np.zeros(len(order), bool)  # by writer
    nearest_count = int(np.abs(np.cumsum(sizes) - size).argmin()) + 1
    held[: min(nearest_count, len(order) - 1)] = True  # at least one writer is left to train on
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
    """The numbers of the writers who should change sides to lower the cost: one, else a pair, else none.

    `wrote` has a row for each writer, with 1 for each class that they wrote, and `sizes` counts their samples. `held`
    marks the writers who are held out now, and `size` is the number of samples wanted on that side.
    """
    everyone = wrote.sum(axis=0)  # how many writers each class has
    weight = 2 * float(sizes.sum())  # more than any distance from `size`
    shared = everyone > 1  # the classes that can be on both sides
    leeway = max(LEEWAY * size, float(sizes.mean()) / 2)

    def cost(covering: Integers, total: Integers) -> np.ndarray:
        """How bad a held-out side is that has `total` samples, and `covering` writers of each class.

        Each fault outweighs all those after it: untrained classes, untested ones, a size beyond the leeway, untrained
        classes that have one writer, and a size beyond the tolerance. An empty side is never chosen.

        It scores one side, or many at once if `covering` has a row and `total` an entry for each.
        """
        untrained = ((covering == everyone) & shared).sum(axis=-1)
        untested = ((covering == 0) & shared).sum(axis=-1)
        miss = np.maximum(np.abs(total - size) - SIZE_TOLERANCE * size, 0)
        far_miss = np.maximum(np.abs(total - size) - leeway, 0)
        rare_untrained = ((covering == everyone) & ~shared).sum(axis=-1)
        # The faults are joined like the digits of a number: each factor is more than the fault added next can be.
        value = untrained * (len(everyone) + 1) + untested
        value = value * weight + np.ceil(far_miss)
        value = value * ((~shared).sum() + 1) + rare_untrained
        value = value * weight + miss
        has_empty_side = (total == 0) | (total == sizes.sum())
        return np.where(has_empty_side, np.inf, value)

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
    # No single move helps, so try swapping each held-out writer with each of the others.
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
    # Each class gets its share rounded down. The places left go to the largest remainders, with ties at random.
    exact = counts * size / len(labels)
    quota = np.floor(exact).astype(int)
    by_remainder = np.lexsort((random.random(len(counts)), quota - exact))
    places_left = round(size) - quota.sum()
    quota[by_remainder[:places_left]] += 1
    quota = np.minimum(np.maximum(quota, 1), counts - 1)  # at least one of a class, but never all
    held: Mask = rank_in_class(labels, random.random(len(labels))) < quota[labels]
    return held


def deal_writers(writers: Integers, labels: Integers, folds: int, random: np.random.Generator) -> Integers:
    """Give each sample a fold from 0 to `folds` - 1, keeping each writer's samples together.

    Writers are dealt roughly from the largest down. The first few start one fold each, and every later one goes to the
    fold that has least of their classes so far.
    """
    writers = _numbered(writers)
    labels = _numbered(labels)
    wrote = np.zeros((writers.max() + 1, labels.max() + 1))  # counts of samples, writers by classes
    np.add.at(wrote, (writers, labels), 1)
    shares = wrote / wrote.sum(axis=0)  # each writer's share of each class
    filled = np.zeros((folds, wrote.shape[1]))  # and each fold's, so far
    dealt = np.zeros(len(wrote), int)
    size_factors = random.uniform(LEAST_SIZE_FACTOR, 1, len(wrote))
    largest_first = np.argsort(-wrote.sum(axis=1) * size_factors)
    for turn, writer in enumerate(largest_first.tolist()):
        if turn < folds:
            dealt[writer] = turn
        else:
            # For each fold, how much it has of the classes that this writer wrote.
            crowding = filled @ (shares[writer] + TIE_WEIGHT * shares[writer].mean())
            dealt[writer] = crowding.argmin()
        filled[dealt[writer]] += shares[writer]
    return dealt[writers]


def rank_in_class(labels: Integers, order: np.ndarray) -> Integers:
    """Each sample's place, from 0, among those of its class. `order` has a number for each, and the lowest is first."""
    labels = _numbered(labels)
    counts = np.bincount(labels)
    class_starts = np.cumsum(counts) - counts
    ranks = np.zeros(len(labels), int)
    # Sorted by class and then by `order`, a sample's rank is its distance from the start of its class.
    ranks[np.lexsort((order, labels))] = np.arange(len(labels)) - np.repeat(class_starts, counts)
    return ranks


def deal_samples(labels: Integers, folds: int, random: np.random.Generator) -> Integers:
    """A fold for each sample, so that every fold has the same share of each class."""
    dealt = np.zeros(len(labels), int)
    # Sort by class, at random within each, and deal the samples round like cards.
    dealt[np.lexsort((random.random(len(labels)), labels))] = np.arange(len(labels)) % folds
    return dealt
