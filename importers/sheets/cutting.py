"""Cuts a flattened sheet along its known cells, with the page importer's checks.

Levels are of darkness, from 0 for paper to 255 for black. In a `Darkness`, what is above `firm` is surely ink, and what
is below `floor` is noise. A mark's `firm` is its number of pixels that are surely ink. `flat.printed` has the levels of
the blank sheet, where those above `PRINTED` are any print, and those above `INK` dark print.

Lengths on the sheet are in points, of which a millimetre has `MM`. `flat.scale` turns them into pixels.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from inkdb.imaging.sheet_frame import MM, Rectangle
from inkdb.records import Box, Floats, Integers, Mask, Pixels

from ..pages.cell_doubts import ACROSS_LINES, ANOTHER_MARK, FAINT, TOUCHES_PROMPT, leaves_a_mark
from ..pages.form.fitting import INK
from ..pages.form.subtraction import DARKER, PRINTED, subtract
from ..pages.pieces import Cell, Cut, combined
from ..pages.ruling.cells import Grid
from ..pages.ruling.sharing import Shares, share_out
from ..pages.segment.binarize import Darkness, rebinarized
from ..pages.segment.characters import box_distance
from ..pages.segment.glyphs import Canvas, PageInk
from ..pages.segment.marks import Hidden, Mark, faint_character, find_marks
from ..pages.tables import USUAL_WRITING, character_in
from .doubts import HIDDEN, Doubts
from .fitting import Flat, darkness_of
from .show_through import erase_show_through

SLACK = 0.3 * MM  # that the print may be out of place
LEAST_SLACK = 2  # pixels
LEAST_MARK = 0.45 * MM  # the side of the smallest dot that is writing
HALF_STROKE = 0.4 * MM
PROMPT_INK = 90  # the level on the blank above which print is a prompt: the cells' lines are paler

# Whether a cell is hidden.
PROMPT_BAND = 9 * MM  # above the cell, where its prompt is looked for
PROMPT_FOUND = 0.7  # the share of a cell's prompt that must show
PALEST_OF_LINES = 0.22  # the share of a cell's lines that is passed over in measuring them
FADED_LINES = 0.35  # of the level of the usual cell's lines: paler ones are covered or gone
DARKEST_OF_PAPER = 0.03  # the share of a cell's paper that is passed over in measuring it
DARKEST_PAPER = 0.3  # of the page's usual: darker than a shadow

# The shade of the cells' lines. Writing may lie on the darkest part of them.
USUAL_SHADE_AT, CELL_SHADE_AT = 0.9, 0.7  # quantiles of a cell's lines: for the page's usual shade, and for the cell's
DARKEST_SHADE = 1.5  # times the usual shade: the most for one cell

DUST_SIZE = 3  # stroke widths: a smaller mark is dust, unless it has enough firm ink
DUST_AREA = 0.5  # squared stroke widths: that firm ink
STRAY_REACH = 0.25  # of a cell's side: a stroke outside the cell that is this near the character may belong to it
STRAY_AREA = 8  # squared stroke widths: the firm ink that makes a mark such a stroke

_AROUND = np.ones((5, 5), np.uint8)


@dataclass(frozen=True, eq=False)
class Written:
    """A character that was cut from a sheet.

    `cut` has its picture, its row and column, its label and any reason to hold it. `within` is its x, y, width and
    height in millimetres, from its cell's top left corner.
    """

    cut: Cut
    within: tuple[float, ...]


class _Character(NamedTuple):
    """The writing in the sheet's cell with this `number`, and any reason to hold it."""

    number: int
    mark: Mark
    doubt: str | None


