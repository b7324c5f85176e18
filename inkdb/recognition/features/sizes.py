"""A sample's size and place among the same writer's samples.

A new writer's usual size is found without labels, as the one under which their shapes' likeliest classes fit best.
Unlike a median, that holds for a writer who wrote only capitals. Boxes that the classes do not explain are not used.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from inkdb.recognition.boxes import UNKNOWN, Boxes, groups_of, median
from inkdb.recognition.parts import ModelPart, blocks, squared_distances
from inkdb.records import Floats, Integers

LEAST_SAMPLES = 10  # in a group
LEAST_CLASSES = 4
LARGE_FILE = 20  # samples, from which a file may have units of its own
MOST_SEARCHED = 200  # of a group's samples, that its offsets are found from
SEARCHED_CLASSES = 4  # candidates of each of those
OFFSETS = np.linspace(-0.9, 0.9, 61)  # from a group's median: in log size, and in its size for the place
THINNEST = 0.08  # of the group's size, added to each side
NORMALISED = 0.02  # a spread of log size below which the data was scaled to one size
USUAL = np.array([0.15, 0.85])  # the quantiles between which that spread is measured
SCATTERED = 0.5  # of the group's size: a spread of places above which the samples share no line or box
LEAST_SPREAD = 0.03
LEAST_GAIN = -0.5  # log likelihood for each sample, over taking no notice of classes
TAILS = 4  # degrees of freedom of Student's t
PRIOR = 8  # samples' worth of pull towards what all classes share
MOSTLY = 0.7  # of the groups
LOOKALIKES = 13  # samples that each is compared with
MOST_COMPARED = 1000  # of a group's samples, among which those are sought
REWEIGHTINGS = 5  # rounds of the robust regression
CLIP = 3  # standard deviations


class BoxGroup(NamedTuple):
    """Samples whose boxes are in the same units, measured against the group's usual size.

    The columns of `terms` are 1, the log aspect ratio and the log size. `places` is None where they are scattered or
    all alike.
    """

    rows: Integers
    terms: Floats
    places: Floats | None


def _spread(values: Floats) -> float:
    """A standard deviation that outliers do not move: the median absolute deviation, scaled to match a normal's."""
    return 1.48 * float(median(np.abs(values - median(values))))


def _usual_range(values: Floats) -> float:
    """How far apart the `USUAL` quantiles are. For small groups, this is several times faster than `np.quantile`."""
    low, high = np.interp(USUAL * (len(values) - 1), np.arange(len(values)), np.sort(values))
    return float(high - low)


def _group(boxes: Boxes, rows: Integers) -> BoxGroup | None:
    """Measure some samples as one group. None if they are too few, or were scaled to one size."""
    values = boxes.values[rows]
    if len(rows) < LEAST_SAMPLES or not (unit := median(values[:, :2].max(axis=1))) > 0:
        return None
    height, width = np.log(values[:, :2] / unit + THINNEST).T
    if min(_usual_range(height), _usual_range(np.maximum(height, width))) < 2 * NORMALISED:
        return None
    size = (height + width) / 2
    places = (values[:, 2] - median(values[:, 2])) / unit
    of_tops, of_middles, of_bottoms = (_spread(places + side * values[:, 0] / unit) for side in (-0.5, 0, 0.5))
    are_places_useful = min(of_tops, of_middles, of_bottoms) > NORMALISED / 2 and of_middles < SCATTERED
    terms = np.column_stack([np.ones(len(rows)), height - width, size])
    return BoxGroup(rows, terms, places if are_places_useful else None)


def _is_varied(classes: Integers) -> bool:
    """True if the samples are of about `LEAST_CLASSES` classes or more, where a rare class counts for little."""
    counts = np.unique(classes, return_counts=True)[1]
    return bool(counts.sum() ** 2 / (counts**2).sum() >= LEAST_CLASSES - 0.5)


def _groups(boxes: Boxes, classes: Integers) -> Iterator[BoxGroup]:
    """The groups of samples whose boxes can be compared.

    A large file of several classes stands alone, since it may be from another device. The rest go by sitting.
    """
    left = boxes.sittings != UNKNOWN
    large = np.flatnonzero(np.bincount(boxes.files)[boxes.files] >= LARGE_FILE)
    alone = [large[part] for part in groups_of(boxes.files[large]) if _is_varied(classes[large[part]])]
    for rows in alone:
        left[rows] = False
    rest = np.flatnonzero(left)
    together = [rest[part] for part in groups_of(boxes.sittings[rest]) if _is_varied(classes[rest[part]])]
    return (group for rows in alone + together if (group := _group(boxes, rows)))


