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
from inkdb.corpus.history.changes import ID_LIMIT
from inkdb.errors import NotFoundError

MERGE: Final = "merge"  # the format that is recorded for a merge
PEN_PAGE: Final = "collect"  # the format that is recorded for samples from the pen page


@dataclass(frozen=True)
class Import:
    """An import or a merge, as `inkdb imports` lists it.

    `at` and `by` say when it was made and by whom. `format` is the importer's name, "merge" for a merge, or "collect"
    for the pen page. `source` is the first of its `files`, or the corpus that was merged. `added` counts its new
    samples, and `changes` are the ids of the entries of the history that it made or brought.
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
    """Record the start of an import or a merge, and return its id."""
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
    """The table's highest id, or 0 if it is empty."""
    return connection.scalar(select(func.max(table.c.id))) or 0


def note_rows(connection: Connection, import_id: int, table: Table, first: int, last: int) -> None:
    """Record that the import added the table's rows with ids from `first` to `last`, if there are any."""
    if first <= last:
        span = {"import_id": import_id, "subject": table.name, "first_id": first, "last_id": last}
        connection.execute(import_rows.insert().values(span))


def note_progress(connection: Connection, import_id: int, added: int) -> None:
    """Count `added` more samples for the import, and record the newest change at this point."""
    facts = {"added": imports.c.added + added, "last_change": last_id(connection, changes)}
    connection.execute(imports.update().where(imports.c.id == import_id).values(facts))


def note_details(
    connection: Connection, import_id: int, writer_id: int, said: Mapping[str, str], filled: Iterable[str]
) -> None:
    """Record the details that an import gave for a writer (`said`), and which keys were stored (`filled`).

    What the same import said earlier takes precedence.
    """
    delete = import_details.delete().where(
        import_details.c.import_id == import_id, import_details.c.writer_id == writer_id
    )
    earlier = connection.execute(delete.returning(*import_details.c["details", "filled"])).first()
    said_earlier, filled_earlier = earlier or ({}, [])
    connection.execute(
        import_details.insert().values(
            import_id=import_id,
            writer_id=writer_id,
            details=dict(said) | said_earlier,
            filled=[*filled_earlier, *filled],
        )
    )


def added_by(column: Column[int], *conditions: ColumnElement[bool]) -> ColumnElement[bool]:
    """Return an SQL condition that an import or a merge added the row. `column` is the id column of the row's table.

    `import_rows` holds the spans of ids that each import added. `conditions` on that table narrow which ones count.
    """
    spans = import_rows.c
    within = (spans.subject == column.table.name, column.between(spans.first_id, spans.last_id))
    if column is imports.c.id:  # a merge does not count as adding its own record
        conditions += (spans.import_id != column,)
    return select(spans.import_id).where(*within, *conditions).correlate_except(import_rows).exists()


def added_in(table: Table, number: int) -> ColumnElement[bool]:
    """A condition: the table's row was added by the import or merge `number`."""
    return added_by(table.c.id, import_rows.c.import_id == number)


def list_imports(connection: Connection, *where: ColumnElement[bool]) -> list[Import]:
    """The imports and merges that meet `where`, oldest first. Those that a merge brought are part of it."""
    rows = connection.execute(select(imports).where(~added_by(imports.c.id), *where).order_by(imports.c.id)).all()
    if not rows:
        return []
    first_paths, file_counts = _files_by_import(connection, rows[0].id)
    change_ids = _changes_by_import(connection, rows[0].id)
    return [
        Import(
            id=row.id,
            at=row.at.replace(tzinfo=UTC),
            by=row.author,
            format=row.format,
            source=row.options.get("other") if row.format == MERGE else first_paths.get(row.id),
            files=file_counts.get(row.id, 0),
            added=row.added,
            changes=tuple(change_ids.get(row.id, ())),
            options=row.options,
            retracted=row.retracted_at is not None,
            retracted_at=row.retracted_at and row.retracted_at.replace(tzinfo=UTC),
            retracted_by=row.retracted_by,
        )
        for row in rows
    ]


