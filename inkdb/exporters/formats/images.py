"""`images`: Hugging Face's image folder, which torchvision's ImageFolder reads too."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from inkdb.corpus.query.listing import Block
from inkdb.exporters.documents.checksums import note_checksums
from inkdb.exporters.filenames import UNLABELLED, distinct, path_in
from inkdb.exporters.job import Job, rows_of
from inkdb.imaging.draw import at_once
from inkdb.imaging.png_files import write_pngs

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def write(job: Job) -> None:
    """Write a PNG for each sample in a folder for its class, and a metadata.jsonl for each part."""
    has_dates = False
    labels_of = defaultdict[str, set[str | None]](set)
    with job.mapped(write_pngs, _tasks(job)) as done:
        for (part, block, names), sums in done:
            # Hugging Face infers each part's types, and refuses a column that is all null in only one of them.
            facts = {name: _without_nulls(column) for name, column in job.facts_of(block, part).items()}
            columns = {"file_name": names, **facts}
            with (job.folder / part / "metadata.jsonl").open("a", encoding="utf-8", newline="\n") as metadata:
                metadata.writelines(json.dumps(row) + "\n" for row in rows_of(columns))
            paths = (path_in(part, name) for name in names)
            note_checksums(job.folder, zip(paths, sums, strict=True))
            has_dates = has_dates or any(map(_has_dates, columns.values()))
            labels_of[part].update(block["label"])
    label_sets = {frozenset(labels) for labels in labels_of.values()}
    if len(label_sets) > 1:
        job.warnings.append(
            "Not every part has every class, and torchvision's ImageFolder would number them differently. "
            "Give the other parts' loaders the training part's class_to_idx, or read metadata.jsonl."
        )
    if has_dates:
        job.warnings.append(
            "Hugging Face will read names such as 2026-03-05 as times. `export parquet` keeps them as text."
        )


def _without_nulls(column: list[Any]) -> list[Any]:
    return ["" if cell is None else cell for cell in column]


def _has_dates(column: list[Any]) -> bool:
    """Whether a column is of text, and some value in it begins with a date such as 2026-03-05."""
    return type(column[0]) is str and any(map(_DATE.match, set(column)))


def _tasks(job: Job) -> Iterator[tuple[tuple[str, Block, list[str]], tuple[Any, ...]]]:
    """Make the class folders, and yield for each block (part, block, file names) and `write_pngs`'s arguments."""
    folders: dict[str | None, str] = {None: UNLABELLED}
    folders.update(distinct(job.labels).items())  # a safe folder name for each label
    for part in job.parts:
        with_folder: set[str | None] = set()
        for block, batch in job.batches(part, at_once(job.size)):
            for label in set(block["label"]) - with_folder:
                (job.folder / part / folders[label]).mkdir(parents=True)
                with_folder.add(label)
            names = [
                f"{folders[label]}/{number}.png" for label, number in zip(block["label"], block["id"], strict=True)
            ]
            yield (part, block, names), (batch, job.png_size, str(job.folder / part), names)
