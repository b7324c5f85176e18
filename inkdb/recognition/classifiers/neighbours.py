"""Classifiers that keep the training samples: the nearest neighbour, and the probabilistic neural network."""

from typing import Self

import numpy as np

from inkdb.recognition.calibration import calibration_part, fit_sharpness
from inkdb.recognition.parts import Classifier, blocks, by_class, squared_distances
from inkdb.records import Floats, Integers

PAIRS_AT_ONCE = 1 << 23
MOST_TRIED = 2000  # held-out samples that the width and the sharpness are chosen on
MOST_MEASURED = 200  # of those, that the usual distance is taken from
WIDTHS = (0.1, 0.15, 0.22, 0.33, 0.5, 0.75)  # of the usual distance to the nearest sample
DEFAULT_WIDTH = 0.3  # of the samples' spread, when there is nothing to hold out
LEAST_LOG = -60  # of a kernel, below its class's largest: less would add nothing


class Nearest(Classifier, name="nearest"):
    """A class scores minus the distance to its nearest sample."""

    keeps_samples = True

    def learn(self, X: Floats, y: Integers) -> None:
        """Keep the samples, sorted by class. `starts_` has the row at which each class begins."""
        order, self.starts_ = by_class(y)
        self.samples_ = np.asarray(X[order], np.float32)

    def scores(self, X: Floats) -> Floats:
        size = PAIRS_AT_ONCE // len(self.samples_) + 1
        return np.concatenate([self._scores_from(squared_distances(block, self.samples_)) for block in blocks(X, size)])

    def _scores_from(self, squares: Floats) -> Floats:
        """The scores, from the squared distances to every training sample."""
        # `reduceat` takes the least of each class's columns. It needs every class to have a sample.
        scores: Floats = -np.sqrt(np.minimum.reduceat(squares, self.starts_, axis=1))
        return scores


class ProbabilisticNetwork(Nearest, name="pnn"):
    """A class scores the log of its mean Gaussian kernel, whose standard deviation is `width`.

    A `width` of 0 is chosen on held-out training writers.
    """

    def __init__(self, width: float = 0, seed: int = 0) -> None:
        self.width = width
        self.seed = seed

    def fit(self, X: Floats, y: Integers, groups: Integers | None = None) -> Self:
        """Choose the width and the sharpness on some held-out `groups`, and then keep all the samples.

        `groups` has each sample's writer. A width that was given is kept. The sharpness is the factor on the scores
        that makes their softmax a fair confidence.
        """
        self.classes_, y = np.unique(y, return_inverse=True)
        held = calibration_part(y, groups, np.random.default_rng(self.seed))
        self.learn(X[~held], y[~held])
        trial = X[held][:MOST_TRIED]
        truth = y[held][:MOST_TRIED]
        self.width_ = np.float32(self.width or DEFAULT_WIDTH * np.sqrt(X.var(axis=0).sum()) or 1)
        if len(truth) and not self.width:
            to_nearest = np.sqrt(squared_distances(trial[:MOST_MEASURED], self.samples_).min(axis=1))
            usual = float(np.median(to_nearest)) or float(self.width_)
            widths = [np.float32(usual * share) for share in WIDTHS]
            self.width_ = max(widths, key=lambda width: self._count_right(trial, truth, width))
        self.sharpness_ = np.array(1, np.float32)
        if len(truth):
            self.sharpness_ = fit_sharpness(self.scores(trial), truth, default=1.0)
        self.learn(X, y)
        return self

    def _count_right(self, X: Floats, y: Integers, width: np.float32) -> int:
        """Set the width, and count the samples that are then classified rightly."""
        self.width_ = width
        return int((self.scores(X).argmax(axis=1) == y).sum())

    def _scores_from(self, squares: Floats) -> Floats:
        """The scores, summed in logs and class by class, since every kernel of a far class underflows.

        `squares` has each sample's squared distance to every training sample. Each class's largest log is taken off
        before the exponential, and added again after the sum.
        """
        sizes = np.diff(self.starts_, append=len(self.samples_))  # of the classes
        logs = squares * (-0.5 / self.width_**2)
        tops = np.maximum.reduceat(logs, self.starts_, axis=1)
        logs -= np.repeat(tops, sizes, axis=1)
        np.maximum(logs, LEAST_LOG, out=logs)
        kernels = np.exp(logs, out=logs)
        sums = np.add.reduceat(kernels, self.starts_, axis=1)
        scores: Floats = tops + np.log(sums / sizes)
        return scores
