"""Tells a table's columns of pixels from its columns of labels."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from inkdb.text.names import natural

from ..columns import text_of

LEAST_ONE_HOT = 3  # columns: two that add up to 1 may be anything
_NUMBERED = re.compile(r"([A-Za-z_ ]*)\d+(?:[x_c]\d+)?")


def pixel_span(names: Sequence[str]) -> range:
    """The longest run of columns with names such as `pixel7`, `1x7` or `7`."""
    kinds = groupby(range(len(names)), lambda at: (found := _NUMBERED.fullmatch(names[at])) and f"{found[1]}#")
    longest = max((list(run) for kind, run in kinds if kind), key=len, default=[0])
    return range(longest[0], longest[-1] + 1)


def pixel_order(names: Sequence[str]) -> list[int]:
    """The places of the columns in the order of their numbers, if they were sorted as text. Else as they stand."""
    places = list(range(len(names)))
    return sorted(places, key=lambda at: natural(names[at])) if list(names) == sorted(names) else places


def _bit(value: Any) -> int | None:
    """0 or 1, in any spelling. None for another value."""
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
    """The columns that together say which class each row has, and each row's label. None if there are no such.

    A label is what its column's name does not share with the others. Columns without names are counted from 0.
    """
    names = [name for name, values in columns.items() if all(_bit(value) is not None for value in values)]
    rows = list(zip(*(columns[name] for name in names), strict=True))
    if not is_one_hot(rows):
        return None
    if all(name.isdecimal() for name in names) and int(names[0]) > 1:
        labels = [str(at) for at in range(len(names))]
    else:
        prefix = re.match(r"[^_ =-]*[_ =-]|[A-Za-z]+(?=\d+$)", names[0])
        is_shared = prefix and all(name.startswith(prefix[0]) and name != prefix[0] for name in names)
        labels = [name.removeprefix(prefix[0]) for name in names] if prefix and is_shared else names
    return names, [labels[list(map(_bit, row)).index(1)] for row in rows]
