"""What the user is told about a page: what is held and why, and what ink went into no sample."""

from collections import Counter, defaultdict

import numpy as np

from inkdb.records import Box, code_of
from inkdb.text.names import counted, some

from ..pieces import CutPage, PageVerdict
from .page_doubts import TWICE_AS_MANY, UPSIDE_DOWN


def unused_marks(sheet: CutPage, verdict: PageVerdict) -> tuple[list[Box], int]:
    """The marks that are in no sample, and how many of them have a character's size and are not known to be skipped."""
    if not sheet.marks:
        return [], 0
    marks = np.array(sheet.marks, np.int32)
    x, y = (marks[:, :2] + marks[:, 2:] // 2).T[..., None]

    def inside(boxes: list[Box]) -> np.ndarray:
        left, top, width, height = np.array(boxes, np.int32).reshape(-1, 4).T
        return np.asarray(((x >= left) & (x < left + width) & (y >= top) & (y < top + height)).any(axis=1))

    unused = ~inside([cut.piece.box for cut in verdict.cuts])
    unexplained = unused & sheet.large & ~inside([piece.box for piece in verdict.skipped])
    return [sheet.marks[i] for i in np.flatnonzero(unused)], int(unexplained.sum())


def curing_options(sheet: CutPage, verdict: PageVerdict, turns: int, has_corners: bool) -> tuple[str, ...]:
    """The options that would probably settle a page that is held whole. `turns` are those that the user gave."""
    if verdict.accepted or not verdict.cuts:
        return ()
    if sheet.attempt.turns != turns:
        return "--rotate", str(90 * sheet.attempt.turns)
    if verdict.cuts[0].held == UPSIDE_DOWN:
        return "--rotate", str((90 * turns + 180) % 360)
    if verdict.cuts[0].held == TWICE_AS_MANY:
        return "--blank", "FILE"
    does_not_fit = any(code_of(cut.held) == "layout" for cut in verdict.cuts)
    return ("--corners", "X,Y,X,Y,X,Y,X,Y") if does_not_fit and not has_corners else ()


def warnings_of(verdict: PageVerdict, unexplained: int) -> list[str]:
    rows: dict[str, Counter[int]] = defaultdict(Counter)
    for cut in verdict.cuts:
        if cut.held:
            rows[cut.held][cut.row] += 1
    told = []
    for reason, counts in rows.items():
        where = f"row{'s' if len(counts) > 1 else ''} {some([str(row) for row in counts])}: "
        where = where if counts.total() < len(verdict.cuts) else ""
        told.append(f"{where}{reason}. Held {counted(counts.total(), 'character')}.")
    told += [f"{note}." for note in verdict.notes]
    if unexplained:
        told.append(
            f"{counted(unexplained, 'mark')} of a character's size went into no sample. If that is only print, "
            "all is well; --overlay shows it in orange."
        )
    return told
