"""The stages of cutting a page, in order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import cv2
import numpy as np

from inkdb.records import Pixels, Reason

from ..decoding import Scan
from .cell_doubts import TOUCHES_PROMPT
from .form.fitting import Form, PrintOutline, contrast, fit_form
from .form.lattice import is_filled_in, printed_prompts
from .form.removal import Writing, without_print
from .form.ticks import repeated_ticks
from .form.typeset import typeset_lines
from .label.appearance import describe
from .layout import SKIP, Layout
from .pieces import SQUARED, TYPESET, Attempt, CutPage, Line, Option
from .ruling.blocks import Block, find_blocks
from .ruling.corners import Corners, ruling_within, turned_corners
from .segment.binarize import Darkness, Method, binarize, rebinarized
from .segment.characters import IN_BOXES, are_boxed, is_tiny, spacing_of, spans_of, stacks_of
from .segment.colours import coloured_marks, only, with_their_dots, without
from .segment.glyphs import Canvas, PageInk
from .segment.marks import Mark, find_marks, shares_ink
from .segment.paper import dark_on_light, within
from .segment.text_lines import find_lines, is_body
from .tables import table_of

MOST_MARKS = 30_000
SMALL_PAGES = {3: 500, 2: 720}  # times that a page is enlarged, by the most pixels on its longer side
DOT_AREA = 2.5  # squared stroke widths

Region = tuple[float, float, float, float]


@dataclass(frozen=True)
class CutSettings:
    """`forms` are the pages of a blank, or the one that was learnt. `turns` are the user's."""

    layouts: tuple[Layout, ...] = ()
    method: Method = "auto"
    rtl: bool = False
    turns: int = 0
    region: Region | None = None
    forms: tuple[Form, ...] = ()
    blank: bool = False
    corners: Corners | None = None

    @property
    def shape(self) -> tuple[int, int] | None:
        """The rows and columns that every layout has."""
        shapes = {layout.shape for layout in self.layouts}
        return shapes.pop() if len(shapes) == 1 else None

    def has_only_rows(self, count: int) -> bool:
        """Whether every layout has this many rows, none of which stands for prompts."""
        rows = [layout.rows for layout in self.layouts]
        return bool(rows) and all(len(own) == count and all(set(row) != {SKIP} for row in own) for own in rows)

    @property
    def least_shape(self) -> tuple[int, int]:
        """The rows and columns that every layout has something written in."""
        written = [[(r, c) for r, c, label in layout.cells if label != SKIP] for layout in self.layouts]
        rows, columns = (min((len({cell[axis] for cell in own}) for own in written), default=1) for axis in (0, 1))
        return rows, columns


def darkness_of(scan: Scan, method: Method, turns: int, region: Region | None = None) -> tuple[Pixels, Darkness]:
    """The page dark on light and turned, and its ink."""
    grey, sheet = dark_on_light(scan.square(), scan.colour)
    grey, sheet = np.ascontiguousarray(np.rot90(grey, -turns)), within(sheet, region)
    if (zoom := _enlargement(scan)) > 1:
        grey = np.asarray(cv2.resize(grey, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC), np.uint8)
    return grey, binarize(grey, method, None if sheet is None else np.rot90(sheet, -turns))


def _enlargement(scan: Scan) -> int:
    """On a small page, the pixel or two that is allowed round a line would take a stroke with it."""
    return next((zoom for zoom, side in SMALL_PAGES.items() if max(scan.grey.shape) <= side), 1)


