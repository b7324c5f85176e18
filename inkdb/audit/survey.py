"""One pass over the ink or the pixels, which keeps only what the checks need of each sample."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from inkdb.audit.measures import MEASURES, measured
from inkdb.corpus.db.database import Database
from inkdb.corpus.query.columns import SampleColumns
from inkdb.corpus.query.contents import contents
from inkdb.experiments.boxes import boxes_of
from inkdb.recognition.boxes import Boxes, measure_boxes
from inkdb.recognition.features.directions import ImageGradients, InkDirections
from inkdb.recognition.projections import PrincipalAxes
from inkdb.records import Floats, Glyph, Ink, Integers, Mask, Progress

BLOCK = 500  # samples
DIMS = 160
COARSE_DIMS = 40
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
    index of the first of them. For ink, `poses` has coarser vectors, as it is and upside down; their last value is the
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
    starts: Floats
    boxes: Boxes
    load: Callable[[Integers], list[Ink | Glyph]]
    reduce: Callable[[Sequence[Ink | Glyph]], Floats]


def survey(database: Database, facts: SampleColumns, names: Names, audited: Mask, progress: Progress) -> Survey:
    is_ink = bool(facts.is_ink[0])
    features = InkDirections() if is_ink else ImageGradients()

    def loaded(ids: Integers) -> list[Ink | Glyph]:
        with database.read() as connection:
            return list(contents(connection, ids.tolist()))

    # The axes know no labels, so they tell a fold's model nothing about the writers that it must not see.
    some = np.sort(np.random.default_rng(0).permutation(facts.ids)[:MOST_FITTED])
    fitted = [features.transform(loaded(some[start : start + BLOCK])) for start in range(0, len(some), BLOCK)]
    axes = PrincipalAxes(DIMS).fit(np.concatenate(fitted))
    coarse = axes.narrowed(COARSE_DIMS)
    vectors = np.empty((len(facts), axes.axes_.shape[1]), np.float32)
    poses = np.empty((2, len(facts), coarse.axes_.shape[1] + 1), np.float32) if is_ink else None
    measures, prints = np.empty((len(facts), len(MEASURES)), np.float32), np.empty(len(facts), "V16")
    starts, boxes = np.zeros(len(facts), np.float32), np.empty((len(facts), 3))
    for start in range(0, len(facts), BLOCK):
        block = slice(start, start + BLOCK)
        data = loaded(facts.ids[block])
        plain = fitted[start // BLOCK] if len(some) == len(facts) else features.transform(data)
        vectors[block] = axes.transform(plain)
        if poses is not None and isinstance(features, InkDirections):
            poses[:, block] = [_with_residue(coarse, pose) for pose in (plain, features.upside_down(plain))]
            starts[block] = features.start_heights(plain)
        shapes = [one.strokes() if isinstance(one, Ink) else one for one in data]
        measures[block], prints[block] = measured(shapes), [_fingerprint(shape) for shape in shapes]
        boxes[block] = measure_boxes(data)
        progress("Reading samples", start + len(data), len(facts))
    _, firsts, numbers = np.unique(prints, return_index=True, return_inverse=True)
    return Survey(
        facts,
        names,
        audited,
        vectors,
        poses,
        measures,
        firsts[numbers],
        starts,
        boxes_of(database, facts, boxes),
        lambda rows: loaded(facts.ids[rows]),
        lambda data: axes.transform(features.transform(data)),
    )


def _with_residue(axes: PrincipalAxes, vectors: Floats) -> Floats:
    kept = axes.transform(vectors)
    lost = ((vectors - axes.mean_) ** 2).sum(axis=1) - (kept**2).sum(axis=1)
    return np.column_stack([kept, np.sqrt(np.maximum(lost, 0))])


def _fingerprint(shape: Sequence[Floats] | Glyph) -> bytes:
    """Of the pixels, or of the strokes alone: a copy may have lost its times or its pen-up points."""
    arrays = [shape.crop] if isinstance(shape, Glyph) else [stroke + 0.0 for stroke in shape]
    return hashlib.sha256(b"".join(repr(array.shape).encode() + array.tobytes() for array in arrays)).digest()[:16]
