"""Lajish et al.'s three rules, which describe each class by its mean and perhaps its covariance."""

import numpy as np

from inkdb.recognition.parts import Classifier, class_means, squared_distances
from inkdb.records import Floats, Integers


class NearestMean(Classifier, name="nearest-mean"):
    """A class scores minus the distance to its mean."""

    def learn(self, X: Floats, y: Integers) -> None:
        self.means_ = class_means(X, y)

    def scores(self, X: Floats) -> Floats:
        scores: Floats = -np.sqrt(squared_distances(X.astype(np.float64), self.means_.astype(np.float64)))
        return scores


class Gaussians(Classifier, name="gaussians"):
    """The Mahalanobis distance by each class's own covariance; with `bayes`, the log density at equal priors.

    `shrinkage` mixes in that share of each feature's overall variance, so that a small class has an inverse.
    """

    def __init__(self, bayes: bool = False, shrinkage: float = 0.01) -> None:
        self.bayes = bayes
        self.shrinkage = shrinkage

    def learn(self, X: Floats, y: Integers) -> None:
        X = X.astype(np.float64)
        self.means_ = class_means(X, y)
        variances = X.var(axis=0)
        floor = np.diag(self.shrinkage * variances + 1e-9 * variances.max() + 1e-20)
        residues = (X[y == label] - mean for label, mean in enumerate(self.means_))
        roots = np.linalg.cholesky(
            [(1 - self.shrinkage) * rows.T @ rows / max(len(rows) - 1, 1) + floor for rows in residues]
        )
        self.whiteners_ = np.linalg.inv(roots)
        self.log_volumes_ = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)

    def scores(self, X: Floats) -> Floats:
        pairs = zip(self.means_, self.whiteners_, strict=True)
        squares = np.stack([(((X - mean) @ whitener.T) ** 2).sum(axis=1) for mean, whitener in pairs], axis=1)
        scores: Floats = -squares / 2 - self.log_volumes_ if self.bayes else -np.sqrt(squares)
        return scores
