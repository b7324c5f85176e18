"""Reads samples' histories, and works out their values from them.

A sample's label, status, writer, y axis, tags and votes are its original ones, with the changes in force replayed.
Undoing, correcting an import, merging and retracting all alter which changes are in force, and take the values from
here. `NAMED_CLASS` and `NAMED_WRITER` are the fields in which a correction notes the ids that its file named.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sqlalchemy import Connection, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import changes, edits, originals, samples, tags, votes
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.history.changes import (
    CONFLICT,
    NAMED_CLASS,
    NAMED_WRITER,
    NO_CHARACTER,
    NOTES,
    REPLAYED,
    SAW,
    TAG,
    VOTE,
    Edit,
)

IMPORTED = ("imported_label", "imported_writer", "imported_status", "imported_y_axis")
LINKS = {"class_id": CLASSES, "writer_id": WRITERS}
Values = dict[str, Any]  # a sample's values, by field


def is_tag(name: str) -> bool:
    """Whether the field is a person's tag. Those of conflicts belong to one corpus, and are set directly."""
    return name.startswith(TAG) and not name.startswith(TAG + CONFLICT)


def is_replayed(name: str) -> bool:
    """Whether the field's value follows from replaying the sample's history."""
    return name in REPLAYED or is_tag(name) or name.startswith(VOTE)


def is_set_directly(subject: str, name: str) -> bool:
    """Whether a field of the table `subject` just holds what its last edit set: it is neither replayed nor a note."""
    return subject != "samples" or not (is_replayed(name) or name in NOTES)


@dataclass(frozen=True)
class Step:
    """A change, its undo, or the undo of that, for which `depth` is 0, 1, 2 and so on.

    `change` is its id in this corpus, and `uid` is the same in every corpus. `import_id` is the import or merge that
    made or brought it, if any.
    """

    change: int
    uid: str
    depth: int
    import_id: int | None = None


@dataclass(eq=False)
class Event:
    """What one change did to one sample. `steps` are that change and those that undid or redid it, the deepest last.

    `kind` is "decision", "import", "catalog" or "merge". `old` and `new` have the edited fields' values before and
    after the change. `bulk` marks a decision on many samples at once.
    """

    kind: str
    author: str
    steps: list[Step]
    old: Values = field(default_factory=dict)
    new: Values = field(default_factory=dict)
    bulk: bool = False

    @property
    def uid(self) -> str:
        """The uid of the change itself, which is the same in every corpus."""
        return self.steps[0].uid

    @property
    def depth(self) -> int:
        """How many times it has been undone or redone."""
        return self.steps[-1].depth

    @property
    def in_force(self) -> bool:
        """Whether it was never undone, or was redone after its last undo."""
        return self.depth % 2 == 0

    @property
    def is_review(self) -> bool:
        """Whether it is a decision that counts as a review of the sample."""
        return self.kind == "decision" and "reviews" in self.new

    @property
    def voter(self) -> str | None:
        """Whose vote it is, if it is one."""
        return next((name.removeprefix(VOTE) for name in self.new if name.startswith(VOTE)), None)

    def saw(self, other: "Event") -> bool:
        """Whether this vote or decision was made in a corpus that had the other one."""
        return other.uid in self.new.get(SAW, ())

    @property
    def settles(self) -> bool:
        """Whether a person made this decision while a merge's conflict was tagged."""
        return self.is_review and any(name.startswith(TAG + CONFLICT) for name in self.new)


