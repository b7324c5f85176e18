"""Runs the checks over a selection, and stores what they find. No lock is held while they compute.

A sample is `checked` if a person decided on it singly, not in bulk, and its `reviews` count the decisions of either
kind. In a column of ids, `NONE` stands for a missing label or writer. A survey has the features of the samples of one
kind: pen traces or images.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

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
from inkdb.audit.survey import Names, Survey, take_survey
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
LEAST_EVIDENCE = 12_000  # in all
MOST_EVIDENCE = 60_000
FEW_CLASSES = 3  # a selection with fewer is judged by other classes too
_Y_AXES = {0: "up", 1: "down"}  # by the value of `SampleColumns.y_down`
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
    _refuse_unknown(checks)
    selected, others, names, recordings = _read_inputs(database, chosen)
    if not len(selected):
        raise NotFoundError("No samples match, so there is nothing to audit. See what there is with: inkdb stats")
    if again:
        selected = replace(selected, checked=np.zeros_like(selected.checked))
    doubts_samples = bool(_DOUBTING & set(checks))
    if not doubts_samples:
        others = others.subset(np.zeros(0, int))  # copies and leaks need no evidence from outside

    checker = _Checker(database, checks, recordings, at_least=at_least, look_at=look_at, seed=seed, progress=progress)
    for is_ink in set(selected.is_ink.tolist()):
        facts, audited = _with_evidence(_of_kind(selected, is_ink), _of_kind(others, is_ink), picks_classes)
        checker.check_survey(take_survey(database, facts, names, audited, progress))
    if "leak" in checks:
        checker.check_splits(selected, names)

    raised = sorted((finding for finding in checker.findings if finding.check in checks), key=_worst_first)
    _store(database, chosen, checks, raised, selected)
    return Audit(
        samples=len(selected),
        checks=tuple(check for check in CHECKS if check in checks),
        findings=tuple(sorted(raised + checker.only_listed, key=_worst_first)),
        notes=tuple(checker.notes),
        likely_wrong=checker.likely_wrong,
        confused=tuple(checker.confused),
        passed_over=int(selected.checked.sum()) if doubts_samples else 0,
    )


def _refuse_unknown(checks: Sequence[str]) -> None:
    for check in set(checks) - set(CHECKS):
        raise UsageError(f"There is no check '{check}'.{nearest(check, CHECKS)} There is: {', '.join(CHECKS)}.")


class _Inputs(NamedTuple):
    """What an audit reads from the corpus before it looks at any ink or pixels."""

    selected: SampleColumns
    others: SampleColumns  # the labelled samples outside the selection
    names: Names
    recordings: Collection[int]  # the sources that are in the order of writing


def _read_inputs(database: Database, chosen: Filter) -> _Inputs:
    """Read the audit's inputs in one transaction, so that they agree."""
    with database.read() as connection:
        selected = sample_columns(connection, chosen.where)
        labelled = compile_query(connection, parse("labelled=yes"))
        others = sample_columns(connection, labelled.where & ~listing.is_chosen(chosen))
        names = Names(
            CLASSES.names_by_id(connection), WRITERS.names_by_id(connection), SESSIONS.names_by_id(connection)
        )
        return _Inputs(selected, others, names, sources_of_formats(connection, RECORDED_FORMATS))


def _of_kind(samples: SampleColumns, is_ink: bool) -> SampleColumns:
    """The pen traces among the samples, or the images. Nothing is copied if all are of that kind."""
    is_wanted = samples.is_ink == is_ink
    return samples if is_wanted.all() else samples.subset(is_wanted)


def _with_evidence(selected: SampleColumns, others: SampleColumns, picks_classes: bool) -> tuple[SampleColumns, Mask]:
    """Return the selected samples joined with a draw of `others` to judge them by, and a mask of the selected ones.

    One writer or one page can only be judged by the rest of the corpus. Only the selection's own classes are drawn, so
    that digits are not judged by letters, unless it has few classes or its query names them (`picks_classes`).
    """
    if not picks_classes and len(np.unique(selected.labels)) >= FEW_CLASSES:
        others = others.subset(np.isin(others.labels, selected.labels))
    if not len(others):
        return selected, np.ones(len(selected), bool)
    classes, numbers = np.unique(others.labels, return_inverse=True)
    count = min(max(EVIDENCE_EACH * len(classes), LEAST_EVIDENCE), MOST_EVIDENCE)
    drawn = even_sample(numbers, count, np.random.default_rng(0))  # from each class in turn
    both = selected.joined(others.subset(drawn))
    return both, np.isin(both.ids, selected.ids)


