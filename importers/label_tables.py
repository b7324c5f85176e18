"""Tables that give pictures their labels, writers and sessions."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from inkdb.errors import InputError
from inkdb.files.archives import is_file, uncompressed
from inkdb.files.decoding import read_bytes
from inkdb.records import Found, Problem, Reading, Reason
from inkdb.tables.reading import MAX_TABLE_BYTES
from inkdb.text.names import counted, some

from . import columns
from .columns import Columns, Facts
from .record_tables import records_of
from .rows import Record

# The usual names of the column that names the pictures, in groups. A later group counts only if no earlier one fits.
FILE = {
    "file": (
        "file_name file file_path",
        "image img image_name image_path image_file img_name img_path picture path fname image_filename",
        "image_id name id",
    )
}
HUGGING_FACE = ("metadata.jsonl", "metadata.csv", "metadata.parquet")
_BOX_COLUMNS = ("xmax", "x2", "bbox", "bboxx", "xcenter")
_FORMS: tuple[Callable[[str], str], ...] = (str, str.casefold)  # paths are compared as written, then in any case
_FIELD = re.compile(r"\{([^{}]+)\}")  # a column in a template, such as `{id}` in `{id}.png`


class NoFileColumn(InputError):
    """Nothing in the table says which picture a row is about."""


def hugging_face_tables(files: Sequence[str]) -> list[str]:
    """Return the metadata tables in the files' folders and in the parents of those, at most one in each."""
    homes = {os.path.dirname(path) for path in files}
    homes |= set(map(os.path.dirname, homes))
    tables = []
    for home in sorted(homes):
        for name in HUGGING_FACE:
            path = os.path.join(home, name)
            if is_file(path):
                tables.append(path)
                break
    return tables


def _spelt(path: str) -> str:
    """Return a path in a form for comparing: absolute, in NFC, with forward slashes."""
    return unicodedata.normalize("NFC", os.path.abspath(path)).replace(os.sep, "/")


class Pictures:
    """Finds a file by the end of its path, also without its extension or in another letter case.

    `whole` maps each file's path in the form of `_spelt` to the path as it was given.
    """

    def __init__(self, files: Sequence[str]) -> None:
        self.whole = {_spelt(path): path for path in files}
        self._by_stem = defaultdict(list)
        self._by_number = defaultdict(list)  # a spreadsheet drops the zeros of 007
        for path in self.whole:
            _, _, name = path.rpartition("/")
            stem = os.path.splitext(name)[0].casefold()
            self._by_stem[stem].append(path)
            if stem.isdecimal():
                self._by_number[stem.lstrip("0")].append(path)

    def ending_in(self, name: str) -> list[str]:
        """Return the files whose paths match the longest end of `name`.

        A table from another machine may have folders that are not here, before those that are.
        """
        parts = [part for part in unicodedata.normalize("NFC", name).split("/") if part not in ("", ".", "..")] or [""]
        file_name = parts[-1]
        # A dot in the name may begin its extension, or be part of a stem that was given without one.
        stems = dict.fromkeys((os.path.splitext(file_name)[0].casefold(), file_name.casefold()))
        alike = [path for stem in stems for path in self._by_stem.get(stem, ())]
        # Folders are dropped from the front one by one, but the file's own folder must match if it is given.
        for start in range(max(len(parts) - 1, 1)):
            end = "/" + "/".join(parts[start:])
            for form in _FORMS:
                matching = []
                for path in alike:
                    without_extension, _ = os.path.splitext(path)
                    if form(end) in (form(path[-len(end) :]), form(without_extension[-len(end) :])):
                        matching.append(self.whole[path])
                if matching:
                    return matching
        if not name.isdecimal():
            return []
        return [self.whole[path] for path in self._by_number.get(name.lstrip("0"), ())]


def _names_the_files(cells: list[str], wanted: Columns) -> bool:
    """Whether a row is a header: one of its cells is a name that `wanted` has for the column of the pictures."""
    template = _FIELD.findall(wanted.given.get("file", ""))
    return any(cell in template or wanted.knows(cell, "file") for cell in cells)


def file_column(wanted: Columns, names: list[str]) -> str:
    """Return the column among `names` that names each row's picture, or the user's template, such as `{id}.png`.

    `wanted` knows the usual names of that column, and what the user gave with `--column file=`.
    """
    template = wanted.given.get("file", "")
    for name in _FIELD.findall(template):
        if name not in names:
            raise InputError(f"has no column '{name}'. It has: {some(names, 12)}.")
    if _FIELD.search(template):
        return template
    if file := wanted.find("file", names):
        return file
    raise NoFileColumn(
        f"has no column that names the pictures, among: {some(names, 12)}. Give it a header such as file,label, "
        "or name the column with --column file=NAME. Without a header, give numbers: --column file=1 --column label=2."
    )


