"""Turns the marks on a grid into a table: one piece for each cell that holds anything.

A mark is a patch of ink: `size` is its longer side, and `firm` counts its pixels that are surely ink. `page.scale` has
the usual mark's `size` and the `stroke` width, and `grid.side` is a usual cell's shorter side, all in pixels.
`grid.roomy` has the cells that are large enough to write in: those whose row and column are not `NARROW`.
"""

from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import replace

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
PROMPT_STRIP = 0.6  # of a row's or column's cells: if more held only print, it is a strip of prompts
MOST_PROMPT_STRIPS = 0.6  # of the page's cells: the most that such strips may have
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
    # `inside` has the marks in the cells that are large enough to write in, and `outside` those in any other strip.
    inside = {cell: shares.cells[cell] for cell in grid.roomy if shares.cells.get(cell)}
    outside = {cell: marks for cell, marks in shares.cells.items() if cell not in inside}
    if not inside or page.scale.size < LEAST_WRITING * grid.side:
        return table, set()
    scale = replace(page.scale, size=max(page.scale.size, USUAL_WRITING * grid.side))
    page = replace(page, scale=scale)

    printed: set[Mark] = set()
    if inks:
        coloured, is_blue = inks
        printed = printed_ink(inside, grid, coloured, is_blue)
    inside = _without(inside, printed)
    removed = share_out(page.printed, grid).cells if page.printed else {}  # the print that a known form took off
    prompts, touching = _small_prompts(inside, removed, grid, scale.stroke)
    printed |= prompts | on_corners(inside, grid) | along_walls(inside, grid, scale.stroke)
    written = _without(inside, printed)
    if not written:
        return table, printed

    captioned = captioned_rows(removed | outside, grid)
    uncaptioned = {(row, column): marks for (row, column), marks in outside.items() if row not in captioned}
    characters = {cell: _character(cell, marks, shares, uncaptioned, page, grid) for cell, marks in written.items()}
    _note_prompt_cells(table, characters, emptied=removed.keys() - inside.keys(), grid=grid)
    doubts = doubts_about(Contents(page, grid, shares, written, characters, touching, captioned))

    faint = _faint_characters([cell for cell in grid.roomy if cell not in inside], page, grid)
    doubts |= {cell: {FAINT} for cell in faint}

    cramped = {cell: joined(marks) for cell, marks in outside.items() if cell in places}  # in narrow rows and columns
    overflowing = _overflowing_rows(cramped, grid)
    table.narrow_rows.difference_update(grid.rows.index(row) for row in overflowing)
    doubts |= {(row, column): {ACROSS_LINES} for row, column in cramped if row in overflowing}

    everything = characters | faint | cramped
    crowded = _crowded_cells(everything, shares, grid)
    for cell, mark in everything.items():
        piece = page.piece(mark, slope)
        piece.doubts.update(doubts.get(cell, ()))
        piece.crowded = guided or cell in crowded
        table.cells[places[cell]] = piece
    return table, printed


def _places(grid: Grid) -> dict[Cell, Cell]:
    """For each cell of the grid, its row and column in the table.

    The grid numbers every strip between two lines, with margins and gutters. The table numbers only those with cells.
    """
    places = {}
    for row, level_strip in enumerate(grid.rows):
        for column, upright_strip in enumerate(grid.columns):
            places[level_strip, upright_strip] = row, column
    return places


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
    remaining = {}
    for cell, in_cell in cells.items():
        kept = [mark for mark in in_cell if mark not in marks]
        if kept:
            remaining[cell] = kept
    return remaining


def _small_prompts(inside: Cells, removed: Cells, grid: Grid, stroke: float) -> tuple[set[Mark], set[Cell]]:
    """Return the small prompts that the cells have at one spot, and the cells whose writing touches one.

    A learnt form can have gaps, and the marks that it has `removed` show where the other prompts are. `inside` has the
    marks that are still in each cell, and `stroke` is the pen's width in pixels.
    """
    with_removed = {}
    for cell in grid.roomy:
        marks = inside.get(cell, []) + removed.get(cell, [])
        if marks:
            with_removed[cell] = marks
    return find_prompts(with_removed, grid, stroke)


def _note_prompt_cells(table: CellTable, characters: Mapping[Cell, Mark], emptied: Set[Cell], grid: Grid) -> None:
    """Record in the table which cells surely hold a prompt and no writing, and which perhaps do.

    `emptied` cells held only a known form's print. If they fill most of some rows or columns, those are the prompts.
    Otherwise prompts are told by how exactly the `characters` are placed.
    """
    surely, perhaps = printed_cells(characters, grid)
    if strips := _prompt_strips(emptied, grid):
        surely = perhaps = strips
    places = _places(grid)
    table.printed = {places[cell] for cell in surely}
    table.perhaps_printed = {places[cell] for cell in perhaps}


