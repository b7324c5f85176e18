"""Lajish et al.'s three rules, which describe each class by its mean and perhaps its covariance."""

import numpy as np

from inkdb.recognition.parts import Classifier, class_means, squared_distances
from inkdb.records import Floats, Integers

# These are added to every variance, so that a constant feature has an inverse too.
RELATIVE_FLOOR = 1e-9  # of the largest variance
ABSOLUTE_FLOOR = 1e-20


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
        """Find each class's mean, the matrix that whitens its covariance, and half the covariance's log determinant."""
        X = X.astype(np.float64)
        self.means_ = class_means(X, y)
        variances = X.var(axis=0)
        floor = np.diag(self.shrinkage * variances + RELATIVE_FLOOR * variances.max() + ABSOLUTE_FLOOR)
        residues = (X[y == label] - mean for label, mean in enumerate(self.means_))
        roots = np.linalg.cholesky([self._shrunk_covariance(of_class) + floor for of_class in residues])
        self.whiteners_ = np.linalg.inv(roots)
        self.log_volumes_ = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)

    def _shrunk_covariance(self, residues: Floats) -> Floats:
        """One class's covariance times 1 - `shrinkage`. `residues` are its samples less their mean."""
        covariance: Floats = (1 - self.shrinkage) * residues.T @ residues / max(len(residues) - 1, 1)
        return covariance

    def scores(self, X: Floats) -> Floats:
        """Minus the Mahalanobis distance to each class or, with `bayes`, its log density but for a constant."""
        by_class = []
        for mean, whitener in zip(self.means_, self.whiteners_, strict=True):
            whitened = (X - mean) @ whitener.T
            by_class.append((whitened**2).sum(axis=1))
        squares = np.stack(by_class, axis=1)  # of the distances, (samples, classes)
        scores: Floats = (-squares / 2 - self.log_volumes_) if self.bayes else -np.sqrt(squares)
        return scores
