"""The alerts' state in the state folder."""

from contextlib import suppress
from pathlib import Path

from msgspec import Struct

from gateway.alerts.monitor import Track
from gateway.disk.sealed_json import DamagedError, read_sealed, write_sealed
from gateway.messages.alerts import AlertMessage

FORMAT_VERSION = 1


class Unsent(Struct, frozen=True):
    """A message that is decided, but not known to be safe in the outbox, with what the outbox asks for."""

    message: AlertMessage
    uptime_ns: int
    boot_id: str


class AlertState(Struct, frozen=True):
    tracks: dict[str, Track] = {}
    unsent: tuple[Unsent, ...] = ()


class AlertStore:
    def __init__(self, state_dir: Path, patient: str) -> None:
        self._path = state_dir / f"alerts-{patient}.json"
        self.damaged_path = state_dir / f"alerts-{patient}.json.damaged"

    def read(self) -> AlertState | None:
        return read_sealed(self._path, AlertState, FORMAT_VERSION)

    def load(self) -> AlertState:
        """A file that cannot be read is set aside, since alerting must go on. A newer one is refused."""
        try:
            return self.read() or AlertState()
        except DamagedError:
            with suppress(OSError):  # On a disk this far gone, the first save fails too, and says so.
                self._path.replace(self.damaged_path)
            return AlertState()

    def save(self, state: AlertState) -> None:
        write_sealed(self._path, state, FORMAT_VERSION)
