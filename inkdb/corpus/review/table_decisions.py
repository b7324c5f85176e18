"""Finds what a person decided in a table, and stores it as one change.

An export writes a stamp into each row. It records the sample's status, number of reviews, label and content at that
time, and so tells a row that a person edited from one that is only out of date.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import edits, samples
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.values import among
from inkdb.corpus.review.decisions import Verdict, decide_each
from inkdb.corpus.review.stamps import Stamp, label_hash
from inkdb.errors import InputError
from inkdb.records import Change, Problem
from inkdb.tables.decision_tables import DecisionRow
from inkdb.tables.reading import guarded
from inkdb.tables.spreadsheet_damage import looks_damaged, may_become
from inkdb.text.lookalikes import lookalike_warnings
from inkdb.text.names import clean, counted, sentence, some, storable

# A spreadsheet can make labels change places by accident. Each kind is suspected only from so many relabelled rows.
LEAST_PUSHED = 3  # an edit was sorted into a table that was in order, and pushed other labels along
LEAST_SORTED = 8  # the label column was sorted alone
LEAST_SHUFFLED = 20  # the same labels are in another order
MOSTLY = 0.85  # of a sorted column, the share of rows that are in order, and of labels that only moved
LONGEST_QUOTED = 40  # characters of a cell, in a message
_NO_VERDICT = Verdict(None, None)


@dataclass(frozen=True)
class TableEdit:
    """What one row of a table changes."""

    id: int
    line: int
    old_label: str | None
    label: str | None
    old_status: str
    status: str


@dataclass(frozen=True)
class TableDecisions:
    """What a table changed, or in a dry run would. `problems` are the edited rows that were left out."""

    rows: int
    edits: tuple[TableEdit, ...]
    problems: tuple[Problem, ...]
    warnings: tuple[str, ...]
    change: Change | None = None


class _RowLeftOut(Exception):
    """A row that is left out, and why."""


class _Sample(NamedTuple):
    """A sample as the corpus has it now."""

    label: str | None
    stamp: Stamp

    @property
    def status(self) -> str:
        return self.stamp.status


def decide_by_table(
    connection: Connection, rows: Sequence[DecisionRow], path: str, *, overrule: bool, dry_run: bool
) -> TableDecisions:
    """Apply the labels and statuses that a person edited in a table, as one change.

    Rows that say what the export said, or what the corpus says, decide nothing.

    `path` names the table in messages. With `overrule`, a row applies even if its sample has changed since the export,
    and labels that seem to be sorted by accident are taken as meant.
    """
    present = _samples(connection, [row.id for row in rows])
    _refuse_other_samples(rows, present, path)
    reader = _Reader(connection, rows, overrule)
    verdicts = {}
    table_edits = []
    problems = []
    for row in rows:
        sample = present.get(row.id)
        if sample is None:
            if not _is_as_exported(row):
                problems.append(Problem(path, row.line, f"id={row.id}: the corpus has no such sample."))
            continue
        try:
            verdict = reader.verdict(row, sample)
        except _RowLeftOut as why:
            problems.append(Problem(path, row.line, f"id={row.id}: {why}"))
            continue
        if verdict != _NO_VERDICT:
            verdicts[row.id] = verdict
            label = verdict.label or sample.label
            status = verdict.status_after(sample.status)
            table_edits.append(TableEdit(row.id, row.line, sample.label, label, sample.status, status))
    if not overrule and _labels_only_change_places(table_edits, rows):
        raise InputError(
            f"{path}: {len(table_edits):,} rows have each other's labels, as if the column was sorted without the "
            "others. Nothing was changed. If that is meant, give --overrule."
        )
    warnings = tuple(reader.warnings(table_edits))
    change = None if dry_run else decide_each(connection, verdicts, f"relabel from a table: {storable(path)}")
    return TableDecisions(len(rows), tuple(table_edits), tuple(problems), warnings, change)


def _samples(connection: Connection, ids: Sequence[int]) -> dict[int, _Sample]:
    """The present label and stamp of each of these samples that the corpus has, by id."""
    labels = CLASSES.names_by_id(connection)
    present = {}
    query = select(*samples.c["id", "status", "reviews", "class_id", "digest"])
    for chunk in chunks(ids):
        for row in connection.execute(query.where(among(chunk))):
            label = labels.get(row.class_id)
            present[row.id] = _Sample(label, Stamp.of(row.status, row.reviews, label, row.digest))
    return present


def _is_as_exported(row: DecisionRow) -> bool:
    """Whether the row's stamp shows that nobody edited it."""
    stamp = Stamp.read(row.stamp)
    if stamp is None:
        return False
    has_same_status = row.status in (None, stamp.status)
    has_same_label = not row.label or label_hash(row.label) == stamp.label
    return has_same_status and has_same_label


