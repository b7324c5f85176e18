"""Deletes rows with all that belongs to them, for erasing and retracting."""

import json
from collections.abc import Sequence

from sqlalchemy import ColumnElement, Connection, Table, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import edits, samples, sources
from inkdb.corpus.db.table_rules import RULES, owned_by
from inkdb.corpus.query.values import among


def remove_rows(connection: Connection, table: Table, where: ColumnElement[bool]) -> None:
    """Delete the rows, their history, and the rows of other tables that declare them their owners."""
    if "id" in table.c:
        ids = select(table.c.id).where(where).correlate(None)
        for other, owner in owned_by(table):
            if owner.table is not other:  # it is owned through a table that links the two
                link = next(column for column in owner.table.columns if column.references(other.c.id))
                linked = connection.scalars(select(link).where(owner.in_(ids)).distinct()).all()
                remove_rows(connection, other, among(linked, other.c.id))
            elif not any(key.ondelete for key in owner.foreign_keys):  # otherwise the database deletes them
                remove_rows(connection, other, owner.in_(ids))
        if RULES[table].edited:
            connection.execute(edits.delete().where(edits.c.subject == table.name, edits.c.subject_id.in_(ids)))
    connection.execute(table.delete().where(where))


def remove_unused_sources(connection: Connection, source_ids: Sequence[int]) -> list[str]:
    """Delete those of the sources that have no samples, and return every path that they have had."""
    paths: list[str] = []
    unused = ~select(samples.c.id).where(samples.c.source_id == sources.c.id).exists()
    for chunk in chunks(source_ids):
        rows = connection.execute(select(*sources.c["id", "path"]).where(among(chunk, sources.c.id), unused)).all()
        ids = [row.id for row in rows]
        moves = select(edits.c.old).where(edits.c.subject == "sources", among(ids, edits.c.subject_id))
        paths += [row.path for row in rows]
        paths += map(json.loads, connection.scalars(moves))
        remove_rows(connection, sources, among(ids, sources.c.id))
    return paths
