"""Checks of the adapter and the sensor. They connect to nothing, and never scan beside a running gateway."""

import asyncio
from collections.abc import Iterator

from gateway.cli.setup.finding import Finding
from gateway.cli.setup.sensors import WAKE_IT, find_nearby
from gateway.config import SensorSettings
from gateway.service.watch import Glance
from gateway.sources.ble import bluez
from gateway.sources.ble.driver import SensorError
from gateway.sources.ble.radio import Patience, call

_LOW_BATTERY_PCT = 15
# Receivers give up at about -95 dBm, and a body in the way costs 10 dB or more.
_WEAK_DBM = -85
_SWITCH_ON = "Run `sudo rfkill unblock bluetooth`, then `bluetoothctl power on`."


def check_adapter() -> Iterator[Finding]:
    try:
        adapters = asyncio.run(call("be reached", bluez.list_adapters(), Patience().call_s))
    except SensorError as error:
        remedy = "Run `sudo systemctl restart bluetooth`, and check that this user is in the group bluetooth."
        yield Finding("FAIL", f"{str(error).partition(' If this goes on')[0]} {remedy}")
        return
    if powered := [adapter.name for adapter in adapters if adapter.powered]:
        yield Finding("ok", f"{' and '.join(sorted(powered))} {'are' if powered[1:] else 'is'} on.")
        for adapter in adapters:
            if adapter.is_usb and not adapter.powered:
                yield Finding("note", f"The USB adapter {adapter.name} is off. {_SWITCH_ON}")
    elif adapters:
        yield Finding("FAIL", f"It is off. {_SWITCH_ON}")
    else:
        remedy = "Plug one in, or on a Pi remove disable-bt from /boot/firmware/config.txt."
        yield Finding("FAIL", f"There is no Bluetooth Low Energy adapter. {remedy}")


def check_sensor(settings: SensorSettings | None, glance: Glance | None) -> Iterator[Finding]:
    if settings is None:
        yield Finding("FAIL", "None is paired. Run `precordia pair`.")
        return
    yield _as_the_gateway_sees_it(glance) if glance else asyncio.run(_look_for(settings))
    if settings.kind != "patch" and settings.scg_delay_ms is None:
        yield Finding(
            "note",
            "Its delay between ECG and accelerometer is unknown, so trust changes in PEP and not its value. "
            "If you have measured the delay, set sensor.scg_delay_ms.",
        )
    if settings.kind != "patch" and settings.axes is None:
        yield Finding(
            "note",
            "Its axes are unknown, and posture, pressures, oxygen uptake and the forest's stroke volume are "
            "withheld without them. Find them with `precordia watch`, and set sensor.axes.",
        )


def _as_the_gateway_sees_it(glance: Glance) -> Finding:
    sensor = glance.status.sensor
    texts = [problem.text for problem in glance.status.problems if problem.code == "sensor"]
    if sensor is None or sensor.state != "streaming":
        return Finding("FAIL", texts[0] if texts else f"The gateway is still looking for it. {WAKE_IT}")
    if sensor.lead_off:
        return Finding("FAIL", texts[0] if texts else "An electrode is off. Press it back on, or replace it.")
    if sensor.battery_pct is not None and sensor.battery_pct <= _LOW_BATTERY_PCT:
        return Finding(
            "note", f"Streaming, but its battery is at {sensor.battery_pct} %. Charge or change it."
        )
    return Finding("ok", "Streaming to the gateway.")


async def _look_for(settings: SensorSettings) -> Finding:
    patience = Patience()
    known = await call("look the sensor up", bluez.look_up(settings.address), patience.call_s)
    if known and known.connected:
        return Finding("note", "Another program is connected to it. Stop that before starting this gateway.")
    nearby = await find_nearby(patience.scan_s, settings.address)
    if not nearby:
        return Finding("FAIL", f"{settings.address} was not found. {WAKE_IT}")
    sensor = nearby[0]
    if sensor.kind != settings.kind:
        return Finding(
            "FAIL", f"It is a {sensor.kind}, but sensor.kind is {settings.kind}. Run `precordia pair`."
        )
    if sensor.signal_dbm is not None and sensor.signal_dbm < _WEAK_DBM:
        return Finding("note", f"Its signal is weak, at {sensor.signal_dbm} dBm. Move the gateway nearer.")
    bond = "bonded" if known and known.bonded else "not bonded"
    return Finding("ok", f"The {sensor.kind} at {sensor.address} is in range, and {bond}.")
