"""`idx`: MNIST's format, with what it has no room for in files beside it."""

import struct
from itertools import groupby

from inkdb.exporters.csv_files import csv_writer, write_numbers
from inkdb.exporters.drawing import drawn
from inkdb.exporters.job import Job
from inkdb.text.names import printable

_BYTE, _INT = 0x08, 0x0C  # IDX's codes for types
_LARGEST_BYTE = 255


def _part_of(drawn_block: tuple[tuple[str, object], object]) -> str:
    (part, _block), _pixels = drawn_block
    return part


def _header(type_code: int, *shape: int) -> bytes:
    """Return an IDX file's header: two zero bytes, the values' type, the number of axes, and each axis's length."""
    return struct.pack(f">HBB{len(shape)}I", 0, type_code, len(shape), *shape)


def write(job: Job) -> None:
    """Write classes.csv and, for each part, its images, labels, writers and table of samples."""
    write_numbers(job, job.folder / "classes.csv")
    fits_a_byte = max(job.numbers.values()) <= _LARGEST_BYTE
    code, type_name, struct_letter = (_BYTE, "ubyte", "B") if fits_a_byte else (_INT, "int", "i")
    with drawn(job) as done:
        for part, blocks in groupby(done, _part_of):
            prefix = f"{part}-" if part else ""
            count = job.counts[part].samples
            with (
                (job.folder / f"{prefix}images-idx3-ubyte").open("wb") as images,
                (job.folder / f"{prefix}labels-idx1-{type_name}").open("wb") as labels,
                (job.folder / f"{prefix}writers.txt").open("w", encoding="utf-8", newline="\n") as writers,
                csv_writer(job.folder / f"{prefix}samples.csv") as write_rows,
            ):
                images.write(_header(_BYTE, count, job.size, job.size))
                labels.write(_header(code, count))
                for (_, block), pixels in blocks:
                    images.write(pixels.tobytes())
                    label_numbers = map(job.numbers.get, block["label"])
                    labels.write(struct.pack(f">{len(pixels)}{struct_letter}", *label_numbers))
                    writers.writelines(f"{printable(name or '').strip() or '?'}\n" for name in block["writer"])
                    write_rows(job.facts_of(block, part))
