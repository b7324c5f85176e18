"""Trains a merged release under the ids that it was made with, so that a seed gives the same run in any corpus."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inkdb.corpus.query.releases import first_class_ids, first_ids
from inkdb.experiments.folds import FoldResult, Members
from inkdb.records import Integers


@dataclass(frozen=True, eq=False)
class Renumbering:
    """Translates between this corpus's ids and the first ids, which a release had before a merge brought it here.

    `samples` and `classes` each map an id here to the first id, and hold only those that differ.
    """

    samples: dict[int, int]
    classes: dict[int, int]

    @classmethod
    def read(cls, connection: Any) -> "Renumbering":
        return cls(first_ids(connection), first_class_ids(connection))

    def applied(self, members: Members) -> Members:
        """The members under the ids that the release was made with, and in the order of those ids."""
        ids = _mapped(members.ids, self.samples)
        writers = np.where(members.writers < 0, -ids, members.writers)  # an unknown writer is minus the sample's id
        renumbered = replace(members, ids=ids, labels=_mapped(members.labels, self.classes), writers=writers)
        return renumbered.subset(ids.argsort())

    def sample_ids(self, first: Integers) -> Integers:
        """The ids in this corpus of the samples with these `first` ids."""
        return _mapped(first, {number: stored_id for stored_id, number in self.samples.items()})

    def class_ids(self, first: Integers) -> Integers:
        """The ids in this corpus of the classes with these `first` ids."""
        return _mapped(first, {number: stored_id for stored_id, number in self.classes.items()})

    def undone(self, result: FoldResult) -> FoldResult:
        """A fold's result with this corpus's sample and class ids again."""
        predicted = [
            replace(part, sample_ids=self.sample_ids(part.sample_ids), class_ids=self.class_ids(part.class_ids))
            for part in result.predicted
        ]
        model = result.model
        if model:
            model = replace(model, class_ids=self.class_ids(np.array(model.class_ids)).tolist())
        return replace(result, predicted=predicted, model=model)


def _mapped(ids: Integers, others: dict[int, int]) -> Integers:
    """The ids, with each that is a key of `others` replaced by its value."""
    if not others or not ids.size:
        return ids
    return np.array([others.get(number, number) for number in ids.ravel().tolist()]).reshape(ids.shape)
