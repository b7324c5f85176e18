"""Turns the marks on a grid into a table: one piece for each cell that holds anything."""

from collections import Counter
from collections.abc import Set
from dataclasses import replace
from itertools import product

import numpy as np

from inkdb.records import Reason

from .form.prompts import find_prompts, printed_cells, printed_ink
from .form.residue import CORNER, Cells, along_walls, on_corners
from .pieces import Cell, Table
from .ruling.cells import NARROW, Grid
from .ruling.mending import runs_of
from .ruling.sharing import parts_of, share_out
from .segment.characters import IN_BOXES, are_boxed, box_distance, without_strays
from .segment.glyphs import Page
from .segment.marks import Mark, faint_character, joined, without_smudges

LEAST_WRITING = 0.14  # of a cell's side: if the usual mark is smaller, the cells hold only dust
USUAL_WRITING = 0.3  # of a cell's side: the least that a mark's size is compared with
MOST_ASTRAY = 0.4  # the share of characters across lines, beyond which the writer ignored the squares
DOUBLE = 1.7  # of the usual character's size
DOT_AREA = 1.2  # squared stroke widths
DOT_REACH = 0.25  # of a cell's side: how far outside its cell a character's dot may be
ACROSS_LINES = Reason("cut", "a character lies across the line here, and may belong to either cell")
TOUCHES_PROMPT = Reason("print", "this runs into a prompt, and may have a piece of it")
ANOTHER_MARK = Reason("cut", "the cell has another mark of the pen, which may belong to this")
FAINT = Reason("no-writing", "this is much fainter than the rest, and may have been rubbed out")


def table_of(
    page: Page,
    grid: Grid,
    slope: float,
    *,
    absent: Set[Cell],
    guided: bool,
    inks: tuple[Set[Mark], bool] | None,
    trusted: bool,
) -> tuple[Table, set[Mark]] | None:
    """The table, and the marks that are print. None if the writer ignored the lines, unless the grid is `trusted`."""
    shares = share_out(page.marks, grid)
    known = share_out(page.printed, grid).cells if page.printed else {}
    found = shares.cells
    if shares.astray > MOST_ASTRAY and not trusted:
        return None
    places = {
        cell: (grid.rows.index(cell[0]), grid.columns.index(cell[1])) for cell in product(grid.rows, grid.columns)
    }
    narrow = [{i for i, size in enumerate(own.values()) if size < NARROW} for own in grid.proportions]
    table = Table((len(grid.rows), len(grid.columns)), narrow=(narrow[0], narrow[1]))
    table.absent = {places[cell] for cell in absent}
    cells = {cell: own for cell in grid.roomy if (own := found.pop(cell, None))}
    if not cells or page.scale.size < LEAST_WRITING * grid.side:
        return table, set()
    page = replace(page, scale=replace(page.scale, size=max(page.scale.size, USUAL_WRITING * grid.side)))
    printed = printed_ink(cells, grid, *inks) if inks else set()
    cells = _without(cells, printed)
    # A learnt form can have gaps, and what it did remove shows where the other prompts are.
    both = {cell: own for cell in grid.roomy if (own := cells.get(cell, []) + known.get(cell, []))}
    prompts, touching = find_prompts(both, grid, page.scale.stroke)
    printed |= prompts | on_corners(cells, grid) | along_walls(cells, grid, page.scale.stroke)
    captioned = _captioned_rows(known | found, grid)
    loose = {
        (r, c): [m for at in (r - 1, r + 1) if at not in captioned for m in found.get((at, c), ())] for r, c in cells
    }
    beyond = {
        (r, c): [m for at in (r - 1, r + 1) for m in shares.on_rim.get((at, c), ()) if m.size > 3 * page.scale.stroke]
        for r, c in cells
    }
    contents = {
        cell: character_in(own, shares.on_rim.get(cell, []), beyond[cell], loose[cell], page, grid)
        for cell, own in _without(cells, printed).items()
    }
    if not contents:
        return table, printed
    sure, perhaps = printed_cells(contents, grid)
    if taken := _prompt_strips(known.keys() - cells.keys(), grid):
        sure = perhaps = taken
    table.printed, table.perhaps_printed = {places[cell] for cell in sure}, {places[cell] for cell in perhaps}
    doubts = dict(zip(contents, grid.doubts(list(contents.values())), strict=True))
    for cell, mark in contents.items():
        if cell in touching or (captioned and _takes_in_a_caption(mark, captioned, page, grid)):
            doubts[cell] = TOUCHES_PROMPT
        elif cell in shares.disputed:
            doubts[cell] = ACROSS_LINES
    doubts |= dict.fromkeys(_doubled(contents), Reason("cut", "this is as tall as two characters, and may be two"))
    for cell, own in _without(cells, printed).items():
        if len(own) > 1 and not doubts[cell] and leaves_a_mark(own, contents[cell], page):
            doubts[cell] = ANOTHER_MARK
    if are_boxed(list(contents.values())):
        doubts = dict.fromkeys(contents, IN_BOXES)
    for cell in grid.roomy:
        if cell not in cells and (faint := faint_character(page.writing, grid.window_of(cell), page.scale)):
            contents[cell], doubts[cell] = faint, FAINT
    cramped = {cell: joined(own) for cell, own in found.items() if cell in places}
    for row in _overflowing_rows(cramped, grid):
        table.narrow[0].discard(grid.rows.index(row))
        doubts |= {cell: ACROSS_LINES for cell in cramped if cell[0] == row}
    contents |= cramped
    _, _, sides, insides = grid.placed(list(contents.values()))
    near_lines = np.minimum(sides[:, 1] - insides[:, 1], insides[:, 3] - sides[:, 3]) <= CORNER * grid.side
    for (cell, mark), near_line in zip(contents.items(), near_lines.tolist(), strict=True):
        piece = table.cells[places[cell]] = page.piece(mark, slope)
        piece.doubt = doubts.get(cell)
        piece.crowded = (
            guided
            or near_line
            or any(box_distance(mark, own) <= DOT_REACH * grid.side for own in shares.guests.get(cell, ()))
        )
    return table, printed


