"""What every format of boxes is read into."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from inkdb.errors import InputError
from inkdb.records import Reason, Writer

Sides = tuple[float, float, float, float]
"""Left, top, right and bottom."""
Unit = Literal["pixels", "shares", "pixels from the bottom"]
FARTHEST = 1e7  # pixels: a coordinate from here on is taken for damage


@dataclass(slots=True, eq=False)
class LabelledBox:
    """One box as its file has it. `file` and `line` say where.

    `sides` are measured in `unit`, where shares are fractions of the picture's width and height. `page` counts the
    picture's pages from 0. The other fields pass to the sample: `held` is the reason to hold it for review, if any, and
    `exported_id` its id in the corpus that exported it.
    """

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
    """What one file of boxes, at the path `file`, says of one picture.

    `name` is the picture's name or path as the file states it, and `size` its stated width and height. `is_alone` says
    that the format has one file for each picture, so the two may share a name. `embedded` has the picture's bytes, if
    the file contains them. `is_damaged` says that some of its boxes could not be read. `is_named_by_row` says that each
    box states the name anew, so that a typo in it parts one box from the others.
    """

    file: str
    name: str
    boxes: list[LabelledBox] = field(default_factory=list)
    size: tuple[int, int] | None = None
    is_alone: bool = False
    embedded: bytes | None = None
    is_damaged: bool = False
    is_named_by_row: bool = False


def number_of(value: Any) -> float:
    """Return a coordinate as a float, or raise `InputError`. It may be text, also with a decimal comma."""
    try:
        number = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not abs(number) < FARTHEST:
        raise InputError(f"has {str(value)[:20]!r} for a side of a box, which is not a usable number.")
    return number


def bounds_of(coordinates: Sequence[Any]) -> Sides:
    """Return the sides of the box round some points, which are given as x, y, x, y and so on."""
    points, left_over = divmod(len(coordinates), 2)
    if points < 2 or left_over:
        raise InputError("has a shape with too few points for a box.")
    numbers = list(map(number_of, coordinates))
    xs = numbers[0::2]
    ys = numbers[1::2]
    return min(xs), min(ys), max(xs), max(ys)


def size_of(width: Any, height: Any) -> tuple[int, int] | None:
    """Return a picture's stated size in whole pixels, or None if unknown, for which tools write 0 or nothing."""
    try:
        size = round(number_of(width)), round(number_of(height))
    except InputError:
        return None
    return size if min(size) > 0 else None


def doubt(message: str) -> Reason:
    """Return the reason for holding a sample because of what its file says."""
    return Reason("record", message)


def hold_if_turned(box: LabelledBox) -> None:
    """Hold a box whose attributes give it an angle other than 0. Tools differ in its unit, direction and pivot.

    The angle is kept as `angle`, since `rotation` would be stored as one that was applied.
    """
    angles = [box.attributes.get(name, "") for name in ("rotation", "angle")]
    if not any(re.search("[1-9]", angle) for angle in angles):
        return
    box.held = box.held or doubt("its box is turned, and was cut as if it were not")
    attributes = dict(box.attributes)
    if rotation := attributes.pop("rotation", None):
        attributes["stated_rotation" if "angle" in attributes else "angle"] = rotation
    box.attributes = attributes
