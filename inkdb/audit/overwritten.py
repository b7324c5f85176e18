"""Samples with more ink than one character: it was written twice, or struck out."""

from collections.abc import Iterator
from functools import cache

import cv2
import numpy as np

from inkdb.audit.survey import BLOCK, Survey
from inkdb.imaging.draw import picture
from inkdb.imaging.isolated import normalize_picture
from inkdb.recognition.parts import blocks, squared_distances
from inkdb.records import GLYPH_SIZE, Floats, Glyph, Ink, Integers, Pixels

TWICE, STRUCK = 1.45, 1.25  # times the usual length of line, from which a sample is looked at
LEAST_HALF = 0.3  # of the line or the width
NEARER = 0.8  # times the whole's distance to its class, that each half must come within
LIKE, UNLIKE = 0.9, 0.97  # quantiles of the distance from a class's samples to their nearest
MOST_COMPARED, LEAST_CLASS = 400, 8  # samples of a class
LINE_SPAN = 0.85  # of the ink's extent in the line's direction


def overwritten(found: Survey, rows: Integers, lengths: Floats) -> Iterator[tuple[int, str]]:
    """Each of these rows that is `doubled` or `struck-out`. `lengths` are those of their lines, over the usual."""

    @cache
    def members(label: int) -> tuple[Integers, Floats]:
        class_rows = np.unique(found.originals[found.facts.labels == label])
        class_rows = class_rows[:: -(-len(class_rows) // MOST_COMPARED)]
        between = squared_distances(found.vectors[class_rows], found.vectors[class_rows])
        np.fill_diagonal(between, np.inf)
        return class_rows, np.sqrt(np.quantile(between.min(axis=1), (LIKE, UNLIKE))) if len(
            class_rows
        ) > 1 else np.zeros(2)

    @cache
    def usual_holes(label: int) -> float:
        return float(np.quantile([_holes(picture(example)) for example in found.load(members(label)[0][:20])], 0.8))

    loaded = (data for some in blocks(rows, BLOCK) for data in found.load(some))
    for row, length, data in zip(rows.tolist(), lengths.tolist(), loaded, strict=True):
        class_rows, (like, unlike) = members(label := int(found.facts.labels[row]))
        if len(class_rows) < LEAST_CLASS or (isinstance(data, Ink) and sum(data.down) < 2):
            continue
        others = found.vectors[class_rows[class_rows != found.originals[row]]]
        whole = _distances(found.vectors[row : row + 1], others)[0]
        if length >= TWICE and (halves := [half for pair in _halves(data) for half in pair]):
            worse = _distances(found.reduce(halves), others).reshape(-1, 2).max(axis=1).min()
            if worse <= min(like, NEARER * whole):
                yield row, "doubled"
                continue
        if whole <= unlike:
            continue
        if _is_crossed(image := picture(data)) and _holes(image) >= max(usual_holes(label) + (length < TWICE), 1):
            yield row, "struck-out"


def _distances(vectors: Floats, others: Floats) -> Floats:
    nearest: Floats = np.sqrt(squared_distances(vectors, others).min(axis=1))
    return nearest


def _halves(data: Ink | Glyph) -> list[tuple[Ink, Ink]] | list[tuple[Glyph, Glyph]]:
    """The ways to part a sample into two that may each be a character.

    Ink is parted between strokes, wherever they lie, and a picture at its emptiest column or row.
    """
    if isinstance(data, Glyph):
        return [pair for axis in (0, 1) if (pair := _sides(data.image, axis))]
    strokes = data.strokes()
    drawn = np.cumsum([np.hypot(*np.diff(stroke, axis=0).T).sum() + 1e-9 for stroke in strokes])
    cuts = np.flatnonzero(np.abs(drawn / drawn[-1] - 0.5) <= 0.5 - LEAST_HALF)[:4] + 1

    def ink(half: list[Floats]) -> Ink:
        return Ink(("X", "Y"), np.concatenate(half), tuple(map(len, half)), (True,) * len(half), "down")

    return [(ink(strokes[:cut]), ink(strokes[cut:])) for cut in cuts]


def _sides(image: Pixels, axis: int) -> tuple[Glyph, Glyph] | None:
    """The two glyphs made by cutting `image` across `axis` where it has least ink. None if a side is blank."""
    profile = image.sum(axis=1 - axis)
    margin = round(LEAST_HALF * GLYPH_SIZE)
    cut = margin + int(np.argmin(profile[margin:-margin] + np.abs(np.linspace(-1, 1, GLYPH_SIZE - 2 * margin))))
    (first, first_has_ink), (second, second_has_ink) = (
        normalize_picture(255 - side) for side in np.split(image, [cut], axis=axis)
    )
    return (Glyph(first, first), Glyph(second, second)) if first_has_ink and second_has_ink else None


def _holes(image: Pixels) -> int:
    """The number of areas of paper that the ink encloses."""
    paper = np.pad(image <= 100, 1, constant_values=True)
    count, _ = cv2.connectedComponents(paper.view(np.uint8), connectivity=4)
    return int(count) - 2  # the count includes the ink, and the paper around it


def _is_crossed(image: Pixels) -> bool:
    """A straight line runs through the middle part, from one end of the ink to the other."""
    rows, columns = np.nonzero(image > 60)
    angles = np.radians(np.arange(0, 180, 4))
    points = np.column_stack([columns, rows]).astype(float)
    for along, across in zip(
        *(np.stack([np.cos(a), np.sin(a)]).T @ points.T for a in (angles, angles + np.pi / 2)), strict=True
    ):
        if len(along) < 2 or np.ptp(along) < GLYPH_SIZE / 2 or np.ptp(across) < GLYPH_SIZE / 5:
            continue
        grid = np.zeros((int(np.ptp(across)) + 2, int(np.ptp(along)) + 2), np.uint8)
        grid[(across - across.min()).round().astype(int), (along - along.min()).round().astype(int)] = 1
        bands = cv2.dilate(grid, np.ones((3, 1), np.uint8))[len(grid) // 4 : -(len(grid) // 4), :-1]
        if bands.mean(axis=1).max() >= LINE_SPAN:
            return True
    return False
