"""Runs the checks over a selection, and stores what they find. No lock is held while they compute."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from inkdb.audit.duplicate import duplicates
from inkdb.audit.encoded import Encodings
from inkdb.audit.guesses import FoldGuesses, guess
from inkdb.audit.label import RAISED, LabelCheck
from inkdb.audit.leak import leaks
from inkdb.audit.neighbours import neighbours_of
from inkdb.audit.outlier import outliers
from inkdb.audit.pairs import ConfusedPair
from inkdb.audit.survey import Names, Survey, survey
from inkdb.audit.writer import WholeFaults
from inkdb.audit.writing_order import RECORDED_FORMATS
from inkdb.corpus.db.database import Database
from inkdb.corpus.history.catalogs import CLASSES, SESSIONS, WRITERS
from inkdb.corpus.query import findings, listing
from inkdb.corpus.query.columns import NONE, SampleColumns, sample_columns, source_path, sources_of_formats
from inkdb.corpus.query.compile import Filter, compile_query
from inkdb.corpus.query.lookup import split_row
from inkdb.corpus.query.releases import release_of_split
from inkdb.corpus.query.syntax import parse
from inkdb.corpus.splits.create import check_seed
from inkdb.corpus.splits.read import members, split_names
from inkdb.errors import NotFoundError, UsageError, nearest
from inkdb.recognition.classifiers.kernel_ridge import even_sample
from inkdb.records import CHECKS, Finding, Mask, Progress
from inkdb.text.names import counted

# Samples from outside the query that it is judged by.
EVIDENCE_EACH = 200  # of a class
LEAST_EVIDENCE, MOST_EVIDENCE = 12_000, 60_000  # in all
FEW_CLASSES = 3
_DOUBTING = {"label", "writer", "outlier"}  # the checks whose findings a person's decision answers


@dataclass(frozen=True)
class Audit:
    """What an audit found, worst first. `notes` say what it could not judge.

    About `likely_wrong` of the labels that it raised are wrong. `confused` are classes that many writers write alike.
    `passed_over` counts the samples whose label and shape were not doubted, because a person had checked them singly.
    """

    samples: int
    checks: tuple[str, ...]
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]
    likely_wrong: int = 0
    confused: tuple[ConfusedPair, ...] = ()
    passed_over: int = 0


def audit(
    database: Database,
    chosen: Filter,
    checks: Sequence[str],
    *,
    picks_classes: bool,
    at_least: int,
    look_at: int,
    again: bool,
    seed: int,
    progress: Progress,
) -> Audit:
    """`picks_classes` says that the query names classes, so that the others may still be what a sample looks like."""
    check_seed(seed)
    for check in set(checks) - set(CHECKS):
        raise UsageError(f"There is no check '{check}'.{nearest(check, CHECKS)} There is: {', '.join(CHECKS)}.")
    with database.read() as connection:
        own = sample_columns(connection, chosen.where)
        others = sample_columns(
            connection, compile_query(connection, parse("labelled=yes")).where & ~listing.is_chosen(chosen)
        )
        names = Names(*(catalog.names_by_id(connection) for catalog in (CLASSES, WRITERS, SESSIONS)))
        recordings = sources_of_formats(connection, RECORDED_FORMATS)
    if not len(own):
        raise NotFoundError("No samples match, so there is nothing to audit. See what there is with: inkdb stats")
    if again:
        own = replace(own, checked=np.zeros_like(own.checked))
    found: list[Finding] = []
    only_listed: list[Finding] = []
    notes: list[str] = []
    likely_wrong, confused = 0, list[ConfusedPair]()
    for is_ink in set(own.is_ink.tolist()):
        evidence = others.subset(others.is_ink == is_ink if _DOUBTING & set(checks) else np.zeros(0, int))
        of_this_kind = own if (own.is_ink == is_ink).all() else own.subset(own.is_ink == is_ink)
        facts, audited = _with_evidence(of_this_kind, evidence, picks_classes)
        surveyed = survey(database, facts, names, audited, progress)
        encodings = Encodings(surveyed, progress)
        with threadpool_limits(1, "blas"):  # these products are too small to share out
            found += _shapes(surveyed, encodings, checks, progress)
        if {"label", "writer"} & set(checks):
            guesses = guess(surveyed, encodings, seed, progress)
            notes += _unjudged(surveyed, guesses)
            if "label" in checks:
                check_of_labels = LabelCheck(surveyed, guesses, recordings)
                listed, likely = check_of_labels.findings(max(at_least, look_at))
                raised = max(at_least, sum(one.score >= RAISED for one in listed))
                found += listed[:raised]
                only_listed += listed[raised:]
                likely_wrong += likely
                confused += check_of_labels.confusions.pairs(names.classes)
            found += _whole(database, surveyed, guesses) if "writer" in checks else []
    found += _leaks(database, own, found, names) if "leak" in checks else []
    found = sorted((one for one in found if one.check in checks), key=_worst_first)
    _store(database, chosen, checks, found, own)
    done = tuple(check for check in CHECKS if check in checks)
    everything = tuple(sorted(found + only_listed, key=_worst_first))
    passed_over = int(own.checked.sum()) if _DOUBTING & set(checks) else 0
    return Audit(len(own), done, everything, tuple(notes), likely_wrong, tuple(confused), passed_over)


def _worst_first(finding: Finding) -> tuple[float, int]:
    return -finding.score, finding.ids[0]


def _with_evidence(own: SampleColumns, others: SampleColumns, picks_classes: bool) -> tuple[SampleColumns, Mask]:
    """One writer or one page can only be judged by the rest of the corpus. Digits are not judged by letters."""
    if not picks_classes and len(np.unique(own.labels)) >= FEW_CLASSES:
        others = others.subset(np.isin(others.labels, own.labels))
    if not len(others):
        return own, np.ones(len(own), bool)
    classes, numbers = np.unique(others.labels, return_inverse=True)
    count = min(max(EVIDENCE_EACH * len(classes), LEAST_EVIDENCE), MOST_EVIDENCE)
    both = own.joined(others.subset(even_sample(numbers, count, np.random.default_rng(0))))
    return both, np.isin(both.ids, own.ids)


def _shapes(found: Survey, encodings: Encodings, checks: Sequence[str], progress: Progress) -> list[Finding]:
    if not {"duplicate", "leak", "outlier"} & set(checks):
        return []
    near = neighbours_of(found.vectors, np.unique(found.originals), progress)
    return duplicates(found, near) + (outliers(found, near, encodings) if "outlier" in checks else [])


def _unjudged(found: Survey, guesses: FoldGuesses) -> list[str]:
    noun = "pen trace" if found.facts.is_ink[0] else "image"
    labelled = found.audited & (found.facts.labels != NONE)
    notes = []
    if lacking := int((labelled & np.isnan(guesses.given)).sum()):
        notes.append(f"The labels of {counted(lacking, noun)} were not judged: too few other writers have their class.")
    alone = labelled & ~np.isnan(guesses.given) & ((found.facts.writers == NONE) | (not guesses.by_writer))
    if alone.any():
        notes.append(
            f"The labels of {counted(int(alone.sum()), noun)} were judged by folds of samples, for want of writers. "
            "A mistake that one writer always makes can go unseen."
        )
    return notes


def _whole(database: Database, found: Survey, guesses: FoldGuesses) -> list[Finding]:
    with database.read() as connection:
        return WholeFaults(found, guesses, cache(lambda source_id: source_path(connection, source_id))).findings()


def _leaks(database: Database, own: SampleColumns, found: Sequence[Finding], names: Names) -> list[Finding]:
    copies, audited = [one for one in found if one.check == "duplicate"], set(own.ids.tolist())
    with database.read() as connection:
        return [
            leak
            for name in split_names(connection)
            if not release_of_split(connection, split_row(connection, name).id)  # nothing could mend that
            for leak in leaks(name, members(connection, split_row(connection, name).id), audited, copies, names)
        ]


def _store(
    database: Database, chosen: Filter, checks: Sequence[str], found: Sequence[Finding], own: SampleColumns
) -> None:
    own = own.subset(np.isin(own.ids, [i for one in found for i in one.ids]))
    doubted = np.where(own.checked, 0, own.reviews)
    columns = zip(own.ids.tolist(), own.labels.tolist(), own.y_down.tolist(), doubted.tolist(), strict=True)
    seen = {
        sample_id: findings.Audited(None if label == NONE else label, {0: "up", 1: "down"}.get(down), reviews)
        for sample_id, label, down, reviews in columns
    }
    with database.write("an audit") as connection:
        former = CLASSES.former_names(connection)
        labels = {label for one in found for label in (one.suggested, *dict(one.best)) if label is not None}
        class_ids = {
            label: CLASSES.ensure(connection, label if CLASSES.row(connection, label) else former[label])
            for label in labels
        }
        findings.replace_findings(connection, checks, listing.ids_query(Filter(chosen.matches)), found, seen, class_ids)
