"""A row of text for each picture: its pixels, and before or after them a label and perhaps more."""

import csv
import math
import re
from collections import Counter, deque
from collections.abc import Iterator
from itertools import chain, islice, pairwise

import numpy as np

from inkdb.errors import InputError, LineError, OtherFormat
from inkdb.files.decoding import lines_of

from ..columns import Columns, is_totals_row
from .pixel_columns import is_one_hot, pixel_order, pixel_span
from .shapes import LEAST_SIDE, Shape, is_square
from .stack import LEAST_PIXELS, Stack

LOOKED_AT = 200  # rows that show what the table is like
AT_ONCE = 2000  # rows that are parsed together
MOST_IN_ORDER = 10  # rows whose labels may be 0, 1, 2 and so on by chance
LEAST_ABOVE_TOTALS = 3  # rows: among fewer, the last is never taken for totals
_SEPARATORS = ",;\t "
ROW_NUMBER = "row_number"
_NO_PIXELS = "is not a table of pixels, nor an npz, npy, mat or Parquet file."
LONGEST_ROW = 1 << 23  # characters
MOST_CLASSES = 200  # in one-hot columns
CLEARLY_MORE = 2  # times the evidence for one end of the table, before the labels are taken to be at the other
NEW_BY_CHANCE = 2  # values that a column of pixels may have and its neighbour lack
COUNTING_HEADER = 0.9  # of a row's cells: if more than this count up by one, they number the columns


def _is_number(cell: str) -> bool:
    """Whether a cell is a finite number: `nan` and `inf` are not."""
    try:
        return math.isfinite(float(cell))
    except ValueError:
        return False


def _cells(line: str, separator: str) -> list[str]:
    """Split a line at the `separator`, of which a space means any white space."""
    try:
        return (
            line.split()
            if separator == " "
            else [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]
        )
    except csv.Error:
        return line.split(separator)


def _lines(data: bytes) -> Iterator[str]:
    """Yield the file's lines, and refuse one that is too long for a picture."""
    text = lines_of(data)
    while line := text.readline(LONGEST_ROW):
        if len(line) == LONGEST_ROW:
            if line.lstrip()[:1] in "{[<\0":  # JSON, XML or a binary file
                raise OtherFormat(_NO_PIXELS)
            raise InputError(
                f"has a line of over {LONGEST_ROW >> 20} MB, too long for one picture. Give each its line."
            )
        yield line


def _filled_lines(data: bytes) -> Iterator[tuple[int, str]]:
    """Yield each line that has content, with its number."""
    for number, line in enumerate(_lines(data), 1):
        line = line.strip("\n\x1a\ufeff ")  # \x1a ends a DOS file, and \ufeff is a byte order mark
        if line.rstrip(_SEPARATORS) and line[0] != "\0":
            yield number, line


def _first_rows(lines: Iterator[tuple[int, str]]) -> list[tuple[int, str]]:
    """Take the first numbered lines, which show what the table is like. Of long lines, fewer are taken."""
    head = []
    size = 0
    for number, line in islice(lines, LOOKED_AT):
        head.append((number, line))
        size += len(line)
        if size > LONGEST_ROW and len(head) > 1:
            break
    return head


def stack_of(data: bytes, wanted: Columns, shape: Shape | None) -> Stack:
    """Read a text table that has a picture in each row.

    The separator, the header and the columns of pixels are worked out from the first rows. `shape` is the height and
    width that the user gave, if any. `wanted` has the columns that they named with `--column`. Rows of totals at the
    end are left out.
    """
    lines = _filled_lines(data)
    head = _first_rows(lines)
    head_texts = [line.rstrip(_SEPARATORS) for _, line in head]
    separator = _separator_of(head_texts)
    rows = [_cells(line, separator) for line in head_texts]
    commonest_widths = Counter(len(row) for row in rows if len(row) >= LEAST_PIXELS).most_common(1)
    if not commonest_widths or _is_binary_or_markup(head_texts):
        raise OtherFormat(_NO_PIXELS)
    start = next(at for at, row in enumerate(rows) if len(row) >= LEAST_PIXELS)
    usual_width, _ = commonest_widths[0]
    first = rows[start]
    body = [row for row in rows[start + 1 :] if len(row) == usual_width]
    if _has_one_more(usual_width, shape):
        body += _later_labelled_rows(body, islice(_filled_lines(data), len(head), None), separator)
    if _is_header(first):
        names, span = _with_header(first, body, wanted, shape)
        start += 1
    else:
        names, span = _without_header([first, *body] if len(first) == usual_width else body, wanted, shape)
    if len(span) < LEAST_PIXELS:
        raise OtherFormat("is not a table of pixels: it has no run of columns such as pixel0, pixel1 and so on.")
    # Files that were joined together repeat the line above their first row.
    header = head_texts[start - 1] if start else None
    whole_lines = [line for (_, line), row in zip(head, rows, strict=True) if len(row) == len(names)]
    spare = max((_separators_at_end(line, separator) for line in whole_lines), default=0)
    records = (
        (number, _trimmed(line, separator, len(names), spare))
        for number, line in chain(head[start:], lines)
        if line.rstrip(_SEPARATORS) != header
    )
    stack = _read(records, separator, names, span)
    stack.origin = f"columns {span.start + 1} to {span.stop}"
    order = pixel_order(names[span.start : span.stop])
    if order != sorted(order):
        stack.pixels = np.asarray(stack.pixels)[:, order]
        stack.origin += ", in the order of their numbers"
    _drop_totals(stack)
    if names[0] == ROW_NUMBER:
        stack.origin += " (column 1 counts the rows: if it has the labels, give --column label=1)"
    return stack


