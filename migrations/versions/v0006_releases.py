"""Releases."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def _key(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.Integer(), autoincrement=False, nullable=False)


def _link(table: str, column: str, target: str, ondelete: str | None = "CASCADE") -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint([column], [f"{target}.id"], name=f"fk_{table}_{column}", ondelete=ondelete)


def upgrade() -> None:
    op.create_table(
        "releases",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("uid", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("author", "query", "digest")),
        sa.Column("samples", sa.Integer(), nullable=False),
        sa.Column("whole", sa.Boolean(), nullable=False),
        sa.Column("facts", sa.JSON(none_as_null=True), nullable=False),
        *(sa.Column(name, sa.Integer(), nullable=False) for name in ("last_sample", "last_change")),
        sa.PrimaryKeyConstraint("id", name="pk_releases"),
        sa.UniqueConstraint("uid", name="uq_releases_uid"),
        sa.UniqueConstraint("name", name="uq_releases_name"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "release_names",
        _key("release_id"),
        sa.Column("subject", sa.Text(), nullable=False),
        _key("number"),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("details", sa.JSON(none_as_null=True), nullable=True),
        *(sa.Column(name, sa.Integer(), nullable=True) for name in ("class_id", "writer_id")),
        sa.PrimaryKeyConstraint("release_id", "subject", "number", name="pk_release_names"),
        _link("release_names", "release_id", "releases"),
        _link("release_names", "class_id", "classes", None),
        _link("release_names", "writer_id", "writers", None),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "release_groups",
        _key("release_id"),
        _key("number"),
        sa.Column("writer", sa.Integer(), nullable=True),
        *(sa.Column(name, sa.Integer(), nullable=False) for name in ("session", "source", "reviews")),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("status", "labelled_by")),
        *(sa.Column(name, sa.Text(), nullable=True) for name in ("reason", "y_axis")),
        sa.Column("attributes", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("part", sa.Text(), nullable=True),
        sa.Column("fold", sa.Integer(), nullable=True),
        sa.PrimaryKeyConstraint("release_id", "number", name="pk_release_groups"),
        _link("release_groups", "release_id", "releases"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "release_members",
        _key("sample_id"),
        _key("release_id"),
        *(sa.Column(name, sa.Integer(), nullable=False) for name in ("group_number", "position")),
        *(sa.Column(name, sa.Integer(), nullable=True) for name in ("class_number", "row", "column", "number")),
        sa.Column("imported_label", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("sample_id", "release_id", name="pk_release_members"),
        _link("release_members", "sample_id", "samples"),
        _link("release_members", "release_id", "releases"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "release_tags",
        _key("sample_id"),
        _key("release_id"),
        sa.Column("tag", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("sample_id", "release_id", "tag", name="pk_release_tags"),
        _link("release_tags", "sample_id", "samples"),
        _link("release_tags", "release_id", "releases"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "release_splits",
        _key("split_id"),
        sa.Column("release_id", sa.Integer(), nullable=False),
        sa.Column("own", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("split_id", name="pk_release_splits"),
        _link("release_splits", "split_id", "splits"),
        _link("release_splits", "release_id", "releases", None),
        sqlite_with_rowid=False,
    )
