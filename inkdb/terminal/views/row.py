"""A row of a page, with each glyph above the label that it would get."""

import re
from collections.abc import Callable

from inkdb.errors import ConflictError, UnconfirmedError
from inkdb.imaging.joining import likeliest_gap
from inkdb.review.cards import Card
from inkdb.review.rows import RowFix
from inkdb.terminal.views import pictures
from inkdb.terminal.views.lines import (
    ALERT,
    FAINT,
    MARKED,
    PLAIN,
    STRONG,
    Line,
    beside,
    exactly,
    fit,
    line,
    spelt,
    tail,
)
from inkdb.terminal.views.prompts import ask_label, help_key
from inkdb.terminal.views.stack import Key, TerminalView, ViewStack
from inkdb.text.names import counted

TALLEST_TILE = 10  # lines of a glyph's picture
SHORTEST_TILE = 4
PAGE_ZOOM = 0.25  # the glyph's share of the height, when it is shown on its page


class RowView(TerminalView):
    """Draws and edits the `RowFix` of a card, by default the current one. It calls `done` when it closes."""

    def __init__(self, stack: ViewStack, card: Card | None = None, done: Callable[[], None] = lambda: None) -> None:
        super().__init__(stack)
        self._row = row = self.review.row(card)
        self._done = done
        self._across = 1
        self._on_page = False
        self._last_key = ""
        self._repeated = False
        sample = row.cards[0].sample
        self.title = f"Row {sample.place.row if sample.place else 0} of {tail(sample.source, 40)}"
        self.keys = [
            Key(("enter",), "Enter", "Save the row as it is shown, as one change", self._save, "save"),
            Key(
                ("d", "x", "delete"),
                "d, x",
                "Drop this glyph, or take it back: the labels move along",
                lambda _: row.drop(),
                "drop glyph",
            ),
            Key(
                ("s",),
                "s",
                "Skip this label, which the writer left out: the rest move along",
                lambda _: row.skip(),
                "skip label",
            ),
            Key(("j",), "j", "Join this cut and the next", lambda _: row.join(), "join"),
            Key(("c", "/"), "c, /", "Cut this glyph in two", lambda _: stack.open(SplitView(stack, row)), "cut"),
            Key(
                ("l",),
                "l",
                "Type this glyph's label: nothing else moves",
                lambda _: ask_label(stack, row.label),
                "label",
            ),
            Key(("S",), "S", "Bring back the nearest skipped label", lambda _: row.restore()),
            Key(("left", "right", "up", "down"), "Arrows", "Move", self._move),
            Key(("p",), "p", "Show this glyph on its page, or the row again", self._toggle_page),
            Key(("u", "ctrl+z"), "u", "Undo the last step in this row", lambda _: row.undo(), "undo"),
            Key(("escape", "q"), "Esc, q", "Leave without saving", self._leave, "leave"),
            help_key(stack),
        ]

    def press(self, name: str, character: str | None) -> None:
        self._repeated = name == self._last_key
        self._last_key = name
        super().press(name, character)

    def _move(self, key: str) -> None:
        self._row.move({"left": -1, "right": 1, "up": -self._across, "down": self._across}[key])

    def _toggle_page(self, _: str) -> None:
        self._on_page = not self._on_page

    def _save(self, _: str) -> None:
        """Store the row. One that is in doubt is stored only if the key was pressed twice."""
        try:
            change = self.review.mend(self._row, confirmed=self._repeated)
        except UnconfirmedError as doubt:
            raise ConflictError(f"{doubt} To save the row as it is, press Enter again.") from doubt
        except ConflictError:
            self._close()
            raise
        self._close()
        self.stack.say(f"Saved: {change.summary}" if change else "That is how it was already.")

    def _leave(self, _: str) -> None:
        if self._row.changed and not self._repeated:
            raise ConflictError(
                "This row is not saved. Press Enter to save it, or that key again to leave it as it was."
            )
        self._close()

    def _close(self) -> None:
        self.stack.close()
        self._done()

    def draw(self, width: int, height: int) -> list[Line]:
        row = self._row
        paired = self._row.paired()
        if self._on_page:
            piece = row.pieces[row.cursor]
            page = pictures.on_its_page(
                self.review.cards.page(piece.parent), piece.cutting, width, height - 2, PAGE_ZOOM
            )
            return [*page, *self._labels(paired, width)]
        grid_height = height - 2
        tall = _tile_height(len(paired), width, grid_height)
        self._across = max((width + 1) // (2 * tall + 3), 1)
        wide = (width + 1) // self._across - 1
        shown = self._across * (grid_height // (tall + 2))
        first = row.cursor - row.cursor % shown
        tiles = [(self._tile(i, paired[i], wide, tall), wide) for i in range(first, min(first + shown, len(paired)))]
        rows: list[Line] = []
        for start in range(0, len(tiles), self._across):
            rows += beside(tiles[start : start + self._across])
        showing = f" · showing {first + 1}-{first + len(tiles)}" if len(tiles) < len(paired) else ""
        return [*exactly(rows, grid_height), *self._labels(paired, width, showing)]

    def _tile(self, index: int, at: int | None, wide: int, tall: int) -> list[Line]:
        """The glyph at `index`, above the label at `at` and a remark on what has changed."""
        piece = self._row.pieces[index]
        current = index == self._row.cursor
        sample = piece.parent.sample
        label = None if at is None else self._row.labels[at].label
        outcome = "✗ dropped" if piece.out else "? no label" if label is None else spelt(label)
        caption = [
            (text, MARKED if current else STRONG) for text, _ in fit(line(f"{'>' if current else ' '} {outcome}"), wide)
        ]
        if piece.is_new:
            was = "new cut"
        elif sample.label not in (None, label):
            was = f"was {spelt(sample.label)}"
        else:
            was = _brief(self.stack.completer.about(label or ""))
        return [
            *pictures.small(piece.cutting.glyph, wide - 1, tall, FAINT if piece.out else PLAIN),
            caption,
            line(f"  {was}", FAINT),
        ]

    def _labels(self, paired: list[int | None], width: int, shown: str = "") -> list[Line]:
        """Two lines: the layout's labels around the cursor, and the counts of glyphs and labels with `shown`."""
        row = self._row
        at_cursor = paired[self._row.cursor]
        glyphs = sum(not piece.out for piece in row.pieces)
        labels = sum(not asked.out for asked in row.labels)
        first = max((at_cursor or 0) - width // 10, 0) if len(row.labels) > width // 5 else 0
        listed = line("Layout " + ("… " if first else ""), FAINT)
        for at, asked in list(enumerate(row.labels))[first:]:
            style = MARKED if at == at_cursor else FAINT if asked.out else PLAIN
            listed += [*line(f"({spelt(asked.label)})" if asked.out else spelt(asked.label), style), (" ", PLAIN)]
        counts = f"{counted(glyphs, 'glyph')} for {counted(labels, 'label')}"
        skipped = ", and the labels in brackets are skipped" if labels < len(row.labels) else ""
        return [listed, line(counts + skipped + shown, FAINT if glyphs == labels else ALERT)]


def _tile_height(count: int, width: int, height: int) -> int:
    """The greatest height of a picture at which `count` tiles fit, each with two lines below it, or else the least."""
    for tall in range(min(TALLEST_TILE, height - 2), SHORTEST_TILE, -1):
        across = (width + 1) // (2 * tall + 3)
        down = height // (tall + 2)
        if across * down >= count:
            return tall
    return SHORTEST_TILE


def _brief(about: str) -> str:
    """`ka` for `tamil letter ka`."""
    return re.sub(r"^\w+ (letter|vowel sign|sign|digit) ", "", about)


class SplitView(TerminalView):
    """The glyph at a row's cursor, with a line that is moved to where it should be cut."""

    title = "Move the line to where the glyph should be cut"

    def __init__(self, stack: ViewStack, row: RowFix) -> None:
        super().__init__(stack)
        self._row = row
        self._cutting = row.pieces[row.cursor].cutting
        self._column = likeliest_gap(self._cutting)
        self.keys = [
            Key(("left", "right"), "←→", "", self._move, "move"),
            Key(("enter", "c", "/"), "Enter", "", self._cut, "cut"),
            Key(("escape", "q"), "Esc", "", stack.close, "cancel"),
        ]

    def _move(self, key: str) -> None:
        width = self._cutting.glyph.crop.shape[1]
        self._column = min(max(self._column + max(width // 40, 1) * (1 if key == "right" else -1), 1), width - 1)

    def _cut(self, _: str) -> None:
        self._row.split(self._column)
        self.stack.close()

    def draw(self, width: int, height: int) -> list[Line]:
        return pictures.with_knife(self._cutting, self._column, width, height)
