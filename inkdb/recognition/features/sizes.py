"""A sample's size and place among the same writer's samples.

A new writer's usual size is found without labels, as the one under which their shapes' likeliest classes fit best.
Unlike a median, that holds for a writer who wrote only capitals. Boxes that the classes do not explain are not used.

`Boxes.values` has each sample's `HEIGHT` and `WIDTH`, which are its `SIDES`, and how far down its `MIDDLE` is.
`Boxes.sittings` numbers the samples by writer, session and kind, or is `UNKNOWN` without a writer. `Boxes.files`
numbers them by file and page as well. `groups_of` gives the indices of the samples that share each number.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from inkdb.recognition.boxes import HEIGHT, MIDDLE, SIDES, UNKNOWN, Boxes, groups_of, median
from inkdb.recognition.parts import ModelPart, blocks, squared_distances
from inkdb.records import Floats, Integers

LEAST_SAMPLES = 10  # in a group
LEAST_CLASSES = 3.5  # in a group, where a rare class counts for less than 1
LARGE_FILE = 20  # samples, from which a file may have units of its own
MOST_SEARCHED = 200  # of a group's samples, that its offsets are found from
SEARCHED_CLASSES = 4  # candidates of each of those
OFFSETS = np.linspace(-0.9, 0.9, 61)  # from a group's median: in log size, and in its size for the place
THINNEST = 0.08  # of the group's size, added to each side
NORMALISED = 0.02  # a spread of log size below which the data was scaled to one size
USUAL = np.array([0.15, 0.85])  # the quantiles between which that spread is measured
ALIGNED = 0.01  # of the group's size: a spread of tops, middles or bottoms up to which the data was aligned by them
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
DEVIATIONS_PER_MAD = 1.48  # turns a median absolute deviation into a standard deviation
SCALE_PER_DEVIATION = 0.9  # turns that into the scale of Student's t
LEAST_SCALE = 1e-6
LEAST_DENSITY = 1e-300  # keeps a logarithm finite
CONSTANT, ASPECT, SIZE = range(3)  # the columns of `BoxGroup.terms`
PULLS = (1.0, PRIOR * 0.1, PRIOR * 0.05)  # on each of their coefficients, towards what all classes share


class BoxGroup(NamedTuple):
    """Samples whose boxes are in the same units, measured against the group's usual size.

    The columns of `terms` are 1, the log aspect ratio and the log size. `places` is None where they are scattered or
    all alike.
    `rows` are the samples' indices in their `Boxes`. A place is how far a sample's middle is below the group's median.
    """

    rows: Integers
    terms: Floats
    places: Floats | None


def _spread(values: Floats) -> float:
    """A standard deviation that outliers do not move: the median absolute deviation, scaled to match a normal's."""
    return DEVIATIONS_PER_MAD * float(median(np.abs(values - median(values))))


def _usual_range(values: Floats) -> float:
    """How far apart the `USUAL` quantiles are. For small groups, this is several times faster than `np.quantile`."""
    low, high = np.interp(USUAL * (len(values) - 1), np.arange(len(values)), np.sort(values))
    return float(high - low)


def _group(boxes: Boxes, rows: Integers) -> BoxGroup | None:
    """Measure some samples as one group. None if they are too few, or were scaled to one size."""
    values = boxes.values[rows]
    if len(rows) < LEAST_SAMPLES:
        return None
    unit = median(values[:, SIDES].max(axis=1))  # the usual longer side
    if not unit > 0:
        return None
    height, width = np.log(values[:, SIDES] / unit + THINNEST).T
    longer_side = np.maximum(height, width)
    # The usual range spans about two standard deviations.
    is_scaled_to_one_size = min(_usual_range(height), _usual_range(longer_side)) < 2 * NORMALISED
    if is_scaled_to_one_size:
        return None
    size = (height + width) / 2
    places = (values[:, MIDDLE] - median(values[:, MIDDLE])) / unit
    of_tops, of_middles, of_bottoms = (_spread(places + side * values[:, HEIGHT] / unit) for side in (-0.5, 0, 0.5))
    are_places_useful = min(of_tops, of_middles, of_bottoms) > ALIGNED and of_middles < SCATTERED
    terms = np.column_stack([np.ones(len(rows)), height - width, size])
    return BoxGroup(rows, terms, places if are_places_useful else None)


def _is_varied(classes: Integers) -> bool:
    """True if the samples are of `LEAST_CLASSES` classes or more, where a rare class counts for little."""
    _, counts = np.unique(classes, return_counts=True)
    effective_classes = counts.sum() ** 2 / (counts**2).sum()  # n for n classes of equal size, and else fewer
    return bool(effective_classes >= LEAST_CLASSES)


