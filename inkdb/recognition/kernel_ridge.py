"""Kernel ridge regression on a sample of centres: an SVM's accuracy, at a cost that is linear in the samples."""

from typing import Self

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.sparse import csr_array

from inkdb.recognition.calibration import calibration_part, fit_sharpness
from inkdb.recognition.parts import BLOCK, Classifier, squared_distances
from inkdb.records import Floats, Integers

UNCALIBRATED = 8.0  # the sharpness when there is nothing to hold out


class KernelRidge(Classifier, name="kernel-ridge"):
    """An RBF kernel, whose `gamma` is per mean squared distance between samples."""

    def __init__(self, centres: int = 4000, gamma: float = 1.5, ridge: float = 0.03, seed: int = 0) -> None:
        self.centres, self.gamma, self.ridge, self.seed = centres, gamma, ridge, seed

    def fit(self, X: Floats, y: Integers, groups: Integers | None = None) -> Self:
        X = np.asarray(X, np.float32)
        self.classes_, y = np.unique(y, return_inverse=True)
        random = np.random.default_rng(self.seed)
        self.centres_ = X[_even_sample(y, self.centres, random)]
        self.scale_ = np.float32(self.gamma / (2 * float(X.var(axis=0).sum()) or 1.0))
        # Centring the kernel's columns removes their one huge common direction, which single precision cannot bear.
        self.offset_ = np.zeros(len(self.centres_), np.float32)
        between = self._kernel(self.centres_)
        self.offset_ = between.mean(axis=0)
        self.prior_ = (np.bincount(y) / len(y)).astype(np.float32)
        # The normal equations are sums over samples, so the held-out writers are simply added after calibrating.
        held = calibration_part(y, groups, random)
        gram = between.astype(np.float64) * self.ridge
        moments = np.zeros((len(gram), len(self.classes_)))
        self._accumulate(gram, moments, X, y, np.flatnonzero(~held))
        self.weights_ = _solve(gram, moments)
        self.sharpness_ = fit_sharpness(self.scores(X[held]), y[held], UNCALIBRATED)
        if held.any():
            self._accumulate(gram, moments, X, y, np.flatnonzero(held))
            self.weights_ = _solve(gram, moments)
        return self

    def _accumulate(self, gram: Floats, moments: Floats, X: Floats, y: Integers, rows: Integers) -> None:
        for start in range(0, len(rows), 2 * BLOCK):
            some = rows[start : start + 2 * BLOCK]
            kernel = self._kernel(X[some])
            ones = np.ones(len(some), np.float32)
            targets = csr_array((ones, (y[some], np.arange(len(some)))), (len(self.classes_), len(some)))
            gram += kernel.T @ kernel
            moments += (targets @ kernel).T - np.outer(kernel.sum(axis=0), self.prior_)

    def _kernel(self, X: Floats) -> Floats:
        kernel = squared_distances(np.asarray(X, np.float32), self.centres_)
        kernel *= -self.scale_
        np.exp(kernel, out=kernel)
        kernel -= self.offset_
        return kernel

    def scores(self, X: Floats) -> Floats:
        scores: Floats = self._kernel(X) @ self.weights_ + self.prior_
        return scores


def _even_sample(y: Integers, count: int, random: np.random.Generator) -> Integers:
    """Rows drawn from each class in turn, so that a rare class has centres too."""
    order = np.lexsort((random.random(len(y)), y))
    sizes = np.bincount(y)
    turn = np.arange(len(y)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return np.sort(order[np.argsort(turn, kind="stable")[:count]])


def _solve(gram: Floats, moments: Floats) -> Floats:
    """Identical centres make the system singular, so the diagonal is raised until it is not."""
    jitter = 1e-6 * float(np.trace(gram)) / len(gram) + 1e-9
    while True:
        raised = gram.copy()
        raised.flat[:: len(gram) + 1] += jitter
        try:
            factor = cho_factor(raised.T, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            if not np.isfinite(jitter := jitter * 10):
                raise
        else:
            return np.ascontiguousarray(cho_solve(factor, moments, check_finite=False), np.float32)
