"""`inkml`: a traceGroup for each sample, with its points as they were read."""

from __future__ import annotations

import json
import re
from typing import TYPE_CHECKING, TextIO
from xml.sax.saxutils import escape, quoteattr

from inkdb.exporters.formats.point_text import components, number
from inkdb.exporters.formats.traces import Traces, write_files
from inkdb.records import LEVEL, Ink
from inkdb.vocabularies.channels import for_inkml

if TYPE_CHECKING:
    from inkdb.exporters.job import Job

# Control characters, the byte-order mark, and the two non-characters that XML forbids.
_UNSPELLABLE = re.compile("[\0-\x1f\x7f-\x9f\ufeff\ufffe\uffff]")


def write(job: Job) -> None:
    write_files(job, ".inkml", _write_file)


def _write_file(file: TextIO, traces: Traces) -> None:
    """Write one InkML document, with samples that share a writer, a session and channels."""
    file.write('<?xml version="1.0" encoding="UTF-8"?>\n<ink xmlns="http://www.w3.org/2003/InkML">\n')
    details = traces.details
    file_notes = {
        "writer": traces.writer,
        "session": traces.session,
        "copyright": traces.credit,
        "gender": details.get("sex"),
    }
    file_notes |= {name: details.get(name) for name in ("age", "hand", "country")}
    file.writelines(f"{_annotation(name, text)}\n" for name, text in file_notes.items() if text)
    file.write(
        f'<definitions><context xml:id="context"><inkSource xml:id="source">\n{_source(traces.first)}'
        "</inkSource></context></definitions>\n"
    )
    columns = (traces.facts[name] for name in ("id", "label", "source", "attributes"))
    # For each sample, its stretches of points: whether the pen is down, and the points as text.
    spelt_samples = components(traces.inks, between=", ")
    for sample_id, label, source, attributes, spelt in zip(*columns, spelt_samples, strict=True):
        file.write(f'<traceGroup xml:id="sample-{sample_id}" contextRef="#context">\n')
        level = attributes.get(LEVEL)  # a character, a word or a line
        sample_notes = {"truth": label, "id": str(sample_id), "source": source, LEVEL: level}
        file.writelines(f"  {_annotation(name, text)}\n" for name, text in sample_notes.items() if text)
        for down, points in spelt:
            file.write(f"  <trace>{points}</trace>\n" if down else f'  <trace type="penUp">{points}</trace>\n')
        file.write("</traceGroup>\n")
    file.write("</ink>\n")


def _source(ink: Ink) -> str:
    """The content of the inkSource element: the channels of `ink`, and its resolution if that is known."""
    lines = ["<traceFormat>"]
    for stored, (name, unit) in zip(ink.channels, for_inkml(ink), strict=True):
        more = f" units={quoteattr(unit)}" if unit else ""
        if stored == "Y" and ink.y_axis == "up":
            more += ' orientation="-ve"'
        if (stored, name) == ("P", "F"):  # pressure is P in UNIPEN and F in InkML: the id lets an import restore P
            more += ' xml:id="unipen-P"'
        lines.append(f'  <channel name={quoteattr(name)} type="decimal"{more}/>')
    lines.append("</traceFormat>")
    if ink.resolution:
        lines.append("<channelProperties>")
        for axis, per_mm in zip("XY", ink.resolution, strict=True):
            lines.append(
                f'  <channelProperty channel="{axis}" name="resolution" value="{number(per_mm)}" units="1/mm"/>'
            )
        lines.append("</channelProperties>")
    return "".join(f"{line}\n" for line in lines)


def _annotation(name: str, text: str) -> str:
    """Return an annotation element. Its text is JSON if it has what XML cannot hold, or spaces that readers trim."""
    if text != text.strip() or _UNSPELLABLE.search(text):
        return f'<annotation type="{name}" encoding="json">{escape(json.dumps(text))}</annotation>'
    return f'<annotation type="{name}">{escape(text)}</annotation>'
