"""Scans that are cut and looked at before anything is stored: new ones, or stored pages that are cut again.

`CUTTER` is the name of the importer that cuts any scan. In a layout, `SKIP` stands for a place with no label.
"""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from inkdb.api.corpus import Corpus
from inkdb.api.installed import importer_named
from inkdb.api.recutting import SHEETS
from inkdb.api.scan_cutting import ScanFile, cut_pages, store_cuts
from inkdb.corpus.ingest import provenance
from inkdb.corpus.ingest.cut_options import CUTTER
from inkdb.corpus.ingest.summary import ImportSummary
from inkdb.errors import InputError, UsageError
from inkdb.files.archives import is_file
from inkdb.records import LAYOUT, Found, Pixels, Problem, Reading, Sample, Writer
from inkdb.review.pages import Page, list_pages
from inkdb.tables.layouts import SKIP, Rows, rows_as_text, typed_rows
from inkdb.text.names import clean, counted

# The limits of one draft, which is held in memory.
MOST_PAGES = 200
MOST_BYTES = 1 << 29

PRINTED_SHEET = (
    "This is a sheet that `inkdb sheets` printed. Import it with `inkdb import sheets`, which knows its writer, "
    "cells and labels. Here it is cut like any other page."
)


@dataclass(eq=False)
class DraftPage:
    """One page of a draft. Set `corners`, `chosen` and a new page's `writer`, and then cut the draft.

    `number` is the page's place in its file, from 0, and only a `chosen` page is cut. `corners` are the x and y of the
    grid's four corners, in shares of the page and clockwise from the top left. `samples` and `messages` are what the
    last cut gave.
    """

    file: ScanFile
    number: int
    writer: str | None
    chosen: bool = True
    corners: tuple[float, ...] | None = None
    samples: list[Found] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)
    decided: int = 0  # stored samples that people have decided about
    is_printed_sheet: bool = False  # only the first page of a new file is checked for this

    def pixels(self) -> Pixels:
        """The scan, dark on light, in the pixels that the samples' boxes are in."""
        grey: Pixels = importer_named(CUTTER, {}).page_of(self.file.data, self.number, zoom=True)
        return grey


class _DraftCut(NamedTuple):
    """The result of `Draft.cut`, kept for `Draft.store`."""

    state: object  # all that it depended on
    settings: dict[str, Any]
    readings: dict[ScanFile, Reading]


