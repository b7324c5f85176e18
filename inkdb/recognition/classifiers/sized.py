"""A second opinion, from a sample's shape together with its size and place."""

import math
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
LOSS_MARGIN = 1  # that they must save beyond that share
LEAST_HELD = 30  # samples
MOST_TRAINED = 100_000  # vectors
MOST_MEASURED = 20_000  # vectors that the shapes' spread is taken from
TINY = 1e-30  # keeps the log of a confidence finite


class SizeAndPlace(ModelPart, name="size-and-place"):
    """Kernel ridge regression on shape and box. It reorders the classes that the shape alone makes likeliest.

    The learnt arrays of its two inner parts are stored on this one by `keep`, and `inner` makes each part from them.
    `weight` is that of each of the box's features, as a share of the shapes' spread.
    A box is a sample's height, width and vertical place. `centres` and `gamma` go to the `KernelRidge`. In the methods,
    `outputs` are each sample's candidates, its likeliest classes by shape, and `shares` are their confidences.
    """

    keeps_samples = True

    def __init__(self, weight: float = 0.22, centres: int = 3000, gamma: float = 0.8, seed: int = 0) -> None:
        self.weight = weight
        self.centres = centres
        self.gamma = gamma
        self.seed = seed

    def fit(self, X: Floats, y: Integers, boxes: Boxes, rows: Integers, held: Mask, shares: Floats) -> Self | None:
        """Fit to the shapes `X` and their boxes. Returns None if the boxes do not help with the `held` rows.

        `shares` are the confidences of those rows, from a classifier that was fitted without them.
        `X` has a vector for each sample, and after those the vectors of distorted copies. `rows` gives each vector's
        sample, as an index into `boxes`. `y` has each vector's class, numbered from 0.
        """
        classes = shares.shape[1]
        samples = len(boxes.values)
        labels = y[:samples]
        is_held = held[:samples]
        scale = RelativeBoxes().learn(boxes[~is_held], labels[~is_held], classes)
        if scale is None:
            return None
        outputs, shares = likeliest(shares[: is_held.sum()], CANDIDATES)  # without the distorted copies
        # A row of features of size and place for each sample, or of NaN where its box says nothing.
        relative = scale.relative(boxes, X[:samples], *_candidates_of_all(labels, is_held, outputs, shares))
        known = ~np.isnan(relative[:, 0])
        # Of the held-out samples, only those with a usable box and with their label among the candidates can show a
        # gain.
        is_label = outputs == labels[is_held, None]  # (held-out samples, candidates)
        judged = known[is_held] & is_label.any(axis=1)
        lacks_a_class = len(np.unique(labels[known])) < classes  # one without boxes could never be chosen
        has_boxes_to_learn = known[~is_held].any()
        if judged.sum() < LEAST_HELD or lacks_a_class or not has_boxes_to_learn:
            return None
        stride = math.ceil(len(X) / MOST_MEASURED)
        spread_of_shapes = np.sqrt(X[::stride].var(axis=0).sum())
        self.spread_ = np.float32(self.weight * spread_of_shapes)
        used = self._rows_to_learn(labels, known, rows, held)
        both = np.hstack([X[used], self.spread_ * relative[rows[used]]])
        ridge = KernelRidge(self.centres, self.gamma, seed=self.seed).fit(both, y[used], held=held[used])
        assert ridge._held is not None
        _, held_scores = ridge._held  # of its held-out rows, from before it learnt them
        held_scores = held_scores[: known[is_held].sum()]  # without the distorted copies
        is_judged_score = judged[known[is_held]]  # the ridge scored only the samples whose box is known
        second = np.take_along_axis(held_scores[is_judged_score], outputs[judged], axis=1)
        if not self._fit_weights(shares[judged], second, is_label[judged], ridge.sharpness_):
            return None
        self.keep("scale", scale.learnt())
        self.keep("ridge", ridge.learnt())
        return self

    def _rows_to_learn(self, labels: Integers, known: Mask, rows: Integers, held: Mask) -> Mask:
        """Mark the vectors for the ridge, among those whose box is `known`.

        They are the `held` ones, about `MOST_TRAINED` drawn at random, and the first of each class.
        `labels` and `known` have an entry for each sample. `held` has one for each vector, and `rows` gives its sample.
        """
        count = len(rows)
        used: Mask = np.random.default_rng(self.seed).random(count) * count < MOST_TRAINED
        used |= held
        used &= known[rows]
        _, first_of_each_class = np.unique(labels[known], return_index=True)
        used[np.flatnonzero(known)[first_of_each_class]] = True
        return used

    def _fit_weights(self, shares: Floats, second: Floats, truth: Mask, sharpness: Floats) -> bool:
        """Fit the weights of the two opinions, and return True if they do clearly better than the shape alone.

        For each held-out sample's candidates, `shares` are the confidences by shape, `second` are the ridge's scores,
        and `truth` marks the label. `sharpness` is the factor that makes the ridge's scores fair on their own.
        """
        scores = np.dstack([np.log(shares + TINY), second])
        half_of_each = np.array([0.5, sharpness / 2])
        self.weights_, loss = fit_weights(scores, truth, start=half_of_each)
        _, loss_by_shape = fit_weights(scores[..., :1], truth, start=np.ones(1))
        is_no_better = loss > (1 - LEAST_USE) * loss_by_shape - LOSS_MARGIN
        return not is_no_better

    def relative(self, boxes: Boxes, X: Floats, outputs: Integers, shares: Floats) -> Floats:
        """The features that go beside a sample's shape. A row is NaN where its box says nothing."""
        features: Floats = self.spread_ * self.inner("scale", RelativeBoxes()).relative(boxes, X, outputs, shares)
        return features

    def weighed(self, X: Floats, relative: Floats, outputs: Integers, shares: Floats) -> Floats:
        """Return new confidences for the candidates, from their old `shares` and the ridge's scores together.

        `X` has the samples' shapes, and `relative` is from the method of that name. Each row keeps its sum, and a row
        whose box says nothing keeps its confidences.
        """
        ridge = self.inner("ridge", KernelRidge())
        shares = shares.copy()
        known = ~np.isnan(relative[:, 0])
        for rows in blocks(np.flatnonzero(known)):
            both = np.hstack([X[rows], relative[rows]])
            second = np.take_along_axis(ridge.scores(both), outputs[rows], axis=1)
            scores = np.dstack([np.log(shares[rows] + TINY), second]) @ self.weights_
            shares[rows] = softmax(scores) * shares[rows].sum(axis=1, keepdims=True)
        return shares


def _candidates_of_all(labels: Integers, is_held: Mask, outputs: Integers, shares: Floats) -> tuple[Integers, Floats]:
    """Every sample's likeliest classes and their confidences, given those of the held-out samples.

    Training samples are measured by their true class, and held-out ones by their candidates, as new ones will be.
    `labels` and `is_held` have an entry for every sample, and `outputs` and `shares` a row for each held-out one.
    """
    likely = np.repeat(labels[:, None].astype(np.int32), outputs.shape[1], axis=1)
    sure = np.ones(likely.shape)
    likely[is_held] = outputs
    sure[is_held] = shares
    return likely, sure
