"""Applies the options that every import takes to what an importer found.

A `Reading` is what an importer made of one file, and each of its samples is a `Found`.
"""

import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache

from inkdb.api.soundness import check_found
from inkdb.errors import InputError, UsageError
from inkdb.records import Found, Problem, Reading, Writer
from inkdb.tables.label_maps import read_label_map
from inkdb.text.code_points import Base, from_code_points, look_like_code_points
from inkdb.text.lookalikes import nfc_warnings, replaced_by_nfc
from inkdb.text.names import clean, counted, some, storable
from inkdb.text.patterns import Pattern

CACHED_NAMES = 4096  # of writers and sessions
CACHED_LABELS = 1 << 14
_clean = lru_cache(CACHED_NAMES)(clean)


class Naming:
    """Gives the samples of an import their label, writer and session.

    A pattern's fields, `writer` and `session` win over the file's own; then the label map applies, and the
    prefix of writers' names. Code points are read last.

    `prefix` is put before every writer's name. `label_map` is the path of a table from labels as found to labels to
    store, and `code_points` is the base in which labels are numbers of characters. `default_pattern` is the importer's
    own, which applies only without `pattern`. `by_default` collects the files that it was applied to.
    """

    def __init__(
        self,
        *,
        session: str | None = None,
        writer: str | None = None,
        prefix: str | None = None,
        pattern: str | None = None,
        label_map: str | None = None,
        code_points: Base | None = None,
        default_pattern: str | None = None,
    ) -> None:
        self._given = {name: value for name, value in (("session", session), ("writer", writer)) if value is not None}
        self._prefix = prefix or ""
        self._map_path = label_map
        self.pattern = None if pattern is None else Pattern(pattern)
        self._default = None if pattern is not None or default_pattern is None else Pattern(default_pattern)
        self.by_default: list[str] = []
        if code_points not in (None, "decimal", "hex"):
            raise UsageError(f"--code-points is decimal or hex, not '{code_points}'.")
        self._base = code_points
        self._map_notes: list[str] = []
        self._stored_labels: set[str] = set()  # after the map, and before code points are read
        self._map = (
            None if label_map is None else read_label_map(label_map, self._map_notes, code_points=bool(code_points))
        )
        self._doubtful_cuts: list[str] = []  # paths, each with a bar where the pattern may have ended a field wrongly
        self._unmapped: set[str] = set()
        self._written_labels: set[str] = set()  # as they were found
        self._map_label_cached = lru_cache(CACHED_LABELS)(self._map_label)
        for name, value in self._given.items():
            if self.pattern and name in self.pattern.names:
                raise UsageError(f"Both --{name} and the pattern's {{{name}}} name the {name}. Give one of them.")
            if not value.strip():
                raise UsageError(f"--{name} is empty. Give a name, or leave the option out.")

    def apply(self, reading: Reading) -> None:
        """Name the reading's samples in place. Those that cannot be stored are dropped, and added to its problems."""
        if not reading.samples:
            return
        # An importer sets `named` to keep its default pattern off a file, such as one that a table labels.
        pattern = self.pattern or (None if reading.named else self._default)
        if pattern and pattern is self._default:
            self.by_default.append(reading.path)
        captured = pattern.match(reading.path) if pattern else {}
        if captured is None and pattern:
            message = (
                f"does not match the pattern '{pattern.text}', so its {counted(len(reading.samples), 'sample')} "
                "stayed out. A pattern covers whole parts of the path, with the file's extension."
            )
            reading.samples = []
            reading.problems = [*reading.problems, Problem(reading.path, None, message)]
            return
        if pattern and (cut := pattern.doubtful_cut(reading.path)):
            self._doubtful_cuts.append(cut)
        self._name_samples(reading, self._given | (captured or {}))

    def _name_samples(self, reading: Reading, fields: Mapping[str, str]) -> None:
        """Name each of the reading's samples. `fields`, from the options and the file's path, win over its own."""
        attributes = {
            name: storable(text) for name, text in fields.items() if name not in ("label", "writer", "session")
        }
        map_label = self._map_label_cached
        given_label = fields.get("label")
        given_session = fields.get("session")
        if given_label:
            # The pattern gives the label in NFC. For the warnings, note the path's own characters that this replaced.
            for character in replaced_by_nfc(reading.path):
                if unicodedata.normalize("NFC", character) in given_label:
                    self._written_labels.add(character)
        kept: list[Found] = []
        # Neighbouring samples mostly share a writer, who is then named only once.
        writer_in_file: Writer | None = None
        stored_writer: Writer | None = None
        is_writer_named = False
        for found in reading.samples:
            try:
                check_found(found)
                if not is_writer_named or found.writer is not writer_in_file:
                    stored_writer = self._writer(found.writer, fields.get("writer"))
                    writer_in_file = found.writer
                    is_writer_named = True
                found.label = map_label(given_label or found.label)
                found.writer = stored_writer
                session = given_session or found.session
                found.session = session and _clean(session, "session's name")
            except InputError as error:
                reading.problems.append(Problem(reading.path, found.line, str(error)))
                continue
            # `asked` has the layout's labels for the sample's row on a page. They are mapped as its own label is.
            if found.asked and (self._map or self._base):
                found.asked = tuple(map(self.class_of, found.asked))
            if attributes:
                found.attributes = {**found.attributes, **attributes}
            kept.append(found)
        reading.samples = kept

    def _writer(self, in_file: Writer | None, name: str | None) -> Writer | None:
        """The writer to store, with the prefix. `name` wins over the one in the file, whose details are kept."""
        name = name or (in_file.name if in_file else None)
        if not name:
            return None
        details_in_file = in_file.details if in_file else {}
        details = {key: unicodedata.normalize("NFC", storable(value)) for key, value in details_in_file.items()}
        return Writer(_clean(self._prefix + name, "writer's name"), details)

    def class_of(self, label: str) -> str:
        """The class that a layout's label will be stored as. Unlike `_map_label`, it notes nothing for warnings."""
        label = self._map.get(label, label) if self._map else label
        with suppress(InputError):
            return clean(from_code_points(label, self._base), "label") if self._base else label
        return label

    def _map_label(self, label: str | None) -> str | None:
        """The label to store for one that was found. Both are noted for `warnings`."""
        self._written_labels.add(label or "")
        if label is None:
            return None
        label = clean(label, "label")
        if self._map is not None and label not in self._map:
            self._unmapped.add(label)
        label = (self._map or {}).get(label, label)
        self._stored_labels.add(label)
        return clean(from_code_points(label, self._base), "label") if self._base else label

    def warnings(self, path: str) -> list[Problem]:
        """What is doubtful in the labels seen so far. Warnings that are not about the map are put down to `path`."""
        about_map = list(self._map_notes)
        about_labels = nfc_warnings(self._written_labels)
        if self._map and self._unmapped:
            lacking = f"lacks {counted(len(self._unmapped), 'label')}, stored as found: {some(sorted(self._unmapped))}."
            are_in_second_column = self._unmapped <= set(self._map.values())
            are_most_labels = len(self._unmapped) > len(self._stored_labels) / 2
            swapped = are_in_second_column and are_most_labels
            remedy = " They are in its second column: swap the columns, and repeat the command with --update."
            about_map.append(lacking + (remedy if swapped else ""))
        if not self._base and (base := look_like_code_points(self._stored_labels)):
            about_labels.append(
                f"the labels {some(sorted(self._stored_labels), 3)} may be code points. If so, repeat the command with "
                f"--code-points {base} --update."
            )
        if self._doubtful_cuts:
            about_labels.append(
                f"the pattern cuts {counted(len(self._doubtful_cuts), 'name')} in a doubtful place, as in "
                f"{storable(self._doubtful_cuts[-1])}. Write {{label:letters}} or {{n:digits}} in it, and add --update."
            )
        map_warnings = [Problem(str(self._map_path), None, note) for note in about_map]
        return map_warnings + [Problem(storable(path), None, note) for note in about_labels]