def name_in(row: Mapping[str, Any], file: str) -> str:
    """Return the path that a row gives for its picture, with forward slashes.

    `file` is the column that has it, or a template of columns such as `{id}.png`.
    """
    name = columns.text_of(row[file]) if file in row else ""
    if file not in row and _FIELD.search(file):
        name = _FIELD.sub(lambda match: columns.text_of(row.get(match[1])), file)
    return name.replace("\\", "/").replace("\0", "")


class LabelTable:
    """Reads the table at `path`, and matches its rows with the `pictures`.

    `wanted` finds its columns. If the user `asked` for this table, some row must match. `rows` has, for each picture's
    path, the rows that name it. `facts` applies a row to a sample, `note` tells the user which columns were used, and
    `reading` has what was wrong with the table itself.
    """

    def __init__(self, path: str, wanted: Columns, pictures: Pictures, *, asked: bool) -> None:
        self.reading = Reading(path)
        self.rows: dict[str, list[Record]] = defaultdict(list)
        try:
            data = uncompressed(read_bytes(path, MAX_TABLE_BYTES), MAX_TABLE_BYTES)
            records = records_of(data, self.reading, wanted, lambda cells: _names_the_files(cells, wanted))
            names = list(dict.fromkeys(name for _, row in records for name in row))
            file = file_column(wanted, names)
            self.facts = Facts(wanted, names, used=[file], rows=[row for _, row in records])
        except InputError as error:
            kind = NoFileColumn if isinstance(error, NoFileColumn) else InputError
            raise kind(str(Problem(path, getattr(error, "line", None), str(error)))) from error
        self.note = f"From {os.path.basename(path)}, the picture was taken from '{file}', {self.facts}."
        if any(columns.squashed(name) in _BOX_COLUMNS for name in names):
            message = "has boxes, but each picture was taken whole. To cut them out, use `inkdb import boxes` instead."
            self.reading.warnings.append(Problem(path, None, message))
        self._place_all(records, file, pictures, asked)

    def _place_all(self, records: list[Record], file: str, pictures: Pictures, asked: bool) -> None:
        """Record each row under its picture, and report the rows whose picture is missing.

        `file` is the column or the template that names the pictures. If the user `asked` for this table and no row
        matches, raise `InputError`.
        """
        path = self.reading.path
        lacking_lines = []
        lacking_names = []
        for line, row in records:
            name = self._place(line, row, file, pictures)
            if name is not None:
                lacking_lines.append(line)
                lacking_names.append(name)
        if lacking_names:
            named = some([name or "(empty)" for name in lacking_names], 5)
            message = f"has {counted(len(lacking_names), 'row')} with no picture: {named}."
            self.reading.problems.append(Problem(path, lacking_lines[0], message))
        if asked and not self.rows:
            first = f"; the first has {lacking_names[0]!r}" if lacking_names else ""
            raise InputError(
                f"{path}: no row names one of the pictures{first}. "
                "Name the column with --column file=NAME, or a template such as --column 'file={id}.png'."
            )

    def _place(self, line: int | None, row: Mapping[str, Any], file: str, pictures: Pictures) -> str | None:
        """Record a row under the picture that it names. If that picture is missing, return the name, else None.

        `file` is the column or the template that names the pictures.
        """
        name = name_in(row, file)
        home = os.path.dirname(self.reading.path)
        beside = os.path.join(home, name)
        if exact := pictures.whole.get(_spelt(beside)):
            fitting = [exact]
        elif is_file(beside):  # it exists, but is not part of this import
            fitting = []
        else:
            fitting = pictures.ending_in(name)
        if len(fitting) > 1:  # those below the table's own folder are preferred
            fitting = [path for path in fitting if _spelt(path).startswith(_spelt(home) + "/")] or fitting
        if len(fitting) > 1:
            examples = some(fitting, 2)
            message = f"'{name}' fits several pictures ({examples}), so none got this row. Import one folder at a time."
            self.reading.problems.append(Problem(self.reading.path, line, message))
        elif fitting:
            self.rows[fitting[0]].append((line, row))
        if fitting or is_file(beside) or columns.is_totals_row(name):
            return None
        return name

    def label(self, found: Found, path: str) -> None:
        """Give the sample from `path` what its row says. Hold it if another row gives another label or writer."""
        (line, row), *others = self.rows[path]
        self.facts.apply(found, row)
        for other_line, other in others:
            rival = self.facts.apply(Found(found.data, position=0), other)  # a spare sample, to see what this row gives
            if (rival.label, rival.writer) != (found.label, found.writer):
                lines = f", on lines {line} and {other_line}" if line else ""
                table = os.path.basename(self.reading.path)
                found.held = Reason("record", f"{table} gives it two labels or writers{lines}")
