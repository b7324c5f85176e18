"""Kernel ridge regression on a sample of centres: an SVM's accuracy, at a cost that is linear in the samples.

The weights solve the normal equations `gram @ weights = moments`. Both sides are sums over the training samples, which
are added `BLOCK` at a time. `sharpness_` is the factor on the scores that makes their softmax a fair confidence.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.linalg.blas import sgemm, ssyrk
from scipy.sparse import csr_array

from inkdb.recognition.calibration import calibration_part, fit_sharpness
from inkdb.recognition.parts import BLOCK, Classifier, ProjectedRows, blocks
from inkdb.records import Floats, Integers, Mask

SINGLE_BLOCKS = 32  # blocks that can be summed in single precision before rounding starts to tell
MOST_MEASURED = 200_000  # samples that the variance is taken from
IN_CACHE = 32  # rows of a kernel that the processor's cache holds
UNCALIBRATED = 8.0  # the sharpness when there is nothing to hold out
JITTER = 1e-5  # of the mean of the diagonal: what is first added to it before solving
LEAST_JITTER = 1e-9  # is added too, in case the diagonal is all zeros


@dataclass(frozen=True, eq=False)
class RbfKernel:
    """The kernel `exp(-scale * squared distance)` to each of some centres, less an `offset` for each centre.

    With `unit_length`, every sample and centre is taken to have length 1, even one that is all zeros.
    """

    centres: Floats
    scale: np.float32
    offset: Floats | None = None
    unit_length: bool = False

    def __call__(self, X: Floats, out: Floats | None = None) -> Floats:
        """The kernel's values, with a row for each sample and a column for each centre. `out` is memory to reuse."""
        # All products go through scipy: numpy has a BLAS of its own, and their waiting threads slow each other.
        X = np.asarray(X, np.float32)
        if out is None:
            out = np.empty((len(X), len(self.centres)), np.float32)
        # This is `2 * scale * X @ centres.T`, transposed to suit BLAS. Taking off both scaled squared lengths then
        # leaves `-scale * squared distance`.
        values: Floats = sgemm(2 * float(self.scale), self.centres.T, X.T, c=out.T, trans_a=True, overwrite_c=True).T
        sample_squares = self._scaled_squares(X)
        centre_squares = self._scaled_squares(self.centres)
        for block, squares in zip(blocks(values, IN_CACHE), blocks(sample_squares, IN_CACHE), strict=True):
            block -= squares[:, None]
            block -= centre_squares
            np.exp(block, out=block)
            if self.offset is not None:
                block -= self.offset
        return values

    def weighted_sums(self, X: Floats, weights: Floats) -> Floats:
        """Each sample's kernel values times `weights`, which have a row for each centre and a column for each class."""
        sums: Floats = sgemm(1.0, weights.T, self(X).T).T  # `self(X) @ weights`
        return sums

    def _scaled_squares(self, X: Floats) -> Floats:
        """The squared length of each row, times `scale`."""
        if self.unit_length:
            return np.full(len(X), self.scale, np.float32)
        squares: Floats = self.scale * np.einsum("ij,ij->i", X, X)
        return squares


