"""Reads UNIPEN files into samples."""

import os
from collections.abc import Iterator, Sequence
from functools import lru_cache

from inkdb.errors import InputError, UsageError
from inkdb.records import Found, Problem, Reading, Writer, YAxis
from inkdb.text.names import counted, some, storable
from inkdb.text.patterns import Pattern

from . import segments
from .declarations import Setting, channels_of, has_escapes, setting_of
from .document import UNIPEN_KEYWORDS, BrokenInclude, Document, Segment, Walker
from .includes import Includes
from .points import ink_of
from .segments import PastTheEnd, Span
from .statements import File, read_statements

MAX_HEADER_LENGTH = 4000  # characters kept of each header


class UnipenImporter:
    """The `unipen` entry of the `inkdb.importers` group."""

    def __init__(
        self,
        *,
        level: str | None = None,
        include_dir: str | None = None,
        y_axis: YAxis | None = None,
        comment_pattern: str | None = None,
    ) -> None:
        if y_axis not in (None, "up", "down"):
            raise UsageError(f"--y-axis is up or down, not '{y_axis}'.")
        if include_dir is not None and not os.path.isdir(include_dir):
            raise InputError(
                f"{include_dir}: is not a folder. Give --include-dir the folder that .INCLUDE names are in."
            )
        self._level, self._include_dir, self._y_axis = level and level.upper(), include_dir, y_axis
        self._comment = None if comment_pattern is None else Pattern(comment_pattern, for_paths=False)

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        includes = Includes([path for path in given if os.path.isdir(path)], self._include_dir)
        load = lru_cache(32)(read_statements)
        tops = set(includes.top_level(files, set(given)))
        done: set[tuple[str, int, str, int]] = set()
        for path in files:
            reading = Reading(path)
            if path in tops:
                try:
                    top = read_statements(path)
                    if UNIPEN_KEYWORDS.isdisjoint(top.keywords):
                        reading.foreign = "is not a UNIPEN file: no line starts with .SEGMENT, .PEN_DOWN or .VERSION."
                    else:
                        reading.sha256 = top.sha256
                        self._fill(reading, top, Walker(top, includes, load).walk(top), done)
                except BrokenInclude as error:
                    reading.problems.append(error.problem)
                except InputError as error:
                    reading.problems.append(Problem(path, None, str(error)))
            yield reading

    def _fill(self, reading: Reading, top: File, document: Document, done: set[tuple[str, int, str, int]]) -> None:
        if not document.segments:
            reading.warnings += document.missing
            if document.has_ink:
                raise InputError(
                    "has ink but no .SEGMENT, so nothing says where a sample begins. Import the file that has its "
                    "segments, or put the line .SEGMENT CHARACTER before each sample."
                )
            return
        levels = [segments.level_of(segment) for segment in document.segments]
        order = segments.order_of_levels(levels, next(iter(document.stated.get(".HIERARCHY", [""]))).split())
        wanted = self._wanted_levels(order)
        settings: dict[tuple[int, int], Setting] = {}
        past_the_end = False
        for position, index in enumerate(i for i, level in enumerate(levels) if level in wanted or not level):
            segment = document.segments[index]
            try:
                fields = segments.fields_of(segment.file.texts[segment.statement], has_escapes(segment.declared))
                if fields.delineation:
                    spans = segments.explicit_spans(fields.delineation, segment.components)
                else:
                    spans = segments.following_spans(document.segments, levels, index, order)
                setting = self._setting(spans, segment, document, settings)
                if segment.file is top or not _repeated(segment, spans, done):
                    found = self._sample(segment, fields, spans, setting, position)
                    found.line = found.line if segment.file is top else None
                    reading.samples.append(found)
            except InputError as error:
                past_the_end |= isinstance(error, PastTheEnd)
                where = "" if segment.file is top else f" (included by {top.path})"
                reading.problems.append(
                    Problem(segment.file.path, segment.file.lines[segment.statement], f"{error}{where}")
                )
        _judge_missing_includes(reading, document, past_the_end)
        _notice_idle_writers(reading, document, settings)
        reading.headers = {
            storable(keyword): storable(next(iter(values))[:MAX_HEADER_LENGTH])
            for keyword, values in document.stated.items()
            if len(values) == 1 and keyword not in _PERSONAL
        }

    def _wanted_levels(self, order: list[str]) -> set[str]:
        if self._level is None:
            return {level for level in order if level in segments.CHARACTER_LEVELS} or {order[-1]}
        if self._level not in order:
            raise InputError(f"has no {self._level} segments. Give --level one of: {some(order)}.")
        return {self._level}

    def _setting(
        self, spans: list[Span], segment: Segment, document: Document, known: dict[tuple[int, int], Setting]
    ) -> Setting:
        if not spans:
            raise InputError("the segment has no ink: no .PEN_DOWN follows it.")
        at_ink = spans[0].component.declared
        key = id(at_ink), id(segment.declared)
        if key not in known:
            known[key] = setting_of(at_ink, segment.declared, document, self._y_axis)
        for span in spans[1:]:
            declared = span.component.declared
            if (
                declared is not at_ink
                and ".COORD" in declared
                and channels_of(declared[".COORD"]) != known[key].channels
            ):
                raise InputError(".COORD changes in the middle of the segment.")
        return known[key]

    def _sample(
        self, segment: Segment, fields: segments.Fields, spans: list[Span], setting: Setting, position: int
    ) -> Found:
        if fields.label and not segment.file.certain and not fields.label.isascii():
            raise InputError("the label is in a legacy code page, and nothing says which one. Save the file as UTF-8.")
        attributes = setting.attributes | {"quality": fields.quality} if fields.quality else setting.attributes
        found = Found(
            ink_of(spans, setting), position, fields.label, setting.writer, setting.session, attributes=attributes
        )
        found.line = segment.file.lines[segment.statement]
        if self._comment:
            captured = self._comment.match(segment.comment or "")
            if captured is None or segment.comment is None:
                seen = (
                    f"its comment, '{segment.comment.strip()[:40]}', does"
                    if segment.comment
                    else "it has no comment, so does"
                )
                raise InputError(
                    f"the segment was left out: {seen} not match --comment-pattern '{self._comment.text}'."
                )
            if "writer" in captured:
                found.writer = Writer(captured.pop("writer"), setting.writer.details if setting.writer else {})
            found.label, found.session = captured.pop("label", found.label), captured.pop("session", found.session)
            found.attributes = {**attributes, **captured}
        return found


