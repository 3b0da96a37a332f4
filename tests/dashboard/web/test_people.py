"""Staff, and patients as people, through the pages."""

import html
import logging
import re
import sqlite3
from contextlib import closing

import pytest
from starlette.testclient import TestClient
from typer.testing import CliRunner

from dashboard.cli.app import app
from dashboard.errors import DashboardError
from dashboard.store import accounts, tables
from dashboard.store.alerts import review_silence
from dashboard.store.audit import Entry, read_entries, record
from dashboard.store.care import read_care
from dashboard.store.contacts import Contact
from dashboard.store.database import Database
from dashboard.store.expiry import read_keep_days
from dashboard.times import DAY_MS, HOUR_MS, local_date
from dashboard.web.app import create_app
from dashboard.web.site import Site
from tests.support.clinic import PASSWORD, alert, count, day, measured, on_both, store, window, words
from tests.support.needs import ROOT

NEW_PASSWORD = "words of my own choosing"
HOSTILE = """<img src=x onerror=alert(1)>"'&{{ 7 * 7 }}"""


@pytest.fixture
def admin(clinic, database):
    accounts.add_account(database, "admin", PASSWORD, admin=True)
    return clinic.visitor("admin")


def post(client, path, expected=303, **fields):
    token = re.search(r'name="form_token" value="([^"]+)"', client.get("/account").text)[1]
    response = client.post(path, data=fields | {"form_token": token})
    assert response.status_code == expected, response.text
    return response


def signed_in(clinic, name, password):
    client = clinic.visitor()
    return client if client.post("/sign-in", data={"name": name, "password": password}).is_redirect else None


def shown_password(response):
    return re.search(r'id="password"[^>]*>([^<]+)<', response.text)[1]


def row(client, patient, path="/"):
    found = re.search(rf'<tr id="patient-{patient}".*?</tr>', client.get(path).text, re.DOTALL)
    return found and " ".join(html.unescape(re.sub(r"<[^>]*>", " ", found[0])).split())


def as_usual(clinic, patient):
    return window(patient, clinic.now_ms), day(patient, clinic.now_ms)


@on_both
def test_a_member_of_staff_from_start_to_end(clinic, database, admin):
    first = shown_password(post(admin, "/admin/staff", 200, name=" Nurse-A "))
    post(admin, "/admin/patients/p1/assign", account="nurse-a")
    new = signed_in(clinic, "nurse-a", first)
    assert new.get("/patients/p1").headers["location"] == "/account"
    post(new, "/account", current=first, new=NEW_PASSWORD, again=NEW_PASSWORD)
    assert [new.get(path).status_code for path in ("/patients/p1", "/patients/p2", "/admin")] == [
        200,
        404,
        403,
    ]

    post(admin, "/admin/staff/nurse-a/role", admin="yes")
    assert "nurse-a Administrator 1" in words(new.get("/admin/staff"))
    post(admin, "/admin/staff/nurse-a/role")
    assert new.get("/admin/staff").status_code == 403

    second = shown_password(post(admin, "/admin/staff/nurse-a/password", 200))
    assert new.get("/").headers["location"] == "/sign-in"
    assert not signed_in(clinic, "nurse-a", NEW_PASSWORD)
    new = signed_in(clinic, "nurse-a", second)

    post(admin, "/admin/staff/nurse-a/remove", heir="other")
    assert new.get("/").headers["location"] == "/sign-in"
    assert row(admin, "p1", "/admin") == "p1 nurse, other"
    post(admin, "/admin/patients/p1/unassign", account="nurse")
    assert clinic.nurse.get("/patients/p1").status_code == 404

    log = words(admin.get("/admin/audit?account=admin"))
    for done in ("Account added", "Assigned", "Made administrator", "Password changed", "Account removed"):
        assert f"nurse-a {done} by admin" in log
    assert not any(secret in str(list(read_entries(database))) for secret in (first, second, NEW_PASSWORD))


