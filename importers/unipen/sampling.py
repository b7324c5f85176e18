"""Makes samples of a document's segments.

A segment is a `.SEGMENT` statement, which marks a sample at some level, such as `WORD`. Its components are its strokes,
each given as its file, the index of its statement there, and the declarations in force. `document.stated` has the
distinct values of each keyword, and `document.missing` a problem for each include that was not found.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable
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
FREE_USE = 1 << 24  # characters of ink that any file's segments may use besides
COMPONENT_COST = 50  # characters that each use of a component counts for, beside its text
AT_ONCE = 500  # samples
FROM_A_SCREEN = (
    "has a screen's resolution, and on a screen y points down, but it was read with y up. "
    "If `inkdb show` draws it upside down, repeat the command with --y-axis down --update."
)
# These are kept with the writer alone, so that there is one place to correct or erase them.
_PERSONAL = {".WRITER_ID", ".WRITER_INFO", ".AGE", ".SEX", ".HAND", ".COUNTRY", ".SKILL"}

Row: TypeAlias = tuple[Any, ...]
"""A sample's packed ink, position, label, writer, session, line and attributes, then an included segment's origin.

A plain tuple crosses between processes far faster than a `Found`.
"""


@dataclass(frozen=True)
class SamplingOptions:
    """The user's `--level`, `--y-axis` and `--comment-pattern`, each None if it was not given."""

    level: str | None
    y_axis: YAxis | None
    comment: Pattern | None


@dataclass(slots=True, eq=False)
class _Draft:
    """A sample whose points are not read yet.

    It has `spans` only if it takes parts of components. `facts` are the fields of its `Row` after the ink. `components`
    are its strokes, and `setting` has its channels, axes and writer.
    """

    segment: Segment
    components: list[Component]
    spans: list[ComponentSpan] | None
    setting: Setting
    facts: Row


def sample_rows(reading: Reading, top: UnipenFile, document: Document, options: SamplingOptions) -> list[Row]:
    """Return a row for each sample in the file `top`. Problems, warnings and headers go into `reading`.

    `document` has the segments and the ink of `top` and of all that it includes.
    """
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
        reading.problems = [_lost_ink(document.missing[0], len(rows) + len(reading.problems))]
        rows = []
    else:
        for missing in document.missing:
            reading.warnings.append(Problem(missing.file, missing.line, f"{missing.message}; no ink is missing."))
    if rows:
        _warn_of_unused_writers(reading, document, sampler.settings.values())
    reading.headers = _headers_of(document)
    return rows


def _lost_ink(include: Problem, segment_count: int) -> Problem:
    """Return the problem that stands for all of a file's segments, when a missing include held their ink.

    `include` is the problem that says which file was not found.
    """
    lost = counted(segment_count, "segment")
    message = f"{include.message}, and without its ink {lost} cannot be placed. Name its folder with --include-dir."
    return Problem(include.file, include.line, message)


def _warn_of_unused_writers(reading: Reading, document: Document, settings: Iterable[Setting]) -> None:
    """Add a warning if a file names more than two writers, and all its samples come under one.

    `document` has the writers that the file names, and `settings` those that its samples got.
    """
    named = document.stated.get(".WRITER_ID", ())
    used = {setting.writer.name for setting in settings if setting.writer}
    if len(named) > 2 and len(used) == 1:
        message = f"names {len(named)} writers, but all its samples come under {used.pop()}. Check whose they are."
        reading.warnings.append(Problem(reading.path, None, message))


def _headers_of(document: Document) -> dict[str, str]:
    """Return the text of each keyword that has only one in the document, and is not about the writer."""
    single = [
        (keyword, next(iter(values)))
        for keyword, values in document.stated.items()
        if len(values) == 1 and keyword not in _PERSONAL
    ]
    return dict(starmap(_header, single[:MAX_HEADERS]))


@lru_cache(256)
def _header(keyword: str, text: str) -> tuple[str, str]:
    """Return a header's keyword and text, cut to length and storable. Many files include the same headers."""
    return storable(keyword[:100]), storable(text[:MAX_HEADER_LENGTH])


def _as_before_export(rows: list[Row], document: Document) -> list[Row]:
    """Return the rows with their original channels, if the file is inkdb's own export and says what they were."""
    stated = document.stated.get(".CHANNELS", ())
    if len(stated) != 1 or "UNICODE" not in document.stated.get(".ESCAPES", ()):
        return rows
    words = (word.partition(":") for word in next(iter(stated)).split())  # each is a name and any unit, as in `T:ms`
    channels = tuple((name, unit) for name, _, unit in words)
    restored = []
    for packed, *facts in rows:
        ink = unpack(Packed(*packed))
        if isinstance(ink, Ink):
            restored.append((tuple(pack(from_unipen(ink, channels))), *facts))
    return restored


