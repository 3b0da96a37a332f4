"""Format 5: what the clinic asks of a home, how each home stands, and the strips that it sends."""

import secrets

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Index, Integer, Text

revision = "5"
down_revision = "4"


def upgrade() -> None:
    key = op.create_table(
        "clinic_key",
        Column("id", Integer, primary_key=True, autoincrement=False),
        Column("secret", Text, nullable=False),
    )
    # Any 32 bytes are an Ed25519 key.
    op.bulk_insert(key, [{"id": 1, "secret": secrets.token_hex(32)}])
    op.create_table(
        "homes",
        Column("patient", Text, primary_key=True),
        Column("report", Text),
        Column("heard_ms", BigInteger, nullable=False),
        Column("listening", Boolean, nullable=False),
    )
    op.create_table(
        "orders",
        Column("patient", Text, primary_key=True),
        Column("number", BigInteger, primary_key=True),
        Column("id", Text, nullable=False),
        Column("command", Text, nullable=False),
        Column("account", Text, nullable=False),
        Column("made_ms", BigInteger, nullable=False),
        Column("expires_ms", BigInteger),
        Column("sent_ms", BigInteger),
        Column("state", Text, nullable=False),
        Column("detail", Text, nullable=False),
        Index("orders_by_state", "state"),
    )
    op.create_table(
        "strips",
        Column("patient", Text, primary_key=True),
        Column("id", Text, primary_key=True),
        Column("time_ms", BigInteger, nullable=False),
        Column("episode", Text),
        Column("order_id", Text),
        Column("message", Text, nullable=False),
    )
