"""`precordia run`: the gateway, on its sensor or on a recording."""

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.read_options import open_noted, with_read_options
from gateway.cli.site import (
    AgeOption,
    ConfigOption,
    HeightOption,
    PatientOption,
    StateOption,
    WeightOption,
    find_config,
)
from gateway.errors import InputError

if TYPE_CHECKING:
    from gateway.config import Config
    from gateway.service.assembly import Feed
    from gateway.sources.files import ReadOptions


@with_read_options
def run(
    config_file: ConfigOption = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A recording to play in place of the sensor.")
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="N", help="Replay at N times real time: 1 unless given, 0 for flat out."),
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="mqtts://HOST:PORT, or mqtt://HOST:PORT on loopback.")
    ] = None,
    patient: PatientOption = None,
    state: StateOption = None,
    age: AgeOption = None,
    height: HeightOption = None,
    weight: WeightOption = None,
    *,
    read_options: "ReadOptions",
) -> None:
    """Publish estimates over MQTT, from the sensor or from a recording. Flags override the settings."""
    from gateway.delivery.mqtt.broker import Broker
    from gateway.delivery.mqtt.failures import RefusedError
    from gateway.delivery.outbox.clock import Clock
    from gateway.service.assembly import serve
    from gateway.service.process import run_until_signalled

    if replay is None and (speed is not None or read_options != type(read_options)()):
        raise InputError("--speed and the flags for reading a recording need --replay FILE.")
    body = {"age_years": age, "height_cm": height, "weight_kg": weight}
    config = _overridden(_base(config_file, replay, patient, broker), patient, broker, state, body)
    config = _with_page(config) if replay is None else config
    target = Broker.from_settings(config.broker)
    feed = _sensor(config) if replay is None else _recording(replay, read_options, speed)
    try:
        run_until_signalled(lambda stop: serve(config, feed, target, stop, Clock()), logging.INFO)
    except RefusedError as error:
        raise InputError(str(error)) from None


def _base(config_file: Path | None, replay: Path | None, patient: str | None, broker: str | None) -> "Config":
    from gateway.config import BrokerSettings, Config, PatientSettings, default_config_path

    if config_file or replay is None:
        if config := find_config(config_file):
            return config
        raise InputError(
            f"There is no configuration at {default_config_path()}. Give one with --config FILE, "
            "or play a recording with --replay FILE --broker URL --patient ID."
        )
    # The default configuration is a real patient's, and a recording must not pass for theirs by accident.
    if patient is None or broker is None:
        raise InputError("A replay needs --broker URL and --patient ID, or --config FILE.")
    return Config(patient=PatientSettings(patient), broker=BrokerSettings(broker))


def _overridden(
    config: "Config",
    patient: str | None,
    broker: str | None,
    state: Path | None,
    body: dict[str, float | None],
) -> "Config":
    from msgspec.structs import asdict, replace

    from gateway.config import BrokerSettings, PatientSettings

    # Another patient does not inherit this one's age, size and consent.
    is_same = patient in (None, config.patient.id)
    known = asdict(config.patient) if is_same else {"id": patient}
    given = {name: value for name, value in body.items() if value is not None}
    connection = asdict(config.broker)
    connection["url"] = config.broker.url if broker is None else broker
    return replace(
        config,
        patient=PatientSettings(**known | given),
        broker=BrokerSettings(**connection),
        clinic=replace(config.clinic, strips=config.clinic.strips and is_same),
        state_dir=state or config.state_dir,
    )


def _with_page(config: "Config") -> "Config":
    """A sensor has a patient beside it. Replays run side by side, and serve a page only if they ask to."""
    from msgspec.structs import replace

    from gateway.config import PageSettings

    return replace(config, page=config.page or PageSettings())


def _sensor(config: "Config") -> "Feed":
    from gateway.service.assembly import Feed
    from gateway.sources.ble import BleSource
    from gateway.sources.ble.kinds import driver_for

    if config.sensor is None:
        raise InputError("The configuration names no sensor. Run `precordia pair`, or use --replay.")
    return Feed(BleSource(config.sensor.address, driver_for(config.sensor)), "sensor")


def _recording(file: Path, options: "ReadOptions", speed: float | None) -> "Feed":
    from gateway.service.assembly import Feed
    from gateway.sources.replay import paced_replay, replay_lead_s

    speed = 1.0 if speed is None else speed
    if not 0 <= speed < math.inf:
        raise InputError(f"--speed is {speed:g}, but must be a positive number, or 0 for flat out.")
    recording = open_noted(file, options)
    return Feed(paced_replay(recording, speed), "recording", replay_lead_s(recording, speed))
