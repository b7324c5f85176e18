"""Runs an importer over files and into the corpus.

An importer gives a `Reading` for each file, with its samples, problems and notes. `foreign` says why the file is not of
the importer's format at all, and `explained` that its problems already say what to do. `left_out` counts the labelled
groups of ink that were not taken, by level. `recut_with` has words for `inkdb recut` that may settle a held page.
"""

import os
from collections import Counter
from collections.abc import Generator, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

from inkdb.api.files import files_under
from inkdb.api.installed import importer_named, with_defaults
from inkdb.corpus.db.database import Database
from inkdb.corpus.ingest.summary import ImportSummary
from inkdb.errors import InkdbError, InputError
from inkdb.files.formats import BUILT_IN, advice, importer_for, way_forward
from inkdb.files.paths import expanded
from inkdb.importer import ImportContext, ImportEnding
from inkdb.records import Found, Packed, Problem, Progress, Reading, no_progress
from inkdb.text.names import counted, printable, some, storable

if TYPE_CHECKING:
    from inkdb.api.naming import Naming
    from inkdb.corpus.ingest.run import Ingest

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Sequence[PathLike]
SHOWN = 4  # samples that a summary draws
PREVIEW_COLUMNS = 18  # the width of each
MOST_NOTES = 8  # in a summary
MOST_ADVISED = 20  # of the files that were passed over, so many are opened to see what they are
EXAMPLES_OF_KIND = 3  # those are the first so many with each extension, and the last
MOST_WARNINGS = 3  # in the error of an import that found nothing


class ImportOptions(TypedDict, total=False):
    """The keyword arguments that every import takes.

    `session` is the collection session, by default a new `import-N`. `writer` is the writer of all the samples, and
    `writer_prefix` is put before every writer's name. `pattern` takes fields from each path, as in
    `usr{writer}/{label}t*.txt`. `label_map` is a file of two columns: the label as found, and the label to store. With
    `code_points`, the labels are numbers in that base, after any map.

    `update` applies corrections to files that were imported before. `readmit` takes in samples whose writer was erased.
    With `dry_run`, nothing is stored. `progress` is called with a step's name, how much is done, and the total.
    """

    session: str | None
    writer: str | None
    writer_prefix: str | None
    pattern: str | None
    label_map: PathLike | None
    code_points: Literal["decimal", "hex"] | None
    update: bool
    readmit: bool
    dry_run: bool
    progress: Progress


def context_of(database: Database, naming: "Naming", options: Mapping[str, Any]) -> ImportContext:
    """Return what an importer is told before it reads: the options, the pattern's fields, and ways to read the corpus.

    `naming` has the user's pattern and label map, and `options` are those that every import takes.
    """
    from inkdb.corpus.collecting.sheets import PrintedPages
    from inkdb.corpus.ingest.references import CorpusReferences

    fields = frozenset(naming.pattern.names if naming.pattern else ())
    return ImportContext(dict(options), fields, CorpusReferences(database, naming.class_of), PrintedPages(database))


