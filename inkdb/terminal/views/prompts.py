"""Views that lie over another: the list of keys, and typing a label or a tag."""

from collections.abc import Callable

from inkdb.errors import UsageError
from inkdb.review.completion import Choice, Completer
from inkdb.terminal.views.desk import Desk, Key, TerminalView
from inkdb.terminal.views.lines import FAINT, MARKED, PLAIN, STRONG, Line, exactly, fit, line, spelt
from inkdb.text.names import MAX_NAME_LENGTH

SHOWN = 5  # choices


class Help(TerminalView):
    title = "Keys"

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._about = desk.views[-1].keys
        self.keys = [Key((), "any key", "", desk.close, "goes back")]

    def press(self, name: str, character: str | None) -> None:
        self.desk.close()

    def draw(self, width: int, height: int) -> list[Line]:
        return [[], *([*fit(line(f" {key.shown}", STRONG), 17), *line(key.meaning)] for key in self._about)]


def help_key(desk: Desk) -> Key:
    return Key(("?", "f1"), "?", "List these keys", lambda _: desk.open(Help(desk)), "keys")


class Prompt(TerminalView):
    """A line to type in, above the names that match. `careful` is as for `Completer.offer`."""

    def __init__(
        self, desk: Desk, noun: str, completer: Completer, done: Callable[[str], object], careful: bool
    ) -> None:
        super().__init__(desk)
        self._under, self._noun, self._completer, self._done, self._careful = (
            desk.views[-1],
            noun,
            completer,
            done,
            careful,
        )
        self.title = self._under.title
        self.keys = [
            Key(("enter",), "Enter", "", self._enter, "take the marked one"),
            Key(("down", "tab"), "↑↓", "", lambda _: self._move(1), "choose"),
            Key(("up", "shift+tab"), "", "", lambda _: self._move(-1)),
            Key(("backspace", "ctrl+h"), "", "", lambda _: self._type(self._typed[:-1])),
            Key(("ctrl+u",), "", "", lambda _: self._type("")),
            Key(("escape",), "Esc", "", desk.close, "cancel"),
        ]
        self._type("")

    def _type(self, text: str) -> None:
        self._typed = text[:MAX_NAME_LENGTH]
        self._choices, self._at = self._completer.offer(self._typed, careful=self._careful)

    def _move(self, by: int) -> None:
        if self._choices:
            self._at = (self._at + by if self._at is not None else min(by, 0)) % len(self._choices)

    def _enter(self, _: str) -> None:
        if self._at is None:
            new = f"There is no {self._noun} '{self._typed}'. To make it, press ↓ and then Enter."
            raise UsageError(new if self._typed.strip() else f"Type a {self._noun}, or choose one with ↓.")
        self.desk.close()
        choice = self._choices[self._at]
        self._done(choice.label)
        if choice.is_new:
            self.desk.forget_classes()

    def press(self, name: str, character: str | None) -> None:
        # A joiner is part of many Indic labels, though Python does not call it printable.
        character = character or {"zero_width_joiner": "\u200d", "zero_width_non_joiner": "\u200c"}.get(name)
        self._type(self._typed + character) if character else super().press(name, None)

    def paste(self, text: str) -> None:
        self._type(self._typed + "".join(text.splitlines()[:1]))

    def draw(self, width: int, height: int) -> list[Line]:
        first = max((self._at or 0) - SHOWN + 1, 0)
        listed = [
            self._choice(self._choices[at], at == self._at)
            for at in range(first, min(first + SHOWN, len(self._choices)))
        ]
        more = len(self._choices) - first - SHOWN
        asked = [
            *line(f"{self._noun.capitalize()}: ", STRONG),
            *line(self._typed),
            (" ", MARKED),
            *line(f"   {more:,} more below" if more > 0 else "", FAINT),
        ]
        return [*exactly(self._under.draw(width, height), height - SHOWN - 1), asked, *listed]

    def _choice(self, choice: Choice, marked: bool) -> Line:
        about = f"a new {self._noun}" if choice.is_new else choice.about
        return [
            *line("> " if marked else "  ", STRONG),
            *line(f" {spelt(choice.label)} ", MARKED if marked else PLAIN),
            *line(f" {about}", FAINT),
        ]


def ask_label(desk: Desk, done: Callable[[str], object]) -> None:
    desk.forget_classes()  # others may have added some
    desk.open(Prompt(desk, "label", desk.completer, done, careful=True))


def ask_tag(desk: Desk, done: Callable[[str], object]) -> None:
    desk.open(Prompt(desk, "tag", Completer(dict.fromkeys(desk.work.corpus.tags(), "")), done, careful=False))