class Draft:
    """Pages on their way into the corpus. `cut` shows what they would give, and `store` stores exactly that.

    With a `sample`, the pages are the one that it was cut from and then, not yet chosen, the other pages of that layout
    that have held characters. Without one, `add` takes new scans.

    `layout` is the text of the labels that were asked for, a line to a row. `rotate` turns the pages by so many
    degrees, `rtl` reads their rows from the right, and `blank` is the file of the unfilled form.
    """

    def __init__(self, corpus: Corpus, sample: int | None = None) -> None:
        self._corpus = corpus
        self.pages: list[DraftPage] = []
        self.layout = ""
        self.rotate = 0
        self.rtl = False
        self.blank: bytes | None = None
        self._samples: dict[ScanFile, int] = {}  # the id of a sample from each stored file
        self.is_new = sample is None
        self._cut: _DraftCut | None = None
        if sample is not None:
            self._add_stored(Page(corpus, sample))

    def add(self, name: str, data: bytes) -> None:
        """Take a new file, with each of its pages. Their writer is the file's name until another is set."""
        if not self.is_new:
            raise UsageError("These pages are in the corpus already. Add new scans on their own.")
        without_folders = re.split(r"[/\\]", name)[-1]
        name = clean(without_folders, "file's name")
        file = ScanFile(name, hashlib.sha256(data).hexdigest(), data)
        files = {page.file for page in self.pages}
        with self._corpus._database.read() as connection:
            known = provenance.path_of_scan(connection, file.sha256)
        known = known or next((other.name for other in files if other.sha256 == file.sha256), None)
        if known:
            raise InputError(f"{name}: is here already, as {PurePosixPath(known).name}. To change that, cut it again.")
        if any(other.name == name for other in files):
            raise InputError(f"{name}: another file here has this name. Rename one, so that they can be told apart.")
        try:
            count = importer_named(CUTTER, {}).count_pages(data)
            first_page = DraftPage(file, number=0, writer=None).pixels()  # only decoding shows that a file is truncated
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
        total_bytes = len(data) + sum(len(other.data) for other in files)
        if len(self.pages) + count > MOST_PAGES or total_bytes > MOST_BYTES:
            raise InputError(f"{name}: would make over {MOST_PAGES} pages or {MOST_BYTES >> 20} MB. Store these first.")
        pages = [DraftPage(file, number, PurePosixPath(name).stem) for number in range(count)]
        pages[0].is_printed_sheet = importer_named(SHEETS, {}).recognises(first_page)
        self.pages += pages

    def cut(self) -> None:
        """Cut the chosen pages with the present settings, and set their `samples` and `messages`. Nothing is stored."""
        self._cut = None
        notes: list[str] = []
        rows = typed_rows(self.layout, notes)
        settings = {"layout": rows, "rotate": self.rotate, "rtl": self.rtl}
        for page in self.pages:
            page.samples = []
            page.messages = []
        chosen = [page for page in self.pages if page.chosen]
        if not chosen:
            raise UsageError("Choose at least one page.")
        # Pages with equal settings form a group. The text of the settings is the key, since a dict cannot be one.
        groups: dict[str, list[DraftPage]] = defaultdict(list)
        for page in chosen:
            groups[repr(_page_settings(page))].append(page)
        readings: dict[ScanFile, Reading] = {}
        blank = {"blank": self.blank} if self.blank else {}
        for group in groups.values():
            self._cut_alike(group, _page_settings(group[0]) | settings | blank, readings)
        if len(groups) == 1:  # the pages' own settings are stored only if all have the same
            settings = _page_settings(chosen[0]) | settings
        for page in self.pages:
            if page.is_printed_sheet:
                page.messages.insert(0, PRINTED_SHEET)
        chosen[0].messages += [f"The layout: {note}" for note in notes]
        self.layout = rows_as_text(rows)
        self._cut = _DraftCut(self._state(), settings, readings)

    def store(self, session: str | None = None) -> ImportSummary:
        """Store the last cut. New pages go into `session`, and stored ones keep their session and their writer."""
        if self._cut is None or self._cut.state != self._state():
            raise UsageError("The pages have not been cut as they are set now. Cut them, and look at the result.")
        _, settings, readings = self._cut
        if self.is_new:
            self._set_writers()
        to_store = self._with_samples(readings)
        if not to_store:
            raise InputError("No character was found on these pages, so there is nothing to store.")
        summary = store_cuts(self._corpus._database, to_store, settings, session or None)
        for page in self.pages:
            if page.chosen and not page.samples:
                summary.warnings.append(Problem(page.file.name, None, "a page that gave no character was left out."))
            elif page.chosen and page.is_printed_sheet:
                message = (
                    "is a sheet that `inkdb sheets` printed. To have its own writer and labels, "
                    "take this import back with `inkdb retract`, and use `inkdb import sheets`."
                )
                summary.warnings.append(Problem(page.file.name, None, message))
        self._cut = None
        return summary

    def _set_writers(self) -> None:
        """Give each page's samples its writer, or none if the name is blank."""
        for page in self.pages:
            writer = None
            if page.writer and page.writer.strip():
                writer = Writer(clean(page.writer, "writer's name"))
            for sample in page.samples:
                sample.writer = writer

    def _with_samples(self, readings: dict[ScanFile, Reading]) -> dict[ScanFile, Reading]:
        """The readings of the files that gave samples, each with the samples of all its pages, numbered in order."""
        filled = {}
        for file, reading in readings.items():
            pages = [page for page in self.pages if page.file is file and page.samples]
            if not pages:
                continue
            samples = [sample for page in pages for sample in page.samples]
            numbered = [replace(sample, position=position) for position, sample in enumerate(samples)]
            page_numbers = frozenset(page.number for page in pages)
            filled[self._as_it_is_now(file)] = replace(
                reading, samples=numbered, only_pages=page_numbers, problems=[], warnings=[]
            )
        return filled

    def _as_it_is_now(self, file: ScanFile) -> ScanFile:
        """Return the file with `stored` read again, since its writers and sessions may have changed meanwhile.

        Its chosen pages get the options that they were cut with here, so that those are kept for the next cut.
        """
        if file.stored is None:
            return file
        with self._corpus._database.read() as connection:
            provenance.refuse_lost_scans(connection, {file.sha256: file.name})
        scan = self._scan_of(self._samples[file])
        for page in self.pages:
            if page.file is file and page.chosen:
                options = {**file.stored.page(page.number).options, "corners": page.corners or ()}
                scan.pages[page.number] = scan.page(page.number)._replace(options=options)
        return replace(file, stored=scan)

    def _state(self) -> object:
        """All that a cut depends on."""
        return (
            self.layout,
            self.rotate,
            self.rtl,
            self.blank,
            [(page, page.corners) for page in self.pages if page.chosen],
        )

    def _cut_alike(self, pages: list[DraftPage], settings: dict[str, Any], readings: dict[ScanFile, Reading]) -> None:
        """Cut pages that have the same settings together, so that they are evidence for one another.

        It sets each page's samples and messages, and adds each file's reading to `readings`.
        """
        numbers = defaultdict(list)
        for page in pages:
            numbers[page.file].append(page.number)
        new_readings = cut_pages(self._corpus._database, numbers, settings)
        readings |= new_readings
        for page in pages:
            reading = new_readings[page.file]
            page.samples = [found for found in reading.samples if found.place and found.place.page == page.number]
            messages = (problem.message for problem in (*reading.problems, *reading.warnings))
            page.messages = [message for message in messages if _is_about(message, page.number)]
            if page.decided:
                decided = counted(page.decided, "box")
                page.messages.append(f"People have decided about {decided} here. That stays, though it is not shown.")

    def _add_stored(self, first: Page) -> None:
        """Take a stored page with its settings, and then, not chosen, the held pages that have its layout."""
        # The keys of `versions` are the ids of all the page's samples, and any of them leads to the scan.
        scan = self._scan_of(min(first.versions))
        if scan.format != CUTTER:
            raise UsageError(f"This page came from `import {scan.format}`, which knows its boxes and labels.")
        rows = _layout_of(first, scan)
        self.layout = rows_as_text(rows)
        options = scan.page(first.number).options
        self.rotate = options.get("rotate", 0) % 360
        self.rtl = bool(options.get("rtl"))
        files: dict[int, ScanFile] = {}
        self._add_stored_page(first, scan, files, chosen=True)
        for summary in list_pages(self._corpus, "status=held"):
            total_bytes = sum(len(file.data) for file in files.values())
            is_full = len(self.pages) >= MOST_PAGES or total_bytes > MOST_BYTES
            is_first_page = summary.sample in first.versions
            if is_full or is_first_page:
                continue
            other = Page(self._corpus, summary.sample)
            other_scan = self._scan_of(summary.sample)
            if other_scan.format == CUTTER and rows and _layout_of(other, other_scan) == rows:
                self._add_stored_page(other, other_scan, files, chosen=False)

    def _add_stored_page(
        self, page: Page, scan: provenance.StoredScan, files: dict[int, ScanFile], *, chosen: bool
    ) -> None:
        """Add one stored page. `files` has the scans read so far, by their source's id, and gains this one."""
        if scan.source_id not in files:
            with self._corpus._database.read() as connection:
                data = provenance.scan_of(connection, scan.source_id)
            files[scan.source_id] = ScanFile(scan.path, scan.sha256, data, scan)
        file = files[scan.source_id]
        self._samples[file] = min(page.versions)  # any sample's id will do
        writer = page.samples[0].writer if page.samples else None
        corners = tuple(scan.page(page.number).options.get("corners", ())) or None
        decided = sum(sample.reviewed for sample in page.samples) + page.rejected_in_review
        self.pages.append(DraftPage(file, page.number, writer, chosen=chosen, corners=corners, decided=decided))

    def _scan_of(self, sample: int) -> provenance.StoredScan:
        """The record of the stored scan that a sample was cut from."""
        chosen = self._corpus.select([sample], any_status=True)._exact
        with self._corpus._database.read() as connection:
            scans = provenance.stored_scans(connection, chosen)
        if not scans:
            raise UsageError("The corpus does not have this page's scan.")
        return scans[0]


