"""Shows the tables as a release froze them, so that any query can be asked of a release.

A view is a WITH clause whose names hide the stored tables. While a connection has one, it goes before each SELECT.
Plain writes are not affected, and any other read raises. Samples and classes keep today's ids in a view, so that
ink and predictions join to them.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.expression import ClauseElement
from sqlalchemy.sql.visitors import InternalTraversal
from sqlalchemy.types import Boolean

# Templates that `View.clause` fills in. `{id}` is the release's id, and `{split}` that of its own split.
# A stored `number` is the id that a row had when the release was made.
_MEMBERS = """release_members m
    JOIN release_groups g ON m.release_id = {id} AND g.release_id = {id} AND g.number = m.group_number"""
_NAMES = "FROM release_names WHERE release_id = {id} AND subject = "
_CATALOG = "name, details, TRUE AS declared, CAST(NULL AS INTEGER) AS merged_into " + _NAMES
_TABLES = {
    "samples": f"""SELECT m.sample_id AS id, coalesce(m.number, m.sample_id) AS number, c.class_id,
        g.writer AS writer_id, g.session AS session_id, {{source}} AS source_id, m.position, m."row", m."column",
        g.status, g.reason, g.labelled_by, g.reviews, g.attributes, g.y_axis, {{imported_label}} AS imported_label,
        g.reason_code, g.checked, m.group_number,
        s.key, s.digest, s.kind, s.line, s.asked, s.imported_writer, s.imported_status, s.imported_y_axis,
        s.strokes, s.points, s.page, s.x, s.y, s.width, s.height
    FROM {_MEMBERS} JOIN {{stored}}.samples s ON s.id = m.sample_id
    LEFT JOIN release_names c ON c.release_id = {{id}} AND c.subject = 'classes' AND c.number = m.class_number""",
    "writers": f"SELECT number AS id, {_CATALOG}'writers'",
    "sessions": f"SELECT number AS id, {_CATALOG}'sessions'",
    "classes": f"SELECT class_id AS id, {_CATALOG}'classes'",
    "sources": f"SELECT number AS id, name AS path, details AS headers {_NAMES}'sources'",
    "attribute_names": f"SELECT name {_NAMES}'attributes'",
    "tags": "SELECT sample_id, tag FROM release_tags WHERE release_id = {id}",
    "split_members": f"""SELECT split_id, sample_id, part, fold FROM {{stored}}.split_members
    UNION ALL SELECT {{split}}, m.sample_id, g.part, g.fold FROM {_MEMBERS} WHERE g.part IS NOT NULL""",
    "edits": "SELECT * FROM {stored}.edits WHERE subject = 'samples'",
}
# Predictions and findings may name classes that the release lacks. Those are added with `merged_into` set, which keeps
# them out of listings.
_OTHER_CLASSES = f""" UNION ALL SELECT id, name, details, FALSE, coalesce(merged_into, id) FROM {{stored}}.classes
    WHERE id NOT IN (SELECT class_id {_NAMES}'classes')"""
# A statement that has no SELECT in it, such as `DELETE FROM tags WHERE tag = ?`.
_READS_NOTHING = re.compile(r"(?s)(INSERT|UPDATE|DELETE|BEGIN|PRAGMA|ANALYZE)\b(?!.*\b(?i:SELECT)\b)")


@dataclass(frozen=True)
class View:
    """One release's view. `split_id` is the release's own split, and `stored` is the schema of the stored tables.

    `for_copy` is for copying the release into a corpus of its own: see `clause`.
    """

    release_id: int
    split_id: int | None
    stored: str
    for_copy: bool = False

    @property
    def clause(self) -> str:
        """The WITH clause that puts the release's frozen tables in place of the stored ones.

        With `for_copy`, samples keep their stored sources and imported labels. The copy is a corpus of its own, where a
        sample's key must still fit the label that it was made of.
        """
        tables = dict(_TABLES)
        if self.for_copy:
            del tables["sources"]
            source = "s.source_id"
            imported_label = "s.imported_label"
        else:
            tables["classes"] += _OTHER_CLASSES
            source = "g.source"
            # A member stores NULL if it was imported with its label, and '' if it was imported with none.
            imported_label = "nullif(coalesce(m.imported_label, c.name), '')"
        text = ", ".join(f"{name} AS NOT MATERIALIZED ({query})" for name, query in tables.items())
        return "WITH " + text.format(
            id=self.release_id,
            split=self.split_id or 0,
            stored=self.stored,
            source=source,
            imported_label=imported_label,
        )


def stored_schema(connection: Connection) -> str:
    """The name, ready for SQL, of the schema that has the stored tables."""
    if connection.dialect.name == "sqlite":
        return "main"
    name = connection.exec_driver_sql("SELECT current_schema()").scalar_one()
    return connection.dialect.identifier_preparer.quote_identifier(name)


def view_of(connection: Connection) -> View | None:
    """The view that the connection reads through, or None if it reads the corpus as it is."""
    view: View | None = connection.get_execution_options().get("view")
    return view


@contextmanager
def viewing(connection: Connection, view: View | None) -> Iterator[Connection]:
    """Within this, the connection reads through `view`. With None, it reads the corpus as it is."""
    before = view_of(connection)
    connection.execution_options(view=view)
    try:
        yield connection
    finally:
        connection.execution_options(view=before)


def with_view(connection: Connection, cursor: Any, statement: str, parameters: Any, *rest: Any) -> tuple[str, Any]:
    """Return the `statement` with the connection's view put before it if it is a SELECT, and its `parameters`.

    This is an engine's `before_cursor_execute`. It raises for a read that the view cannot be put before, since that
    would see today's rows.
    """
    view = view_of(connection)
    if view and statement.startswith("SELECT"):
        return f"{view.clause} {statement}", parameters
    if view and not _READS_NOTHING.match(statement):
        raise RuntimeError(f"A release's view cannot be applied to this statement: {statement[:80]}")
    return statement, parameters


class InView(ColumnElement[bool]):
    """The condition that `column` is among the ids that `query` finds when it runs in the release `view`."""

    # SQLAlchemy makes the key for its cache of compiled statements from these attributes.
    _traverse_internals = [  # noqa: RUF012
        ("column", InternalTraversal.dp_clauseelement),
        ("query", InternalTraversal.dp_clauseelement),
        ("clause", InternalTraversal.dp_string),
    ]
    type = Boolean()
    _is_implicitly_boolean = True

    def __init__(self, column: ClauseElement, query: Select[Any], view: View) -> None:
        self.column = column
        self.query = query.correlate(None)
        self.clause = view.clause

    @property
    def _from_objects(self) -> list[Any]:
        return self.column._from_objects


@compiles(InView)
def _in_view(element: InView, compiler: Any, **options: Any) -> str:
    """The SQL for an `InView`. The WITH clause is inside the subquery, so it applies only there."""
    column = compiler.process(element.column, **options)
    query = compiler.process(element.query, **options)
    return f"({column} IN ({element.clause} {query}))"
