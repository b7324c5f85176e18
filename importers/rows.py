"""A file as named values, record by record: JSON, JSON Lines, or a table with a header."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeAlias

from inkdb.errors import InputError, LineError
from inkdb.tables.reading import Row

Record: TypeAlias = tuple[int | None, Any]
"""A line's number, or None if it is not known, and the value or the row on it."""
# Limits on JSON, in which each list, object or value takes tens of bytes once it is read.
MOST_CONTAINERS = 12_000_000
MOST_VALUES = 40_000_000
LOOKED_AT = 20  # lines, of which one must be a whole value for a file to be JSON Lines
MOST_TITLES = 10  # rows above a header


def is_json(text: str) -> bool:
    """Whether a text begins like a JSON object or list."""
    return text.lstrip()[:1] in ("{", "[")


def json_values(text: str) -> Iterator[Record | LineError]:
    """Yield the one value of a JSON file, or each value of a JSON Lines file, paired with its line.

    The line of a whole file's value is None. A damaged line yields an error, and the rest are still read.
    """
    if text.count("[") + text.count("{") > MOST_CONTAINERS or text.count(",") > MOST_VALUES:
        raise InputError(
            f"has over {MOST_VALUES:,} values or {MOST_CONTAINERS:,} lists, the most that are read. Split it."
        )
    whole = _parsed(text, lines_before=0)
    if not isinstance(whole, LineError):
        yield None, whole
        return
    if not _is_json_lines(text):
        raise whole
    for number, line in _filled_lines(text):
        value = _parsed(line, number - 1)
        yield value if isinstance(value, LineError) else (number, value)


def _is_json_lines(text: str) -> bool:
    """Whether a text has a value on each line. The lines of one indented value are no values of their own."""
    lines = [line for _, line in islice(_filled_lines(text), LOOKED_AT)]
    values = (_parsed(line, lines_before=0) for line in lines if is_json(line[:1]))  # indented lines do not count
    has_whole_value = any(not isinstance(value, LineError) for value in values)
    return has_whole_value and lines[0].strip() not in ("[", "{")


def _filled_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that is not blank."""
    number = 1
    end = 0
    for match in re.finditer(r"[^\n]+", text):
        number += match.start() - end  # only line breaks lie between two matches
        end = match.end()
        if not match[0].isspace():
            yield number, match[0]


def _parsed(text: str, lines_before: int) -> Any:
    """Return the JSON value of a text, or a `LineError`. `lines_before` is how many lines of the file precede it."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        return LineError(f"is not valid JSON ({error.msg}).", lines_before + error.lineno)
    except (RecursionError, ValueError):
        return LineError("is JSON that nests too deep, or has a number that is too long.", lines_before + 1)


def header_of(rows: Sequence[Row], fits: Callable[[list[str]], bool]) -> int | None:
    """Return the place of the first row that `fits`, or None.

    A row with several cells is preferred, since a title above the table may be a fitting word too.
    """
    fitting = [at for at, row in enumerate(rows[:MOST_TITLES]) if fits(row.cells)]
    for at in fitting:
        if sum(map(bool, rows[at].cells)) > 1:
            return at
    return fitting[0] if fitting else None


def named_rows(rows: Sequence[Row], at: int) -> Iterator[Record | LineError]:
    """Yield each row below the header `rows[at]`, as its line and a dict of its cells by column.

    A row with too many cells yields an error. A repeated header is passed over.
    """
    names = rows[at].cells
    for name in names:
        if name and names.count(name) > 1:
            raise InputError(f"has two columns headed {name}. Rename one.")
    for row in rows[at + 1 :]:
        if row.cells == names:
            continue
        if len(row.cells) > len(names):
            yield LineError("has more cells than the header. Quote the cell that has a separator.", row.number)
        else:
            yield row.number, {name: cell for name, cell in zip(names, row.cells, strict=False) if name}
