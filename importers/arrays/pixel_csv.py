"""A row of text for each picture: its pixels, and before or after them a label and perhaps more."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, pairwise

import numpy as np

from inkdb.errors import InputError, LineError, OtherFormat
from inkdb.files.decoding import lines_of

from ..columns import Columns, is_totals_row
from .pixel_columns import is_one_hot, pixel_order, pixel_span
from .shapes import Shape
from .stack import LEAST_PIXELS, Stack

LOOKED_AT, AT_ONCE = 200, 2000  # rows
MOST_IN_ORDER = 10  # rows whose labels may be 0, 1, 2 and so on by chance
ROW_NUMBER = "row_number"
_NO_PIXELS = "is not a table of pixels, nor an npz, npy, mat or Parquet file."
LONGEST_ROW = 1 << 23  # characters
MOST_CLASSES = 200  # in one-hot columns
COUNTING_HEADER = 0.9  # of a row's cells: if more than this count up by one, they number the columns


def _is_number(cell: str) -> bool:
    try:
        return math.isfinite(float(cell))
    except ValueError:
        return False


def _cells(line: str, mark: str) -> list[str]:
    """Split a line at the separator `mark`, of which a space means any white space."""
    try:
        return line.split() if mark == " " else [cell.strip() for cell in next(csv.reader([line], delimiter=mark))]
    except csv.Error:
        return line.split(mark)


def _lines(data: bytes) -> Iterator[str]:
    """Yield the file's lines, and refuse one that is too long for a picture."""
    text = lines_of(data)
    while line := text.readline(LONGEST_ROW):
        if len(line) == LONGEST_ROW:
            if line.lstrip()[:1] in "{[<\0":
                raise OtherFormat(_NO_PIXELS)
            raise InputError(
                f"has a line of over {LONGEST_ROW >> 20} MB, too long for one picture. Give each its line."
            )
        yield line


def _first_rows(lines: Iterator[tuple[int, str]]) -> list[tuple[int, str]]:
    """Take the first numbered lines, which show what the table is like. Of long lines, fewer are taken."""
    head, size = [], 0
    for number, line in islice(lines, LOOKED_AT):
        head.append((number, line))
        if (size := size + len(line)) > LONGEST_ROW and len(head) > 1:
            break
    return head


def stack_of(data: bytes, wanted: Columns, shape: Shape | None) -> Stack:
    """Read a text table that has a picture in each row.

    The separator, the header and the columns of pixels are worked out from the first rows. `shape` is the height and
    width that the user gave, if any.
    """
    stripped = ((n, line.strip("\n\x1a\ufeff ").rstrip(",;\t ")) for n, line in enumerate(_lines(data), 1))
    lines = (pair for pair in stripped if pair[1] and pair[1][0] != "\0")
    head = _first_rows(lines)
    mark_counts = {mark: sum(line.count(mark) for _, line in head) for mark in ",;\t"}
    mark = max(mark_counts, key=mark_counts.__getitem__) if max(mark_counts.values()) >= LEAST_PIXELS - 1 else " "
    rows = [_cells(line, mark) for _, line in head]
    commonest_widths = Counter(len(row) for row in rows if len(row) >= LEAST_PIXELS).most_common(1)
    if not commonest_widths or any("\0" in line for _, line in head[:3]) or head[0][1][0] in "{[<":
        raise OtherFormat(_NO_PIXELS)
    start = next(at for at, row in enumerate(rows) if len(row) >= LEAST_PIXELS)
    usual_width, _ = commonest_widths[0]
    first = rows[start]
    body = [row for row in rows[start + 1 :] if len(row) == usual_width]
    counting = sum(
        a.isdigit() and b.isdigit() and int(a[:9]) + 1 == int(b[:9]) for a, b in pairwise(first) if (a + b).isascii()
    )
    is_header = sum(map(_is_number, first)) < len(first) / 2 or counting > COUNTING_HEADER * len(first)
    if is_header:
        names, span, start = first, pixel_span(first), start + 1
        if body and first[span.start :] == list(map(str, range(len(span)))) and _has_one_more(len(span), shape):
            # pandas numbers the label's column like any other.
            guessed_names, guessed_span = _without_header([row[span.start :] for row in body], wanted, shape)
            names, span = (
                first[: span.start] + guessed_names,
                range(span.start + guessed_span.start, span.start + guessed_span.stop),
            )
    else:
        names, span = _without_header([first, *body] if len(first) == usual_width else body, wanted, shape)
    if len(span) < LEAST_PIXELS:
        raise OtherFormat("is not a table of pixels: it has no run of columns such as pixel0, pixel1 and so on.")
    header = head[start - 1][1] if start else None
    stack = _read((pair for pair in chain(head[start:], lines) if pair[1] != header), mark, names, span)
    stack.origin = f"columns {span.start + 1} to {span.stop}"
    if (order := pixel_order(names[span.start : span.stop])) != sorted(order):
        stack.pixels = np.asarray(stack.pixels)[:, order]
        stack.origin += ", in the order of their numbers"
    _drop_totals(stack)
    if names[0] == ROW_NUMBER:
        stack.origin += " (column 1 counts the rows: if it has the labels, give --column label=1)"
    return stack


