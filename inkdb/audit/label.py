"""Labels that are likely to be wrong, ranked by what a reviewer would find.

A row is a sample's index in the arrays of the survey and of the guesses. `guesses.best` has each row's likeliest
classes, best first, and `guesses.scores` the model's scores for those. `guesses.given` is its score for the row's own
label, or NaN if that was not judged. Classes and writers are ids, and `NONE` stands for a missing one.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from inkdb.audit.guesses import FoldGuesses
from inkdb.audit.pairs import LEAST_SHARE, Confusions
from inkdb.audit.survey import Survey
from inkdb.audit.writing_order import written_before
from inkdb.corpus.query.columns import NONE
from inkdb.recognition.boxes import groups_of
from inkdb.recognition.parts import blocks
from inkdb.records import Finding, Floats, Integers, Mask

RAISED = 0.4  # the score from which a label is a finding
# On the label's own score. A badly written character keeps some likeness to its label, and a mislabelled one has none.
LABEL_WEIGHT = 2.0
PAIR_WEIGHT = 0.2  # on how often other writers' samples of the two classes are confused
RARE = 0.005  # the share of their samples that this is measured against
HAND_WEIGHT = 1.0  # on the log ratio of distances to the writer's other samples of the two classes
HAND_LIMIT = 0.7  # bounds that log ratio
TINY_DISTANCE = 1e-6  # keeps it finite
REPEAT_BONUS = 0.4  # for a sample that looks like the class written just before it
RIVALS = 2  # classes that are tried for each sample
WORTH_COMPARING = -0.4  # a score from which the writer's own samples are looked at
MOST_EXAMPLES = 50  # of a writer's samples of a class
NEAREST_EXAMPLES = 4  # of those, whose mean distance counts
SURE = 0.75  # a score that few right labels reach
VERY_SURE = 2 * SURE  # a score from which a label is taken to be wrong, however high the decoys score
MOST_DECOYS = 2000
DECOY_QUANTILE = 0.2  # of the decoys' scores, from which a label is taken to be wrong
LEAST_CAUGHT = 0.1  # the least share of wrong labels that are taken to score as high as that
_NO_ROWS = np.zeros(0, int)


@dataclass(frozen=True, eq=False)
class LabelDoubts:
    """For some samples: the score, the class to suggest, and whether that is the one written just before."""

    scores: Floats
    rivals: Integers
    repeated: Mask


class LabelCheck:
    """Scores how doubtful each label is, from the `guesses` of models that did not learn from the sample.

    `recordings` are the ids of the sources whose samples are in the order of writing. `confusions` counts which classes
    the models mistake for which.
    """

    def __init__(self, survey: Survey, guesses: FoldGuesses, recordings: Collection[int]) -> None:
        self._survey = survey
        self._guesses = guesses
        facts = survey.facts
        self.confusions = Confusions(facts, guesses.best[:, 0], guesses.vectors)
        self._before = written_before(facts, guesses.best[:, 0], recordings)
        self._by_writer_and_class = {
            (int(facts.writers[rows[0]]), int(facts.labels[rows[0]])): rows
            for rows in groups_of(facts.writers, facts.labels)
        }

    def findings(self, at_least: int = 0) -> tuple[list[Finding], int]:
        """Return the findings about labels, worst first, and an estimate of how many of those labels are wrong.

        A label is reported if it scores `RAISED` or more, or is among the `at_least` worst. A sample that a person
        checked singly is never reported.
        """
        facts = self._survey.facts
        guesses = self._guesses
        rows = np.flatnonzero(self._survey.audited & (facts.checked == 0) & ~np.isnan(guesses.given))
        doubts = LabelDoubts(np.empty(len(rows)), np.empty(len(rows), int), np.empty(len(rows), bool))
        for places in blocks(np.arange(len(rows))):
            block = rows[places]
            part = self._doubts(block, facts.labels[block], guesses.given[block])
            doubts.scores[places] = part.scores
            doubts.rivals[places] = part.rivals
            doubts.repeated[places] = part.repeated
        order = np.argsort(-doubts.scores, kind="stable")
        order = order[(doubts.scores[order] >= RAISED) | (np.arange(len(order)) < at_least)]
        raised = [self._finding(int(rows[at]), doubts, int(at)) for at in order]
        return raised, self._likely_wrong(rows, doubts.scores, len(raised))

    def _doubts(self, rows: Integers, labels: Integers, given: Floats) -> LabelDoubts:
        """How doubtful it is that these `rows` have these `labels`, whose scores from the model are `given`.

        A doubt is the best rival class's lead over the label. It is lowered for a pair that is often confused, and
        raised if the rival was written just before. The writer's other samples of the two classes move it either way.
        """
        guesses = self._guesses
        writers = self._survey.facts.writers
        # `rivals`, `scores` and `repeated` have a row for each sample, and a column for each of its `RIVALS`.
        best = guesses.best[rows]
        rival_ranks = np.argsort(best == labels[:, None], axis=1, kind="stable")[:, :RIVALS]  # the label goes last
        rivals = np.take_along_axis(best, rival_ranks, axis=1)
        label_scores = given + (LABEL_WEIGHT - 1) * np.maximum(given, 0)  # only a positive score is weighted
        scores = np.take_along_axis(guesses.scores[rows], rival_ranks, axis=1) - label_scores[:, None]
        scores[(rivals == NONE) | (rivals == labels[:, None])] = -np.inf
        repeated = (rivals == self._before[rows, None]) & (scores > 0)
        for at, rank in zip(*np.nonzero(scores > WORTH_COMPARING), strict=True):
            row = int(rows[at])
            label = int(labels[at])
            rival = int(rivals[at, rank])
            share = self.confusions.share(label, rival, int(writers[row]), repeated=bool(repeated[at, rank]))
            is_rarely_confused = share < LEAST_SHARE  # otherwise likeness explains the guess, not a repeated prompt
            repeated[at, rank] &= is_rarely_confused
            scores[at, rank] -= PAIR_WEIGHT * np.log1p(share / RARE)
            if scores[at, rank] + REPEAT_BONUS * repeated[at, rank] > WORTH_COMPARING:
                scores[at, rank] += HAND_WEIGHT * self._by_hand(row, label, rival)
        scores += REPEAT_BONUS * repeated
        worst = np.arange(len(rows)), scores.argmax(axis=1)
        return LabelDoubts(scores[worst], rivals[worst], repeated[worst])

    def _by_hand(self, row: int, label: int, rival: int) -> float:
        """Measure whether the sample in `row` is more like its writer's samples of the class `rival` than of `label`.

        The result is a log ratio of distances, within `HAND_LIMIT`, and is positive if the rival is nearer. It is 0 if
        the writer is unknown or lacks samples of either class.
        """
        survey = self._survey
        writer = int(survey.facts.writers[row])
        if writer == NONE:
            return 0.0
        of_label = self._by_writer_and_class.get((writer, label), _NO_ROWS)[:MOST_EXAMPLES]
        of_rival = self._by_writer_and_class.get((writer, rival), _NO_ROWS)[:MOST_EXAMPLES]
        if not len(of_rival):
            return 0.0
        guessed = self._guesses.best[:, 0]
        if (guessed[of_label] == rival).all() and (guessed[of_rival] == label).all():
            return HAND_LIMIT  # the two are swapped throughout
        distances = []
        for class_id, examples in ((label, of_label), (rival, of_rival)):
            is_identical = survey.originals[examples] == survey.originals[row]  # the sample itself, or a copy
            examples = examples[~is_identical]
            if not len(examples):
                return 0.0
            # Prefer examples whose label the model agrees with, so that mislabelled ones do not vouch for each other.
            sound = examples[guessed[examples] == class_id]
            if len(sound):
                examples = sound
            differences = np.subtract(self._guesses.vectors[examples], self._guesses.vectors[row], dtype=np.float32)
            nearest = np.sort(np.sqrt(np.square(differences).sum(axis=1)))[:NEAREST_EXAMPLES]
            distances.append(fmean(nearest.tolist()) + TINY_DISTANCE)
        to_label, to_rival = distances
        return min(max(float(np.log(to_label / to_rival)), -HAND_LIMIT), HAND_LIMIT)

    def _likely_wrong(self, rows: Integers, scores: Floats, raised: int) -> int:
        """Estimate how many of the `raised` worst labels are wrong. `scores` are the doubts about the `rows`.

        A decoy is a label that is wrong on purpose, so decoys show how wrong labels score. Hardly a right label scores
        as high as most decoys. The real labels that do are counted, and the count is scaled up by the share of decoys
        that score lower.
        """
        guesses = self._guesses
        rows = rows[guesses.decoys[rows] != NONE]
        if not (raised and len(rows)):
            return 0
        tried = rows[:: math.ceil(len(rows) / MOST_DECOYS)]
        decoy_doubts = self._doubts(tried, guesses.decoys[tried], guesses.decoy_scores[tried]).scores
        surely_wrong = float(np.clip(np.quantile(decoy_doubts, DECOY_QUANTILE), SURE, VERY_SURE))
        share_caught = max(float((decoy_doubts >= surely_wrong).mean()), LEAST_CAUGHT)
        wrong_in_all = (scores >= surely_wrong).sum() / share_caught
        # Of all the wrong labels, as large a share is taken to be raised as would be of the decoys.
        lowest_raised = min(np.sort(scores)[-raised], RAISED)
        share_raised = (decoy_doubts >= lowest_raised).mean()
        return min(raised, round(float(wrong_in_all * share_raised)))

    def _finding(self, row: int, doubts: LabelDoubts, at: int) -> Finding:
        """The finding for the sample in `row` of the survey, whose entry in `doubts` is at index `at`."""
        survey = self._survey
        guesses = self._guesses
        names = survey.names.classes
        sample_id = int(survey.facts.ids[row])
        label = names[survey.facts.labels[row]]
        rival = names[doubts.rivals[at]]
        best = zip(guesses.best[row].tolist(), guesses.confidences[row].astype(float).round(4).tolist(), strict=True)
        doubted = guesses.best[row, 0] != survey.facts.labels[row]
        repeated = bool(doubts.repeated[at])
        message = f"labelled {label}, but looks like {rival}" if doubted else f"labelled {label}; {rival} comes next"
        if repeated:
            message += ", which was written just before it"
        return Finding(
            check="label",
            score=float(doubts.scores[at]),
            ids=(sample_id,),
            message=message,
            facts={"class": label, "writer": survey.names.writers.get(survey.facts.writers[row]), "repeated": repeated},
            suggested=rival,
            best=tuple((names[class_id], share) for class_id, share in best if class_id != NONE),
            mend=("review", f"id={sample_id}"),
        )
