import json
import re
from datetime import UTC, datetime
from html import unescape

import pytest
import sqlalchemy as sa

from dashboard.store import tables
from dashboard.store.accounts import assign
from dashboard.store.alerts import review_silence
from dashboard.store.audit import read_entries
from dashboard.store.rollups import MAX_KINDS
from dashboard.times import DAY_MS, HOUR_MS, MINUTE_MS, iso_utc, to_ms
from dashboard.web.patient import MAX_ALERTS
from dashboard.web.periods import SCALES
from dashboard.web.ward import PAGE_PATIENTS
from gateway.messages.wording import NO_BETTER
from tests.support.clinic import (
    CARD,
    alert,
    count,
    dropped,
    form_token,
    measured,
    modelled,
    on_both,
    status,
    store,
    will,
    window,
    withheld,
    words,
)


def listed(clinic, query=""):
    return re.findall(r'<tr id="patient-([^"]+)"', clinic.nurse.get(f"/?{query}").text)


def charts(clinic, query):
    found = re.findall(r"data-chart='([^']*)'", clinic.nurse.get(f"/patients/p1?{query}").text)
    return [json.loads(unescape(text)) for text in found]


def acknowledge(clinic, patient, number, note="", **fields):
    data = {"alert": number, "note": note, "form_token": form_token(clinic.nurse), **fields}
    return clinic.nurse.post(f"/patients/{patient}/acknowledge", data=data)


@on_both
def test_the_list_is_in_order_of_urgency_and_can_be_narrowed(clinic, database):
    assign(database, "nurse", ["urgent", "longer", "review", "novel", "passed", "patch", "seen"])
    now_ms = clinic.now_ms
    store(
        database,
        alert("seen", now_ms - DAY_MS),
        *(window(patient, now_ms) for patient in ("seen", "patch", "p2")),
        alert("patch", now_ms - DAY_MS, "lead_off"),
        alert("passed", now_ms - DAY_MS),
        alert("passed", now_ms - HOUR_MS, state="cleared"),
        alert("novel", now_ms, "from_a_newer_gateway"),
        alert("review", now_ms - HOUR_MS, "scg_change"),
        alert("urgent", now_ms - DAY_MS, "low_battery"),
        alert("urgent", now_ms),
        alert("longer", now_ms - HOUR_MS, "heart_rate_low"),
    )
    acknowledge(clinic, "seen", 1)
    assert listed(clinic) == ["longer", "urgent", "review", "novel", "passed", "p1", "patch", "seen", "p2"]
    assert listed(clinic, "show=urgent") == ["longer", "urgent"]
    assert listed(clinic, "q=P1") == ["p1"]
    assert listed(clinic, "q=electrode") == ["patch"]
    assert listed(clinic, "q=%25") == []


def test_a_long_list_is_paged_with_the_urgent_first(clinic, database):
    assign(database, "nurse", [f"q{number:03}" for number in range(PAGE_PATIENTS)])
    store(database, alert("q049", clinic.now_ms))
    first, second = listed(clinic), listed(clinic, "page=2")
    assert (first[0], len(first), len({*first, *second})) == ("q049", PAGE_PATIENTS, PAGE_PATIENTS + 2)
    assert (listed(clinic, "page=99"), listed(clinic, "page=x")) == (second, first)


def test_each_doubt_about_a_value_is_in_words_and_only_where_it_applies(clinic, database):
    path = "/patients/p1"
    doubts = ("min old", "Simulated model", "Simulated patient", "No better than a guess", "unconfirmed")

    def shown(estimate, **fields):
        clinic.now_ms += 1
        store(database, window("p1", clinic.now_ms, {"stroke_volume": estimate}, **fields))
        text = words(clinic.nurse.get(path))
        return [doubt for doubt in doubts if doubt in text]

    assert shown(modelled(70)) == []
    assert shown(modelled(70, beats_baseline=False)) == ["No better than a guess"]
    assert NO_BETTER in words(clinic.nurse.get(path))
    assert shown(modelled(70, evidence="simulated")) == ["Simulated model"]
    assert shown(modelled(70), time_synchronised=False) == ["unconfirmed"]
    clinic.now_ms += 11 * MINUTE_MS
    assert shown(withheld("motion")) == ["min old"]
    assert shown(modelled(70), origin="simulator") == ["Simulated patient"]


