"""Spells pen traces' points as text."""

from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from inkdb.batches import Batch, InkRun
from inkdb.records import Floats, Ink

Components = list[tuple[bool, str]]
"""Whether each of a trace's components is pen-down, and its points."""


def number(value: float) -> str:
    """Spell a value exactly, and without an exponent. NaN, the only value unequal to itself, is `?` in both formats."""
    return "?" if value != value else np.format_float_positional(value, trim="-")


def components(traces: Iterable[Ink | Any], between: str) -> list[Components]:
    """Return each trace's components as text. A component is a stretch of points with the pen down, or with it up.

    Spaces separate a point's values. `between` separates the points, and has one or two characters.
    """
    if not isinstance(traces, Batch):
        return [_of_one(ink, between) for ink in traces]
    spelt: list[Components] = []
    for run in traces.runs():  # neighbouring traces with the same channels and type of number
        if run.points.dtype == np.int16:
            spelt += _of_run(run, between)
        else:
            start = len(spelt)
            stop = start + len(run.counts)  # which has an entry for each trace of the run
            spelt += components(list(traces[start:stop]), between)
    return spelt


def _of_one(ink: Ink, between: str) -> Components:
    """For each component of a trace, whether the pen is down, and its points as text joined by `between`."""
    points: Floats = ink.points
    are_whole = bool((points == np.rint(points)).all())
    values = points.astype(np.int64).ravel().tolist() if are_whole else list(map(number, points.ravel().tolist()))
    point_template = " ".join(["%s"] * len(ink.channels))
    # `ink.lengths` has each component's number of points, and `bounds` says where each begins and ends in `values`.
    bounds = np.cumsum([0, *ink.lengths]) * len(ink.channels)
    spelt = []
    for down, length, (start, end) in zip(ink.down, ink.lengths, pairwise(bounds.tolist()), strict=True):
        template = between.join([point_template] * length)
        spelt.append((down, template % tuple(values[start:end])))
    return spelt


@cache
def _digits() -> Any:
    """Return a table of the text of every int16, indexed by the same bits read as unsigned.

    Each entry is a uint64 whose first six bytes have the text, padded with NUL.
    """
    every_int16 = np.arange(1 << 16).astype(np.int16)  # 0 to 32767, and then -32768 to -1
    return every_int16.astype("S8").view("<u8")


def _of_run(run: InkRun, between: str) -> list[Components]:
    """As `_of_one`, for a whole run of traces with 16-bit points at once.

    Each value gets a cell of eight bytes: six for its text, and two for what follows it. The padding is then dropped.

    `run.points` is an array of (points, channels) for all the traces. `run.signed` has each component's number of
    points, negative for pen-up, and `run.counts` each trace's number of components.
    """
    endings = [b"\0" * 6 + text.encode() for text in (" ", between, "|")]
    after_value, after_point, after_component = np.array(endings, "S8").view("<u8")
    cells = _digits()[run.points.view("<u2")]
    last_points = np.cumsum(np.abs(run.signed)) - 1
    cells[:, :-1] |= after_value
    cells[:, -1] |= after_point
    cells[last_points, -1] ^= after_point ^ after_component  # swaps the one ending for the other
    texts = cells.tobytes().translate(None, delete=b"\0").decode("ascii").split("|")
    are_down = (run.signed > 0).tolist()
    spelt = list(zip(are_down, texts, strict=False))  # `texts` has an empty one more, after the last |
    return [spelt[first:last] for first, last in pairwise([0, *np.cumsum(run.counts).tolist()])]
