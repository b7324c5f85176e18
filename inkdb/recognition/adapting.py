"""Adapts predictions to a writer, with a small kernel ridge on what the model made of their labelled samples."""

import numpy as np

from inkdb.recognition.boxes import groups_of
from inkdb.recognition.model import Candidates
from inkdb.recognition.parts import blocks, likeliest, squared_distances
from inkdb.records import Floats, Integers

NO_LABEL = -1
GAMMA, RIDGE = 2.0, 0.2  # the first is per mean squared distance between the writer's samples
MOST_EXAMPLES = 2000  # of one writer
SAME = 0.005  # of that distance: nearer than this is a copy, perhaps scaled or recompressed
A_HABIT = 2  # examples
FLOOR = 0.01  # of a class's score, so that none is ruled out


def adapted(found: Candidates, writers: Integers, labels: Integers, classes: int) -> Candidates:
    """`labels` are outputs for the samples to learn from, else `NO_LABEL`. No sample learns from itself or a copy."""
    outputs, shares = found.outputs.copy(), found.shares.copy()
    for rows in groups_of(writers):
        if len(rows) > 1 and (labels[rows] != NO_LABEL).any():
            own = Candidates._make(values[rows] for values in found)
            outputs[rows], shares[rows] = _for_one_writer(own, labels[rows], classes)
    return found._replace(outputs=outputs, shares=shares)


def _roots(found: Candidates, rows: Integers, classes: int) -> Floats:
    """Square roots of the confidences, which leave more to correct than the confidences do."""
    roots = np.zeros((len(rows), classes))
    np.put_along_axis(roots, found.outputs[rows], np.sqrt(found.shares[rows]), axis=1)
    scaled: Floats = roots / roots.sum(axis=1, keepdims=True)
    return scaled


def _sparing_unseen(after: Floats, before: Floats, counts: Integers) -> Floats:
    """One C that was read as c says nothing of how the writer makes a c. So a class with no example keeps its share."""
    before, seen = before / before.sum(axis=1, keepdims=True), counts > 0
    scale = (before * seen).sum(axis=1, keepdims=True) / np.maximum((after * seen).sum(axis=1, keepdims=True), 1e-30)
    is_habit = np.take_along_axis(counts, after.argmax(axis=1, keepdims=True), axis=1) >= A_HABIT
    return np.where(is_habit, after, np.where(seen, after * scale, before))


def _for_one_writer(found: Candidates, labels: Integers, classes: int) -> tuple[Integers, Floats]:
    shapes = found.shapes.astype(np.float64)
    X = np.hstack([shapes, np.nan_to_num(found.boxes)])
    unit = 2 * float(X.var(axis=0).sum()) or 1.0
    examples = np.flatnonzero(labels != NO_LABEL)
    examples = examples[:: -(-len(examples) // MOST_EXAMPLES)]
    examples = examples[
        np.unique((squared_distances(shapes[examples], shapes[examples]) <= SAME * unit).argmax(axis=1))
    ]
    kernel = np.exp(-GAMMA / unit * squared_distances(X[examples], X[examples]))
    inverse = np.linalg.inv(kernel + RIDGE * np.eye(len(examples)))
    residues = -_roots(found, examples, classes)
    residues[np.arange(len(examples)), labels[examples]] += 1
    weights = inverse @ residues
    without_itself = residues - weights / np.diag(inverse)[:, None]
    parts = []
    for rows in blocks(np.arange(len(X))):
        corrections = np.exp(-GAMMA / unit * squared_distances(X[rows], X[examples])) @ weights
        same = squared_distances(shapes[rows], shapes[examples]) <= SAME * unit
        corrections = np.where(same.any(axis=1, keepdims=True), without_itself[same.argmax(axis=1)], corrections)
        squares = np.maximum(_roots(found, rows, classes) + corrections, FLOOR / classes) ** 2
        counts = np.tile(np.bincount(labels[examples], minlength=classes), (len(rows), 1))
        counts[np.arange(len(rows)), labels[examples][same.argmax(axis=1)]] -= same.any(axis=1)
        shares = _sparing_unseen(
            squares / squares.sum(axis=1, keepdims=True), _roots(found, rows, classes) ** 2, counts
        )
        parts.append(likeliest(shares, found.outputs.shape[1]))
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
