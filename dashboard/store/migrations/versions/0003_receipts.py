"""Format 3: which of each gateway's messages are stored, and how each instance stands with the broker."""

from alembic import op
from sqlalchemy import BigInteger, Column, Index, Integer, Text

revision = "3"
down_revision = "2"


def upgrade() -> None:
    op.create_table(
        "streams",
        Column("key", Text, primary_key=True),
        Column("patient", Text, nullable=False),
        Column("stored", Text, nullable=False),
        Column("missing", Text, nullable=False),
        Column("lost", Text, nullable=False),
        Column("unsure_to", BigInteger, nullable=False),
        Index("streams_by_patient", "patient"),
    )
    op.create_table(
        "subscriptions",
        Column("client_id", Text, primary_key=True),
        Column("seen_ms", BigInteger, nullable=False),
        Column("remarks", Text, nullable=False),
        Column("losses", Integer, nullable=False),
        Column("lost_ms", BigInteger),
    )
    # A stream with no name marks a patient whose messages were stored without their numbers.
    op.execute(
        "INSERT INTO streams SELECT patient || '/', patient, '[]', '[]', '[]', 0 "
        "FROM patients WHERE seen_ms IS NOT NULL"
    )
