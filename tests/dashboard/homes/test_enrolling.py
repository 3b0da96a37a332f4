"""Adding a patient and keeping their account, through the pages and on a real Mosquitto."""

import json
import shutil
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest
import sqlalchemy as sa
from starlette.testclient import TestClient

from dashboard.errors import DashboardError
from dashboard.homes import call
from dashboard.homes.office import open_office
from dashboard.homes.registrar import Registrar
from dashboard.intake.broker import BrokerOptions, resolve
from dashboard.intake.link import Link
from dashboard.store import audit, enrolments, tables
from dashboard.store.accounts import add_account, read_assigned
from dashboard.store.clinic_key import public_key
from dashboard.store.contacts import Contact, read_contact
from dashboard.times import MINUTE_MS, now_ms
from dashboard.web.app import create_app
from dashboard.web.site import Site as Pages
from tests.support.clinic import PASSWORD, count, dropped, form_token, on_both, status, store, window, words
from tests.support.enrolling import ACCOUNTS, form_of, options, registrar_of, traces_in_broker
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.scratch_root import ScratchRoot
from tests.support.site import Site, set_up

HOME = "/admin/patients/p-001/home"


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    return set_up(tmp_path_factory.mktemp("site"), *ACCOUNTS)


@pytest.fixture
def site(prepared, tmp_path):
    with Site(ScratchRoot(shutil.copytree(prepared.path, tmp_path / "root"))) as site:
        yield site


def desk(database, registrar=None):
    """An administrator at the pages, who has added p-001."""
    add_account(database, "admin", PASSWORD, admin=True)
    add_account(database, "nurse-a", PASSWORD)
    client = TestClient(create_app(Pages(database, lambda: None, registrar=registrar)))
    client.post("/sign-in", data={"name": "admin", "password": PASSWORD})

    def post(path, **fields):
        return client.post(path, data={"form_token": form_token(client)} | fields)

    def press(action, page=HOME):
        return client.post(f"{page}/{action}", data=form_of(client.get(page), action))

    assert post("/admin/enrol", patient="p-001").url.path == HOME
    return SimpleNamespace(get=client.get, post=post, press=press, registrar=registrar)


@pytest.fixture
def admin(site, database):
    return desk(database, registrar_of(site, database))


def gateway(site, file):
    return site.connect(file["patient"], password=file["password"])


def listening(site, name="dashboard", password_file=None, filters=None):
    """A session that outlasts its connection."""
    login = replace(options(site), username=name)
    broker = resolve(replace(login, password_file=password_file or login.password_file))
    link = Link(replace(broker, filters=filters or broker.filters), mqtt5=True)
    link.open()
    return closing(link)


def receive(link, number):
    got = []
    wait_until(lambda: got.extend(link.receive()) or len(got) >= number)
    return [packet.delivery.payload.decode() for packet in got]


def way_down(site, file):
    password_file = site.root.path / "home-password"
    password_file.touch(0o600)
    password_file.write_text(file["password"])
    return listening(site, "p-001", password_file, ("precordia/p-001/down/#",))


def dismiss(database, patient="p-001"):
    with database.write() as connection:
        discharged = sa.update(tables.patients).values(state="discharged")
        connection.execute(discharged.where(tables.patients.c.patient == patient))
        enrolments.dismiss(connection, patient, now_ms())


def test_adding_a_patient_keeps_their_details_and_offers_the_next_pseudonym(database):
    admin = desk(database)
    assert 'value="p-002"' in admin.get("/admin/enrol").text

    admin.post(
        "/admin/enrol", patient=" p-007 ", name="Test Patient", telephone="555 0100", clinician="nurse-a"
    )

    with database.read() as connection:
        assert read_contact(connection, "p-007") == Contact("Test Patient", "555 0100")
        assert read_assigned(connection, "nurse-a") == ["p-007"]
    assert 'value="p-008"' in admin.get("/admin/enrol").text


@pytest.mark.parametrize(
    ("slip", "said"),
    [
        ({"patient": "p-001"}, "already"),
        ({"patient": "p/#"}, "cannot be a patient"),
        ({"telephone": "soon"}, "not a telephone number"),
        ({"clinician": "gone"}, "no account"),
    ],
)
def test_a_slip_adds_nobody_and_keeps_what_was_typed_as_text(database, slip, said):
    page = desk(database).post("/admin/enrol", **{"patient": "p-002", "name": '"><b>Test'} | slip)

    assert (page.status_code, count(database, tables.patients)) == (400, 1)
    assert said in page.text
    assert 'value="&#34;&gt;&lt;b&gt;Test"' in page.text


