"""The tables of writers or of classes that labs keep: a header, then a row for each.

Headings are compared in the plain form that `heading` gives: `Writer ID:` is `writer_id`. A `Row` has its line's
`number`, and its `cells` up to the last one that is filled.
"""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from inkdb.errors import InputError
from inkdb.tables.layouts import SKIP, label_rows
from inkdb.tables.reading import TABLE_SUFFIXES, Row, heading, read_table
from inkdb.text.lookalikes import nfc_warnings
from inkdb.text.names import attribute_name, clean, some
from inkdb.vocabularies.writer_details import doubt_about, is_year, writer_detail


class _KeyHeadings(NamedTuple):
    """The headings that the column of names may have. A `possible` one counts only where there is no `sure` one."""

    sure: tuple[str, ...]
    possible: tuple[str, ...] = ()

    def is_among(self, cells: Sequence[str]) -> bool:
        return not {*self.sure, *self.possible}.isdisjoint(map(heading, cells))


_KEY_HEADINGS = {
    "writer": _KeyHeadings(
        ("writer", "writer_id", "writerid", "participant", "participant_id"),
        ("id", "code", "name", "writer_name", "subject", "user"),
    ),
    "class": _KeyHeadings(
        ("label", "class", "class_label"),
        ("character", "char", "letter", "symbol", "glyph", "name", "class_name", "id", "class_id", "code"),
    ),
}
MOST_DOUBTS = 10  # warnings about details
TITLE_ROWS = 5  # that may stand above a header
HEADER_CANDIDATES = 3  # rows with a heading for names, of which one is the header
_FOOTERS = ("total", "totals", "sum", "average", "mean")
_SYNONYMS = {"gender": "sex", "handedness": "hand", "writing_hand": "hand", "name": "full_name"}


@dataclass(frozen=True)
class RosterRow:
    line: int
    name: str
    details: Mapping[str, str]


def read_roster(
    path: str | os.PathLike[str], noun: str, known: Set[str], key: str | None, encoding: str | None, notes: list[str]
) -> list[RosterRow]:
    """Read a table of writers or classes, and return a row for each. An empty cell says nothing.

    `noun` is `writer` or `class`. `key` is the user's heading for the column of names; where the header leaves a doubt,
    the names `known` to the corpus settle it. `encoding` names a legacy code page. Warnings are added to `notes`.
    """
    may_be_plain_list = noun == "class" and key is None and encoding is None
    if may_be_plain_list and _is_plain_list(os.fspath(path)):
        return _listed_classes(os.fspath(path), notes)
    rows = _read_rows(path, encoding, notes)
    key_headings = _KeyHeadings((heading(key),)) if key else _KEY_HEADINGS[noun]
    header_at = _find_header(rows, key_headings)
    if header_at is None:
        raise InputError(
            f"{path}: no row has a column headed {key or noun}. Add a header, or name the column with --key. "
            f"The first row is: {some(rows[0].cells, 5) if rows else 'empty'}"
        )
    header, *body = rows[header_at:]
    # A lone word such as `letter` below other rows may be a label in a list, and no header.
    header_may_be_label = noun == "class" and header_at > 0 and len(_filled(header)) == 1
    if header_may_be_label:
        above = some([cell for row in rows[:header_at] for cell in _filled(row)], 5)
        notes.append(f"{path}: line {header.number} was taken for the header, so these were passed over: {above}.")

    columns = _columns(path, header)
    place = _key_column(path, columns, body, key_headings, known)
    data_rows = [row for row in body if list(map(heading, row.cells)) != columns]  # the header may be repeated
    if data_rows and data_rows[-1] is body[-1]:
        last_name = _cell(body[-1], place)
        if last_name.lower() in _FOOTERS and last_name not in known:
            foot = data_rows.pop()
            notes.append(f"{path}, line {foot.number}: '{last_name}' was taken for the table's foot, and passed over.")
    entries = _entries(path, data_rows, columns, place, noun, known)
    if not entries:
        raise InputError(f"{path}: has a header on line {header.number}, and no rows below it.")

    if noun == "writer":
        return _checked_writers(path, entries, notes)
    labels = [_cell(row, place) for row in body]
    notes += [f"{path}: {note}" for note in nfc_warnings(labels)]
    return entries


