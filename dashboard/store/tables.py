"""The tables as the newest migration leaves them. Columns of type `Text` with a noted type hold JSON."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    false,
    text,
)

metadata = MetaData()

# SQLite numbers rows by itself only in a column that is declared INTEGER.
_Serial = BigInteger().with_variant(Integer, "sqlite")

patients = Table(
    "patients",
    metadata,
    Column("patient", Text, primary_key=True),
    Column("added_ms", BigInteger, nullable=False),
    Column("seen_ms", BigInteger),
    Column("latest", Text),  # Latest
    Column("status_ms", BigInteger),
    Column("status", Text),  # StatusMessage, less the two below
    Column("baseline", Text),  # BaselineReport
    Column("cards", Text),  # list of CardSummary
    Column("replacements", Text),  # list of Replacement
    Column("coverage", Text),  # Coverage
    # Someone at the clinic added or assigned them. The others are known only from a gateway's topic.
    Column("expected", Boolean, nullable=False, server_default=false()),
    Column("state", Text, nullable=False, server_default="active"),
    Column("state_ms", BigInteger),
    Column("state_reason", Text),
    Column("expired_ms", BigInteger),  # Windows up to this time were let go
)

contacts = Table(
    "contacts",
    metadata,
    Column("patient", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("telephone", Text, nullable=False),
)

chart_notes = Table(
    "chart_notes",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("patient", Text, nullable=False),
    Column("date", Date, nullable=False),
    Column("text", Text, nullable=False),
    Column("time_ms", BigInteger, nullable=False),
    Column("account", Text, nullable=False),
    Column("withdrawn_by", Text),
    Index("chart_notes_by_date", "patient", "date"),
)

erasures = Table(
    "erasures",
    metadata,
    Column("patient", Text, primary_key=True),
    Column("time_ms", BigInteger, nullable=False),
    Column("purged", Boolean, nullable=False),  # The database's files hold no old copy of their rows
)

clinic_settings = Table(
    "clinic_settings",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", Text, nullable=False),
)

windows = Table(
    "windows",
    metadata,
    Column("patient", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("time_ms", BigInteger, nullable=False),
    Column("duration_ms", Integer, nullable=False),
    Column("time_synchronised", Boolean, nullable=False),
    Column("origin", Text, nullable=False),
    Column("estimates", Text, nullable=False),  # Estimate by name
    Column("ends_exercise", Boolean, nullable=False),
    Index("windows_by_time", "patient", "time_ms"),
    Index(
        "windows_ending_exercise",
        "patient",
        "time_ms",
        sqlite_where=text("ends_exercise = 1"),
        postgresql_where=text("ends_exercise"),
    ),
)

rollups = Table(
    "rollups",
    metadata,
    Column("patient", Text, primary_key=True),
    Column("width_ms", Integer, primary_key=True),
    Column("start_ms", BigInteger, primary_key=True),
    Column("rollup", Text, nullable=False),  # Rollup
)

days = Table(
    "days",
    metadata,
    Column("patient", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("date", Date, nullable=False),
    Column("time_ms", BigInteger, nullable=False),
    Column("time_synchronised", Boolean, nullable=False),
    Column("origin", Text, nullable=False),
    Column("final", Boolean, nullable=False),
    Column("state", Text, nullable=False),
    Column("measures", Text, nullable=False),  # Measure by name
    Column("wearings_ms", Text, nullable=False),  # list of int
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

alerts = Table(
    "alerts",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("patient", Text, nullable=False),
    Column("episode", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("origin", Text),
    Column("text", Text, nullable=False),
    Column("time_synchronised", Boolean, nullable=False),
    Column("raised_ms", BigInteger),
    Column("cleared_ms", BigInteger),
    Column("acknowledged", Boolean, nullable=False),
    Column("settled", Boolean, nullable=False),
    Column("cleared_text", Text),
    Column("closed_ms", BigInteger),
    Column("closed_by", Text),
    Column("clinical", Boolean),
    Column("value", Double),
    Column("threshold", Double),
    Column("calls", Integer, nullable=False, server_default="0"),
    Column("acknowledged_ms", BigInteger),
    Column("acknowledged_excess", Double),
    Column("lapse", Text),
    Column("watched", Boolean, nullable=False, server_default=false()),
    Index("alerts_watched", "patient", sqlite_where=text("watched = 1"), postgresql_where=text("watched")),
    Index("alerts_by_episode", "patient", "episode", unique=True),
    Index("alerts_by_state", "settled", "patient"),
)

notes = Table(
    "notes",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("alert", BigInteger, ForeignKey("alerts.id"), nullable=False),
    Column("time_ms", BigInteger, nullable=False),
    Column("account", Text, nullable=False),
    Column("text", Text, nullable=False),
    Index("notes_by_alert", "alert"),
)

enrolments = Table(
    "enrolments",
    metadata,
    Column("patient", Text, primary_key=True),
    Column("changed_ms", BigInteger, nullable=False),
    Column("changed_by", Text, nullable=False),
    Column("revoked", Boolean, nullable=False),
)

broker_chores = Table(
    "broker_chores",
    metadata,
    Column("login", Text, primary_key=True),  # Of a patient who has left, and may have been erased
    Column("asked_ms", BigInteger, nullable=False),
    Column("due_ms", BigInteger, nullable=False),
    Column("problem", Text),
)

addresses = Table(
    "addresses",
    metadata,
    Column("account", Text, ForeignKey("accounts.name", ondelete="CASCADE"), primary_key=True),
    Column("address", Text, nullable=False),
    Column("label", Text, nullable=False),
    Column("second", Boolean, nullable=False),
    Column("failure", Text),
    Column("failing_since_ms", BigInteger),
)

notices = Table(
    "notices",
    metadata,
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

unmonitored = Table(
    "unmonitored",
    metadata,
    Column("patient", Text, ForeignKey("patients.patient", ondelete="CASCADE"), primary_key=True),
    Column("cause", Text),  # Of its notices. None for one from before anybody was notified
)

drops = Table(
    "drops",
    metadata,
    Column("cause", Text, primary_key=True),
    Column("messages", BigInteger, nullable=False),
    Column("last_ms", BigInteger, nullable=False),
)

streams = Table(
    "streams",
    metadata,
    Column("key", Text, primary_key=True),  # The patient, "/" and the stream's name
    Column("patient", Text, nullable=False),
    Column("stored", Text, nullable=False),  # list of Run, as are the next two
    Column("missing", Text, nullable=False),
    Column("lost", Text, nullable=False),
    Column("unsure_to", BigInteger, nullable=False),
    Index("streams_by_patient", "patient"),
)

clinic_key = Table(
    "clinic_key",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),  # Always 1
    Column("secret", Text, nullable=False),
)

homes = Table(
    "homes",
    metadata,
    Column("patient", Text, primary_key=True),
    Column("report", Text),  # OrdersReport
    Column("heard_ms", BigInteger, nullable=False),
    Column("listening", Boolean, nullable=False),
)

orders = Table(
    "orders",
    metadata,
    Column("patient", Text, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("id", Text, nullable=False),
    Column("command", Text, nullable=False),  # Command
    Column("account", Text, nullable=False),
    Column("made_ms", BigInteger, nullable=False),
    Column("expires_ms", BigInteger),
    Column("sent_ms", BigInteger),
    Column("state", Text, nullable=False),
    Column("detail", Text, nullable=False),
    Index("orders_by_state", "state"),
)

strips = Table(
    "strips",
    metadata,
    Column("patient", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("time_ms", BigInteger, nullable=False),
    Column("episode", Text),
    Column("order_id", Text),
    Column("message", Text, nullable=False),  # StripMessage
)

subscriptions = Table(
    "subscriptions",
    metadata,
    Column("client_id", Text, primary_key=True),
    Column("seen_ms", BigInteger, nullable=False),
    Column("remarks", Text, nullable=False),  # list of str
    Column("losses", Integer, nullable=False),
    Column("lost_ms", BigInteger),
)

accounts = Table(
    "accounts",
    metadata,
    Column("name", Text, primary_key=True),
    Column("password_hash", Text),
    Column("admin", Boolean, nullable=False, server_default=false()),
    Column("must_change", Boolean, nullable=False, server_default=false()),  # Someone else knows the password
)

assignments = Table(
    "assignments",
    metadata,
    Column("account", Text, ForeignKey("accounts.name", ondelete="CASCADE"), primary_key=True),
    Column("patient", Text, ForeignKey("patients.patient"), primary_key=True),
    Index("assignments_by_patient", "patient"),
)

sessions = Table(
    "sessions",
    metadata,
    Column("token_hash", Text, primary_key=True),
    Column("account", Text, ForeignKey("accounts.name", ondelete="CASCADE"), nullable=False),
    Column("form_token", Text, nullable=False),
    Column("expires_ms", BigInteger, nullable=False),
)

attempts = Table(
    "attempts",
    metadata,
    Column("key_hash", Text, primary_key=True),
    Column("tries", Integer, nullable=False),
    Column("since_ms", BigInteger, nullable=False),
)

audit = Table(
    "audit",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("time_ms", BigInteger, nullable=False),
    Column("account", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("patient", Text, nullable=False),
    Column("detail", Text, nullable=False),
    Index("audit_by_account", "account", "time_ms"),
    Index("audit_by_patient", "patient", "id"),
)
