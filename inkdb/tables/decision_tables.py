"""Reads a table of labels and statuses, such as inkdb's own CSV after a person has edited it."""

import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from inkdb.errors import InputError, LineError, UsageError, nearest
from inkdb.tables.reading import heading, unguarded
from inkdb.tables.sample_tables import SampleTable
from inkdb.text.names import some

_USUAL_HEADINGS = {"id": (), "label": ("label", "class"), "status": ("status",)}
_STATUSES = {"ok": "ok", "accept": "ok", "accepted": "ok", "held": "held", "reject": "rejected", "rejected": "rejected"}


class DecisionRow(NamedTuple):
    """What a table's row says of one sample.

    `label` is None without a column for it. Only inkdb's own export has `stamp` and `exported_label`, which record the
    sample's state and its label when the table was written. A row that has `failed` had a spreadsheet's error value in
    some cell, which is now empty.
    """

    line: int
    id: int
    label: str | None
    status: str | None
    stamp: str
    exported_label: str | None
    failed: bool


def read_decisions(path: str, columns: Mapping[str, str]) -> list[DecisionRow]:
    """Read a table, and return a row for each sample. `columns` has the user's headings for id, label and status."""
    given = {}
    for typed, name in columns.items():
        field = "label" if typed.lower() == "class" else typed.lower()
        if field not in _USUAL_HEADINGS:
            raise UsageError(f"--column has no field '{field}'. There is: {', '.join(_USUAL_HEADINGS)}.")
        given[field] = name
    try:
        return _rows(path, given)
    except LineError as error:
        raise InputError(f"{path}, line {error.line}: {error}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _rows(path: str, given: Mapping[str, str]) -> list[DecisionRow]:
    """Read one row for each sample, and refuse rows that disagree. `given` has the user's heading for some fields."""
    failed: list[int] = []  # as the table is read, it adds the lines that have a spreadsheet's error, such as #N/A
    table = SampleTable(path, failed, given.get("id"))
    places = [_column(table, field, given) for field in ("label", "status")]
    if places == [None, None]:
        raise InputError(
            f"needs a column headed label or status, or --column label=NAME. It has: {some(table.header)}."
        )
    # inkdb's own export has these two: the stamp, and the exported label as code points.
    places += [table.column("as_exported"), table.column("code_points")]
    rows: dict[int, DecisionRow] = {}
    for sample_id, row in table.rows():
        label, status, stamp, code_points = (None if at is None else row.cells[at] for at in places)
        if status and status.lower() not in _STATUSES:
            raise LineError(f"'{status[:40]}' is no status. Write ok or rejected.", row.number)
        # An export puts an apostrophe before a label that looks like a formula, and `unguarded` takes it off.
        decision = DecisionRow(
            line=row.number,
            id=sample_id,
            label=label and unicodedata.normalize("NFC", unguarded(label)),
            status=_STATUSES[status.lower()] if status else None,
            stamp=stamp or "",
            exported_label=_from_code_points(code_points),
            failed=False,
        )
        first = rows.setdefault(sample_id, decision)
        if (first.label, first.status) != (decision.label, decision.status):
            raise LineError(f"says something else of id={sample_id} than line {first.line}. Keep one.", row.number)
    failed_lines = set(failed)
    return [row._replace(failed=True) if row.line in failed_lines else row for row in rows.values()]


def _column(table: SampleTable, field: str, given: Mapping[str, str]) -> int | None:
    """Return the index of the column for `field`, which is `label` or `status`.

    `given` has the user's heading for some fields, and the table must have that column. Any other field is found by a
    usual heading, or gives None.
    """
    if field not in given:
        is_ambiguous = field == "label" and None not in (table.column("label"), table.column("class"))
        if is_ambiguous:
            raise InputError("has the columns label and class. Say which to read, as in --column label=class")
        return table.column(*_USUAL_HEADINGS[field])
    name = given[field]
    place = table.header.index(name) if name in table.header else table.column(heading(name))
    if place is None:
        raise InputError(f"has no column '{name}'.{nearest(name, table.header)} It has: {some(table.header, 12)}.")
    return place


def _from_code_points(cell: str | None) -> str | None:
    """Return the text that a cell such as `U+0B95 U+0BBE` spells, or None if it is not that."""
    with suppress(ValueError, OverflowError):
        if cell and all(word.startswith("U+") for word in cell.split()):
            return "".join(chr(int(word.removeprefix("U+"), 16)) for word in cell.split())
    return None
