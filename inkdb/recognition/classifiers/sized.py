"""A second opinion, from a sample's shape together with its size and place."""

from typing import Self

import numpy as np

from inkdb.recognition.boxes import Boxes
from inkdb.recognition.calibration import fit_weights
from inkdb.recognition.classifiers.kernel_ridge import KernelRidge
from inkdb.recognition.features.sizes import RelativeBoxes
from inkdb.recognition.parts import ModelPart, blocks, likeliest, softmax
from inkdb.records import Floats, Integers, Mask

CANDIDATES = 10  # classes that are weighed for each sample
LEAST_USE = 0.03  # share of the held-out writers' log loss that the boxes must save
LEAST_HELD = 30  # samples
MOST_TRAINED = 100_000  # vectors
TINY = 1e-30


class SizeAndPlace(ModelPart, name="size-and-place"):
    """Kernel ridge regression on shape and box. It reorders the classes that the shape alone makes likeliest.

    `weight` is that of each of the box's features, as a share of the shapes' spread.
    """

    keeps_samples = True

    def __init__(self, weight: float = 0.22, centres: int = 3000, gamma: float = 0.8, seed: int = 0) -> None:
        self.weight, self.centres, self.gamma, self.seed = weight, centres, gamma, seed

    def fit(self, X: Floats, y: Integers, boxes: Boxes, rows: Integers, held: Mask, shares: Floats) -> Self | None:
        """None if the boxes do not help with the `held` rows, whose `shares` are from a classifier without them.

        `rows` lead from each vector to its box: first each sample's own, and then those of its distorted copies.
        """
        count, plain = shares.shape[1], len(boxes.values)
        labels, out = y[:plain], held[:plain]
        if not (scale := RelativeBoxes().learn(boxes[~out], labels[~out], count)):
            return None
        outputs, shares = likeliest(shares[: out.sum()], CANDIDATES)
        likely, sure = np.repeat(labels[:, None], outputs.shape[1], axis=1), np.ones((plain, outputs.shape[1]))
        likely[out], sure[out] = outputs, shares
        relative = scale.relative(boxes, X[:plain], likely, sure)
        known = ~np.isnan(relative[:, 0])
        judged = known[out] & (outputs == labels[out, None]).any(axis=1)
        # A class that has no boxes to learn from could never be chosen.
        if judged.sum() < LEAST_HELD or len(np.unique(labels[known])) < count or not known[~out].any():
            return None
        self.spread_ = np.float32(self.weight * np.sqrt(X[:: -(-len(X) // 20_000)].var(axis=0).sum()))
        used = known[rows] & (held | (np.random.default_rng(self.seed).random(len(y)) * len(y) < MOST_TRAINED))
        used[np.flatnonzero(known)[np.unique(labels[known], return_index=True)[1]]] = True
        both = np.hstack([X[used], self.spread_ * relative[rows[used]]])
        ridge = KernelRidge(self.centres, self.gamma, seed=self.seed).fit(both, y[used], held=held[used])
        assert ridge._held is not None
        second = np.take_along_axis(ridge._held[1][: known[out].sum()][judged[known[out]]], outputs[judged], axis=1)
        scores, truth = np.dstack([np.log(shares[judged] + TINY), second]), (outputs == labels[out, None])[judged]
        self.weights_, loss = fit_weights(scores, truth, np.array([0.5, ridge.sharpness_ / 2]))
        if loss > (1 - LEAST_USE) * fit_weights(scores[..., :1], truth, np.ones(1))[1] - 1:
            return None
        self.keep("scale", scale.learnt())
        self.keep("ridge", ridge.learnt())
        return self

    def relative(self, boxes: Boxes, X: Floats, outputs: Integers, shares: Floats) -> Floats:
        """The features that go beside a sample's shape. A row is NaN where its box says nothing."""
        found: Floats = self.spread_ * self.inner("scale", RelativeBoxes()).relative(boxes, X, outputs, shares)
        return found

    def weighed(self, X: Floats, relative: Floats, outputs: Integers, shares: Floats) -> Floats:
        """The candidates' new confidences, which come to as much as their old ones."""
        ridge, shares = self.inner("ridge", KernelRidge()), shares.copy()
        for rows in blocks(np.flatnonzero(~np.isnan(relative[:, 0]))):
            second = np.take_along_axis(ridge.scores(np.hstack([X[rows], relative[rows]])), outputs[rows], axis=1)
            scores = np.dstack([np.log(shares[rows] + TINY), second]) @ self.weights_
            shares[rows] = softmax(scores) * shares[rows].sum(axis=1, keepdims=True)
        return shares