@pytest.mark.parametrize(
    ("path", "fields", "status", "cause"),
    [
        ("/admin/staff", {"name": "nurse"}, 400, "exists already"),
        ("/admin/staff", {"name": HOSTILE}, 400, "cannot name an account"),
        ("/admin/staff/admin/remove", {}, 400, "your own account"),
        ("/admin/staff/admin/role", {}, 400, "your own account"),
        ("/admin/staff/nurse/remove", {"heir": "nurse"}, 400, "cannot keep its patients"),
        ("/admin/staff/nobody%00/password", {}, 404, "no such account"),
        ("/admin/patients/p1/assign", {"account": "nobody"}, 400, "no account"),
        ("/admin/patients/p1/erase", {"confirm": "p2"}, 400, "type their pseudonym"),
        ("/admin/patients/p1/readmit", {}, 400, "is active now"),
        ("/admin/patients/p404/erase", {"confirm": "p404"}, 404, "no such patient"),
        ("/admin/patients/p1/details", {"name": "n" * 101}, 400, "up to 100"),
        ("/admin/patients/p1/details", {"telephone": "javascript:1234"}, 400, "not a telephone number"),
        ("/admin/storage", {"days": "30"}, 400, "tick the box"),
        ("/admin/storage", {"days": "1", "confirm": "on"}, 400, "7 to 36500"),
        ("/admin/storage", {"days": "a year", "confirm": "on"}, 400, "7 to 36500"),
    ],
)
def test_an_administrators_mistake_is_named_and_leaves_no_mark(database, admin, path, fields, status, cause):
    response = post(admin, path, status, **fields)
    assert cause in response.text
    assert "<img src=x" not in response.text
    assert {e.action for e in read_entries(database) if "operator" not in e.detail} <= {
        "signed in",
        "refused",
    }


@on_both
def test_two_administrators_who_remove_each_other_leave_one(database, admin):
    accounts.add_account(database, "second", PASSWORD, admin=True)
    accounts.set_admin(database, "second", admin=False, by="admin")
    with pytest.raises(DashboardError, match="no longer an administrator"):
        accounts.remove_account(database, "admin", by="second")


def test_changing_ones_password_needs_the_current_one_and_ends_other_sessions(clinic):
    elsewhere = clinic.visitor("nurse")
    for current, new, again, cause in [
        ("wrong", NEW_PASSWORD, NEW_PASSWORD, "is wrong"),
        (PASSWORD, NEW_PASSWORD, "another", "differ"),
        (PASSWORD, "short", "short", "at least 12"),
        (PASSWORD, PASSWORD, PASSWORD, "the same"),
    ]:
        assert cause in post(clinic.nurse, "/account", 400, current=current, new=new, again=again).text
    assert elsewhere.get("/").status_code == 200
    post(clinic.nurse, "/account", current=PASSWORD, new=NEW_PASSWORD, again=NEW_PASSWORD)
    assert (clinic.nurse.get("/").status_code, elsewhere.get("/").status_code) == (200, 303)
    assert signed_in(clinic, "nurse", NEW_PASSWORD)
    assert not signed_in(clinic, "nurse", PASSWORD)


def test_an_open_session_gets_no_more_guesses_than_the_sign_in_page(clinic):
    for current in ["wrong"] * 5 + [PASSWORD]:
        response = post(clinic.nurse, "/account", 400, current=current, new=NEW_PASSWORD, again=NEW_PASSWORD)
    assert "Too many attempts" in response.text


@on_both
def test_the_audit_log_is_read_in_pages_with_none_left_out(database, admin):
    with database.write() as connection:
        for number in range(150):
            record(connection, Entry(number, "nurse", "exported", "p7", f"<b>entry-{number}."))
    first = admin.get("/admin/audit?patient=p7")
    second = admin.get(html.unescape(re.search(r'href="([^"]+)">Older', first.text)[1]))
    assert re.findall(r"&lt;b&gt;entry-(\d+)", first.text + second.text) == [*map(str, range(149, -1, -1))]
    assert "Older" not in second.text
    assert "No entry matches" in words(admin.get("/admin/audit?patient=%00'&before=" + "9" * 30))


@on_both
def test_a_patient_whom_nobody_sees_is_the_administrators_until_they_are_assigned(clinic, database, admin):
    fast = {"heart_rate": measured(161)}
    store(
        database,
        window("p-0l7", clinic.now_ms, fast),
        alert("p-0l7", clinic.now_ms),
        alert("p1", clinic.now_ms),
    )
    assert re.search("Unassigned Urgent High heart rate.*161", row(admin, "p-0l7"))
    assert "Unknown pseudonym Nobody High heart rate" in row(admin, "p-0l7", "/admin")
    assert all("mistyped" in words(admin.get(f"{area}/patients/p-0l7")) for area in ("", "/admin"))
    assert (row(admin, "p1"), row(admin, "p1", "/admin"), row(clinic.nurse, "p-0l7")) == (
        None,
        "p1 nurse",
        None,
    )

    post(admin, "/admin/patients/p-0l7/assign", account="nurse")
    assert (row(admin, "p-0l7"), row(admin, "p-0l7", "/admin")) == (None, "p-0l7 nurse")
    assert "Urgent" in row(clinic.nurse, "p-0l7")
    post(admin, "/admin/staff/nurse/remove")
    assert "Unassigned Urgent" in row(admin, "p1")
    assert "mistyped" not in words(admin.get("/patients/p1"))


