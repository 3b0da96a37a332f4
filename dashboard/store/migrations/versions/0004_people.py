"""Format 4: administrators, patients' states, details and notes, and the clinic's own settings."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Date, Index, Integer, Text, false

revision = "4"
down_revision = "3"


def upgrade() -> None:
    op.add_column("accounts", Column("admin", Boolean, nullable=False, server_default=false()))
    op.add_column("accounts", Column("must_change", Boolean, nullable=False, server_default=false()))
    op.add_column("patients", Column("expected", Boolean, nullable=False, server_default=false()))
    op.add_column("patients", Column("state", Text, nullable=False, server_default="active"))
    op.add_column("patients", Column("state_ms", BigInteger))
    op.add_column("patients", Column("state_reason", Text))
    op.add_column("patients", Column("expired_ms", BigInteger))
    op.execute("UPDATE patients SET expected = true WHERE patient IN (SELECT patient FROM assignments)")
    op.create_index("assignments_by_patient", "assignments", ["patient"])
    op.create_index("audit_by_patient", "audit", ["patient", "id"])
    op.create_table(
        "contacts",
        Column("patient", Text, primary_key=True),
        Column("name", Text, nullable=False),
        Column("telephone", Text, nullable=False),
    )
    op.create_table(
        "chart_notes",
        Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        Column("patient", Text, nullable=False),
        Column("date", Date, nullable=False),
        Column("text", Text, nullable=False),
        Column("time_ms", BigInteger, nullable=False),
        Column("account", Text, nullable=False),
        Column("withdrawn_by", Text),
        Index("chart_notes_by_date", "patient", "date"),
    )
    op.create_table(
        "erasures",
        Column("patient", Text, primary_key=True),
        Column("time_ms", BigInteger, nullable=False),
        Column("purged", Boolean, nullable=False),
    )
    op.create_table(
        "clinic_settings",
        Column("name", Text, primary_key=True),
        Column("value", Text, nullable=False),
    )
