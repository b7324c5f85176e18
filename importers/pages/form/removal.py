"""Takes all the print off a page: its ruling, what its cells repeat, and what a known form has besides.

A `Darkness` is a page's `levels`, with ink high, and its thresholds (`limits`), of which `firm` is that of sure ink. A
band is the strip of pixels that one printed line covers: those `across` are level, and those `down` upright.
"""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from inkdb.records import Floats, Pixels

from ..pieces import Cell
from ..ruling.bands import Band, bands_of, erase
from ..ruling.cells import Grid
from ..ruling.grid import Ruling
from ..ruling.guides import guides_among
from ..ruling.mending import Seen, mend
from ..segment.binarize import Darkness, Method, rebinarized
from ..segment.marks import Hidden, Mark, pen_of
from .repeated import repeated_print
from .subtraction import still_there, subtract

FORM_SLACK = 1 / 900  # of the page's longer side: how far from its fitted place a form's print may be
CELL_SLACK = 1 / 120  # of a cell's side, for what the cells repeat
GUIDE_SLACK = 3  # pixels round an erased guide
MOSTLY_ABSENT = 0.8  # of a row's cells: with this many not printed, it is a gap between rows of boxes
PROMPT_ROWS = 1.5  # times the layout's rows: a grid with more has rows of prompts between

Shape = tuple[int, int]


@dataclass(eq=False)
class Writing:
    """A page without its print.

    `slope` is that of its lines. The `absent` cells of its `grid` are not drawn, and `guided` says that there were
    lines inside the cells. `hidden` are the spots where print may have hidden a stroke, and `printed` the marks that
    were a form's.
    """

    darkness: Darkness
    grid: Grid | None = None
    slope: float = 0.0
    absent: set[Cell] = field(default_factory=set)
    guided: bool = False
    hidden: list[Hidden] = field(default_factory=list)
    printed: list[Mark] = field(default_factory=list)


def without_print(
    everything: Darkness,
    ruling: Ruling | None,
    form: Pixels | None,
    method: Method,
    wanted: Shape | None,
    cells: bool = True,
) -> Writing:
    """Return the writing that is left of `everything` on a page once the `ruling` and the `form` are taken off.

    `form` is a picture of a known form as it lies on the page, and `wanted` the layout's rows and columns. Without
    `cells`, a grid is only lines to erase. The threshold is found again at each step, since pencil is far lighter than
    a printed grid.
    """
    if ruling is None and form is None:
        return Writing(everything)
    across, down = bands_of(ruling, everything) if ruling else ([], [])
    grid = None
    if cells and ruling and ruling.rows:  # a ruling without rows is lines that make no cells
        grid = Grid.of(across, down, ruling.rows, ruling.columns)
    inside = grid.window if grid else (slice(None), slice(None))

    def measured(levels: Pixels) -> Darkness:
        """Return the levels with thresholds: new ones for the `auto` method, and otherwise the page's own."""
        return rebinarized(everything, levels, inside) if method == "auto" else Darkness(levels, *everything.limits)

    slope = ruling.across.field.slope if ruling else 0
    writing = Writing(measured(erase(everything.levels, across + down)), slope=slope)
    pen = pen_of(writing.darkness.levels[inside], writing.darkness.firm)
    seen = mend(writing.darkness, everything.levels, across + down, pen)  # puts back the strokes that lay on the lines
    writing.hidden = [spot for line in seen.values() for spot in line.hidden]
    repeated = []
    if grid:
        guides = _merge_strips(writing, grid, (across, down), seen, wanted)
        frames = [band for band in across + down if band not in guides]
        # A guide that was erased in some rows only must still count in the others.
        whole = replace(writing.darkness, levels=erase(everything.levels, frames)) if guides else writing.darkness
        if repeated := _remove_repeated(writing, whole, guides, wanted):
            writing.darkness = measured(writing.darkness.levels)
    if form is not None:
        slack = 1 + round(FORM_SLACK * max(form.shape))
        rest = still_there(erase(form, _widened(across + down, slack)), repeated, writing.darkness, slack)
        writing.printed, hidden = subtract(writing.darkness, rest, slack)
        writing.darkness = measured(writing.darkness.levels)
        writing.hidden += hidden
    return writing


