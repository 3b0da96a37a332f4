import datetime
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

from dashboard.cli.app import app
from dashboard.errors import DashboardError
from dashboard.store import erasure, expiry, tables
from dashboard.store.accounts import add_account
from dashboard.store.care import State, add_patient, read_state
from dashboard.store.contacts import Contact, write_contact
from dashboard.store.database import Database
from dashboard.store.erasure import erase, finish_erasures, read_unpurged, rows_about
from dashboard.times import now_ms
from dashboard.upkeep import keeping_up
from tests.support.clinic import alert, count, day, dropped, on_both, status, store, will, window
from tests.support.mosquitto import wait_until

# A table that erasure cannot reach has to be named here, by someone who has checked that it may be.
ABOUT_NO_PATIENT = {
    *("accounts", "sessions", "attempts", "drops", "subscriptions", "clinic_settings", "clinic_key"),
    "addresses",
    "broker_chores",  # A pseudonym, until the broker has forgotten it.
}
PATIENTS_TABLES = [
    table
    for table in tables.metadata.sorted_tables
    if table.name not in ABOUT_NO_PATIENT and table not in (tables.audit, tables.erasures)
]


def fill(database, patient, number):
    """A row in every table, made from its columns alone, so that later tables are filled too."""
    samples = {int: number, float: number, bool: True, bytes: patient.encode()}
    samples |= {str: f"secret-of-{patient}", datetime.date: datetime.date(2030, 1, number)}

    def value(column):
        for key in column.foreign_keys:
            return value(key.column)
        return patient if column.name == "patient" else samples[column.type.python_type]

    with database.write() as connection:
        for table in (tables.accounts, *PATIENTS_TABLES):
            connection.execute(table.insert(), {column.name: value(column) for column in table.c})


def erase_whole(database, patient):
    erase(database, patient, "admin", now_ms())
    return finish_erasures(database)


def on_disk(location):
    return b"".join(path.read_bytes() for path in Path(location).parent.glob("dashboard.sqlite3*"))


def unpurged(database):
    with database.read() as connection:
        return read_unpurged(connection)


def test_erasure_has_a_way_into_every_table_that_is_about_patients():
    out_of_reach = {t.name for t in tables.metadata.sorted_tables if rows_about(t, "p1") is None}
    assert out_of_reach <= ABOUT_NO_PATIENT


@on_both
def test_every_table_loses_the_erased_patients_rows_and_no_others(database):
    def rows():
        with database.read() as connection:
            return {table.name: connection.execute(table.select()).all() for table in PATIENTS_TABLES}

    fill(database, "stays", 1)
    before = rows()
    fill(database, "goes", 2)
    assert {len(found) for found in rows().values()} == {2}
    assert erase_whole(database, "goes")
    assert rows() == before
    with database.read() as connection:
        assert read_state(connection, "goes") == State.ERASED
        assert connection.scalars(sa.select(tables.broker_chores.c.login)).all() == ["goes"]
        assert connection.execute(sa.select(*tables.audit.c["account", "action", "patient"])).all() == [
            ("admin", "erased", "goes")
        ]


def test_the_files_keep_no_trace_even_of_rows_that_the_release_had_replaced(database, location):
    store(database, *(window(patient, n, id=f"{patient}-window-{n}") for n in range(300) for patient in "ab"))
    with database.write() as connection:
        write_contact(connection, "a", Contact("Test Patient"))
    with closing(sqlite3.connect(location, isolation_level=None)) as released:
        released.execute("PRAGMA secure_delete = OFF")
        for latest in ("an-old-value " * 20_000, None):
            released.execute("UPDATE patients SET latest = ? WHERE patient = 'a'", [latest])
    traces = (b"a-window-", b"Test Patient", b"an-old-value")
    assert all(trace in on_disk(location) for trace in traces)
    assert erase_whole(database, "a")
    assert not any(trace in on_disk(location) for trace in traces)
    assert b"b-window-" in on_disk(location)


