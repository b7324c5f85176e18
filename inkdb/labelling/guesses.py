"""What the labels so far say of the other samples. Nothing here knows the corpus."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.sparse import csr_array

from inkdb.imaging.gradients import unit_rows
from inkdb.records import Floats, Integers, Mask

BEST = 5  # classes kept for each sample
MANY_CLASSES = 100  # from which a class has few samples, and its mean does as well as a kernel
GAMMA, RIDGE = 2.5, 0.03
CENTRES, MOST_FITTED = 2000, 8000
PRIOR_WEIGHT = 300  # samples' worth of belief that classes vary alike in every direction
LEAST_PRIOR = {True: 0.3, False: 0.05}  # of the mean spread, by whether the classes are few
HAS_ENOUGH = 0.15  # what a class loses with a writer who has as many of it as anyone has of any
VARIED = 6, 60  # the classes and the samples from which a writer's mean says more of them than of what they wrote
BLOCK = 4000


@dataclass(frozen=True, eq=False)
class LabelGuesses:
    """`vectors` have length 1, and are scaled so that a class varies little. `classes` are the best first, or 0.

    `nearness` is each sample's likeness to the nearest mean of a class.
    """

    vectors: Floats
    classes: Integers
    scores: Floats
    nearness: Floats


def guess(features: Floats, labels: Integers, writers: Integers, wanted: Integers, weights: Floats) -> LabelGuesses:
    """`labels` are 0 where unknown. Only the `wanted` rows get classes. A row with more weight is likelier a centre."""
    known = np.flatnonzero(labels)
    names, y = np.unique(labels[known], return_inverse=True)
    classes, scores = np.zeros((len(labels), BEST), int), np.zeros((len(labels), BEST), np.float32)
    nearness = np.zeros(len(labels), np.float32)
    if not len(known):
        return LabelGuesses(unit_rows(features), classes, scores, nearness)
    members = csr_array((np.ones(len(y), np.float32), (y, np.arange(len(y)))))
    is_few = len(names) < MANY_CLASSES
    counts = csr_array((np.ones(len(y), np.float32), (writers[known], y)), (writers.max() + 1, len(names)))
    is_varied = (np.diff(counts.indptr) >= VARIED[0]) & (np.bincount(writers) >= VARIED[1])
    features = _without_hands(features, writers, is_varied)
    vectors = unit_rows(features @ _whitening(features[known], members, y))
    means = unit_rows(members @ vectors[known])
    order = np.argsort(np.random.default_rng(0).exponential(size=len(labels))[known] / weights[known])
    if is_few:
        centres, fitted = vectors[known[order[:CENTRES]]], order[:MOST_FITTED]
        coefficients = _ridge(vectors[known[fitted]], y[fitted], centres, len(names))
    enough = None if is_few else _has_enough(counts)
    for start in range(0, len(wanted), BLOCK):
        rows = wanted[start : start + BLOCK]
        alike = vectors[rows] @ means.T
        nearness[rows] = alike.max(axis=1)
        own = _kernel(vectors[rows], centres) @ coefficients if is_few else alike
        if enough is not None:
            own -= np.float32(HAS_ENOUGH) * enough[writers[rows]].toarray()
        for rank in range(min(BEST, len(names))):
            best = np.arange(len(rows)), own.argmax(axis=1)
            classes[rows, rank], scores[rows, rank], own[best] = names[best[1]], own[best], -np.inf
    return LabelGuesses(vectors, classes, scores, nearness)


def _without_hands(features: Floats, writers: Integers, is_varied: Mask) -> Floats:
    """The mean of a writer who wrote many classes is their pen and their slant."""
    own = csr_array((np.ones(len(writers), np.float32), (writers, np.arange(len(writers)))))
    return np.asarray(
        features - ((own @ features) * (is_varied / (np.bincount(writers) + 30))[:, None])[writers], np.float32
    )


def _has_enough(counts: csr_array) -> csr_array | None:
    """By writer and class, if writers were asked for each class the same few times."""
    most = np.percentile(counts.data, 97)
    return counts >= most if most <= 10 and (counts.data == most).mean() > 0.3 else None


def _whitening(X: Floats, members: csr_array, y: Integers) -> Floats:
    """How writers vary a shape is much the same in every class, so this helps with those not yet seen."""
    counts = np.bincount(y)
    rest = X - ((members @ X) / counts[:, None].astype(np.float32))[y]
    spreads, axes = eigh((rest.T @ rest).astype(float))
    prior = (
        spreads.mean() * (LEAST_PRIOR[len(counts) < MANY_CLASSES] + PRIOR_WEIGHT / max(len(y) - len(counts), 1)) + 1e-9
    )
    return np.asarray(axes / np.sqrt(np.maximum(spreads, 0) / prior + 1), np.float32)


def _kernel(X: Floats, centres: Floats) -> Floats:
    kernel = X @ (GAMMA * centres.T)
    kernel -= GAMMA
    return np.asarray(np.exp(kernel, out=kernel))


def _ridge(X: Floats, y: Integers, centres: Floats, count: int) -> Floats:
    """With no constant term, what is unlike every known class scores low in all."""
    gram, targets = _kernel(centres, centres).astype(float) * RIDGE, np.eye(count, dtype=np.float32)[y]
    moments = np.zeros((len(centres), count))
    for start in range(0, len(X), BLOCK):
        kernel = _kernel(X[start : start + BLOCK], centres)
        gram += kernel.T @ kernel
        moments += kernel.T @ targets[start : start + BLOCK]
    gram[np.diag_indices(len(gram))] += 1e-4 * np.trace(gram) / len(gram)
    return np.asarray(cho_solve(cho_factor(gram, check_finite=False), moments), np.float32)
