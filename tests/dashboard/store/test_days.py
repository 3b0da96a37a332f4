import datetime
from itertools import permutations

import pytest

from dashboard.intake.messages import _READERS, Delivery, parse
from dashboard.store import tables
from dashboard.store.days import read_days
from dashboard.store.ingest import Drop
from dashboard.times import DAY_MS, HOUR_MS, iso_utc
from gateway.messages.days import Measure
from gateway.messages.topics import Topic
from tests.support.clinic import count, daily, day, dropped, encode, on_both, store

NOON_MS = 20_000 * DAY_MS + 12 * HOUR_MS
DATE = datetime.date(2024, 10, 4)


def standing(database, patient="p1"):
    with database.read() as connection:
        return read_days(connection, [patient], datetime.date.min, datetime.date.max)[patient]


def parsed(**fields):
    topic, payload = day("p1", NOON_MS, **fields)
    return parse(Delivery(topic, encode(payload), NOON_MS))


def test_every_topic_has_a_reader():
    assert set(_READERS) == set(Topic)


@on_both
def test_a_day_is_stored_whole_and_once(database):
    message = day("p1", NOON_MS, date=str(DATE), wearings=[iso_utc(NOON_MS - HOUR_MS)])
    store(database, message, message)
    store(database, message)
    [found] = standing(database)
    assert (found.date, found.state, found.wearings_ms) == (DATE, "usual", (NOON_MS - HOUR_MS,))
    assert found.measures == {"resting_heart_rate": Measure(62, "/min", 55, 70, evidence="measured")}
    assert (count(database, tables.days), dropped(database)) == (1, {"repeat": 2})


@on_both
def test_the_final_reading_stands_and_otherwise_the_latest_in_any_order_of_arrival(database):
    kinds = {"early": (0, False), "final": (1, True), "late": (2, False)}
    for number, order in enumerate([*permutations(kinds), *permutations(["early", "late"])]):
        for name in order:
            after_ms, final = kinds[name]
            store(database, day(f"p{number}", NOON_MS + after_ms, id=name, final=final))
        expected = "final" if "final" in order else "late"
        assert [each.id for each in standing(database, f"p{number}")] == [expected]
    assert dropped(database) == {}


def test_a_replay_does_not_replace_the_sensors_day(database):
    store(database, day("p1", NOON_MS, final=False), day("p1", NOON_MS + 1, origin="recording"))
    assert [each.origin for each in standing(database)] == ["sensor"]


@pytest.mark.parametrize(
    "fields",
    [
        {"date": "2024-02-30"},
        {"state": "well"},
        {"measures": {"": daily(1)}},
        {"measures": {"a": daily(1, 0, 1e308)}},
        {"measures": {"a": daily(1, unit="u" * 65)}},
        {"measures": {str(n): daily(1) for n in range(65)}},
        {"wearings": ["9999-12-31T23:59:59-14:00"]},
    ],
)
def test_a_malformed_day_is_dropped(fields):
    assert parsed(**fields) == Drop.MALFORMED


@pytest.mark.parametrize("date", ["0001-01-01", "2024-10-06", "9999-12-31"])
def test_a_day_with_an_impossible_date_is_dated_by_its_arrival_and_marked(date):
    found = parsed(date=date)
    assert (found.date, found.final, found.time_synchronised) == (DATE, False, False)


def test_tomorrow_is_a_possible_date_further_east():
    assert parsed(date="2024-10-05").date == datetime.date(2024, 10, 5)
