"""Cuts stored scans again. It is an `import pages --update` that needs no files."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from itertools import groupby
from typing import Any

from inkdb.api.importing import PathLike, importer_named, lend_references, plain, take_in
from inkdb.api.naming import Naming
from inkdb.corpus.db.database import Database
from inkdb.corpus.ingest.provenance import StoredPage, scan_of, stored_pages
from inkdb.corpus.ingest.run import Ingest
from inkdb.corpus.ingest.summary import ImportSummary
from inkdb.corpus.query.compile import Filter
from inkdb.errors import NotFoundError, UsageError
from inkdb.records import Progress, Reading, Writer
from inkdb.text.archives import is_file

_CARRIED = ("binarize", "rtl", "rotate", "region", "blank", "font")  # these hold unless they are given anew


def recut(
    database: Database,
    chosen: Filter,
    given: Mapping[str, Any],
    *,
    label_map: PathLike | None,
    dry_run: bool,
    progress: Progress,
) -> ImportSummary:
    settings, map_path = plain(given), plain({"path": label_map}).get("path")
    if not settings.keys() & {"layout", "layouts", "label"}:
        raise UsageError("Say what the pages hold, with --layout, --layouts or --label.")
    with database.read() as connection:
        pages = stored_pages(connection, chosen)
    if not pages:
        raise NotFoundError("No sample that was cut from a page matches. List the pages with: inkdb stats --by source")
    if map_path is None and (maps := {page.options["label_map"] for page in pages if "label_map" in page.options}):
        raise UsageError(f"These pages were imported with the label map {min(maps)}. Give --label-map again.")
    for option in sorted({"blank", "font"} - settings.keys()):
        for path in {page.options.get(option, "none") for page in pages} - {"none"}:
            if not is_file(path):
                raise UsageError(
                    f"These pages were imported with --{option} {path}, which is not here. "
                    f"Give its place, or --{option} none."
                )
    paths = [page.path for page in pages]
    ingest = Ingest(database, "pages", settings, paths, update=True, dry_run=dry_run, readmit=True, command="recut")
    if len(bases := {page.options.get("code_points") for page in pages}) > 1:
        raise UsageError("Only some of these pages were imported with --code-points. Cut each kind on its own.")
    naming = Naming(label_map=map_path, code_points=bases.pop())
    return take_in(ingest, _readings(database, pages, settings, naming), naming, paths, len(pages), progress)


def _readings(
    database: Database, pages: Sequence[StoredPage], settings: Mapping[str, Any], naming: Naming
) -> Iterator[Reading]:
    def loaded(page: StoredPage) -> Reading:
        with database.read() as connection:
            return Reading(page.path, page.sha256, scan=scan_of(connection, page.source_id))

    for carried, group in groupby(pages, lambda page: {k: page.options[k] for k in _CARRIED if k in page.options}):
        own = list(group)
        importer: Any = importer_named("pages", {**carried, **settings})
        lend_references(importer, database, naming)
        with closing(importer.read_scans(map(loaded, own))) as readings:
            yield from map(_as_before, own, readings)


def _as_before(page: StoredPage, reading: Reading) -> Reading:
    """Give the new cuts the writer, session and attributes that the page was imported with."""
    attributes = {name: value for name, value in page.attributes.items() if name not in ("rotation", "zoom")}
    writer = Writer(page.writer) if page.writer else None
    for found in reading.samples:
        found.writer, found.session, found.attributes = writer, page.session, {**attributes, **found.attributes}
    return reading
