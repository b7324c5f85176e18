"""A context's canvas transform, as a change of x and y."""

import math
from typing import TypeAlias

from inkdb.errors import InputError

from ..safe_xml import Element, children

Affine: TypeAlias = tuple[tuple[float, float, float], tuple[float, float, float]]
"""For the new x and the new y: the factors on x and y, and the offset."""


def affine_of(transform: Element, channels: tuple[str, ...]) -> Affine | None:
    """Return the change of x and y that a <canvasTransform> makes, or None if it changes nothing.

    Only the first mapping counts: a second is its inverse. One that cannot be applied raises `InputError`.
    """
    mapping = next(iter(children(transform, "mapping")), None)
    if mapping is None or mapping.get("type", "unknown") in ("identity", "unknown"):
        return None
    tables = children(mapping, "affine", "matrix")
    if mapping.get("type") != "affine" or not tables:
        raise InputError(f"has a canvas transform of the type {mapping.get('type', '')[:20]}, which is not applied.")
    try:
        rows = [list(map(float, row.split())) for row in (tables[0].text or "").split(",") if row.strip()]
        rows = [rows[0][:3], rows[0][3:]] if len(rows) == 1 and len(rows[0]) == 6 else rows
        # A row and a column for each channel and then the offset, or for X and Y alone.
        x, y = (channels.index(name) for name in "XY") if len(rows[0]) == len(channels) + 1 > 3 else (0, 1)
        first, second = ((rows[at][x], rows[at][y], rows[at][-1] if len(rows[at]) > 2 else 0.0) for at in (x, y))
    except (ValueError, IndexError) as error:
        raise InputError("has a canvas transform that is not rows of numbers, and is not applied.") from error
    determinant = first[0] * second[1] - first[1] * second[0]
    if not all(abs(value) < 1e12 for value in (*first, *second)) or not math.fabs(determinant):
        raise InputError("has a canvas transform that would flatten the ink, and is not applied.")
    return None if (first, second) == ((1, 0, 0), (0, 1, 0)) else (first, second)