def _labels_only_change_places(table_edits: Sequence[TableEdit], rows: Sequence[DecisionRow]) -> bool:
    """Whether the label column was shuffled, or sorted with a few edits. Whole classes that swap do not count.

    `table_edits` are the changes that the table would make, and `rows` are all of its rows.
    """
    moved = [edit for edit in table_edits if edit.old_label != edit.label]
    if len(moved) < LEAST_PUSHED:
        return False
    before = Counter(edit.old_label for edit in moved)
    after = Counter(edit.label for edit in moved)
    passed_on = (before & after).total()  # labels that one row lost and another gained
    # The labels of all rows from the first that was relabelled to the last.
    span = [row.label for row in rows if moved[0].line <= row.line <= moved[-1].line]
    breaks = len(list(groupby(span))) - len(set(span))  # how often a label comes back after others
    # In a table that was in order already, sorting one edit in pushes a row of each class into the next.
    all_but_one_passed_on = passed_on >= len(moved) - 1
    at_most_half_moved = len(moved) <= len(span) / 2
    if not breaks and all_but_one_passed_on and at_most_half_moved:
        return True
    whole_classes_moved = len({(edit.old_label, edit.label) for edit in moved}) == len(before)
    if len(moved) < LEAST_SORTED or whole_classes_moved:
        return False
    has_same_labels = before == after
    if has_same_labels and len(moved) >= LEAST_SHUFFLED:
        return True
    is_sorted = breaks <= (1 - MOSTLY) * len(span)
    a_third_moved = len(moved) >= len(span) / 3
    return is_sorted and a_third_moved and passed_on >= MOSTLY * len(moved)


def _refuse_other_samples(rows: Sequence[DecisionRow], present: dict[int, _Sample], path: str) -> None:
    """Refuse a table whose ids are all unknown, or whose stamps show that an id meant another sample.

    `present` has the corpus's samples for the `rows`, by id, and `path` names the table in messages.
    """
    if not present:
        raise InputError(
            f"{path}: the corpus has none of its ids. Check --db, and that the column id has samples' ids."
        )
    for row in rows:
        stamp = Stamp.read(row.stamp)
        if stamp and row.id in present and stamp.content != present[row.id].stamp.content:
            raise InputError(
                f"{path}, line {row.line}: was exported for another sample than id={row.id} is here. The table is "
                "from another corpus, or only some of its columns were sorted. Nothing was changed."
            )


def _is_spreadsheets_work(label: str, cell: str) -> bool:
    """Whether a spreadsheet could have turned the label into `cell`, where an empty cell stands for an error."""
    if cell:
        return may_become(label, cell)
    return guarded(label) != label  # `guarded` changes only text that would be run as a formula