def test_the_list_says_each_doubt_about_the_latest_heart_rate(clinic, database):
    doubts = ("min old", "Simulated patient", "Replayed recording", "unconfirmed", "no ECG")

    def shown(estimates=None, **fields):
        clinic.now_ms += 1
        store(database, window("p1", clinic.now_ms, estimates, **fields))
        text = words(clinic.nurse.get("/"))
        return [doubt for doubt in doubts if doubt in text]

    assert shown() == []
    assert shown(time_synchronised=False) == ["unconfirmed"]
    assert shown(origin="simulator") == ["Simulated patient"]
    assert shown(origin="recording") == ["Replayed recording"]
    assert shown({"heart_rate": measured(60), "scg_heart_rate": measured(61)}) == []
    clinic.now_ms += 11 * MINUTE_MS
    assert shown({"heart_rate": withheld("lead_off")}) == ["min old"]
    assert shown({"heart_rate": withheld("lead_off"), "scg_heart_rate": measured(61)}) == ["no ECG"]


def test_a_gateway_is_offline_by_its_will_or_by_its_silence(clinic, database):
    store(database, status("p1", clinic.now_ms), status("p2", clinic.now_ms), will("p2"))
    assert "Patch connected" in words(clinic.nurse.get("/patients/p1"))
    assert "Gateway offline" in words(clinic.nurse.get("/patients/p2"))
    clinic.now_ms += 6 * MINUTE_MS
    assert "Gateway offline" in words(clinic.nurse.get("/patients/p1"))


@pytest.mark.parametrize("scale", SCALES.values(), ids=SCALES)
def test_at_every_scale_a_line_breaks_at_gaps_and_each_gap_has_its_reason(clinic, database, scale):
    step_ms = scale.width_ms or 30_000
    values = {12: measured(60), 11: measured(62), 10: withheld("lead_off"), 9: measured(70), 6: measured(80)}
    store(
        database, *(window("p1", clinic.now_ms - n * step_ms, {"heart_rate": e}) for n, e in values.items())
    )
    (chart,) = charts(clinic, f"range={scale.name}")
    assert [[point[3] for point in run] for run in chart["lines"][0]["runs"]] == [[60, 62], [70], [80]]
    assert [why.split()[-1] for _, _, why, _ in chart["gaps"]] == ["received", "flat", "received", "received"]
    assert [end - start for start, end, *_ in chart["gaps"][1:3]] == [step_ms, 2 * step_ms]
    table = words(clinic.nurse.get(f"/patients/p1/table?estimate=heart_rate&range={scale.name}"))
    assert re.search(r"80\.0.*nothing was received.*70\.0.*electrode is off.*62\.0", table)


def test_a_sparkline_breaks_at_a_gap_and_leaves_out_another_kind_of_value(clinic, database):
    store(
        database,
        *(window("p1", clinic.now_ms - hours * HOUR_MS) for hours in (1, 4, 24)),
        window("p1", clinic.now_ms - 48 * HOUR_MS, origin="simulator"),
    )
    (path,) = re.findall(r'<path d="([^"]+)"', clinic.nurse.get("/").text)
    assert [run.count(",") for run in path.split("M")[1:]] == [1, 2]


def test_a_chart_has_the_interval_and_only_a_comparable_baseline(clinic, database):
    estimates = {"heart_rate": measured(60), "stroke_volume": modelled(70)}
    at_rest = {"heart_rate": measured(58), "stroke_volume": modelled(99, evidence="simulated")}
    baseline = {"time": iso_utc(clinic.now_ms), "estimates": at_rest}
    store(database, window("p1", clinic.now_ms, estimates), status("p1", clinic.now_ms, baseline=baseline))
    rate, volume = charts(clinic, "range=day")
    assert (rate["reference"], volume["reference"]) == (58, None)
    assert volume["lines"][0]["runs"][0][0][-2:] == [60, 80]
    assert "99.0" not in words(clinic.nurse.get("/patients/p1"))


def test_an_earlier_period_is_shown_in_the_machines_time_zone(clinic, database, set_zone):
    then_ms = clinic.now_ms - 3 * DAY_MS
    store(database, window("p1", then_ms))
    assert charts(clinic, "range=hour") == []
    set_zone("EAST-2")
    (chart,) = charts(clinic, f"range=hour&end={then_ms}")
    assert ", 14:00." in words(clinic.nurse.get(f"/patients/p1?range=hour&end={then_ms}"))
    assert chart["period"][1] == then_ms + 2 * HOUR_MS


