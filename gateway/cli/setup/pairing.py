"""From a sensor in range to a configuration that names it."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass

import typer

from gateway.cli.setup import questions, sensors
from gateway.cli.setup.draft import Draft
from gateway.config import Config, SensorSettings
from gateway.errors import InputError
from gateway.sources.ble.driver import SensorError

_REQUIRED_FLAGS = {"sensor.address": "--address", "patient.id": "--patient", "broker.url": "--broker"}
# For settings that are yet to be asked for, so that a bad flag is named before anyone has typed.
_STAND_INS = {"sensor.address": "00:00:00:00:00:00", "patient.id": "unknown", "broker.url": "mqtts://unknown"}
# What was known of one patient or sensor is not true of the next.
_GOES_WITH = {
    "patient.id": ("patient.age_years", "patient.height_cm", "patient.weight_kg", "clinic.strips"),
    "sensor.kind": ("sensor.scg_delay_ms", "sensor.axes"),
}


@dataclass(frozen=True)
class Wishes:
    """`settings` are those given as flags, by their dotted names. `ask` says that a person is there."""

    settings: Mapping[str, str | float | bool]
    scan_s: float
    forget: bool
    bond: bool
    ask: bool


def pair_sensor(draft: Draft, wishes: Wishes) -> Config:
    """The file is written last, so it stays as it was if anything fails."""
    for name, value in wishes.settings.items():
        _replace(draft, name, value)
    if address := draft.get("sensor.address"):
        address = SensorSettings(str(address)).address
    if wishes.ask:
        user = {"broker.username": "unknown"} if draft.get("broker.password_file") else {}
        draft.check(assuming=_STAND_INS | user)
    else:
        _check_complete(draft)
    # One event loop for every call, since bleak keeps a D-Bus connection for each loop.
    with asyncio.Runner() as runner:
        if wishes.forget and address:
            runner.run(sensors.forget(address))
        choose = wishes.ask and "sensor.address" not in wishes.settings
        nearby = runner.run(_look(wishes.scan_s, None if choose else address))
        sensor = questions.choose_sensor(nearby) if choose else nearby[0]
        if wishes.forget and not (address and address.upper() == sensor.address):
            runner.run(sensors.forget(sensor.address))
        if wishes.bond:
            typer.echo("Bonding...", err=True)
            if choose:
                # BlueZ drops what it has not seen for 30 s, and a person may have taken longer.
                runner.run(_look(wishes.scan_s, sensor.address, quietly=True))
            runner.run(sensors.bond(sensor.address))
    draft.set("sensor.address", sensor.address)
    _replace(draft, "sensor.kind", sensor.kind)
    if wishes.ask:
        questions.ask_about_patient(draft)
        questions.ask_about_broker(draft)
    return draft.save()


async def _look(seconds: float, address: str | None, *, quietly: bool = False) -> list[sensors.Nearby]:
    if not quietly:
        typer.echo(f"Looking for {address or 'sensors'}...", err=True)
    if nearby := await sensors.find_nearby(seconds, address):
        return nearby
    where = f" at {address}" if address else ""
    raise SensorError(f"No patch, Polar H10 or Movesense was found{where}. {sensors.WAKE_IT}")


def _replace(draft: Draft, name: str, value: str | float | bool) -> None:
    if draft.get(name) not in (None, value):
        draft.remove(*_GOES_WITH.get(name, ()))
    draft.set(name, value)


def _check_complete(draft: Draft) -> None:
    if missing := [flag for name, flag in _REQUIRED_FLAGS.items() if draft.get(name) is None]:
        raise InputError(f"Give {', '.join(missing)}, or run this in a terminal to be asked.")
    draft.check()
