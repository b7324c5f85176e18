"""What each sample looks like to a model that never saw its writer.

A row is a sample's index in the survey's arrays. Labels and writers are ids, and `NONE` stands for a missing one.
Findings may be about the `audited` samples, and the others are only evidence.
"""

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
CENTRES = 3000  # samples that the kernel is centred on
BOX_WEIGHT = 0.15  # of each feature, as a share of the shapes' spread
RIDGE = 0.1  # more than that of `auto`, so that the model does not learn the wrong labels too
MOST_TRAINED = 75_000  # samples, of which each fold's model learns from four fifths
LEAST_SHARED = 25_000  # samples from which the folds share their centres. With fewer, that raises more right labels
FISHER_DIMS = 80  # of the projection that many classes get
FISHER_SHRINKAGE = 0.3
INK_GAMMA = 1.5  # the kernel's sharpness, per mean squared distance
IMAGE_GAMMA = 0.7
NEVER = -10.0  # the score of a class that there is none of
OUTVOTING = 6  # of a sample's nine neighbours
STRAY = 2  # samples: a class with no more than these may be a slip of the keyboard
FEW_STRAYS = 0.2  # of the samples: with more in such classes, the corpus is just small


@dataclass(frozen=True, eq=False)
class FoldGuesses:
    """What the models made of each sample of a survey. The arrays have a row for each sample."""

    vectors: Floats  # what was judged
    best: Integers  # the likeliest class ids, best first, or `NONE`
    scores: Floats  # of `best`
    confidences: Floats  # of `best`
    given: Floats  # the score of the sample's label, or NaN where it could not be judged
    decoys: Integers  # a class other than the label, drawn at random
    decoy_scores: Floats
    by_writer: bool  # whether the folds keep each known writer together

    @classmethod
    def unjudged(cls, vectors: Floats, *, by_writer: bool) -> "FoldGuesses":
        """Room for the guesses about these vectors, with none made yet."""
        count = len(vectors)
        return cls(
            vectors=vectors,
            best=np.full((count, TOP), NONE, np.int32),
            scores=np.zeros((count, TOP), np.float32),
            confidences=np.zeros((count, TOP), np.float32),
            given=np.full(count, np.nan),
            decoys=np.full(count, NONE),
            decoy_scores=np.zeros(count),
            by_writer=by_writer,
        )


def guess(survey: Survey, encodings: Encodings, seed: int, progress: Progress) -> FoldGuesses:
    """Score each labelled sample with a model trained on the other folds, which are by writer where possible.

    Only folds with an audited sample are judged, and only if the other folds have two classes or more.
    `encodings` adds the glyph encoder's embeddings to the survey's vectors, if the classes have few samples. Samples
    that their neighbours outvote are then judged, but not learnt from.
    """
    labels = survey.facts.labels
    random = np.random.default_rng(seed)
    folds, by_writer = _folds(survey, random)
    has_few_samples = encodings.pays  # the encoder is worth its time only then
    shapes = encodings.shapes() if has_few_samples else survey.vectors
    with threadpool_limits(1, "blas"):  # these products are too small to share out
        vectors = _with_boxes(survey, shapes)
    teaches = labels != NONE
    if has_few_samples:
        teaches &= ~_are_outvoted(vectors, labels, progress)
    guesses = FoldGuesses.unjudged(vectors, by_writer=by_writer)
    is_labelled = labels != NONE
    trained = np.sort(random.permutation(np.flatnonzero(teaches))[:MOST_TRAINED])

    def classes_taught(fold: int) -> Integers:
        """The classes that this fold's model has training samples of."""
        classes: Integers = np.unique(labels[trained[folds[trained] != fold]])
        return classes

    audited_folds = np.unique(folds[is_labelled & survey.audited]).tolist()
    wanted = [fold for fold in audited_folds if len(classes_taught(fold)) > 1]
    progress("Judging labels", 0, len(wanted))
    models = _models(survey, vectors, trained, folds, wanted, seed)
    for done, (fold, model) in enumerate(zip(wanted, models, strict=True)):
        # Samples that are not audited are judged too, since they show which pairs everyone confuses.
        judged = np.flatnonzero((folds == fold) & is_labelled)
        _judge(survey, model, classes_taught(fold), judged, seed, guesses)
        progress("Judging labels", done + 1, len(wanted))
    _add_confidences(guesses, labels)
    return guesses


