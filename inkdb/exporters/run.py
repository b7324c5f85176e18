"""Checks a request to export, and runs its exporter.

A view makes a connection read the samples as a release froze them. With None, it reads the corpus as it is now.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from inkdb.corpus.db.database import Database
from inkdb.corpus.db.views import View, viewing
from inkdb.corpus.query.compile import Filter, compile_query
from inkdb.corpus.query.lookup import run_row, split_row
from inkdb.corpus.query.releases import release_in_view, split_view, view_named
from inkdb.corpus.query.syntax import Query, parse, quote
from inkdb.corpus.releases.concerns import withdrawn_consent
from inkdb.corpus.releases.read import described
from inkdb.corpus.runs.read import runs_with_erased_writers
from inkdb.corpus.splits.leaks import leaks_of
from inkdb.errors import UsageError, nearest
from inkdb.exporters.job import Job, Options, PageDecoder
from inkdb.exporters.selecting import select, select_on_pages
from inkdb.exporters.staging import staged
from inkdb.files.urls import is_url, without_password
from inkdb.records import Progress
from inkdb.text.names import some
from inkdb.vocabularies.languages import check_languages

MIN_SIZE, MAX_SIZE = 8, 1024  # pixels
_OTHER_IDS = (
    "The export has the ids that the samples had where the release was made. In this corpus they have others, "
    "so do not use the export's ids in queries here."
)


@dataclass(frozen=True)
class Format:
    """An export format: the module in `formats` that writes it, and what it accepts."""

    module: str
    about: str = ""  # for the data card. A format without it is always a single file, and has no card
    options: tuple[str, ...] = ()  # which it takes of size, crop, model, run and blank_unboxed
    needs: str = ""  # a query for the samples that it can hold
    suffixes: tuple[str, ...] = ()  # a destination with one of these is a single file
    of_pages: bool = False  # it holds whole pages, so only samples that were cut from one


_TRACES = "samples.csv gives each one's id, writer, label and source."
_PICTURES = "Pictures are {pictures}."
FORMATS = {
    "unipen": Format("unipen", f"They are in UNIPEN 1.0, in UTF-8. {_TRACES}", needs="kind=ink"),
    "inkml": Format("inkml", f"They are in InkML, one traceGroup each. {_TRACES}", needs="kind=ink"),
    "points": Format("points", needs="kind=ink"),
    "images": Format("images", f"{_PICTURES} metadata.jsonl has the exact labels.", options=("size", "crop")),
    "idx": Format("idx", f"They are in MNIST's IDX format. {_PICTURES}", options=("size",), needs="labelled=yes"),
    "npz": Format("npz", options=("size",)),
    "parquet": Format(
        "parquet", f"{_PICTURES} In strokes, y points down.", options=("size", "crop"), suffixes=(".parquet", ".pq")
    ),
    "libsvm": Format(
        "libsvm",
        "They are feature vectors in LIBSVM's format.",
        options=("model",),
        needs="labelled=yes",
        suffixes=(".libsvm", ".svm", ".txt"),
    ),
    "coco": Format(
        "coco",
        "They are boxes on pages, in COCO's format.",
        options=("blank_unboxed",),
        needs="labelled=yes",
        of_pages=True,
    ),
    "yolo": Format(
        "yolo",
        "They are boxes on pages, in YOLO's format.",
        options=("blank_unboxed",),
        needs="labelled=yes",
        of_pages=True,
    ),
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
    path = Path(destination).expanduser()
    with database.read() as connection, viewing(connection, view := _view(connection, parsed, options)):
        release = release_in_view(connection)
        takes_split_of_release = options.release and not options.split and name != "corpus"
        if release and takes_split_of_release:
            options = replace(options, split=release.facts["split"])
        is_folder = _is_folder(name, destination, options)
        _check_baseline(connection, options, is_folder)

        is_corpus_without_query = name == "corpus" and not query
        any_status = bool(options.release) or is_corpus_without_query  # held and rejected samples match too
        matching = compile_query(connection, parsed, run=options.run, any_status=any_status, view=view)
        selecting = select_on_pages if form.of_pages else select
        selected = selecting(connection, matching, name, form.needs, options)
        chosen = selected.chosen
        warnings = selected.warnings + _about_lines(connection, chosen, form, options)
        if release:
            warnings += described(connection, release).warnings
        warnings += withdrawn_consent(connection, chosen)
        warnings += _leaks(connection, chosen, options)

        if name == "corpus":
            from inkdb.exporters.formats.corpus import write_corpus

            part = chosen if query or options.split or view else None  # None copies everything
            if part is None:
                warnings += _about_erased_writers(connection)
            if part is not None or options.anonymize:
                warnings += _about_erasures_left_out(connection)
            count = write_corpus(connection, destination, part, options, database.path, progress)
            return Export(name, without_password(destination), count, {}, tuple(warnings))
        with staged(
            path, is_folder=is_folder, force=options.force, protected=database.path, warn=warnings.append
        ) as folder:
            job = Job(
                connection=connection,
                chosen=chosen,
                parts=selected.parts,
                counts=selected.counts,
                options=options,
                folder=folder,
                file_name=None if is_folder else path.name,
                progress=progress,
                decode=decode,
                other_parts=selected.other_parts,
            )
            warnings += _write(job, name, query)
    sizes = {part: stats.samples for part, stats in job.counts.items() if part}
    return Export(name, os.fspath(path), job.total, sizes, tuple(warnings))


def _write(job: Job, name: str, query: str) -> list[str]:
    """Write the job in the format `name`, with a folder's documents, and return warnings."""
    write: Callable[[Job], None] = import_module(f"inkdb.exporters.formats.{FORMATS[name].module}").write
    write(job)
    warnings = list(job.warnings)
    if name in ("idx", "npz", "libsvm"):
        warnings += _renumbered(job, query)
    if job.file_name is None:
        warnings += _describe_folder(job, name, query)
    if job.first_ids:  # a merge has changed some ids since the release was made
        warnings.append(_OTHER_IDS)
    return warnings


