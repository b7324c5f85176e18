"""What every format of boxes is read into."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from inkdb.errors import InputError
from inkdb.records import Reason, Writer

Sides = tuple[float, float, float, float]
"""Left, top, right and bottom."""
Unit = Literal["pixels", "shares", "pixels from the bottom"]
FARTHEST = 1e7  # pixels


@dataclass(slots=True, eq=False)
class LabelledBox:
    """One box as its file has it. `file` and `line` say where. The other fields are those of `Found`."""

    sides: Sides
    label: str | None
    file: str
    line: int | None = None
    unit: Unit = "pixels"
    page: int = 0
    held: str | None = None
    writer: Writer | None = None
    session: str | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)
    exported_id: int | None = None


@dataclass(eq=False)
class Annotated:
    """What one file says of one picture.

    `name` is the picture's as the file states it, and `size` its stated width and height. With `is_alone`, the file is
    about no other picture, so it may have the picture's name. `embedded` is the picture itself.
    """

    file: str
    name: str
    boxes: list[LabelledBox] = field(default_factory=list)
    size: tuple[int, int] | None = None
    is_alone: bool = False
    embedded: bytes | None = None


def number_of(value: Any) -> float:
    """A coordinate, which may be written as text, also with a decimal comma."""
    try:
        number = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not abs(number) < FARTHEST:
        raise InputError(f"has {str(value)[:20]!r} for a side of a box, which is not a usable number.")
    return number


def bounds_of(coordinates: Sequence[Any]) -> Sides:
    """The box round some points, given as x, y, x, y and so on."""
    points, left_over = divmod(len(coordinates), 2)
    if points < 2 or left_over:
        raise InputError("has a shape with too few points for a box.")
    numbers = list(map(number_of, coordinates))
    xs = numbers[0::2]
    ys = numbers[1::2]
    return min(xs), min(ys), max(xs), max(ys)


def size_of(width: Any, height: Any) -> tuple[int, int] | None:
    """A picture's stated size. Tools write 0 or nothing where they do not know it."""
    try:
        size = round(number_of(width)), round(number_of(height))
    except InputError:
        return None
    return size if min(size) > 0 else None


def doubt(message: str) -> Reason:
    """Return the reason for holding a sample because of what its file says."""
    return Reason("record", message)
