"""A row of text for each picture: its pixels, and before or after them a label and perhaps more."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator
from itertools import chain, islice, pairwise

import numpy as np

from inkdb.errors import InputError, LineError, OtherFormat
from inkdb.files.decoding import lines_of

from ..columns import Columns, is_totals_row
from .headerless import ROW_NUMBER, has_one_more, is_number, without_header
from .pixel_columns import pixel_order, pixel_span
from .shapes import Shape
from .stack import LEAST_PIXELS, Stack

LOOKED_AT = 200  # rows that show what the table is like
AT_ONCE = 2000  # rows that are parsed together
LEAST_ABOVE_TOTALS = 3  # rows: among fewer, the last is never taken for totals
_SEPARATORS = ",;\t "
_NO_PIXELS = "is not a table of pixels, nor an npz, npy, mat or Parquet file."
LONGEST_ROW = 1 << 23  # characters
COUNTING_HEADER = 0.9  # of a row's cells: if more than this count up by one, they number the columns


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
    if has_one_more(usual_width, shape):
        body += _later_labelled_rows(body, islice(_filled_lines(data), len(head), None), separator)
    if _is_header(first):
        names, span = _with_header(first, body, wanted, shape)
        start += 1
    else:
        names, span = without_header([first, *body] if len(first) == usual_width else body, wanted, shape)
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
    return sum(map(is_number, row)) < len(row) / 2 or counting > COUNTING_HEADER * len(row)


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
    if rows and counts_from_zero and has_one_more(len(span), shape):
        # pandas numbers the label's column like any other.
        guessed_names, guessed_span = without_header([row[start:] for row in rows], wanted, shape)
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
