"""CSV files that a spreadsheet opens as text."""

import csv
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from inkdb.exporters.job import Job
from inkdb.text.tables import guarded

Write = Callable[[Mapping[str, Any]], None]


@contextmanager
def sheet(path: Path) -> Iterator[Write]:
    """A function that writes a row.

    The first row's keys are the header. The byte-order mark tells Excel the encoding.
    """
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer, begun = csv.writer(file), False

        def write(row: Mapping[str, Any]) -> None:
            nonlocal begun
            if not begun:
                begun = True
                writer.writerow(map(guarded, row))
            writer.writerow([guarded(cell) if type(cell) is str else cell for cell in row.values()])

        yield write


def write_numbers(job: Job, path: Path) -> None:
    """Which label each number stands for. It serves as a `--label-map` too."""
    with sheet(path) as write:
        for label, number in job.numbers.items():
            write({"number": number, "label": label})
