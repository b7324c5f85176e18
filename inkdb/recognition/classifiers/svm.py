"""An RBF support vector machine: fitted by libsvm, and used from its arrays."""

import warnings

import numpy as np
from sklearn.svm import SVC

from inkdb.recognition.parts import Classifier, blocks, squared_distances
from inkdb.records import Floats, Integers

PAIRS_AT_ONCE = 1 << 24
CACHE_SIZE = 500  # megabytes, for libsvm's kernel values


class SupportVectors(Classifier, name="svm"):
    """One machine for each pair of classes. A class scores its worst margin, which is positive if it wins them all.

    A `gamma` of 0 is one over the total variance.
    """

    keeps_samples = True

    def __init__(self, C: float = 10, gamma: float = 0) -> None:
        self.C = C
        self.gamma = gamma

    def learn(self, X: Floats, y: Integers) -> None:
        """Fit the machines with libsvm, and keep their support vectors, which are in the order of their classes."""
        self.gamma_ = np.float32(self.gamma or 1 / (X.var(axis=0).sum() or 1))
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # many classes of few samples are meant
            machine = SVC(C=self.C, gamma=float(self.gamma_), cache_size=CACHE_SIZE).fit(X, y)
        sign = -1 if y.max() == 1 else 1  # scikit-learn flips the signs of a two-class machine
        self.vectors_ = machine.support_vectors_.astype(np.float32)
        self.ends_ = np.cumsum(machine.n_support_)  # where each class's vectors end
        self.duals_ = np.float32(sign) * machine.dual_coef_.astype(np.float32)
        self.intercepts_ = np.float32(sign) * machine.intercept_.astype(np.float32)

    def scores(self, X: Floats) -> Floats:
        """Each sample's least margin for each class, over the machines that set it against another."""
        count = len(self.ends_)
        bias = np.zeros((count, count), np.float32)
        bias[np.triu_indices(count, k=1)] = self.intercepts_  # [i, j] is for the machine of i and j, where i < j
        above = np.triu(np.ones((count, count), bool), k=1)
        values_per_sample = max(count * count, len(self.vectors_))
        scores = []
        for block in blocks(X, PAIRS_AT_ONCE // values_per_sample + 1):
            kernel = np.exp(-self.gamma_ * squared_distances(np.asarray(block, np.float32), self.vectors_))
            # pulls[n, i, j] is what the support vectors of class i add for sample n, in the machine of i and j.
            pulls = np.zeros((len(block), count, count), np.float32)
            for label, (start, end) in enumerate(zip([0, *self.ends_[:-1]], self.ends_, strict=True)):
                sums = kernel[:, start:end] @ self.duals_[:, start:end].T
                # `sums` has a column for each other class.
                pulls[:, label, :label] = sums[:, :label]
                pulls[:, label, label + 1 :] = sums[:, label:]
            margins = pulls + pulls.transpose(0, 2, 1) + bias + bias.T
            # A machine's value is positive for the lower of its classes. Turn it so that [n, i, j] is i's lead over j.
            margins *= np.where(above, np.float32(1), np.float32(-1))
            margins[:, np.arange(count), np.arange(count)] = np.inf  # no class is set against itself
            scores.append(margins.min(axis=2))
        return np.concatenate(scores)
