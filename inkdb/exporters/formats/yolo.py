"""`yolo`: for each part, its pages and a text file of boxes for each. `data.yaml` names the classes."""

import os

import yaml

from inkdb.corpus.query.listing import Block
from inkdb.exporters.csv_files import csv_writer
from inkdb.exporters.filenames import path_in
from inkdb.exporters.formats.pages import FOLDER, PageFile, write_file, write_pages
from inkdb.exporters.job import WHOLE, Job

LABELS = "labels"  # the folder of the text files, beside the `FOLDER` of the pictures
_NEVER_WRAP = 1 << 20  # a width of line that no label reaches


def write(job: Job) -> None:
    """Write the pages with a file of boxes for each, samples.csv and data.yaml."""
    numbers = {label: number for number, label in enumerate(job.labels)}
    with csv_writer(job.folder / "samples.csv") as write_rows:
        for part, page in write_pages(job):
            (job.folder / part / LABELS).mkdir(exist_ok=True)
            stem, _ = os.path.splitext(os.path.basename(page.path))
            path = f"{LABELS}/{stem}.txt"
            boxes = _boxes(page)
            lines = [f"{numbers[facts['label']]} {box}\n" for box, facts in zip(boxes, page.facts, strict=True)]
            write_file(job, part, path, "".join(lines).encode())
            count = len(page.facts)
            columns: Block = {"boxes_file": [path_in(part, path)] * count, "line": list(range(1, count + 1))}
            for name in page.facts[0]:
                columns[name] = [facts[name] for facts in page.facts]
            columns["box"] = boxes  # by which an import knows a box again after its file has been edited
            write_rows(columns)
    _write_data_yaml(job, list(numbers))


def _write_data_yaml(job: Job, labels: list[str]) -> None:
    """Write data.yaml, which names each part's folder and the classes."""
    has_split = WHOLE not in job.parts
    folders = {part: f"{part}/{FOLDER}" for part in job.parts} if has_split else {"train": FOLDER}
    # Every name is in quotes, since some readers would take `no` for false and `0` for a number.
    quoted = yaml.safe_dump({"names": labels}, default_style='"', allow_unicode=True, width=_NEVER_WRAP)
    _, _, names = quoted.partition(":")  # the key needs no quotes
    text = "".join(f"{part}: {folder}\n" for part, folder in folders.items())
    text += f"nc: {len(labels)}\nnames:{names}"
    (job.folder / "data.yaml").write_text(text, "utf-8", newline="\n")
    if "val" not in folders:
        job.warnings.append("data.yaml has no val part, which Ultralytics needs. Export a split made with --val.")


def _boxes(page: PageFile) -> list[str]:
    """The text of each box: its centre and size as shares of the page."""
    boxes = []
    for x, y, width, height in page.boxes:
        middle = (x + width / 2) / page.width, (y + height / 2) / page.height
        shares = *middle, width / page.width, height / page.height
        boxes.append(" ".join(f"{share:.8f}" for share in shares))
    return boxes
