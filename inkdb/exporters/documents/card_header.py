"""The YAML at the top of a data card, which Hugging Face reads."""

import json
import re
from collections.abc import Iterator

from inkdb.exporters.documents.description import Description
from inkdb.exporters.job import WHOLE, Job
from inkdb.text.names import printable
from inkdb.vocabularies.licences import licence_id

_HUB_SPLITS = {WHOLE: "train", "val": "validation"}
_SIZES = ("n<1K", "1K<n<10K", "10K<n<100K", "100K<n<1M", "1M<n<10M", "10M<n<100M", "100M<n<1B")


def header(job: Job, format_name: str, told: Description) -> Iterator[str]:
    """The lines of the card's YAML header, with the `---` before and after."""
    task = "image-classification" if format_name in ("images", "parquet", "idx") else "other"
    task = "object-detection" if format_name in ("coco", "yolo") else task
    yield from ("---", f"pretty_name: {_scalar(told.title)}", *_licence(told.licences))
    lists = {
        "language": told.languages,
        "task_categories": [task],
        "size_categories": [_SIZES[max(len(str(told.total.samples)) - 3, 0)]],
        "tags": ["handwriting"],
    }
    for key, values in lists.items():
        yield from (f"{key}:", *(f"- {_scalar(value)}" for value in values))
    if format_name in ("images", "parquet"):
        yield from ("configs:", "- config_name: default", "  data_files:")
        for part in job.parts:
            paths = json.dumps(_paths(job, format_name, part))
            yield from (f"  - split: {_HUB_SPLITS.get(part, part)}", f"    path: {paths}")
    yield "---"


def _scalar(text: str) -> str:
    """Plain where YAML reads it as that text. `no`, the code of Norwegian, would be false."""
    if re.fullmatch(r"[a-z][-a-z0-9.]*|n<1K|1[0KM]+<n<1[0KMB]+", text) and text not in (
        "no",
        "on",
        "off",
        "yes",
        "y",
        "n",
        "true",
        "false",
        "null",
    ):
        return text
    return json.dumps(re.sub("[\ufeff\ufffe\uffff]", "", printable(text)), ensure_ascii=False)


def _licence(licences: list[str]) -> list[str]:
    """The header's lines for the licence: its id if there is a single known one, and else "unknown" or "other"."""
    ids = set(map(licence_id, licences))
    if len(ids) == 1 and (known := ids.pop()):
        return [f"license: {known}"]
    if not licences:
        return ["license: unknown"]
    name = re.sub("[^a-z0-9.]+", "-", licences[0].lower())[:40].strip("-.") if len(licences) == 1 else "several"
    links = [f"license_link: {_scalar(licence)}" for licence in licences[:1] if re.fullmatch(r"https://\S+", licence)]
    return ["license: other", f"license_name: {_scalar(name or 'custom')}", *links]


def _paths(job: Job, format_name: str, part: str) -> str | list[str]:
    """The file, or the patterns of the files, that hold one part."""
    if format_name == "parquet":
        return f"{part or 'data'}.parquet"
    folder = f"{part}/" if part else ""
    return [f"{folder}*/*.png", f"{folder}metadata.jsonl"]
