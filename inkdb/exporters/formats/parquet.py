"""`parquet`: a row for each sample, with its picture and, for ink, its strokes."""

import json
from collections.abc import Generator
from contextlib import closing
from importlib.util import find_spec
from itertools import islice
from typing import Any

from inkdb.errors import InkdbError
from inkdb.exporters.job import WHOLE, Job, rows_of
from inkdb.imaging.draw import at_once
from inkdb.imaging.png_files import pngs_of
from inkdb.records import Ink

ROW_GROUP = 2000  # samples


def require_pyarrow() -> None:
    if find_spec("pyarrow") is None:
        raise InkdbError("Parquet needs pyarrow, which the parquet extra brings: pip install 'inkdb[parquet]'")


def write(job: Job) -> None:
    """Write one Parquet file for each part, or one for all if the destination is a file."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    fields: dict[str, Any] = {
        "image": pa.struct({"bytes": pa.binary(), "path": pa.string()}),
        "id": pa.int64(),
        "label": pa.string(),
        "writer": pa.string(),
        "session": pa.string(),
        "source": pa.string(),
        "position": pa.int64(),
        "status": pa.string(),
        "labelled_by": pa.string(),
    }
    has_split = WHOLE not in job.parts
    if has_split:
        fields["split"] = pa.string()
    fields["strokes"] = pa.list_(pa.list_(pa.list_(pa.float64())))  # strokes, of points, of x and y
    fields |= {f"writer_{name}": pa.string() for name in job.detail_names}
    # This tells Hugging Face's reader to decode the pictures.
    schema = pa.schema(fields, {"huggingface": json.dumps({"info": {"features": {"image": {"_type": "Image"}}}})})
    if job.file_name:
        files = {job.file_name: list(job.parts)}
    else:
        files = {f"{part or 'data'}.parquet": [part] for part in job.parts}
    for name, parts in files.items():
        with (
            (job.folder / name).open("wb") as file,
            pq.ParquetWriter(file, schema) as writer,
            closing(_rows(job, parts)) as rows,
        ):
            while row_group := list(islice(rows, ROW_GROUP)):
                writer.write_table(pa.Table.from_pylist(row_group, schema))


def _rows(job: Job, parts: list[str]) -> Generator[dict[str, Any], None, None]:
    """Yield a row for each sample of these parts: its PNG, its strokes if it is ink, and its facts."""
    tasks = (
        ((part, block, batch), (batch, job.png_size))
        for part in parts
        for block, batch in job.batches(part, at_once(job.size))
    )
    with job.mapped(pngs_of, tasks) as done:
        for (part, block, batch), pngs in done:
            for facts, data, png in zip(rows_of(job.facts_of(block, part)), batch, pngs, strict=True):
                strokes = [stroke.tolist() for stroke in data.strokes()] if isinstance(data, Ink) else None
                yield {"image": {"bytes": png, "path": None}, "strokes": strokes, **facts}
