"""CSV files that a spreadsheet opens as text."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from inkdb.tables.reading import guarded

if TYPE_CHECKING:
    from inkdb.exporters.job import Job

_NEEDS_QUOTES = re.compile('[,"\r\n]')
Write = Callable[[Mapping[str, Sequence[Any]]], None]


@contextmanager
def csv_writer(path: Path) -> Iterator[Write]:
    """A function that writes some rows, given as columns.

    The first call's keys are the header. The byte-order mark tells Excel the encoding.
    """
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        begun = False

        def write(columns: Mapping[str, Sequence[Any]]) -> None:
            nonlocal begun
            header, begun = [] if begun else [map(_cell, columns)], True
            rows = chain(header, zip(*map(_cells, columns.values()), strict=True))
            file.write("\r\n".join([*map(",".join, rows), ""]))

        yield write


def _cells(values: Sequence[Any]) -> Iterable[str]:
    """Most columns have few values, and spelling each once is several times faster than the csv module."""
    if type(values[0]) is int and None not in values:
        return map(str, values)
    return map({value: _cell(value) for value in set(values)}.__getitem__, values)


def _cell(value: object) -> str:
    text = "" if value is None else guarded(value) if isinstance(value, str) else str(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_numbers(job: Job, path: Path) -> None:
    """Which label each number stands for. It serves as a `--label-map` too."""
    with csv_writer(path) as write:
        write({"number": list(job.numbers.values()), "label": list(job.numbers)})