@dataclass(eq=False)
class History:
    """One sample's values and what changed them.

    `present` and `original` are its values now and before any change, by field. `events` are oldest first. `edits` are
    its rows of that table, by change id.
    """

    sample_id: int
    present: Values
    original: Values
    events: list[Event] = field(default_factory=list)
    edits: dict[int, list[Any]] = field(default_factory=dict)

    @property
    def in_force(self) -> list[Event]:
        """The events that are not undone, oldest first."""
        return [event for event in self.events if event.in_force]

    @property
    def checked(self) -> bool:
        """Whether a person decided on the sample alone, and no bulk change has given it another label since."""
        checked = bool(self.original["checked"])
        label = self.original["class_id"]
        for event in self.in_force:
            if event.kind != "decision":
                continue
            if event.is_review and not event.bulk:
                checked = True
                label = event.new.get("class_id")
            elif event.new.get("class_id", label) != label:
                checked = False
        return checked

    @property
    def votes(self) -> dict[str, Event]:
        """Each voter's standing vote: the one that no other of theirs has replaced.

        Two that were cast in different corpora have no order. The one with the higher uid then stands in both.
        """
        cast = [event for event in self.in_force if event.voter is not None]
        standing = {}
        for event in sorted(cast, key=lambda event: event.uid):
            if not any(other.voter == event.voter and other.saw(event) for other in cast):
                standing[str(event.voter)] = event
        return standing

    @property
    def open_votes(self) -> list[Event]:
        """The standing votes that no decision in force has seen."""
        reviews = [event for event in self.in_force if event.is_review]
        unseen = []
        for vote in self.votes.values():
            if not any(review.saw(vote) for review in reviews):
                unseen.append(vote)
        return unseen

    @property
    def was_decided_apart(self) -> bool:
        """Whether a decision is in force that none of the open votes knew of, such as one from another copy."""
        open_votes = self.open_votes
        reviews = (event for event in self.in_force if event.is_review)
        return any(not any(vote.saw(review) for vote in open_votes) for review in reviews)


def histories(connection: Connection, ids: Iterable[int], *, without: int | None = None) -> Iterator[History]:
    """Yield the samples' histories, in id order. `without` is an import or a merge whose edits are left out."""
    chains = _UndoChains(connection)
    for chunk in chunks(sorted(ids)):
        by_id = _without_events(connection, chunk)
        query = select(edits).where(edits.c.subject == "samples", edits.c.subject_id.in_(list(by_id)))
        if without is not None:
            query = query.where(edits.c.import_id.is_distinct_from(without))
        rows = connection.execute(query.order_by(edits.c.change_id, edits.c.step)).all()
        chains.read({row.change_id for row in rows})
        rows_by_sample = defaultdict(list)
        for row in rows:
            rows_by_sample[row.subject_id].append(row)
        for history in by_id.values():
            _add_events(history, rows_by_sample[history.sample_id], chains)
            yield history


def _without_events(connection: Connection, ids: Sequence[int]) -> dict[int, History]:
    """The samples' histories by id, in order, with only their present and original values filled in."""
    by_id = {}
    present_values = select(samples.c.id, *samples.c[REPLAYED]).where(samples.c.id.in_(ids)).order_by(samples.c.id)
    for row in connection.execute(present_values):
        values = _values(row)
        by_id[row.id] = History(row.id, present=values, original=values)
    for row in connection.execute(select(originals).where(originals.c.sample_id.in_(ids))):
        by_id[row.sample_id].original = _values(row)
    # `present` may be the same dictionary as `original`, so it is replaced and not updated.
    for sample_id, tag in connection.execute(select(tags).where(tags.c.sample_id.in_(ids))):
        by_id[sample_id].present = by_id[sample_id].present | {TAG + tag: True}
    for sample_id, voter, class_id in connection.execute(select(votes).where(votes.c.sample_id.in_(ids))):
        by_id[sample_id].present = by_id[sample_id].present | {VOTE + voter: class_id or NO_CHARACTER}
    return by_id


def _values(row: Any) -> Values:
    """The replayed columns of a row of the samples or the originals."""
    return dict(zip(REPLAYED, map(row._mapping.__getitem__, REPLAYED), strict=True))


