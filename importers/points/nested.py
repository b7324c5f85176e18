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
POINT, STROKE, SAMPLE = 0, 1, 2  # how deep the points lie in a value
SAMPLES_LOOKED_AT = 200  # to tell how a file lays out its strokes
LISTS_BY_CHANNEL = (2, 3)  # in a stroke that has a list for each channel: x, y and perhaps time
MOST_USUAL_CHANNELS = 4  # a longer list of numbers is more likely a channel than a point
WITH_PRESSURE = 4  # lists in a stroke that has one for each channel
MOST_LIKELY_CHANNELS = 8  # as `MOST_USUAL_CHANNELS`, for a stroke that stands alone or has four lists
MAX_CHANNELS = 64
WITH_A_THIRD = 3  # numbers a point: x, y, and a time or an end mark
MOST_END_MARKS = 0.5  # of the points: if this many have a 1, it does not mark a stroke's end
MOST_LETTERED_CHANNELS = 12  # an object with more keys of one letter is an alphabet
MOST_FLATTENED = 3  # objects deep
# Keys whose lists of numbers, such as a canvas's corners, are seldom ink.
_METADATA = re.compile(
    r"meta(_?data)?|header|info|device|canvas|screen|settings|config|bounds|ranges?|size", re.IGNORECASE
)
END_MARKS = "as [x, y, 1 at a stroke's end]"


@dataclass(frozen=True)
class NestedTrace:
    """A draft of a sample, whose points are not yet read.

    `ink` is its JSON value, and `facts` are the values beside it, such as the label. `where` says in words where it was
    found.
    """

    ink: Any
    facts: Mapping[str, Any]
    where: str


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _first(value: Any) -> Any:
    """Return a list's first item. An empty list, or any other value, is returned as it is."""
    return value[0] if isinstance(value, list) and value else value