def _character(cell: Cell, marks: list[Mark], shares: Shares, outside: Cells, page: PageInk, grid: Grid) -> Mark:
    """A cell's character, with any dot of it that lies above or below the cell.

    `marks` are the cell's writing. Dots are looked for among the marks that `shares` has on the rims of cells, and
    among those `outside`, which lie in strips that are not for writing.
    """
    row, column = cell
    beyond: list[Mark] = []
    loose: list[Mark] = []
    for neighbour in ((row - 1, column), (row + 1, column)):
        on_its_rim = shares.on_rim.get(neighbour, ())
        beyond += [mark for mark in on_its_rim if mark.size > LEAST_BEYOND * page.scale.stroke]
        loose += outside.get(neighbour, ())
    return character_in(marks, shares.on_rim.get(cell, []), beyond, loose, page, grid)


def _faint_characters(empty: list[Cell], page: PageInk, grid: Grid) -> dict[Cell, Mark]:
    """Return the writing that was too faint to become a mark, for each of the `empty` cells that has any."""
    characters = {}
    for cell in empty:
        if mark := faint_character(page.writing, grid.window_of(cell), page.scale):
            characters[cell] = mark
    return characters


def _crowded_cells(characters: Mapping[Cell, Mark], shares: Shares, grid: Grid) -> set[Cell]:
    """The cells whose character is close to the line above or below it, or to a neighbour's stroke.

    `shares.guests` has, for each cell, the ends of its neighbours' strokes that reach into it.
    """
    placed = grid.placed(list(characters.values()))
    _, tops, _, bottoms = placed.sides.T
    _, cell_tops, _, cell_bottoms = placed.insides.T
    gaps = np.minimum(tops - cell_tops, cell_bottoms - bottoms)
    close_to_line = CORNER * grid.side  # the zone along the walls in which bits of ruling are looked for
    crowded = {cell for cell, gap in zip(characters, gaps.tolist(), strict=True) if gap <= close_to_line}
    for cell, mark in characters.items():
        if any(box_distance(mark, guest) <= DOT_REACH * grid.side for guest in shares.guests.get(cell, ())):
            crowded.add(cell)
    return crowded


def _overflowing_rows(contents: dict[Cell, Mark], grid: Grid) -> set[int]:
    """The narrow rows whose `contents` are too tall for prompts, and so are writing between guides."""
    top_left_ys, _, _, bottom_left_ys = grid.corners(list(contents))[..., 1].T
    heights = np.array([len(mark.mask) for mark in contents.values()])
    tall = heights > TOO_TALL * (bottom_left_ys - top_left_ys)
    counts = Counter(row for (row, _), is_tall in zip(contents, tall, strict=True) if is_tall)
    return {row for row, count in counts.items() if count >= OVERFLOWING * len(grid.columns)}


def _prompt_strips(emptied: Set[Cell], grid: Grid) -> set[Cell]:
    """The cells of the rows and columns that held little but the form's print, where those are not most of the page."""
    in_strips: set[Cell] = set()
    for axis in (0, 1):  # rows, and then columns
        cell_counts = Counter(cell[axis] for cell in grid.roomy)
        emptied_counts = Counter(cell[axis] for cell in emptied & set(grid.roomy))
        strips = {strip for strip, count in emptied_counts.items() if count > PROMPT_STRIP * cell_counts[strip]}
        in_strips |= {cell for cell in grid.roomy if cell[axis] in strips}
    return in_strips if len(in_strips) <= MOST_PROMPT_STRIPS * len(grid.roomy) else set()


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
    parts = without_strays(in_cell, page.scale)
    body = joined(parts)

    most_aside = max(DOT_ASIDE_STROKES * stroke, DOT_ASIDE_CELL * grid.side)
    strays = [mark for mark in in_cell if mark not in parts]
    for mark in strays:
        if _is_dot_of(body, mark, stroke, most_aside) or mark.firm >= STROKE_AREA * stroke**2:
            parts.append(mark)

    reach = DOT_REACH * grid.side
    level_halves, _ = grid.halves  # half the width of each level line
    line_thickness = 2 * int(level_halves.max()) + 2
    parts += _dots_among(on_rim, body, stroke, area_share=1, reach=reach)
    parts += _dots_among(beyond, body, stroke, area_share=1, reach=line_thickness)
    parts += _dots_among(loose, body, stroke, area_share=LOOSE_DOT_SHARE, reach=reach)
    return joined(parts)


def _is_dot_of(body: Mark, mark: Mark, stroke: float, most_aside: float) -> bool:
    """Whether a mark is at least a dot of the pen, and at most `most_aside` pixels to the left or right of `body`."""
    _, body_columns = body.window
    _, mark_columns = mark.window
    aside = max(mark_columns.start - body_columns.stop, body_columns.start - mark_columns.stop)
    return (
        aside <= most_aside
        and mark.firm >= LEAST_DOT_AREA * stroke**2
        and min(mark.mask.shape) >= LEAST_DOT_WIDTH * stroke
    )


def _dots_among(marks: list[Mark], body: Mark, stroke: float, *, area_share: float, reach: float) -> list[Mark]:
    """The dots right above or below `body`, within `reach` pixels, that have less than `area_share` of its area.

    `body` is the rest of the character, and `stroke` the pen's width in pixels.
    """
    dots = []
    for mark in marks:
        is_small = mark.area < area_share * body.area and mark.size <= LARGEST_DOT * body.size
        if is_small and box_distance(mark, body) <= reach and _is_dot_of(body, mark, stroke, most_aside=0):
            dots.append(mark)
    return dots
