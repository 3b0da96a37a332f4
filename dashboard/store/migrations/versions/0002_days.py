"""Format 2: days' readings, and when each patient's signal was last usable."""

import json

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Date, Index, Text, text

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.create_table(
        "days",
        Column("patient", Text, primary_key=True),
        Column("id", Text, primary_key=True),
        Column("date", Date, nullable=False),
        Column("time_ms", BigInteger, nullable=False),
        Column("time_synchronised", Boolean, nullable=False),
        Column("origin", Text, nullable=False),
        Column("final", Boolean, nullable=False),
        Column("state", Text, nullable=False),
        Column("measures", Text, nullable=False),
        Column("wearings_ms", Text, nullable=False),
        Column("stands", Boolean, nullable=False),
        Index(
            "days_standing",
            "patient",
            "date",
            unique=True,
            sqlite_where=text("stands = 1"),
            postgresql_where=text("stands"),
        ),
    )
    op.add_column("patients", Column("usable_ms", BigInteger))
    op.add_column("patients", Column("unusable_for_ms", BigInteger))
    _date_usable_signals()


def _date_usable_signals() -> None:
    """By the last heart rate, without which every patient would be listed as never monitored."""
    connection = op.get_bind()
    update = text("UPDATE patients SET usable_ms = :usable_ms WHERE patient = :patient")
    for patient, seen_ms, stored in connection.execute(
        text("SELECT patient, seen_ms, latest FROM patients WHERE latest IS NOT NULL")
    ).all():
        latest = json.loads(stored)
        if reading := latest["readings"].get("heart_rate"):
            # `seen_ms` is by our own clock where the gateway's was wrong.
            usable_ms = (
                reading[0] if latest["time_synchronised"] else seen_ms - (latest["time_ms"] - reading[0])
            )
            connection.execute(update, {"patient": patient, "usable_ms": usable_ms})
