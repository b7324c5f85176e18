"""What cutting makes of a page, before any label is given."""

from dataclasses import dataclass, field

from inkdb.records import Box, Floats, Glyph


@dataclass(eq=False)
class Piece:
    """A possible character. `size` is relative to the page's usual one; `look` is for comparing it."""

    glyph: Glyph
    box: Box
    size: float
    doubt: str | None = None
    look: Floats | None = None


@dataclass(eq=False)
class Option:
    """A way to read the stacks of one line from `start` up to `end` as a character, and what that costs."""

    start: int
    end: int
    cost: float
    piece: Piece


@dataclass(eq=False)
class Line:
    """`dust` says, for each stack in reading order, whether it is slight enough to be nothing."""

    dust: list[bool]
    options: list[Option]

    def core(self, option: Option) -> frozenset[int]:
        """The option's stacks, without those that are slight."""
        return frozenset(i for i in range(option.start, option.end) if not self.dust[i])


@dataclass(eq=False)
class Sheet:
    """A ruled page has `shape` and `cells`, and an unruled one `lines`. `turns` are the quarter turns it was given."""

    shape: tuple[int, int] | None = None
    cells: dict[tuple[int, int], Piece] = field(default_factory=dict)
    printed: set[tuple[int, int]] = field(default_factory=set)
    perhaps_printed: set[tuple[int, int]] = field(default_factory=set)
    lines: list[Line] = field(default_factory=list)
    turns: int = 0

    @property
    def pieces(self) -> list[Piece]:
        return [*self.cells.values(), *(option.piece for line in self.lines for option in line.options)]


@dataclass(eq=False)
class Cut:
    """A character with its place and label. With `held`, the reason for doubt, the label is a best guess."""

    piece: Piece
    row: int
    column: int
    label: str | None
    held: str | None = None
    cell: int | None = None  # in the layout's reading order


@dataclass(eq=False)
class Verdict:
    """`notes` tell of cells that the layout asks for and the page lacks."""

    cuts: list[Cut]
    notes: list[str] = field(default_factory=list)

    def hold(self, reason: str) -> None:
        for cut in self.cuts:
            cut.held = reason
