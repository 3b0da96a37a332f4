"""Each of the doctor's checks finds the fault that it is for."""

import shutil
import sys
from types import SimpleNamespace

import pytest

from gateway.cli.setup import broker, machine, radio
from gateway.config import BrokerSettings, SensorSettings
from gateway.delivery.outbox.clock import Clock, Epoch
from gateway.inference.store import SHIPPED
from tests.support.bluez import Bluez, private_bus
from tests.support.certificates import Authority
from tests.support.mosquitto import HOST, Mosquitto
from tests.support.patches import ADDRESS
from tests.support.sensors import MODELS
from tests.support.sensors.body import Body


def said(findings):
    return "\n".join(f"{finding.verdict} {finding.text}" for finding in findings)


def test_a_32_bit_system(monkeypatch):
    monkeypatch.setattr(sys, "maxsize", 2**31 - 1)
    assert said(machine.check_system()).startswith("FAIL This system is 32-bit")


@pytest.mark.parametrize(
    ("synchronised", "service", "verdict"),
    [(True, True, "ok"), (False, True, "FAIL"), (False, False, "note")],
)
def test_the_clock(synchronised, service, verdict):
    clock = Clock()
    clock.epoch, clock.has_time_service = lambda: Epoch("boot", 0, synchronised), lambda: service
    assert said(machine.check_clock(clock)).startswith(verdict)


def test_a_full_disk_and_a_state_folder_that_is_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=12e6))
    assert "FAIL Only 12" in said(machine.check_disk(tmp_path / "not" / "yet"))
    (tmp_path / "file").touch()
    assert "not a folder" in said(machine.check_disk(tmp_path / "file"))


def test_files_that_others_can_read(tmp_path):
    config = tmp_path / "config.toml"
    config.touch()
    config.chmod(0o644)
    tmp_path.chmod(0o755)
    assert said(machine.check_permissions(config, tmp_path)).count("FAIL") == 2
    config.chmod(0o600)
    assert said(machine.check_permissions(config, tmp_path)).startswith("ok")


def test_a_damaged_model(tmp_path):
    folder = shutil.copytree(SHIPPED / "real-data" / "sv_ridge", tmp_path / "models" / "sv_ridge" / "1")
    (folder / "signals_only.onnx").write_bytes(b"damaged")
    assert said(machine.check_models(tmp_path)).startswith("FAIL")


def test_the_adapter_and_the_sensor():
    def sensor(kind="polar-h10", **settings):
        return said(radio.check_sensor(SensorSettings(ADDRESS, kind, **settings), None))

    with private_bus():
        assert "systemctl restart bluetooth" in said(radio.check_adapter())
        with Bluez(MODELS["polar"].in_range(Body.of_tones(1), rssi=-90)) as bluez:
            assert said(radio.check_adapter()) == "ok hci0 is on."
            assert "signal is weak" in sensor()
            assert ("PEP" in sensor(), "PEP" in sensor(scg_delay_ms=0)) == (True, False)
            assert sensor("patch").startswith("FAIL It is a polar-h10")
            bluez.leave_connected()
            assert "Another program" in sensor()
            assert bluez.states() == {ADDRESS: "connected"}
            bluez.set_power(False)
            assert "rfkill" in said(radio.check_adapter())
    assert "precordia pair" in said(radio.check_sensor(None, None))


def test_the_broker_and_the_dates_of_certificates(tmp_path):
    clinic = Authority(tmp_path, "clinic")
    certificate, key = clinic.issue("broker")
    old_certificate, old_key = clinic.issue("gateway", expired=True)
    old_key.chmod(0o600)
    password_file = tmp_path / "password"
    password_file.touch(0o600)
    files = (f"cafile {clinic.certificate}", f"certfile {certificate}", f"keyfile {key}")
    with Mosquitto(tmp_path, *files, passwords={"p1": "right"}) as server:
        url = f"mqtts://{HOST}:{server.port}"
        settings = BrokerSettings(url, clinic.certificate, "p1", password_file, old_certificate, old_key)
        for password, words in {"right": "lets this gateway in", "wrong": "user name or password"}.items():
            password_file.write_text(password)
            assert words in said(broker.check_broker(settings, None))
        dates = said(broker.check_certificates(settings))
        assert "FAIL broker.cert_file expired on 2020-01-02" in dates
        assert "note The broker's certificate expires on" in dates
        server.stop()
        assert "nothing is listening" in said(broker.check_broker(settings, None))
        assert "could not be checked" in said(broker.check_certificates(settings))
