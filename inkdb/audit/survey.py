"""One pass over the ink or the pixels, which keeps only what the checks need of each sample.

A pose is a way of looking at a pen trace: upright, as it is stored, or upside down. Comparing the two shows a wrong y
axis. To reduce a sample's features is to project them on their principal axes.
"""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from inkdb.audit.measures import MEASURES, measured
from inkdb.batches import Batch, are_ink
from inkdb.blobs import digest_of
from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.database import Database
from inkdb.corpus.query.columns import SampleColumns
from inkdb.corpus.query.contents import batch_of
from inkdb.corpus.splits.duplicates import augmented_among
from inkdb.experiments.boxes import boxes_of
from inkdb.parallel.pool import how_many
from inkdb.recognition.boxes import Boxes, measure_boxes
from inkdb.recognition.features.directions import ImageGradients, InkDirections
from inkdb.recognition.parts import Features, blocks
from inkdb.recognition.projections import PrincipalAxes
from inkdb.records import Floats, Glyph, Ink, Integers, Mask, Progress

BLOCK = 500  # samples
BLOCKS_A_ROUND = 24
DIMS = 160  # of the vectors
COARSE_DIMS = 40  # of the poses
UPRIGHT, UPSIDE_DOWN = range(2)  # the poses
SPARE_DIMS = 6  # beside the vectors, for size and place: to add those later would copy them all
MOST_IN_SINGLE = 250_000  # samples: with more, the vectors are float16 instead of float32
MOST_FITTED = 6000  # samples that the axes are found from


@dataclass(frozen=True, eq=False)
class Names:
    """The name of each class, writer and session, by its id."""

    classes: Mapping[int, str]
    writers: Mapping[int, str]
    sessions: Mapping[int, str]


@dataclass(frozen=True, eq=False)
class Survey:
    """What the checks know of the samples of one kind. The arrays have a row for each sample."""

    facts: SampleColumns
    names: Names
    audited: Mask  # the samples that findings may be about: the others are only evidence
    vectors: Floats  # the features of the recipe `auto`, reduced
    # For ink, coarser vectors for each pose. Their last value is the length of what the reduction lost.
    poses: Floats | None  # (poses, samples, values)
    measures: Floats  # the logarithms of the `MEASURES`
    originals: Integers  # the row of the first sample that has the same strokes or pixels
    augmented: list[Integers]  # for each picture that has augmented copies, its row and theirs
    starts: Floats  # how far below its middle a trace begins, as a share of its size
    boxes: Boxes  # each sample's size and place, in its source's units
    load: Callable[[Integers], Sequence[Ink | Glyph]]  # reads the samples of some rows
    reduce: Callable[[Sequence[Ink | Glyph]], Floats]  # gives the vectors of any samples
    wide_vectors: Floats  # the array that `vectors` is a view of, with `SPARE_DIMS` more columns

    def widened(self, columns: Floats) -> Floats:
        """Return `vectors` with `columns`, at most `SPARE_DIMS` of them, added on the right.

        The result is a view of `wide_vectors`, so a later call overwrites the added columns.
        """
        widened = self.wide_vectors[:, : self.vectors.shape[1] + columns.shape[1]]
        widened[:, self.vectors.shape[1] :] = columns
        return widened


