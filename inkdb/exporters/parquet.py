"""`parquet`: a row for each sample, with its picture and, for ink, its strokes."""

import json
from importlib.util import find_spec
from itertools import islice
from typing import Any

from inkdb.errors import InkdbError
from inkdb.exporters.images import png_of
from inkdb.exporters.job import WHOLE, Job
from inkdb.records import Ink

ROW_GROUP = 2000  # samples


def require_pyarrow() -> None:
    if find_spec("pyarrow") is None:
        raise InkdbError("Parquet needs pyarrow, which the parquet extra brings: pip install 'inkdb[parquet]'")


def write(job: Job) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    fields: dict[str, Any] = {"image": pa.struct({"bytes": pa.binary(), "path": pa.string()}), "id": pa.int64()}
    fields |= dict.fromkeys(("label", "writer", "session", "source"), pa.string()) | {"position": pa.int64()}
    fields |= dict.fromkeys(("status", "labelled_by", *(["split"] if WHOLE not in job.parts else [])), pa.string())
    fields["strokes"] = pa.list_(pa.list_(pa.list_(pa.float64())))
    fields |= {f"writer_{name}": pa.string() for name in job.detail_names}
    # This tells Hugging Face's reader to decode the pictures.
    schema = pa.schema(fields, {"huggingface": json.dumps({"info": {"features": {"image": {"_type": "Image"}}}})})
    files = {job.file_name: list(job.parts)} if job.file_name else {f"{p or 'data'}.parquet": [p] for p in job.parts}
    for name, parts in files.items():
        with (job.folder / name).open("wb") as file, pq.ParquetWriter(file, schema) as writer:
            rows = (
                {
                    "image": {"bytes": png_of(job, data), "path": None},
                    "strokes": [stroke.tolist() for stroke in data.strokes()] if isinstance(data, Ink) else None,
                    **job.facts_of(sample, part),
                }
                for part in parts
                for sample, data in job.items(part)
            )
            while some := list(islice(rows, ROW_GROUP)):
                writer.write_table(pa.Table.from_pylist(some, schema))
