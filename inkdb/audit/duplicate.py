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


def duplicates(found: Survey, near: Neighbours) -> list[Finding]:
    """Each group of identical samples is a finding, and so is each wider group that near copies make."""
    rows = np.flatnonzero(found.audited)
    exact = [_finding(found, group, exact=True) for group in _shared(rows, found.originals[rows])]
    wider = _shared(rows, _near_groups(found, near)[rows])
    return exact + [_finding(found, group, exact=False) for group in wider if np.ptp(found.originals[group])]


def _shared(rows: Integers, keys: Integers) -> Iterator[Integers]:
    repeated = np.bincount(keys)[keys] > 1
    return (rows[repeated][group] for group in groups_of(keys[repeated]))


def _near_groups(found: Survey, near: Neighbours) -> Integers:
    usual = np.where(np.isfinite(near.distances), near.distances, 0).max(axis=1, keepdims=True)
    limit = np.minimum(NEAR_INK if found.facts.is_ink[0] else NEAR_IMAGE, np.maximum(APART * usual, 2e-3))
    # A careful writer comes close to their own earlier trace, but hardly with the same number of points too.
    limit = limit * np.where(found.facts.points[near.indices] == found.facts.points[:, None], 1, 0.5)
    rows, ranks = np.nonzero(near.distances <= limit)
    ends = (found.originals[rows], found.originals[near.indices[rows, ranks]])
    groups: Integers = connected_components(coo_array((np.ones(len(rows)), ends), (len(usual),) * 2), False)[1]
    return groups[found.originals]


def _finding(found: Survey, rows: Integers, *, exact: bool) -> Finding:
    ids = tuple(found.facts.ids[rows].tolist())
    writers = sorted({found.names.writers[i] for i in found.facts.writers[rows].tolist() if i in found.names.writers})
    labels = sorted({found.names.classes[i] for i in found.facts.labels[rows].tolist() if i in found.names.classes})
    told = f"{len(ids):,} {'identical' if exact else 'nearly identical'} samples"
    told += f", by {counted(len(writers), 'writer')} ({some(writers, 3)})" if len(writers) > 1 else ""
    told += f", with different labels ({some(labels, 3)})" if len(labels) > 1 else ""
    facts = {"exact": exact, "across_writers": len(writers) > 1, "across_labels": len(labels) > 1}
    score = (0.6 if exact else 0.2) + (0.1 if len(writers) > 1 else 0) + (0.25 if len(labels) > 1 else 0)
    mend = ("review", f"id={','.join(map(str, ids))}") if len(ids) <= 50 else ("review", "flagged=duplicate")
    return Finding("duplicate", round(score, 2), ids, told, facts | {"writers": writers, "classes": labels}, mend=mend)
