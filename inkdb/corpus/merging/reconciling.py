"""Settles the samples that both sides have, and tags those on which they disagree."""

import json
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

from sqlalchemy import Connection, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import changes
from inkdb.corpus.history.changes import CONFLICT, NAMED_CLASS, TAG, Edit, add_edits, apply_edits, keep_originals
from inkdb.corpus.history.imports import MERGE
from inkdb.corpus.history.replay import LINKS, Event, History, Replay, histories
from inkdb.corpus.merging.concurrency import COMPARED, Pair, Side, crosses
from inkdb.corpus.merging.identity import earlier_merges
from inkdb.corpus.merging.naming import ABSENT, MergedNames
from inkdb.corpus.merging.record import MergeRecord
from inkdb.corpus.merging.summary import Conflict, MergeSummary
from inkdb.text.names import counted

LONGEST_TAG = 200  # characters of their value


class Reconciler:
    """Their changes must be in our history already. `marks` are the edits that tag and untag conflicts."""

    def __init__(
        self, theirs: Connection, ours: Connection, names: MergedNames, record: MergeRecord, summary: MergeSummary
    ) -> None:
        self._theirs, self._ours, self._names, self._record, self._summary = theirs, ours, names, record, summary
        self._their_numbers, self._numbers = (
            {row.uid: row.id for row in side.execute(select(*changes.c["id", "uid"]))} for side in (theirs, ours)
        )
        self._their_replay, self._replay = Replay(theirs), Replay(ours)
        self._spelling = {name: catalog.names_by_id(ours) for name, catalog in LINKS.items()}
        self._earlier = earlier_merges(theirs, ours, summary.other)
        self._brought: dict[int, list[Edit]] = defaultdict(list)
        self._undone: dict[int, int] = {}
        self._updates: list[Edit] = []
        self._ahead = 0
        self.marks: list[Edit] = []

    def settle(self, same: dict[int, int]) -> None:
        for ids in chunks(list(same)):
            own = {history.sample_id: history for history in histories(self._ours, (same[i] for i in ids))}
            for theirs in histories(self._theirs, ids):
                self._settle(theirs, own[same[theirs.sample_id]])
        keep_originals(self._ours, {edit.subject_id for made in self._brought.values() for edit in made})
        for change_id, made in self._brought.items():
            add_edits(self._ours, change_id, made, self._record.id)
        for change_id, by in self._undone.items():
            in_force = (changes.c.id == change_id, changes.c.undone_by.is_(None))
            self._ours.execute(changes.update().where(*in_force).values(undone_by=by))
        apply_edits(self._ours, self._updates)
        self._summary.updated = len({edit.subject_id for edit in self._updates})
        if relabelled := [str(edit.subject_id) for edit in self._updates if edit.field == "class_id"]:
            self._summary.warn(
                f"{counted(len(relabelled), 'sample')} took the label decided there: id={','.join(relabelled[:20])}"
            )
        if self._ahead:
            self._summary.warn(
                f"{counted(self._ahead, 'sample')} kept what was decided here, which the other side lacks."
            )

    def _settle(self, theirs: History, ours: History) -> None:
        if not (theirs.events or ours.events) and not self._differing(theirs, ours.present):
            return
        before = _depths(ours)
        pair = self._paired(theirs, ours)
        pair.reconcile()
        updates = self._replay.edits(ours) if _depths(ours) != before else []
        self._updates += updates
        now = ours.present | {edit.field: edit.new for edit in updates}
        disputed, ahead = dict(pair.disputed), False
        for name in (name for name in self._differing(theirs, now) if name not in disputed):
            settled = pair.ours.settlement and self._tag(name, theirs.present[name]) in pair.ours.settlement.new
            if settled or (pair.is_ahead(name) and not (pair.disputed and name in ("class_id", "status"))):
                ahead = True
            else:
                disputed[name] = theirs.present[name]
        self._ahead += ahead and not disputed
        for name in (name for name in COMPARED if name in disputed):
            here, there = self._spelt(name, now[name]), self._spelt(name, self._names.translated(name, disputed[name]))
            self._summary.conflicts.append(Conflict("sample", ours.sample_id, name.removesuffix("_id"), here, there))
        self._mark(ours, now, {self._tag(name, value) for name, value in disputed.items()}, pair.settled_there)

    def _differing(self, theirs: History, now: dict[str, Any]) -> list[str]:
        return [name for name in COMPARED if not self._names.same(name, theirs.present[name], now[name])]

    def _spelt(self, name: str, value: Any) -> Any:
        return self._spelling[name].get(value) if name in LINKS else value

    def _tag(self, name: str, theirs: Any) -> str:
        return f"{TAG}{CONFLICT}{str(self._spelt(name, self._names.translated(name, theirs)))[:LONGEST_TAG]}"

    def _mark(self, ours: History, now: dict[str, Any], wanted: set[str], settled_there: bool) -> None:
        """A tag that came from a third corpus stays, unless the sample has that value now."""
        tagged = {name for name in ours.present if name.startswith(TAG + CONFLICT)}
        ended = {f"{TAG}{CONFLICT}{self._spelt(name, now[name])}" for name in COMPARED} if tagged else set()
        marks = (e for e in ours.events if e.kind == MERGE and (settled_there or e.steps[0].change in self._earlier))
        ended |= {name for event in marks for name in event.new}
        self.marks += [Edit("samples", ours.sample_id, name, False, True) for name in sorted(wanted - tagged)]
        self.marks += [Edit("samples", ours.sample_id, name, True, False) for name in sorted(tagged & ended - wanted)]

    def _paired(self, theirs: History, ours: History) -> Pair:
        """An undo always comes over: it speaks only of the change that it names."""
        for event in theirs.events:
            own = _event(ours, event.uid)
            if not event.in_force or (own and own.in_force):
                self._bring(theirs, ours, event)
        undone = {event.uid: event.depth for event in ours.events if not event.in_force}
        standing = [event for event in theirs.in_force if undone.get(event.uid, 0) <= event.depth]
        side = Side(ours, ours.in_force, self._numbers, self._replay.today)

        def bring(event: Event) -> None:
            self._bring(theirs, ours, event)
            side.events = ours.in_force

        other = Side(theirs, standing, self._their_numbers, self._their_replay.today)
        return Pair(side, other, bring, partial(self._replay.values, ours), self._names.same)

    def _bring(self, theirs: History, ours: History, event: Event) -> None:
        own = _event(ours, event.uid)
        if event.kind == MERGE or not all(step.uid in self._numbers for step in event.steps):
            return
        for step in [step for step in event.steps if own is None or step.depth > own.depth]:
            here = replace(step, change=self._numbers[step.uid])
            made = self._edits(theirs.edits[step.change], ours, event)
            if own is None:
                if not made:
                    return
                old = {edit.field: edit.old for edit in made}
                new = {edit.field: edit.new for edit in made}
                own = Event(event.kind, event.author, [here], old=old, new=new, bulk=event.bulk)
                ours.events = sorted([*ours.events, own], key=lambda one: one.steps[0].change)
            else:
                self._undone[own.steps[-1].change] = here.change
                own.steps.append(here)
            if here.change not in ours.edits:
                self._brought[here.change] += made or [Edit("samples", ours.sample_id, "reviews", 0, 0)]

    def _edits(self, rows: list[Any], ours: History, event: Event) -> list[Edit]:
        made = []
        for row in (row for row in rows if crosses(row.field)):
            old, new = (self._names.as_said(row.field, json.loads(value)) for value in (row.old, row.new))
            # A decision here may keep their import's correction from changing the class.
            kept = (
                row.field == "class_id"
                and NAMED_CLASS in event.new
                and self._replay.today("class_id", old) != ours.present["class_id"]
            )
            if ABSENT not in (old, new) and not kept:
                made.append(Edit("samples", ours.sample_id, row.field, old, new))
        return made


def _event(history: History, uid: str) -> Event | None:
    return next((event for event in history.events if event.uid == uid), None)


def _depths(history: History) -> list[tuple[str, int]]:
    return [(event.uid, event.depth) for event in history.events]
