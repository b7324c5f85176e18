"""One sample, with nothing that could sway a vote."""

from inkdb.terminal.views import pictures
from inkdb.terminal.views.deciding import Deciding
from inkdb.terminal.views.desk import Desk, Key
from inkdb.terminal.views.lines import FAINT, STRONG, Line, line, spelt
from inkdb.terminal.views.prompts import ask_label, help_key
from inkdb.text.names import counted


class BlindView(Deciding):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.keys = [
            Key(("l", "enter"), "l, Enter", "Vote for a label", lambda _: ask_label(desk, self._relabel), "vote"),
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
            Key(("q",), "q", "Quit. Every vote is stored already", desk.close, "quit"),
            help_key(desk),
        ]

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"inkdb review --blind · {self.review.position + 1:,}" if self.review.card else "inkdb review --blind"

    def draw(self, width: int, height: int) -> list[Line]:
        if (card := self.review.card) is None:
            return [[], line(f" That was the last one. You voted on {counted(self.review.decided, 'sample')}.", STRONG)]
        own = "".join(f"You voted {spelt(vote.label) if vote.label else 'no character'}." for vote in card.votes)
        tall = height - 7  # the rest is the prompt's
        return [line(own or "What is this?", FAINT), *pictures.large(card.data, min(width, 3 * tall), tall, fine=True)]
