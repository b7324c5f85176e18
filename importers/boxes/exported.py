"""Matches the boxes of a YOLO export of inkdb's, which may have been edited, with the rows of its own table.

That table has a row for each exported box. Its columns include the box's `line` in its file, its `label`, the sample's
`id` and writer, and `box`, which has the middle and size as on that line.
"""

from collections.abc import Sequence
from typing import Any

from inkdb.errors import InputError

from .annotations import LabelledBox, Sides, number_of

SAME_CHARACTER = 0.6  # intersection over union from which an edited box is still round the same character

Row = dict[str, Any]


def facts_for(boxes: Sequence[LabelledBox], rows: list[Row]) -> list[Row]:
    """Return a row of facts for each of one file's `boxes`. `rows` are the table's for that file, at least one.

    In an edited file, a box gets no id, and what the rows at its place have in common. If there are none, because it is
    new or the table has no column `box`, it gets what all the rows have in common. `labelled_by` passes only to a box
    that has kept its place and its label.
    """
    places = list(map(_place_of, rows))
    if _is_as_exported(boxes, rows, places):
        return rows
    of_all = _common_values(rows)
    facts = []
    for box in boxes:
        here = [row for row, place in zip(rows, places, strict=True) if place and _is_at(box.sides, place)]
        common = _common_values(here) if here else of_all
        has_exported_label = bool(here) and common.get("label") == box.label
        # The column stays even if it is empty, since that is how a row is known to be an export's.
        labelled_by = common.get("labelled_by", "") if has_exported_label else ""
        facts.append(common | {"id": "", "labelled_by": labelled_by})
    return facts


def _is_as_exported(boxes: Sequence[LabelledBox], rows: list[Row], places: list[Sides | None]) -> bool:
    """Whether each box has the line and the label of its row, and that row's place among `places`, if it is known."""
    now = [(str(box.line), box.label) for box in boxes]
    if now != [(row["line"], row["label"]) for row in rows]:
        return False
    return all(place is None or _is_at(box.sides, place) for box, place in zip(boxes, places, strict=True))


def _place_of(row: Row) -> Sides | None:
    """Return the sides of a row's box in shares of the picture, or None if its cell is missing or damaged."""
    try:
        x, y, width, height = map(number_of, str(row.get("box", "")).split())
    except (InputError, ValueError):
        return None
    return x - width / 2, y - height / 2, x + width / 2, y + height / 2


def _is_at(sides: Sides, place: Sides) -> bool:
    """Whether two boxes overlap so much that they are round the same character."""
    lefts, tops, rights, bottoms = zip(sides, place, strict=True)
    intersection = _area((max(lefts), max(tops), min(rights), min(bottoms)))
    union = _area(sides) + _area(place) - intersection
    return intersection > SAME_CHARACTER * union


def _area(sides: Sides) -> float:
    left, top, right, bottom = sides
    return max(right - left, 0) * max(bottom - top, 0)


def _common_values(rows: list[Row]) -> Row:
    """Return the cells that have the same value in all the rows, by column."""
    common = rows[0]
    for row in rows[1:]:
        common = {name: value for name, value in common.items() if row.get(name) == value}
    return common
