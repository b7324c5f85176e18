"""CSV files that a spreadsheet opens as text."""

import csv
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from inkdb.exporters.job import Job
from inkdb.text.tables import guarded

Write = Callable[[Mapping[str, Sequence[Any]]], None]


@contextmanager
def sheet(path: Path) -> Iterator[Write]:
    """A function that writes some rows, given as columns.

    The first call's keys are the header. The byte-order mark tells Excel the encoding.
    """
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer, begun = csv.writer(file), False

        def write(columns: Mapping[str, Sequence[Any]]) -> None:
            nonlocal begun
            if not begun:
                begun = True
                writer.writerow(map(guarded, columns))
            writer.writerows(zip(*map(_guarded, columns.values()), strict=True))

        yield write


def _guarded(cells: Sequence[Any]) -> Iterable[Any]:
    changed = {cell: safe for cell in set(cells) if type(cell) is str and (safe := guarded(cell)) != cell}
    return map(changed.get, cells, cells) if changed else cells


def write_numbers(job: Job, path: Path) -> None:
    """Which label each number stands for. It serves as a `--label-map` too."""
    with sheet(path) as write:
        write({"number": list(job.numbers.values()), "label": list(job.numbers)})
