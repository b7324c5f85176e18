"""Makes samples of a document's segments."""

import hashlib
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, starmap
from operator import attrgetter
from typing import Any, TypeAlias

from inkdb.blobs import pack, unpack
from inkdb.errors import InputError
from inkdb.records import LEVEL, Ink, Packed, Problem, Reading, Writer, YAxis
from inkdb.text.names import counted, some, storable
from inkdb.text.patterns import Pattern
from inkdb.vocabularies.channels import from_unipen

from . import segments
from .declarations import Setting, channels_of, has_escapes, is_from_a_screen, setting_of
from .document import Component, Document, Segment
from .points import ink_of, pack_plain
from .segments import LAST, ComponentSpan, PastTheEnd
from .statements import UnipenFile

MAX_HEADER_LENGTH = 4000  # characters kept of each header
MAX_HEADERS = 200
MAX_USES = 20  # times over that a large file's segments may use its ink
AT_ONCE = 500  # samples
FROM_A_SCREEN = (
    "has a screen's resolution, and on a screen y points down, but it was read with y up. "
    "If `inkdb show` draws it upside down, repeat the command with --y-axis down --update."
)
# These are kept with the writer alone, so that there is one place to correct or erase them.
_PERSONAL = {".WRITER_ID", ".WRITER_INFO", ".AGE", ".SEX", ".HAND", ".COUNTRY", ".SKILL"}

Row: TypeAlias = tuple[Any, ...]
"""What `Found` needs, then an included segment's origin. A plain tuple crosses between processes far faster."""


@dataclass(frozen=True)
class SamplingOptions:
    level: str | None
    y_axis: YAxis | None
    comment: Pattern | None


@dataclass(slots=True, eq=False)
class _Draft:
    """A sample whose points are not read yet. It has `spans` only if it takes parts of components."""

    segment: Segment
    components: list[Component]
    spans: list[ComponentSpan] | None
    setting: Setting
    facts: Row


def sample_rows(reading: Reading, top: UnipenFile, document: Document, options: SamplingOptions) -> list[Row]:
    """Return a row for each sample in the file `top`. Problems, warnings and headers go into `reading`."""
    reading.sha256 = hashlib.sha256(top.data).hexdigest()
    if not document.segments:
        reading.warnings += document.missing
        if document.has_ink:
            raise InputError(
                "has ink but no .SEGMENT, so nothing says where a sample begins. Import the file that has its "
                "segments, or put the line .SEGMENT CHARACTER before each sample."
            )
        return []
    sampler = _Sampler(reading, top, document, options)
    rows = sampler.rows()
    rows = _as_before_export(rows, document)
    if rows and options.y_axis is None and is_from_a_screen(document):
        reading.warnings.append(Problem(reading.path, None, FROM_A_SCREEN))
    reading.problems.sort(key=lambda problem: (problem.file, problem.line or 0))
    if document.missing and sampler.past_the_end:
        # A missing header costs nothing. If segments point past the end, it held ink, and every number may be off.
        first, lost = document.missing[0], counted(len(rows) + len(reading.problems), "segment")
        message = f"{first.message}, and without its ink {lost} cannot be placed. Name its folder with --include-dir."
        rows, reading.problems = [], [Problem(first.file, first.line, message)]
    else:
        reading.warnings += [Problem(p.file, p.line, f"{p.message}; no ink is missing.") for p in document.missing]
    named = document.stated.get(".WRITER_ID", ())
    used = {setting.writer.name for setting in sampler.settings.values() if setting.writer}
    if len(named) > 2 and len(used) == 1 and rows:
        message = f"names {len(named)} writers, but all its samples come under {used.pop()}. Check whose they are."
        reading.warnings.append(Problem(reading.path, None, message))
    single = [
        (k, next(iter(values))) for k, values in document.stated.items() if len(values) == 1 and k not in _PERSONAL
    ]
    reading.headers = dict(starmap(_header, single[:MAX_HEADERS]))
    return rows


@lru_cache(256)
def _header(keyword: str, text: str) -> tuple[str, str]:
    """Return a header's keyword and text, cut to length and storable. Many files include the same headers."""
    return storable(keyword[:100]), storable(text[:MAX_HEADER_LENGTH])


def _as_before_export(rows: list[Row], document: Document) -> list[Row]:
    """Return the rows with their original channels, if the file is inkdb's own export and says what they were."""
    stated = document.stated.get(".CHANNELS", ())
    if len(stated) != 1 or "UNICODE" not in document.stated.get(".ESCAPES", ()):
        return rows
    channels = tuple(word.partition(":")[::2] for word in next(iter(stated)).split())
    inks = (unpack(Packed(*row[0])) for row in rows)
    return [
        (tuple(pack(from_unipen(ink, channels))), *row[1:])
        for ink, row in zip(inks, rows, strict=True)
        if isinstance(ink, Ink)
    ]