def _groups(boxes: Boxes, classes: Integers) -> Iterator[BoxGroup]:
    """The groups of samples whose boxes can be compared.

    A large file of several classes stands alone, since it may be from another device. The rest go by sitting.
    `classes` has each sample's class, or its likeliest. Groups that have few classes, or that `_group` cannot measure,
    are left out.
    """

    def varied_groups(chosen: Integers, numbers: Integers) -> list[Integers]:
        """The `chosen` rows, grouped by their `numbers`, without the groups that have few classes."""
        grouped = (chosen[part] for part in groups_of(numbers[chosen]))
        return [rows for rows in grouped if _is_varied(classes[rows])]

    is_in_large_file = np.bincount(boxes.files)[boxes.files] >= LARGE_FILE
    alone = varied_groups(np.flatnonzero(is_in_large_file), boxes.files)
    goes_by_sitting = boxes.sittings != UNKNOWN
    for rows in alone:
        goes_by_sitting[rows] = False
    together = varied_groups(np.flatnonzero(goes_by_sitting), boxes.sittings)
    groups = (_group(boxes, rows) for rows in alone + together)
    return (group for group in groups if group is not None)


def _log_density(residues: Floats, spreads: Floats | float) -> Floats:
    """The log density of Student's t, but for a constant."""
    density: Floats = -(TAILS + 1) / 2 * np.log1p((residues / spreads) ** 2 / TAILS) - np.log(spreads)
    return density


def _regression(terms: Floats, values: Floats, y: Integers, groups: Integers, count: int) -> tuple[Floats, Floats]:
    """Regress the values on the terms for each of `count` classes, with an offset for each group.

    Returns a row for each class, with its coefficients and then its spread, and the offset of each sample's group.
    Outliers count little.
    `terms` has a row for each sample. `values`, the classes `y` and the group numbers `groups` have an entry for each.
    """
    weights = np.ones(len(y))
    offsets = np.zeros(len(y))
    members = groups_of(groups)
    pull = np.diag(PULLS[: terms.shape[1]])
    shared = np.linalg.lstsq(terms, values, rcond=None)[0]
    for _ in range(REWEIGHTINGS):
        # Solve every class's weighted least squares at once, each pulled towards the coefficients that all share.
        gram = np.tile(pull, (count, 1, 1))
        sums = np.tile(pull @ shared, (count, 1))
        np.add.at(gram, y, weights[:, None, None] * terms[:, :, None] * terms[:, None])
        np.add.at(sums, y, (weights * (values - offsets))[:, None] * terms)
        coefficients = np.linalg.solve(gram, sums[..., None])[..., 0]
        residues = values - (coefficients[y] * terms).sum(axis=1)
        # Then update the groups' offsets and the classes' spreads, and give large residues less weight next time.
        for rows in members:
            offsets[rows] = median(residues[rows])
        residues -= offsets
        # Each class gets `PRIOR` imagined samples with the spread of all.
        squares = np.bincount(y, weights=weights * residues**2, minlength=count) + PRIOR * _spread(residues) ** 2
        class_sizes = np.bincount(y, minlength=count) + PRIOR
        spreads = np.maximum(np.sqrt(squares / class_sizes), LEAST_SPREAD)
        weights = (TAILS + 1) / (TAILS + (residues / spreads[y]) ** 2)
    return np.column_stack([coefficients, spreads]), offsets


def _offset(model: Floats, terms: Floats, values: Floats, outputs: Integers, shares: Floats) -> float | None:
    """Estimate how far a new group's `values` lie above those that a `model` from `_regression` predicts from `terms`.

    The samples' classes are unknown, so each is taken as a mixture of its likeliest `outputs`, with their `shares`.
    Returns None if those classes explain the values clearly worse than no classes do.
    """
    stride = math.ceil(len(values) / MOST_SEARCHED)
    terms = terms[::stride]
    values = values[::stride]
    shares = shares[::stride, :SEARCHED_CLASSES]
    of_candidates = model[outputs[::stride, :SEARCHED_CLASSES]]
    coefficients = of_candidates[..., :-1]
    spreads = of_candidates[..., -1]
    residues = values[:, None] - np.einsum("nkt,nt->nk", coefficients, terms)
    weights = shares / shares.sum(axis=1, keepdims=True)
    # Try every one of `OFFSETS`. `densities` is (offsets, samples, candidates), and `fits` the mean log likelihood of
    # each offset.
    densities = np.exp(_log_density(residues - OFFSETS[:, None, None], spreads))
    fits = np.log((densities * weights).sum(axis=2) + LEAST_DENSITY).mean(axis=1)
    # The fit to beat is one regression for all the samples, which knows no classes. `plain` are its residues.
    plain = values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
    plain_scale = max(SCALE_PER_DEVIATION * _spread(plain), LEAST_SCALE)
    if fits.max() < _log_density(plain, plain_scale).mean() + LEAST_GAIN:
        return None
    likelihoods = np.exp((fits - fits.max()) * len(values))  # of each offset, as a share of the best one's
    return float(np.average(OFFSETS, weights=likelihoods))


