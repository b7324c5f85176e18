"""Cuts scans that are in memory, and stores the result in a second step."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from inkdb.api.importing import context_of, take_in
from inkdb.api.installed import importer_named
from inkdb.api.naming import Naming
from inkdb.api.recutting import as_before, store_again
from inkdb.corpus.db.database import Database
from inkdb.corpus.ingest.cut_options import CUTTER
from inkdb.corpus.ingest.provenance import StoredScan
from inkdb.corpus.ingest.run import Ingest
from inkdb.corpus.ingest.summary import ImportSummary
from inkdb.records import Reading, no_progress


@dataclass(frozen=True, eq=False)
class ScanFile:
    """A file of pages. `stored` is what the corpus knows of it, unless it is new."""

    name: str
    sha256: str
    data: bytes = field(repr=False)
    stored: StoredScan | None = None


def cut_pages(
    database: Database, pages: Mapping[ScanFile, Sequence[int]], settings: Mapping[str, Any]
) -> dict[ScanFile, Reading]:
    """Cut some pages of each file with the page importer's `settings`. Nothing is stored.

    `pages` has the numbers of the pages to cut in each file. The result has each file's samples and problems.
    """
    importer = importer_named(CUTTER, {**settings, "jobs": 1})
    importer.begin(context_of(database, Naming(), options={}))
    wanted = [
        Reading(file.name, file.sha256, scan=file.data, only_pages=frozenset(numbers))
        for file, numbers in pages.items()
    ]
    with closing(importer.read_scans(wanted)) as readings:
        return dict(zip(pages, readings, strict=True))


def store_cuts(
    database: Database, readings: Mapping[ScanFile, Reading], settings: Mapping[str, Any], session: str | None
) -> ImportSummary:
    """Store the `readings` that `cut_pages` gave with these `settings`, and return the summary.

    New files are one import, into `session`. Files that the corpus has are one change, and keep their sessions. The
    files must all be of one kind: if any is in the corpus, the new ones are ignored.
    """
    scans = []
    corrected = []
    for file, reading in readings.items():
        if file.stored:
            scans.append(file.stored)
            corrected.append(as_before(file.stored, reading))
    if scans:
        return store_again(
            database, CUTTER, scans, corrected, dict(settings), Naming(), dry_run=False, progress=no_progress
        )
    names = [file.name for file in readings]
    options = {**settings, "session": session} if session else settings
    ingest = Ingest(database, CUTTER, options, names, update=False, dry_run=False)
    return take_in(ingest, readings.values(), Naming(session=session), names, len(names), no_progress, importer=CUTTER)