def cut_sheet(flat: Flat, asked: Sequence[tuple[str, Rectangle]], shape: tuple[int, ...]) -> tuple[list[Written], int]:
    """Return the characters on a sheet, and how many cells cannot be seen whole.

    `asked` has each cell's label and its rectangle on the sheet. `shape` is that of the original picture. `flat` is
    that picture warped onto the printed sheet. A character is marked as held if it is doubtful, or if its cell cannot
    be seen whole.
    """
    # `everything` is the darkness of print and writing together. `sides` has a row for each cell: its left, top, right
    # and bottom in the pixels of `flat`.
    everything = darkness_of(flat.grey)
    sides = np.array([flat.sides(box) for _, box in asked])
    grid, cells = _grid(flat, sides)
    hidden = _hidden_cells(flat, everything, sides, shape)
    slack = max(LEAST_SLACK, round(SLACK * flat.scale))
    prompts = _widened(flat.printed > PROMPT_INK, slack + 1)
    page = _page_ink(flat, everything, prompts, sides, grid, slack)
    if page is None:
        return [], sum(hidden)

    near_prompts = _widened(prompts, reach=2)
    characters = list(_characters(page, grid, cells, near_prompts))
    marks = {character.number: character.mark for character in characters}
    doubts = Doubts(page, marks, sides, near_prompts, flat.printed)
    written = []
    for number, mark, doubt in characters:
        label, _ = asked[number]
        held = doubt or doubts.of(number, label)
        if hidden[number]:
            if held is FAINT:  # a faint trace in a hidden cell is not taken for writing
                continue
            held = HIDDEN
        piece = page.piece(mark, slope=0)
        piece.box = _box_in_picture(flat, mark.box, shape)
        row, column = cells[number]
        cut = Cut(piece, grid.rows.index(row), grid.columns.index(column), label, held, number)
        left, top, _, _ = sides[number]
        within = (np.array(mark.box) - (left, top, 0, 0)) / (MM * flat.scale)
        written.append(Written(cut, tuple(within)))
    return written, sum(hidden)


def _widened(mask: Mask, reach: int) -> Mask:
    """Return the mask, grown by `reach` pixels on every side."""
    square = np.ones((2 * reach + 1,) * 2, np.uint8)
    return np.asarray(cv2.dilate(mask.view(np.uint8), square)).view(bool)


def _grid(flat: Flat, sides: Floats) -> tuple[Grid, list[Cell]]:
    """Return the sheet's grid, and each cell's row and column in it.

    `sides` has each cell's left, top, right and bottom. Above each row of cells, the grid has another row for the strip
    of its prompts.
    """
    height, width = flat.grey.shape
    lefts, tops, rights, bottoms = sides.T
    millimetre = MM * flat.scale
    # Level lines run just above and below each row. Upright ones run just left of each column, and right of the last.
    line_ys = np.unique(np.r_[tops - millimetre / 2, bottoms + millimetre / 2].round()).astype(int)
    line_xs = np.unique(np.r_[lefts - millimetre, rights.max() + millimetre].round()).astype(int)
    middles = (sides[:, :2] + sides[:, 2:]) / 2
    cells = [(int(np.searchsorted(line_ys, y)), int(np.searchsorted(line_xs, x))) for x, y in middles]
    grid = Grid(
        tops=_straight_lines(line_ys, far_edge=height, length=width),
        lefts=_straight_lines(line_xs, far_edge=width, length=height),
        halves=(np.zeros(len(line_ys) + 2, int), np.zeros(len(line_xs) + 2, int)),  # no line or edge has any width
        rows=tuple(sorted({row for row, _ in cells})),
        columns=tuple(sorted({column for _, column in cells})),
    )
    return grid, cells


def _straight_lines(places: Integers, far_edge: int, length: int) -> Integers:
    """Return straight lines in the form that a `Grid` keeps, an array of the shape (lines + 2, `length`).

    A row has a line's place at each pixel along it, which here is always that line's item of `places`. The first and
    last rows are the page's edges, at -1 and `far_edge`.
    """
    with_edges = np.r_[-1, places, far_edge]
    return np.broadcast_to(with_edges[:, None], (len(with_edges), length))


def _quantile(levels: np.ndarray, share: float) -> int:
    """Return the level that this share of the levels lie below."""
    running_counts = np.bincount(levels.ravel(), minlength=1).cumsum()
    return int(np.searchsorted(running_counts, share * levels.size))


