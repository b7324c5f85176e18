"""Samples that are hardly characters: blots, scribbles, fragments and near-empty ones."""

from collections import Counter

import numpy as np

from inkdb.audit.encoded import Encodings
from inkdb.audit.measures import DARKNESS, LENGTH, NOTHING, SIZE, THICKNESS
from inkdb.audit.neighbours import Neighbours
from inkdb.audit.overwritten import STRUCK, TWICE, overwritten
from inkdb.audit.spoilt import spoilt
from inkdb.audit.survey import Survey
from inkdb.corpus.query.columns import NONE
from inkdb.recognition.boxes import groups_of, median, numbered
from inkdb.records import Finding, Floats, Integers

LEAST_GROUP = 5  # samples, for a class or a writer to have a usual value
SPREADS = 4.0  # robust standard deviations, beside the ratios below
STRANGE = 0.9  # the quantile of distances to neighbours from which a shape is unlike the others
SCRIBBLE_LENGTH = 1.6  # times the usual one of all classes
HABIT = 3  # samples of one writer and class with more ink: that is how they write it, as with a slashed 0
BLOT_THICKNESS = 0.4  # of its own size
SPOILT_SCORE = 0.6

# For each kind: its measure, the ratio to the usual value that it must pass, and what to say.
_KINDS = (
    ("near-empty", DARKNESS, 1 / 3.5, "nearly blank: it has {:.0%} of the usual contrast"),
    ("near-empty", SIZE, 1 / 5, "a mere speck: it is {:.0%} of the usual size"),
    ("blot", THICKNESS, 2.2, "a blot: its ink is {:.1f} times as thick as usual"),
    ("scribble", LENGTH, 2.0, "a scribble: its line is {:.1f} times as long as usual"),
    ("fragment", SIZE, 1 / 2.2, "a fragment: it is {:.0%} of the usual size"),
    ("fragment", LENGTH, 1 / 2.5, "a fragment: its line is {:.0%} of the usual length"),
)
_OVERWRITTEN = {"doubled": "written twice", "struck-out": "perhaps struck out"}
DEVIATIONS_PER_MAD = 1.48  # turns a median absolute deviation into a standard deviation
LEAST_SPREAD = 0.05  # as a log ratio, so that a very uniform class does not make every difference large
LARGEST_LOG = 20  # keeps an exponential finite


def outliers(found: Survey, near: Neighbours, encodings: Encodings) -> list[Finding]:
    """Findings for samples whose size, length, thickness or darkness is far from usual, or that are spoilt.

    Each sample is measured against its class, allowing for its writer's hand and the source's units.
    """
    facts, measures = found.facts, found.measures
    hands = numbered(facts.sessions, facts.writers, _large_sources(facts.sources))
    by_class = measures - _usual(measures, facts.labels)
    offsets = measures - _usual(by_class, hands)
    offsets -= _usual(offsets, facts.labels)
    spreads = np.maximum(DEVIATIONS_PER_MAD * _usual(np.abs(offsets), facts.labels), LEAST_SPREAD)
    unlike = _unlike_its_class(found, near)
    findings = []
    left = found.audited & (facts.checked == 0)
    lengths = np.exp(np.minimum(offsets[:, SIZE] + offsets[:, LENGTH], LARGEST_LOG))
    long = np.flatnonzero(left & (facts.labels != NONE) & (lengths >= STRUCK) & (unlike | (lengths >= TWICE)))
    marked = list(overwritten(found, long, lengths[long]))
    habits = Counter((hands[row], facts.labels[row]) for row, _ in marked)
    for row, kind in marked:
        if habits[hands[row], facts.labels[row]] >= HABIT:
            continue
        left[row] = False
        message = f"{_OVERWRITTEN[kind]}: its line is {lengths[row]:.1f} times as long as usual"
        findings.append(_finding(found, row, kind, 0.7, message))
    for kind, measure, ratio, template in _KINDS:
        excess = offsets[:, measure] / np.log(ratio)
        doubted = left & (excess >= 1) & (np.abs(offsets[:, measure]) >= SPREADS * spreads[:, measure])
        if kind == "scribble":  # a 1 with serifs is long for a 1, but not for a character
            doubted &= measures[:, LENGTH] >= np.median(measures[:, LENGTH]) + np.log(SCRIBBLE_LENGTH)
        if kind == "blot":
            doubted &= measures[:, THICKNESS] >= np.log(BLOT_THICKNESS)
        elif kind != "near-empty":
            doubted &= unlike | (excess >= 2)
        elif measure == DARKNESS:  # a blank has no class to be usual in
            doubted |= left & (measures[:, DARKNESS] <= np.log(2 * NOTHING))
        left &= ~doubted
        for row in np.flatnonzero(doubted).tolist():
            message = template.format(float(np.exp(min(offsets[row, measure], LARGEST_LOG))))
            findings.append(_finding(found, row, kind, 1 - 0.6 / max(float(excess[row]), 1), message))
    if not facts.is_ink[0]:
        suspects = np.flatnonzero(left if encodings.pays else left & unlike)
        for row, kind, message in spoilt(found, encodings, suspects):
            findings.append(_finding(found, row, kind, SPOILT_SCORE, message))
    return findings


def _finding(found: Survey, row: int, kind: str, score: float, message: str) -> Finding:
    sample_id, label = int(found.facts.ids[row]), found.names.classes.get(found.facts.labels[row])
    facts = {"kind": kind, "class": label, "writer": found.names.writers.get(found.facts.writers[row])}
    return Finding("outlier", score, (sample_id,), message, facts, mend=("review", f"id={sample_id}"))


def _large_sources(sources: Integers) -> Integers:
    """A file of many samples has its own units. Files of one sample each can only be taken together."""
    return np.where(np.bincount(sources)[sources] >= 2 * LEAST_GROUP, sources, NONE)


def _usual(values: Floats, keys: Integers) -> Floats:
    """For each row, the median of its group; for a small group, the median of all."""
    usual = np.tile(np.median(values, axis=0), (len(values), 1))
    for rows in groups_of(keys):
        if len(rows) >= LEAST_GROUP:
            usual[rows] = median(values[rows])
    return usual


def _unlike_its_class(found: Survey, near: Neighbours) -> np.ndarray:
    """A mask of the samples that are far from all others, have at most one neighbour with their label, or have no
    label.

    Small or long is no fault in a character that looks like others with its label.
    """
    known, labels = np.isfinite(near.distances), found.facts.labels
    reach = np.where(known, near.distances, 0).max(axis=1)
    alone = reach >= np.quantile(reach[known[:, 0]], STRANGE) if known.any() else known[:, 0]
    astray = ((labels[near.indices] == labels[:, None]) & known).sum(axis=1) <= 1
    unlike: np.ndarray = (alone | astray | (labels == NONE))[found.originals]
    return unlike
