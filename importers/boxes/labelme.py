"""LabelMe: a JSON file for each picture, with a list of shapes."""

import base64
import math
from contextlib import suppress
from typing import Any

from inkdb.errors import InputError
from inkdb.records import Problem, Reading
from inkdb.text.names import counted

from ..columns import text_of
from .annotations import Annotated, LabelledBox, Sides, bounds_of, number_of, size_of

_WITHOUT_AREA = ("point", "points", "line", "linestrip")


def is_labelme(value: Any) -> bool:
    return isinstance(value, dict) and isinstance(value.get("shapes"), list)


def read_labelme(whole: dict[str, Any], reading: Reading) -> list[Annotated]:
    """Return a list of the one picture that the parsed LabelMe file `whole` describes.

    Polygons with the same label and `group_id` become one box. Points and lines are left out with a warning, which goes
    into the file's `reading` like the problems of single shapes.
    """
    size = size_of(whole.get("imageWidth"), whole.get("imageHeight"))
    picture = Annotated(reading.path, text_of(whole.get("imagePath")), size=size, is_alone=True)
    with suppress(ValueError):
        picture.embedded = base64.b64decode(text_of(whole.get("imageData"))) or None
    groups: dict[tuple[str, str], LabelledBox] = {}
    without_area = 0
    for number, shape in enumerate(whole["shapes"], 1):
        if isinstance(shape, dict) and shape.get("shape_type") in _WITHOUT_AREA:
            without_area += 1
            continue
        try:
            box = LabelledBox(_sides(shape), text_of(shape.get("label")) or None, reading.path)
        except InputError as error:
            reading.problems.append(Problem(reading.path, None, f"shape {number} {error}"))
            picture.is_damaged = True
            continue
        group = text_of(shape.get("group_id")) if shape.get("shape_type") == "polygon" else ""
        # The first box of this group and label, which grows to enclose the later ones.
        first = groups.setdefault((group, box.label or ""), box) if group else box
        if first is box:
            picture.boxes.append(box)
        else:
            first.sides = bounds_of((*first.sides, *box.sides))
    if without_area:
        message = f"has {counted(without_area, 'shape')} of a point or a line, which has no box. Those were left out."
        reading.warnings.append(Problem(reading.path, None, message))
    return [picture]


def _sides(shape: Any) -> Sides:
    """Return the box round a shape. A circle is given by its middle and a point on its rim."""
    points = shape.get("points") if isinstance(shape, dict) else None
    if not isinstance(points, list) or not all(isinstance(point, list) and len(point) == 2 for point in points):
        raise InputError("has no list of points, each with an x and a y.")
    coordinates = [number_of(number) for point in points for number in point]
    if shape.get("shape_type") == "circle" and len(points) == 2:
        x, y = coordinates[:2]
        radius = math.dist((x, y), coordinates[2:])
        return x - radius, y - radius, x + radius, y + radius
    return bounds_of(coordinates)
