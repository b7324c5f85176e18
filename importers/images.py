"""One character per file, labelled by its path or by a table.

A `Reading` is what was made of one file. Its `foreign` says why the file is not for this importer, which then passes it
over. A set's polarity is whether its ink is dark, light, mostly one of those, or mixed.
"""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from itertools import islice
from typing import Any

from inkdb.blobs import pack
from inkdb.errors import InputError, UsageError
from inkdb.files.decoding import read_bytes
from inkdb.imaging.isolated import Levels
from inkdb.importer import ImportContext, ImportEnding, Importer
from inkdb.parallel.ordering import in_order
from inkdb.records import Found, Packed, Pixels, Problem, Reading
from inkdb.text.names import counted, some

from .columns import Columns
from .decoding import MAX_FILE_BYTES, NotAnImage, Scan, decode, page_sizes
from .decoding.png import plain_png
from .files import unpacked
from .folder_labels import doubts
from .glyphs import (
    MAX_PIXELS,
    InkOption,
    Polarity,
    checked_ink,
    is_light,
    polarity_note,
    polarity_of,
    sample_of,
    spread_over,
)
from .label_tables import FILE, LabelTable, NoFileColumn, Pictures, hugging_face_tables

FILES_AT_ONCE = 100  # in a batch, which is one task for a worker
BATCHES_AHEAD = 16  # for each worker, handed out before their results are needed
STEP_BY_STEP = 8  # pictures that go through each step together, while its code is in the processor's cache
WORTH_PROCESSES = 2000  # files, from which worker processes repay their start


