import asyncio
from contextlib import closing

import pytest
import sqlalchemy as sa

from dashboard.intake import subscriber as module
from dashboard.store import tables
from dashboard.store.database import Database
from dashboard.times import DAY_MS, now_ms
from gateway.cli.demo.broker import embedded_broker
from tests.support.certificates import Authority
from tests.support.clinic import alert, count, dropped, publish, status, store, window, words
from tests.support.gateways import running
from tests.support.mosquitto import HOST, Mosquitto, wait_until
from tests.support.needs import dataset
from tests.support.receipts import subscribed
from tests.support.signals import valve_patient_names


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(module, "_RETRY_S", 0.05)


def windows(how_many):
    return [window(f"p{number % 7}", now_ms()) for number in range(how_many)]


def wait_for_windows(database, how_many):
    wait_until(lambda: count(database, tables.windows) == how_many)


def test_what_is_published_in_our_absence_is_kept_for_us(database, broker):
    with subscribed(database, broker.url):
        publish(broker.port, *windows(3))
        wait_for_windows(database, 3)
    publish(broker.port, *windows(1200), alert("p1", now_ms()))
    with subscribed(database, broker.url):
        wait_until(lambda: count(database, tables.alerts))
    assert count(database, tables.windows) == 1203


def test_bad_messages_are_counted_and_never_come_again(database, broker):
    topic = "precordia/p1/estimates"
    for total in (1, 2):
        with subscribed(database, broker.url):
            if total == 1:
                publish(broker.port, (topic, b"{"), (topic, b" " * 300_000), ("precordia/a b/alerts", {}))
            publish(broker.port, *windows(1))
            wait_for_windows(database, total)
    assert dropped(database) == {"malformed": 1, "oversized": 1, "unknown_topic": 1}


def test_nothing_is_acknowledged_that_was_not_stored(database, broker, caplog):
    with database.write() as connection:
        connection.execute(sa.text("ALTER TABLE rollups RENAME TO away"))
    with subscribed(database, broker.url) as subscriber:
        publish(broker.port, *windows(20))
        wait_until(lambda: "database" in (subscriber.problem or ""))
    assert "heart_rate" not in caplog.text
    with database.write() as connection:
        connection.execute(sa.text("ALTER TABLE away RENAME TO rollups"))
    with subscribed(database, broker.url):
        wait_for_windows(database, 20)


def test_an_outage_of_postgresql_loses_nothing(postgres, broker):
    with (
        closing(Database(postgres.new_database())) as database,
        subscribed(database, broker.url) as subscriber,
    ):
        postgres.stop()
        try:
            publish(broker.port, *windows(50))
            wait_until(lambda: "database" in (subscriber.problem or ""))
        finally:
            postgres.start()
        wait_for_windows(database, 50)
        wait_until(lambda: subscriber.problem is None)


def test_it_waits_for_a_broker_that_is_away(database, broker):
    with subscribed(database, broker.url) as subscriber:
        broker.stop()
        wait_until(lambda: subscriber.problem)
        broker.start()
        publish(broker.port, *windows(5))
        wait_for_windows(database, 5)


def test_instances_divide_the_windows_but_not_alerts_or_retained_status(database, broker, tmp_path):
    publish(broker.port, status("quiet", now_ms()), retain=True)
    with (
        closing(Database(str(tmp_path / "second"))) as second,
        subscribed(database, broker.url, share="clinic", client_id="a"),
        subscribed(second, broker.url, share="clinic", client_id="b"),
    ):
        publish(broker.port, *(window("p1", now_ms()) for _ in range(40)))
        wait_until(lambda: count(database, tables.windows) + count(second, tables.windows) == 40)
        assert count(database, tables.patients) == count(second, tables.patients) == 2
        publish(broker.port, alert("p1", now_ms()))
        wait_until(lambda: count(database, tables.alerts) and count(second, tables.alerts))


def test_all_that_a_real_gateway_sends_is_understood(clinic, database, broker, tmp_path):
    header = dataset("valve-patients") / f"{valve_patient_names()[0]}.hea"
    flags = ("--speed", 0, "--broker", broker.url, "--patient", "p1", "--state", tmp_path / "state")
    with subscribed(database, broker.url), running("run", "--replay", header, *flags) as gateway:
        assert gateway.wait() == 0
        publish(broker.port, alert("p2", now_ms()))
        wait_until(lambda: "High heart rate" in words(clinic.nurse.get("/patients/p2")))
    assert set(dropped(database)) <= {"repeat"}
    assert count(database, tables.windows) > 1
    assert "Replayed recording" in words(clinic.nurse.get("/patients/p1"))
    assert "A guess from the mean" in words(clinic.nurse.get("/patients/p1/card?model=sv_ridge"))


def test_silence_is_reviewed_while_connected(database, broker):
    store(database, window("p1", now_ms() - DAY_MS))
    with subscribed(database, broker.url, catch_up_s=0):
        assert wait_until(lambda: count(database, tables.alerts)) == 1


def test_tls_and_the_password_are_checked(database, tmp_path):
    authority, stranger = Authority(tmp_path, "ca"), Authority(tmp_path, "stranger")
    certificate, key = authority.issue("broker")
    (password := tmp_path / "password").touch(0o600)
    password.write_text("right\n")
    with Mosquitto(
        tmp_path, f"certfile {certificate}", f"keyfile {key}", passwords={"me": "right"}
    ) as broker:

        def problem(ca, username):
            options = {"ca_file": ca.certificate, "username": username, "password_file": password}
            with subscribed(database, f"mqtts://{HOST}:{broker.port}", **options) as subscriber:
                return subscriber.problem

        assert problem(authority, "me") is None
        assert "--password-file" in problem(authority, "somebody")
        assert "certificate verify failed" in problem(stranger, "me")


@pytest.mark.parametrize("told", [True, pytest.param(False, marks=pytest.mark.slow)])
async def test_it_speaks_mqtt_311_to_the_demos_broker_when_told_or_unanswered(database, told):
    def exchange(port):
        with subscribed(database, f"mqtt://{HOST}:{port}", mqtt311=told) as subscriber:
            assert subscriber.problem is None
            publish(port, *windows(30))
            wait_for_windows(database, 30)

    async with embedded_broker() as embedded:
        await asyncio.to_thread(exchange, embedded.endpoint.port)