def cut_page(scan: Scan, settings: CutSettings, attempt: Attempt) -> CutPage:
    printed, index = None, None
    if settings.forms and attempt.form:
        attempt, printed, index = _fitted(scan, settings, attempt)
    grey, everything = darkness_of(scan, settings.method, attempt.turns, settings.region)
    canvas = Canvas(grey, scan.grey.shape, attempt.turns, _enlargement(scan))
    colour = None if scan.colour is None else np.ascontiguousarray(np.rot90(scan.colour, -attempt.turns))
    sheet = CutPage(attempt, form=index, learnt=index is not None and not settings.blank, zoom=scan.zoom)
    blocks: list[Block]
    if settings.corners and settings.shape:
        blocks = [
            (everything, ruling_within(turned_corners(settings.corners, attempt.turns), settings.shape, everything))
        ]
    else:
        blocks = find_blocks(everything, settings.shape, settings.least_shape)
    if not (attempt.ruled and _cut_cells(sheet, canvas, blocks, printed, colour, settings)):
        writing, *others = (
            without_print(part, own, printed, settings.method, None, cells=False) for part, own in blocks
        )
        for other in others:
            levels = np.maximum(writing.darkness.levels, other.darkness.levels)
            writing.darkness, writing.hidden = Darkness(levels, *everything.limits), writing.hidden + other.hidden
        _cut_lines(sheet, canvas, everything, writing, colour, settings)
    if settings.region:
        _doubt_at_edges(sheet, settings.region, scan.grey.shape)
    if any(layout.is_varied for layout in settings.layouts):
        describe(sheet.pieces)
    return sheet


def _doubt_at_edges(sheet: CutPage, region: Region, shape: tuple[int, ...]) -> None:
    sides, slack = np.array(region) * np.tile(shape[::-1], 2), 2 + max(shape) / 500
    inner = (np.array(region) > 0) & (np.array(region) < 1)
    for piece in sheet.pieces:
        x, y, width, height = piece.box
        if (np.abs(sides - (x, y, x + width, y + height)) <= slack)[inner].any():
            piece.doubts.add(Reason("cut", "this touches the edge of --region, which may cut through it"))


def _fitted(scan: Scan, settings: CutSettings, attempt: Attempt) -> tuple[Attempt, Pixels | None, int | None]:
    """The form's print as it lies on the page, and which page of it that is. A blank also proves which way is up."""
    darkness = darkness_of(scan, "auto", attempt.turns)[1]
    fit = fit_form([form.outline for form in settings.forms], PrintOutline.of(contrast(darkness)))
    if fit is None:
        return attempt, None, None
    turns = fit.turns if settings.blank else 0
    printed = fit.laid_on(settings.forms[fit.index].picture, darkness.levels.shape)
    turned = attempt._replace(turns=(attempt.turns + turns) % 4)
    return turned, np.ascontiguousarray(np.rot90(printed, -turns)), fit.index


def _page(canvas: Canvas, everything: Darkness, writing: Writing) -> PageInk | None:
    marks, scale = find_marks(writing.darkness, writing.grid.side if writing.grid else None)
    if scale is None or not marks or len(marks) > MOST_MARKS or not scale.is_writing:
        return None
    return PageInk(canvas, everything, writing.darkness, marks, scale, writing.hidden, writing.printed)


def _outgrows_its_cells(writing: Writing) -> bool:
    """Whether a grid in whose cells nothing was found has larger writing across them."""
    if writing.grid is None:
        return False
    inside = np.ascontiguousarray(writing.darkness.levels[writing.grid.window])
    _, scale = find_marks(replace(writing.darkness, levels=inside))
    return scale is not None and scale.is_writing and scale.size > writing.grid.side


def _cut_cells(
    sheet: CutPage,
    canvas: Canvas,
    blocks: Sequence[Block],
    printed: Pixels | None,
    colour: Pixels | None,
    settings: CutSettings,
) -> bool:
    """False if the lines are not the writer's cells: a frame, a table of whole rows, or squared paper."""
    asked = min((layout.written for layout in settings.layouts), default=4)
    if sum(len(ruling.rows) * len(ruling.columns) for _, ruling in blocks if ruling) < asked / 2:
        return False
    made = CutPage()
    for everything, ruling in blocks:
        writing = without_print(everything, ruling, printed, settings.method, settings.shape)
        if (page := _page(canvas, everything, writing)) is None:
            if _outgrows_its_cells(writing):
                return False
            continue
        known: set[Mark] = set()
        if grid := writing.grid:
            inks = coloured_marks(page.marks, colour, canvas.grey.shape)
            found = table_of(
                page,
                grid,
                writing.slope,
                absent=writing.absent,
                guided=writing.guided,
                inks=inks and (set(compress(page.marks, inks[0])), inks[1]),
                trusted=len(blocks) > 1 or settings.shape == tuple(len(set(s)) for s in zip(*grid.roomy, strict=True)),
            )
            if found is None:
                sheet.ignored_grid = len(grid.roomy) <= SQUARED * asked
                return False
            table, known = found
            made.tables.append(table.mirrored() if settings.rtl else table)
            sheet.blue = inks[1] if inks else sheet.blue
        _note_marks(made, page, [mark for mark in page.marks if mark not in known])
    sheet.tables, sheet.marks, sheet.large = made.tables, made.marks, made.large
    return True


