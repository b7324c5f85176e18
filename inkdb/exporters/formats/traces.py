"""How the two formats for pen traces deal samples into files.

Worker processes write the files, so this module and the two formats' own import nothing of the corpus.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from inkdb.batches import Batch
from inkdb.exporters.csv_files import Write, csv_writer
from inkdb.exporters.filenames import path_in, readable
from inkdb.records import Ink

if TYPE_CHECKING:
    from inkdb.corpus.query.listing import Block
    from inkdb.exporters.job import Job

MOST_IN_A_FILE = 2000  # samples
# A worker's task is full at this many samples, or above this many files.
TASK_SAMPLES = 2000
TASK_FILES = 100
_FACTS_IN_FILES = ("id", "label", "source", "attributes")
_ink_format = itemgetter(slice(0, 5))  # of a row of a `Batch`: the y axis, the channels and the resolution


@dataclass(eq=False)
class Traces:
    """The samples of one file. They have the same writer, session, channels, orientation and resolution.

    `details` are the writer's, such as age, and `credit` is whom to thank for the data. `facts` has a list of values
    for each field of the samples, in the order of `inks`.
    """

    writer: str | None
    session: str
    details: Mapping[str, str] = field(default_factory=dict)
    credit: str | None = None
    facts: Block = field(default_factory=dict)
    inks: Batch = field(default_factory=lambda: Batch([]))

    @property
    def first(self) -> Ink:
        """The first trace, which stands for all in its channels, orientation and resolution."""
        ink = self.inks[0]
        assert isinstance(ink, Ink)
        return ink


WriteFile = Callable[[TextIO, Traces], None]


def write_files(job: Job, suffix: str, write_file: WriteFile) -> None:
    """Deal the samples into files, write each with `write_file`, and list them in samples.csv.

    Files are numbered in id order, so an import gives the samples in the order that they had.
    """
    with csv_writer(job.folder / "samples.csv") as write_rows:
        # A task is an item to get back with the result, which is not needed here, and the arguments of `_write_all`.
        tasks = ((None, (write_file, files)) for files in _tasks(job, suffix, write_rows))
        with job.mapped(_write_all, tasks) as done:
            for _ in done:  # the tasks run only as their results are asked for
                pass


def _tasks(job: Job, suffix: str, write_rows: Write) -> Iterator[dict[Path, Traces]]:
    """Yield each worker's task: the samples of some files, by the files' paths, which end in `suffix`.

    On the way, it makes the parts' folders, and calls `write_rows` with each file's rows for samples.csv.
    """
    files: dict[Path, Traces] = {}
    for part in job.parts:
        (job.folder / part).mkdir(exist_ok=True)
        for number, traces in enumerate(_dealt(job.batches(part)), 1):
            name = path_in(part, f"{number:05}-{readable(traces.writer or 'unknown')}{suffix}")
            count = len(traces.inks)
            write_rows(job.facts_of(traces.facts, part) | {"file": [name] * count, "segment": list(range(count))})
            details = job.writer_details.get(traces.writer or "", {})
            facts = {key: traces.facts[key] for key in _FACTS_IN_FILES}
            files[job.folder / name] = replace(traces, details=details, credit=job.options.credit, facts=facts)
            samples = sum(len(of_file.inks) for of_file in files.values())
            if len(files) > TASK_FILES or samples >= TASK_SAMPLES:
                yield files
                files = {}
    yield files


def _write_all(write_file: WriteFile, files: Mapping[Path, Traces]) -> None:
    """Do one worker's task: create each of the files, and fill it by calling `write_file`."""
    for path, traces in files.items():
        with path.open("w", encoding="utf-8", newline="\n") as file:
            write_file(file, traces)


def _dealt(batches: Iterator[tuple[Block, Batch]]) -> Iterator[Traces]:
    """Yield the samples of each file: up to `MOST_IN_A_FILE` in a row with the same writer, session and ink format.

    Each of `batches` has some samples' facts, as a list for each field, and their ink. A file may span batches.
    """
    traces: Traces | None = None
    file_key: Any = None
    for block, inks in batches:
        start = 0
        keys = zip(block["writer"], block["session"], map(_ink_format, inks.rows), strict=True)
        for key, run in groupby(keys):
            end = start + len(list(run))
            while start < end:
                if traces is None or key != file_key or len(traces.inks) == MOST_IN_A_FILE:
                    if traces:
                        yield traces
                    writer, session, _ = key
                    traces = Traces(writer, session)
                    file_key = key
                stop = min(end, start + MOST_IN_A_FILE - len(traces.inks))
                taken = slice(start, stop)
                start = stop
                traces.inks.rows += inks.rows[taken]
                for name, values in block.items():
                    traces.facts.setdefault(name, []).extend(values[taken])
    if traces:
        yield traces
