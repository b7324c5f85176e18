"""`csv`: a row for each sample, without its ink or pixels, and with a run's predictions if there is one."""

import os
from typing import Any

from inkdb.corpus.query.listing import Block, attribute_list
from inkdb.corpus.review.stamps import COLUMN, stamps_of
from inkdb.exporters.csv_files import csv_writer
from inkdb.exporters.formats.flat_columns import place_columns, prediction_columns
from inkdb.exporters.job import Job

# Programs open a file with one of these extensions as another format.
_OTHER_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", ".tsv", ".json", ".jsonl", ".parquet", ".npz", ".zip", ".gz")


def write(job: Job) -> None:
    """Write the table, with a row for each sample.

    Each row ends with a stamp of the sample's state, by which `relabel --table` can tell that the sample has changed
    since the export.
    """
    stem, suffix = os.path.splitext(str(job.file_name))
    if suffix.lower() in _OTHER_SUFFIXES:
        job.warnings.append(
            f"{job.file_name} is CSV text, which a program that expects {suffix} may not open. Rename it to {stem}.csv."
        )
    attributes = [] if job.options.anonymize else attribute_list(job.connection)
    # A release is exported with the ids that it was made with, which a merge may have changed since.
    stored_ids = {exported: sample_id for sample_id, exported in job.first_ids.items()}
    with csv_writer(job.folder / str(job.file_name)) as write_rows:
        for part in job.parts:
            for block in job.blocks(part):
                columns = job.facts_of(block, part) | _details(block)
                if job.chosen.run_id:
                    columns |= prediction_columns(block["prediction"])
                for name in attributes:
                    columns[f"attribute.{name}"] = [of_sample.get(name) for of_sample in block["attributes"]]
                # Writers' details go last, so that the other columns keep their places whatever details there are.
                order = sorted(columns, key=lambda name: name.startswith("writer_"))
                columns = {name: columns[name] for name in order}
                ids: list[Any] = [stored_ids.get(number, number) for number in block["id"]]
                stamps = [str(stamp) for stamp in stamps_of(job.connection, ids)]
                write_rows(columns | {COLUMN: stamps})


def _details(block: Block) -> Block:
    """The columns that only this format has, such as code points, places and tags."""
    return {
        "code_points": _code_points(block["label"]),
        "imported_label": block["imported_label"],
        "reviewed": ["yes" if reviewed else "no" for reviewed in block["reviewed"]],
        "kind": block["kind"],
        "strokes": block["strokes"],
        "points": block["points"],
        **place_columns(block["place"]),
        "tags": ["; ".join(tags) for tags in block["tags"]],
    }


def _code_points(labels: list[str | None]) -> list[str]:
    return [" ".join(f"U+{ord(letter):04X}" for letter in label or "") for label in labels]
