"""Format 6: who is told of an alert."""

revision = "6"
down_revision = "5"


def upgrade() -> None:
    pass
