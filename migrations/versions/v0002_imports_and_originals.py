"""What each import added, the kind of each change, and each changed sample as it was at first."""

import json
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_FIELDS = (
    "class_id",
    "writer_id",
    "status",
    "labelled_by",
    "imported_status",
    "reason",
    "y_axis",
    "imported_label",
    "imported_writer",
    "imported_y_axis",
    "reviews",
)
# Format 0001 tells the kind of a change only by how its summary begins.
_KINDS = {
    "import": ("import --update",),
    "catalog": ("merge writer ", "merge class ", "merge session ", "rename ", "set ", "load ", "erase "),
}


def upgrade() -> None:
    _add_to_imports()
    _add_to_history()
    _add_originals()
    if op.get_bind().dialect.name == "postgresql":
        for table in ("writers", "classes", "sessions"):
            op.execute(f"ALTER TABLE {table} DROP CONSTRAINT uq_{table}_name")
            op.execute(f"ALTER TABLE {table} ADD CONSTRAINT ex_{table}_name EXCLUDE USING hash (name WITH =)")


def _part_of(table: str, column: str, owner: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint([column], [f"{owner}.id"], name=op.f(f"fk_{table}_{column}"), ondelete="CASCADE")


def _add_to_imports() -> None:
    op.add_column("imports", sa.Column("added", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("imports", sa.Column("last_change", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("imports", sa.Column("retracted_at", sa.DateTime()))
    op.add_column("imports", sa.Column("retracted_by", sa.Text()))
    op.execute(
        """UPDATE imports SET
        added = (SELECT count(*) FROM samples JOIN sources ON sources.id = source_id WHERE import_id = imports.id),
        last_change = (SELECT coalesce(max(id), 0) FROM changes WHERE changes.at < imports.at)"""
    )
    op.create_table(
        "import_rows",
        sa.Column("import_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("first_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("last_id", sa.Integer(), nullable=False),
        _part_of("import_rows", "import_id", "imports"),
        sa.PrimaryKeyConstraint("import_id", "subject", "first_id", name=op.f("pk_import_rows")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "import_details",
        sa.Column("import_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("writer_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("details", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("filled", sa.JSON(none_as_null=True), nullable=False),
        _part_of("import_details", "import_id", "imports"),
        _part_of("import_details", "writer_id", "writers"),
        sa.PrimaryKeyConstraint("import_id", "writer_id", name=op.f("pk_import_details")),
        sqlite_with_rowid=False,
    )


def _add_to_history() -> None:
    op.add_column("edits", sa.Column("import_id", sa.Integer()))
    op.add_column("changes", sa.Column("kind", sa.Text(), nullable=False, server_default="decision"))
    connection, kinds = op.get_bind(), []
    for change_id, summary in connection.execute(sa.text("SELECT id, summary FROM changes")).all():
        told = summary.removeprefix("undo ").removeprefix("redo ")
        kind = next((kind for kind, starts in _KINDS.items() if told.startswith(starts)), None)
        if told.startswith("merge ") and told.endswith("and tag conflicts"):
            kind = "merge"
        if kind:
            kinds.append({"id": change_id, "kind": kind})
    if kinds:
        connection.execute(sa.text("UPDATE changes SET kind = :kind WHERE id = :id"), kinds)


def _add_originals() -> None:
    op.create_table(
        "originals",
        sa.Column("sample_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("class_id", sa.Integer()),
        sa.Column("writer_id", sa.Integer()),
        *(sa.Column(name, sa.Text(), nullable=False) for name in _FIELDS[2:5]),
        *(sa.Column(name, sa.Text()) for name in _FIELDS[5:10]),
        sa.Column("reviews", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["class_id"], ["classes.id"], name=op.f("fk_originals_class_id")),
        _part_of("originals", "sample_id", "samples"),
        sa.ForeignKeyConstraint(["writer_id"], ["writers.id"], name=op.f("fk_originals_writer_id")),
        sa.PrimaryKeyConstraint("sample_id", name=op.f("pk_originals")),
    )
    op.execute(
        f"""INSERT INTO originals (sample_id, {", ".join(_FIELDS)}) SELECT id, {", ".join(_FIELDS)} FROM samples
        WHERE id IN (SELECT subject_id FROM edits WHERE subject = 'samples')"""
    )
    connection = op.get_bind()
    first_edits = sa.text(
        """SELECT subject_id, "old" FROM edits JOIN changes ON changes.id = change_id
        WHERE subject = 'samples' AND field = :field AND undoes IS NULL AND NOT cancels ORDER BY change_id DESC"""
    )
    for field in _FIELDS:
        first: dict[int, Any] = {row[0]: row[1] for row in connection.execute(first_edits, {"field": field})}
        if values := [{"id": sample_id, "value": json.loads(old)} for sample_id, old in first.items()]:
            connection.execute(sa.text(f"UPDATE originals SET {field} = :value WHERE sample_id = :id"), values)