class KernelRidge(Classifier, name="kernel-ridge"):
    """Ridge regression on an RBF kernel to at most `centres` samples.

    `gamma` is the kernel's sharpness, per mean squared distance between samples. `ridge` is the penalty on the weights.
    """

    keeps_samples = True  # as its centres
    _reads_blocks = True  # so `fit` can take `ProjectedRows`, which stay in a file until they are read

    def __init__(self, centres: int = 4000, gamma: float = 1.5, ridge: float = 0.03, seed: int = 0) -> None:
        self.centres = centres
        self.gamma = gamma
        self.ridge = ridge
        self.seed = seed

    def fit(self, X: Floats, y: Integers, groups: Integers | None = None, *, held: Mask | None = None) -> Self:
        """Fit to all the samples, and calibrate on a held-out part.

        `held` marks that part. By default it is drawn by `groups`, which are the samples' writers. If it is not empty,
        it is kept as `_held`, with the scores that it got before it was learnt from.
        """
        X = X if isinstance(X, ProjectedRows) else np.asarray(X, np.float32)
        random = np.random.default_rng(self.seed)
        y, gram = self._choose_centres(X, y, random)
        # The normal equations are sums over samples, so the held-out writers are simply added after calibrating.
        held = calibration_part(y, groups, random) if held is None else held
        moments = np.zeros((len(gram), len(self.classes_)))
        if np.count_nonzero(~held) > SINGLE_BLOCKS * BLOCK:
            gram = np.asfortranarray(gram, np.float64)  # now, so that both precisions are not in memory for long
        gram = self._accumulate(gram, moments, X, y, np.flatnonzero(~held))
        self.weights_ = _solve(gram, moments)
        self.sharpness_ = np.array(UNCALIBRATED, np.float32)
        if held.any():
            held_scores = self.all_scores(X[held])
            self._held = held, held_scores
            self.sharpness_ = fit_sharpness(held_scores, y[held], UNCALIBRATED)
            self.weights_ = _solve(self._accumulate(gram, moments, X, y, np.flatnonzero(held)), moments)
        return self

    def fit_without(self, X: Floats, y: Integers, folds: Integers, wanted: Sequence[int]) -> Iterator[Self]:
        """For each wanted fold, this model fitted to the labels of all the other folds, and not calibrated.

        The folds share their centres, so each sample is summed only once. A centre's label is never used.
        `folds` has each sample's fold. The same object is yielded each time, so use it before asking for the next.
        """
        X = np.asarray(X, np.float32)
        y, penalty = self._choose_centres(X, y, np.random.default_rng(self.seed))
        self.sharpness_ = np.array(UNCALIBRATED, np.float32)
        total_moments = np.zeros((len(penalty), len(self.classes_)))
        total = self._accumulate(penalty, total_moments, X, y, np.flatnonzero(~np.isin(folds, wanted)))
        sums = []  # each wanted fold's own. `total` has those of the folds that are never left out
        for fold in wanted:
            moments = np.zeros_like(total_moments)
            gram = self._accumulate(np.zeros_like(penalty), moments, X, y, np.flatnonzero(folds == fold))
            sums.append((gram, moments))
        for at in range(len(wanted)):
            gram = np.array(total, np.float64, order="F")
            moments = total_moments.copy()
            for other_gram, other_moments in sums[:at] + sums[at + 1 :]:
                gram += other_gram
                moments += other_moments
            self.weights_ = _solve(gram, moments)
            yield self

    def _choose_centres(self, X: Floats, y: Integers, random: np.random.Generator) -> tuple[Integers, Floats]:
        """Draw the centres from `X`, and set every learnt array but the weights and the sharpness.

        Returns `y` as indices into `classes_`, and the penalty that starts the normal equations: the kernel between the
        centres times `ridge`, in the shape (centres, centres).
        """
        self.classes_, y = np.unique(y, return_inverse=True)
        self.centres_ = np.asarray(X[even_sample(y, self.centres, random)], np.float32)
        stride = math.ceil(len(X) / MOST_MEASURED)
        variance = float(np.asarray(X[::stride], np.float32).var(axis=0).sum())
        mean_squared_distance = 2 * variance or 1.0
        self.scale_ = np.float32(self.gamma / mean_squared_distance)
        # Centring the kernel's columns removes their one huge common direction, which single precision cannot bear.
        uncentred = RbfKernel(self.centres_, self.scale_)
        between = uncentred(self.centres_)
        self.offset_ = between.mean(axis=0)
        self.prior_ = (np.bincount(y) / len(y)).astype(np.float32)  # each class's share, as its constant term
        between *= self.ridge
        return y, between.T  # it is symmetric, so this only puts it in LAPACK's order

    def _accumulate(self, gram: Floats, moments: Floats, X: Floats, y: Integers, rows: Integers) -> Floats:
        """Add these `rows` to the normal equations, and return the new `gram`. `moments` is changed in place."""
        return _add_to_equations(gram, moments, self._kernel(), X, y, rows, self.prior_)

    def _kernel(self) -> RbfKernel:
        return RbfKernel(self.centres_, self.scale_, self.offset_)

    def scores(self, X: Floats) -> Floats:
        scores: Floats = self._kernel().weighted_sums(X, self.weights_) + self.prior_
        return scores