def test_time_runs_forward_when_the_clocks_go_back(clinic, database, set_zone):
    set_zone("CET-1CEST,M3.5.0,M10.5.0/3")
    change_ms = to_ms(datetime(2024, 10, 27, 1, tzinfo=UTC))
    store(database, *(window("p1", change_ms + minutes * MINUTE_MS) for minutes in (-10, 10)))
    query = f"range=hour&end={change_ms + 30 * MINUTE_MS}"
    (chart,) = charts(clinic, query)
    before, after = (run[0][1] for run in chart["lines"][0]["runs"])
    assert (chart["period"][1] - chart["period"][0], after - before) == (HOUR_MS, 20 * MINUTE_MS)
    page = words(clinic.nurse.get(f"/patients/p1?{query}"))
    assert re.search("02:30 CEST to 27 Oct 2024, 02:30 CET.*Charts are in CET throughout", page)


@pytest.mark.parametrize("path", ["/", "/patients/p1"])
def test_a_value_soon_looks_old_while_newer_ones_are_withheld(clinic, database, path):
    store(database, window("p1", clinic.now_ms - 3 * MINUTE_MS))
    assert "min old" not in words(clinic.nurse.get(path))
    store(database, window("p1", clinic.now_ms, {"heart_rate": withheld("lead_off")}))
    assert "3 min old" in words(clinic.nurse.get(path))


@pytest.mark.parametrize("other", [{"model": "sv_site"}, {"calibrated": True}])
def test_another_model_or_a_calibration_is_another_line_with_its_own_baseline(clinic, database, other):
    def volume(time_ms, estimate):
        return window("p1", time_ms, {"stroke_volume": estimate})

    baseline = {"time": iso_utc(clinic.now_ms), "estimates": {"stroke_volume": modelled(55) | other}}
    store(
        database,
        volume(clinic.now_ms - HOUR_MS, modelled(90)),
        status("p1", clinic.now_ms, baseline=baseline),
    )
    assert "55.0" not in words(clinic.nurse.get("/patients/p1"))

    store(database, volume(clinic.now_ms, modelled(50) | other))
    (year,), (day,) = charts(clinic, "range=year"), charts(clinic, "range=day")
    assert [line["runs"][0][0][3] for line in year["lines"]] == [90, 50]
    assert (day["reference"], day["referenceStart"]) == (55, day["lines"][1]["runs"][0][0][0])
    assert "Baseline 55.0 mL" in words(clinic.nurse.get("/patients/p1"))


@on_both
def test_a_new_fit_under_the_same_name_is_not_averaged_with_the_old_or_joined_to_it(clinic, database):
    refit = CARD | {"variants": [CARD["variants"][0] | {"score": 20.0}]}
    then_ms = clinic.now_ms - 2 * DAY_MS
    baseline = {"time": iso_utc(then_ms - 9 * DAY_MS), "estimates": {"stroke_volume": modelled(55)}}
    values = {-DAY_MS: 90, -MINUTE_MS: 90, MINUTE_MS: 50, DAY_MS: 50}
    store(
        database,
        status("p1", then_ms - 3 * DAY_MS, models=[CARD]),
        status("p1", then_ms - 2 * DAY_MS, models=[CARD | {"caveats": ["Only reworded."]}]),
        status("p1", then_ms - DAY_MS),
        status("p1", then_ms, models=[refit], baseline=baseline),
        *(window("p1", then_ms + ms, {"stroke_volume": modelled(value)}) for ms, value in values.items()),
    )
    (chart,) = charts(clinic, "range=year")
    assert [[point[3] for point in run] for run in chart["lines"][0]["runs"]] == [[90], [50]]
    assert chart["gaps"][1][2] == "the model was replaced"
    assert chart["gaps"][1][0] <= chart["referenceStart"] <= chart["gaps"][1][1]
    for path in ("/patients/p1?range=year", "/patients/p1/table?estimate=stroke_volume"):
        assert words(clinic.nurse.get(path)).count("from an earlier version of the model") == 1
    assert charts(clinic, f"range=day&end={then_ms - HOUR_MS * 12}")[0]["reference"] is None
    assert "mL" not in words(clinic.nurse.get("/"))

    assert "Baseline 55.0" in words(clinic.nurse.get("/patients/p1"))
    store(database, status("p1", clinic.now_ms, models=[CARD], baseline=baseline))
    assert "55.0" not in words(clinic.nurse.get("/patients/p1"))


