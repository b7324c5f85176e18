"""`croissant.json`: a folder export in MLCommons' Croissant 1.1. Images and Parquet have their records described."""

import json
import re
from collections.abc import Mapping
from typing import Any

from inkdb.exporters.documents.description import Description
from inkdb.exporters.filenames import UNLABELLED, distinct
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
    **{
        term: {"@id": f"cr:{term}", "@type": kind}
        for term, kind in (("data", "@json"), ("examples", "@json"), ("dataType", "@vocab"))
    },
    **{term: {"@container": "@language"} for term in ("name", "description")},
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
# A path's last folder. mlcroissant applies it twice, so it also leaves a name alone.
_FOLDER = r"^(?:(?:.*/)?(?=[^/]+/[^/]+$))?([^/]+)"
Node = dict[str, Any]


def write_croissant(job: Job, format_name: str, told: Description, sums: Mapping[str, str]) -> None:
    """Write the export's croissant.json. `sums` has the data's files, apart from single pictures."""
    trace_suffix = {"unipen": "dat", "inkml": "inkml"}.get(format_name)
    files = [_file(path, digest) for path, digest in sums.items() if not path.endswith(f".{trace_suffix}")]
    sets, records = {"images": _images, "parquet": _parquet}.get(format_name, lambda _: ([], []))(job)
    if trace_suffix:
        patterns = [f"{part}/*.{trace_suffix}" if part else f"*.{trace_suffix}" for part in job.parts]
        sets.append(_file_set("traces", _TYPES[trace_suffix], patterns))
    document = {
        "@context": _CONTEXT,
        "@type": "sc:Dataset",
        "conformsTo": "http://mlcommons.org/croissant/1.1",
        "name": told.title,
        "description": f"{told.about} {told.summary}" if told.about else told.summary,
        "version": told.version and re.sub(r"^[vV](?=[0-9])", "", told.version),
        "identifier": told.digest and f"sha256:{told.digest}",
        "datePublished": told.day.isoformat(),
        "license": [licence_url(entry) or entry for entry in told.licences],
        "creator": [{"@type": "sc:Organization", "name": entry} for entry in told.credits],
        "inLanguage": told.languages,
        "citeAs": told.citation,
        "distribution": files + sets,
        "recordSet": records,
    }
    text = json.dumps({key: value for key, value in document.items() if value}, ensure_ascii=False, indent=1)
    (job.folder / NAME).write_text(text + "\n", "utf-8", newline="\n")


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
    described = [{"@type": "cr:Field", "@id": f"{name}/{key}", "name": key, **node} for key, node in fields.items()]
    return {"@type": "cr:RecordSet", "@id": name, "name": name, "field": described, **more}


def _field(kind: str, files: str, extract: Node, **transform: str) -> Node:
    source = {"fileSet": {"@id": files}, "extract": extract} | ({"transform": transform} if transform else {})
    return {"dataType": f"sc:{kind}", "source": source}


def _parquet(job: Job) -> tuple[list[Node], list[Node]]:
    """The file sets and the record sets that describe a Parquet export."""
    texts = ["label", "writer", "session", "source", "status", "labelled_by", *["split"] * (WHOLE not in job.parts)]
    kinds = {"id": "Integer"} | dict.fromkeys([*texts, *(f"writer_{name}" for name in job.detail_names)], "Text")
    fields = {name: _field(kind, "tables", {"column": name}) for name, kind in kinds.items()}
    fields["image"] = _field("ImageObject", "tables", {"column": "image"}, jsonPath="bytes")
    if any(counts.ink for counts in job.counts.values()):
        fields["strokes"] = _field("Float", "tables", {"column": "strokes"}) | {
            "isArray": True,
            "arrayShape": "-1,-1,-1",
        }
    tables = _file_set("tables", _TYPES["parquet"], [f"{part or 'data'}.parquet" for part in job.parts])
    return [tables], [_records("samples", fields)]


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _images(job: Job) -> tuple[list[Node], list[Node]]:
    """Labels come by the pictures' folders, since readers of metadata.jsonl take 007 for the number 7."""
    path = {"fileProperty": "fullpath"}
    fields = {
        "id": _field("Integer", "pictures", {"fileProperty": "filename"}, regex=r"^([0-9]+)\.png$"),
        "image": _field("ImageObject", "pictures", {"fileProperty": "content"}),
        "folder": _field("Text", "pictures", path, regex=_FOLDER)
        | {"references": {"field": {"@id": "classes/folder"}}},
        "label": {"dataType": "sc:Text", "source": {"field": {"@id": "classes/name"}}},
    }
    named = [
        *distinct(job.labels).items(),
        *[("", UNLABELLED)] * any(counts.unlabelled for counts in job.counts.values()),
    ]
    classes = _records(
        "classes",
        {name: {"dataType": "sc:Text"} for name in ("folder", "name")},
        key={"@id": "classes/folder"},
        data=[{"classes/folder": folder, "classes/name": label} for label, folder in named],
    )
    homes = [f"{part}/" if part else "" for part in job.parts]
    columns = {"id": "Integer"} | ({} if WHOLE in job.parts else {"split": "Text"})
    columns |= {} if any(map(_is_number, job.writers)) else {"writer": "Text"}
    origins = _records("origins", {name: _field(kind, "metadata", {"column": name}) for name, kind in columns.items()})
    sets = [
        _file_set("pictures", "image/png", [f"{home}*/*.png" for home in homes]),
        _file_set("metadata", _TYPES["jsonl"], [f"{home}metadata.jsonl" for home in homes]),
    ]
    return sets, [_records("samples", fields), classes, origins]
