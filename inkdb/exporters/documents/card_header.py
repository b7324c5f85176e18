"""The YAML at the top of a data card, which Hugging Face reads."""

import json
import re
from collections.abc import Iterator

from inkdb.exporters.documents.description import Description
from inkdb.exporters.filenames import path_in
from inkdb.exporters.job import WHOLE, Job
from inkdb.text.names import printable
from inkdb.vocabularies.licences import licence_id

_HUB_SPLITS = {WHOLE: "train", "val": "validation"}  # `WHOLE` is the only part of an export without a split
_SIZES = ("n<1K", "1K<n<10K", "10K<n<100K", "100K<n<1M", "1M<n<10M", "10M<n<100M", "100M<n<1B")
_TASKS = {
    "images": "image-classification",
    "parquet": "image-classification",
    "idx": "image-classification",
    "coco": "object-detection",
    "yolo": "object-detection",
}
_YAML_WORDS = ("no", "on", "off", "yes", "y", "n", "true", "false", "null")  # which it does not read as text


def header(job: Job, format_name: str, description: Description) -> Iterator[str]:
    """The lines of the card's YAML header, with the `---` before and after.

    For the formats that Hugging Face loads, `images` and `parquet`, it also names each part's files.
    """
    yield from ("---", f"pretty_name: {_scalar(description.title)}", *_licence(description.licences))
    lists = {
        "language": description.languages,
        "task_categories": [_TASKS.get(format_name, "other")],
        "size_categories": [_size_category(description.total.samples)],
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


def _size_category(samples: int) -> str:
    digits_above_999 = max(len(str(samples)) - 3, 0)
    return _SIZES[digits_above_999]


def _scalar(text: str) -> str:
    """Spell a text in YAML, with quotes unless it is safe without. `no`, the code of Norwegian, would be false."""
    is_word = re.fullmatch(r"[a-z][-a-z0-9.]*", text)  # such as cc-by-4.0
    is_size = re.fullmatch(r"n<1K|1[0KM]+<n<1[0KMB]+", text)  # such as 1K<n<10K
    if (is_word or is_size) and text not in _YAML_WORDS:
        return text
    allowed = re.sub("[\ufeff\ufffe\uffff]", "", printable(text))  # without the byte-order mark and non-characters
    return json.dumps(allowed, ensure_ascii=False)


def _licence(licences: list[str]) -> list[str]:
    """The header's lines for the licence: its id if there is a single known one, and else "unknown" or "other"."""
    ids = set(map(licence_id, licences))
    if len(ids) == 1 and (known := ids.pop()):
        return [f"license: {known}"]
    if not licences:
        return ["license: unknown"]
    if len(licences) == 1:
        hyphenated = re.sub("[^a-z0-9.]+", "-", licences[0].lower())  # "Lab use only" becomes lab-use-only
        name = hyphenated[:40].strip("-.")
    else:
        name = "several"
    lines = ["license: other", f"license_name: {_scalar(name or 'custom')}"]
    if re.fullmatch(r"https://\S+", licences[0]):
        lines.append(f"license_link: {_scalar(licences[0])}")
    return lines


def _paths(job: Job, format_name: str, part: str) -> str | list[str]:
    """The file, or the patterns of the files, that hold one part."""
    if format_name == "parquet":
        return f"{part or 'data'}.parquet"
    return [path_in(part, "*/*.png"), path_in(part, "metadata.jsonl")]