def test_changes_from_an_earlier_baseline_are_said_to_be(clinic, database):
    baseline = {"time": iso_utc(clinic.now_ms - 2 * DAY_MS), "estimates": {}}
    store(
        database,
        status("p1", clinic.now_ms, baseline=baseline),
        *(window("p1", clinic.now_ms - n * DAY_MS, {"scg_change": measured(2, "1")}) for n in (0, 3)),
    )
    assert "against an earlier baseline" in words(clinic.nurse.get("/patients/p1?range=week"))
    assert "against an earlier baseline" not in words(clinic.nurse.get("/patients/p1?range=day"))


def test_an_alert_that_ends_with_its_model_does_not_pass_for_a_recovery(clinic, database):
    ending = "The model that raised this is no longer in use."
    store(database, alert("p1", 0), alert("p1", 0, state="cleared", text=ending))
    both = f"Why it was raised. When it cleared: {ending}"
    assert f"When it cleared: {ending} When it was raised: Why it was raised." in words(clinic.nurse.get("/"))
    assert "Still active" not in words(clinic.nurse.get("/patients/p1"))
    acknowledge(clinic, "p1", 1)
    assert both in words(clinic.nurse.get("/patients/p1")).partition("Past alerts")[2]


@on_both
def test_an_alert_that_never_clears_is_closed_by_hand_with_a_reason_and_stays_closed(clinic, database):
    store(database, raised := alert("p1", clinic.now_ms))
    assert acknowledge(clinic, "p1", 1, close="yes").status_code == 400
    assert (listed(clinic, "show=urgent"), count(database, tables.notes)) == (["p1"], 0)

    assert acknowledge(clinic, "p1", 1, "The gateway was exchanged.", close="yes").status_code == 303
    last = list(read_entries(database, patient="p1"))[-1]
    assert (last.account, last.action, last.detail) == ("nurse", "closed", "alert 1, heart_rate_high")
    store(database, raised)
    acknowledge(clinic, "p1", 1, "A colleague's late note.")
    past = words(clinic.nurse.get("/patients/p1")).partition("Past alerts")[2]
    assert re.search("Closed by hand by nurse.*was exchanged.*late note", past)
    assert "Cleared" not in past

    store(database, alert("p1", clinic.now_ms, episode="another"))
    assert listed(clinic, "show=urgent") == ["p1"]


def test_no_data_cannot_be_closed(clinic, database):
    with database.write() as connection:
        review_silence(connection, HOUR_MS, clinic.now_ms + 9 * DAY_MS)
    assert acknowledge(clinic, "p1", 1, "Away.", close="yes").status_code == 400
    assert listed(clinic, "show=unmonitored") == ["p1", "p2"]
    assert words(clinic.nurse.get("/")).count("No data") == 2


def test_a_flood_of_names_and_alerts_leaves_a_page_that_shows_what_matters(clinic, database):
    def invented(number):
        return {f"a{number}_{each}": measured(1) for each in range(MAX_KINDS)}

    store(
        database,
        *(window("p1", clinic.now_ms - n * 30_000, invented(n)) for n in range(40)),
        window("p1", clinic.now_ms),
        *(alert("p1", clinic.now_ms, "lead_off", episode=str(n)) for n in range(MAX_ALERTS + 6)),
        alert("p1", clinic.now_ms),
    )
    page = clinic.nurse.get("/patients/p1?range=hour")
    assert page.text.count("data-chart=") == MAX_KINDS
    assert 'id="trend-heart_rate"' in page.text
    assert re.search("High heart rate.*7 more alerts are open", words(page))


