"""Cuts a flattened sheet along its known cells, with the page importer's checks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from inkdb.imaging.sheet_frame import MM, Rectangle
from inkdb.records import Box, Floats, Integers, Mask

from ..pages.cell_doubts import ACROSS_LINES, ANOTHER_MARK, FAINT, TOUCHES_PROMPT, leaves_a_mark
from ..pages.form.fitting import INK
from ..pages.form.subtraction import DARKER, PRINTED, subtract
from ..pages.pieces import Cell, Cut, combined
from ..pages.ruling.cells import Grid
from ..pages.ruling.sharing import share_out
from ..pages.segment.binarize import Darkness, rebinarized
from ..pages.segment.characters import box_distance
from ..pages.segment.glyphs import Canvas, PageInk
from ..pages.segment.marks import Hidden, Mark, faint_character, find_marks
from ..pages.tables import USUAL_WRITING, character_in
from .doubts import HIDDEN, Doubts
from .fitting import Flat, darkness_of
from .show_through import erase_show_through

SLACK = 0.3 * MM  # that the print may be out of place
LEAST_MARK = 0.45 * MM  # the side of the smallest dot that is writing
HALF_STROKE = 0.4 * MM
PROMPT_FOUND = 0.7  # the share of a cell's prompt that must show
DARKEST_PAPER = 0.3  # of the page's usual: darker than a shadow


@dataclass(frozen=True, eq=False)
class Written:
    """A character that was cut from a sheet. `within` is its box in its cell, in millimetres."""

    cut: Cut
    within: tuple[float, ...]


def _grid(flat: Flat, sides: Floats) -> tuple[Grid, list[Cell]]:
    """Return the sheet's grid, and each cell's row and column in it. `sides` has each cell's left, top, right and
    bottom.

    Above each row of cells, the grid has another row for the strip of its prompts.
    """
    height, width = flat.grey.shape
    edge = MM * flat.scale
    levels = np.unique(np.r_[sides[:, 1] - edge / 2, sides[:, 3] + edge / 2].round()).astype(int)
    uprights = np.unique(np.r_[sides[:, 0] - edge, sides[:, 2].max() + edge].round()).astype(int)
    middles = (sides[:, :2] + sides[:, 2:]) / 2
    cells = [(int(np.searchsorted(levels, y)), int(np.searchsorted(uprights, x))) for x, y in middles]

    def lines(at: Integers, end: int, length: int) -> Integers:
        return np.broadcast_to(np.r_[-1, at, end][:, None], (len(at) + 2, length))

    halves = np.zeros(len(levels) + 2, int), np.zeros(len(uprights) + 2, int)
    rows, columns = (tuple(sorted(set(places))) for places in zip(*cells, strict=True))
    return Grid(lines(levels, height, width), lines(uprights, width, height), halves, rows, columns), cells


def _level(levels: np.ndarray, share: float) -> int:
    """Return the level that this share of the levels lie below."""
    return int(np.searchsorted(np.bincount(levels.ravel(), minlength=1).cumsum(), share * levels.size))


def _hidden_cells(flat: Flat, everything: Darkness, sides: Floats, shape: tuple[int, ...]) -> list[bool]:
    """Return for each cell whether it is covered, torn off or outside the picture, whose shape is `shape`.

    That shows where the print is not what the blank has. Pale lines count only if the scan has kept them.
    """
    near = cv2.dilate(everything.levels, np.ones((5, 5), np.uint8))
    band, shares = round(9 * MM * flat.scale), []
    for left, top, right, bottom in sides.round().astype(int).tolist():
        above, window = (
            np.s_[max(top - band, 0) : top - 3, left:right],
            np.s_[top - 2 : bottom + 3, left - 2 : right + 3],
        )
        prompt, lines = near[above][flat.printed[above] > INK], near[window][flat.printed[window] > PRINTED]
        corners = flat.corners_in_picture((left, top, right - left, bottom - top))
        inside = bool((corners >= 0).all() and (corners < shape[::-1]).all())
        paper = _level(cv2.dilate(flat.grey[window][::4, ::4], np.ones((5, 5), np.uint8)), 0.03) * inside
        found = (prompt > everything.floor).mean() if len(prompt) else 1.0
        shares.append((found, _level(lines, 0.22), paper))
    prompts, pale, papers = np.array(shares).T
    faded = (np.median(pale) > PRINTED) & (pale < 0.35 * np.median(pale))
    return list(((prompts < PROMPT_FOUND) | faded | (papers < DARKEST_PAPER * np.median(papers))).tolist())


def _without_lines(writing: Darkness, lines: Mask, sides: Floats, slack: int) -> tuple[list[Mark], list[Hidden]]:
    """Take the cells' lines off `writing`, in the shade that they have here: a copier can turn them black."""
    around = np.ones((2 * slack + 1,) * 2, np.uint8)
    seen, shades = cv2.dilate(writing.levels, around), np.zeros_like(writing.levels)
    windows = [np.s_[top - 4 : bottom + 5, left - 4 : right + 5] for left, top, right, bottom in sides.astype(int)]
    along = [seen[window][lines[window]] for window in windows]
    usual = np.median([_level(line_levels, 0.9) for line_levels in along])
    for window, line_levels in zip(windows, along, strict=True):
        shades[window] = lines[window] * np.uint8(max(usual, min(_level(line_levels, 0.7), 1.5 * usual), PRINTED + 1))
    if (limit := DARKER[0] * int(shades.max()) + DARKER[1]) >= writing.firm:
        return subtract(writing, shades, slack)
    writing.levels[(cv2.dilate(shades, around) > 0) & (writing.levels <= limit)] = 0
    return [], []


