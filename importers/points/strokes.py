"""Points with named values become strokes, by a column that numbers them or one that says when the pen is down."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from inkdb.errors import InputError
from inkdb.records import Floats

from ..columns import Columns, squashed, text_of

# The usual names of each field's column or key, in groups. A later group counts only if no earlier one fits.
FIELDS = {
    "ink": ("strokes drawing ink", "traces trace trajectory stroke_points points coordinates coords path paths"),
    "x": ("x", "spline_x pos_x x_pos x_coord coord_x offset_x xs", "client_x page_x screen_x"),
    "y": ("y", "spline_y pos_y y_pos y_coord coord_y offset_y ys", "client_y page_y screen_y"),
    "time": ("t time", "timestamp sensor_timestamp time_ms ts"),
    "pressure": ("p pressure", "force sensor_pressure"),
    "stroke": ("stroke stroke_id stroke_index stroke_number stroke_no stroke_idx", "idx"),
    "pen": (
        "pen pen_down down is_down drawing pen_state pen_status pen_up drag dragging",
        "event_type event state button type",
    ),
    "sample": ("sample sample_id sample_index char_id character_id", "id trial repetition rep attempt instance"),
}
CHANNELS = {"x": "X", "y": "Y", "time": "T", "pressure": "P"}
# A pen's states, as in `1` or `pen_down`, `mousemove`, and `0` or `touchend`. `_UP` fits 1 too, so it is tried later.
_DOWN = re.compile(r"1(\.0)?|true|yes|(pen|mouse|pointer|touch)?[-_ ]?(down|start|begin)")
_MOVE = re.compile(r"(pen|mouse|pointer|touch)?[-_ ]?(move|drag)")
_UP = re.compile(r"\d+(\.0)?|false|no|hover|(pen|mouse|pointer|touch)?[-_ ]?(up|end|cancel)")


class Trace(NamedTuple):
    """Strokes with the same channels. `down` says of each whether the pen touched the surface.

    Each stroke is an array of the shape (points, channels).
    """

    channels: tuple[str, ...]
    strokes: list[Floats]
    down: list[bool]


def numbers(values: Sequence[Any]) -> Floats:
    """Return the values as floats, with NaN for an empty one. A decimal comma is allowed."""
    try:
        return np.array([np.nan if value in (None, "") else value for value in values], np.float64)
    except (TypeError, ValueError, OverflowError):
        try:
            return np.array([float(text_of(value).replace(",", ".") or "nan") for value in values])
        except (ValueError, OverflowError) as error:
            raise InputError("has a point with a value that is not a number.") from error


class PointColumns:
    """Knows which of a point's named values are its channels, its stroke's number and its pen state.

    The names in `keep` become further channels. With `strict`, a column that the user named must be there. `wanted`
    finds the fields among the `names`. `fields` then maps each field, such as `x` or `pen`, to its column, and
    `channels` does so for each channel, such as `X`.
    """

    def __init__(
        self, wanted: Columns, names: Collection[str], keep: Collection[str] = (), *, strict: bool = False
    ) -> None:
        self.fields = wanted.find_all((*CHANNELS, "stroke", "pen"), names, strict=strict)
        if not {"x", "y"} <= self.fields.keys():
            raise InputError("has points with no x and y. Name them, as in --column x=NAME --column y=NAME")
        self.channels = {CHANNELS[field]: name for field, name in self.fields.items() if field in CHANNELS}
        for name in keep:
            if name not in self.fields.values():
                self.channels.setdefault(re.sub(r"\W", "_", name.upper()) or "_", name)

    def __str__(self) -> str:
        return ", ".join(f"{field} from '{name}'" for field, name in self.fields.items())

    def trace(self, columns: Mapping[str, Sequence[Any]], gaps: Sequence[bool] | None = None) -> Trace:
        """Split columns that have a value for each point into strokes.

        `gaps` marks the points that begin a stroke, whatever their values. A stroke also begins where its number or the
        pen's state changes. Without a column for either, a pressure of 0 means that the pen is up.
        """
        values = [numbers(columns[name]) for name in self.channels.values()]
        if len({column.shape for column in values}) > 1 or values[0].ndim != 1:
            raise InputError("has lists of x, y and other values that differ in length.")
        points = np.column_stack(values)
        # For each point: whether it begins a stroke, and whether the pen is down.
        starts = np.array(gaps or [False] * len(points), bool)
        down = np.ones(len(points), bool)
        if "stroke" in self.fields:
            stroke_numbers = np.array(list(map(text_of, columns[self.fields["stroke"]])), object)
            starts[1:] |= stroke_numbers[1:] != stroke_numbers[:-1]
        if "pen" in self.fields:
            down = _pen_states(self.fields["pen"], columns[self.fields["pen"]], starts)
        elif "stroke" not in self.fields and "P" in self.channels:
            pressed = points[:, list(self.channels).index("P")] != 0
            down = pressed if pressed.any() else down  # a pressure that is always 0 says nothing
        starts[1:] |= down[1:] != down[:-1]
        cuts = np.flatnonzero(starts[1:]) + 1
        strokes_down = [bool(states.all()) for states in np.split(down, cuts)]
        return Trace(tuple(self.channels), np.split(points, cuts), strokes_down)


def _pen_states(name: str, values: Sequence[Any], starts: np.ndarray) -> np.ndarray:
    """Return whether the pen is down at each point, from the column `name`, and mark new strokes in `starts`.

    `values` are the column's cells. Of numbers, 1 is down and any other is up. If they are events, among them `move`,
    a move keeps the state before it, and each `down` begins a stroke. `starts` has a flag for each point, and is
    changed in place.
    """
    words = [text_of(value).strip().lower() for value in values]
    are_events = any(map(_MOVE.fullmatch, words))
    down = np.zeros(len(values), bool)
    is_down = False
    for at, word in enumerate(words):
        if _DOWN.fullmatch(word):
            is_down = True
            starts[at] |= are_events
        elif _UP.fullmatch(word):
            is_down = False
        elif not _MOVE.fullmatch(word):
            raise InputError(f"has '{word[:20]}' in {name}, which is neither down nor up. To ignore it: --column pen=")
        down[at] = is_down
    if squashed(name) in ("drag", "dragging"):  # false at each stroke's first point
        starts |= ~down
        return np.ones(len(down), bool)
    if squashed(name) != "penup":
        return down
    lifted = down  # in a column `pen_up`, 1 means the opposite
    if (lifted[1:] & lifted[:-1]).any():
        return ~lifted
    starts[1:] |= lifted[:-1]  # it is never set twice running, so it marks each stroke's last point
    return np.ones(len(down), bool)
