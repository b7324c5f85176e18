"""`croissant.json`: a folder export in MLCommons' Croissant 1.1. Images and Parquet have their records described.

An export without a split has the single part `WHOLE`, whose name is empty.
"""

import json
import re
from collections.abc import Mapping
from typing import Any

from inkdb.exporters.documents.description import Description
from inkdb.exporters.filenames import UNLABELLED, distinct, path_in
from inkdb.exporters.job import WHOLE, Job
from inkdb.vocabularies.licences import licence_url

NAME = "croissant.json"
_TERMS = """arrayShape citeAs column containedIn equivalentProperty extract field fileObject fileProperty fileSet format
    includes isArray isLiveDataset jsonPath key md5 parentField path recordSet references regex repeated replace
    samplingRate separator source subField transform"""
_CONTEXT = {
    "@language": "en",
    "@vocab": "https://schema.org/",
    "sc": "https://schema.org/",
    "cr": "http://mlcommons.org/croissant/",
    "rai": "http://mlcommons.org/croissant/RAI/",
    "dct": "http://purl.org/dc/terms/",
    "conformsTo": "dct:conformsTo",
    **{term: f"cr:{term}" for term in _TERMS.split()},
    "data": {"@id": "cr:data", "@type": "@json"},
    "examples": {"@id": "cr:examples", "@type": "@json"},
    "dataType": {"@id": "cr:dataType", "@type": "@vocab"},
    "name": {"@container": "@language"},
    "description": {"@container": "@language"},
}
_TYPES = {
    "parquet": "application/x-parquet",
    "jsonl": "application/jsonlines",
    "csv": "text/csv",
    "json": "application/json",
    "yaml": "application/yaml",
    "inkml": "application/inkml+xml",
    "dat": "text/plain",
    "txt": "text/plain",
    "libsvm": "text/plain",
}
_TRACE_SUFFIXES = {"unipen": "dat", "inkml": "inkml"}
# Captures a path's last folder: `a` of `train/a/7.png`. mlcroissant applies it twice, so it also captures `a` of `a`.
_FOLDER = r"^(?:(?:.*/)?(?=[^/]+/[^/]+$))?([^/]+)"
Node = dict[str, Any]


def write_croissant(job: Job, format_name: str, description: Description, sums: Mapping[str, str]) -> None:
    """Write the export's croissant.json. `sums` has the SHA-256 of each data file by its path, but not of pictures."""
    files, records = _contents(job, format_name, sums)
    document = {
        "@context": _CONTEXT,
        "@type": "sc:Dataset",
        "conformsTo": "http://mlcommons.org/croissant/1.1",
        "name": description.title,
        "description": f"{description.about} {description.summary}" if description.about else description.summary,
        "version": description.version and re.sub(r"^[vV](?=[0-9])", "", description.version),  # v1.2 is 1.2
        "identifier": description.digest and f"sha256:{description.digest}",
        "datePublished": description.day.isoformat(),
        "license": [licence_url(entry) or entry for entry in description.licences],
        "creator": [{"@type": "sc:Organization", "name": entry} for entry in description.credits],
        "inLanguage": description.languages,
        "citeAs": description.citation,
        "distribution": files,
        "recordSet": records,
    }
    text = json.dumps({key: value for key, value in document.items() if value}, ensure_ascii=False, indent=1)
    (job.folder / NAME).write_text(text + "\n", "utf-8", newline="\n")


def _contents(job: Job, format_name: str, sums: Mapping[str, str]) -> tuple[list[Node], list[Node]]:
    """The nodes for the export's files and sets of files, and those for its records.

    `sums` has each file's SHA-256 by its path. Files of pen traces are described as one set, and not one by one.
    """
    sets: list[Node] = []
    records: list[Node] = []
    if format_name == "images":
        sets, records = _images(job)
    elif format_name == "parquet":
        sets, records = _parquet(job)
    elif suffix := _TRACE_SUFFIXES.get(format_name):
        sets = [_file_set("traces", _TYPES[suffix], [path_in(part, f"*.{suffix}") for part in job.parts])]
        sums = {path: digest for path, digest in sums.items() if not path.endswith(f".{suffix}")}
    files = [_file(path, digest) for path, digest in sums.items()]
    return files + sets, records


def _file(path: str, digest: str) -> Node:
    """The node for one file. `digest` is its SHA-256."""
    kind = _TYPES.get(path.rpartition(".")[2], "application/octet-stream")
    return {
        "@type": "cr:FileObject",
        "@id": path,
        "name": path,
        "contentUrl": path,
        "encodingFormat": kind,
        "sha256": digest,
    }


