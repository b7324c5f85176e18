"""Lays a ruled page's cells over the layout."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain

from inkdb.text.names import counted, some

from ..layout import SKIP, Layout
from ..pieces import Cut, Sheet, Verdict

PRINTED = "these seem to be printed prompts, not handwriting"


def place_cells(sheet: Sheet, layout: Layout | None) -> Verdict:
    assert sheet.shape
    prompts = sheet.printed | (_alternating(sheet) if not layout or SKIP not in chain(*layout.rows) else set())
    if layout and layout.shape == sheet.shape:
        prompts &= _alternating(sheet)  # the layout asks for writing here, and a careful hand can look like print
    if layout is None:
        written = sorted(sheet.cells.items())
        return Verdict([Cut(piece, *cell, None, PRINTED if cell in prompts else None) for cell, piece in written])
    rows, columns = (_strips_used(sheet, axis, layout.shape[axis]) for axis in (0, 1))
    fits = rows is not None and columns is not None
    row_of, column_of = (
        {strip: i for i, strip in enumerate(used or range(size))}
        for used, size in zip((rows, columns), sheet.shape, strict=True)
    )
    numbers = {(row, column): number for number, (row, column, _) in enumerate(layout.cells)}
    verdict, filled = Verdict([]), set()
    for cell, piece in sorted(sheet.cells.items()):
        if cell[0] not in row_of or cell[1] not in column_of:
            continue
        row, column = row_of[cell[0]], column_of[cell[1]]
        number = numbers.get((row, column))
        label = None if number is None else layout.rows[row][column]
        filled.add(number)
        if label != SKIP or not fits:
            held = PRINTED if cell in prompts else "this cell is not in the layout" if label is None else None
            verdict.cuts.append(Cut(piece, row, column, None if label == SKIP else label, held, number))
    if not fits:
        sideways = "; it may be sideways (see --rotate)" if sheet.shape[::-1] == layout.shape else ""
        verdict.hold(
            "the page has {}×{} cells where the layout has {}×{}".format(*sheet.shape, *layout.shape) + sideways
        )
    elif empty := [
        label for number, (_, _, label) in enumerate(layout.cells) if number not in filled and label != SKIP
    ]:
        named = f" ({some(list(dict.fromkeys(empty)))})" if any(empty) else ""
        verdict.notes.append(f"nothing is written in {counted(len(empty), 'cell')}{named}")
    return verdict


def _alternating(sheet: Sheet) -> set[tuple[int, int]]:
    """The possible prompts, where they are all that the page has."""
    return sheet.perhaps_printed if len(sheet.perhaps_printed) >= 0.9 * len(sheet.cells) else set()


def _strips_used(sheet: Sheet, axis: int, wanted: int) -> Sequence[int] | None:
    """The rows, or the columns, that the layout speaks of: all, or all but the prompts, or all the written ones."""
    assert sheet.shape
    everything = range(sheet.shape[axis])
    cells, prompts = (Counter(cell[axis] for cell in own) for own in (sheet.cells, sheet.perhaps_printed))
    unprinted = [strip for strip in everything if prompts[strip] <= cells[strip] * 0.75]
    written = [strip for strip in unprinted if cells[strip]]
    # Spare rows at the end are no doubt, once the first and the last of the layout are written.
    spare = everything[:wanted] if written and written[0] == 0 and written[-1] == wanted - 1 else ()
    return next((strips for strips in (everything, unprinted, written, spare) if len(strips) == wanted), None)
