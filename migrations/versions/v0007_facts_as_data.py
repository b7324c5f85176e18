"""Votes get a table, reasons a code, and the corpus an identity. A single check is told from a bulk decision."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_OLD_VOTE = "\x1fvote\x1f"  # began a tag, before the voter as JSON, U+001F and the label
_OLD_VOTE_FIELD = f"tag:{_OLD_VOTE}"
_NO_CHARACTER = 0
_OLD_MERGE = "merge ", ": fill in details, and tag conflicts"  # round the other corpus's path, in a summary
_AT_ONCE = 2000  # samples whose history is read together
# How the reasons of each code began.
_REASONS = {
    "layout": (
        "this lies in a gap of the grid",
        "this row is not in the layout",
        "this line is not in the layout",
        "this character is not in the layout",
        "the filled cells, or their looks",
        "the page has ",
        "the writing does not keep to the cells",
        "too little of the page fits",
        "found ",
        "the row can be cut or matched",
        "nothing tells which layout",
        "the page fits no page of the blank",
        "this cell is twice the size",
        "the page fits both ",
    ),
    "turned": (
        "the page fits the layout better upside down",
        "the page seems to be ",
        "the rows seem to run",
        "the page seems to run down",
    ),
    "unlike": (
        "the letters look like the other case",
        "the characters do not look like their labels. ",
        "these look like",
        "the row does not look like",
        "the pages do not look like",
        "the page does not look like",
        "the page alone suggests",
    ),
    "print": (
        "these seem to be printed prompts",
        "this runs into",
        "the characters seem to have a printed box",
        "a straight line runs across",
    ),
    "cut": (
        "this may be more or less than one",
        "its label has a dot",
        "this may have the dot",
        "a character lies across",
        "the cell has another mark",
        "this touches the edge of --region",
        "this lies at the edge of its cell",
        "this is as tall as two",
    ),
    "no-writing": (
        "the picture is blank",
        "this is too faint",
        "this is very small",
        "this is much fainter",
        "this is far smaller",
        "this fills its cell",
    ),
    "hidden": ("part of this cell is torn off",),
    "second-copy": ("another filled copy of this sheet",),
    "rejected-before": ("an earlier picture of this cell",),
    "record": ("its time starts again", "it is a single row", "it was "),
    "retired": ("its page was cut again without it",),
    "hand-cut": ("cut by hand in review",),
    "shifted": ("its label moved to another sample",),
    "overlap": ("cut again, over sample",),
}


def upgrade() -> None:
    _add_tables_and_columns()
    _give_identity()
    _code_reasons()
    _name_merges()
    _mark_bulk_changes()
    _mark_checked_samples()
    _mark_models_of_erased_writers()
    _move_votes()
    _note_what_was_seen()


def _run(statement: str, *rows: dict[str, Any]) -> Any:
    """Run it once, or once for each of several rows."""
    return op.get_bind().execute(sa.text(statement), list(rows) if len(rows) > 1 else rows[0] if rows else {})


def _run_for(statement: str, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        _run(statement, *rows)


def _flag(name: str) -> sa.Column[bool]:
    return sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false())


def _add_tables_and_columns() -> None:
    op.create_table(
        "identity",
        sa.Column("uid", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("uid", name="pk_identity"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "votes",
        sa.Column("sample_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("voter", sa.Text(), nullable=False),
        sa.Column("class_id", sa.Integer(), nullable=True),
        sa.PrimaryKeyConstraint("sample_id", "voter", name="pk_votes"),
        sa.ForeignKeyConstraint(["sample_id"], ["samples.id"], name="fk_votes_sample_id", ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["class_id"], ["classes.id"], name="fk_votes_class_id"),
        sqlite_with_rowid=False,
    )
    for table in ("samples", "originals", "release_groups"):
        op.add_column(table, sa.Column("reason_code", sa.Text(), nullable=True))
        op.add_column(table, _flag("checked"))
    op.add_column("finding_samples", sa.Column("reviews", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("runs", sa.Column("last_change", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("models", _flag("learnt_from_erased"))
    op.add_column("changes", _flag("bulk"))
    op.add_column("changes", sa.Column("merged_from", sa.JSON(none_as_null=True), nullable=True))


def _give_identity() -> None:
    """A corpus that is merged from is migrated anew each time, so its identity must follow from what it holds."""
    first = _run("SELECT CAST(at AS TEXT), author, format FROM imports ORDER BY id LIMIT 1").first()
    uid = hashlib.sha256(json.dumps(list(first)).encode()).hexdigest()[:32] if first else uuid4().hex
    _run("INSERT INTO identity VALUES (:uid)", {"uid": uid})


def _code_of(reason: str | None) -> str | None:
    if not reason:
        return None
    if " gives it two labels or writers" in reason:
        return "record"
    return next((code for code, starts in _REASONS.items() if reason.startswith(starts)), "other")


class _NewEdits:
    """Adds edits to the ends of changes."""

    def __init__(self) -> None:
        self._rows: list[dict[str, Any]] = []
        self._steps: dict[int, int] = {}

    def add(self, beside: Any, name: str, old: object, new: object) -> None:
        """`beside` is an edit of the same sample in the same change."""
        if beside.change_id not in self._steps:
            last = _run("SELECT max(step) FROM edits WHERE change_id = :id", {"id": beside.change_id})
            self._steps[beside.change_id] = last.scalar_one()
        self._steps[beside.change_id] += 1
        place = {"change": beside.change_id, "step": self._steps[beside.change_id], "sample": beside.subject_id}
        values = {"field": name, "old": json.dumps(old), "new": json.dumps(new), "brought": beside.import_id}
        self._rows.append(place | values)

    def store(self) -> None:
        columns = 'change_id, step, subject, subject_id, field, "old", "new", import_id'
        values = ":change, :step, 'samples', :sample, :field, :old, :new, :brought"
        _run_for(f"INSERT INTO edits ({columns}) VALUES ({values})", self._rows)


def _code_reasons() -> None:
    for table, key in (("samples", "id"), ("originals", "sample_id"), ("release_groups", "release_id, number")):
        rows = _run(f"SELECT {key}, reason FROM {table} WHERE reason IS NOT NULL").mappings().all()
        same = " AND ".join(f"{name} = :{name}" for name in key.split(", "))
        coded = [{**row, "code": _code_of(row["reason"])} for row in rows]
        _run_for(f"UPDATE {table} SET reason_code = :code WHERE {same}", coded)
    new_edits = _NewEdits()
    for edit in _run("SELECT * FROM edits WHERE subject = 'samples' AND field = 'reason'").all():
        new_edits.add(edit, "reason_code", _code_of(json.loads(edit.old)), _code_of(json.loads(edit.new)))
    new_edits.store()


def _name_merges() -> None:
    """All that is known of the other corpus of an earlier merge is the path that it had."""
    start, end = _OLD_MERGE
    stored = sa.table("changes", sa.column("id"), sa.column("merged_from", sa.JSON()))
    for row in _run("SELECT id, summary FROM changes WHERE kind = 'merge'").all():
        if row.summary.startswith(start) and row.summary.endswith(end):
            other = {"path": row.summary[len(start) : -len(end)]}
            op.get_bind().execute(stored.update().where(stored.c.id == row.id).values(merged_from=other))


def _mark_bulk_changes() -> None:
    reviews = "SELECT 1 FROM edits WHERE edits.change_id = changes.id AND field = 'reviews'"
    many = "samples > 1 OR summary LIKE '% on a screen'"
    _run(
        f"UPDATE changes SET bulk = TRUE WHERE kind = 'decision' AND undoes IS NULL AND ({many}) AND EXISTS ({reviews})"
    )


@dataclass(eq=False)
class _Event:
    """What one decision or vote did to one sample. `last` is the newest change that undid or redid it, or itself."""

    change: Any
    edit: Any
    last: Any
    depth: int = 0
    new: dict[str, Any] = field(default_factory=dict)

    @property
    def in_force(self) -> bool:
        return self.depth % 2 == 0

    @property
    def is_review(self) -> bool:
        return "reviews" in self.new

    @property
    def voter(self) -> str | None:
        return next((name for name in self.new if name.startswith("vote:")), None)


def _histories(sample_ids: Sequence[int]) -> Iterator[tuple[int, list[_Event]]]:
    """Each sample's decisions and votes, in the order of their changes."""
    changes = {row.id: row for row in _run("SELECT id, uid, at, kind, undoes, cancels, bulk FROM changes")}
    for start in range(0, len(sample_ids), _AT_ONCE):
        listed = ", ".join(map(str, sample_ids[start : start + _AT_ONCE]))
        rows = _run(
            f"SELECT * FROM edits WHERE subject = 'samples' AND subject_id IN ({listed}) ORDER BY change_id, step"
        )
        edits_of = defaultdict(list)
        for row in rows.all():
            edits_of[row.subject_id].append(row)
        for sample_id, edits in edits_of.items():
            yield sample_id, _events(edits, changes)