class _FoldModel(NamedTuple):
    """One fold's classifier, with the projection that vectors go through first if the classes are many."""

    ridge: KernelRidge
    projection: FisherAxes | None = None

    def scores(self, vectors: Floats) -> Floats:
        return self.ridge.scores(self.projection.transform(vectors) if self.projection else vectors)


def _models(
    survey: Survey, vectors: Floats, trained: Integers, folds: Integers, wanted: list[int], seed: int
) -> Iterator[_FoldModel]:
    """Yield a model for each wanted fold, which has learnt from the `trained` rows of the other folds.

    `vectors` and `folds` have an entry for each row of the survey. The models share one `KernelRidge`, which is fitted
    again for each, so use a model before asking for the next.
    """
    if not wanted:
        return
    X = np.asarray(vectors[trained], np.float32)
    y = survey.facts.labels[trained]
    folds = folds[trained]
    ridge = KernelRidge(CENTRES, INK_GAMMA if survey.facts.is_ink[0] else IMAGE_GAMMA, RIDGE, seed)
    # Fisher's axes learn from labels, so the folds cannot share them.
    needs_axes = len(np.unique(y)) >= MANY_CLASSES
    if len(wanted) > 1 and len(y) >= LEAST_SHARED and not needs_axes:
        # This leaves out each wanted fold in turn, as the loop below does, but faster: the fits share their centres.
        yield from map(_FoldModel, ridge.fit_without(X, y, folds, wanted))
        return
    for fold in wanted:
        others = folds != fold
        projection = FisherAxes(FISHER_DIMS, FISHER_SHRINKAGE).fit(X[others], y[others]) if needs_axes else None
        inputs = projection.transform(X[others]) if projection else X[others]
        ridge.fit(inputs, y[others], held=np.zeros(len(inputs), bool))  # none is held out for calibration
        yield _FoldModel(ridge, projection)


def _are_outvoted(vectors: Floats, labels: Integers, progress: Progress) -> Mask:
    """Mark the samples whose neighbours mostly have one other label. They are left out of training.

    A model of few samples learns each of them, so a slip that several writers made would otherwise vouch for itself.
    No sample of a class is marked if `LEAST_SAMPLES` of them would be, or more than the share `MOST_SLIPPED`: such a
    class just resembles another.
    """
    labelled = np.flatnonzero(labels != NONE)
    near = neighbours_of(vectors, labelled, progress)
    votes = np.where(np.isfinite(near.distances), labels[near.indices], NONE)  # (samples, neighbours)
    is_against = (votes != NONE) & (votes != labels[:, None])
    same_votes = (votes[:, :, None] == votes[:, None, :]).sum(axis=2)  # neighbours with each neighbour's label
    outvoted: Mask = (same_votes * is_against).max(axis=1) >= OUTVOTING
    sizes = np.bincount(labels[labelled])
    losses = np.bincount(labels[labelled], weights=outvoted[labelled])  # outvoted samples in each class
    are_few = (losses < LEAST_SAMPLES) & (losses <= MOST_SLIPPED * sizes)
    outvoted[labelled] &= are_few[labels[labelled]]
    return outvoted


def _with_boxes(survey: Survey, shapes: Floats) -> Floats:
    """Return `shapes`, which has a vector for each row of the survey, with more columns for size and place.

    Those are measured against the same writer's other samples. If too many labelled samples cannot be measured so,
    `shapes` is returned as it is.
    """
    rows = np.flatnonzero(survey.facts.labels != NONE)
    classes, y = np.unique(survey.facts.labels[rows], return_inverse=True)
    if not len(rows):
        return shapes
    scale = RelativeBoxes().learn(survey.boxes[rows], y, len(classes))
    if scale is None:
        return shapes
    labelled = shapes if len(rows) == len(shapes) else shapes[rows]
    # This takes each sample's likeliest classes and their confidences. Here that is its label alone, with confidence 1.
    relative = scale.relative(survey.boxes[rows], labelled, outputs=y[:, None], shares=np.ones((len(y), 1)))
    share_unmeasured = np.isnan(relative[:, 0]).mean()
    if share_unmeasured > 1 - MOSTLY:  # `MOSTLY` is the share that must be measured
        return shapes
    boxes = np.zeros((len(survey.facts), relative.shape[1]), shapes.dtype)
    spread = np.sqrt(shapes[:MOST_TRAINED].var(axis=0, dtype=np.float32).sum())
    boxes[rows] = np.nan_to_num(relative) * BOX_WEIGHT * spread
    return survey.widened(boxes) if shapes is survey.vectors else np.hstack([shapes, boxes])


