"""For one sample that both sides have: which of their changes come over, and what is in dispute.

A decision comes over if whoever made it knew of those that stand here, or if the two sides agree anyway.

An event is what one change did to the sample, with the `old` and `new` values by field. Its `kind` is a person's or a
model's "decision", an "import" that corrected it, a "catalog" merge of two classes or writers, or a "merge" of corpora.
Its `steps` are that change and then its undos and redos, each with this side's id of the change in `change`.

`fields` are the fields that are reconciled together: `VERDICT`, the y axis alone, or one tag. `IMPORTED` are those that
hold what the sample's file said. A settlement is a decision that a person made while a conflict was tagged.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from inkdb.corpus.history.changes import NOTES
from inkdb.corpus.history.replay import IMPORTED, Event, History, Values, is_replayed, is_tag

VERDICT = ("class_id", "status")  # these two are decided, and disputed, together
# The fields that are compared, each with the field that holds its imported value.
COMPARED = {
    "class_id": "imported_label",
    "status": "imported_status",
    "y_axis": "imported_y_axis",
    "writer_id": "imported_writer",
}


@dataclass(eq=False)
class Side:
    """One corpus's view of the sample.

    `events` are in force, as far as both sides know. `change_ids` lead from a change's uid to its id on this side.
    `today` is this side's `Replay.today`, which follows a merged class or writer to its target.
    """

    history: History
    events: list[Event]
    change_ids: Mapping[str, int]
    today: Callable[[str, Any], Any]

    @cached_property
    def settlement(self) -> Event | None:
        """The newest decision that settled a conflict, if any."""
        return next((event for event in reversed(self.events) if event.settles), None)

    def has(self, event: Event) -> bool:
        return any(known.uid == event.uid for known in self.events)

    def overruled(self, event: Event) -> bool:
        """Whether someone on this side settled the conflict after a merge brought the other side's `event`."""
        arrived_as = self.change_ids.get(event.steps[-1].uid)
        if self.settlement is None or arrived_as is None:
            return False
        return arrived_as < self.settlement.steps[0].change

    def lacks(self, event: Event) -> bool:
        """Whether the other side's event is news here: neither in force nor overruled."""
        return not (self.has(event) or self.overruled(event))

    def said(self, event: Event, fields: Sequence[str]) -> Values:
        """Return the values that the event decides for these fields, with merged classes followed to their targets.

        Only a decision decides anything, except that an import which withdrew the sample counts as rejecting it.
        """
        if event.kind == "decision":
            return {name: self.today(name, event.new[name]) for name in fields if name in event.new}
        withdrew = event.new.get("imported_status") == "rejected" and self.history.present["status"] == "rejected"
        return {"status": "rejected"} if withdrew and "status" in fields else {}

    def about(self, fields: Sequence[str]) -> list[Event]:
        """The events that decide any of these fields, oldest first."""
        return [event for event in self.events if self.said(event, fields)]

    def edited_tags(self) -> list[str]:
        """The fields of the tags that the events put on or take off, each once."""
        tags: list[str] = []
        for event in self.events:
            tags += filter(is_tag, event.new)
        return list(dict.fromkeys(tags))

    def outcome(self, fields: Sequence[str]) -> Values:
        """What this side's events, taken together, decide for these fields. A review alone accepts the sample."""
        events = self.about(fields)
        values: Values = {"status": "ok"} if any(event.is_review for event in events) else {}
        for event in events:
            values |= self.said(event, fields)
        return values

    def standing(self, fields: Sequence[str]) -> list[Event]:
        """The decisions on these fields that no later one has replaced, oldest first, from the settlement on."""
        final = self.outcome(fields)
        replaced: set[str] = set()
        newest_first = []
        for event in reversed(self.about(fields)):
            said = self.said(event, fields)
            replaced |= {name for name, value in said.items() if value != final[name]}
            main_field = next(iter(said))  # the label if it gave one, since `fields` has that before the status
            if main_field not in replaced:
                newest_first.append(event)
            if event is self.settlement:
                break
        return newest_first[::-1]


