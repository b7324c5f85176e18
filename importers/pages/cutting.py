"""The stages of cutting a page, in order."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from inkdb.imaging.polarity import dark_on_light

from ..decoding import Scan
from .label.appearance import describe
from .layout import Layout
from .pieces import Line, Option, Piece, Sheet
from .ruling.cells import Grid, share_out
from .ruling.grid import Ruling, find_ruling
from .ruling.printed import printed_cells, without_prompts
from .ruling.removal import Band, bands_of, erase, mend
from .segment.binarize import Darkness, Method, binarize, rebinarized
from .segment.characters import is_tiny, spacing_of, spans_of, stacks_of, without_strays
from .segment.glyphs import Canvas, glyph_of
from .segment.marks import Mark, Scale, faint_character, find_marks, joined, stroke_of, without_smudges
from .segment.text_lines import find_lines

LEAST_WRITING = 0.14  # of a cell's side: if the usual mark is smaller, the cells hold only dust
USUAL_WRITING = 0.3  # of a cell's side: the least that a mark's size is compared with
MOST_ASTRAY = 0.4  # the share of characters across lines, beyond which the writer ignored the squares
MOST_MARKS = 30_000


@dataclass(frozen=True)
class Settings:
    layout: Layout | None = None
    method: Method = "auto"
    rtl: bool = False


@dataclass(frozen=True, eq=False)
class Page:
    """`writing` is `everything` without the ruling."""

    canvas: Canvas
    everything: Darkness
    writing: Darkness
    marks: list[Mark]
    scale: Scale

    def piece(self, mark: Mark, slope: float) -> Piece:
        glyph = glyph_of(mark, self.canvas, self.writing, self.everything, slope)
        return Piece(glyph, self.canvas.box_on_scan(mark.box), mark.size / self.scale.size)


def cut_page(scan: Scan, settings: Settings, turns: int = 0) -> Sheet:
    grey = np.ascontiguousarray(np.rot90(dark_on_light(scan.square()), -turns))
    everything = binarize(grey, settings.method)
    ruling = _ruling(everything, settings.layout)
    across, down = bands_of(ruling, everything) if ruling else ([], [])
    grid = Grid.of(across, down, ruling.rows, ruling.columns) if ruling and ruling.rows and ruling.columns else None
    writing = _writing(everything, across + down, grid, settings.method)
    marks, scale = find_marks(writing, grid.side if grid else None)
    if scale is None or not marks or len(marks) > MOST_MARKS or not scale.is_writing:
        return Sheet(turns=turns)
    page = Page(Canvas(grey, scan.grey.shape, turns), everything, writing, marks, scale)
    sheet = _ruled(page, grid, ruling.across.field.slope, settings) if ruling and grid else None
    sheet = sheet or _unruled(page, settings.rtl)
    sheet.turns = turns
    if settings.layout and settings.layout.is_varied:
        describe(sheet.pieces)
    return sheet


def _ruling(darkness: Darkness, layout: Layout | None) -> Ruling | None:
    """Ruling that is much fainter than the writing only shows at the lowest threshold."""
    wanted = layout.shape if layout else None
    ruling = find_ruling(darkness.levels > darkness.faint, wanted)
    if (ruling is None or not ruling.rows) and darkness.floor < 0.8 * darkness.faint:
        fainter = find_ruling(darkness.levels > darkness.floor, wanted)
        return fainter if fainter and (fainter.rows or fainter.lines > (ruling.lines if ruling else 2)) else ruling
    return ruling


def _writing(everything: Darkness, bands: list[Band], grid: Grid | None, method: Method) -> Darkness:
    """Without the ruling, the threshold is found again: pencil is far lighter than a printed grid."""
    if not bands:
        return everything
    levels = erase(everything.levels, bands)
    inside = grid.window if grid else (slice(None), slice(None))
    writing = rebinarized(everything, levels, inside) if method == "auto" else Darkness(levels, *everything.limits)
    mend(writing, everything.levels, bands, stroke_of(levels[inside], writing.firm))
    return writing


def _ruled(page: Page, grid: Grid, slope: float, settings: Settings) -> Sheet | None:
    """None if the lines are not the writer's cells: a frame, a table of whole rows, or squared paper."""
    shape = len(grid.rows), len(grid.columns)
    cells, astray = share_out(page.marks, grid)
    asked = len(settings.layout.cells) if settings.layout else 4
    if shape[0] * shape[1] < asked / 2:
        return None
    sheet = Sheet(shape)
    if not cells or page.scale.size < LEAST_WRITING * grid.side:
        return sheet
    if astray > MOST_ASTRAY and not (settings.layout and settings.layout.shape == shape):
        return None
    page = replace(page, scale=replace(page.scale, size=max(page.scale.size, USUAL_WRITING * grid.side)))
    cells = without_prompts(cells, grid)
    contents = {
        cell: joined(without_strays(without_smudges(own, page.writing), page.scale)) for cell, own in cells.items()
    }
    if not contents:
        return sheet
    printed, perhaps_printed = printed_cells(contents, grid)
    doubts = dict(zip(contents, grid.doubts(list(contents.values())), strict=True))
    for cell in product(grid.rows, grid.columns):
        if cell not in contents and (faint := faint_character(page.writing, grid.window_of(cell), page.scale)):
            contents[cell], doubts[cell] = faint, "this is much fainter than the rest, and may have been rubbed out"
    for cell, mark in contents.items():
        column = grid.columns.index(cell[1])
        place = grid.rows.index(cell[0]), shape[1] - 1 - column if settings.rtl else column
        sheet.cells[place] = page.piece(mark, slope)
        sheet.cells[place].doubt = doubts[cell]
        sheet.printed |= {place} if cell in printed else set()
        sheet.perhaps_printed |= {place} if cell in perhaps_printed else set()
    return sheet


def _unruled(page: Page, rtl: bool) -> Sheet:
    found, slope = find_lines(page.marks, page.scale)
    lines = [stacks_of(line, slope, page.scale) for line in found]
    spacing = spacing_of(lines, page.scale)
    sheet = Sheet()
    for stacks in lines:
        options = []
        for span in spans_of(stacks, spacing, page.scale):
            start, end = (len(stacks) - span.end, len(stacks) - span.start) if rtl else (span.start, span.end)
            options.append(Option(start, end, span.cost, page.piece(span.mark, slope)))
        dust = [is_tiny(stack, page.scale) or stack.firm < 0.03 * stack.area for stack in stacks]
        sheet.lines.append(Line(dust[::-1] if rtl else dust, options))
    return sheet
