"""A split's usable members as arrays, and the work of one fold. A fold gets arrays, and never the database."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from inkdb.corpus.query.columns import NONE
from inkdb.corpus.runs.save import NO_CLASS, Predicted, StoredModel
from inkdb.corpus.splits.members import SplitMembers
from inkdb.experiments.vectors import Vectors
from inkdb.recognition.adapting import NO_LABEL, adapted
from inkdb.recognition.boxes import Boxes, groups_of
from inkdb.recognition.fitting import fit_all, with_sizes
from inkdb.recognition.model import Model
from inkdb.records import TOP, Integers, Mask, Progress, no_progress

EVERY_FOLD = -1  # the fold of a member that has the same part in all of them
LEAST_WRITERS = 4  # with fewer, calibration holds out samples instead


@dataclass(frozen=True, eq=False)
class Members:
    """The samples of a split, with a row for each.

    `writers` has a negative number of its own for each sample whose writer is unknown. `adapts` marks the held-out
    samples that are set aside to adapt to their writer.
    `labels` are class ids, and `parts` are `train`, `val` or `test`. `folds` has the fold in which a sample has that
    part, or `EVERY_FOLD`.
    """

    ids: Integers
    labels: Integers
    writers: Integers
    is_ink: Mask
    parts: np.ndarray
    folds: Integers
    adapts: Mask

    @classmethod
    def of(cls, stored: SplitMembers) -> "Members":
        """The arrays for some of a split's members. No sample is marked for adapting yet.

        `stored` has `NONE` for a missing label, writer or fold. A missing label becomes `NO_CLASS`.
        """
        return cls(
            ids=stored.ids,
            labels=np.where(stored.labels == NONE, NO_CLASS, stored.labels),
            writers=np.where(stored.writers == NONE, -stored.ids, stored.writers),
            is_ink=stored.is_ink,
            parts=stored.parts,
            folds=np.where(stored.folds == NONE, EVERY_FOLD, stored.folds),
            adapts=np.zeros(len(stored), bool),
        )

    def subset(self, which: Mask | Integers) -> "Members":
        return Members(*(getattr(self, field.name)[which] for field in fields(self)))

    def adapting(self, count: int, seed: int) -> "Members":
        """Return a copy in which `adapts` marks `count` held-out samples of each class from each known writer.

        They are drawn at random, and separately in each fold and part.
        """
        random = np.random.default_rng(seed)
        adapts = np.zeros(len(self.ids), bool)
        has_writer = self.writers > 0
        held = np.flatnonzero((self.parts != "train") & has_writer)
        is_val = (self.parts[held] == "val").astype(int)
        # A group is the indices into `held` of samples that are equal in all four.
        for group in groups_of(self.folds[held], is_val, self.writers[held], self.labels[held]):
            adapts[held[random.permutation(group)[:count]]] = True
        return replace(self, adapts=adapts)

    def part(self, name: str, fold: int) -> Mask:
        """Mark the members of one part of a fold. Those of the other folds are in its training part."""
        in_fold = (self.folds == fold) | (self.folds == EVERY_FOLD)
        chosen: Mask = in_fold & (self.parts == name)
        if name == "train":
            chosen |= ~in_fold
        return chosen


@dataclass(frozen=True, eq=False)
class FoldResult:
    """What one model predicted for each held-out part of a fold. `model` is there if it is to be kept.

    `used_sizes` says that the model looks at size and place as well as shape.
    """

    fold: int
    predicted: list[Predicted]
    model: StoredModel | None
    used_sizes: bool


def run_fold(
    models: Sequence[Model], vectors: Vectors, members: Members, fold: int, keep: bool, progress: Progress = no_progress
) -> list[FoldResult]:
    """Fit each model to the fold, and predict its held-out parts. With `keep`, the results hold the models too.

    Only the fold's training rows reach anything that is fitted.
    The `models` are unfitted, and have the same features. `vectors` holds those features for the `members`, and
    `vectors.rows` gives the member that each vector is of, since a member may have distorted copies too.
    """
    trains = members.part("train", fold)
    rows = vectors.rows[trains[vectors.rows]]  # the member that each training vector is of
    X = vectors.values[trains[vectors.rows]]
    y = members.labels[rows]
    # A classifier holds whole groups out to calibrate. Without enough writers, a sample and its copies are a group.
    groups = members.writers[rows]
    if len(np.unique(groups)) < LEAST_WRITERS:
        groups = members.ids[rows]
    scored_parts = [part for part in ("val", "test") if (members.part(part, fold) & ~members.adapts).any()]
    results = []
    for unfitted, model in zip(models, fit_all(models, X, y, groups, progress), strict=True):
        # The part that weighs size and place is fitted last, and is only added if it helps.
        model = with_sizes(model, unfitted, X, y, _boxes_of(vectors, trains), _places_among(trains, rows))
        predicted = [_predicted(model, vectors, members, part, fold) for part in scored_parts]
        stored = StoredModel(*model.taken_apart(), model.classifier.classes_.tolist()) if keep else None
        results.append(FoldResult(fold, predicted, stored, used_sizes=model.sizes is not None))
    return results


def _boxes_of(vectors: Vectors, which: Mask | Integers) -> Boxes | None:
    """The sizes and places of some members, or None if they were not measured."""
    return None if vectors.boxes is None else vectors.boxes[which]


def _places_among(marked: Mask, rows: Integers) -> Integers:
    """The index that each of the `rows` has once only the `marked` rows are kept."""
    places: Integers = (np.cumsum(marked) - 1)[rows]
    return places


def _predicted(model: Model, vectors: Vectors, members: Members, part: str, fold: int) -> Predicted:
    """The model's predictions for one part of a fold: each sample's `TOP` likeliest class ids, with confidences.

    Only the labels of the samples that adapt are looked at, and those get no prediction.
    """
    chosen = np.flatnonzero(members.part(part, fold))
    classes = model.classifier.classes_
    adapts = members.adapts[chosen]
    candidates = model.candidates(vectors.values[chosen], _boxes_of(vectors, chosen), with_shapes=any(adapts))
    if adapts.any():
        given = members.labels[chosen]
        is_example = adapts & np.isin(given, classes)
        labels = np.where(is_example, np.searchsorted(classes, given), NO_LABEL)  # as indices into `classes`
        candidates = adapted(candidates, members.writers[chosen], labels, len(classes))
    scored = ~adapts
    best = classes[candidates.outputs[scored, :TOP]]  # `outputs` are indices into `classes`, best first
    return Predicted(part, fold, members.ids[chosen][scored], best, candidates.shares[scored, :TOP])
