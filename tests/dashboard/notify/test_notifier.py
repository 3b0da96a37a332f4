import io
import json
import logging
import re
import socket
import sqlite3
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import sqlalchemy as sa

from dashboard.notify.news import review_news
from dashboard.notify.notifier import Notifier
from dashboard.store import notices, tables
from dashboard.store.accounts import add_account
from dashboard.store.addresses import MAIL_SERVER, Address, write_address
from dashboard.store.alerts import read_alerts
from dashboard.store.audit import read_entries
from dashboard.store.clinic_settings import write_setting
from dashboard.store.contacts import Contact, write_contact
from dashboard.store.database import Database
from dashboard.times import DAY_MS, HOUR_MS, MINUTE_MS, now_ms
from tests.support.clinic import (
    PASSWORD,
    alert,
    count,
    form_token,
    on_both,
    publish,
    serving,
    store,
    window,
    withheld,
    words,
)
from tests.support.mosquitto import HOST, wait_until
from tests.support.needs import ROOT

URGENT, REVIEW = "An urgent alert needs attention", "An alert needs review"
UNANSWERED, UNMONITORED = "Nobody has acknowledged an urgent alert", "A patient is not being monitored"


def link(message):
    return re.search(r"https://clinic\.example(\S+)", message.text)[1]


def acknowledge(client, patient="p1", number=1):
    data = {"form_token": form_token(client), "alert": number}
    assert client.post(f"/patients/{patient}/acknowledge", data=data).status_code == 303


def set_state(database, patient, state, time_ms):
    with database.write() as connection:
        own = sa.update(tables.patients).where(tables.patients.c.patient == patient)
        connection.execute(own.values(state=state, state_ms=time_ms))


@on_both
def test_an_alert_is_mailed_once_as_a_link_that_says_nothing_of_the_patient(told, database, mail):
    add_account(database, "spare", None, ["zz-patient"])
    told.post("/address", account="spare", address="spare@clinic.example")
    with database.write() as connection:
        write_contact(connection, "zz-patient", Contact("Test Patient", "555 0100"))
    store(
        database,
        alert("zz-patient", told.now_ms, text="It is 161 /min."),
        alert("p1", told.now_ms, "lead_off"),
    )
    assert told.after() == [("spare", URGENT)]
    assert not re.search("zz-|Test Patient|555 0100|161 |heart", mail.messages[0].raw, re.IGNORECASE)
    told.notifier = told.start()
    assert told.after(MINUTE_MS) == []

    store(database, alert("p2", told.now_ms, "daily_change"))
    assert told.after() == [("nurse", REVIEW)]
    path = link(mail.messages[1])
    assert told.nurse.get(path).headers["location"] == "/patients/p2"
    assert told.visitor().get(path).headers["location"].startswith("/sign-in?next=%2Fnotice")
    other = told.visitor("other")
    assert other.get(path).status_code == other.get("/notice?id=%00").status_code == 404


def test_a_backlog_is_one_message(told, database, mail):
    add_account(database, "spare", None, [f"q{n}" for n in range(12)])
    told.post("/address", account="spare", address="spare@clinic.example")
    store(database, *(alert(f"q{n % 12}", told.now_ms, "scg_change", episode=str(n)) for n in range(40)))
    store(database, alert("q7", told.now_ms))
    assert told.after() == [("spare", f"{URGENT} (and 11 more)")]
    assert mail.messages[0].text.count("/notice?") == 10
    assert "And 2 more" in mail.messages[0].text


@pytest.mark.parametrize("patient", ["unassigned", "p9"])
def test_a_patient_whose_clinicians_cannot_be_told_goes_to_the_administrators(told, database, patient):
    store(database, alert(patient, told.now_ms))
    assert told.after() == [("chief", URGENT)]
    told.post("/address", account="chief", remove="yes")
    assert "Nobody would be notified about" in words(told.chief.get("/admin/notifications"))