class Nested:
    """Finds and reads the samples of one file of nested lists and objects.

    `how` says in words what the last stroke's points were like. `wanted` knows the keys that name each field, such as
    `x` or `label`.
    """

    def __init__(self, wanted: Columns) -> None:
        self._wanted = wanted
        self.how = ""
        self._columns: dict[tuple[str, ...], PointColumns] = {}  # what each set of a stroke's keys means
        self.by_channel = False  # whether a stroke is [[x, x, ...], [y, y, ...]] and not [[x, y], [x, y], ...]

    def _key(self, value: dict[str, Any], field: str) -> str | None:
        """Return the object's first key that names the field, or None."""
        return next((key for key in value if self._wanted.knows(key, field)), None)

    def _x_channel(self, value: dict[str, Any]) -> str | None:
        """Return the key of x if the object has the channels x and y, and None if it lacks them or they are labels."""
        x = self._key(value, "x")
        if not x or not self._key(value, "y"):
            return None
        if not isinstance(value[x], list | dict):
            return x
        inner = _first(_first(value[x]))  # a channel has numbers, or a list of them for each stroke
        are_labels = isinstance(inner, list | dict) and bool(inner)
        is_alphabet = sum(len(key) == 1 for key in value) > MOST_LETTERED_CHANNELS
        return None if are_labels or is_alphabet else x

    def depth(self, value: Any, level: int = 0) -> int | None:
        """Return how deep the points lie in a value: `POINT`, `STROKE`, `SAMPLE` or more. None if it has no points.

        `level` counts the recursion.
        """
        if isinstance(value, dict) and (x := self._x_channel(value)):
            if not isinstance(value[x], list):
                return POINT
            return SAMPLE if value[x] and isinstance(value[x][0], list) else STROKE
        if level > MAX_DEPTH or not isinstance(value, list | dict):
            return None
        if isinstance(value, list) and value and _is_number(value[0]):
            return POINT
        if isinstance(value, dict):
            depths = self._depths(list(value.values())[:MOST_SEARCHED], level)
            # An object adds no depth. A bare list of numbers in it, such as a size, is not taken for a point.
            return max((depth for depth in depths if depth > POINT), default=None)
        filled = [item for item in value[:MOST_SEARCHED] if item]
        depths = self._depths(filled[:LOOKED_AT], level)
        return max(depths) + 1 if depths else None

    def _depths(self, items: list[Any], level: int) -> list[int]:
        """Return the depths of those items of a value that have points.

        `level` is the value's, as in `depth`.
        """
        return [depth for item in items if (depth := self.depth(item, level + 1)) is not None]

    def drafts(self, value: Any, facts: Mapping[str, Any], where: str, level: int = 0) -> Iterator[NestedTrace]:
        """Yield each sample in a value, with its points not yet read.

        `facts` are the plain values of the objects round this one, and `where` says in words where it is. `level`
        counts the recursion.
        """
        depth = self.depth(value) or POINT
        if level > MAX_DEPTH:
            raise InputError(f"nests more than {MAX_DEPTH} deep.")
        if isinstance(value, dict):
            yield from self._of_object(value, facts, where, level)
        elif isinstance(value, list) and self._is_list_of_samples(value, depth):
            for item in value:
                yield from self.drafts(item, facts, where, level + 1)
        else:
            yield NestedTrace(value, facts, where)

    def _is_list_of_samples(self, items: list[Any], depth: int) -> bool:
        """Whether a list holds several samples, and is not the ink of one. `depth` is the list's own `depth`."""
        return depth > SAMPLE or (depth > POINT and any(map(self._is_labelled, items[:LOOKED_AT])))

    def _is_labelled(self, value: Any) -> bool:
        """Whether a value is an object that has a label, and is not a single point."""
        return isinstance(value, dict) and self.depth(value) != POINT and self._key(value, "label") is not None

    def _of_object(
        self, value: dict[str, Any], facts: Mapping[str, Any], where: str, level: int
    ) -> Iterator[NestedTrace]:
        """Yield the samples in an object. It is one sample, wraps samples under one key, or has a key for each label.

        The other arguments are as for `drafts`.
        """
        holding = self._keys_with_points(value)
        beside = {key: entry for key, entry in value.items() if key not in holding}
        all_facts = {**facts, **self._flattened(beside)}
        if not holding:
            yield NestedTrace(value if self.depth(value) else [], all_facts, where)
            return
        named = self._wanted.find("ink", holding, strict=False)
        if not named and len(holding) > 1 and self._is_labelled(value):
            raise InputError(f"has points in {' and '.join(holding[:4])}. Say which, as in --column ink={holding[0]}")
        # `{"label": "a", "pts": ...}` and `{"data": ...}` wrap their ink, but in `{"a": ...}` the key is the label.
        is_wrapper = len(holding) == 1 and (len(value) > 1 or holding[0].lower() in ("data", "samples", "items"))
        if named or is_wrapper:
            key = named or holding[0]
            drafts = list(self.drafts(value[key], all_facts, f"'{key}'", level + 1))
            yield from self._with_parallel_lists(drafts, all_facts)
            return
        for key in holding:
            for draft in self.drafts(value[key], all_facts, "", level + 1):
                has_label = any(self._wanted.knows(fact, "label") for fact in draft.facts)
                # The key is the sample's label, unless it has one already. Then the key is kept as the fact `key`.
                name = "key" if has_label else self._wanted.given.get("label", "label")
                yield NestedTrace(draft.ink, {**draft.facts, name: key}, draft.where or "each key, which is the label")

    def _keys_with_points(self, value: dict[str, Any]) -> list[str]:
        """Return the keys under which an object has ink, or none if it has an x and a y itself.

        Keys such as `bounds` count only if no other has points.
        """
        if self._x_channel(value):
            return []
        keys = [key for key, item in value.items() if self.depth(item)]
        return [key for key in keys if not _METADATA.fullmatch(key)] or keys

    def _is_field(self, name: str) -> bool:
        """Whether a key names the label, the writer or the session."""
        return any(self._wanted.knows(name, field) for field in USUAL)

    def _flattened(self, facts: dict[str, Any], level: int = 1) -> dict[str, Any]:
        """Return the values with those of nested objects lifted to the top.

        `{"meta": {"label": 1}, "user": {"id": 2}}` has the label 1 and the user 2. `level` counts the recursion.
        """
        inner: dict[str, Any] = {}
        for key, values in facts.items():
            if not isinstance(values, dict):
                continue
            if level < MOST_FLATTENED and not self._is_field(key):
                values = self._flattened(values, level + 1)
            id_name = None
            if self._is_field(key):
                id_name = next((name for name in ("id", "name") if name in values), None)
            for name, value in values.items():
                inner[key if name == id_name else name] = value
        return inner | {key: value for key, value in facts.items() if not isinstance(value, dict)}

    def _with_parallel_lists(self, drafts: list[NestedTrace], facts: Mapping[str, Any]) -> Iterator[NestedTrace]:
        """Yield the drafts, giving the nth of them the nth item of each list of labels, writers or sessions in `facts`.

        Only a list with one item for each draft counts. A draft that has such a value of its own keeps that.
        """
        lists = {key: values for key, values in facts.items() if self._is_field(key) and isinstance(values, list)}
        lists = {key: values for key, values in lists.items() if len(values) == len(drafts)}
        for at, draft in enumerate(drafts):
            # A draft without a value of its own has inherited the whole list.
            inherited = {key: values[at] for key, values in lists.items() if draft.facts[key] is values}
            yield replace(draft, facts={**draft.facts, **inherited})

    def look_at(self, drafts: list[NestedTrace]) -> None:
        """Set `by_channel`, which says whether a stroke has a list for each channel instead of one for each point.

        A stroke of two lists is QuickDraw's x and y, or two points. Only the file as a whole tells which.
        """
        strokes: list[list[Any]] = []
        for draft in drafts[:SAMPLES_LOOKED_AT]:
            if isinstance(draft.ink, list) and self.depth(draft.ink) == SAMPLE:
                strokes += [stroke for stroke in draft.ink if isinstance(stroke, list) and stroke]
        if "channels" in drafts[0].facts:
            self.by_channel = False
            return
        if not strokes or not all(map(_may_be_by_channel, strokes)):
            lone_strokes = [draft.ink for draft in drafts[:SAMPLES_LOOKED_AT] if draft.ink]
            self.by_channel = _are_clearly_by_channel(strokes or lone_strokes)
            return
        is_quickdraw = drafts[0].where == "'drawing'" and "word" in drafts[0].facts
        # If the inner lists were points, they would all be short and of one length.
        lengths = {len(stroke[0]) for stroke in strokes}
        self.by_channel = is_quickdraw or len(lengths) > 1 or max(lengths) > MOST_USUAL_CHANNELS

    def trace(self, draft: NestedTrace) -> Trace:
        """Read a draft's points into strokes that all have the same channels."""
        strokes = [draft.ink]
        if self.depth(draft.ink) == SAMPLE and isinstance(draft.ink, list):
            strokes = draft.ink
        elif isinstance(draft.ink, dict) and self._key(draft.ink, "x") and self.depth(draft.ink) == SAMPLE:
            strokes = _by_stroke(draft.ink)
        declared = draft.facts.get("channels")
        parts = [self._stroke(stroke, declared, alone=len(strokes) == 1) for stroke in strokes if stroke]
        channels = tuple(dict.fromkeys(name for part in parts for name in part.channels))
        trace = Trace(channels or ("X", "Y"), strokes=[], down=[])
        for part in parts:
            trace.strokes.extend(_widened(points, part.channels, trace.channels) for points in part.strokes)
            trace.down.extend(part.down)
        return trace

    def _stroke(self, stroke: Any, declared: Any, alone: bool) -> Trace:
        """Read one stroke, which may turn out to be several.

        `declared` is the sample's own list of channels, if it has one. `alone` says that the sample has no other
        stroke.
        """
        if isinstance(stroke, dict) and self._key(stroke, "x") is None:
            stroke = next((values for values in stroke.values() if self.depth(values) == STROKE), None)
        if isinstance(stroke, list) and stroke and all(isinstance(point, dict) for point in stroke):
            stroke = _as_columns(stroke)
        if isinstance(stroke, dict):
            return self._named(stroke)
        if not isinstance(stroke, list) or not all(isinstance(values, list) for values in stroke):
            raise InputError("has a stroke that is not a list of points.")
        if len(set(map(len, stroke))) > 1:
            raise InputError("has a stroke whose lists differ in length.")
        points = np.array([numbers(values) for values in stroke], ndmin=2)
        return self._unnamed(points.T if self.by_channel else points, declared, alone)

    def _named(self, stroke: dict[str, Any]) -> Trace:
        """Read a stroke that has a list of values under each name, such as `x`."""
        lists = {key: values for key, values in stroke.items() if isinstance(values, list) and values}
        if len(set(map(len, lists.values()))) > 1:
            raise InputError("has lists of x, y and other values that differ in length.")
        names = tuple(sorted(lists))
        if names not in self._columns:
            numeric = [name for name in names if _is_number(lists[name][0])]
            self._columns[names] = PointColumns(self._wanted, names, numeric)
        self.how = f"with {self._columns[names]}"
        return self._columns[names].trace(lists)

    def _unnamed(self, points: Floats, declared: Any, alone: bool) -> Trace:
        """Name the channels of points that are bare numbers, and split them where a third number marks a stroke's end.

        `points` has the shape (points, channels). `declared` is the sample's own list of channels, if it has one. End
        marks count only if the stroke is `alone` in its sample.
        """
        if points.ndim != 2 or not 2 <= points.shape[1] <= MAX_CHANNELS:
            raise InputError("has points that are not x, y and a few more numbers.")
        width = points.shape[1]
        if isinstance(declared, list):
            names = _declared_channels(declared, width)
        elif width == WITH_A_THIRD and alone and _are_end_marks(points[:, 2]):
            self.how = END_MARKS
            after_each_mark = np.flatnonzero(points[:-1, 2]) + 1
            strokes = np.split(points[:, :2], after_each_mark)
            return Trace(("X", "Y"), strokes, down=[True] * len(strokes))
        elif width == WITH_A_THIRD and self.by_channel:
            names = ("X", "Y", "T")
        else:
            names = ("X", "Y", *(f"V{number + 1}" for number in range(2, width)))
        spelt = ", ".join(names)
        self.how = f"as a list for each of {spelt}" if self.by_channel else f"as [{spelt}]"
        return Trace(names, strokes=[points], down=[True])


