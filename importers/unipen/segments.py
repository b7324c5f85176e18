"""Reads `.SEGMENT level delineation quality "label"`, and works out which points each segment means."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from inkdb.errors import InputError
from inkdb.records import MAX_POINTS

from .declarations import unescaped
from .document import Component, Segment

CHARACTER_LEVELS = ("CHARACTER", "CHAR", "DIGIT", "LETTER")
# The usual order of levels, largest first, for files whose .HIERARCHY is missing or incomplete.
_USUAL_ORDER = ("DOCUMENT", "PAGE", "TEXT", "PARAGRAPH", "SENTENCE", "LINE", "WORD", *CHARACTER_LEVELS, "STROKE")
_PLACE = r"([0-9]{1,9})(?::(-1|[0-9]{1,9}))?"  # a component's number, and perhaps that of a point in it: `3` or `3:10`
_PART = re.compile(rf"{_PLACE}(?:-{_PLACE})?")  # of a delineation, between its commas: `3`, `3-5` or `3:10-4:2`
_PLAIN = re.compile(
    r" +[A-Za-z]+"  # the level
    r" +([0-9]{1,9})(?:-([0-9]{1,9}))?"  # the first component, and perhaps the last
    r" +(?:(GOOD|OK|BAD)|\?)"  # the quality
    r' +"([^"\\\n\t]*)"\s*'  # the label, with no escapes
)
_LABEL = re.compile(r'"((?:[^"\\]|\\.)*)"\s*', re.DOTALL)  # a text in quotes, which may have escapes: `"a\"b"`
_ESCAPES = {'\\"': '"', "\\\\": "\\", "\\t": "\t", "\\n": "\n"}
_KNOWN_QUALITIES = ("GOOD", "OK", "BAD")
_QUALITIES = (*_KNOWN_QUALITIES, "?")
_WITH_BARE_LABEL = 3  # words after the level: a delineation, a quality and a label without its quotes
LAST = -1  # as the number of a point: a component's last


class Fields(NamedTuple):
    """What a `.SEGMENT` says after its level. The `delineation` names its strokes, as in `3-5`. None is unknown."""

    delineation: str | None
    quality: str | None
    label: str | None


class ComponentSpan(NamedTuple):
    """Points `first` to `last` of a component, both included."""

    component: Component
    first: int = 0
    last: int = LAST


class PastTheEnd(InputError):
    """A delineation names a component that does not exist."""


def level_of(segment: Segment) -> str:
    """Return a segment's level, such as `WORD`: its first word, in capitals."""
    words = segment.file.texts[segment.statement].split(maxsplit=1)
    return words[0].upper() if words else ""


def order_of_levels(levels: Sequence[str], hierarchy: Sequence[str]) -> list[str]:
    """Return the distinct `levels` of a file's segments, from the largest unit, such as a page, to the smallest.

    `hierarchy` is the order that the file's `.HIERARCHY` states. Levels that it lacks are placed by `_USUAL_ORDER`.
    """
    order = [level.upper() for level in hierarchy]
    for level in dict.fromkeys(levels):
        if level not in order:
            finer = _USUAL_ORDER[_USUAL_ORDER.index(level) :] if level in _USUAL_ORDER else ()
            first_finer = next((at for at, other in enumerate(order) if other in finer), len(order))
            order.insert(first_finer, level)
    present = set(levels)
    return [level for level in dict.fromkeys(order) if level in present]


def plain_fields(text: str) -> tuple[int, int, str | None, str | None] | None:
    """Quickly parse the text of a `.SEGMENT` of the commonest form, as in `CHARACTER 3-5 OK "a"`.

    Return the numbers of its first and last component, its quality and its label, or None for any other form.
    """
    if (match := _PLAIN.fullmatch(text)) is None:
        return None
    first, last, quality, label = match.groups()
    return int(first), int(last or first), quality, label or None


