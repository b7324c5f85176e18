"""Tables with a row for each box."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from inkdb.errors import InputError, OtherFormat
from inkdb.records import Problem, Reading
from inkdb.text.code_points import from_code_points
from inkdb.text.names import some

from ..columns import USUAL, Columns, Facts, is_totals_row, squashed, text_of
from ..label_tables import FILE, file_column, name_in
from ..record_tables import records_of
from .annotations import Annotated, LabelledBox, bounds_of, hold_if_turned, number_of, size_of

# The usual headings of each field. Those in an earlier string are preferred, so `x1` is `xmax` only if `x2` is missing.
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
SUFFIXES = (".csv", ".tsv", ".xlsx", ".jsonl", ".parquet")
ALIASES = {"x": "xmin", "y": "ymin", "left": "xmin", "top": "ymin", "right": "xmax", "bottom": "ymax"}
MOST_SHARE = 1.5  # of a picture's side, at which a box in shares can end
MOST_CORNERS = 4  # of an outline in numbered columns
# The ways to give a box, each by four fields.
_CORNERS = ("xmin", "ymin", "xmax", "ymax")
_CENTRED = ("cx", "cy", "width", "height")
_SIZED = ("xmin", "ymin", "width", "height")
_WAYS = (_CORNERS, _CENTRED, _SIZED)
_CODE_POINTS = re.compile(r"U\+[0-9A-Fa-f]{4,6}")  # U+304B


def read_box_table(data: bytes, reading: Reading, wanted: Columns) -> list[Annotated]:
    """Read the table in `data`, and return the pictures that it names, with their boxes.

    `wanted` finds the columns, by their usual names or the user's `--column`. Notes and the problems of single rows go
    into the file's `reading`. A row without a box stands for a picture that has none.
    """

    def is_header(cells: Iterable[str]) -> bool:
        return any(wanted.knows(cell, "ymin") for cell in cells)

    records = records_of(data, reading, wanted, is_header)
    has_unread_rows = bool(reading.problems)  # their boxes may be on any of the pictures
    names = list(dict.fromkeys(name for _, row in records for name in row))
    way, columns = _box_columns(wanted, names)
    file = file_column(wanted, names)
    width: str | None = None
    height: str | None = None
    if way == _CORNERS:  # a width and a height beside the corners may be the picture's
        width = wanted.find("width", names)
        height = wanted.find("height", names)
    page = wanted.find("page", names)
    used = [file, *columns, *filter(None, (width, height, page))]
    # The other columns give each box its label, writer, session and attributes.
    facts = Facts(wanted, names, used, rows=[row for _, row in records])
    if "label" not in facts.fields:
        message = "has no column of labels. If one has them, repeat with --column label=NAME --update."
        reading.warnings.append(Problem(reading.path, None, message))
    reading.notes.append(f"From a table, the picture was taken from '{file}', the box from {some(columns)}, {facts}.")
    pictures: dict[str, Annotated] = {}
    stated_sizes: dict[LabelledBox, tuple[int, int] | None] = {}
    for line, row in records:
        name = name_in(row, file)
        if is_totals_row(name):
            continue
        picture = pictures.setdefault(
            name, Annotated(reading.path, name, is_damaged=has_unread_rows, is_named_by_row=True)
        )
        if not any(text_of(row.get(column)) for column in columns):
            continue
        try:
            box = _box(row, way, columns, page, reading.path, line)
        except InputError as error:
            reading.problems.append(Problem(reading.path, line, str(error)))
            picture.is_damaged = True
            continue
        picture.boxes.append(facts.apply(box, row))
        if len(columns) == len(way):  # the corners of an outline are turned already
            hold_if_turned(box)
        stated_sizes[box] = None
        if way == _CORNERS:
            stated_sizes[box] = size_of(row.get(width or ""), row.get(height or ""))
        if box.label and _CODE_POINTS.fullmatch(box.label):
            box.label = from_code_points(box.label[2:], "hex")
    reading.warnings += [Problem(reading.path, None, message) for message in facts.warnings()]
    _settle_units(list(pictures.values()), stated_sizes)
    if way == _SIZED and "xmin" not in wanted.given and any(box.unit == "shares" for box in stated_sizes):
        _refuse_plain_x(*columns[:2])
    return list(pictures.values())


def _refuse_plain_x(x: str, y: str) -> None:
    """Raise `InputError` if boxes in shares of the picture have a column called just `x`.

    There, `x` and `y` are as often a box's middle, as in YOLO, as they are its corner.
    """
    if squashed(x) == "x":
        raise InputError(
            f"has boxes in shares of the picture, where {x} and {y} may be the middle or the corner. For the middle, "
            f"add --column cx={x} --column cy={y}. For the top left corner, add --column xmin={x} --column ymin={y}."
        )


def _box_columns(wanted: Columns, names: Collection[str]) -> tuple[tuple[str, ...], list[str]]:
    """Return which of `_WAYS` the table uses to give a box, and the columns of that way's four fields.

    `names` are the table's columns, among which `wanted` finds each field. An outline has more than two corners.
    """
    # A way that the user has named a column of comes first.
    for way in sorted(_WAYS, key=lambda way: -len(wanted.given.keys() & set(way))):
        columns = list(filter(None, (wanted.find(field, names) for field in way)))
        if len(set(columns)) == len(way):
            is_guessed = way == _CORNERS and not wanted.given.keys() & set(way)
            return way, _whole_outline(columns, names) if is_guessed else columns
    raise OtherFormat(
        f"has no columns of a box, among: {some(list(names), 12)}. It needs xmin, ymin, xmax and ymax, or x, y, width "
        "and height. Name or number others, as in --column xmin=2."
    )


def _whole_outline(columns: list[str], names: Collection[str]) -> list[str]:
    """Return the columns of all the corners, if `columns` are two of several such as `x1,y1` to `x4,y4`.

    Otherwise return `columns`. `names` are all the table's.
    """
    by_heading = {squashed(name): name for name in names}
    outline = []
    for number in range(MOST_CORNERS + 1):
        if f"x{number}" in by_heading and f"y{number}" in by_heading:
            outline += [by_heading[f"x{number}"], by_heading[f"y{number}"]]
    return outline if set(columns) < set(outline) else columns


def _box(
    row: Mapping[str, Any], way: tuple[str, ...], columns: list[str], page: str | None, path: str, line: int | None
) -> LabelledBox:
    """Return a row's box, as yet without a label. `columns` hold the fields of `way`, and `page` any page number.

    `way` is one of `_WAYS`. `path` and `line` say where the row is.
    """
    values = [number_of(row.get(column)) for column in columns]
    if way == _CORNERS:
        corners = values
    elif way == _SIZED:
        x, y, width, height = values
        corners = [x, y, x + width, y + height]
    else:
        x, y, width, height = values
        corners = [x - width / 2, y - height / 2, x + width / 2, y + height / 2]
    number = int(number_of(row.get(page) or 0)) if page else 0
    return LabelledBox(bounds_of(corners), None, path, line, page=number)


def _settle_units(pictures: list[Annotated], stated: Mapping[LabelledBox, tuple[int, int] | None]) -> None:
    """Set each box's unit, and each picture's size from the sizes `stated` beside its boxes.

    A table with no side above `MOST_SHARE` has its boxes in shares of the picture. A width and a height beside the
    corners are the picture's, unless they are the box's own.
    """
    are_shares = all(max(box.sides) <= MOST_SHARE for box in stated)
    for picture in pictures:
        for box in picture.boxes:
            box.unit = "shares" if are_shares else "pixels"
        sizes = {stated[box] for box in picture.boxes if not _is_own_size(box, stated[box])}
        picture.size = sizes.pop() if len(sizes) == 1 else None


def _is_own_size(box: LabelledBox, size: tuple[int, int] | None) -> bool:
    """Whether a stated width and height are those of the box itself, to within a pixel."""
    if size is None:
        return False
    width, height = size
    left, top, right, bottom = box.sides
    return abs(right - left - width) <= 1 and abs(bottom - top - height) <= 1
