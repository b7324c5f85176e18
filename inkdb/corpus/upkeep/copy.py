"""Copies a corpus, or a part of one, into an empty one. Every row keeps its id."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

from sqlalchemy import (
    JSON,
    Column,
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
from inkdb.corpus.db.bulk import insert_columns, row_blocks
from inkdb.corpus.db.schema import edits, originals, samples, split_members
from inkdb.corpus.db.table_rules import RULES, CopiedPart, target_of
from inkdb.corpus.db.views import view_of
from inkdb.corpus.history.catalogs import CATALOGS
from inkdb.corpus.history.changes import links_to
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.releases import members_of
from inkdb.corpus.query.values import among
from inkdb.errors import ConflictError, NotFoundError
from inkdb.records import Progress

ROWS_AT_ONCE = 2000

Row: TypeAlias = dict[str, Any]
Rewrites: TypeAlias = Mapping[str, Callable[[Row], Row] | None]
"""By table, how to change each row on its way, or None to leave the table out."""


def is_empty(connection: Connection) -> bool:
    """Whether the corpus holds no data. Its uid and its list of backups are about the file, and do not count."""
    tables = (table for table, rules in RULES.items() if not rules.about_the_file)
    first_rows = (connection.execute(select(true()).select_from(table).limit(1)).first() for table in tables)
    return not any(first_rows)


def streamed(connection: Connection, query: Select[Any], size: int = ROWS_AT_ONCE) -> Iterator[list[Row]]:
    """Yield the query's rows as dictionaries, in lists of up to `size`."""
    for rows in row_blocks(connection, query, size):
        yield [row._asdict() for row in rows]


def rows_of(connection: Connection, table: Table, *where: ColumnElement[bool]) -> Iterator[list[Row]]:
    """Yield the table's rows that meet `where`, in the order of their keys, in lists of a size that suits the table."""
    return streamed(connection, select(table).where(*where).order_by(*table.primary_key), RULES[table].rows_at_once)


def copy_corpus(
    source: Connection, target: Connection, chosen: Filter | None, progress: Progress, rewrites: Rewrites
) -> int:
    """Copy `source` into the empty corpus `target`, and return the number of samples.

    With `chosen`, only those samples are copied. Such a part has its samples' history and splits, but no runs or
    releases: those have other samples. `rewrites` maps a table's name to a function that changes each row, or to None
    to leave the table out. A whole copy with no rewrites also takes the source's uid.
    """
    if not is_empty(target):
        raise ConflictError("The destination already holds a corpus. Join the two with `inkdb merge`.")
    wanted = _wanted_rows(source, chosen)
    if chosen is not None and not source.execute(select(samples.c.id).where(chosen.where).limit(1)).first():
        raise NotFoundError("No samples match. Nothing was exported. See what there is with: inkdb stats")
    left_out = {name for name, rewrite in rewrites.items() if rewrite is None}
    tables = [
        table
        for table in schema.metadata.sorted_tables
        if table.name not in left_out and not RULES[table].about_the_file
    ]
    # The originals come last, once the names that only the history has are there.
    for done, table in enumerate(sorted(tables, key=lambda table: table is originals)):
        progress("Copying", done, len(tables))
        if table is originals and chosen is not None:
            _bring_former_names(source, target, wanted[originals])
        where = wanted[table]
        has_times = any(isinstance(column.type, DateTime) for column in table.columns)
        if table.name in rewrites or _self_links(table) or has_times:
            _copy_rows(source, target, table, where, rewrites.get(table.name) or dict)  # `dict` changes nothing
        else:
            _copy_values(source, target, table, where)
    if chosen is None and "releases" in left_out:
        _fill_own_splits(source, target)
    if chosen is None and not rewrites:  # it is the same corpus in another place, as a backup is
        target.execute(schema.identity.update().values(uid=source.scalar(select(schema.identity.c.uid))))
    _continue_numbering(source, target)
    if target.dialect.name != "sqlite":
        target.exec_driver_sql(f"ANALYZE (SKIP_LOCKED) {', '.join(schema.metadata.tables)}")
    return target.execute(select(func.count()).select_from(samples)).scalar_one()


def _wanted_rows(source: Connection, chosen: Filter | None) -> dict[Table, ColumnElement[bool]]:
    """For each table, a condition for the rows that go into the copy.

    If `source` views a release, only that release's own split goes.
    """
    wanted = {table: true() if chosen is None else _in_part(table, chosen) for table in RULES}
    if view := view_of(source):
        wanted[schema.splits] = schema.splits.c.id == view.split_id
        wanted[split_members] &= split_members.c.split_id == view.split_id
    return wanted


def _fill_own_splits(source: Connection, target: Connection) -> None:
    """Store the members of each release's own split, for a copy that leaves the releases out.

    Without its release, that is a split like any other, and the runs on it stay.
    """
    for split_id in source.scalars(select(schema.release_splits.c.split_id).filter_by(own=True)).all():
        for rows in streamed(source, select(members_of(source, split_id))):
            target.execute(split_members.insert(), [row | {"split_id": split_id} for row in rows])


def _self_links(table: Table) -> list[str]:
    """The names of the columns that point to another row of the same table."""
    return [key.parent.name for key in table.foreign_keys if key.column.table is table]


