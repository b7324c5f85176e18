"""The nearest class mean by cosine, which needs fewer samples of a class than a kernel does."""

from typing import Self

import numpy as np

from inkdb.imaging.gradients import unit_rows
from inkdb.recognition.calibration import calibration_part, fit_sharpness
from inkdb.recognition.classifiers.kernel_ridge import KernelRidge
from inkdb.recognition.parts import Classifier, class_sums
from inkdb.recognition.projections import FisherAxes
from inkdb.records import Floats, Integers

UNCALIBRATED = 20.0  # the sharpness when there is nothing to hold out


class MeansAndRidge(Classifier, name="means-and-ridge"):
    """In Fisher's directions: the cosine to each class's mean, plus `weight` times kernel ridge regression's score.

    The kernel serves classes that are written in several ways. The directions are found here and not by a projection,
    so that the confidences can be fitted to samples that they were not found from.
    `dims` and `shrinkage` go to `FisherAxes`: how many directions to keep, and how much to regularise them. `centres`,
    `gamma` and `ridge` go to `KernelRidge`: how many samples the kernel is centred on, its sharpness, and its penalty.
    The learnt arrays of those two parts are stored on this one by `keep`, and `inner` makes each part from them.
    """

    keeps_samples = True

    def __init__(
        self,
        dims: int = 120,
        shrinkage: float = 0.2,
        weight: float = 0.25,
        centres: int = 2000,
        gamma: float = 2.0,
        ridge: float = 0.03,
        seed: int = 0,
    ) -> None:
        self.dims = dims
        self.shrinkage = shrinkage
        self.weight = weight
        self.centres = centres
        self.gamma = gamma
        self.ridge = ridge
        self.seed = seed

    def fit(self, X: Floats, y: Integers, groups: Integers | None = None) -> Self:
        """Calibrate on some held-out `groups`, which are writers, and then learn from all the samples.

        Calibrating sets `sharpness_`, the factor on the scores that makes their softmax a fair confidence.
        """
        self.classes_, y = np.unique(y, return_inverse=True)
        self.sharpness_ = np.array(UNCALIBRATED, np.float32)
        held = calibration_part(y, groups, np.random.default_rng(self.seed))
        if held.any():
            self.learn(X[~held], y[~held])
            held_scores = self.all_scores(X[held])
            self._held = held, held_scores  # for fitting the part that weighs size and place
            self.sharpness_ = fit_sharpness(held_scores, y[held], UNCALIBRATED)
        self.learn(X, y)
        return self

    def learn(self, X: Floats, y: Integers) -> None:
        """Fit Fisher's directions, and then the class means and the ridge in them. `y` numbers the classes from 0."""
        self.keep("axes", FisherAxes(self.dims, self.shrinkage).fit(X, y).learnt())
        vectors = self.embedded(X)
        self.means_ = unit_rows(class_sums(vectors, y))
        ridge = KernelRidge(self.centres, self.gamma, self.ridge, self.seed)
        none_held_out = np.zeros(len(y), bool)
        self.keep("ridge", ridge.fit(vectors, y, held=none_held_out).learnt())

    def embedded(self, X: Floats) -> Floats:
        """The samples in Fisher's directions, scaled to length 1."""
        return unit_rows(self.inner("axes", FisherAxes()).transform(X))

    def scores(self, X: Floats) -> Floats:
        vectors = self.embedded(X)
        ridge = self.inner("ridge", KernelRidge())
        scores: Floats = vectors @ self.means_.T + self.weight * ridge.scores(vectors)
        return scores