def _is_folder(name: str, destination: str, options: Options) -> bool:
    """Whether an export in the format `name` is a folder, and not a single file.

    A format that has a data card makes a folder, unless `destination` ends in one of its single-file suffixes.
    """
    if name == "libsvm" and options.split:  # each part needs a file
        return True
    form = FORMATS[name]
    return bool(form.about) and not destination.lower().endswith(form.suffixes)


def _about_erased_writers(connection: Any) -> list[str]:
    """A warning if a copy of the whole corpus would have a model that learnt from an erased writer."""
    runs = runs_with_erased_writers(connection)
    if not runs:
        return []
    return [
        f"The run {some(runs)} has a model that learnt from an erased writer, and the copy has it too. "
        "Remove it with: inkdb runs --delete RUN"
    ]


def _about_erasures_left_out(connection: Any) -> list[str]:
    """A warning, for a partial or anonymous copy of the corpus, if there is a record of erasures that it leaves out."""
    from inkdb.corpus.upkeep.erased import has_erasures

    if not has_erasures(connection):
        return []
    return [
        "This corpus has a record of erased writers, which a partial or anonymous copy leaves out. So merging this "
        "copy tells nobody of those withdrawals. Ask whoever has such a writer's samples to use `writers erase`, or "
        "send them a whole copy to merge: one made with no query, --split, --release or --anonymize."
    ]


def _about_lines(connection: Any, chosen: Filter, form: Format, options: Options) -> list[str]:
    """Return a warning if the format `form` would shrink chosen samples that are words or lines into small squares."""
    draws_in_squares = "size" in form.options or "model" in form.options
    if options.crop or not draws_in_squares:
        return []
    from inkdb.corpus.query.text_lines import has_lines

    warning = (
        "Some samples are words or lines, which are too wide to read in a square. `export images --crop` keeps them."
    )
    return [warning] if has_lines(connection, chosen) else []


def _view(connection: Any, query: Query, options: Options) -> View | None:
    """Return the view of the release to export from, or None for the corpus as it is.

    --release decides first, then the release that froze the --split, and with neither option the query.
    """
    if options.release is not None:
        return view_named(connection, options.release)
    named = compile_query(connection, query, run=options.run).view
    if options.split:
        with viewing(connection, named):
            return split_view(connection, split_row(connection, options.split_name).id)
    return named


