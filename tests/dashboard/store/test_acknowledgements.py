"""Through the pages. The messages are those of the first release, which later ones only add to."""

import pytest

from dashboard.store.acknowledgements import review_acknowledgements
from dashboard.store.alerts import read_alerts
from dashboard.store.audit import read_entries
from dashboard.store.homes import HomeUpdate, note_homes
from dashboard.times import DAY_MS, HOUR_MS
from gateway.messages.orders import OrdersReport
from tests.support.clinic import (
    alert,
    daily,
    day,
    form_token,
    measured,
    modelled,
    on_both,
    status,
    store,
    window,
    withheld,
    words,
)


class Bedside:
    """p1, with one alert."""

    def __init__(self, clinic, database):
        self.clinic, self.database, self._token = clinic, database, form_token(clinic.nurse)

    def stores(self, *messages):
        store(self.database, *messages, received_ms=self.clinic.now_ms)

    def raises(self, kind="heart_rate_high", **fields):
        self.stores(alert("p1", self.clinic.now_ms, kind, **fields))

    def sends(self, estimates, windows=9):
        estimates = estimates if isinstance(estimates, dict) else {"heart_rate": measured(estimates)}
        times_ms = [self.clinic.now_ms + 30_000 * (n + 1) for n in range(windows)]
        self.clinic.now_ms = times_ms[-1]
        self.stores(*(window("p1", time_ms, estimates) for time_ms in times_ms))

    def signs(self, **fields):
        data = {"form_token": self._token, "alert": 1} | fields
        return self.clinic.nurse.post("/patients/p1/acknowledge", data=data)

    def closes(self):
        return self.signs(note="The gateway was exchanged.", close="yes")

    def state(self, wait_ms=0):
        self.clinic.now_ms += wait_ms
        review_acknowledgements(self.database, self.clinic.now_ms)
        with self.database.read() as connection:
            found = [each for each in read_alerts(connection, "p1", settled=False) if each.id == 1]
        return "settled" if not found else "acknowledged" if found[0].acknowledged else "waiting"


@pytest.fixture
def bed(clinic, database):
    return Bedside(clinic, database)


def test_the_list_acknowledges_the_alert_that_it_names(bed, clinic):
    bed.raises()
    assert 'aria-label="Acknowledge High heart rate of p1"' in clinic.nurse.get("/").text
    assert bed.signs(from_list="yes").headers["location"] == "/"
    assert bed.state() == "acknowledged"
    assert "/acknowledge" not in clinic.nurse.get("/").text


@on_both
@pytest.mark.parametrize(("kind", "hours"), [("heart_rate_high", 8), ("novel", 72)])
def test_an_acknowledgement_lapses_while_the_alert_lasts(bed, database, kind, hours):
    bed.raises(kind)
    for _ in range(2):
        bed.clinic.nurse = bed.clinic.visitor("nurse")
        bed.signs(form_token=form_token(bed.clinic.nurse))
        assert (bed.state(hours * HOUR_MS - 1), bed.state(1), bed.state()) == (
            "acknowledged",
            *["waiting"] * 2,
        )
    assert [entry.action for entry in read_entries(database)].count("acknowledgement lapsed") == 2


def test_one_that_has_cleared_does_not_come_back(bed):
    bed.raises()
    bed.signs()
    bed.raises(state="cleared")
    bed.sends(190)
    assert bed.state(9 * DAY_MS) == "settled"


@pytest.mark.parametrize(
    ("kind", "threshold", "name", "then", "much_the_same", "worse"),
    [
        ("heart_rate_high", 120, "heart_rate", 125, 144, 145),
        ("heart_rate_high", 120, "scg_heart_rate", 90, 139, 161),
        ("heart_rate_low", 45, "heart_rate", 43, 39, 38),
        ("resting_rate_rise", 85, "heart_rate", 90, 100, 111),
        ("scg_change", 1, "scg_change", 1.2, 2, 2.3),
        ("stroke_volume_drop", 60, "stroke_volume", 58, 55, 51),
        ("pressure_change", -5, "delta_pcwp", -6, -9, -12),
    ],
)
def test_it_lapses_when_the_value_worsens(bed, kind, threshold, name, then, much_the_same, worse):
    bed.sends({name: measured(then)})
    bed.raises(kind, threshold=threshold)
    bed.signs()
    bed.sends({name: measured(much_the_same)})
    bed.sends({name: measured(worse)}, windows=4)
    assert bed.state() == "acknowledged"
    bed.sends({name: measured(worse)}, windows=1)
    assert bed.state() == "waiting"
    assert "It has worsened since" in words(bed.clinic.nurse.get("/"))
    bed.signs()
    assert bed.state() == "acknowledged"


