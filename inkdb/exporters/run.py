"""Checks a request to export, and runs its exporter."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from inkdb.corpus.db.database import Database
from inkdb.corpus.db.views import View, viewing
from inkdb.corpus.query import counting
from inkdb.corpus.query.compile import PARTS, Filter, compile_query, predicted
from inkdb.corpus.query.lookup import run_row, split_row
from inkdb.corpus.query.releases import release_in_view, split_view, view_named
from inkdb.corpus.query.syntax import Query, parse, quote
from inkdb.corpus.releases.concerns import withdrawn_consent
from inkdb.corpus.releases.read import described
from inkdb.corpus.runs.read import runs_with_erased_writers
from inkdb.corpus.splits.leaks import leaks_of
from inkdb.errors import NotFoundError, UsageError, nearest
from inkdb.exporters.job import WHOLE, Job, Options, PageDecoder
from inkdb.exporters.staging import staged
from inkdb.files.urls import is_url, without_password
from inkdb.records import Progress
from inkdb.text.names import counted, some
from inkdb.vocabularies.languages import check_languages

MAX_SIZE = 1024  # pixels
_OTHER_IDS = (
    "The export has the ids that the samples had where the release was made. In this corpus they have others, "
    "so do not use the export's ids in queries here."
)


@dataclass(frozen=True)
class Format:
    """`needs` is a query for the samples that it can hold. A name with one of the `suffixes` makes it a single file."""

    module: str
    about: str = ""
    options: tuple[str, ...] = ()
    needs: str = ""
    suffixes: tuple[str, ...] = ()
    of_pages: bool = False  # it holds whole pages, so only samples that were cut from one


_TRACES = "samples.csv gives each one's id, writer, label and source."
_PICTURES = "Pictures are {pictures}."
FORMATS = {
    "unipen": Format("unipen", f"They are in UNIPEN 1.0, in UTF-8. {_TRACES}", needs="kind=ink"),
    "inkml": Format("inkml", f"They are in InkML, one traceGroup each. {_TRACES}", needs="kind=ink"),
    "points": Format("points", needs="kind=ink"),
    "images": Format("images", f"{_PICTURES} metadata.jsonl has the exact labels.", ("size", "crop")),
    "idx": Format("idx", f"They are in MNIST's IDX format. {_PICTURES}", ("size",), "labelled=yes"),
    "npz": Format("npz", options=("size",)),
    "parquet": Format("parquet", f"{_PICTURES} In strokes, y points down.", ("size", "crop"), "", (".parquet", ".pq")),
    "libsvm": Format(
        "libsvm",
        "They are feature vectors in LIBSVM's format.",
        ("model",),
        "labelled=yes",
        (".libsvm", ".svm", ".txt"),
    ),
    "coco": Format("coco", "They are boxes on pages, in COCO's format.", ("blank_unboxed",), "labelled=yes", (), True),
    "yolo": Format("yolo", "They are boxes on pages, in YOLO's format.", ("blank_unboxed",), "labelled=yes", (), True),
    "csv": Format("table", options=("run",)),
    "corpus": Format("corpus"),
}


@dataclass(frozen=True)
class Export:
    """What an export wrote. `parts` has the count of each part of the split."""

    format: str
    path: str
    samples: int
    parts: dict[str, int]
    warnings: tuple[str, ...]


def export(
    database: Database,
    name: str,
    destination: str,
    query: str,
    options: Options,
    progress: Progress,
    decode: PageDecoder,
) -> Export:
    """Export the samples that match `query` to `destination`, in the format `name`, and return what was written.

    Everything is read in one transaction. `decode` turns a stored scan into pixels, for the formats of whole pages.
    """
    parsed = parse(query)
    form = _checked(name, destination, options)
    is_folder = bool(form.about) and not (
        destination.lower().endswith(form.suffixes) and not (name == "libsvm" and options.split)
    )
    path = Path(destination).expanduser()
    with database.read() as connection, viewing(connection, view := _view(connection, parsed, options)):
        release = release_in_view(connection)
        if options.release and release and not options.split and name != "corpus":
            options = replace(options, split=release.facts["split"])
            is_folder |= name == "libsvm" and bool(options.split)
        _check_baseline(connection, options, is_folder)
        any_status = bool(options.release) or (name == "corpus" and not query)
        chosen = compile_query(connection, parsed, run=options.run, any_status=any_status, view=view)
        chosen, other_parts, about_pages = (
            _on_pages(connection, chosen, options) if form.of_pages else (chosen, set(), [])
        )
        chosen, parts, counts, warnings = _selected(connection, chosen, form, options)
        warnings += about_pages + _about_lines(connection, chosen, form, options)
        if release:
            warnings += described(connection, release).warnings
        warnings += withdrawn_consent(connection, chosen)
        warnings += _leaks(connection, chosen, options)
        if name == "corpus":
            from inkdb.exporters.formats.corpus import write_corpus

            part = chosen if query or options.split or view else None
            if part is None and (tainted := runs_with_erased_writers(connection)):
                warnings.append(
                    f"The run {some(tainted)} has a model that learnt from an erased writer, and the copy has it too. "
                    "Remove it with: inkdb runs --delete RUN"
                )
            count = write_corpus(connection, destination, part, options, database.path, progress)
            return Export(name, without_password(destination), count, {}, tuple(warnings))
        with staged(
            path, is_folder=is_folder, force=options.force, protected=database.path, warn=warnings.append
        ) as folder:
            job = Job(
                connection,
                chosen,
                parts,
                counts,
                options,
                folder,
                None if is_folder else path.name,
                progress,
                decode,
                other_parts,
            )
            write: Callable[[Job], None] = import_module(f"inkdb.exporters.formats.{form.module}").write
            write(job)
            warnings += job.warnings
            if name in ("idx", "npz", "libsvm"):
                warnings += _renumbered(job, query)
            if is_folder:
                warnings += _describe_folder(job, name, query)
            if job.first_ids:
                warnings.append(_OTHER_IDS)
    sizes = {part: stats.samples for part, stats in job.counts.items() if part}
    return Export(name, os.fspath(path), job.total, sizes, tuple(warnings))


def _on_pages(connection: Any, chosen: Filter, options: Options) -> tuple[Filter, set[int], list[str]]:
    """As `on_whole_pages`, for the parts of the export's split. Samples without a page are counted or refused."""
    from inkdb.exporters.formats.pages import on_whole_pages

    # A page must keep to its side also where only one part is exported.
    name, *rest = (options.split or "").split("/")
    whole = "/".join([name, *(word for word in rest if word not in PARTS)])
    names = _part_names(connection, whole) if options.split else {}
    parts = {part: compile_query(connection, parse(f"split={quote(value)}")) for part, value in names.items()}
    kept, other_parts, warnings = on_whole_pages(connection, chosen, parts)
    before, after = (counting.totals(connection, selection).samples for selection in (chosen, kept))
    if before and not after:
        raise NotFoundError("This format holds only samples that were cut from a stored page, and none of these is.")
    if lost := before - after - len(other_parts):
        warnings.append(f"Left out {counted(lost, 'sample')}: this format holds only those with a stored page.")
    return kept, other_parts, warnings


