"""`csv`: a row for each sample, without its ink or pixels, and with a run's predictions if there is one."""

from typing import Any

from inkdb.corpus.db.schema import TOP
from inkdb.corpus.query.listing import attribute_list, samples_of
from inkdb.exporters.job import Job
from inkdb.exporters.sheets import sheet
from inkdb.records import Sample


def write(job: Job) -> None:
    attributes = [] if job.options.anonymize else attribute_list(job.connection)
    with sheet(job.folder / str(job.file_name)) as write_rows:
        for part in job.parts:
            for block in job.blocks(part):
                rows = [_details(one) | (_predicted(one) if job.chosen.run_id else {}) for one in samples_of(block)]
                columns = job.facts_of(block, part) | {key: [row[key] for row in rows] for key in rows[0]}
                columns |= {f"attribute.{name}": [own.get(name) for own in block["attributes"]] for name in attributes}
                # Last, so that the other columns keep their places whatever details there are.
                details = {key: columns.pop(key) for key in list(columns) if key.startswith("writer_")}
                write_rows(columns | details)


def _details(sample: Sample) -> dict[str, Any]:
    place = sample.place
    spelt = (place.page, place.row, place.column, *place.box) if place else (None,) * 7
    return {
        "code_points": " ".join(f"U+{ord(letter):04X}" for letter in sample.label or ""),
        "imported_label": sample.imported_label,
        "reviewed": "yes" if sample.reviewed else "no",
        "kind": sample.kind,
        "strokes": sample.strokes,
        "points": sample.points,
        **dict(zip(("page", "row", "column", "x", "y", "width", "height"), spelt, strict=True)),
        "tags": "; ".join(sample.tags),
    }


def _predicted(sample: Sample) -> dict[str, Any]:
    found = sample.prediction
    row: dict[str, Any] = {"part": found and found.part, "fold": found and found.fold}
    for rank in range(TOP):
        suffix = f"_{rank + 1}" if rank > 0 else ""
        known = found and rank < len(found.labels)
        row[f"predicted{suffix}"] = found.labels[rank] if found and known else None
        row[f"confidence{suffix}"] = found.confidences[rank] if found and known else None
    return row
