"""The data card of a folder export: a README.md that Hugging Face reads too."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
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


def write_card(job: Job, format_name: str, about: str, query: str, description: Description) -> None:
    """Write the export's README.md and its contact sheet.

    `about` is a sentence on the format, and `query` is the text with which the user selected the samples.
    """
    # Among the pictures of an `images` export, another PNG would be taken for a sample.
    picture = f"contact-sheet.{'jpg' if format_name == 'images' else 'png'}"
    caption = write_contact_sheet(job, job.folder / picture)
    sections = (
        header(job, format_name, description),
        [f"# {markdown_text(description.title)}", "", f"{description.summary} {about}"],
        _paragraphs(description.about),
        _version(job, query, description),
        _counts(job),
        [f"![Samples]({picture})", "", caption],
        _split(job),
        _collection(description),
        _labels(job, description),
        _baseline(job),
        _writers(job),
        _listed("## Credits", description.credits, "None were recorded."),
        _listed("## Licence", description.licences, _NO_LICENCE),
        ["## Citation", "", "```bibtex", description.citation, "```"],
        _classes(job, format_name),
    )
    text = "\n\n".join("\n".join(lines) for lines in map(list, sections) if lines)
    (job.folder / "README.md").write_text(text + "\n", "utf-8", newline="\n")


def _listed(heading: str, entries: Sequence[str], if_empty: str) -> list[str]:
    bullets = [f"- {markdown_text(entry)}" for entry in entries]
    return [heading, "", *(bullets or [if_empty])]


def _collection(description: Description) -> list[str]:
    """The lines of the section on how the data was collected, if the user described that."""
    if not description.collection:
        return []
    return ["## How it was collected", "", *_paragraphs(description.collection)]


def _paragraphs(text: str | None) -> list[str]:
    return [markdown_text(line.strip()) for line in (text or "").strip().splitlines()]


def _baseline(job: Job) -> Iterator[str]:
    """The lines of the section that gives the accuracy of the baseline run, if there is one."""
    name = job.options.baseline
    if not name:
        return
    (run,) = list_runs(job.connection, name)
    scores = report(run, outcomes(job.connection, name))
    if run.model == LOADED:  # the run is another program's predictions
        model = "A model from outside inkdb" + ("" if job.options.anonymize else f", {markdown_text(run.name)},")
    else:
        settings = "".join(f", {key}={value}" for key, value in run.parameters.items() if value is not None)
        model = f"inkdb's recipe {markdown_text(f'{run.model} (seed {run.seed}{settings})')}"
    yield from ("## Baseline", "")
    yield f"{model} reads {percent(scores.accuracy)} of the split's {counted(scores.tested, 'test sample')}."
    if scores.interval:
        span = " to ".join(map(percent, scores.interval))
        yield f"The 95% interval over {scores.resampled} is {span}, and macro F1 is {percent(scores.macro_f1)}."
    yield "The figure is for the whole split, also where this export has only a part of it."
    if scores.curve:  # the run is a point on a learning curve
        yield f"It was trained on only {scores.trained:,} of the training samples."
    yield from map(markdown_text, scores.notes)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """The lines of a Markdown table. Whole numbers get commas, and text must be escaped already."""
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:,}" if type(cell) is int else str(cell) for cell in row)
        yield f"| {' | '.join(cells)} |"


def _version(job: Job, query: str, description: Description) -> Iterator[str]:
    """The lines that say which release or selection this is, and how to check its files.

    `query` is the text with which the user selected the samples. An anonymous export does not show it.
    """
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
    """The lines of the table that counts each part's samples, writers and classes."""
    rows = (
        [part or "all", counts.samples, counts.writers, counts.classes, counts.ink, counts.images]
        for part, counts in job.counts.items()
    )
    return _table(["Part", "Samples", "Writers", "Classes", "Pen traces", "Images"], rows)


