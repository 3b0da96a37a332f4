"""Format 7: the homes that the clinic has enrolled."""

revision = "7"
down_revision = "6"


def upgrade() -> None:
    pass