def _events(edits: Sequence[Any], changes: dict[int, Any]) -> list[_Event]:
    events: dict[int, _Event] = {}
    undoing = []
    for edit in edits:
        change = changes[edit.change_id]
        if change.undoes is not None:
            undoing.append(change)
        elif change.kind == "decision" and not change.cancels:
            events.setdefault(change.id, _Event(change, edit, change)).new[edit.field] = json.loads(edit.new)
    for change in undoing:
        first, depth = change, 0
        while first.undoes is not None and depth < len(changes):
            first, depth = changes[first.undoes], depth + 1
        if first.id in events and depth > events[first.id].depth:
            events[first.id].depth, events[first.id].last = depth, change
    return list(events.values())


def _mark_checked_samples() -> None:
    """A decision of which no history tells counts as a single check, as it did until now."""
    _run("UPDATE release_groups SET checked = TRUE WHERE reviews > 0")
    _run("UPDATE originals SET checked = TRUE WHERE reviews > 0")
    _run("UPDATE samples SET checked = TRUE WHERE reviews > 0 AND id NOT IN (SELECT sample_id FROM originals)")
    at_first = dict(_run("SELECT sample_id, class_id FROM originals WHERE checked").all())
    singly = "SELECT DISTINCT subject_id FROM edits JOIN changes ON id = change_id WHERE field = 'reviews' AND NOT bulk"
    checked = set(at_first)
    for sample_id, events in _histories(sorted({*_run(singly).scalars(), *at_first})):
        label = at_first.get(sample_id)
        for event in (event for event in events if event.in_force):
            if event.is_review and not event.change.bulk:
                checked.add(sample_id)
                label = event.new.get("class_id")
            elif event.new.get("class_id", label) != label:
                checked.discard(sample_id)
    _run_for("UPDATE samples SET checked = TRUE WHERE id = :id", [{"id": sample_id} for sample_id in checked])


