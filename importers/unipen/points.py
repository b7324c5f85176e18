"""Turns the text of components into numbers.

A component is a stroke: a `.PEN_DOWN` or `.PEN_UP` with its points. It is given as its file, the index of its statement
there, and the declarations in force. A span is a run of its points, in which `LAST` stands for the last.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from inkdb.batches import starts
from inkdb.blobs import pack_traces
from inkdb.errors import InputError
from inkdb.records import MAX_POINTS, Floats, Ink, Integers

from ..files import LARGEST
from .declarations import Setting
from .document import Component
from .segments import LAST, ComponentSpan

MOST_TEXT = 1 << 22  # characters at once, where many small samples may each name the same large component
LARGEST_PLAIN = 32767  # a plain value fits in 16 bits
_BETWEEN = 99_999  # marks the end of each component in their joined text, being no plain value
_LONE_SIGN = re.compile(r"[-+](?![0-9])")  # a sign with no digit straight after it, which numpy would misread


def is_down(component: Component) -> bool:
    file, statement, _ = component
    return file.keywords[statement] == ".PEN_DOWN"


def text_of(component: Component) -> str:
    file, statement, _ = component
    return file.texts[statement]


def pack_plain(
    traces: Sequence[Sequence[Component]], spans: Sequence[list[ComponentSpan] | None], setting: Setting
) -> Iterator[tuple[Any, ...]] | None:
    """Return the ink of many samples in its stored form. That is several times faster than `ink_of` for each.

    `traces` has each sample's components, which are its strokes. `spans` has the parts of them that each sample takes,
    or usually None for all. `setting` has the channels, y axis and resolution that the samples share. Return None
    unless all are plain: small whole numbers, a point to a line. `ink_of` then reads them, or says what is wrong.
    """
    texts = [file.texts[statement] for trace in traces for file, statement, _ in trace]
    if any(spans) and sum(map(len, texts)) > MOST_TEXT:
        return None
    joined = f" {_BETWEEN} ".join([*texts, ""])
    width = len(setting.channels)
    if ("-" in joined or "+" in joined) and _LONE_SIGN.search(joined):
        return None
    try:
        values = np.fromstring(joined, np.int64, sep=" ")
    except ValueError:
        return None
    # `points` is flat, with every value of every component. `counts` has each component's number of values, and `rows`
    # its number of lines.
    ends = values == _BETWEEN
    counts = np.diff(np.flatnonzero(ends), prepend=-1) - 1
    points = values[~ends]
    rows = [text.strip().count("\n") + 1 for text in texts]
    if counts.tolist() != [width * row_count for row_count in rows]:
        return None
    if len(points) > MAX_POINTS * width or points.max() > LARGEST_PLAIN or points.min() < -LARGEST_PLAIN:
        return None
    if any(spans):
        kept = _kept(traces, spans, rows)
        if kept is None:
            return None
        places, rows = kept
        points = points.reshape(-1, width)[places].ravel()
    # Each sample's stroke lengths, negative for a stroke with the pen up.
    lengths = iter(rows)
    signed = [
        [next(lengths) if file.keywords[statement] == ".PEN_DOWN" else -next(lengths) for file, statement, _ in trace]
        for trace in traces
    ]
    if min(map(max, signed)) < 0:  # some sample has no pen-down stroke
        return None
    return pack_traces(points, signed, setting.channels, setting.y_axis, setting.resolution)


def _kept(
    traces: Sequence[Sequence[Component]], spans: Sequence[list[ComponentSpan] | None], rows: list[int]
) -> tuple[Integers, list[int]] | None:
    """Return the indices of the points that the spans name, and how many of them each component has.

    The indices count through the points of all the components in turn. `traces` and `spans` are as for `pack_plain`,
    and `rows` has each component's count of points. Return None if a span is out of range.
    """
    ends: list[tuple[int, int]] = []
    for trace, sample_spans in zip(traces, spans, strict=True):
        if sample_spans:
            ends += [(span.first, span.last) for span in sample_spans]
        else:
            ends += [(0, LAST)] * len(trace)
    sizes = np.array(rows)
    last_points = sizes[:, None] - 1
    first, last = np.where(np.array(ends) == LAST, last_points, ends).T
    counts = last - first + 1
    if (counts <= 0).any() or (last >= sizes).any():
        return None
    # For each component, how far its kept points lie from where they will be. `starts` turns lengths into offsets.
    shifts = starts(sizes) + first - starts(counts)
    return np.arange(counts.sum()) + np.repeat(shifts, counts), counts.tolist()


def ink_of(spans: list[ComponentSpan], setting: Setting) -> Ink:
    """Read one sample's ink from its spans of components, or raise an `InputError` that says what is wrong.

    `setting` has the sample's channels, y axis and resolution.
    """
    parts = []
    lengths = []
    total = 0
    for component, first, last in spans:
        points = _points(component, len(setting.channels))
        if first or last != LAST:
            points = _cut(points, component, first, last)
        parts.append(points)
        lengths.append(len(points))
        total += len(points)
        if total > MAX_POINTS:
            raise InputError(f"the segment has more than {MAX_POINTS:,} points. Import a finer --level.")
    down = tuple(is_down(span.component) for span in spans)
    if not any(down):
        raise InputError("the segment has no ink: no pen-down points belong to it.")
    points = parts[0] if len(parts) == 1 else np.concatenate(parts)
    all_usable = np.abs(points).max() <= LARGEST  # false also if any is NaN
    if not all_usable and not _only_unknown(points, spans, setting):
        raise InputError(f"the ink at {_where(spans[0].component)} has a value that is not a usable number.")
    return Ink(setting.channels, points, tuple(lengths), down, setting.y_axis, setting.resolution)


def _only_unknown(points: Floats, spans: list[ComponentSpan], setting: Setting) -> bool:
    """Whether the only unusable values were written as `?`, which any channel may have but X and Y.

    `points` has the shape (points, channels), and was read from `spans`. `setting` names the channels.
    """
    placed = points[:, [setting.channels.index(axis) for axis in "XY"]]
    texts = (text_of(span.component).lower() for span in spans)
    return not (np.isnan(placed).any() or (np.abs(points) > LARGEST).any() or any("nan" in text for text in texts))


def _where(component: Component) -> str:
    file, statement, _ = component
    return f"{file.path}, line {file.lines[statement]}"


def _points(component: Component, channels: int) -> Floats:
    """Parse a component into a row of `channels` numbers for each point."""
    text = text_of(component)
    values = _numbers(text, component)
    rows, left_over = divmod(len(values), channels)
    # A wrong .COORD or a lost number can still divide evenly, and would scramble x and y: the lines give it away.
    line_count = text.strip().count("\n") + 1
    if left_over or (line_count != rows and _ragged(text, channels)):
        raise InputError(
            f"the ink at {_where(component)} does not have {channels} numbers for every point. Check it against .COORD."
        )
    return values.reshape(rows, channels)


def _numbers(text: str, component: Component) -> Floats:
    """Parse a component's text into a flat array, with NaN for `?`. `component` is for messages."""
    # Whole numbers are the usual case, and numpy reads them several times faster; but it takes a lone sign for one.
    has_lone_sign = ("-" in text or "+" in text) and _LONE_SIGN.search(text)
    if not has_lone_sign:
        try:
            return np.fromstring(text, np.int64, sep=" ").astype(np.float64)
        except ValueError:
            pass
    try:
        return np.array(["nan" if word == "?" else word for word in text.split()], np.float64)
    except ValueError as error:
        word = str(error).rpartition(": ")[2][:40]  # numpy's message ends with the word that it could not read
        raise InputError(f"the ink at {_where(component)} has {word} where a number belongs.") from error


def _ragged(text: str, channels: int) -> bool:
    """Whether the count of numbers on some line is no multiple of `channels`. One number on every line is allowed."""
    widths = {len(line.split()) for line in text.split("\n")} - {0}
    return widths != {1} and any(width % channels for width in widths)


def _cut(points: Floats, component: Component, first: int, last: int) -> Floats:
    """Return the points `first` to `last`, both included. `component` is for messages."""
    start, end = (len(points) - 1 if index == LAST else index for index in (first, last))
    if start > end or end >= len(points):
        raise InputError(
            f"the segment names points {start} to {end} of the ink at {_where(component)}, "
            f"which has points 0 to {len(points) - 1}."
        )
    return points[start : end + 1]
