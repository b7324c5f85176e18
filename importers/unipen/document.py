"""Walks a file and its includes, noting each component and segment with the declarations then in force."""

from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import repeat
from typing import TypeAlias

from inkdb.errors import InputError
from inkdb.records import Problem

from .includes import Includes, included_name
from .statements import UnipenFile

MAX_INCLUDE_DEPTH = 16
MAX_INCLUDES = 10_000
MAX_EXPANSION = 1 << 30  # bytes, for one file with all that it includes
UNIPEN_KEYWORDS = {".VERSION", ".SEGMENT", ".PEN_DOWN", ".COORD", ".INCLUDE", ".HIERARCHY", ".WRITER_ID"}
DECLARATIONS = {
    *(".COORD", ".VERSION", ".Y_AXIS", ".ESCAPES", ".SESSION", ".STYLE", ".DATE", ".START_SET"),
    *(".WRITER_ID", ".WRITER_INFO", ".AGE", ".SEX", ".HAND", ".COUNTRY", ".SKILL"),
    *(f".{axis}_POINTS_PER_{unit}" for axis in "XY" for unit in ("MM", "INCH")),
}

Declarations = dict[str, str]
"""The text of each keyword that is in force, as in `{".COORD": "X Y"}`."""


Component: TypeAlias = tuple[UnipenFile, int, Declarations]
"""A file, the number of a statement in it, and the declarations in force. There are many, so it is a plain tuple."""


@dataclass(slots=True, eq=False)
class Segment:
    """A `.SEGMENT` statement, which marks a sample, with the declarations in force there and the next comment.

    `statement` is its index in `file`. `components` are all the strokes of its set, a list that it shares with the
    set's other segments, and `start` is how many of them came before it.
    """

    file: UnipenFile
    statement: int
    declared: Declarations
    components: list[Component]
    start: int
    comment: str | None = None


@dataclass(eq=False)
class Document:
    """What a file and its includes hold. A component is a stroke: a `.PEN_DOWN` or `.PEN_UP` with its points.

    `components` are those since the last `.START_SET`, and `declared` has the declarations in force at the end.
    `stated` has the distinct values of each keyword, in order. `missing` are the includes that were not found.
    """

    segments: list[Segment] = field(default_factory=list)
    components: list[Component] = field(default_factory=list)
    declared: Declarations = field(default_factory=dict)
    stated: dict[str, dict[str, None]] = field(default_factory=dict)
    has_ink: bool = False
    size: int = 0  # bytes, with all that is included
    missing: list[Problem] = field(default_factory=list)


class BrokenInclude(InputError):
    """An included file cannot be used, so the components after it may be misnumbered and nothing is imported."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(str(problem))
        self.problem = problem


class Walker:
    """Builds the document of the file `top`. `load` reads an included file from its path.

    `includes` finds the path that an `.INCLUDE` means.
    """

    def __init__(self, top: UnipenFile, includes: Includes, load: Callable[[str], UnipenFile]) -> None:
        self._top = top
        self._includes = includes
        self._load = load
        self._open = [includes.real(top.path)]  # the files being walked, each included by the one before
        self._followed = 0  # includes so far
        self.document = Document(size=len(top.data))

    def walk(self, file: UnipenFile) -> Document:
        """Add a file's statements to the document in order, following its includes, and return the document."""
        document = self.document
        # `pens` and `file.others` are indices of statements: of the strokes, and of the others that matter.
        pens = file.components
        taken = 0  # of `pens`
        # The components between two other statements are added together. The last index is the end of the file.
        for index in (*file.others, len(file.keywords)):
            if taken < len(pens) and pens[taken] < index:
                upto = bisect(pens, index, taken)
                # This makes a `Component` of each.
                document.components += zip(repeat(file), pens[taken:upto], repeat(document.declared))
                document.has_ink = True
                taken = upto
            if index == len(file.keywords):
                break
            keyword = file.keywords[index]
            if keyword == ".SEGMENT":
                ink = document.components
                document.segments.append(Segment(file, index, document.declared, ink, len(ink)))
            elif keyword == ".COMMENT":
                if document.segments and document.segments[-1].comment is None:
                    document.segments[-1].comment = file.texts[index]
            elif keyword == ".INCLUDE":
                self._include(file, index)
            else:
                self._declare(keyword, file.texts[index].strip())
        return document

    def _declare(self, keyword: str, text: str) -> None:
        """Record a keyword's value. `.START_SET` also starts the numbering of components again."""
        document = self.document
        if keyword == ".START_SET":
            document.components = []
        # Each value makes a new mapping, so only those that samples need are in it: a file may have any number.
        if keyword in DECLARATIONS and document.declared.get(keyword) != text:
            document.declared = {**document.declared, keyword: text}
        document.stated.setdefault(keyword, {})[text] = None  # a dict serves as a set that keeps its order

    def _include(self, file: UnipenFile, index: int) -> None:
        """Walk the file that statement `index` includes, or note that it is missing."""
        name = included_name(file.texts[index])
        try:
            path = self._includes.resolve(name, file.path, self._top.path)
            if path is None:
                self.document.missing.append(Problem(file.path, file.lines[index], f"the include {name} was not found"))
                return
            included = self._checked(path, name)
        except InputError as error:
            whose = "it" if file is self._top else self._top.path
            raise BrokenInclude(
                Problem(file.path, file.lines[index], f"{error} Nothing was imported from {whose}.")
            ) from error
        self._open.append(path)
        self.walk(included)
        self._open.pop()

    def _checked(self, path: str, name: str) -> UnipenFile:
        """Load an included file, unless it makes a loop or goes beyond a limit. `name` is for messages."""
        if path in self._open:
            raise InputError(f"the include {name} leads back to a file that includes it. Remove one .INCLUDE.")
        if len(self._open) > MAX_INCLUDE_DEPTH:
            raise InputError(f"includes are nested more than {MAX_INCLUDE_DEPTH} deep. Flatten them.")
        try:
            included = self._load(path)
        except InputError as error:
            raise InputError(f"the include {name} {error}") from error
        self._followed += 1
        self.document.size += len(included.data)
        if self._followed > MAX_INCLUDES or self.document.size > MAX_EXPANSION:
            raise InputError(
                f"the includes add up to more than {MAX_INCLUDES:,} files or {MAX_EXPANSION >> 20} MB. Split the file."
            )
        return included
