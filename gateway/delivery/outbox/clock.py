"""The machine's time, and whether to believe it.

A Raspberry Pi has no clock battery: it boots with the time at which it was last on, and jumps when the
network arrives. Uptime does not jump, so a moment kept as uptime can be given its true time afterwards.
"""

import ctypes
import sys
import time
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_TIMESYNCD = Path("/run/systemd/timesync")
_CHRONY = Path("/run/chrony")
# The kernel reports this maximum error, 16 s, until a time service has set the clock.
_UNSYNCHRONISED_ERROR_US = 16_000_000
# Unlike the monotonic clock, Linux's boot clock counts through a suspend.
_UPTIME = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


@dataclass(frozen=True)
class Epoch:
    """What the clock now says of when this boot's uptime was zero."""

    boot_id: str
    utc_ns: int
    synchronised: bool

    def time_at(self, uptime_ns: int) -> datetime:
        milliseconds = (self.utc_ns + uptime_ns) // 1_000_000
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=milliseconds)


class Clock:
    def __init__(self) -> None:
        # Without the kernel's id, each run counts as a boot of its own.
        self.boot_id = _BOOT_ID.read_text().strip() if _BOOT_ID.exists() else uuid.uuid4().hex
        self._synchronised = False

    def uptime_ns(self) -> int:
        return time.clock_gettime_ns(_UPTIME)

    def epoch(self) -> Epoch:
        # The kernel withdraws its trust after hours offline, but a clock once set drifts by seconds a day.
        # Asked before the time is read, so that a jump between the two cannot bless the old time.
        self._synchronised = self._synchronised or _is_synchronised()
        return Epoch(self.boot_id, time.time_ns() - self.uptime_ns(), self._synchronised)

    def has_time_service(self) -> bool:
        """Whether an unsynchronised clock is worth waiting for. In a container it is not."""
        return _TIMESYNCD.is_dir() or _CHRONY.is_dir()


class _Timex(ctypes.Structure):
    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("rest", ctypes.c_long * 32),
    )


def _is_synchronised() -> bool:
    if (_TIMESYNCD / "synchronized").exists():
        return True
    state = _Timex()  # With no modes set, adjtimex only reads.
    asked = sys.platform == "linux" and ctypes.CDLL(None).adjtimex(ctypes.byref(state)) >= 0
    return bool(asked and state.maxerror < _UNSYNCHRONISED_ERROR_US)
