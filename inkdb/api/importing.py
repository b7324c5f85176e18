"""Runs an importer over files and into the corpus."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypedDict

from inkdb.api.files import files_under
from inkdb.corpus.database import Database
from inkdb.corpus.summary import ImportSummary
from inkdb.errors import CorpusError, InputError, UsageError, nearest
from inkdb.records import Problem, Progress, Reading, no_progress
from inkdb.text.names import counted, some, storable

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Sequence[PathLike]
ENTRY_POINTS = "inkdb.importers"


class Importer(Protocol):
    """A class in the entry-point group `inkdb.importers`. Its constructor takes the format's own options."""

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        """One reading for each file. `given` are the files and folders as the user named them."""


class ImportOptions(TypedDict, total=False):
    """The keyword arguments that every import takes; they mean what the command's options do."""

    session: str | None
    writer: str | None
    writer_prefix: str | None
    pattern: str | None
    label_map: PathLike | None
    update: bool
    dry_run: bool
    progress: Progress


def _importer(name: str, settings: Mapping[str, Any]) -> Importer:
    from importlib.metadata import entry_points

    known = entry_points(group=ENTRY_POINTS)
    if name not in known.names:
        raise UsageError(
            f"There is no importer '{name}'.{nearest(name, known.names)} Installed: {some(sorted(known.names))}."
        )
    importer: Importer = known[name].load()(**settings)
    return importer


def _plain(options: Mapping[str, Any]) -> dict[str, Any]:
    return {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in options.items() if v is not None}


def run_import(
    database: Database, name: str, paths: Paths, settings: Mapping[str, Any], options: ImportOptions
) -> ImportSummary:
    from inkdb.api.naming import Naming
    from inkdb.corpus.ingest import Ingest

    if unknown := set(options) - set(ImportOptions.__annotations__):
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    given = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    settings, shared = _plain(settings), _plain(options)
    progress, dry_run = shared.pop("progress", no_progress), shared.pop("dry_run", False)
    naming = Naming(*(shared.get(key) for key in ("session", "writer", "writer_prefix", "pattern", "label_map")))
    if naming.pattern and "label" in naming.pattern.names and (both := {"layout", "label"} & set(settings)):
        raise UsageError(f"Both --{both.pop()} and the pattern's {{label}} give labels. Use one of them.")
    importer, files, named = _importer(name, settings), files_under(given), set(given)
    recorded = {key: storable(value) if isinstance(value, str) else value for key, value in (settings | shared).items()}
    ingest = Ingest(database, name, recorded, map(storable, files), update=shared.get("update", False), dry_run=dry_run)
    summary = ingest.summary
    try:
        progress("Importing", 0, len(files))
        for done, reading in enumerate(importer.read(files, given), 1):
            if reading.foreign and reading.path in named:
                reading.problems.append(Problem(reading.path, None, reading.foreign))
            elif reading.foreign:
                summary.skipped.append(reading.path)
            naming.apply(reading)
            reading.path = storable(reading.path)
            ingest.add(reading)
            progress("Importing", done, len(files))
        ingest.finish()
    except KeyboardInterrupt as interrupt:
        landed = counted(0 if dry_run else summary.added, "sample")
        interrupt.add_note(f"{landed} landed, in whole files. The same command adds the rest.")
        raise
    except CorpusError as error:
        if not summary.added:
            raise
        summary.problems.append(Problem(str(database.path), None, f"the import stopped early. {error}"))
    summary.warnings += naming.warnings()
    if summary.failed and not summary.problems:
        told = "".join(f" {warning}" for warning in summary.warnings[:3])
        raise InputError(
            f"{some(given, 3)}: no samples in {counted(len(files), 'file')}.{told} Check the path and the format."
        )
    return summary