def _cell(row: Row, place: int) -> str:
    """Return a row's cell, which is empty if the row ends before it."""
    return row.cells[place] if place < len(row.cells) else ""


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _read_rows(path: str | os.PathLike[str], encoding: str | None, notes: list[str]) -> list[Row]:
    """Read the table, with `notes` of a guessed code page and of spreadsheet errors, which become empty cells.

    `encoding` names the legacy code page, if the file is in one. `notes` should be empty, since all that is in it is
    reworded as a note on the code page.
    """
    failed: list[int] = []
    try:
        rows = read_table(path, encoding, notes, failed=failed)
    except InputError as error:
        remedy = " Or name the code page with --encoding." if "legacy" in str(error) else ""
        raise InputError(f"{error}{remedy}") from error
    notes[:] = [f"{path}: {note}. If that is wrong, load it again with --encoding." for note in notes]
    if failed:
        lines = some([str(number) for number in dict.fromkeys(failed)])
        notes.append(f"{path}, line {lines}: a spreadsheet's error, such as #N/A, was taken for an empty cell.")
    return rows


def _find_header(rows: Sequence[Row], key_headings: _KeyHeadings) -> int | None:
    """Return the index of the header, or None if no row has a heading for the names."""
    candidates = [at for at, row in enumerate(rows) if key_headings.is_among(row.cells)]
    # A title may be the bare word too, and has fewer cells than the header below it.
    for at in candidates[:HEADER_CANDIDATES]:
        if len(_filled(rows[at])) > 1:
            return at
    return candidates[0] if candidates else None


def _columns(path: object, header: Row) -> list[str]:
    """Return each column's plain name, and refuse a header that has one twice."""
    columns = list(map(heading, header.cells))
    for name in columns:
        if name and columns.count(name) > 1:
            raise InputError(f"{path}, line {header.number}: two columns are headed {name}. Rename one.")
    return columns


def _entries(
    path: object, rows: Sequence[Row], columns: list[str], place: int, noun: str, known: Set[str]
) -> list[RosterRow]:
    """Return one entry for each name in `rows`, and refuse rows that disagree about a name.

    `columns` has the headings, and `place` is the index of the column of names. `noun` is `writer` or `class`, and
    `known` are the names that the corpus has. `path` is for messages.
    """
    entries: dict[str, RosterRow] = {}
    for row in rows:
        try:
            entry = _entry(row, columns, place, noun, known)
        except InputError as error:
            raise InputError(f"{path}, line {row.number}: {error}") from error
        first = entries.setdefault(entry.name, entry)
        if first.details != entry.details:
            lost = " Saving in a legacy code page turns other scripts into ?." if not entry.name.strip("?") else ""
            raise InputError(
                f"{path}: lines {first.line} and {entry.line} say different things of '{entry.name}'. Keep one.{lost}"
            )
    return list(entries.values())


def _listed_classes(path: str, notes: list[str]) -> list[RosterRow]:
    """Return a class with no details for each label of a plain list."""
    classes = {}
    for line, row in enumerate(label_rows(path, notes), 1):
        for label in row:
            if label != SKIP:  # which marks an empty place
                classes[label] = RosterRow(line, label, {})
    return list(classes.values())


def _is_plain_list(path: str) -> bool:
    """Whether the file has only labels and no header, as the command `sheets` takes them.

    It has a header if a heading such as `label` is near its top. In a CSV, TSV or xlsx file, any word there with four
    consecutive Latin letters could be a heading too.
    """
    is_table = Path(path).suffix.lower() in TABLE_SUFFIXES
    try:
        rows = label_rows(path, notes=[])
    except InputError:
        return False
    is_word_list = _has_one_column(rows) and not any(" " in cell for cell in rows[0])
    if is_word_list and not is_table:
        rows = rows[:1]  # a list of words may have the word "class" further down
    top_cells = [cell for row in rows[:TITLE_ROWS] for cell in row]
    words = re.split(r"[\s,;]", " ".join(top_cells))
    if _KEY_HEADINGS["class"].is_among(words):
        return False
    may_have_heading = any(re.search("[A-Za-z]{4}", word) for word in words)
    return not (is_table and may_have_heading)


