"""What the clinic has set, in the state folder. config.toml is never written, so any release can read it."""

from pathlib import Path

from msgspec import Struct, field

from gateway.disk.sealed_json import read_sealed, write_sealed
from gateway.messages.orders import Outcome

FORMAT_VERSION = 1


class Standing(Struct, frozen=True, kw_only=True):
    """`last` is the number of the latest order that was taken, and `outcomes` are of the latest few."""

    last: int = 0
    limits: dict[str, float] = field(default_factory=dict)
    baseline_locked: bool = False
    outcomes: tuple[Outcome, ...] = ()


class OrderStore:
    def __init__(self, state_dir: Path, patient: str) -> None:
        self._path = state_dir / f"orders-{patient}.json"

    def load(self) -> Standing:
        """Raises DamagedError, or InputError for a newer format."""
        remedy = "The home's own limits apply until the clinic sets them again."
        return read_sealed(self._path, Standing, FORMAT_VERSION, remedy) or Standing()

    def save(self, standing: Standing) -> None:
        write_sealed(self._path, standing, FORMAT_VERSION)
