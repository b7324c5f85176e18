"""Reads InkML files into samples."""

import hashlib
import json
from collections.abc import Iterator, Sequence

from inkdb.errors import InputError, UsageError
from inkdb.records import Found, Problem, Reading, Writer, YAxis
from inkdb.text.decoding import read_bytes
from inkdb.text.names import counted, storable
from inkdb.text.writer_details import writer_detail

from .parsing import MAX_BYTES, UNREADABLE, BadXml, Element, NotInkml, children, name_of, parse
from .views import INK, Views

MAX_HEADER_LENGTH = 4000  # characters kept of each annotation
_LABELS = ("truth", "label", "transcription")
_DETAILS = {"age": "age", "gender": "sex", "sex": "sex", "hand": "hand", "country": "country"}
_ATTRIBUTES = ("device", "category")


class InkmlImporter:
    """The `inkml` entry of the `inkdb.importers` group."""

    def __init__(self, *, y_axis: YAxis | None = None) -> None:
        if y_axis not in (None, "up", "down"):
            raise UsageError(f"--y-axis is up or down, not '{y_axis}'.")
        self._y_axis = y_axis

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        for path in files:
            reading = Reading(path)
            try:
                data = read_bytes(path, MAX_BYTES)
                reading.sha256 = hashlib.sha256(data).hexdigest()
                self._fill(reading, parse(data, reading))
            except NotInkml as error:
                reading.foreign, reading.warnings = str(error), []
            except InputError as error:
                reading.problems.append(Problem(path, error.line if isinstance(error, BadXml) else None, str(error)))
            yield reading

    def _fill(self, reading: Reading, root: Element) -> None:
        views, groups, own = Views(root), list(_innermost(root, {})), _annotations(root)
        if not groups and not children(root, *INK):
            raise InputError("has no traces. Check that it was saved after the writing.")
        for position, (group, said) in enumerate(groups or [(root, {})]):
            # The file's own label is that of all its ink, so only a lone sample can take it.
            label = _label(_annotations(group)) or (_label(own) if len(groups) < 2 else None)
            try:
                ink = views.ink(children(group, *INK) if group.get("traceDataRef") is None else [group], self._y_axis)
                said = own | said
                if UNREADABLE in f"{label}{said.get('writer')}" and reading.warnings:
                    raise InputError("has a label or a writer that is not UTF-8. Save the file as UTF-8.")
            except InputError as error:
                which = f"the sample{f' {label[:40]!r}' if label else ''}"
                reading.problems.append(Problem(reading.path, group.sourceline, f"{which} {error}"))
                continue
            attributes = {name: value for name in _ATTRIBUTES if (value := writer_detail(name, said.get(name, "")))}
            attributes |= _recognised(group)
            found = Found(ink, position, label, _writer(said), said.get("session"), attributes=attributes)
            found.line = group.sourceline
            reading.samples.append(found)
        reading.warnings += [Problem(reading.path, line, note) for note, line in views.notes.items()]
        spare = [trace for trace in root.iter("{*}trace") if trace not in views.used and trace.get("type") != "penUp"]
        if spare and not reading.problems:
            told = f"{counted(len(spare), 'trace')} of it belong{'s' if len(spare) == 1 else ''} to no sample."
            reading.warnings.append(Problem(reading.path, spare[0].sourceline, told))
        personal = {"writer", *_DETAILS}  # kept with the writer alone, so that there is one place to erase them
        reading.headers = {storable(k): storable(v[:MAX_HEADER_LENGTH]) for k, v in own.items() if k not in personal}


def _is_group(element: Element) -> bool:
    """A view is one too if it gathers other views, or has a label of its own."""
    if name_of(element) == "traceView":
        return bool(children(element, "traceView") or _label(_annotations(element)))
    return name_of(element) == "traceGroup" and len(element) > 0


def _innermost(parent: Element, said: dict[str, str]) -> Iterator[tuple[Element, dict[str, str]]]:
    """The groups that hold no other, each with the annotations of the groups around it."""
    for group in filter(_is_group, parent):
        own = said | _annotations(group)
        yield from _innermost(group, own) if any(map(_is_group, group)) else [(group, own)]


def _annotations(element: Element) -> dict[str, str]:
    found: dict[str, str] = {}
    for annotation in children(element, "annotation"):
        text = (annotation.text or "").strip()
        if annotation.get("encoding") == "json":  # inkdb's own, for text that XML cannot hold
            try:
                text = str(json.loads(text)) if text.startswith('"') else text
            except ValueError as error:
                raise BadXml("has an annotation that is not the JSON it says it is.", annotation.sourceline) from error
        if text:
            found.setdefault(annotation.get("type", "").strip().lower(), text)
    return found


def _label(said: dict[str, str]) -> str | None:
    return next((said[name] for name in _LABELS if name in said), None)


def _writer(said: dict[str, str]) -> Writer | None:
    details = {name: value for key, name in _DETAILS.items() if (value := writer_detail(name, said.get(key, "")))}
    return Writer(said.get("writer", ""), details) if "writer" in said or details else None


def _recognised(group: Element) -> dict[str, str]:
    """Office stores what its recogniser read. That is a guess, so it is no label."""
    literals = (one.text for own in children(group, "annotationXML") for one in own.iter("{*}literal") if one.text)
    return {"recognised": text} if (text := next(literals, None)) else {}