def _about_lines(connection: Any, chosen: Filter, form: Format, options: Options) -> list[str]:
    """A warning if words or lines would be written as small squares."""
    if options.crop or not {"size", "model"} & set(form.options):
        return []
    from inkdb.corpus.query.text_lines import has_lines

    warning = (
        "Some samples are words or lines, which are too wide to read in a square. `export images --crop` keeps them."
    )
    return [warning] if has_lines(connection, chosen) else []


def _view(connection: Any, query: Query, options: Options) -> View | None:
    """The release that the options, or else the query, speak of."""
    if options.release is not None:
        return view_named(connection, options.release)
    named = compile_query(connection, query, run=options.run).view
    if options.split:
        with viewing(connection, named):
            return split_view(connection, split_row(connection, options.split.partition("/")[0]).id)
    return named


def _check_baseline(connection: Any, options: Options, is_folder: bool) -> None:
    """Its figure only means something to a reader who has the same split."""
    if options.baseline is None:
        return
    if not is_folder:
        raise UsageError("--baseline is for the data card, which only an export to a folder has.")
    split_id = run_row(connection, options.baseline).split_id
    if not options.split or split_row(connection, options.split.partition("/")[0]).id != split_id:
        remedy = f"inkdb train {options.release}" if options.release else "inkdb runs"
        raise UsageError(
            f"--baseline takes a run on the split that is exported with --split or --release. See: {remedy}"
        )


def _leaks(connection: Any, chosen: Filter, options: Options) -> list[str]:
    """About the splits that the options or the query use."""
    named = [split_row(connection, options.split.partition("/")[0]).id] if options.split else []
    return leaks_of(connection, [*named, *chosen.splits], with_copies=True)


def _describe_folder(job: Job, name: str, query: str) -> list[str]:
    """Adds the card, `croissant.json` and the checksums, and returns warnings."""
    from inkdb.exporters.documents.card import write_card
    from inkdb.exporters.documents.checksums import checksums, note_checksums
    from inkdb.exporters.documents.croissant import write_croissant
    from inkdb.exporters.documents.description import describe

    description, sums = describe(job), checksums(job.folder, job.parts)
    pictures = "dark on light, each at its own size" if job.options.crop else f"{job.size}×{job.size}, white on black"
    write_croissant(job, name, description, sums)
    write_card(job, name, FORMATS[name].about.format(pictures=pictures), query, description)
    note_checksums(job.folder, (sums | checksums(job.folder, (), sums)).items())
    return (
        []
        if description.licences
        else ["The data card names no licence. Give --licence, and --credit for whom to thank."]
    )


