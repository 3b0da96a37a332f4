"""Looking at a running gateway from outside."""

from collections.abc import Generator
from pathlib import Path

import msgspec

from gateway.errors import PrecordiaError
from gateway.service.control import send_command
from gateway.service.watch import Glance

# A gateway answers every second, so after this long it is stuck.
_SILENCE_S = 15


def glances(state_dir: Path) -> Generator[Glance, None, None]:
    """What the gateway sees, once a second. Raises NotRunningError if there is none."""
    try:
        for step in send_command(state_dir, "watch", silence_s=_SILENCE_S):
            yield msgspec.json.decode(step.data, type=Glance)
    except msgspec.DecodeError:
        raise PrecordiaError("The running gateway is of another version. Restart it.") from None
