"""`images`: Hugging Face's image folder, which torchvision's ImageFolder reads too."""

import hashlib
import json
import re
from functools import cache
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import cv2

from inkdb.exporters.checksums import note_checksums
from inkdb.exporters.filenames import UNLABELLED, distinct
from inkdb.exporters.job import Job
from inkdb.imaging.draw import picture
from inkdb.records import Glyph, Ink

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
CROP_OF_INK = 128  # pixels


def png_of(job: Job, data: Ink | Glyph) -> bytes:
    """Ink high on 0; or with `crop`, dark on light, which for a pen trace is a larger drawing."""
    if job.options.crop:
        pixels = data.crop if isinstance(data, Glyph) else 255 - picture(data, CROP_OF_INK)
    else:
        pixels = picture(data, job.size)
    return cv2.imencode(".png", pixels)[1].tobytes()


def write(job: Job) -> None:
    folders, made = distinct(job.labels), cache(Path.mkdir)
    has_dates = False
    for part in job.parts:
        home = job.folder / part
        home.mkdir(exist_ok=True)
        sums = []
        with (home / "metadata.jsonl").open("w", encoding="utf-8", newline="\n") as metadata:
            for sample, data in job.items(part):
                folder = UNLABELLED if sample.label is None else folders[sample.label]
                made(home / folder)
                (home / folder / f"{sample.id}.png").write_bytes(png := png_of(job, data))
                sums.append((f"{part}{'/' * bool(part)}{folder}/{sample.id}.png", hashlib.sha256(png).hexdigest()))
                # Hugging Face infers each part's types, and refuses a column that is all null in only one of them.
                facts = {key: "" if value is None else value for key, value in job.facts_of(sample, part).items()}
                row = {"file_name": f"{folder}/{sample.id}.png", **facts}
                metadata.write(json.dumps(row) + "\n")
                has_dates = has_dates or any(type(value) is str and _DATE.match(value) for value in row.values())
        note_checksums(job.folder, sums)
    if len({frozenset(job.labels_in(part)) for part in job.parts}) > 1:
        job.warnings.append(
            "Not every part has every class, and torchvision's ImageFolder would number them differently. "
            "Give the other parts' loaders the training part's class_to_idx, or read metadata.jsonl."
        )
    if has_dates:
        _for_hugging_face(job)


def _for_hugging_face(job: Job) -> None:
    """Its reader of JSON takes text for a time wherever it can. Parquet has types."""
    if find_spec("pyarrow") is None:
        job.warnings.append(
            "Hugging Face will take names that are dates for times. With pyarrow installed, it would not."
        )
        return
    import pyarrow as pa
    import pyarrow.parquet as pq

    for home in (job.folder / part for part in job.parts):
        with (home / "metadata.jsonl").open(encoding="utf-8") as lines, (home / "metadata.parquet").open("wb") as file:
            tables = []
            while some := list(islice(lines, 10_000)):
                tables.append(pa.Table.from_pylist(list(map(json.loads, some))))
            pq.write_table(pa.concat_tables(tables), file)
