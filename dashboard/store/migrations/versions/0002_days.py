"""Format 2: days' readings, how far each patient is monitored, and whether an alert is clinical."""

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
    op.add_column("alerts", Column("clinical", Boolean))
    op.add_column("patients", Column("coverage", Text))
    _fill_in_coverage()


def _fill_in_coverage() -> None:
    """From the last values, without which every patient would be listed as never monitored."""
    connection = op.get_bind()
    query = text("SELECT patient, seen_ms, latest FROM patients WHERE latest IS NOT NULL")
    update = text("UPDATE patients SET coverage = :coverage WHERE patient = :patient")
    for patient, seen_ms, stored in connection.execute(query).all():
        latest = json.loads(stored)
        # `seen_ms` is by our own clock where the gateway's was wrong.
        error_ms = 0 if latest["time_synchronised"] else seen_ms - latest["time_ms"]
        coverage = {}
        for track, name in (("heart", "heart_rate"), ("comparison", "scg_change")):
            reading = latest["readings"].get(name)
            given_ms = min(reading[0] + error_ms, seen_ms) if reading else None
            coverage[track] = {"given_ms": given_ms, "reason": latest["reasons"].get(name)}
        connection.execute(update, {"patient": patient, "coverage": json.dumps(coverage)})