class _Reader:
    """Works out what each of a table's `rows` decides, and gathers warnings on the way.

    With `overrule`, a row applies even if its sample has changed since the export.
    """

    def __init__(self, connection: Connection, rows: Sequence[DecisionRow], overrule: bool) -> None:
        self._connection = connection
        self._overrule = overrule
        self._classes = set(CLASSES.names(connection))
        self._former = CLASSES.former_names(connection)
        self._names = CLASSES.names_by_id(connection)
        # A stamp has only a hash of the label. The empty name is for a sample that had none.
        self._by_hash = {label_hash(name): name for name in ("", *self._former, *self._classes)}
        self._cells = {row.label for row in rows}
        self._damaged: list[str] = []  # the labels that a spreadsheet rewrote, in words
        self._outdated: list[int] = []  # the ids of unedited rows whose sample has changed since
        self._find_originals = cache(self._search_originals)

    def verdict(self, row: DecisionRow, sample: _Sample) -> Verdict:
        """The label and the status that the row gives anew. It raises `_RowLeftOut` if they cannot be trusted."""
        stamp = Stamp.read(row.stamp)
        # The label at the export: "" if the sample had none, and None if the table does not tell.
        exported = self._by_hash.get(stamp.label, row.exported_label) if stamp else row.exported_label
        label = self._edited_label(row, sample.label if exported is None else exported)
        exported_status = stamp.status if stamp else None
        status = None if row.status in (sample.status, exported_status) else row.status
        verdict = Verdict(None if label == sample.label else label, status)
        if verdict == _NO_VERDICT:
            has_exported_label = bool(row.label) and row.label == exported
            was_relabelled = sample.label not in (exported, self._former.get(exported or ""))
            has_other_status = row.status not in (None, sample.status)
            if (has_exported_label and was_relabelled) or has_other_status:
                self._outdated.append(row.id)
            return verdict
        if not self._overrule and self._has_changed(row, sample, verdict, stamp, exported):
            raise _RowLeftOut(
                f"has been decided or changed since the table was made, and is now {sample.label or 'unlabelled'}, "
                f"{sample.status}. --overrule applies the row all the same."
            )
        if status == "held":
            raise _RowLeftOut("only an import holds a sample. Write ok or rejected.")
        if status == "ok" and not (label or sample.label):
            raise _RowLeftOut("has no label to confirm. Give it one.")
        return verdict

    def _edited_label(self, row: DecisionRow, exported: str | None) -> str | None:
        """The label that a person typed in place of the `exported` one, or None if the cell decides nothing.

        A class's former name gives its present one. It raises `_RowLeftOut` if the cell may be a spreadsheet's work,
        or is no valid label.
        """
        cell = row.label
        if cell is None or cell == (exported or ""):
            return None
        # A cell with a spreadsheet's error, such as #NAME?, is read as empty, and its row has `failed`.
        if not cell and not row.failed:
            return None
        if exported and _is_spreadsheets_work(exported, cell):
            self._damaged.append(f"{exported} to {cell or 'an error'} (id={row.id})")
            return None
        if not cell:
            raise _RowLeftOut("the cell has a spreadsheet's error in place of a label.")
        if originals := self._find_originals(cell):
            raise _RowLeftOut(
                f"a spreadsheet may have made {cell} out of the class {originals[0]}. Format the column as text."
            )
        if cell not in self._classes and looks_damaged(cell):
            start = cell[:LONGEST_QUOTED]
            raise _RowLeftOut(f"'{start}' is no class, and looks like a spreadsheet's work. Format the column as text.")
        if cell in self._classes:
            return cell
        try:
            return self._former.get(cell) or clean(cell, "label")
        except InputError as error:
            raise _RowLeftOut(str(error)) from error

    def _search_originals(self, cell: str) -> list[str]:
        """The classes whose name a spreadsheet could have rewritten into the text `cell`.

        If `cell` is itself a class, a name that appears intact elsewhere in the table is not suspected. Nor is any name
        if that class is "?", though an old encoding turns every letter outside ASCII into that.
        """
        originals = sorted(name for name in self._classes if may_become(name, cell))
        if cell in self._classes:
            return [name for name in originals if name not in self._cells and cell != "?"]
        return originals

    def _has_changed(
        self, row: DecisionRow, sample: _Sample, verdict: Verdict, stamp: Stamp | None, exported: str | None
    ) -> bool:
        """True if the sample was decided or changed after the table was exported.

        Without a stamp, it is also true if the row would give the sample a label or a status that it had before.

        `verdict` is what the row would decide. `stamp` and `exported` are the row's stamp and its label at the export,
        each None if the table does not tell.
        """
        if exported is not None and (sample.label or "") not in (exported, self._former.get(exported)):
            return True
        if stamp:
            return (stamp.status, stamp.reviews) != (sample.status, sample.stamp.reviews)
        earlier = self._earlier_values(row.id)
        earlier_labels = {self._names.get(class_id, "") for class_id in earlier["class_id"]}
        return verdict.label in earlier_labels or verdict.status in earlier["status"]

    def _earlier_values(self, sample_id: int) -> dict[str, set[Any]]:
        """The values that a sample's `class_id` and `status` have had before, by field."""
        query = select(*edits.c["field", "old"]).where(edits.c.subject == "samples", edits.c.subject_id == sample_id)
        by_field = defaultdict(set)
        for field, old in self._connection.execute(query.where(edits.c.field.in_(("class_id", "status")))):
            by_field[field].add(json.loads(old))
        return by_field

    def warnings(self, table_edits: Sequence[TableEdit]) -> Iterator[str]:
        """Warnings about the rows that were not applied, and about what the edits would do."""
        if self._damaged:
            rewritten = f"A spreadsheet seems to have rewritten {counted(len(self._damaged), 'label')}"
            yield f"{rewritten}, which decides nothing: {some(self._damaged, 5)}. If you meant it, use `inkdb relabel`."
        if self._outdated:
            yield (
                f"Not edited since the export, so not applied, though the corpus differs: "
                f"id={some(list(map(str, sorted(self._outdated))))}. If the table is from a copy whose decisions "
                "should come over, keep only its columns id, label and status."
            )
        yield from CLASSES.reuse_warnings(self._connection, self._cells)
        labels = {edit.label for edit in table_edits if edit.label}
        if new := sorted(labels - self._classes):
            yield f"New classes: {some(new)}."
            yield from map(sentence, lookalike_warnings(new, self._classes))
        if rejected := sum(edit.old_status == edit.status == "rejected" for edit in table_edits):
            yield f"Still rejected: {rejected:,}. The status ok brings a sample back."