def _hidden_cells(flat: Flat, everything: Darkness, sides: Floats, shape: tuple[int, ...]) -> list[bool]:
    """Return for each cell whether it is covered, torn off or outside the original picture, whose shape is `shape`.

    A cell is hidden if its prompt or its lines are missing, or its paper is too dark. Pale lines count only if the scan
    has kept them. `everything` is the darkness of the flattened sheet `flat`, print included, and `sides` has a row for
    each cell: its left, top, right and bottom.
    """
    darkest_near = cv2.dilate(everything.levels, _AROUND)
    band = round(PROMPT_BAND * flat.scale)
    measures = []
    for left, top, right, bottom in sides.round().astype(int).tolist():
        above = np.s_[max(top - band, 0) : top - 3, left:right]  # it ends clear of the cell's line
        on_prompt = darkest_near[above][flat.printed[above] > INK]
        prompt_share = (on_prompt > everything.floor).mean() if len(on_prompt) else 1.0

        with_lines = np.s_[top - 2 : bottom + 3, left - 2 : right + 3]  # the cell, and 2 pixels round it
        on_lines = darkest_near[with_lines][flat.printed[with_lines] > PRINTED]
        line_level = _quantile(on_lines, PALEST_OF_LINES)

        corners = flat.corners_in_picture((left, top, right - left, bottom - top))
        is_in_picture = (corners >= 0).all() and (corners < shape[::-1]).all()
        paper_brightness = _paper_brightness(flat.grey[with_lines]) if is_in_picture else 0
        measures.append((prompt_share, line_level, paper_brightness))
    prompt_shares, line_levels, brightnesses = np.array(measures).T
    usual_line = np.median(line_levels)
    lacks_prompt = prompt_shares < PROMPT_FOUND
    lacks_lines = (usual_line > PRINTED) & (line_levels < FADED_LINES * usual_line)
    lacks_paper = brightnesses < DARKEST_PAPER * np.median(brightnesses)
    return list((lacks_prompt | lacks_lines | lacks_paper).tolist())


def _paper_brightness(cell: Pixels) -> int:
    """Return the brightness of a cell's darkest paper. As in the grey pixels `cell`, 0 is black and 255 white."""
    # In a copy of a quarter the size, each pixel becomes the lightest near it, which wipes out the strokes.
    without_strokes = cv2.dilate(cell[::4, ::4], _AROUND)
    return _quantile(without_strokes, DARKEST_OF_PAPER)


def _page_ink(flat: Flat, everything: Darkness, prompts: Mask, sides: Floats, grid: Grid, slack: int) -> PageInk | None:
    """Return the sheet's ink with the `prompts`, the lines and any show-through taken off, or None if nothing is left.

    `slack` is how many pixels the print may be out of place. `everything` is the darkness of the flattened sheet
    `flat`, print included. `sides` has a row for each cell: its left, top, right and bottom. `grid` has the lines
    between the cells.
    """
    is_print = flat.printed > PRINTED
    # The pen may be paler than the prompts, so the cells alone set the thresholds.
    writing = rebinarized(everything, everything.levels * ~prompts)
    printed, covered = _erase_lines(writing, is_print & ~prompts, sides, slack)
    windows = [np.s_[top:bottom, left:right] for left, top, right, bottom in sides.round().astype(int).tolist()]
    erase_show_through(writing.levels, prompts | is_print, windows, round(HALF_STROKE * flat.scale))
    writing = rebinarized(everything, writing.levels)
    marks, scale = find_marks(writing, grid.side)
    marks = [mark for mark in marks if mark.area >= (LEAST_MARK * flat.scale) ** 2]
    if scale is None or not marks:
        return None
    # `scale.size` is a typical character's longer side. It is taken to be at least a set share of a cell's side.
    scale = replace(scale, size=max(scale.size, USUAL_WRITING * grid.side))
    canvas = Canvas(flat.grey, flat.grey.shape, turns=0)
    return PageInk(canvas, everything, writing, marks, scale, covered, printed)


def _erase_lines(writing: Darkness, lines: Mask, sides: Floats, slack: int) -> tuple[list[Mark], list[Hidden]]:
    """Erase the cells' printed lines from `writing`, in place.

    Return the marks that were erased whole, and the places where a stroke may have been erased with a line. `lines` is
    true where the blank has them, and may be `slack` pixels out of place. `sides` has a row for each cell: its left,
    top, right and bottom. The lines are taken in the shade that they have here, since a copier can turn them black.
    """
    around = np.ones((2 * slack + 1,) * 2, np.uint8)
    darkest_near = cv2.dilate(writing.levels, around)
    windows = [np.s_[top - 4 : bottom + 5, left - 4 : right + 5] for left, top, right, bottom in sides.astype(int)]
    levels_by_cell = [darkest_near[window][lines[window]] for window in windows]
    usual_shade = np.median([_quantile(line_levels, USUAL_SHADE_AT) for line_levels in levels_by_cell])
    # `shades` becomes a picture of the lines alone, each cell's in its own darkness.
    shades = np.zeros_like(writing.levels)
    for window, line_levels in zip(windows, levels_by_cell, strict=True):
        cell_shade = min(_quantile(line_levels, CELL_SHADE_AT), DARKEST_SHADE * usual_shade)
        shades[window] = lines[window] * np.uint8(max(usual_shade, cell_shade, PRINTED + 1))
    times, more = DARKER  # print may come out this many times as dark, and these levels more, before it is the pen's
    darkest_line = times * int(shades.max()) + more
    if darkest_line >= writing.firm:
        return subtract(writing, shades, slack)
    # The lines are paler than any firm ink, so they hide no stroke.
    near_lines = cv2.dilate(shades, around) > 0
    writing.levels[near_lines & (writing.levels <= darkest_line)] = 0
    return [], []


