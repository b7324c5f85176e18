"""Turns the text of a trace into numbers, through InkML's difference encodings."""

import math
import re
from decimal import Decimal

import numpy as np

from inkdb.errors import InputError
from inkdb.records import MAX_POINTS, Floats

from ..files import LARGEST
from .contexts import Context

MAX_CHANNELS = 64
_PLAIN = re.compile(r"[-+0-9.,\s]*")  # a trace of nothing but decimal numbers, as in `10 20, 11.5 -3`
_HEXADECIMAL = r"#[0-9A-Fa-f]{1,13}"  # `#1F`
_DECIMAL = r"(?:\d{1,30}\.?\d{0,400}|\.\d{1,400})(?:[eE][-+]?\d{1,3})?"  # `12`, `.5` or `1.5e-3`
_VALUE = re.compile(
    r"""\s*([!'"]?)\s*"""  # the prefix, if any
    rf"([-+]?\s*(?:{_HEXADECIMAL}|{_DECIMAL})|[TF*?])",  # a signed number, or true, false, a repeat or unknown
    re.ASCII,
)


def values_of(text: str, context: Context) -> tuple[tuple[str, ...], Floats]:
    """Parse the text of a <trace>. Return its channels' names, and an array of the shape (points, channels).

    `context` has the declared channels. The trace may have fewer, or more, which are named by their places: `V3`, `V4`
    and so on. An unknown value is NaN.
    """
    if text.count(",") >= MAX_POINTS:
        raise InputError(f"has a trace of more than {MAX_POINTS:,} points.")
    points = [point for point in text.split(",") if point and not point.isspace()]
    if not points:
        return context.channels, np.zeros((0, len(context.channels)))
    values = _plainly(points) if not context.optional and _PLAIN.fullmatch(text) else None
    if values is None:
        values = _decoded([_tokens(point) for point in points], context)
    width = values.shape[1]
    declared = context.channels
    channels = declared[:width] + tuple(f"V{number + 1}" for number in range(len(declared), width))
    if not {"X", "Y"} <= set(channels) or width > MAX_CHANNELS:
        raise InputError(
            f"has a trace with {width} values a point, which do not fit the channels {' '.join(declared)}."
        )
    if (np.abs(values) > LARGEST).any():
        raise InputError("has a trace with a value that is not a usable number.")
    return channels, values


def _plainly(points: list[str]) -> Floats | None:
    """Parse points that are only numbers, or return None if they need the full decoder.

    Most files have only explicit numbers with spaces between, which numpy reads far faster.
    """
    try:
        return np.array([point.split() for point in points], np.float64)
    except ValueError:
        return None


def _tokens(point: str) -> list[tuple[str, str]]:
    """Split a point's text into its values, each as a pair of its prefix (`!`, `'`, `"` or none) and its text."""
    tokens: list[tuple[str, str]] = []
    point = point.rstrip()
    at = 0
    while at < len(point):
        token = _VALUE.match(point, at)
        if token is None or len(tokens) > MAX_CHANNELS:
            raise InputError(f"has a trace with '{point[at:].strip()[:20]}' where a number belongs.")
        tokens.append((token[1], "".join(token[2].split())))
        at = token.end()
    return tokens


def _decoded(points: list[list[tuple[str, str]]], context: Context) -> Floats:
    """Return a row of numbers for each point, from its tokens. A point may leave out the optional channels.

    `context` says how many channels are optional, and what their defaults are.
    """
    counts = {len(point) for point in points}
    declared = len(context.channels)
    required = declared - context.optional
    lacks_only_optional = context.optional and required <= min(counts) and max(counts) <= declared
    if len(counts) > 1 and not lacks_only_optional:
        raise InputError(
            f"has a trace whose points have from {min(counts)} to {max(counts)} values. A comma is astray."
        )
    columns = []
    for channel in range(declared if lacks_only_optional else max(counts)):
        tokens = [point[channel] if channel < len(point) else None for point in points]
        columns.append(_channel(tokens, context.defaults[channel] if channel < declared else 0.0))
    return np.array(columns, np.float64).T


def _channel(tokens: list[tuple[str, str] | None], default: float) -> list[float]:
    """Return one channel's value at each point. A token of None repeats the last value, which at first is `default`.

    A prefix holds until the next: `!` means values, `'` first differences and `"` second differences. `*` repeats the
    last of that kind, and `?` is unknown. Sums are kept as decimals, so that differences of 0.1 add up to what was
    written.
    """
    values = []
    mode = "!"
    value = Decimal(default)
    speed = Decimal(0)  # the last first difference
    change = Decimal(0)  # the last second difference
    for index, token in enumerate(tokens):
        if token is None:
            values.append(float(value))
            continue
        prefix, text = token
        mode = prefix or mode
        if text == "?":
            values.append(math.nan)
            continue
        if not index and mode != "!":
            raise InputError("has a trace that begins with a difference, from a point that is not known.")
        given = {"!": value, "'": speed, '"': change}[mode] if text == "*" else _number(text)
        if mode == "!":
            step = given - value if index else Decimal(0)
            value = given
        else:
            step = speed + given if mode == '"' else given
            value += step
        change = step - speed
        speed = step
        values.append(float(value))
    return values


def _number(text: str) -> Decimal:
    """Parse a decimal, a hexadecimal with #, or T or F as 1 or 0."""
    if text in ("T", "F"):
        return Decimal(text == "T")
    return Decimal(int(text.replace("#", ""), 16)) if "#" in text else Decimal(text)