def _renumbered(job: Job, query: str) -> list[str]:
    """A warning if the rest of the split or corpus would number these classes differently.

    Another part of the same data may have classes that this one lacks.
    """
    if not query and not job.options.split:
        return []
    wider = parse(query).without(lambda term: term.field.split(".")[0] in ("split", "writer", "session"))
    everyone = compile_query(job.connection, wider)
    if job.options.split:
        whole = parse(f"split={quote(job.options.split.partition('/')[0])}")
        everyone = everyone.narrowed(compile_query(job.connection, whole).matches)
    theirs = replace(job, chosen=everyone).numbers
    if all(theirs.get(label, number) == number for label, number in job.numbers.items()):
        return []
    return [
        f"These samples lack the classes {some([label for label in theirs if label not in job.numbers])}, so an export "
        "of the others would number the classes differently. For one numbering, export the parts together with --split."
    ]


def _checked(name: str, destination: str, options: Options) -> Format:
    """The format called `name`, once the destination and the options are known to suit it."""
    if name not in FORMATS:
        raise UsageError(f"There is no format '{name}'.{nearest(name, FORMATS)} There is: {', '.join(FORMATS)}.")
    if not destination.strip() or destination == "-" or (is_url(destination) and name != "corpus"):
        raise UsageError("Name the file or folder to export to.")
    for option in ("size", "crop", "model", "run", "blank_unboxed"):
        if getattr(options, option) and option not in FORMATS[name].options:
            others = [other for other, form in FORMATS.items() if option in form.options]
            raise UsageError(f"--{option.replace('_', '-')} is for {', '.join(others)}, not for {name}.")
    if options.size is not None and (options.crop or not 8 <= options.size <= MAX_SIZE):
        raise UsageError(
            f"--size is from 8 to {MAX_SIZE} pixels, and does not go with --crop, which keeps each one's own."
        )
    check_languages(options.language)
    if name == "parquet":
        import_module("inkdb.exporters.formats.parquet").require_pyarrow()
    return FORMATS[name]


def _selected(
    connection: Any, chosen: Filter, form: Format, options: Options
) -> tuple[Filter, dict[str, Filter], dict[str, counting.Stats], list[str]]:
    """Narrow the chosen samples to the split, the run, and what the format can hold.

    Returns the narrowed filter, a filter for each part that has samples, each such part's counts, and warnings.
    """

    def within(outer: Filter, query: str) -> Filter:
        return outer.narrowed(compile_query(connection, parse(query)).matches)

    warnings = []
    chosen = chosen.narrowed(predicted(chosen.run_id)) if options.run else chosen
    chosen = chosen if form.module == "table" else replace(chosen, run_id=None)
    names = _part_names(connection, options.split) if options.split else {}
    if options.split:
        chosen = within(chosen, f"split={quote(options.split)}")
    before = counting.totals(connection, chosen)
    chosen = within(chosen, form.needs)
    lost = {"kind=ink": before.images, "labelled=yes": before.unlabelled}.get(form.needs, 0)
    if before.samples == lost and form.module != "corpus":
        cause = (
            f"This format holds only samples with {form.needs}, and none of these is." if lost else "No samples match."
        )
        raise NotFoundError(f"{cause} Nothing was exported. See what there is with: inkdb stats")
    if lost:
        warnings.append(f"Left out {counted(lost, 'sample')}: this format holds only those with {form.needs}.")
    if (
        not chosen.only_ok
        and form.module != "corpus"
        and counting.totals(connection, within(chosen, "status!=ok")).samples
    ):
        warnings.append("Some of the samples are held or rejected. Only their `status` beside the data says which.")
    parts = {part: within(chosen, f"split={quote(value)}") for part, value in names.items()}
    counts = {part: found for part, in_part in parts.items() if (found := counting.totals(connection, in_part)).samples}
    if not counts:
        return chosen, {WHOLE: chosen}, {WHOLE: counting.totals(connection, chosen) if lost else before}, warnings
    return chosen, {part: parts[part] for part in counts}, counts, warnings


def _part_names(connection: Any, asked: str) -> dict[str, str]:
    """Each part's name in the export, and in a query.

    The folds of a split are `fold0` and so on, unless one is named.
    """
    name, *rest = asked.split("/")
    split = split_row(connection, name)
    if rest and rest[-1] in PARTS:
        return {rest[-1]: asked}
    if split.folds > 1 and not rest:
        return {f"fold{fold}": f"{name}/{fold}/test" for fold in range(split.folds)}
    return {part: f"{asked}/{part}" for part in PARTS}
