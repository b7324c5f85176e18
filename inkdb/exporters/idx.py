"""`idx`: MNIST's format, with what it has no room for in files beside it."""

import struct

from inkdb.exporters.job import Job
from inkdb.exporters.sheets import sheet, write_numbers
from inkdb.imaging.draw import picture
from inkdb.text.names import printable

_BYTE, _INT = 0x08, 0x0C


def write(job: Job) -> None:
    write_numbers(job, job.folder / "classes.csv")
    code, layout = (_BYTE, ">B") if max(job.numbers.values()) < 256 else (_INT, ">i")
    for part in job.parts:
        prefix, count = f"{part}-" if part else "", job.counts[part].samples
        with (
            (job.folder / f"{prefix}images-idx3-ubyte").open("wb") as images,
            (job.folder / f"{prefix}labels-idx1-{'ubyte' if code == _BYTE else 'int'}").open("wb") as labels,
            (job.folder / f"{prefix}writers.txt").open("w", encoding="utf-8", newline="\n") as writers,
            sheet(job.folder / f"{prefix}samples.csv") as write_row,
        ):
            images.write(struct.pack(">HBBIII", 0, _BYTE, 3, count, job.size, job.size))
            labels.write(struct.pack(">HBBI", 0, code, 1, count))
            for sample, data in job.items(part):
                images.write(picture(data, job.size).tobytes())
                labels.write(struct.pack(layout, job.numbers[sample.label or ""]))
                writers.write(f"{printable(sample.writer or '').strip() or '?'}\n")
                write_row(job.facts_of(sample, part))