class ImageImporter(Importer):
    """Imports a picture file for each character. It is the `images` entry of the `inkdb.importers` group.

    Without a pattern or a table, a file's folder is its label.
    """

    default_pattern = "{label}/*"
    reads_archives = True

    def __init__(
        self,
        *,
        jobs: int | None = None,
        table: str | None = None,
        columns: Mapping[str, str] | None = None,
        ink: InkOption | None = None,
    ) -> None:
        """Take the user's options. `jobs` counts the worker processes, and `table` is the path of a table of labels.

        `columns` maps a field, such as `label`, to its column in that table. `ink` says that the ink is dark or light,
        which is otherwise judged from the pictures.
        """
        self._jobs = jobs
        self._table = table
        self._wanted = Columns(given=columns, usual=FILE)  # `FILE` has the usual headings of a column of file names
        self._ink = checked_ink(ink)
        self._label_map = ""

    def begin(self, context: ImportContext) -> None:
        self._label_map = context.options.get("label_map", "")

    def finish(self, ending: ImportEnding) -> None:
        """Add warnings to `ending` if the folders' names that were taken as labels may not be the labels."""
        # `by_default` are the files that `default_pattern` labelled.
        ending.warnings += doubts(pictures=ending.by_default, others=ending.skipped, used=[self._label_map])

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        return unpacked(self.read_packed(files, given))

    def read_packed(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        """Yield a reading for each picture file, and for each table of labels that is in use."""
        paths = [self._table] if self._table else hugging_face_tables(files)
        if self._wanted.given and not paths:
            raise UsageError("--column names the columns of a table. Give that with --table FILE.")
        if not paths:
            yield from self._read_pictures(files)
            return
        used = set(map(os.path.abspath, paths))
        files = [path for path in files if os.path.abspath(path) not in used]
        tables = list(self._tables(paths, Pictures(files)))
        yield from (table if isinstance(table, Reading) else table.reading for table in tables)
        yield from self._labelled(files, [table for table in tables if isinstance(table, LabelTable)])

    def _tables(self, paths: Sequence[str], pictures: Pictures) -> Iterator[LabelTable | Reading]:
        """Yield the table of labels at each of `paths`, with its rows matched to the `pictures`.

        A `metadata.csv` that the user did not ask for may be about something else. If it has no column that names
        pictures, a reading that skips it is yielded instead.
        """
        for path in paths:
            try:
                yield LabelTable(path, self._wanted, pictures, asked=bool(self._table))
            except NoFileColumn as error:
                if self._table or self._wanted.given:
                    raise
                yield Reading(path, foreign=str(error))

    def _labelled(self, files: Sequence[str], tables: Sequence[LabelTable]) -> Iterator[Reading]:
        """Yield the pictures' readings with what the tables say of them, and then the warnings about the tables."""
        labelling = [table for table in tables if "label" in table.facts.fields]
        # The folders of the tables that have labels. A picture below one of them is expected to have a row.
        # Joining "" ends each with a slash.
        homes = tuple(os.path.join(os.path.dirname(os.path.abspath(table.reading.path)), "") for table in labelling)
        table_of = {path: table for table in tables for path in table.rows}  # by the path of a picture that it names
        rowless = []
        for reading in self._read_pictures(files):
            if table := table_of.get(reading.path):
                reading.notes = [table.note, *reading.notes]
                # `named` keeps the folder's name from being taken as the label.
                reading.named = table in labelling
                for found in reading.samples:
                    table.label(found, reading.path)
            elif reading.samples and (self._table or os.path.abspath(reading.path).startswith(homes)):
                reading.named = bool(labelling)
                rowless.append(reading.path)
            yield reading
        yield from _warnings_about(tables, labelling, rowless)

    def _read_pictures(self, files: Sequence[str]) -> Iterator[Reading]:
        """Yield a reading for each file in order, using worker processes where there are many files."""
        batches = (files[start : start + FILES_AT_ONCE] for start in range(0, len(files), FILES_AT_ONCE))
        polarity: Polarity = self._ink or polarity_of(_witnesses(files))
        notes = polarity_note(polarity)
        done = in_order(
            _read_all,
            batches,
            arguments=lambda batch: (batch, polarity),
            worth=_worth,
            jobs=self._jobs,
            ahead=BATCHES_AHEAD,
        )
        with closing(done):
            for _, results in done:
                assert isinstance(results, list)
                for result in results:
                    reading = result if isinstance(result, Reading) else _reading_of(*result)
                    reading.notes = notes
                    yield reading


def _warnings_about(tables: Sequence[LabelTable], labelling: list[LabelTable], rowless: list[str]) -> Iterator[Reading]:
    """Yield readings with the tables' warnings.

    `labelling` are the tables that have a column of labels, and `rowless` the pictures that no row names.
    """
    for table in tables:
        path = table.reading.path
        yield Reading(path, warnings=[Problem(path, None, warning) for warning in table.facts.warnings()])
    if rowless:
        path = (labelling or tables)[0].reading.path
        message = f"has no row for {counted(len(rowless), 'picture')}, which came in without one: {some(rowless, 5)}."
        yield Reading(rowless[0], warnings=[Problem(path, None, message)])
    for table in tables:
        if table not in labelling:
            message = "has no column of labels. If one has them, repeat with --column label=NAME --update."
            yield Reading(table.reading.path, warnings=[Problem(table.reading.path, None, message)])


def _worth(batch: Sequence[str]) -> float:
    """Return a batch's share of the work that makes workers worth starting."""
    return len(batch) / WORTH_PROCESSES


def _witnesses(files: Sequence[str]) -> Iterator[Pixels]:
    """Yield the first page of a spread of the files, by which the set's ink is judged light or dark."""
    for path in spread_over(files):
        for _, _, scan, _ in islice(_pictures(Reading(path)), 1):
            yield scan.grey


def _read_all(paths: Sequence[str], polarity: Polarity) -> list[Reading | tuple[Any, ...]]:
    """Read a batch of picture files, and return each one's reading in the form of `_for_transfer`.

    `polarity` says whether the set's ink is dark or light. Light ink is inverted.
    """
    readings = [Reading(path) for path in paths]
    pictures = (picture for reading in readings for picture in _pictures(reading))
    while group := list(islice(pictures, STEP_BY_STEP)):
        owners, pages, scans, pngs = zip(*group, strict=True)
        levels = [Levels.of(scan.grey) for scan in scans]
        light_ink = [is_light(scan.grey, polarity, histogram) for scan, histogram in zip(scans, levels, strict=True)]
        samples = list(map(sample_of, scans, pages, light_ink, levels))
        for reading, found, png, inverted in zip(owners, samples, pngs, light_ink, strict=True):
            found.data = pack(found.data, png=None if inverted else png)  # an inverted crop is no longer the file's
            reading.samples.append(found)
            if found.held:
                reading.warnings.append(Problem(reading.path, None, "is blank, so it is held."))
    return [_for_transfer(reading) for reading in readings]


def _pictures(reading: Reading) -> Iterator[tuple[Reading, int, Scan, bytes | None]]:
    """Decode the file at `reading.path`, and yield the reading, the page's number and its scan for each page.

    The fourth item is the file's bytes if it is a plain PNG that can be stored as it is, else None. What is wrong with
    the file goes into the reading.
    """
    try:
        data = read_bytes(reading.path, MAX_FILE_BYTES)
        reading.sha256 = hashlib.sha256(data).hexdigest()
        is_png_or_jpeg = data.startswith((b"\x89PNG", b"\xff\xd8"))
        pages = 1 if is_png_or_jpeg else len(page_sizes(data))
        for page in range(pages):
            plain = plain_png(data)
            scan = plain or decode(data, page)
            if scan.grey.size > MAX_PIXELS:
                raise InputError("is too large for one character. If it is a whole page, use `inkdb import pages`.")
            yield reading, page, scan, data if plain else None
    except NotAnImage as error:
        reading.foreign = str(error)
    except InputError as error:
        reading.problems.append(Problem(reading.path, None, str(error)))


def _for_transfer(reading: Reading) -> Reading | tuple[Any, ...]:
    """Return the usual reading, of one good sample, as a plain tuple, and any other as it is.

    A tuple crosses between processes far faster.
    """
    packed = reading.samples[0].data if len(reading.samples) == 1 else None
    if isinstance(packed, Packed) and not (reading.problems or reading.warnings):
        return reading.path, reading.sha256, packed.digest, packed.content
    return reading


def _reading_of(path: str, sha256: str, digest: bytes, content: tuple[Any, ...]) -> Reading:
    """Rebuild the reading that `_for_transfer` made into a tuple.

    `sha256` is the file's hash. `digest` and `content` are the fields of its one packed sample.
    """
    return Reading(path, sha256, [Found(Packed(digest, content), position=0)])
