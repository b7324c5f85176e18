"""A stack of views over one review or labelling, with the header, the message and the key hints that they share."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from inkdb.errors import InkdbError
from inkdb.review.completion import Completer
from inkdb.review.session import Review
from inkdb.terminal.views.lines import (
    ALERT,
    FAINT,
    MARKED,
    PLAIN,
    STRONG,
    Line,
    exactly,
    fit,
    line,
    restyled,
    width_of,
    wrapped,
)
from inkdb.terminal.views.pictures import DRAWING, Drawing

if TYPE_CHECKING:
    from inkdb.labelling.session import Labelling

LEAST_WIDTH = 60
LEAST_HEIGHT = 18
MOST_MESSAGE_LINES = 3
HINT_GAP = "  "
LAST_HINTS = 2  # that are always shown: the way out and the list of keys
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
            pressed = character if character in key.names else name
            if pressed and pressed in key.names:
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
        self.total = -1  # samples to decide, or -1 until they have been counted
        self.views: list[TerminalView] = []
        self.closed = False
        self._message = " ".join(work.warnings)
        self._alarming = False  # the message is an error
        self._size = (80, 24)

    @cached_property
    def completer(self) -> Completer:
        return Completer(self.work.corpus.classes.descriptions())

    def forget_classes(self) -> None:
        """Drop the cached `completer`, so that the classes are read again."""
        self.__dict__.pop("completer", None)

    def open(self, view: TerminalView) -> None:
        self.views.append(view)

    def close(self, _: str = "") -> None:
        """Close the top view. It takes an unused key, so that it can be a `Key`'s action."""
        self.views.pop()
        self.closed = not self.views

    def say(self, message: str) -> None:
        """Set the message above the key hints, which stays until the next key."""
        self._message = message
        self._alarming = False

    def press(self, name: str, character: str | None) -> None:
        """Hand a key to the top view. An error that it raises becomes the message.

        `name` is Textual's name of the key, and `character` is what it types, if anything.
        """
        if name in QUITTING:
            self.closed = True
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
            self.views[-1].click(x, y - 1)  # the view starts below the header

    def prepare(self) -> None:
        """Let the top view use a pause between keys to read ahead."""
        with suppress(InkdbError):  # an error comes up again when the sample is due
            if self.views:
                self.views[-1].prepare()

    @property
    def _too_small(self) -> bool:
        width, height = self._size
        return width < LEAST_WIDTH or height < LEAST_HEIGHT

    def draw(self, width: int, height: int) -> list[Line]:
        """The whole screen: the header, the top view, the message and the key hints."""
        if self.closed or not width:
            return []
        self._size = (width, height)
        view = self.views[-1]
        if self._too_small:
            return wrapped(f"Make the window at least {LEAST_WIDTH}×{LEAST_HEIGHT}, or press q.", width)
        DRAWING.set(self.drawing)
        inner_height = height - 2  # between the header and the hints
        view_height = inner_height - 1  # one is for the message, and a longer message covers the view's last lines
        try:
            body = view.draw(width, view_height)
        except InkdbError as error:
            body = wrapped(str(error), width, ALERT)
        message = wrapped(self._message, width, ALERT if self._alarming else PLAIN)[:MOST_MESSAGE_LINES]
        body = exactly(body, inner_height - len(message))
        rows = [self._header(view, width), *body, *message, _hints(view.keys, width)]
        return [fit(row, width) for row in rows]

    def _header(self, view: TerminalView, width: int) -> Line:
        """The top line, with the view's title and the progress."""
        of_total = f" of {self.total:,}" if self.total >= self.work.decided else ""
        progress = line(f"{self.work.decided:,} decided{of_total} ")
        title = fit(line(f" {view.title}"), width - width_of(progress))
        return restyled(title + progress, MARKED)


def _hints(keys: Sequence[Key], width: int) -> Line:
    """The bottom line, with as many of the keys' hints as fit.

    Hints are dropped from the right, but the last two always stay, and that of undo is kept as long as possible.
    """
    hinted = [key for key in keys if key.hint]
    while len(hinted) > LAST_HINTS and width_of(_hint_line(hinted)) > width:
        at = len(hinted) - LAST_HINTS - 1
        while at > 0 and hinted[at].hint == "undo":
            at -= 1
        del hinted[at]
    return _hint_line(hinted)


def _hint_line(keys: Sequence[Key]) -> Line:
    """The first name of each key, with its hint after it."""
    spans: Line = []
    for key in keys:
        first_name = key.shown.split(", ")[0]
        gap = "" if key is keys[-1] else HINT_GAP
        spans += [(first_name, STRONG), (f" {key.hint}{gap}", FAINT)]
    return spans
