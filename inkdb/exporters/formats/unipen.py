"""`unipen`: UNIPEN 1.0, with keywords of our own, declared, for what the format cannot say."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, TextIO

from inkdb.exporters.formats.point_text import Components, components, number
from inkdb.exporters.formats.traces import Traces, write_files
from inkdb.records import LEVEL, Ink
from inkdb.text.names import printable
from inkdb.vocabularies.channels import declared, for_unipen

if TYPE_CHECKING:
    from inkdb.corpus.query.listing import Block
    from inkdb.exporters.job import Job

_STANDARD_CHANNELS = {"X", "Y", "T", "P", "Z", "B", "RHO", "THETA", "PHI"}
_OUR_KEYWORDS = """\
.KEYWORD .Y_AXIS [R] The direction in which Y grows: UP or DOWN.
.KEYWORD .SESSION [S] The collection session.
.KEYWORD .ESCAPES [R] With UNICODE, labels and names may have \\uXXXX for a character.
.RESERVE UP Towards the top of the page.
.RESERVE DOWN Towards the bottom of the page.
.RESERVE UNICODE See .ESCAPES.
"""
_CODES = {"hand": {"left": "L", "right": "R"}, "sex": {"female": "F", "male": "M"}}
# Control characters but tab and newline, Unicode's line and paragraph separators, and the byte-order mark.
_UNSPELLABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufeff]")


def write(job: Job) -> None:
    write_files(job, ".dat", _write_file)


def _write_file(file: TextIO, traces: Traces) -> None:
    """Write one UNIPEN file: the declarations, the writer's details, and then the samples."""
    file.writelines(_declarations(traces))
    file.writelines(_writer_details(traces.details))
    first = traces.first
    # `for_unipen` gives ink UNIPEN's channels and units. It returns the same object if nothing needs to change.
    is_as_unipen = for_unipen(first) is first
    inks = traces.inks if is_as_unipen else [for_unipen(ink) for ink in traces.inks if isinstance(ink, Ink)]
    file.write("".join(_segments(traces.facts, components(inks, between="\n"))))


def _declarations(traces: Traces) -> Iterator[str]:
    """Yield the lines that declare the file's keywords, source, channels, session and writer."""
    first = traces.first
    channels = for_unipen(first).channels
    levels = sorted(set(map(_level, traces.facts["attributes"])), reverse=True)
    yield ".VERSION 1.0\n"
    yield _OUR_KEYWORDS
    # `first.declared` has the channels' names and units as the original file gave them, if that said more.
    if first.declared or channels != first.channels:
        original = " ".join(f"{name}:{unit}" if unit else name for name, unit in declared(first))
        yield ".KEYWORD .CHANNELS [F] The channels of the original data, with their units.\n"
        yield f".CHANNELS {original}\n"
    for name in channels:
        if name not in _STANDARD_CHANNELS:
            yield f".RESERVE {name} A channel of the original data.\n"
    yield ".ESCAPES UNICODE\n"
    yield f".DATA_SOURCE {_name(traces.credit) if traces.credit else '?'}\n"
    yield f".HIERARCHY {' '.join(levels)}\n"
    yield f".COORD {' '.join(channels)}\n"
    yield f".Y_AXIS {first.y_axis.upper()}\n"
    if "T" not in first.channels:
        yield ".POINTS_PER_SECOND ?\n"
    if first.resolution:
        for axis, per_mm in zip("XY", first.resolution, strict=True):
            yield f".{axis}_POINTS_PER_MM {number(per_mm)}\n"
    yield f".SESSION {_name(traces.session)}\n"
    yield f".WRITER_ID {_name(traces.writer) if traces.writer else '?'}\n"


def _writer_details(details: Mapping[str, str]) -> Iterator[str]:
    """Yield a line for each of a writer's details that UNIPEN has a keyword for."""
    for name in ("age", "sex", "hand", "country", "skill", "info"):
        value = " ".join(printable(details.get(name, "")).split())
        if value:
            keyword = "WRITER_INFO" if name == "info" else name.upper()
            code = _CODES.get(name, {}).get(value, value)
            yield f".{keyword} {code}\n"


def _level(attributes: Mapping[str, str]) -> str:
    """Return UNIPEN's name for a sample's level, such as WORD, from its attributes. The default is CHARACTER."""
    level = attributes.get(LEVEL, "")
    return level.upper() if level.isascii() and level.isalpha() else "CHARACTER"


def _segments(facts: Block, traces: list[Components]) -> Iterator[str]:
    """Yield the text of each sample: its .SEGMENT line, a comment with its id and source, and its components.

    `facts` has a list of values for each field of the samples. `traces` has each sample's components, as pairs of
    whether the pen is down and the points as text.
    """
    labels = {label: "" if label is None else f' "{_label(label)}"' for label in set(facts["label"])}
    sources = {source: printable(source) for source in set(facts["source"])}
    first = 0  # components are numbered through the whole file
    columns = (facts[name] for name in ("id", "label", "source", "attributes"))
    for sample_id, label, source, attributes, trace in zip(*columns, traces, strict=True):
        last = first + len(trace) - 1
        quality = attributes.get("quality")
        quality = quality if quality in ("GOOD", "OK", "BAD") else "?"
        yield f".SEGMENT {_level(attributes)} {first}-{last} {quality}{labels[label]}\n"
        yield f".COMMENT id={sample_id} source={sources[source]}\n"
        for next_index, (down, points) in enumerate(trace, 1):
            pen_up_follows = next_index < len(trace) and not trace[next_index][0]
            if not down:
                yield f".PEN_UP\n{points}\n"
            elif pen_up_follows:
                yield f".PEN_DOWN\n{points}\n"
            else:  # an empty .PEN_UP ends the stroke
                yield f".PEN_DOWN\n{points}\n.PEN_UP\n"
        first = last + 1


def _escaped(match: re.Match[str]) -> str:
    return f"\\u{ord(match[0]):04x}"


def _label(text: str) -> str:
    """Escape a label so that it can stand between double quotes."""
    for plain, escape in (("\\", "\\\\"), ('"', '\\"'), ("\t", "\\t"), ("\n", "\\n")):
        text = text.replace(plain, escape)
    return _UNSPELLABLE.sub(_escaped, text)


def _name(text: str) -> str:
    """Escape a name so that it is one word, and is not taken for `?`."""
    one_word = re.sub(r"[\s\\]|^\?", _escaped, text)  # white space, a backslash, or a ? at the start
    return _UNSPELLABLE.sub(_escaped, one_word)