@on_both
def test_a_failure_is_shown_and_retried_through_a_restart(told, database, mail):
    mail.refusing = True
    store(database, alert("p1", told.now_ms))
    assert told.after() == told.after(5000) == []
    assert "Notifications are not reaching nurse" in words(told.chief.get("/"))
    assert "Notifications are not reaching you" in words(told.nurse.get("/"))
    assert re.search("Failing since.*failed. 1 waiting", words(told.chief.get("/admin/notifications")))
    mail.refusing, told.notifier = False, told.start()
    assert told.after(9999) == []
    assert told.after(1) == [("nurse", URGENT)]
    assert "not reaching" not in words(told.chief.get("/"))


def test_what_is_acknowledged_before_it_could_be_sent_is_not_sent(told, database, mail):
    mail.refusing = True
    store(database, alert("p1", told.now_ms))
    told.after()
    acknowledge(told.nurse)
    mail.refusing = False
    assert (told.after(MINUTE_MS), count(database, tables.notices)) == ([], 0)
    assert "not reaching nurse" in words(told.chief.get("/"))


@on_both
def test_what_an_instance_took_and_died_with_is_sent_by_another(told, database):
    store(database, alert("p1", told.now_ms))
    review_news(database, told.now_ms)
    with database.write() as connection:
        assert notices.take(connection, "nurse", told.now_ms)
    assert told.after(notices.HOLD_MS - 1) == []
    assert told.after(1) == [("nurse", URGENT)]


@on_both
def test_two_instances_send_each_message_once(told, database, location, mail):
    with closing(Database(location)) as again:
        both = [told.notifier, Notifier(again, None, lambda: None, lambda: told.now_ms)]
        for number in range(5):
            store(database, alert("p1", told.now_ms, episode=str(number)))
            threads = [threading.Thread(target=each.run_once) for each in both]
            for thread in threads:
                thread.start()
            for thread, each in zip(threads, both, strict=True):
                thread.join()
                each.wait(60)
            assert len(mail.messages) == number + 1


def test_a_service_that_hangs_delays_neither_intake_nor_anybody_else(told, database, mail):
    with socket.create_server((HOST, 0)) as silent:
        told.post("/address", account="chief", address=f"json://{HOST}:{silent.getsockname()[1]}/?rto=40")
        store(database, alert("unassigned", told.now_ms))
        told.notifier.run_once()
        silent.settimeout(60)
        with silent.accept()[0]:
            store(database, alert("p1", told.now_ms))
            told.notifier.run_once()
            assert mail.wait_for()[0].to == ["nurse@clinic.example"]
    told.notifier.wait(60)


@on_both
def test_an_urgent_alert_that_nobody_acknowledges_goes_to_a_second_person(told, database, mail):
    told.post("/address", account="other", address="other@clinic.example", second="yes")
    store(database, alert("p1", told.now_ms - DAY_MS), alert("p2", told.now_ms, "scg_change"))
    told.after()
    assert told.after(15 * MINUTE_MS - 1) == []
    assert told.after(1) == [("other", UNANSWERED)]
    assert told.after(HOUR_MS) == []

    other, path = told.visitor("other"), link(mail.messages[-1])
    assert "Take on this patient" in words(other.get(path))
    assert "p1" not in words(other.get(path))
    assert other.get("/patients/p1").status_code == 404
    data = {"id": path.partition("=")[2]}
    assert told.chief.post("/notice", data=data | {"form_token": form_token(told.chief)}).status_code == 404
    assert other.post("/notice", data=data).status_code == 403
    assert other.post("/notice", data=data | {"form_token": form_token(other)}).status_code == 303
    assert other.get("/patients/p1").status_code == 200
    assert ("other", "assigned") in [(e.account, e.action) for e in read_entries(database, patient="p1")]
    assert told.after() == []