def _check_baseline(connection: Any, options: Options, is_folder: bool) -> None:
    """Refuse a baseline that is not of the exported split, or that has no data card to go on."""
    if options.baseline is None:
        return
    if not is_folder:
        raise UsageError("--baseline is for the data card, which only an export to a folder has.")
    split_id = run_row(connection, options.baseline).split_id
    if not options.split or split_row(connection, options.split_name).id != split_id:
        remedy = f"inkdb train {options.release}" if options.release else "inkdb runs"
        raise UsageError(
            f"--baseline takes a run on the split that is exported with --split or --release. See: {remedy}"
        )


def _leaks(connection: Any, chosen: Filter, options: Options) -> list[str]:
    """Return warnings about writers or copies on more than one side of a split that the options or the query use."""
    named = [split_row(connection, options.split_name).id] if options.split else []
    return leaks_of(connection, [*named, *chosen.splits], with_copies=True)


def _describe_folder(job: Job, name: str, query: str) -> list[str]:
    """Add the data card, `croissant.json` and the checksums to the job's folder. Return a warning if it has no licence.

    `name` is the format's, and `query` is the user's text, which the card quotes.
    """
    from inkdb.exporters.documents.card import write_card
    from inkdb.exporters.documents.checksums import checksums, note_checksums
    from inkdb.exporters.documents.croissant import write_croissant
    from inkdb.exporters.documents.description import describe

    description = describe(job)
    data_sums = checksums(job.folder, job.parts)
    pictures = "dark on light, each at its own size" if job.options.crop else f"{job.size}×{job.size}, white on black"
    write_croissant(job, name, description, data_sums)
    write_card(job, name, FORMATS[name].about.format(pictures=pictures), query, description)
    document_sums = checksums(job.folder, parts=(), known=data_sums)
    note_checksums(job.folder, (data_sums | document_sums).items())
    if description.licences:
        return []
    return ["The data card names no licence. Give --licence, and --credit for whom to thank."]


def _renumbered(job: Job, query: str) -> list[str]:
    """A warning if the rest of the split or corpus would number these classes differently.

    Another part of the same data may have classes that this one lacks.
    """
    if not query and not job.options.split:
        return []
    # Widen the selection to every part, writer and session, and see how that would number its labels.
    wider = parse(query).without(lambda term: term.field.split(".")[0] in ("split", "writer", "session"))
    everyone = compile_query(job.connection, wider)
    if job.options.split:
        whole = parse(f"split={quote(job.options.split_name)}")
        everyone = everyone.narrowed(compile_query(job.connection, whole).matches)
    wider_numbers = replace(job, chosen=everyone).numbers
    if all(wider_numbers.get(label, number) == number for label, number in job.numbers.items()):
        return []
    missing = [label for label in wider_numbers if label not in job.numbers]
    return [
        f"These samples lack the classes {some(missing)}, so an export "
        "of the others would number the classes differently. For one numbering, export the parts together with --split."
    ]


def _checked(name: str, destination: str, options: Options) -> Format:
    """The format called `name`, once the destination and the options are known to suit it."""
    if name not in FORMATS:
        raise UsageError(f"There is no format '{name}'.{nearest(name, FORMATS)} There is: {', '.join(FORMATS)}.")
    is_unfit_url = is_url(destination) and name != "corpus"  # only a corpus can go to a server
    if not destination.strip() or destination == "-" or is_unfit_url:
        raise UsageError("Name the file or folder to export to.")
    for option in ("size", "crop", "model", "run", "blank_unboxed"):
        if getattr(options, option) and option not in FORMATS[name].options:
            others = [other for other, form in FORMATS.items() if option in form.options]
            raise UsageError(f"--{option.replace('_', '-')} is for {', '.join(others)}, not for {name}.")
    if options.size is not None and (options.crop or not MIN_SIZE <= options.size <= MAX_SIZE):
        raise UsageError(
            f"--size is from {MIN_SIZE} to {MAX_SIZE} pixels, and does not go with --crop, which keeps each one's own."
        )
    check_languages(options.language)
    if name == "parquet":
        import_module("inkdb.exporters.formats.parquet").require_pyarrow()
    return FORMATS[name]
