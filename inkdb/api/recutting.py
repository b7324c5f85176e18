"""Cuts stored scans again. It is an `import pages --update` that needs no files.

A `StoredScan` is a file of pages in the corpus. Its `format` is the name of the importer that brought it, and its
`options` are those of that import. Each of its pages has the options of its latest cut. A `Reading` is what an importer
makes of one file. `CUTTER` is the name of the importer that cuts any scan.
"""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import groupby
from typing import Any, NamedTuple

from inkdb.api.importing import PathLike, context_of, plain, take_in
from inkdb.api.installed import importer_class, importer_named
from inkdb.api.naming import Naming
from inkdb.corpus.db.database import Database
from inkdb.corpus.ingest.cut_options import CARRIED, CUTTER, carried
from inkdb.corpus.ingest.provenance import StoredPage, StoredScan, scan_of, stored_scans
from inkdb.corpus.ingest.run import Ingest
from inkdb.corpus.ingest.summary import ImportSummary
from inkdb.corpus.query.compile import Filter
from inkdb.errors import NotFoundError, UsageError
from inkdb.files.archives import is_file
from inkdb.importer import Importer
from inkdb.records import Found, Problem, Progress, Reading, Writer

SHEETS = "sheets"  # the importer for the sheets that inkdb printed, whose cells and labels are known


class _Part(NamedTuple):
    """The pages of a scan that are cut with the same `options`. `pages` has their numbers, or is None for all."""

    scan: StoredScan
    pages: frozenset[int] | None
    options: dict[str, Any]


def recut(
    database: Database,
    chosen: Filter,
    given: Mapping[str, Any],
    *,
    label_map: PathLike | None,
    dry_run: bool,
    progress: Progress,
) -> ImportSummary:
    """Cut the pages of the chosen samples with the `given` settings. Each keeps its writer and its session.

    `given` are options of `import pages`, of which those that are None are ignored. A printed sheet takes only
    `overlay`, and a scan whose importer forbids another cut is left alone with a warning.
    """
    settings = plain(given)
    with database.read() as connection:
        matching = stored_scans(connection, chosen)
    if not matching:
        raise NotFoundError("No sample that was cut from a page matches. List the pages with: inkdb stats --by source")
    left_alone = [_left_alone(scan) for scan in matching if not _allows_recut(scan)]
    sheets = [scan for scan in matching if scan.format == SHEETS]
    pages = [scan for scan in matching if _allows_recut(scan) and scan.format != SHEETS]
    if not (pages or sheets):
        raise UsageError(str(left_alone[0]))
    if pages and not settings.keys() & {"layout", "layouts", "label"}:
        raise UsageError("Say what the pages hold, with --layout, --layouts or --label.")
    summary = ImportSummary(dry_run=dry_run)
    if pages:
        naming = _naming(pages, label_map)
        _refuse_lost_files(pages, settings)
        summary = _cut_again(database, CUTTER, pages, settings, naming, dry_run, progress)
    if sheets:
        sheet_settings = {name: value for name, value in settings.items() if name == "overlay"}
        _add_to(summary, _cut_again(database, SHEETS, sheets, sheet_settings, Naming(), dry_run, progress))
        if sheet_settings != settings or label_map:
            message = "has printed sheets, which know their own cells and labels. Only --overlay applies to them."
            summary.warnings.append(Problem(sheets[0].path, None, message))
    summary.warnings += left_alone
    return summary


def _cut_again(
    database: Database,
    cutter: str,
    scans: Sequence[StoredScan],
    settings: dict[str, Any],
    naming: Naming,
    dry_run: bool,
    progress: Progress,
) -> ImportSummary:
    """Cut stored scans with the importer that is named `cutter`, and store the result as one change."""
    readings = _readings(database, cutter, scans, settings, naming)
    return store_again(database, cutter, scans, readings, settings, naming, dry_run, progress)