def _without(cells: Cells, marks: Set[Mark]) -> Cells:
    return {cell: kept for cell, own in cells.items() if (kept := [mark for mark in own if mark not in marks])}


def _doubled(contents: dict[Cell, Mark]) -> list[Cell]:
    """The cells with two large parts, one above the other."""
    usual = np.median([mark.size for mark in contents.values()])
    tall = {cell: mark for cell, mark in contents.items() if len(mark.mask) > DOUBLE * usual}
    parts = {cell: runs_of(np.asarray(mark.mask.any(axis=1))) for cell, mark in tall.items()}
    return [cell for cell, runs in parts.items() if sum(end - start > 0.5 * usual for start, end in runs) > 1]


def leaves_a_mark(own: list[Mark], character: Mark, page: Page) -> bool:
    stroke = page.scale.stroke
    outside = (mark for mark in without_smudges(own, page.writing) if box_distance(mark, character) > 0)
    return any(mark.firm >= DOT_AREA * stroke**2 and min(mark.mask.shape) >= stroke for mark in outside)


def _overflowing_rows(contents: dict[Cell, Mark], grid: Grid) -> set[int]:
    """The narrow rows that hold no prompts, which would fit, but writing between guides."""
    corners = grid.corners(list(contents))
    tall = [len(mark.mask) for mark in contents.values()] > 1.25 * (corners[:, 3, 1] - corners[:, 0, 1])
    counts = Counter(row for (row, _), is_tall in zip(contents, tall, strict=True) if is_tall)
    return {row for row, count in counts.items() if count >= 0.4 * len(grid.columns)}


def _prompt_strips(emptied: Set[Cell], grid: Grid) -> set[Cell]:
    """The cells of the rows and columns that held little but the form's print, where those are not most of the page."""
    found: set[Cell] = set()
    for axis in (0, 1):
        every, own = (
            Counter(cell[axis] for cell in grid.roomy),
            Counter(cell[axis] for cell in emptied & set(grid.roomy)),
        )
        found |= {cell for cell in grid.roomy if own[cell[axis]] > 0.6 * every[cell[axis]]}
    return found if len(found) <= 0.6 * len(grid.roomy) else set()


def _captioned_rows(outside: Cells, grid: Grid) -> set[int]:
    """The strips between the rows of cells that have something printed over most columns."""
    rows, columns = map(set, zip(*grid.roomy, strict=True))
    counts = Counter(row for row, column in outside if row not in rows and column in columns)
    return {row for row, count in counts.items() if count >= 0.5 * len(columns)}


def _takes_in_a_caption(mark: Mark, captioned: Set[int], page: Page, grid: Grid) -> bool:
    """A stroke that leaves its cell stays as thin as the pen."""
    parts = (part for (row, _), part in parts_of(mark, grid).items() if row in captioned)
    return any(min(part.mask.shape) > 4 * page.scale.stroke and part.area > 0.15 * mark.area for part in parts)


def character_in(
    own: list[Mark], on_rim: list[Mark], beyond: list[Mark], loose: list[Mark], page: Page, grid: Grid
) -> Mark:
    """A cell's marks without dust. A dot of the pen belongs however far above or below it is, also beyond the line."""
    if len(own) == 1 and not (on_rim or beyond or loose):
        return own[0]
    own, stroke = without_smudges(own, page.writing), page.scale.stroke
    near = without_strays(own, page.scale)
    body = joined(near)
    reach = max(2 * stroke, 0.15 * grid.side)

    def is_its_dot(mark: Mark, aside: float) -> bool:
        beside = max(mark.x - body.window[1].stop, body.x - mark.window[1].stop)
        return beside <= aside and mark.firm >= 0.5 * stroke**2 and min(mark.mask.shape) >= 0.7 * stroke

    near += [mark for mark in own if mark not in near and (is_its_dot(mark, reach) or mark.firm >= 6 * stroke**2)]
    far, over_the_line = DOT_REACH * grid.side, 2 * int(grid.halves[0].max()) + 2
    for marks, share, distance in ((on_rim, 1, far), (beyond, 1, over_the_line), (loose, 0.2, far)):
        close = (mark for mark in marks if mark.area < share * body.area and box_distance(mark, body) <= distance)
        near += [mark for mark in close if mark.size <= 1.5 * body.size and is_its_dot(mark, 0)]
    return joined(near)