def _drop_totals(stack: Stack) -> None:
    """Take off the last rows while they add up the others, or are the only ones headed with a word such as Total."""
    while (last := len(pixels := np.asarray(stack.pixels)) - 1) > 2 and stack.lines and stack.places:
        words = [
            column
            for column in stack.columns.values()
            if is_totals_row(column[last]) and column[last] not in column[:last]
        ]
        above, bottom = pixels[:last], pixels[last]
        is_sum = bottom.sum() > above.sum(axis=1).max() and np.allclose(above.sum(0), bottom)
        if not (words or is_sum):
            return
        stack.warnings.append(f"has totals on line {stack.lines[last]}, which were left out.")
        stack.pixels, stack.lines, stack.places = pixels[:last], stack.lines[:last], stack.places[:last]
        stack.columns = {name: values[:last] for name, values in stack.columns.items()}


def _beside_one_hot(rows: list[list[str]], shape: Shape | None) -> range | None:
    """The columns of the pixels, if those before or after them have a single 1 in each row."""
    width, side = len(rows[0]), math.isqrt(len(rows[0]))
    for size in [shape[0] * shape[1]] if shape else [length * length for length in range(side, 3, -1)]:
        if not 0 < width - size <= MOST_CLASSES:
            continue
        if is_one_hot([row[size:] for row in rows]):
            return range(size)
        if is_one_hot([row[: width - size] for row in rows]):
            return range(width - size, width)
    return None


def _has_one_more(width: int, shape: Shape | None) -> bool:
    """Whether `width` columns are one more than a picture's pixels. Without `shape`, a picture is square."""
    return width - 1 == (shape[0] * shape[1] if shape else math.isqrt(width) ** 2)


def _without_header(rows: list[list[str]], wanted: Columns, shape: Shape | None) -> tuple[list[str], range]:
    """Return names for the columns of a table that has no header, and the range of those with pixels.

    Columns are named by their numbers, from 1. A first or last column that is guessed to be the label is called that.
    """
    width = len(rows[0])
    names, given = [str(at + 1) for at in range(width)], wanted.given.get("label", "")
    if numbers := sorted(int(name[:9]) - 1 for name in wanted.given.values() if name.isascii() and name.isdigit()):
        before = [at for at in numbers if at < width / 2]
        return names, range(max(before, default=-1) + 1, min(numbers[len(before) :], default=width))
    sizes = (shape[0] * shape[1], 3 * shape[0] * shape[1]) if shape else (math.isqrt(width) ** 2,)
    if width in sizes and not given:
        return names, range(width)
    if span := _beside_one_hot(rows, shape):
        return names, span
    first_column = [row[0] for row in rows]
    last_column = [row[-1] for row in rows]
    ends = (first_column, last_column)
    # A corner is nearly always bare paper, and a label changes or is text.
    paper = Counter(cell for row in rows for cell in row).most_common(1)[0][0]
    odd_first, odd_last = (
        sum(cell != paper for cell in end) + len(rows) * (not all(map(_is_number, end))) for end in ends
    )
    # A label also has values that the column beside it lacks.
    new_first = len(set(first_column) - {row[1] for row in rows})
    new_last = len(set(last_column) - {row[-2] for row in rows})
    is_last = odd_last > 2 * odd_first or (odd_first <= 2 * odd_last and new_last > 2 * new_first + 2)
    is_first = odd_first > 2 * odd_last or new_first > 2 * new_last + 2 or odd_first == odd_last == 0
    if not (is_last or is_first):
        raise InputError(
            f"may have its labels in the first column or the last. Say which: --column label=1, or label={width}"
        )
    if not is_last and len(rows) > MOST_IN_ORDER and first_column == list(map(str, range(len(rows)))):
        return [ROW_NUMBER, *names[1:]], range(1, width)
    names[-1 if is_last else 0] = given or "label"
    return names, range(width - 1) if is_last else range(1, width)