def test_the_second_person_is_by_default_an_administrator_whose_link_ends_with_the_need(told, database, mail):
    store(database, alert("p1", told.now_ms), alert("p2", told.now_ms))
    told.after()
    acknowledge(told.nurse, "p2", 2)
    assert told.after(15 * MINUTE_MS) == [("chief", UNANSWERED)]
    acknowledge(told.nurse)
    assert told.chief.get(link(mail.messages[-1])).status_code == 404


def test_a_lapsed_acknowledgement_is_news_again(told, database):
    store(database, alert("p1", told.now_ms))
    told.after()
    acknowledge(told.nurse)
    assert told.after(8 * HOUR_MS - 1) == []
    assert told.after(1) == [("nurse", URGENT)]


def test_a_patient_who_is_not_monitored_is_news_once_each_time(told, database):
    def send(estimates, windows):
        store(database, *(window("p1", told.now_ms + n * 30_000, estimates) for n in range(windows)))
        return told.after(max(windows * 30_000, MINUTE_MS))

    off = {"heart_rate": withheld("lead_off")}
    for _ in range(2):
        assert send(None, 1) == send(off, 10) == []
        assert send(off, 20) == [("nurse", UNMONITORED)]
        assert send(off, 20) == []


def test_one_who_never_began_is_news_after_a_day_and_our_own_silence_only_to_administrators(told):
    assert told.after(MINUTE_MS) == []
    told.problem = "The broker cannot be used."
    assert told.after(9 * MINUTE_MS) == []
    assert told.after(5 * DAY_MS) == [("chief", "No data is reaching the dashboard")]
    assert told.after(MINUTE_MS) == []
    told.problem = None
    assert told.after(1) == []
    assert told.after(MINUTE_MS) == [("chief", UNMONITORED), ("nurse", f"{UNMONITORED} (and 1 more)")]


@pytest.mark.parametrize("state", ["paused", "discharged"])
def test_the_paused_and_the_discharged_are_quiet(told, database, state):
    store(database, window("p1", told.now_ms), alert("p1", told.now_ms, "scg_change"))
    for patient in ("p1", "p2", "p9"):
        set_state(database, patient, state, told.now_ms)
    assert told.after(5 * DAY_MS) == []
    set_state(database, "p1", "active", told.now_ms)
    assert told.after(MINUTE_MS) == [("nurse", REVIEW)]


def test_a_clinical_alert_that_is_raised_during_a_pause_is_told(told, database):
    set_state(database, "p1", "paused", told.now_ms - MINUTE_MS)
    store(database, window("p1", told.now_ms), alert("p1", told.now_ms, "scg_change"))
    assert told.after(MINUTE_MS) == [("nurse", REVIEW)]


def test_an_upgrade_tells_nobody_of_what_was_there_before(tmp_path, mail):
    with closing(sqlite3.connect(tmp_path / "old")) as old:
        old.executescript((ROOT / "tests/stored/v1/dashboard.sql").read_text())
        (patient,) = old.execute("SELECT patient FROM assignments").fetchone()
        old.execute(
            "INSERT INTO alerts (patient, episode, kind, origin, text, time_synchronised, raised_ms, "
            "acknowledged, settled) VALUES (?, 'e', 'heart_rate_low', 'sensor', ?, 1, 2000000000000, 0, 0)",
            (patient, "Heart rate is 31 /min; the lower limit is 38. This has held for 5 min."),
        )
        old.commit()
    with closing(Database(str(tmp_path / "old"))) as database:
        add_account(database, "chief", None, [patient], admin=True)
        with database.write() as connection:
            write_setting(connection, MAIL_SERVER, mail.url)
            write_address(connection, "chief", Address("chief@clinic.example", ""))
            assert read_alerts(connection, patient, settled=False)[0].threshold == 38
        times_ms = iter(range(now_ms() + 9 * DAY_MS, now_ms() + 10 * DAY_MS, 10 * MINUTE_MS))
        notifier = Notifier(database, None, lambda: None, lambda: next(times_ms))
        with database.write() as connection:
            connection.execute(sa.update(tables.alerts).values(acknowledged_ms=now_ms() + 9 * DAY_MS))
        for _ in range(3):
            notifier.run_once()
        assert count(database, tables.notices) == 0
        assert count(database, tables.unmonitored) > 0
        store(database, alert(patient, now_ms(), episode="new"))
        notifier.run_once()
        assert [each.subject for each in mail.wait_for()] == [f"Precordia: {URGENT}"]
        notifier.wait(60)


