"""Why no label of a page may be right, although some of them fit.

Each rule is a function that gives a reason or None. The rules do not know of each other, and their reasons add up.
A slip is a character that the writer left out or put in, which costs `BLIND.character` where shapes have no say.
"""

from collections.abc import Callable
from dataclasses import dataclass

from inkdb.records import Reason

from ..layout import SKIP, Layout
from ..pieces import CellTable, CutPage, PageVerdict, combined
from .alignment import BLIND

SLIPS_OF_NOTE = 1.9  # with fewer slips than this, a page fits its layout
MOST_SLIPS = 0.6  # for each row of the layout, on a page whose shapes tell nothing
FREE_SLIPS = 2  # that such a page may have besides
MOST_LEFT_OVER = 0.7  # characters without a label, for each that has one
FREE_LEFT_OVER = 4  # characters without a label that any page may have
LEAST_SURE = 0.15  # the share of a page that must be beyond doubt, if it has `MANY` characters
MANY = 20

UPSIDE_DOWN = Reason("turned", "the page fits the layout better upside down. If it is, cut it with --rotate 180")
OUTSIDE_CELLS = Reason(
    "layout",
    "the writing does not keep to the cells that were found, which may be parted by guides. Give --blank or --corners",
)
TWICE_AS_MANY = Reason(
    "layout", "the page has about twice the characters of the layout. If it has prompts, give --blank"
)
FITS_BADLY = Reason(
    "layout",
    "too little of the page fits the layout. If it is sideways, give --rotate; if it has prompts, --blank; "
    "and if it has a grid, --corners",
)


@dataclass(frozen=True, eq=False)
class Match:
    """A page as it was matched with its layout. `with_looks` says that the characters' shapes had a say.

    On a page without cells, `cost` is that of the match, and `reversed_cost` that of matching its lines from the last.
    """

    cut_page: CutPage
    layout: Layout
    verdict: PageVerdict
    with_looks: bool
    cost: float = 0.0
    reversed_cost: Callable[[], float] | None = None


def doubt_about(match: Match) -> Reason | None:
    """Run every rule on the page, and return their reasons combined into one, or None if they give none."""
    reasons = [rule(match) for rule in RULES]
    return combined({reason for reason in reasons if reason})


def outside_cells(match: Match) -> Reason | None:
    """Doubt a page whose writing lies across its grid, unless it fits the layout exactly."""
    return OUTSIDE_CELLS if match.cut_page.ignored_grid and not match.verdict.exact else None


def cells_upside_down(match: Match) -> Reason | None:
    """Doubt a ruled page whose filled cells fit the layout better upside down.

    Without shapes, which cells are filled is the only sign of it.
    """
    is_turned = any(_fits_better_upside_down(table, match.layout) for table in match.cut_page.tables)
    return UPSIDE_DOWN if is_turned and not match.with_looks else None


def lines_upside_down(match: Match) -> Reason | None:
    """Doubt an unruled page that fits badly without shapes, and better with its lines in reverse order."""
    if match.with_looks or not match.reversed_cost or match.cost < SLIPS_OF_NOTE * BLIND.character:
        return None
    return UPSIDE_DOWN if match.reversed_cost() < match.cost - 1 else None


def too_many_slips(match: Match) -> Reason | None:
    """Doubt an unruled page that took too many slips to match.

    Any page matches a few rows by chance, so without shapes the whole must fit before a part is believed.
    """
    most = BLIND.character * (FREE_SLIPS + MOST_SLIPS * len(match.layout.rows))
    return FITS_BADLY if not match.with_looks and match.cost > most else None


def too_little_sure(match: Match) -> Reason | None:
    """Doubt an unruled page of which only a few characters are accepted.

    Where nearly all the lines can be read in several ways, the few sure labels are sure by chance.
    """
    cuts = match.verdict.cuts
    is_little = len(cuts) >= MANY and 0 < len(match.verdict.accepted) < LEAST_SURE * len(cuts)
    return FITS_BADLY if match.cut_page.lines and is_little else None


def with_prompts(match: Match) -> Reason | None:
    """Doubt an unruled page that has many more characters than labels.

    Prompts look like their labels too, so where much is left over among the labelled lines, either may be print.
    """
    cuts = match.verdict.cuts
    rows = [cut.row for cut in cuts if cut.cell is not None]
    if not (match.cut_page.lines and rows):
        return None
    near_labelled = range(min(rows) - 1, max(rows) + 2)  # with the line above them and the line below
    left_over = sum(cut.cell is None and cut.row in near_labelled for cut in cuts)
    return TWICE_AS_MANY if left_over > max(MOST_LEFT_OVER * len(rows), FREE_LEFT_OVER) else None


RULES = (outside_cells, cells_upside_down, lines_upside_down, too_many_slips, too_little_sure, with_prompts)


def _fits_better_upside_down(table: CellTable, layout: Layout) -> bool:
    """Whether turning the table over at least halves the cells that are wrongly empty or filled, and saves two."""
    if table.shape != layout.shape:
        return False
    asked = {(row, column) for row, column, label in layout.cells if label != SKIP}
    free = {(row, column) for row, column, label in layout.cells if label == SKIP}
    turned = {(layout.shape[0] - 1 - row, layout.shape[1] - 1 - column) for row, column in table.cells}

    def misfits(filled: set[tuple[int, int]]) -> int:
        """Count the cells that are asked for but not `filled`, and those that are filled but not in the layout."""
        return len(asked - filled) + len(filled - asked - free)

    upright = misfits(set(table.cells))
    upside_down = misfits(turned)
    return upside_down <= upright / 2 and upright - upside_down >= 2