def plain(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are not None, with paths as strings."""
    given = {name: value for name, value in options.items() if value is not None}
    return {name: os.fspath(value) if isinstance(value, os.PathLike) else value for name, value in given.items()}


def recordable(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options with their texts made fit to store in the record of an import."""
    return {key: storable(value) if isinstance(value, str) else value for key, value in options.items()}


def run_import(
    database: Database, name: str, paths: Paths, settings: Mapping[str, Any], options: ImportOptions
) -> ImportSummary:
    """Import `paths` with the importer that is installed as `name`.

    `settings` are that importer's own options, and `options` are those that every import takes.
    """
    from inkdb.api.naming import Naming
    from inkdb.corpus.ingest.run import Ingest

    if unknown := set(options) - set(ImportOptions.__annotations__):
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    typed = [paths] if isinstance(paths, str | os.PathLike) else paths
    given = [match for path in typed for match in expanded(os.fspath(path))]
    settings = plain(settings)
    shared = plain(options)
    progress = shared.pop("progress", no_progress)
    dry_run = shared.pop("dry_run", False)
    importer = with_defaults(importer_named(name, settings))
    files = files_under(given, in_archives=importer.reads_archives)
    naming = Naming(
        session=shared.get("session"),
        writer=shared.get("writer"),
        prefix=shared.get("writer_prefix"),
        pattern=shared.get("pattern"),
        default_pattern=importer.default_pattern,
        code_points=shared.get("code_points"),
        label_map=shared.get("label_map"),
    )
    importer.begin(context_of(database, naming, shared))
    readmit = shared.pop("readmit", False)
    recorded = recordable(settings | shared)
    ingest = Ingest(
        database,
        name,
        recorded,
        map(storable, files),
        update=shared.get("update", False),
        dry_run=dry_run,
        readmit=readmit,
    )
    readings = importer.read_packed(files, given)
    shown = SHOWN if importer.previews else 0
    summary = take_in(ingest, readings, naming, given, len(files), progress, importer=name, shown=shown)
    ending = ImportEnding(naming.by_default, summary.skipped, dry_run)
    importer.finish(ending)
    summary.warnings += ending.warnings
    summary.missing += ending.missing
    return summary


def take_in(
    ingest: "Ingest",
    readings: Iterable[Reading],
    naming: "Naming",
    given: Sequence[str],
    total: int,
    progress: Progress,
    *,
    importer: str,
    shown: int = 0,
) -> ImportSummary:
    """Name and store the samples of each reading, and return the finished summary.

    `given` are the paths that the user named: a file among them must be of the format. `total` is the number of files,
    `importer` is the importer's name, and `shown` samples are drawn in the summary.

    `naming` gives the samples their labels, writers and sessions, and `ingest` stores them. An error after some samples
    have been stored becomes a problem in the summary. Finding no samples, and no problem to explain that, raises
    `InputError`.
    """
    named = set(given)
    summary = ingest.summary
    drawn: list[Found] = []
    left_out = Counter[str]()
    try:
        progress("Importing", 0, total)
        for done, reading in enumerate(readings, 1):
            is_unreadable = not reading.samples and (reading.foreign or reading.problems)
            if reading.foreign and reading.path not in named:
                summary.skipped.append(reading.path)
            elif is_unreadable and not reading.explained:
                _refuse(reading, importer)
            naming.apply(reading)
            left_out.update(reading.left_out)
            if reading.samples:
                new_notes = [note for note in reading.notes if note not in summary.notes]
                summary.notes += new_notes[: MOST_NOTES - len(summary.notes)]
                drawn += _spread(reading.samples, shown - len(drawn))
            reading.path = storable(reading.path)
            if reading.recut_with and reading.samples:
                summary.recut_with += [(reading.path, *words) for words in reading.recut_with]
            ingest.add(reading)
            progress("Importing", min(done, total), total)
        ingest.finish()
    except KeyboardInterrupt as interrupt:
        landed = counted(0 if summary.dry_run else summary.added, "sample")
        interrupt.add_note(f"{landed} landed, in whole files. The same command adds the rest.")
        raise
    except InkdbError as error:
        if not summary.added or summary.dry_run:
            raise
        summary.problems.append(Problem(given[0], None, f"the import stopped early. {error}"))
    finally:
        if isinstance(readings, Generator):
            readings.close()  # stops the importer's workers now
    summary.warnings += naming.warnings(given[0] if given else "")
    summary.preview = _preview(drawn)
    if left_out:
        levels = ", ".join(f"{count:,} of the level {level}" for level, count in left_out.most_common(MOST_NOTES))
        summary.notes.append(f"Labelled groups of ink that were left out: {levels}. --level takes those instead.")
    if not summary.failed:  # it has failed if nothing from the files is in the corpus, not even from before
        summary.warnings += _about_skipped(summary.skipped, importer)
    if summary.failed and not summary.problems:
        warnings = "".join(f" {warning}" for warning in summary.warnings[:MOST_WARNINGS])
        remedy = _remedy_for_skipped(summary.skipped, importer)
        raise InputError(f"{some(given, 3)}: no samples in {counted(total, 'file')}.{warnings} {remedy}")
    return summary


def _remedy_for_skipped(skipped: Sequence[str], importer: str) -> str:
    """What to try when an import found no samples: another importer, if one reads a file that was passed over."""
    boxes_first = sorted(_of_each_kind(skipped), key=lambda path: importer_for(path) != "boxes")
    for path in boxes_first:
        if hint := advice(path, importer):
            return f"{path} is of another kind. {hint}"
    return "Check the path and the format."


def _of_each_kind(paths: Sequence[str]) -> list[str]:
    """The first few and the last of the files with each extension."""
    by_suffix: dict[str, list[str]] = {}
    for path in paths:
        by_suffix.setdefault(os.path.splitext(path)[1].lower(), []).append(path)
    examples = []
    for files in by_suffix.values():
        examples += [*files[:EXAMPLES_OF_KIND], files[-1]]
    return list(dict.fromkeys(examples))[:MOST_ADVISED]


def _about_skipped(skipped: Sequence[str], importer: str) -> list[Problem]:
    """A warning if a file that was passed over seems to have data that the user wants.

    That is a data set in a well-known format that no importer reads, or bounding boxes for the importer `boxes`.
    """
    for path in _of_each_kind(skipped):
        if remedy_for_format := way_forward(path):
            return [Problem(storable(path), line=None, message=f"was passed over. {remedy_for_format}")]
        if importer != "boxes" and importer_for(path) == "boxes":
            message = "has boxes, which were not read. Use `inkdb import boxes`."
            return [Problem(storable(path), line=None, message=message)]
    return []


def _refuse(reading: Reading, importer: str) -> None:
    """Add to a reading the problem that its file is not of the format of the importer named `importer`.

    `reading.foreign` is that importer's own reason, if it gave one. Where there is advice for the file, such as another
    importer to use, it replaces the reading's other problems.
    """
    if not reading.foreign and importer not in BUILT_IN:  # a plug-in's own problems are left as they are
        return
    if hint := advice(reading.path, importer):
        cause = f"is not for `import {importer}`"
        if reading.foreign:
            first_sentence = reading.foreign.partition(". ")[0]
            cause = first_sentence.rstrip(".")
        reading.problems = [Problem(reading.path, None, f"{cause}. {hint}")]
    elif reading.foreign:
        reading.problems.append(Problem(reading.path, None, reading.foreign))


def _spread(samples: Sequence[Found], count: int) -> list[Found]:
    """Up to `count` of the samples, evenly spaced: 3 of 10 are those at 0, 3 and 6."""
    if count <= 0:
        return []
    step = max(len(samples) // count, 1)
    return list(samples[::step][:count])


def _preview(drawn: Sequence[Found]) -> list[str]:
    """Lines of text that draw the samples side by side, above their labels."""
    from inkdb.blobs import unpack
    from inkdb.imaging.text_art import as_text

    if not drawn:
        return []
    pictures = []
    labels = []
    for found in drawn:
        data = unpack(found.data) if isinstance(found.data, Packed) else found.data
        pictures.append(as_text(data, PREVIEW_COLUMNS))
        label = printable(found.label or "(no label)")
        labels.append(label[:PREVIEW_COLUMNS].ljust(PREVIEW_COLUMNS))
    # Each picture is a list of lines, so a row has one line of each.
    rows: list[Sequence[str]] = [*zip(*pictures, strict=False), labels]
    return ["  ".join(row).rstrip() for row in rows]
