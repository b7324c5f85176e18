"""How the two formats for pen traces deal samples into files."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, TextIO

from inkdb.batches import Batch
from inkdb.corpus.query.listing import Block
from inkdb.exporters.filenames import readable
from inkdb.exporters.job import Job
from inkdb.exporters.sheets import sheet
from inkdb.records import Ink

MOST_IN_A_FILE = 2000  # samples


@dataclass(eq=False)
class Traces:
    """The samples of one file. They have the same writer, session, channels, orientation and resolution."""

    writer: str | None
    session: str
    facts: Block = field(default_factory=dict)
    inks: Batch = field(default_factory=lambda: Batch([]))

    @property
    def first(self) -> Ink:
        ink = self.inks[0]
        assert isinstance(ink, Ink)
        return ink


def write_files(job: Job, suffix: str, write_file: Callable[[TextIO, Job, Traces], None]) -> None:
    """Files are numbered in id order, so an import gives the samples in the order that they had."""
    with sheet(job.folder / "samples.csv") as write_rows:
        for part in job.parts:
            (job.folder / part).mkdir(exist_ok=True)
            for number, traces in enumerate(_dealt(job.batches(part)), 1):
                name = f"{part}{'/' if part else ''}{number:05}-{readable(traces.writer or 'unknown')}{suffix}"
                with (job.folder / name).open("w", encoding="utf-8", newline="\n") as file:
                    write_file(file, job, traces)
                count = len(traces.inks)
                write_rows(job.facts_of(traces.facts, part) | {"file": [name] * count, "segment": range(count)})


def _dealt(batches: Iterator[tuple[Block, Batch]]) -> Iterator[Traces]:
    traces: Traces | None = None
    common: Any = None
    for block, inks in batches:
        start = 0
        for key, run in groupby(zip(block["writer"], block["session"], map(_form, inks.rows), strict=True)):
            end = start + len(list(run))
            while start < end:
                if traces is None or key != common or len(traces.inks) == MOST_IN_A_FILE:
                    yield from [traces] if traces else ()
                    traces, common = Traces(*key[:2]), key
                own = slice(start, start := min(end, start + MOST_IN_A_FILE - len(traces.inks)))
                traces.inks.rows += inks.rows[own]
                for name, values in block.items():
                    traces.facts.setdefault(name, []).extend(values[own])
    yield from [traces] if traces else ()


def _form(row: tuple[Any, ...]) -> tuple[Any, ...]:
    return row[:5]
