"""The samples that are on someone's labelling screen."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "claims",
        sa.Column("sample_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("holder", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("sample_id", name="pk_claims"),
        sa.ForeignKeyConstraint(["sample_id"], ["samples.id"], name="fk_claims_sample_id", ondelete="CASCADE"),
        sqlite_with_rowid=False,
    )
