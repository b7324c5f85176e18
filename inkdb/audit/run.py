"""Runs the checks over a selection, and stores what they find. No lock is held while they compute."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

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
from inkdb.corpus.splits.members import members_of
from inkdb.corpus.splits.read import split_names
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
    """Run the `checks` on the chosen samples, store the findings, and return them worst first.

    `picks_classes` says that the query names classes, so that the others may still be what a sample looks like. For
    each kind of sample, the `at_least` most doubtful labels are stored even if they score low, and the `look_at` most
    doubtful are returned. With `again`, samples that a person checked are judged too.
    """
    check_seed(seed)
    for check in set(checks) - set(CHECKS):
        raise UsageError(f"There is no check '{check}'.{nearest(check, CHECKS)} There is: {', '.join(CHECKS)}.")
    with database.read() as connection:
        selected = sample_columns(connection, chosen.where)
        others = sample_columns(
            connection, compile_query(connection, parse("labelled=yes")).where & ~listing.is_chosen(chosen)
        )
        names = Names(*(catalog.names_by_id(connection) for catalog in (CLASSES, WRITERS, SESSIONS)))
        recordings = sources_of_formats(connection, RECORDED_FORMATS)
    if not len(selected):
        raise NotFoundError("No samples match, so there is nothing to audit. See what there is with: inkdb stats")
    if again:
        selected = replace(selected, checked=np.zeros_like(selected.checked))
    found: list[Finding] = []
    only_listed: list[Finding] = []
    notes: list[str] = []
    likely_wrong = 0
    confused: list[ConfusedPair] = []
    for is_ink in set(selected.is_ink.tolist()):
        evidence = others.subset(others.is_ink == is_ink if _DOUBTING & set(checks) else np.zeros(0, int))
        of_this_kind = selected if (selected.is_ink == is_ink).all() else selected.subset(selected.is_ink == is_ink)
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
                raised = max(at_least, sum(finding.score >= RAISED for finding in listed))
                found += listed[:raised]
                only_listed += listed[raised:]
                likely_wrong += likely
                confused += check_of_labels.confusions.pairs(names.classes)
            if "writer" in checks:
                found += _whole(database, surveyed, guesses)
    if "leak" in checks:
        found += _leaks(database, selected, found, names)
    found = sorted((finding for finding in found if finding.check in checks), key=_worst_first)
    _store(database, chosen, checks, found, selected)
    done = tuple(check for check in CHECKS if check in checks)
    everything = tuple(sorted(found + only_listed, key=_worst_first))
    passed_over = int(selected.checked.sum()) if _DOUBTING & set(checks) else 0
    return Audit(len(selected), done, everything, tuple(notes), likely_wrong, tuple(confused), passed_over)


def _worst_first(finding: Finding) -> tuple[float, int]:
    return -finding.score, finding.ids[0]


def _with_evidence(selected: SampleColumns, others: SampleColumns, picks_classes: bool) -> tuple[SampleColumns, Mask]:
    """The selected samples joined with a draw of `others` to judge them by, and a mask of the selected ones.

    One writer or one page can only be judged by the rest of the corpus. Digits are not judged by letters.
    """
    if not picks_classes and len(np.unique(selected.labels)) >= FEW_CLASSES:
        others = others.subset(np.isin(others.labels, selected.labels))
    if not len(others):
        return selected, np.ones(len(selected), bool)
    classes, numbers = np.unique(others.labels, return_inverse=True)
    count = min(max(EVIDENCE_EACH * len(classes), LEAST_EVIDENCE), MOST_EVIDENCE)
    both = selected.joined(others.subset(even_sample(numbers, count, np.random.default_rng(0))))
    return both, np.isin(both.ids, selected.ids)


def _shapes(found: Survey, encodings: Encodings, checks: Sequence[str], progress: Progress) -> list[Finding]:
    """The findings that rest on nearest neighbours: duplicates, which the leak check needs too, and outliers."""
    if not {"duplicate", "leak", "outlier"} & set(checks):
        return []
    near = neighbours_of(found.vectors, np.unique(found.originals), progress)
    return duplicates(found, near) + (outliers(found, near, encodings) if "outlier" in checks else [])


def _unjudged(found: Survey, guesses: FoldGuesses) -> list[str]:
    """Notes on the labels that could not be judged, or that were judged without keeping their writer apart."""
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
    """The findings about whole sessions, writers, pages and files."""
    with database.read() as connection:
        return WholeFaults(found, guesses, partial(source_path, connection)).findings()


def _leaks(database: Database, audited: SampleColumns, found: Sequence[Finding], names: Names) -> list[Finding]:
    """The leaks among the `audited` samples, in each split that is not a release's. `found` has their duplicates."""
    copies = [finding for finding in found if finding.check == "duplicate"]
    findings = []
    with database.read() as connection:
        for name in split_names(connection):
            split_id = split_row(connection, name).id
            if release_of_split(connection, split_id):
                continue  # nothing could mend that
            members = members_of(connection, split_id)
            findings += leaks(name, members.subset(np.isin(members.ids, audited.ids)), copies, names)
    return findings


def _store(
    database: Database, chosen: Filter, checks: Sequence[str], found: Sequence[Finding], audited: SampleColumns
) -> None:
    """Replace the chosen samples' findings for these `checks`, and record each sample as the audit saw it."""
    audited = audited.subset(np.isin(audited.ids, [i for finding in found for i in finding.ids]))
    doubted = np.where(audited.checked, 0, audited.reviews)
    columns = zip(audited.ids.tolist(), audited.labels.tolist(), audited.y_down.tolist(), doubted.tolist(), strict=True)
    seen = {
        sample_id: findings.Audited(None if label == NONE else label, {0: "up", 1: "down"}.get(down), reviews)
        for sample_id, label, down, reviews in columns
    }
    with database.write("an audit") as connection:
        former = CLASSES.former_names(connection)
        labels = {label for finding in found for label in (finding.suggested, *dict(finding.best)) if label is not None}
        class_ids = {
            label: CLASSES.ensure(connection, label if CLASSES.row(connection, label) else former[label])
            for label in labels
        }
        findings.replace_findings(connection, checks, listing.ids_query(Filter(chosen.matches)), found, seen, class_ids)
