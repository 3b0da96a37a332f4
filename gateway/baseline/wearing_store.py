"""The present wearing in the state folder."""

from pathlib import Path

from gateway.baseline.wearing import WearingState
from gateway.disk.sealed_json import DamagedError, read_sealed, write_sealed

FORMAT_VERSION = 1


class WearingStore:
    def __init__(self, state_dir: Path, patient: str) -> None:
        self._path = state_dir / f"wearing-{patient}.json"

    def read(self) -> WearingState | None:
        return read_sealed(self._path, WearingState, FORMAT_VERSION)

    def load(self) -> WearingState:
        """What cannot be used costs only a new reference at the next rest. A newer file is refused."""
        try:
            state = self.read() or WearingState()
        except DamagedError:
            return WearingState()
        return WearingState() if state.reference and not state.reference.is_comparable else state

    def save(self, state: WearingState) -> None:
        write_sealed(self._path, state, FORMAT_VERSION)
