"""Finds the samples in a JSON value, by how deep its points lie."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inkdb.errors import InputError
from inkdb.records import Floats

from ..columns import USUAL, Columns
from .strokes import PointColumns, Trace, numbers

MAX_DEPTH = 8
LOOKED_AT = 5  # items of a list
MOST_SEARCHED = 100  # values of an object, or items of a list among which to find some that are not empty
POINT, STROKE, SAMPLE = 0, 1, 2
MOST_FLATTENED = 3  # objects deep
_METADATA = re.compile(
    r"meta(_?data)?|header|info|device|canvas|screen|settings|config|bounds|ranges?|size", re.IGNORECASE
)
END_MARKS = "as [x, y, 1 at a stroke's end]"


@dataclass(frozen=True)
class NestedTrace:
    """A sample's ink as the file has it, the values beside it, and in words where it was found."""

    ink: Any
    facts: Mapping[str, Any]
    where: str


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


class Nested:
    """Finds and reads the samples of one file of nested lists and objects.

    `how` says in words what the last stroke's points were like.
    """

    def __init__(self, wanted: Columns) -> None:
        self._wanted, self.how = wanted, ""
        self._columns: dict[tuple[str, ...], PointColumns] = {}
        self.by_channel = False

    def _key(self, value: dict[str, Any], field: str) -> str | None:
        """Return the object's first key that names the field, or None."""
        return next((key for key in value if self._wanted.knows(key, field)), None)

    def depth(self, value: Any, level: int = 0) -> int | None:
        """Return how deep the points lie in a value: `POINT`, `STROKE`, `SAMPLE` or more. None if it has no points.

        `level` counts the recursion.
        """
        if isinstance(value, dict) and (x := self._key(value, "x")) and self._key(value, "y"):
            if not isinstance(value[x], list):
                return POINT
            return SAMPLE if value[x] and isinstance(value[x][0], list) else STROKE
        if level > MAX_DEPTH or not isinstance(value, list | dict):
            return None
        if isinstance(value, list) and value and _is_number(value[0]):
            return POINT
        if isinstance(value, dict):
            items = list(value.values())[:MOST_SEARCHED]
        else:
            items = [item for item in value[:MOST_SEARCHED] if item][:LOOKED_AT]
        depths = [depth for item in items if (depth := self.depth(item, level + 1)) is not None]
        if isinstance(value, dict):
            return max((depth for depth in depths if depth > POINT), default=None)
        return max(depths) + 1 if depths else None

    def drafts(self, value: Any, facts: Mapping[str, Any], where: str, level: int = 0) -> Iterator[NestedTrace]:
        """Yield each sample in a value, with its points not yet read.

        `facts` are the plain values of the objects round this one, and `where` says in words where it is.
        """
        depth = self.depth(value) or POINT
        if level > MAX_DEPTH:
            raise InputError(f"nests more than {MAX_DEPTH} deep.")
        if isinstance(value, dict):
            yield from self._of_object(value, facts, where, level)
        elif isinstance(value, list) and (depth > SAMPLE or (depth and any(map(self._is_labelled, value[:LOOKED_AT])))):
            for item in value:
                yield from self.drafts(item, facts, where, level + 1)
        else:
            yield NestedTrace(value, facts, where)

    def _is_labelled(self, value: Any) -> bool:
        return isinstance(value, dict) and self.depth(value) != POINT and self._key(value, "label") is not None

    def _of_object(
        self, value: dict[str, Any], facts: Mapping[str, Any], where: str, level: int
    ) -> Iterator[NestedTrace]:
        """As `drafts`, for an object: it is a sample, or wraps samples under one key, or has a key for each label."""
        is_ink = self._key(value, "x") and self._key(value, "y")
        holding = [] if is_ink else [key for key, item in value.items() if self.depth(item)]
        holding = [key for key in holding if not _METADATA.fullmatch(key)] or holding
        all_facts = {**facts, **self._flattened({key: entry for key, entry in value.items() if key not in holding})}
        if not holding:
            yield NestedTrace(value if self.depth(value) else [], all_facts, where)
            return
        named = self._wanted.find("ink", holding, strict=False)
        if not named and len(holding) > 1 and self._is_labelled(value):
            raise InputError(f"has points in {' and '.join(holding[:4])}. Say which, as in --column ink={holding[0]}")
        is_wrapper = len(holding) == 1 and (len(value) > 1 or holding[0].lower() in ("data", "samples", "items"))
        if named or is_wrapper:
            drafts = list(self.drafts(value[key := named or holding[0]], all_facts, f"'{key}'", level + 1))
            yield from self._with_parallel_lists(drafts, all_facts)
            return
        for key in holding:
            for draft in self.drafts(value[key], all_facts, "", level + 1):
                has_label = any(self._wanted.knows(fact, "label") for fact in draft.facts)
                name = "key" if has_label else self._wanted.given.get("label", "label")
                yield NestedTrace(draft.ink, {**draft.facts, name: key}, draft.where or "each key, which is the label")

    def _is_field(self, name: str) -> bool:
        return any(self._wanted.knows(name, field) for field in USUAL)

    def _flattened(self, facts: dict[str, Any], level: int = 1) -> dict[str, Any]:
        """Return the values with those of nested objects lifted to the top.

        `{"meta": {"label": 1}, "user": {"id": 2}}` has the label 1 and the user 2.
        """
        inner: dict[str, Any] = {}
        for key, values in facts.items():
            if not isinstance(values, dict):
                continue
            if level < MOST_FLATTENED and not self._is_field(key):
                values = self._flattened(values, level + 1)
            id_name = next((name for name in ("id", "name") if name in values and self._is_field(key)), None)
            inner |= {key if name == id_name else name: value for name, value in values.items()}
        return inner | {key: value for key, value in facts.items() if not isinstance(value, dict)}

    def _with_parallel_lists(self, drafts: list[NestedTrace], facts: Mapping[str, Any]) -> Iterator[NestedTrace]:
        """Yield the drafts, each with its item of any list of labels or writers that has one for each.

        A draft that has such a value of its own keeps that.
        """
        lists = {
            key: values
            for key, values in facts.items()
            if self._is_field(key) and isinstance(values, list) and len(values) == len(drafts)
        }
        for at, draft in enumerate(drafts):
            yield replace(draft, facts={**draft.facts, **{k: v[at] for k, v in lists.items() if draft.facts[k] is v}})

    def look_at(self, drafts: list[NestedTrace]) -> None:
        """Set `by_channel`, which says whether a stroke has a list for each channel instead of one for each point.

        A stroke of two lists is QuickDraw's x and y, or two points. Only the file as a whole tells which.
        """
        strokes = [
            stroke
            for d in drafts[:200]
            if isinstance(d.ink, list) and self.depth(d.ink) == SAMPLE
            for stroke in d.ink
            if isinstance(stroke, list) and stroke
        ]
        paired = bool(strokes) and all(
            len(stroke) in (2, 3) and all(isinstance(item, list) for item in stroke) for stroke in strokes
        )
        named = any(draft.where == "'drawing'" and "word" in draft.facts for draft in drafts[:1])
        self.by_channel = paired and (
            named or any(len(stroke[0]) > 4 or len(stroke[0]) != len(strokes[0][0]) for stroke in strokes)
        )
        self.by_channel &= not any("channels" in draft.facts for draft in drafts[:1])

    def trace(self, draft: NestedTrace) -> Trace:
        """Read a draft's points into strokes that all have the same channels."""
        strokes = [draft.ink]
        if self.depth(draft.ink) == SAMPLE and isinstance(draft.ink, list):
            strokes = draft.ink
        elif isinstance(draft.ink, dict) and self._key(draft.ink, "x") and self.depth(draft.ink) == SAMPLE:
            strokes = _by_stroke(draft.ink)
        parts = [self._stroke(stroke, draft.facts.get("channels"), len(strokes) == 1) for stroke in strokes if stroke]
        channels = tuple(dict.fromkeys(name for names, _, _ in parts for name in names)) or ("X", "Y")
        found = [_widened(points, names, channels) for names, pieces, _ in parts for points in pieces]
        return channels, found, [touches for _, _, down in parts for touches in down]

    def _stroke(self, stroke: Any, declared: Any, alone: bool) -> Trace:
        """Read one stroke, which may turn out to be several.

        `declared` is the sample's own list of channels, if it has one. `alone` says that the sample has no other
        stroke.
        """
        if isinstance(stroke, dict) and self._key(stroke, "x") is None:
            stroke = next((values for values in stroke.values() if self.depth(values) == STROKE), None)
        if isinstance(stroke, list) and stroke and all(isinstance(point, dict) for point in stroke):
            stroke = {
                key: [point.get(key) for point in stroke] for key in dict.fromkeys(k for point in stroke for k in point)
            }
        if isinstance(stroke, dict):
            lists = {key: values for key, values in stroke.items() if isinstance(values, list) and values}
            if len(set(map(len, lists.values()))) > 1:
                raise InputError("has lists of x, y and other values that differ in length.")
            if (names := tuple(sorted(lists))) not in self._columns:
                self._columns[names] = PointColumns(self._wanted, names, [n for n in names if _is_number(lists[n][0])])
            self.how = f"with {self._columns[names]}"
            return self._columns[names].trace(lists)
        if not isinstance(stroke, list) or not all(isinstance(values, list) for values in stroke):
            raise InputError("has a stroke that is not a list of points.")
        if len(set(map(len, stroke))) > 1:
            raise InputError("has a stroke whose lists differ in length.")
        points = np.array([numbers(values) for values in stroke], ndmin=2)
        return self._unnamed(points.T if self.by_channel else points, declared, alone)

    def _unnamed(self, points: Floats, declared: Any, alone: bool) -> Trace:
        """Name the channels of points that are bare numbers, and split them where a third number marks a stroke's end.

        The arguments are as for `_stroke`.
        """
        if points.ndim != 2 or not 2 <= (width := points.shape[1]) <= 64:
            raise InputError("has points that are not x, y and a few more numbers.")
        if isinstance(declared, list):
            names = tuple(str(name).upper() for name in declared)
            if (
                len(set(names)) != width
                or len(names) != width
                or not ({"X", "Y"} <= set(names) and all(map(str.isidentifier, names)))
            ):
                raise InputError("has channels that do not fit its points, or that lack X and Y.")
        elif (
            width == 3 and alone and np.isin(points[:, 2], (0, 1)).all() and points[-1, 2] and points[:, 2].mean() < 0.5
        ):
            self.how = END_MARKS
            strokes = np.split(points[:, :2], np.flatnonzero(points[:-1, 2]) + 1)
            return ("X", "Y"), strokes, [True] * len(strokes)
        else:
            names = ("X", "Y", *(f"V{number + 1}" for number in range(2, width)))
            names = ("X", "Y", "T") if width == 3 and self.by_channel else names
        spelt = ", ".join(names)
        self.how = f"as a list for each of {spelt}" if self.by_channel else f"as [{spelt}]"
        return names, [points], [True]


def _by_stroke(channels: dict[str, Any]) -> list[dict[str, Any]]:
    """An object for each stroke, from one whose x and y each have a list for each stroke."""
    lists = {
        key: values
        for key, values in channels.items()
        if isinstance(values, list) and values and isinstance(values[0], list)
    }
    if len(set(map(len, lists.values()))) > 1:
        raise InputError("has lists of x, y and other values that differ in length.")
    return [dict(zip(lists, stroke, strict=True)) for stroke in zip(*lists.values(), strict=True)]


def _widened(points: Floats, present: tuple[str, ...], channels: tuple[str, ...]) -> Floats:
    """Return points that have the channels `present` with a column for each of `channels`, NaN in the new ones."""
    if present == channels:
        return points
    wide = np.full((len(points), len(channels)), np.nan)
    wide[:, [channels.index(name) for name in present]] = points
    return wide
