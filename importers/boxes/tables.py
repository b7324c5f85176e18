"""Tables with a row for each box."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from inkdb.errors import InputError, OtherFormat
from inkdb.records import Problem, Reading
from inkdb.text.code_points import from_code_points
from inkdb.text.names import some

from ..columns import USUAL, Columns, Facts, is_totals_row, squashed, text_of
from ..label_tables import FILE, file_column, name_in
from ..record_tables import records_of
from .annotations import Annotated, LabelledBox, Sides, bounds_of, number_of, size_of

FIELDS = {
    **FILE,
    "label": (*USUAL["label"], "unicode code_point name"),
    "xmin": ("xmin x0 left", "x1", "x bbox_x"),
    "ymin": ("ymin y0 top", "y1", "y bbox_y"),
    "xmax": ("xmax right", "x2", "x1"),
    "ymax": ("ymax bottom", "y2", "y1"),
    "width": ("bbox_width box_width bbox_w", "w", "width"),
    "height": ("bbox_height box_height bbox_h", "h", "height"),
    "cx": ("cx xc x_center center_x x_centre centre_x",),
    "cy": ("cy yc y_center center_y y_centre centre_y",),
    "page": ("page_number frame",),
}
ALIASES = {"x": "xmin", "y": "ymin", "left": "xmin", "top": "ymin", "right": "xmax", "bottom": "ymax"}
MOST_SHARE = 1.5  # of a picture's side, at which a box in shares can end
_CORNERS, _SIZED, _CENTRED = ("xmin", "ymin", "xmax", "ymax"), ("xmin", "ymin", "width", "height"), ("cx", "cy")
_WAYS = _CORNERS, (*_CENTRED, "width", "height"), _SIZED
_CODE_POINTS = re.compile(r"U\+[0-9A-Fa-f]{4,6}")


def read_box_table(data: bytes, reading: Reading, wanted: Columns) -> list[Annotated]:
    """The pictures that a table names. A row without a box stands for a picture that has none."""
    records = records_of(data, reading, wanted, lambda cells: any(wanted.knows(cell, "ymin") for cell in cells))
    names = list(dict.fromkeys(name for _, row in records for name in row))
    way, columns = _box_columns(wanted, names)
    file = file_column(wanted, names)
    sizes = [wanted.find(side, names) for side in ("width", "height")] if way == _CORNERS else []
    page = wanted.find("page", names)
    used = [file, *columns, *filter(None, (*sizes, page))]
    facts = Facts(wanted, names, used, rows=[row for _, row in records])
    if "label" not in facts.fields:
        told = "has no column of labels. If one has them, repeat with --column label=NAME --update."
        reading.warnings.append(Problem(reading.path, None, told))
    reading.notes.append(f"From a table, the picture was taken from '{file}', the box from {some(columns)}, {facts}.")
    pictures: dict[str, Annotated] = {}
    stated: dict[LabelledBox, tuple[int, int] | None] = {}
    for line, row in records:
        if is_totals_row(name := name_in(row, file)):
            continue
        picture = pictures.setdefault(name, Annotated(reading.path, name))
        if not any(text_of(row.get(column)) for column in columns):
            continue
        try:
            box = _box(row, way, columns, page, reading.path, line)
        except InputError as error:
            reading.problems.append(Problem(reading.path, line, str(error)))
            continue
        picture.boxes.append(facts.apply(box, row))
        stated[box] = size_of(*(row.get(name or "") for name in sizes)) if sizes else None
        if box.label and _CODE_POINTS.fullmatch(box.label):
            box.label = from_code_points(box.label[2:], "hex")
    reading.warnings += [Problem(reading.path, None, told) for told in facts.warnings()]
    _settle_units(list(pictures.values()), stated)
    if way == _SIZED and "xmin" not in wanted.given and any(box.unit == "shares" for box in stated):
        _refuse_plain_x(*columns[:2])
    return list(pictures.values())


def _refuse_plain_x(x: str, y: str) -> None:
    """In shares of the picture, `x` and `y` are as often a box's middle, as in YOLO, as they are its corner."""
    if squashed(x) == "x":
        raise InputError(
            f"has boxes in shares of the picture, where {x} and {y} may be the middle or the corner. For the middle, "
            f"add --column cx={x} --column cy={y}. For the top left corner, add --column xmin={x} --column ymin={y}."
        )


def _box_columns(wanted: Columns, names: Collection[str]) -> tuple[tuple[str, ...], list[str]]:
    """The way in which the table gives a box, and the four columns of that."""
    # A way that the user has named a column of comes first.
    for way in sorted(_WAYS, key=lambda way: -len(wanted.given.keys() & set(way))):
        columns = [name for field in way if (name := wanted.find(field, names))]
        if len(set(columns)) == 4:
            return way, columns
    raise OtherFormat(
        f"has no columns of a box, among: {some(list(names), 12)}. It needs xmin, ymin, xmax and ymax, or x, y, width "
        "and height. Name or number others, as in --column xmin=2."
    )


def _box(
    row: Mapping[str, Any], way: tuple[str, ...], columns: list[str], page: str | None, path: str, line: int | None
) -> LabelledBox:
    x, y, third, fourth = (number_of(row.get(column)) for column in columns)
    if way == _CORNERS:
        corners: Sides = x, y, third, fourth
    elif way == _SIZED:
        corners = x, y, x + third, y + fourth
    else:
        corners = x - third / 2, y - fourth / 2, x + third / 2, y + fourth / 2
    number = int(number_of(row.get(page) or 0)) if page else 0
    return LabelledBox(bounds_of(corners), None, path, line, page=number)


def _settle_units(pictures: list[Annotated], stated: Mapping[LabelledBox, tuple[int, int] | None]) -> None:
    """A table whose boxes all end within about one pixel has them in shares of the picture.

    A width and a height beside the corners are the picture's, unless they are the box's own.
    """
    are_shares = all(max(box.sides) <= MOST_SHARE for box in stated)
    for picture in pictures:
        for box in picture.boxes:
            box.unit = "shares" if are_shares else "pixels"
        sizes = {stated[box] for box in picture.boxes if not _is_own_size(box, stated[box])}
        picture.size = sizes.pop() if len(sizes) == 1 else None


def _is_own_size(box: LabelledBox, size: tuple[int, int] | None) -> bool:
    left, top, right, bottom = box.sides
    return size is not None and abs(right - left - size[0]) <= 1 and abs(bottom - top - size[1]) <= 1