def fields_of(text: str, unicode: bool = False) -> Fields:
    """Parse the text of a `.SEGMENT`. `unicode` says that the file declares `\\uXXXX` escapes."""
    head, quote, rest = text.partition('"')
    words = head.split()[1:]
    if not head.strip():
        raise InputError('the segment names no level. Write it as: .SEGMENT CHARACTER 0-1 OK "a"')
    if words and words[0].upper() in _KNOWN_QUALITIES:
        words.insert(0, "?")  # the delineation was left out
    label = _label(quote + rest, unicode) if quote else None
    if len(words) == _WITH_BARE_LABEL and label is None and words[1].upper() in _QUALITIES:
        label = words.pop()
    if len(words) > 2 or (len(words) == 2 and words[1].upper() not in _QUALITIES):
        raise InputError(
            f"the segment has '{' '.join(words)}' where a delineation without spaces and GOOD, OK, BAD or ? belong."
        )
    delineation = words[0] if words and words[0] != "?" else None
    quality = words[1].upper() if len(words) == 2 and words[1] != "?" else None
    return Fields(delineation, quality, label or None)


def _label(text: str, unicode: bool) -> str:
    """Return a quoted label without its quotes and escapes. `unicode` is as for `fields_of`."""
    if quoted := _LABEL.fullmatch(text):
        inner = quoted[1]
    elif text.strip() in ('"""', '"\\"'):  # a quote or a backslash that its writer did not escape
        return text[1]
    else:
        raise InputError(f'the label {" ".join(text.split())[:40]} is not one text in double quotes. Write " as \\".')
    inner = inner.replace("\n", " ").replace("\t", " ")
    if "\\" not in inner:
        return inner

    def meaning(match: re.Match[str]) -> str:
        """Return the character that an escape stands for, or the escape itself if it is unknown."""
        escape = match[0]
        if escape in _ESCAPES:
            return _ESCAPES[escape]
        return unescaped(escape) if unicode else escape

    return re.sub(r"\\u[0-9a-f]{4}|\\.", meaning, inner)


def explicit_spans(delineation: str, components: list[Component]) -> list[ComponentSpan]:
    """Return the parts of components that a delineation such as `3-5` or `3:10-4:2,7` names.

    `components` are the strokes of the segment's set, which it numbers from 0. `3:10` is point 10 of component 3.
    """
    spans: list[ComponentSpan] = []
    for part in delineation.split(","):
        match = _PART.fullmatch(part)
        if match is None:
            raise InputError(f"'{delineation[:40]}' is not a delineation. Write components as in 3, 3-5 or 3:10-4:2,7.")
        first_component, first_point, last_component, last_point = match.groups()
        first = int(first_component)
        last = int(last_component or first_component)
        if last < first:
            raise InputError(f"the delineation {part} runs backwards.")
        if last >= len(components):
            there = f"the last one is {len(components) - 1}" if components else "there is no ink"
            raise PastTheEnd(
                f"the segment names component {last}, but {there}. A .PEN_DOWN is missing: if not at the end, "
                "the labels after it are shifted, so look at this file's other samples with `inkdb show`."
            )
        start = int(first_point or 0)
        end = int(last_point or LAST)
        if len(spans) + last - first > MAX_POINTS:
            raise InputError(f"the segment has more than {MAX_POINTS:,} points. Import a finer --level.")
        spans += [
            ComponentSpan(components[number], start if number == first else 0, end if number == last else LAST)
            for number in range(first, last + 1)
        ]
    return spans


def following(segments: Sequence[Segment], levels: Sequence[str], index: int, order: Sequence[str]) -> list[Component]:
    """Return the components of segment `index`, whose delineation is `?`.

    They run up to the next segment of the same or a higher level. `levels` has each segment's level, and `order` lists
    the levels from the largest.
    """
    segment = segments[index]
    rank = order.index(levels[index])
    end = len(segment.components)
    for later in range(index + 1, len(segments)):
        if segments[later].components is not segment.components:  # it is in another set, with strokes of its own
            break
        if order.index(levels[later]) <= rank:
            end = segments[later].start  # how many of the set's components come before it
            break
    return segment.components[segment.start : end]
