"""Reads UNIPEN files into samples, a few files to a worker."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import lru_cache
from typing import Any

from inkdb.errors import InputError
from inkdb.files.archives import is_folder, size_of
from inkdb.importer import Importer
from inkdb.parallel.ordering import in_order
from inkdb.records import Found, Packed, Problem, Reading, YAxis
from inkdb.text.patterns import Pattern

from ..files import checked_y_axis, unpacked
from .document import UNIPEN_KEYWORDS, BrokenInclude, Walker
from .includes import Includes
from .sampling import FROM_A_SCREEN, Row, SamplingOptions, sample_rows
from .statements import read_statements

FILES_AT_ONCE = 40
BYTES_AT_ONCE = 1 << 21
# Either is enough to make workers worth starting. A small file may include a large one.
WORTH_FILES, WORTH_BYTES = 800, 12 << 20


class UnipenImporter(Importer):
    """The `unipen` entry of the `inkdb.importers` group."""

    reads_archives = True

    def __init__(
        self,
        *,
        level: str | None = None,
        include_dir: str | None = None,
        y_axis: YAxis | None = None,
        comment_pattern: str | None = None,
        jobs: int | None = None,
    ) -> None:
        if include_dir is not None and not is_folder(include_dir):
            raise InputError(
                f"{include_dir}: is not a folder. Give --include-dir the folder that .INCLUDE names are in."
            )
        comment = None if comment_pattern is None else Pattern(comment_pattern, for_paths=False)
        self._options = SamplingOptions(level and level.upper(), checked_y_axis(y_axis), comment)
        self._include_dir = include_dir
        self._jobs = jobs

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        return unpacked(self.read_packed(files, given))

    def read_packed(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        """Yield a reading for each file. One that is only there to be included has no samples."""
        folders = [path for path in given if is_folder(path)]
        includes, named = Includes(folders, self._include_dir), set(given)
        wanted = includes.outside_libraries(files, named)
        shared = (folders, self._include_dir, self._options)

        def worth(batch: tuple[list[str], int]) -> float:
            return len(batch[0]) / WORTH_FILES + batch[1] / WORTH_BYTES

        # Workers start on the first files while it is worked out which are only there to be included.
        results = in_order(_read_all, _batches(wanted), lambda batch: (batch[0], *shared), worth, self._jobs, ahead=12)
        tops: set[str] | None = None
        done, warned_once = set[Any](), set[str]()
        yield from map(Reading, set(files) - set(wanted))
        with closing(results):
            for _, readings in results:
                assert isinstance(readings, list)
                tops = set(includes.top_level(wanted)) if tops is None else tops
                for reading, rows in readings:
                    reading.warnings = [warning for warning in reading.warnings if warning.message not in warned_once]
                    warned_once |= {warning.message for warning in reading.warnings} & {FROM_A_SCREEN}
                    yield _filled(reading, rows, done) if reading.path in tops else Reading(reading.path)


def _batches(files: Sequence[str]) -> Iterator[tuple[list[str], int]]:
    """Yield the files in batches for a worker, each with its size in bytes."""
    batch: list[str] = []
    size = 0
    for number, path in enumerate(files, 1):
        batch.append(path)
        size += size_of(path)
        if len(batch) == FILES_AT_ONCE or size >= BYTES_AT_ONCE or number == len(files):
            yield batch, size
            batch, size = [], 0


def _read_all(
    paths: list[str], folders: list[str], include_dir: str | None, options: SamplingOptions
) -> list[tuple[Reading, list[Row]]]:
    """Read a batch of files, and return each one's reading and its samples' rows. `folders` are those imported."""
    includes, load, results = Includes(folders, include_dir), lru_cache(32)(read_statements), []
    for path in paths:
        reading, rows = Reading(path), []
        try:
            top = read_statements(path)
            if UNIPEN_KEYWORDS.isdisjoint(top.keywords):
                reading.foreign = "is not a UNIPEN file: no line starts with .SEGMENT, .PEN_DOWN or .VERSION."
            else:
                rows = sample_rows(reading, top, Walker(top, includes, load).walk(top), options)
        except BrokenInclude as error:
            reading.problems.append(error.problem)
        except InputError as error:
            reading.problems.append(Problem(path, None, str(error)))
        results.append((reading, rows))
    return results


def _filled(reading: Reading, rows: list[Row], done: set[Any]) -> Reading:
    """Add the rows to the reading as samples. `done` has the origins of the included segments taken so far.

    An included segment is one sample, however many files include it with the same ink.
    """
    make, add = tuple.__new__, reading.samples.append
    for packed, position, label, writer, session, line, attributes, origin in rows:
        if origin is not None:
            if origin in done:
                continue
            done.add(origin)
        add(Found(make(Packed, packed), position, label, writer, session, None, line, None, attributes))
    return reading
