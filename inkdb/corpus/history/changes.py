"""The one way that stored facts change: edits, grouped into a change that can be undone."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, Select, bindparam, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import chunks, insert_row, insert_rows
from inkdb.corpus.db.database import author, now, to_json
from inkdb.corpus.db.schema import changes, edits, tags
from inkdb.errors import NotFoundError
from inkdb.records import Change

TAG = "tag:"  # the field `tag:blot` is true when the sample has that tag
CONFLICT = "conflict:"  # begins a tag that holds what the other side of a merge said
DETAIL = "details:"  # the field `details:age` is one key of a catalog row's details


class Edit(NamedTuple):
    """One field of one row. `subject` is the table."""

    subject: str
    subject_id: int
    field: str
    old: Any
    new: Any


def record(
    connection: Connection, summary: str, made: Sequence[Edit], *, undoes: int | None = None, cancels: bool = False
) -> Change:
    """Apply the edits, each to a different field or row, and store them as one change."""
    apply_edits(connection, made)
    touched = len({edit.subject_id for edit in made if edit.subject == "samples"})
    change_id = insert_row(
        connection, changes, at=now(), author=author(), summary=summary, samples=touched, undoes=undoes, cancels=cancels
    )
    rows = [(change_id, step, *edit[:3], _dump(edit.old), _dump(edit.new)) for step, edit in enumerate(made)]
    insert_rows(connection, edits, [column.name for column in edits.columns], rows)
    return change(connection, change_id)


def _dump(value: Any) -> str:
    return str(value) if type(value) is int else to_json(value.hex() if isinstance(value, bytes) else value)


def _load(field: str, text: str) -> Any:
    return bytes.fromhex(json.loads(text)) if field == "key" else json.loads(text)


def _by_field(made: Iterable[Edit]) -> dict[tuple[str, str], list[Edit]]:
    groups = defaultdict(list)
    for edit in made:
        groups[edit.subject, edit.field].append(edit)
    return groups


def apply_edits(connection: Connection, made: Iterable[Edit]) -> None:
    for (subject, field), group in _by_field(edit for edit in made if edit.old != edit.new).items():
        table = schema.metadata.tables[subject]
        if field.startswith(TAG):
            tag = field.removeprefix(TAG)
            insert_rows(connection, tags, ["sample_id", "tag"], [(edit.subject_id, tag) for edit in group if edit.new])
            for ids in chunks([edit.subject_id for edit in group if not edit.new]):
                connection.execute(tags.delete().where(tags.c.tag == tag, tags.c.sample_id.in_(ids)))
        elif field.startswith(DETAIL):
            for edit in group:
                row = table.c.id == edit.subject_id
                details = connection.execute(select(table.c.details).where(row)).scalar_one()
                details[field.removeprefix(DETAIL)] = edit.new
                kept = {name: value for name, value in details.items() if value is not None}
                connection.execute(table.update().where(row).values(details=kept))
        else:
            update = table.update().where(table.c.id == bindparam("row_id")).values({field: bindparam("value")})
            if field == "key":  # two samples may swap keys, and uniqueness is checked row by row
                connection.execute(update, [{"row_id": edit.subject_id, "value": b"-" + edit.new} for edit in group])
            connection.execute(update, [{"row_id": edit.subject_id, "value": edit.new} for edit in group])


def current_values(connection: Connection, made: Iterable[Edit]) -> dict[tuple[str, int, str], Any]:
    """What the edited fields hold now."""
    values = {}
    for (subject, field), group in _by_field(made).items():
        table = schema.metadata.tables[subject]
        column: ColumnElement[Any]
        if field.startswith(TAG):
            column = table.c.id.in_(select(tags.c.sample_id).where(tags.c.tag == field.removeprefix(TAG)))
        elif field.startswith(DETAIL):
            column = table.c.details[field.removeprefix(DETAIL)].as_string()
        else:
            column = table.c[field]
        for ids in chunks([edit.subject_id for edit in group]):
            for row_id, value in connection.execute(select(table.c.id, column).where(table.c.id.in_(ids))):
                values[subject, row_id, field] = value
    return values


def edits_of(connection: Connection, change_id: int, among: Select[Any] | None = None) -> Iterator[Edit]:
    """A change's edits, or only those to the samples that `among` selects."""
    query = select(edits).where(edits.c.change_id == change_id).order_by(edits.c.step)
    if among is not None:
        query = query.where(edits.c.subject == "samples", edits.c.subject_id.in_(among))
    for row in connection.execute(query):
        yield Edit(row.subject, row.subject_id, row.field, _load(row.field, row.old), _load(row.field, row.new))


def change(connection: Connection, change_id: int) -> Change:
    row = connection.execute(select(changes).where(changes.c.id == change_id)).first() if change_id < 1 << 31 else None
    if row is None:
        raise NotFoundError(f"There is no change {change_id}. List them with: inkdb log")
    return _change(row)


def log(connection: Connection, among: Select[Any] | None = None, limit: int | None = None) -> list[Change]:
    """The changes, newest first: all of them, or those to the samples that `among` selects."""
    query = select(changes).order_by(changes.c.id.desc()).limit(limit)
    if among is not None:
        touching = select(edits.c.change_id).where(edits.c.subject == "samples", edits.c.subject_id.in_(among))
        query = query.where(changes.c.id.in_(touching))
    return [_change(row) for row in connection.execute(query)]


def _change(row: Row[Any]) -> Change:
    return Change(row.id, row.at.replace(tzinfo=UTC), row.author, row.summary, row.samples, row.undoes, row.undone_by)
