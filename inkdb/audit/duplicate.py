"""Samples that are copies of one another.

`survey.originals` gives each row the first row with the same strokes or pixels, so identical samples share that number.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from inkdb.audit.neighbours import Neighbours
from inkdb.audit.survey import Survey
from inkdb.recognition.boxes import groups_of
from inkdb.records import Finding, Integers
from inkdb.text.names import counted, some

# Distances between feature vectors. Rescaled, rounded or recompressed copies stay within these.
NEAR_INK = 0.17
NEAR_IMAGE = 0.08
# As a share of the distance to the ninth neighbour: plain shapes, such as a straight 1, are all close to each other.
APART = 0.22
LEAST_LIMIT = 2e-3  # a distance that counts as near, however close the other neighbours are
# Of the limit, for traces with different numbers of points. A careful writer comes close to their own earlier trace,
# but hardly with the same number of points too.
OTHER_POINTS_SHARE = 0.5
EXACT_SCORE = 0.6
NEAR_SCORE = 0.2
WRITERS_BONUS = 0.1  # on the score of copies that have several writers
LABELS_BONUS = 0.25  # and of those that have several labels
MOST_NAMED = 3  # writers or labels in a message
MOST_LISTED = 50  # ids in a suggested command


def duplicates(survey: Survey, near: Neighbours) -> list[Finding]:
    """Return a finding for each group of identical samples, and for each wider group that near copies make.

    `near` has each distinct sample's nearest neighbours. Only the audited samples are reported.
    """
    rows = np.flatnonzero(survey.audited)
    exact = [_finding(survey, group, exact=True) for group in _shared(rows, survey.originals[rows])]
    near_groups = _shared(rows, _near_groups(survey, near)[rows])
    wider = (group for group in near_groups if np.ptp(survey.originals[group]))  # not all identical
    return exact + [_finding(survey, group, exact=False) for group in wider]


def _shared(rows: Integers, keys: Integers) -> Iterator[Integers]:
    """The groups of `rows` that have the same key, leaving out rows that are alone."""
    repeated = np.bincount(keys)[keys] > 1
    return (rows[repeated][group] for group in groups_of(keys[repeated]))


def _near_groups(survey: Survey, near: Neighbours) -> Integers:
    """A group number for each sample, shared by those that a chain of near copies joins.

    A neighbour is a near copy if it is much closer than the sample's farthest neighbour, and within a fixed limit.
    """
    # The arrays of `near` are (samples, neighbours). A missing neighbour is infinitely far.
    farthest = np.where(np.isfinite(near.distances), near.distances, 0).max(axis=1, keepdims=True)
    highest_limit = NEAR_INK if survey.facts.is_ink[0] else NEAR_IMAGE
    limit = np.minimum(highest_limit, np.maximum(APART * farthest, LEAST_LIMIT))
    points = survey.facts.points  # each trace's number of points
    # The limit is tighter for a neighbour with another number of points.
    limit = limit * np.where(points[near.indices] == points[:, None], 1, OTHER_POINTS_SHARE)
    rows, ranks = np.nonzero(near.distances <= limit)
    # Each near pair is an edge of a graph, and each connected part of that graph is a group.
    ends = (survey.originals[rows], survey.originals[near.indices[rows, ranks]])
    count = len(survey.facts)
    graph = coo_array((np.ones(len(rows)), ends), shape=(count, count))
    groups: Integers
    _, groups = connected_components(graph, directed=False)
    return groups[survey.originals]


def _finding(survey: Survey, rows: Integers, *, exact: bool) -> Finding:
    """The finding for one group of copies. It scores higher if they are exact, or differ in writer or label.

    `rows` are the copies' rows in the survey.
    """
    ids = tuple(survey.facts.ids[rows].tolist())
    writers = _names_of(survey.facts.writers[rows], survey.names.writers)
    labels = _names_of(survey.facts.labels[rows], survey.names.classes)
    message = f"{len(ids):,} {'identical' if exact else 'nearly identical'} samples"
    score = EXACT_SCORE if exact else NEAR_SCORE
    if len(writers) > 1:
        message += f", by {counted(len(writers), 'writer')} ({some(writers, MOST_NAMED)})"
        score += WRITERS_BONUS
    if len(labels) > 1:
        message += f", with different labels ({some(labels, MOST_NAMED)})"
        score += LABELS_BONUS
    facts = {
        "exact": exact,
        "across_writers": len(writers) > 1,
        "across_labels": len(labels) > 1,
        "writers": writers,
        "classes": labels,
    }
    query = f"id={','.join(map(str, ids))}" if len(ids) <= MOST_LISTED else "flagged=duplicate"
    return Finding("duplicate", round(score, 2), ids, message, facts, mend=("review", query))


def _names_of(ids: Integers, names: Mapping[int, str]) -> list[str]:
    """The distinct names of these ids, sorted. An id without a name is left out."""
    return sorted({names[i] for i in ids.tolist() if i in names})
