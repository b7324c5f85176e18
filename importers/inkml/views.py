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
POINTS_A_STEP = 30  # what following one trace, group or view counts for, against `MAX_FILE_POINTS`
INK = ("trace", "traceView", "traceGroup")  # the tags of the elements that hold ink or refer to it


@dataclass(frozen=True, eq=False)
class Stroke:
    """One decoded trace. `points` has the shape (points, channels), and `down` says that the pen touched."""

    channels: tuple[str, ...]
    points: Floats
    down: bool
    context: Context


Tree: TypeAlias = "Stroke | list[Tree]"


class Views:
    """Gathers the ink of samples from the traces, groups and views of the <ink> element `root`.

    `used` maps each trace that some sample has taken to its stroke, or to None if it could not be decoded. `notes` maps
    each warning for the user to its line.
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
            trees = [self._tree(element, depth=0) for element in elements]
        finally:
            self._file_points += POINTS_A_STEP * self._steps
        strokes = [stroke for stroke in _flattened(trees) if len(stroke.points)]
        if not any(stroke.down for stroke in strokes):
            raise InputError("has no ink: no pen-down points belong to it.")
        lengths = tuple(len(stroke.points) for stroke in strokes)
        count = sum(lengths)
        if count > MAX_POINTS:
            raise InputError(f"has more than {MAX_POINTS:,} points.")
        self._file_points += count
        context = strokes[0].context
        if len({(stroke.context.y_axis, stroke.context.resolution) for stroke in strokes}) > 1:
            raise InputError("has traces in different coordinates, which cannot be one sample.")
        channels = tuple(dict.fromkeys(name for stroke in strokes for name in stroke.channels))
        points = np.concatenate([_with_channels(stroke, channels) for stroke in strokes])
        down = tuple(stroke.down for stroke in strokes)
        declared = _declared(strokes, channels)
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
        """Decode a <trace> in its context, once, and mark it as used.

        Points with an unknown x or y are dropped. The context's transform is applied, or a leftward x is mirrored.
        """
        if (known := self.used.setdefault(trace, None)) is not None:
            return known
        context = self._contexts.of(trace)
        channels, points = values_of(trace.text or "", context)
        if len(channels) > len(context.channels):
            self.notes.setdefault(f"has more values than channels. They are kept as {channels[-1]}.", trace.sourceline)
        x, y = channels.index("X"), channels.index("Y")
        placed = ~np.isnan(points[:, [x, y]]).any(axis=1)
        if not placed.all():
            self.notes.setdefault("has points whose X or Y is unknown. They are left out.", trace.sourceline)
        if context.transform:
            # Its shape is (2, 3): for the new x and the new y, the two factors and the offset.
            matrix = np.array(context.transform)
            points[:, [x, y]] = points[:, [x, y]] @ matrix[:, :2].T + matrix[:, 2]
        elif context.x_leftwards:
            points[:, x] = 0 - points[:, x]  # a plain minus would make -0.0 of 0
        stroke = Stroke(channels, points[placed], down=trace.get("type") != "penUp", context=context)
        self.used[trace] = stroke
        return stroke


def _declared(strokes: list[Stroke], channels: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    """Return each channel's name and unit as the file spells them, or nothing if that adds nothing to `channels`."""
    spellings: dict[str, tuple[str, str]] = {}
    for stroke in strokes:
        spellings.update(zip(stroke.context.channels, stroke.context.declared, strict=False))
    declared = tuple(spellings.get(name, (name, "")) for name in channels)
    plain = tuple((name, "") for name in channels)
    return () if declared == plain else declared


def _indices(text: str | None) -> list[int]:
    """Parse a view's `from` or `to`, such as `2:15`, into places that count from 0."""
    if text is not None and not re.fullmatch(r"\s*[1-9][0-9]{0,8}(:[1-9][0-9]{0,8})*\s*", text):
        raise InputError(f"has a view from or to '{text[:20]}'. Places count from 1, as in 3 or 2:15.")
    return [int(part) - 1 for part in text.split(":")] if text else []


def _cut(tree: Tree, start: list[int], end: list[int]) -> Tree:
    """Return the part of a tree from the place `start` to the place `end`.

    Both ends are included, and an empty one cuts nothing off. A place has a number for each level, from 0: in a group
    of traces, `[1, 14]` is point 14 of trace 1.
    """
    if not start and not end:
        return tree
    size = len(tree.points) if isinstance(tree, Stroke) else len(tree)
    first = start[0] if start else 0
    last = end[0] if end else size - 1
    goes_below_points = isinstance(tree, Stroke) and max(len(start), len(end)) > 1
    if not first <= last < size or goes_below_points:
        raise InputError(f"has a view of places {first + 1} to {last + 1}, where there are {size}.")
    if isinstance(tree, Stroke):
        return replace(tree, points=tree.points[first : last + 1])
    branches = []
    for at in range(first, last + 1):
        inner_start = start[1:] if at == first else []
        inner_end = end[1:] if at == last else []
        branches.append(_cut(tree[at], inner_start, inner_end))
    return branches


def _flattened(tree: Tree) -> list[Stroke]:
    """Return all the strokes of a tree, in order."""
    if isinstance(tree, Stroke):
        return [tree]
    return [stroke for branch in tree for stroke in _flattened(branch)]


def _with_channels(stroke: Stroke, channels: tuple[str, ...]) -> Floats:
    """Return a stroke's points with a column for each of `channels`, NaN in those that it lacks."""
    if stroke.channels == channels:
        return stroke.points
    points = np.full((len(stroke.points), len(channels)), np.nan)
    points[:, [channels.index(name) for name in stroke.channels]] = stroke.points
    return points
