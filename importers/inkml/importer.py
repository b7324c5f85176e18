"""Reads InkML files into samples."""

from collections import Counter
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from inkdb.errors import InputError, LineError
from inkdb.records import LEVEL, Found, Problem, Reading, YAxis
from inkdb.text.names import counted, some, storable
from inkdb.vocabularies.writer_details import writer_detail

from ..files import FileImporter, checked_y_axis
from ..safe_xml import MAX_BYTES, Element, children, name_of
from .annotations import annotations, beside, is_personal, label_of, writer_of
from .parsing import UNREADABLE, parse
from .views import INK, Views

MAX_HEADER_LENGTH = 4000  # characters kept of each annotation
_WRAPPERS = ("Segmentation", "Closest Strk", "Connected Strk", "From ITF")  # what CROHME calls its outer group
_ATTRIBUTES = ("device", "category")


class InkmlImporter(FileImporter):
    """Imports InkML files. It is the `inkml` entry of the `inkdb.importers` group.

    `y_axis` overrides which way the files say that y grows. `level` is the name or the depth of the labelled groups to
    take as samples, which are otherwise the innermost.
    """

    limit = MAX_BYTES

    def __init__(self, *, y_axis: YAxis | None = None, level: str | None = None) -> None:
        self._level = None if level is None else str(level).lower()
        self._y_axis = checked_y_axis(y_axis)

    def samples(self, data: bytes, reading: Reading) -> Iterator[Found | InputError]:
        """Return the samples of every <ink> in the file, and an error for each that is left out."""
        root = parse(data, reading)
        positions = count()
        inks = [root] if name_of(root) == "ink" else list(root.iter("{*}ink"))
        # Nothing is taken from a file whose annotations cannot be read.
        found = [sample for ink in inks for sample in self._of_ink(ink, reading, positions, alone=len(inks) == 1)]
        return iter(found)

    def _of_ink(
        self, root: Element, reading: Reading, positions: Iterator[int], *, alone: bool
    ) -> Iterator[Found | InputError]:
        """Yield the samples of the <ink> element `root`, or the error for which one is left out.

        `positions` numbers them through the file. `alone` says that the file has no other <ink>. Warnings, and the
        annotations of the whole ink, go into the file's `reading`.
        """
        views = Views(root)
        labelled = list(_labelled_groups(root, said={}, depth=1))
        groups = self._groups_to_take(root, labelled)
        taken = {group for group, _ in groups}
        left_out = Counter(entry.level for entry in labelled if entry.group not in taken)
        reading.left_out = Counter(reading.left_out) + left_out
        levels = {entry.group: entry.level for entry in labelled}
        if all(level == "1" for level in levels.values()):
            levels = {}  # in a file without levels, the samples get no such attribute
        # The annotations of the whole ink, by type: those in a UPX file beside this one, and then its own.
        of_file = beside(reading.path) if alone else {}
        of_file |= annotations(root)
        if not groups and not children(root, *INK):
            yield LineError(
                "has no traces. Check that it was saved after the writing.", None if alone else root.sourceline
            )
            return
        all_sound = True
        # Without groups, the whole ink is one sample.
        for (group, around), position in zip(groups or [(root, {})], positions, strict=False):
            label = label_of(annotations(group))
            if not label and len(groups) < 2:
                # The file's own label is that of all its ink, so only a lone sample can take it.
                label = label_of(of_file)
            said = of_file | around
            writer = writer_of(said)
            # `INK` has the tags of traces, views and groups. A view that refers to ink elsewhere is followed itself.
            elements = children(group, *INK) if group.get("traceDataRef") is None else [group]
            try:
                ink = views.ink(elements, self._y_axis)
                # The parser puts `UNREADABLE` for a byte that it cannot decode, and then leaves a warning.
                has_unreadable_text = UNREADABLE in f"{label}{writer and writer.name}"
                if has_unreadable_text and reading.warnings:
                    raise InputError("has a label or a writer that is not UTF-8. Save the file as UTF-8.")
            except InputError as error:
                yield LineError(f"the sample{f' {label[:40]!r}' if label else ''} {error}", group.sourceline)
                all_sound = False
                continue
            attributes = _attributes_of(group, said, levels.get(group))
            yield Found(ink, position, label, writer, said.get("session"), line=group.sourceline, attributes=attributes)
        reading.warnings += [Problem(reading.path, line, note) for note, line in views.notes.items()]
        if all_sound and self._level is None:
            _warn_of_spare_traces(root, views, reading)
        reading.headers = {
            storable(key): storable(text[:MAX_HEADER_LENGTH]) for key, text in of_file.items() if not is_personal(key)
        }

    def _groups_to_take(self, root: Element, labelled: list["_Labelled"]) -> list[tuple[Element, dict[str, str]]]:
        """Return the groups that become samples, each with its annotations and those of the groups around it.

        `labelled` are all the labelled groups in the <ink> element `root`, among which `--level` chooses.
        """
        if self._level is None:
            return list(_sample_groups(root, said={}))
        groups = [(entry.group, entry.said) for entry in labelled if self._level in (entry.level, str(entry.depth))]
        if groups:
            return groups
        levels = list(dict.fromkeys(entry.level for entry in labelled))
        remedy = f"Give --level one of: {some(levels)}." if levels else "Leave --level out."
        raise InputError(f"has no labelled groups of the level {self._level}. {remedy}")