def _has_one_column(rows: Sequence[Sequence[str]]) -> bool:
    return all(len(row) <= 1 and not re.search("[,;]", "".join(row)) for row in rows)


def _checked_writers(path: object, entries: list[RosterRow], notes: list[str]) -> list[RosterRow]:
    """Return the writers with a year in the column of ages moved to `birth_year`. Doubtful details go into `notes`."""
    lines_by_doubt = defaultdict(list)
    checked = []
    for entry in entries:
        details = dict(entry.details)
        age = writer_detail("age", details.get("age", "")) or ""  # as it would be stored
        if is_year(age) and "birth_year" not in details:
            del details["age"]
            details["birth_year"] = age
            moved = f"the age {age} is a year, and is stored as birth_year. A query by age will not find them."
            lines_by_doubt[moved].append(str(entry.line))
        for name, value in details.items():
            if doubt := doubt_about(name, value):
                lines_by_doubt[doubt].append(str(entry.line))
        checked.append(RosterRow(entry.line, entry.name, details))
    warnings = [f"{path}, line {some(lines)}: {doubt}" for doubt, lines in lines_by_doubt.items()]
    notes += warnings[:MOST_DOUBTS]
    if len(warnings) > MOST_DOUBTS:
        notes.append(f"{path}: and {len(warnings) - MOST_DOUBTS:,} more such details.")
    return checked


def _key_column(
    path: object, columns: list[str], body: Sequence[Row], key_headings: _KeyHeadings, known: Set[str]
) -> int:
    """Return the index of the column of names, given the headings in `columns` and the rows below them in `body`.

    Of several columns with one of the `key_headings`, it is the only one with a name that is `known` to the corpus. If
    that does not settle it, the table is refused.
    """
    places = [at for at, name in enumerate(columns) if name in key_headings.sure]
    if not places:
        places = [at for at, name in enumerate(columns) if name in key_headings.possible]
    if len(places) == 1:
        return places[0]

    def has_known_name(place: int) -> bool:
        return any(_cell(row, place) in known for row in body)

    matching = list(filter(has_known_name, places))
    if len(matching) != 1:
        both = " and ".join(columns[at] for at in places)
        raise InputError(f"{path}: the columns {both} could each hold the names. Say which with --key.")
    return matching[0]


def _entry(row: Row, columns: list[str], place: int, noun: str, known: Set[str]) -> RosterRow:
    """Return a row's name, from the column at index `place`, with its other filled cells as details.

    `columns` has the headings. `noun` is `writer` or `class`, and `known` are the names that the corpus has.
    """
    for column, cell in zip_longest(columns, row.cells, fillvalue=""):
        if cell and not column:
            raise InputError(f"'{cell[:40]}' is under no heading. Give it one, or quote the cell that has a separator.")
    cells = dict(zip(columns, row.cells, strict=False))
    name = cells.pop(columns[place], "")
    if not name:
        raise InputError(f"the row has details, but no {noun}. Fill it in, or delete the row.")
    name = _stored_name(name, noun, known)
    details = {_detail_name(column, columns): " ".join(value.split()) for column, value in cells.items() if value}
    return RosterRow(row.number, name, details)


def _stored_name(cell: str, noun: str, known: Set[str]) -> str:
    """Return a cell's name as the corpus spells it. `known` are its names for this `noun`, such as `writer`.

    A number that differs from a known one only in leading zeros or a final `.0` is refused, as a spreadsheet's damage.
    """
    name = clean(cell, noun)
    if name in known:
        return name
    single_spaced = " ".join(name.split())
    if single_spaced in known:
        return single_spaced
    number = name.removesuffix(".0")
    if number.isdigit():
        same_number = [other for other in known if other.isdigit() and other.lstrip("0") == number.lstrip("0")]
        if same_number:
            raise InputError(
                f"the sheet has {name} where the corpus has {min(same_number)}. Spreadsheets drop leading zeros: "
                f"format the column as text. If it is another {noun}, first add it with `set {name} --create`."
            )
    return name


def _detail_name(column: str, columns: list[str]) -> str:
    """Return the name of a column's detail: `gender` becomes `sex`, unless the table has that column too."""
    usual = _SYNONYMS.get(column, column)
    return attribute_name(column if usual in columns else usual)
