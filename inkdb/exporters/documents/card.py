"""The data card of a folder export: a README.md that Hugging Face reads too."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version

from inkdb.corpus.query import counting
from inkdb.corpus.query.lookup import split_row
from inkdb.corpus.query.releases import first_name_of
from inkdb.corpus.runs.read import LOADED, list_runs, outcomes
from inkdb.corpus.splits.read import describe_split
from inkdb.experiments.reports import report
from inkdb.exporters.documents.card_header import header
from inkdb.exporters.documents.description import Description
from inkdb.exporters.documents.overview import write_contact_sheet
from inkdb.exporters.filenames import distinct
from inkdb.exporters.job import Job
from inkdb.tables.printed_tables import markdown_text
from inkdb.text.names import counted, natural, percent

MOST_VALUES = 12  # of one detail of the writers
_NO_LICENCE = "None was stated. Ask before you share the data."


def write_card(job: Job, format_name: str, about: str, query: str, told: Description) -> None:
    """Write the export's README.md and its contact sheet. `about` is a sentence on the format."""
    # Among the pictures of an `images` export, another PNG would be taken for a sample.
    picture = f"contact-sheet.{'jpg' if format_name == 'images' else 'png'}"
    shown = write_contact_sheet(job, job.folder / picture)
    sections = (
        header(job, format_name, told),
        [f"# {markdown_text(told.title)}", "", f"{told.summary} {about}"],
        _paragraphs(told.about),
        _version(job, query, told),
        _counts(job),
        [f"![Samples]({picture})", "", shown],
        _split(job, job.options.split.partition("/")[0]) if job.options.split else [],
        ["## How it was collected", "", *_paragraphs(told.collection)] if told.collection else [],
        _labels(job, told),
        _baseline(job, job.options.baseline) if job.options.baseline else [],
        _writers(job),
        ["## Credits", "", *([f"- {markdown_text(entry)}" for entry in told.credits] or ["None were recorded."])],
        ["## Licence", "", *([f"- {markdown_text(entry)}" for entry in told.licences] or [_NO_LICENCE])],
        ["## Citation", "", "```bibtex", told.citation, "```"],
        _classes(job, format_name),
    )
    text = "\n\n".join("\n".join(lines) for lines in map(list, sections) if lines)
    (job.folder / "README.md").write_text(text + "\n", "utf-8", newline="\n")


def _paragraphs(text: str | None) -> list[str]:
    return [markdown_text(line.strip()) for line in (text or "").strip().splitlines()]


def _baseline(job: Job, name: str) -> Iterator[str]:
    """The lines of the section that gives the accuracy of the run `name`."""
    (run,) = list_runs(job.connection, name)
    found = report(run, outcomes(job.connection, name))
    if run.model == LOADED:
        model = "A model from outside inkdb" + ("" if job.options.anonymize else f", {markdown_text(run.name)},")
    else:
        settings = "".join(f", {key}={value}" for key, value in run.parameters.items() if value is not None)
        model = f"inkdb's recipe {markdown_text(f'{run.model} (seed {run.seed}{settings})')}"
    yield from ("## Baseline", "")
    yield f"{model} reads {percent(found.accuracy)} of the split's {counted(found.tested, 'test sample')}."
    if found.interval:
        span = " to ".join(map(percent, found.interval))
        yield f"The 95% interval over {found.resampled} is {span}, and macro F1 is {percent(found.macro_f1)}."
    yield "The figure is for the whole split, also where this export has only a part of it."
    if found.curve:
        yield f"It was trained on only {found.trained:,} of the training samples."
    yield from map(markdown_text, found.notes)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    for row in (header, ["---"] * len(header), *rows):
        yield f"| {' | '.join(f'{cell:,}' if type(cell) is int else str(cell) for cell in row)} |"


def _version(job: Job, query: str, description: Description) -> Iterator[str]:
    """The lines that say which release or selection this is, and how to check its files."""
    if release := job.release:
        name = markdown_text(description.version or "")
        yield f"Version {name}, released on {description.day}. Exported by inkdb {version('inkdb')}."
        if description.digest:
            yield f"The release's digest is `{description.digest}`."
        else:
            yield "A writer has been erased since, so the release is no longer whole."
        if job.total < release.samples:
            yield f"This export has {job.total:,} of the {counted(release.samples, 'sample')} that were released."
    else:
        yield f"Exported by inkdb {version('inkdb')} on {description.day}. It is not a release, so it has no version."
    if job.options.anonymize:
        yield "Writers, sessions and sources have numbers in place of their names."
    elif query:
        yield f"The selection was: {markdown_text(query)}"
    yield "To check the files, run `sha256sum --check SHA256SUMS`."


