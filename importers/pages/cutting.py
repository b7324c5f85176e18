"""The stages of cutting a page, in order.

A mark is a piece of ink, and its `firm` counts the pixels that surely are ink. A stack is some marks above one another,
and a span some stacks in a line that may be one character. A prompt is a printed character that shows what to write.
A block is a part of the page with its own ruling, if any. Roomy cells are those that are wide enough to write in.
"""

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
from .segment.text_lines import bodies_of, find_lines, is_body
from .tables import table_of

MOST_MARKS = 30_000  # a page with more is not taken for writing
SMALL_PAGES = {3: 500, 2: 720}  # times that a page is enlarged, by the most pixels on its longer side
DOT_AREA = 2.5  # squared stroke widths of firm ink, from which a stack may be a deliberate dot
LEAST_FIRM = 0.03  # of a stack's area: with less firm ink than this, it may be dust
ASKED_WITHOUT_LAYOUT = 4  # the characters that a page is taken to have at least, if no layout says

Region = tuple[float, float, float, float]  # left, top, right and bottom, in shares of the page


@dataclass(frozen=True)
class CutSettings:
    """How all the pages of an import are cut.

    `forms` are the pages of the user's blank if `blank` is set, and otherwise the form that was learnt, if any. `turns`
    are the clockwise quarter turns that the user asked for. `method` is that of binarizing. `rtl` says that rows run
    from the right. `region` is the part of the page to read, and `corners` are those of a grid that the user marked,
    both in shares of the page.
    """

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
        """The numbers of rows and columns, if they are the same in every layout."""
        shapes = {layout.shape for layout in self.layouts}
        return shapes.pop() if len(shapes) == 1 else None

    def has_only_rows(self, count: int) -> bool:
        """Whether every layout has this many rows, none of which stands for prompts."""
        for layout in self.layouts:
            has_prompt_row = any(set(row) == {SKIP} for row in layout.rows)
            if len(layout.rows) != count or has_prompt_row:
                return False
        return bool(self.layouts)

    @property
    def least_shape(self) -> tuple[int, int]:
        """The fewest rows, and the fewest columns, in which any layout asks for something."""
        row_counts = []
        column_counts = []
        for layout in self.layouts:
            row_counts.append(len({row for row, _, label in layout.cells if label != SKIP}))
            column_counts.append(len({column for _, column, label in layout.cells if label != SKIP}))
        return min(row_counts, default=1), min(column_counts, default=1)


def darkness_of(scan: Scan, method: Method, turns: int, region: Region | None = None) -> tuple[Pixels, Darkness]:
    """Return the page in grey, dark on light and turned, and the ink that is on its paper and inside `region`.

    `turns` are clockwise quarters. A small page comes back enlarged.
    """
    grey, paper = dark_on_light(scan.square(), scan.colour)
    grey = np.ascontiguousarray(np.rot90(grey, -turns))
    paper = within(paper, region)
    if (zoom := _enlargement(scan)) > 1:
        grey = np.asarray(cv2.resize(grey, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC), np.uint8)
    return grey, binarize(grey, method, None if paper is None else np.rot90(paper, -turns))


def _enlargement(scan: Scan) -> int:
    """How many times a page is enlarged before it is cut.

    On a small page, the pixel or two that is allowed round a line would take a stroke with it.
    """
    return next((zoom for zoom, side in SMALL_PAGES.items() if max(scan.grey.shape) <= side), 1)


def cut_page(scan: Scan, settings: CutSettings, attempt: Attempt) -> CutPage:
    """Cut a scan into possible characters: by its cells if the writer kept to a grid, and otherwise by its lines.

    `attempt` says how to cut it this time: which way up, and whether to use the known form, the ruling and both inks.
    """
    printed: Pixels | None = None
    form_index: int | None = None
    if settings.forms and attempt.form:
        attempt, printed, form_index = _fit_to_form(scan, settings, attempt)
    grey, everything = darkness_of(scan, settings.method, attempt.turns, settings.region)
    canvas = Canvas(grey, scan.grey.shape, attempt.turns, _enlargement(scan))
    colour = None if scan.colour is None else np.ascontiguousarray(np.rot90(scan.colour, -attempt.turns))
    page = CutPage(attempt, form=form_index, learnt=form_index is not None and not settings.blank, zoom=scan.zoom)
    blocks = _blocks_of(everything, settings, attempt.turns)
    is_cut_by_cells = attempt.ruled and _cut_cells(page, canvas, blocks, printed, colour, settings)
    if not is_cut_by_cells:
        writing = _writing_of_all(blocks, everything, printed, settings.method)
        _cut_lines(page, canvas, everything, writing, colour, settings)
    if settings.region:
        _doubt_at_edges(page, settings.region, scan.grey.shape)
    if any(layout.is_varied for layout in settings.layouts):
        describe(page.pieces)
    return page