def _read(lines: Iterator[tuple[int, str]], mark: str, names: list[str], span: range) -> Stack:
    """Parse numbered lines into a stack. `span` is the range of the columns with pixels, and `mark` the separator."""
    others = [*range(span.start), *range(span.stop, len(names))]
    facts: list[list[str]] = []
    places, line_numbers, parts, damaged = list[int](), list[int](), list[np.ndarray](), list[InputError]()
    records = enumerate(lines)
    while batch := list(islice(records, AT_ONCE)):
        split = [_split(line, mark, span.start, len(names) - span.stop) for _, (_, line) in batch]
        values = _numbers([pixels for _, pixels in split], mark, len(span))
        row_pixels = (
            [values[at : at + 1] for at in range(len(batch))]
            if values is not None
            else [_numbers([p], mark, len(span)) for _, p in split]
        )
        for (place, (number, _)), (cells, _), row in zip(batch, split, row_pixels, strict=True):
            if row is None:
                damaged.append(LineError(f"does not have {len(span):,} pixels that are numbers.", number))
            else:
                places.append(place)
                line_numbers.append(number)
                facts.append(cells)
        parts += [values] if values is not None else [row for row in row_pixels if row is not None]
    pixels = np.concatenate(parts) if parts else np.zeros((0, len(span)), np.uint8)
    columns = {names[at]: [_plain(cells[i]) for cells in facts] for i, at in enumerate(others) if names[at]}
    return Stack("", pixels, dict(columns), places, line_numbers, damaged)


def _plain(cell: str) -> str:
    """Return a whole number without its decimals: numpy writes the label 5 as `5.000000000000000000e+00`."""
    if re.fullmatch(r"\d+\.0+|\d\.\d{6,}e\+0\d", cell, re.ASCII) and float(cell).is_integer():
        return str(int(float(cell)))
    return cell


def _split(line: str, mark: str, before: int, after: int) -> tuple[list[str], str]:
    """Return the cells beside the pixels, and the pixels' text. `before` and `after` count the cells on each side."""
    if '"' in line or mark == " ":
        cells = _cells(line, mark)
        return cells[:before] + cells[len(cells) - after :], mark.join(cells[before : len(cells) - after])
    *first, rest = line.split(mark, before)
    rest, *last = rest.rsplit(mark, after)
    return [cell.strip() for cell in first + last], rest


def _numbers(rows: list[str], mark: str, count: int) -> np.ndarray | None:
    """Parse rows of `count` finite numbers each, or return None if any row is not that.

    Whole numbers up to 255 are the usual, and the quickest to read.
    """
    if not all(row and row.count(mark) == count - 1 for row in rows):
        return None
    for kind in (np.uint8, np.float32):
        try:
            values = np.loadtxt(rows, kind, delimiter=mark, comments=None, ndmin=2)
        except ValueError:
            continue
        if values.shape == (len(rows), count) and np.isfinite(values).all():
            return values
    return None