class _Sampler:
    """Makes the rows of one document. `past_the_end` becomes true if a segment names ink that is not there."""

    def __init__(self, reading: Reading, top: UnipenFile, document: Document, options: SamplingOptions) -> None:
        self._reading, self._top, self._document, self._options = reading, top, document, options
        self._levels = [segments.level_of(segment) for segment in document.segments]
        self._order = segments.order_of_levels(
            self._levels, next(iter(document.stated.get(".HIERARCHY", [""]))).split()
        )
        self._attributes: dict[tuple[int, str | None, str], dict[str, str]] = {}
        self.settings: dict[tuple[int, int], Setting] = {}
        self.past_the_end = False

    def rows(self) -> list[Row]:
        """Return a row for each segment of the wanted levels. One that cannot be read becomes a problem."""
        wanted, drafts = self._wanted_levels(), []
        self._reading.left_out = Counter(level.lower() for level in self._levels if level and level not in wanted)
        allowance = MAX_USES * self._document.size + (1 << 24)
        for position, index in enumerate(i for i, level in enumerate(self._levels) if level in wanted or not level):
            try:
                drafts.append(draft := self._draft(index, position))
            except InputError as error:
                self._problem(self._document.segments[index], error)
                continue
            for file, statement, _ in draft.components if draft.spans is None or len(draft.spans) > 1 else ():
                allowance -= len(file.texts[statement]) + 50
            if allowance < 0:
                raise InputError(
                    f"has segments that use its ink more than {MAX_USES} times over. Import a finer --level."
                )
        rows: list[Row] = []
        for _, run in groupby(drafts, attrgetter("setting.form")):
            same_form = list(run)
            for some_drafts in (same_form[start : start + AT_ONCE] for start in range(0, len(same_form), AT_ONCE)):
                packed = pack_plain(
                    [d.components for d in some_drafts], [d.spans for d in some_drafts], same_form[0].setting
                )
                if packed is None:
                    rows += filter(None, map(self._one_row, some_drafts))
                else:
                    rows += [(ink, *draft.facts) for ink, draft in zip(packed, some_drafts, strict=True)]
        return rows

    def _one_row(self, draft: _Draft) -> Row | None:
        """Read one draft's points the slow way. If they are damaged, record the problem and return None."""
        try:
            spans = draft.spans or list(map(ComponentSpan, draft.components))
            packed = pack(ink_of(spans, draft.setting))
            return tuple(packed), *draft.facts
        except InputError as error:
            self._problem(draft.segment, error)
            return None

    def _problem(self, segment: Segment, error: InputError) -> None:
        """Record an error in the reading, at the segment's file and line."""
        self.past_the_end |= isinstance(error, PastTheEnd)
        where = "" if segment.file is self._top else f" (included by {self._top.path})"
        self._reading.problems.append(
            Problem(segment.file.path, segment.file.lines[segment.statement], f"{error}{where}")
        )

    def _wanted_levels(self) -> set[str]:
        """Return the levels to import: the user's, else those of characters, else the finest in the file."""
        if self._options.level is None:
            return {level for level in self._order if level in segments.CHARACTER_LEVELS} or {self._order[-1]}
        if self._options.level not in self._order:
            raise InputError(f"has no {self._options.level} segments. Give --level one of: {some(self._order)}.")
        return {self._options.level}

    def _draft(self, index: int, position: int) -> _Draft:
        """Work out the components, label, writer and attributes of segment `index`, the sample at `position`."""
        segment = self._document.segments[index]
        file, spans = segment.file, None
        plain = segments.plain_fields(text := file.texts[segment.statement])
        if plain and plain[0] <= plain[1] < len(segment.components):
            first, last, quality, label = plain
            components = segment.components[first : last + 1]
        else:
            delineation, quality, label = segments.fields_of(text, has_escapes(segment.declared))
            if delineation:
                parts = segments.explicit_spans(delineation, segment.components)
                components = [span.component for span in parts]
                spans = parts if any(span.first or span.last != LAST for span in parts) else None
            else:
                components = segments.following(self._document.segments, self._levels, index, self._order)
        setting = self._setting(components, segment)
        if not file.certain and label and not label.isascii():
            raise InputError("the label is in a legacy code page, and nothing says which one. Save the file as UTF-8.")
        level = self._levels[index]
        if (attributes := self._attributes.get((id(setting), quality, level))) is None:
            of_segment = {
                "quality": quality,
                LEVEL: None if level in segments.CHARACTER_LEVELS else storable(level.lower()),
            }
            attributes = setting.attributes | {name: value for name, value in of_segment.items() if value}
            self._attributes[id(setting), quality, level] = attributes
        writer, session = setting.writer, setting.session
        if self._options.comment:
            captured = _captured(self._options.comment, segment)
            writer = (
                Writer(captured.pop("writer"), writer.details if writer else {}) if "writer" in captured else writer
            )
            label, session = captured.pop("label", label), captured.pop("session", session)
            attributes = attributes | captured if captured else attributes
        if file is self._top:
            line, origin = file.lines[segment.statement], None
        else:
            ink_file, ink_statement, _ = components[0]
            line, origin = None, (file.path, segment.statement, ink_file.path, ink_statement)
        return _Draft(segment, components, spans, setting, (position, label, writer, session, line, attributes, origin))

    def _setting(self, components: list[Component], segment: Segment) -> Setting:
        """Return the setting of a segment with these components, which must all have the same channels."""
        if not components:
            raise InputError("the segment has no ink: no .PEN_DOWN follows it.")
        at_ink = components[0][2]
        if (setting := self.settings.get(key := (id(at_ink), id(segment.declared)))) is None:
            setting = self.settings[key] = setting_of(at_ink, segment.declared, self._document, self._options.y_axis)
        for _, _, declared in components:
            if declared is not at_ink and ".COORD" in declared and channels_of(declared[".COORD"]) != setting.channels:
                raise InputError(".COORD changes in the middle of the segment.")
        return setting


def _captured(pattern: Pattern, segment: Segment) -> dict[str, str]:
    """Return the fields that `--comment-pattern` captures from a segment's comment, which must match."""
    if segment.comment is not None and (captured := pattern.match(segment.comment)) is not None:
        return captured
    seen = f"its comment, '{segment.comment.strip()[:40]}', does" if segment.comment else "it has no comment, so does"
    raise InputError(f"the segment was left out: {seen} not match --comment-pattern '{pattern.text}'.")
