"""`npz`: numpy arrays in one archive, none of which needs a pickle."""

import sys
import zipfile
from collections import defaultdict
from typing import IO, Any

import numpy as np

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.query.listing import Block
from inkdb.exporters.drawing import drawn
from inkdb.exporters.job import Job


def write(job: Job) -> None:
    """Write the archive: the pictures as they are drawn, and then an array for each fact about the samples.

    `y` has each sample's class number, or -1 if it has no label. `classes[y]` is the label, and a number that no class
    has gets an empty one.
    """
    columns: dict[str, list[Any]] = defaultdict(list)
    with zipfile.ZipFile(job.folder / str(job.file_name), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with _array(archive, "images", "|u1", (job.total, job.size, job.size)) as images, drawn(job) as done:
            for (part, block), pixels in done:
                images.write(pixels.tobytes())
                columns["ids"] += block["id"]
                columns["y"] += [job.numbers.get(label, -1) for label in block["label"]]
                for name, column in _text_columns(job.facts_of(block, part)).items():
                    # Equal texts share one string, to save memory.
                    shared = {text: sys.intern(text or "") for text in set(column)}
                    columns[name] += map(shared.__getitem__, column)
        by_number = {number: label for label, number in job.numbers.items()}
        columns["classes"] = [by_number.get(number, "") for number in range(max(by_number, default=-1) + 1)]
        for name, values in columns.items():
            kind = "<i8" if name in ("ids", "y") else _text_type(values)
            with _array(archive, name, kind, (len(values),)) as member:
                for chunk in chunks(values):
                    member.write(np.array(chunk, kind).tobytes())


def _text_columns(facts: Block) -> Block:
    """The facts that become arrays of text, by the arrays' names."""
    texts = {f"{name}s": facts[name] for name in ("label", "writer", "source", "session")}
    texts |= {name: column for name, column in facts.items() if name.startswith("writer_")}
    if "split" in facts:
        texts["split"] = facts["split"]
    return texts


def _text_type(texts: list[str]) -> str:
    """numpy's type for text as long as the longest of these."""
    longest = max(map(len, set(texts)), default=0)
    return f"<U{max(longest, 1)}"


def _array(archive: zipfile.ZipFile, name: str, kind: str, shape: tuple[int, ...]) -> IO[bytes]:
    """Open a member of the archive, and write an array's header to it. The caller writes the values.

    `kind` is numpy's name for the values' type, such as `<i8`.
    """
    member = archive.open(f"{name}.npy", "w", force_zip64=True)
    np.lib.format.write_array_header_1_0(member, {"descr": kind, "fortran_order": False, "shape": shape})
    return member
