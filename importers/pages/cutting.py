"""The stages of cutting a page, in order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, pairwise

import numpy as np

from inkdb.records import Pixels

from ..decoding import Scan
from .form.fitting import Form, Outline, contrast, fit_form
from .form.repeated import repeated_print
from .form.subtraction import subtract
from .label.appearance import describe
from .layout import Layout
from .pieces import Attempt, Cell, Line, Option, Sheet
from .ruling.bands import Band, bands_of, erase
from .ruling.blocks import gaps_between_grids
from .ruling.cells import Grid
from .ruling.grid import Ruling, find_families, find_ruling
from .ruling.guides import guides_among
from .ruling.mending import Seen, mend
from .segment.binarize import Darkness, Method, binarize, rebinarized
from .segment.characters import is_tiny, spacing_of, spans_of, stacks_of
from .segment.colours import coloured_marks
from .segment.glyphs import Canvas, Page
from .segment.marks import Hidden, Mark, find_marks, pen_of
from .segment.paper import dark_on_light, within
from .segment.text_lines import find_lines, is_body
from .tables import table_of

MOST_MARKS = 30_000
DOT_AREA = 2.5  # squared stroke widths
FORM_SLACK = 1 / 900  # of the page's longer side: how far from its fitted place a form's print may be
CELL_SLACK = 1 / 120  # of a cell's side, for what the cells repeat

Region = tuple[float, float, float, float]


@dataclass(frozen=True)
class Settings:
    """`forms` are the pages of a blank, or the one that was learnt. `turns` are the user's."""

    layouts: tuple[Layout, ...] = ()
    method: Method = "auto"
    rtl: bool = False
    turns: int = 0
    region: Region | None = None
    forms: tuple[Form, ...] = ()
    blank: bool = False

    @property
    def shape(self) -> tuple[int, int] | None:
        """The rows and columns that every layout has."""
        shapes = {layout.shape for layout in self.layouts}
        return shapes.pop() if len(shapes) == 1 else None


@dataclass(eq=False)
class _Writing:
    """The part of a page that has one grid or none, with the print taken away."""

    darkness: Darkness
    grid: Grid | None = None
    slope: float = 0.0
    absent: set[Cell] = field(default_factory=set)
    hidden: list[Hidden] = field(default_factory=list)
    printed: list[Mark] = field(default_factory=list)


def darkness_of(scan: Scan, method: Method, turns: int, region: Region | None = None) -> tuple[Pixels, Darkness]:
    """The page dark on light and turned, and its ink."""
    grey, sheet = dark_on_light(scan.square(), scan.colour)
    grey, sheet = np.ascontiguousarray(np.rot90(grey, -turns)), within(sheet, region)
    return grey, binarize(grey, method, None if sheet is None else np.rot90(sheet, -turns))


def cut_page(scan: Scan, settings: Settings, attempt: Attempt) -> Sheet:
    printed, index = None, None
    if settings.forms and attempt.form:
        attempt, printed, index = _fitted(scan, settings, attempt)
    grey, everything = darkness_of(scan, settings.method, attempt.turns, settings.region)
    canvas = Canvas(grey, scan.grey.shape, attempt.turns)
    colour = None if scan.colour is None else np.ascontiguousarray(np.rot90(scan.colour, -attempt.turns))
    sheet = Sheet(attempt, form=index, learnt=index is not None and not settings.blank, zoom=scan.zoom)
    blocks = list(_blocks(everything, settings.shape))
    if not (attempt.ruled and _cut_cells(sheet, canvas, blocks, printed, colour, settings)):
        ruling = blocks[0][1] if len(blocks) == 1 else None
        writing = _without_print(everything, ruling and replace(ruling, rows=(), columns=()), printed, settings)
        _cut_lines(sheet, canvas, everything, writing, colour, settings.rtl)
    if any(layout.is_varied for layout in settings.layouts):
        describe(sheet.pieces)
    return sheet


def _fitted(scan: Scan, settings: Settings, attempt: Attempt) -> tuple[Attempt, Pixels | None, int | None]:
    """The form's print as it lies on the page, and which page of it that is. A blank also proves which way is up."""
    darkness = darkness_of(scan, "auto", attempt.turns)[1]
    fit = fit_form([form.outline for form in settings.forms], Outline.of(contrast(darkness)))
    if fit is None:
        return attempt, None, None
    turns = fit.turns if settings.blank else 0
    printed = fit.laid_on(settings.forms[fit.index].picture, darkness.levels.shape)
    turned = attempt._replace(turns=(attempt.turns + turns) % 4)
    return turned, np.ascontiguousarray(np.rot90(printed, -turns)), fit.index