def cut_sheet(flat: Flat, asked: Sequence[tuple[str, Rectangle]], shape: tuple[int, ...]) -> tuple[list[Written], int]:
    """Return the characters on a sheet, and how many cells cannot be seen whole.

    `asked` has each cell's label and its rectangle on the sheet. `shape` is that of the original picture.
    """
    everything = darkness_of(flat.grey)
    sides = np.array([flat.sides(box) for _, box in asked])
    grid, cells = _grid(flat, sides)
    slack = max(2, round(SLACK * flat.scale))
    hidden = _hidden_cells(flat, everything, sides, shape)
    prompts = cv2.dilate((flat.printed > 90).view(np.uint8), np.ones((2 * slack + 3,) * 2, np.uint8)).view(bool)
    # The pen may be paler than the prompts, so the cells alone set the thresholds.
    writing = rebinarized(everything, everything.levels * ~prompts)
    printed, covered = _without_lines(writing, (flat.printed > PRINTED) & ~prompts, sides, slack)
    windows = [np.s_[top:bottom, left:right] for left, top, right, bottom in sides.round().astype(int).tolist()]
    erase_show_through(writing.levels, prompts | (flat.printed > PRINTED), windows, round(HALF_STROKE * flat.scale))
    writing = rebinarized(everything, writing.levels)
    marks, scale = find_marks(writing, grid.side)
    marks = [mark for mark in marks if mark.area >= (LEAST_MARK * flat.scale) ** 2]
    if scale is None or not marks:
        return [], sum(hidden)
    scale = replace(scale, size=max(scale.size, USUAL_WRITING * grid.side))
    page = PageInk(Canvas(flat.grey, flat.grey.shape, 0), everything, writing, marks, scale, covered, printed)
    found = []
    beside = cv2.dilate(prompts.view(np.uint8), np.ones((5, 5), np.uint8)).view(bool)
    characters = list(_characters(page, grid, cells, beside))
    doubts = Doubts(page, {at: mark for at, mark, _ in characters}, sides, beside, flat.printed)
    for at, mark, doubt in characters:
        doubt = doubt or doubts.of(at, asked[at][0])
        piece = page.piece(mark, 0)
        within = (np.array(mark.box) - (*sides[at, :2], 0, 0)) / (MM * flat.scale)
        piece.box = _box_in_picture(flat, mark.box, shape)
        row, column = grid.rows.index(cells[at][0]), grid.columns.index(cells[at][1])
        if not (hidden[at] and doubt is FAINT):
            found.append(
                Written(Cut(piece, row, column, asked[at][0], HIDDEN if hidden[at] else doubt, at), tuple(within))
            )
    return found, sum(hidden)


def _characters(page: PageInk, grid: Grid, cells: list[Cell], beside: Mask) -> Iterator[tuple[int, Mark, str | None]]:
    """Yield the number, the mark and any reason to hold it, for each cell with writing.

    `beside` is true on the printed prompts and close to them.
    """
    shares, stroke = share_out(page.marks, grid), page.scale.stroke

    def touches(mark: Mark) -> bool:
        return bool((beside[mark.window] & mark.mask).any())

    for at, (row, column) in enumerate(cells):
        if not (in_cell := shares.cells.get((row, column))):
            if faint := faint_character(page.writing, grid.window_of((row, column)), page.scale):
                yield at, faint, FAINT
            continue
        loose = [
            other
            for strip in (row - 1, row + 1)
            for kept in (shares.cells, shares.on_rim)
            for other in kept.get((strip, column), ())
        ]
        mark = character_in(
            in_cell,
            shares.on_rim.get((row, column), []),
            [],
            [other for other in loose if not touches(other)],
            page,
            grid,
        )
        if mark.size < 3 * stroke and mark.firm < stroke**2 / 2:
            continue  # dust
        outside = (
            other for other in loose if 0 < box_distance(other, mark) < grid.side / 4 and other.firm > 8 * stroke**2
        )
        doubts = (
            (touches(mark), TOUCHES_PROMPT),
            ((row, column) in shares.disputed, ACROSS_LINES),
            ((len(in_cell) > 1 and leaves_a_mark(in_cell, mark, page)) or any(outside), ANOTHER_MARK),
        )
        yield at, mark, combined(grid.doubts([mark])[0]) or next((reason for holds, reason in doubts if holds), None)


def _box_in_picture(flat: Flat, box: Box, shape: tuple[int, ...]) -> Box:
    """Return the box of the original picture, of this `shape`, that encloses a box of the flattened sheet."""
    corners = flat.corners_in_picture(box)
    low = np.clip(np.floor(corners.min(axis=0) + 0.5), 0, np.array(shape[::-1]) - 1).astype(int)
    high = np.clip(np.ceil(corners.max(axis=0) + 0.5), low + 1, shape[::-1]).astype(int)
    return int(low[0]), int(low[1]), int(high[0] - low[0]), int(high[1] - low[1])
