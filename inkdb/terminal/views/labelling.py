"""A screen of samples that look alike, and one label for those that are not excluded."""

import time

from inkdb.errors import NotFoundError, UsageError
from inkdb.labelling.font_guesses import drawn
from inkdb.labelling.session import Labelling, Screen
from inkdb.records import Change
from inkdb.terminal.views import pictures
from inkdb.terminal.views.lines import FAINT, PLAIN, STRONG, Line, beside, exactly, line, spelt
from inkdb.terminal.views.prompts import ask_label, help_key
from inkdb.terminal.views.stack import Key, TerminalView, ViewStack
from inkdb.terminal.views.tiles import Tiles, tile
from inkdb.text.names import counted

LEAST_LOOK = 0.2  # seconds: a key that comes sooner was typed ahead, or is held down
TOO_SOON = "That key came before the screen could be seen, so it did nothing."
MOST_SHOWN = 48  # samples
TYPICAL_LINES = 4  # the height of the typical samples below them
CAPTION_ROOM = 16  # cells beside the label, which the rule above the typical samples leaves to their caption


class LabellingView(TerminalView):
    """Draws the screens of a `Labelling`, and keeps the cursor and the excluded samples until one is answered."""

    def __init__(self, stack: ViewStack, work: Labelling) -> None:
        super().__init__(stack)
        self._work = work
        self._tiles = Tiles(size=0)
        self._screen: Screen | None = None
        self._excluded: set[int] = set()
        self._cursor = 0
        self._shown_at = 0.0  # when the screen came up, by `time.monotonic`. It is 0 until the first has.
        self.keys = [
            Key(("enter",), "Enter", "Give the suggested label to all that are not excluded", self._enter, "confirm"),
            Key(("space",), "Space, click", "Exclude this one, or take it back", self._toggle, "exclude"),
            Key(("l",), "l", "Give them another label", lambda _: self._ask(), "label"),
            Key(("u", "ctrl+z"), "u", "Undo the last screen", self._undo, "undo"),
            Key(("i",), "i", "Invert what is excluded", self._invert, "invert"),
            Key(("r",), "r", "Exclude the rest, from this one on", self._exclude_rest, "rest"),
            Key(("left", "right", "up", "down"), "Arrows", "Move", self._move),
            Key(
                ("x", "delete"),
                "x, Delete",
                "Reject all that are not excluded, as no characters",
                self._reject,
                "reject",
            ),
            Key(("s",), "s", "Skip these until the next time", self._skip, "skip"),
            Key(("+", "=", "-"), "+, -", "Larger or smaller pictures", self._tiles.resize),
            Key(("q",), "q", "Quit. Every screen is stored already", stack.close, "quit"),
            help_key(stack),
        ]

    @property
    def title(self) -> str:  # type: ignore[override]
        """The question about the screen, and how many of its samples are excluded."""
        screen = self._screen
        if screen is None:
            return "inkdb label"
        count = len(screen.ids) - len(self._excluded)
        if screen.suggestion:
            question = f"Label these {count} as “{spelt(screen.suggestion)}”?"
        else:
            question = f"What are these {count}?"
        excluded = f" · {len(self._excluded)} excluded" if self._excluded else ""
        return f"inkdb label · {question}{excluded}"

    def _shown(self) -> Screen:
        """The screen that was last drawn. Raises `NotFoundError` if there is none."""
        if self._screen is None:
            raise NotFoundError("Nothing is left. Press q to quit, or u to undo." if self._shown_at else TOO_SOON)
        return self._screen

    def _looked_at(self) -> Screen:
        """As `_shown`, but raises `UsageError` if the screen came up too lately to have been seen."""
        if time.monotonic() - self._shown_at < LEAST_LOOK:
            raise UsageError(TOO_SOON)
        return self._shown()

    def _enter(self, _: str) -> None:
        """Confirm the suggested label, or ask for one if there is none."""
        if label := self._looked_at().suggestion:
            self._confirm(label)
        else:
            self._ask()

    def _ask(self) -> None:
        """Open the prompt for a label, unless there is no screen to answer."""
        self._shown()
        ask_label(self.stack, self._confirm)

    def _confirm(self, label: str) -> None:
        self._saved(self._work.confirm(label, self._excluded))

    def _reject(self, _: str) -> None:
        self._looked_at()  # refuses a key that came too soon
        self._saved(self._work.reject(self._excluded))

    def _saved(self, change: Change | None) -> None:
        self.stack.say(f"Saved: {change.summary}" if change else "All were excluded, so nothing was saved.")

    def _skip(self, _: str) -> None:
        self._shown()  # refuses the key if there is no screen
        self._work.skip(self._excluded)

    def _undo(self, _: str) -> None:
        """Take back the last answer. Forgetting the screen makes `draw` reset the cursor and the exclusions."""
        change = self._work.undo()
        self._screen = None
        self.stack.say(f"Undone: {change.summary}" if change else "Back to the screen before.")

    def _toggle(self, _: str) -> None:
        """Exclude the sample under the cursor or take it back, and move on."""
        self._excluded ^= {self._shown().ids[self._cursor]}
        self._move("right")

    def click(self, x: int, y: int) -> None:
        """Move the cursor to the tile at this cell, and exclude its sample or take it back."""
        at = self._tiles.at(x, y)
        if self._screen and at is not None and at < len(self._screen.ids):
            self._cursor = at
            self._excluded ^= {self._screen.ids[at]}

    def _invert(self, _: str) -> None:
        self._excluded ^= set(self._shown().ids)

    def _exclude_rest(self, _: str) -> None:
        self._excluded.update(self._shown().ids[self._cursor :])

    def _move(self, key: str) -> None:
        self._cursor = max(min(self._cursor + self._tiles.step(key), len(self._shown().ids) - 1), 0)

    def draw(self, width: int, height: int) -> list[Line]:
        """Ask for a screen of as many samples as fit, and draw it. A new one resets the cursor and the exclusions."""
        grid_height = height - TYPICAL_LINES - 1
        self._work.resize(min(self._tiles.lay_out(width, grid_height), MOST_SHOWN))
        before = self._screen
        self._screen = None
        if (screen := self._work.screen()) is None:
            return [[], line(f" That was all. You decided {counted(self._work.decided, 'sample')}.", STRONG)]
        self._screen = screen
        self._tiles.lay_out(width, grid_height, len(screen.ids))
        # A screen that was only cut shorter by `resize` still has the same data objects, and is not new.
        is_new = before is None or screen.data[0] is not before.data[0]
        if is_new:
            self._excluded = set(screen.excluded)
            self._cursor = 0
            self._shown_at = time.monotonic()
        self._excluded = self._excluded.intersection(screen.ids)
        self._cursor = min(self._cursor, len(screen.ids) - 1)
        tiles = [self._tile(screen, at) for at in range(len(screen.ids))]
        return [*exactly(self._tiles.arranged(tiles), grid_height), *self._typical(screen, width)]

    def _tile(self, screen: Screen, at: int) -> list[Line]:
        """The lines of the sample at the place `at` of the screen, marked if it is excluded."""
        current = at == self._cursor
        if screen.ids[at] in self._excluded:
            return tile(self._tiles, screen.data[at], "✗ out", "dim red", current=current)
        return tile(self._tiles, screen.data[at], "", PLAIN, current=current)

    def _typical(self, screen: Screen, width: int) -> list[Line]:
        """The lines below the grid: typical samples of the suggested class, or else how a font draws it."""
        if (label := screen.suggestion) is None:
            return [line("─" * width, FAINT), line(" Exclude what does not belong, and press Enter to name the rest.")]
        examples = self._work.typical(screen)
        caption = [*line("Typical " if examples else "A font's ", FAINT), *line(f"{spelt(label)} ", STRONG)]
        if not examples and (in_a_font := drawn(label)):
            examples = [in_a_font]
        rule = line("─" * max(width - len(label) - CAPTION_ROOM, 0), FAINT)
        wide = 2 * TYPICAL_LINES + 2  # a square with a margin, since a cell is half as wide as it is high
        blocks = [(pictures.small(data, wide, TYPICAL_LINES), wide) for data in examples[: width // (wide + 1)]]
        return [[*caption, *rule], *beside(blocks)]
