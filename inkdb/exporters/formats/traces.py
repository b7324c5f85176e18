"""How the two formats for pen traces deal samples into files.

Workers write those, so these modules load nothing of the corpus.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from inkdb.batches import Batch
from inkdb.exporters.csv_files import csv_writer
from inkdb.exporters.filenames import readable
from inkdb.records import Ink

if TYPE_CHECKING:
    from inkdb.corpus.query.listing import Block
    from inkdb.exporters.job import Job

MOST_IN_A_FILE = 2000  # samples
LEAST_TASK = 2000  # samples
_SPELT = ("id", "label", "source", "attributes")  # in the files


@dataclass(eq=False)
class Traces:
    """The samples of one file. They have the same writer, session, channels, orientation and resolution."""

    writer: str | None
    session: str
    details: Mapping[str, str] = field(default_factory=dict)
    credit: str | None = None
    facts: Block = field(default_factory=dict)
    inks: Batch = field(default_factory=lambda: Batch([]))

    @property
    def first(self) -> Ink:
        ink = self.inks[0]
        assert isinstance(ink, Ink)
        return ink


WriteFile = Callable[[TextIO, Traces], None]


def write_files(job: Job, suffix: str, write_file: WriteFile) -> None:
    """Deal the samples into files, write each with `write_file`, and list them in samples.csv.

    Files are numbered in id order, so an import gives the samples in the order that they had.
    """

    def tasks() -> Iterator[tuple[None, tuple[Any, ...]]]:
        files: dict[Path, Traces] = {}
        for part in job.parts:
            (job.folder / part).mkdir(exist_ok=True)
            for number, traces in enumerate(_dealt(job.batches(part)), 1):
                name = f"{part}{'/' if part else ''}{number:05}-{readable(traces.writer or 'unknown')}{suffix}"
                count, details = len(traces.inks), job.writer_details.get(traces.writer or "", {})
                write_rows(job.facts_of(traces.facts, part) | {"file": [name] * count, "segment": list(range(count))})
                spelt = {key: traces.facts[key] for key in _SPELT}
                files[job.folder / name] = replace(traces, details=details, credit=job.options.credit, facts=spelt)
                if len(files) > 100 or sum(len(of_file.inks) for of_file in files.values()) >= LEAST_TASK:
                    yield None, (write_file, files)
                    files = {}
        yield None, (write_file, files)

    with csv_writer(job.folder / "samples.csv") as write_rows, job.mapped(_write_all, tasks()) as done:
        for _ in done:
            pass


def _write_all(write_file: WriteFile, files: Mapping[Path, Traces]) -> None:
    for path, traces in files.items():
        with path.open("w", encoding="utf-8", newline="\n") as file:
            write_file(file, traces)


def _dealt(batches: Iterator[tuple[Block, Batch]]) -> Iterator[Traces]:
    """Yield the samples of each file: up to `MOST_IN_A_FILE` in a row with the same writer, session and form."""
    traces: Traces | None = None
    common: Any = None
    for block, inks in batches:
        start = 0
        for key, run in groupby(zip(block["writer"], block["session"], map(_form, inks.rows), strict=True)):
            end = start + len(list(run))
            while start < end:
                if traces is None or key != common or len(traces.inks) == MOST_IN_A_FILE:
                    if traces:
                        yield traces
                    writer, session, _ = key
                    traces = Traces(writer, session)
                    common = key
                stop = min(end, start + MOST_IN_A_FILE - len(traces.inks))
                taken = slice(start, stop)
                start = stop
                traces.inks.rows += inks.rows[taken]
                for name, values in block.items():
                    traces.facts.setdefault(name, []).extend(values[taken])
    if traces:
        yield traces


def _form(row: tuple[Any, ...]) -> tuple[Any, ...]:
    return row[:5]
