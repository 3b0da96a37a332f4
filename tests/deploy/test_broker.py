"""deploy/mosquitto, as it is shipped, with a real Mosquitto on loopback."""

import json
import re
import resource
import shutil
import subprocess
from contextlib import closing

import pytest

from dashboard.intake.broker import BrokerOptions, resolve
from dashboard.intake.link import Link
from tests.support.gateways import running
from tests.support.mosquitto import HOST, wait_until
from tests.support.needs import ROOT, program
from tests.support.release import released_text
from tests.support.scratch_root import ScratchRoot
from tests.support.signals import simulate
from tests.support.site import BROKER_SH as SCRIPT
from tests.support.site import Site, set_up

STORED = ("etc/precordia-ca", "etc/mosquitto")
LIVE = "etc/mosquitto/precordia/accounts/dynamic-security.json"
CONTROL = "$CONTROL/dynamic-security/v1"
GATEWAYS = (("gateway", "p1"), ("gateway", "p2"))


@pytest.fixture(scope="module")
def enrolled(tmp_path_factory):
    others = (("dashboard", "ward"), ("dashboard", "ward2"), ("clinician", "nurse"))
    return set_up(tmp_path_factory.mktemp("clinic"), *GATEWAYS, *others).path


@pytest.fixture(scope="module")
def released_script(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    for name in ("broker.sh", "precordia.conf"):
        (folder / name).write_text(released_text(f"deploy/mosquitto/{name}"))
    (folder / "broker.sh").chmod(0o755)
    return folder / "broker.sh"


@pytest.fixture(scope="module")
def enrolled_by_the_release(tmp_path_factory, released_script):
    others = (("clinician", "dashboard"), ("clinician", "ward"))
    return set_up(tmp_path_factory.mktemp("clinic"), *GATEWAYS, *others, script=released_script).path


@pytest.fixture
def released_root(enrolled_by_the_release, tmp_path):
    return ScratchRoot(shutil.copytree(enrolled_by_the_release, tmp_path / "root"))


@pytest.fixture
def root(enrolled, tmp_path):
    return ScratchRoot(shutil.copytree(enrolled, tmp_path / "root"))


@pytest.fixture
def clinic(root):
    with Site(root) as clinic:
        yield clinic


def documented(page, word):
    """The example that has this word in it."""
    examples = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    (found,) = (example for example in examples if word in example)
    return found


def dashboard(clinic, name="ward", folder=None):
    folder = clinic.root.path / (folder or name)
    options = BrokerOptions(clinic.url, None, None, name, folder / "password", folder / "ca.crt")
    link = Link(resolve(options), mqtt5=True)
    link.open()
    return closing(link)


def instance(clinic, name):
    login = (name, clinic.root.path / name / "password", clinic.root.path / name / "ca.crt")
    link = Link(resolve(BrokerOptions(clinic.url, name, "group", *login)), mqtt5=True)
    link.open()
    return closing(link)


def send(gateway, numbers):
    assert all(gateway.publish("precordia/p1/estimates", str(number)) for number in numbers)


def numbers_until(link, last):
    """Mosquitto keeps the order, so whatever has not come by then is lost."""
    numbers = []
    while last not in numbers:
        numbers += [int(each.payload) for each in receive(link, 1)]
    return numbers


def receive(link, count):
    deliveries = []

    def enough():
        link.acknowledge(batch := link.receive())
        deliveries.extend(packet.delivery for packet in batch if not packet.delivery.topic.endswith("status"))
        return len(deliveries) >= count

    wait_until(enough)
    return deliveries


def test_a_gateway_writes_its_own_topics_and_no_others(clinic):
    gateway = clinic.connect("p1")
    own = [f"precordia/p1/{kind}" for kind in ("estimates", "status", "alerts", "days", "up/replies")]
    others = [topic.replace("p1", name) for topic in own for name in ("p2", "p10", "ward")]
    others += ["precordia/p1/down/receipts", "precordia/p2/down/receipts", "precordia/p1/more", "elsewhere"]

    assert not any(gateway.publish(topic) for topic in others)
    assert all(gateway.publish(topic) for topic in own)


def test_a_last_will_is_held_to_the_same_topics(clinic):
    ward = clinic.connect("ward")
    ward.subscribe("precordia/+/status")

    # Each connection replaces the one before, which sets off that one's will.
    for topic in ("precordia/p2/status", "precordia/p1/status", None):
        clinic.connect("p1", will_topic=topic)

    assert ward.next() == ("precordia/p1/status", "gone")


def test_a_gateway_reads_its_own_way_down_and_nothing_else(clinic):
    curious, other, ward = clinic.connect("p1"), clinic.connect("p2"), clinic.connect("ward")
    other.publish("precordia/p2/status", "kept", retain=True)
    wide = (
        "#",
        "$SYS/#",
        "precordia/p1/#",
        "precordia/+/down/#",
        "precordia/p2/down/#",
        "precordia/p2/status",
    )

    granted = curious.subscribe(*wide, "$share/own/precordia/+/estimates", "precordia/p1/down/#")
    other.publish("precordia/p2/estimates", "private")
    for name in ("p2", "p10", "p1"):
        assert ward.publish(f"precordia/{name}/down/receipts", name)

    assert granted == ["precordia/p1/down/#"]
    assert curious.next() == ("precordia/p1/down/receipts", "p1")


def test_a_clinician_reads_what_is_published_and_writes_nothing(clinic):
    nurse, ward, gateway = clinic.connect("nurse"), clinic.connect("ward"), clinic.connect("p1")
    nurse.subscribe("#")
    kinds = ("estimates", "status", "alerts", "days")

    ward.publish("precordia/p1/down/receipts")
    for kind in ("up/replies", *kinds):
        gateway.publish(f"precordia/p1/{kind}")

    assert [nurse.next()[0] for _ in kinds] == [f"precordia/p1/{kind}" for kind in kinds]
    topics = ("precordia/p1/status", "precordia/nurse/status", "precordia/p1/down/receipts")
    assert not any(nurse.publish(topic) for topic in topics)


def test_a_dashboard_reads_the_way_up_and_writes_only_down(clinic):
    ward, gateway = clinic.connect("ward"), clinic.connect("p1")
    ward.subscribe("precordia/#")

    assert not any(ward.publish(f"precordia/p1/{kind}") for kind in ("status", "alerts", "up/replies"))
    assert ward.publish("precordia/p1/down/receipts")
    gateway.publish("precordia/p1/up/replies")

    assert ward.next()[0] == "precordia/p1/up/replies"


def test_only_an_administrator_keeps_accounts_and_broker_sh_sees_those_made_as_documented(clinic):
    commands = documented("deployment.md", "createRole")
    clinic.enrol("admin", "keeper")
    keeper = clinic.connect("keeper")
    keeper.subscribe(f"{CONTROL}/response")

    assert not any(clinic.connect(name).publish(CONTROL, commands) for name in ("p1", "ward", "nurse"))
    assert not keeper.subscribe("precordia/#")
    assert keeper.publish(CONTROL, commands)
    assert "error" not in keeper.next()[1]

    assert clinic.connect("p-017", password="SECRET").publish("precordia/p-017/days")
    assert "gateway p-017" in clinic.broker_sh("list").stdout
    assert not keeper.dropped
    roles = {each["rolename"]: each for each in json.loads((clinic.root.path / LIVE).read_text())["roles"]}
    assert json.dumps(roles["gateway:p-017"]).replace("p-017", "p1") == json.dumps(roles["gateway:p1"])


def test_clinicians_can_share_a_subscription(clinic):
    gateway, wards = clinic.connect("p1"), [clinic.connect("ward"), clinic.connect("ward2")]
    for ward in wards:
        ward.subscribe("$share/clinic/precordia/+/estimates")

    for text in "ab":
        gateway.publish("precordia/p1/estimates", text)

    assert sorted(ward.next()[1] for ward in wards) == ["a", "b"]


def test_an_instance_that_is_revoked_is_dealt_no_more_windows(clinic):
    with instance(clinic, "ward") as staying:
        with instance(clinic, "ward2"):
            gateway = clinic.connect("p1")
        clinic.broker_sh("revoke", "ward2")
        send(gateway, range(4))

        assert [int(each.payload) for each in receive(staying, 4)] == [0, 1, 2, 3]
    assert not clinic.connect("ward2").admitted


def test_a_certificate_made_as_documented_has_its_accounts_topics_until_that_is_revoked(root):
    commands = documented("deployment.md", "openssl req").replace(" /etc/", f" {root.path}/etc/")
    for name in ("p1", "p2"):
        subprocess.run(["bash", "-ec", commands.replace("p-017", name)], cwd=root.path / name, check=True)
    root.run(SCRIPT, "revoke", "p2")

    with Site(root, listener=documented("deployment.md", "require_certificate")) as clinic:
        gateway = clinic.connect(None, certified=root.path / "p1")
        revoked = clinic.connect(None, "p1", certified=root.path / "p2")

        assert revoked.admitted
        assert [gateway.publish(f"precordia/{name}/status") for name in ("p1", "p2")] == [True, False]
        assert not any(revoked.publish(f"precordia/{name}/status") for name in ("p1", "p2"))


def test_a_dashboard_on_a_certificate_loses_nothing_to_a_reload(root):
    commands = documented("deployment.md", "openssl req").replace(" /etc/", f" {root.path}/etc/")
    for name in ("p1", "ward"):
        subprocess.run(["bash", "-ec", commands.replace("p-017", name)], cwd=root.path / name, check=True)

    with Site(root, listener=documented("deployment.md", "require_certificate")) as clinic:
        files = (root.path / "ward" / name for name in ("ca.crt", "client.crt", "client.key"))
        broker = resolve(BrokerOptions(clinic.url, None, None, None, None, *files))
        with closing(Link(broker, mqtt5=True)) as link:
            link.open()
        clinic.reload()
        send(clinic.connect(None, certified=root.path / "p1"), range(3))

        with closing(Link(broker, mqtt5=True)) as link:
            link.open()
            assert numbers_until(link, 2) == [0, 1, 2]


def test_a_gateway_that_knows_a_groups_name_cannot_join_it(clinic):
    ward, curious, other = clinic.connect("ward"), clinic.connect("p1"), clinic.connect("p2")
    for client in (ward, curious):
        client.subscribe("$share/clinic/precordia/+/estimates")
    ward.subscribe("precordia/+/status")

    for kind in ("estimates", "estimates", "status"):
        other.publish(f"precordia/p2/{kind}")

    assert [ward.next()[0].rpartition("/")[2] for _ in range(3)] == ["estimates", "estimates", "status"]


def test_nobody_gets_in_without_their_own_password(clinic):
    others = (clinic.root.path / "p2/password").read_text().strip()

    assert not clinic.connect(None).admitted
    assert not clinic.connect("p1", password=others).admitted


def test_naming_another_clients_id_takes_neither_its_connection_nor_its_messages(clinic):
    gateway = clinic.connect("p2", "precordia-p2")
    with dashboard(clinic):
        gateway.publish("precordia/p2/status")
    gateway.publish("precordia/p2/estimates", "waiting")

    for client_id in ("precordia-p2", "p2", "dashboard", "ward"):
        assert clinic.connect("p1", client_id).admitted
    assert not clinic.connect("ward", "ward", password="a guess").admitted

    assert gateway.publish("precordia/p2/status")
    with dashboard(clinic) as link:
        assert receive(link, 1)[0].payload == b"waiting"


def test_a_backlog_waits_for_the_dashboard_through_a_restart(clinic):
    with dashboard(clinic):
        gateway = clinic.connect("p1")
    for number in range(1200):
        gateway.publish("precordia/p1/estimates", str(number))

    clinic.stop()
    clinic.start()

    with dashboard(clinic) as link:
        assert [int(each.payload) for each in receive(link, 1200)] == list(range(1200))


def kept_through_changes(clinic, script):
    """Which of the windows 0 to 3 a dashboard gets that was down through a restart and three changes."""
    with dashboard(clinic):
        pass
    clinic.stop()
    clinic.start()
    send(clinic.connect("p1"), [0])
    clinic.broker_sh("gateway", "p3", "p3", script=script)
    send(clinic.connect("p1"), [1])
    clinic.broker_sh("revoke", "p2", script=script)
    send(clinic.connect("p1"), [2])
    clinic.reload()
    send(clinic.connect("p1"), [3])
    with dashboard(clinic) as link:
        send(clinic.connect("p1"), [4])
        return numbers_until(link, 4)[:-1]


def test_enrolling_revoking_and_a_reload_cost_no_message(clinic):
    assert kept_through_changes(clinic, SCRIPT) == [0, 1, 2, 3]


def test_under_the_release_they_did(released_root, released_script):
    with Site(released_root) as clinic:
        assert kept_through_changes(clinic, released_script) == [0]


def test_a_new_password_costs_no_message(clinic):
    with dashboard(clinic):
        gateway = clinic.connect("p1")
    send(gateway, [0])
    clinic.broker_sh("password", "ward", "new")
    send(gateway, [1])

    assert not clinic.connect("ward").admitted
    with dashboard(clinic, folder="new") as link:
        assert numbers_until(link, 1) == [0, 1]


def test_revoking_cuts_off_one_account_at_once(clinic):
    revoked, other = clinic.connect("p1"), clinic.connect("p2")

    clinic.broker_sh("revoke", "p1")

    wait_until(lambda: revoked.dropped)
    assert not clinic.connect("p1").admitted
    assert other.publish("precordia/p2/status")
    assert "/p1/" not in (clinic.root.path / LIVE).read_text()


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