# These are kept with the writer alone, so that there is one place to correct or erase them.
_PERSONAL = {".WRITER_ID", ".WRITER_INFO", ".AGE", ".SEX", ".HAND", ".COUNTRY", ".SKILL"}


def _repeated(segment: Segment, spans: list[Span], done: set[tuple[str, int, str, int]]) -> bool:
    """An included segment is one sample, however many files include it with the same ink."""
    key = (segment.file.path, segment.statement, spans[0].component.file.path, spans[0].component.statement)
    repeated = key in done
    done.add(key)
    return repeated


def _judge_missing_includes(reading: Reading, document: Document, past_the_end: bool) -> None:
    """A missing header costs nothing. If segments point past the end, it held ink, and every number may be off."""
    if document.missing and past_the_end:
        first = document.missing[0]
        lost = counted(len(reading.samples) + len(reading.problems), "segment")
        told = f"{first.message}, and without its ink {lost} cannot be placed. Name its folder with --include-dir."
        reading.samples, reading.problems = [], [Problem(first.file, first.line, told)]
    else:
        reading.warnings += [Problem(p.file, p.line, f"{p.message}; no ink is missing.") for p in document.missing]


def _notice_idle_writers(reading: Reading, document: Document, settings: dict[tuple[int, int], Setting]) -> None:
    named, used = document.stated.get(".WRITER_ID", ()), {s.writer.name for s in settings.values() if s.writer}
    if len(named) > 2 and len(used) == 1 and reading.samples:
        told = f"names {len(named)} writers, but all its samples come under {used.pop()}. Check whose they are."
        reading.warnings.append(Problem(reading.path, None, told))