def _files_by_import(connection: Connection, first_import: int) -> tuple[dict[int, str], dict[int, int]]:
    """The path of each import's first file, and its number of files, for the imports from `first_import` on."""
    tally = (
        select(sources.c.import_id, func.min(sources.c.id).label("first"), func.count().label("files"))
        .where(sources.c.import_id >= first_import)
        .group_by(sources.c.import_id)
        .subquery()
    )
    query = select(tally.c.import_id, sources.c.path, tally.c.files).join(sources, sources.c.id == tally.c.first)
    rows = connection.execute(query).all()
    first_paths = {row.import_id: row.path for row in rows}
    file_counts = {row.import_id: row.files for row in rows}
    return first_paths, file_counts


def _changes_by_import(connection: Connection, first_import: int) -> dict[int, list[int]]:
    """The ids of the changes that each import made or brought, in order, for the imports from `first_import` on."""
    change_ids = defaultdict(list)
    pairs = select(edits.c.import_id, edits.c.change_id).where(edits.c.import_id >= first_import).distinct()
    for import_id, change_id in connection.execute(pairs.order_by(edits.c.change_id)):
        change_ids[import_id].append(change_id)
    return change_ids


def writer_prefixes(connection: Connection) -> set[str]:
    """The prefixes that the merges in force have put before writers' names."""
    merges = select(imports.c.options).where(imports.c.format == MERGE, imports.c.retracted_at.is_(None))
    return {options["writer_prefix"] for options in connection.scalars(merges) if "writer_prefix" in options}


def find_import(connection: Connection, number: int) -> Import:
    """The import or merge with this id. Raises `NotFoundError` if there is none, or if a merge brought it."""
    hint = "List them with: inkdb imports"
    if 0 < number < ID_LIMIT:
        if entries := list_imports(connection, imports.c.id == number):
            return entries[0]
        if connection.scalar(select(imports.c.id).where(imports.c.id == number)):
            raise NotFoundError(f"Import {number} came with a merge, and goes with it. {hint}")
    raise NotFoundError(f"There is no import {number}. {hint}")


def imports_since(connection: Connection, change_id: int) -> list[Import]:
    """The imports and merges that ended after the change was made, and that undoing it leaves in place."""
    later = list_imports(connection, imports.c.last_change >= change_id, imports.c.retracted_at.is_(None))
    staying = []
    for entry in later:
        added_apart_from_change = entry.added > 0 and change_id not in entry.changes
        if entry.format == MERGE or added_apart_from_change:
            staying.append(entry)
    return staying


def changes_from_elsewhere(connection: Connection) -> set[int]:
    """The ids of the changes whose summaries may have another corpus's sample ids.

    Those are the decisions and corrections that a merge brought, and the undos and redos that repeat their summaries.
    """
    merges = select(imports.c.id).where(imports.c.format == MERGE)
    came_with_merge = added_by(changes.c.id, import_rows.c.import_id.in_(merges))
    # A part of a corpus has no record of merges, but a decision's edits have an `import_id` only if one brought them.
    first_import = select(edits.c.import_id).where(edits.c.change_id == changes.c.id).order_by(edits.c.step).limit(1)
    has_brought_edits = (changes.c.kind == "decision") & first_import.scalar_subquery().is_not(None)
    not_undos = select(changes.c.id).where(changes.c.undoes.is_(None), changes.c.kind.in_(("decision", "import")))
    ids: set[int] = set(connection.scalars(not_undos.where(came_with_merge | has_brought_edits)))
    undoing = select(changes.c.id, changes.c.undoes).where(changes.c.undoes.is_not(None)).order_by(changes.c.id)
    for row in connection.execute(undoing):
        if row.undoes in ids:
            ids.add(row.id)
    return ids
