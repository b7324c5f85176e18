"""Adapts predictions to a writer, with a small kernel ridge on what the model made of their labelled samples.

Samples are compared by their `Candidates.shapes`, which are vectors, and by their `Candidates.boxes`, which are
features of size and place, or NaN if unknown.
"""

import math

import numpy as np

from inkdb.recognition.boxes import groups_of
from inkdb.recognition.model import Candidates
from inkdb.recognition.parts import blocks, likeliest, squared_distances
from inkdb.records import Floats, Integers

NO_LABEL = -1
RIDGE = 0.2  # the regression's regularisation
GAMMA = 2.0  # per mean squared distance between the writer's samples
MOST_EXAMPLES = 2000  # of one writer
SAME = 0.005  # of that distance: nearer than this is a copy, perhaps scaled or recompressed
A_HABIT = 2  # examples of a class, from which it may take shares from classes that have none
FLOOR = 0.01  # of a class's score, so that none is ruled out
TINY = 1e-30  # keeps a divisor above 0


def adapted(candidates: Candidates, writers: Integers, labels: Integers, classes: int) -> Candidates:
    """Return the candidates, corrected for each writer by that writer's labelled samples.

    `candidates` has a row for each sample, with its likeliest `outputs` and their confidences, `shares`. An output is a
    class's index among the model's, of which there are `classes`. `writers` has each sample's writer, and `labels` its
    true output if it is to be learnt from, or else `NO_LABEL`. No sample learns from itself or a copy.
    """
    outputs = candidates.outputs.copy()
    shares = candidates.shares.copy()
    for rows in groups_of(writers):  # the indices of one writer's samples
        if len(rows) > 1 and (labels[rows] != NO_LABEL).any():
            of_writer = Candidates._make(values[rows] for values in candidates)
            outputs[rows], shares[rows] = _for_one_writer(of_writer, labels[rows], classes)
    return candidates._replace(outputs=outputs, shares=shares)


def _roots(candidates: Candidates, rows: Integers, classes: int) -> Floats:
    """Return the square roots of these rows' confidences, scaled to sum to 1, in the shape (rows, `classes`).

    A class that is not among a row's candidates gets 0. Roots are less extreme than confidences, so they leave the
    regression more to correct.
    """
    roots = np.zeros((len(rows), classes))
    np.put_along_axis(roots, candidates.outputs[rows], np.sqrt(candidates.shares[rows]), axis=1)
    scaled: Floats = roots / roots.sum(axis=1, keepdims=True)
    return scaled


def _sparing_unseen(after: Floats, before: Floats, counts: Integers) -> Floats:
    """The confidences `after` adapting, except that a class with no example keeps its share from `before`.

    The classes with examples share the rest, in their adapted proportions. Otherwise one example of C would pull the
    writer's c towards C, although no c has been seen. A sample whose best class has `A_HABIT` examples is left as
    adapted. Each array has a row for each sample and a column for each class, and `counts` has the examples.
    """
    before = before / before.sum(axis=1, keepdims=True)
    seen = counts > 0
    seen_before = (before * seen).sum(axis=1, keepdims=True)
    seen_after = (after * seen).sum(axis=1, keepdims=True)
    scale = seen_before / np.maximum(seen_after, TINY)
    is_habit = np.take_along_axis(counts, after.argmax(axis=1, keepdims=True), axis=1) >= A_HABIT
    spared = np.where(seen, after * scale, before)
    return np.where(is_habit, after, spared)


def _for_one_writer(candidates: Candidates, labels: Integers, classes: int) -> tuple[Integers, Floats]:
    """Return one writer's new outputs and confidences, from a regression of the model's errors on their examples.

    The arguments are those of `adapted`, cut down to this writer's samples. An example is one that has a label.
    """
    shapes = candidates.shapes.astype(np.float64)
    X = np.hstack([shapes, np.nan_to_num(candidates.boxes)])
    unit = 2 * float(X.var(axis=0).sum()) or 1.0  # the mean squared distance between the samples
    examples = np.flatnonzero(labels != NO_LABEL)
    examples = examples[:: math.ceil(len(examples) / MOST_EXAMPLES)]
    are_copies = squared_distances(shapes[examples], shapes[examples]) <= SAME * unit
    first_copies = are_copies.argmax(axis=1)  # of each example, which may be itself
    examples = examples[np.unique(first_copies)]
    kernel = np.exp(-GAMMA / unit * squared_distances(X[examples], X[examples]))
    inverse = np.linalg.inv(kernel + RIDGE * np.eye(len(examples)))
    # The errors to learn, (examples, classes): 1 for the true class and 0 for the others, less the model's roots.
    residues = -_roots(candidates, examples, classes)
    residues[np.arange(len(examples)), labels[examples]] += 1
    weights = inverse @ residues
    # The correction that each example would get from all the others, by ridge regression's leave-one-out formula.
    without_itself = residues - weights / np.diag(inverse)[:, None]
    all_outputs = []
    all_shares = []
    for rows in blocks(np.arange(len(X))):
        corrections = np.exp(-GAMMA / unit * squared_distances(X[rows], X[examples])) @ weights
        same = squared_distances(shapes[rows], shapes[examples]) <= SAME * unit
        is_example = np.asarray(same.any(axis=1))  # or a copy of one
        its_example = same.argmax(axis=1)
        corrections = np.where(is_example[:, None], without_itself[its_example], corrections)
        # The corrections are to the roots, so squaring leads back to confidences.
        squares = np.maximum(_roots(candidates, rows, classes) + corrections, FLOOR / classes) ** 2
        # The examples of each class that a sample learns from, which leaves out the sample itself.
        counts = np.tile(np.bincount(labels[examples], minlength=classes), (len(rows), 1))
        its_label = labels[examples][its_example]
        counts[np.arange(len(rows)), its_label] -= is_example
        after = squares / squares.sum(axis=1, keepdims=True)
        before = _roots(candidates, rows, classes) ** 2
        outputs, shares = likeliest(_sparing_unseen(after, before, counts), candidates.outputs.shape[1])
        all_outputs.append(outputs)
        all_shares.append(shares)
    return np.concatenate(all_outputs), np.concatenate(all_shares)