def _separators_at_end(line: str, separator: str) -> int:
    return line.count(separator, len(line.rstrip(_SEPARATORS)))


def _trimmed(line: str, separator: str, width: int, spare: int) -> str:
    """Return a line without the separators at its end, but for those of the empty cells in a row of `width`.

    `spare` is how many separators end a row of this table that has no empty cell.
    """
    bare = line.rstrip(_SEPARATORS)
    empty = _separators_at_end(line, separator) - spare
    if empty > 0 and len(_cells(bare, separator)) + empty == width:
        return line.rsplit(separator, spare)[0]
    return bare


def _later_labelled_rows(rows: list[list[str]], later: Iterator[tuple[int, str]], separator: str) -> list[list[str]]:
    """Return the last of the `later` lines as rows if only they show that the labels come last, and else none.

    In a table that is sorted by class, the first `rows` may all have the label 0, which looks like paper.
    """
    ends = {row[at] for row in rows for at in (0, -1)}
    if len(ends) != 1:
        return []
    last_rows = [_cells(line.rstrip(_SEPARATORS), separator) for _, line in deque(later, LOOKED_AT)]
    labelled = [row for row in last_rows if len(row) == len(rows[0]) and row[0] in ends and row[-1] not in ends]
    return labelled if len(labelled) > len(last_rows) / 2 else []


def _separator_of(lines: list[str]) -> str:
    """Return the commonest of comma, semicolon and tab, or a space if even that is too rare for one picture."""
    text = "".join(lines)
    commonest = max(",;\t", key=text.count)
    return commonest if text.count(commonest) >= LEAST_PIXELS - 1 else " "


def _is_binary_or_markup(lines: list[str]) -> bool:
    return any("\0" in line for line in lines[:3]) or lines[0][0] in "{[<"


def _is_header(row: list[str]) -> bool:
    """Whether a row names the columns: most of its cells are words, or nearly all count upwards."""
    counting = sum(_is_next_number(cell, following) for cell, following in pairwise(row))
    return sum(map(_is_number, row)) < len(row) / 2 or counting > COUNTING_HEADER * len(row)


def _is_next_number(cell: str, following: str) -> bool:
    """Whether two cells are whole numbers, and the second is one more. Only their first 9 digits are read."""
    are_numbers = (cell + following).isascii() and cell.isdigit() and following.isdigit()
    return are_numbers and int(cell[:9]) + 1 == int(following[:9])


def _with_header(
    header: list[str], rows: list[list[str]], wanted: Columns, shape: Shape | None
) -> tuple[list[str], range]:
    """Return the names of the columns of a table that has a header, and the range of those with pixels.

    `rows` are the first rows below the `header`. `wanted` has the columns that the user named, and `shape` the
    picture's height and width, if they gave it.
    """
    span = pixel_span(header)
    start = span.start
    counts_from_zero = header[start:] == list(map(str, range(len(span))))
    if rows and counts_from_zero and _has_one_more(len(span), shape):
        # pandas numbers the label's column like any other.
        guessed_names, guessed_span = _without_header([row[start:] for row in rows], wanted, shape)
        return header[:start] + guessed_names, range(start + guessed_span.start, start + guessed_span.stop)
    return header, span


def _drop_totals(stack: Stack) -> None:
    """Take off the last rows while they are totals, with a warning for each."""
    while stack.lines and stack.places and _ends_in_totals(stack):
        stack.warnings.append(f"has totals on line {stack.lines[-1]}, which were left out.")
        stack.pixels = stack.pixels[:-1]
        stack.lines = stack.lines[:-1]
        stack.places = stack.places[:-1]
        stack.columns = {name: values[:-1] for name, values in stack.columns.items()}