def _characters(page: PageInk, grid: Grid, cells: list[Cell], near_prompts: Mask) -> Iterator[_Character]:
    """Yield the character of each cell that has writing. `near_prompts` is true on the prompts and close to them.

    `page` has the marks of ink, and `cells` has each cell's row and column in `grid`. A cell with only dust is skipped.
    """
    shares = share_out(page.marks, grid)
    stroke = page.scale.stroke  # the pen's width in pixels
    for number, cell in enumerate(cells):
        in_cell = shares.cells.get(cell)
        if not in_cell:
            if faint := faint_character(page.writing, grid.window_of(cell), page.scale):
                yield _Character(number, faint, FAINT)
            continue
        loose = _marks_above_and_below(cell, shares)
        clear_of_prompts = [other for other in loose if not _touches(other, near_prompts)]
        on_rim = shares.on_rim.get(cell, [])  # these may be bits of the cell's line
        mark = character_in(in_cell, on_rim, beyond=[], loose=clear_of_prompts, page=page, grid=grid)
        if mark.size < DUST_SIZE * stroke and mark.firm < DUST_AREA * stroke**2:
            continue
        doubt: str | None = None
        if misplaced := combined(grid.doubts([mark])[0]):  # such as that it fills its cell, or lies at the edge
            doubt = misplaced
        elif _touches(mark, near_prompts):
            doubt = TOUCHES_PROMPT
        elif cell in shares.disputed:  # one of its marks may as well be the neighbour's
            doubt = ACROSS_LINES
        elif _has_another_mark(mark, in_cell, loose, page, grid):
            doubt = ANOTHER_MARK
        yield _Character(number, mark, doubt)


def _marks_above_and_below(cell: Cell, shares: Shares) -> list[Mark]:
    """Return the marks in the strips of prompts that lie above and below a cell.

    `shares` has the marks in each cell of the grid and on its rim. The strips are rows of that grid too.
    """
    row, column = cell
    marks: list[Mark] = []
    for neighbour in ((row - 1, column), (row + 1, column)):
        marks += shares.cells.get(neighbour, ())
        marks += shares.on_rim.get(neighbour, ())
    return marks


def _touches(mark: Mark, mask: Mask) -> bool:
    return bool((mask[mark.window] & mark.mask).any())


def _has_another_mark(character: Mark, in_cell: list[Mark], loose: list[Mark], page: PageInk, grid: Grid) -> bool:
    """Whether a mark of the pen was left out of a character: one in its cell, or a `loose` stroke just outside it.

    `in_cell` are all the marks in its cell, and `loose` those in the strips above and below. `page` gives the pen's
    width, and `grid` the size of a cell.
    """
    if len(in_cell) > 1 and leaves_a_mark(in_cell, character, page):
        return True
    # The distance is 0 where the two boxes overlap or touch.
    strokes = (mark for mark in loose if mark.firm > STRAY_AREA * page.scale.stroke**2)
    return any(0 < box_distance(stroke, character) < STRAY_REACH * grid.side for stroke in strokes)


def _box_in_picture(flat: Flat, box: Box, shape: tuple[int, ...]) -> Box:
    """Return the box of the original picture, of this `shape`, that encloses a box of the flattened sheet."""
    corners = flat.corners_in_picture(box)
    picture_size = np.array(shape[::-1])
    # The corners count from a pixel's middle, and adding 0.5 counts from its edge. The box keeps at least one pixel.
    start = np.clip(np.floor(corners.min(axis=0) + 0.5), 0, picture_size - 1).astype(int)
    end = np.clip(np.ceil(corners.max(axis=0) + 0.5), start + 1, picture_size).astype(int)
    x, y = start.tolist()
    width, height = (end - start).tolist()
    return x, y, width, height