@on_both
def test_odd_but_valid_messages_are_stored_and_every_page_still_opens(clinic, database):
    vast, now_ms = 10**40, clinic.now_ms
    estimates = {
        "heart_rate": measured("fast", ""),
        "stroke_volume": modelled(5e-324) | {"low": 1e9, "high": -1e9, "model": ""},
        "scg_change": measured(-1e9, "\U0001f493") | {"low": 0},
        "peak_vo2": modelled("C") | {"low": 1},
        "pep": withheld(""),
    }
    variant = {"name": "", "beats_baseline": True, "score": -1e308, "baselines": {}}
    card = CARD | {"metric": "balanced_accuracy", "patients": vast, "variants": [variant]}
    same = {"id": "shared", "start_s": 1e308, "end_s": 1e308}
    store(
        database,
        *(window(patient, now_ms, estimates, **same) for patient in ("p1", "p2")),
        window("p1", 0, estimates, end_s=DAY_MS / 1000),
        window("p1", now_ms, time="9999-12-31T23:59:59-23:59"),
        alert("p1", 0, text="", value=1e308),
        status(
            "p1",
            now_ms,
            models=[card],
            sensor={"state": "streaming", "battery_pct": -vast},
            outbox={"backlog": vast, "dropped": vast},
            baseline={"time": "8990-12-31T23:59:59-23:59", "estimates": estimates},
        ),
    )
    assert (dropped(database), count(database, tables.windows)) == ({}, 4)
    pages = ("?", "/table?estimate=stroke_volume&", "/export.csv?", "/export.fhir.json?")
    periods = ("range=hour", "range=year", "range=hour&end=0", "range=day&end=1")
    paths = [
        "/",
        "/patients/p1/card?model=sv_ridge",
        *(f"/patients/p1{a}{b}" for a in pages for b in periods),
    ]
    assert {clinic.nurse.get(path).status_code for path in paths} == {200}


def test_unknown_estimates_follow_the_known_ones_and_tests_are_listed(clinic, database):
    estimates = {
        "lung_water": measured(3.5, "%"),
        "heart_rate": measured(60),
        "posture": measured("upright", "1"),
        "vet": withheld("a_new_reason"),
        "peak_vo2": modelled(14.2, "mL/kg/min"),
        "hf_stage": modelled("C", "1"),
    }
    store(database, window("p1", clinic.now_ms, estimates))
    trends = words(clinic.nurse.get("/patients/p1")).partition("Trends")[2]
    expected = r"Heart rate.*lung water 3\.5 %.*a new reason.*upright.*Exercise tests.*14\.2.*stage C"
    assert re.search(expected, trends)


def test_the_card_is_one_click_away_also_when_the_gateway_is_gone(clinic, database):
    estimates = {"stroke_volume": modelled(70)}
    store(
        database,
        window("p1", clinic.now_ms, estimates),
        status("p1", clinic.now_ms, models=[CARD]),
        will("p1"),
    )
    link = re.search(r'href="([^"]+)">Model card', clinic.nurse.get("/patients/p1").text)[1]
    card = words(clinic.nurse.get(link))
    for expected in (NO_BETTER, "This model 26.3 mL", "body size 27.4 mL", "−41.5 to +41.5", "label is weak"):
        assert expected in card


def test_a_bad_request_is_explained_and_changes_nothing(clinic, database):
    store(database, alert("p1", clinic.now_ms))
    for query in ("range=decade", "end=soon"):
        assert clinic.nurse.get(f"/patients/p1?{query}").status_code == 400
    for query in (f"end={10**30}", f"end=-{10**30}&range=year"):
        assert clinic.nurse.get(f"/patients/p1?{query}").status_code == 200
    attempts = [(1, "x" * 2001), (1, "x" * 50_000), ("x", ""), (10**30, "")]
    assert [acknowledge(clinic, "p1", *attempt).status_code for attempt in attempts] == [400, 413, 404, 404]
    assert count(database, tables.notes) == 0


def test_trouble_behind_the_pages_is_never_silent(clinic, database):
    store(database, window("stranger", clinic.now_ms), ("precordia/p1/alerts", b"{"))
    system = words(clinic.nurse.get("/system"))
    assert "1 patient is assigned to nobody" in system
    assert "Not valid for its topic 1" in system
    assert "stranger" not in system
    assert clinic.nurse.get("/health").status_code == 200

    clinic.problem = "The broker cannot be used."
    assert "No new data is reaching" in words(clinic.nurse.get("/"))
    assert clinic.nurse.get("/health").status_code == 503

    with database.write() as connection:
        connection.execute(sa.text("DROP TABLE sessions"))
    assert clinic.nurse.get("/").status_code == 503
