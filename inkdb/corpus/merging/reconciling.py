"""Settles the samples that both sides have, and tags those on which they disagree.

`ours` is the corpus that is merged into, and `theirs` is the other one, which is only read. As a `History`, each is
that side's history of one sample. An event is what one change did to a sample, and its steps are that change and its
undos and redos. Its `depth` counts those, so it is in force if that is even.
"""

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
from inkdb.corpus.merging.concurrency import COMPARED, VERDICT, Pair, Side, crosses
from inkdb.corpus.merging.identity import earlier_merges
from inkdb.corpus.merging.naming import ABSENT, MergedNames
from inkdb.corpus.merging.record import MergeRecord
from inkdb.corpus.merging.summary import Conflict, MergeSummary
from inkdb.text.names import counted

LONGEST_TAG = 200  # characters of their value
MOST_IDS = 20  # that a warning lists


class Reconciler:
    """Brings over their decisions on the samples that both sides have, and finds the conflicts.

    Their changes must be in our history already. `marks` are the edits that tag and untag conflicts, which the caller
    records.
    """

    def __init__(
        self, theirs: Connection, ours: Connection, names: MergedNames, record: MergeRecord, summary: MergeSummary
    ) -> None:
        """Read what reconciling needs from both corpora.

        `names` converts their writers and classes to ours. `record` is the merge's entry among the imports, whose id
        marks the edits that come over. Conflicts, counts and warnings go into `summary`.
        """
        self._theirs = theirs
        self._ours = ours
        self._names = names
        self._record = record
        self._summary = summary
        self._their_change_ids = _change_ids(theirs)
        self._our_change_ids = _change_ids(ours)
        self._their_replay = Replay(theirs)
        self._replay = Replay(ours)
        self._spelling = {name: catalog.names_by_id(ours) for name, catalog in LINKS.items()}
        self._earlier_merges = earlier_merges(theirs, ours, summary.other)
        self._brought: dict[int, list[Edit]] = defaultdict(list)  # edits for our history, by our id of the change
        self._undone_by: dict[int, int] = {}  # from our id of a change to that of the undo that came for it
        self._updates: list[Edit] = []  # what the brought edits do to our samples
        self._samples_ahead = 0  # those that differ only by what was done here
        self.marks: list[Edit] = []

    def settle(self, same: dict[int, int]) -> None:
        """Reconcile the samples, and store the outcome. `same` leads from their sample's id to ours."""
        for ids in chunks(list(same)):
            our_ids = [same[their_id] for their_id in ids]
            our_histories = {history.sample_id: history for history in histories(self._ours, our_ids)}
            for theirs in histories(self._theirs, ids):
                self._settle_sample(theirs, our_histories[same[theirs.sample_id]])
        self._store()
        self._report()

    def _store(self) -> None:
        """Add the edits that came over to our history, and give the samples their new values."""
        keep_originals(self._ours, {edit.subject_id for brought in self._brought.values() for edit in brought})
        for change_id, brought in self._brought.items():
            add_edits(self._ours, change_id, brought, self._record.id)
        for change_id, undoing_id in self._undone_by.items():
            in_force = (changes.c.id == change_id, changes.c.undone_by.is_(None))
            self._ours.execute(changes.update().where(*in_force).values(undone_by=undoing_id))
        apply_edits(self._ours, self._updates)

    def _report(self) -> None:
        """Tell the summary of the samples that took their decisions, and of those that kept ours."""
        self._summary.updated = len({edit.subject_id for edit in self._updates})
        relabelled = [str(edit.subject_id) for edit in self._updates if edit.field == "class_id"]
        if relabelled:
            listed = ",".join(relabelled[:MOST_IDS])
            self._summary.warn(f"{counted(len(relabelled), 'sample')} took the label decided there: id={listed}")
        if self._samples_ahead:
            self._summary.warn(
                f"{counted(self._samples_ahead, 'sample')} kept what was decided here, which the other side lacks."
            )

    def _settle_sample(self, theirs: History, ours: History) -> None:
        """Reconcile one sample's two histories, and note its updates, conflicts and tags."""
        if not (theirs.events or ours.events) and not self._differing(theirs, ours.present):
            return
        depths_before = _depths(ours)
        pair = self._paired(theirs, ours)
        pair.reconcile()
        updates = self._replay.edits(ours) if _depths(ours) != depths_before else []
        self._updates += updates
        now = ours.present | {edit.field: edit.new for edit in updates}
        disputed = dict(pair.disputed)
        ahead = False  # whether a field differs only because of something done here that they lack
        for name in self._differing(theirs, now):
            if name in disputed:
                continue
            settlement = pair.ours.settlement
            # A decision that settles a conflict takes off its tag, and so has that tag among its fields.
            settled_here = settlement and self._tag(name, theirs.present[name]) in settlement.new
            part_of_dispute = bool(pair.disputed) and name in VERDICT
            if settled_here or (pair.is_ahead(name) and not part_of_dispute):
                ahead = True
            else:
                disputed[name] = theirs.present[name]
        if ahead and not disputed:
            self._samples_ahead += 1
        for name in COMPARED:
            if name not in disputed:
                continue
            here = self._spelt(name, now[name])
            there = self._spelt(name, self._names.translated(name, disputed[name]))
            self._summary.conflicts.append(Conflict("sample", ours.sample_id, name.removesuffix("_id"), here, there))
        conflict_tags = {self._tag(name, value) for name, value in disputed.items()}
        self._mark(ours, now, conflict_tags, pair.settled_there)

    def _differing(self, theirs: History, now: dict[str, Any]) -> list[str]:
        """The compared fields in which their sample differs from our values `now`."""
        return [name for name in COMPARED if not self._names.same(name, theirs.present[name], now[name])]

    def _spelt(self, name: str, value: Any) -> Any:
        """Our value of a field as a person reads it: a class or a writer by its name."""
        return self._spelling[name].get(value) if name in LINKS else value

    def _tag(self, name: str, theirs: Any) -> str:
        """Return the field `tag:conflict:VALUE` that marks a conflict with their value `theirs` of the field `name`."""
        spelt = str(self._spelt(name, self._names.translated(name, theirs)))
        return TAG + CONFLICT + spelt[:LONGEST_TAG]

    def _mark(self, ours: History, now: dict[str, Any], wanted: set[str], settled_there: bool) -> None:
        """Add to `marks` the edits that give the sample the `wanted` conflict tags, and take off those that ended.

        `now` has the sample's values after the merge, by field. `settled_there` says that they settled the conflict by
        overruling us. A tag that came from a third corpus stays, unless the sample has that value now or they settled
        it.
        """
        tagged = {name for name in ours.present if name.startswith(TAG + CONFLICT)}
        ended: set[str] = set()
        if tagged:
            ended = {f"{TAG}{CONFLICT}{self._spelt(name, now[name])}" for name in COMPARED}
        for event in ours.events:
            if event.kind == MERGE and (settled_there or event.steps[0].change in self._earlier_merges):
                ended.update(event.new)
        to_put_on = sorted(wanted - tagged)
        to_take_off = sorted(tagged & (ended - wanted))
        self.marks += [Edit("samples", ours.sample_id, name, old=False, new=True) for name in to_put_on]
        self.marks += [Edit("samples", ours.sample_id, name, old=True, new=False) for name in to_take_off]

    def _paired(self, theirs: History, ours: History) -> Pair:
        """Bring their undos and redos, and return the two sides ready to be reconciled.

        An undo always comes over: it speaks only of the change that it names.
        """
        for event in theirs.events:
            our_event = _event(ours, event.uid)
            if not event.in_force or (our_event and our_event.in_force):
                self._bring(theirs, ours, event)
        # An event of theirs no longer stands if we have an undo of it that they lack.
        undone_depths = {event.uid: event.depth for event in ours.events if not event.in_force}
        standing = [event for event in theirs.in_force if undone_depths.get(event.uid, 0) <= event.depth]
        our_side = Side(ours, ours.in_force, self._our_change_ids, self._replay.today)

        def bring(event: Event) -> None:
            """Add their event to our history, and refresh our side's list of the events in force."""
            self._bring(theirs, ours, event)
            our_side.events = ours.in_force

        their_side = Side(theirs, standing, self._their_change_ids, self._their_replay.today)
        return Pair(our_side, their_side, bring, partial(self._replay.values, ours), self._names.same)

    def _bring(self, theirs: History, ours: History, event: Event) -> None:
        """Add the steps of their event that we lack to the history `ours`, and note the edits to store for them."""
        our_event = _event(ours, event.uid)
        if event.kind == MERGE or not all(step.uid in self._our_change_ids for step in event.steps):
            return
        new_steps = [step for step in event.steps if our_event is None or step.depth > our_event.depth]
        for step in new_steps:
            our_step = replace(step, change=self._our_change_ids[step.uid])
            step_edits = self._translated_edits(theirs.edits[step.change], ours, event)
            if our_event is None:
                if not step_edits:
                    return
                old = {edit.field: edit.old for edit in step_edits}
                new = {edit.field: edit.new for edit in step_edits}
                our_event = Event(event.kind, event.author, [our_step], old=old, new=new, bulk=event.bulk)
                ours.events = sorted([*ours.events, our_event], key=lambda known: known.steps[0].change)
            else:
                self._undone_by[our_event.steps[-1].change] = our_step.change
                our_event.steps.append(our_step)
            if our_step.change not in ours.edits:
                # An edit that changes nothing still records that the step is about this sample.
                empty_edit = Edit("samples", ours.sample_id, "reviews", old=0, new=0)
                self._brought[our_step.change] += step_edits or [empty_edit]

    def _translated_edits(self, rows: list[Any], ours: History, event: Event) -> list[Edit]:
        """Convert their `rows` of the edits table, which are one step of `event`, to edits of the sample `ours`.

        It leaves out the fields that each side keeps to itself, links to rows that did not come over, and an import's
        change of class that does not start from our present class.
        """
        our_edits = []
        for row in rows:
            if not crosses(row.field):
                continue
            old = self._names.as_said(row.field, json.loads(row.old))
            new = self._names.as_said(row.field, json.loads(row.new))
            # A decision here may keep their import's correction, which has `NAMED_CLASS`, from changing the class.
            keeps_our_class = (
                row.field == "class_id"
                and NAMED_CLASS in event.new
                and self._replay.today("class_id", old) != ours.present["class_id"]
            )
            if ABSENT not in (old, new) and not keeps_our_class:
                our_edits.append(Edit("samples", ours.sample_id, row.field, old, new))
        return our_edits


def _change_ids(connection: Connection) -> dict[str, int]:
    """Each change's id in this corpus, by its uid."""
    return {row.uid: row.id for row in connection.execute(select(*changes.c["id", "uid"]))}


def _event(history: History, uid: str) -> Event | None:
    return next((event for event in history.events if event.uid == uid), None)


def _depths(history: History) -> list[tuple[str, int]]:
    """Each event's uid and depth, by which to tell whether a history has changed."""
    return [(event.uid, event.depth) for event in history.events]
