"""Which of the layout's labels belong to each doubtful row of a page."""

from collections import defaultdict
from collections.abc import Sequence

from ..layout import ANY, SKIP, Layout
from ..pieces import Cut


def asked_by_row(cuts: Sequence[Cut], layout: Layout) -> dict[int, tuple[str, ...]]:
    """Return, for each row of the page with a held cut, the labels that the writer was asked to write there.

    Those are the labels that its cuts were given, and those beside them in the layout that no other row took.
    """
    cells = layout.cells
    taken = defaultdict(list)  # by row of the page, the layout's cells that it was matched with
    for cut in cuts:
        if cut.cell is not None:
            taken[cut.row].append(cut.cell)
    asked = {}
    for row in {cut.row for cut in cuts if cut.held}:
        last_above = max((max(numbers) for other, numbers in taken.items() if other < row), default=-1)
        first_below = min((min(numbers) for other, numbers in taken.items() if other > row), default=len(cells))
        between = cells[last_above + 1 : first_below]
        # Writers wrap, so a line of the page need not be one row of the layout.
        layout_rows = {cells[cell][0] for cell in taken.get(row, ())}
        labels = (label for layout_row, _, label in between if layout_row in layout_rows or not layout_rows)
        asked[row] = tuple(label for label in labels if label not in (SKIP, ANY))
    return asked
