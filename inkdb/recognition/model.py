"""A recogniser: features, projections and a classifier, which can be taken apart into JSON and arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from inkdb.errors import CorpusError
from inkdb.recognition.parts import PARTS, Classifier, Features, Part, Projection, blocks
from inkdb.records import Floats, Integers

FORMAT = 1
# These parameters size arrays that are not stored, so nothing else bounds them in a stranger's corpus.
_LARGEST = {"grid": 64, "points": 100_000, "width": 1024, "size": 1024, "bins": 256}


@dataclass(frozen=True, eq=False)
class Model:
    features: Features
    projections: tuple[Projection, ...]
    classifier: Classifier

    def best(self, vectors: Floats, count: int) -> tuple[Integers, Floats]:
        """For each vector, the likeliest outputs, as indices into `classifier.classes_`, and their confidences."""
        outputs, confidences = [], []
        for block in blocks(vectors):
            for projection in self.projections:
                block = projection.transform(block)
            scores = self.classifier.scores(block)
            outputs.append(np.argsort(-scores, axis=1, kind="stable")[:, :count])
            confidences.append(np.take_along_axis(self.classifier.confidences(scores), outputs[-1], axis=1))
        return np.concatenate(outputs), np.concatenate(confidences)

    def taken_apart(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Every parameter is spelt out, so that a later change of defaults cannot change the model."""
        parts = (self.features, *self.projections, self.classifier)
        described = [{"part": part.name, "parameters": part.get_params()} for part in parts]
        arrays = {f"{i}.{name}": array for i, part in enumerate(parts) for name, array in part.learnt().items()}
        return {"format": FORMAT, "parts": described}, arrays

    @classmethod
    def put_together(cls, description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "Model":
        if description.get("format") != FORMAT:
            raise CorpusError("The model was stored by a newer inkdb. Upgrade inkdb to use it.")
        parts: list[Part] = []
        for index, described in enumerate(description["parts"]):
            if described["part"] not in PARTS:
                raise CorpusError(f"The model needs the part '{described['part']}'. Install the package that has it.")
            for name, value in described["parameters"].items():
                if name in _LARGEST and not 0 <= value <= _LARGEST[name]:
                    raise CorpusError(f"The stored model is damaged: its {name} is {value}. Train it again.")
            parts.append(PARTS[described["part"]](**described["parameters"]))
            for name, array in arrays.items():
                owner, _, attribute = name.partition(".")
                if owner == str(index) and attribute.endswith("_") and not attribute.startswith("_"):
                    setattr(parts[-1], attribute, array)
        features, *projections, classifier = parts
        if not (isinstance(features, Features) and isinstance(classifier, Classifier)):
            raise CorpusError("The stored model is damaged. Train it again.")
        return cls(features, tuple(part for part in projections if isinstance(part, Projection)), classifier)
