"""Pictures that the glyph encoder finds unlike their class, because they are struck out, blotted or scribbled on.

The encoder gives each picture an embedding: a vector of length 1, so that the product of two is their cosine. A row is
a sample's index in the survey's arrays, and `survey.originals` gives each the row of the first identical sample.
"""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from inkdb.audit.encoded import Encodings
from inkdb.audit.survey import Survey
from inkdb.corpus.query.columns import NONE
from inkdb.imaging.encoder import Kind, encode
from inkdb.imaging.isolated import normalize_picture
from inkdb.recognition.boxes import groups_of
from inkdb.records import Floats, Glyph, Integers, Pixels

LEAST_CLASS = 8  # samples of a class
MOST_COMPARED = 200
NEAREST = 3  # of them, whose mean likeness counts
# A shortfall is how much less like its class a sample is than the class's samples usually are.
MARKED_SHORTFALL = 0.3  # for a sample that the encoder also calls spoilt
MARKED_CONFIDENCE = 0.25  # with which it must call it so
STRAY_SHORTFALL = 0.16  # for a stray mark
STRAY_GAIN = 0.16  # the likeness that the sample must gain without the mark
MENDED_SHORTFALL = 0.15  # that may be left then
LEAST_PIECE = 0.03  # of the ink, for a piece that may be a stray mark
MOST_PIECE = 0.7
INK_LEVEL = 60  # of 255: a pixel above this is ink

_MARKS = {
    Kind.STRUCK_OUT: ("struck-out", "perhaps struck out"),
    Kind.SCRIBBLE: ("scribble", "perhaps scribbled over"),
    Kind.BLOT: ("blot", "perhaps blotted"),
}


class Spoilt(NamedTuple):
    """A spoilt sample: its row in the survey, the name of its fault, and the words for the user."""

    row: int
    kind: str
    message: str


class _ClassShapes:
    """The embeddings of some of a class's samples, and how like each other they usually are.

    `rows` are those samples' rows in the survey, one for each embedding.
    """

    def __init__(self, rows: Integers, embeddings: Floats) -> None:
        self._rows = rows
        self._embeddings = embeddings
        self._usual = float(np.median(self._likeness(embeddings, rows)))

    def shortfalls(self, embeddings: Floats, rows: Integers) -> Floats:
        """Return how much less like the class each embedding is than the class's own samples usually are.

        `rows` has, for each embedding, the survey's row of the first sample identical to it (`Survey.originals`). That
        row is left out, so that no sample is compared with itself or with its own copy.
        """
        return self._usual - self._likeness(embeddings, rows)

    def _likeness(self, embeddings: Floats, rows: Integers) -> Floats:
        """Each embedding's mean cosine to the `NEAREST` of the class, other than its own row."""
        between = np.where(rows[:, None] == self._rows, -1, embeddings @ self._embeddings.T)
        likeness: Floats = np.sort(between, axis=1)[:, -NEAREST:].mean(axis=1)
        return likeness


def spoilt(survey: Survey, encodings: Encodings, rows: Integers) -> Iterator[Spoilt]:
    """Yield those of the survey's `rows` that have a stray mark, or are struck out, scribbled on or blotted.

    The rows must be images. `encodings` gives their embeddings, and the encoder's confidence in each kind of mark.
    Samples without a label, or in a class of fewer than `LEAST_CLASS`, are not judged.
    """
    labels = survey.facts.labels
    rows = rows[labels[rows] != NONE]
    compared = _compared_rows(survey, set(labels[rows].tolist()))
    rows = rows[np.isin(labels[rows], list(compared))]
    encodings.of(np.concatenate([rows, *compared.values()]))  # all at once, in full blocks
    for group in groups_of(labels[rows]):
        group_rows = rows[group]
        members = compared[int(labels[group_rows[0]])]
        shapes = _ClassShapes(members, encodings.of(members).embeddings)
        embeddings, kinds = encodings.of(group_rows)
        shortfalls = shapes.shortfalls(embeddings, survey.originals[group_rows])
        for at in np.flatnonzero(shortfalls >= STRAY_SHORTFALL):
            row = int(group_rows[at])
            if _has_stray_mark(survey, row, shapes, shortfalls[at]):
                yield Spoilt(row, "stray-mark", "has a stray mark: without it, it looks like its class")
                continue
            confidences = kinds[at]  # by `Kind`
            is_marked = confidences[list(_MARKS)].sum() >= MARKED_CONFIDENCE
            if is_marked and shortfalls[at] >= MARKED_SHORTFALL:
                likeliest_mark = max(_MARKS, key=confidences.__getitem__)
                kind, message = _MARKS[likeliest_mark]
                yield Spoilt(row, kind, f"{message}: it is unlike its class")


def _compared_rows(survey: Survey, classes: set[int]) -> dict[int, Integers]:
    """Draw up to `MOST_COMPARED` distinct samples of each class that is large enough. Returns rows by class id."""
    compared = {}
    for rows in groups_of(survey.facts.labels):
        label = int(survey.facts.labels[rows[0]])
        if label not in classes:
            continue
        members = np.unique(survey.originals[rows])
        if len(members) >= LEAST_CLASS:
            compared[label] = np.random.default_rng(0).permutation(members)[:MOST_COMPARED]
    return compared


def _has_stray_mark(survey: Survey, row: int, shapes: _ClassShapes, shortfall: float) -> bool:
    """True if removing one piece of ink makes the sample in `row` much more like its class.

    `shortfall` is how unlike its class it is with all of its ink.
    """
    (glyph,) = survey.load(np.array([row]))
    assert isinstance(glyph, Glyph)
    rests = list(_without_each_piece(glyph.image))
    if not rests:
        return False
    embeddings = encode(np.stack(rests)).embeddings
    least_shortfall = shapes.shortfalls(embeddings, np.full(len(rests), survey.originals[row])).min()
    return bool(least_shortfall <= min(MENDED_SHORTFALL, shortfall - STRAY_GAIN))


def _without_each_piece(image: Pixels) -> Iterator[Pixels]:
    """For each sizeable connected piece of ink, the 50×50 picture of the rest. All pictures are light on black."""
    count, pieces = cv2.connectedComponents((image > INK_LEVEL).view(np.uint8))
    sizes = np.bincount(pieces.ravel())
    for piece in range(1, count):  # piece 0 is the paper
        if LEAST_PIECE <= sizes[piece] / sizes[1:].sum() <= MOST_PIECE:
            with_rim = cv2.dilate((pieces == piece).view(np.uint8), np.ones((3, 3), np.uint8))
            erased = np.where(with_rim, 0, image).astype(np.uint8)
            rest, _ = normalize_picture(255 - erased)  # which takes dark on light
            yield rest
