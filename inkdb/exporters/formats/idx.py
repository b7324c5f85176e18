"""`idx`: MNIST's format, with what it has no room for in files beside it."""

import struct
from itertools import groupby

from inkdb.exporters.csv_files import csv_writer, write_numbers
from inkdb.exporters.drawing import drawn
from inkdb.exporters.job import Job
from inkdb.text.names import printable

_BYTE, _INT = 0x08, 0x0C


def _part_of(drawn_block: tuple[tuple[str, object], object]) -> str:
    (part, _block), _pixels = drawn_block
    return part


def write(job: Job) -> None:
    """Write classes.csv and, for each part, its images, labels, writers and table of samples."""
    write_numbers(job, job.folder / "classes.csv")
    code, layout = (_BYTE, "B") if max(job.numbers.values()) < 256 else (_INT, "i")
    with drawn(job) as done:
        for part, blocks in groupby(done, _part_of):
            prefix = f"{part}-" if part else ""
            count = job.counts[part].samples
            with (
                (job.folder / f"{prefix}images-idx3-ubyte").open("wb") as images,
                (job.folder / f"{prefix}labels-idx1-{'ubyte' if code == _BYTE else 'int'}").open("wb") as labels,
                (job.folder / f"{prefix}writers.txt").open("w", encoding="utf-8", newline="\n") as writers,
                csv_writer(job.folder / f"{prefix}samples.csv") as write_rows,
            ):
                images.write(struct.pack(">HBBIII", 0, _BYTE, 3, count, job.size, job.size))
                labels.write(struct.pack(">HBBI", 0, code, 1, count))
                for (_, block), pixels in blocks:
                    images.write(pixels.tobytes())
                    labels.write(struct.pack(f">{len(pixels)}{layout}", *map(job.numbers.get, block["label"])))
                    writers.writelines(f"{printable(name or '').strip() or '?'}\n" for name in block["writer"])
                    write_rows(job.facts_of(block, part))
