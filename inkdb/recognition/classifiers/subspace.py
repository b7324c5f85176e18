"""Deepu et al.'s classifier: the distance to each class's principal subspace."""

import copy
import warnings
from typing import Self

import numpy as np
from sklearn.cluster import KMeans

from inkdb.recognition.parts import Classifier, blocks
from inkdb.records import Floats, Integers

LEAST_EIGENVALUE = 1e-9  # of the largest: a smaller one is only rounding
BLOCK = 256  # samples scored at once


class Subspace(Classifier, name="subspace"):
    """A class scores minus the distance to the nearest of its subspaces, of which it has one for each of `clusters`.

    The `distance` "modified" adds the distance from the projection to the box that the training projections span.
    A subspace has at most `dims` directions.
    """

    nested = "dims"  # one fit serves every smaller `dims` too, through `narrowed`

    def __init__(self, dims: int = 15, clusters: int = 1, distance: str = "orthogonal", seed: int = 0) -> None:
        self.dims = dims
        self.clusters = clusters
        self.distance = distance
        self.seed = seed

    def learn(self, X: Floats, y: Integers) -> None:
        """Find each cluster's subspace, and the box that its samples' projections span."""
        groups = []
        for label in range(y.max() + 1):
            groups += [(label, part) for part in self._clusters(X[y == label])]
        dims = min(self.dims, X.shape[1])
        # The subspaces are in the order of their classes, and `starts_` has each class's first. `boxes_` has the least
        # and then the greatest projection on each direction.
        self.starts_ = np.searchsorted([label for label, _ in groups], np.arange(y.max() + 1))
        self.bases_ = np.zeros((len(groups), dims, X.shape[1]), np.float32)
        self.boxes_ = np.zeros((2, len(groups), dims), np.float32)
        for i, (_, part) in enumerate(groups):
            # The correlation matrix: no mean is removed. A few samples span fewer than `dims` directions.
            values, vectors = np.linalg.eigh(part.T.astype(np.float64) @ part)
            is_spanned = values > LEAST_EIGENVALUE * values[-1]
            largest_first = vectors[:, is_spanned][:, ::-1]
            spanned = largest_first[:, :dims].T
            self.bases_[i, : len(spanned)] = spanned
            projections = part @ self.bases_[i].T
            self.boxes_[:, i] = projections.min(axis=0), projections.max(axis=0)

    def _clusters(self, X: Floats) -> list[Floats]:
        """One class's samples, split by k-means."""
        if min(self.clusters, len(X)) == 1:
            return [X]
        with warnings.catch_warnings(action="ignore"):  # copies can leave a cluster empty
            clusters = KMeans(min(self.clusters, len(X)), n_init=3, random_state=self.seed).fit_predict(X)
        return [X[clusters == cluster] for cluster in np.unique(clusters)]

    def _cut(self, dims: int) -> Self:
        """A copy with only the first `dims` directions of each subspace, not calibrated again."""
        narrow = copy.copy(self)
        narrow.dims = dims
        narrow.bases_ = self.bases_[:, :dims].copy()
        narrow.boxes_ = self.boxes_[..., :dims].copy()
        return narrow

    def narrowed(self, value: int) -> Self:
        """Return a copy with only `value` directions in each subspace, calibrated again on the held-out samples."""
        narrow = self._cut(value)
        # `fit` kept the samples that it held out, with a copy of this classifier that learnt without them.
        trial, held_X, held_y = self._trial
        narrow._trial = trial._cut(value), held_X, held_y
        narrow.calibrate()
        return narrow

    def scores(self, X: Floats) -> Floats:
        """Minus each sample's distance to the nearest subspace of each class."""
        scores = []
        for block in blocks(X, BLOCK):
            # `projections` has the shape (samples, subspaces, directions), and `squares` (samples, subspaces).
            all_directions = self.bases_.reshape(-1, X.shape[1])
            projections = (block @ all_directions.T).reshape(len(block), *self.bases_.shape[:2])
            squares = (block**2).sum(axis=1)[:, None] - (projections**2).sum(axis=2)  # the distances, by Pythagoras
            if self.distance == "modified":
                least, greatest = self.boxes_
                squares += ((projections - projections.clip(least, greatest)) ** 2).sum(axis=2)
            nearest_of_class = np.minimum.reduceat(squares, self.starts_, axis=1)
            scores.append(-np.sqrt(nearest_of_class.clip(0)))  # rounding can make a square negative
        return np.concatenate(scores)
