"""A split's usable members as arrays, and the work of one fold. A fold gets arrays, and never the database."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from inkdb.corpus.query.columns import NONE
from inkdb.corpus.runs.save import NO_CLASS, Predicted, StoredModel
from inkdb.corpus.splits.members import SplitMembers
from inkdb.experiments.vectors import Vectors
from inkdb.recognition.adapting import NO_LABEL, adapted
from inkdb.recognition.boxes import groups_of
from inkdb.recognition.fitting import fit_all, with_sizes
from inkdb.recognition.model import Model
from inkdb.records import TOP, Integers, Mask, Progress, no_progress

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
    adapts: Mask

    @classmethod
    def of(cls, stored: SplitMembers) -> "Members":
        """The arrays for some of a split's members. None is marked for adapting yet."""
        return cls(
            ids=stored.ids,
            labels=np.where(stored.labels == NONE, NO_CLASS, stored.labels),
            writers=np.where(stored.writers == NONE, -stored.ids, stored.writers),
            is_ink=stored.is_ink,
            parts=stored.parts,
            folds=np.where(stored.folds == NONE, EVERY_FOLD, stored.folds),
            adapts=np.zeros(len(stored), bool),
        )

    def adapting(self, count: int, seed: int) -> "Members":
        """With `count` held-out samples of each class from each known writer, drawn at random, set aside to adapt."""
        random, adapts = np.random.default_rng(seed), np.zeros(len(self.ids), bool)
        held = np.flatnonzero((self.parts != "train") & (self.writers > 0))
        for group in groups_of(
            self.folds[held], (self.parts[held] == "val") * 1, self.writers[held], self.labels[held]
        ):
            adapts[held[random.permutation(group)[:count]]] = True
        return replace(self, adapts=adapts)

    def part(self, name: str, fold: int) -> Mask:
        in_fold = (self.folds == fold) | (self.folds == EVERY_FOLD)
        chosen: Mask = in_fold & (self.parts == name) | (~in_fold if name == "train" else False)
        return chosen


@dataclass(frozen=True, eq=False)
class FoldResult:
    fold: int
    predicted: list[Predicted]
    model: StoredModel | None
    used_sizes: bool


def run_fold(
    models: Sequence[Model], vectors: Vectors, members: Members, fold: int, keep: bool, progress: Progress = no_progress
) -> list[FoldResult]:
    """One result for each model. Only the fold's training rows reach anything that is fitted."""
    trains = members.part("train", fold)
    rows, boxes = vectors.rows[trains[vectors.rows]], vectors.boxes
    X, y = vectors.values[trains[vectors.rows]], members.labels[rows]
    groups = members.writers[rows] if len(np.unique(members.writers[rows])) >= LEAST_WRITERS else members.ids[rows]
    results = []
    for wanted, model in zip(models, fit_all(models, X, y, groups, progress), strict=True):
        model = with_sizes(model, wanted, X, y, boxes and boxes[trains], (np.cumsum(trains) - 1)[rows])
        parts = (part for part in ("val", "test") if (members.part(part, fold) & ~members.adapts).any())
        predicted = [_predicted(model, vectors, members, part, fold) for part in parts]
        stored = StoredModel(*model.taken_apart(), model.classifier.classes_.tolist()) if keep else None
        results.append(FoldResult(fold, predicted, stored, model.sizes is not None))
    return results


def _predicted(model: Model, vectors: Vectors, members: Members, part: str, fold: int) -> Predicted:
    """Only the labels of the samples that adapt are looked at, and those get no prediction."""
    chosen, classes = np.flatnonzero(members.part(part, fold)), model.classifier.classes_
    adapts = members.adapts[chosen]
    found = model.candidates(vectors.values[chosen], vectors.boxes and vectors.boxes[chosen], with_shapes=any(adapts))
    if adapts.any():
        given = members.labels[chosen]
        labels = np.where(adapts & np.isin(given, classes), np.searchsorted(classes, given), NO_LABEL)
        found = adapted(found, members.writers[chosen], labels, len(classes))
    scored = np.s_[~adapts, :TOP]
    return Predicted(part, fold, members.ids[chosen][~adapts], classes[found.outputs[scored]], found.shares[scored])
