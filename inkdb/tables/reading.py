"""Reads a table as a spreadsheet or an editor saved it: CSV, TSV or xlsx. Every cell is text."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from inkdb.errors import InputError, LineError
from inkdb.files.archives import plain_suffix
from inkdb.files.decoding import HEAD_BYTES, read_bytes, text_of, unicode_encoding

MAX_TABLE_BYTES = 1 << 27  # also once unpacked
MAX_CELLS = 3_000_000  # in a workbook, the empty ones before the last of each row included
MAX_TEXT_CELLS = 40_000_000
MAX_TEXT_LINES = MAX_TEXT_CELLS // 4
PIECE = 1 << 21  # characters of a long table that are read at once
MOST_LINES_IN_A_CELL = 1000
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
# What a formula leaves where it fails, also in a spreadsheet that is saved as text: #N/A, #DIV/0! or Err:502.
_ERROR_VALUE = re.compile(r"#(N/A|NAME\?|(VALUE|REF|DIV/0|NUM|NULL|SPILL|CALC|ERROR)!)|Err:5[0-9][0-9]")
_FENCED = re.compile(r"\A(\s*)```\w*(\n.*\n)```\s*\Z", re.DOTALL)  # as a block of code in Markdown
# How a formula may start: `=A1`, ` +1`, `-x`, `@x`, or with a tab or a carriage return. Apostrophes before it are
# passed over, so that text which looks guarded already is guarded again, and comes back whole.
_FORMULA = re.compile(r"'*\s*[-=+@]|'*[\t\r]")
_NO_SEPARATOR = "\x1f"  # a control character, at which a table of one column is split, since no cell has it
_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURE = b"PK\x03\x04"  # an xlsx file is a zip archive


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. `read_table` takes it off."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(cell: str) -> str:
    """Take off the apostrophe of `guarded` where it has come through a workbook or a file with tabs."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


@dataclass(frozen=True)
class Row:
    """A row that is not empty: its number from 1, and its trimmed cells up to the last one that is filled."""

    number: int
    cells: list[str]


def read_table(
    path: str | os.PathLike[str],
    encoding: str | None = None,
    notes: list[str] | None = None,
    *,
    failed: list[int] | None = None,
) -> list[Row]:
    """Return the rows of the file, or of a workbook's first visible sheet that is more than a column of notes.

    A formula's error value is refused; with `failed` it is an empty cell, and its row's number is added there.
    `encoding` names the legacy code page, if the file is in one. Without it, such a file is refused, unless `notes` is
    given and the text looks Western European: then the guess is added to `notes`.
    """
    try:
        return table_of(read_bytes(path, MAX_TABLE_BYTES), os.fspath(path), encoding, notes, failed=failed)
    except LineError as error:
        raise InputError(f"{Path(path)}, line {error.line}: {error}") from error
    except InputError as error:
        raise InputError(f"{Path(path)}: {error}") from error


def table_of(
    data: bytes, name: str, encoding: str | None, notes: list[str] | None, *, failed: list[int] | None = None
) -> list[Row]:
    """Return the rows of a file's bytes, as `read_table` does, but with errors that do not name the file.

    `name` is the file's, and only its suffix is used.
    """
    if data.startswith(_OLD_EXCEL_SIGNATURE):
        raise InputError("is an old or a locked Excel file. Save it as .xlsx, without a password, or as CSV.")
    is_workbook = data.startswith(_ZIP_SIGNATURE)
    grid = _workbook(data) if is_workbook else _delimited(text_of(data, encoding, notes), plain_suffix(name))
    return _trimmed(grid, first_number=1, failed=failed)


def stream_table(path: str, failed: list[int] | None = None) -> Iterator[Row]:
    """Yield the rows of a file of any length. A long one is read in pieces, and must be in Unicode.

    `failed` is as for `read_table`. Errors do not name the file.
    """
    is_long_text = os.path.isfile(path) and os.path.getsize(path) > PIECE and not zipfile.is_zipfile(path)
    if not is_long_text:
        yield from table_of(read_bytes(path, MAX_TABLE_BYTES), path, encoding=None, notes=None, failed=failed)
        return
    number = 1
    mark: str | None = None
    for text in _pieces(path):
        if mark is None:  # the first piece decides the separator
            mark, _ = _separator(text)
        grid = _split(text.removesuffix("\n"), mark)
        yield from _trimmed(grid, number, failed)
        number += len(grid)


def _pieces(path: str) -> Iterator[str]:
    """Yield a long file's text in pieces of whole lines, with no quoted cell cut in two."""
    try:
        with open(path, "rb") as raw:
            encoding = unicode_encoding(raw.read(HEAD_BYTES))
        with open(path, encoding=encoding) as file:
            while text := file.read(PIECE) + file.readline(MAX_TABLE_BYTES):
                lines = [text]
                quotes = text.count('"')
                # After an odd number of quotes, a quoted cell is still open.
                while quotes % 2 and len(lines) < MOST_LINES_IN_A_CELL:
                    lines.append(file.readline(PIECE))
                    quotes += lines[-1].count('"')
                yield "".join(lines)
    except UnicodeError as error:
        raise InputError('is not in Unicode. Save the file as UTF-8 ("CSV UTF-8" in Excel).') from error
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path and its permissions.") from error


def _trimmed(grid: list[list[str]], first_number: int, failed: list[int] | None) -> list[Row]:
    """Return the rows that are not empty, with their cells trimmed. `failed` is as for `read_table`.

    `first_number` is the number of the grid's first row in the file.
    """
    rows = []
    for number, cells in enumerate(grid, first_number):
        cells = [cell.strip() for cell in cells]
        for at, cell in enumerate(cells):
            if cell[:1] in "#E" and _ERROR_VALUE.fullmatch(cell):  # the first test only saves time
                if failed is None:
                    raise LineError(f"{cell} is a spreadsheet's error. Correct that cell.", number)
                failed.append(number)
                cells[at] = ""
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    return rows


