"""Many samples at once, and one decision for those that are selected."""

from collections.abc import Sequence

from inkdb.corpus.review.queues import Grouping
from inkdb.errors import NotFoundError
from inkdb.review.cards import Card
from inkdb.review.grids import Grid
from inkdb.review.views import pictures
from inkdb.review.views.deciding import Deciding
from inkdb.review.views.desk import Desk, Key
from inkdb.review.views.lines import FAINT, MARKED, PLAIN, STRONG, Line, beside, fit, line, spelt
from inkdb.review.views.prompts import help_key
from inkdb.review.views.row import RowView

_GROUPINGS: dict[str, Grouping] = {"c": "class", "w": "writer", "m": "pair"}
SIZES = (4, 5, 6, 8, 10, 14)  # lines of a picture


class GridView(Deciding):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._grid = grid = Grid(self.review)
        self._across, self._size = 1, 1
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
            Key(("+", "=", "-"), "+, -", "Larger or smaller pictures", self._resize),
            Key(("r",), "r", "Put this one's row right", self._row),
            Key(("escape", "g", "q"), "Esc, g, q", "Back to one sample", self._leave, "back"),
            help_key(desk),
        ]

    @property
    def title(self) -> str:  # type: ignore[override]
        grid = self._grid
        if grid.key is None:
            return "Grid"
        count = len(grid.ids)
        shown = f"{min(grid.start + 1, count):,}-{min(grid.start + grid.page_size, count):,} of {count:,}"
        selected = f" · {len(grid.selected):,} selected" if grid.selected else ""
        group = f"{grid.by} {grid.groups.index(grid.key) + 1:,}/{len(grid.groups):,}"
        return f"{group} · {shown}{' in all' if grid.whole_corpus else ''}{selected} · {spelt(grid.title)}"

    def chosen(self) -> Sequence[Card]:
        if not self._grid.chosen:
            raise NotFoundError("This group has no sample left. Press Tab for the next.")
        return self._grid.chosen

    def after(self, decided: bool) -> None:
        self._grid.selected.clear()
        self._grid.settle() if decided else self._grid.reload()

    def _toggle(self, _: str) -> None:
        self._grid.toggle()
        self._grid.move(1)

    def _move(self, key: str) -> None:
        step = 1 if key in ("left", "right") else self._across if key in ("up", "down") else self._grid.page_size
        self._grid.move(step if key in ("right", "down", "pagedown") else -step)

    def _resize(self, key: str) -> None:
        self._size = min(max(self._size + (-1 if key == "-" else 1), 0), len(SIZES) - 1)

    def _row(self, _: str) -> None:
        self.desk.open(RowView(self.desk, self._grid.current or self.chosen()[0], self._grid.reload))

    def _leave(self, _: str) -> None:
        self.desk.close()
        self.review.catch_up()

    def draw(self, width: int, height: int) -> list[Line]:
        grid, tall = self._grid, min(SIZES[self._size], height - 2)
        self._across = max((width + 1) // (2 * tall + 3), 1)
        down, wide = (height - 1) // (tall + 1), (width + 1) // self._across - 1
        grid.page_size = self._across * down
        tiles = [(self._tile(card, wide, tall), wide) for card in grid.page]
        if not (card := grid.current):
            return [
                [],
                line(" No sample of the queue is left in this group. Press Tab for the next, or e for all of it."),
            ]
        rows = [
            own for start in range(0, len(tiles), self._across) for own in beside(tiles[start : start + self._across])
        ]
        guesses = "".join(f"   {rank} {spelt(label)} {share:.0%}" for rank, (label, share) in enumerate(card.best, 1))
        return [
            *rows,
            *([] for _ in range(height - 1 - len(rows))),
            line(f"id={card.sample.id} by {card.sample.writer or 'unknown'}{guesses}", FAINT),
        ]

    def _tile(self, card: Card, wide: int, tall: int) -> list[Line]:
        sample, current = card.sample, card is self._grid.current
        selected = sample.id in self._grid.selected
        mark = (
            "✗" if sample.status == "rejected" else "✓" if sample.reviewed else "?" if sample.status == "held" else " "
        )
        caption = fit(line(f"{'>' if current else ' '}{'[x]' if selected else '[ ]'}{mark}{spelt(sample.label)}"), wide)
        style = MARKED if current else STRONG if selected else PLAIN
        picture = pictures.small(
            card.data, wide - 1, tall, "bold blue" if selected else FAINT if sample.reviewed else PLAIN
        )
        return [*picture, [(text, style) for text, _ in caption]]
