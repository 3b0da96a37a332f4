import json
from importlib import import_module

import pytest
from alembic.migration import MigrationContext
from alembic.operations import Operations

from dashboard.intake.messages import Delivery, parse_all
from dashboard.intake.receipts import Answerer
from dashboard.store import tables
from dashboard.store.streams import Report
from dashboard.times import now_ms
from tests.support.clinic import count, dropped, encode, on_both, status, store, will, window
from tests.support.receipts import gaps

A, B, TOKEN = "a" * 16, "b" * 16, "c" * 16


def numbered(*numbers, stream=A, patient="p1", **fields):
    return [
        window(patient, now_ms(), id=f"{stream}{n}", serial={"stream": stream, "number": n}, **fields)
        for n in numbers
    ]


def report(kept=(), gone=(), stream=A, patient="p1"):
    streams = [{"stream": stream, "kept": list(kept), "gone": list(gone)}]
    return status(patient, now_ms(), holdings={"streams": streams, "token": TOKEN})


def receipts(database, *statuses):
    answerer = Answerer(database, shared=False)
    items = parse_all(Delivery(topic, encode(payload), now_ms()) for topic, payload in statuses)
    answerer.note(item for item in items if isinstance(item, Report))
    return [json.loads(payload) for _, payload in answerer.answers()]


@on_both
def test_what_is_missing_becomes_lost_when_it_is_gone_and_neither_when_it_comes(database):
    store(database, *numbered(1, 2, 5), *numbered(3, patient="p2"), report([[1, 6]]), will("p1"))
    assert gaps(database) == (3, 0)
    [receipt] = receipts(database, report([[1, 6]]))
    assert (receipt["stored"], receipt["missing"]) == ([[1, 2], [5, 5]], [[3, 4], [6, 6]])
    store(database, report([[4, 6]], gone=[[1, 3]]))
    assert gaps(database) == (2, 1)
    store(database, *numbered(3, 4))
    assert gaps(database) == (1, 0)
    # A new card.
    store(database, report([[1, 2]], stream=B), *numbered(1, stream=B))
    assert (gaps(database), gaps(database, "p2")) == ((1, 1), (0, 0))


def test_a_repeat_counts_as_stored_and_a_dropped_message_does_not(database):
    store(database, window("p1", now_ms(), id=f"{A}1"))
    store(database, *numbered(1), *numbered(2, end_s=-1), *numbered(3, schema=2))
    [receipt] = receipts(database, report([[1, 3]]))
    assert (receipt["stored"], receipt["missing"]) == ([[1, 1]], [[2, 3]])


@pytest.mark.parametrize(
    "message",
    [report([[2, 1]]), report([[0, 1]]), report([[1, 2**60]]), report(stream="p2/" + A), *numbered(-1)],
)
def test_impossible_numbers_are_malformed(database, message):
    store(database, message)
    assert (dropped(database), count(database, tables.streams)) == ({"malformed": 1}, 0)


def test_the_more_gateways_have_gaps_the_less_each_is_asked_for_at_once(database):
    limits = [
        receipts(database, *(report([[1, 9000]], patient=f"p{n}") for n in range(gateways)))[-1]["limit"]
        for gateways in (1, 10, 200)
    ]
    assert limits == [2000, 200, 20]


@on_both
def test_what_an_older_dashboard_may_have_stored_is_asked_for_but_not_called_missing(database):
    store(database, window("p1", now_ms()))
    with database.write() as connection:
        for table in (tables.streams, tables.subscriptions):
            table.drop(connection)
        with Operations.context(MigrationContext.configure(connection)):
            import_module("dashboard.store.migrations.versions.0003_receipts").upgrade()
    store(database, report([[50, 60]], gone=[[1, 49]]))
    assert gaps(database) == (0, 0)
    assert receipts(database, report([[50, 60]]))[0]["missing"] == [[50, 60]]
    store(database, report([[62, 63]], gone=[[1, 61]]))
    assert gaps(database) == (2, 1)