class _Checker:
    """Runs the checks that are named in `checks`, and gathers what they find.

    `recordings` are the ids of the sources that are in the order of writing. The `at_least` most doubtful labels go
    into `findings` even if they score low. Any more of the `look_at` most doubtful go into `only_listed`, which is
    returned to the user but not stored.
    """

    def __init__(
        self,
        database: Database,
        checks: Sequence[str],
        recordings: Collection[int],
        *,
        at_least: int,
        look_at: int,
        seed: int,
        progress: Progress,
    ) -> None:
        self._database = database
        self._checks = set(checks)
        self._recordings = recordings
        self._at_least = at_least
        self._look_at = look_at
        self._seed = seed
        self._progress = progress
        self.findings: list[Finding] = []
        self.only_listed: list[Finding] = []
        self.notes: list[str] = []
        self.likely_wrong = 0
        self.confused: list[ConfusedPair] = []

    def check_survey(self, survey: Survey) -> None:
        """Run the checks that look at ink or pixels, on the samples of one kind."""
        encodings = Encodings(survey, self._progress)
        if {"duplicate", "leak", "outlier"} & self._checks:
            self._check_shapes(survey, encodings)
        if {"label", "writer"} & self._checks:
            guesses = guess(survey, encodings, self._seed, self._progress)
            self.notes += _unjudged(survey, guesses)
            if "label" in self._checks:
                self._check_labels(survey, guesses)
            if "writer" in self._checks:
                self._check_groups(survey, guesses)

    def _check_shapes(self, survey: Survey, encodings: Encodings) -> None:
        """Find what nearest neighbours show: duplicates, which the leak check needs too, and outliers."""
        with threadpool_limits(1, "blas"):  # these products are too small to share out
            distinct_rows = np.unique(survey.originals)  # the first of each set of identical samples
            near = neighbours_of(survey.vectors, distinct_rows, self._progress)
            self.findings += duplicates(survey, near)
            if "outlier" in self._checks:
                self.findings += outliers(survey, near, encodings)

    def _check_labels(self, survey: Survey, guesses: FoldGuesses) -> None:
        """Find single labels that are likely wrong, and pairs of classes that many writers confuse."""
        label_check = LabelCheck(survey, guesses, self._recordings)
        listed, likely_wrong = label_check.findings(max(self._at_least, self._look_at))
        high_scoring = sum(finding.score >= RAISED for finding in listed)  # these come first in the list
        stored_count = max(self._at_least, high_scoring)
        self.findings += listed[:stored_count]
        self.only_listed += listed[stored_count:]
        self.likely_wrong += likely_wrong
        self.confused += label_check.confusions.pairs(survey.names.classes)

    def _check_groups(self, survey: Survey, guesses: FoldGuesses) -> None:
        """Find sessions, writers, pages and files that are wrong as a whole."""
        with self._database.read() as connection:
            self.findings += WholeFaults(survey, guesses, partial(source_path, connection)).findings()

    def check_splits(self, audited: SampleColumns, names: Names) -> None:
        """Find leaks among the `audited` samples, in each split that is not a release's. Call `check_survey` first."""
        copies = [finding for finding in self.findings if finding.check == "duplicate"]
        with self._database.read() as connection:
            for name in split_names(connection):
                split_id = split_row(connection, name).id
                if release_of_split(connection, split_id):
                    continue  # a release's split is frozen, so a leak in it cannot be mended
                members = members_of(connection, split_id)
                self.findings += leaks(name, members.subset(np.isin(members.ids, audited.ids)), copies, names)


def _unjudged(survey: Survey, guesses: FoldGuesses) -> list[str]:
    """Notes on the labels that could not be judged, or that were judged without keeping their writer apart."""
    noun = "pen trace" if survey.facts.is_ink[0] else "image"
    labelled = survey.audited & (survey.facts.labels != NONE)
    is_judged = ~np.isnan(guesses.given)  # `given` is the model's score for the sample's own label
    notes = []
    if lacking := int((labelled & ~is_judged).sum()):
        notes.append(f"The labels of {counted(lacking, noun)} were not judged: too few other writers have their class.")
    dealt_singly = labelled & is_judged  # put into folds one by one, and not writer by writer
    if guesses.by_writer:
        dealt_singly &= survey.facts.writers == NONE
    if count := int(dealt_singly.sum()):
        notes.append(
            f"The labels of {counted(count, noun)} were judged by folds of samples, for want of writers. "
            "A mistake that one writer always makes can go unseen."
        )
    return notes


def _worst_first(finding: Finding) -> tuple[float, int]:
    return -finding.score, finding.ids[0]


def _store(
    database: Database, chosen: Filter, checks: Sequence[str], raised: Sequence[Finding], audited: SampleColumns
) -> None:
    """Replace the chosen samples' findings for these `checks`, and record each sample as the audit saw it.

    `raised` are the new findings, and `audited` the chosen samples as they were read. A class that was renamed while
    the audit ran is found by its former name.
    """
    seen = _as_seen(audited, raised)
    with database.write("an audit") as connection:
        former = CLASSES.former_names(connection)
        class_ids = {}
        for label in _labels_named(raised):
            present_name = label if CLASSES.row(connection, label) else former[label]
            class_ids[label] = CLASSES.ensure(connection, present_name)
        chosen_ids = listing.ids_query(Filter(chosen.matches))
        findings.replace_findings(connection, checks, chosen_ids, raised, seen, class_ids)


def _as_seen(audited: SampleColumns, raised: Sequence[Finding]) -> dict[int, findings.Audited]:
    """The label, y axis and number of reviews that the audit saw, by the id of each sample with a finding."""
    flagged = audited.subset(np.isin(audited.ids, [sample_id for finding in raised for sample_id in finding.ids]))
    # A finding lapses once its sample has more reviews than are recorded here. Recording 0 for a checked sample makes
    # its finding lapse at once, so that the sample stays settled.
    seen_reviews = np.where(flagged.checked, 0, flagged.reviews).tolist()
    columns = zip(flagged.ids.tolist(), flagged.labels.tolist(), flagged.y_down.tolist(), seen_reviews, strict=True)
    return {
        sample_id: findings.Audited(None if label == NONE else label, _Y_AXES.get(y_down), reviews)
        for sample_id, label, y_down, reviews in columns
    }


def _labels_named(raised: Sequence[Finding]) -> set[str]:
    """The labels that the findings suggest, or list among the likeliest."""
    labels = set()
    for finding in raised:
        if finding.suggested is not None:
            labels.add(finding.suggested)
        for label, _ in finding.best:
            labels.add(label)
    return labels
