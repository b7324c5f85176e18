"""The tables of writers or of classes that labs keep: a header, then a row for each."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path

from inkdb.errors import InputError
from inkdb.tables.layouts import SKIP, label_rows
from inkdb.tables.reading import TABLE_SUFFIXES, Row, heading, read_table
from inkdb.text.lookalikes import nfc_warnings
from inkdb.text.names import attribute_name, clean, some
from inkdb.vocabularies.writer_details import doubt_about, is_year, writer_detail

# The headers of the column that names each row. Those of the first kind leave no doubt.
_KEYS = {
    "writer": (
        ("writer", "writer_id", "writerid", "participant", "participant_id"),
        ("id", "code", "name", "writer_name", "subject", "user"),
    ),
    "class": (
        ("label", "class", "class_label"),
        ("character", "char", "letter", "symbol", "glyph", "name", "class_name", "id", "class_id", "code"),
    ),
}
MOST_DOUBTS = 10
TITLE_ROWS = 5  # that may stand above a header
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
    failed: list[int] = []
    if noun == "class" and key is None and encoding is None and _is_plain_list(os.fspath(path)):
        listed = ((line, label) for line, row in enumerate(label_rows(os.fspath(path), notes), 1) for label in row)
        return list({label: RosterRow(line, label, {}) for line, label in listed if label != SKIP}.values())
    try:
        rows = read_table(path, encoding, notes, failed=failed)
    except InputError as error:
        remedy = " Or name the code page with --encoding." if "legacy" in str(error) else ""
        raise InputError(f"{error}{remedy}") from error
    notes[:] = [f"{path}: {note}. If that is wrong, load it again with --encoding." for note in notes]
    if failed:
        lines = some([str(number) for number in dict.fromkeys(failed)])
        notes.append(f"{path}, line {lines}: a spreadsheet's error, such as #N/A, was taken for an empty cell.")
    wanted = ((heading(key),), ()) if key else _KEYS[noun]
    headers = [i for i, row in enumerate(rows) if {*wanted[0], *wanted[1]} & set(map(heading, row.cells))]
    if not headers:
        raise InputError(
            f"{path}: no row has a column headed {key or noun}. Add a header, or name the column with --key. "
            f"The first row is: {some(rows[0].cells, 5) if rows else 'empty'}"
        )
    # A title may be the bare word too, and has fewer cells than the header below it.
    at = next((i for i in headers[:3] if sum(map(bool, rows[i].cells)) > 1), headers[0])
    header, body = rows[at], rows[at + 1 :]
    if noun == "class" and at and sum(map(bool, header.cells)) == 1:
        above = some([cell for row in rows[:at] for cell in row.cells if cell], 5)
        notes.append(f"{path}: line {header.number} was taken for the header, so these were passed over: {above}.")
    columns = list(map(heading, header.cells))
    if repeated := [name for name in columns if name and columns.count(name) > 1]:
        raise InputError(f"{path}, line {header.number}: two columns are headed {repeated[0]}. Rename one.")
    place = _key_column(path, columns, body, wanted, known)
    entries: dict[str, RosterRow] = {}
    for row in (row for row in body if list(map(heading, row.cells)) != columns):
        if (
            row is body[-1]
            and (last := "".join(row.cells[place : place + 1])).lower() in _FOOTERS
            and last not in known
        ):
            notes.append(f"{path}, line {row.number}: '{last}' was taken for the table's foot, and passed over.")
            continue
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
    if not entries:
        raise InputError(f"{path}: has a header on line {header.number}, and no rows below it.")
    if noun == "writer":
        return _checked_writers(path, list(entries.values()), notes)
    notes += [f"{path}: {note}" for note in nfc_warnings(cell for row in body for cell in row.cells[place : place + 1])]
    return list(entries.values())


def _is_plain_list(path: str) -> bool:
    """Whether the file has only labels, as `sheets` takes them. In a table, a word could be an unknown heading."""
    is_table = Path(path).suffix.lower() in TABLE_SUFFIXES
    try:
        rows = label_rows(path, [])
    except InputError:
        return False
    if not is_table and len(rows) > 1 and all(" " not in cell for cell in rows[0]) and _has_one_column(rows):
        rows = rows[:1]  # a list of words may have the word "class" further down
    words = [word for row in rows[:TITLE_ROWS] for cell in row for word in re.split(r"[\s,;]", cell)]
    if {*_KEYS["class"][0], *_KEYS["class"][1]} & set(map(heading, words)):
        return False
    return not (is_table and any(re.search("[A-Za-z]{4}", word) for word in words))


def _has_one_column(rows: Sequence[Sequence[str]]) -> bool:
    return all(len(row) <= 1 and not re.search("[,;]", "".join(row)) for row in rows)


def _checked_writers(path: object, entries: list[RosterRow], notes: list[str]) -> list[RosterRow]:
    """Return the writers with a year in the column of ages moved to `birth_year`. Doubtful details go into `notes`."""
    doubts, checked = defaultdict(list), []
    for entry in entries:
        details = dict(entry.details)
        if is_year(year := writer_detail("age", details.get("age", "")) or "") and "birth_year" not in details:
            del details["age"]
            details["birth_year"] = year
            doubt = f"the age {year} is a year, and is stored as birth_year. A query by age will not find them."
            doubts[doubt].append(entry.line)
        for message in filter(None, (doubt_about(key, value) for key, value in details.items())):
            doubts[message].append(entry.line)
        checked.append(RosterRow(entry.line, entry.name, details))
    warnings = [f"{path}, line {some(list(map(str, lines)))}: {message}" for message, lines in doubts.items()]
    notes += warnings[:MOST_DOUBTS]
    if len(warnings) > MOST_DOUBTS:
        notes.append(f"{path}: and {len(warnings) - MOST_DOUBTS:,} more such details.")
    return checked


def _key_column(
    path: object, columns: list[str], body: Sequence[Row], wanted: Sequence[Sequence[str]], known: Set[str]
) -> int:
    """Return the place of the column of names. `wanted` has groups of headings, the surest first.

    Of several such columns, it is the one that has a `known` name.
    """
    found = next(places for names in wanted if (places := [i for i, name in enumerate(columns) if name in names]))
    if len(found) > 1:
        matching = [i for i in found if any(cell in known for row in body for cell in row.cells[i : i + 1])]
        if len(matching) != 1:
            both = " and ".join(columns[i] for i in found)
            raise InputError(f"{path}: the columns {both} could each hold the names. Say which with --key.")
        return matching[0]
    return found[0]


def _entry(row: Row, columns: list[str], place: int, noun: str, known: Set[str]) -> RosterRow:
    """Return a row's name, from the column at `place`, and its details. Refuse a name that lost its leading zeros."""
    if stray := [cell for i, cell in enumerate(row.cells) if cell and not "".join(columns[i : i + 1])]:
        raise InputError(f"'{stray[0][:40]}' is under no heading. Give it one, or quote the cell that has a separator.")
    cells = dict(zip(columns, row.cells, strict=False))
    if not (name := cells.pop(columns[place], "")):
        raise InputError(f"the row has details, but no {noun}. Fill it in, or delete the row.")
    name = clean(name, noun)
    if name not in known and (spaced := " ".join(name.split())) in known:
        name = spaced
    if (
        name not in known
        and (number := name.removesuffix(".0")).isdigit()
        and (longer := [k for k in known if k.isdigit() and k.lstrip("0") == number.lstrip("0")])
    ):
        raise InputError(
            f"the sheet has {name} where the corpus has {min(longer)}. Spreadsheets drop leading zeros: format the "
            f"column as text. If it is another {noun}, first add it with `set {name} --create`."
        )
    spelt = {key: _SYNONYMS[key] if key in _SYNONYMS and _SYNONYMS[key] not in columns else key for key in cells}
    return RosterRow(
        row.number, name, {attribute_name(spelt[key]): " ".join(value.split()) for key, value in cells.items() if value}
    )
