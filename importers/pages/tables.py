"""Turns the marks on a grid into a table: one piece for each cell that holds anything."""

from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import replace
from itertools import product

import numpy as np

from .cell_doubts import ACROSS_LINES, FAINT, Contents, captioned_rows, doubts_about
from .form.prompts import find_prompts, printed_cells, printed_ink
from .form.residue import CORNER, Cells, along_walls, on_corners
from .pieces import Cell, CellTable
from .ruling.cells import NARROW, Grid
from .ruling.sharing import Shares, share_out
from .segment.characters import box_distance, without_strays
from .segment.glyphs import PageInk
from .segment.marks import Mark, faint_character, joined, without_smudges

LEAST_WRITING = 0.14  # of a cell's side: if the usual mark is smaller, the cells hold only dust
USUAL_WRITING = 0.3  # of a cell's side: the least that a mark's size is compared with
MOST_ASTRAY = 0.4  # the share of characters across lines, beyond which the writer ignored the squares
DOT_REACH = 0.25  # of a cell's side: how far outside its cell a character's dot may be
LEAST_BEYOND = 3  # stroke widths: a smaller mark on the far side of a line is a piece of the line
TOO_TALL = 1.25  # of a narrow row's height: a prompt would fit
OVERFLOWING = 0.4  # of the columns, in which a narrow row has writing that is too tall for it
PROMPT_STRIP = 0.6  # of a row's or column's cells, that held only print; and the most of the page that such strips are
DOT_ASIDE_STROKES, DOT_ASIDE_CELL = 2, 0.15  # how far beside its character a dot may be: stroke widths, or of a cell
LEAST_DOT_AREA = 0.5  # squared stroke widths
LEAST_DOT_WIDTH = 0.7  # stroke widths
STROKE_AREA = 6  # squared stroke widths: a mark this large belongs wherever in the cell it is
LARGEST_DOT = 1.5  # of the character's size
LOOSE_DOT_SHARE = 0.2  # of the character's area: the most for a dot that lies in no written cell


def table_of(
    page: PageInk,
    grid: Grid,
    slope: float,
    *,
    absent: Set[Cell],
    guided: bool,
    inks: tuple[Set[Mark], bool] | None,
    trusted: bool,
) -> tuple[CellTable, set[Mark]] | None:
    """Return the table of a grid's characters and the marks that are print, or None if the writer ignored the lines.

    A `trusted` grid never gives None. `slope` is that of the rows, `absent` has the cells where the grid has a gap, and
    `guided` says that guide lines cross the cells. On a page of two inks, `inks` has the coloured marks and whether
    they are blue.
    """
    shares = share_out(page.marks, grid)
    if shares.astray > MOST_ASTRAY and not trusted:
        return None
    places = _places(grid)
    table = _empty_table(grid, {places[cell] for cell in absent})
    inside = {cell: shares.cells[cell] for cell in grid.roomy if shares.cells.get(cell)}
    outside = {cell: marks for cell, marks in shares.cells.items() if cell not in inside}
    if not inside or page.scale.size < LEAST_WRITING * grid.side:
        return table, set()
    page = replace(page, scale=replace(page.scale, size=max(page.scale.size, USUAL_WRITING * grid.side)))

    removed = share_out(page.printed, grid).cells if page.printed else {}
    printed = printed_ink(inside, grid, *inks) if inks else set()
    inside = _without(inside, printed)
    # A learnt form can have gaps, and what it did remove shows where the other prompts are.
    with_removed = {cell: marks for cell in grid.roomy if (marks := inside.get(cell, []) + removed.get(cell, []))}
    prompts, touching = find_prompts(with_removed, grid, page.scale.stroke)
    printed |= prompts | on_corners(inside, grid) | along_walls(inside, grid, page.scale.stroke)
    written = _without(inside, printed)
    if not written:
        return table, printed

    captioned = captioned_rows(removed | outside, grid)
    uncaptioned = {cell: marks for cell, marks in outside.items() if cell[0] not in captioned}
    characters = {cell: _character(cell, marks, shares, uncaptioned, page, grid) for cell, marks in written.items()}
    surely, perhaps = printed_cells(characters, grid)
    if strips := _prompt_strips(removed.keys() - inside.keys(), grid):
        surely = perhaps = strips
    table.printed = {places[cell] for cell in surely}
    table.perhaps_printed = {places[cell] for cell in perhaps}
    doubts = doubts_about(Contents(page, grid, shares, written, characters, touching, captioned))

    faint = _faint_characters([cell for cell in grid.roomy if cell not in inside], page, grid)
    cramped = {cell: joined(marks) for cell, marks in outside.items() if cell in places}
    overflowing = _overflowing_rows(cramped, grid)
    table.narrow_rows.difference_update(grid.rows.index(row) for row in overflowing)
    doubts |= {cell: {FAINT} for cell in faint}
    doubts |= {cell: {ACROSS_LINES} for cell in cramped if cell[0] in overflowing}

    everything = characters | faint | cramped
    crowded = _crowded_cells(everything, shares, grid)
    for cell, mark in everything.items():
        piece = table.cells[places[cell]] = page.piece(mark, slope)
        piece.doubts.update(doubts.get(cell, ()))
        piece.crowded = guided or cell in crowded
    return table, printed


def _places(grid: Grid) -> dict[Cell, Cell]:
    """For each cell, by its strips, its row and column in the table."""
    rows, columns = enumerate(grid.rows), enumerate(grid.columns)
    return {(across, down): (row, column) for (row, across), (column, down) in product(rows, columns)}


