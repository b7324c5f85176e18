"""Which of the layout's labels belong to each doubtful row of a page."""

from collections import defaultdict
from collections.abc import Sequence

from ..layout import ANY, SKIP, Layout
from ..pieces import Cut


def asked_by_row(cuts: Sequence[Cut], layout: Layout) -> dict[int, tuple[str, ...]]:
    """For each row with a held cut: the labels that it was given, and those beside them that nothing took."""
    cells, used = layout.cells, defaultdict(list)
    for cut in cuts:
        if cut.cell is not None:
            used[cut.row].append(cut.cell)
    asked = {}
    for row in {cut.row for cut in cuts if cut.held}:
        after = max((max(own) for other, own in used.items() if other < row), default=-1)
        before = min((min(own) for other, own in used.items() if other > row), default=len(cells))
        # Writers wrap, so a line of the page need not be one row of the layout.
        rows = {cells[cell][0] for cell in used.get(row, ())}
        labels = (label for at, _, label in cells[after + 1 : before] if at in rows or not rows)
        asked[row] = tuple(label for label in labels if label not in (SKIP, ANY))
    return asked