def _log_density(residues: Floats, spreads: Floats | float) -> Floats:
    """The log density of Student's t, but for a constant."""
    density: Floats = -(TAILS + 1) / 2 * np.log1p((residues / spreads) ** 2 / TAILS) - np.log(spreads)
    return density


def _regression(terms: Floats, values: Floats, y: Integers, groups: Integers, count: int) -> tuple[Floats, Floats]:
    """Regress the values on the terms for each of `count` classes, with an offset for each group.

    Returns a row for each class, with its coefficients and then its spread, and the offset of each sample's group.
    Outliers count little.
    """
    weights = np.ones(len(y))
    offsets = np.zeros(len(y))
    members = groups_of(groups)
    pull = np.diag([1.0, PRIOR * 0.1, PRIOR * 0.05][: terms.shape[1]])
    shared = np.linalg.lstsq(terms, values, rcond=None)[0]
    for _ in range(REWEIGHTINGS):
        gram = np.tile(pull, (count, 1, 1))
        sums = np.tile(pull @ shared, (count, 1))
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
    """A new group's offset, by a `model` from `_regression` and each sample's likeliest `outputs` with their `shares`.

    None if those classes explain the values clearly worse than no classes do.
    """
    some = np.s_[:: math.ceil(len(values) / MOST_SEARCHED)]
    terms, values, shares = terms[some], values[some], shares[some]
    of_candidates = model[outputs[some, :SEARCHED_CLASSES]]
    coefficients = of_candidates[..., :-1]
    spreads = of_candidates[..., -1]
    residues = values[:, None] - np.einsum("nkt,nt->nk", coefficients, terms)
    weights = shares[:, :SEARCHED_CLASSES] / shares[:, :SEARCHED_CLASSES].sum(axis=1, keepdims=True)
    densities = np.exp(_log_density(residues - OFFSETS[:, None, None], spreads))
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
        """Fit to the boxes of samples whose outputs are `y`, below `count`. None if there is nothing to learn from."""
        groups = list(_groups(boxes, y))
        placed = [group for group in groups if group.places is not None]
        groups = placed if len(placed) >= MOSTLY * len(groups) else groups
        if not groups:
            return None
        labels = np.concatenate([y[group.rows] for group in groups])
        terms = np.concatenate([group.terms for group in groups])
        numbers = np.repeat(np.arange(len(groups)), [len(group.rows) for group in groups])
        self.sizes_, offsets = _regression(terms[:, :2], terms[:, 2], labels, numbers, count)
        terms[:, 2] -= offsets
        self.places_ = np.zeros((0, 4))
        places = None
        if groups is placed:
            places = np.concatenate([g.places for g in groups if g.places is not None]) / np.exp(offsets)
            self.places_, lifts = _regression(terms, places, labels, numbers, count)
            places -= lifts
        values = _sides_and_edges(terms, places)
        self.mean_ = values.mean(axis=0)
        self.scale_ = np.maximum(values.std(axis=0), LEAST_SPREAD)
        return self

    def relative(self, boxes: Boxes, shapes: Floats, outputs: Integers, shares: Floats) -> Floats:
        """Each sample's row of features.

        `outputs` and `shares` are each sample's likeliest classes by its shape, and their confidences.
        """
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
    """Each sample's values less the mean of those of the samples that are nearest in shape.

    A writer's C may be small, and still larger than their c.
    """
    some = np.s_[:: math.ceil(len(values) / MOST_COMPARED)]
    count = min(LOOKALIKES, len(values[some]) // 2)
    near = (
        np.argpartition(squared_distances(block, shapes[some]), count, axis=1)[:, :count] for block in blocks(shapes)
    )
    beside: Floats = values - np.concatenate([values[some][rows].mean(axis=1) for rows in near])
    return beside


def _sides_and_edges(terms: Floats, places: Floats | None) -> Floats:
    """Columns of log height and log width and, with `places`, of top and bottom. `terms` are as in `BoxGroup`."""
    height = terms[:, 2] + terms[:, 1] / 2
    width = terms[:, 2] - terms[:, 1] / 2
    edges = [] if places is None else [places + side * (np.exp(height) - THINNEST) for side in (-0.5, 0.5)]
    return np.column_stack([height, width, *edges])
