"""A split's usable members as arrays, and the work of one fold. A fold gets arrays, and never the database."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inkdb.corpus.db.schema import TOP
from inkdb.corpus.runs.save import Predicted, StoredModel
from inkdb.experiments.vectors import Vectors
from inkdb.recognition.fitting import fit_all
from inkdb.recognition.model import Model
from inkdb.records import Integers, Mask, Progress, no_progress

EVERY_FOLD = -1
LEAST_WRITERS = 4  # with fewer, calibration holds out samples instead


@dataclass(frozen=True, eq=False)
class Members:
    """`writers` has a negative number of its own for each sample whose writer is unknown."""

    ids: Integers
    labels: Integers
    writers: Integers
    is_ink: Mask
    parts: np.ndarray
    folds: Integers

    @classmethod
    def of(cls, rows: Sequence[Any]) -> "Members":
        return cls(
            np.array([row.id for row in rows], int),
            np.array([row.class_id or 0 for row in rows], int),
            np.array([row.writer_id or -row.id for row in rows], int),
            np.array([row.kind == "ink" for row in rows], bool),
            np.array([row.part for row in rows], "U5"),
            np.array([EVERY_FOLD if row.fold is None else row.fold for row in rows], int),
        )

    def part(self, name: str, fold: int) -> Mask:
        own = (self.folds == fold) | (self.folds == EVERY_FOLD)
        chosen: Mask = own & (self.parts == name) | (~own if name == "train" else False)
        return chosen


@dataclass(frozen=True, eq=False)
class FoldResult:
    fold: int
    predicted: list[Predicted]
    model: StoredModel | None


def run_fold(
    models: Sequence[Model], vectors: Vectors, members: Members, fold: int, keep: bool, progress: Progress = no_progress
) -> list[FoldResult]:
    """One result for each model. Only the fold's training rows reach anything that is fitted."""
    training = members.part("train", fold)[vectors.rows]
    rows = vectors.rows[training]
    groups = members.writers[rows] if len(np.unique(members.writers[rows])) >= LEAST_WRITERS else members.ids[rows]
    results = []
    for model in fit_all(models, vectors.values[training], members.labels[rows], groups, progress):
        predicted, classes = [], model.classifier.classes_
        for part in ("val", "test"):
            if len(chosen := np.flatnonzero(members.part(part, fold))):
                outputs, confidences = model.best(vectors.values[chosen], TOP)
                predicted.append(Predicted(part, fold, members.ids[chosen], classes[outputs], confidences))
        results.append(
            FoldResult(fold, predicted, StoredModel(*model.taken_apart(), classes.tolist()) if keep else None)
        )
    return results
