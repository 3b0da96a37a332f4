"""Format 7: the homes that the clinic has enrolled, and what is still to be removed from the broker."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Text

revision = "7"
down_revision = "6"


def upgrade() -> None:
    op.create_table(
        "enrolments",
        Column("patient", Text, primary_key=True),
        Column("changed_ms", BigInteger, nullable=False),
        Column("changed_by", Text, nullable=False),
        Column("revoked", Boolean, nullable=False),
    )
    op.create_table(
        "broker_chores",
        Column("login", Text, primary_key=True),
        Column("asked_ms", BigInteger, nullable=False),
        Column("due_ms", BigInteger, nullable=False),
        Column("problem", Text),
    )
