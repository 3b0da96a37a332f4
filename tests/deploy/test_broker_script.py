"""`broker.sh`: moving a released site over, keeping the accounts safe, and refusing slips."""

import json
import resource
import shutil

import pytest

from tests.support.broker_sites import (
    STORED,
    clinic,
    dashboard,
    enrolled,
    enrolled_by_the_release,
    numbers_until,
    receive,
    released_root,
    released_script,
    root,
    send,
)
from tests.support.gateways import running
from tests.support.mosquitto import HOST
from tests.support.needs import program
from tests.support.signals import simulate
from tests.support.site import BROKER_SH as SCRIPT
from tests.support.site import Site

__all__ = ["clinic", "enrolled", "enrolled_by_the_release", "released_root", "released_script", "root"]


@pytest.mark.parametrize("command", [("init", HOST), ("gateway", "p3", "p3")], ids=lambda each: each[0])
def test_a_released_site_moves_over_with_its_passwords_sessions_and_settings(
    released_root, released_script, command
):
    configuration = released_root.path / "etc/mosquitto/conf.d/precordia.conf"
    configuration.write_text(configuration.read_text().replace("200000", "300000"))
    with Site(released_root) as clinic:
        with dashboard(clinic, "dashboard"):
            send(clinic.connect("p1"), [0])

        assert "have moved" in clinic.broker_sh(*command).stderr

        clinic.reload()
        gateway = clinic.connect("p1")
        send(gateway, [1])
        with dashboard(clinic, "dashboard") as link:
            assert numbers_until(link, 1) == [0, 1]
        assert gateway.publish("precordia/p1/days")
        writers = [
            clinic.connect(name).publish("precordia/p1/down/receipts") for name in ("dashboard", "ward")
        ]
        assert writers == [True, False]
    assert "max_queued_messages 300000" in configuration.read_text()
    assert not list(released_root.path.glob("etc/mosquitto/precordia/passwords"))
    assert "newer format" in released_root.run(released_script, "revoke", "p1", status=2).stderr


def test_a_released_dashboard_of_another_name_is_given_the_way_down_by_one_command(released_root):
    before = released_root.files(*STORED)
    assert "clinician ward" in released_root.run(SCRIPT, "list").stdout
    assert "not a clinician's" in released_root.run(SCRIPT, "dashboard", "p1", status=2).stderr
    assert released_root.files(*STORED) == before

    with Site(released_root) as clinic:
        clinic.broker_sh("dashboard", "ward")

        assert clinic.connect("ward").publish("precordia/p1/down/receipts")
        assert "dashboard ward" in clinic.broker_sh("list").stdout


def test_a_move_that_mosquitto_does_not_take_is_undone(released_root):
    before = released_root.files(*STORED)
    released_root.set_tool(
        "bin/systemctl", '! test -e "$PRECORDIA_ROOT"/etc/mosquitto/conf.d/*-accounts.conf'
    )

    assert "stay where they were" in released_root.run(SCRIPT, "revoke", "p1", status=2).stderr

    assert {file: released_root.files(*STORED)[file] for file in before} == before
    with Site(released_root) as clinic:
        assert clinic.connect("p1").publish("precordia/p1/status")


@pytest.mark.parametrize(
    ("file", "line", "words"),
    [
        ("etc/precordia-ca/accounts", "p3 gateway $7$101$cut", "is damaged"),
        ("etc/mosquitto/mosquitto.conf", "per_listener_settings true", "per_listener_settings"),
    ],
)
def test_a_released_site_that_cannot_move_is_left_alone(released_root, file, line, words):
    with (released_root.path / file).open("a") as text:
        print(line, file=text)
    before = released_root.files(*STORED)

    assert words in released_root.run(SCRIPT, "revoke", "p1", status=2).stderr
    assert released_root.files(*STORED) == before


def test_the_backup_of_one_folder_brings_every_account_back(root):
    shutil.rmtree(root.path / "etc/mosquitto")
    (root.path / "etc/mosquitto/conf.d").mkdir(parents=True)
    (root.path / "etc/precordia-ca/admin-password").unlink()

    assert "broker.sh init" in root.run(SCRIPT, "revoke", "p2", status=2).stderr
    root.run(SCRIPT, "init", HOST)

    with Site(root) as clinic:
        clinic.broker_sh("revoke", "p2")
        assert [clinic.connect(name).admitted for name in ("p1", "p2", "nurse")] == [True, False, True]


def test_a_change_that_is_acknowledged_but_not_saved_is_not_called_done(root):
    root.set_tool("bin/mosquitto_pub", "")

    said = root.run(SCRIPT, "revoke", "p1", status=2, PATH=f"{root.path}/usr/bin:/usr/bin:/bin").stderr

    assert "has not saved" in said


def test_a_broker_that_dies_while_saving_loses_no_account(clinic):
    resource.prlimit(clinic.pid, resource.RLIMIT_FSIZE, (4096, 4096))

    clinic.enrol("gateway", "p3")

    assert clinic.root.calls("systemctl")[-1] == "try-restart mosquitto"
    assert all(clinic.connect(name).admitted for name in ("p1", "p2", "p3", "ward"))