class RelativeBoxes(ModelPart, name="relative-boxes"):
    """Turns each sample's box into features that do not depend on how large or how high its writer writes.

    The features are log height, log width, top and bottom, in standard deviations, and then height and top less those
    of like-shaped samples. A row is NaN where they say nothing. It learns each class's log size given the aspect ratio,
    as `sizes_`, and its place given both, as `places_`. Unless most groups have places, `places_` is empty, and top and
    bottom are left out.
    """

    places_: Floats

    def learn(self, boxes: Boxes, y: Integers, count: int) -> Self | None:
        """Fit to the boxes, and return this part, or None if there is nothing to learn from.

        `y` has each sample's class, numbered from 0, and `count` is the number of classes.
        """
        groups = list(_groups(boxes, y))
        placed = [group for group in groups if group.places is not None]
        uses_places = len(placed) >= MOSTLY * len(groups)
        if uses_places:
            groups = placed
        if not groups:
            return None
        labels = np.concatenate([y[group.rows] for group in groups])
        terms = np.concatenate([group.terms for group in groups])
        numbers = np.repeat(np.arange(len(groups)), [len(group.rows) for group in groups])
        # The size is regressed on the columns before it, and then each group's own offset is taken off it.
        self.sizes_, offsets = _regression(terms[:, :SIZE], terms[:, SIZE], labels, numbers, count)
        terms[:, SIZE] -= offsets
        self.places_ = np.zeros((0, 4))  # no rows of three coefficients and a spread
        places = None
        if uses_places:
            places = np.concatenate([group.places for group in groups if group.places is not None])
            places = places / np.exp(offsets)  # in units of the corrected size
            self.places_, lifts = _regression(terms, places, labels, numbers, count)
            places -= lifts
        values = _sides_and_edges(terms, places)
        self.mean_ = values.mean(axis=0)
        self.scale_ = np.maximum(values.std(axis=0), LEAST_SPREAD)
        return self

    def relative(self, boxes: Boxes, shapes: Floats, outputs: Integers, shares: Floats) -> Floats:
        """Each sample's row of features.

        `outputs` and `shares` are each sample's likeliest classes by its shape, and their confidences.
        `shapes` has a vector for each sample, by which the like-shaped ones are found.
        """
        columns = len(self.mean_) * 3 // 2  # every second value, height and top, is also compared with the lookalikes'
        features = np.full((len(outputs), columns), np.nan, np.float32)
        for group in _groups(boxes, outputs[:, 0]):
            values = self._measured(group, outputs, shares)
            if values is not None:
                values = np.clip((values - self.mean_) / self.scale_, -CLIP, CLIP)
                height_and_top = values[:, ::2]
                features[group.rows] = np.hstack([values, _beside_lookalikes(height_and_top, shapes[group.rows])])
        return features

    def _measured(self, group: BoxGroup, outputs: Integers, shares: Floats) -> Floats | None:
        """The group's sides and edges, less its own offsets. None if its boxes do not fit its likeliest classes.

        `outputs` and `shares` are those of all the samples, as for `relative`.
        """
        rows = group.rows
        terms = group.terms
        offset = _offset(self.sizes_, terms[:, :SIZE], terms[:, SIZE], outputs[rows], shares[rows])
        if offset is None:
            return None
        terms[:, SIZE] -= offset
        if not len(self.places_):
            return _sides_and_edges(terms, None)
        if group.places is None:
            return None
        places = group.places / np.exp(offset)
        lift = _offset(self.places_, terms, places, outputs[rows], shares[rows])
        if lift is None:
            return None
        places -= lift
        return _sides_and_edges(terms, places)


def _beside_lookalikes(values: Floats, shapes: Floats) -> Floats:
    """Each sample's values less the mean of those of the samples that are nearest in shape.

    A writer's C may be small, and still larger than their c.
    """
    stride = math.ceil(len(values) / MOST_COMPARED)
    compared = values[::stride]
    count = min(LOOKALIKES, len(compared) // 2)
    means = []
    for block in blocks(shapes):
        nearest = np.argpartition(squared_distances(block, shapes[::stride]), count, axis=1)[:, :count]
        means.append(compared[nearest].mean(axis=1))
    beside: Floats = values - np.concatenate(means)
    return beside


def _sides_and_edges(terms: Floats, places: Floats | None) -> Floats:
    """Columns of log height and log width and, with `places`, of top and bottom. `terms` are as in `BoxGroup`."""
    height = terms[:, SIZE] + terms[:, ASPECT] / 2
    width = terms[:, SIZE] - terms[:, ASPECT] / 2
    if places is None:
        return np.column_stack([height, width])
    plain_height = np.exp(height) - THINNEST  # undoes the logarithm that `_group` took
    top = places - 0.5 * plain_height
    bottom = places + 0.5 * plain_height
    return np.column_stack([height, width, top, bottom])
