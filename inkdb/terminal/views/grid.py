"""Many samples at once, and one decision for those that are selected."""

from collections.abc import Sequence

from inkdb.errors import NotFoundError
from inkdb.review.cards import Card
from inkdb.review.grids import Grouping, SampleGrid
from inkdb.terminal.views.deciding import Deciding
from inkdb.terminal.views.lines import FAINT, PLAIN, Line, line, spelt
from inkdb.terminal.views.prompts import help_key
from inkdb.terminal.views.row import RowView
from inkdb.terminal.views.stack import Key, ViewStack
from inkdb.terminal.views.tiles import Tiles, tile

_GROUPINGS: dict[str, Grouping] = {"c": "class", "w": "writer", "m": "pair"}


class GridView(Deciding):
    """Draws a `SampleGrid`, with the predictions for the sample under the cursor below it."""

    def __init__(self, stack: ViewStack) -> None:
        super().__init__(stack)
        self._grid = grid = SampleGrid(self.review)
        self._tiles = Tiles(size=1)
        self.keys = [
            Key(("space",), "Space", "Select this one, and go to the next", self._toggle, "select"),
            Key(("a",), "a", "Select the undecided ones on this page, or none", lambda _: grid.toggle_page(), "all"),
            *self.decision_keys(),
            Key(
                ("tab", "shift+tab"),
                "Tab, Shift+Tab",
                "The next group, or the one before",
                lambda key: grid.turn(1 if key == "tab" else -1),
                "next",
            ),
            Key(("left", "right", "up", "down", "pageup", "pagedown"), "Arrows, PgUp/Dn", "Move", self._move),
            Key(
                tuple(_GROUPINGS),
                "c, w, m",
                "Group by class, by writer, or by mistaken pair",
                lambda key: grid.regroup(_GROUPINGS[key], grid.current),
            ),
            Key(("e",), "e", "Show every sample of the group, or only those in the queue", lambda _: grid.widen()),
            Key(("+", "=", "-"), "+, -", "Larger or smaller pictures", self._tiles.resize),
            Key(("r",), "r", "Put this one's row right", self._open_row),
            Key(("escape", "g", "q"), "Esc, g, q", "Back to one sample", self._leave, "back"),
            help_key(stack),
        ]

    @property
    def title(self) -> str:  # type: ignore[override]
        """Which group is open, which of its samples are shown, and how many are selected."""
        grid = self._grid
        if grid.key is None:
            return "Grid"
        count = len(grid.ids)
        first = min(grid.start + 1, count)
        last = min(grid.start + grid.page_size, count)
        scope = " in all" if grid.whole_corpus else ""
        selected = f" · {len(grid.selected):,} selected" if grid.selected else ""
        group = f"{grid.by} {grid.groups.index(grid.key) + 1:,}/{len(grid.groups):,}"
        return f"{group} · {first:,}-{last:,} of {count:,}{scope}{selected} · {spelt(grid.title)}"

    def chosen(self) -> Sequence[Card]:
        """The selected cards, or else the one under the cursor. Raises `NotFoundError` if the group is empty."""
        if not self._grid.chosen:
            raise NotFoundError("This group has no sample left. Press Tab for the next.")
        return self._grid.chosen

    def after(self, decided: bool) -> None:
        """Clear the selection and read the cards again. If they were `decided`, also move the cursor on."""
        self._grid.selected.clear()
        if decided:
            self._grid.settle()
        else:
            self._grid.reload()

    def _toggle(self, _: str) -> None:
        self._grid.toggle()
        self._grid.move(1)

    def _move(self, key: str) -> None:
        self._grid.move(self._tiles.step(key))

    def _open_row(self, _: str) -> None:
        card = self._grid.current or self.chosen()[0]
        self.stack.open(RowView(self.stack, card, done=self._grid.reload))

    def _leave(self, _: str) -> None:
        self.stack.close()
        self.review.catch_up()

    def draw(self, width: int, height: int) -> list[Line]:
        """The cursor's page of tiles, above a line about the sample under the cursor."""
        grid = self._grid
        grid_height = height - 1
        grid.page_size = self._tiles.lay_out(width, grid_height)
        card = grid.current
        if not card:
            return [
                [],
                line(" No sample of the queue is left in this group. Press Tab for the next, or e for all of it."),
            ]
        rows = self._tiles.arranged([self._tile(shown) for shown in grid.page])
        rows += [[] for _ in range(grid_height - len(rows))]
        guesses = "".join(f"   {rank} {spelt(label)} {share:.0%}" for rank, (label, share) in enumerate(card.best, 1))
        return [*rows, line(f"id={card.sample.id} by {card.sample.writer or 'unknown'}{guesses}", FAINT)]

    def _tile(self, card: Card) -> list[Line]:
        """A sample's picture, above a box that shows if it is selected, its status and its label."""
        if card.sample.id in self._grid.selected:
            box = "[x]"
            style = "bold blue"
        else:
            box = "[ ]"
            style = FAINT if card.decided else PLAIN
        caption = f"{box}{_status_mark(card)}{_label_or_guess(card)}"
        return tile(self._tiles, card.data, caption, style, current=card is self._grid.current)


def _label_or_guess(card: Card) -> str:
    """The sample's label, or if it has none, its likeliest prediction with a question mark."""
    if card.sample.label is None and card.best:
        guess, _ = card.best[0]
        return f"{spelt(guess)}?"
    return spelt(card.sample.label)


def _status_mark(card: Card) -> str:
    """One character: ✗ for rejected, ✓ for decided, ? for held, and else a blank."""
    if card.sample.status == "rejected":
        return "✗"
    if card.decided:
        return "✓"
    return "?" if card.sample.status == "held" else " "
