"""deploy/mosquitto, as it is shipped, with a real Mosquitto on loopback."""

import json
import subprocess
from contextlib import closing

from dashboard.intake.broker import BrokerOptions, resolve
from dashboard.intake.link import Link
from tests.support.broker_sites import (
    CONTROL,
    LIVE,
    clinic,
    dashboard,
    documented,
    enrolled,
    enrolled_by_the_release,
    instance,
    numbers_until,
    receive,
    released_root,
    released_script,
    root,
    send,
)
from tests.support.mosquitto import wait_until
from tests.support.site import BROKER_SH as SCRIPT
from tests.support.site import Site

__all__ = ["clinic", "enrolled", "enrolled_by_the_release", "released_root", "released_script", "root"]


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