def _widened(bands: list[Band], pixels: int) -> list[Band]:
    return [replace(band, half=band.half + pixels) for band in bands]


def _merge_strips(
    writing: Writing, grid: Grid, lines: tuple[list[Band], list[Band]], seen: dict[Band, Seen], wanted: Shape | None
) -> list[Band]:
    """Give the writing its grid, and return the lines that are only guides within cells.

    Two rows or columns with only a guide between them become one, but never so that fewer remain than the layout's
    `wanted` rows and columns. `lines` are the level and the upright ones, and `seen` has each line's ink, and where
    strokes touch or cross it. This also sets the writing's `guided` and `absent`.
    """
    across, down = lines
    wanted_rows, wanted_columns = wanted or (0, 0)
    level_guides: frozenset[int] = frozenset()
    upright_guides: frozenset[int] = frozenset()
    if len(grid.rows) > wanted_rows:
        level_guides = guides_among(across, grid.rows, down, seen, wanted_rows)
    if len(grid.columns) > wanted_columns:
        upright_guides = guides_among(down, grid.columns, across, seen, wanted_columns)
    guides = [across[line] for line in level_guides] + [down[line] for line in upright_guides]
    writing.grid = grid.without((level_guides, upright_guides))
    writing.guided = bool(guides)
    level_walls = [seen[band] for band in across if band not in guides]
    upright_walls = [seen[band] for band in down if band not in guides]
    writing.absent = writing.grid.absent(level_walls, upright_walls)
    # Captions between boxes can pass for the sides of a row.
    absent_counts = Counter(row for row, _ in writing.absent)
    too_many = MOSTLY_ABSENT * len(writing.grid.columns)
    rows_of_boxes = tuple(row for row in writing.grid.rows if absent_counts[row] < too_many)
    if rows_of_boxes:
        writing.grid = replace(writing.grid, rows=rows_of_boxes)
        writing.absent = {(row, column) for row, column in writing.absent if row in rows_of_boxes}
    return guides


def _remove_repeated(writing: Writing, cells: Darkness, erased: list[Band], wanted: Shape | None) -> list[Pixels]:
    """Take what every cell repeats off the writing, and return a picture of it for each kind of cell that has some.

    It is looked for in `cells`, which is the page with its guides. `erased` are those guides, which the writing has
    lost already. `wanted` is the layout's rows and columns.
    """
    assert writing.grid
    by_kind = [repeated_print(cells, corners) for corners in _kinds_of_cell(writing.grid, writing.absent, wanted)]
    pictures = [picture for picture in by_kind if picture is not None]
    if pictures:
        slack = max(1, round(CELL_SLACK * writing.grid.side))
        printed = erase(np.maximum.reduce(pictures), _widened(erased, GUIDE_SLACK))
        _, hidden = subtract(writing.darkness, printed, slack)
        writing.hidden += hidden
        writing.guided = True
    return pictures


def _kinds_of_cell(grid: Grid, absent: set[Cell], wanted: Shape | None) -> list[Floats]:
    """Return an array of cell corners, (cells, 4, 2), for each kind of cell that is printed alike.

    There are two kinds if the grid has far more rows than the layout, since rows of prompts then take turns with rows
    of writing. `wanted` is the layout's rows and columns. The `absent` cells, which are not drawn, are left out.
    """
    cells = [cell for cell in grid.roomy if cell not in absent]  # `roomy` cells are large enough to write in
    rows = sorted({row for row, _ in cells})
    kinds = 2 if wanted and len(rows) > PROMPT_ROWS * wanted[0] else 1
    corners_by_kind = []
    for kind in range(kinds):
        rows_of_kind = rows[kind::kinds]
        corners_by_kind.append(grid.corners([(row, column) for row, column in cells if row in rows_of_kind]))
    return corners_by_kind
