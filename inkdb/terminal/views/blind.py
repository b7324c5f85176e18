"""One sample, with nothing that could sway a vote."""

from inkdb.terminal.views import pictures
from inkdb.terminal.views.deciding import Deciding
from inkdb.terminal.views.lines import FAINT, STRONG, Line, line, spelt_vote
from inkdb.terminal.views.prompts import ask_label, help_key
from inkdb.terminal.views.stack import Key, ViewStack
from inkdb.text.names import counted

PROMPT_LINES = 7  # that the picture leaves for the question and the prompt
WIDEST = 3  # columns of the picture for each of its lines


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
        """The sample, below the question or the vote that this person has cast."""
        card = self.review.card
        if card is None:
            return [[], line(f" That was the last one. You voted on {counted(self.review.decided, 'sample')}.", STRONG)]
        voted = "".join(f"You voted {spelt_vote(vote.label)}." for vote in card.votes)
        tall = height - PROMPT_LINES
        picture = pictures.large(card.data, min(width, WIDEST * tall), tall, fine=True)
        return [line(voted or "What is this?", FAINT), *picture]
