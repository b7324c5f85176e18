"""What the declarations in force say about a sample: its channels, axes, writer and attributes."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

from inkdb.errors import InputError
from inkdb.records import Writer, YAxis
from inkdb.vocabularies.writer_details import writer_detail

from ..files import LEAST_RESOLUTION, MOST_RESOLUTION
from .document import DECLARATIONS, Declarations, Document

_WRITER_DETAILS = {
    ".AGE": "age",
    ".SEX": "sex",
    ".HAND": "hand",
    ".COUNTRY": "country",
    ".SKILL": "skill",
    ".WRITER_INFO": "info",
}
# These vary between one writer's files, so they belong to the sample.
_ATTRIBUTES = {".STYLE": "style", ".DATE": "date", ".START_SET": "set"}
MM_PER_INCH = 25.4
MOST_SCREEN_DPI = 600


@dataclass(frozen=True)
class Setting:
    """What the declarations say of a sample. `resolution` is in points per millimetre.

    `writer` has an empty name when only details are known, which a name from elsewhere can still take.
    """

    channels: tuple[str, ...]
    y_axis: YAxis
    resolution: tuple[float, float] | None
    writer: Writer | None
    attributes: dict[str, str]
    session: str | None

    @cached_property
    def form(self) -> tuple[object, ...]:
        """A key that is equal for samples whose points can be read together."""
        return self.channels, self.y_axis, self.resolution


def setting_of(at_ink: Declarations, at_segment: Declarations, document: Document, y_axis: YAxis | None) -> Setting:
    """Return a sample's setting, from the declarations that apply to it. `y_axis` overrides the file's.

    `at_ink` and `at_segment` map each keyword to the value in force at the sample's first stroke and at its `.SEGMENT`.
    The first of those wins. A keyword that is in neither counts if the whole `document` gives it only one value, except
    for `.START_SET`, and for a writer's details where there are several writers.
    """
    unambiguous = {}  # `document.stated` has the distinct values of each keyword
    for keyword in DECLARATIONS:
        values = document.stated.get(keyword, ())
        if len(values) == 1:
            unambiguous[keyword] = next(iter(values))
    if len(document.stated.get(".WRITER_ID", ())) > 1:
        unambiguous = {keyword: value for keyword, value in unambiguous.items() if keyword not in _WRITER_DETAILS}
    unambiguous.pop(".START_SET", None)
    declared = unambiguous | at_segment | at_ink
    details = _known(declared, _WRITER_DETAILS)
    name = " ".join(declared.get(".WRITER_ID", "").split())
    if not name.strip("?"):  # `?` means unknown
        name = ""
    session = None
    if has_escapes(declared):
        name = unescaped(name)
        if ".SESSION" in declared:
            session = unescaped(declared[".SESSION"])
    return Setting(
        channels_of(declared.get(".COORD", "")),
        y_axis or _y_axis(declared),
        _resolution(declared),
        Writer(name, details) if name or details else None,
        _known(declared, _ATTRIBUTES),
        session,
    )


def has_escapes(declared: Declarations) -> bool:
    """Whether the file declares Unicode escapes, as inkdb's own exports do.

    In other files, `.SESSION` and `\\u` may mean anything.
    """
    return declared.get(".ESCAPES") == "UNICODE"


def unescaped(text: str) -> str:
    """Replace each `\\uXXXX` escape with its character."""
    return re.sub(r"\\u([0-9a-f]{4})", lambda match: chr(int(match[1], 16)), text)


def _known(declared: Declarations, names: dict[str, str]) -> dict[str, str]:
    """Return the values in `declared` of the keywords in `names`, under the name that it maps each keyword to.

    Values that mean unknown are left out.
    """
    values = {name: writer_detail(name, declared[keyword]) for keyword, name in names.items() if keyword in declared}
    return {name: value for name, value in values.items() if value}


def channels_of(text: str) -> tuple[str, ...]:
    """Return the channels that the text of a `.COORD` lists, by default X and Y."""
    channels = tuple(text.upper().split()) or ("X", "Y")
    if channels.count("X") != 1 or channels.count("Y") != 1 or not all(map(str.isprintable, channels)):
        raise InputError(f"'.COORD {' '.join(channels)[:40]}' must list X and Y, once each.")
    return channels


def _y_axis(declared: Declarations) -> YAxis:
    """Return which way y points, by default up.

    The format has no word for it. `.Y_AXIS` is inkdb's own, and `.VERSION 1.0 0` marks Lipi Toolkit's screens.
    """
    stated = declared.get(".Y_AXIS", "").upper()
    if stated in ("UP", "DOWN"):
        return "up" if stated == "UP" else "down"
    return "down" if declared.get(".VERSION", "").split() == ["1.0", "0"] else "up"


def is_from_a_screen(document: Document) -> bool:
    """Whether the ink seems to have been drawn on a screen, where y points down, though it is read with y up.

    The sign is a header like that of Qt's virtual keyboard: a canvas's size, a display's resolution and no source.
    """
    said = {keyword: next(iter(values)) for keyword, values in document.stated.items() if values}  # each first value
    has_such_a_header = ".X_DIM" in said and ".DATA_SOURCE" not in said
    is_up_by_default = ".Y_AXIS" not in said and _y_axis(said) == "up"
    dpi = (_per_mm(said, "X") or 0) * MM_PER_INCH
    return has_such_a_header and is_up_by_default and 0 < dpi <= MOST_SCREEN_DPI


def _resolution(declared: Declarations) -> tuple[float, float] | None:
    """Return the declared points per millimetre in X and Y, or None unless both are usable."""
    x, y = (_per_mm(declared, axis) for axis in "XY")
    return (x, y) if x and y else None


def _per_mm(declared: Declarations, axis: str) -> float | None:
    """Return the declared points per millimetre along X or Y, or None if there is no usable value."""
    for unit, millimetres in (("MM", 1.0), ("INCH", MM_PER_INCH)):
        try:
            value = float(declared.get(f".{axis}_POINTS_PER_{unit}", "").split()[0])
        except (IndexError, ValueError):
            continue
        if math.isfinite(value) and LEAST_RESOLUTION < value < MOST_RESOLUTION:
            return value / millimetres
    return None
