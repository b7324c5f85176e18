"""Views that lie over another: the list of keys, and typing a label or a tag."""

from collections.abc import Callable

from inkdb.errors import UsageError
from inkdb.review.completion import Choice, Completer
from inkdb.terminal.views.lines import FAINT, MARKED, PLAIN, STRONG, Line, exactly, fit, line, spelt
from inkdb.terminal.views.stack import Key, TerminalView, ViewStack
from inkdb.text.names import MAX_NAME_LENGTH

SHOWN = 5  # choices
KEY_WIDTH = 17  # cells, of the first column in the list of keys
# A joiner is part of many Indic labels, but is not printable, so Textual gives only the name of its key.
JOINERS = {"zero_width_joiner": "\u200d", "zero_width_non_joiner": "\u200c"}


class Help(TerminalView):
    """The list of the keys of the view below."""

    title = "Keys"

    def __init__(self, stack: ViewStack) -> None:
        super().__init__(stack)
        self._listed_keys = stack.views[-1].keys
        self.keys = [Key((), "any key", "", stack.close, "goes back")]

    def press(self, name: str, character: str | None) -> None:
        self.stack.close()

    def draw(self, width: int, height: int) -> list[Line]:
        rows = [fit(line(f" {key.shown}", STRONG), KEY_WIDTH) + line(key.meaning) for key in self._listed_keys]
        return [[], *rows]


def help_key(stack: ViewStack) -> Key:
    return Key(("?", "f1"), "?", "List these keys", lambda _: stack.open(Help(stack)), "keys")


class Prompt(TerminalView):
    """A line to type in, above the names of `completer` that match. It calls `done` with the one that is taken.

    `noun` says what is asked for, such as "label". With `careful`, a new name is never marked by default, so that a
    slip of the finger makes no class.
    """

    def __init__(
        self, stack: ViewStack, noun: str, completer: Completer, done: Callable[[str], object], careful: bool
    ) -> None:
        super().__init__(stack)
        self._under = stack.views[-1]
        self._noun = noun
        self._completer = completer
        self._done = done
        self._careful = careful
        self.title = self._under.title
        self.keys = [
            Key(("enter",), "Enter", "", self._enter, "take the marked one"),
            Key(("down", "tab"), "↑↓", "", lambda _: self._move(1), "choose"),
            Key(("up", "shift+tab"), "", "", lambda _: self._move(-1)),
            Key(("backspace", "ctrl+h"), "", "", lambda _: self._type(self._typed[:-1])),
            Key(("ctrl+u",), "", "", lambda _: self._type("")),
            Key(("escape",), "Esc", "", stack.close, "cancel"),
        ]
        self._type("")

    def _type(self, text: str) -> None:
        """Set the whole typed text, and find its choices and the place of the marked one, which may be None."""
        self._typed = text[:MAX_NAME_LENGTH]
        self._choices, self._marked = self._completer.offer(self._typed, careful=self._careful)

    def _move(self, by: int) -> None:
        """Move the mark down for 1 or up for -1, wrapping round at the ends."""
        if not self._choices:
            return
        if self._marked is None:
            self._marked = 0 if by > 0 else len(self._choices) - 1
        else:
            self._marked = (self._marked + by) % len(self._choices)

    def _enter(self, _: str) -> None:
        """Close the prompt, and call `done` with the marked choice."""
        if self._marked is None:
            if self._typed.strip():
                raise UsageError(f"There is no {self._noun} '{self._typed}'. To make it, press ↓ and then Enter.")
            raise UsageError(f"Type a {self._noun}, or choose one with ↓.")
        self.stack.close()
        choice = self._choices[self._marked]
        self._done(choice.label)
        if choice.is_new:
            self.stack.forget_classes()

    def press(self, name: str, character: str | None) -> None:
        """Add a typed character or joiner to the text. Any other key is looked up by its `name`."""
        character = character or JOINERS.get(name)
        if character:
            self._type(self._typed + character)
        else:
            super().press(name, character=None)

    def paste(self, text: str) -> None:
        first_line = "".join(text.splitlines()[:1])
        self._type(self._typed + first_line)

    def draw(self, width: int, height: int) -> list[Line]:
        """The view below, with the typed line and the choices around the marked one over its last lines."""
        first = max((self._marked or 0) - SHOWN + 1, 0)
        shown = self._choices[first : first + SHOWN]
        listed = [self._choice(choice, at == self._marked) for at, choice in enumerate(shown, first)]
        more = len(self._choices) - first - SHOWN
        asked = [
            *line(f"{self._noun.capitalize()}: ", STRONG),
            *line(self._typed),
            (" ", MARKED),
            *line(f"   {more:,} more below" if more > 0 else "", FAINT),
        ]
        return [*exactly(self._under.draw(width, height), height - SHOWN - 1), asked, *listed]

    def _choice(self, choice: Choice, marked: bool) -> Line:
        """The line of one choice."""
        about = f"a new {self._noun}" if choice.is_new else choice.about
        return [
            *line("> " if marked else "  ", STRONG),
            *line(f" {spelt(choice.label)} ", MARKED if marked else PLAIN),
            *line(f" {about}", FAINT),
        ]


def ask_label(stack: ViewStack, done: Callable[[str], object]) -> None:
    """Open a prompt for a label, which calls `done` with the answer."""
    stack.forget_classes()  # others may have added some
    stack.open(Prompt(stack, "label", stack.completer, done, careful=True))


def ask_tag(stack: ViewStack, done: Callable[[str], object]) -> None:
    """Open a prompt for a tag, which calls `done` with the answer."""
    completer = Completer(dict.fromkeys(stack.work.corpus.tags(), ""))
    stack.open(Prompt(stack, "tag", completer, done, careful=False))
