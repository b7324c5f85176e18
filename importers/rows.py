"""A file as named values, record by record: JSON, JSON Lines, or a table with a header."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeAlias

from inkdb.errors import InputError, LineError
from inkdb.tables.reading import Row

Record: TypeAlias = tuple[int | None, Any]
"""A line, and what is on it."""
MOST_CONTAINERS, MOST_VALUES = 12_000_000, 40_000_000  # in JSON: each takes tens of bytes once it is read
MOST_TITLES = 10  # rows above a header


def is_json(text: str) -> bool:
    return text.lstrip()[:1] in ("{", "[")


def json_values(text: str) -> Iterator[Record | LineError]:
    """The one value of a JSON file, or one for each line. A damaged line costs only itself."""
    if text.count("[") + text.count("{") > MOST_CONTAINERS or text.count(",") > MOST_VALUES:
        raise InputError(
            f"has over {MOST_VALUES:,} values or {MOST_CONTAINERS:,} lists, the most that are read. Split it."
        )
    whole = _parsed(text, 0)
    if not isinstance(whole, LineError):
        yield None, whole
        return
    # The lines of one indented value are no values of their own.
    first = list(islice(_filled_lines(text), 20))
    complete = [line for _, line in first if is_json(line[:1]) and not isinstance(_parsed(line, 0), LineError)]
    if not complete or first[0][1].strip() in ("[", "{"):
        raise whole
    for number, line in _filled_lines(text):
        yield value if isinstance(value := _parsed(line, number - 1), LineError) else (number, value)


def _filled_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number."""
    number, end = 1, 0
    for found in re.finditer(r"[^\n]+", text):
        number += found.start() - end
        end = found.end()
        if not found[0].isspace():
            yield number, found[0]


def _parsed(text: str, lines_before: int) -> Any:
    """Return the JSON value of a text, or a `LineError`. `lines_before` is how many lines of the file precede it."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        return LineError(f"is not valid JSON ({error.msg}).", lines_before + error.lineno)
    except (RecursionError, ValueError):
        return LineError("is JSON that nests too deep, or has a number that is too long.", lines_before + 1)


def header_of(rows: Sequence[Row], fits: Callable[[list[str]], bool]) -> int | None:
    """The place of the first row that `fits`. A title may be such a word too, but has fewer cells."""
    found = [at for at, row in enumerate(rows[:MOST_TITLES]) if fits(row.cells)]
    return next((at for at in found if sum(map(bool, rows[at].cells)) > 1), found[0] if found else None)


def named_rows(rows: Sequence[Row], at: int) -> Iterator[Record | LineError]:
    """The rows below the header at that place. A repeated header is passed over."""
    names = rows[at].cells
    if twice := next((name for name in names if name and names.count(name) > 1), None):
        raise InputError(f"has two columns headed {twice}. Rename one.")
    for row in (row for row in rows[at + 1 :] if row.cells != names):
        if len(row.cells) > len(names):
            yield LineError("has more cells than the header. Quote the cell that has a separator.", row.number)
        else:
            yield row.number, {name: cell for name, cell in zip(names, row.cells, strict=False) if name}
