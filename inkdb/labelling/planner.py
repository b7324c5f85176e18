"""Chooses which samples to show next: new kinds while it finds any, and then what gives most labels for a key.

A class screen has the samples that are likeliest to be of one known class. A cluster screen has samples that are like
each other and unlike the known classes, so it may be of a new class. Samples are rows of the features throughout.
A key is one key press by the person who answers.

`LabelGuesses` has a row for each sample. `classes` are its likeliest class ids, best first and 0 for no guess, with
their `scores`. `vectors` have length 1, so the product of two is their likeness. `nearness` is a sample's likeness to
the nearest mean of a known class.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from inkdb.labelling.guesses import LabelGuesses, guess
from inkdb.records import Floats, Integers, Mask

# It fits again once the new labels and exclusions are this share of the labels so far. If the waiting samples plus a
# margin are fewer than the labels, it is this share of those.
EARLY_GROWTH = 0.08
LATE_GROWTH = 0.2
FEW_LABELS = 3000  # up to which the early share holds
WAITING_MARGIN = 1000  # samples

# Class screens
SCREEN_COST = 8.0  # in keys. More than the one that it takes, so that the unsure wait for full screens
LEAST_CHANCE = 0.25  # below this, naming a sample alone costs less than excluding it again and again
CLASS_STRIDE = 1000.0  # more than log odds differ, so that one key sorts by class and then by odds
CLOSE_LEAD = 0.4  # a best score that leads the second by less makes a sample a hard one
HARD_WEIGHT = 10  # how much likelier a hard or excluded sample is to be a centre of the kernel

# The evidence for a suggestion has four columns: 1, its score, its lead over the second, and 1 if the sample is hard.
LEAD_COLUMN = 2
FIRST_COEFFICIENTS = np.array([-3.0, 3.0, 8.0, 0.0])  # from evidence to log odds, before any answer
PULL = 0.1  # how strongly the fitted coefficients are drawn to the first
NEWTON_STEPS = 30
REMEMBERED = 3000  # answers that the coefficients are fitted to

# Cluster screens
SEEDS = 600  # samples from which a cluster may be grown
NEIGHBOURS = 6  # over which a seed's density is taken
MOST_COMPARED = 12_000  # samples among which those neighbours are sought
FIRST_NEIGHBOURS = 3  # samples that a seed first grows to
KNOWN_PENALTY = 0.5  # how much likeness to a known class counts against joining a cluster
TRIED_PENALTY = 0.1  # what a seed loses each time that it is shown in a cluster
FIRST_SIZE = 16  # samples
LEAST_SIZE = 2
LARGEST_CLUSTER = 48
# The next cluster's size is the last one's times a factor, which is linear in the share of its samples that were kept.
# The size holds where nine in ten are kept. It grows by 15% at most, and shrinks by 40% at most.
SIZE_SLOPE = 1.5
SIZE_OFFSET = 0.35
LEAST_SIZE_FACTOR = 0.6
LATE_SIZE = 8  # once the search for new classes has become rare
PATIENCE = 4  # clusters in a row that find no new class, before they become rare
PER_CLASSES = 30  # so many known classes add one cluster to the patience
MOST_YIELD = 1.5  # labels for a key that a cluster of hard samples is expected to give
DECAY = 0.9  # what earlier clusters still count for in that yield, after each new one
LEAST_AGREEING = 0.6  # the share of a cluster that must have one best class, for that to be suggested
LEAST_OFFERED = 0.3  # the median score from which it is suggested
TINY = 1e-9  # keeps a divisor above 0


class ScreenPlan(NamedTuple):
    """The samples that are to be shown together, and the class to suggest for them."""

    rows: Integers  # the surest first
    suggestion: int  # a class, or 0
    evidence: Floats | None  # for the suggestion, with a row for each sample. None for a cluster

    def first(self, count: int) -> "ScreenPlan":
        """The same plan with only its first `count` samples."""
        evidence = None if self.evidence is None else self.evidence[:count]
        return ScreenPlan(self.rows[:count], self.suggestion, evidence)


@dataclass(frozen=True, eq=False)
class PlannerFit:
    """What a planner has learnt from the labels and answers up to some moment."""

    guesses: LabelGuesses
    seeds: Integers  # waiting rows from which a cluster may be grown
    density: Floats  # each seed's likeness to its neighbours
    coefficients: Floats  # from evidence to the log odds that a suggestion is right


class Planner:
    """Plans screens of at most `size` samples, and learns from the answers.

    `features` is (samples, dimensions), and the other arrays have a value for each of its rows. `labels` are the ids of
    classes, or 0 for none, and `waiting` marks what is to be shown. `update` changes both in place. `writers` tells the
    writers apart, by any numbers.
    """

    def __init__(self, features: Floats, labels: Integers, waiting: Mask, writers: Integers, size: int) -> None:
        self.features = features
        self.labels = labels
        self.waiting = waiting
        self._writers = np.unique(writers, return_inverse=True)[1]
        self._refused: dict[int, set[int]] = {}  # by row, the classes that it was excluded from
        self._weights = np.ones(len(labels))  # 1, or `HARD_WEIGHT`
        self._tried = np.zeros(len(labels), np.float32)  # each row's sum of `TRIED_PENALTY`
        self._answers: list[tuple[Floats, Mask]] = []  # of each class screen: the evidence, and where it was right
        self._cluster_size = float(min(FIRST_SIZE, size))
        # Where most samples have labels already, the classes are known, and the search for new ones can wait.
        is_mostly_labelled = np.count_nonzero(labels) > 2 * waiting.sum()
        past_all_patience = len(labels)
        self._misses = past_all_patience if is_mostly_labelled else 0  # clusters in a row that found no new class
        self._cluster_labels = 1.0  # the labels that recent clusters gave
        self._cluster_keys = 1.0  # the keys that they took
        self._news = 0  # labels and exclusions since the last fit
        self._random = np.random.default_rng(0)
        self.apply(self.fit())

    @property
    def is_stale(self) -> bool:
        """True if so much has been answered since the last fit that another is due."""
        known = int(np.count_nonzero(self.labels))
        growth = EARLY_GROWTH if known < FEW_LABELS else LATE_GROWTH
        return self._news > growth * min(known, int(self.waiting.sum()) + WAITING_MARGIN)

    def fit(self) -> PlannerFit:
        """Learn from the labels and answers so far, and return the result for `apply`.

        This is the slow part. It may run in another thread, while screens are planned from the fit before.
        """
        self._news = 0
        wanted = np.flatnonzero(self.waiting)
        guesses = guess(self.features, self.labels.copy(), self._writers, wanted, self._weights.copy())
        # Seeds are drawn at random from the waiting samples that are least like any known class.
        by_nearness = wanted[np.argsort(guesses.nearness[wanted], kind="stable")]
        unlike_known = by_nearness[: max(len(wanted) // 2, SEEDS)]
        seeds = self._random.permutation(unlike_known if self.labels.any() else wanted)[:SEEDS]
        # `likeness` is (seeds, others), and a seed's density is the mean of the highest values in its row.
        others = guesses.vectors[self._random.permutation(wanted)[:MOST_COMPARED]]
        likeness = guesses.vectors[seeds] @ others.T
        count = min(NEIGHBOURS, len(others))
        density = np.partition(likeness, -count, axis=1)[:, -count:].mean(axis=1) if count else np.zeros(0)
        return PlannerFit(guesses, seeds, density, _fitted_coefficients(list(self._answers)))

    def apply(self, fit: PlannerFit) -> None:
        """Plan from this fit from now on."""
        self._fit = fit
        self._guesses = fit.guesses
        self._nearness = fit.guesses.nearness.copy()
        is_hard = self._weights > 1  # as every sample that was ever excluded is
        for row in np.flatnonzero(self.waiting & is_hard).tolist():
            self._drop_refused_guesses(row)

    def _drop_refused_guesses(self, row: int) -> None:
        """Take the classes that a sample was excluded from out of its guesses, and move the others up."""
        classes = self._guesses.classes[row]
        scores = self._guesses.scores[row]
        is_refused = np.isin(classes, list(self._refused.get(row, ())))
        if is_refused.any():
            padding = [0] * is_refused.sum()
            classes[:] = np.append(classes[~is_refused], padding)
            scores[:] = np.append(scores[~is_refused], padding)

    def note(self, plan: ScreenPlan, label: int, kept: Mask) -> None:
        """Learn that the `kept` samples of a screen were given the class `label`. Call it before `update`.

        `kept` has a value for each of the plan's rows, and is False for the excluded.
        """
        self._news += int((~kept).sum())
        is_new_class = not (self.labels == label).any()
        if plan.evidence is None:  # a cluster screen
            self._note_cluster(plan, label, kept)
            self._misses += 1
        else:
            was_right = kept & (label == plan.suggestion)
            self._answers.append((plan.evidence, was_right))
            is_close = plan.evidence[:, LEAD_COLUMN] < CLOSE_LEAD
            self._weights[plan.rows[is_close]] = HARD_WEIGHT
        if is_new_class:
            self._misses = 0

    def _note_cluster(self, plan: ScreenPlan, label: int, kept: Mask) -> None:
        """Record what a cluster screen gave and cost, size the next by it, and steer later ones away from it.

        The arguments are those of `note`. The gain is in labels, and the cost in keys pressed.
        """
        self._tried[plan.rows] += TRIED_PENALTY
        # A person marks the samples to exclude, or marks those to keep and inverts, whichever is less work.
        marking_keys = min(len(kept) - kept.sum(), kept.sum() + 1)
        naming_keys = 0 if label == plan.suggestion else 1
        keys = 1 + naming_keys + marking_keys  # the first is the key that confirms
        self._cluster_labels = DECAY * self._cluster_labels + kept.sum()
        self._cluster_keys = DECAY * self._cluster_keys + keys
        factor = max(SIZE_SLOPE * kept.mean() - SIZE_OFFSET, LEAST_SIZE_FACTOR)
        self._cluster_size = float(np.clip(self._cluster_size * factor, LEAST_SIZE, LARGEST_CLUSTER))
        # Samples like these now count as near a known class, without waiting for the next fit.
        if kept.any():
            likeness = self._guesses.vectors @ self._centre(plan.rows[kept])
            self._nearness = np.maximum(self._nearness, likeness)

    def refuse(self, row: int, labels: set[int]) -> None:
        """Set all the classes that a sample has been excluded from. They are no longer suggested for it."""
        self._refused[row] = set(labels)
        self._weights[row] = HARD_WEIGHT
        self._drop_refused_guesses(row)

    def update(self, rows: Integers, waits: Integers, labels: Integers) -> None:
        """Set whether each of some rows waits, and its class or 0."""
        self._news += int((self.labels[rows] != labels).sum())
        self.waiting[rows] = waits
        self.labels[rows] = labels

    def mark_stale(self) -> None:
        """Make a new fit due at once, as when an answer was taken back."""
        self._news = len(self.labels)

    def follow(self, earlier: "Planner") -> None:
        """Take over the answers, and the state of the search for new classes, from the planner of other samples."""
        self._answers = earlier._answers
        self._misses = earlier._misses

    def plan(self, free: Mask, size: int) -> ScreenPlan | None:
        """The next screen, from the waiting rows that `free` marks. None if it marks none.

        It is a cluster while new classes are still being found, or if a class screen promises fewer labels for a key.
        """
        rows = np.flatnonzero(free)
        if not len(rows):
            return None
        known_classes = np.count_nonzero(np.bincount(self.labels)[1:])  # the label 0 is no class
        is_finding_classes = self._misses < PATIENCE + known_classes // PER_CLASSES
        if is_finding_classes:
            return self._cluster_screen(rows, free, size)
        plan = self._class_screen(rows, size)
        if plan and plan.evidence is not None:
            expected_right = expit(plan.evidence @ self._fit.coefficients).sum()
            expected_keys = 1 + len(plan.rows) - expected_right  # one to confirm, and one for each wrong sample
            cluster_yield = min(self._cluster_labels / self._cluster_keys, MOST_YIELD)
            if expected_right / expected_keys >= cluster_yield:
                return plan
        return self._cluster_screen(rows, free, min(size, LATE_SIZE))

    def _class_screen(self, rows: Integers, size: int) -> ScreenPlan | None:
        """The class screen that is expected to give most labels for a key. None if no row has a guess.

        It has at most `size` of the `rows`, which are the indices of the samples that may be shown.
        """
        rows = rows[self._guesses.classes[rows, 0] > 0]
        if not len(rows):
            return None
        scores = self._guesses.scores[rows]
        classes = self._guesses.classes[rows, 0]
        is_hard = self._weights[rows] > 1
        best_scores = scores[:, 0]
        leads = best_scores - scores[:, 1]
        evidence = np.column_stack([np.ones(len(rows)), best_scores, leads, is_hard])
        log_odds = evidence @ self._fit.coefficients

        # Each place in this order stands for a screen: the samples from the start of its class up to that place.
        order = np.argsort(classes * CLASS_STRIDE - log_odds)
        class_starts = np.flatnonzero(np.diff(classes[order], prepend=0))
        screen_starts = np.repeat(class_starts, np.diff(class_starts, append=len(order)))
        screen_sizes = np.arange(len(order)) - screen_starts + 1
        # A difference of running sums gives each screen's expected number of right suggestions. Each wrong one costs a
        # key to exclude.
        summed_chances = np.append(0, np.cumsum(expit(log_odds[order])))
        expected_right = summed_chances[1:] - summed_chances[screen_starts]
        expected_keys = SCREEN_COST + screen_sizes - expected_right
        yields = np.where(screen_sizes <= size, expected_right / expected_keys, 0)

        last = int(yields.argmax())
        chosen = order[screen_starts[last] : last + 1]
        likely_count = int((expit(log_odds[chosen]) >= LEAST_CHANCE).sum())
        chosen = chosen[: max(1, likely_count)]  # the unlikely ones are last, and a screen is never empty
        return ScreenPlan(rows[chosen], int(classes[chosen[0]]), evidence[chosen])

    def _centre(self, rows: Integers) -> Floats:
        """The mean of some samples' vectors, at length 1."""
        total = self._guesses.vectors[rows].sum(axis=0)
        return np.asarray(total / (np.linalg.norm(total) + TINY))

    def _cluster_screen(self, rows: Integers, free: Mask, size: int) -> ScreenPlan:
        """A screen of samples that are alike, grown in steps from a seed. `rows` are those that `free` marks."""
        size = min(round(self._cluster_size), size)
        chosen = np.array([self._best_seed(rows, free)])
        for count in (min(FIRST_NEIGHBOURS, size), min(NEIGHBOURS, size), size):
            likeness = (self._guesses.vectors @ self._centre(chosen))[rows]
            merit = likeness - KNOWN_PENALTY * self._nearness[rows]
            chosen = rows[np.argsort(-merit)[:count]]
        return ScreenPlan(chosen, self._suggestion_for(chosen), evidence=None)

    def _best_seed(self, rows: Integers, free: Mask) -> int:
        """The row to grow a cluster from: in a dense place, unlike the known classes, and seldom shown."""
        seeds = self._fit.seeds
        is_usable = free[seeds]
        if not is_usable.any():  # then take any free row, whose density is not known
            return int(rows[(self._nearness + self._tried)[rows].argmin()])
        promise = self._fit.density - self._nearness[seeds] - self._tried[seeds]
        return int(seeds[np.where(is_usable, promise, -np.inf).argmax()])

    def _suggestion_for(self, cluster: Integers) -> int:
        """The class that most rows of a cluster are guessed to be, or 0 if that is in doubt."""
        best = self._guesses.classes[cluster, 0]
        commonest = int(np.bincount(best).argmax())
        is_agreed = (best == commonest).mean() > LEAST_AGREEING
        is_refused = any(commonest in self._refused.get(row, ()) for row in cluster.tolist())
        # While few classes are known, a new kind of character is nearest to one of them without being like it.
        is_alike = np.median(self._guesses.scores[cluster, 0]) >= LEAST_OFFERED
        return commonest if is_agreed and is_alike and not is_refused else 0


def _fitted_coefficients(answers: list[tuple[Floats, Mask]]) -> Floats:
    """The coefficients of a logistic regression from evidence to whether a suggestion was right.

    They are drawn towards `FIRST_COEFFICIENTS`, and found by Newton's method. Each of `answers` is from one class
    screen: its evidence, with a row for each sample, and where the suggestion was right.
    """
    if not answers:
        return FIRST_COEFFICIENTS
    X = np.concatenate([evidence for evidence, _ in answers])[-REMEMBERED:]
    was_right = np.concatenate([right for _, right in answers])[-REMEMBERED:]
    coefficients = FIRST_COEFFICIENTS.copy()
    for _ in range(NEWTON_STEPS):
        chance = expit(X @ coefficients)
        slope = X.T @ (was_right - chance) - PULL * (coefficients - FIRST_COEFFICIENTS)
        variances = chance * (1 - chance)
        curvature = (X.T * variances) @ X + PULL * np.eye(len(coefficients))
        step = np.linalg.solve(curvature, slope)
        coefficients += step / max(1, np.abs(step).max())  # no coefficient moves by more than 1 at a time
    return coefficients
