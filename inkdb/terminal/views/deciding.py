"""The decision keys, which are the same for one sample and for many."""

from collections.abc import Callable, Sequence
from functools import partial

from inkdb.errors import ConflictError
from inkdb.records import Change
from inkdb.review.cards import Card
from inkdb.terminal.views.prompts import ask_label, ask_tag
from inkdb.terminal.views.stack import Key, TerminalView


class Deciding(TerminalView):
    """A view with the decision keys. A subclass says which samples they act on."""

    def chosen(self) -> Sequence[Card] | None:
        """The cards that a decision is about, or None for the review's current sample."""
        return None

    def after(self, decided: bool) -> None:
        """Called when stored samples have changed. `decided` is False after a tag, an undo or a conflict."""

    def decision_keys(self, *keeping: str) -> list[Key]:
        """The keys that keep, take, label, reject, tag and undo. `keeping` names further keys that keep."""
        review = self.review
        stack = self.stack
        return [
            Key(
                ("k", *keeping),
                "k" + (", Enter" if keeping else ""),
                "Keep the label",
                lambda _: self._decide(review.keep),
                "keep",
            ),
            Key(
                tuple("12345"),
                "1-5",
                "Take that prediction",
                lambda key: self._decide(partial(review.take, int(key))),
                "take",
            ),
            Key(
                ("l",),
                "l",
                "Type a label, or a part of its description or Unicode name",
                lambda _: ask_label(stack, self._relabel),
                "label",
            ),
            Key(("x", "delete"), "x, Delete", "Reject", lambda _: self._decide(review.reject), "reject"),
            Key(("t",), "t", "Add a tag, or take it off", lambda _: ask_tag(stack, self._tag)),
            Key(("u", "ctrl+z"), "u", "Undo this review's last change", self._undo, "undo"),
        ]

    def _relabel(self, label: str) -> None:
        self._decide(partial(self.review.relabel, label))

    def _tag(self, name: str) -> None:
        self._decide(partial(self.review.tag, name), decided=False)

    def _decide(self, decision: Callable[[Sequence[Card] | None], Change | None], decided: bool = True) -> None:
        """Make a decision about the chosen cards, and say what was saved. `decided` is False if it settles nothing."""
        try:
            change = decision(self.chosen())
        except ConflictError:
            self.after(decided=False)
            raise
        self.stack.say(f"Saved: {change.summary}" if change else "That is how it was already.")
        self.after(decided)

    def _undo(self, _: str) -> None:
        self.stack.say(f"Undone: {self.review.undo().summary}")
        self.after(decided=False)
