"""Tegaki's XML, and Zinnia's S-expressions."""

import re
from collections.abc import Iterator

import numpy as np

from inkdb.errors import InputError, LineError, OtherFormat
from inkdb.files.decoding import text_of
from inkdb.records import Found, Ink, Reading

from .files import FileImporter, ink_of
from .safe_xml import MAX_BYTES, Element, children, parse_xml

_CHANNELS = {"x": "X", "y": "Y", "timestamp": "T", "pressure": "P", "xtilt": "OTX", "ytilt": "OTY"}
# The parts of a Zinnia record: `(character (value a) (strokes ((10 20) (11 25)) ((30 20) (31 25))))`.
_CHARACTER = re.compile(r"\(\s*character\b")
_VALUE = re.compile(r"\(\s*value\s+(\S[^\s()]*)\s*\)")
_POINT = r"\(\s*+[-+.\d]++\s++[-+.\d]++\s*+\)"
_STROKE = re.compile(rf"\((?:\s*+{_POINT})*+\s*+\)")
_STROKES = re.compile(rf"\(\s*strokes((?:\s*+{_STROKE.pattern})*+)\s*+\)")


class TegakiImporter(FileImporter):
    """Imports Tegaki and Zinnia files, in which y points down. It is the `tegaki` entry of `inkdb.importers`."""

    limit = MAX_BYTES

    def samples(self, data: bytes, reading: Reading) -> Iterator[Found | InputError]:
        """Yield a sample for each character in the file, or the error for which it is left out."""
        head = data[:4096].replace(b"\0", b"")
        records: Iterator[tuple[int, Element | str]]
        if re.search(rb"<character[\s>-]", head):
            records = ((element.sourceline, element) for element in parse_xml(data).iter("{*}character"))
        elif re.search(rb"\(\s*character\s*\(", head):
            records = _expressions(text_of(data))
        else:
            raise OtherFormat("is not a Tegaki or Zinnia file: it has no <character> and no (character ...).")
        for position, (line, record) in enumerate(records):
            try:
                label, ink = _of_expression(record) if isinstance(record, str) else _of_element(record)
                yield Found(ink, position, label, line=line)
            except InputError as error:
                yield LineError(f"character {position + 1} {error}", line)
            except ValueError:
                yield LineError(f"character {position + 1} has a point that is not numbers.", line)


def _expressions(text: str) -> Iterator[tuple[int, str]]:
    """Yield the line number and the text of each `(character ...)` in a Zinnia file."""
    before, *records = _CHARACTER.split(text)
    line = before.count("\n") + 1
    for record in records:
        yield line, record
        line += record.count("\n")


def _of_expression(text: str) -> tuple[str | None, Ink]:
    """Return the label and the ink of one Zinnia character."""
    match = _STROKES.search(text)
    if not match:
        raise InputError("has strokes that are damaged or cut short.")
    strokes = [np.array(re.findall(r"[-+.\d]+", stroke), float).reshape(-1, 2) for stroke in _STROKE.findall(match[1])]
    value = _VALUE.search(text)
    label = value[1] if value else None
    return label, ink_of(strokes)


def _of_element(character: Element) -> tuple[str | None, Ink]:
    """Return the label and the ink of one Tegaki <character>. Without a label, it takes the name of its <set>."""
    strokes = [children(stroke, "point") for stroke in character.iter("{*}stroke")]
    used = {"x", "y"} | {name for stroke in strokes for point in stroke for name in point.attrib}
    names = [name for name in _CHANNELS if name in used]
    values = []
    for stroke in strokes:
        values.append(np.array([[point.get(name, "nan") for name in names] for point in stroke], float))
    label = next(((child.text or "").strip() for child in children(character, "utf8")), None)
    parent = character.getparent()
    if not label and parent is not None and parent.tag == "set":
        label = parent.get("name")
    return label or None, ink_of(values, tuple(_CHANNELS[name] for name in names))
