"""Finds splits, runs and releases by name, and checks the names of new ones."""

import re
from collections.abc import Sequence
from itertools import count
from typing import Any

from sqlalchemy import Connection, Row, Table, select

from inkdb.corpus.db.schema import release_splits, releases, runs, splits
from inkdb.corpus.db.views import view_of
from inkdb.errors import ConflictError, NotFoundError, UsageError, nearest
from inkdb.text.names import clean, some


def split_row(connection: Connection, name: str) -> Row[Any]:
    """The split with this name, or a NotFoundError.

    A release's own split, such as `main@v1`, also goes by `v1` unless another split has that name. While the connection
    reads that release, it goes by `main` too.
    """
    name = clean(name, "split's name")
    view = view_of(connection)
    taken = connection.scalar(select(splits.c.id).where(splits.c.name == name))
    if view or not taken:
        for row in _splits_of_releases(connection):
            was_made_from = view and view.release_id == row.release_id and name == row.facts["split"]
            if was_made_from or (name == row.release and not taken):
                return row
    if not taken and connection.scalar(select(releases.c.id).where(releases.c.name == name)):
        raise NotFoundError(
            f"The release {name} has no split. Make one of it with: inkdb split create NAME release={name}"
        )
    return _row(connection, splits, name, f"Make it with: inkdb split create {name}")


def _splits_of_releases(connection: Connection) -> Sequence[Row[Any]]:
    """Each release's own split, with the release's name as `release`, its `facts` and its `release_id`."""
    query = select(splits, releases.c.name.label("release"), releases.c.facts, releases.c.id.label("release_id"))
    query = query.select_from(splits.join(release_splits).join(releases)).where(release_splits.c.own)
    return connection.execute(query).all()


def release_row(connection: Connection, name: str) -> Row[Any]:
    return _row(connection, releases, name, f"Make it with: inkdb release create {name}")


def run_row(connection: Connection, name: str) -> Row[Any]:
    return _row(connection, runs, name, "Make one with: inkdb train SPLIT")


def _row(connection: Connection, table: Table, name: str, remedy: str) -> Row[Any]:
    """The row of `table` with this name, or a NotFoundError that suggests others.

    `remedy` is the advice to give when the table is empty.
    """
    noun = table.name.removesuffix("s")
    row = connection.execute(select(table).where(table.c.name == clean(name, f"{noun}'s name"))).first()
    if row is None:
        known = list(connection.scalars(select(table.c.name).order_by(table.c.id.desc())))
        hint = nearest(name, known) or (f" There is: {some(known)}." if known else f" {remedy}")
        raise NotFoundError(f"There is no {noun} '{name}'.{hint}")
    return row


def unused_name(connection: Connection, table: Table, name: str) -> str:
    """Return the cleaned name for a new row of `table`, which is that of the splits, the runs or the releases.

    It raises if the name is taken, or has characters that a query could not spell.
    """
    noun = table.name.removesuffix("s")
    name = clean(name, f"{noun}'s name")
    has_query_syntax = re.search(r'[\s/,*"]', name) or (table is not runs and "=" in name)
    needs_quotes = name.startswith("@") or any(text in name for text in ("..", "\\", "'"))
    if has_query_syntax or (table is releases and needs_quotes):
        raise UsageError(f"'{name}' cannot name a {noun}. Use letters, digits, ., - and _, and give the name first.")
    if connection.scalar(select(table.c.id).where(table.c.name == name)):
        raise ConflictError(f"There is already a {noun} '{name}'. Choose another name.")
    return name


def fresh_name(connection: Connection, table: Table, stem: str) -> str:
    """The first of `stem-1`, `stem-2`, … that is free."""
    taken = set(connection.scalars(select(table.c.name)))
    taken |= {name.partition(".")[0] for name in taken}  # a sweep's runs are `stem-1.dims-5` and so on
    names = (f"{stem}-{number}" for number in count(1))
    return next(name for name in names if name not in taken)
