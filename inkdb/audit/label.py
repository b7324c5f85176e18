"""Labels that are likely to be wrong, ranked by what a reviewer would find."""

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
from inkdb.records import Finding, Floats, Integers

RAISED = 0.4  # the score from which a label is a finding
# A badly written character keeps some likeness to its label, and a mislabelled one has none.
OWN_WEIGHT = 2.0
PAIR_WEIGHT, RARE = 0.2, 0.005  # the second is a share of a class's samples
HAND_WEIGHT, HAND_LIMIT = 1.0, 0.7  # the second bounds the log ratio of distances
REPEAT_BONUS = 0.4
RIVALS = 2  # classes that are tried for each sample
WORTH_COMPARING = -0.4  # a score from which the writer's own samples are looked at
MOST_OWN, NEAREST_OWN = 50, 4  # of a writer's samples of a class
SURE = 0.75  # a score that few right labels reach
MOST_DECOYS = 2000
_NO_ROWS = np.zeros(0, int)


@dataclass(frozen=True, eq=False)
class LabelDoubts:
    """For some samples: the score, the class to suggest, and whether that is the one written just before."""

    scores: Floats
    rivals: Integers
    repeated: np.ndarray


class LabelCheck:
    def __init__(self, found: Survey, guesses: FoldGuesses, recordings: Collection[int]) -> None:
        self._found, self._guesses, facts = found, guesses, found.facts
        self.confusions = Confusions(facts, guesses.best[:, 0], guesses.vectors)
        self._before = written_before(facts, guesses.best[:, 0], recordings)
        hands = groups_of(facts.writers, facts.labels)
        self._own = {(int(facts.writers[rows[0]]), int(facts.labels[rows[0]])): rows for rows in hands}

    def findings(self, at_least: int = 0) -> tuple[list[Finding], int]:
        """Those past the threshold, or the `at_least` worst if that is more; and how many of them are likely wrong.

        A sample that was checked singly is not raised.
        """
        facts, guesses = self._found.facts, self._guesses
        rows = np.flatnonzero(self._found.audited & (facts.checked == 0) & ~np.isnan(guesses.given))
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

        A doubt is the best rival class's lead over the label. It is less for a pair that is often confused, follows the
        writer's other samples, and is more if the rival was written just before.
        """
        guesses, writers = self._guesses, self._found.facts.writers
        others = np.argsort(guesses.best[rows] == labels[:, None], axis=1, kind="stable")[:, :RIVALS]
        rivals = np.take_along_axis(guesses.best[rows], others, axis=1)
        scores = (
            np.take_along_axis(guesses.scores[rows], others, axis=1)
            - (given + (OWN_WEIGHT - 1) * np.maximum(given, 0))[:, None]
        )
        scores[(rivals == NONE) | (rivals == labels[:, None])] = -np.inf
        repeated = (rivals == self._before[rows, None]) & (scores > 0)
        for at, rank in zip(*np.nonzero(scores > WORTH_COMPARING), strict=True):
            row, pair = int(rows[at]), (int(labels[at]), int(rivals[at, rank]))
            share = self.confusions.share(*pair, int(writers[row]), repeated=bool(repeated[at, rank]))
            repeated[at, rank] &= share < LEAST_SHARE
            scores[at, rank] -= PAIR_WEIGHT * np.log1p(share / RARE)
            if scores[at, rank] + REPEAT_BONUS * repeated[at, rank] > WORTH_COMPARING:
                scores[at, rank] += HAND_WEIGHT * self._by_hand(row, *pair)
        scores += REPEAT_BONUS * repeated
        worst = np.arange(len(rows)), scores.argmax(axis=1)
        return LabelDoubts(scores[worst], rivals[worst], repeated[worst])

    def _by_hand(self, row: int, label: int, rival: int) -> float:
        """How much further the sample is from its writer's others of its label than from those of the rival."""
        found, guessed, distances = self._found, self._guesses.best[:, 0], []
        if (writer := int(found.facts.writers[row])) == NONE:
            return 0.0
        both = [self._own.get((writer, class_id), _NO_ROWS)[:MOST_OWN] for class_id in (label, rival)]
        if not len(both[1]):
            return 0.0
        if (guessed[both[0]] == rival).all() and (guessed[both[1]] == label).all():
            return HAND_LIMIT  # the two are swapped throughout
        for class_id, examples in zip((label, rival), both, strict=True):
            examples = examples[found.originals[examples] != found.originals[row]]
            # Samples of one slip must not vouch for each other.
            sound = examples[guessed[examples] == class_id]
            if not len(examples := sound if len(sound) else examples):
                return 0.0
            differences = np.subtract(self._guesses.vectors[examples], self._guesses.vectors[row], dtype=np.float32)
            nearest = np.sort(np.sqrt(np.square(differences).sum(axis=1)))[:NEAREST_OWN]
            distances.append(fmean(nearest.tolist()) + 1e-6)
        return min(max(float(np.log(distances[0] / distances[1])), -HAND_LIMIT), HAND_LIMIT)

    def _likely_wrong(self, rows: Integers, scores: Floats, raised: int) -> int:
        """Decoy labels show how wrong labels score. Hardly a right one scores as high as most of those do."""
        guesses, rows = self._guesses, rows[self._guesses.decoys[rows] != NONE]
        if not (raised and len(rows)):
            return 0
        some = rows[:: -(-len(rows) // MOST_DECOYS)]
        wrong = self._doubts(some, guesses.decoys[some], guesses.decoy_scores[some]).scores
        bar, lowest = float(np.clip(np.quantile(wrong, 0.2), SURE, 2 * SURE)), min(np.sort(scores)[-raised], RAISED)
        total = (scores >= bar).sum() / max(float((wrong >= bar).mean()), 0.1)
        return min(raised, round(float(total * (wrong >= lowest).mean())))

    def _finding(self, row: int, doubts: LabelDoubts, at: int) -> Finding:
        """The finding for the sample in `row` of the survey, whose entry in `doubts` is at index `at`."""
        found = self._found
        guesses = self._guesses
        names = found.names.classes
        sample_id = int(found.facts.ids[row])
        label = names[found.facts.labels[row]]
        rival = names[doubts.rivals[at]]
        best = zip(guesses.best[row].tolist(), guesses.confidences[row].astype(float).round(4).tolist(), strict=True)
        doubted = guesses.best[row, 0] != found.facts.labels[row]
        repeated = bool(doubts.repeated[at])
        message = f"labelled {label}, but looks like {rival}" if doubted else f"labelled {label}; {rival} comes next"
        return Finding(
            "label",
            float(doubts.scores[at]),
            (sample_id,),
            message + (", which was written just before it" if repeated else ""),
            {"class": label, "writer": found.names.writers.get(found.facts.writers[row]), "repeated": repeated},
            rival,
            tuple((names[class_id], share) for class_id, share in best if class_id != NONE),
            ("review", f"id={sample_id}"),
        )
