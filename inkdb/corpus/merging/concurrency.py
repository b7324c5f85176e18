"""For one sample that both sides have: which of their changes come over, and what is in dispute.

A decision comes over if whoever made it knew of those that stand here, or if the two sides agree anyway.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from inkdb.corpus.history.changes import NOTES
from inkdb.corpus.history.replay import IMPORTED, Event, History, Values, is_replayed, is_tag

VERDICT = ("class_id", "status")
# What is compared, with the imported value that it starts from.
COMPARED = {
    "class_id": "imported_label",
    "status": "imported_status",
    "y_axis": "imported_y_axis",
    "writer_id": "imported_writer",
}


@dataclass(eq=False)
class Side:
    """`events` are in force, as far as both sides know. `numbers` lead from a change's uid to its id on this side."""

    history: History
    events: list[Event]
    numbers: Mapping[str, int]
    today: Callable[[str, Any], Any]

    @cached_property
    def settlement(self) -> Event | None:
        return next((event for event in reversed(self.events) if event.settles), None)

    def has(self, event: Event) -> bool:
        return any(own.uid == event.uid for own in self.events)

    def overruled(self, event: Event) -> bool:
        """A merge had shown the other side's change here before the conflict was settled."""
        number = self.numbers.get(event.steps[-1].uid)
        return bool(self.settlement and number and number < self.settlement.steps[0].change)

    def lacks(self, event: Event) -> bool:
        return not (self.has(event) or self.overruled(event))

    def said(self, event: Event, fields: Sequence[str]) -> Values:
        if event.kind == "decision":
            return {name: self.today(name, event.new[name]) for name in fields if name in event.new}
        retires = event.new.get("imported_status") == "rejected" == self.history.present["status"]
        return {"status": "rejected"} if retires and "status" in fields else {}

    def about(self, fields: Sequence[str]) -> list[Event]:
        return [event for event in self.events if self.said(event, fields)]

    def outcome(self, fields: Sequence[str]) -> Values:
        events = self.about(fields)
        found: Values = {"status": "ok"} if any(event.is_review for event in events) else {}
        return found | {name: value for event in events for name, value in self.said(event, fields).items()}

    def standing(self, fields: Sequence[str]) -> list[Event]:
        """The decisions that no later one has replaced."""
        final, replaced, found = self.outcome(fields), set[str](), []
        for event in reversed(self.about(fields)):
            said = self.said(event, fields)
            replaced |= {name for name, value in said.items() if value != final[name]}
            found += [] if next(iter(said)) in replaced else [event]
            if event is self.settlement:
                break
        return found[::-1]


@dataclass(eq=False)
class Pair:
    """`bring` adds one of their events to our history, and `now` replays that. `same` compares their value with ours.

    `disputed` gathers, by field, what they have decided otherwise without knowing of our decision.
    """

    ours: Side
    theirs: Side
    bring: Callable[[Event], None]
    now: Callable[[], Values]
    same: Callable[[str, Any, Any], bool]
    disputed: Values = field(default_factory=dict)
    settled_there: bool = False

    def reconcile(self) -> None:
        corrections = self._corrections()
        retiring = any(self.theirs.said(event, VERDICT) for event in corrections)
        for event in [] if retiring else corrections:
            self.bring(event)
        self._merged_names()
        self._decisions(VERDICT)
        for event in corrections if retiring and not self.disputed else []:
            self.bring(event)
        self._decisions(("y_axis",))
        for tag in dict.fromkeys(name for event in self.theirs.events for name in event.new if is_tag(name)):
            self._decisions((tag,))
        self._votes()

    def _votes(self) -> None:
        """Votes never conflict: all come over, and the history says which of a person's stands."""
        for event in self.theirs.events:
            if event.voter is not None and not self.ours.has(event):
                self.bring(event)

    def _unshared(self, kind: str, *fields: str) -> tuple[list[Event], list[Event]]:
        """Our events that they have not, and theirs that we have not."""

        def of(side: Side, other: Side) -> list[Event]:
            return [e for e in side.events if e.kind == kind and e.new.keys() & set(fields) and not other.has(e)]

        return of(self.ours, self.theirs), of(self.theirs, self.ours)

    def _corrections(self) -> list[Event]:
        """Those of their imports, if they start from what ours say."""
        ours, theirs = self._unshared("import", *IMPORTED)
        start = {name: event.old[name] for event in reversed(theirs) for name in IMPORTED if name in event.old}
        return theirs if theirs and not ours and self._agree(start) else []

    def _merged_names(self) -> None:
        for link in ("class_id", "writer_id"):
            ours, theirs = self._unshared("catalog", link)
            for event in [] if ours else theirs:
                self.bring(event)

    def _agree(self, theirs: Values) -> bool:
        now = self.now()
        return all(self.same(name, value, now.get(name, False)) for name, value in theirs.items())

    def _decisions(self, fields: Sequence[str]) -> None:
        news = [event for event in self.theirs.standing(fields) if self.ours.lacks(event)]
        if not news:
            return
        own = self.ours.standing(fields)
        if not any(map(self.theirs.lacks, own)):
            self._follow(fields, overruled=not all(map(self.theirs.has, own)))
        elif self._agree(outcome := self.theirs.outcome(fields)):
            for event in news:
                self._bring_if_agreeing(event, fields)
        elif not is_tag(fields[0]):
            now = self.now()
            self.disputed |= {name: value for name, value in outcome.items() if not self.same(name, value, now[name])}
        elif outcome[fields[0]]:  # a tag that one side added and the other took off stays
            self.bring(news[-1])

    def _bring_if_agreeing(self, event: Event, fields: Sequence[str]) -> None:
        if event.kind == "decision" and self._agree(self.theirs.said(event, fields)):
            self.bring(event)

    def _follow(self, fields: Sequence[str], *, overruled: bool) -> None:
        """What they decided before a settlement stays there, so that undoing it returns each side to its own."""
        events = self.theirs.about(fields)
        settlement = self.theirs.settlement
        if settlement and (overruled or self.ours.has(settlement)):
            events = [event for event in events if event.steps[0].change >= settlement.steps[0].change]
            self.settled_there |= overruled
        shared = max((at for at, event in enumerate(events) if self.ours.has(event)), default=-1)
        for at, event in enumerate(events):
            if self.ours.lacks(event) and at < shared:
                self._bring_if_agreeing(event, fields)
            elif self.ours.lacks(event) and event.kind == "decision":
                self.bring(event)

    def is_ahead(self, name: str) -> bool:
        """Whether the sides differ in this field only because we have done something that they will take."""
        start, review = COMPARED[name], {"reviews"} if name == "status" else set()
        if any(e.kind == "decision" and e.new.keys() & {name, *review} for e in self._own_news()):
            return True
        if any(e.kind in ("import", "catalog") and e.new.keys() & {name, start} for e in self._their_news()):
            return False
        own = self.ours.history
        past = {own.original[start], *(event.new[start] for event in own.events if start in event.new)}
        if not any(self.same(start, self.theirs.history.present[start], value) for value in past):
            return False
        undone = [event for event in self.theirs.history.in_force if not self.theirs.has(event)]
        return any(e.kind != "merge" and e.new.keys() & {name, start, *review} for e in (*undone, *self._own_news()))

    def _own_news(self) -> list[Event]:
        return [event for event in self.ours.events if not self.theirs.has(event)]

    def _their_news(self) -> list[Event]:
        return [event for event in self.theirs.events if self.ours.lacks(event)]


def crosses(name: str) -> bool:
    """A sample's session, place and attributes stay as they are on each side, and so do the tags of conflicts."""
    return is_replayed(name) or name in NOTES
