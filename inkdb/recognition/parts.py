"""The kinds of part that a recipe is made of. They follow scikit-learn's conventions.

A part's parameters are JSON values, and all that it learns is in numeric arrays whose names end in `_`. That is
what lets a model be stored, and used again, without a pickle.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin

from inkdb.records import Floats, Glyph, Ink, Integers

PARTS: dict[str, type["Part"]] = {}
BLOCK = 2048  # samples worked on at once, which bounds memory


class Part(BaseEstimator):  # type: ignore[misc]
    """`class Mine(Part, name="mine")` registers the name that stored models know the part by."""

    name: ClassVar[str]

    def __init_subclass__(cls, name: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if name:
            cls.name, PARTS[name] = name, cls

    def learnt(self) -> dict[str, np.ndarray]:
        return {key: np.asarray(value) for key, value in vars(self).items() if key.endswith("_") and key[0] != "_"}


class Features(TransformerMixin, Part):  # type: ignore[misc]
    """Samples to vectors, each on its own. Nothing is fitted, so one computation serves every fold."""

    def fit(self, X: Sequence[Ink | Glyph], y: object = None) -> Self:
        return self

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        raise NotImplementedError

    def __sklearn_is_fitted__(self) -> bool:
        return True


class Projection(TransformerMixin, Part):  # type: ignore[misc]
    """Vectors to other vectors, in a way learnt from the training part."""

    def fit(self, X: Floats, y: Integers | None = None) -> Self:
        raise NotImplementedError

    def transform(self, X: Floats) -> Floats:
        raise NotImplementedError


class Classifier(ClassifierMixin, Part):  # type: ignore[misc]
    """Vectors to a score for each of `classes_`. `groups` are writers, to be held out whole when calibrating."""

    classes_: Integers
    sharpness_: Floats

    def fit(self, X: Floats, y: Integers, groups: Integers | None = None) -> Self:
        raise NotImplementedError

    def scores(self, X: Floats) -> Floats:
        """Higher is likelier."""
        raise NotImplementedError

    def confidences(self, scores: Floats) -> Floats:
        return softmax(scores.astype(np.float64) * self.sharpness_)

    def predict_proba(self, X: Floats) -> Floats:
        return np.concatenate([self.confidences(self.scores(block)) for block in blocks(X)])

    def predict(self, X: Floats) -> Integers:
        chosen: Integers = self.classes_[self.predict_proba(X).argmax(axis=1)]
        return chosen


def blocks(X: Floats, size: int = BLOCK) -> list[Floats]:
    return [X[start : start + size] for start in range(0, len(X), size)]


def softmax(scores: Floats) -> Floats:
    powers = np.exp(scores - scores.max(axis=1, keepdims=True))
    shares: Floats = powers / powers.sum(axis=1, keepdims=True)
    return shares


def squared_distances(a: Floats, b: Floats) -> Floats:
    distances: Floats = a @ (-2 * b.T)
    distances += np.einsum("ij,ij->i", a, a)[:, None]
    distances += np.einsum("ij,ij->i", b, b)
    return np.maximum(distances, 0, out=distances)
