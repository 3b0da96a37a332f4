"""Format 6: who is told of what, and what it takes for an acknowledgement to lapse."""

import re
import time

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, ForeignKey, Index, Integer, Text, false, text

revision = "6"
down_revision = "5"

# Earlier formats kept an alert's limit only in its words.
_RATE_LIMIT = re.compile(r"(?:upper|lower) limit is (\d+(?:\.\d+)?)")
_BASELINE_VOLUME = re.compile(r"the baseline's (\d+(?:\.\d+)?) mL")
# The words of a stroke volume's alert give the baseline and not the limit, so the default is assumed.
_VOLUME_SHARE = 0.9


def upgrade() -> None:
    for column in (
        Column("value", Double),
        Column("threshold", Double),
        Column("calls", Integer, nullable=False, server_default="0"),
        Column("acknowledged_ms", BigInteger),
        Column("acknowledged_excess", Double),
        Column("lapse", Text),
        Column("watched", Boolean, nullable=False, server_default=false()),
    ):
        op.add_column("alerts", column)
    op.create_index(
        "alerts_watched",
        "alerts",
        ["patient"],
        sqlite_where=text("watched = 1"),
        postgresql_where=text("watched"),
    )
    op.create_table(
        "addresses",
        Column("account", Text, ForeignKey("accounts.name", ondelete="CASCADE"), primary_key=True),
        Column("address", Text, nullable=False),
        Column("label", Text, nullable=False),
        Column("second", Boolean, nullable=False),
        Column("failure", Text),
        Column("failing_since_ms", BigInteger),
    )
    op.create_table(
        "notices",
        Column("id", Text, primary_key=True),
        Column("account", Text, ForeignKey("accounts.name", ondelete="CASCADE"), nullable=False),
        Column("patient", Text, ForeignKey("patients.patient", ondelete="CASCADE")),
        Column("cause", Text, nullable=False),
        Column("kind", Text, nullable=False),
        Column("queued_ms", BigInteger, nullable=False),
        Column("due_ms", BigInteger, nullable=False),
        Column("tries", Integer, nullable=False),
        Column("sent_ms", BigInteger),
        Index("notices_once", "account", "cause", "kind", unique=True),
    )
    op.create_table(
        "unmonitored",
        Column("patient", Text, ForeignKey("patients.patient", ondelete="CASCADE"), primary_key=True),
        Column("cause", Text),
    )
    # Whoever is not monitored today is no news. The first review takes the others out again.
    op.execute("INSERT INTO unmonitored (patient) SELECT patient FROM patients")
    _fill_in_alerts()


def _fill_in_alerts() -> None:
    connection = op.get_bind()
    # From now, so that the list does not fill with lapsed acknowledgements on the day of the upgrade.
    connection.execute(
        text("UPDATE alerts SET acknowledged_ms = :now_ms WHERE acknowledged AND NOT settled"),
        {"now_ms": time.time_ns() // 1_000_000},
    )
    op.execute("UPDATE alerts SET watched = TRUE WHERE closed_ms IS NOT NULL AND cleared_ms IS NULL")
    update = text("UPDATE alerts SET threshold = :limit WHERE id = :id")
    for key, words in connection.execute(text("SELECT id, text FROM alerts WHERE cleared_ms IS NULL")).all():
        if found := _RATE_LIMIT.search(words):
            connection.execute(update, {"id": key, "limit": float(found[1])})
        elif found := _BASELINE_VOLUME.search(words):
            connection.execute(update, {"id": key, "limit": _VOLUME_SHARE * float(found[1])})
