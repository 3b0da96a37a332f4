import json
import re
from datetime import UTC, datetime
from html import unescape

import pytest

from dashboard.store.rollups import MAX_KINDS
from dashboard.times import DAY_MS, HOUR_MS, iso_utc, to_ms
from dashboard.web.periods import DAILY_SCALES
from tests.support.clinic import (
    CARD,
    daily,
    day,
    dropped,
    modelled,
    on_both,
    status,
    store,
    window,
    withheld,
    words,
)

RATE = "resting_heart_rate"


@pytest.fixture(autouse=True)
def in_utc(set_zone):
    set_zone("UTC")


def charts(clinic, query=""):
    page = clinic.nurse.get(f"/patients/p1?{query}").text
    found = re.findall(r"""<article id="((?:daily|trend)-[^"]+)".*?data-chart='([^']*)'""", page, re.DOTALL)
    return {name: json.loads(unescape(text)) for name, text in found}


def runs_of(line):
    return [[point[3] for point in run] for run in line["runs"]]


def ago(clinic, days, measures, state="usual", **fields):
    return day("p1", clinic.now_ms - days * DAY_MS, state, measures, **fields)


@on_both
def test_the_list_shows_the_newest_day_against_its_range_and_no_model(clinic, database):
    guess = modelled(70, beats_baseline=False)
    store(
        database,
        window("p1", clinic.now_ms, {"heart_rate": daily(91), "stroke_volume": guess}),
        *(ago(clinic, n, {RATE: daily(62, 55, 70)}) for n in (30, 5, 4)),
        ago(
            clinic,
            1,
            {RATE: daily(80, 55, 70), "steps": daily(4100, 5000, 9000, "1"), "stroke_volume": guess},
        ),
        ago(
            clinic,
            0,
            {RATE: daily(88, 57, 79, changed=True), "steps": daily(12, unit="1")},
            "changed",
            final=False,
        ),
    )
    page = clinic.nurse.get("/")
    assert "Why Resting heart rate Steps while worn Latest heart rate" in words(page)
    # Today's steps are not all in, and a trend is not called changed.
    assert "88 /min , above the usual range Usual: 57 to 79 4100 Usual: 5000 to 9000 91.0" in words(page)
    assert "mL" not in words(page)
    top, height, path = re.search(
        r'<rect y="(.+?)" width="100" height="(.+?)"/><path d="(.+?)"', page.text
    ).groups()
    assert [run.count(",") for run in path.split("M")[1:]] == [2, 2]
    usual, *_, newest = map(float, re.findall(r",([\d.]+)", path))
    assert newest < float(top) < usual < float(top) + float(height)


def test_an_old_reading_is_shown_with_its_date(clinic, database):
    store(database, ago(clinic, 4, {RATE: daily(62, 55, 70)}))
    then = datetime.fromtimestamp(clinic.now_ms / 1000 - 4 * 86_400, UTC)
    assert f"62 /min {then:%a} {then.day} {then:%b}" in words(clinic.nurse.get("/"))


def test_the_page_opens_on_days_if_there_are_any_and_the_windows_are_a_click_away(clinic, database):
    store(database, window("p1", clinic.now_ms))
    assert list(charts(clinic)) == ["trend-heart_rate"]
    assert "no daily readings in this period" in words(clinic.nurse.get("/patients/p1?range=6-weeks"))

    worn_ms = clinic.now_ms - HOUR_MS
    store(database, day("p1", clinic.now_ms, wearings=[iso_utc(worn_ms)]))
    link = re.search(r'\?([^"#]+)#trends">Windows', clinic.nurse.get("/patients/p1").text)[1]
    marks = [
        {name: chart["wearings"] for name, chart in charts(clinic, query).items()} for query in ("", link)
    ]
    assert marks == [{f"daily-{RATE}": [worn_ms]}, {"trend-heart_rate": [worn_ms]}]


