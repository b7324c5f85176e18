"""A sample's size and place among the same writer's samples.

A new writer's usual size is found without labels, as the one under which their shapes' likeliest classes fit best.
Unlike a median, that holds for a writer who wrote only capitals. Boxes that the classes do not explain are not used.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from inkdb.recognition.boxes import UNKNOWN, Boxes, groups_of, median
from inkdb.recognition.parts import ModelPart, blocks, squared_distances
from inkdb.records import Floats, Integers

LEAST_SAMPLES, LEAST_CLASSES = 10, 4  # in a group
LARGE_FILE = 20  # samples, from which a file may have units of its own
MOST_SEARCHED, SEARCHED_CLASSES = 200, 4  # a group's samples, and candidates of each, that its offsets are found from
OFFSETS = np.linspace(-0.9, 0.9, 61)  # from a group's median: in log size, and in its size for the place
THINNEST = 0.08  # of the group's size, added to each side
NORMALISED = 0.02  # a spread of log size below which the data was scaled to one size
SCATTERED = 0.5  # of the group's size: a spread of places above which the samples share no line or box
LEAST_SPREAD = 0.03
LEAST_GAIN = -0.5  # log likelihood for each sample, over taking no notice of classes
TAILS = 4  # degrees of freedom of Student's t
PRIOR = 8  # samples' worth of pull towards what all classes share
MOSTLY = 0.7  # of the groups
LOOKALIKES, MOST_COMPARED = 13, 1000  # of a group's samples
CLIP = 3  # standard deviations


class BoxGroup(NamedTuple):
    """`terms` are 1, the log aspect ratio and the log size. `places` is None where they are scattered or all alike."""

    rows: Integers
    terms: Floats
    places: Floats | None


def _spread(values: Floats) -> float:
    return 1.48 * float(median(np.abs(values - median(values))))


def _group(boxes: Boxes, rows: Integers) -> BoxGroup | None:
    values = boxes.values[rows]
    if len(rows) < LEAST_SAMPLES or not (unit := median(values[:, :2].max(axis=1))) > 0:
        return None
    height, width = np.log(values[:, :2] / unit + THINNEST).T
    if (
        min(np.subtract(*np.percentile(side, (85, 15))) for side in (height, np.maximum(height, width)))
        < 2 * NORMALISED
    ):
        return None
    size, places = (height + width) / 2, (values[:, 2] - median(values[:, 2])) / unit
    edges = [_spread(places + side * values[:, 0] / unit) for side in (-0.5, 0, 0.5)]
    terms = np.column_stack([np.ones(len(rows)), height - width, size])
    return BoxGroup(rows, terms, places if min(edges) > NORMALISED / 2 and edges[1] < SCATTERED else None)


def _is_varied(classes: Integers) -> bool:
    counts = np.unique(classes, return_counts=True)[1]
    return bool(counts.sum() ** 2 / (counts**2).sum() >= LEAST_CLASSES - 0.5)


def _groups(boxes: Boxes, classes: Integers) -> Iterator[BoxGroup]:
    """A large file of several classes stands alone, since it may be from another device. The rest go by sitting."""
    left = boxes.sittings != UNKNOWN
    large = np.flatnonzero(np.bincount(boxes.files)[boxes.files] >= LARGE_FILE)
    alone = [large[own] for own in groups_of(boxes.files[large]) if _is_varied(classes[large[own]])]
    for rows in alone:
        left[rows] = False
    rest = np.flatnonzero(left)
    together = [rest[own] for own in groups_of(boxes.sittings[rest]) if _is_varied(classes[rest[own]])]
    return (group for rows in alone + together if (group := _group(boxes, rows)))


def _log_density(residues: Floats, spreads: Floats | float) -> Floats:
    density: Floats = -(TAILS + 1) / 2 * np.log1p((residues / spreads) ** 2 / TAILS) - np.log(spreads)
    return density


def _regression(terms: Floats, values: Floats, y: Integers, groups: Integers, count: int) -> tuple[Floats, Floats]:
    """For each class, the coefficients and then the spread; and each sample's group's offset. Outliers count little."""
    weights, offsets, members = np.ones(len(y)), np.zeros(len(y)), groups_of(groups)
    pull = np.diag([1.0, PRIOR * 0.1, PRIOR * 0.05][: terms.shape[1]])
    shared = np.linalg.lstsq(terms, values, rcond=None)[0]
    for _ in range(5):
        gram, sums = np.tile(pull, (count, 1, 1)), np.tile(pull @ shared, (count, 1))
        np.add.at(gram, y, weights[:, None, None] * terms[:, :, None] * terms[:, None])
        np.add.at(sums, y, (weights * (values - offsets))[:, None] * terms)
        coefficients = np.linalg.solve(gram, sums[..., None])[..., 0]
        residues = values - (coefficients[y] * terms).sum(axis=1)
        for rows in members:
            offsets[rows] = median(residues[rows])
        residues -= offsets
        squares = np.bincount(y, weights * residues**2, count) + PRIOR * _spread(residues) ** 2
        spreads = np.maximum(np.sqrt(squares / (np.bincount(y, minlength=count) + PRIOR)), LEAST_SPREAD)
        weights = (TAILS + 1) / (TAILS + (residues / spreads[y]) ** 2)
    return np.column_stack([coefficients, spreads]), offsets


def _offset(model: Floats, terms: Floats, values: Floats, outputs: Integers, shares: Floats) -> float | None:
    """The group's offset. None if its likeliest classes explain the values clearly worse than no classes do."""
    some = np.s_[:: -(-len(values) // MOST_SEARCHED)]
    terms, values, own, shares = terms[some], values[some], model[outputs[some, :SEARCHED_CLASSES]], shares[some]
    residues = values[:, None] - np.einsum("nkt,nt->nk", own[..., :-1], terms)
    weights = shares[:, :SEARCHED_CLASSES] / shares[:, :SEARCHED_CLASSES].sum(axis=1, keepdims=True)
    densities = np.exp(_log_density(residues - OFFSETS[:, None, None], own[..., -1]))
    fits = np.log((densities * weights).sum(axis=2) + 1e-300).mean(axis=1)
    plain = values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
    if fits.max() < _log_density(plain, max(0.9 * _spread(plain), 1e-6)).mean() + LEAST_GAIN:
        return None
    return float(np.average(OFFSETS, weights=np.exp((fits - fits.max()) * len(values))))


class RelativeBoxes(ModelPart, name="relative-boxes"):
    """Log height, log width, top and bottom, in standard deviations; then height and top beside like-shaped samples'.

    A row is NaN where they say nothing. It learns each class's log size given the aspect ratio and, if most groups
    have places, its place given both.
    """

    places_: Floats

    def learn(self, boxes: Boxes, y: Integers, count: int) -> Self | None:
        """`y` are outputs, below `count`. None if there is nothing to learn from."""
        groups = list(_groups(boxes, y))
        placed = [group for group in groups if group.places is not None]
        groups = placed if len(placed) >= MOSTLY * len(groups) else groups
        if not groups:
            return None
        labels, terms = (np.concatenate(own) for own in zip(*((y[g.rows], g.terms) for g in groups), strict=True))
        numbers = np.repeat(np.arange(len(groups)), [len(group.rows) for group in groups])
        self.sizes_, offsets = _regression(terms[:, :2], terms[:, 2], labels, numbers, count)
        terms[:, 2] -= offsets
        self.places_, places = np.zeros((0, 4)), None
        if groups is placed:
            places = np.concatenate([g.places for g in groups if g.places is not None]) / np.exp(offsets)
            self.places_, lifts = _regression(terms, places, labels, numbers, count)
            places -= lifts
        values = _sides_and_edges(terms, places)
        self.mean_, self.scale_ = values.mean(axis=0), np.maximum(values.std(axis=0), LEAST_SPREAD)
        return self

    def relative(self, boxes: Boxes, shapes: Floats, outputs: Integers, shares: Floats) -> Floats:
        """`outputs` and `shares` are each sample's likeliest classes by its shape, and their confidences."""
        found = np.full((len(outputs), len(self.mean_) * 3 // 2), np.nan, np.float32)
        for rows, terms, places in _groups(boxes, outputs[:, 0]):
            if (offset := _offset(self.sizes_, terms[:, :2], terms[:, 2], outputs[rows], shares[rows])) is None:
                continue
            terms[:, 2] -= offset
            if len(self.places_):
                if places is None:
                    continue
                places = places / np.exp(offset)
                if (lift := _offset(self.places_, terms, places, outputs[rows], shares[rows])) is None:
                    continue
                places -= lift
            values = _sides_and_edges(terms, places if len(self.places_) else None)
            values = np.clip((values - self.mean_) / self.scale_, -CLIP, CLIP)
            found[rows] = np.hstack([values, _beside_lookalikes(values[:, ::2], shapes[rows])])
        return found


def _beside_lookalikes(values: Floats, shapes: Floats) -> Floats:
    """A writer's C may be small, and still larger than their c."""
    some = np.s_[:: -(-len(values) // MOST_COMPARED)]
    count = min(LOOKALIKES, len(values[some]) // 2)
    near = (np.argpartition(squared_distances(own, shapes[some]), count, axis=1)[:, :count] for own in blocks(shapes))
    beside: Floats = values - np.concatenate([values[some][own].mean(axis=1) for own in near])
    return beside


def _sides_and_edges(terms: Floats, places: Floats | None) -> Floats:
    height, width = terms[:, 2] + terms[:, 1] / 2, terms[:, 2] - terms[:, 1] / 2
    edges = [] if places is None else [places + side * (np.exp(height) - THINNEST) for side in (-0.5, 0.5)]
    return np.column_stack([height, width, *edges])
