"""Copies a corpus, or a part of one, into an empty one. Every row keeps its id."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

from sqlalchemy import (
    JSON,
    ColumnElement,
    Connection,
    DateTime,
    Select,
    Table,
    Text,
    cast,
    false,
    func,
    or_,
    select,
    true,
)

from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import insert_columns
from inkdb.corpus.db.schema import changes, edits, originals, samples, sources, split_members
from inkdb.corpus.db.views import view_of
from inkdb.corpus.history.catalogs import CATALOGS
from inkdb.corpus.history.changes import LINKED
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.releases import members_of
from inkdb.corpus.query.values import among
from inkdb.errors import ConflictError, NotFoundError
from inkdb.records import Progress

Row: TypeAlias = dict[str, Any]
Rewrites: TypeAlias = Mapping[str, Callable[[Row], Row] | None]
"""By table, how to change each row on its way, or None to leave the table out."""
_LARGE = {"scans": 1, "model_arrays": 1, "glyphs": 200, "sheets": 200}  # rows read at once


def is_empty(connection: Connection) -> bool:
    tables = (table for table in schema.metadata.sorted_tables if table is not schema.backups)
    return not any(connection.execute(select(true()).select_from(table).limit(1)).first() for table in tables)


def streamed(connection: Connection, query: Select[Any], size: int = 2000) -> Iterator[list[Row]]:
    for rows in connection.execute(query.execution_options(yield_per=size)).mappings().partitions():
        yield [dict(row) for row in rows]


def rows_of(connection: Connection, table: Table, *where: ColumnElement[bool]) -> Iterator[list[Row]]:
    return streamed(connection, select(table).where(*where).order_by(*table.primary_key), _LARGE.get(table.name, 2000))


def copy_corpus(
    source: Connection, target: Connection, chosen: Filter | None, progress: Progress, rewrites: Rewrites
) -> int:
    """Returns the number of samples.

    A part has its samples' history and splits, but no runs or releases: those have other samples.
    """
    if not is_empty(target):
        raise ConflictError("The destination already holds a corpus. Join the two with `inkdb merge`.")
    wanted = {} if chosen is None else _part(chosen)
    if view := view_of(source):
        wanted["splits"] = schema.splits.c.id == view.split_id
        wanted["split_members"] &= split_members.c.split_id == view.split_id
    if chosen is not None and not source.execute(select(samples.c.id).where(chosen.where).limit(1)).first():
        raise NotFoundError("No samples match. Nothing was exported. See what there is with: inkdb stats")
    tables = [t for t in schema.metadata.sorted_tables if rewrites.get(t.name, dict) and t is not schema.backups]
    for done, table in enumerate(sorted(tables, key=lambda table: table is originals)):
        progress("Copying", done, len(tables))
        if table is originals and chosen is not None:
            _bring_former_names(source, target, wanted["originals"])
        where = wanted.get(table.name, true() if chosen is None else false())
        if table.name in rewrites or _own_links(table) or any(isinstance(c.type, DateTime) for c in table.columns):
            _copy_rows(source, target, table, where, rewrites.get(table.name) or dict)
        else:
            _copy_values(source, target, table, where)
    if chosen is None and not rewrites.get("releases", dict):
        _fill_own_splits(source, target)
    _continue_numbering(source, target)
    return target.execute(select(func.count()).select_from(samples)).scalar_one()


def _fill_own_splits(source: Connection, target: Connection) -> None:
    """Without its release, a release's split is a split like any other, and the runs on it stay."""
    for split_id in source.scalars(select(schema.release_splits.c.split_id).filter_by(own=True)).all():
        for rows in streamed(source, select(members_of(source, split_id))):
            target.execute(split_members.insert(), [row | {"split_id": split_id} for row in rows])


def _own_links(table: Table) -> list[str]:
    return [key.parent.name for key in table.foreign_keys if key.column.table is table]


def _copy_rows(
    source: Connection, target: Connection, table: Table, where: ColumnElement[bool], rewrite: Callable[[Row], Row]
) -> None:
    """A row may point to a later one of its own table, so those links are set last."""
    own, links = _own_links(table), []
    for rows in rows_of(source, table, where):
        links += [(row["id"], name, row[name]) for row in rows for name in own if row[name] is not None]
        target.execute(table.insert(), [rewrite(row) | dict.fromkeys(own) for row in rows])
    present = set(target.scalars(select(table.c.id))) if links else set()
    for row_id, name, other in links:
        if other in present:
            target.execute(table.update().where(table.c.id == row_id).values({name: other}))