def take_survey(database: Database, facts: SampleColumns, names: Names, audited: Mask, progress: Progress) -> Survey:
    """Read samples of one kind block by block, and keep their reduced features, measures and fingerprints.

    `facts` lists the samples, which are all pen traces or all images, and gives the survey its order of rows. `audited`
    marks those that findings may be about. `names` is only passed on to the checks.
    """
    is_ink = bool(facts.is_ink[0])
    features = InkDirections() if is_ink else ImageGradients()

    def loaded(ids: Integers) -> Batch:
        """Read the ink or pixels of the samples with these ids."""
        with database.read() as connection:
            return batch_of(connection, ids.tolist())

    # The axes know no labels, so they tell a fold's model nothing about the writers that it must not see.
    fitted_ids: Integers = np.sort(np.random.default_rng(0).permutation(facts.ids)[:MOST_FITTED])
    fitted = [features.transform(loaded(ids)) for ids in blocks(fitted_ids, BLOCK)]
    axes = PrincipalAxes(DIMS).fit(np.concatenate(fitted))
    coarse = axes.narrowed(COARSE_DIMS)
    precision: type[np.floating[Any]] = np.float16 if len(facts) > MOST_IN_SINGLE else np.float32
    wide_vectors = np.empty((len(facts), axes.axes_.shape[1] + SPARE_DIMS), precision)
    vectors = wide_vectors[:, :-SPARE_DIMS]
    poses = np.empty((2, len(facts), coarse.axes_.shape[1] + 1), precision) if is_ink else None
    measures = np.empty((len(facts), len(MEASURES)), np.float32)
    fingerprints = np.empty(len(facts), "V16")  # 16 raw bytes each
    starts = np.zeros(len(facts), np.float32)
    boxes = np.empty((len(facts), 3))  # height, width and middle
    all_are_fitted = len(fitted_ids) == len(facts)  # then `fitted` has every block's features already
    with ThreadPoolExecutor(how_many(jobs=None)) as threads:
        # A round of blocks is summarised before any is reduced. Reducing is a matrix product, whose own threads would
        # compete with these for the cores.
        for first_rows in chunks(range(0, len(facts), BLOCK), BLOCKS_A_ROUND):
            spans = [slice(first, first + BLOCK) for first in first_rows]
            batches = (loaded(facts.ids[span]) for span in spans)
            known_features = (fitted[first // BLOCK] if all_are_fitted else None for first in first_rows)
            summaries = list(threads.map(partial(_summarize, features), batches, known_features))
            for span, summary in zip(spans, summaries, strict=True):
                measures[span] = summary.measures
                fingerprints[span] = summary.fingerprints
                boxes[span] = summary.boxes
                vectors[span] = axes.transform(summary.features)
                if poses is not None and isinstance(features, InkDirections):
                    poses[UPRIGHT, span] = _with_residue(coarse, summary.features)
                    poses[UPSIDE_DOWN, span] = _with_residue(coarse, features.upside_down(summary.features))
                    starts[span] = features.start_heights(summary.features)
            progress("Reading samples", min(spans[-1].stop, len(facts)), len(facts))
    return Survey(
        facts=facts,
        names=names,
        audited=audited,
        vectors=vectors,
        poses=poses,
        measures=measures,
        originals=_originals(fingerprints),
        augmented=_augmented(database, facts),
        starts=starts,
        boxes=boxes_of(database, facts, boxes),
        load=lambda rows: loaded(facts.ids[rows]),
        reduce=lambda samples: axes.transform(features.transform(samples)),
        wide_vectors=wide_vectors,
    )


def _originals(fingerprints: np.ndarray) -> Integers:
    """For each row, the first row that has the same fingerprint."""
    _, firsts, numbers = np.unique(fingerprints, return_index=True, return_inverse=True)
    originals: Integers = firsts[numbers]
    return originals


def _augmented(database: Database, facts: SampleColumns) -> list[Integers]:
    """For each picture that has augmented copies, its row and theirs."""
    order = np.argsort(facts.ids)
    with database.read() as connection:
        groups = augmented_among(connection, where=None, ids=facts.ids[order])
    return [order[group] for group in groups]


class _BatchSummary(NamedTuple):
    features: Floats
    measures: Floats
    fingerprints: list[bytes]
    boxes: Floats


def _summarize(features: Features, batch: Batch, known_features: Floats | None) -> _BatchSummary:
    """What the survey needs of a batch. Its features are computed unless they are known already.

    numpy and OpenCV do most of this, so threads share it out.
    """
    batch_features = features.transform(batch) if known_features is None else known_features
    return _BatchSummary(batch_features, measured(batch), _fingerprints(batch), measure_boxes(batch))


def _with_residue(axes: PrincipalAxes, vectors: Floats) -> Floats:
    """The vectors reduced to `axes`, with the length of what that lost as a last column."""
    kept = axes.transform(vectors)
    whole_squared = ((vectors - axes.mean_) ** 2).sum(axis=1)
    lost_squared = whole_squared - (kept**2).sum(axis=1)
    return np.column_stack([kept, np.sqrt(np.maximum(lost_squared, 0))])


def _fingerprints(batch: Batch) -> list[bytes]:
    """A hash of each sample's pixels, or of its strokes alone: a copy may have lost its times or pen-up points."""
    if not all(are_ink(batch)):
        return [digest_of(glyph) for glyph in batch]
    strokes = batch.strokes
    points = (strokes.points + 0.0).data  # adding 0 turns -0.0, which has other bytes, into 0.0
    lengths = strokes.lengths.data  # each stroke's number of points
    # The samples lie end to end. `counts` has each one's number of strokes, and `sizes` its number of points.
    stroke_spans = pairwise([0, *np.cumsum(strokes.counts).tolist()])
    point_spans = pairwise([0, *np.cumsum(strokes.sizes).tolist()])
    return [
        hashlib.sha256(b"|".join((lengths[first:last], points[start:end]))).digest()[:16]
        for (first, last), (start, end) in zip(stroke_spans, point_spans, strict=True)
    ]
