"""The test's side: starts the bus and the stand-in, each in its own process, and injects faults."""

import configparser
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from tests.support.needs import ROOT, program

_BUS_CONFIGURATION = """<busconfig>
  <listen>unix:path={folder}/bus</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow own="*"/>
    <allow send_destination="*"/>
    <allow receive_sender="*"/>
  </policy>
</busconfig>
"""


@dataclass(frozen=True)
class Peripheral:
    """A sensor in range.

    Attributes:
        characteristics: The flags of each, by UUID.
        build: A picklable factory for an object with VirtualPatch's `read`, `write`, `streaming` and
            `notifications`. When those run out, the sensor leaves for good. Its `write` may return replies,
            as (UUID, value) pairs, and it may have `disconnected`, `is_awake` and `connection`.
        speed: Times real time.
        name: Advertised in place of the service.
        needs_bond: It refuses writes until it is bonded.
        hangs_up_without_keys: Having lost a bond that BlueZ still has, it leaves during service discovery.
        discovery_s: From a connection until its services are known.
        asks_for_parameters: False ignores its `connection`, as for firmware from before the protocol had any.
    """

    address: str
    service_uuid: str
    characteristics: dict[str, list[str]]
    build: Callable
    speed: float = 1.0
    mtu: int = 247
    name: str | None = None
    needs_bond: bool = False
    rssi: int = -60
    hangs_up_without_keys: bool = False
    discovery_s: float = 0.0
    asks_for_parameters: bool = True


@contextmanager
def private_bus():
    """Run a D-Bus daemon, and make it the system bus of this process and its children."""
    # Not pytest's folder, whose path can be too long for a socket.
    with tempfile.TemporaryDirectory(prefix="bus") as folder:
        configuration = Path(folder, "bus.conf")
        configuration.write_text(_BUS_CONFIGURATION.format(folder=folder))
        command = [program("dbus-daemon"), "--nofork", "--print-address", f"--config-file={configuration}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
            try:
                address = daemon.stdout.readline().strip()
                # To D-Bus clients an empty address means the machine's real bus.
                assert address.startswith(f"unix:path={folder}/"), "dbus-daemon did not start"
                with mock.patch.dict(os.environ, DBUS_SYSTEM_BUS_ADDRESS=address):
                    yield daemon
            finally:
                daemon.kill()


class Bluez:
    """The stand-in's process. Use it as a context manager, inside `private_bus`.

    Args:
        adapters: How many there are. Each sees every sensor, and a bond belongs to one.
        main_conf: The text of BlueZ's settings.
    """

    def __init__(self, *peripherals, adapters=1, main_conf=""):
        settings = configparser.ConfigParser(strict=False)
        settings.read_string(main_conf)
        # In units of 10 ms, with Linux's default.
        supervision_timeout_s = settings.getint("LE", "ConnectionSupervisionTimeout", fallback=42) / 100
        self._world = peripherals, adapters, supervision_timeout_s

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        command = [sys.executable, "-m", "tests.support.bluez.service"]
        self._process = subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._ask(self._world)

    def kill(self):
        with self._process:
            self._process.kill()

    def drop_link(self):
        self._ask(("drop_link",))

    def leave_connected(self):
        """As an earlier process would have left the sensors: connected, and so not advertising."""
        self._ask(("leave_connected",))

    def repeat_notifications(self, times):
        """Deliver each notification this often, until the next connection. Zero is a silent stall."""
        self._ask(("repeat_notifications", times))

    def break_method(self, member, error=None):
        """Answer a D-Bus method with an error, given as (name, text), or with None never answer it."""
        self._ask(("break_method", member, error))

    def jam_scanning(self):
        """Answer every scan with InProgress, until the adapter has been off."""
        self._ask(("jam_scanning",))

    def set_power(self, on, adapter=0):
        self._ask(("set_power", on, adapter))

    def set_blocked(self, blocked, adapter=0):
        """As rfkill does. Either way the adapter is left off, and a blocked one cannot be switched on."""
        self._ask(("set_blocked", blocked, adapter))

    def leave_bonded(self, adapter=0):
        self._ask(("leave_bonded", adapter))

    def fade(self, duration_s):
        """Nothing gets through for this long. The link ends if that is its supervision timeout or more."""
        self._ask(("fade", duration_s))

    def forget_devices(self):
        """As BlueZ does with an unbonded device that it has not seen for 30 s."""
        self._ask(("forget_devices",))

    def lose_keys(self):
        """The sensors forget their bonds, and BlueZ does not."""
        self._ask(("lose_keys",))

    def tell_sensors(self, method, *arguments):
        """Call a method of each virtual sensor, and notify what it returns."""
        self._ask(("tell_sensors", method, arguments))

    def bonded(self):
        return self._ask(("bonded",))

    def mend(self):
        self._ask(("mend",))

    def calls(self):
        """Every (method, object path) called so far."""
        return self._ask(("calls",))

    def states(self):
        """Each sensor's state by address: "idle", "connected" or "streaming"."""
        return self._ask(("states",))

    def _ask(self, request):
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)