@on_both
def test_the_file_admits_one_gateway_and_its_secret_is_kept_nowhere(site, admin, database):
    download = admin.press("issue")
    file = download.json()

    assert download.headers["content-disposition"] == 'attachment; filename="p-001.precordia"'
    assert download.headers["cache-control"] == "no-store"
    assert (file["broker_url"], file["clinic_key"]) == (site.url, public_key(database))
    assert file["ca_certificate"] == (site.root.path / "etc/precordia-ca/ca.crt").read_text()
    home = gateway(site, file)
    assert home.publish("precordia/p-001/up/strips", "1")
    assert not home.publish("precordia/p-002/alerts", "1")
    with database.read() as connection:
        stored = [connection.execute(sa.select(table)).all() for table in tables.metadata.sorted_tables]
    assert file["password"] not in repr(stored) + admin.get(HOME).text
    assert list(audit.read_entries(database, "admin", "p-001"))[-1].action == "enrolment file issued"


def test_its_role_is_the_one_that_broker_sh_makes(site, admin):
    admin.press("issue")
    admin.press("issue")
    site.enrol("gateway", "p-002")

    saved = json.loads(next(site.root.path.glob("etc/mosquitto/precordia/accounts/*.json")).read_text())
    rules = {role["rolename"]: sorted(map(json.dumps, role["acls"])) for role in saved["roles"]}
    assert [rule.replace("p-001", "p-002") for rule in rules["gateway:p-001"]] == rules["gateway:p-002"]
    assert "gateway p-001" in site.broker_sh("list").stdout


def test_a_form_that_is_sent_again_gives_no_second_file_and_spares_the_first(site, admin):
    form = form_of(admin.get(HOME), "issue")
    file = admin.post(f"{HOME}/issue", **form).json()

    again = [admin.post(f"{HOME}/{action}", **form) for action in ("issue", "revoke")]

    assert [(page.status_code, "offered only once" in page.text) for page in again] == [(400, True)] * 2
    assert admin.post(f"{HOME}/issue", seen_ms="²").status_code == 400
    assert gateway(site, file).admitted


def test_a_new_file_ends_the_old_one_and_keeps_what_waits_for_the_home(site, admin):
    first = admin.press("issue").json()
    with way_down(site, first):
        pass
    assert site.connect("dashboard").publish("precordia/p-001/down/orders", "waiting")

    second = admin.press("issue").json()

    assert not gateway(site, first).admitted
    with way_down(site, second) as link:
        assert receive(link, 1) == ["waiting"]


def test_revoking_shuts_the_gateway_out_at_once_and_the_pages_say_so(site, admin, database):
    file = admin.press("issue").json()
    home = gateway(site, file)
    store(database, status("p-001", now_ms()))
    assert "Gateway Online" in words(admin.get(HOME))

    assert "Revoked by admin" in words(admin.press("revoke"))

    wait_until(lambda: home.dropped)
    assert not gateway(site, file).admitted
    assert "Gateway offline" in words(admin.get("/patients/p-001"))
    assert gateway(site, admin.press("issue").json()).admitted


@on_both
@pytest.mark.parametrize("change", ["revoke", "issue"])
def test_a_patient_whose_gateway_the_clinic_shut_out_is_listed_as_not_monitored(admin, database, change):
    admin.press("issue")
    store(database, window("p-001", now_ms() - MINUTE_MS), status("p-001", now_ms()))
    assert "Not monitored" not in words(admin.get("/"))

    admin.press(change)

    assert "Not monitored since" in words(admin.get("/"))
    admin.press("issue")
    assert "revoked or replaced" in words(admin.get("/"))
    store(database, status("p-001", now_ms()))
    assert "Not monitored" not in words(admin.get("/"))


def test_a_gateway_that_was_set_up_by_hand_is_not_cut_off_unawares(admin, database):
    store(database, status("p-001", now_ms()))

    page = words(admin.get(HOME))

    assert "The present gateway stops sending at once" in page
    assert "Download p-001.precordia" not in page


def test_no_change_costs_a_message_or_another_homes_connection(site, admin, database):
    with listening(site):
        pass
    site.enrol("gateway", "p-002")
    neighbour = site.connect("p-002")
    for number in range(0, 6, 2):
        assert gateway(site, admin.press("issue").json()).publish("precordia/p-001/alerts", str(number))
        if number == 2:
            admin.press("revoke")
        assert neighbour.publish("precordia/p-002/alerts", str(number + 1))
    dismiss(database)
    admin.registrar.do_chores(now_ms())

    assert not neighbour.dropped
    with listening(site) as link:
        assert receive(link, 7) == [*"012345", ""]


@pytest.mark.parametrize("revoked", [False, True])
def test_nothing_of_a_patient_who_has_left_stays_in_the_broker(site, admin, database, revoked):
    file = admin.press("issue").json()
    home = gateway(site, file)
    assert home.publish("precordia/p-001/status", "online", retain=True)
    assert home.publish("precordia/p-001/up/anything", "kept", retain=True)
    with way_down(site, file):
        pass
    assert site.connect("dashboard").publish("precordia/p-001/down/orders", "waiting", retain=True)
    if revoked:
        admin.press("revoke")
    assert "mosquitto.db" in traces_in_broker(site, "p-001")

    dismiss(database)
    admin.registrar.do_chores(now_ms())

    assert traces_in_broker(site, "p-001") == []
    assert count(database, tables.broker_chores) == 0
    assert admin.post(f"{HOME}/issue", seen_ms="0").status_code == 400
    assert "no account at the broker any more" in words(admin.get(HOME))
    assert admin.post("/admin/patients/p-001/readmit").status_code == 200
    assert "Shut out" in words(admin.get(HOME))


