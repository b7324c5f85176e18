"""Takes all the print off a page: its ruling, what its cells repeat, and what a known form has besides."""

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

Shape = tuple[int, int]


@dataclass(eq=False)
class Writing:
    """A page without its print. `guided` says that there were lines inside the cells, and `printed` were a form's."""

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
    """The threshold is found again at each step, since pencil is far lighter than a printed grid.

    Without `cells`, a grid is only lines to erase.
    """
    if ruling is None and form is None:
        return Writing(everything)
    across, down = bands_of(ruling, everything) if ruling else ([], [])
    grid = Grid.of(across, down, ruling.rows, ruling.columns) if cells and ruling and ruling.rows else None
    inside = grid.window if grid else (slice(None), slice(None))

    def measured(levels: Pixels) -> Darkness:
        return rebinarized(everything, levels, inside) if method == "auto" else Darkness(levels, *everything.limits)

    writing = Writing(
        measured(erase(everything.levels, across + down)), slope=ruling.across.field.slope if ruling else 0
    )
    pen = pen_of(writing.darkness.levels[inside], writing.darkness.firm)
    seen = mend(writing.darkness, everything.levels, across + down, pen)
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
        writing.darkness, writing.hidden = measured(writing.darkness.levels), writing.hidden + hidden
    return writing


def _widened(bands: list[Band], pixels: int) -> list[Band]:
    return [replace(band, half=band.half + pixels) for band in bands]


def _merge_strips(
    writing: Writing, grid: Grid, lines: tuple[list[Band], list[Band]], seen: dict[Band, Seen], wanted: Shape | None
) -> list[Band]:
    """Give the writing its grid, and return the lines that are only guides within cells."""
    rows, columns = (
        frozenset() if len(strips) <= least else guides_among(own, strips, others, seen, least)
        for strips, own, others, least in zip(
            (grid.rows, grid.columns), lines, lines[::-1], wanted or (0, 0), strict=True
        )
    )
    guides = [lines[0][i] for i in rows] + [lines[1][i] for i in columns]
    writing.grid, writing.guided = grid.without((rows, columns)), bool(guides)
    writing.absent = writing.grid.absent(*([seen[band] for band in own if band not in guides] for own in lines))
    # Captions between boxes can pass for the sides of a row.
    gaps = Counter(row for row, _ in writing.absent)
    if boxes := tuple(row for row in writing.grid.rows if gaps[row] < 0.8 * len(writing.grid.columns)):
        writing.grid = replace(writing.grid, rows=boxes)
        writing.absent = {cell for cell in writing.absent if cell[0] in boxes}
    return guides


def _remove_repeated(writing: Writing, cells: Darkness, erased: list[Band], wanted: Shape | None) -> list[Pixels]:
    assert writing.grid
    found = [repeated_print(cells, corners) for corners in _kinds_of_cell(writing.grid, writing.absent, wanted)]
    pictures = [picture for picture in found if picture is not None]
    if pictures:
        slack = max(1, round(CELL_SLACK * writing.grid.side))
        printed = erase(np.maximum.reduce(pictures), _widened(erased, 3))
        writing.hidden += subtract(writing.darkness, printed, slack)[1]
        writing.guided = True
    return pictures


def _kinds_of_cell(grid: Grid, absent: set[Cell], wanted: Shape | None) -> list[Floats]:
    """The corners of the cells that are printed alike. Where rows of prompts take turns, there are two kinds."""
    cells = [cell for cell in grid.roomy if cell not in absent]
    rows = sorted({row for row, _ in cells})
    kinds = 2 if wanted and len(rows) > 1.5 * wanted[0] else 1
    return [grid.corners([cell for cell in cells if cell[0] in rows[kind::kinds]]) for kind in range(kinds)]
