"""Kernel ridge regression on a sample of centres: an SVM's accuracy, at a cost that is linear in the samples."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.linalg.blas import sgemm, ssyrk
from scipy.sparse import csr_array

from inkdb.recognition.calibration import calibration_part, fit_sharpness
from inkdb.recognition.parts import BLOCK, Classifier, blocks
from inkdb.records import Floats, Integers, Mask

SINGLE_BLOCKS = 32  # blocks that can be summed in single precision before rounding starts to tell
IN_CACHE = 32  # rows of a kernel that the processor's cache holds
UNCALIBRATED = 8.0  # the sharpness when there is nothing to hold out


class KernelRidge(Classifier, name="kernel-ridge"):
    """An RBF kernel, whose `gamma` is per mean squared distance between samples."""

    keeps_samples = True

    def __init__(self, centres: int = 4000, gamma: float = 1.5, ridge: float = 0.03, seed: int = 0) -> None:
        self.centres, self.gamma, self.ridge, self.seed = centres, gamma, ridge, seed

    def fit(self, X: Floats, y: Integers, groups: Integers | None = None, *, held: Mask | None = None) -> Self:
        X, random = np.asarray(X, np.float32), np.random.default_rng(self.seed)
        y, penalty = self._choose_centres(X, y, random)
        # The normal equations are sums over samples, so the held-out writers are simply added after calibrating.
        held = calibration_part(y, groups, random) if held is None else held
        moments = np.zeros((len(penalty), len(self.classes_)))
        gram = self._accumulate(penalty, moments, X, y, np.flatnonzero(~held))
        self.weights_ = _solve(gram, moments)
        self.sharpness_ = np.array(UNCALIBRATED, np.float32)
        if held.any():
            self._held = held, self.all_scores(X[held])
            self.sharpness_ = fit_sharpness(self._held[1], y[held], UNCALIBRATED)
            self.weights_ = _solve(self._accumulate(gram, moments, X, y, np.flatnonzero(held)), moments)
        return self

    def fit_without(self, X: Floats, y: Integers, folds: Integers, wanted: Sequence[int]) -> Iterator[Self]:
        """For each wanted fold, this model fitted to the labels of all the other folds, and not calibrated.

        The folds share their centres, so each sample is summed only once. A centre's label is never used.
        """
        X = np.asarray(X, np.float32)
        y, penalty = self._choose_centres(X, y, np.random.default_rng(self.seed))
        self.sharpness_ = np.array(UNCALIBRATED, np.float32)
        total_moments = np.zeros((len(penalty), len(self.classes_)))
        total = self._accumulate(penalty, total_moments, X, y, np.flatnonzero(~np.isin(folds, wanted)))
        sums = []
        for fold in wanted:
            moments = np.zeros_like(total_moments)
            gram = self._accumulate(np.zeros_like(penalty), moments, X, y, np.flatnonzero(folds == fold))
            sums.append((gram, moments))
        for at in range(len(wanted)):
            gram, moments = np.array(total, np.float64, order="F"), total_moments.copy()
            for other_gram, other_moments in sums[:at] + sums[at + 1 :]:
                gram += other_gram
                moments += other_moments
            self.weights_ = _solve(gram, moments)
            yield self

    def _choose_centres(self, X: Floats, y: Integers, random: np.random.Generator) -> tuple[Integers, Floats]:
        """Set all but the weights. Returns the labels as outputs, and the ridge's term of the normal equations."""
        self.classes_, y = np.unique(y, return_inverse=True)
        self.centres_ = X[even_sample(y, self.centres, random)]
        self.scale_ = np.float32(self.gamma / (2 * float(X.var(axis=0).sum()) or 1.0))
        # Centring the kernel's columns removes their one huge common direction, which single precision cannot bear.
        self.offset_ = np.zeros(len(self.centres_), np.float32)
        between = self._kernel(self.centres_)
        self.offset_ = between.mean(axis=0)
        self.prior_ = (np.bincount(y) / len(y)).astype(np.float32)
        between *= self.ridge
        return y, between.T

    def _accumulate(self, gram: Floats, moments: Floats, X: Floats, y: Integers, rows: Integers) -> Floats:
        """Add some rows to the normal equations. Only the lower triangle is kept up, in the order that LAPACK reads."""
        room = np.empty((min(BLOCK, len(rows)), len(self.centres_)), np.float32)
        for number, start in enumerate(range(0, len(rows), BLOCK)):
            some = rows[start : start + BLOCK]
            kernel = self._kernel(X[some], room[: len(some)])
            ones = np.ones(len(some), np.float32)
            targets = csr_array((ones, (y[some], np.arange(len(some)))), (len(self.classes_), len(some)))
            if number == SINGLE_BLOCKS:
                gram = np.asfortranarray(gram, np.float64)
            if gram.dtype == np.float32:
                gram = ssyrk(1.0, kernel.T, beta=1.0, c=gram, lower=True, overwrite_c=True)
            else:
                gram += ssyrk(1.0, kernel.T, lower=True)
            sums = targets @ kernel
            moments += sums.T - np.outer(sums.sum(axis=0), self.prior_)
        return gram

    def _kernel(self, X: Floats, room: Floats | None = None) -> Floats:
        # All products go through scipy: numpy has a BLAS of its own, and their waiting threads slow each other.
        X = np.asarray(X, np.float32)
        room = np.empty((len(X), len(self.centres_)), np.float32) if room is None else room
        kernel: Floats = sgemm(2 * float(self.scale_), self.centres_.T, X.T, c=room.T, trans_a=True, overwrite_c=True).T
        of_rows, of_centres = (self.scale_ * np.einsum("ij,ij->i", own, own) for own in (X, self.centres_))
        for some, squares in zip(blocks(kernel, IN_CACHE), blocks(of_rows, IN_CACHE), strict=True):
            some -= squares[:, None]
            some -= of_centres
            np.exp(some, out=some)
            some -= self.offset_
        return kernel

    def scores(self, X: Floats) -> Floats:
        scores: Floats = sgemm(1.0, self.weights_.T, self._kernel(X).T).T + self.prior_
        return scores


def even_sample(y: Integers, count: int, random: np.random.Generator) -> Integers:
    """Rows drawn from each class in turn, so that a rare class has centres too."""
    order = np.lexsort((random.random(len(y)), y))
    sizes = np.bincount(y)
    turn = np.arange(len(y)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return np.sort(order[np.argsort(turn, kind="stable")[:count]])


def _solve(gram: Floats, moments: Floats) -> Floats:
    """Rounding and identical centres make the system singular, so the diagonal is raised until it is not."""
    jitter = 1e-5 * float(np.trace(gram)) / len(gram) + 1e-9
    while True:
        raised = np.array(gram, np.float64, order="F")
        raised[np.diag_indices(len(gram))] += jitter
        try:
            factor = cho_factor(raised, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            if not np.isfinite(jitter := jitter * 10):
                raise
        else:
            return np.ascontiguousarray(cho_solve(factor, moments, check_finite=False), np.float32)