def _copy_values(source: Connection, target: Connection, table: Table, where: ColumnElement[bool]) -> None:
    """Several times faster, for a table whose values every driver stores as it reads them."""
    columns = [cast(column, Text) if isinstance(column.type, JSON) else column for column in table.columns]
    query = select(*columns).where(where).order_by(*table.primary_key)
    for rows in source.execute(query.execution_options(yield_per=_LARGE.get(table.name, 2000))).partitions():
        insert_columns(target, table, dict(zip(table.columns.keys(), zip(*rows, strict=True), strict=True)))


def _part(chosen: Filter) -> dict[str, ColumnElement[bool]]:
    def own(column: ColumnElement[Any]) -> Select[Any]:
        return select(column).select_from(samples).where(chosen.where).correlate(None)

    ids, source_ids = own(samples.c.id), own(samples.c.source_id)
    import_ids = select(sources.c.import_id).where(sources.c.id.in_(source_ids))
    edited = (edits.c.subject == "samples") & edits.c.subject_id.in_(ids)
    wanted: dict[str, ColumnElement[bool]] = {
        "imports": schema.imports.c.id.in_(import_ids),
        "import_rows": schema.import_rows.c.import_id.in_(import_ids),
        "sources": sources.c.id.in_(source_ids),
        "scans": schema.scans.c.source_id.in_(source_ids),
        "samples": chosen.where,
        "attribute_names": true(),
        "splits": schema.splits.c.id.in_(select(split_members.c.split_id).where(split_members.c.sample_id.in_(ids))),
        "changes": changes.c.id.in_(select(edits.c.change_id).where(edited)),
        "edits": edited,
    }
    wanted |= {
        name: schema.metadata.tables[name].c.sample_id.in_(ids)
        for name in ("ink", "glyphs", "tags", "split_members", "originals")
    }
    for catalog in CATALOGS:
        used = own(catalog.link)
        wanted[catalog.table.name] = or_(catalog.table.c.id.in_(used), catalog.table.c.merged_into.in_(used))
    return wanted


def _bring_former_names(source: Connection, target: Connection, copied: ColumnElement[bool]) -> None:
    """The history may name a class or a writer that none of the samples has now. It comes without its details."""
    for catalog in CATALOGS:
        table, link = catalog.table, catalog.link.name
        fields = [name for name, linked in LINKED.items() if linked == table.name]
        values = target.execute(select(edits.c.old, edits.c.new).where(edits.c.field.in_(fields)).distinct())
        lacking = {int(value) for row in values for value in row if value.isdigit()}
        if link in originals.c:
            lacking.update(source.scalars(select(originals.c[link]).where(copied, originals.c[link].is_not(None))))
        for rows in rows_of(source, table, among(lacking - set(target.scalars(select(table.c.id))), table.c.id)):
            bare = {"details": {}, "declared": False, "merged_into": None}
            target.execute(table.insert(), [row | bare for row in rows])


def _continue_numbering(source: Connection, target: Connection) -> None:
    """New rows get ids above all that the source ever gave out, those of erased samples too."""
    for table in (table.name for table in schema.metadata.sorted_tables if "id" in table.c):
        sequence = f"pg_get_serial_sequence('{table}', 'id')"
        if source.dialect.name == "sqlite":
            last = source.exec_driver_sql(f"SELECT max(seq) FROM sqlite_sequence WHERE name = '{table}'").scalar()
        else:
            last = source.exec_driver_sql(f"SELECT pg_sequence_last_value({sequence})").scalar()
        last = max(int(last or 0), target.exec_driver_sql(f"SELECT max(id) FROM {table}").scalar() or 0)
        if last and target.dialect.name == "sqlite":
            target.exec_driver_sql(f"DELETE FROM sqlite_sequence WHERE name = '{table}'")
            target.exec_driver_sql(f"INSERT INTO sqlite_sequence VALUES ('{table}', {last})")
        elif last:
            target.exec_driver_sql(f"SELECT setval({sequence}, {last})")
    if target.dialect.name != "sqlite":
        target.exec_driver_sql(f"ANALYZE (SKIP_LOCKED) {', '.join(schema.metadata.tables)}")
