"""Projections to fewer dimensions."""

import copy
import math
import warnings
from typing import Self

import numpy as np
from scipy.linalg import eigh
from sklearn.decomposition import PCA

from inkdb.recognition.parts import Projection, blocks, class_sums
from inkdb.records import Floats, Integers

MANY_CLASSES = 100  # from which there are enough class means to find the axes that separate them
MOST_FITTED = 100_000  # samples: more would not move the axes
MOST_READ = 10_000  # samples at once, of those that are too many to keep in memory
NO_VARIANCE = 1e-12  # a variance up to this is only rounding
LEAST_WITHIN = 1e-6  # of the scatter between classes: the least that is mixed into the scatter within them
# The defaults for direction maps.
PRINCIPAL_DIMS = 160
FISHER_DIMS = 80
FISHER_SHRINKAGE = 0.3


class Linear(Projection):
    """A projection that takes off `mean_` and multiplies by `axes_`, whose columns are the best first."""

    mean_: Floats
    axes_: Floats
    nested = "dims"  # one fit serves every smaller `dims` too, through `narrowed`

    def narrowed(self, value: int) -> Self:
        """Return a fitted copy that keeps only the first `value` axes."""
        narrow = copy.copy(self)
        narrow.dims = value
        narrow.axes_ = np.ascontiguousarray(self.axes_[:, :value])
        return narrow

    def transform(self, X: Floats) -> Floats:
        """Project the rows a block at a time, so that `X` may be rows of a file that do not fit in memory."""
        projected = np.empty((len(X), self.axes_.shape[1]), np.result_type(X.dtype, self.mean_, self.axes_))
        for block, out in zip(blocks(X), blocks(projected), strict=True):
            out[:] = (np.asarray(block) - self.mean_) @ self.axes_
        return projected


class PrincipalAxes(Linear, name="pca"):
    """At most `dims` principal components: fewer when the data has fewer."""

    def __init__(self, dims: int = 50) -> None:
        self.dims = dims

    def fit(self, X: Floats, y: Integers | None = None) -> Self:
        """Find the axes from evenly spaced rows, at most `MOST_FITTED` of them."""
        X = np.asarray(X[:: math.ceil(len(X) / MOST_FITTED)])
        solver = "covariance_eigh" if len(X) > X.shape[1] else "full"  # both exact, so that a sweep can share one fit
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # identical samples have no variance
            pca = PCA(min(self.dims, *X.shape), svd_solver=solver).fit(X)
        self.mean_ = pca.mean_.astype(np.float32)
        self.axes_ = np.ascontiguousarray(pca.components_.T, np.float32)
        return self


class FisherAxes(Linear, name="flda"):
    """Fisher's discriminant: at most classes − 1 directions, scaled to unit variance within a class.

    The within-class scatter of pixels is singular, so `shrinkage` mixes in that share of its mean variance.
    """

    def __init__(self, dims: int = 50, shrinkage: float = 0.1) -> None:
        self.dims = dims
        self.shrinkage = shrinkage

    def fit(self, X: Floats, y: Integers | None = None) -> Self:
        """Find the axes with the most scatter between classes, for their scatter within classes."""
        assert y is not None
        y = np.unique(y, return_inverse=True)[1]
        counts = np.bincount(y)
        means, mean = _means(X, y)
        self.mean_ = mean.astype(np.float32)
        offsets = (means - self.mean_).astype(np.float64)
        within = np.zeros((X.shape[1], X.shape[1]))
        is_in_memory = isinstance(X, np.ndarray)  # and else it is rows of a file
        at_once = MOST_FITTED if is_in_memory else MOST_READ
        for block, labels in zip(blocks(X, at_once), blocks(y, at_once), strict=True):
            residues = np.asarray(block) - means[labels]
            within += (residues.T @ residues).astype(np.float64) / len(X)
        between = (offsets.T * counts) @ offsets / len(X)
        # The share `shrinkage` of the scatter within classes is spread evenly over the diagonal. Some always is, so
        # that the matrix has an inverse.
        mixed_in = max(self.shrinkage * np.trace(within), LEAST_WITHIN * np.trace(between), NO_VARIANCE)
        shrunk = (1 - self.shrinkage) * within + mixed_in / len(within) * np.eye(len(within))
        _, axes = eigh(between, shrunk)  # the most separating last
        best_first = axes[:, ::-1]
        dims = min(self.dims, len(counts) - 1)
        self.axes_ = np.ascontiguousarray(best_first[:, :dims], np.float32)
        return self


def _means(X: Floats, y: Integers) -> tuple[Floats, Floats]:
    """The mean of each class and the mean of all, a block at a time. `y` numbers the classes from 0 without gaps."""
    counts = np.bincount(y)
    sums = np.zeros((len(counts), X.shape[1]), X.dtype)
    total = np.zeros(X.shape[1], X.dtype)
    for block, labels in zip(map(np.asarray, blocks(X)), blocks(y), strict=True):
        # The sums so far are put before the block as further rows, one of each class, and summed with it.
        sums = class_sums(np.vstack([sums, block]), np.r_[np.arange(len(counts)), labels])
        total = np.vstack([total, block]).sum(axis=0)
    return np.asarray(sums / counts[:, None], X.dtype), total / len(X)


def reduction(classes: int, dims: int | None = None) -> Linear:
    """The projection to use for direction maps: Fisher's axes for many classes, and else the principal ones."""
    if classes >= MANY_CLASSES:
        return FisherAxes(dims or FISHER_DIMS, FISHER_SHRINKAGE)
    return PrincipalAxes(dims or PRINCIPAL_DIMS)


class Standardize(Projection, name="standardize"):
    """Zero mean and unit variance: for each feature, or with `together` one scale for all, keeping their ratios."""

    def __init__(self, together: bool = False) -> None:
        self.together = together

    def fit(self, X: Floats, y: Integers | None = None) -> Self:
        variances = np.full(X.shape[1], X.var(axis=0).mean()) if self.together else X.var(axis=0)
        self.mean_ = X.mean(axis=0)
        self.scale_ = np.where(variances > NO_VARIANCE, np.sqrt(variances), 1).astype(np.float32)
        return self

    def transform(self, X: Floats) -> Floats:
        scaled: Floats = (X - self.mean_) / self.scale_
        return scaled
