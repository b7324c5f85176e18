"""Walks a file and its includes, noting each component and segment with the declarations then in force."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from inkdb.errors import InputError
from inkdb.records import Problem

from .includes import Includes, included_name
from .statements import File

MAX_INCLUDE_DEPTH = 16
MAX_INCLUDES = 10_000
MAX_EXPANSION = 1 << 30  # bytes, for one file with all that it includes
UNIPEN_KEYWORDS = {".VERSION", ".SEGMENT", ".PEN_DOWN", ".COORD", ".INCLUDE", ".HIERARCHY", ".WRITER_ID"}
# These say nothing about the samples that follow, and some are long.
_PASSED_OVER = {".DT", ".START_BOX", ".KEYWORD", ".RESERVE", ".LEXICON", ".LEXICON_FREQ", ".ALPHABET", ".ALPHABET_FREQ"}

Declarations = dict[str, str]


class Component(NamedTuple):
    down: bool
    file: File
    statement: int
    declared: Declarations


@dataclass(slots=True, eq=False)
class Segment:
    """`components` is its set's whole list, and `start` how many of them came before it."""

    file: File
    statement: int
    declared: Declarations
    components: list[Component]
    start: int
    comment: str | None = None


@dataclass(eq=False)
class Document:
    """`stated` holds the distinct values of each keyword, in order."""

    segments: list[Segment] = field(default_factory=list)
    components: list[Component] = field(default_factory=list)
    declared: Declarations = field(default_factory=dict)
    stated: dict[str, dict[str, None]] = field(default_factory=dict)
    has_ink: bool = False
    missing: list[Problem] = field(default_factory=list)


class BrokenInclude(InputError):
    """Without the included file, the components after it may have the wrong numbers: nothing can be trusted."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(str(problem))
        self.problem = problem


class Walker:
    def __init__(self, top: File, includes: Includes, load: Callable[[str], File]) -> None:
        self._top, self._includes, self._load = top, includes, load
        self._open = [includes.real(top.path)]
        self._followed, self._expanded = 0, top.size
        self.document = Document()

    def walk(self, file: File) -> Document:
        document = self.document
        for index, (keyword, text) in enumerate(zip(file.keywords, file.texts, strict=True)):
            if keyword == ".PEN_DOWN" or keyword == ".PEN_UP":
                # An empty component, up or down, takes no number.
                if text and not text.isspace():
                    document.components.append(Component(keyword == ".PEN_DOWN", file, index, document.declared))
            elif keyword == ".SEGMENT":
                ink = document.components
                document.segments.append(Segment(file, index, document.declared, ink, len(ink)))
            elif keyword == ".COMMENT":
                if document.segments and document.segments[-1].comment is None:
                    document.segments[-1].comment = text
            elif keyword == ".INCLUDE":
                self._include(file, index)
            elif keyword not in _PASSED_OVER:
                if keyword == ".START_SET":
                    document.has_ink |= bool(document.components)
                    document.components = []
                document.declared = {**document.declared, keyword: text.strip()}
                document.stated.setdefault(keyword, {})[text.strip()] = None
        document.has_ink |= bool(document.components)
        return document

    def _include(self, file: File, index: int) -> None:
        name, line = included_name(file.texts[index]), file.lines[index]
        try:
            path = self._includes.resolve(name, file.path, self._top.path)
            if path is None:
                self.document.missing.append(Problem(file.path, line, f"the include {name} was not found"))
                return
            included = self._checked(path, name)
        except InputError as error:
            whose = "it" if file is self._top else self._top.path
            raise BrokenInclude(Problem(file.path, line, f"{error} Nothing was imported from {whose}.")) from error
        self._open.append(path)
        self.walk(included)
        self._open.pop()

    def _checked(self, path: str, name: str) -> File:
        if path in self._open:
            raise InputError(f"the include {name} leads back to a file that includes it. Remove one .INCLUDE.")
        if len(self._open) > MAX_INCLUDE_DEPTH:
            raise InputError(f"includes are nested more than {MAX_INCLUDE_DEPTH} deep. Flatten them.")
        try:
            included = self._load(path)
        except InputError as error:
            raise InputError(f"the include {name} {error}") from error
        self._followed += 1
        self._expanded += included.size
        if self._followed > MAX_INCLUDES or self._expanded > MAX_EXPANSION:
            raise InputError(
                f"the includes add up to more than {MAX_INCLUDES:,} files or {MAX_EXPANSION >> 20} MB. Split the file."
            )
        return included
