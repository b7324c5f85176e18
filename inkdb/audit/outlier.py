"""Samples that are hardly characters: blots, scribbles, fragments and near-empty ones.

`survey.measures` has a row for each sample, with the logarithms of its `SIZE` (the longer side), the `LENGTH` and
`THICKNESS` of its line (as shares of that side), and its `DARKNESS`. There, `NOTHING` stands in for a measure of 0.
A hand is a group of samples that share a writer, a session and units. `NONE` is a missing label or source.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from inkdb.audit.encoded import Encodings
from inkdb.audit.measures import DARKNESS, LENGTH, NOTHING, SIZE, THICKNESS
from inkdb.audit.neighbours import Neighbours
from inkdb.audit.overwritten import STRUCK, TWICE, overwritten
from inkdb.audit.spoilt import spoilt
from inkdb.audit.survey import Survey
from inkdb.corpus.query.columns import NONE
from inkdb.recognition.boxes import groups_of, median, numbered
from inkdb.records import Finding, Floats, Integers, Mask

LEAST_GROUP = 5  # samples, for a class or a writer to have a usual value
LARGE_SOURCE = 2 * LEAST_GROUP  # samples, from which a file is taken to have its own units
SPREADS = 4.0  # robust standard deviations from its class, by which a sample that breaks a rule must differ too
STRANGE = 0.9  # the quantile of distances to neighbours from which a shape is unlike the others
SCRIBBLE_LENGTH = 1.6  # times the usual one of all classes
HABIT = 3  # samples of one writer and class with more ink: that is how they write it, as with a slashed 0
BLOT_THICKNESS = 0.4  # of its own size
GROSS_EXCESS = 2  # times a rule's log ratio, from which even a sample that looks like its class is doubted
DEVIATIONS_PER_MAD = 1.48  # turns a median absolute deviation into a standard deviation
LEAST_SPREAD = 0.05  # as a log ratio, so that a very uniform class does not make every difference large
LARGEST_LOG = 20  # keeps an exponential finite
OVERWRITTEN_SCORE = 0.7
SPOILT_SCORE = 0.6
SCORE_RANGE = 0.6  # a sample that just breaks a rule scores this much less than 1, and a worse one nearer to 1


class _Rule(NamedTuple):
    """A sample is of this `kind` if its `measure` is beyond `ratio` times the usual. `message` takes its own ratio."""

    kind: str
    measure: int
    ratio: float
    message: str


_RULES = (
    _Rule("near-empty", DARKNESS, 1 / 3.5, "nearly blank: it has {:.0%} of the usual contrast"),
    _Rule("near-empty", SIZE, 1 / 5, "a mere speck: it is {:.0%} of the usual size"),
    _Rule("blot", THICKNESS, 2.2, "a blot: its ink is {:.1f} times as thick as usual"),
    _Rule("scribble", LENGTH, 2.0, "a scribble: its line is {:.1f} times as long as usual"),
    _Rule("fragment", SIZE, 1 / 2.2, "a fragment: it is {:.0%} of the usual size"),
    _Rule("fragment", LENGTH, 1 / 2.5, "a fragment: its line is {:.0%} of the usual length"),
)
_OVERWRITTEN = {"doubled": "written twice", "struck-out": "perhaps struck out"}


def outliers(survey: Survey, near: Neighbours, encodings: Encodings) -> list[Finding]:
    """Findings for samples whose size, length, thickness or darkness is far from usual, or that are spoilt.

    Each sample is measured against its class, allowing for its writer's hand and the source's units.
    `near` has each sample's nearest neighbours. `encodings` runs the glyph encoder, which finds the spoilt images. A
    sample gets one finding at most, and none if a person checked it singly.
    """
    facts = survey.facts
    hands = numbered(facts.sessions, facts.writers, _large_sources(facts.sources))
    offsets = _offsets(survey.measures, facts.labels, hands)
    unlike = _unlike_its_class(survey, near)
    unblamed = survey.audited & (facts.checked == 0)
    findings = _blame_overwritten(survey, offsets, hands, unlike, unblamed)
    findings += _blame_by_rules(survey, offsets, unlike, unblamed)
    if not facts.is_ink[0]:
        # Encoding is slow. Unless it `pays` to encode all the samples, only the unlike ones are looked at.
        suspects = np.flatnonzero(unblamed if encodings.pays else unblamed & unlike)
        for row, kind, message in spoilt(survey, encodings, suspects):
            findings.append(_finding(survey, row, kind, SPOILT_SCORE, message))
    return findings


def _offsets(measures: Floats, labels: Integers, hands: Integers) -> Floats:
    """Each sample's measures, as log ratios to those that are usual for its class and its hand.

    `measures` has a row of logarithms for each sample, and so has the result. `hands` gives one number to the samples
    that share a session, a writer and a large source.
    """
    from_class = measures - _usual(measures, labels)
    # How a hand usually differs from the classes' norms is taken out first, and then what is usual for the class.
    offsets: Floats = measures - _usual(from_class, hands)
    offsets -= _usual(offsets, labels)
    return offsets


def _blame_overwritten(survey: Survey, offsets: Floats, hands: Integers, unlike: Mask, unblamed: Mask) -> list[Finding]:
    """Return findings for the samples that are written twice or struck out, and clear those in `unblamed`.

    `unblamed` marks the samples that may still get a finding, and `unlike` those that do not resemble their class.
    `offsets` and `hands` are as in `_offsets`. What one hand does `HABIT` times in a class is not reported.
    """
    labels = survey.facts.labels
    # LENGTH is a share of SIZE, so their logs add up to the line's whole length, over the usual.
    lengths = np.exp(np.minimum(offsets[:, SIZE] + offsets[:, LENGTH], LARGEST_LOG))
    may_be_struck_out = unlike & (lengths >= STRUCK)
    may_be_doubled = lengths >= TWICE
    long_rows = np.flatnonzero(unblamed & (labels != NONE) & (may_be_struck_out | may_be_doubled))
    marked = list(overwritten(survey, long_rows, lengths[long_rows]))
    habits = Counter((hands[row], labels[row]) for row, _ in marked)
    findings = []
    for row, kind in marked:
        if habits[hands[row], labels[row]] >= HABIT:
            continue
        unblamed[row] = False
        message = f"{_OVERWRITTEN[kind]}: its line is {lengths[row]:.1f} times as long as usual"
        findings.append(_finding(survey, row, kind, OVERWRITTEN_SCORE, message))
    return findings


def _blame_by_rules(survey: Survey, offsets: Floats, unlike: Mask, unblamed: Mask) -> list[Finding]:
    """Return a finding for the first of the `_RULES` that each sample breaks, and clear that sample in `unblamed`.

    `unblamed` marks the samples that may still get a finding, and `unlike` those that do not resemble their class.
    `offsets` are from `_offsets`.
    """
    measures = survey.measures
    spreads = np.maximum(DEVIATIONS_PER_MAD * _usual(np.abs(offsets), survey.facts.labels), LEAST_SPREAD)
    findings = []
    for kind, measure, ratio, template in _RULES:
        # This is 1 at the rule's ratio and more beyond it, whether the ratio is an upper limit or a lower one.
        excess = offsets[:, measure] / np.log(ratio)
        is_rare_in_class = np.abs(offsets[:, measure]) >= SPREADS * spreads[:, measure]
        doubted = unblamed & (excess >= 1) & is_rare_in_class
        if kind == "scribble":  # a 1 with serifs is long for a 1, but not for a character
            doubted &= measures[:, LENGTH] >= np.median(measures[:, LENGTH]) + np.log(SCRIBBLE_LENGTH)
        if kind in ("scribble", "fragment"):
            doubted &= unlike | (excess >= GROSS_EXCESS)
        if kind == "blot":
            doubted &= measures[:, THICKNESS] >= np.log(BLOT_THICKNESS)
        if measure == DARKNESS:  # a blank is doubted whatever is usual in its class
            is_blank = measures[:, DARKNESS] <= np.log(2 * NOTHING)  # the 2 allows for rounding
            doubted |= unblamed & is_blank
        unblamed &= ~doubted
        for row in np.flatnonzero(doubted).tolist():
            times_usual = float(np.exp(min(offsets[row, measure], LARGEST_LOG)))
            score = 1 - SCORE_RANGE / max(float(excess[row]), 1)
            findings.append(_finding(survey, row, kind, score, template.format(times_usual)))
    return findings


def _finding(survey: Survey, row: int, kind: str, score: float, message: str) -> Finding:
    """The finding for the sample in `row` of the survey. `kind` names its fault, such as `blot`."""
    sample_id = int(survey.facts.ids[row])
    label = survey.names.classes.get(survey.facts.labels[row])
    facts = {"kind": kind, "class": label, "writer": survey.names.writers.get(survey.facts.writers[row])}
    return Finding("outlier", score, (sample_id,), message, facts, mend=("review", f"id={sample_id}"))


def _large_sources(sources: Integers) -> Integers:
    """The sources, with `NONE` in place of each that has few samples.

    A file of many samples has its own units. Files of one sample each can only be taken together.
    """
    source_sizes = np.bincount(sources)[sources]
    return np.where(source_sizes >= LARGE_SOURCE, sources, NONE)


def _usual(values: Floats, keys: Integers) -> Floats:
    """Return, for each row of `values`, the median of the rows with the same key, or of all if those are few."""
    usual = np.tile(np.median(values, axis=0), (len(values), 1))
    for rows in groups_of(keys):
        if len(rows) >= LEAST_GROUP:
            usual[rows] = median(values[rows])
    return usual


def _unlike_its_class(survey: Survey, near: Neighbours) -> Mask:
    """Mark the samples that are far from all others, have at most one neighbour with their label, or have no label.

    Small or long is no fault in a character that looks like others with its label.
    """
    labels = survey.facts.labels
    known = np.isfinite(near.distances)  # (samples, neighbours), nearest first. A missing one is infinitely far
    reach = np.where(known, near.distances, 0).max(axis=1)  # to the farthest neighbour
    alone: Mask = np.zeros(len(labels), bool)
    if known.any():
        alone = reach >= np.quantile(reach[known[:, 0]], STRANGE)
    has_same_label = (labels[near.indices] == labels[:, None]) & known
    astray = has_same_label.sum(axis=1) <= 1
    # Of identical samples only the first, the original, has neighbours. Its copies take its result.
    unlike: Mask = (alone | astray | (labels == NONE))[survey.originals]
    return unlike