def _blocks(darkness: Darkness, wanted: tuple[int, int] | None) -> Iterator[tuple[Darkness, Ruling | None]]:
    """The page and its ruling, or each part of a page with several grids."""
    across, down, step = find_families(darkness.levels > darkness.faint)
    if not (gaps := gaps_between_grids(across, down)):
        yield darkness, _ruling(darkness, find_ruling(across, down, step, wanted), wanted)
        return
    height, width = darkness.levels.shape
    edges = [np.zeros(width), *(np.repeat(gap * step, step)[:width] for gap in gaps), np.full(width, height)]
    ys = np.arange(height)[:, None]
    for top, bottom in pairwise(edges):
        part = Darkness(darkness.levels * ((ys >= top) & (ys < bottom)), *darkness.limits)
        yield part, find_ruling(*find_families(part.levels > part.faint), None)


def _ruling(darkness: Darkness, ruling: Ruling | None, wanted: tuple[int, int] | None) -> Ruling | None:
    """Ruling that is much fainter than the writing only shows at the lowest threshold."""
    if (ruling is None or not ruling.rows) and darkness.floor < 0.8 * darkness.faint:
        fainter = find_ruling(*find_families(darkness.levels > darkness.floor), wanted)
        return fainter if fainter and (fainter.rows or fainter.lines > (ruling.lines if ruling else 2)) else ruling
    return ruling


def _without_print(everything: Darkness, ruling: Ruling | None, printed: Pixels | None, settings: Settings) -> _Writing:
    """Without the ruling, the threshold is found again: pencil is far lighter than a printed grid."""
    if ruling is None and printed is None:
        return _Writing(everything)
    across, down = bands_of(ruling, everything) if ruling else ([], [])
    grid = Grid.of(across, down, ruling.rows, ruling.columns) if ruling and ruling.rows and ruling.columns else None
    inside = grid.window if grid else (slice(None), slice(None))

    def measured(levels: Pixels) -> Darkness:
        auto = settings.method == "auto"
        return rebinarized(everything, levels, inside) if auto else Darkness(levels, *everything.limits)

    darkness = measured(erase(everything.levels, across + down))
    writing = _Writing(darkness, slope=ruling.across.field.slope if ruling else 0.0)
    if printed is not None:
        slack = 1 + round(FORM_SLACK * max(printed.shape))
        wider = [replace(band, half=band.half + slack) for band in across + down]
        writing.printed, writing.hidden = subtract(darkness, erase(printed, wider), slack)
        darkness = writing.darkness = measured(darkness.levels)
    pen = pen_of(darkness.levels[inside], darkness.firm)
    seen = mend(darkness, everything.levels, across + down, pen)
    writing.hidden += [spot for line in seen.values() for spot in line.hidden]
    if grid:
        guides = _guides(grid, across, down, seen, settings.shape)
        grid = writing.grid = grid.without(guides)
        kept = (
            [seen[b] for i, b in enumerate(own) if i not in out]
            for own, out in zip((across, down), guides, strict=True)
        )
        writing.absent = grid.absent(*kept)
        corners = grid.corners([cell for cell in grid.roomy if cell not in writing.absent])
        # A guide that was found in some rows only must still count in the others.
        erased = [own[i] for own, out in zip((across, down), guides, strict=True) for i in out]
        cells = (
            replace(darkness, levels=erase(everything.levels, [b for b in across + down if b not in erased]))
            if erased or printed is not None
            else darkness
        )
        if (repeated := repeated_print(cells, corners, pen)) is not None:
            _, hidden = subtract(
                darkness,
                erase(repeated, [replace(b, half=b.half + 3) for b in erased]),
                max(1, round(CELL_SLACK * grid.side)),
            )
            writing.darkness, writing.hidden = measured(darkness.levels), writing.hidden + hidden
    return writing


def _guides(
    grid: Grid, across: list[Band], down: list[Band], seen: dict[Band, Seen], wanted: tuple[int, int] | None
) -> tuple[frozenset[int], frozenset[int]]:
    """A grid that has just the layout's rows, or its columns, has no guides that way."""
    rows, columns = wanted or (0, 0)
    return (
        frozenset() if len(grid.rows) <= rows else guides_among(across, grid.rows, down, seen),
        frozenset() if len(grid.columns) <= columns else guides_among(down, grid.columns, across, seen),
    )


