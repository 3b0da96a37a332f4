"""`scan` and `pair`, as a script and as a person would use them."""

import io
import os
import shlex
import stat
import sys
from pathlib import Path

import pexpect
import pytest

from gateway.config import load_config
from gateway.delivery.mqtt.broker import Broker
from tests.support import gateways
from tests.support.bluez import Bluez, private_bus
from tests.support.certificates import Authority
from tests.support.needs import ROOT
from tests.support.sensors import MODELS
from tests.support.sensors.body import Body

PATCH, POLAR, MOVESENSE, OTHER = (f"C0:FF:EE:00:00:0{digit}" for digit in "1234")
LEAST = ("--patient", "p1", "--broker", "mqtt://127.0.0.1:1")


@pytest.fixture
def bluez():
    body = Body.of_tones(1)
    sensors = (
        MODELS["patch"].in_range(body, PATCH, rssi=-70),
        MODELS["polar"].in_range(body, POLAR, rssi=-40, needs_bond=True),
        MODELS["movesense"].in_range(body, MOVESENSE, name="Movesense \x1b[2J[bold]"),
        MODELS["polar"].in_range(body, OTHER, name="Kitchen scales"),
    )
    with private_bus(), Bluez(*sensors) as stand_in:
        yield stand_in


@pytest.fixture
def config(tmp_path):
    return tmp_path / "etc" / "config.toml"


def precordia(*arguments):
    with gateways.running(*arguments) as command:
        return command.wait(), command.stdout, command.stderr


@pytest.fixture(autouse=True)
def nobody_at_the_keyboard():
    """Under `pytest -s` the commands would inherit the terminal, and ask."""
    kept = os.dup(0)
    with Path(os.devnull).open() as nothing:
        os.dup2(nothing.fileno(), 0)
    yield
    os.dup2(kept, 0)
    os.close(kept)


def test_scan_lists_our_sensors_nearest_first_with_their_names_made_harmless(bluez, tmp_path):
    (tmp_path / "c.toml").write_text(f"[sensor]\naddress = '{PATCH.lower()}'")
    status, output, _ = precordia("scan", "--seconds", 1, "--config", tmp_path / "c.toml")
    assert status == 0
    assert [line.split(None, 4) for line in output.splitlines()] == [
        [POLAR, "polar-h10", "-40", "dBm", "Polar H10 0A1B2C3D"],
        [MOVESENSE, "movesense", "-60", "dBm", "Movesense ?[2J[bold]"],
        [PATCH, "patch", "-70", "dBm", "(this gateway)"],
    ]
    assert "Connect" not in dict(bluez.calls())


@pytest.mark.slow
def test_scan_says_what_to_do_without_a_sensor_or_without_bluetooth():
    with private_bus():
        with Bluez():
            status, _, errors = precordia("scan", "--seconds", 0.1)
        assert (status, "Put it on" in errors) == (1, True)
        status, _, errors = precordia("scan")
        assert (status, "precordia doctor" in errors) == (1, True)


def test_a_script_pairs_and_a_lost_bond_is_made_anew(bluez, config):
    assert precordia("pair", "--config", config, "--address", POLAR.lower(), *LEAST, "--age", 71)[0] == 0
    written, text = load_config(config), config.read_text()
    assert (written.sensor.address, written.sensor.kind, written.patient.age_years) == (
        POLAR,
        "polar-h10",
        71,
    )
    assert stat.S_IMODE(config.stat().st_mode) == 0o600
    assert (bluez.bonded(), bluez.states()[POLAR]) == ([POLAR], "idle")

    bluez.lose_keys()
    assert precordia("pair", "--config", config, "--forget")[0] == 0
    assert (bluez.bonded(), config.read_text()) == ([POLAR], text)


