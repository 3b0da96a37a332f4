"""Format 4: staff, patients' details and notes."""

revision = "4"
down_revision = "3"


def upgrade() -> None:
    pass