def _attributes_of(group: Element, said: dict[str, str], level: str | None) -> dict[str, str]:
    """Return the attributes of a group's sample. `said` has its annotations, with those of what is around it.

    `level` is the group's, such as `word`, or None if the file has no levels.
    """
    attributes = {}
    for name in _ATTRIBUTES:
        if value := writer_detail(name, said.get(name, "")):  # tidies its spaces, and drops a value such as `unknown`
            attributes[name] = value
    if text := _recognised(group):
        attributes["recognised"] = text
    if any(map(_is_correction, group)):
        attributes["corrected"] = "yes"
    if level is not None:
        attributes[LEVEL] = level
    return attributes


def _warn_of_spare_traces(root: Element, views: Views, reading: Reading) -> None:
    """Add a warning to `reading` if the <ink> `root` has pen-down traces that `views` gave to no sample."""
    spare = [trace for trace in root.iter("{*}trace") if trace not in views.used and trace.get("type") != "penUp"]
    if spare:
        message = f"{counted(len(spare), 'trace')} of it belong{'s' if len(spare) == 1 else ''} to no sample."
        reading.warnings.append(Problem(reading.path, spare[0].sourceline, message))


class _Labelled(NamedTuple):
    """A group with a label. `depth` counts it and the labelled groups around it, whose annotations are in `said`.

    `level` is what the file calls its kind, such as `word`, or else the depth as text.
    """

    group: Element
    said: dict[str, str]
    depth: int
    level: str


def _labelled_groups(parent: Element, said: dict[str, str], depth: int) -> Iterator[_Labelled]:
    """Yield the labelled groups at any depth below `parent`. `said` has the annotations of those around them.

    A group's level is what its annotation `level` or `type` calls it, or else its depth.
    """
    for group in filter(_is_group, parent):
        of_group = annotations(group)
        inner_depth = depth
        if label_of(of_group) not in (None, *_WRAPPERS):
            level = of_group.get(LEVEL) or of_group.get("type") or str(depth)
            yield _Labelled(group, said | of_group, depth, level.lower())
            inner_depth += 1
        yield from _labelled_groups(group, said | of_group, inner_depth)


def _is_correction(element: Element) -> bool:
    return annotations(element).get("type", "").lower() == "correction"


def _is_group(element: Element) -> bool:
    """Whether an element is a group of traces, and no correction.

    A view is one too if it gathers other views, or has a label of its own.
    """
    if name_of(element) == "traceView":
        return bool(children(element, "traceView") or label_of(annotations(element))) and not _is_correction(element)
    return name_of(element) == "traceGroup" and len(element) > 0 and not _is_correction(element)


def _holds_labels(group: Element) -> bool:
    """Whether any group inside this one, at any depth, has a label."""
    return any(label_of(annotations(inner)) or _holds_labels(inner) for inner in filter(_is_group, group))


def _sample_groups(parent: Element, said: dict[str, str]) -> Iterator[tuple[Element, dict[str, str]]]:
    """Yield the groups below `parent` that are samples by default, each with the annotations that apply to it.

    Those are the innermost labelled groups or, where there are no labels, the innermost groups. `said` has the
    annotations of the groups around them, to which each group's own are added.
    """
    for group in filter(_is_group, parent):
        of_group = annotations(group)
        is_whole = not _holds_labels(group) if label_of(of_group) else not any(map(_is_group, group))
        if is_whole:
            yield group, said | of_group
        else:
            yield from _sample_groups(group, said | of_group)


def _recognised(group: Element) -> str | None:
    """Return the text that Office's recogniser stored for a group, or None. That is a guess, so it is no label."""
    for wrapper in children(group, "annotationXML"):
        for literal in wrapper.iter("{*}literal"):
            if literal.text:
                return str(literal.text)
    return None
