"""One sample, with nothing that could sway a vote."""

from inkdb.terminal.views import pictures
from inkdb.terminal.views.deciding import Deciding
from inkdb.terminal.views.lines import FAINT, STRONG, Line, line, spelt
from inkdb.terminal.views.prompts import ask_label, help_key
from inkdb.terminal.views.stack import Key, ViewStack
from inkdb.text.names import counted


class BlindView(Deciding):
    """The current sample of a blind review, with the keys that vote."""

    def __init__(self, stack: ViewStack) -> None:
        super().__init__(stack)
        self.keys = [
            Key(("l", "enter"), "l, Enter", "Vote for a label", lambda _: ask_label(stack, self._relabel), "vote"),
            Key(
                ("x", "delete"),
                "x, Delete",
                "Vote that it is no character",
                lambda _: self._decide(self.review.reject),
                "no character",
            ),
            Key(("u", "ctrl+z"), "u", "Undo your last vote", self._undo, "undo"),
            Key(("space", "right", "s"), "Space, s, →", "Skip", lambda _: self.review.skip(), "skip"),
            Key(("b", "left", "backspace"), "b, ←", "Back", lambda _: self.review.back(), "back"),
            Key(("q",), "q", "Quit. Every vote is stored already", stack.close, "quit"),
            help_key(stack),
        ]

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"inkdb review --blind · {self.review.position + 1:,}" if self.review.card else "inkdb review --blind"

    def draw(self, width: int, height: int) -> list[Line]:
        if (card := self.review.card) is None:
            return [[], line(f" That was the last one. You voted on {counted(self.review.decided, 'sample')}.", STRONG)]
        voted = "".join(f"You voted {spelt(vote.label) if vote.label else 'no character'}." for vote in card.votes)
        tall = height - 7  # the rest is the prompt's
        return [
            line(voted or "What is this?", FAINT),
            *pictures.large(card.data, min(width, 3 * tall), tall, fine=True),
        ]
