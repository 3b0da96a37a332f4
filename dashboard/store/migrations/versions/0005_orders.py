"""Format 5: what the clinic asks of a home."""

revision = "5"
down_revision = "4"


def upgrade() -> None:
    pass
