"""A row of a page, with each glyph above the label that it would get."""

import re
from collections.abc import Callable

from inkdb.errors import ConflictError, UnconfirmedError
from inkdb.imaging.joining import likeliest_gap
from inkdb.review.cards import Card
from inkdb.review.rows import RowFix, RowPiece
from inkdb.terminal.views import pictures
from inkdb.terminal.views.lines import (
    ALERT,
    FAINT,
    MARKED,
    PLAIN,
    STRONG,
    Line,
    exactly,
    fit,
    in_rows,
    line,
    restyled,
    spelt,
    tail,
)
from inkdb.terminal.views.prompts import ask_label, help_key
from inkdb.terminal.views.stack import Key, TerminalView, ViewStack
from inkdb.terminal.views.tiles import tiles_across
from inkdb.text.names import counted

TALLEST_TILE = 10  # lines of a glyph's picture
SHORTEST_TILE = 4
PAGE_ZOOM = 0.25  # the glyph's share of the height, when it is shown on its page
CAPTION_LINES = 2  # below each glyph's picture
LAYOUT_LINES = 2  # below all the glyphs
LABEL_WIDTH = 5  # cells that a label of the layout is assumed to take
SOURCE_WIDTH = 40  # cells of the title, for the page's file
KNIFE_STEPS = 40  # about so many key presses move the cutting line across a glyph, by at least a pixel each