@on_both
def test_a_paused_patient_never_reads_as_no_alerts_and_a_clinical_alert_still_leads(clinic, database):
    store(database, *as_usual(clinic, "p1"))
    assert "No alerts" in row(clinic.nurse, "p1")
    post(clinic.nurse, "/patients/p1/pause", reason="hospital")
    store(database, alert("p1", clinic.now_ms, "lead_off"))
    assert re.match("p1 Paused Paused since .* In hospital, and not monitored", row(clinic.nurse, "p1"))
    assert "No alerts" not in words(clinic.nurse.get("/patients/p1"))
    store(database, alert("p1", clinic.now_ms))
    assert re.match("p1 Urgent High heart rate .* Paused since", row(clinic.nurse, "p1"))

    store(database, *as_usual(clinic, "p2"))
    post(clinic.nurse, "/patients/p2/pause", reason="away")
    post(clinic.nurse, "/patients/p2/resume")
    assert "No alerts" in row(clinic.nurse, "p2")


def test_a_pause_ends_no_data_and_a_forgotten_one_is_pointed_out(clinic, database):
    def silences():
        with database.write() as connection:
            review_silence(connection, HOUR_MS, clinic.now_ms)
        return words(clinic.nurse.get("/?q=no+data")).count("No data")

    clinic.now_ms -= 3 * DAY_MS
    store(database, window("p1", clinic.now_ms - DAY_MS), window("p2", clinic.now_ms + 2 * DAY_MS))
    assert silences() == 1
    post(clinic.nurse, "/patients/p1/pause", reason="away")
    assert silences() == 0
    assert "are they back" not in row(clinic.nurse, "p1")
    clinic.now_ms += 2 * DAY_MS
    store(database, window("p1", clinic.now_ms))
    assert "are they back?" in row(clinic.nurse, "p1")


@on_both
def test_a_discharged_patient_leaves_the_list_keeps_their_record_and_can_return(clinic, database, admin):
    store(database, *as_usual(clinic, "p1"), alert("p1", clinic.now_ms))
    assert "though 1 alert is open" in words(admin.get("/admin/patients/p1"))
    post(admin, "/admin/patients/p1/discharge")
    store(database, window("p1", clinic.now_ms))
    assert (count(database, tables.windows), count(database, tables.broker_chores)) == (1, 1)
    assert row(clinic.nurse, "p1") is None
    assert "Discharged since" in row(clinic.nurse, "p1", "/?show=discharged")
    assert "Discharged since" in row(clinic.nurse, "p1", "/?q=p1")
    assert "Discharged since" in words(clinic.nurse.get("/patients/p1"))
    assert "is discharged now" in post(clinic.nurse, "/patients/p1/resume", 400).text

    post(admin, "/admin/patients/p1/readmit")
    store(database, window("p1", clinic.now_ms))
    assert count(database, tables.windows) == 2
    assert "Urgent" in row(clinic.nurse, "p1")


def test_a_readmitted_patient_is_not_monitored_until_their_gateway_is_back(clinic, database, admin):
    store(database, *as_usual(clinic, "p1"))
    clinic.now_ms += HOUR_MS
    post(admin, "/admin/patients/p1/discharge")
    post(admin, "/admin/patients/p1/readmit")
    assert re.search("Not monitored since .* enrolled again", row(clinic.nurse, "p1"))
    store(database, window("p1", clinic.now_ms))
    assert "No alerts" in row(clinic.nurse, "p1")


@pytest.mark.parametrize("page", ["", "/settings", "/details", "/summary", "/days", "/table"])
def test_each_page_about_a_patient_names_them_as_the_list_does(clinic, page):
    post(clinic.nurse, "/patients/p1/details", name=HOSTILE)
    shown = re.search("<bdi>([^<]*)</bdi>", clinic.nurse.get(f"/patients/p1{page}").text)[1]
    assert html.unescape(shown) == HOSTILE


@on_both
def test_an_erased_patient_is_on_no_page_but_the_audit_log(clinic, database, admin):
    store(database, *as_usual(clinic, "p1"))
    post(admin, "/admin/patients/p1/erase", confirm="p1")
    store(database, *as_usual(clinic, "p1"))
    assert row(clinic.nurse, "p1") is row(admin, "p1") is row(admin, "p1", "/admin") is None
    assert clinic.nurse.get("/patients/p1").status_code == admin.get("/admin/patients/p1").status_code == 404
    assert "admin Erased p1" in words(admin.get("/admin/audit?patient=p1"))
    assert "holds nothing of them" in words(admin.get("/admin/storage"))


