"""What each sample looks like to a model that never saw its writer."""

from dataclasses import dataclass

import numpy as np

from inkdb.audit.survey import Survey
from inkdb.corpus.db.schema import TOP
from inkdb.corpus.query.columns import NONE
from inkdb.corpus.splits.partitioning import deal_samples, deal_writers
from inkdb.recognition.classifiers.kernel_ridge import KernelRidge
from inkdb.recognition.own import MANY_CLASSES
from inkdb.recognition.parts import BLOCK
from inkdb.recognition.projections import FisherAxes
from inkdb.records import Floats, Integers, Progress

FOLDS = 5
CENTRES = 3000
# A badly written character keeps some likeness to its label, and a mislabelled one has none.
OWN_WEIGHT = 2.5
RIDGE = 0.1  # more than that of `auto`, so that the model does not learn the wrong labels too
MOST_TRAINED = 60_000  # samples in a fold's training part
STRAY = 2  # samples: a class with no more than these may be a slip of the keyboard


@dataclass(frozen=True, eq=False)
class Guesses:
    """`best` are class ids, or `NONE`. `rivals` is the best class that is not the given one.

    A margin is the rival's score less the given label's, weighted, and NaN where a sample could not be judged. `odds`
    are the calibrated log odds of the rival over the given label.
    """

    best: Integers
    confidences: Floats
    rivals: Integers
    margins: Floats
    odds: Floats
    by_writer: bool


def guess(found: Survey, seed: int, progress: Progress) -> Guesses:
    count, labels, random = len(found.facts), found.facts.labels, np.random.default_rng(seed)
    folds, by_writer = _folds(found, random)
    empty = np.full(count, np.nan)
    made = Guesses(
        np.full((count, TOP), NONE), np.zeros((count, TOP)), np.full(count, NONE), empty, empty.copy(), by_writer
    )
    for fold in range(FOLDS):
        progress("Judging labels", fold, FOLDS)
        trained = np.flatnonzero((folds != fold) & (labels != NONE))
        judged = np.flatnonzero((folds == fold) & (labels != NONE) & found.audited)
        if len(judged) and len(np.unique(labels[trained])) > 1:
            _judge(found, np.sort(random.permutation(trained)[:MOST_TRAINED]), judged, seed, made)
    return made


def _folds(found: Survey, random: np.random.Generator) -> tuple[Integers, bool]:
    """Whole writers where there are several. Other samples are dealt one by one, and copies of those stay together."""
    labels, writers = found.facts.labels, found.facts.writers
    folds, known = deal_samples(labels, FOLDS, random)[found.originals], writers != NONE
    if by_writer := len(np.unique(writers[known])) > 1:
        folds[known] = deal_writers(writers[known], labels[known], FOLDS, random)
    return folds, by_writer


def _judge(found: Survey, trained: Integers, judged: Integers, seed: int, made: Guesses) -> None:
    labels, writers = found.facts.labels, found.facts.writers
    X, y, projection = found.vectors[trained], labels[trained], None
    if len(np.unique(y)) >= MANY_CLASSES:
        projection = FisherAxes(80, 0.3).fit(X, y)
        X = projection.transform(X)
    groups = np.where(writers[trained] == NONE, -1 - trained, writers[trained])
    model = KernelRidge(CENTRES, 1.5 if found.facts.is_ink[0] else 0.7, RIDGE, seed).fit(X, y, groups)
    classes, sizes = model.classes_, np.bincount(labels[labels != NONE])
    for rows in np.split(judged, range(BLOCK, len(judged), BLOCK)):
        scores = model.scores(projection.transform(found.vectors[rows]) if projection else found.vectors[rows])
        top = np.argsort(-scores, axis=1, kind="stable")[:, :TOP]
        made.best[rows, : top.shape[1]] = classes[top]
        made.confidences[rows, : top.shape[1]] = np.take_along_axis(model.confidences(scores), top, axis=1)
        own = classes == labels[rows, None]
        others = np.where(own, -np.inf, scores)
        rival, given = others.max(axis=1), (scores * own).sum(axis=1)
        margins = rival - given - (OWN_WEIGHT - 1) * np.maximum(given, 0)
        # The model knows nothing of a class that only this fold's writers have.
        made.margins[rows] = np.where(own.any(axis=1) | (sizes[labels[rows]] <= STRAY), margins, np.nan)
        made.rivals[rows], made.odds[rows] = classes[others.argmax(axis=1)], (rival - given) * model.sharpness_