class _UndoChains:
    """Follows an undo or a redo back to the change that it is about."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._rows: dict[int, Any] = {}
        self._first_and_step: dict[int, tuple[Any, Step]] = {}

    def read(self, ids: set[int]) -> None:
        """Load these changes, and all that they undo or redo."""
        while lacking := ids - self._rows.keys():
            for chunk in chunks(list(lacking)):
                query = select(*changes.c["id", "uid", "kind", "author", "undoes", "cancels", "bulk"])
                self._rows |= {row.id: row for row in self._connection.execute(query.where(changes.c.id.in_(chunk)))}
            ids = {self._rows[change_id].undoes for change_id in lacking} - {None}

    def of(self, change_id: int) -> tuple[Any, Step]:
        """The row of the first change in this one's chain, and this one's step. It must have been `read`."""
        if change_id not in self._first_and_step:
            first = self._rows[change_id]
            depth = 0
            while first.undoes is not None and depth < len(self._rows):
                first = self._rows[first.undoes]
                depth += 1
            self._first_and_step[change_id] = first, Step(change_id, self._rows[change_id].uid, depth)
        return self._first_and_step[change_id]


def _add_events(history: History, rows: Sequence[Any], chains: _UndoChains) -> None:
    """Fill in a history's `events` and `edits` from the sample's `rows` of the edits table, oldest first.

    `chains` must have read the changes of those rows.
    """
    events: dict[int, Event] = {}
    brought_by = {row.change_id: row.import_id for row in rows}
    for row in rows:
        history.edits.setdefault(row.change_id, []).append(row)
        first, step = chains.of(row.change_id)
        if step.depth == 0 and not first.cancels:
            if first.id not in events:
                first_step = replace(step, import_id=row.import_id)
                events[first.id] = Event(first.kind, first.author, [first_step], bulk=first.bulk)
            event = events[first.id]
            event.old[row.field] = json.loads(row.old)
            event.new[row.field] = json.loads(row.new)
    # Then each event gets its undos and redos.
    for first, step in sorted(map(chains.of, history.edits), key=_depth_and_change):
        if first.id in events and step.depth > events[first.id].depth:
            events[first.id].steps.append(replace(step, import_id=brought_by[step.change]))
    history.events = list(events.values())


def _depth_and_change(link: tuple[Any, Step]) -> tuple[int, int]:
    _, step = link
    return step.depth, step.change


class Replay:
    """Works out samples' values from their histories.

    `merged["class_id"]` maps each merged class's id to its target's, and `merged["writer_id"]` does so for writers.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.merged: dict[str, dict[Any, Any]] = {}
        for name, catalog in LINKS.items():
            query = select(*catalog.table.c["id", "merged_into"]).where(catalog.table.c.merged_into.is_not(None))
            self.merged[name] = {row.id: row.merged_into for row in connection.execute(query)}
        self._former_labels: dict[str, str] | None = None

    def today(self, name: str, value: Any) -> Any:
        """Return the `value` of the field `name`, with a merged class's or writer's id replaced by its target's."""
        return self.merged[name].get(value, value) if name in LINKS else value

    def edits(self, history: History) -> list[Edit]:
        """The edits that bring the sample's present values in line with its history."""
        new_edits = []
        for name, new in self.values(history).items():
            absent = False if is_tag(name) else None
            old = history.present.get(name, absent)
            if old != new:
                new_edits.append(Edit("samples", history.sample_id, name, old, new))
        return new_edits

    def values(self, history: History) -> Values:
        """The values that the sample should have: its original ones, with each event in force applied.

        A class that the history knows only by its label is added if the corpus lacks it.
        """
        values = dict(history.original)
        # The originals have no tags: a tag starts from the value that its oldest edit found.
        for event in reversed(history.events):
            values |= {name: old for name, old in event.old.items() if is_tag(name)}
        # The originals may show a decision already, since an anonymous copy keeps decisions but not the history.
        accepted = values["reviews"] and values["status"] == "ok"
        decided = bool(values["class_id"] and (accepted or values["labelled_by"] == "person"))
        for event in history.in_force:
            if event.kind == "decision":
                decided_class = event.new.get("class_id")
                # Two classes that are merged today are one label, so going from one to the other is no relabelling.
                if self.today("class_id", values["class_id"]) == self.today("class_id", decided_class):
                    values["class_id"] = decided_class
                decided |= _apply_decision(values, event)
            elif event.kind == "catalog":
                for name in LINKS.keys() & event.new.keys():
                    if self.today(name, event.old[name]) == self.today(name, values[name]):
                        values[name] = event.new[name]
            else:
                _apply_import(values, event.new, decided)
        values["checked"] = history.checked
        values |= {name: None for name in (*values, *history.present) if name.startswith(VOTE)}
        values |= {VOTE + voter: event.new[VOTE + voter] for voter, event in history.votes.items()}
        if isinstance(values["class_id"], str):
            values["class_id"] = self._class_called(values["class_id"])
        return {name: self.today(name, value) for name, value in values.items()}

    def _class_called(self, label: str) -> int:
        """The id of the class that has or once had this label. It is added if there is none."""
        if self._former_labels is None:
            self._former_labels = CLASSES.former_names(self._connection)
        return CLASSES.ensure(self._connection, self._former_labels.get(label, label))