def _mark_models_of_erased_writers() -> None:
    """A run that has fewer training samples left than it was trained on has lost them to an erasure."""
    runs = "SELECT runs.id, CAST(metrics AS TEXT) AS metrics, folds FROM runs JOIN splits ON splits.id = split_id"
    for run in _run(runs).all():
        own = {"id": run.id}
        left = _run("SELECT count(*) FROM run_labels WHERE run_id = :id", own).scalar_one()
        if run.folds == 1:
            left -= _run("SELECT count(*) FROM predictions WHERE run_id = :id AND part <> 'new'", own).scalar_one()
        if left < json.loads(run.metrics).get("trained", 0):
            _run("UPDATE models SET learnt_from_erased = TRUE WHERE run_id = :id", own)


class _Classes:
    """Leads from a label at the time of a change to its class, even if the name has passed to another since."""

    def __init__(self) -> None:
        self._ids = dict(_run("SELECT name, id FROM classes").all())
        self._given_up = defaultdict(list)
        for edit in _run("SELECT * FROM edits WHERE subject = 'classes' AND field = 'name' ORDER BY change_id"):
            self._given_up[json.loads(edit.old)].append(edit)

    def named(self, label: str, change_id: int) -> int:
        if not label:
            return _NO_CHARACTER
        renames = self._given_up.get(label, [])
        if later := [edit for edit in renames if edit.change_id > change_id]:
            return int(later[0].subject_id)
        if label not in self._ids and renames:
            return int(renames[-1].subject_id)
        if label not in self._ids:
            adding = "INSERT INTO classes (name, details, declared) VALUES (:name, '{}', FALSE) RETURNING id"
            self._ids[label] = _run(adding, {"name": label}).scalar_one()
        return int(self._ids[label])


