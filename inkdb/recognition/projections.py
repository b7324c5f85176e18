"""Projections to fewer dimensions."""

import warnings
from typing import Self

import numpy as np
from sklearn.decomposition import PCA

from inkdb.recognition.parts import Projection, blocks
from inkdb.records import Floats, Integers

MOST_FITTED = 100_000  # samples: more would not move the axes


class Linear(Projection):
    mean_: Floats
    axes_: Floats

    def transform(self, X: Floats) -> Floats:
        return np.concatenate([(block - self.mean_) @ self.axes_ for block in blocks(X)])


class PrincipalAxes(Linear, name="pca"):
    """At most `dims` principal components: fewer when the data has fewer."""

    def __init__(self, dims: int = 50) -> None:
        self.dims = dims

    def fit(self, X: Floats, y: Integers | None = None) -> Self:
        X = X[:: -(-len(X) // MOST_FITTED)]
        solver = "covariance_eigh" if len(X) > X.shape[1] else "full"
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # identical samples have no variance
            pca = PCA(min(self.dims, *X.shape), svd_solver=solver).fit(X)
        self.mean_, self.axes_ = pca.mean_.astype(np.float32), np.ascontiguousarray(pca.components_.T, np.float32)
        return self
