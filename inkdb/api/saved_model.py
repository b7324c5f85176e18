"""A model from a file, which reads new samples with no corpus.

A `Loose` is such a sample: its ink or glyph, with its file and its writer where those are known.
"""

import os
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inkdb.api.loose_samples import Loose, is_path, sample_of, samples_in
from inkdb.errors import InkdbError, InputError, UsageError
from inkdb.recognition.boxes import UNKNOWN, Boxes, measure_boxes
from inkdb.recognition.model_files import read_model
from inkdb.recognition.registry import model_of
from inkdb.records import TOP, Floats, Glyph, Ink, Integers, Problem, YAxis
from inkdb.text.names import counted

BLOCK = 500  # samples whose features are computed together
LONGEST_CAUSE = 100  # characters of another library's error
# A model reads this as it is loaded, so that a damaged file fails at once.
_TRIAL = Ink(("X", "Y"), np.array([[0.0, 0.0], [4.0, 9.0], [9.0, 2.0]]), (3,), (True,))


@dataclass(frozen=True)
class Recognised:
    """What a model made of one sample. `source` is its file, if it has one, and `position` its place there.

    `labels` are the likeliest classes, best first, with their `confidences`. `label` and `confidence` are the first of
    each.
    """

    source: str | None
    position: int
    label: str
    confidence: float
    labels: tuple[str, ...]
    confidences: tuple[float, ...]


def load_model(path: str | os.PathLike[str]) -> "SavedModel":
    """Load a file that `inkdb runs save` or `Corpus.save_model` wrote."""
    if not is_path(path):
        raise UsageError(f"load_model takes a file's path, not {type(path).__name__}.")
    return SavedModel(os.fspath(path))


class SavedModel:
    """A trained model that reads new samples with no corpus. Made by `inkdb.load_model`.

    `classes` are the labels that it knows, and `recipe` and `parameters` say how it was trained. With `keeps_samples`,
    its file holds vectors of training samples.
    """

    def __init__(self, path: str) -> None:
        stored = read_model(path)
        self.path = path
        self.recipe = stored.recipe
        self.parameters = stored.parameters
        self._outputs = list(stored.classes)  # the label of each of the classifier's outputs
        self.classes = sorted(set(stored.classes))
        try:
            self._model = model_of(stored.recipe, stored.description, stored.arrays)
            if len(self._model.classifier.classes_) != len(self._outputs):
                raise ValueError("it has not one label for each output")
            self._recognised([Loose(_TRIAL)], one_writer=False)
        except InkdbError as error:
            raise InputError(f"{path}: {error}") from error
        except Exception as error:  # arrays that do not fit fail in whatever way numpy, scipy or PyTorch has for it
            raise InputError(f"{path}: is damaged ({str(error)[:LONGEST_CAUSE]}). Save it again.") from error
        self.keeps_samples = any(part.keeps_samples for part in self._model.parts)

    def __repr__(self) -> str:
        return f"<SavedModel {self.recipe}: {counted(len(self.classes), 'class')}>"

    def read(self, sample: Any, *, y_axis: YAxis | None = None) -> Recognised:
        """Read one `sample`: a file, a picture as an array, an `Ink`, a `Glyph`, or a list of strokes.

        `y_axis` is where y points in a file of pen traces or in a list of strokes. For a list, the default is down.
        """
        results = self.read_all([sample], y_axis=y_axis)
        if len(results) != 1:
            raise UsageError(f"{sample}: has {counted(len(results), 'sample')}. Use read_all.")
        return results[0]

    def read_all(
        self,
        samples: Iterable[Any],
        *,
        one_writer: bool = False,
        y_axis: YAxis | None = None,
        problems: list[Problem] | None = None,
    ) -> list[Recognised]:
        """Read many `samples`, files or folders. Each item, and `y_axis`, is as for `read`.

        With `one_writer`, size and place are judged across all of them. What cannot be read raises an error, or is
        added to `problems` if that is given.
        """
        usable = []
        items: Iterable[Any] = [samples] if is_path(samples) else samples
        for item in items:
            in_item = samples_in(os.fspath(item), y_axis) if is_path(item) else [Loose(sample_of(item, y_axis))]
            for sample in map(self._checked, in_item):
                if isinstance(sample, Loose):
                    usable.append(sample)
                elif problems is None:
                    raise InputError(str(sample))
                else:
                    problems.append(sample)
        return self._recognised(usable, one_writer) if usable else []

    def _checked(self, sample: Loose | Problem) -> Loose | Problem:
        """The sample as it is, or a problem if it is a picture and the model reads only pen traces."""
        if isinstance(sample, Loose) and isinstance(sample.data, Glyph) and self._model.features.needs_ink:
            return Problem(
                sample.source or "The sample", None, f"is a picture, and {self.recipe} reads only pen traces."
            )
        return sample

    def _recognised(self, samples: Sequence[Loose], one_writer: bool) -> list[Recognised]:
        """Run the model on samples that it can read, and return each one's best labels.

        With `one_writer`, size and place are judged across all the samples, and otherwise only within each file.
        """
        data = [sample.data for sample in samples]
        blocks = (data[start : start + BLOCK] for start in range(0, len(data), BLOCK))
        vectors: Floats = np.concatenate([self._model.features.transform(block) for block in blocks])
        boxes = _boxes(samples, one_writer) if self._model.sizes else None  # only some models judge size and place
        # `best` has a row for each sample: the likeliest `outputs`, best first, and their confidences as `shares`.
        best = self._model.candidates(vectors, boxes)
        if not np.isfinite(best.shares).all():
            raise InputError("The model gave no usable scores. It may be damaged: save it again.")
        results = []
        for sample, outputs, shares in zip(samples, best.outputs[:, :TOP], best.shares[:, :TOP], strict=True):
            by_label: dict[str, float] = defaultdict(float)
            for output, share in zip(outputs, shares.tolist(), strict=True):
                by_label[self._outputs[output]] += share  # classes that were merged since training are one
            labels = tuple(sorted(by_label, key=by_label.__getitem__, reverse=True))
            confidences = tuple(by_label[label] for label in labels)
            results.append(Recognised(sample.source, sample.position, labels[0], confidences[0], labels, confidences))
        return results


def _boxes(samples: Sequence[Loose], one_writer: bool) -> Boxes:
    """The samples' boxes, grouped by sitting and by file, for a model that judges size and place.

    Without `one_writer`, only samples of one file are measured against each other.

    A sitting is the samples that can be compared: one writer's, and all ink or all pictures.
    """
    sittings: list[Hashable] = []
    files: list[Hashable] = []
    for number, sample in enumerate(samples):
        is_ink = isinstance(sample.data, Ink)
        sitting: Hashable = is_ink if one_writer else (is_ink, sample.source, sample.writer)
        sittings.append(sitting)
        if sample.source:
            files.append((sitting, sample.source))
        elif one_writer:
            files.append((sitting, None))  # the samples that are from no file count as one file
        else:
            files.append((sitting, number))  # each counts as a file of its own
    has_writer = [one_writer or sample.writer is not None for sample in samples]
    measured = measure_boxes([sample.data for sample in samples])
    sitting_numbers = np.where(has_writer, _numbered(sittings), UNKNOWN)
    return Boxes(values=measured, sittings=sitting_numbers, files=_numbered(files))


def _numbered(keys: Sequence[Hashable]) -> Integers:
    """A number for each key, from 0 in order of first appearance. Equal keys get the same number."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])
