"""What each sample looks like to a model that never saw its writer."""

from dataclasses import dataclass

import numpy as np

from inkdb.audit.encoded import Encodings
from inkdb.audit.neighbours import neighbours_of
from inkdb.audit.pairs import LEAST_SAMPLES, MOST_SLIPPED
from inkdb.audit.survey import Survey
from inkdb.corpus.query.columns import NONE
from inkdb.corpus.splits.partitioning import deal_samples, deal_writers
from inkdb.recognition.classifiers.kernel_ridge import KernelRidge
from inkdb.recognition.features.sizes import MOSTLY, RelativeBoxes
from inkdb.recognition.parts import BLOCK, likeliest
from inkdb.recognition.projections import MANY_CLASSES, FisherAxes
from inkdb.records import TOP, Floats, Integers, Mask, Progress

FOLDS = 5
CENTRES = 3000
BOX_WEIGHT = 0.15  # of each feature, as a share of the shapes' spread
RIDGE = 0.1  # more than that of `auto`, so that the model does not learn the wrong labels too
MOST_TRAINED = 60_000  # samples in a fold's training part
OUTVOTING = 6  # of a sample's nine neighbours
STRAY = 2  # samples: a class with no more than these may be a slip of the keyboard
FEW_STRAYS = 0.2  # of the samples: with more in such classes, the corpus is just small


@dataclass(frozen=True, eq=False)
class Guesses:
    """`best` are class ids, or `NONE`, with their `scores` and `confidences`. `vectors` are what was judged.

    `given` is the score of the sample's label, and NaN where it could not be judged. A decoy is another class, drawn at
    random.
    """

    vectors: Floats
    best: Integers
    scores: Floats
    confidences: Floats
    given: Floats
    decoys: Integers
    decoy_scores: Floats
    by_writer: bool


def guess(found: Survey, encodings: Encodings, seed: int, progress: Progress) -> Guesses:
    count, labels, random = len(found.facts), found.facts.labels, np.random.default_rng(seed)
    folds, by_writer = _folds(found, random)
    vectors = _with_boxes(found, encodings.shapes() if encodings.pays else found.vectors)
    teaches = labels != NONE
    if encodings.pays:
        teaches &= ~_are_outvoted(vectors, labels, progress)
    made = Guesses(
        vectors=vectors,
        best=np.full((count, TOP), NONE),
        scores=np.zeros((count, TOP), np.float32),
        confidences=np.zeros((count, TOP)),
        given=np.full(count, np.nan),
        decoys=np.full(count, NONE),
        decoy_scores=np.zeros(count),
        by_writer=by_writer,
    )
    for fold in range(FOLDS):
        progress("Judging labels", fold, FOLDS)
        trained = np.flatnonzero((folds != fold) & teaches)
        # The others in the fold show which pairs everyone confuses.
        own = (folds == fold) & (labels != NONE)
        if (own & found.audited).any() and len(np.unique(labels[trained])) > 1:
            _judge(found, np.sort(random.permutation(trained)[:MOST_TRAINED]), np.flatnonzero(own), seed, made)
    return made


def _are_outvoted(vectors: Floats, labels: Integers, progress: Progress) -> Mask:
    """Samples whose neighbours mostly have one other label. They are left out of training.

    A model of few samples learns each of them, so a slip that several writers made would otherwise vouch for itself.
    Where that would take many samples, or much of a class, the class just resembles another, and it all stays.
    """
    labelled = np.flatnonzero(labels != NONE)
    near = neighbours_of(vectors, labelled, progress)
    votes = np.where(np.isfinite(near.distances), labels[near.indices], NONE)
    is_against = (votes != NONE) & (votes != labels[:, None])
    alike = (votes[:, :, None] == votes[:, None, :]).sum(axis=2)
    outvoted: Mask = (alike * is_against).max(axis=1) >= OUTVOTING
    sizes = np.bincount(labels[labelled])
    losses = np.bincount(labels[labelled], outvoted[labelled])
    are_few = (losses < LEAST_SAMPLES) & (losses <= MOST_SLIPPED * sizes)
    outvoted[labelled] &= are_few[labels[labelled]]
    return outvoted


def _with_boxes(found: Survey, shapes: Floats) -> Floats:
    """The shapes, and beside them size and place if most samples have those."""
    rows = np.flatnonzero(found.facts.labels != NONE)
    classes, y = np.unique(found.facts.labels[rows], return_inverse=True)
    if not len(rows) or not (scale := RelativeBoxes().learn(found.boxes[rows], y, len(classes))):
        return shapes
    relative = scale.relative(found.boxes[rows], shapes[rows], y[:, None], np.ones((len(y), 1)))
    if np.isnan(relative[:, 0]).mean() > 1 - MOSTLY:
        return shapes
    boxes = np.zeros((len(found.facts), relative.shape[1]), np.float32)
    boxes[rows] = np.nan_to_num(relative) * BOX_WEIGHT * np.sqrt(shapes[:MOST_TRAINED].var(axis=0).sum())
    return np.hstack([shapes, boxes])


def _folds(found: Survey, random: np.random.Generator) -> tuple[Integers, bool]:
    """Whole writers where there are several. Other samples are dealt one by one, and copies of those stay together."""
    labels, writers = found.facts.labels, found.facts.writers
    folds = deal_samples(labels, FOLDS, random)
    for rows in found.augmented:
        folds[rows] = folds[rows[0]]
    folds = folds[found.originals]
    known = writers != NONE
    if by_writer := len(np.unique(writers[known])) > 1:
        folds[known] = deal_writers(writers[known], labels[known], FOLDS, random)
    return folds, by_writer


def _judge(found: Survey, trained: Integers, judged: Integers, seed: int, made: Guesses) -> None:
    labels, writers = found.facts.labels, found.facts.writers
    X, y, projection = made.vectors[trained], labels[trained], None
    if len(np.unique(y)) >= MANY_CLASSES:
        projection = FisherAxes(80, 0.3).fit(X, y)
        X = projection.transform(X)
    groups = np.where(writers[trained] == NONE, -1 - trained, writers[trained])
    model = KernelRidge(CENTRES, 1.5 if found.facts.is_ink[0] else 0.7, RIDGE, seed).fit(X, y, groups)
    classes, sizes = model.classes_, np.bincount(labels[labels != NONE])
    is_stray = (sizes <= STRAY) & (sizes[sizes <= STRAY].sum() <= FEW_STRAYS * sizes.sum())
    random = np.random.default_rng(seed)
    for rows in np.split(judged, range(BLOCK, len(judged), BLOCK)):
        scores = model.scores(projection.transform(made.vectors[rows]) if projection else made.vectors[rows])
        top, made.scores[rows, : min(TOP, len(classes))] = likeliest(scores, TOP)
        made.best[rows, : top.shape[1]] = classes[top]
        made.confidences[rows, : top.shape[1]] = np.take_along_axis(model.confidences(scores), top, axis=1)
        own = classes == labels[rows, None]
        # The model knows nothing of a class that only this fold's writers have.
        made.given[rows] = np.where(own.any(axis=1) | is_stray[labels[rows]], (scores * own).sum(axis=1), np.nan)
        decoys = (own.argmax(axis=1) + random.integers(1, len(classes), len(rows))) % len(classes)
        made.decoys[rows], made.decoy_scores[rows] = classes[decoys], scores[np.arange(len(rows)), decoys]
