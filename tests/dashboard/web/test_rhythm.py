import json
import re
from html import unescape

from dashboard.times import DAY_MS, MINUTE_MS
from tests.support.clinic import daily, day, measured, store, window, words

BASIS = {"evidence": "real-data", "model": "rhythm_forest", "beats_baseline": True}


def wear(clinic, database, rhythms):
    def estimates(word):
        rhythm = {"value": word, "unit": "1"} | BASIS
        return {"heart_rate": measured(70), "pep": measured(90, "ms"), "rhythm": rhythm}

    times_ms = (clinic.now_ms - MINUTE_MS // 2 * back for back in reversed(range(len(rhythms))))
    store(database, *(window("p1", ms, estimates(word)) for ms, word in zip(times_ms, rhythms, strict=True)))


def article(page, name):
    return unescape(re.search(rf'<article id="{name}".*?</article>', page.text, re.DOTALL)[0])


def test_the_rhythm_has_a_trend_and_cautions_what_rests_on_an_averaged_beat(clinic, database):
    wear(clinic, database, ["regular", "ectopic", "regular", "irregular"])
    page = clinic.nurse.get("/patients/p1?range=week")
    chart = json.loads(re.search("data-chart='([^']*)'", article(page, "trend-rhythm"))[1])
    points = [point for run in chart["lines"][0]["runs"] for point in run]
    assert (chart["unit"], sum(count * mean for _, _, count, mean, *_ in points)) == ("%", 100)
    assert "Rhythm: irregular" in words(page)
    assert "irregular in 25 % of this period" in article(page, "trend-pep")
    assert "irregular" not in article(page, "trend-heart_rate")


def test_a_stray_window_is_no_cause_for_caution(clinic, database):
    wear(clinic, database, ["irregular"] + ["regular"] * 30)
    assert "irregular" not in article(clinic.nurse.get("/patients/p1?range=week"), "trend-pep")


def test_days_show_the_share_with_no_usual_range_to_learn(clinic, database):
    def reading(back, share_pct):
        share = daily(share_pct, unit="%", changed=share_pct > 50, **BASIS)
        measures = {"resting_heart_rate": daily(62, 55, 70), "pep": daily(90, unit="ms")}
        return day("p1", clinic.now_ms - back * DAY_MS, measures=measures | {"irregular_share": share})

    store(database, reading(3, 2), reading(2, 0), reading(1, 95))
    page = clinic.nurse.get("/patients/p1")
    assert "Learning" not in article(page, "daily-irregular_share")
    assert "trained on real patients" in article(page, "daily-irregular_share")
    assert "irregular on 1 of these days" in article(page, "daily-pep")


def test_the_exports_give_the_word_and_what_it_rests_on(clinic, database):
    wear(clinic, database, ["irregular"])
    assert re.search("rhythm,irregular,.*rhythm_forest", clinic.nurse.get("/patients/p1/export.csv").text)
    assert '"valueString":"irregular"' in clinic.nurse.get("/patients/p1/export.fhir.json").text
