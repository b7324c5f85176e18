"""Reads a table of any format as records with named values: CSV, TSV, xlsx, JSON, JSON Lines or Parquet."""

from collections.abc import Callable, Iterator

from inkdb.errors import InputError, LineError
from inkdb.files.archives import plain_suffix
from inkdb.files.decoding import text_of
from inkdb.records import Problem, Reading
from inkdb.tables.reading import Row, table_of

from .columns import Columns
from .parquet import parquet_rows
from .rows import Record, header_of, is_json, json_values, named_rows


def records_of(data: bytes, reading: Reading, wanted: Columns, is_header: Callable[[list[str]], bool]) -> list[Record]:
    """Return the rows of the table in `data`, each as its line, if known, and a dict of its values by column.

    `reading` has the file's path, and gets the problems of single rows. `is_header` tells the header from a row's
    cells. If the user gave the column of the pictures by number, which `wanted` knows, all columns are named by their
    numbers from 1 instead.
    """
    notes: list[str] = []
    records = []
    for record in _read(data, reading.path, wanted, is_header, notes):
        if isinstance(record, LineError):
            reading.problems.append(Problem(reading.path, record.line, str(record)))
            continue
        line, value = record
        if isinstance(value, dict):
            records.append(record)
        else:
            reading.problems.append(Problem(reading.path, line, "is not an object with named values."))
    reading.warnings += [Problem(reading.path, None, note) for note in notes]
    if not records:
        raise InputError("has no rows. It needs a header, and a row for each picture.")
    return records


def _read(
    data: bytes, path: str, wanted: Columns, is_header: Callable[[list[str]], bool], notes: list[str]
) -> Iterator[Record | LineError]:
    """Yield the records of a table in any format, or an error for a damaged one.

    Warnings about the text's encoding are added to `notes`. The other arguments are as for `records_of`.
    """
    is_workbook = plain_suffix(path) == ".xlsx" or data.startswith(b"PK")
    if data.startswith(b"PAR1"):  # Parquet, whose rows have no lines
        yield from ((None, row) for row in parquet_rows(data))
    elif not is_workbook and is_json(text := text_of(data, notes=[])):  # `notes` lets Windows-1252 be guessed
        for record in json_values(text):
            match record:
                case (_line, list(objects)):
                    yield from ((None, row) for row in objects)
                case _:
                    yield record
    elif rows := table_of(data, path, encoding=None, notes=notes):
        if wanted.given.get("file", "").isdecimal():
            yield from named_rows(_numbered(rows, wanted), at=0)
        else:
            yield from named_rows(rows, header_of(rows, is_header) or 0)


def _numbered(rows: list[Row], wanted: Columns) -> list[Row]:
    """Return the rows under a header of column numbers, which replaces any header that they have.

    The first row is a header if it has one of the usual names that `wanted` knows for the column of the pictures.
    """
    numbers = [str(at + 1) for at in range(max(len(row.cells) for row in rows))]
    usual = wanted.without_given()
    has_header = any(usual.knows(cell, "file") for cell in rows[0].cells)
    body = rows[1:] if has_header else rows
    return [Row(number=0, cells=numbers), *body]
