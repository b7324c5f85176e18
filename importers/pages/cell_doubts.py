"""Why what was found in a cell of a grid may not be one whole handwritten character.

Each rule is a function that names the cells that it doubts. The rules do not know of each other, so their order does
not matter, and a cell can have several doubts.

A mark is a patch of ink. Its `mask` fills its box, `size` is the longer side of that, and `firm` counts its pixels that
are surely ink.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inkdb.records import Reason

from .form.residue import Cells
from .pieces import Cell
from .ruling.cells import Grid
from .ruling.mending import runs_of
from .ruling.sharing import Shares, parts_of
from .segment.characters import IN_BOXES, are_boxed, box_distance
from .segment.glyphs import PageInk
from .segment.marks import Mark, without_smudges

DOUBLE = 1.7  # of the usual character's size: the height from which a character may be two
LEAST_PART = 0.5  # of that size, for each of the two
DOT_AREA = 1.2  # squared stroke widths
CAPTIONED = 0.5  # of the columns, that have print in a strip between the rows
# A caption that has joined a character is more than a stray stroke in both of these.
CAPTION_THICKNESS = 4  # stroke widths
CAPTION_SHARE = 0.15  # of the character's ink

ACROSS_LINES = Reason("cut", "a character lies across the line here, and may belong to either cell")
TOUCHES_PROMPT = Reason("print", "this runs into a prompt, and may have a piece of it")
ANOTHER_MARK = Reason("cut", "the cell has another mark of the pen, which may belong to this")
TWO_CHARACTERS = Reason("cut", "this is as tall as two characters, and may be two")
FAINT = Reason("no-writing", "this is much fainter than the rest, and may have been rubbed out")


@dataclass(frozen=True, eq=False)
class Contents:
    """What a grid's cells hold. `marks` has each cell's marks without print, and `characters` its writing as one mark.

    `touching` cells have writing that runs into their prompt. `captioned` are the strips of print between the rows.
    `shares` records how the marks were shared out among the cells.
    """

    page: PageInk
    grid: Grid
    shares: Shares
    marks: Cells
    characters: Mapping[Cell, Mark]
    touching: Set[Cell]
    captioned: Set[int]

    @cached_property
    def usual_size(self) -> float:
        """The median size of the characters, in pixels."""
        return float(np.median([mark.size for mark in self.characters.values()]))


Rule = Callable[[Contents], Iterable[tuple[Cell, Reason]]]


def doubts_about(contents: Contents) -> dict[Cell, set[Reason]]:
    """Run every rule, and return the reasons that they give for each cell."""
    doubts = defaultdict(set)
    for rule in RULES:
        for cell, reason in rule(contents):
            doubts[cell].add(reason)
    return doubts


def badly_placed(contents: Contents) -> Iterable[tuple[Cell, Reason]]:
    """Characters that fill their cell, lie at its edge, or are crossed by a line."""
    doubts = contents.grid.doubts(list(contents.characters.values()))
    return ((cell, reason) for cell, reasons in zip(contents.characters, doubts, strict=True) for reason in reasons)


def touching_prompts(contents: Contents) -> Iterable[tuple[Cell, Reason]]:
    """Characters that run into their cell's prompt, or into a caption between the rows."""
    for cell, mark in contents.characters.items():
        if cell in contents.touching or _takes_in_a_caption(mark, contents):
            yield cell, TOUCHES_PROMPT


def across_lines(contents: Contents) -> Iterable[tuple[Cell, Reason]]:
    """Characters in cells with a mark that may as well be the neighbour's."""
    return ((cell, ACROSS_LINES) for cell in contents.characters if cell in contents.shares.disputed)


def doubled(contents: Contents) -> Iterable[tuple[Cell, Reason]]:
    """Characters with two large parts, one above the other."""
    usual = contents.usual_size
    for cell, mark in contents.characters.items():
        if len(mark.mask) > DOUBLE * usual:
            inked_rows = np.asarray(mark.mask.any(axis=1))
            large_parts = sum(end - start > LEAST_PART * usual for start, end in runs_of(inked_rows))
            if large_parts > 1:
                yield cell, TWO_CHARACTERS


def with_another_mark(contents: Contents) -> Iterable[tuple[Cell, Reason]]:
    """Characters whose cell has a mark of the pen that was left out of them."""
    for cell, marks in contents.marks.items():
        if len(marks) > 1 and leaves_a_mark(marks, contents.characters[cell], contents.page):
            yield cell, ANOTHER_MARK


def boxed(contents: Contents) -> Iterable[tuple[Cell, Reason]]:
    """Every character, if many of them seem to have a box or an underline in them."""
    if are_boxed(list(contents.characters.values())):
        yield from ((cell, IN_BOXES) for cell in contents.characters)


RULES: tuple[Rule, ...] = (badly_placed, touching_prompts, across_lines, doubled, with_another_mark, boxed)


def leaves_a_mark(marks: list[Mark], character: Mark, page: PageInk) -> bool:
    """Whether one of a cell's marks is at least a dot of the pen, and is not part of its character."""
    stroke = page.scale.stroke
    outside = (mark for mark in without_smudges(marks, page.writing) if box_distance(mark, character) > 0)
    return any(mark.firm >= DOT_AREA * stroke**2 and min(mark.mask.shape) >= stroke for mark in outside)


def captioned_rows(outside: Cells, grid: Grid) -> set[int]:
    """The strips between the rows of cells that have something printed over most columns.

    `outside` has the marks that are not writing in a cell, by where they lie.
    """
    rows = {row for row, _ in grid.roomy}  # `roomy` cells are large enough to write in
    columns = {column for _, column in grid.roomy}
    counts = Counter(row for row, column in outside if row not in rows and column in columns)
    return {row for row, count in counts.items() if count >= CAPTIONED * len(columns)}


def _takes_in_a_caption(mark: Mark, contents: Contents) -> bool:
    """Whether a thick and large part of the character lies in a strip of captions.

    A stroke that leaves its cell stays as thin as the pen.
    """
    if not contents.captioned:
        return False
    thickest = CAPTION_THICKNESS * contents.page.scale.stroke
    parts = (part for (row, _), part in parts_of(mark, contents.grid).items() if row in contents.captioned)
    return any(min(part.mask.shape) > thickest and part.area > CAPTION_SHARE * mark.area for part in parts)