def _counts(job: Job) -> Iterator[str]:
    rows = ([part or "all", c.samples, c.writers, c.classes, c.ink, c.images] for part, c in job.counts.items())
    return _table(["Part", "Samples", "Writers", "Classes", "Pen traces", "Images"], rows)


def _labels(job: Job, description: Description) -> Iterator[str]:
    """The lines of the section on where the labels came from and how they were checked."""
    origins, checked, in_bulk = counting.label_origins(job.connection, job.chosen)
    yield from ("## How the labels were made and checked", "")
    yield "- Labels: {:,} as imported, {:,} given by a person since, and {:,} given by a model.".format(
        *(origins[key] for key in ("import", "person", "model"))
    )
    if description.total.unlabelled:
        yield f"- With no label: {description.total.unlabelled:,}."
    yield f"- Confirmed or corrected in review: {checked:,} of {origins.total():,}."
    if in_bulk:
        yield f"- Labelled or confirmed in bulk, and not checked one by one: {in_bulk:,}."
    checks = description.checks
    scope = " in the whole release" if job.release and job.total < job.release.samples else ""
    if checks["voted"]:
        alpha = "" if checks["alpha"] is None else f" (Krippendorff's alpha {checks['alpha']:.2f})"
        yield (
            f"- Samples with two votes or more{scope}: {checks['voted']:,}, from {counted(checks['voters'], 'voter')}. "
            f"Agreement is {percent(checks['agreement'])}{alpha}, and {checks['disputed']:,} are still disputed."
        )
    else:
        yield "- No sample has two independent votes, so agreement is not measured."
    if flagged := ", ".join(f"{check} ({counted(count, 'sample')})" for check, count in checks["flagged"].items()):
        yield f"- Open findings of the audit{scope}: {flagged}."


def _writers(job: Job) -> Iterator[str]:
    """The lines of the section that counts writers by the commonest values of each detail. Ages are in decades."""
    details = [job.writer_details.get(name, {}) for name in job.writers]
    yield from ("## Writers", "")
    rows = []
    for name in (name for name in job.detail_names if any(name in writer for writer in details)):
        counts = Counter(_band(writer[name]) if name == "age" else writer[name] for writer in details if name in writer)
        kept = sorted(sorted(counts, key=natural), key=counts.__getitem__, reverse=True)[:MOST_VALUES]
        kept = sorted(kept, key=natural) if name == "age" else kept
        rows += [[name, markdown_text(value), counts[value]] for value in kept]
        rest = (
            ("other", counts.total() - sum(counts[value] for value in kept)),
            ("not recorded", len(details) - counts.total()),
        )
        rows += [[name, word, count] for word, count in rest if count]
    yield from _table(["Detail", "Value", "Writers"], rows) if rows else ["No age, sex, hand or country was recorded."]


def _band(age: str) -> str:
    """The decade of an age, such as "20 to 29". Anything but a number is returned as it is."""
    if not re.fullmatch(r"[0-9]{1,3}(\.[0-9]+)?", age):
        return age
    low = int(float(age)) // 10 * 10
    return f"{low} to {low + 9}"


def _split(job: Job, name: str) -> Iterator[str]:
    """The lines of the section on how the split was made, and on what its sides share."""
    split = describe_split(job.connection, name)
    name = first_name_of(job.connection, split_row(job.connection, name))
    hidden = job.options.anonymize
    settings = {**split.protocol, "seed": split.seed} | ({"query": split.query} if split.query else {})
    yield from (
        "## Split",
        "",
        "The split was made with:" if hidden else f"The split {markdown_text(name)} was made with:",
        "",
    )
    for key, value in settings.items():
        is_query = key in ("query", "test_where", "val_where")
        shown = "a query" if hidden and is_query else markdown_text(str(value))
        yield f"- {key.replace('_', ' ')}: {shown}"
    shared = len(split.shared_writers)
    yield from (
        "",
        f"Writers on more than one side: {shared:,}." if shared else "No known writer is on more than one side.",
    )
    if split.shared_copies:
        yield f"Groups of identical samples on more than one side: {split.shared_copies:,}."


def _classes(job: Job, format_name: str) -> Iterator[str]:
    """The lines of the table of classes, with each one's folder or number if the format gives it one."""
    extra: dict[str, tuple[str, Mapping[str, object]]] = {
        "images": ("Folder", distinct(job.labels)),
        "idx": ("Number", job.numbers),
        "libsvm": ("Number", job.numbers),
    }
    heading, names = extra.get(format_name, ("", {}))
    rows = (
        [
            markdown_text(label),
            *([markdown_text(str(names[label]))] if heading else []),
            count,
            markdown_text(job.descriptions.get(label, "")),
        ]
        for label, count in job.labels.items()
    )
    yield from ("## Classes", "", *_table(["Label", *([heading] if heading else []), "Samples", "Description"], rows))