def _blocks_of(everything: Darkness, settings: CutSettings, turns: int) -> list[Block]:
    """The parts of the page, each with its ruling. The user's corners, if given, mark out a single grid.

    `everything` is all the page's ink, print included. `turns` are the clockwise quarters by which it was turned.
    """
    if settings.corners and settings.shape:
        corners = turned_corners(settings.corners, turns)
        return [(everything, ruling_within(corners, settings.shape, everything))]
    return find_blocks(everything, settings.shape, settings.least_shape)


def _writing_of_all(blocks: Sequence[Block], everything: Darkness, printed: Pixels | None, method: Method) -> Writing:
    """The writing of all the blocks as one picture, without their ruling and the form's `printed` ink.

    `everything` is the whole page's ink, whose thresholds are used if there are several blocks.
    """
    writings = (without_print(part, ruling, printed, method, wanted=None, cells=False) for part, ruling in blocks)
    writing, *others = writings
    for other in others:
        levels = np.maximum(writing.darkness.levels, other.darkness.levels)
        writing.darkness = Darkness(levels, *everything.limits)
        writing.hidden = writing.hidden + other.hidden
    return writing


def _doubt_at_edges(page: CutPage, region: Region, shape: tuple[int, ...]) -> None:
    """Add a doubt to each piece that touches a side of the region, unless that side is the page's edge.

    `shape` is that of the scan, in pixels.
    """
    sides = np.array(region) * np.tile(shape[::-1], 2)  # in pixels
    slack = 2 + max(shape) / 500  # pixels from a side, within which a piece touches it
    is_inner = (np.array(region) > 0) & (np.array(region) < 1)  # for each side
    for piece in page.pieces:
        x, y, width, height = piece.box
        touches = np.abs(sides - (x, y, x + width, y + height)) <= slack
        if touches[is_inner].any():
            piece.doubts.add(Reason("cut", "this touches the edge of --region, which may cut through it"))


def _fit_to_form(scan: Scan, settings: CutSettings, attempt: Attempt) -> tuple[Attempt, Pixels | None, int | None]:
    """Return the attempt, the form's print as it lies on the page, and which of `settings.forms` that is.

    The last two are None if no form fits. A blank also proves which way is up, so the attempt may come back turned.
    """
    _, darkness = darkness_of(scan, "auto", attempt.turns)
    fit = fit_form([form.outline for form in settings.forms], PrintOutline.of(contrast(darkness)))
    if fit is None:
        return attempt, None, None
    turns = fit.turns if settings.blank else 0
    printed = fit.laid_on(settings.forms[fit.index].picture, darkness.levels.shape)
    turned = attempt._replace(turns=(attempt.turns + turns) % 4)
    return turned, np.ascontiguousarray(np.rot90(printed, -turns)), fit.index


def _page_ink(canvas: Canvas, everything: Darkness, writing: Writing) -> PageInk | None:
    """The marks and scale of the writing, or None if what is there is not writing. `everything` has the print too."""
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
    page: CutPage,
    canvas: Canvas,
    blocks: Sequence[Block],
    printed: Pixels | None,
    colour: Pixels | None,
    settings: CutSettings,
) -> bool:
    """Fill in the page's tables from its ruled blocks, and return whether the page is to be read by its cells.

    It is not if the lines are not the writer's cells: a frame, a table of whole rows, or squared paper. `printed` is
    the known form's print, and `colour` the scan in colour, both turned like the canvas.
    """
    asked = min((layout.written for layout in settings.layouts), default=ASKED_WITHOUT_LAYOUT)
    cell_count = sum(len(ruling.rows) * len(ruling.columns) for _, ruling in blocks if ruling)
    if cell_count < asked / 2:
        return False
    pending = CutPage()  # `page` gets these tables and marks only if no block turns out to have other lines
    for everything, ruling in blocks:
        writing = without_print(everything, ruling, printed, settings.method, settings.shape)
        ink = _page_ink(canvas, everything, writing)
        if ink is None:
            if _outgrows_its_cells(writing):
                return False
            continue
        print_marks: set[Mark] = set()
        if grid := writing.grid:
            inks = None
            if two_inks := coloured_marks(ink.marks, colour, canvas.grey.shape):
                is_coloured, is_blue = two_inks
                inks = set(compress(ink.marks, is_coloured)), is_blue
            roomy_shape = len({row for row, _ in grid.roomy}), len({column for _, column in grid.roomy})
            table_and_print = table_of(
                ink,
                grid,
                writing.slope,
                absent=writing.absent,
                guided=writing.guided,
                inks=inks,
                trusted=len(blocks) > 1 or settings.shape == roomy_shape,
            )
            if table_and_print is None:
                is_squared_paper = len(grid.roomy) > SQUARED * asked
                page.ignored_grid = not is_squared_paper
                return False
            table, print_marks = table_and_print
            pending.tables.append(table.mirrored() if settings.rtl else table)
            if inks:
                _, page.blue = inks
        _note_marks(pending, ink, [mark for mark in ink.marks if mark not in print_marks])
    page.tables = pending.tables
    page.marks = pending.marks
    page.large = pending.large
    return True