def _file_set(name: str, kind: str, patterns: list[str]) -> Node:
    return {"@type": "cr:FileSet", "@id": name, "name": name, "encodingFormat": kind, "includes": patterns}


def _records(name: str, fields: Mapping[str, Node], **more: Any) -> Node:
    """Return the node for a record set with these `fields`. `more` are further keys of the node."""
    described = [{"@type": "cr:Field", "@id": f"{name}/{key}", "name": key, **node} for key, node in fields.items()]
    return {"@type": "cr:RecordSet", "@id": name, "name": name, "field": described, **more}


def _field(kind: str, files: str, extract: Node, **transform: str) -> Node:
    """The node for a field whose value is extracted from the file set called `files`.

    `kind` is a schema.org type, such as `Text`. `extract` names the column or the file's property that has the value,
    and `transform` is a `regex` or a `jsonPath` to apply to it.
    """
    source: Node = {"fileSet": {"@id": files}, "extract": extract}
    if transform:
        source["transform"] = transform
    return {"dataType": f"sc:{kind}", "source": source}


def _parquet(job: Job) -> tuple[list[Node], list[Node]]:
    """The file sets and the record sets that describe a Parquet export."""
    texts = ["label", "writer", "session", "source", "status", "labelled_by"]
    if WHOLE not in job.parts:
        texts.append("split")
    texts += [f"writer_{name}" for name in job.detail_names]
    kinds = {"id": "Integer"} | dict.fromkeys(texts, "Text")
    fields = {name: _field(kind, "tables", {"column": name}) for name, kind in kinds.items()}
    fields["image"] = _field("ImageObject", "tables", {"column": "image"}, jsonPath="bytes")
    if any(counts.ink for counts in job.counts.values()):
        fields["strokes"] = _field("Float", "tables", {"column": "strokes"})
        fields["strokes"] |= {"isArray": True, "arrayShape": "-1,-1,-1"}
    tables = _file_set("tables", _TYPES["parquet"], [f"{part or 'data'}.parquet" for part in job.parts])
    return [tables], [_records("samples", fields)]


def _is_number(text: str) -> bool:
    """Whether `float` accepts the text, as it does `007`, `1e3` and `nan`."""
    try:
        float(text)
    except ValueError:
        return False
    return True


def _images(job: Job) -> tuple[list[Node], list[Node]]:
    """The file sets and the record sets that describe an export of images.

    Labels come by the pictures' folders, since readers of metadata.jsonl take 007 for the number 7.
    """
    folder = _field("Text", "pictures", {"fileProperty": "fullpath"}, regex=_FOLDER)
    fields = {
        "id": _field("Integer", "pictures", {"fileProperty": "filename"}, regex=r"^([0-9]+)\.png$"),
        "image": _field("ImageObject", "pictures", {"fileProperty": "content"}),
        "folder": folder | {"references": {"field": {"@id": "classes/folder"}}},
        "label": {"dataType": "sc:Text", "source": {"field": {"@id": "classes/name"}}},
    }
    sets = [
        _file_set("pictures", "image/png", [path_in(part, "*/*.png") for part in job.parts]),
        _file_set("metadata", _TYPES["jsonl"], [path_in(part, "metadata.jsonl") for part in job.parts]),
    ]
    return sets, [_records("samples", fields), _classes(job), _origins(job)]


def _classes(job: Job) -> Node:
    """The record set that gives the label of each folder of pictures."""
    folders = distinct(job.labels)  # each label's folder
    if any(counts.unlabelled for counts in job.counts.values()):
        folders[""] = UNLABELLED
    return _records(
        "classes",
        {name: {"dataType": "sc:Text"} for name in ("folder", "name")},
        key={"@id": "classes/folder"},
        data=[{"classes/folder": folder, "classes/name": label} for label, folder in folders.items()],
    )


def _origins(job: Job) -> Node:
    """The record set that gives each picture's part and writer, from metadata.jsonl.

    The writer is left out if any name looks like a number, which a reader would take it for.
    """
    columns = {"id": "Integer"}
    if WHOLE not in job.parts:
        columns["split"] = "Text"
    if not any(map(_is_number, job.writers)):
        columns["writer"] = "Text"
    return _records("origins", {name: _field(kind, "metadata", {"column": name}) for name, kind in columns.items()})
