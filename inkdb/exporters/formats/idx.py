"""`idx`: MNIST's format, with what it has no room for in files beside it."""

import struct
from itertools import groupby

from inkdb.exporters.csv_files import sheet, write_numbers
from inkdb.exporters.drawing import drawn
from inkdb.exporters.job import Job
from inkdb.text.names import printable

_BYTE, _INT = 0x08, 0x0C


def write(job: Job) -> None:
    write_numbers(job, job.folder / "classes.csv")
    code, layout = (_BYTE, "B") if max(job.numbers.values()) < 256 else (_INT, "i")
    with drawn(job) as done:
        for part, own in groupby(done, lambda one: one[0][0]):
            prefix, count = f"{part}-" if part else "", job.counts[part].samples
            with (
                (job.folder / f"{prefix}images-idx3-ubyte").open("wb") as images,
                (job.folder / f"{prefix}labels-idx1-{'ubyte' if code == _BYTE else 'int'}").open("wb") as labels,
                (job.folder / f"{prefix}writers.txt").open("w", encoding="utf-8", newline="\n") as writers,
                sheet(job.folder / f"{prefix}samples.csv") as write_rows,
            ):
                images.write(struct.pack(">HBBIII", 0, _BYTE, 3, count, job.size, job.size))
                labels.write(struct.pack(">HBBI", 0, code, 1, count))
                for (_, block), pixels in own:
                    images.write(pixels.tobytes())
                    labels.write(struct.pack(f">{len(pixels)}{layout}", *map(job.numbers.get, block["label"])))
                    writers.writelines(f"{printable(name or '').strip() or '?'}\n" for name in block["writer"])
                    write_rows(job.facts_of(block, part))