def _cut_lines(
    sheet: CutPage, canvas: Canvas, everything: Darkness, writing: Writing, colour: Pixels | None, settings: CutSettings
) -> None:
    page = _page(canvas, everything, writing)
    doubted: dict[Mark, Reason] = {}
    if page and settings.layouts and (ticks := repeated_ticks(page.marks, settings.layouts[0])):
        writing = _without(writing, ticks, page)
        page = _page(canvas, everything, writing)
    if page and (prompts := printed_prompts(page, settings.layouts)):
        sheet.has_prompts = True
        doubted = dict.fromkeys(prompts.whole, TYPESET)
        if is_filled_in(page, prompts):
            doubted = dict.fromkeys(prompts.touching, TOUCHES_PROMPT)
            writing = _without(writing, prompts.marks, page)
            page = _page(canvas, everything, writing)
    if page and (inks := coloured_marks(page.marks, colour, canvas.grey.shape)):
        sheet.blue = inks[1]
        if sheet.attempt.ink:
            kept = with_their_dots(page.marks, inks[0] == (sheet.attempt.ink == "coloured"), page.scale)
            _note_marks(sheet, page, list(compress(page.marks, ~kept)), large=False)
            darkness = rebinarized(writing.darkness, only(writing.darkness.levels, compress(page.marks, kept)))
            page = _page(canvas, everything, replace(writing, darkness=darkness))
    if page is None:
        return
    rtl = settings.rtl
    # Print is looked for in the usual lines, so that it stays print however the page is then cut.
    found, slope = find_lines(page.marks, page.scale)
    typeset = {mark for number in typeset_lines(found, page.scale) for mark in found[number]}
    written = [line for line in found if not typeset.intersection(line)]
    if typeset and settings.has_only_rows(len(written)):
        page = replace(page, marks=[mark for mark in page.marks if mark not in typeset])
        found, typeset = written, set()
    doubted |= dict.fromkeys(typeset, TYPESET)
    _note_marks(sheet, page, page.marks)
    lines_scale = replace(page.scale, height=page.scale.height * sheet.attempt.height)
    if sheet.attempt.height != 1:
        found, slope = find_lines(page.marks, lines_scale)
    if sheet.attempt.height > 1:
        page = replace(page, scale=replace(lines_scale, size=max(lines_scale.height, page.scale.size)))
    lines = [stacks_of(line, slope, page.scale) for line in found]
    spacing = spacing_of(lines, page.scale)
    boxed = are_boxed([stack for line in lines for stack in line if is_body(stack, page.scale)])
    for stacks in lines:
        options = []
        for span in spans_of(stacks, spacing, page.scale):
            start, end = (len(stacks) - span.end, len(stacks) - span.start) if rtl else (span.start, span.end)
            options.append(Option(start, end, span.cost, page.piece(span.mark, slope)))
            if boxed:
                options[-1].piece.doubts.add(IN_BOXES)
            options[-1].piece.doubts.update(why for mark, why in doubted.items() if shares_ink(mark, span.mark))
        stacks = stacks[::-1] if rtl else stacks
        dust = [is_tiny(stack, page.scale) or stack.firm < 0.03 * stack.area for stack in stacks]
        dots = frozenset(i for i, stack in enumerate(stacks) if stack.firm >= DOT_AREA * page.scale.stroke**2)
        sheet.lines.append(Line(dust, options, dots))


def _without(writing: Writing, marks: set[Mark], page: PageInk) -> Writing:
    """The writing without some print, and with thresholds for what is left."""
    return replace(writing, darkness=rebinarized(writing.darkness, without(writing.darkness.levels, marks, page.scale)))


def _note_marks(sheet: CutPage, page: PageInk, marks: Sequence[Mark], large: bool = True) -> None:
    sheet.marks += [page.canvas.box_on_scan(mark.box) for mark in marks]
    sheet.large += [large and is_body(mark, page.scale) and mark.firm > 0 for mark in marks]
