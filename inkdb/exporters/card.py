"""The data card of a folder export: a README.md that Hugging Face reads too."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version

from inkdb.corpus.db.database import now
from inkdb.corpus.ingest.provenance import credits_of
from inkdb.corpus.query import counting
from inkdb.corpus.splits.read import Split
from inkdb.exporters.filenames import distinct
from inkdb.exporters.job import WHOLE, Job
from inkdb.text.names import counted, printable

_HUB_SPLITS = {WHOLE: "train", "val": "validation"}
_FILES = {"images": "{folder}**", "parquet": "{stem}.parquet"}


def write_card(job: Job, format_name: str, about: str, query: str, split: Split | None) -> bool:
    """Returns whether the card names a licence."""
    credits, licences = credits_of(job.connection, job.chosen, from_files=not job.options.anonymize)
    credits = [job.options.credit, *credits] if job.options.credit else credits
    licences = [job.options.licence] if job.options.licence else licences
    sections = (
        _front_matter(job, format_name),
        _counts(job, about, query),
        _split(job, split) if split else [],
        ["## Credits", "", *([f"- {_text(one)}" for one in credits] or ["None were recorded."])],
        [
            "## Licence",
            "",
            *([f"- {_text(one)}" for one in licences] or ["None was stated. Ask before you share the data."]),
        ],
        _classes(job, format_name),
    )
    text = "\n\n".join("\n".join(lines) for lines in map(list, sections) if lines)
    (job.folder / "README.md").write_text(text + "\n", "utf-8", newline="\n")
    return bool(licences)


def _text(text: str) -> str:
    """Text that Markdown and HTML leave as it is."""
    return re.sub(r"[\\`*_\[\]<>|&#~$!]", lambda found: f"&#{ord(found[0])};", printable(text))


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    for row in (header, ["---"] * len(header), *rows):
        yield f"| {' | '.join(f'{cell:,}' if type(cell) is int else str(cell) for cell in row)} |"


def _front_matter(job: Job, format_name: str) -> Iterator[str]:
    if format_name in _FILES:
        yield from ("---", "configs:", "- config_name: default", "  data_files:")
        for part in job.parts:
            path = _FILES[format_name].format(folder=f"{part}/" if part else "", stem=part or "data")
            typed = (job.folder / part / "metadata.parquet").exists()
            paths = [f"{path}/*.png", f"{path.rstrip('*')}metadata.parquet"] if typed else path
            yield from (f"  - split: {_HUB_SPLITS.get(part, part)}", f"    path: {json.dumps(paths)}")
        yield "---"


def _counts(job: Job, about: str, query: str) -> Iterator[str]:
    total = counting.totals(job.connection, job.chosen)
    amounts = (counted(total.samples, "sample"), counted(total.classes, "class"), counted(total.writers, "writer"))
    yield from ("# Handwriting samples", "", "{} of {}, by {}.".format(*amounts) + f" {about}", "")
    yield f"Exported by inkdb {version('inkdb')} on {now():%Y-%m-%d}."
    if job.options.anonymize:
        yield "Writers, sessions and sources have numbers in place of their names."
    elif query:
        yield f"The selection was: {_text(query)}"
    origins = {
        key: own.samples - own.unlabelled
        for key, own in counting.totals_by(job.connection, job.chosen, "labelled_by").items()
    }
    yield "Labels: {:,} as imported, {:,} given by a person since, and {:,} given by a model.".format(
        *(origins.get(key, 0) for key in ("import", "person", "model"))
    )
    if total.unlabelled:
        yield f"With no label: {total.unlabelled:,}."
    yield ""
    rows = ([part or "all", c.samples, c.writers, c.classes, c.ink, c.images] for part, c in job.counts.items())
    yield from _table(["Part", "Samples", "Writers", "Classes", "Pen traces", "Images"], rows)


def _split(job: Job, split: Split) -> Iterator[str]:
    hidden = job.options.anonymize
    told = {**split.protocol, "seed": split.seed} | ({"query": split.query} if split.query else {})
    yield from ("## Split", "", f"The split {_text(split.name)} was made with:", "")
    for key, value in told.items():
        yield (
            f"- {key.replace('_', ' ')}: "
            f"{'a query' if hidden and key in ('query', 'test_where') else _text(str(value))}"
        )
    shared = len(split.shared_writers)
    yield from (
        "",
        f"Writers on more than one side: {shared:,}." if shared else "No known writer is on more than one side.",
    )
    if split.shared_copies:
        yield f"Groups of identical samples on more than one side: {split.shared_copies:,}."


def _classes(job: Job, format_name: str) -> Iterator[str]:
    extra: dict[str, tuple[str, Mapping[str, object]]] = {
        "images": ("Folder", distinct(job.labels)),
        "idx": ("Number", job.numbers),
        "libsvm": ("Number", job.numbers),
    }
    heading, names = extra.get(format_name, ("", {}))
    rows = (
        [_text(label), *([_text(str(names[label]))] if heading else []), count, _text(job.descriptions.get(label, ""))]
        for label, count in job.labels.items()
    )
    yield from ("## Classes", "", *_table(["Label", *([heading] if heading else []), "Samples", "Description"], rows))
