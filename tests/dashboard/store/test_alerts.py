from itertools import permutations

import pytest

from dashboard.store.accounts import add_account
from dashboard.store.alerts import Note, acknowledge, read_alerts, read_notes, review_silence
from dashboard.times import DAY_MS, HOUR_MS, now_ms
from tests.support.clinic import alert, dropped, on_both, store, window

T0 = 20_000 * DAY_MS


def alerts(database, patient="p1", *, settled=False):
    with database.read() as connection:
        return read_alerts(connection, patient, settled=settled)


def sign(database, alert_id, text="", patient="p1"):
    with database.write() as connection:
        return acknowledge(connection, patient, alert_id, Note(T0, "nurse", text))


def review(database, time_ms):
    with database.write() as connection:
        review_silence(connection, HOUR_MS, time_ms)


@on_both
def test_a_raise_and_its_clear_end_alike_in_any_order(database):
    for number, order in enumerate(set(permutations(["raised", "raised", "cleared"]))):
        for state in order:
            store(database, alert(f"p{number}", T0 + (state == "cleared"), state=state))
        (found,) = alerts(database, f"p{number}")
        assert (found.raised_ms, found.cleared_ms, found.text) == (T0, T0 + 1, "Why it was raised.")
    assert dropped(database) == {"repeat": 3}


@on_both
@pytest.mark.parametrize("order", [("sign", "clear"), ("clear", "sign")])
def test_a_clinical_alert_stays_until_it_is_both_cleared_and_acknowledged(database, order):
    store(database, alert("p1", T0))
    for step in order:
        (found,) = alerts(database)
        if step == "sign":
            sign(database, found.id)
        else:
            store(database, alert("p1", T0 + 1, state="cleared"))
    assert (len(alerts(database)), len(alerts(database, settled=True))) == (0, 1)


@pytest.mark.parametrize("states", [("raised", "cleared"), ("cleared", "raised")])
def test_a_technical_alert_needs_only_to_clear(database, states):
    store(database, *(alert("p1", T0, "lead_off", state) for state in states))
    assert (len(alerts(database)), len(alerts(database, settled=True))) == (0, 1)


def test_two_clinicians_notes_are_both_kept_and_another_patients_alert_is_out_of_reach(database):
    store(database, alert("p1", T0))
    (found,) = alerts(database)
    assert sign(database, found.id, "stray", patient="p2") is None
    sign(database, found.id, "first")
    sign(database, found.id, "second")
    with database.read() as connection:
        assert [note.text for note in read_notes(connection, [found])[found.id]] == ["first", "second"]


@on_both
def test_silence_is_raised_once_and_cleared_only_by_recent_data(database):
    store(database, window("p1", T0))
    review(database, T0 + HOUR_MS - 1)
    assert not alerts(database)

    review(database, T0 + 5 * HOUR_MS)
    store(database, window("p1", T0 + HOUR_MS))
    review(database, T0 + 5 * HOUR_MS)
    assert [(found.kind, found.raised_ms) for found in alerts(database)] == [("no_data", T0 + HOUR_MS)]

    store(database, window("p1", T0 + 5 * HOUR_MS))
    review(database, T0 + 5 * HOUR_MS)
    assert not alerts(database)

    review(database, T0 + 7 * HOUR_MS)
    assert (len(alerts(database)), len(alerts(database, settled=True))) == (1, 1)


@on_both
def test_a_silence_that_a_longer_limit_cleared_is_raised_again_under_the_shorter(database):
    store(database, window("p1", T0))
    review(database, T0 + 2 * HOUR_MS)
    with database.write() as connection:
        review_silence(connection, DAY_MS, T0 + 2 * HOUR_MS)
    assert not alerts(database)
    review(database, T0 + 3 * HOUR_MS)
    assert [(found.kind, found.cleared_ms) for found in alerts(database)] == [("no_data", None)]


@on_both
def test_without_a_limit_silence_is_a_missed_day_of_the_clinics_calendar(database, set_zone):
    set_zone("EAST-2")
    midnight_ms = T0 - 2 * HOUR_MS
    store(database, window("p1", midnight_ms), window("p2", midnight_ms - 1))
    with database.write() as connection:
        review_silence(connection, None, midnight_ms + 2 * DAY_MS - 1)
    assert not alerts(database, "p1")
    assert [found.raised_ms for found in alerts(database, "p2")] == [midnight_ms + DAY_MS]


@on_both
def test_an_unknown_kind_is_technical_only_if_its_gateway_says_so(database):
    store(database, alert("p1", T0, "novel", clinical=False), alert("p2", T0, "novel"))
    assert [alerts(database, each)[0].description.clinical for each in ("p1", "p2")] == [False, True]
    store(database, alert("p1", T0, "novel", "cleared", clinical=False), alert("p2", T0, "novel", "cleared"))
    assert [len(alerts(database, each)) for each in ("p1", "p2")] == [0, 1]


def test_a_patient_who_never_sends_is_silent_but_not_one_whose_clock_is_wrong(database):
    add_account(database, "nurse", None, ["p1"])
    later_ms = now_ms() + 2 * HOUR_MS
    store(database, window("p2", 1000, time_synchronised=False), received_ms=later_ms)
    review(database, later_ms)
    assert (len(alerts(database, "p1")), len(alerts(database, "p2"))) == (1, 0)
