"""A recogniser: features, projections and a classifier, which can be taken apart into JSON and arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from inkdb.errors import CorpusError
from inkdb.recognition.boxes import Boxes
from inkdb.recognition.classifiers.sized import CANDIDATES, SizeAndPlace
from inkdb.recognition.parts import PARTS, Classifier, Features, ModelPart, Projection, blocks, likeliest
from inkdb.records import Floats, Integers

FORMAT = 1
# The highest value that a stored part's parameter may have. These parameters set the size of working arrays, so without
# a limit a model from someone else could use up all memory.
_LARGEST = {"grid": 64, "points": 100_000, "width": 1024, "size": 1024, "bins": 256, "views": 5}


class Candidates(NamedTuple):
    """What a model makes of some samples, with a row for each.

    `outputs` are the likeliest classes, best first, as indices into the classifier's `classes_`, and `shares` are their
    confidences. `shapes` are vectors to compare samples by. `boxes` are features of size and place, or NaN if unknown.
    """

    outputs: Integers
    shares: Floats
    shapes: Floats
    boxes: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """The parts of a recogniser, in the order that a sample goes through them.

    A fitted model keeps its `sizes` only if they helped with held-out training writers.
    That part reorders the likeliest classes by a sample's size and place.
    """

    features: Features
    projections: tuple[Projection, ...]
    classifier: Classifier
    sizes: SizeAndPlace | None = None

    @property
    def parts(self) -> tuple[ModelPart, ...]:
        parts: tuple[ModelPart, ...] = (self.features, *self.projections, self.classifier)
        return (*parts, self.sizes) if self.sizes else parts

    def projected(self, vectors: Floats) -> Floats:
        """Feature vectors after all the projections, as the classifier takes them."""
        for projection in self.projections:
            vectors = projection.transform(vectors)
        return vectors

    def shapes(self, vectors: Floats) -> Floats:
        """Feature vectors as points between which a distance means unlikeness of shape."""
        return np.concatenate([self.classifier.embedded(self.projected(block)) for block in blocks(vectors)])

    def best(self, vectors: Floats, count: int) -> tuple[Integers, Floats]:
        """By shape alone, the likeliest outputs, as indices into `classifier.classes_`, and their confidences."""
        outputs = []
        confidences = []
        for block in blocks(vectors):
            scores = self.classifier.scores(self.projected(block))
            best, _ = likeliest(scores, count)
            outputs.append(best)
            confidences.append(np.take_along_axis(self.classifier.confidences(scores), best, axis=1))
        return np.concatenate(outputs), np.concatenate(confidences)

    def candidates(self, vectors: Floats, boxes: Boxes | None, *, with_shapes: bool = False) -> Candidates:
        """Each sample's likeliest outputs, at most `CANDIDATES` of them, by shape, size and place.

        Pass all of a writer's samples in one call, since each one's size is measured against the others'. If the model
        has no `sizes`, or `boxes` is None, the result's `boxes` have no columns. Its `shapes` then have none either,
        unless `with_shapes`.
        """
        outputs, shares = self.best(vectors, CANDIDATES)
        nothing = np.zeros((len(vectors), 0), np.float32)
        if self.sizes is None or boxes is None:
            return Candidates(outputs, shares, self.shapes(vectors) if with_shapes else nothing, nothing)
        shapes = self.shapes(vectors)
        relative = self.sizes.relative(boxes, shapes, outputs, shares)  # size and place, among the writer's samples
        shares = self.sizes.weighed(shapes, relative, outputs, shares)  # the confidences, now that those count too
        order, shares = likeliest(shares, CANDIDATES)
        return Candidates(np.take_along_axis(outputs, order, axis=1), shares, shapes, relative)

    def taken_apart(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The model as a description in JSON values, and its arrays by name.

        Every parameter is spelt out, so that a later change of defaults cannot change the model.
        """
        parts = self.parts
        described = [{"part": part.name, "parameters": part.get_params()} for part in parts]
        arrays = {}
        for index, part in enumerate(parts):
            for name, array in part.learnt().items():
                arrays[f"{index}.{name}"] = array
        return {"format": FORMAT, "parts": described}, arrays

    @classmethod
    def put_together(cls, description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "Model":
        """The model that `taken_apart` gave these for. Raises `CorpusError` if it is damaged or cannot be used here."""
        if description.get("format") != FORMAT:
            raise CorpusError("The model was stored by a newer inkdb. Upgrade inkdb to use it.")
        parts = [_stored_part(described, index, arrays) for index, described in enumerate(description["parts"])]
        sizes = parts[-1] if isinstance(parts[-1], SizeAndPlace) else None
        features, *projections, classifier = parts[:-1] if sizes else parts
        if not (isinstance(features, Features) and isinstance(classifier, Classifier)):
            raise CorpusError("The stored model is damaged. Train it again.")
        return cls(features, tuple(part for part in projections if isinstance(part, Projection)), classifier, sizes)


def _stored_part(described: Mapping[str, Any], index: int, arrays: Mapping[str, np.ndarray]) -> ModelPart:
    """The part at `index` in a stored model, from its description and those of the model's `arrays` that are its."""
    if described["part"] not in PARTS:  # the class of every part that has been imported, by name
        raise CorpusError(f"The model needs the part '{described['part']}'. Install the package that has it.")
    for name, value in described["parameters"].items():
        if name in _LARGEST and not 0 <= value <= _LARGEST[name]:
            raise CorpusError(f"The stored model is damaged: its {name} is {value}. Train it again.")
    part = PARTS[described["part"]](**described["parameters"])
    for name, array in arrays.items():
        owner, _, attribute = name.partition(".")  # as in "1.mean_"
        is_learnt = attribute.endswith("_") and not attribute.startswith("_")  # no other attribute may be set
        if owner == str(index) and is_learnt:
            setattr(part, attribute, array)
    return part
