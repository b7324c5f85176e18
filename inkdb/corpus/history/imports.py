"""The record of imports and merges: what each added, so that it can be listed and retracted."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Final

from sqlalchemy import Column, ColumnElement, Connection, Table, func, select

from inkdb.corpus.db.bulk import insert_row
from inkdb.corpus.db.database import author, now
from inkdb.corpus.db.schema import changes, edits, import_details, import_rows, imports, sources
from inkdb.errors import NotFoundError

MERGE: Final = "merge"  # in place of a format
PEN_PAGE: Final = "collect"  # likewise


@dataclass(frozen=True)
class Import:
    """An import or a merge. `source` is the first of its `files`, or the corpus that was merged.

    `changes` are the entries of the history that it made or brought.
    """

    id: int
    at: datetime
    by: str
    format: str
    source: str | None
    files: int
    added: int
    changes: tuple[int, ...]
    options: Mapping[str, Any]
    retracted: bool
    retracted_at: datetime | None
    retracted_by: str | None


def begin(connection: Connection, format_name: str, options: Mapping[str, Any]) -> int:
    from importlib.metadata import version

    facts = {
        "at": now(),
        "author": author(connection),
        "format": format_name,
        "options": options,
        "version": version("inkdb"),
    }
    return insert_row(connection, imports, **facts)


def last_id(connection: Connection, table: Table) -> int:
    return connection.scalar(select(func.max(table.c.id))) or 0


def note_rows(connection: Connection, import_id: int, table: Table, first: int, last: int) -> None:
    if first <= last:
        span = {"import_id": import_id, "subject": table.name, "first_id": first, "last_id": last}
        connection.execute(import_rows.insert().values(span))


def note_progress(connection: Connection, import_id: int, added: int) -> None:
    facts = {"added": imports.c.added + added, "last_change": last_id(connection, changes)}
    connection.execute(imports.update().where(imports.c.id == import_id).values(facts))


def note_details(
    connection: Connection, import_id: int, writer_id: int, said: Mapping[str, str], filled: Iterable[str]
) -> None:
    key = {"import_id": import_id, "writer_id": writer_id}
    own = import_details.delete().where(*(import_details.c[name] == value for name, value in key.items()))
    earlier, taken = connection.execute(own.returning(*import_details.c["details", "filled"])).first() or ({}, [])
    connection.execute(import_details.insert().values(**key, details=dict(said) | earlier, filled=[*taken, *filled]))


def added_by(column: Column[int], *conditions: ColumnElement[bool]) -> ColumnElement[bool]:
    """The row with this id was added by an import or a merge whose `import_rows` meet the conditions."""
    spans = import_rows.c
    within = (spans.subject == column.table.name, column.between(spans.first_id, spans.last_id))
    conditions += (spans.import_id != column,) if column is imports.c.id else ()
    return select(spans.import_id).where(*within, *conditions).correlate_except(import_rows).exists()


def list_imports(connection: Connection, *where: ColumnElement[bool]) -> list[Import]:
    """Oldest first. The imports that a merge brought are part of that merge."""
    rows = connection.execute(select(imports).where(~added_by(imports.c.id), *where).order_by(imports.c.id)).all()
    if not rows:
        return []
    own = sources.c.import_id >= rows[0].id
    files = select(sources.c.import_id, func.min(sources.c.id).label("first"), func.count().label("files")).where(own)
    firsts = files.group_by(sources.c.import_id).subquery()
    query = select(firsts.c.import_id, sources.c.path, firsts.c.files).join(sources, sources.c.id == firsts.c.first)
    found = {row[0]: (row[1], row[2]) for row in connection.execute(query)}
    made = defaultdict(list)
    pairs = select(edits.c.import_id, edits.c.change_id).where(edits.c.import_id >= rows[0].id).distinct()
    for import_id, change_id in connection.execute(pairs.order_by(edits.c.change_id)):
        made[import_id].append(change_id)
    return [
        Import(
            id=row.id,
            at=row.at.replace(tzinfo=UTC),
            by=row.author,
            format=row.format,
            source=row.options.get("other") if row.format == MERGE else found.get(row.id, (None, 0))[0],
            files=found.get(row.id, (None, 0))[1],
            added=row.added,
            changes=tuple(made[row.id]),
            options=row.options,
            retracted=row.retracted_at is not None,
            retracted_at=row.retracted_at and row.retracted_at.replace(tzinfo=UTC),
            retracted_by=row.retracted_by,
        )
        for row in rows
    ]


def writer_prefixes(connection: Connection) -> set[str]:
    """Those that the merges in force have used."""
    merges = select(imports.c.options).where(imports.c.format == MERGE, imports.c.retracted_at.is_(None))
    return {options["writer_prefix"] for options in connection.scalars(merges) if "writer_prefix" in options}


def find_import(connection: Connection, number: int) -> Import:
    if not (0 < number < 1 << 31 and (found := list_imports(connection, imports.c.id == number))):
        brought = 0 < number < 1 << 31 and connection.scalar(select(imports.c.id).where(imports.c.id == number))
        told = f"Import {number} came with a merge, and goes with it" if brought else f"There is no import {number}"
        raise NotFoundError(f"{told}. List them with: inkdb imports")
    return found[0]


def imports_since(connection: Connection, change_id: int) -> list[Import]:
    """Those that undoing the change leaves in place, though they did not end before it."""
    later = list_imports(connection, imports.c.last_change >= change_id, imports.c.retracted_at.is_(None))
    return [one for one in later if one.format == MERGE or (one.added and change_id not in one.changes)]