def _may_be_by_channel(stroke: list[Any]) -> bool:
    return len(stroke) in LISTS_BY_CHANNEL and all(isinstance(item, list) for item in stroke)


def _are_clearly_by_channel(strokes: list[Any]) -> bool:
    """Whether the strokes all have the same few lists, which are too long or too unequal to be points."""
    if not all(isinstance(stroke, list) and all(isinstance(item, list) for item in stroke) for stroke in strokes):
        return False
    counts = set(map(len, strokes))
    if len(counts) != 1 or not counts <= {*LISTS_BY_CHANNEL, WITH_PRESSURE}:
        return False
    lengths = {len(stroke[0]) for stroke in strokes}
    return len(lengths) > 1 or max(lengths) > MOST_LIKELY_CHANNELS


def _as_columns(points: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """Turn an object for each point into a list for each key, with None where a point lacks it."""
    keys = dict.fromkeys(key for point in points for key in point)
    return {key: [point.get(key) for point in points] for key in keys}


def _declared_channels(declared: list[Any], width: int) -> tuple[str, ...]:
    """Return a sample's own names for its channels, which must fit points of `width` numbers."""
    names = tuple(str(name).upper() for name in declared)
    fits = len(set(names)) == len(names) == width
    if not (fits and {"X", "Y"} <= set(names) and all(map(str.isidentifier, names))):
        raise InputError("has channels that do not fit its points, or that lack X and Y.")
    return names


def _are_end_marks(values: Floats) -> bool:
    """Whether a channel is 0 but for a 1 at a few points, among them the last."""
    return bool(np.isin(values, (0, 1)).all() and values[-1] and values.mean() < MOST_END_MARKS)


def _by_stroke(channels: dict[str, Any]) -> list[dict[str, Any]]:
    """Turn an object whose x, y and other channels each have a list for each stroke into an object for each stroke."""
    lists = {key: values for key, values in channels.items() if isinstance(values, list) and values}
    lists = {key: values for key, values in lists.items() if isinstance(values[0], list)}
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