def test_a_change_over_days_worsens_and_cannot_be_closed_while_it_lasts(bed, database, clinic):
    def reads(bpm):
        clinic.now_ms += 1
        measures = {"resting_heart_rate": daily(bpm, 55, 71, changed=bpm > 71)}
        store(database, day("p1", clinic.now_ms, "changed" if bpm > 71 else "usual", measures))
        return bed.state()

    reads(75)
    bed.raises("daily_change")
    bed.signs()
    assert (reads(82), reads(83), bed.closes().status_code) == ("acknowledged", "waiting", 400)
    reads(60)
    assert (bed.closes().status_code, bed.state(), reads(75)) == (303, "settled", "waiting")


@pytest.mark.parametrize(
    ("kind", "fields", "beyond", "within"),
    [
        ("heart_rate_high", {}, 121, 120),
        ("heart_rate_high", {"threshold": 140}, 141, 130),
        ("heart_rate_high", {"threshold": 170, "text": "It is 180 during or after activity"}, 150, 110),
        ("heart_rate_low", {"threshold": 38}, 37, 40),
        ("scg_change", {}, {"scg_change": measured(1.1, "1")}, {"scg_change": measured(0.5, "1")}),
        (
            "stroke_volume_drop",
            {"threshold": 60, "text": "Stroke volume (forest) at rest is low"},
            {"stroke_volume": modelled(70), "stroke_volume_forest": modelled(50)},
            {"stroke_volume": modelled(50), "stroke_volume_forest": modelled(70)},
        ),
        (
            "irregular_rhythm",
            {},
            {"rhythm": measured("irregular", "1")},
            {"rhythm": measured("regular", "1")},
        ),
        ("flat_ecg", {}, {"heart_rate": withheld("lead_off")}, 60),
    ],
)
def test_an_alert_stays_closed_only_while_the_value_is_within_its_limit(bed, kind, fields, beyond, within):
    bed.sends(beyond)
    bed.raises(kind, **fields)
    refusal = bed.closes()
    assert (refusal.status_code, "still beyond" in refusal.text, bed.state()) == (400, True, "waiting")
    bed.sends(within)
    assert (bed.closes().status_code, bed.state()) == (303, "settled")
    bed.sends(beyond, windows=5)
    assert bed.state() == "waiting"
    assert "nurse closed it by hand, but" in words(bed.clinic.nurse.get("/patients/p1"))


def test_neither_a_withheld_value_nor_a_low_battery_has_recovered(bed, database, clinic):
    bed.sends(161)
    bed.raises()
    bed.sends({"heart_rate": withheld("motion")}, windows=20)
    store(database, status("p1", clinic.now_ms, sensor={"state": "streaming", "battery_pct": 9}))
    bed.raises("low_battery")
    assert bed.closes().status_code == bed.signs(alert=2, note="x", close="yes").status_code == 400


@on_both
@pytest.mark.parametrize(
    ("windows", "days", "successor", "state"),
    [
        (9, 30, False, "waiting"),
        (250, 6, False, "waiting"),
        (250, 7, False, "settled"),
        (9, 0, True, "settled"),
    ],
)
def test_a_closed_alert_is_let_go_once_its_gateway_has_plainly_forgotten(
    bed, windows, days, successor, state
):
    bed.raises()
    bed.closes()
    bed.sends(70, windows)
    if successor:
        bed.raises(episode="next")
    bed.state(days * DAY_MS)
    bed.sends(150)
    assert bed.state() == state


def test_closing_goes_by_the_limit_that_the_gateway_now_has(bed, database):
    bed.sends(130)
    bed.raises(threshold=120)
    report = OrdersReport(enabled=True, kinds=(), limits={"heart_rate_high_bpm": 140})
    with database.write() as connection:
        note_homes(connection, [HomeUpdate("p1", True, report)], bed.clinic.now_ms)
    assert (bed.closes().status_code, bed.state()) == (303, "settled")
    bed.sends(141)
    assert bed.state() == "waiting"