def _folds(survey: Survey, random: np.random.Generator) -> tuple[Integers, bool]:
    """Return each sample's fold, and whether the folds are by writer.

    If there are several known writers, each goes into one fold. Any other samples are dealt one by one, but identical
    or augmented copies stay with their original.
    """
    labels = survey.facts.labels
    writers = survey.facts.writers
    folds = deal_samples(labels, FOLDS, random)
    for rows in survey.augmented:
        folds[rows] = folds[rows[0]]
    folds = folds[survey.originals]
    known = writers != NONE
    by_writer = len(np.unique(writers[known])) > 1
    if by_writer:
        folds[known] = deal_writers(writers[known], labels[known], FOLDS, random)
    return folds, by_writer


def _judge(
    survey: Survey, model: _FoldModel, taught: Integers, judged: Integers, seed: int, guesses: FoldGuesses
) -> None:
    """Score the `judged` rows with one fold's model, and write the results into `guesses`.

    `taught` are the ids of the classes that the model has had samples of, in rising order.
    """
    labels = survey.facts.labels
    sizes = np.bincount(labels[labels != NONE])
    # By class id: a class so small that it may be a typing mistake, whose label is judged even if it was not taught.
    is_tiny = sizes <= STRAY
    tiny_classes_are_rare = sizes[is_tiny].sum() <= FEW_STRAYS * sizes.sum()
    is_stray = is_tiny & tiny_classes_are_rare
    outputs = np.searchsorted(model.ridge.classes_, taught)  # the model's column for each taught class
    random = np.random.default_rng(seed)
    for rows in blocks(judged):
        scores = model.scores(np.asarray(guesses.vectors[rows], np.float32))[:, outputs]
        top, top_scores = likeliest(scores, TOP)
        ranks = top.shape[1]
        guesses.best[rows, :ranks] = taught[top]
        guesses.scores[rows, :ranks] = top_scores
        is_label = taught == labels[rows, None]
        # The model knows nothing of a class that only this fold's writers have.
        can_judge = is_label.any(axis=1) | is_stray[labels[rows]]
        guesses.given[rows] = np.where(can_judge, (scores * is_label).sum(axis=1), np.nan)
        # Step a random distance from the label's column, so that the decoy is any class but the label.
        steps = random.integers(1, len(taught), size=len(rows))
        decoys = (is_label.argmax(axis=1) + steps) % len(taught)
        guesses.decoys[rows] = taught[decoys]
        guesses.decoy_scores[rows] = scores[np.arange(len(rows)), decoys]


def _add_confidences(guesses: FoldGuesses, labels: Integers) -> None:
    """Fill in the confidences: a softmax of the best scores, calibrated on samples whose label is among those."""
    is_known = guesses.best != NONE
    is_given = guesses.best == labels[:, None]
    scores = np.where(is_known, guesses.scores, np.float32(NEVER))
    listed = np.flatnonzero((is_given & is_known).any(axis=1))
    fitted = listed[:: len(listed) // MOST_HELD + 1]  # evenly spaced, and at most `MOST_HELD`
    label_ranks = is_given[fitted].argmax(axis=1)
    sharpness = fit_sharpness(scores[fitted], label_ranks, UNCALIBRATED)  # the last is the default sharpness
    for rows in blocks(np.arange(len(scores))):
        guesses.confidences[rows] = softmax(sharpness * scores[rows]) * is_known[rows]
