"""What cutting makes of a page, before any label is given."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import cv2

from inkdb.records import Box, Floats, Glyph, Reason

Cell = tuple[int, int]
SQUARED = 4  # cells for each character, from which the ruling is that of squared paper
TYPESET = Reason("print", "this is in a line that seems to be printed, and not handwritten")
DOUBT_CODES = ("turned", "scribbled", "no-writing", "print", "layout", "cut", "unlike")  # the most telling first


def combined(doubts: Collection[Reason]) -> Reason | None:
    """One reason that gives all the doubts, under the code of the most telling. A `Reason` is a `str` with a `code`."""
    if not doubts:
        return None
    ranked = sorted(doubts, key=lambda doubt: (DOUBT_CODES.index(doubt.code), doubt))
    return Reason(ranked[0].code, "; and ".join(ranked))


@dataclass(eq=False)
class Piece:
    """A possible character. `size` is relative to the page's usual one, and `look` is a vector to compare it by.

    With any `doubts` it is held for review, whatever label it gets. `covered` has the sides, clockwise from 0 at the
    top, on which print may hide a stroke. `crowded` says that a line or a neighbour's stroke is close to it. `box` is
    its x, y, width and height on the scan.
    """

    glyph: Glyph
    box: Box
    size: float
    doubts: set[Reason] = field(default_factory=set)
    look: Floats | None = None
    covered: frozenset[int] = frozenset()
    crowded: bool = False

    @cached_property
    def contrast(self) -> int:
        """The grey levels between the darkest and the lightest pixel of the crop."""
        darkest, lightest, _, _ = cv2.minMaxLoc(self.glyph.crop)
        return int(lightest - darkest)


@dataclass(eq=False)
class Option:
    """A way to read the stacks of one line from `start` up to `end` as a character, and what that costs."""

    start: int
    end: int
    cost: float
    piece: Piece


@dataclass(eq=False)
class Line:
    """A line of writing, as stacks (marks that lie above one another) and the `options` for joining them.

    `dust` says, for each stack in reading order, whether it is slight enough to be nothing. `dots` are the stacks that
    have as much ink as a deliberate dot of the pen, which dust may have too.
    """

    dust: list[bool]
    options: list[Option]
    dots: frozenset[int] = frozenset()

    def core(self, option: Option) -> frozenset[int]:
        """The option's stacks, without those that are slight."""
        return frozenset(i for i in range(option.start, option.end) if not self.dust[i])


@dataclass(eq=False)
class CellTable:
    """One grid's cells, by row and column.

    `absent` cells lie where the grid has a gap. The narrow rows and columns are too narrow to write in.
    """

    shape: tuple[int, int]
    cells: dict[Cell, Piece] = field(default_factory=dict)
    absent: set[Cell] = field(default_factory=set)
    narrow_rows: set[int] = field(default_factory=set)
    narrow_columns: set[int] = field(default_factory=set)
    printed: set[Cell] = field(default_factory=set)  # cells that hold a prompt, and no writing
    perhaps_printed: set[Cell] = field(default_factory=set)  # the same on weaker evidence

    @property
    def roomy_shape(self) -> tuple[int, int]:
        """How many rows and columns are wide enough to write in."""
        rows, columns = self.shape
        return rows - len(self.narrow_rows), columns - len(self.narrow_columns)

    def mirrored(self) -> "CellTable":
        """The table with its columns counted from the right."""
        last = self.shape[1] - 1

        def mirror(cells: set[Cell]) -> set[Cell]:
            return {(row, last - column) for row, column in cells}

        return CellTable(
            self.shape,
            {(row, last - column): piece for (row, column), piece in self.cells.items()},
            absent=mirror(self.absent),
            narrow_rows=self.narrow_rows,
            narrow_columns={last - column for column in self.narrow_columns},
            printed=mirror(self.printed),
            perhaps_printed=mirror(self.perhaps_printed),
        )


class Attempt(NamedTuple):
    """A way to cut a page.

    `turns` are clockwise quarters. `form` says whether to take off the known form, and `ruled` whether to read by
    cells. `ink` keeps only one of two inks. `height` is that of a line of writing, as a multiple of the usual mark's
    height.
    """

    turns: int = 0
    form: bool = True
    ruled: bool = True
    ink: Literal["coloured", "black"] | None = None
    height: float = 1.0


@dataclass(eq=False)
class CutPage:
    """A page after cutting, and before labelling. A ruled page has `tables`, and an unruled one `lines`.

    `marks` are the boxes of all the ink that may be writing, and `large` says which have a character's size. `form` is
    the index of the known form's page that fitted, and `learnt` says that this form came from filled copies and not
    from a blank. `blue` says whether the coloured one of two inks is blue, and is None with one ink. `attempt` is the
    way in which it was cut, and `zoom` is how many times finer than its background a PDF was drawn.
    """

    attempt: Attempt = field(default_factory=Attempt)
    tables: list[CellTable] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    marks: list[Box] = field(default_factory=list)
    large: list[bool] = field(default_factory=list)
    form: int | None = None
    learnt: bool = False
    ignored_grid: bool = False  # there are about as many cells as characters, but these lie across the lines
    has_prompts: bool = False  # there are no cells, but a printed prompt for each character
    blue: bool | None = None
    zoom: float = 1.0

    @property
    def pieces(self) -> list[Piece]:
        """Every possible character. Those of a line may overlap."""
        cells = (piece for table in self.tables for piece in table.cells.values())
        return [*cells, *(option.piece for line in self.lines for option in line.options)]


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
class PageVerdict:
    """The characters of a page, each with its label or its reason to be held.

    `notes` tell of what the page lacks. `skipped` are prompts, and what is in cells that the layout marks `--`.

    `exact` says that nothing had to be left out or put in to fit the layout, and `confirmed` that the characters look
    like their labels.
    """

    cuts: list[Cut]
    notes: list[str] = field(default_factory=list)
    skipped: list[Piece] = field(default_factory=list)
    exact: bool = False
    confirmed: bool = False

    @property
    def accepted(self) -> list[Cut]:
        return [cut for cut in self.cuts if not cut.held]

    def hold(self, reason: str) -> None:
        """Hold every character for this reason, in place of any that it had."""
        for cut in self.cuts:
            cut.held = reason
