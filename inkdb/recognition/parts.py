"""The kinds of part that a recipe is made of. They follow scikit-learn's conventions.

A part's parameters are JSON values, and all that it learns is in numeric arrays whose names end in `_`. That is
what lets a model be stored, and used again, without a pickle. Stored models outlive releases, so what a named
part computes from its parameters and arrays must never change: add a parameter, or a new part.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from scipy.sparse import csc_array
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin

from inkdb.recognition.calibration import calibration_part, fit_sharpness
from inkdb.records import Floats, Glyph, Ink, Integers, Mask, Progress, no_progress

PARTS: dict[str, type["ModelPart"]] = {}
Inner = TypeVar("Inner", bound="ModelPart")
Rows = TypeVar("Rows", Floats, Integers)
BLOCK = 2048  # samples worked on at once, which bounds memory


class ModelPart(BaseEstimator):  # type: ignore[misc]
    """A step of a model that can be stored.

    `class Mine(ModelPart, name="mine")` registers the name that stored models know the part by.
    """

    name: ClassVar[str]
    nested: ClassVar[str | None] = None
    """A parameter, such as `dims`, for whose smaller values `narrowed` can stand in for a new fit."""

    keeps_samples: ClassVar[bool] = False
    """What it has learnt includes the vectors of training samples."""

    _reads_blocks: ClassVar[bool] = False
    """`fit` reads its vectors a block at a time, so it can be given `ProjectedRows` in place of an array."""

    def __init_subclass__(cls, name: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if name:
            cls.name = name
            PARTS[name] = cls

    def narrowed(self, value: int) -> Self:
        """A fitted copy, as if the `nested` parameter had had this smaller value."""
        raise NotImplementedError

    def learnt(self) -> dict[str, np.ndarray]:
        """The arrays that fitting has set, by name. They are what is stored."""
        names = [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]
        return {name: np.asarray(vars(self)[name]) for name in names}

    def keep(self, prefix: str, arrays: Mapping[str, np.ndarray]) -> None:
        """Store the `arrays` that an inner part has learnt as attributes of this one, named `prefix.name`."""
        for name, array in arrays.items():
            setattr(self, f"{prefix}.{name}", array)

    def inner(self, prefix: str, part: Inner) -> Inner:
        """Set the arrays that `keep` stored under `prefix` on the unfitted `part`, and return it ready for use."""
        for name, array in self.learnt().items():
            if name.startswith(f"{prefix}."):
                setattr(part, name.partition(".")[2], array)
        return part


class Features(TransformerMixin, ModelPart):  # type: ignore[misc]
    """Samples to vectors, each on its own. Nothing is fitted, so one computation serves every fold."""

    needs_ink: ClassVar[bool] = False
    copies = 0
    """How many distorted copies of each training sample to learn from as well."""

    def fit(self, X: Sequence[Ink | Glyph], y: object = None) -> Self:
        return self

    def distorted(self, X: Sequence[Ink | Glyph], shapes: Floats) -> Floats:
        """As `transform`, with each sample put through its own 2×2 matrix."""
        raise NotImplementedError

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        """A row of features for each sample."""
        raise NotImplementedError

    def __sklearn_is_fitted__(self) -> bool:
        return True


class Projection(TransformerMixin, ModelPart):  # type: ignore[misc]
    """Vectors to other vectors, in a way learnt from the training part."""

    def fit(self, X: Floats, y: Integers | None = None) -> Self:
        """Learn from the training vectors and their classes, and return this part."""
        raise NotImplementedError

    def transform(self, X: Floats) -> Floats:
        """A new vector for each row."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class ProjectedRows:
    """The projection of vectors that are kept in a file. Indexing only picks rows, and `np.asarray` computes them."""

    projection: Projection
    vectors: Floats

    def __len__(self) -> int:
        return len(self.vectors)

    def __getitem__(self, which: Any) -> "ProjectedRows":
        return ProjectedRows(self.projection, self.vectors[which])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(self.projection.transform(self.vectors), dtype)


