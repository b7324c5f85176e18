"""Samples with more ink than one character: it was written twice, or struck out.

A row is a sample's index in the survey's arrays. `survey.vectors` has each row's features, and `survey.originals` the
row of the first identical sample. Pictures are light on black, and `GLYPH_SIZE` pixels square.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress

import cv2
import numpy as np

from inkdb.audit.measures import NOTHING
from inkdb.audit.survey import BLOCK, Survey
from inkdb.imaging.draw import picture, pictures
from inkdb.imaging.isolated import normalize_picture
from inkdb.recognition.boxes import groups_of
from inkdb.recognition.parts import blocks, squared_distances
from inkdb.records import GLYPH_SIZE, Floats, Glyph, Ink, Integers, Mask, Pixels

TWICE = 1.45  # times the usual length of line, from which a sample may be written twice
STRUCK = 1.25  # and from which it may be struck out
LEAST_HALF = 0.3  # of the line or the width
MOST_CUTS = 4  # places between strokes at which a trace is parted
NEARER = 0.8  # times the whole's distance to its class, that each half must come within
LIKE = 0.9  # the quantile of the distances from a class's samples to their nearest, within which a sample is like it
UNLIKE = 0.97  # and the one beyond which it is unlike it
LEAST_CLASS = 8  # samples of a class
MOST_COMPARED = 400
MOST_DRAWN = 20  # samples of a class whose holes are counted
USUAL_HOLES = 0.8  # the quantile of those counts that is still usual
HOLE_LEVEL = 100  # of 255: a pixel up to this is paper, when holes are counted
LINE_LEVEL = 60  # of 255: a pixel above this is ink, when a line is sought
LINE_STEP = 4  # degrees between the directions that are tried
LINE_SPAN = 0.85  # of the ink's extent in the line's direction
LEAST_LENGTH = GLYPH_SIZE / 2  # pixels: the ink's extent along the line
LEAST_BREADTH = GLYPH_SIZE / 5  # and across it, since a bare stroke is not struck out


class _Examples:
    """Some distinct samples of one class, to compare others with.

    `rows` are the examples' rows in the survey. `like` and `unlike` are distances: a sample is like the class if it is
    within `like` of an example, and unlike it if no example is within `unlike`.
    """

    def __init__(self, survey: Survey, rows: Integers) -> None:
        self._survey = survey
        self._rows = rows
        self._vectors = survey.vectors[rows]
        between = squared_distances(self._vectors, self._vectors)
        np.fill_diagonal(between, np.inf)
        self.like, self.unlike = np.sqrt(np.quantile(between.min(axis=1), (LIKE, UNLIKE)))

    def distances(self, vectors: Floats, rows: Integers) -> Floats:
        """Return each vector's distance to the nearest example.

        `rows` gives the row of the survey that each vector was made from. That sample is not used as its own example.
        """
        between = squared_distances(vectors, self._vectors)
        between[self._survey.originals[rows, None] == self._rows] = np.inf
        nearest: Floats = np.sqrt(between.min(axis=1))
        return nearest

    @cached_property
    def usual_holes(self) -> float:
        """The number of holes that most of the examples stay within."""
        drawn = pictures(self._survey.load(self._rows[:MOST_DRAWN]))
        return float(np.quantile([_holes(image) for image in drawn], USUAL_HOLES))


def overwritten(survey: Survey, rows: Integers, lengths: Floats) -> Iterator[tuple[int, str]]:
    """Yield each of these rows of the survey that is overwritten, with its fault: `doubled` or `struck-out`.

    `lengths` has the length of each one's line, as a multiple of the usual. Classes with fewer than `LEAST_CLASS`
    distinct samples are not judged.
    """
    labels = survey.facts.labels
    for of_class in groups_of(labels[rows]):
        label = labels[rows[of_class[0]]]
        members = np.unique(survey.originals[labels == label])
        if len(members) < LEAST_CLASS:
            continue
        stride = math.ceil(len(members) / MOST_COMPARED)
        examples = _Examples(survey, members[::stride])
        for block in blocks(of_class, BLOCK):
            yield from _of_one_class(survey, examples, rows[block], lengths[block] >= TWICE)


def _of_one_class(survey: Survey, examples: _Examples, rows: Integers, are_long: Mask) -> Iterator[tuple[int, str]]:
    """As `overwritten`, for a few rows of the class of `examples`. `are_long` marks those with ink enough for two."""
    samples = list(survey.load(rows))
    whole = examples.distances(survey.vectors[rows], rows)
    halved = np.full(len(rows), np.inf)
    long_samples = list(compress(samples, are_long))
    halved[are_long] = _distances_when_halved(survey, examples, long_samples, rows[are_long])
    for at, sample in enumerate(samples):
        is_single_stroke = isinstance(sample, Ink) and sum(sample.down) < 2
        if is_single_stroke:
            continue
        if halved[at] <= min(examples.like, NEARER * whole[at]):
            yield int(rows[at]), "doubled"
        elif whole[at] > examples.unlike and _is_struck_out(picture(sample), examples, is_long=are_long[at]):
            yield int(rows[at]), "struck-out"


def _distances_when_halved(
    survey: Survey, examples: _Examples, samples: Sequence[Ink | Glyph], rows: Integers
) -> Floats:
    """For each sample, the distance of its worse half from the examples, when it is parted in the best way.

    That is infinite for a sample that cannot be parted. `rows` are the rows of `samples` in the survey.
    """
    owners: list[int] = []  # for each way of parting, the index of its sample
    halves: list[Ink | Glyph] = []
    for at, sample in enumerate(samples):
        for pair in _halves(sample):
            owners.append(at)
            halves += pair
    best = np.full(len(samples), np.inf)
    if halves:
        half_vectors = survey.reduce(halves)
        distances = examples.distances(half_vectors, np.repeat(rows[owners], 2))
        of_worse_halves = distances.reshape(-1, 2).max(axis=1)
        np.minimum.at(best, owners, of_worse_halves)
    return best


def _is_struck_out(image: Pixels, examples: _Examples, *, is_long: bool) -> bool:
    """True if a straight line crosses the image, and its ink encloses more holes than is usual for the class.

    If the sample `is_long`, with ink enough for two, the usual number of holes will do, but not none.
    """
    least_holes = examples.usual_holes if is_long else examples.usual_holes + 1
    return _holes(image) >= max(least_holes, 1) and _is_crossed(image)


def _halves(data: Ink | Glyph) -> list[tuple[Ink, Ink]] | list[tuple[Glyph, Glyph]]:
    """The ways to part a sample into two that may each be a character.

    Ink is parted between strokes, wherever they lie, and a picture at its emptiest column or row.
    """
    if isinstance(data, Glyph):
        pairs = (_sides(data.image, axis) for axis in (0, 1))
        return [pair for pair in pairs if pair]
    strokes = data.strokes()
    # `NOTHING` is a tiny length, so that a trace of dots alone does not divide by zero.
    lengths = [np.hypot(*np.diff(stroke, axis=0).T).sum() + NOTHING for stroke in strokes]
    drawn = np.cumsum(lengths)
    from_middle = np.abs(drawn / drawn[-1] - 0.5)  # at the end of each stroke, as a share of the line
    cuts = np.flatnonzero(from_middle <= 0.5 - LEAST_HALF)[:MOST_CUTS] + 1

    def ink(half: list[Floats]) -> Ink:
        """A trace made of these strokes, with the pen down in all of them."""
        return Ink(
            channels=("X", "Y"),
            points=np.concatenate(half),
            lengths=tuple(map(len, half)),
            down=(True,) * len(half),
            y_axis="down",
        )

    return [(ink(strokes[:cut]), ink(strokes[cut:])) for cut in cuts]


def _sides(image: Pixels, axis: int) -> tuple[Glyph, Glyph] | None:
    """The two glyphs made by cutting `image` across `axis` where it has least ink. None if a side is blank."""
    profile = image.sum(axis=1 - axis)
    margin = round(LEAST_HALF * GLYPH_SIZE)
    from_middle = np.abs(np.linspace(-1, 1, GLYPH_SIZE - 2 * margin))  # breaks ties
    cut = margin + int(np.argmin(profile[margin:-margin] + from_middle))
    before, after = np.split(image, [cut], axis=axis)
    first, first_has_ink = normalize_picture(255 - before)  # which takes dark on light
    second, second_has_ink = normalize_picture(255 - after)
    if not (first_has_ink and second_has_ink):
        return None
    # The halves have no crop of their own, so the image stands in for it.
    return Glyph(image=first, crop=first), Glyph(image=second, crop=second)


def _holes(image: Pixels) -> int:
    """The number of areas of paper that the ink encloses."""
    paper = np.pad(image <= HOLE_LEVEL, 1, constant_values=True)
    count, _ = cv2.connectedComponents(paper.view(np.uint8), connectivity=4)
    return int(count) - 2  # the count includes the ink, and the paper around it


def _is_crossed(image: Pixels) -> bool:
    """True if a straight line runs through the middle part, from one end of the ink to the other."""
    rows, columns = np.nonzero(image > LINE_LEVEL)
    points = np.column_stack([columns, rows]).astype(float)
    angles = np.radians(np.arange(0, 180, LINE_STEP))
    for along, across in zip(_projected(points, angles), _projected(points, angles + np.pi / 2), strict=True):
        if len(along) < 2 or np.ptp(along) < LEAST_LENGTH or np.ptp(across) < LEAST_BREADTH:
            continue
        # Draw the ink turned so that this direction is level, with room for rounding up. A line then fills a row.
        turned = np.zeros((int(np.ptp(across)) + 2, int(np.ptp(along)) + 2), np.uint8)
        turned_rows = (across - across.min()).round().astype(int)
        turned_columns = (along - along.min()).round().astype(int)
        turned[turned_rows, turned_columns] = 1
        thickened = cv2.dilate(turned, np.ones((3, 1), np.uint8))  # the line may waver by a pixel
        quarter = len(turned) // 4
        ink_shares = thickened[quarter:-quarter, :-1].mean(axis=1)  # of each row in the middle half
        if ink_shares.max() >= LINE_SPAN:
            return True
    return False


def _projected(points: Floats, angles: Floats) -> Floats:
    """A row for each angle, with each point's place in that direction."""
    places: Floats = np.stack([np.cos(angles), np.sin(angles)]).T @ points.T
    return places
