"""`npz`: numpy arrays in one archive, none of which needs a pickle."""

import sys
import zipfile
from collections import defaultdict
from typing import IO, Any

import numpy as np

from inkdb.corpus.db.bulk import chunks
from inkdb.exporters.drawing import drawn
from inkdb.exporters.job import Job


def write(job: Job) -> None:
    """Write the archive: the pictures as they are drawn, and then an array for each fact about the samples."""
    columns: dict[str, list[Any]] = defaultdict(list)
    with zipfile.ZipFile(job.folder / str(job.file_name), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with _array(archive, "images", "|u1", (job.total, job.size, job.size)) as images, drawn(job) as done:
            for (part, block), pixels in done:
                images.write(pixels.tobytes())
                columns["ids"] += block["id"]
                columns["y"] += [job.numbers.get(label, -1) for label in block["label"]]
                facts = job.facts_of(block, part)
                texts = {f"{name}s": facts[name] for name in ("label", "writer", "source", "session")}
                texts |= {key: column for key, column in facts.items() if key.startswith("writer_")}
                for name, column in (texts | ({"split": facts["split"]} if part else {})).items():
                    shared = {text: sys.intern(text or "") for text in set(column)}
                    columns[name] += map(shared.__getitem__, column)
        by_number = {number: label for label, number in job.numbers.items()}
        columns["classes"] = [by_number.get(number, "") for number in range(max(by_number, default=-1) + 1)]
        for name, values in columns.items():
            kind = "<i8" if name in ("ids", "y") else f"<U{max(map(len, set(values)), default=0) or 1}"
            with _array(archive, name, kind, (len(values),)) as member:
                for chunk in chunks(values):
                    member.write(np.array(chunk, kind).tobytes())


def _array(archive: zipfile.ZipFile, name: str, kind: str, shape: tuple[int, ...]) -> IO[bytes]:
    member = archive.open(f"{name}.npy", "w", force_zip64=True)
    np.lib.format.write_array_header_1_0(member, {"descr": kind, "fortran_order": False, "shape": shape})
    return member