def _empty_table(grid: Grid, absent: set[Cell]) -> CellTable:
    """A table of the grid's shape that knows its narrow rows and columns, and has no pieces yet."""
    heights, widths = grid.proportions
    return CellTable(
        (len(grid.rows), len(grid.columns)),
        absent=absent,
        narrow_rows={row for row, height in enumerate(heights.values()) if height < NARROW},
        narrow_columns={column for column, width in enumerate(widths.values()) if width < NARROW},
    )


def _without(cells: Cells, marks: Set[Mark]) -> Cells:
    """The cells without these marks. A cell that has no other mark is left out."""
    return {cell: kept for cell, in_cell in cells.items() if (kept := [mark for mark in in_cell if mark not in marks])}


def _character(cell: Cell, marks: list[Mark], shares: Shares, outside: Cells, page: PageInk, grid: Grid) -> Mark:
    """A cell's character, with any dot of it that lies above or below the cell."""
    row, column = cell
    neighbours = (row - 1, column), (row + 1, column)
    on_their_rims = (mark for neighbour in neighbours for mark in shares.on_rim.get(neighbour, ()))
    beyond = [mark for mark in on_their_rims if mark.size > LEAST_BEYOND * page.scale.stroke]
    loose = [mark for neighbour in neighbours for mark in outside.get(neighbour, ())]
    return character_in(marks, shares.on_rim.get(cell, []), beyond, loose, page, grid)


def _faint_characters(empty: list[Cell], page: PageInk, grid: Grid) -> dict[Cell, Mark]:
    """The writing, too faint to have become a mark, in those `empty` cells that have any."""
    found = {cell: faint_character(page.writing, grid.window_of(cell), page.scale) for cell in empty}
    return {cell: mark for cell, mark in found.items() if mark}


def _crowded_cells(characters: Mapping[Cell, Mark], shares: Shares, grid: Grid) -> set[Cell]:
    """The cells whose character is close to the line above or below it, or to a neighbour's stroke."""
    _, _, sides, insides = grid.placed(list(characters.values()))
    gaps = np.minimum(sides[:, 1] - insides[:, 1], insides[:, 3] - sides[:, 3])
    crowded = {cell for cell, gap in zip(characters, gaps.tolist(), strict=True) if gap <= CORNER * grid.side}
    for cell, mark in characters.items():
        if any(box_distance(mark, guest) <= DOT_REACH * grid.side for guest in shares.guests.get(cell, ())):
            crowded.add(cell)
    return crowded


def _overflowing_rows(contents: dict[Cell, Mark], grid: Grid) -> set[int]:
    """The narrow rows that hold no prompts, which would fit, but writing between guides."""
    corners = grid.corners(list(contents))
    tall = [len(mark.mask) for mark in contents.values()] > TOO_TALL * (corners[:, 3, 1] - corners[:, 0, 1])
    counts = Counter(row for (row, _), is_tall in zip(contents, tall, strict=True) if is_tall)
    return {row for row, count in counts.items() if count >= OVERFLOWING * len(grid.columns)}


def _prompt_strips(emptied: Set[Cell], grid: Grid) -> set[Cell]:
    """The cells of the rows and columns that held little but the form's print, where those are not most of the page."""
    found: set[Cell] = set()
    for axis in (0, 1):
        every = Counter(cell[axis] for cell in grid.roomy)
        only_print = Counter(cell[axis] for cell in emptied & set(grid.roomy))
        found |= {cell for cell in grid.roomy if only_print[cell[axis]] > PROMPT_STRIP * every[cell[axis]]}
    return found if len(found) <= PROMPT_STRIP * len(grid.roomy) else set()


def character_in(
    in_cell: list[Mark], on_rim: list[Mark], beyond: list[Mark], loose: list[Mark], page: PageInk, grid: Grid
) -> Mark:
    """Join a cell's marks, without dust, into its character.

    A dot of the pen belongs however far above or below it is, also beyond the line. Such dots are looked for among the
    marks `on_rim` of this cell, those `beyond` the line on a neighbour's rim, and the `loose` ones in a neighbouring
    strip that is no written cell.
    """
    if len(in_cell) == 1 and not (on_rim or beyond or loose):
        return in_cell[0]
    in_cell = without_smudges(in_cell, page.writing)
    stroke = page.scale.stroke
    near = without_strays(in_cell, page.scale)
    body = joined(near)
    reach = max(DOT_ASIDE_STROKES * stroke, DOT_ASIDE_CELL * grid.side)

    def is_its_dot(mark: Mark, most_aside: float) -> bool:
        """Whether the mark is at least a dot, and at most that many pixels to the left or right of the body."""
        aside = max(mark.x - body.window[1].stop, body.x - mark.window[1].stop)
        return (
            aside <= most_aside
            and mark.firm >= LEAST_DOT_AREA * stroke**2
            and min(mark.mask.shape) >= LEAST_DOT_WIDTH * stroke
        )

    def dots_among(marks: list[Mark], area_share: float, distance: float) -> list[Mark]:
        """The body's dots that have less than that share of its area, and are within that many pixels of it."""
        close = (mark for mark in marks if mark.area < area_share * body.area and box_distance(mark, body) <= distance)
        return [mark for mark in close if mark.size <= LARGEST_DOT * body.size and is_its_dot(mark, 0)]

    strays = [mark for mark in in_cell if mark not in near]
    near += [mark for mark in strays if is_its_dot(mark, reach) or mark.firm >= STROKE_AREA * stroke**2]
    far = DOT_REACH * grid.side
    line_thickness = 2 * int(grid.halves[0].max()) + 2
    near += dots_among(on_rim, 1, far)
    near += dots_among(beyond, 1, line_thickness)
    near += dots_among(loose, LOOSE_DOT_SHARE, far)
    return joined(near)
