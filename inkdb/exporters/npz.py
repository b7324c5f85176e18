"""`npz`: numpy arrays in one archive, none of which needs a pickle."""

import sys
import zipfile
from collections import defaultdict
from typing import IO, Any

import numpy as np

from inkdb.corpus.db.bulk import chunks
from inkdb.exporters.job import Job
from inkdb.imaging.draw import picture


def write(job: Job) -> None:
    columns: dict[str, list[Any]] = defaultdict(list)
    with zipfile.ZipFile(job.folder / str(job.file_name), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with _array(archive, "images", "|u1", (job.total, job.size, job.size)) as images:
            for part in job.parts:
                for sample, data in job.items(part):
                    images.write(picture(data, job.size).tobytes())
                    columns["ids"].append(sample.id)
                    columns["y"].append(job.numbers.get(sample.label or "", -1))
                    texts = {"labels": sample.label, "writers": sample.writer, "sources": sample.source}
                    texts |= {"sessions": sample.session}
                    texts |= {key: own for key, own in job.facts_of(sample, part).items() if key.startswith("writer_")}
                    for name, text in (texts | ({"split": part} if part else {})).items():
                        columns[name].append(sys.intern(text or ""))
        by_number = {number: label for label, number in job.numbers.items()}
        columns["classes"] = [by_number.get(number, "") for number in range(max(by_number, default=-1) + 1)]
        for name, values in columns.items():
            kind = "<i8" if name in ("ids", "y") else f"<U{max(map(len, values), default=0) or 1}"
            with _array(archive, name, kind, (len(values),)) as member:
                for some in chunks(values):
                    member.write(np.array(some, kind).tobytes())


def _array(archive: zipfile.ZipFile, name: str, kind: str, shape: tuple[int, ...]) -> IO[bytes]:
    member = archive.open(f"{name}.npy", "w", force_zip64=True)
    np.lib.format.write_array_header_1_0(member, {"descr": kind, "fortran_order": False, "shape": shape})
    return member
