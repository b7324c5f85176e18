"""Chooses which samples to show next: new kinds while it finds any, and then what gives most labels for a key."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from inkdb.labelling.guesses import LabelGuesses, guess
from inkdb.records import Floats, Integers, Mask

GROWTH = {True: 0.08, False: 0.2}  # of the labels so far, after which it learns again; by whether they are few
FEW_LABELS = 3000
SCREEN_COST = 8.0  # in keys. More than the one that it takes, so that the unsure wait for full screens
LEAST_CHANCE = 0.25  # below this, naming a sample alone costs less than excluding it again and again
SEEDS, NEIGHBOURS = 600, 6
FIRST_SIZE, LEAST_SIZE, LARGEST_CLUSTER = 16, 2, 48  # of a screen that looks for a new class
PATIENCE = 4  # such screens in a row that find none, before they become rare
PER_CLASSES = 30  # for each so many classes, it waits for one more
MOST_YIELD, LATE_SIZE = 1.5, 8  # labels for a key that a cluster of hard samples is expected to give, and its size
LEAST_OFFERED = 0.3  # the score of a class that is suggested for a cluster
REMEMBERED = 3000  # answers that the chances are fitted to
FIRST_CHANCES = np.array([-3.0, 3.0, 8.0, 0.0])


class ScreenPlan(NamedTuple):
    """Rows of the features, the surest first. `suggestion` is a class, or 0. `evidence` is None for a cluster."""

    rows: Integers
    suggestion: int
    evidence: Floats | None

    def first(self, count: int) -> "ScreenPlan":
        return ScreenPlan(self.rows[:count], self.suggestion, None if self.evidence is None else self.evidence[:count])


@dataclass(frozen=True, eq=False)
class Lesson:
    """`seeds` are samples in dense places, and `density` is their likeness to their neighbours."""

    guesses: LabelGuesses
    seeds: Integers
    density: Floats
    chances: Floats


class Planner:
    """`labels` are classes from 1, or 0, and `waiting` marks what is to be shown. `update` keeps both up."""

    def __init__(self, features: Floats, labels: Integers, waiting: Mask, writers: Integers, size: int) -> None:
        self.features, self.labels, self.waiting = features, labels, waiting
        self._writers = np.unique(writers, return_inverse=True)[1]
        self._refused: dict[int, set[int]] = {}
        self._weights, self._tried = np.ones(len(labels)), np.zeros(len(labels), np.float32)
        self._answers: list[tuple[Floats, Mask]] = []
        # Where most samples have labels already, the classes are known, and the search for new ones can wait.
        self._cluster_size = float(min(FIRST_SIZE, size))
        self._misses = len(labels) if np.count_nonzero(labels) > 2 * waiting.sum() else 0
        self._cluster_labels = self._cluster_keys = 1.0  # of late
        self._news, self._random = 0, np.random.default_rng(0)
        self.apply(self.study())

    @property
    def is_stale(self) -> bool:
        known = int(np.count_nonzero(self.labels))
        return self._news > GROWTH[known < FEW_LABELS] * min(known, int(self.waiting.sum()) + 1000)

    def study(self) -> Lesson:
        """The slow part. It may run in another thread, while screens are planned from the lesson before."""
        self._news, wanted = 0, np.flatnonzero(self.waiting)
        guesses = guess(self.features, self.labels.copy(), self._writers, wanted, self._weights.copy())
        unlike = wanted[np.argsort(guesses.nearness[wanted], kind="stable")][: max(len(wanted) // 2, SEEDS)]
        seeds = self._random.permutation(unlike if self.labels.any() else wanted)[:SEEDS]
        others = guesses.vectors[self._random.permutation(wanted)[:12_000]]
        alike, count = guesses.vectors[seeds] @ others.T, min(NEIGHBOURS, len(others))
        density = np.partition(alike, -count, axis=1)[:, -count:].mean(axis=1) if count else np.zeros(0)
        return Lesson(guesses, seeds, density, _fitted_chances(list(self._answers)))

    def apply(self, lesson: Lesson) -> None:
        self._lesson, self._guesses = lesson, lesson.guesses
        self._nearness = lesson.guesses.nearness.copy()
        for row in np.flatnonzero(self.waiting & (self._weights > 1)).tolist():
            self._strike(row)

    def _strike(self, row: int) -> None:
        classes, scores = self._guesses.classes[row], self._guesses.scores[row]
        if (out := np.isin(classes, list(self._refused.get(row, ())))).any():
            classes[:], scores[:] = (np.append(own[~out], [0] * out.sum()) for own in (classes, scores))

    def note(self, plan: ScreenPlan, label: int, kept: Mask) -> None:
        """What was answered. It is called before the labels are brought up to date."""
        self._news += int((~kept).sum())
        if plan.evidence is not None:
            self._answers.append((plan.evidence, kept & (label == plan.suggestion)))
            self._weights[plan.rows] = np.maximum(self._weights[plan.rows], 1 + 9 * (plan.evidence[:, 2] < 0.4))
            self._misses = self._misses if (self.labels == label).any() else 0
            return
        self._tried[plan.rows] += 0.1
        keys = 1 + (label != plan.suggestion) + min(len(kept) - kept.sum(), kept.sum() + 1)
        self._cluster_labels = 0.9 * self._cluster_labels + kept.sum()
        self._cluster_keys = 0.9 * self._cluster_keys + keys
        self._misses = self._misses + 1 if (self.labels == label).any() else 0
        self._cluster_size = float(
            np.clip(self._cluster_size * max(1.5 * kept.mean() - 0.35, 0.6), LEAST_SIZE, LARGEST_CLUSTER)
        )
        if kept.any():
            self._nearness = np.maximum(self._nearness, self._guesses.vectors @ self._centre(plan.rows[kept]))

    def refuse(self, row: int, labels: set[int]) -> None:
        """The classes that a sample was excluded from."""
        self._refused[row], self._weights[row] = set(labels), 10
        self._strike(row)

    def update(self, rows: Integers, waits: Integers, labels: Integers) -> None:
        self._news += int((self.labels[rows] != labels).sum())
        self.waiting[rows], self.labels[rows] = waits, labels

    def doubt(self) -> None:
        """An answer was taken back, so it learns again at once."""
        self._news = len(self.labels)

    def follow(self, earlier: "Planner") -> None:
        """Go on from where the planner of other samples was."""
        self._answers, self._misses = earlier._answers, earlier._misses

    def plan(self, free: Mask, size: int) -> ScreenPlan | None:
        """`free` are the waiting rows that may be shown now."""
        if not len(rows := np.flatnonzero(free)):
            return None
        classes = np.count_nonzero(np.bincount(self.labels)[1:])
        is_due = self._misses < PATIENCE + classes // PER_CLASSES
        known = None if is_due else self._of_a_class(rows, size)
        if known and known.evidence is not None:
            right = expit(known.evidence @ self._lesson.chances).sum()
            if right / (1 + len(known.rows) - right) >= min(self._cluster_labels / self._cluster_keys, MOST_YIELD):
                return known
        return self._of_a_cluster(rows, free, size if is_due else min(size, LATE_SIZE))

    def _of_a_class(self, rows: Integers, size: int) -> ScreenPlan | None:
        if not len(rows := rows[self._guesses.classes[rows, 0] > 0]):
            return None
        scores, classes = self._guesses.scores[rows], self._guesses.classes[rows, 0]
        refused = self._weights[rows] > 1
        evidence = np.column_stack([np.ones(len(rows)), scores[:, 0], scores[:, 0] - scores[:, 1], refused])
        odds = evidence @ self._lesson.chances
        order = np.argsort(classes * 1000.0 - odds)
        starts = np.flatnonzero(np.diff(classes[order], prepend=0))
        first = np.repeat(starts, np.diff(starts, append=len(order)))
        sums, count = np.append(0, np.cumsum(expit(odds[order]))), np.arange(len(order)) - first + 1
        right = sums[1:] - sums[first]
        worth = np.where(count <= size, right / (SCREEN_COST + count - right), 0)
        chosen = order[first[last := int(worth.argmax())] : last + 1]
        chosen = chosen[: max(1, int((expit(odds[chosen]) >= LEAST_CHANCE).sum()))]
        return ScreenPlan(rows[chosen], int(classes[chosen[0]]), evidence[chosen])

    def _centre(self, rows: Integers) -> Floats:
        total = self._guesses.vectors[rows].sum(axis=0)
        return np.asarray(total / (np.linalg.norm(total) + 1e-9))

    def _of_a_cluster(self, rows: Integers, free: Mask, size: int) -> ScreenPlan:
        seeds, usable = self._lesson.seeds, free[self._lesson.seeds]
        promise = np.where(usable, self._lesson.density - self._nearness[seeds] - self._tried[seeds], -np.inf)
        seed = seeds[promise.argmax()] if usable.any() else rows[(self._nearness + self._tried)[rows].argmin()]
        chosen, size = np.array([seed]), min(round(self._cluster_size), size)
        for count in (min(3, size), min(NEIGHBOURS, size), size):
            alike = (self._guesses.vectors @ self._centre(chosen))[rows] - 0.5 * self._nearness[rows]
            chosen = rows[np.argsort(-alike)[:count]]
        best = self._guesses.classes[chosen, 0]
        suggestion = int(np.bincount(best).argmax())
        is_offered = (best == suggestion).mean() > 0.6 and not any(
            suggestion in self._refused.get(row, ()) for row in chosen.tolist()
        )
        # While few classes are known, a new kind of character is nearest to one of them without being like it.
        is_offered = is_offered and np.median(self._guesses.scores[chosen, 0]) >= LEAST_OFFERED
        return ScreenPlan(chosen, suggestion if is_offered else 0, None)


def _fitted_chances(answers: list[tuple[Floats, Mask]]) -> Floats:
    """Logistic regression of whether a suggestion was right, drawn towards a first belief."""
    if not answers:
        return FIRST_CHANCES
    X, right = (np.concatenate(own)[-REMEMBERED:] for own in zip(*answers, strict=True))
    weights, pull = FIRST_CHANCES.copy(), 0.1
    for _ in range(30):
        chance = expit(X @ weights)
        slope = X.T @ (right - chance) - pull * (weights - FIRST_CHANCES)
        step = np.linalg.solve((X.T * (chance * (1 - chance))) @ X + pull * np.eye(len(weights)), slope)
        weights += step / max(1, np.abs(step).max())
    return weights
