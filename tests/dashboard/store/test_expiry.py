import json

import msgspec
import pytest
import sqlalchemy as sa

from dashboard.intake.receipts import Answerer
from dashboard.store import expiry, tables
from dashboard.store.erasure import erase
from dashboard.store.expiry import expire_windows, write_keep_days
from dashboard.store.streams import Report
from dashboard.times import DAY_MS, HOUR_MS, now_ms
from gateway.messages.receipts import Holdings
from tests.support.clinic import alert, count, day, modelled, on_both, store, window, words

STREAM = "5" * 16
NOW_MS = now_ms() // DAY_MS * DAY_MS - 12 * HOUR_MS
CUTOFF_MS = NOW_MS - 30 * DAY_MS - 12 * HOUR_MS


def keep(database, days):
    with database.write() as connection:
        write_keep_days(connection, days)
    expire_windows(database, NOW_MS)


def times(database, column):
    with database.read() as connection:
        return sorted(set(connection.scalars(sa.select(column))))


def receipts(database, patient, highest):
    holdings = {"token": STREAM, "streams": [{"stream": STREAM, "kept": [[1, highest]], "gone": []}]}
    answerer = Answerer(database, shared=False)
    answerer.note([Report(patient, msgspec.convert(holdings, Holdings))])
    return [json.loads(payload) for _, payload in answerer.answers()]


def test_by_default_nothing_expires(database):
    store(database, window("p1", DAY_MS))
    expire_windows(database, NOW_MS)
    assert count(database, tables.windows) == 1


@on_both
def test_old_windows_and_their_means_go_and_days_alerts_and_exercise_tests_stay(database, monkeypatch):
    monkeypatch.setattr(expiry, "_STEP_ROWS", 2)
    old_ms = CUTOFF_MS - 9 * DAY_MS
    store(
        database,
        *(window(patient, CUTOFF_MS + n) for patient in ("p1", "p2") for n in range(-5, 1)),
        window("p1", old_ms, {"peak_vo2": modelled(14, "mL/kg/min")}),
        day("p1", old_ms),
        alert("p1", old_ms),
    )
    keep(database, 30)
    assert times(database, tables.windows.c.time_ms) == [old_ms, CUTOFF_MS]
    assert times(database, tables.rollups.c.start_ms) == [CUTOFF_MS]
    assert count(database, tables.days) == count(database, tables.alerts) == 1


@on_both
def test_receipts_do_not_ask_for_expired_windows_again(database):
    store(database, *(window("p1", CUTOFF_MS - n, serial={"stream": STREAM, "number": n}) for n in (1, 2, 3)))
    keep(database, 30)
    assert count(database, tables.windows) == 0
    [receipt] = receipts(database, "p1", 4)
    assert (receipt["stored"], receipt["missing"]) == ([[1, 3]], [[4, 4]])


def test_an_erased_patients_gateway_is_not_asked_for_anything(database):
    erase(database, "p1", "admin", NOW_MS)
    assert receipts(database, "p1", 4) == []


def test_a_backlog_that_is_older_than_the_limit_goes_at_the_next_turn(database):
    keep(database, 30)
    store(database, window("p1", CUTOFF_MS - DAY_MS))
    expire_windows(database, NOW_MS)
    assert count(database, tables.windows) == count(database, tables.rollups) == 0


@pytest.mark.parametrize("scale", ["hour", "year"])
def test_the_page_calls_them_expired_and_not_never_received(clinic, database, scale):
    store(database, window("p1", CUTOFF_MS - 50 * DAY_MS), window("p1", CUTOFF_MS + HOUR_MS))
    keep(database, 30)
    query = f"range={scale}&end={CUTOFF_MS + (DAY_MS if scale == 'year' else -DAY_MS)}"
    assert "have expired" in words(clinic.nurse.get(f"/patients/p1?{query}"))
    table = words(clinic.nurse.get(f"/patients/p1/table?estimate=heart_rate&{query}"))
    assert "nothing received" not in table.lower()
    assert "have expired" not in words(clinic.nurse.get("/patients/p1?range=week"))
