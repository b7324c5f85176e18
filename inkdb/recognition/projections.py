"""Projections to fewer dimensions."""

import copy
import warnings
from typing import Self

import numpy as np
from scipy.linalg import eigh
from sklearn.decomposition import PCA

from inkdb.recognition.parts import Projection, blocks, class_sums
from inkdb.records import Floats, Integers

MANY_CLASSES = 100
MOST_FITTED = 100_000  # samples: more would not move the axes


class Linear(Projection):
    mean_: Floats
    axes_: Floats
    nested = "dims"

    def narrowed(self, value: int) -> Self:
        narrow = copy.copy(self)
        narrow.dims, narrow.axes_ = value, np.ascontiguousarray(self.axes_[:, :value])
        return narrow

    def transform(self, X: Floats) -> Floats:
        made = np.empty((len(X), self.axes_.shape[1]), np.result_type(X.dtype, self.mean_, self.axes_))
        for block, room in zip(blocks(X), blocks(made), strict=True):
            room[:] = (np.asarray(block) - self.mean_) @ self.axes_
        return made


class PrincipalAxes(Linear, name="pca"):
    """At most `dims` principal components: fewer when the data has fewer."""

    def __init__(self, dims: int = 50) -> None:
        self.dims = dims

    def fit(self, X: Floats, y: Integers | None = None) -> Self:
        X = np.asarray(X[:: -(-len(X) // MOST_FITTED)])
        solver = "covariance_eigh" if len(X) > X.shape[1] else "full"  # both exact, so that a sweep can share one fit
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # identical samples have no variance
            pca = PCA(min(self.dims, *X.shape), svd_solver=solver).fit(X)
        self.mean_, self.axes_ = pca.mean_.astype(np.float32), np.ascontiguousarray(pca.components_.T, np.float32)
        return self


class FisherAxes(Linear, name="flda"):
    """Fisher's discriminant: at most classes − 1 directions, scaled to unit variance within a class.

    The within-class scatter of pixels is singular, so `shrinkage` mixes in that share of its mean variance.
    """

    def __init__(self, dims: int = 50, shrinkage: float = 0.1) -> None:
        self.dims, self.shrinkage = dims, shrinkage

    def fit(self, X: Floats, y: Integers | None = None) -> Self:
        assert y is not None
        y = np.unique(y, return_inverse=True)[1]
        counts, (means, mean) = np.bincount(y), _means(X, y)
        self.mean_ = mean.astype(np.float32)
        offsets, within = (means - self.mean_).astype(np.float64), np.zeros((X.shape[1],) * 2)
        for start in range(0, len(X), MOST_FITTED):
            residues = np.asarray(X[start : start + MOST_FITTED]) - means[y[start : start + MOST_FITTED]]
            within += (residues.T @ residues).astype(np.float64) / len(X)
        between = (offsets.T * counts) @ offsets / len(X)
        floor = max(self.shrinkage * np.trace(within), 1e-6 * np.trace(between), 1e-12) / len(within)
        axes = eigh(between, (1 - self.shrinkage) * within + floor * np.eye(len(within)))[1]
        self.axes_ = np.ascontiguousarray(axes[:, ::-1][:, : min(self.dims, len(counts) - 1)], np.float32)
        return self


def _means(X: Floats, y: Integers) -> tuple[Floats, Floats]:
    """Of each class and of all, a block at a time. The sums so far go in front of each block."""
    counts = np.bincount(y)
    sums, total = np.zeros((len(counts), X.shape[1]), X.dtype), np.zeros(X.shape[1], X.dtype)
    for block, labels in zip(map(np.asarray, blocks(X)), blocks(y), strict=True):
        sums = class_sums(np.vstack([sums, block]), np.r_[np.arange(len(counts)), labels])
        total = np.vstack([total, block]).sum(axis=0)
    return np.asarray(sums / counts[:, None], X.dtype), total / len(X)


def reduction(classes: int, dims: int | None = None) -> Linear:
    """For direction maps. With many classes there are enough class means to find the axes that separate them."""
    return FisherAxes(dims or 80, 0.3) if classes >= MANY_CLASSES else PrincipalAxes(dims or 160)


class Standardize(Projection, name="standardize"):
    """Zero mean and unit variance: for each feature, or with `together` one scale for all, keeping their ratios."""

    def __init__(self, together: bool = False) -> None:
        self.together = together

    def fit(self, X: Floats, y: Integers | None = None) -> Self:
        variances = np.full(X.shape[1], X.var(axis=0).mean()) if self.together else X.var(axis=0)
        self.mean_, self.scale_ = X.mean(axis=0), np.where(variances > 1e-12, np.sqrt(variances), 1).astype(np.float32)
        return self

    def transform(self, X: Floats) -> Floats:
        scaled: Floats = (X - self.mean_) / self.scale_
        return scaled
