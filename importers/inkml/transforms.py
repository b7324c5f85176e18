"""A context's canvas transform, as a change of x and y."""

from typing import TypeAlias

from inkdb.errors import InputError

from ..safe_xml import Element, children

Affine: TypeAlias = tuple[tuple[float, float, float], tuple[float, float, float]]
"""For the new x and the new y: the factors on x and y, and the offset."""
LARGEST_FACTOR = 1e12
_FLAT_MATRIX = 6  # numbers: both rows of an `Affine`, with no comma between them


def affine_of(transform: Element, channels: tuple[str, ...]) -> Affine | None:
    """Return the change of x and y that a <canvasTransform> makes, or None if it changes nothing.

    Only the first mapping counts: a second is its inverse. One that cannot be applied raises `InputError`. `channels`
    are the names of the trace's channels, which the matrix's rows and columns may follow.
    """
    mapping = next(iter(children(transform, "mapping")), None)
    if mapping is None or mapping.get("type", "unknown") in ("identity", "unknown"):
        return None
    tables = children(mapping, "affine", "matrix")
    if mapping.get("type") != "affine" or not tables:
        raise InputError(f"has a canvas transform of the type {mapping.get('type', '')[:20]}, which is not applied.")
    try:
        first, second = _parsed(tables[0].text or "", channels)
    except (ValueError, IndexError) as error:
        raise InputError("has a canvas transform that is not rows of numbers, and is not applied.") from error
    determinant = first[0] * second[1] - first[1] * second[0]
    if not all(abs(value) < LARGEST_FACTOR for value in (*first, *second)) or determinant == 0:
        raise InputError("has a canvas transform that would flatten the ink, and is not applied.")
    return None if (first, second) == ((1, 0, 0), (0, 1, 0)) else (first, second)


def _parsed(text: str, channels: tuple[str, ...]) -> Affine:
    """Return the part of a matrix that changes x and y. A damaged one raises `ValueError` or `IndexError`.

    It has a row and a column for each channel, or for X and Y alone, and then perhaps a column of offsets.
    """
    rows = [list(map(float, row.split())) for row in text.split(",") if row.strip()]
    if len(rows) == 1 and len(rows[0]) == _FLAT_MATRIX:
        rows = [rows[0][:3], rows[0][3:]]
    x, y = 0, 1  # the places of X and Y among the rows, and among the columns
    if len(channels) > 2 and len(rows[0]) == len(channels) + 1:
        x, y = channels.index("X"), channels.index("Y")

    def factors_and_offset(row: list[float]) -> tuple[float, float, float]:
        """Return a row's factors on x and y, and its offset, which is 0 if it has only two numbers."""
        return row[x], row[y], row[-1] if len(row) > 2 else 0.0

    return factors_and_offset(rows[x]), factors_and_offset(rows[y])