@pytest.mark.parametrize("scale", DAILY_SCALES)
def test_each_day_has_the_range_that_judged_it_and_each_gap_its_reason(clinic, database, scale):
    store(
        database,
        ago(clinic, 7, {RATE: daily(60)}, "learning"),
        ago(clinic, 6, {RATE: daily(62, 50, 70)}),
        ago(clinic, 5, {RATE: withheld("motion")}, "no_reading"),
        ago(clinic, 4, {}, "no_reading"),
        ago(clinic, 3, {RATE: daily(64, 52, 72)}),
        ago(clinic, 1, {RATE: daily(90, 53, 73, changed=True)}, "changed"),
        ago(clinic, 0, {RATE: withheld("motion")}, "no_reading", final=False),
    )
    [chart] = charts(clinic, f"range={scale}").values()
    assert runs_of(chart["lines"][0]) == [[60, 62], [64], [90]]
    assert [each[2:] for each in chart["days"]] == [
        [60, False, None],
        [62, False, [50, 70]],
        [64, False, [52, 72]],
        [90, True, [53, 73]],
    ]
    assert [why.split()[-1] for _, _, why, _ in chart["gaps"]] == [
        "received",
        "vibration",
        "reading",
        "received",
    ]
    table = words(clinic.nurse.get(f"/patients/p1/days?measure={RATE}&range={scale}"))
    assert re.search(
        "No value yet.*90 /min , above the usual range 53 to 73.*no reading.*Movement.*60 /min", table
    )


def test_a_day_keeps_its_date_and_its_neighbours_when_the_clocks_change(clinic, database, set_zone):
    set_zone("CET-1CEST,M3.5.0,M10.5.0/3")
    dates_ms = [to_ms(datetime(2024, 10, date, tzinfo=UTC)) for date in (26, 27, 28)]
    store(database, *(day("p1", ms + 12 * HOUR_MS) for ms in dates_ms))
    [chart] = charts(clinic, f"end={dates_ms[-1] + 12 * HOUR_MS}").values()
    [run] = chart["lines"][0]["runs"]
    assert [point[0] for point in run] == [each[0] for each in chart["days"]] == dates_ms
    assert chart["period"][1] == dates_ms[-1] + DAY_MS


def test_models_come_last_say_what_they_rest_on_and_are_not_joined_across_versions(clinic, database):
    refit = CARD | {"variants": [CARD["variants"][0] | {"score": 20.0}]}
    values = {3: 90, 2: 70, 1: 50}
    store(
        database,
        status("p1", clinic.now_ms - 9 * DAY_MS, models=[CARD]),
        status("p1", clinic.now_ms - 2 * DAY_MS, models=[refit]),
        *(
            ago(
                clinic,
                n,
                {"stroke_volume": modelled(value, beats_baseline=False), "novel": daily(1), RATE: daily(60)},
            )
            for n, value in values.items()
        ),
    )
    found = charts(clinic)
    assert list(found) == [f"daily-{RATE}", "daily-novel", "daily-stroke_volume"]
    assert runs_of(found["daily-stroke_volume"]["lines"][0]) == [[90], [50]]
    assert [each[2] for each in found["daily-stroke_volume"]["days"]] == [90, 50]
    assert re.search(
        "No better than a guess 50.0 mL 90 % interval 40.0 to 60.0.*earlier version of the model.*Model card",
        words(clinic.nurse.get("/patients/p1")),
    )


@on_both
def test_odd_but_valid_days_leave_every_page_open(clinic, database):
    odd = [
        {RATE: {"value": None, "unit": ""}},
        {RATE: {"value": 5e-324, "unit": "\U0001f493", "usual_low": 1, "changed": True}},
        {RATE: daily(-1e9, 1e9, -1e9, reason="both", model=""), "steps": daily(0, 0, 0)},
        *({f"a{n}_{each}": daily(1) for each in range(MAX_KINDS)} for n in range(3)),
    ]
    store(
        database,
        *(ago(clinic, n, measures, wearings=[iso_utc(0)]) for n, measures in enumerate(odd, -1)),
        day("p1", 0),
        day("p2", 0, "no_reading"),
    )
    assert dropped(database) == {}
    periods = ("range=6-weeks", "range=12-months&end=0", "range=3-months&end=1", f"end={10**30}")
    pages = ("p1?", "p2?", f"p1/days?measure={RATE}&", "p1/days?")
    paths = ["/", *(f"/patients/{page}{period}" for page in pages for period in periods)]
    assert {clinic.nurse.get(path).status_code for path in paths} == {200}
    assert len(charts(clinic)) <= MAX_KINDS
    assert clinic.nurse.get("/patients/p1/export.csv?range=6-weeks").status_code == 400