def _ends_in_totals(stack: Stack) -> bool:
    """Whether the last row adds up the others, or is the only one headed with a word such as Total."""
    pixels = np.asarray(stack.pixels)  # a row for each picture
    above = pixels[:-1]
    if len(above) < LEAST_ABOVE_TOTALS:
        return False
    says_total = any(is_totals_row(column[-1]) and column[-1] not in column[:-1] for column in stack.columns.values())
    exceeds_every_row = pixels[-1].sum() > above.sum(axis=1).max()
    is_sum = exceeds_every_row and np.allclose(above.sum(axis=0), pixels[-1])
    return bool(says_total or is_sum)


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


def _has_one_more(width: int, shape: Shape | None) -> bool:
    """Whether `width` columns are one more than a picture's pixels. Without `shape`, a picture is square."""
    return width - 1 == (shape[0] * shape[1] if shape else math.isqrt(width) ** 2)


def _without_header(rows: list[list[str]], wanted: Columns, shape: Shape | None) -> tuple[list[str], range]:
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
    return differing if all(map(_is_number, column)) else differing + len(column)


def _read(lines: Iterator[tuple[int, str]], separator: str, names: list[str], span: range) -> Stack:
    """Parse lines, each given with its number in the file, into a stack of flat pictures.

    `names` are those of all columns, and `span` is the range of those with pixels. A line that cannot be parsed becomes
    an error in the stack's `damaged`.
    """
    other_cells: list[list[str]] = []
    places: list[int] = []
    line_numbers: list[int] = []
    blocks: list[np.ndarray] = []
    damaged: list[InputError] = []
    records = enumerate(lines)  # each is (its place among the rows, (its line's number, its text))
    while batch := list(islice(records, AT_ONCE)):
        split = [_split(line, separator, span.start, len(names) - span.stop) for _, (_, line) in batch]
        batch_blocks, are_sound = _sound_rows([text for _, text in split], separator, len(span))
        blocks += batch_blocks
        for (place, (number, _)), (cells, _), is_sound in zip(batch, split, are_sound, strict=True):
            if is_sound:
                places.append(place)
                line_numbers.append(number)
                other_cells.append(cells)
            else:
                damaged.append(LineError(f"does not have {len(span):,} pixels that are numbers.", number))
    pixels = np.concatenate(blocks) if blocks else np.zeros((0, len(span)), np.uint8)
    stack = Stack(origin="", pixels=pixels, places=places, lines=line_numbers, damaged=damaged)
    other_names = names[: span.start] + names[span.stop :]
    for at, name in enumerate(other_names):
        if name:
            stack.columns[name] = [_plain(cells[at]) for cells in other_cells]
    return stack


def _sound_rows(texts: list[str], separator: str, count: int) -> tuple[list[np.ndarray], list[bool]]:
    """Parse rows of `count` pixels. Return the sound rows as blocks to be joined, and whether each row was sound.

    `texts` has the text of each row's pixels. Each block is an array of the shape (rows, `count`).
    """
    block = _numbers(texts, separator, count)
    if block is not None:
        return [block], [True] * len(texts)
    rows = [_numbers([text], separator, count) for text in texts]
    return [row for row in rows if row is not None], [row is not None for row in rows]


def _plain(cell: str) -> str:
    """Return `5` for `5.0`, or for numpy's `5.000000000000000000e+00`. Any other kind of cell is returned as it is."""
    if re.fullmatch(r"\d+\.0+|\d\.\d{6,}e\+0\d", cell, re.ASCII) and float(cell).is_integer():
        return str(int(float(cell)))
    return cell


def _split(line: str, separator: str, before: int, after: int) -> tuple[list[str], str]:
    """Return the cells beside the pixels, and the pixels' text. `before` and `after` count the cells on each side."""
    if '"' in line or separator == " ":
        cells = _cells(line, separator)
        return cells[:before] + cells[len(cells) - after :], separator.join(cells[before : len(cells) - after])
    *first, rest = line.split(separator, before)
    rest, *last = rest.rsplit(separator, after)
    return [cell.strip() for cell in first + last], rest


def _numbers(rows: list[str], separator: str, count: int) -> np.ndarray | None:
    """Parse rows of `count` finite numbers each, or return None if any row is not that.

    Whole numbers up to 255 are the usual, and the quickest to read.
    """
    if not all(row and row.count(separator) == count - 1 for row in rows):
        return None
    for kind in (np.uint8, np.float32):
        try:
            values = np.loadtxt(rows, kind, delimiter=separator, comments=None, ndmin=2)
        except ValueError:
            continue
        if values.shape == (len(rows), count) and np.isfinite(values).all():
            return values
    return None