class Classifier(ClassifierMixin, ModelPart):  # type: ignore[misc]
    """Vectors to a score for each of `classes_`. `groups` are writers, to be held out whole when calibrating."""

    classes_: Integers
    sharpness_: Floats

    _progress: Progress = staticmethod(no_progress)
    _held: tuple[Mask, Floats] | None = None
    """The training rows that `fit` held out for a time, and their scores then."""

    def fit(self, X: Floats, y: Integers, groups: Integers | None = None) -> Self:
        """Learn without some writers, calibrate on those, and learn again from all.

        `X` has a row for each sample, `y` its class and `groups` its writer. Calibrating sets `sharpness_`, the factor
        on the scores that makes their softmax a fair confidence.
        """
        self.classes_, y = np.unique(y, return_inverse=True)
        held = calibration_part(y, groups, np.random.default_rng(getattr(self, "seed", 0)))
        self.learn(X[~held], y[~held])
        self._trial = copy.copy(self), X[held], y[held]  # for `calibrate`
        self.calibrate()
        if held.any():
            self.learn(X, y)
        return self

    def learn(self, X: Floats, y: Integers) -> None:
        """Set the arrays that `scores` needs. `y` counts from 0 without gaps."""
        raise NotImplementedError

    def calibrate(self) -> None:
        """Fit `sharpness_` to the samples that `fit` held out, as scored by the copy that learnt without them."""
        trial, X, y = self._trial
        self.sharpness_ = fit_sharpness(trial.all_scores(X), y, default=1.0) if len(y) else np.array(1, np.float32)

    def all_scores(self, X: Floats) -> Floats:
        """As `scores`, a block at a time, so that any number of samples fits in memory."""
        return np.concatenate([self.scores(block) for block in blocks(X)])

    def scores(self, X: Floats) -> Floats:
        """A row for each sample, with a score for each class. Higher is likelier."""
        raise NotImplementedError

    def embedded(self, X: Floats) -> Floats:
        """The samples as vectors between which a distance means unlikeness."""
        return X.reshape(len(X), -1)

    def confidences(self, scores: Floats) -> Floats:
        """Scores as probabilities, which sum to 1 for each sample."""
        return softmax(scores.astype(np.float64) * self.sharpness_)

    def predict_proba(self, X: Floats) -> Floats:
        """Each sample's probability of each of `classes_`."""
        return self.confidences(self.all_scores(X))

    def predict(self, X: Floats) -> Integers:
        """Each sample's likeliest class."""
        chosen: Integers = self.classes_[self.predict_proba(X).argmax(axis=1)]
        return chosen


def blocks(X: Rows, size: int = BLOCK) -> list[Rows]:
    """Views of the rows, `size` at a time."""
    return [X[start : start + size] for start in range(0, len(X), size)]


def likeliest(shares: Floats, count: int) -> tuple[Integers, Floats]:
    """The columns with the highest values in each row, in falling order, and those values."""
    outputs = np.argsort(-shares, axis=1, kind="stable")[:, :count]
    return outputs, np.take_along_axis(shares, outputs, axis=1)


def softmax(scores: Floats) -> Floats:
    powers = np.exp(scores - scores.max(axis=1, keepdims=True))  # less the highest, so that none overflows
    shares: Floats = powers / powers.sum(axis=1, keepdims=True)
    return shares


def squared_distances(a: Floats, b: Floats) -> Floats:
    """The squared distance from each row of `a` to each row of `b`."""
    if a.dtype == np.float16:
        a = a.astype(np.float32)
    if b.dtype == np.float16:
        b = b.astype(np.float32)
    # |a - b|² = -2 a·b + |a|² + |b|². Rounding can leave that a little below 0.
    distances: Floats = a @ (-2 * b.T)
    distances += np.einsum("ij,ij->i", a, a)[:, None]
    distances += np.einsum("ij,ij->i", b, b)
    return np.maximum(distances, 0, out=distances)


def by_class(y: Integers) -> tuple[Integers, Integers]:
    """The order that sorts samples by class, and where each class starts in it. `y` numbers the classes from 0."""
    sizes = np.bincount(y)
    return np.argsort(y, kind="stable"), np.cumsum(sizes) - sizes


def class_sums(X: Floats, y: Integers) -> Floats:
    """The sum of the rows of each class, from class 0 to the highest in `y`."""
    # A sparse matrix of (classes, samples). Each column has a single 1, in the row of that sample's class.
    column_starts = np.arange(len(y) + 1)
    one_hot = csc_array((np.ones(len(y), X.dtype), y, column_starts), shape=(y.max() + 1, len(y)))
    sums: Floats = one_hot @ X
    return sums


def class_means(X: Floats, y: Integers) -> Floats:
    """The mean of the rows of each class. `y` must number the classes from 0 without gaps."""
    return np.asarray(class_sums(X, y) / np.bincount(y)[:, None], X.dtype)
