"""What to do after a failed attempt. It does no I/O and reads no clock, and it never gives up."""

from collections import deque
from dataclasses import dataclass

from gateway.sources.ble.driver import SensorError
from gateway.sources.ble.radio import HungUpError, NotFoundError, OffChestError, Patience, ScanError

# A scan that BlueZ believes to be in progress stays so until the adapter is restarted.
_SCANS_BEFORE_POWER_CYCLE = 3
# Some minutes at the longest wait, which is how long a Pi's controller can take to recover by itself.
_FAILURES_BEFORE_ADVICE = 12
_RETRIES_DO_NOT_HELP = (
    " Retrying has not helped. Run `sudo systemctl restart bluetooth` or restart the gateway, and look for "
    "Bluetooth errors in `journalctl -k`. Ethernet in place of Wi-Fi, or a USB adapter, often cures this. "
    "So may `precordia pair --forget`."
)
# A sensor that has lost its keys hangs up every time. A weak signal does it now and then. The gateway does
# not bond again by itself, since it would then bond with whatever takes the sensor's address.
_HANG_UPS_BEFORE_ADVICE = 3
_LOST_BOND = " It has probably lost its bond. Stop the gateway, and run `precordia pair --forget`."
# A sensor whose connection parameters are refused leaves on a timer. Shorter connections say nothing.
_ALIKE_CONNECTIONS = 3
_ALIKE_WITHIN_S = 2.0
_SHORTEST_TIMER_S = 15.0
_ALWAYS_AS_LONG = (
    " Every connection lasts equally long, so the sensor may be refused its connection parameters. "
    "`sudo btmon` shows why it leaves."
)


@dataclass(frozen=True)
class Plan:
    problem: str
    wait_s: float
    power_cycle: bool


class Recovery:
    def __init__(self, patience: Patience) -> None:
        self._patience = patience
        self._wait_s = patience.first_retry_s
        self._failures = 0
        self._failed_scans = 0
        self._hang_ups = 0
        self._lasted_s: deque[float] = deque(maxlen=_ALIKE_CONNECTIONS)

    def after(self, error: SensorError, streamed: bool, connected_s: float) -> Plan:
        if isinstance(error, OffChestError):
            self._wait_s, self._failures, self._hang_ups = self._patience.first_retry_s, 0, 0
            return Plan(str(error), self._patience.rest_s, power_cycle=False)
        if streamed:
            self._wait_s = self._patience.first_retry_s
            self._lasted_s.append(connected_s)
        self._failures = 0 if streamed or isinstance(error, NotFoundError) else self._failures + 1
        self._failed_scans = self._failed_scans + 1 if isinstance(error, ScanError) else 0
        self._hang_ups = 0 if streamed else self._hang_ups + isinstance(error, HungUpError)
        problem = str(error)
        if isinstance(error, HungUpError) and self._hang_ups >= _HANG_UPS_BEFORE_ADVICE:
            problem += _LOST_BOND
        elif self._failures >= _FAILURES_BEFORE_ADVICE:
            problem += _RETRIES_DO_NOT_HELP
        if streamed and self._leaves_on_a_timer():
            problem += _ALWAYS_AS_LONG
        wait_s, self._wait_s = self._wait_s, min(2 * self._wait_s, self._patience.last_retry_s)
        stuck = self._failed_scans > 0 and self._failed_scans % _SCANS_BEFORE_POWER_CYCLE == 0
        return Plan(problem, wait_s, stuck)

    def _leaves_on_a_timer(self) -> bool:
        shortest_s, longest_s = min(self._lasted_s), max(self._lasted_s)
        enough = len(self._lasted_s) == _ALIKE_CONNECTIONS and shortest_s >= _SHORTEST_TIMER_S
        return enough and longest_s - shortest_s <= _ALIKE_WITHIN_S
