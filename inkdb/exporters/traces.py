"""What the two formats for pen traces share: how samples are dealt into files, and how points are spelt."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import TextIO

import numpy as np

from inkdb.exporters.filenames import readable
from inkdb.exporters.job import Job
from inkdb.exporters.sheets import sheet
from inkdb.records import Floats, Glyph, Ink, Sample, YAxis

MOST_IN_A_FILE = 2000  # samples


@dataclass(frozen=True)
class Head:
    """What all the samples of a file have in common."""

    writer: str | None
    session: str
    channels: tuple[str, ...]
    y_axis: YAxis
    resolution: tuple[float, float] | None
    declared: tuple[tuple[str, str], ...]


Traces = list[tuple[Sample, Ink]]


def write_files(job: Job, suffix: str, write_file: Callable[[TextIO, Job, Head, Traces], None]) -> None:
    """Files are numbered in id order, so an import gives the samples in the order that they had."""
    with sheet(job.folder / "samples.csv") as write_row:
        for part in job.parts:
            (job.folder / part).mkdir(exist_ok=True)
            for number, (head, traces) in enumerate(_batches(job.items(part)), 1):
                name = f"{part}{'/' if part else ''}{number:05}-{readable(head.writer or 'unknown')}{suffix}"
                with (job.folder / name).open("w", encoding="utf-8", newline="\n") as file:
                    write_file(file, job, head, traces)
                for segment, (sample, _) in enumerate(traces):
                    write_row(job.facts_of(sample, part) | {"file": name, "segment": segment})


def _batches(items: Iterator[tuple[Sample, Ink | Glyph]]) -> Iterator[tuple[Head, Traces]]:
    traces = ((sample, ink) for sample, ink in items if isinstance(ink, Ink))
    for head, run in groupby(
        traces, lambda p: (p[0].writer, p[0].session, p[1].channels, p[1].y_axis, p[1].resolution, p[1].declared)
    ):
        for _, batch in groupby(enumerate(run), lambda numbered: numbered[0] // MOST_IN_A_FILE):
            yield Head(*head), [pair for _, pair in batch]


def number(value: float) -> str:
    """Exact, and without an exponent. An unknown value is `?` in both formats."""
    return "?" if value != value else np.format_float_positional(value, trim="-")


def components(ink: Ink, between: str) -> Iterator[tuple[bool, str]]:
    """Whether each component is pen-down, and its points as text, with `between` after all but the last."""
    points: Floats = ink.points
    whole = bool((points == np.rint(points)).all())
    values = points.astype(np.int64).ravel().tolist() if whole else list(map(number, points.ravel().tolist()))
    row, start = " ".join(["%s"] * len(ink.channels)), 0
    for length, down in zip(ink.lengths, ink.down, strict=True):
        end = start + length * len(ink.channels)
        yield down, between.join([row] * length) % tuple(values[start:end])
        start = end
