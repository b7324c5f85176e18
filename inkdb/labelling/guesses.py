"""What the labels so far say of the other samples. Nothing here knows the corpus."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array

from inkdb.imaging.gradients import unit_rows
from inkdb.recognition.classifiers.kernel_ridge import RbfKernel, weights_without_constant
from inkdb.records import Floats, Integers, Mask

BEST = 5  # classes kept for each sample
MANY_CLASSES = 100  # from which a class has few samples, and its mean does as well as a kernel
KERNEL_SCALE = 1.25  # per squared distance between vectors of length 1
RIDGE = 0.03
JITTER = 1e-4  # of the mean of the diagonal of the normal equations, which is added to it
CENTRES = 2000  # labelled samples that the kernel is taken to
MOST_FITTED = 8000  # labelled samples that the kernel's weights are fitted to
PRIOR_WEIGHT = 300  # samples' worth of belief that classes vary alike in every direction
LEAST_PRIOR_OF_FEW = 0.3  # of the mean spread, with fewer than `MANY_CLASSES`
LEAST_PRIOR_OF_MANY = 0.05
HAS_ENOUGH = 0.15  # what a class's score loses with a writer who has given all that were asked of it
QUOTA_PERCENTILE = 97  # of writers' counts of a class: the number that is taken to have been asked for
LARGEST_QUOTA = 10  # samples of a class from a writer
LEAST_AT_QUOTA = 0.3  # the share of the counts that must equal the quota, for there to be one
# From so many labelled classes and so many samples, a writer's mean says more of them than of what they wrote.
VARIED_CLASSES = 6
VARIED_SAMPLES = 60
WRITER_SHRINKAGE = 30  # samples' worth of belief that a writer's mean is 0
TINY = 1e-9  # keeps a divisor above 0
BLOCK = 4000  # samples that are scored at once


@dataclass(frozen=True, eq=False)
class LabelGuesses:
    """The likeliest classes of each sample, and the space in which samples are compared. A row is a sample."""

    vectors: Floats  # of length 1, and scaled so that a class varies little
    classes: Integers  # the `BEST` likeliest, the best first, and 0 where there is no guess
    scores: Floats  # of those classes
    nearness: Floats  # the likeness to the nearest mean of a class


def guess(features: Floats, labels: Integers, writers: Integers, wanted: Integers, weights: Floats) -> LabelGuesses:
    """Guess the classes of some samples from those that have labels.

    `features` is (samples, dimensions), and `labels`, `writers` and `weights` have a value for each sample. `labels`
    are 0 where unknown, and `writers` are numbered from 0. `wanted` are the indices of the rows to guess, and the other
    rows of the result get only their `vectors`.

    With few classes the scores come from a kernel ridge regression, where a row with more of `weights` is likelier a
    centre. With many, they come from class means, and a class scores less with a writer who has enough of it.
    """
    classes = np.zeros((len(labels), BEST), int)
    scores = np.zeros((len(labels), BEST), np.float32)
    nearness = np.zeros(len(labels), np.float32)
    known = np.flatnonzero(labels)
    if not len(known):
        return LabelGuesses(unit_rows(features), classes, scores, nearness)

    # `y` has each labelled sample's place in `class_ids`.
    class_ids, y = np.unique(labels[known], return_inverse=True)
    members = _membership(y)
    ones = np.ones(len(y), np.float32)
    # Labelled samples by writer and class. A row's number of stored entries is how many classes that writer has.
    writer_counts = csr_array((ones, (writers[known], y)), shape=(writers.max() + 1, len(class_ids)))
    classes_written = np.diff(writer_counts.indptr)
    is_varied = (classes_written >= VARIED_CLASSES) & (np.bincount(writers) >= VARIED_SAMPLES)
    features = _without_writer_means(features, writers, is_varied)
    vectors = unit_rows(features @ _whitening(features[known], members, y))
    means = unit_rows(members @ vectors[known])

    is_few = len(class_ids) < MANY_CLASSES
    if is_few:
        # Sorting by exponential draws, each divided by its weight, is a shuffle that tends to put heavy rows first.
        draws = np.random.default_rng(0).exponential(size=len(labels))
        order = np.argsort(draws[known] / weights[known])
        centre_rows = known[order[:CENTRES]]
        kernel = RbfKernel(vectors[centre_rows], np.float32(KERNEL_SCALE), unit_length=True)
        fitted = order[:MOST_FITTED]
        coefficients = weights_without_constant(
            kernel, vectors[known[fitted]], y[fitted], len(class_ids), ridge=RIDGE, jitter=JITTER
        )
    at_quota = None if is_few else _at_quota(writer_counts)

    for start in range(0, len(wanted), BLOCK):
        rows = wanted[start : start + BLOCK]
        likeness = vectors[rows] @ means.T  # (rows, classes)
        nearness[rows] = likeness.max(axis=1)
        class_scores = kernel.weighted_sums(vectors[rows], coefficients) if is_few else likeness
        if at_quota is not None:
            class_scores -= np.float32(HAS_ENOUGH) * at_quota[writers[rows]].toarray()
        # Take each row's best class and strike it out, once for each rank.
        in_block = np.arange(len(rows))
        for rank in range(min(BEST, len(class_ids))):
            best = class_scores.argmax(axis=1)
            classes[rows, rank] = class_ids[best]
            scores[rows, rank] = class_scores[in_block, best]
            class_scores[in_block, best] = -np.inf
    return LabelGuesses(vectors, classes, scores, nearness)


def _membership(groups: Integers) -> csr_array:
    """A matrix with a row for each group and a column for each sample, and 1 where the sample is in the group."""
    return csr_array((np.ones(len(groups), np.float32), (groups, np.arange(len(groups)))))


def _without_writer_means(features: Floats, writers: Integers, is_varied: Mask) -> Floats:
    """The features less their writer's mean, for the writers that `is_varied` marks.

    If a writer wrote many classes, their mean shows their pen and their slant, and not what they wrote.
    """
    sums = _membership(writers) @ features
    factors = is_varied / (np.bincount(writers) + WRITER_SHRINKAGE)  # 0 for the other writers
    means = sums * factors[:, None]
    return np.asarray(features - means[writers], np.float32)


def _at_quota(counts: csr_array) -> csr_array | None:
    """Mark where a writer has all the samples of a class that were asked for. `counts` are by writer and class.

    None unless writers seem to have been asked for each class the same few times.
    """
    nonzero_counts = counts.data
    quota = np.percentile(nonzero_counts, QUOTA_PERCENTILE)
    share_at_quota = (nonzero_counts == quota).mean()
    if quota <= LARGEST_QUOTA and share_at_quota > LEAST_AT_QUOTA:
        return counts >= quota
    return None


def _whitening(X: Floats, members: csr_array, y: Integers) -> Floats:
    """A matrix that shrinks the directions in which samples of one class vary. `members` is `_membership(y)`.

    How writers vary a shape is much the same in every class, so this helps with those not yet seen. `X` has a row of
    features for each labelled sample, and `y` their classes, numbered from 0. The matrix is square, and multiplies
    features from the right.
    """
    counts = np.bincount(y)
    means = (members @ X) / counts[:, None].astype(np.float32)
    residuals = X - means[y]
    spreads, axes = eigh((residuals.T @ residuals).astype(float))
    least_prior = LEAST_PRIOR_OF_FEW if len(counts) < MANY_CLASSES else LEAST_PRIOR_OF_MANY
    degrees_of_freedom = max(len(y) - len(counts), 1)
    prior = spreads.mean() * (least_prior + PRIOR_WEIGHT / degrees_of_freedom) + TINY
    # An axis whose spread is well below the prior keeps its length. Few labels make the prior large, and shrink little.
    return np.asarray(axes / np.sqrt(np.maximum(spreads, 0) / prior + 1), np.float32)