def _labels(job: Job, description: Description) -> Iterator[str]:
    """The lines of the section on where the labels came from and how they were checked."""
    origins, checked, in_bulk = counting.label_origins(job.connection, job.chosen)
    yield from ("## How the labels were made and checked", "")
    yield (
        f"- Labels: {origins['import']:,} as imported, {origins['person']:,} given by a person since, "
        f"and {origins['model']:,} given by a model."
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
    """The lines of the section that counts writers by each of their details."""
    details = [job.writer_details.get(writer, {}) for writer in job.writers]
    rows: list[Sequence[object]] = []
    for name in job.detail_names:
        values = [of_writer[name] for of_writer in details if name in of_writer]
        if values:
            rows += _detail_rows(name, values, len(details))
    yield from ("## Writers", "")
    if rows:
        yield from _table(["Detail", "Value", "Writers"], rows)
    else:
        yield "No age, sex, hand or country was recorded."


def _detail_rows(name: str, values: list[str], writers: int) -> Iterator[tuple[str, str, int]]:
    """Yield a row of (detail, value, count) for each of the commonest values of the detail `name`. Ages are in decades.

    `values` has one for each writer who has the detail, and `writers` is the number of all writers. Last come rows for
    the rarer values, and for the writers with none.
    """
    counts = Counter(map(_band, values) if name == "age" else values)
    commonest = sorted(counts, key=lambda value: (-counts[value], natural(value)))[:MOST_VALUES]
    if name == "age":
        commonest.sort(key=natural)
    for value in commonest:
        yield name, markdown_text(value), counts[value]
    if others := len(values) - sum(counts[value] for value in commonest):
        yield name, "other", others
    if unrecorded := writers - len(values):
        yield name, "not recorded", unrecorded


def _band(age: str) -> str:
    """The decade of an age, such as "20 to 29". Anything but a number is returned as it is."""
    if not re.fullmatch(r"[0-9]{1,3}(\.[0-9]+)?", age):
        return age
    low = int(float(age)) // 10 * 10
    return f"{low} to {low + 9}"


def _split(job: Job) -> Iterator[str]:
    """The lines of the section on how the split was made, and on what its sides share, if there is a split."""
    if not job.options.split:
        return
    split = describe_split(job.connection, job.options.split_name)
    # The name that it was made under: `main` for a release's `main@v1`.
    name = first_name_of(job.connection, split_row(job.connection, job.options.split_name))
    hidden = job.options.anonymize
    settings: dict[str, object] = {**split.protocol, "seed": split.seed}
    if split.query:
        settings["query"] = split.query
    yield from ("## Split", "")
    yield "The split was made with:" if hidden else f"The split {markdown_text(name)} was made with:"
    yield ""
    for key, value in settings.items():
        is_query = key in ("query", "test_where", "val_where")
        shown = "a query" if hidden and is_query else markdown_text(str(value))
        yield f"- {key.replace('_', ' ')}: {shown}"
    shared = len(split.shared_writers)
    yield ""
    yield f"Writers on more than one side: {shared:,}." if shared else "No known writer is on more than one side."
    if split.shared_copies:
        yield f"Groups of identical samples on more than one side: {split.shared_copies:,}."


def _classes(job: Job, format_name: str) -> Iterator[str]:
    """The lines of the table of classes, with each one's folder or number if the format gives it one."""
    columns: dict[str, list[object]] = {"Label": [markdown_text(label) for label in job.labels]}
    if format_name == "images":
        columns["Folder"] = [markdown_text(folder) for folder in distinct(job.labels).values()]
    if format_name in ("idx", "libsvm"):
        columns["Number"] = [str(number) for number in job.numbers.values()]
    columns["Samples"] = [*job.labels.values()]
    columns["Description"] = [markdown_text(job.descriptions.get(label, "")) for label in job.labels]
    yield from ("## Classes", "")
    yield from _table(list(columns), zip(*columns.values(), strict=True))