@dataclass(eq=False)
class Pair:
    """The two sides' histories of one sample, which `reconcile` joins.

    `bring` adds one of their events to our history, and `now` replays that. `same` compares their value of a field with
    ours. `disputed` gathers, by field, what they have decided otherwise without knowing of our decision.
    `settled_there` becomes true if a settlement of theirs overrules a decision of ours.
    """

    ours: Side
    theirs: Side
    bring: Callable[[Event], None]
    now: Callable[[], Values]
    same: Callable[[str, Any, Any], bool]
    disputed: Values = field(default_factory=dict)
    settled_there: bool = False

    def reconcile(self) -> None:
        """Bring over each of their events that can come, and fill in `disputed`."""
        corrections = self._corrections()
        # A correction that rejects the sample comes only if its label and status are not in dispute.
        rejects = any(self.theirs.said(event, VERDICT) for event in corrections)
        if not rejects:
            for event in corrections:
                self.bring(event)
        self._bring_catalog_merges()
        self._reconcile_decisions(VERDICT)
        if rejects and not self.disputed:
            for event in corrections:
                self.bring(event)
        self._reconcile_decisions(("y_axis",))
        for tag in self.theirs.edited_tags():
            self._reconcile_decisions((tag,))
        self._bring_votes()

    def _bring_votes(self) -> None:
        """Bring all their votes. Votes never conflict: the history says which of a person's stands."""
        for event in self.theirs.events:
            if event.voter is not None and not self.ours.has(event):
                self.bring(event)

    def _unshared(self, kind: str, *fields: str) -> tuple[list[Event], list[Event]]:
        """The events of this kind that set any of the fields: those only we have, and those only they have."""
        ours = [event for event in self.ours.events if _sets(event, (kind,), fields) and not self.theirs.has(event)]
        theirs = [event for event in self.theirs.events if _sets(event, (kind,), fields) and not self.ours.has(event)]
        return ours, theirs

    def _corrections(self) -> list[Event]:
        """Their imports' corrections that we lack, if they start from our values and we have none of our own."""
        ours, theirs = self._unshared("import", *IMPORTED)
        if ours or not theirs:
            return []
        start: Values = {}
        for event in reversed(theirs):
            start |= {name: event.old[name] for name in IMPORTED if name in event.old}
        return theirs if self._agree(start) else []

    def _bring_catalog_merges(self) -> None:
        """Bring their merges of the sample's class or writer, unless we have one that they lack."""
        for link in ("class_id", "writer_id"):
            ours, theirs = self._unshared("catalog", link)
            if not ours:
                for event in theirs:
                    self.bring(event)

    def _agree(self, theirs: Values) -> bool:
        """Whether the sample has all these values of theirs here, with what has been brought so far."""
        now = self.now()  # it lacks the tags that were never edited here, and those count as False
        return all(self.same(name, value, now.get(name, False)) for name, value in theirs.items())

    def _reconcile_decisions(self, fields: Sequence[str]) -> None:
        """Bring their new decisions on these fields, or note the dispute.

        If they knew of all our decisions, we follow theirs. If not, theirs come only where the sides agree.
        """
        news = [event for event in self.theirs.standing(fields) if self.ours.lacks(event)]
        if not news:
            return
        our_decisions = self.ours.standing(fields)
        they_knew_ours = not any(map(self.theirs.lacks, our_decisions))
        if they_knew_ours:
            self._follow(fields, overruled=not all(map(self.theirs.has, our_decisions)))
            return
        outcome = self.theirs.outcome(fields)
        if self._agree(outcome):
            for event in news:
                self._bring_if_agreeing(event, fields)
        elif is_tag(fields[0]):
            # Tags are never disputed: one that one side added and the other took off stays.
            if outcome[fields[0]]:
                self.bring(news[-1])
        else:
            now = self.now()
            self.disputed |= {name: value for name, value in outcome.items() if not self.same(name, value, now[name])}

    def _bring_if_agreeing(self, event: Event, fields: Sequence[str]) -> None:
        """Bring their event if it is a decision, and the sample already has here what it decides for these fields."""
        if event.kind == "decision" and self._agree(self.theirs.said(event, fields)):
            self.bring(event)

    def _follow(self, fields: Sequence[str], *, overruled: bool) -> None:
        """Bring their decisions on these fields. `overruled` says that they have set aside one of ours.

        What they decided before a settlement stays there, so that undoing it returns each side to its own. One that is
        older than a decision that both have comes only if it agrees.
        """
        events = self.theirs.about(fields)
        settlement = self.theirs.settlement
        if settlement and (overruled or self.ours.has(settlement)):
            events = [event for event in events if event.steps[0].change >= settlement.steps[0].change]
            self.settled_there |= overruled
        last_shared = max((index for index, event in enumerate(events) if self.ours.has(event)), default=-1)
        for index, event in enumerate(events):
            if not self.ours.lacks(event):
                continue
            if index < last_shared:
                self._bring_if_agreeing(event, fields)
            elif event.kind == "decision":
                self.bring(event)

    def is_ahead(self, name: str) -> bool:
        """Whether the sides differ in the field `name` only because of a change or undo here that they still lack.

        `name` is one of `COMPARED`.
        """
        imported = COMPARED[name]
        decided_fields = {name, "reviews"} if name == "status" else {name}  # a review alone makes a held sample ok
        our_news = self._our_news()
        if any(_sets(event, ("decision",), decided_fields) for event in our_news):
            return True
        if any(_sets(event, ("import", "catalog"), (name, imported)) for event in self._their_news()):
            return False
        if not self._was_imported_here(imported):
            return False
        # These hold in their corpus, but `self.theirs.events` leaves them out, since we have undone them.
        undone_here = [event for event in self.theirs.history.in_force if not self.theirs.has(event)]
        fields = decided_fields | {imported}
        return any(event.kind != "merge" and event.new.keys() & fields for event in (*undone_here, *our_news))

    def _was_imported_here(self, imported: str) -> bool:
        """Whether our sample has, or once had, their value of the field `imported`, such as `imported_label`."""
        history = self.ours.history
        our_values = {history.original[imported]}
        our_values.update(event.new[imported] for event in history.events if imported in event.new)
        their_value = self.theirs.history.present[imported]
        return any(self.same(imported, their_value, value) for value in our_values)

    def _our_news(self) -> list[Event]:
        """Our events in force that they do not have."""
        return [event for event in self.ours.events if not self.theirs.has(event)]

    def _their_news(self) -> list[Event]:
        """Their events in force that we neither have nor have overruled."""
        return [event for event in self.theirs.events if self.ours.lacks(event)]


def _sets(event: Event, kinds: Sequence[str], fields: Iterable[str]) -> bool:
    """Whether the event is of one of these kinds, and sets any of these fields."""
    return event.kind in kinds and not event.new.keys().isdisjoint(fields)


def crosses(name: str) -> bool:
    """Whether a merge brings over edits of this field, for a sample that both sides have.

    A sample's session, place and attributes stay as they are on each side, and so do the tags of conflicts.
    """
    return is_replayed(name) or name in NOTES