def _page_settings(page: DraftPage) -> dict[str, Any]:
    """Return the importer's options for one page: its corners, and those that a stored page was last cut with.

    `rotate` and `rtl` are left out, since the draft sets them for all pages. So is a `blank` or `font` whose file has
    gone.
    """
    carried = page.file.stored.page(page.number).options if page.file.stored else {}
    left_out = {"corners", "rotate", "rtl"}
    for name in ("blank", "font"):
        path = carried.get(name, "none")
        if path != "none" and not is_file(path):
            left_out.add(name)
    settings = {name: value for name, value in carried.items() if name not in left_out}
    if page.corners:
        settings["corners"] = page.corners
    return settings


def _is_about(message: str, page: int) -> bool:
    """True unless the message is about another page. In a file of several pages, one begins as "page 2: "."""
    return message.startswith(f"page {page}: ") or not re.match(r"page \d+: ", message)


def _layout_of(page: Page, scan: provenance.StoredScan) -> Rows:
    """Return the rows of labels that a stored page was cut with.

    They are the layout that was stored with the scan, if the labels that the importer accepted still follow it.
    Otherwise the page has been cut again since, and the rows are rebuilt from its samples' imported labels.
    """
    given = tuple(map(tuple, json.loads(scan.headers.get(LAYOUT, "[]"))))
    labelled = [sample for sample in page.samples if sample.imported_label and sample.place]
    remaining = (label for label in chain.from_iterable(given) if label != SKIP)
    accepted = [sample.imported_label for sample in labelled if sample.status == "ok" and not sample.reviewed]
    # Each `in` uses up the iterator as far as its match, so the labels must come in the layout's order.
    follows_layout = all(label in remaining for label in accepted)
    if given and follows_layout:
        return given
    return _rows_of(labelled)


def _rows_of(samples: Sequence[Sample]) -> Rows:
    """A layout that has each sample's imported label at its row and column, and `SKIP` in the gaps."""
    rows: dict[int, dict[int, str]] = defaultdict(dict)
    for sample in samples:
        if sample.place and sample.imported_label:
            rows[sample.place.row][sample.place.column] = sample.imported_label
    layout = []
    for _, labels in sorted(rows.items()):
        layout.append(tuple(labels.get(column, SKIP) for column in range(max(labels) + 1)))
    return tuple(layout)