@pytest.mark.slow
@pytest.mark.parametrize(("patient", "agreed"), [("p1", True), ("p2", False)])
def test_consent_does_not_pass_to_another_patient(bluez, config, patient, agreed):
    config.parent.mkdir()
    config.write_text('[patient]\nid = "p1"\n[broker]\nurl = "mqtt://127.0.0.1:1"\n[clinic]\nstrips = true\n')
    assert precordia("pair", "--config", config, "--address", POLAR, "--patient", patient)[0] == 0
    assert load_config(config).clinic.strips is agreed


@pytest.mark.slow
def test_a_refused_bond_has_its_own_message_and_writes_nothing(bluez, config):
    bluez.break_method("Pair", ("AuthenticationRejected", "Authentication Rejected"))
    arguments = ("pair", "--config", config, "--address", MOVESENSE, *LEAST)
    status, _, errors = precordia(*arguments)
    assert (status, config.exists()) == (1, False)
    assert "would not bond: Authentication Rejected" in errors
    assert precordia(*arguments, "--no-bond")[0] == 0
    assert load_config(config).sensor.kind == "movesense"


@pytest.mark.slow
def test_pairing_again_leaves_a_live_connection_alone(bluez, config):
    bluez.leave_connected()
    assert precordia("pair", "--config", config, "--address", PATCH, *LEAST, "--seconds", 0.1)[0] == 0
    assert bluez.states()[PATCH] == "connected"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "Give --address, --patient, --broker"),
        (("--address", "strap", *LEAST), "must look like"),
        (("--address", POLAR, *LEAST, "--height", 1.7), "height_cm is 1.7"),
        (("--address", POLAR, *LEAST, "--ca-file", "absent.crt"), "absent.crt': No such file"),
    ],
)
def test_bad_flags_are_named_before_the_radio_is_used(config, arguments, words):
    status, _, errors = gateways.precordia("pair", "--config", config, *arguments)
    assert (status, config.exists()) == (2, False)
    assert words in errors


def test_a_person_is_asked_until_each_answer_will_do(bluez, config, tmp_path):
    ca_file, password = Authority(tmp_path, "clinic").certificate, ' sé"cret\\ '
    command = ["-m", "gateway", "pair", "--config", str(config), "--seconds", "1"]
    screen = io.StringIO()
    with pexpect.spawn(sys.executable, command, cwd=ROOT, encoding="utf-8", timeout=120) as terminal:
        terminal.logfile_read = screen
        for question, *answers in [
            ("type its number: ", "9", "1"),
            ("their name): ", "Jane Doe", "p-017"),
            ("Age in years (Enter to skip): ", ""),
            ("Height in cm (Enter to skip): ", "1.68", "tall", "168"),
            ("Weight in kg (Enter to skip): ", "74,5"),
            ("example.org: ", "mqtt://broker.example.org", "broker.example.org"),
            ("certificate (Enter to skip): ", "absent.crt", __file__, str(ca_file)),
            ("broker (Enter to skip): ", 'a"b\\c # d'),
            ("for none): ", password),
        ]:
            for answer in answers:
                terminal.expect_exact(question)
                if answer == "9":
                    bluez.forget_devices()
                terminal.sendline(answer)
        terminal.expect(pexpect.EOF)

    assert terminal.exitstatus == 0
    written = load_config(config)
    assert (written.sensor.address, bluez.bonded()) == (POLAR, [POLAR])
    assert (written.patient.id, written.patient.height_cm, written.patient.weight_kg) == ("p-017", 168, 74.5)
    broker = Broker.from_settings(written.broker)
    assert (str(broker.endpoint), broker.username, broker.password) == (
        "broker.example.org:8883",
        'a"b\\c # d',
        password,
    )
    assert "cret" not in screen.getvalue() + config.read_text()


@pytest.mark.slow
def test_a_person_hears_of_a_bad_flag_before_any_question(config):
    command = ["-m", "gateway", "pair", "--config", str(config), "--weight", "74000"]
    screen, status = pexpect.run(shlex.join([sys.executable, *command]), 120, withexitstatus=True, cwd=ROOT)
    assert (status, b"weight_kg is 74000" in screen, b"Looking" in screen) == (2, True, False)