def _apply_decision(values: Values, event: Event) -> bool:
    """Apply a decision to `values`, and return whether a person gave or confirmed the label in it.

    A model's decision is skipped if the sample has a label. A review adds to `reviews`, and makes a held sample ok
    unless it sets another status.
    """
    new = {name: value for name, value in event.new.items() if is_replayed(name) and name != "reviews"}
    by_model = new.get("labelled_by") == "model"
    if by_model and values["class_id"] is not None:
        return False
    if "class_id" in new and new["class_id"] is None:
        del new["class_id"]
    if "class_id" in new and new["class_id"] != values["class_id"]:
        values["labelled_by"] = "person"
    if event.is_review:
        values["reviews"] += 1
        if values["status"] == "held":
            values["status"] = "ok"
    values |= new
    return "class_id" in new and not by_model


def _apply_import(values: Values, new: Values, decided: bool) -> None:
    """Apply an import's correction, whose values by field are `new`, to the sample's `values`.

    The class stays if `decided`, which says that a person gave or confirmed it. The status stays if the sample has been
    reviewed.
    """
    values |= {name: new[name] for name in (*IMPORTED, "reason", "reason_code") if name in new}
    values["y_axis"] = new.get("imported_y_axis", values["y_axis"])
    values["writer_id"] = new.get(NAMED_WRITER, new.get("writer_id", values["writer_id"]))
    if not decided and new.keys() & {"imported_label", "class_id"}:
        # Format 0001 has only the label's text, where a decision kept the class from changing.
        values["class_id"] = new.get(NAMED_CLASS, new.get("class_id", new.get("imported_label")))
        values["labelled_by"] = "import"
    if not values["reviews"]:
        values["status"] = new.get("status", new.get("imported_status", values["status"]))


def with_effects(connection: Connection, facts: Sequence[Edit]) -> list[Edit]:
    """Return the edits `facts` of an import's correction, together with the edits that follow from them.

    `facts` set what the files now say, such as `imported_label`. Each sample is replayed with them as its newest event,
    which may change its class, writer, status or y axis. No edit is applied or recorded.
    """
    edit_by_field = {edit.field_key: edit for edit in facts}
    replay = Replay(connection)
    corrections: dict[int, Values] = defaultdict(dict)  # by sample id
    for edit in facts:
        if edit.subject == "samples":
            corrections[edit.subject_id][edit.field] = edit.new
    for history in histories(connection, corrections):
        unrecorded = Step(change=0, uid="", depth=0)
        history.events.append(Event("import", author="", steps=[unrecorded], new=corrections[history.sample_id]))
        edit_by_field |= {edit.field_key: edit for edit in replay.edits(history)}
    return list(edit_by_field.values())