def test_renewing_the_certificate_keeps_the_ca_and_the_accounts(root):
    certificate = root.path / "etc/mosquitto/precordia/server.crt"
    before = certificate.read_text()

    root.run(SCRIPT, "init", HOST)

    assert certificate.read_text() != before
    with Site(root) as clinic:
        assert clinic.connect("p1").publish("precordia/p1/status")


@pytest.mark.slow
def test_the_real_gateway_reaches_the_real_dashboard_as_its_own_patient_alone(clinic, tmp_path):
    ecg = "\n".join(f"{value:.3f}" for value in simulate(ecg_rate_hz=250)[0].ecg_mv)
    (tmp_path / "rest.csv").write_text(f"ECG (mV)\n{ecg}\n")
    config = clinic.root.path / "p1/config.toml"
    config.write_text(
        f'version = 1\n[patient]\nid = "p1"\n[broker]\nurl = "{clinic.url}"\n'
        'ca_file = "ca.crt"\nusername = "p1"\npassword_file = "password"\n'
    )
    replay = ("run", "--config", config, "--replay", tmp_path / "rest.csv", "--rate", 250, "--speed", 0)

    with dashboard(clinic) as link:
        with running(*replay, "--state", tmp_path / "wrong", "--patient", "p2") as gateway:
            assert gateway.wait() == 2
            assert "precordia/p2/" in gateway.stderr
        with running(*replay, "--state", tmp_path / "right") as gateway:
            assert gateway.wait() == 0
        deliveries = receive(link, 3)

    assert {each.topic for each in deliveries} == {"precordia/p1/estimates", "precordia/p1/days"}
    assert json.loads(deliveries[0].payload)["estimates"]["heart_rate"]["value"] > 0


@pytest.mark.parametrize(
    "name", ["", "#", "+", "a/b", "a b", "a:b", "%u", "-D", "..", "é", "p3\ntopic read #", "$(id)", "a" * 65]
)
def test_a_name_that_would_mean_something_is_refused(root, name):
    before = root.files(*STORED)

    assert "cannot be a name" in root.run(SCRIPT, "gateway", name, "new", status=2).stderr
    assert root.files(*STORED) == before


@pytest.mark.parametrize("host", ["", "a,DNS:b", "a/CN=b", "*.org", "host:8883", "1.2.3.999", "a\nb"])
def test_a_host_that_is_not_one_is_refused(root, host):
    before = root.files(*STORED)

    assert "is not a host name" in root.run(SCRIPT, "init", host, HOST, status=2).stderr
    assert root.files(*STORED) == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("clinician", "p1", "new"), "already enrolled"),
        (("gateway", "p3", "p1"), "does not exist yet"),
        (("revoke", "p."), "not enrolled"),
        (("password", "p3", "new"), "not enrolled"),
        (("revoke", "@broker.sh"), "cannot be a name"),
        (("gateway", "p3"), "usage"),
    ],
)
def test_a_slip_changes_nothing(root, arguments, words):
    before = root.files(*STORED, "p1")

    assert words in root.run(SCRIPT, *arguments, status=2).stderr
    assert root.files(*STORED, "p1") == before


def test_accounts_of_a_newer_format_are_left_alone(root):
    accounts = root.path / "etc/precordia-ca/accounts"
    accounts.write_text(accounts.read_text().replace("format 2", "format 3"))
    before = root.files(*STORED)

    assert "newer format" in root.run(SCRIPT, "revoke", "p1", status=2).stderr
    assert root.files(*STORED) == before


def test_names_that_look_like_numbers_stay_text(root):
    for name in ("017", "17"):
        root.run(SCRIPT, "gateway", name, name)
    root.run(SCRIPT, "revoke", "17")

    assert root.run(SCRIPT, "list").stdout.splitlines()[:2] == ["gateway 017", "clinician nurse"]


def test_enrolments_at_the_same_time_are_all_kept(root):
    root.run("bash", "-c", 'for n in a b c d; do "$0" gateway $n $n & done; wait', SCRIPT)

    assert len(root.run(SCRIPT, "list").stdout.splitlines()) == 9


def test_a_password_is_in_one_closed_file_and_on_no_command_line(root):
    for tool in ("openssl", "mosquitto_pub", "jq", "tee", "cat", "timeout"):
        root.set_tool(f"bin/{tool}", f'exec {program(tool)} "$@"')

    result = root.run(SCRIPT, "gateway", "p3", "p3", PATH=f"{root.path}/usr/bin:/usr/bin:/bin")

    password, files = (root.path / "p3/password").read_bytes().strip(), root.files(".")
    assert root.calls("mosquitto_pub")
    assert (root.path / "etc/precordia-ca/admin-password").read_bytes().strip() not in files[
        root.path / "calls"
    ][0]
    assert password.decode() not in result.stdout + result.stderr
    assert [file for file in files if password in files[file][0]] == [root.path / "p3/password"]
    open_to_all = {file.name for file, (_, mode) in root.files(*STORED, "p3").items() if mode & 0o077}
    assert open_to_all == {"precordia.conf", "precordia-accounts.conf"}
