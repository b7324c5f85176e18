"""One pass over the ink or the pixels, which keeps only what the checks need of each sample."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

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
DIMS = 160
COARSE_DIMS = 40
SPARE_DIMS = 6  # beside the vectors, for size and place: to add those later would copy them all
MOST_IN_SINGLE = 250_000  # samples: the vectors of more are kept in half precision
MOST_FITTED = 6000  # samples that the axes are found from


@dataclass(frozen=True, eq=False)
class Names:
    classes: Mapping[int, str]
    writers: Mapping[int, str]
    sessions: Mapping[int, str]


@dataclass(frozen=True, eq=False)
class Survey:
    """Samples of one kind. `audited` marks those that findings are about; the others are only evidence.

    `vectors` are the features of `auto`, reduced. Samples with the same strokes or pixels share their `originals`: the
    index of the first of them. `augmented` has the rows of each picture and its augmented copies.

    For ink, `poses` has coarser vectors, as it is and upside down; their last value is the
    length of what the reduction lost. `starts` is how far below its middle each trace begins, as a share of its size.
    `load` reads some rows' samples, and `reduce` gives the vectors of any.
    """

    facts: SampleColumns
    names: Names
    audited: Mask
    vectors: Floats
    poses: Floats | None
    measures: Floats
    originals: Integers
    augmented: list[Integers]
    starts: Floats
    boxes: Boxes
    load: Callable[[Integers], Sequence[Ink | Glyph]]
    reduce: Callable[[Sequence[Ink | Glyph]], Floats]
    wide_vectors: Floats

    def widened(self, columns: Floats) -> Floats:
        """`vectors` with up to `SPARE_DIMS` more columns. They share their memory, so a later call overwrites these."""
        widened = self.wide_vectors[:, : self.vectors.shape[1] + columns.shape[1]]
        widened[:, self.vectors.shape[1] :] = columns
        return widened


def survey(database: Database, facts: SampleColumns, names: Names, audited: Mask, progress: Progress) -> Survey:
    """Read samples of one kind block by block, and keep their reduced features, measures and fingerprints.

    `audited` marks those that findings may be about.
    """
    is_ink = bool(facts.is_ink[0])
    features = InkDirections() if is_ink else ImageGradients()

    def loaded(ids: Integers) -> Batch:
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
    measures, fingerprints = np.empty((len(facts), len(MEASURES)), np.float32), np.empty(len(facts), "V16")
    starts, boxes = np.zeros(len(facts), np.float32), np.empty((len(facts), 3))
    with ThreadPoolExecutor(how_many(None)) as threads:
        # Products wait for a whole round, since their own threads would take the cores from these.
        for begins in chunks(range(0, len(facts), BLOCK), BLOCKS_A_ROUND):
            spans = [slice(first, first + BLOCK) for first in begins]
            known = (fitted[first // BLOCK] if len(fitted_ids) == len(facts) else None for first in begins)
            done = list(threads.map(partial(_of_batch, features), (loaded(facts.ids[span]) for span in spans), known))
            for block, (plain, *rest) in zip(spans, done, strict=True):
                measures[block], fingerprints[block], boxes[block] = rest
                vectors[block] = axes.transform(plain)
                if poses is not None and isinstance(features, InkDirections):
                    poses[:, block] = [_with_residue(coarse, pose) for pose in (plain, features.upside_down(plain))]
                    starts[block] = features.start_heights(plain)
            progress("Reading samples", min(spans[-1].stop, len(facts)), len(facts))
    _, firsts, numbers = np.unique(fingerprints, return_index=True, return_inverse=True)
    return Survey(
        facts,
        names,
        audited,
        vectors,
        poses,
        measures,
        firsts[numbers],
        _augmented(database, facts),
        starts,
        boxes_of(database, facts, boxes),
        lambda rows: loaded(facts.ids[rows]),
        lambda data: axes.transform(features.transform(data)),
        wide_vectors,
    )


def _augmented(database: Database, facts: SampleColumns) -> list[Integers]:
    order = np.argsort(facts.ids)
    with database.read() as connection:
        return [order[group] for group in augmented_among(connection, None, facts.ids[order])]


def _of_batch(features: Features, batch: Batch, plain: Floats | None) -> tuple[Any, ...]:
    """A batch's features, measures, fingerprints and boxes. `plain` has the features if they are known already.

    numpy and OpenCV do most of this, so threads share it out.
    """
    plain = features.transform(batch) if plain is None else plain
    return plain, measured(batch), _fingerprints(batch), measure_boxes(batch)


def _with_residue(axes: PrincipalAxes, vectors: Floats) -> Floats:
    """The vectors reduced to `axes`, with the length of what that lost as a last column."""
    kept = axes.transform(vectors)
    lost = ((vectors - axes.mean_) ** 2).sum(axis=1) - (kept**2).sum(axis=1)
    return np.column_stack([kept, np.sqrt(np.maximum(lost, 0))])


def _fingerprints(batch: Batch) -> list[bytes]:
    """Of the pixels, or of the strokes alone: a copy may have lost its times or its pen-up points."""
    if not all(are_ink(batch)):
        return [digest_of(glyph) for glyph in batch]
    strokes = batch.strokes
    points, lengths = (strokes.points + 0.0).data, strokes.lengths.data
    spans = (pairwise([0, *np.cumsum(amounts).tolist()]) for amounts in (strokes.counts, strokes.sizes))
    return [
        hashlib.sha256(b"|".join((lengths[first:last], points[start:end]))).digest()[:16]
        for (first, last), (start, end) in zip(*spans, strict=True)
    ]
