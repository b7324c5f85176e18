"""CSV files that a spreadsheet opens as text."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from inkdb.tables.reading import guarded

if TYPE_CHECKING:
    from inkdb.exporters.job import Job

_NEEDS_QUOTES = re.compile('[,"\r\n]')
Write = Callable[[Mapping[str, Sequence[Any]]], None]


@contextmanager
def csv_writer(path: Path) -> Iterator[Write]:
    """Open a CSV file, and give a function that writes some rows, which it takes as columns.

    The first call's keys are the header. The byte-order mark tells Excel the encoding.
    """
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        has_header = False

        def write(columns: Mapping[str, Sequence[Any]]) -> None:
            """Write rows that are given as a list of values for each heading. The first call also writes the header."""
            nonlocal has_header
            if not has_header:
                file.write(",".join(map(_cell, columns)) + "\r\n")
                has_header = True
            rows = zip(*map(_cells, columns.values()), strict=True)
            lines = map(",".join, rows)
            file.write("\r\n".join([*lines, ""]))  # the empty one ends the last line

        yield write


def _cells(values: Sequence[Any]) -> Iterable[str]:
    """Return a column's values as cells. There must be at least one, and all but None must be of one type.

    Most columns have few values, and spelling each once is several times faster than the csv module.
    """
    if type(values[0]) is int and None not in values:
        return map(str, values)
    cell_of = {value: _cell(value) for value in set(values)}
    return map(cell_of.__getitem__, values)


def _cell(value: object) -> str:
    """Return a value as a CSV cell: empty for None, quoted if need be, and never a formula to a spreadsheet."""
    if value is None:
        return ""
    text = guarded(value) if isinstance(value, str) else str(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_numbers(job: Job, path: Path) -> None:
    """Write a table of the label that each number stands for. It serves as a `--label-map` too."""
    with csv_writer(path) as write:
        write({"number": list(job.numbers.values()), "label": list(job.numbers)})
