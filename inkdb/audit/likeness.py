"""Compares a group with the class means of everything else, so that a large group cannot vouch for itself.

A pose is a way of looking at the samples: `UPRIGHT` or, for pen traces, upside down. Each has a short vector for each
sample. Classes are ids, and `NONE` is that of the samples with no label.
"""

from dataclasses import dataclass

import numpy as np

from inkdb.audit.survey import COARSE_DIMS, UPRIGHT, Survey
from inkdb.corpus.query.columns import NONE
from inkdb.recognition.parts import blocks, class_sums, squared_distances
from inkdb.records import Floats, Integers

MOST_COMPARED = 400  # samples of a group
MOST_SUMMED = 100_000  # samples at once
LEAST_OTHERS = 2  # samples of a class outside the group


@dataclass(frozen=True, eq=False)
class Likeness:
    """For some of a group's samples: the given class, the nearest class, and the distance to the given one.

    `nearest` and `distances` have a row for each pose: as it is and, for ink, upside down.
    """

    given: Integers
    nearest: Integers
    distances: Floats

    def agreement(self, pose: int = UPRIGHT) -> float:
        """The share of the samples whose nearest class, in this pose, is the given one."""
        return float((self.nearest[pose] == self.given).mean())


class Means:
    """The mean of each class in a survey. It is kept as a sum and a count, so that a group can be taken out of it."""

    def __init__(self, survey: Survey) -> None:
        count = len(survey.facts)
        if survey.poses is None:  # images have one pose: the start of their vectors, and a last value of zero
            upright = np.column_stack([survey.vectors[:, :COARSE_DIMS], np.zeros(count, np.float32)])
            self._poses: Floats = upright[None]
        else:
            self._poses = survey.poses  # (poses, samples, values)
        # `_numbers` gives each sample's class as an index into `_classes`.
        self._classes, self._numbers = np.unique(survey.facts.labels, return_inverse=True)
        self._sums, self._counts = self._totals(np.arange(count))

    def _totals(self, rows: Integers) -> tuple[Floats, Integers]:
        """The sum of these rows' upright vectors for each class, with the last value zeroed, and each class's count."""
        sums = np.zeros((len(self._classes), self._poses.shape[2]))
        for block in blocks(rows, MOST_SUMMED):
            block_sums = class_sums(self._poses[UPRIGHT, block].astype(float), self._numbers[block])
            sums[: len(block_sums)] += block_sums
        # A vector's last value is the length of what its reduction lost. With 0 here, all of that counts as distance.
        sums[:, -1] = 0
        return sums, np.bincount(self._numbers[rows], minlength=len(self._classes))

    def forget(self, rows: Integers) -> None:
        """Take these rows out of the means: samples that were found to be wrong are no evidence against others."""
        sums, counts = self._totals(rows)
        self._sums = self._sums - sums
        self._counts = self._counts - counts

    def compare(self, group: Integers) -> Likeness | None:
        """Compare up to `MOST_COMPARED` of the survey's rows in `group` with the class means of all other samples.

        A class is known if it has `LEAST_OTHERS` samples outside the group. Returns None if fewer than two classes are
        known, or if less than half of the group is of known classes.
        """
        group_sums, group_counts = self._totals(group)
        sums = self._sums - group_sums
        counts = self._counts - group_counts
        known = (counts >= LEAST_OTHERS) & (self._classes != NONE)
        rows = group[known[self._numbers[group]]]
        if len(rows) < max(len(group) / 2, 1) or known.sum() < 2:
            return None
        rows = np.random.default_rng(0).permutation(rows)[:MOST_COMPARED]
        means = (sums / np.maximum(counts, 1)[:, None]).astype(np.float32)
        # The shape is (poses, rows, classes).
        distances = np.stack([np.where(known, squared_distances(pose[rows], means), np.inf) for pose in self._poses])
        to_label = distances[:, np.arange(len(rows)), self._numbers[rows]]
        given = self._classes[self._numbers[rows]]
        nearest = self._classes[distances.argmin(axis=2)]
        return Likeness(given, nearest, to_label)
