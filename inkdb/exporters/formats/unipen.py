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

_CHANNELS = {"X", "Y", "T", "P", "Z", "B", "RHO", "THETA", "PHI"}
_OWN = """\
.KEYWORD .Y_AXIS [R] The direction in which Y grows: UP or DOWN.
.KEYWORD .SESSION [S] The collection session.
.KEYWORD .ESCAPES [R] With UNICODE, labels and names may have \\uXXXX for a character.
.RESERVE UP Towards the top of the page.
.RESERVE DOWN Towards the bottom of the page.
.RESERVE UNICODE See .ESCAPES.
"""
_CODES = {"hand": {"left": "L", "right": "R"}, "sex": {"female": "F", "male": "M"}}
_UNSPELLABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufeff]")


def write(job: Job) -> None:
    write_files(job, ".dat", _write_file)


def _write_file(file: TextIO, traces: Traces) -> None:
    """Write one UNIPEN file: the declarations, the writer's details, and then the samples."""
    head = traces.first
    source = _name(traces.credit) if traces.credit else "?"
    channels = for_unipen(head).channels
    levels = sorted(set(map(_level, traces.facts["attributes"])), reverse=True)
    file.write(f".VERSION 1.0\n{_OWN}")
    if head.declared or channels != head.channels:
        words = " ".join(f"{name}:{unit}" if unit else name for name, unit in declared(head))
        file.write(f".KEYWORD .CHANNELS [F] The channels of the original data, with their units.\n.CHANNELS {words}\n")
    file.writelines(f".RESERVE {name} A channel of the original data.\n" for name in channels if name not in _CHANNELS)
    file.write(f".ESCAPES UNICODE\n.DATA_SOURCE {source}\n.HIERARCHY {' '.join(levels)}\n.COORD {' '.join(channels)}\n")
    file.write(f".Y_AXIS {head.y_axis.upper()}\n" + (".POINTS_PER_SECOND ?\n" if "T" not in head.channels else ""))
    file.writelines(
        f".{axis}_POINTS_PER_MM {number(value)}\n" for axis, value in zip("XY", head.resolution or (), strict=False)
    )
    file.write(f".SESSION {_name(traces.session)}\n.WRITER_ID {_name(traces.writer) if traces.writer else '?'}\n")
    details = traces.details
    for name in ("age", "sex", "hand", "country", "skill", "info"):
        if value := " ".join(printable(details.get(name, "")).split()):
            file.write(
                f".{'WRITER_INFO' if name == 'info' else name.upper()} {_CODES.get(name, {}).get(value, value)}\n"
            )
    inks = traces.inks if for_unipen(head) is head else [for_unipen(ink) for ink in traces.inks if isinstance(ink, Ink)]
    file.write("".join(_segments(traces.facts, components(inks, "\n"))))


def _level(attributes: Mapping[str, str]) -> str:
    level = attributes.get(LEVEL, "")
    return level.upper() if level.isascii() and level.isalpha() else "CHARACTER"


def _segments(facts: Block, traces: list[Components]) -> Iterator[str]:
    """Yield the text of each sample: its .SEGMENT line, a comment with its id and source, and its components."""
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
        for following, (down, points) in enumerate(trace, 1):
            if not down:
                yield f".PEN_UP\n{points}\n"
            else:
                yield f".PEN_DOWN\n{points}\n" + (".PEN_UP\n" if following == len(trace) or trace[following][0] else "")
        first = last + 1


def _escaped(found: re.Match[str]) -> str:
    return f"\\u{ord(found[0]):04x}"


def _label(text: str) -> str:
    for plain, escape in (("\\", "\\\\"), ('"', '\\"'), ("\t", "\\t"), ("\n", "\\n")):
        text = text.replace(plain, escape)
    return _UNSPELLABLE.sub(_escaped, text)


def _name(text: str) -> str:
    """One word, which is not taken for `?`."""
    return _UNSPELLABLE.sub(_escaped, re.sub(r"[\s\\]|^\?", _escaped, text))