def without_indent(rows: list[Row]) -> list[Row]:
    """Return the rows without the columns on the left that are empty in all of them."""
    indent = 0
    while rows and not any(row.cells[indent] for row in rows):
        indent += 1
    return [Row(row.number, row.cells[indent:]) for row in rows]


def heading(cell: str) -> str:
    """Return a header's cell as a plain name: `Age (years)` is `age`, and `Writer ID:` is `writer_id`."""
    before_brackets = re.sub(r"(?<=\S)\s*[(\[].*", "", cell)
    words = re.sub(r"""[\s=!"'\\.,{}:/*-]+""", " ", before_brackets).split()
    return "_".join(words).lower()


def _delimited(text: str, suffix: str) -> list[list[str]]:
    """Split a text into rows of cells, at the separator that it states or seems to use.

    A file whose `suffix` is not a table's, and that has no usual separator, is split at white space. A comma or a
    semicolon that most lines lack, and that has a line to itself, is a label in a table of one column.
    """
    if sum(map(text.count, ",;\t")) > MAX_TEXT_CELLS or text.count("\n") > MAX_TEXT_LINES:
        raise InputError(f"has more than {MAX_TEXT_CELLS:,} cells, the most that are read. Split it.")
    text = _FENCED.sub(r"\1\2", text)
    # Excel's first line `sep=;` states the separator. An empty line takes its place, so that rows keep their numbers.
    if hint := re.match(r'"?sep=(.)"?\n', text):
        return _split("\n" + text[hint.end() :], hint[1])
    mark, is_usual = _separator(text)
    if suffix not in TABLE_SUFFIXES and not is_usual:
        return [line.split() for line in text.split("\n")]
    if not is_usual and mark in map(str.strip, text.split("\n")):
        return _split(text, _NO_SEPARATOR)
    return _split(text, mark)


def _separator(text: str) -> tuple[str, bool]:
    """Return which of tab, comma and semicolon splits the most lines, and whether it splits at least half of them.

    Commas and semicolons are labels too, so a tab wins a tie.
    """
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n")]  # without what is in quotes

    def merit(mark: str) -> tuple[int, bool, int]:
        """Return a key by which the likeliest separator is the greatest."""
        lines_split = sum(mark in line.strip(" ") for line in lines)
        uses = sum(line.count(mark) for line in lines)
        return lines_split, mark == "\t", uses

    merits = {mark: merit(mark) for mark in "\t,;"}
    best = max(merits, key=merits.__getitem__)
    lines_split, _, _ = merits[best]
    filled_lines = sum(bool(line.strip()) for line in lines)
    return best, lines_split >= filled_lines / 2


def _split(text: str, mark: str) -> list[list[str]]:
    """Split a text into rows of unquoted cells, at the separator `mark`."""
    if mark == "\t":
        # Hand-typed tab files have a bare " as a label; spreadsheets quote whole cells.
        return [[_unquote(cell.strip()) for cell in line.split("\t")] for line in text.split("\n")]
    # The csv module would refuse spaces after a closing quote.
    text = re.sub(f'"[ \t]+(?={re.escape(mark)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True, strict=True)
    try:
        may_be_guarded = "'" in text
        return [list(map(unguarded, row)) for row in reader] if may_be_guarded else list(reader)
    except csv.Error as error:
        raise InputError(
            f'line {reader.line_num} is not valid CSV ({error}). Write a double quote in a cell as """".'
        ) from error


def _unquote(cell: str) -> str:
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if is_quoted else cell


def _workbook(data: bytes) -> list[list[str]]:
    """Return the cells of the first visible worksheet that has a row with two or more filled cells.

    If there is none, they are those of the first visible worksheet that is not empty.
    """
    import openpyxl

    try:
        unpacked_bytes = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked_bytes > MAX_TABLE_BYTES:
            raise InputError(f"unpacks to more than {MAX_TABLE_BYTES >> 20} MB. Save only the table, as CSV.")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            fallback: list[list[str]] = []
            for grid in _visible_grids(book):
                if any(sum(map(bool, row)) > 1 for row in grid):
                    return grid
                if not any(map(any, fallback)):
                    fallback = grid
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile and its XML parser raise
        raise InputError(f"is not a readable xlsx workbook ({error}). Save it again, as .xlsx or CSV.") from error
    return fallback


def _visible_grids(book: Any) -> Iterator[list[list[str]]]:
    """Yield the cells of each visible worksheet. Refuse to read more than `MAX_CELLS` in all."""
    cells_read = 0
    for worksheet in book.worksheets:
        if worksheet.sheet_state != "visible":
            continue
        worksheet.reset_dimensions()  # the size that a file states may be wrong
        grid = []
        for row in worksheet.iter_rows():
            cells_read += len(row) + 1  # so that empty rows count too
            if cells_read > MAX_CELLS:
                raise InputError(f"spreads over more than {MAX_CELLS:,} cells. Save only the table, as CSV.")
            grid.append([_cell_text(cell.value, cell.number_format) for cell in row])
        yield grid


def _cell_text(value: object, number_format: str | None) -> str:
    """Return a workbook's cell as text, with the leading zeros of its format and without a time of midnight."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and number_format and set(number_format) == {"0"}:
        return str(value).zfill(len(number_format))  # 7, shown as 007
    return "" if value is None else str(value).removesuffix(" 00:00:00")