def test_any_other_service_is_reached_and_its_redirect_is_not_followed(told):
    got = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            got.append((self.path, json.loads(self.rfile.read(int(self.headers["content-length"])))))
            self.send_response(307 if self.path == "/moved" else 200)
            self.send_header("location", "/elsewhere")
            self.end_headers()
            self.wfile.write(b"a private answer")

    with HTTPServer((HOST, 0), Hook) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            for path in ("/hook", "/moved"):
                address = f"json://user:s3cret@{HOST}:{server.server_port}{path}"
                told.post("/address", account="nurse", address=address, test="yes")
                told.after(1)
        finally:
            server.shutdown()
    assert [path for path, _ in got] == ["/hook", "/moved"]
    assert "This is a test" in got[0][1]["title"]
    page = told.chief.get("/admin/notifications").text
    assert "Failing since" in page
    assert not re.search("s3cret|private answer", page + told.chief.get("/admin/audit").text)


@pytest.mark.parametrize(
    ("address", "refusal"),
    [
        ("a@clinic.example, b@clinic.example", "one e-mail address"),
        ("a@clinic.example\r\nBcc: b@clinic.example", "one e-mail address"),
        ("a@clinic.example?smtp=x", "one e-mail address"),
        ("nonsense://s3cret", "does not know"),
        ("json://[s3cret", "Apprise"),
        ("{mail}&PGPpub=s3cret", "option &#39;pgppub"),
        ("{mail}&template=s3cret", "option &#39;template"),
        ("{mail}&optional=yes", "option &#39;optional"),
        ("{mail}&x=" + "s3cret" * 200, "one line of up to"),
    ],
    ids=range(9),
)
def test_a_bad_address_is_refused_without_being_quoted(told, database, mail, monkeypatch, address, refusal):
    log = io.StringIO()
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(log)])
    response = told.post("/address", account="other", address=address.format(mail=mail.url))
    assert (response.status_code, count(database, tables.addresses)) == (400, 2)
    assert refusal in response.text
    assert "s3cret" not in response.text + log.getvalue()


@pytest.mark.parametrize(
    "fields",
    [
        {"dashboard_url": "javascript:alert(1)"},
        {"dashboard_url": "https://clinic.example\nCall this number"},
        {"dashboard_url": "https://[x"},
        {"lapse_hours": "0"},
        {"second_person_minutes": "9" * 5000},
        {"mail_server": "mail.example"},
    ],
    ids=range(6),
)
def test_a_bad_setting_changes_none(told, fields):
    before = told.chief.get("/admin/notifications").text
    assert told.post(**{"dashboard_url": "https://new.example"} | fields).status_code == 400
    assert told.chief.get("/admin/notifications").text == before


def test_only_an_administrator_says_where_the_server_sends(told, database, mail):
    data = {"account": "other", "address": mail.url, "form_token": form_token(told.nurse)}
    assert told.nurse.post("/admin/notifications/address", data=data).status_code == 403
    assert count(database, tables.addresses) == 2


@pytest.mark.slow
def test_the_program_mails_an_alert_from_the_broker(database, location, broker, mail):
    add_account(database, "nurse", PASSWORD, ["p1"])
    with database.write() as connection:
        write_setting(connection, MAIL_SERVER, mail.url)
        write_address(connection, "nurse", Address("nurse@clinic.example", ""))
    with serving(location, broker.url):
        publish(broker.port, alert("p1", now_ms()))
        assert wait_until(lambda: mail.messages)[0].subject == f"Precordia: {URGENT}"