def test_postgres_keeps_no_trace_in_its_tables_files(postgres):
    def in_file():
        with database.write() as connection:
            connection.exec_driver_sql("CHECKPOINT")
            query = "SELECT pg_read_binary_file(pg_relation_filepath('contacts'))"
            return b"Test Patient" in connection.exec_driver_sql(query).scalar()

    with closing(Database(postgres.new_database())) as database:
        with database.write() as connection:
            write_contact(connection, "a", Contact("Test Patient"))
            write_contact(connection, "b", Contact("Another"))
        assert in_file()
        assert erase_whole(database, "a")
        assert not in_file()


def test_a_large_database_loses_the_rows_at_once_and_is_rewritten_on_command(database, location, monkeypatch):
    monkeypatch.setattr(erasure, "_QUICK_BYTES", 1)
    store(database, window("a", 1, id="a-window"))
    assert not erase_whole(database, "a")
    assert (count(database, tables.windows), unpurged(database)) == (0, ["a"])
    assert b"a-window" not in on_disk(location)
    assert CliRunner().invoke(app, ["purge", "--database", location], catch_exceptions=False).exit_code == 0
    assert unpurged(database) == []


def test_while_a_backup_reads_the_old_pages_the_erasure_is_not_called_complete(database, location):
    store(database, window("a", 1, id="a-window"))
    with closing(sqlite3.connect(location, isolation_level=None)) as backup:
        backup.execute("BEGIN")
        backup.execute("SELECT * FROM windows").fetchall()
        assert not erase_whole(database, "a")
        assert unpurged(database) == ["a"]
    assert finish_erasures(database)
    assert b"a-window" not in on_disk(location)


def test_an_interrupted_erasure_is_finished_at_the_next_start(database, monkeypatch):
    monkeypatch.setattr(expiry, "_STEP_ROWS", 2)
    store(database, *(window("a", n) for n in range(5)))
    erase(database, "a", "admin", now_ms())
    assert count(database, tables.windows) == 5
    with keeping_up(database):
        wait_until(lambda: not unpurged(database))
    assert count(database, tables.windows) == count(database, tables.rollups) == 0


@on_both
def test_neither_a_backlog_nor_a_retained_status_brings_them_back(database):
    time_ms = now_ms()
    backlog = [make("a", time_ms) for make in (window, day, alert, status)] + [will("a")]
    backlog.append(window("a", time_ms, serial={"stream": "5" * 16, "number": 1}))
    store(database, *backlog)
    erase_whole(database, "a")
    store(database, *backlog, ("precordia/a/status", b""), window("b", time_ms))
    with database.read() as connection:
        for table in PATIENTS_TABLES:
            assert not connection.execute(table.select().where(rows_about(table, "a"))).all(), table.name
    assert (count(database, tables.windows), dropped(database)) == (1, {"departed": 6})


@on_both
def test_messages_that_arrive_during_the_erasure_do_not_outlive_it(database):
    stop = threading.Event()

    def send():
        while not stop.is_set():
            store(database, window("a", now_ms()), status("a", now_ms()))

    sender = threading.Thread(target=send)
    sender.start()
    try:
        wait_until(lambda: count(database, tables.windows))
        erase_whole(database, "a")
        wait_until(lambda: "departed" in dropped(database))
    finally:
        stop.set()
        sender.join()
    assert count(database, tables.windows) == count(database, tables.patients) == 0


@on_both
def test_an_erased_pseudonym_cannot_be_added_or_assigned_again(database):
    erase_whole(database, "a")
    with pytest.raises(DashboardError, match="erased"):
        add_account(database, "nurse", None, ["a"])
    with pytest.raises(DashboardError, match="erased"), database.write() as connection:
        add_patient(connection, "a", "admin", now_ms())
    assert count(database, tables.patients) == 0