def weights_without_constant(
    kernel: RbfKernel, X: Floats, y: Integers, classes: int, *, ridge: float, jitter: float
) -> Floats:
    """Fit a kernel ridge regression with no constant term, and return the weights for `kernel.weighted_sums`.

    What is unlike all the centres then scores low in every class. `y` numbers the classes from 0. `jitter` is the share
    of the diagonal's mean that is added to it before solving.
    """
    penalty = np.asfortranarray(kernel(kernel.centres), np.float64) * ridge
    moments = np.zeros((len(kernel.centres), classes))
    no_prior = np.zeros(classes, np.float32)
    gram = _add_to_equations(penalty, moments, kernel, X, y, np.arange(len(X)), no_prior)
    return _solve(gram, moments, jitter)


def _add_to_equations(
    gram: Floats, moments: Floats, kernel: RbfKernel, X: Floats, y: Integers, rows: Integers, prior: Floats
) -> Floats:
    """Add some rows of `X` to the normal equations `gram @ weights = moments`, and return the new `gram`.

    `moments` is changed in place, and `gram` may be. Only the lower triangle of `gram` is kept up, in the order that
    LAPACK reads. `prior` is each class's constant term, which is taken off the targets.
    """
    buffer = np.empty((min(BLOCK, len(rows)), len(kernel.centres)), np.float32)
    for number, start in enumerate(range(0, len(rows), BLOCK)):
        block = rows[start : start + BLOCK]
        values = kernel(X[block], out=buffer[: len(block)])
        ones = np.ones(len(block), np.float32)
        # (classes, rows), with a 1 at each row's class.
        targets = csr_array((ones, (y[block], np.arange(len(block)))), shape=(len(prior), len(block)))
        if number == SINGLE_BLOCKS:
            gram = np.asfortranarray(gram, np.float64)
        # Either way, this adds `values.T @ values`.
        if gram.dtype == np.float32:
            gram = ssyrk(1.0, values.T, beta=1.0, c=gram, lower=True, overwrite_c=True)
        else:
            gram += ssyrk(1.0, values.T, lower=True)
        sums = targets @ values
        moments += sums.T - np.outer(sums.sum(axis=0), prior)
    return gram


def even_sample(y: Integers, count: int, random: np.random.Generator) -> Integers:
    """Draw at most `count` rows, from each class in turn, so that a rare class is among them too.

    `y` has each row's class, numbered from 0. The rows' indices are returned in rising order.
    """
    order = np.lexsort((random.random(len(y)), y))  # by class, and at random within each
    sizes = np.bincount(y)
    class_starts = np.cumsum(sizes) - sizes
    rank_in_class = np.arange(len(y)) - np.repeat(class_starts, sizes)
    drawn = np.argsort(rank_in_class, kind="stable")[:count]  # every class's first, then every second, and so on
    return np.sort(order[drawn])


def _solve(gram: Floats, moments: Floats, relative_jitter: float = JITTER) -> Floats:
    """The weights that solve the normal equations, from the lower triangle of `gram`.

    Rounding and identical centres make the system singular, so the diagonal is raised until it is not.
    `gram` has the shape (centres, centres). `moments` and the weights have (centres, classes). The diagonal is first
    raised by `relative_jitter` times its mean, and by ten times more after each failure.
    """
    jitter = relative_jitter * float(np.trace(gram)) / len(gram) + LEAST_JITTER
    while True:
        try:
            with _overwritable(gram) as raised:
                raised[np.diag_indices(len(gram))] += jitter
                factor = cho_factor(raised, lower=True, overwrite_a=True, check_finite=False)
                return np.ascontiguousarray(cho_solve(factor, moments, check_finite=False), np.float32)
        except LinAlgError:
            jitter *= 10
            if not np.isfinite(jitter):
                raise


@contextmanager
def _overwritable(gram: Floats) -> Iterator[Floats]:
    """Lend `gram` in double precision and LAPACK's order, so that its lower triangle may be overwritten.

    If it has that form already, it is not copied, since it is the largest array in training. Its unused upper triangle
    keeps the values meanwhile.
    """
    if gram.dtype != np.float64 or not gram.flags.f_contiguous:
        yield np.array(gram, np.float64, order="F")
        return
    diagonal = gram.diagonal().copy()
    _mirror_lower_triangle(gram)
    try:
        yield gram
    finally:
        _mirror_lower_triangle(gram.T)  # copies the upper triangle back
        np.fill_diagonal(gram, diagonal)


def _mirror_lower_triangle(square: Floats) -> None:
    """Copy the values below the diagonal to their places above it."""
    for row in range(len(square)):
        square[row, row + 1 :] = square[row + 1 :, row]
