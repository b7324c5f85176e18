"""Follows groups and views down to the points that they mean."""

import re
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from inkdb.errors import InputError
from inkdb.records import MAX_POINTS, Floats, Ink, YAxis

from ..safe_xml import Element, children, name_of
from .contexts import Context, Contexts
from .parsing import Index
from .traces import values_of

MAX_DEPTH = 64  # of views that refer to views
MAX_STEPS = 100_000  # traces, groups and views in one sample
MAX_FILE_POINTS = 30 * MAX_POINTS  # in all of a file's samples, however often views repeat a trace
INK = ("trace", "traceView", "traceGroup")


@dataclass(frozen=True, eq=False)
class Stroke:
    channels: tuple[str, ...]
    points: Floats
    down: bool
    context: Context


Tree: TypeAlias = "Stroke | list[Tree]"


class Views:
    """Gathers the ink of samples from the traces, groups and views of one <ink>.

    `used` are the traces that some sample has taken, and `notes` what the user should know of them.
    """

    def __init__(self, root: Element) -> None:
        self.index = Index(root)
        self.used: dict[Element, Stroke | None] = {}
        self.notes: dict[str, int | None] = {}
        self._contexts = Contexts(root, self.index, self.notes)
        self._steps = self._file_points = 0

    def ink(self, elements: list[Element], y_axis: YAxis | None) -> Ink:
        """Return one sample's ink from its traces, groups and views. `y_axis` overrides what the file says."""
        self._steps = 0
        if self._file_points > MAX_FILE_POINTS:
            raise InputError(f"comes after {MAX_FILE_POINTS:,} points, the most that one file gives. Split the file.")
        try:
            strokes = [
                part for part in _flattened([self._tree(element, 0) for element in elements]) if len(part.points)
            ]
        finally:
            self._file_points += 30 * self._steps
        if not any(stroke.down for stroke in strokes):
            raise InputError("has no ink: no pen-down points belong to it.")
        if (count := sum(len(stroke.points) for stroke in strokes)) > MAX_POINTS:
            raise InputError(f"has more than {MAX_POINTS:,} points.")
        self._file_points += count
        context = strokes[0].context
        if any(
            (part.context.y_axis, part.context.resolution) != (context.y_axis, context.resolution) for part in strokes
        ):
            raise InputError("has traces in different coordinates, which cannot be one sample.")
        channels = tuple(dict.fromkeys(name for stroke in strokes for name in stroke.channels))
        points = np.concatenate([_with_channels(stroke, channels) for stroke in strokes])
        lengths, down = tuple(len(part.points) for part in strokes), tuple(part.down for part in strokes)
        spellings = {
            name: spelling
            for part in strokes
            for name, spelling in zip(part.context.channels, part.context.declared, strict=False)
        }
        declared = tuple(spellings.get(name, (name, "")) for name in channels)
        declared = declared if declared != tuple((name, "") for name in channels) else ()
        return Ink(channels, points, lengths, down, y_axis or context.y_axis, context.resolution, declared)

    def _tree(self, element: Element, depth: int) -> Tree:
        """Return the strokes that an element means, nested as its groups are. `depth` counts the steps down to it."""
        self._steps += 1
        if depth > MAX_DEPTH or self._steps > MAX_STEPS:
            raise InputError("has views that refer to one another without end.")
        if name_of(element) == "trace":
            return self._stroke(element)
        if (reference := element.get("traceDataRef")) is None:
            return [self._tree(child, depth + 1) for child in children(element, *INK)]
        tree = self._tree(self.index.find(reference, *INK), depth + 1)
        return _cut(tree, _indices(element.get("from")), _indices(element.get("to")))

    def _stroke(self, trace: Element) -> Stroke:
        """Decode a <trace> in its context, once, and mark it as used."""
        if (known := self.used.setdefault(trace, None)) is not None:
            return known
        context = self._contexts.of(trace)
        channels, points = values_of(trace.text or "", context)
        if len(channels) > len(context.channels):
            self.notes.setdefault(f"has more values than channels. They are kept as {channels[-1]}.", trace.sourceline)
        placed = ~np.isnan(points[:, [channels.index("X"), channels.index("Y")]]).any(axis=1)
        if not placed.all():
            self.notes.setdefault("has points whose X or Y is unknown. They are left out.", trace.sourceline)
        axes = [channels.index("X"), channels.index("Y")]
        if context.transform:
            points[:, axes] = points[:, axes] @ np.array(context.transform)[:, :2].T + np.array(context.transform)[:, 2]
        elif context.x_leftwards:
            points[:, axes[0]] = 0 - points[:, axes[0]]
        self.used[trace] = stroke = Stroke(channels, points[placed], trace.get("type") != "penUp", context)
        return stroke


def _indices(text: str | None) -> list[int]:
    """Parse a view's `from` or `to`, such as `2:15`, into places that count from 0."""
    if text is not None and not re.fullmatch(r"\s*[1-9][0-9]{0,8}(:[1-9][0-9]{0,8})*\s*", text):
        raise InputError(f"has a view from or to '{text[:20]}'. Places count from 1, as in 3 or 2:15.")
    return [int(part) - 1 for part in text.split(":")] if text else []


def _cut(tree: Tree, start: list[int], end: list[int]) -> Tree:
    """Return the part of a tree from the place `start` to the place `end`.

    Both ends are included. Each number is a place one level further down.
    """
    if not start and not end:
        return tree
    size = len(tree.points) if isinstance(tree, Stroke) else len(tree)
    first, last = start[0] if start else 0, end[0] if end else size - 1
    if not first <= last < size or (isinstance(tree, Stroke) and max(len(start), len(end)) > 1):
        raise InputError(f"has a view of places {first + 1} to {last + 1}, where there are {size}.")
    if isinstance(tree, Stroke):
        return replace(tree, points=tree.points[first : last + 1])
    return [
        _cut(tree[i], start[1:] if i == first else [], end[1:] if i == last else []) for i in range(first, last + 1)
    ]


def _flattened(tree: Tree) -> list[Stroke]:
    return [tree] if isinstance(tree, Stroke) else [stroke for branch in tree for stroke in _flattened(branch)]


def _with_channels(stroke: Stroke, channels: tuple[str, ...]) -> Floats:
    """Return a stroke's points with a column for each of `channels`, NaN in those that it lacks."""
    if stroke.channels == channels:
        return stroke.points
    points = np.full((len(stroke.points), len(channels)), np.nan)
    points[:, [channels.index(name) for name in stroke.channels]] = stroke.points
    return points
