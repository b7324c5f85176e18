"""What the user is told about a page: what is held and why, and what ink went into no sample."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from inkdb.records import Box, Found, Place, code_of
from inkdb.text.held_warnings import HeldGroup
from inkdb.text.names import counted

from ..pieces import CutPage, PageVerdict
from .page_doubts import TWICE_AS_MANY, UPSIDE_DOWN


def unused_marks(cut_page: CutPage, verdict: PageVerdict) -> tuple[list[Box], int]:
    """Return the boxes of the marks that are in no sample, and how many of those may be lost characters.

    A mark may be one if it has a character's size, and is not in a piece that the verdict skipped.
    """
    if not cut_page.marks:
        return [], 0
    marks = np.array(cut_page.marks, np.int32)
    centres = marks[:, :2] + marks[:, 2:] // 2  # a box is x, y, width and height
    x, y = centres.T[..., None]  # as columns, so that each mark is compared with every box

    def inside(boxes: list[Box]) -> np.ndarray:
        """For each mark, whether its centre is in any of the boxes."""
        left, top, width, height = np.array(boxes, np.int32).reshape(-1, 4).T
        is_in_box = (x >= left) & (x < left + width) & (y >= top) & (y < top + height)
        return np.asarray(is_in_box.any(axis=1))

    unused = ~inside([cut.piece.box for cut in verdict.cuts])
    unexplained = unused & cut_page.large & ~inside([piece.box for piece in verdict.skipped])
    return [cut_page.marks[i] for i in np.flatnonzero(unused)], int(unexplained.sum())


def curing_options(cut_page: CutPage, verdict: PageVerdict, turns: int, corners_cannot_help: bool) -> tuple[str, ...]:
    """The options that would probably settle a page that is held whole, and none for any other page.

    `turns` are the quarter turns that the user gave. `corners_cannot_help` says that --corners was given already, or
    that the layouts have no one shape for it.
    """
    if verdict.accepted or not verdict.cuts:
        return ()
    if cut_page.attempt.turns != turns:
        return "--rotate", str(90 * cut_page.attempt.turns)
    if verdict.cuts[0].held == UPSIDE_DOWN:
        return "--rotate", str((90 * turns + 180) % 360)
    if verdict.cuts[0].held == TWICE_AS_MANY:
        return "--blank", "FILE"
    does_not_fit = any(code_of(cut.held) == "layout" for cut in verdict.cuts)
    return ("--corners", "X,Y,X,Y,X,Y,X,Y") if does_not_fit and not corners_cannot_help else ()


def held_groups(samples: Sequence[Found], prefix: str) -> list[HeldGroup]:
    """Group the held ones among a page's `samples` by their reason. `prefix` begins each group's message."""
    places: dict[str, list[Place]] = defaultdict(list)
    for found in samples:
        if found.held and found.place:
            places[found.held].append(found.place)
    return [HeldGroup(reason, tuple(held), len(samples), prefix) for reason, held in places.items()]


def warnings_of(verdict: PageVerdict, unexplained: int) -> list[str]:
    """The warnings about a page as a whole: its notes, and one for unused ink.

    `unexplained` counts the marks of a character's size that went into no sample.
    """
    warnings = [f"{note}." for note in verdict.notes]
    if unexplained:
        warnings.append(
            f"{counted(unexplained, 'mark')} of a character's size went into no sample. If that is only print, "
            "all is well; --overlay shows it in orange."
        )
    return warnings
