"""What each sample looks like to a model that never saw its writer."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from inkdb.audit.encoded import Encodings
from inkdb.audit.neighbours import neighbours_of
from inkdb.audit.pairs import LEAST_SAMPLES, MOST_SLIPPED
from inkdb.audit.survey import Survey
from inkdb.corpus.query.columns import NONE
from inkdb.corpus.splits.partitioning import deal_samples, deal_writers
from inkdb.recognition.calibration import MOST_HELD, fit_sharpness
from inkdb.recognition.classifiers.kernel_ridge import UNCALIBRATED, KernelRidge
from inkdb.recognition.features.sizes import MOSTLY, RelativeBoxes
from inkdb.recognition.parts import blocks, likeliest, softmax
from inkdb.recognition.projections import MANY_CLASSES, FisherAxes
from inkdb.records import TOP, Floats, Integers, Mask, Progress

FOLDS = 5
CENTRES = 3000
BOX_WEIGHT = 0.15  # of each feature, as a share of the shapes' spread
RIDGE = 0.1  # more than that of `auto`, so that the model does not learn the wrong labels too
MOST_TRAINED = 75_000  # samples, of which each fold's model learns from four fifths
LEAST_SHARED = 25_000  # samples from which the folds share their centres. With fewer, that raises more right labels
FISHER_DIMS, FISHER_SHRINKAGE = 80, 0.3
INK_GAMMA, IMAGE_GAMMA = 1.5, 0.7
NEVER = -10.0  # the score of a class that there is none of
OUTVOTING = 6  # of a sample's nine neighbours
STRAY = 2  # samples: a class with no more than these may be a slip of the keyboard
FEW_STRAYS = 0.2  # of the samples: with more in such classes, the corpus is just small


@dataclass(frozen=True, eq=False)
class FoldGuesses:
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


def guess(found: Survey, encodings: Encodings, seed: int, progress: Progress) -> FoldGuesses:
    """Score each labelled sample with a model trained on the other folds, which are by writer where possible.

    Only folds with an audited sample are judged, and only if the other folds have two classes or more.
    """
    count = len(found.facts)
    labels = found.facts.labels
    random = np.random.default_rng(seed)
    folds, by_writer = _folds(found, random)
    shapes = encodings.shapes() if encodings.pays else found.vectors
    with threadpool_limits(1, "blas"):  # these products are too small to share out
        vectors = _with_boxes(found, shapes)
    teaches = labels != NONE
    if encodings.pays:
        teaches &= ~_are_outvoted(vectors, labels, progress)
    guesses = FoldGuesses(
        vectors=vectors,
        best=np.full((count, TOP), NONE, np.int32),
        scores=np.zeros((count, TOP), np.float32),
        confidences=np.zeros((count, TOP), np.float32),
        given=np.full(count, np.nan),
        decoys=np.full(count, NONE),
        decoy_scores=np.zeros(count),
        by_writer=by_writer,
    )
    is_labelled = labels != NONE
    trained = np.flatnonzero(teaches)
    trained = np.sort(random.permutation(trained)[:MOST_TRAINED])
    wanted = [
        fold
        for fold in np.unique(folds[is_labelled & found.audited]).tolist()
        if len(np.unique(labels[trained[folds[trained] != fold]])) > 1
    ]
    progress("Judging labels", 0, len(wanted))
    models = _models(found, vectors, trained, folds, wanted, seed)
    for done, (fold, model) in enumerate(zip(wanted, models, strict=True)):
        # The others in the fold show which pairs everyone confuses.
        judged = np.flatnonzero((folds == fold) & is_labelled)
        _judge(found, model, np.unique(labels[trained[folds[trained] != fold]]), judged, seed, guesses)
        progress("Judging labels", done + 1, len(wanted))
    _add_confidences(guesses, labels)
    return guesses


class _FoldModel(NamedTuple):
    ridge: KernelRidge
    projection: FisherAxes | None = None

    def scores(self, vectors: Floats) -> Floats:
        return self.ridge.scores(self.projection.transform(vectors) if self.projection else vectors)


def _models(
    found: Survey, vectors: Floats, trained: Integers, folds: Integers, wanted: list[int], seed: int
) -> Iterator[_FoldModel]:
    """For each wanted fold, a model that has learnt from the `trained` rows of the other folds."""
    if not wanted:
        return
    X, y, folds = np.asarray(vectors[trained], np.float32), found.facts.labels[trained], folds[trained]
    ridge = KernelRidge(CENTRES, INK_GAMMA if found.facts.is_ink[0] else IMAGE_GAMMA, RIDGE, seed)
    # Fisher's axes learn from labels, so the folds cannot share them.
    needs_axes = len(np.unique(y)) >= MANY_CLASSES
    if len(wanted) > 1 and len(y) >= LEAST_SHARED and not needs_axes:
        yield from map(_FoldModel, ridge.fit_without(X, y, folds, wanted))
        return
    for fold in wanted:
        others = folds != fold
        projection = FisherAxes(FISHER_DIMS, FISHER_SHRINKAGE).fit(X[others], y[others]) if needs_axes else None
        inputs = projection.transform(X[others]) if projection else X[others]
        ridge.fit(inputs, y[others], held=np.zeros(len(inputs), bool))
        yield _FoldModel(ridge, projection)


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
    labelled = shapes if len(rows) == len(shapes) else shapes[rows]
    relative = scale.relative(found.boxes[rows], labelled, y[:, None], np.ones((len(y), 1)))
    if np.isnan(relative[:, 0]).mean() > 1 - MOSTLY:
        return shapes
    boxes = np.zeros((len(found.facts), relative.shape[1]), shapes.dtype)
    boxes[rows] = (
        np.nan_to_num(relative) * BOX_WEIGHT * np.sqrt(shapes[:MOST_TRAINED].var(axis=0, dtype=np.float32).sum())
    )
    return found.widened(boxes) if shapes is found.vectors else np.hstack([shapes, boxes])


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


def _judge(
    found: Survey, model: _FoldModel, taught: Integers, judged: Integers, seed: int, guesses: FoldGuesses
) -> None:
    """Fill in the guesses for some rows. `taught` are the classes that the model has had samples of."""
    labels = found.facts.labels
    sizes = np.bincount(labels[labels != NONE])
    is_stray = (sizes <= STRAY) & (sizes[sizes <= STRAY].sum() <= FEW_STRAYS * sizes.sum())
    outputs = np.searchsorted(model.ridge.classes_, taught)
    random = np.random.default_rng(seed)
    for rows in blocks(judged):
        scores = model.scores(np.asarray(guesses.vectors[rows], np.float32))[:, outputs]
        top, guesses.scores[rows, : min(TOP, len(taught))] = likeliest(scores, TOP)
        guesses.best[rows, : top.shape[1]] = taught[top]
        is_label = taught == labels[rows, None]
        # The model knows nothing of a class that only this fold's writers have.
        guesses.given[rows] = np.where(
            is_label.any(axis=1) | is_stray[labels[rows]], (scores * is_label).sum(axis=1), np.nan
        )
        decoys = (is_label.argmax(axis=1) + random.integers(1, len(taught), len(rows))) % len(taught)
        guesses.decoys[rows], guesses.decoy_scores[rows] = taught[decoys], scores[np.arange(len(rows)), decoys]


def _add_confidences(guesses: FoldGuesses, labels: Integers) -> None:
    """Turn the best scores into confidences, as sharply as the samples whose label is among them bear out."""
    is_known = guesses.best != NONE
    is_given = guesses.best == labels[:, None]
    scores = np.where(is_known, guesses.scores, np.float32(NEVER))
    listed = np.flatnonzero((is_given & is_known).any(axis=1))
    fitted = listed[:: len(listed) // MOST_HELD + 1]
    sharpness = fit_sharpness(scores[fitted], is_given[fitted].argmax(axis=1), UNCALIBRATED)
    for rows in blocks(np.arange(len(scores))):
        guesses.confidences[rows] = softmax(sharpness * scores[rows]) * is_known[rows]
