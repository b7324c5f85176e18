"""Reads UNIPEN files into samples, a few files to a worker."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import lru_cache
from typing import Any, NamedTuple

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
WORTH_FILES = 800
WORTH_BYTES = 12 << 20
BATCHES_AHEAD = 12


class _Batch(NamedTuple):
    paths: list[str]
    size: int  # bytes


class UnipenImporter(Importer):
    """Imports UNIPEN files. It is the `unipen` entry of the `inkdb.importers` group."""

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
        """Check the user's options. `level` is that of the segments to import, such as `WORD`.

        `include_dir` is the folder that `.INCLUDE` names are in. `y_axis` overrides which way y grows.
        `comment_pattern` captures fields, such as the writer, from the comment after each segment. `jobs` counts the
        worker processes.
        """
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
        """Yield a reading for each file. One that is only there to be included has no samples.

        `given` are the files and folders as the user typed them.
        """
        folders = [path for path in given if is_folder(path)]
        includes = Includes(folders, self._include_dir)
        wanted = includes.outside_libraries(files, named=set(given))  # without those in an include folder

        def arguments(batch: _Batch) -> tuple[Any, ...]:
            """Return the arguments of `_read_all` for a batch."""
            return batch.paths, folders, self._include_dir, self._options

        # Workers start on the first files while it is worked out which are only there to be included.
        results = in_order(_read_all, _batches(wanted), arguments, _worth, self._jobs, ahead=BATCHES_AHEAD)
        # The files that no other includes, and the origins of the included segments that are samples already.
        tops: set[str] | None = None
        done: set[Any] = set()
        warned_once: set[str] = set()
        yield from map(Reading, set(files) - set(wanted))  # empty readings
        with closing(results):
            for _, readings in results:
                assert isinstance(readings, list)
                if tops is None:
                    tops = set(includes.top_level(wanted))
                for reading, rows in readings:
                    # The warning that y may be upside down is given for the first such file only.
                    reading.warnings = [warning for warning in reading.warnings if warning.message not in warned_once]
                    warned_once |= {warning.message for warning in reading.warnings} & {FROM_A_SCREEN}
                    yield _filled(reading, rows, done) if reading.path in tops else Reading(reading.path)


def _worth(batch: _Batch) -> float:
    """Return a batch's share of the work that makes workers worth starting."""
    return len(batch.paths) / WORTH_FILES + batch.size / WORTH_BYTES


def _batches(files: Sequence[str]) -> Iterator[_Batch]:
    """Yield the files in batches for a worker."""
    batch: list[str] = []
    size = 0
    for number, path in enumerate(files, 1):
        batch.append(path)
        size += size_of(path)
        if len(batch) == FILES_AT_ONCE or size >= BYTES_AT_ONCE or number == len(files):
            yield _Batch(batch, size)
            batch = []
            size = 0


def _read_all(
    paths: list[str], folders: list[str], include_dir: str | None, options: SamplingOptions
) -> list[tuple[Reading, list[Row]]]:
    """Read a batch of files, and return each one's reading and a tuple for each of its samples.

    An included file may lie in the imported `folders` or in the user's `include_dir`. `options` choose the segments.
    """
    includes = Includes(folders, include_dir)
    load = lru_cache(32)(read_statements)
    results = []
    for path in paths:
        reading = Reading(path)
        rows: list[Row] = []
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
    # This loop runs for every sample, so it skips the constructor of `Packed` and passes no keywords.
    make = tuple.__new__  # `make(Packed, fields)` is `Packed(*fields)`
    add = reading.samples.append
    held = place = None
    for packed, position, label, writer, session, line, attributes, origin in rows:
        if origin is not None:
            if origin in done:
                continue
            done.add(origin)
        add(Found(make(Packed, packed), position, label, writer, session, held, line, place, attributes))
    return reading
