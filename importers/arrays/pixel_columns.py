"""Tells a table's columns of pixels from its columns of labels."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from inkdb.text.names import natural

from ..columns import text_of

LEAST_ONE_HOT = 3  # columns: two that add up to 1 may be anything
# A column such as `pixel7`, `7`, `1x7` or `r1c7`. The group has the text before the first number.
_NUMBERED = re.compile(r"([A-Za-z_ ]*)\d+(?:[x_c]\d+)?")


def pixel_span(names: Sequence[str]) -> range:
    """Return the indices of the longest run of columns that are numbered alike, as in `pixel7`, `1x7` or `7`.

    If no column is numbered, the range has only the first.
    """
    runs = groupby(range(len(names)), lambda at: _before_number(names[at]))
    numbered_runs = [list(run) for prefix, run in runs if prefix is not None]
    longest = max(numbered_runs, key=len, default=[0])
    return range(longest[0], longest[-1] + 1)


def _before_number(name: str) -> str | None:
    """Return `pixel` for `pixel7`, an empty string for `7`, and None for a name that is not numbered."""
    match = _NUMBERED.fullmatch(name)
    return match[1] if match else None


def pixel_order(names: Sequence[str]) -> list[int]:
    """Return the indices that put the columns of pixels in order.

    Names that were sorted as text (`p1`, `p10`, `p2`) are sorted by their numbers. Any other order is kept.
    """
    places = list(range(len(names)))
    return sorted(places, key=lambda at: natural(names[at])) if list(names) == sorted(names) else places


def _bit(value: Any) -> int | None:
    """Return 0 or 1 for a cell that spells one of them, such as `1.0` or `false`. Return None for any other."""
    text = text_of(value).lower()
    if not re.fullmatch(r"[01](\.0*)?|true|false", text):
        return None
    return int(text in ("1", "true") or text.startswith("1."))


def is_one_hot(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether each row has a single 1 among 0s, and that is not in the same place in them all."""
    places = set()
    for row in rows:
        bits = list(map(_bit, row))
        if len(bits) < LEAST_ONE_HOT or None in bits or bits.count(1) != 1:
            return False
        places.add(bits.index(1))
    return len(places) > 1


def one_hot_labels(columns: Mapping[str, Sequence[Any]]) -> tuple[list[str], list[str]] | None:
    """Return the names of a table's one-hot columns and the label that they give each row, or None if it has none."""
    names = [name for name, values in columns.items() if _are_bits(values)]
    rows = list(zip(*(columns[name] for name in names), strict=True))
    if not is_one_hot(rows):
        return None
    labels = _classes_of(names)
    return names, [labels[list(map(_bit, row)).index(1)] for row in rows]


def _are_bits(values: Sequence[Any]) -> bool:
    return all(_bit(value) is not None for value in values)


def _classes_of(names: list[str]) -> list[str]:
    """Return the class of each one-hot column: its name, without a prefix that all share, as in `label_a`.

    Without a header, columns after the pixels are named by their places, such as `785` to `794`. Their classes are 0,
    1, 2 and so on.
    """
    if all(name.isdecimal() for name in names) and int(names[0]) > 1:
        return [str(at) for at in range(len(names))]
    # The prefix runs to the first separator (`label_` in `label_a`), or is the letters before a number (`y` in `y3`).
    match = re.match(r"[^_ =-]*[_ =-]|[A-Za-z]+(?=\d+$)", names[0])
    prefix = match[0] if match else ""
    if all(name.startswith(prefix) and name != prefix for name in names):
        return [name.removeprefix(prefix) for name in names]
    return names
