"""Makes samples of a file of points, and says how it read them."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from inkdb.errors import InputError, LineError, OtherFormat
from inkdb.files.archives import plain_suffix
from inkdb.files.decoding import text_of
from inkdb.files.formats import has_boxes
from inkdb.records import Found, Ink, Problem, Reading, YAxis
from inkdb.tables.reading import Row, table_of

from ..columns import Columns, Facts
from ..files import LEAST_RESOLUTION, MOST_RESOLUTION, FileImporter, checked_y_axis, ink_of
from ..parquet import parquet_rows
from ..rows import Record, header_of, is_json, json_values, named_rows
from . import tables
from .nested import END_MARKS, Nested, NestedTrace
from .strokes import FIELDS

SNIFFED = 4096  # bytes that show a file's format
_INK_KEYS = (b'"strokes"', b'"drawing"', b'"ink"')
_OF_THE_INK = ("channels", "units", "y_axis", "down", "points_per_mm")  # keys of the plain form that describe the ink


class PointImporter(FileImporter):
    """Imports pen traces from JSON or a table. It is the `points` entry of the `inkdb.importers` group.

    `y_axis` overrides which way y grows. `columns` maps a field, such as `x`, to the column or key that holds it.
    `offsets` says that each x and y is a step from the point before.
    """

    previews = True
    limit = 1 << 28

    def __init__(
        self, *, y_axis: YAxis | None = None, columns: Mapping[str, str] | None = None, offsets: bool = False
    ) -> None:
        self._offsets = offsets
        self._y_axis = checked_y_axis(y_axis)
        self._wanted = Columns(columns, FIELDS)

    def samples(self, data: bytes, reading: Reading) -> Iterator[Found | InputError]:
        """Yield the file's samples.

        With `--offsets`, each x and y is a step from the point before, and the steps are summed.
        """
        for found in self._as_written(data, reading):
            if self._offsets and isinstance(found, Found) and isinstance(ink := found.data, Ink):
                places = [ink.channels.index("X"), ink.channels.index("Y")]
                ink.points[:, places] = ink.points[:, places].cumsum(axis=0)
            yield found

    def _as_written(self, data: bytes, reading: Reading) -> Iterator[Found | InputError]:
        """Work out the file's format (Parquet, JSON or a table), and return its samples with their points as stored."""
        if data.startswith(b"PAR1"):  # Parquet, whose rows have no lines
            return self._of_values(((None, row) for row in parquet_rows(data, but="image")), reading)
        head = data[:SNIFFED]
        if has_boxes(data) and data.lstrip()[:1] == b"{" and not any(key in head for key in _INK_KEYS):
            raise OtherFormat("has boxes on pictures, and no pen traces.")
        if data.startswith(b"PK\x03\x04") and reading.path.lower().endswith(".xlsx"):
            return self._of_table(data, reading)
        if b"\0\0" in head and not data.startswith((b"\xff\xfe", b"\0\0\xfe\xff")):  # the marks of UTF-16 and UTF-32
            raise OtherFormat("has no points: it is not a text file.")
        text = text_of(data, notes=[])  # `notes` lets Windows-1252 be guessed
        if is_json(text):
            return self._of_values(json_values(text), reading)
        if text.lstrip()[:1] == "<":
            raise OtherFormat("has no points: it is XML.")
        if text.startswith("START"):
            # An Omniglot file. Its START and BREAK lines can outnumber its points, and hide that commas are separators.
            data = text.replace(",", " ").encode()
        return self._of_table(data, reading)

    def _of_table(self, data: bytes, reading: Reading) -> Iterator[Found | InputError]:
        """Return the samples of a table, which has a row for each point, or for each sample with its ink as JSON."""
        rows = table_of(data, reading.path, encoding=None, notes=None)
        at = header_of(rows, lambda cells: any(self._wanted.knows(cell, "ink") for cell in cells))
        if at is not None and _has_lists(rows[at + 1 : at + 3]):  # judged by the two rows below the header
            return self._of_values(self._with_json_cells(rows, at), reading)
        wanted = tables.svc_columns(self._wanted, rows) if plain_suffix(reading.path) == ".svc" else self._wanted
        return tables.samples_of(rows, wanted, self._y_axis, reading)

    def _with_json_cells(self, rows: list[Row], at: int) -> Iterator[Record | LineError]:
        """Yield the records below the header in row `at`, with the JSON in the column of ink parsed."""
        name = self._wanted.find("ink", rows[at].cells) or ""
        for record in named_rows(rows, at):
            if isinstance(record, tuple):
                _, row = record
                with suppress(ValueError, RecursionError):
                    row[name] = json.loads(row.get(name, ""))
            yield record

    def _of_values(self, values: Iterator[Record | LineError], reading: Reading) -> Iterator[Found | InputError]:
        """Yield the samples in nested lists and objects, or the error for which one is left out.

        `values` has each parsed value with its line, or the error of a damaged line. The file's `reading` gets a note
        on how they were read.
        """
        nested = Nested(self._wanted)
        # Each sample's line, with its draft, whose points are not yet read, or with the line's error.
        drafts: list[tuple[int | None, NestedTrace | LineError]] = []
        for value in values:
            if isinstance(value, LineError):
                drafts.append((value.line, value))
            else:
                line, content = value
                drafts += [(line, draft) for draft in nested.drafts(content, facts={}, where="the lists")]
        sound = [draft for _, draft in drafts if isinstance(draft, NestedTrace)]
        has_strokes = any(nested.depth(draft.ink) for draft in sound)  # None is no points, and 0 a lone one
        if not has_strokes:
            raise OtherFormat(
                "has no points: nothing in it is a list of [x, y] or of {x, y}. "
                "For other names, give --column x=NAME --column y=NAME"
            )
        nested.look_at(sound)  # settles whether a stroke has a list for each point or for each channel
        facts = Facts(self._wanted, _fact_names(sound), used=_OF_THE_INK, rows=[draft.facts for draft in sound])
        for position, (line, draft) in enumerate(drafts):
            if isinstance(draft, LineError):
                yield draft
                continue
            try:
                ink = self._ink(nested, draft)
            except InputError as error:
                yield LineError(f"sample {position + 1} {error}", line)
                continue
            if not reading.notes:
                reading.notes.append(f"Read strokes from {draft.where}, {nested.how}; {facts}; y points {ink.y_axis}.")
                # sketch-rnn has [x, y, 1 at a stroke's end], and its steps are often negative.
                may_be_steps = nested.how == END_MARKS and ink.points.min() < 0
                if may_be_steps and not self._offsets:
                    reading.notes.append("If x and y are steps from the point before, as in sketch-rnn, add --offsets.")
            yield facts.apply(Found(ink, position, line=line), draft.facts)
        reading.warnings += [Problem(reading.path, None, warning) for warning in facts.warnings()]

    def _ink(self, nested: Nested, draft: NestedTrace) -> Ink:
        """Return a draft's ink, with what the values beside it say of its pen states, y axis, resolution and units.

        A draft is a sample whose points are still as the file has them. `nested` found it, and reads them.
        """
        channels, strokes, down = nested.trace(draft)
        said = draft.facts
        if _is_list(said.get("down"), len(strokes), bool):
            down = said["down"]
        stated_y_axis: YAxis = "up" if said.get("y_axis") == "up" else "down"
        ink = ink_of(strokes, channels, self._y_axis or stated_y_axis, down)
        if resolution := _resolution(said.get("points_per_mm")):
            ink = replace(ink, resolution=resolution)
        if _is_list(said.get("units"), len(channels), str) and _is_list(said.get("channels"), len(channels), str):
            ink = replace(ink, declared=tuple(zip(said["channels"], said["units"], strict=True)))
        return ink


def _has_lists(rows: list[Row]) -> bool:
    """Whether any cell begins like a JSON list."""
    return any(cell.startswith("[") for row in rows for cell in row.cells)


def _fact_names(drafts: list[NestedTrace]) -> list[str]:
    """Return the names of the values beside the drafts' ink, each once, without those of objects."""
    names = (name for draft in drafts for name, fact in draft.facts.items() if not isinstance(fact, dict))
    return list(dict.fromkeys(names))


def _resolution(per_mm: Any) -> tuple[float, float] | None:
    """Return a stated resolution in x and y, or None if it is not two usable numbers."""
    if not _is_list(per_mm, 2, int | float) or not all(LEAST_RESOLUTION < value < MOST_RESOLUTION for value in per_mm):
        return None
    x, y = per_mm
    return float(x), float(y)


def _is_list(value: Any, count: int, kind: Any) -> bool:
    """Whether the value is a list of `count` items of the type `kind`."""
    return isinstance(value, list) and len(value) == count and all(isinstance(item, kind) for item in value)