class _Sampler:
    """Makes the rows of one document. `past_the_end` becomes true if a segment names ink that is not there.

    `document` has the contents of the file `top` with its includes, and problems go into that file's `reading`.
    `settings` are those that the samples have been given so far.
    """

    def __init__(self, reading: Reading, top: UnipenFile, document: Document, options: SamplingOptions) -> None:
        self._reading = reading
        self._top = top
        self._document = document
        self._options = options
        self._levels = [segments.level_of(segment) for segment in document.segments]
        hierarchy = next(iter(document.stated.get(".HIERARCHY", [""])))
        self._order = segments.order_of_levels(self._levels, hierarchy.split())  # from the largest unit to the smallest
        # Samples share these. Declarations and settings are keyed by their `id`, which is quicker than their content.
        self._attributes: dict[tuple[int, str | None, str], dict[str, str]] = {}
        self.settings: dict[tuple[int, int], Setting] = {}
        self.past_the_end = False

    def rows(self) -> list[Row]:
        """Return a row for each segment of the wanted levels. One that cannot be read becomes a problem."""
        rows: list[Row] = []
        for _, run in groupby(self._drafts(), attrgetter("setting.form")):
            same_form = list(run)
            for start in range(0, len(same_form), AT_ONCE):
                rows += self._rows_of(same_form[start : start + AT_ONCE])
        return rows

    def _drafts(self) -> list[_Draft]:
        """Return a draft of each segment of the wanted levels, and count the other segments as left out.

        Raise `InputError` if the segments use the same ink so often that a small file would give a huge import.
        """
        wanted = self._wanted_levels()
        self._reading.left_out = Counter(level.lower() for level in self._levels if level and level not in wanted)
        indices = [index for index, level in enumerate(self._levels) if level in wanted or not level]
        allowance = MAX_USES * self._document.size + FREE_USE
        drafts = []
        for position, index in enumerate(indices):
            try:
                draft = self._draft(index, position)
            except InputError as error:
                self._problem(self._document.segments[index], error)
                continue
            drafts.append(draft)
            if draft.spans is None or len(draft.spans) > 1:  # a part of a single component is not counted
                for file, statement, _ in draft.components:
                    allowance -= len(file.texts[statement]) + COMPONENT_COST
            if allowance < 0:
                raise InputError(
                    f"has segments that use its ink more than {MAX_USES} times over. Import a finer --level."
                )
        return drafts

    def _rows_of(self, drafts: list[_Draft]) -> list[Row]:
        """Read the points of drafts whose settings have one form: all together if they are plain, else one by one."""
        components = [draft.components for draft in drafts]
        spans = [draft.spans for draft in drafts]
        packed = pack_plain(components, spans, drafts[0].setting)
        if packed is None:
            return list(filter(None, map(self._one_row, drafts)))
        return [(ink, *draft.facts) for ink, draft in zip(packed, drafts, strict=True)]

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
        """Work out the components, label, writer and attributes of segment `index`, the sample at `position`.

        This runs for every sample, so its steps are not functions of their own.
        """
        segment = self._document.segments[index]
        file = segment.file
        text = file.texts[segment.statement]
        spans = None
        plain = segments.plain_fields(text)  # the quick way, for the commonest form: `CHARACTER 3-5 OK "a"`
        if plain:
            first, last, quality, label = plain
        if plain and first <= last < len(segment.components):
            components = segment.components[first : last + 1]
        else:
            delineation, quality, label = segments.fields_of(text, has_escapes(segment.declared))
            if delineation:  # it names the strokes, as in `3:10-4:2,7`. Without it, they are those that follow
                parts = segments.explicit_spans(delineation, segment.components)
                components = [span.component for span in parts]
                cuts_a_component = any(span.first or span.last != LAST for span in parts)
                spans = parts if cuts_a_component else None
            else:
                components = segments.following(self._document.segments, self._levels, index, self._order)
        setting = self._setting(components, segment)
        if not file.certain and label and not label.isascii():  # `certain` is about the file's encoding
            raise InputError("the label is in a legacy code page, and nothing says which one. Save the file as UTF-8.")

        level = self._levels[index]
        attributes = self._attributes.get((id(setting), quality, level))
        if attributes is None:
            attributes = _attributes_of(setting, quality, level)
            self._attributes[id(setting), quality, level] = attributes
        writer = setting.writer
        session = setting.session
        if self._options.comment:
            captured = _captured(self._options.comment, segment)
            if "writer" in captured:
                writer = Writer(captured.pop("writer"), writer.details if writer else {})
            label = captured.pop("label", label)
            session = captured.pop("session", session)
            if captured:
                attributes = attributes | captured

        line = None
        # A segment in an included file gets an origin, so that it is imported once however many files include it.
        origin = None
        if file is self._top:
            line = file.lines[segment.statement]
        else:
            ink_file, ink_statement, _ = components[0]
            origin = (file.path, segment.statement, ink_file.path, ink_statement)
        return _Draft(segment, components, spans, setting, (position, label, writer, session, line, attributes, origin))

    def _setting(self, components: list[Component], segment: Segment) -> Setting:
        """Return the setting of a segment with these components, which must all have the same channels."""
        if not components:
            raise InputError("the segment has no ink: no .PEN_DOWN follows it.")
        _, _, at_ink = components[0]
        key = (id(at_ink), id(segment.declared))
        setting = self.settings.get(key)
        if setting is None:
            setting = setting_of(at_ink, segment.declared, self._document, self._options.y_axis)
            self.settings[key] = setting
        for _, _, declared in components:
            if declared is not at_ink and ".COORD" in declared and channels_of(declared[".COORD"]) != setting.channels:
                raise InputError(".COORD changes in the middle of the segment.")
        return setting


def _attributes_of(setting: Setting, quality: str | None, level: str) -> dict[str, str]:
    """Return a setting's attributes with a segment's quality, and with its level unless that is a character's."""
    attributes = dict(setting.attributes)
    if quality:
        attributes["quality"] = quality
    if level and level not in segments.CHARACTER_LEVELS:
        attributes[LEVEL] = storable(level.lower())
    return attributes


def _captured(pattern: Pattern, segment: Segment) -> dict[str, str]:
    """Return the fields that `--comment-pattern` captures from a segment's comment, which must match."""
    if segment.comment is not None and (captured := pattern.match(segment.comment)) is not None:
        return captured
    seen = f"its comment, '{segment.comment.strip()[:40]}', does" if segment.comment else "it has no comment, so does"
    raise InputError(f"the segment was left out: {seen} not match --comment-pattern '{pattern.text}'.")