def store_again(
    database: Database,
    cutter: str,
    scans: Sequence[StoredScan],
    readings: Iterable[Reading],
    settings: dict[str, Any],
    naming: Naming,
    dry_run: bool,
    progress: Progress,
) -> ImportSummary:
    """Store new `readings` of stored `scans` as one change, which updates their samples, and return its summary.

    `cutter` names the importer that made the readings, and `settings` are its options, for the record. `naming` maps
    the labels. A new sample gets the writer that its page has in the corpus. Each page that changes keeps its own
    options with `settings` on top, for its next cut.
    """
    by_path = {(scan.path, scan.sha256): scan for scan in scans}
    by_hash = {scan.sha256: scan for scan in scans}

    def writer_of(reading: Reading, found: Found) -> int | None:
        """Return the id of the writer of the stored page that the new cut `found` is on, or None."""
        page = _stored_page(by_path[reading.path, reading.sha256], found)
        return page and page.writer_id

    def options_of(sha256: str, number: int) -> dict[str, Any] | None:
        """Return the options that a page was cut with, or None if its file is not among the scans."""
        return {**by_hash[sha256].page(number).options, **settings} if sha256 in by_hash else None

    paths = [scan.path for scan in scans]
    ingest = Ingest(
        database,
        cutter,
        settings,
        paths,
        update=True,
        dry_run=dry_run,
        readmit=True,
        command="recut",
        writer_of=writer_of,
        options_of=options_of,
    )
    return take_in(ingest, readings, naming, paths, len(scans), progress, importer=cutter)


def _add_to(summary: ImportSummary, other: ImportSummary) -> None:
    """Add `other` to `summary`. Counts and lists add up, and the later change is the one to name."""
    for name, value in vars(other).items():
        if name == "change":
            summary.change = value or summary.change
        elif name != "dry_run":
            setattr(summary, name, getattr(summary, name) + value)


def _allows_recut(scan: StoredScan) -> bool:
    """True unless the importer that stored this scan forbids cutting it again."""
    maker = importer_class(scan.format)
    if isinstance(maker, type) and issubclass(maker, Importer):
        return maker.allows_recut
    return True


def _left_alone(scan: StoredScan) -> Problem:
    """The warning for a scan whose importer does not allow it to be cut again."""
    message = (
        f"came from `import {scan.format}`, which knows its cells and labels, so it is not cut again. "
        "Correct its samples with `inkdb review`, or import another picture of the page."
    )
    return Problem(scan.path, None, message)


def _naming(scans: Sequence[StoredScan], label_map: PathLike | None) -> Naming:
    """A `Naming` that maps and reads labels as the import of these scans did."""
    earlier_maps = {scan.options["label_map"] for scan in scans if "label_map" in scan.options}
    if label_map is None and earlier_maps:
        raise UsageError(f"These pages were imported with the label map {min(earlier_maps)}. Give --label-map again.")
    bases = {scan.options.get("code_points") for scan in scans}
    if len(bases) > 1:
        raise UsageError("Only some of these pages were imported with --code-points. Cut each kind on its own.")
    return Naming(label_map=None if label_map is None else os.fspath(label_map), code_points=bases.pop())


def _refuse_lost_files(scans: Sequence[StoredScan], settings: Mapping[str, Any]) -> None:
    """Raise `UsageError` if a blank or a font of a page's last cut is gone, and `settings` give no other."""
    last_cuts = [options for scan in scans for options in _chosen_options(scan)]
    for option in sorted({"blank", "font"} - settings.keys()):
        for path in {options.get(option, "none") for options in last_cuts} - {"none"}:
            if not is_file(path):
                raise UsageError(
                    f"These pages were cut with --{option} {path}, which is not here. "
                    f"Give its place, or --{option} none."
                )


def _chosen_options(scan: StoredScan) -> list[Mapping[str, Any]]:
    """The options that each chosen page of the scan was last cut with."""
    return [page.options for page in scan.pages.values() if page.is_chosen]


