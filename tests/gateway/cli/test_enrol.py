"""`precordia enrol`, against a real broker over TLS."""

import io
import json
import stat
import sys

import pexpect
import pytest

from gateway.config import load_config
from gateway.config.clinic_key import load_clinic_key
from gateway.delivery.mqtt.broker import Broker
from gateway.messages.signing import format_key
from tests.support.bluez import Bluez, private_bus
from tests.support.gateways import precordia
from tests.support.needs import ROOT
from tests.support.release import release
from tests.support.sensors import MODELS
from tests.support.sensors.body import Body
from tests.support.site import Site, set_up

__all__ = ["release"]

KEY = format_key(bytes(range(32)))
POLAR = "C0:FF:EE:00:00:02"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(set_up(tmp_path_factory.mktemp("site"), ("gateway", "p1"))) as site:
        yield site


@pytest.fixture
def fields(site):
    login = site.root.path / "p1"
    return {
        "precordia_enrolment": 1,
        "patient": "p1",
        "broker_url": site.url,
        "password": (login / "password").read_text().strip(),
        "ca_certificate": (login / "ca.crt").read_text(),
        "clinic_key": KEY,
    }


@pytest.fixture(autouse=True)
def config(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "home/etc"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "home/state"))
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    return tmp_path / "home/etc/precordia/config.toml"


@pytest.fixture
def enrol(tmp_path):
    def give(content, encoding="utf-8"):
        file = tmp_path / "p1.precordia"
        file.write_text(content if isinstance(content, str) else json.dumps(content, indent=2), encoding)
        return precordia("enrol", file)

    return give


def stored(tmp_path):
    return {file: file.read_bytes() for file in tmp_path.glob("home/**/*") if file.is_file()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_gives_all_but_the_sensor(enrol, fields, config, tmp_path, encoding):
    status, output, errors = enrol(fields | {"of_a_later_version": 1}, encoding)

    assert (status, "precordia pair" in errors, "cannot be reached" in errors) == (0, True, False)
    written = load_config(config)
    broker = Broker.from_settings(written.broker)
    assert (written.patient.id, broker.username, broker.password) == ("p1", "p1", fields["password"])
    assert (load_clinic_key(written.state_dir), written.clinic.strips) == (KEY, False)
    assert {stat.S_IMODE(file.stat().st_mode) for file in stored(tmp_path)} == {0o600}
    assert fields["password"] not in output + errors + config.read_text()


@pytest.mark.slow
def test_the_release_reads_the_configuration(enrol, fields, config, release):
    enrol(fields)

    code = (
        "import sys, pathlib, gateway.config as c; print(c.load_config(pathlib.Path(sys.argv[1])).patient.id)"
    )
    assert release.python(code, config) == "p1\n"


def test_a_new_file_keeps_the_homes_own_settings_and_drops_its_old_login(enrol, fields, config):
    config.parent.mkdir(parents=True)
    config.write_text(
        f'# Ours\n[patient]\nid = "p1"\nage_years = 71\n[sensor]\naddress = "{POLAR}"\nkind = "polar-h10"\n'
        '[broker]\nurl = "mqtts://old.example.org"\ncert_file = "a.crt"\nkey_file = "a.key"\n'
    )

    assert enrol(fields)[0] == 0

    written = load_config(config)
    assert (written.patient.age_years, written.sensor.address, written.broker.cert_file) == (71, POLAR, None)
    assert config.read_text().count("# Ours") == 1


def test_a_home_that_is_offline_is_enrolled_and_told(enrol, fields, config, site):
    site.stop()
    try:
        status, _, errors = enrol(fields)
    finally:
        site.start()

    assert (status, "cannot be reached now" in errors, config.exists()) == (0, True, True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"password": "of an earlier file"}, "revoked or replaced"),
        ({"patient": "p2"}, "This is the gateway of p1"),
        ({"precordia_enrolment": 2, "password": {}}, "newer dashboard"),
        ({"patient": "../p1"}, "is damaged"),
        ({"broker_url": "mqtt://broker.example.org", "ca_certificate": None}, "Plain text"),
        ({"password": "two\nlines"}, "is damaged"),
        ({"password": None}, "is damaged"),
        ({"ca_certificate": "é"}, "certificate cannot be read"),
        ({"ca_certificate": "none"}, "certificate cannot be read"),
        ({"clinic_key": KEY[:-1]}, "is damaged"),
        ('{"precordia_enrolment": 1, "pat', "not the whole of one"),
        ("<!doctype html>", "not an enrolment file"),
        ("[" * 100_000, "not an enrolment file"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_a_file_that_will_not_do_leaves_a_working_home_as_it_is(enrol, fields, tmp_path, change, words):
    enrol(fields)
    before = stored(tmp_path)

    status, _, errors = enrol(change if isinstance(change, str) else fields | change)

    assert (status, stored(tmp_path)) == (2, before)
    assert words in errors
    assert fields["password"] not in errors


@pytest.mark.slow
def test_a_person_only_picks_the_sensor(fields, config, tmp_path):
    (file := tmp_path / "p1.precordia").write_text(json.dumps(fields))
    command = ["-m", "gateway", "enrol", str(file), "--seconds", "1"]
    with (
        private_bus(),
        Bluez(MODELS["polar"].in_range(Body.of_tones(1), POLAR, needs_bond=True)) as bluez,
        pexpect.spawn(sys.executable, command, cwd=ROOT, encoding="utf-8", timeout=120) as terminal,
    ):
        terminal.expect_exact("type its number: ")
        terminal.sendline("1")
        terminal.expect(pexpect.EOF)
        assert (terminal.wait(), bluez.bonded()) == (0, [POLAR])

    assert load_config(config).sensor.address == POLAR