@on_both
def test_names_and_notes_stay_text_on_the_pages_and_go_nowhere_else(clinic, database, admin, caplog):
    caplog.set_level(logging.INFO)
    store(database, *as_usual(clinic, "p1"))
    post(clinic.nurse, "/patients/p1/details", name=f"\u202e{HOSTILE}\n", telephone="+44 (0)1632 960123 x4")
    post(clinic.nurse, "/patients/p1/notes", date=local_date(clinic.now_ms).isoformat(), text=HOSTILE)
    pages = [clinic.nurse.get(path) for path in ("/?q=ONERROR", "/patients/p1", "/patients/p1/details")]
    pages += [admin.get(path) for path in ("/admin", "/admin/patients/p1", "/admin/staff/nurse")]
    for page in pages:
        assert HOSTILE in html.unescape(page.text)
        assert "<img src=x" not in page.text
        assert "\u202e" not in page.text
        assert "onerror" not in re.search("<title>.*</title>", page.text)[0]
    assert 'href="tel:+441632960123"' in pages[1].text

    exports = [r.path.format(patient="p1") for r in clinic.app.routes if re.search(r"\.(csv|json)$", r.path)]
    downloads = [clinic.nurse.get(path) for path in exports]
    assert {download.status_code for download in downloads} == {200}
    elsewhere = [f"{each.headers} {each.text}" for each in downloads]
    for text in (*elsewhere, caplog.text, str(list(read_entries(database))), repr(Contact(HOSTILE))):
        assert "onerror" not in text
        assert "960123" not in text


@on_both
def test_a_note_is_dated_signed_and_withdrawn_without_being_lost(clinic):
    date = local_date(clinic.now_ms - 3 * DAY_MS).isoformat()
    for bad_date, text in [
        ("", "x"),
        ("0026-01-01", "x"),
        ("2026-02-30", "x"),
        (date, " "),
        (date, "x" * 501),
    ]:
        post(clinic.nurse, "/patients/p1/notes", 400, date=bad_date, text=text)
    post(clinic.nurse, "/patients/p1/notes", date=date, text="Diuretic doubled")
    assert f'data-note-date="{date}">Diuretic doubled' in clinic.nurse.get("/patients/p1").text
    assert "Diuretic" not in clinic.nurse.get("/patients/p2").text
    post(clinic.nurse, "/patients/p2/notes/withdraw", 404, id="1")
    post(clinic.nurse, "/patients/p1/notes/withdraw", id="1")
    page = clinic.nurse.get("/patients/p1")
    assert "data-note-date" not in page.text
    assert re.search("Diuretic doubled By nurse, .* Withdrawn by nurse", words(page))


def test_only_a_shorter_time_for_windows_has_to_be_confirmed(database, admin):
    assert "kept for ever" in words(admin.get("/admin/storage"))
    for fields, kept in [({"days": "90", "confirm": "on"}, 90), ({"days": "365"}, 365), ({"days": ""}, None)]:
        post(admin, "/admin/storage", **fields)
        with database.read() as connection:
            assert read_keep_days(connection) == kept


def test_a_released_site_keeps_every_row_and_gets_its_first_administrator_by_one_command(location):
    def run(*line):
        return CliRunner().invoke(app, [*line, "--database", location], catch_exceptions=False).stdout

    with closing(sqlite3.connect(location)) as raw:
        raw.executescript((ROOT / "tests" / "stored" / "v1" / "dashboard.sql").read_text())
        columns = "SELECT t.name, group_concat(c.name) FROM sqlite_master t, pragma_table_info(t.name) c"
        found = raw.execute(f"{columns} WHERE t.type = 'table' AND t.name != 'alembic_version' GROUP BY 1")
        queries = [f"SELECT {names} FROM {table}" for table, names in found.fetchall()]
        released = [raw.execute(query).fetchall() for query in queries]
    assert (run("account", "list"), run("account", "admins")) == ("nurse: p1\n", "")
    with closing(sqlite3.connect(location)) as raw:
        assert [raw.execute(query).fetchall() for query in queries] == released

    with closing(Database(location)) as database:
        with database.read() as connection:
            care = read_care(connection, "p1")
        assert (care.state, care.expected) == ("active", True)
        client = TestClient(create_app(Site(database, lambda: None)))
        assert "p1" in words(client.post("/sign-in", data={"name": "nurse", "password": PASSWORD}))
        assert client.get("/admin").status_code == 403
        run("account", "admin", "nurse")
        assert (run("account", "admins"), row(client, "p1", "/admin")) == ("nurse\n", "p1 nurse")
        run("account", "admin", "nurse", "--remove")
        assert client.get("/admin").status_code == 403
