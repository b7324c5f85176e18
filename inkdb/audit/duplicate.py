"""Samples that are copies of one another."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from inkdb.audit.neighbours import Neighbours
from inkdb.audit.survey import Survey
from inkdb.recognition.boxes import groups_of
from inkdb.records import Finding, Integers
from inkdb.text.names import counted, some

# Distances between feature vectors. Rescaled, rounded or recompressed copies stay within these.
NEAR_INK, NEAR_IMAGE = 0.17, 0.08
# As a share of the distance to the ninth neighbour: plain shapes, such as a straight 1, are all close to each other.
APART = 0.22
LEAST_LIMIT = 2e-3  # a distance that counts as near, however close the other neighbours are
MOST_LISTED = 50  # ids in a suggested command


def duplicates(found: Survey, near: Neighbours) -> list[Finding]:
    """A finding for each group of identical samples, and for each wider group that near copies make."""
    rows = np.flatnonzero(found.audited)
    exact = [_finding(found, group, exact=True) for group in _shared(rows, found.originals[rows])]
    wider = _shared(rows, _near_groups(found, near)[rows])
    return exact + [_finding(found, group, exact=False) for group in wider if np.ptp(found.originals[group])]


def _shared(rows: Integers, keys: Integers) -> Iterator[Integers]:
    """The groups of `rows` that have the same key, leaving out rows that are alone."""
    repeated = np.bincount(keys)[keys] > 1
    return (rows[repeated][group] for group in groups_of(keys[repeated]))


def _near_groups(survey: Survey, near: Neighbours) -> Integers:
    """A group number for each sample, shared by those that a chain of near copies joins."""
    usual = np.where(np.isfinite(near.distances), near.distances, 0).max(axis=1, keepdims=True)
    limit = np.minimum(NEAR_INK if survey.facts.is_ink[0] else NEAR_IMAGE, np.maximum(APART * usual, LEAST_LIMIT))
    # A careful writer comes close to their own earlier trace, but hardly with the same number of points too.
    limit = limit * np.where(survey.facts.points[near.indices] == survey.facts.points[:, None], 1, 0.5)
    rows, ranks = np.nonzero(near.distances <= limit)
    ends = (survey.originals[rows], survey.originals[near.indices[rows, ranks]])
    groups: Integers = connected_components(coo_array((np.ones(len(rows)), ends), (len(usual),) * 2), False)[1]
    return groups[survey.originals]


def _finding(survey: Survey, rows: Integers, *, exact: bool) -> Finding:
    """The finding for one group of copies. It scores higher if they are exact, or differ in writer or label."""
    ids = tuple(survey.facts.ids[rows].tolist())
    writers = sorted(
        {survey.names.writers[i] for i in survey.facts.writers[rows].tolist() if i in survey.names.writers}
    )
    labels = sorted({survey.names.classes[i] for i in survey.facts.labels[rows].tolist() if i in survey.names.classes})
    message = f"{len(ids):,} {'identical' if exact else 'nearly identical'} samples"
    if len(writers) > 1:
        message += f", by {counted(len(writers), 'writer')} ({some(writers, 3)})"
    if len(labels) > 1:
        message += f", with different labels ({some(labels, 3)})"
    facts = {"exact": exact, "across_writers": len(writers) > 1, "across_labels": len(labels) > 1}
    score = (0.6 if exact else 0.2) + (0.1 if len(writers) > 1 else 0) + (0.25 if len(labels) > 1 else 0)
    mend = ("review", f"id={','.join(map(str, ids))}") if len(ids) <= MOST_LISTED else ("review", "flagged=duplicate")
    return Finding(
        "duplicate", round(score, 2), ids, message, facts | {"writers": writers, "classes": labels}, mend=mend
    )
