"""Each channel's own spelling and unit."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("ink", sa.Column("declared", sa.Text(), nullable=True))
