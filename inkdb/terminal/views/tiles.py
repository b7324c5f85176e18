"""Lays small pictures out in rows, each above its caption."""

from collections.abc import Sequence

from inkdb.records import Glyph, Ink
from inkdb.terminal.views import pictures
from inkdb.terminal.views.lines import MARKED, PLAIN, STRONG, Line, fit, in_rows, line, restyled

SIZES = (4, 5, 6, 8, 10, 14)  # lines of a picture


class Tiles:
    """The measures of a grid of pictures, each `wide` cells by `tall` lines. `size` is a place in `SIZES`."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._across = 1
        self._down = 1
        self.wide = 1
        self.tall = 1

    def resize(self, key: str) -> None:
        """Make the pictures one size smaller for the key "-", and one larger for any other."""
        step = -1 if key == "-" else 1
        self._size = min(max(self._size + step, 0), len(SIZES) - 1)

    def lay_out(self, width: int, height: int, count: int | None = None) -> int:
        """Fit the grid into `width` cells by `height` lines, and return how many tiles it holds.

        If only `count` tiles are to be shown, they are enlarged as far as leaves room for all.
        """
        if count:
            for tall in reversed(SIZES[self._size + 1 :]):
                fitting = self._with_height(width, height, tall)
                if fitting >= count:
                    return fitting
        return self._with_height(width, height, SIZES[self._size])

    def _with_height(self, width: int, height: int, tall: int) -> int:
        """Set the grid's measures for pictures of `tall` lines in this area, and return how many fit."""
        self.tall = min(tall, height - 1)
        self._across = max(tiles_across(width, self.tall), 1)
        self._down = height // (self.tall + 1)  # a tile has one more line, for its caption
        self.wide = (width + 1) // self._across - 1  # with a gap of one cell between tiles
        return self._across * self._down

    def step(self, key: str) -> int:
        """How far an arrow or a page key moves."""
        page = self._across * self._down
        steps = {"left": -1, "right": 1, "up": -self._across, "down": self._across, "pageup": -page, "pagedown": page}
        return steps[key]

    def at(self, x: int, y: int) -> int | None:
        """The number of the tile at a cell, or None outside the grid."""
        column = x // (self.wide + 1)
        row = y // (self.tall + 1)
        if 0 <= column < self._across and 0 <= row < self._down:
            return row * self._across + column
        return None

    def arranged(self, tiles: Sequence[list[Line]]) -> list[Line]:
        """The lines of the whole grid, from those of each tile."""
        return in_rows(tiles, self._across, self.wide)


def tiles_across(width: int, tall: int) -> int:
    """How many square pictures of `tall` lines fit side by side, with a margin each and a gap between them."""
    return (width + 1) // (2 * tall + 3)  # a cell is about half as wide as it is high


def tile(tiles: Tiles, data: Ink | Glyph, caption: str, style: str, *, current: bool) -> list[Line]:
    """The lines of one picture above its caption, at the size that `tiles` has laid out.

    `style` is the picture's rich style, and a bold or red one makes the caption bold. `current` marks the tile as the
    one under the cursor.
    """
    below = fit(line(f"{'>' if current else ' '}{caption}"), tiles.wide)
    if current:
        emphasis = MARKED
    elif "bold" in style or "red" in style:
        emphasis = STRONG
    else:
        emphasis = PLAIN
    return [*pictures.small(data, tiles.wide - 1, tiles.tall, style), restyled(below, emphasis)]
