"""Finds a table's columns by their usual names or by `--column`, and gives a sample what its row says."""

import copy
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, Protocol, TypeVar

from inkdb.errors import InputError, UsageError, nearest
from inkdb.records import Reason, Writer
from inkdb.tables.reading import heading
from inkdb.text.names import MAX_NAME_LENGTH, attribute_name, counted, some, storable
from inkdb.vocabularies.writer_details import writer_detail

# For each field, groups of names: a later group counts only if no column has a name of an earlier one.
USUAL = {
    "label": (
        "label labels",
        "class classes character char letter digit symbol word truth ground_truth target targets gnd",
        "text transcription class_name class_id label_id category latex",
    ),
    "writer": (
        "writer writers writer_id",
        "author author_id participant participant_id subject subject_id user user_id username person person_id",
    ),
    "session": ("session sessions session_id",),
}
_DETAILS = {"age": "age", "sex": "sex", "gender": "sex", "hand": "hand", "handedness": "hand", "country": "country"}
# inkdb's exports say where each sample stood in its own corpus, which means nothing in another.
_BOOKKEEPING = ("id", "ids", "source", "sources", "position", "status", "labelled_by")
# What pandas, R, spreadsheets and databases write for a value that is not known.
_UNKNOWN = frozenset(("nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "None"))
# Those of `_UNKNOWN` that count as real labels in a table whose other labels include words or syllables.
_SYLLABLES = frozenset(("nan", "NAN", "NA", "NULL", "null", "None"))
_TOTALS = frozenset(("total", "totals", "grand_total", "sum", "average", "mean"))
TOTALS_LENGTH = 20  # characters: a cell of this many is not compared with `_TOTALS`
ID_DIGITS = 10  # a number of this many is no sample's id


class _Described(Protocol):
    """The fields of a `Found` that a row can fill."""

    label: str | None
    writer: Writer | None
    session: str | None
    held: str | None
    attributes: Mapping[str, str]
    exported_id: int | None


Described = TypeVar("Described", bound=_Described)


def is_totals_row(cell: str) -> bool:
    """Whether a cell is a word such as `Total` or `Average`, with which a spreadsheet's row of totals begins."""
    return len(cell) < TOTALS_LENGTH and heading(cell) in _TOTALS


@lru_cache(4096)
def squashed(name: str) -> str:
    """Return a column's name in a form for comparing, in which `Writer ID`, `writer_id` and `writerId` are equal."""
    return heading(name).replace("_", "")


def detail_in(name: str) -> str | None:
    """Return the detail of a writer that a column of this name has, such as `sex` for `Writer Gender`, or None."""
    return _DETAILS.get(re.sub("^writer", "", squashed(name)))


def text_of(value: Any) -> str:
    """Return a cell as text: 7.0 gives `7`, and a list of one item gives that item.

    None, NaN, other lists and dicts give an empty string.
    """
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        return str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, list) and len(value) == 1 and not isinstance(value[0], list):
        return text_of(value[0])
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if isinstance(value, bool):
        return str(value).lower()
    return "" if isinstance(value, list | dict | None) else str(value)


class Columns:
    """Finds which column of a table holds each field, such as the label or the writer.

    `given` maps a field to the column that the user named with `--column`, where an empty name says that it has none.
    `usual` has the importer's own fields with their usual names, in the form of `USUAL`, which it extends.
    """

    def __init__(self, given: Mapping[str, str] | None, usual: Mapping[str, Sequence[str]]) -> None:
        self.given: dict[str, str] = {}
        for key, name in (given or {}).items():
            field = "label" if key.lower() == "class" else key.lower()
            self.given[field] = str(name)
        self._usual = {
            field: [set(map(squashed, group.split())) for group in groups]
            for field, groups in {**USUAL, **usual}.items()
        }
        for field in self.given.keys() - self._usual.keys():
            raise UsageError(f"--column has no field '{field}'. There is: {', '.join(self._usual)}.")

    def with_given(self, more: Mapping[str, str]) -> "Columns":
        """Return a copy with more columns named, as if by the user. `more` maps fields to columns."""
        other = copy.copy(self)
        other.given = {**self.given, **more}
        return other

    def without_given(self) -> "Columns":
        """Return a copy that knows the fields by their usual names alone, and not by those that the user gave."""
        other = copy.copy(self)
        other.given = {}
        return other

    def knows(self, name: str, field: str) -> bool:
        """Whether `name` is the column that the user gave for the field or, if they gave none, a usual name for it."""
        if field in self.given:
            return squashed(name) == squashed(self.given[field])
        return any(squashed(name) in group for group in self._usual[field])

    def find(self, field: str, names: Collection[str], *, strict: bool = True) -> str | None:
        """Return the column among `names` that holds the field, or None. Raise `InputError` if several could.

        If the user named a column that is absent, that is an error too, or with `strict` false gives None.
        """
        if field in self.given:
            return self._find_given(field, names, strict)
        taken = set(map(squashed, self.given.values()))
        for group in self._usual[field]:
            free = group - taken
            fitting = [name for name in names if squashed(name) in free]
            if len(fitting) > 1:
                ways = " or ".join(f"--column {field}={name}" for name in fitting[:4])
                raise InputError(
                    f"has {' and '.join(fitting[:4])}, and each could be the {field}. Say which, as in {ways}"
                )
            if fitting:
                return fitting[0]
        return None

    def find_all(self, fields: Iterable[str], names: Collection[str], *, strict: bool = True) -> dict[str, str]:
        """Return the column among `names` of each of the fields that has one. `strict` is as for `find`."""
        columns = {field: self.find(field, names, strict=strict) for field in fields}
        return {field: name for field, name in columns.items() if name}

    def _find_given(self, field: str, names: Collection[str], strict: bool) -> str | None:
        """Return the column that the user named for a field. An empty name says that the field has none.

        If it is not among `names`, raise `InputError` if `strict`, and else return None.
        """
        given = self.given[field]
        if given in names:
            return given
        if not given:
            return None
        for name in names:
            if self.knows(name, field):
                return name
        if strict:
            raise InputError(f"has no column '{given}'.{nearest(given, names)} It has: {some(list(names), 12)}.")
        return None


class Facts:
    """Gives samples the label, writer, session and attributes that their rows in one table have.

    `names` are the table's columns, among which `columns` finds the fields, with `strict` as for `Columns.find`. `used`
    are the columns that the caller reads itself, such as those of a box. The rest become details of the writer, such as
    the age, or attributes. `rows` are the table's, whose labels show whether `nan` and `NA` are among the classes or
    mean that none is known. The attribute `fields` maps each field that was found to its column.
    """

    def __init__(
        self,
        columns: Columns,
        names: Collection[str],
        used: Collection[str] = (),
        *,
        strict: bool = True,
        rows: Iterable[Mapping[str, Any]] = (),
    ) -> None:
        names = [name for name in names if name not in used]
        self.fields = columns.find_all(USUAL, names, strict=strict)
        self._is_export = {"labelled_by", "status"} <= set(names)  # inkdb itself wrote this table
        self._id = ""  # the column with the ids that an export of inkdb's gave
        is_exported_arrays = {"sources", "sessions"} <= set(names)
        if self._is_export or is_exported_arrays:
            self._id = next((name for name in ("id", "ids") if name in names), "")
        label_column = self.fields.get("label", "")
        labels = {text_of(row.get(label_column)) for row in rows} - _UNKNOWN
        has_words = any(len(label) > 1 and label.isalpha() for label in labels)
        self._syllables = _SYLLABLES if has_words else frozenset()
        self._unknown: Counter[tuple[str, str]] = Counter()  # for each field and text such as `NA`, the rows with it
        self._several: Counter[str] = Counter()  # for each field, the rows that have a list for it
        # Each of these leads from a column to the name under which its values are stored.
        self._details: dict[str, str] = {}
        self._attributes: dict[str, str] = {}
        for name in names:
            if name in self.fields.values():
                continue
            detail = detail_in(name)
            if detail and "writer" in self.fields:
                self._details[name] = detail
            elif not (self._is_export and name in _BOOKKEEPING):
                with suppress(InputError):
                    self._attributes[name] = attribute_name(heading(name))

    def __str__(self) -> str:
        phrases = [f"the {field} from '{name}'" for field, name in self.fields.items()]
        return ", ".join(phrases if "label" in self.fields else ["no label", *phrases])

    def warnings(self) -> list[str]:
        """Return warnings about the cells that `apply` has taken as empty: lists of values, and texts such as `NA`.

        Each is worded to follow the file's name.
        """
        of_lists = [
            f"has several values for the {field} in {counted(count, 'row')}, so none was taken. Give each sample one."
            for field, count in self._several.items()
        ]
        return of_lists + [
            f"has '{text}' for the {field} in {counted(count, 'row')}, which was taken to mean that it is not known."
            for (field, text), count in self._unknown.items()
        ]

    def _value(self, row: Mapping[str, Any], field: str) -> str | None:
        """Return the row's text for a field, or None if it is empty. A word such as `NA` is counted, and gives None."""
        value = row.get(self.fields.get(field, ""))
        if isinstance(value, list) and len(value) > 1:
            self._several[field] += 1
        text = text_of(value)
        if text in _UNKNOWN:
            is_meant_literally = self._is_export or (field == "label" and text in self._syllables)
            if not is_meant_literally:
                self._unknown[field, text] += 1
                return None
        return text or None

    def apply(self, found: Described, row: Mapping[str, Any]) -> Described:
        """Give the sample `found` the label, writer, session and attributes of its row, and return it.

        It keeps its own label if the row has none. A row of an export of inkdb's also gives the sample's id there, and
        holds it for review if it was held or rejected there.
        """
        label, writer, session = (self._value(row, field) for field in USUAL)
        details = {}
        for name, key in self._details.items():
            if detail := writer_detail(key, text_of(row.get(name))):
                details[key] = detail
        attributes = {}
        for name, key in self._attributes.items():
            if value := text_of(row.get(name)):
                attributes[key] = storable(value[:MAX_NAME_LENGTH])
        found.label = label or found.label
        found.session = session
        found.writer = Writer(writer, details) if writer else None
        found.attributes = attributes
        number = text_of(row.get(self._id))
        if number.isdecimal() and len(number) < ID_DIGITS:
            found.exported_id = int(number)
        if self._is_export and (status := row.get("status")) in ("held", "rejected"):
            found.held = found.held or Reason("record", f"it was {status} in the corpus that exported it")
        if self._is_export and row.get("labelled_by") == "model":
            found.attributes = {**found.attributes, "labelled_by": "model"}
        return found