def test_the_cleared_status_is_not_counted_as_a_fault(database):
    store(database, ("precordia/p-001/status", b""))

    assert (dropped(database), count(database, tables.patients)) == ({}, 0)


@on_both
def test_a_removal_waits_for_a_broker_that_is_down(site, admin, database):
    file = admin.press("issue").json()
    site.stop()
    refusal = admin.press("revoke")
    assert (refusal.status_code, "cannot be reached" in refusal.text) == (503, True)
    assert "Downloaded by admin" in words(admin.get(HOME))
    dismiss(database)

    admin.registrar.do_chores(now_ms())

    page = words(admin.get("/admin/broker"))
    assert "No home can be enrolled or revoked now" in page
    assert "p-001 Since" in page
    site.start()
    assert gateway(site, file).admitted
    registrar_of(site, database).do_chores(now_ms() + MINUTE_MS)
    assert not gateway(site, file).admitted
    assert "p-001" not in words(admin.get("/admin/broker"))


def test_a_patient_who_is_back_before_the_removal_gets_no_file_that_it_would_end(admin, database):
    with database.write() as connection:
        enrolments.dismiss(connection, "p-001", now_ms())

    assert "still being removed" in admin.post(f"{HOME}/issue", seen_ms="0").text
    admin.registrar.do_chores(now_ms())
    assert admin.press("issue").json()["patient"] == "p-001"


@on_both
def test_a_late_removal_spares_a_patient_who_is_back_and_being_monitored(site, admin, database):
    file = admin.press("issue").json()
    with database.write() as connection:
        enrolments.dismiss(connection, "p-001", now_ms() - MINUTE_MS)
    store(database, status("p-001", now_ms()))

    admin.registrar.do_chores(now_ms())

    assert gateway(site, file).admitted
    assert count(database, tables.broker_chores) == 0


def test_one_instance_at_a_time_does_a_chore_until_it_is_thought_dead(database):
    with database.write() as connection:
        enrolments.dismiss(connection, "p-001", 0)
        claims = [enrolments.claim_chore(connection, "p-001", at * MINUTE_MS) for at in (1, 2, 4)]

    assert claims == [True, False, True]


def test_a_pseudonym_cannot_take_or_remove_another_account(site, admin, database):
    admin.post("/admin/enrol", patient="dashboard")

    refusal = admin.press("issue", "/admin/patients/dashboard/home")
    dismiss(database, "dashboard")
    admin.registrar.do_chores(now_ms())

    assert (refusal.status_code, "another pseudonym" in refusal.text) == (409, True)
    assert site.connect("dashboard").admitted
    assert "is not this patient's gateway's" in words(admin.get("/admin/broker"))


def test_a_site_that_keeps_its_own_accounts_is_told_what_to_do(database):
    admin = desk(database)

    assert "does not keep the broker's accounts" in words(admin.get(HOME))
    assert admin.post(f"{HOME}/issue", seen_ms="0").status_code == 409
    dismiss(database)
    page = words(admin.get("/admin/broker"))
    assert "sudo precordia pair" in page
    assert "p-001 Since" in page
    assert "p-001" not in words(admin.press("removed", "/admin/broker"))


def test_a_broker_without_the_plugin_is_explained(database, tmp_path, monkeypatch):
    monkeypatch.setattr(call, "_PATIENCE_S", 1)
    (password := tmp_path / "password").touch(0o600)
    with Mosquitto(tmp_path) as other:
        admin = desk(
            database, Registrar(open_office(BrokerOptions(other.url), "a", password, None), database)
        )

        assert "dynamic security plugin" in admin.press("issue").text
    assert count(database, tables.enrolments) == 0


def test_an_account_without_the_role_is_explained(site, database):
    site.enrol("clinician", "reader")

    assert "an account with the role admin" in registrar_of(site, database, "reader").find_problem()


@pytest.mark.parametrize(
    ("name", "url", "said"),
    [
        ("dashboard", None, "an account of its own"),
        (None, None, "takes both"),
        ("registrar", "mqtt://broker.example.org", "--homes-broker takes mqtts"),
    ],
)
def test_options_that_cannot_work_are_refused(site, name, url, said):
    with pytest.raises(DashboardError, match=said):
        open_office(options(site), name, site.root.path / "registrar/password", url)


def test_a_key_beside_the_ca_stays_out_of_the_file(site):
    ca_file, key = site.root.path / "dashboard/ca.crt", site.root.path / "etc/precordia-ca/ca.key"
    certificate = ca_file.read_text()
    ca_file.write_text(key.read_text() + certificate)

    office = open_office(options(site), "registrar", site.root.path / "registrar/password", None)

    assert office.ca_certificate == certificate
