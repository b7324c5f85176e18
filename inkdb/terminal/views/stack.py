"""A stack of views over one review or labelling, with the header, the message and the key hints that they share."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from inkdb.errors import InkdbError
from inkdb.review.completion import Completer
from inkdb.review.session import Review
from inkdb.terminal.views.lines import ALERT, FAINT, MARKED, PLAIN, STRONG, Line, exactly, fit, line, width_of, wrapped
from inkdb.terminal.views.pictures import DRAWING, Drawing

if TYPE_CHECKING:
    from inkdb.labelling.session import Labelling

LEAST_WIDTH, LEAST_HEIGHT = 60, 18
QUITTING = ("ctrl+c", "ctrl+q")


@dataclass(frozen=True)
class Key:
    """Keys that do one thing in a view. `action` is called with the one that was pressed.

    `names` are Textual's, and `shown` and `meaning` are for the list of keys. `hint` is for the foot of the screen,
    where only the commonest keys fit.
    """

    names: tuple[str, ...]
    shown: str
    meaning: str
    action: Callable[[str], object]
    hint: str = ""


class TerminalView:
    """What fills the screen between the header and the key hints, with the keys that work there."""

    title = ""
    keys: Sequence[Key] = ()

    def __init__(self, stack: "ViewStack") -> None:
        self.stack = stack

    @property
    def review(self) -> Review:
        assert isinstance(self.stack.work, Review)
        return self.stack.work

    def draw(self, width: int, height: int) -> list[Line]:
        raise NotImplementedError

    def press(self, name: str, character: str | None) -> None:
        """Run the action of a key, which is found by the character that it types or else by its name."""
        for key in self.keys:
            if (pressed := character if character in key.names else name) in key.names and pressed:
                key.action(pressed)
                return

    def prepare(self) -> None:
        """Use a pause between keys to get ready for the next."""

    def click(self, x: int, y: int) -> None:
        """Handle a click on a cell of the view."""

    def paste(self, text: str) -> None:
        """Handle pasted text, which must never be taken for keys."""


class ViewStack:
    """The views that are open. The top one is drawn and gets the keys, and closing the last ends the program."""

    def __init__(self, work: "Review | Labelling", drawing: Drawing) -> None:
        self.work = work
        self.drawing = drawing
        self.total = -1  # samples to decide, once they have been counted
        self.views: list[TerminalView] = []
        self.closed = False
        self._message = " ".join(work.warnings)
        self._alarming = False
        self._size = (80, 24)

    @cached_property
    def completer(self) -> Completer:
        return Completer(self.work.corpus.classes.descriptions())

    def forget_classes(self) -> None:
        self.__dict__.pop("completer", None)

    def open(self, view: TerminalView) -> None:
        self.views.append(view)

    def close(self, _: str = "") -> None:
        self.views.pop()
        self.closed = not self.views

    def say(self, message: str) -> None:
        self._message = message
        self._alarming = False

    def press(self, name: str, character: str | None) -> None:
        """Hand a key to the top view. An error that it raises becomes the message."""
        self.closed |= name in QUITTING
        if self.closed or (self._too_small and character != "q"):  # nobody decides what they cannot see
            return
        self.say("")
        try:
            self.views[-1].press(name, character)
        except InkdbError as error:
            self._message = str(error)
            self._alarming = True

    def paste(self, text: str) -> None:
        if not self.closed:
            self.views[-1].paste(text)

    def click(self, x: int, y: int) -> None:
        if not (self.closed or self._too_small):
            self.views[-1].click(x, y - 1)

    def prepare(self) -> None:
        with suppress(InkdbError):  # it comes up again when the sample is due
            for view in self.views[-1:]:
                view.prepare()

    @property
    def _too_small(self) -> bool:
        return self._size[0] < LEAST_WIDTH or self._size[1] < LEAST_HEIGHT

    def draw(self, width: int, height: int) -> list[Line]:
        """The whole screen: the header, the top view, the message and the key hints."""
        if self.closed or not width:
            return []
        self._size = (width, height)
        view = self.views[-1]
        if self._too_small:
            return wrapped(f"Make the window at least {LEAST_WIDTH}×{LEAST_HEIGHT}, or press q.", width)
        DRAWING.set(self.drawing)
        try:
            body = exactly(view.draw(width, height - 3), height - 3)
        except InkdbError as error:
            body = exactly(wrapped(str(error), width, ALERT), height - 3)
        message = wrapped(self._message, width, ALERT if self._alarming else PLAIN)[:3]
        rows = [self._header(view, width), *body[: height - 2 - len(message)], *message, _hints(view.keys, width)]
        return [fit(row, width) for row in rows]

    def _header(self, view: TerminalView, width: int) -> Line:
        """The top line, with the view's title and the progress."""
        of_total = f" of {self.total:,}" if self.total >= self.work.decided else ""
        progress = line(f"{self.work.decided:,} decided{of_total} ")
        title = fit(line(f" {view.title}"), width - width_of(progress))
        return [(text, MARKED) for text, _ in (*title, *progress)]


def _hints(keys: Sequence[Key], width: int) -> Line:
    """The bottom line, with as many of the keys' hints as fit. That for undo is dropped late."""
    hints = [[(key.shown.split(", ")[0], STRONG), (f" {key.hint}  ", FAINT)] for key in keys if key.hint]
    while len(hints) > 2 and sum(map(width_of, hints)) - 2 > width:
        # The last two are the way out and the list of keys.
        del hints[max(at for at, hint in enumerate(hints[:-2]) if not at or hint[1][0].strip() != "undo")]
    spans = [span for hint in hints for span in hint]
    return [*spans[:-1], (spans[-1][0].rstrip(), FAINT)] if spans else []