def _copy_rows(
    source: Connection, target: Connection, table: Table, where: ColumnElement[bool], rewrite: Callable[[Row], Row]
) -> None:
    """Copy the table's rows that meet `where`, passing each through `rewrite`.

    A row may point to a later one of its own table, so those links are set last. A link to a row that was not copied
    stays NULL.
    """
    link_columns = _self_links(table)
    links = []
    for rows in rows_of(source, table, where):
        for row in rows:
            for name in link_columns:
                if row[name] is not None:
                    links.append((row["id"], name, row[name]))
        target.execute(table.insert(), [rewrite(row) | dict.fromkeys(link_columns) for row in rows])
    copied_ids = set(target.scalars(select(table.c.id))) if links else set()
    for row_id, name, linked_id in links:
        if linked_id in copied_ids:
            target.execute(table.update().where(table.c.id == row_id).values({name: linked_id}))


def _copy_values(source: Connection, target: Connection, table: Table, where: ColumnElement[bool]) -> None:
    """Copy the table's rows that meet `where`, column by column, without converting their values.

    That is several times faster than `_copy_rows`. It suits only a table with no times and no links to itself.
    """
    columns = [cast(column, Text) if isinstance(column.type, JSON) else column for column in table.columns]
    query = select(*columns).where(where).order_by(*table.primary_key)
    for rows in row_blocks(source, query, RULES[table].rows_at_once):
        by_column = zip(*rows, strict=True)
        insert_columns(target, table, dict(zip(table.columns.keys(), by_column, strict=True)))


def _in_part(table: Table, chosen: Filter) -> ColumnElement[bool]:
    """Return a condition for the table's rows that go into a copy of the `chosen` samples.

    The table's `rules.part` decides. It is a `CopiedPart`, or else the columns of other tables that point to this one:
    a row then goes if a copied row points to it.
    """
    rules = RULES[table]
    if table is samples:
        return chosen.where
    if table is edits:
        return (edits.c.subject == "samples") & edits.c.subject_id.in_(_values_in_part(samples.c.id, chosen))
    if rules.part is CopiedPart.OF_SAMPLES:
        return table.c.sample_id.in_(_values_in_part(samples.c.id, chosen))
    if rules.part is CopiedPart.OF_OWNER:
        assert rules.owner is not None
        return rules.owner.in_(_values_in_part(target_of(rules.owner).c.id, chosen))
    if isinstance(rules.part, CopiedPart):
        return true() if rules.part is CopiedPart.ALL else false()
    used = [_values_in_part(link, chosen) for link in rules.part]
    conditions = [table.c.id.in_(ids) for ids in used]
    if "merged_into" in table.c:  # a name that was merged goes with its target, and the other way round
        other = table.alias()
        conditions += [table.c.merged_into.in_(ids) for ids in used]
        conditions += [table.c.id.in_(select(other.c.merged_into).where(other.c.id.in_(ids))) for ids in used]
    return or_(*conditions)


def _values_in_part(column: Column[Any], chosen: Filter) -> Select[Any]:
    """A query for the column's values in the rows that go into a copy of the chosen samples."""
    return select(column).where(_in_part(column.table, chosen)).correlate(None)


def _bring_former_names(source: Connection, target: Connection, copied: ColumnElement[bool]) -> None:
    """Copy, without details, the writers, classes and sessions that only the history names.

    One that is merged stays so, and its target comes too: otherwise an undo in the copy would bring it back. `copied`
    selects the rows of the originals that go into the copy.
    """
    for catalog in CATALOGS:
        table = catalog.table
        link = catalog.link.name
        named: set[int] = set()
        for old, new in target.execute(select(edits.c.old, edits.c.new).where(links_to(table.name)).distinct()):
            named.update(int(value) for value in (old, new) if value.isdigit())  # JSON: an id, or null
        if link in originals.c:
            named.update(source.scalars(select(originals.c[link]).where(copied, originals.c[link].is_not(None))))
        merge_targets = select(table.c.merged_into).where(among(named, table.c.id), table.c.merged_into.is_not(None))
        named.update(source.scalars(merge_targets))
        lacking = named - set(target.scalars(select(table.c.id)))
        _copy_rows(source, target, table, among(lacking, table.c.id), _without_details)


def _without_details(row: Row) -> Row:
    """The row of a writer, class or session with no details, and listed only if it has samples."""
    return row | {"details": {}, "declared": False}


def _continue_numbering(source: Connection, target: Connection) -> None:
    """Make the copy's new rows get ids above all that the source ever gave out, those of erased samples too."""
    numbered_tables = [table.name for table in schema.metadata.sorted_tables if "id" in table.c]
    for table in numbered_tables:
        last_given = _last_id_given(source, table)
        highest_copied = target.exec_driver_sql(f"SELECT max(id) FROM {table}").scalar() or 0
        if last := max(last_given, highest_copied):
            _set_last_id_given(target, table, last)


def _last_id_given(connection: Connection, table: str) -> int:
    """The highest id that the database has given out for the table, or 0."""
    if connection.dialect.name == "sqlite":
        query = f"SELECT max(seq) FROM sqlite_sequence WHERE name = '{table}'"
    else:
        query = f"SELECT pg_sequence_last_value({_postgres_sequence(table)})"
    return int(connection.exec_driver_sql(query).scalar() or 0)


def _set_last_id_given(connection: Connection, table: str, last: int) -> None:
    """Set the table's id counter to `last`, so that its next row gets a higher id."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"DELETE FROM sqlite_sequence WHERE name = '{table}'")
        connection.exec_driver_sql(f"INSERT INTO sqlite_sequence VALUES ('{table}', {last})")
    else:
        connection.exec_driver_sql(f"SELECT setval({_postgres_sequence(table)}, {last})")


def _postgres_sequence(table: str) -> str:
    return f"pg_get_serial_sequence('{table}', 'id')"
