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
    """`how` says in words what the last stroke's points were like."""

    def __init__(self, wanted: Columns) -> None:
        self._wanted, self.how = wanted, ""
        self._columns: dict[tuple[str, ...], PointColumns] = {}
        self.by_channel = False

    def _key(self, value: dict[str, Any], field: str) -> str | None:
        return next((key for key in value if self._wanted.knows(key, field)), None)

    def depth(self, value: Any, level: int = 0) -> int | None:
        """`POINT`, `STROKE`, `SAMPLE` or more; None for what has no points."""
        if isinstance(value, dict) and (x := self._key(value, "x")) and self._key(value, "y"):
            if not isinstance(value[x], list):
                return POINT
            return SAMPLE if value[x] and isinstance(value[x][0], list) else STROKE
        if level > MAX_DEPTH or not isinstance(value, list | dict):
            return None
        if isinstance(value, list) and value and _is_number(value[0]):
            return POINT
        items = (list(value.values()) if isinstance(value, dict) else [one for one in value[:100] if one][:LOOKED_AT])[
            :100
        ]
        depths = [own for item in items if (own := self.depth(item, level + 1)) is not None]
        if isinstance(value, dict):
            return max((own for own in depths if own > POINT), default=None)
        return max(depths) + 1 if depths else None

    def drafts(self, value: Any, facts: Mapping[str, Any], where: str, level: int = 0) -> Iterator[NestedTrace]:
        """`facts` are the plain values of the objects round this one."""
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
        is_ink = self._key(value, "x") and self._key(value, "y")
        holding = [] if is_ink else [key for key, own in value.items() if self.depth(own)]
        holding = [key for key in holding if not _METADATA.fullmatch(key)] or holding
        own = {**facts, **self._flattened({key: one for key, one in value.items() if key not in holding})}
        if not holding:
            yield NestedTrace(value if self.depth(value) else [], own, where)
            return
        named = self._wanted.find("ink", holding, strict=False)
        if not named and len(holding) > 1 and self._is_labelled(value):
            raise InputError(f"has points in {' and '.join(holding[:4])}. Say which, as in --column ink={holding[0]}")
        is_wrapper = len(holding) == 1 and (len(value) > 1 or holding[0].lower() in ("data", "samples", "items"))
        if named or is_wrapper:
            drafts = list(self.drafts(value[key := named or holding[0]], own, f"'{key}'", level + 1))
            yield from self._with_parallel_lists(drafts, own)
            return
        for key in holding:
            for draft in self.drafts(value[key], own, "", level + 1):
                name = (
                    "key"
                    if any(self._wanted.knows(one, "label") for one in draft.facts)
                    else self._wanted.given.get("label", "label")
                )
                yield NestedTrace(draft.ink, {**draft.facts, name: key}, draft.where or "each key, which is the label")

    def _is_field(self, name: str) -> bool:
        return any(self._wanted.knows(name, field) for field in USUAL)

    def _flattened(self, facts: dict[str, Any], level: int = 1) -> dict[str, Any]:
        """`{"meta": {"label": 1}, "user": {"id": 2}}` has the label 1 and the user 2."""
        inner: dict[str, Any] = {}
        for key, values in ((key, own) for key, own in facts.items() if isinstance(own, dict)):
            values = (
                self._flattened(values, level + 1) if level < MOST_FLATTENED and not self._is_field(key) else values
            )
            own = next((name for name in ("id", "name") if name in values and self._is_field(key)), None)
            inner |= {key if name == own else name: one for name, one in values.items()}
        return inner | {key: own for key, own in facts.items() if not isinstance(own, dict)}

    def _with_parallel_lists(self, drafts: list[NestedTrace], facts: Mapping[str, Any]) -> Iterator[NestedTrace]:
        """Labels or writers in a list of their own, one for each sample that has none."""
        lists = {
            key: own
            for key, own in facts.items()
            if self._is_field(key) and isinstance(own, list) and len(own) == len(drafts)
        }
        for at, draft in enumerate(drafts):
            yield replace(draft, facts={**draft.facts, **{k: v[at] for k, v in lists.items() if draft.facts[k] is v}})

    def look_at(self, drafts: list[NestedTrace]) -> None:
        """A stroke of two lists is QuickDraw's x and y, or two points. Only the file as a whole tells which."""
        strokes = [
            s
            for d in drafts[:200]
            if isinstance(d.ink, list) and self.depth(d.ink) == SAMPLE
            for s in d.ink
            if isinstance(s, list) and s
        ]
        paired = bool(strokes) and all(len(s) in (2, 3) and all(isinstance(own, list) for own in s) for s in strokes)
        named = any(draft.where == "'drawing'" and "word" in draft.facts for draft in drafts[:1])
        self.by_channel = paired and (named or any(len(s[0]) > 4 or len(s[0]) != len(strokes[0][0]) for s in strokes))
        self.by_channel &= not any("channels" in draft.facts for draft in drafts[:1])

    def trace(self, draft: NestedTrace) -> Trace:
        strokes = [draft.ink]
        if self.depth(draft.ink) == SAMPLE and isinstance(draft.ink, list):
            strokes = draft.ink
        elif isinstance(draft.ink, dict) and self._key(draft.ink, "x") and self.depth(draft.ink) == SAMPLE:
            strokes = _by_stroke(draft.ink)
        parts = [self._stroke(stroke, draft.facts.get("channels"), len(strokes) == 1) for stroke in strokes if stroke]
        channels = tuple(dict.fromkeys(name for part in parts for name in part[0])) or ("X", "Y")
        found = [_widened(points, part[0], channels) for part in parts for points in part[1]]
        return channels, found, [touches for part in parts for touches in part[2]]

    def _stroke(self, stroke: Any, declared: Any, alone: bool) -> Trace:
        if isinstance(stroke, dict) and self._key(stroke, "x") is None:
            stroke = next((own for own in stroke.values() if self.depth(own) == STROKE), None)
        if isinstance(stroke, list) and stroke and all(isinstance(point, dict) for point in stroke):
            stroke = {
                key: [point.get(key) for point in stroke] for key in dict.fromkeys(k for point in stroke for k in point)
            }
        if isinstance(stroke, dict):
            lists = {key: own for key, own in stroke.items() if isinstance(own, list) and own}
            if len(set(map(len, lists.values()))) > 1:
                raise InputError("has lists of x, y and other values that differ in length.")
            if (names := tuple(sorted(lists))) not in self._columns:
                self._columns[names] = PointColumns(self._wanted, names, [n for n in names if _is_number(lists[n][0])])
            self.how = f"with {self._columns[names]}"
            return self._columns[names].trace(lists)
        if not isinstance(stroke, list) or not all(isinstance(own, list) for own in stroke):
            raise InputError("has a stroke that is not a list of points.")
        if len(set(map(len, stroke))) > 1:
            raise InputError("has a stroke whose lists differ in length.")
        points = np.array([numbers(own) for own in stroke], ndmin=2)
        return self._unnamed(points.T if self.by_channel else points, declared, alone)

    def _unnamed(self, points: Floats, declared: Any, alone: bool) -> Trace:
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
    lists = {key: own for key, own in channels.items() if isinstance(own, list) and own and isinstance(own[0], list)}
    if len(set(map(len, lists.values()))) > 1:
        raise InputError("has lists of x, y and other values that differ in length.")
    return [dict(zip(lists, stroke, strict=True)) for stroke in zip(*lists.values(), strict=True)]


def _widened(points: Floats, own: tuple[str, ...], channels: tuple[str, ...]) -> Floats:
    if own == channels:
        return points
    wide = np.full((len(points), len(channels)), np.nan)
    wide[:, [channels.index(name) for name in own]] = points
    return wide