def _readings(
    database: Database, cutter: str, scans: Sequence[StoredScan], settings: Mapping[str, Any], naming: Naming
) -> Iterator[Reading]:
    """Cut each scan with the importer named `cutter`, and yield its reading, with its pages' writers and sessions.

    `settings` go on top of the options that each page was last cut with. `naming` tells the importer which class each
    label of a layout is stored as.
    """
    not_carried = {name: value for name, value in settings.items() if name not in CARRIED}

    def loaded(part: _Part) -> Reading:
        """Return a reading that has the scan's bytes and says which pages to cut, but has no samples yet."""
        with database.read() as connection:
            data = scan_of(connection, part.scan.source_id)
        return Reading(part.scan.path, part.scan.sha256, scan=data, only_pages=part.pages)

    if cutter == CUTTER:
        parts = [part for scan in scans for part in _parts_of(database, scan, settings)]
    else:
        parts = [_Part(scan, pages=None, options={}) for scan in scans]
    parts_in_scan = Counter(part.scan.source_id for part in parts)
    of_one_scan: list[Reading] = []
    for options, group in groupby(parts, lambda part: part.options):
        alike_parts = list(group)
        importer = importer_named(cutter, options | not_carried)
        importer.begin(context_of(database, naming, options={}))
        with closing(importer.read_scans(map(loaded, alike_parts))) as readings:
            for part, reading in zip(alike_parts, readings, strict=True):
                of_one_scan.append(reading)
                if len(of_one_scan) == parts_in_scan[part.scan.source_id]:
                    yield as_before(part.scan, _joined(part.scan, of_one_scan))
                    of_one_scan = []


def _parts_of(database: Database, scan: StoredScan, settings: Mapping[str, Any]) -> list[_Part]:
    """Divide the chosen pages of a scan by the options that they have with `settings` on top of their own."""
    first, *others = (carried({**options, **settings}) for options in _chosen_options(scan))
    if all(options == first for options in others):
        return [_Part(scan, scan.chosen_pages, first)]
    numbers = scan.chosen_pages
    if numbers is None:  # all, with those that gave no samples
        with database.read() as connection:
            data = scan_of(connection, scan.source_id)
        numbers = frozenset(range(importer_named(CUTTER, {}).count_pages(data)))
    options_of = {number: carried({**scan.page(number).options, **settings}) for number in sorted(numbers)}
    parts: list[_Part] = []
    for options in options_of.values():
        if all(part.options != options for part in parts):
            alike_pages = frozenset(number for number in numbers if options_of[number] == options)
            parts.append(_Part(scan, alike_pages, options))
    return parts


def _joined(scan: StoredScan, readings: Sequence[Reading]) -> Reading:
    """One reading for the `readings` of a scan's parts, with the samples in the order of their pages."""
    joined, *others = readings
    if not others:
        return joined
    for other in others:
        joined.samples += other.samples
        joined.problems += other.problems
        joined.warnings += [warning for warning in other.warnings if warning not in joined.warnings]
        joined.recut_with += other.recut_with
    joined.only_pages = scan.chosen_pages
    joined.samples.sort(key=lambda found: found.place.page if found.place else 0)
    for position, found in enumerate(joined.samples):
        found.position = position
    return joined


def _stored_page(scan: StoredScan, found: Found) -> StoredPage | None:
    """The stored page that a new cut is on.

    It is None for a printed sheet that gave no samples before, since the code on a sheet names its writer.
    """
    number = found.place.page if found.place else 0
    return None if scan.format == SHEETS and number not in scan.pages else scan.page(number)


def as_before(scan: StoredScan, reading: Reading) -> Reading:
    """Give the new cuts the writer, session and attributes that their page was imported with.

    `reading` is changed in place, and returned. The attributes `rotation` and `zoom` are not carried over, since they
    say how the earlier cut turned and scaled the page.
    """
    cuts_on_page = Counter[int]()
    for found in reading.samples:
        page = _stored_page(scan, found)
        if page is None:
            continue
        kept = {name: value for name, value in page.attributes.items() if name not in ("rotation", "zoom")}
        found.writer = Writer(page.imported_writer) if page.imported_writer else None
        found.session = page.session
        if reading.only_pages is not None and found.place:
            # The other pages were not cut, and keep their positions in the file. So count from where this page began.
            found.position = page.first_position + cuts_on_page[found.place.page]
            cuts_on_page[found.place.page] += 1
        found.attributes = {**kept, **found.attributes}
    return reading