def _cut_lines(
    page: CutPage, canvas: Canvas, everything: Darkness, writing: Writing, colour: Pixels | None, settings: CutSettings
) -> None:
    """Fill in the page's lines of writing, after taking out ticks, prompts and any ink that the attempt leaves out.

    `everything` is all the page's ink, and `writing` is that without the ruling and the known form. `colour` is the
    scan in colour, turned like the canvas, or None for a grey scan.
    """
    ink = _page_ink(canvas, everything, writing)
    doubted: dict[Mark, Reason] = {}
    if ink and settings.layouts and (ticks := repeated_ticks(ink.marks, settings.layouts[0])):
        writing = _without_marks(writing, ticks, ink)
        ink = _page_ink(canvas, everything, writing)
    if ink and (prompts := printed_prompts(ink, settings.layouts)):
        page.has_prompts = True
        doubted = dict.fromkeys(prompts.whole, TYPESET)
        if is_filled_in(ink, prompts):
            doubted = dict.fromkeys(prompts.touching, TOUCHES_PROMPT)
            writing = _without_marks(writing, prompts.marks, ink)
            ink = _page_ink(canvas, everything, writing)
    if ink and (inks := coloured_marks(ink.marks, colour, canvas.grey.shape)):
        is_coloured, page.blue = inks
        if page.attempt.ink:
            is_wanted_ink = is_coloured == (page.attempt.ink == "coloured")
            kept = with_their_dots(ink.marks, is_wanted_ink, ink.scale)
            _note_marks(page, ink, list(compress(ink.marks, ~kept)), large=False)
            darkness = rebinarized(writing.darkness, only(writing.darkness.levels, compress(ink.marks, kept)))
            ink = _page_ink(canvas, everything, replace(writing, darkness=darkness))
    if ink is None:
        return
    _add_lines(page, ink, doubted, settings)


def _add_lines(page: CutPage, ink: PageInk, doubted: dict[Mark, Reason], settings: CutSettings) -> None:
    """Group the marks into lines, and add each to the page with the ways to cut it into characters.

    A piece that has ink of a mark in `doubted` gets that mark's doubt.
    """
    rtl = settings.rtl
    # Print is looked for in the usual lines, so that it stays print however the page is then cut.
    mark_lines, slope = find_lines(ink.marks, ink.scale)
    typeset = {mark for number in typeset_lines(mark_lines, ink.scale) for mark in mark_lines[number]}
    written = [line for line in mark_lines if not typeset.intersection(line)]
    if typeset and settings.has_only_rows(len(written)):
        ink = replace(ink, marks=[mark for mark in ink.marks if mark not in typeset])
        mark_lines = written
        typeset = set()
    doubted |= dict.fromkeys(typeset, TYPESET)
    _note_marks(page, ink, ink.marks)
    # An attempt may take the lines to be lower or taller than the usual mark suggests.
    lines_scale = replace(ink.scale, height=ink.scale.height * page.attempt.height)
    if page.attempt.height != 1:
        mark_lines, slope = find_lines(ink.marks, lines_scale)
    if page.attempt.height > 1:
        ink = replace(ink, scale=replace(lines_scale, size=max(lines_scale.height, ink.scale.size)))
    lines = [stacks_of(line, slope, ink.scale) for line in mark_lines]
    spacing = spacing_of(lines, ink.scale)
    all_stacks = [stack for line in lines for stack in line]
    boxed = are_boxed(bodies_of(all_stacks, ink.scale))
    for stacks in lines:
        options = []
        for span in spans_of(stacks, spacing, ink.scale):
            start, end = (len(stacks) - span.end, len(stacks) - span.start) if rtl else (span.start, span.end)
            piece = ink.piece(span.mark, slope)
            if boxed:
                piece.doubts.add(IN_BOXES)
            piece.doubts.update(doubt for mark, doubt in doubted.items() if shares_ink(mark, span.mark))
            options.append(Option(start, end, span.cost, piece))
        stacks = stacks[::-1] if rtl else stacks
        dust = [is_tiny(stack, ink.scale) or stack.firm < LEAST_FIRM * stack.area for stack in stacks]
        dots = frozenset(i for i, stack in enumerate(stacks) if stack.firm >= DOT_AREA * ink.scale.stroke**2)
        page.lines.append(Line(dust, options, dots))


def _without_marks(writing: Writing, marks: set[Mark], ink: PageInk) -> Writing:
    """Return the writing with `marks` erased, and with new thresholds for what is left. `ink` gives the pen's width."""
    return replace(writing, darkness=rebinarized(writing.darkness, without(writing.darkness.levels, marks, ink.scale)))


def _note_marks(page: CutPage, ink: PageInk, marks: Sequence[Mark], large: bool = True) -> None:
    """Record where the marks are, to report any that go into no sample. Without `large`, none counts as a character."""
    page.marks += [ink.canvas.box_on_scan(mark.box) for mark in marks]
    page.large += [large and is_body(mark, ink.scale) and mark.firm > 0 for mark in marks]