def _page(canvas: Canvas, everything: Darkness, writing: _Writing) -> Page | None:
    marks, scale = find_marks(writing.darkness, writing.grid.side if writing.grid else None)
    if scale is None or not marks or len(marks) > MOST_MARKS or not scale.is_writing:
        return None
    return Page(canvas, everything, writing.darkness, marks, scale, writing.hidden, writing.printed)


def _cut_cells(
    sheet: Sheet,
    canvas: Canvas,
    blocks: Sequence[tuple[Darkness, Ruling | None]],
    printed: Pixels | None,
    colour: Pixels | None,
    settings: Settings,
) -> bool:
    """False if the lines are not the writer's cells: a frame, a table of whole rows, or squared paper."""
    asked = min((layout.written for layout in settings.layouts), default=4)
    if sum(len(ruling.rows) * len(ruling.columns) for _, ruling in blocks if ruling) < asked / 2:
        return False
    made = Sheet()
    for everything, ruling in blocks:
        writing = _without_print(everything, ruling, printed, settings)
        if (page := _page(canvas, everything, writing)) is None:
            continue
        known: set[Mark] = set()
        if grid := writing.grid:
            inks = coloured_marks(page.marks, colour, canvas.grey.shape)
            found = table_of(
                page,
                grid,
                writing.slope,
                absent=writing.absent,
                inks=inks and (set(compress(page.marks, inks[0])), inks[1]),
                trusted=len(blocks) > 1 or settings.shape == tuple(len(set(s)) for s in zip(*grid.roomy, strict=True)),
            )
            if found is None:
                return False
            table, known = found
            made.tables.append(table.mirrored() if settings.rtl else table)
            sheet.blue = inks[1] if inks else sheet.blue
        _note_marks(made, page, [mark for mark in page.marks if mark not in known])
    sheet.tables, sheet.marks, sheet.large = made.tables, made.marks, made.large
    return True


def _cut_lines(
    sheet: Sheet, canvas: Canvas, everything: Darkness, writing: _Writing, colour: Pixels | None, rtl: bool
) -> None:
    page = _page(canvas, everything, writing)
    if page and (inks := coloured_marks(page.marks, colour, canvas.grey.shape)):
        sheet.blue = inks[1]
        if sheet.attempt.ink:
            levels = writing.darkness.levels.copy()
            for mark in compress(page.marks, inks[0] == (sheet.attempt.ink == "black")):
                levels[mark.window][mark.mask] = 0
                sheet.marks.append(canvas.box_on_scan(mark.box))
                sheet.large.append(False)
            darkness = rebinarized(writing.darkness, levels, (slice(None), slice(None)))
            page = _page(canvas, everything, replace(writing, darkness=darkness))
    if page is None:
        return
    _note_marks(sheet, page, page.marks)
    lines_scale = replace(page.scale, height=page.scale.height * sheet.attempt.height)
    found, slope = find_lines(page.marks, lines_scale)
    if sheet.attempt.height > 1:
        page = replace(page, scale=replace(lines_scale, size=max(lines_scale.height, page.scale.size)))
    lines = [stacks_of(line, slope, page.scale) for line in found]
    spacing = spacing_of(lines, page.scale)
    for stacks in lines:
        options = []
        for span in spans_of(stacks, spacing, page.scale):
            start, end = (len(stacks) - span.end, len(stacks) - span.start) if rtl else (span.start, span.end)
            options.append(Option(start, end, span.cost, page.piece(span.mark, slope)))
        stacks = stacks[::-1] if rtl else stacks
        dust = [is_tiny(stack, page.scale) or stack.firm < 0.03 * stack.area for stack in stacks]
        dots = frozenset(i for i, stack in enumerate(stacks) if stack.firm >= DOT_AREA * page.scale.stroke**2)
        sheet.lines.append(Line(dust, options, dots))


def _note_marks(sheet: Sheet, page: Page, marks: Sequence[Mark]) -> None:
    sheet.marks += [page.canvas.box_on_scan(mark.box) for mark in marks]
    sheet.large += [is_body(mark, page.scale) and mark.firm > 0 for mark in marks]