def _move_votes() -> None:
    """Each edit of a vote's tag becomes one of the voter's field. The table is filled once their order is known."""
    classes = _Classes()
    query = """SELECT edits.*, undoes FROM edits JOIN changes ON id = change_id
        WHERE subject = 'samples' AND substr(field, 1, :length) = :start ORDER BY change_id, step"""
    cast_for: dict[tuple[int, str], int] = {}
    rewritten = []
    for edit in _run(query, {"length": len(_OLD_VOTE_FIELD), "start": _OLD_VOTE_FIELD}).all():
        voter, _, label = edit.field.removeprefix(_OLD_VOTE_FIELD).partition("\x1f")
        tag = edit.subject_id, edit.field
        if (edit.new == "true" and edit.undoes is None) or tag not in cast_for:
            cast_for[tag] = classes.named(label, edit.change_id)
        old, new = (str(cast_for[tag]) if value == "true" else "null" for value in (edit.old, edit.new))
        place = {"change": edit.change_id, "step": edit.step}
        rewritten.append(place | {"field": f"vote:{json.loads(voter)}", "old": old, "new": new})
    update = 'UPDATE edits SET field = :field, "old" = :old, "new" = :new WHERE change_id = :change AND step = :step'
    _run_for(update, rewritten)
    _run("DELETE FROM tags WHERE substr(tag, 1, :length) = :start", {"length": len(_OLD_VOTE), "start": _OLD_VOTE})


def _in_order(events: Sequence[_Event]) -> list[_Event]:
    """What was done here came after all that the corpus had. What a merge brought has only its time to go by."""
    ordered: list[_Event] = []

    def step_of(event: _Event) -> Any:
        return event.last if event.is_review else event.change

    for event in sorted(events, key=lambda event: step_of(event).id):
        place = len(ordered)
        was_brought = event.edit.import_id is not None
        while was_brought and place and step_of(ordered[place - 1]).at > step_of(event).at:
            place -= 1
        ordered.insert(place, event)
    return ordered


def _note_what_was_seen() -> None:
    """Write down that each vote and decision knew of all before it, and fill in the votes that stand."""
    voted = (
        "SELECT DISTINCT subject_id FROM edits WHERE subject = 'samples' AND substr(field, 1, 5) = 'vote:' ORDER BY 1"
    )
    new_edits = _NewEdits()
    votes = []
    for sample_id, events in _histories(_run(voted).scalars().all()):
        ordered = _in_order([event for event in events if event.voter or event.is_review])
        standing = {}
        for place, event in enumerate(ordered):
            earlier = ordered[:place]
            if event.voter:
                seen = [other.change.uid for other in earlier if other.is_review or other.voter == event.voter]
            else:
                seen = [other.change.uid for other in earlier if other.voter]
            if seen:
                new_edits.add(event.edit, "saw", seen, seen)
            if event.voter and event.in_force:
                standing[event.voter.removeprefix("vote:")] = event.new[event.voter]
        votes += [{"id": sample_id, "voter": voter, "class": value or None} for voter, value in standing.items()]
    new_edits.store()
    _run_for("INSERT INTO votes VALUES (:id, :voter, :class)", votes)
