"""`images`: Hugging Face's image folder, which torchvision's ImageFolder reads too."""

import json
from functools import cache
from pathlib import Path

import cv2

from inkdb.exporters.filenames import distinct
from inkdb.exporters.job import Job, facts_of
from inkdb.imaging.draw import picture
from inkdb.records import Glyph, Ink

UNLABELLED = "unlabelled"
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
    for part in job.parts:
        home = job.folder / part
        home.mkdir(exist_ok=True)
        with (home / "metadata.jsonl").open("w", encoding="utf-8", newline="\n") as metadata:
            for sample, data in job.items(part):
                folder = UNLABELLED if sample.label is None else folders[sample.label]
                made(home / folder)
                (home / folder / f"{sample.id}.png").write_bytes(png_of(job, data))
                # Hugging Face infers each part's types, and refuses a column that is all null in only one of them.
                facts = {key: "" if value is None else value for key, value in facts_of(sample, part).items()}
                row = {"file_name": f"{folder}/{sample.id}.png", **facts}
                metadata.write(json.dumps(row) + "\n")
