"""One type a table. Each refuses values that cannot be meant."""

import ipaddress
import os
import re
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from gateway.config.endpoint import Endpoint
from gateway.config.places import default_state_dir
from gateway.errors import InputError
from gateway.messages.alerts import AlertKind
from gateway.messages.limits import LIMITS, check_limits
from gateway.messages.topics import check_pseudonym
from gateway.patient import Demographics

FORMAT_VERSION = 1

SensorKind = Literal["patch", "polar-h10", "movesense"]

_BLUETOOTH_ADDRESS = re.compile(r"[0-9A-Fa-f]{2}(:[0-9A-Fa-f]{2}){5}")
# The body's axes by number, negative if reversed.
_DIRECTIONS = {"left": 1, "right": -1, "head": 2, "feet": -2, "out": 3, "in": -3}
# Filters delay by some tens of milliseconds. More than this is a slip of unit.
_MAX_SCG_DELAY_MS = 200
# From two records of an hour at the highest rates, to a terabyte.
_RAW_SIGNAL_MB = (200, 1_000_000)


class PatientSettings(Struct, frozen=True):
    id: str
    age_years: float | None = None
    height_cm: float | None = None
    weight_kg: float | None = None

    def __post_init__(self) -> None:
        try:
            check_pseudonym(self.id)
        except ValueError as error:
            raise InputError(f"{error}.") from None
        self.demographics()

    def demographics(self) -> Demographics:
        return Demographics(self.age_years, self.height_cm, self.weight_kg)


class SensorSettings(Struct, frozen=True):
    address: str
    kind: SensorKind = "patch"
    scg_delay_ms: float | None = None
    axes: str | None = None

    def __post_init__(self) -> None:
        if not _BLUETOOTH_ADDRESS.fullmatch(self.address):
            raise InputError(f"sensor.address is {self.address!r}, but must look like C0:FF:EE:00:00:01.")
        if self.kind == "patch" and (self.scg_delay_ms, self.axes) != (None, None):
            raise InputError(
                "A patch declares its own delay and axes. Remove sensor.scg_delay_ms and sensor.axes."
            )
        if not abs(self.scg_delay_ms or 0) <= _MAX_SCG_DELAY_MS:
            raise InputError(f"sensor.scg_delay_ms must be within ±{_MAX_SCG_DELAY_MS}. Check its unit.")
        if self.axes is not None and sorted(map(abs, self.body_axes())) != [1, 2, 3]:
            raise InputError(
                f"sensor.axes is {self.axes!r}, but must say where x, y and z point, as in 'feet left out': "
                "one of left and right, one of head and feet, and one of out and in."
            )

    def body_axes(self) -> tuple[int, ...]:
        return tuple(_DIRECTIONS.get(word, 0) for word in re.findall(r"\w+", (self.axes or "").lower()))


class BrokerSettings(Struct, frozen=True):
    url: str
    ca_file: Path | None = None
    username: str | None = None
    password_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    allow_plain_text: bool = False

    def __post_init__(self) -> None:
        endpoint = Endpoint.parse(self.url)
        if not endpoint.tls and (self.ca_file or self.cert_file):
            raise InputError("Certificates are set, but the broker's URL is plain text. Use mqtts://.")
        if not (endpoint.tls or endpoint.is_loopback or self.allow_plain_text):
            raise InputError(
                f"Plain text to {endpoint} would show a patient's data to the network. Use mqtts://, or set "
                "allow_plain_text = true under [broker] in the configuration."
            )
        if (self.cert_file is None) != (self.key_file is None):
            raise InputError("broker.cert_file and broker.key_file go together. Set both or neither.")
        if self.password_file and not self.username:
            raise InputError("broker.password_file needs broker.username.")


class ModelSettings(Struct, frozen=True):
    allow_simulated: bool = False


class AlertSettings(Struct, frozen=True):
    heart_rate_low_bpm: float = 45
    heart_rate_high_bpm: float = 120
    heart_rate_active_bpm: float = 170
    heart_rate_minutes: float = 5
    stroke_volume_drop_pct: float = 10
    scg_change: float = 1
    pressure_change_mmhg: float = 5
    change_minutes: float = 15
    lead_off_minutes: float = 5
    battery_pct: float = 15
    off: tuple[AlertKind, ...] = ()
    resting_rate_rise_pct: float = 35
    resting_rate_minutes: float = 20
    unusable_minutes: float = 15

    def __post_init__(self) -> None:
        try:
            check_limits({name: getattr(self, name) for name in LIMITS}, "alerts.{}".format)
        except ValueError as error:
            raise InputError(str(error)) from None


class ClinicSettings(Struct, frozen=True):
    """What the home allows the clinic, which no command can change."""

    commands: bool = True
    strips: bool = False


def _default_page_port() -> int:
    port = os.environ.get("PRECORDIA_PAGE_PORT") or "8470"
    if not re.fullmatch(r"[0-9]{1,5}", port):
        raise InputError("PRECORDIA_PAGE_PORT must be a port's number, or 0 for any that is free.")
    return int(port)


class PageSettings(Struct, frozen=True):
    enabled: bool = True
    host: str = "127.0.0.1"
    port: int = msgspec.field(default_factory=_default_page_port)
    secret_file: Path | None = None

    def __post_init__(self) -> None:
        try:
            address = ipaddress.ip_address(self.host)
        except ValueError:
            raise InputError(
                f"page.host is {self.host!r}, but must be an IP address: 127.0.0.1 for this machine alone, "
                "or 0.0.0.0 for its networks."
            ) from None
        if not 0 <= self.port < 2**16:
            raise InputError("page.port must be from 1 to 65535, or 0 for any that is free.")
        if not (address.is_loopback or self.secret_file):
            raise InputError(
                f"On {self.host} anyone on the network could see the patient's page and press its buttons. "
                "Set page.secret_file, or remove page.host."
            )


class RawSignalSettings(Struct, frozen=True):
    enabled: bool = False
    max_mb: float = 4000

    def __post_init__(self) -> None:
        if not _RAW_SIGNAL_MB[0] <= self.max_mb <= _RAW_SIGNAL_MB[1]:
            raise InputError("raw_signal.max_mb must be from {} to {}.".format(*_RAW_SIGNAL_MB))


class Config(Struct, frozen=True, kw_only=True):
    version: int = FORMAT_VERSION
    state_dir: Path = msgspec.field(default_factory=default_state_dir)
    patient: PatientSettings
    broker: BrokerSettings
    sensor: SensorSettings | None = None
    models: ModelSettings = ModelSettings()
    alerts: AlertSettings = AlertSettings()
    raw_signal: RawSignalSettings = RawSignalSettings()
    # Without the table, only `precordia run` on a sensor serves the page.
    page: PageSettings | None = None
    clinic: ClinicSettings = ClinicSettings()