class RowView(TerminalView):
    """Draws and edits the `RowFix` of a card, by default the current one. It calls `done` when it closes."""

    def __init__(self, stack: ViewStack, card: Card | None = None, done: Callable[[], None] = lambda: None) -> None:
        super().__init__(stack)
        self._row = row = self.review.row(card)
        self._done = done
        self._across = 1  # tiles in a line, as last drawn
        self._on_page = False
        self._last_key = ""
        self._repeated = False  # the present key is the same as the one before, which confirms it
        sample = row.cards[0].sample
        self.title = f"Row {sample.place.row if sample.place else 0} of {tail(sample.source, SOURCE_WIDTH)}"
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
        """Note whether the key repeats the one before, and then run its action."""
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
        """Close without saving. If the row has been edited, the key must be pressed twice."""
        if self._row.changed and not self._repeated:
            raise ConflictError(
                "This row is not saved. Press Enter to save it, or that key again to leave it as it was."
            )
        self._close()

    def _close(self) -> None:
        self.stack.close()
        self._done()

    def draw(self, width: int, height: int) -> list[Line]:
        """A page of the row's glyphs, or else the cursor's glyph on its scan, above the layout's labels."""
        row = self._row
        paired = row.paired()  # for each glyph, the index of its label or None
        grid_height = height - LAYOUT_LINES
        if self._on_page:
            piece = row.pieces[row.cursor]
            scan = self.review.cards.page(piece.parent)
            picture = pictures.on_its_page(scan, piece.cutting, width, grid_height, PAGE_ZOOM)
            return [*picture, self._layout_line(paired[row.cursor], width), self._counts_line()]
        tall = _tile_height(len(paired), width, grid_height)
        self._across = max(tiles_across(width, tall), 1)
        wide = (width + 1) // self._across - 1  # with a gap of one cell between tiles
        page_size = self._across * (grid_height // (tall + CAPTION_LINES))
        first = row.cursor - row.cursor % page_size
        end = min(first + page_size, len(paired))
        tiles = [self._tile(i, paired[i], wide, tall) for i in range(first, end)]
        grid = exactly(in_rows(tiles, self._across, wide), grid_height)
        showing = f" · showing {first + 1}-{end}" if len(tiles) < len(paired) else ""
        return [*grid, self._layout_line(paired[row.cursor], width), self._counts_line(showing)]

    def _tile(self, index: int, at: int | None, wide: int, tall: int) -> list[Line]:
        """The lines of the glyph at `index` of the row's pieces, above its label and a remark on what has changed.

        `at` is the place of its label in the row's labels, if it has one. The tile is `wide` cells, and its picture
        `tall` lines.
        """
        piece = self._row.pieces[index]
        label = None if at is None else self._row.labels[at].label
        if piece.out:
            outcome = "✗ dropped"
        elif label is None:
            outcome = "? no label"
        else:
            outcome = spelt(label)
        current = index == self._row.cursor
        caption = fit(line(f"{'>' if current else ' '} {outcome}"), wide)
        return [
            *pictures.small(piece.cutting.glyph, wide - 1, tall, FAINT if piece.out else PLAIN),
            restyled(caption, MARKED if current else STRONG),
            line(f"  {self._remark(piece, label)}", FAINT),
        ]

    def _remark(self, piece: RowPiece, label: str | None) -> str:
        """How a glyph that gets `label` differs from what is stored, or else the label's description."""
        stored_label = piece.parent.sample.label
        if piece.is_new:
            return "new cut"
        if stored_label not in (None, label):
            return f"was {spelt(stored_label)}"
        return _brief(self.stack.completer.about(label or ""))

    def _layout_line(self, at_cursor: int | None, width: int) -> Line:
        """The layout's labels, with the one at `at_cursor` marked. If they do not all fit, that is near the middle."""
        labels = self._row.labels
        fitting = width // LABEL_WIDTH
        first = 0
        if len(labels) > fitting:
            first = max((at_cursor or 0) - fitting // 2, 0)
        spans = line("Layout " + ("… " if first else ""), FAINT)
        for at, asked in enumerate(labels[first:], first):
            text = f"({spelt(asked.label)})" if asked.out else spelt(asked.label)
            style = FAINT if asked.out else PLAIN
            spans += line(text, MARKED if at == at_cursor else style)
            spans.append((" ", PLAIN))
        return spans

    def _counts_line(self, ending: str = "") -> Line:
        """How many glyphs and labels are in use. It stands out if they differ."""
        row = self._row
        glyphs = sum(not piece.out for piece in row.pieces)
        labels = sum(not asked.out for asked in row.labels)
        counts = f"{counted(glyphs, 'glyph')} for {counted(labels, 'label')}"
        skipped = ", and the labels in brackets are skipped" if labels < len(row.labels) else ""
        return line(counts + skipped + ending, FAINT if glyphs == labels else ALERT)


def _tile_height(count: int, width: int, height: int) -> int:
    """The greatest height of a picture at which `count` tiles fit with their captions, or else the least."""
    for tall in range(min(TALLEST_TILE, height - CAPTION_LINES), SHORTEST_TILE, -1):
        down = height // (tall + CAPTION_LINES)
        if tiles_across(width, tall) * down >= count:
            return tall
    return SHORTEST_TILE


def _brief(about: str) -> str:
    """Shorten a Unicode name, as `tamil letter ka` to `ka`."""
    return re.sub(r"^\w+ (letter|vowel sign|sign|digit) ", "", about)


class SplitView(TerminalView):
    """The glyph at a row's cursor, with a line that is moved to where it should be cut."""

    title = "Move the line to where the glyph should be cut"

    def __init__(self, stack: ViewStack, row: RowFix) -> None:
        super().__init__(stack)
        self._row = row
        self._cutting = row.pieces[row.cursor].cutting  # the glyph, with its box on the scan
        self._column = likeliest_gap(self._cutting)  # of the line, in the crop's pixels
        self.keys = [
            Key(("left", "right"), "←→", "", self._move, "move"),
            Key(("enter", "c", "/"), "Enter", "", self._cut, "cut"),
            Key(("escape", "q"), "Esc", "", stack.close, "cancel"),
        ]

    def _move(self, key: str) -> None:
        """Move the line one step left or right, keeping it inside the crop."""
        width = self._cutting.glyph.crop.shape[1]
        step = max(width // KNIFE_STEPS, 1)
        column = self._column + step if key == "right" else self._column - step
        self._column = min(max(column, 1), width - 1)

    def _cut(self, _: str) -> None:
        self._row.split(self._column)
        self.stack.close()

    def draw(self, width: int, height: int) -> list[Line]:
        """Draw the glyph with the knife, which is the upright line at which it would be cut."""
        return pictures.with_knife(self._cutting, self._column, width, height)
