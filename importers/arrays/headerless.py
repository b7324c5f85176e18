"""Works out which columns have the pixels, and which the label, in a table of pixels that has no header."""

import math
from collections import Counter
from itertools import chain

from inkdb.errors import InputError

from ..columns import Columns
from .pixel_columns import is_one_hot
from .shapes import LEAST_SIDE, Shape, is_square

ROW_NUMBER = "row_number"
MOST_IN_ORDER = 10  # rows whose labels may be 0, 1, 2 and so on by chance
MOST_CLASSES = 200  # in one-hot columns
CLEARLY_MORE = 2  # times the evidence for one end of the table, before the labels are taken to be at the other
NEW_BY_CHANCE = 2  # values that a column of pixels may have and its neighbour lack


def is_number(cell: str) -> bool:
    """Whether a cell is a finite number: `nan` and `inf` are not."""
    try:
        return math.isfinite(float(cell))
    except ValueError:
        return False


def _beside_one_hot(rows: list[list[str]], shape: Shape | None) -> range | None:
    """Return the range of the columns with pixels if the columns before or after them are one-hot, else None.

    A picture has the height and width `shape`. Without that, each square size is tried, from the largest.
    """
    width = len(rows[0])
    squares = [side * side for side in range(math.isqrt(width), LEAST_SIDE - 1, -1)]
    sizes = [shape[0] * shape[1]] if shape else squares
    for size in sizes:
        if not 0 < width - size <= MOST_CLASSES:
            continue
        if is_one_hot([row[size:] for row in rows]):
            return range(size)
        if is_one_hot([row[: width - size] for row in rows]):
            return range(width - size, width)
    return None


def has_one_more(width: int, shape: Shape | None) -> bool:
    """Whether `width` columns are one more than a picture's pixels. Without `shape`, a picture is square."""
    return width - 1 == (shape[0] * shape[1] if shape else math.isqrt(width) ** 2)


def without_header(rows: list[list[str]], wanted: Columns, shape: Shape | None) -> tuple[list[str], range]:
    """Return names for the columns of a table that has no header, and the range of those with pixels.

    Columns are named by their numbers, from 1. A first or last column that is guessed to be the label is called that.
    `rows` are the table's first. `wanted` has the columns that the user gave by number, and `shape` the picture's
    height and width, if they gave it.
    """
    width = len(rows[0])
    names = [str(at + 1) for at in range(width)]
    given_label = wanted.given.get("label", "")
    span = _between_given_columns(wanted, width)
    if span is not None:
        return names, span
    if shape:
        pixels = shape[0] * shape[1]
        is_one_picture_wide = width in (pixels, 3 * pixels)  # in grey or in colour
    else:
        is_one_picture_wide = is_square(width)
    if is_one_picture_wide and not given_label:
        return names, range(width)
    if span := _beside_one_hot(rows, shape):
        return [f"class{at}" for at in range(span.start)] + names[span.start :], span
    if _has_labels_last(rows):
        return [*names[:-1], given_label or "label"], range(width - 1)
    counts_the_rows = len(rows) > MOST_IN_ORDER and all(row[0] == str(at) for at, row in enumerate(rows))
    first_name = ROW_NUMBER if counts_the_rows else (given_label or "label")
    return [first_name, *names[1:]], range(1, width)


def _between_given_columns(wanted: Columns, width: int) -> range | None:
    """Return the range of the columns with pixels, or None if the user gave no column by its number.

    The table has `width` columns, and `wanted` has the numbers, from 1, of those that the user gave. The pixels lie
    between the given columns of the left half and those of the right half: with 1, 2 and 787, they are 3 to 786.
    """
    numbers = [name for name in wanted.given.values() if name.isascii() and name.isdigit()]
    if not numbers:
        return None
    places = [int(number[:9]) - 1 for number in numbers]
    before = [at for at in places if at < width / 2]
    after = [at for at in places if at >= width / 2]
    return range(max(before, default=-1) + 1, min(after, default=width))


def _has_labels_last(rows: list[list[str]]) -> bool:
    """Whether the labels are in the last column and not the first. Raise `InputError` if that is unclear."""
    first_column = [row[0] for row in rows]
    last_column = [row[-1] for row in rows]
    # A corner is nearly always bare paper, and a label changes or is text.
    paper, _ = Counter(chain.from_iterable(rows)).most_common(1)[0]
    odd_first = _unlike_paper(first_column, paper)
    odd_last = _unlike_paper(last_column, paper)
    if odd_last > CLEARLY_MORE * odd_first:
        return True
    if odd_first > CLEARLY_MORE * odd_last:
        return False
    # A label also has values that the column beside it lacks.
    new_first = len(set(first_column) - {row[1] for row in rows})
    new_last = len(set(last_column) - {row[-2] for row in rows})
    if new_last > CLEARLY_MORE * new_first + NEW_BY_CHANCE:
        return True
    if new_first > CLEARLY_MORE * new_last + NEW_BY_CHANCE or odd_first == odd_last == 0:
        return False
    raise InputError(
        f"may have its labels in the first column or the last. Say which: --column label=1, or label={len(rows[0])}"
    )


def _unlike_paper(column: list[str], paper: str) -> int:
    """Score how unlike a column is to a corner pixel, by counting the cells that differ from `paper`.

    `paper` is the table's commonest value. If the column has any text, every cell counts once more.
    """
    differing = sum(cell != paper for cell in column)
    return differing if all(map(is_number, column)) else differing + len(column)
