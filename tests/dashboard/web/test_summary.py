import re
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from dashboard.store.accounts import add_account
from dashboard.store.alerts import Note, acknowledge
from dashboard.store.chart_notes import add_chart_note, withdraw_chart_note
from dashboard.store.contacts import Contact, write_contact
from dashboard.times import DAY_MS, local_date, now_ms
from tests.support.browser import PHONE, chromium, new_page, overflows
from tests.support.clinic import alert, daily, day, measured, modelled, serving, store, window, words

HOSTILE = "<img src=x onerror=alert(1)>"
HELD_AFTER_REFRESH = """new Promise((resolve) => {
    const held = () => [...document.querySelectorAll("#ward form")].map((form) => form.style.pointerEvents);
    document.addEventListener("refreshed", () => held().length == 2 && resolve(held()));
    document.dispatchEvent(new Event("visibilitychange"));
})"""


def fill(database, end_ms, text):
    """More of everything than a sheet has room for."""
    for ago in set(range(40)) - {12, 13}:
        rise = max(0, 8 - ago)
        measures = {
            "resting_heart_rate": daily(62 + ago % 3 + 3 * rise, 55, 70, changed=rise > 2),
            "night_heart_rate": daily(56 + ago % 4 + 2 * rise, 50, 64, changed=rise > 4),
            "resting_respiratory_rate": daily(14 + ago % 2, 12, 17),
            "irregular_hours": daily(0, unit="h"),
            "steps": daily(4000 - 300 * rise, unit="1"),
            "stroke_volume": modelled(777),
        }
        store(database, day("p1", end_ms - ago * DAY_MS, "changed" if rise > 2 else "usual", measures))
    store(
        database,
        alert("p1", end_ms - 45 * DAY_MS, "daily_change", text=text),
        alert("p1", end_ms, "lead_off"),
    )
    for n in range(1, 9):
        for state in ("raised", "cleared"):
            store(database, alert("p1", end_ms - n * DAY_MS, state=state, episode=str(n), text=text))
    with database.write() as connection:
        write_contact(connection, "p1", Contact(text[:100], "555 0100"))
        for number in range(1, 19):
            acknowledge(connection, "p1", number, Note(end_ms, "nurse", text))
        for n in range(6):
            add_chart_note(connection, "p1", local_date(end_ms) - timedelta(3 * n), text, "nurse", end_ms)


def test_it_sums_up_the_last_30_days_and_counts_what_it_leaves_out(clinic, database):
    fill(database, clinic.now_ms, HOSTILE)
    with database.write() as connection:
        wrong = add_chart_note(
            connection, "p1", local_date(clinic.now_ms), "mistaken", "nurse", clinic.now_ms
        )
        withdraw_chart_note(connection, "p1", wrong, "nurse")
    response = clinic.nurse.get("/patients/p1/summary")
    text = words(response)
    assert "A reading on 28 of 30 days. 6 outside the usual range." in text
    assert re.search(
        r"Resting heart rate /min Last 86 , on .{5,6} Usual 55 to 70 Median 64 \(62 to 86\)", text
    )
    assert "9 clinical, 1 technical. These are the 6 most pressing" in text
    assert re.search("Change over days.*Still active", text)
    assert "The last 4 of 6" in text
    assert "as are: steps while worn" in text
    assert not re.search("777|mistaken", text)
    assert HOSTILE in text
    assert HOSTILE not in response.text
    assert re.search(r'class="line" d="([^"]*)"', response.text)[1].count("M") == 2


def test_a_calendar_month_ends_with_its_last_day(clinic, database):
    last = local_date(clinic.now_ms).replace(day=1) - timedelta(1)
    store(
        database, *(day("p1", clinic.now_ms - ago * DAY_MS) for ago in range(70)), alert("p1", clinic.now_ms)
    )
    text = words(clinic.nurse.get(f"/patients/p1/summary?month={last:%Y-%m}"))
    assert f"A reading on {last.day} of {last.day} days" in text
    assert "0 clinical" in text


@pytest.mark.parametrize("month", ["soon", "2026-13", "9999-12", "0001-01"])
def test_a_month_that_cannot_be_is_refused(clinic, month):
    assert clinic.nurse.get(f"/patients/p1/summary?month={month}").status_code == 400


def test_a_gateway_without_days_has_daily_means_that_no_simulator_enters(clinic, database):
    store(database, *(window("p1", clinic.now_ms - n, {"heart_rate": measured(60 + n)}) for n in (0, 20)))
    store(database, window("p1", clinic.now_ms - DAY_MS, {"heart_rate": measured(150)}, origin="simulator"))
    text = words(clinic.nurse.get("/patients/p1/summary"))
    assert "on 1 of 30 days. There are no daily readings" in text
    assert "Median 70.0 (70.0 to 70.0)" in text


def test_an_empty_month_and_a_simulated_one_say_so(clinic, database):
    assert re.search("Not monitored.*Nothing was measured", words(clinic.nurse.get("/patients/p2/summary")))
    store(database, day("p2", clinic.now_ms, origin="simulator"))
    assert "Simulated patient." in words(clinic.nurse.get("/patients/p2/summary"))


@pytest.mark.slow
def test_in_a_browser_the_list_acknowledges_and_the_fullest_summary_is_one_sheet(database, location, broker):
    add_account(database, "nurse", None, ["p1", "p2"])
    fill(database, now_ms(), "Wide words. " * 40)
    store(database, window("p1", now_ms(), {"heart_rate": measured(161)}))
    store(database, alert("p1", now_ms(), origin="recording", time_synchronised=False))
    with (
        serving(location, broker.url, "--sign-in-link", "nurse") as dashboard,
        chromium() as browser,
        new_page(browser) as page,
    ):
        page.goto(dashboard.address)
        expect(page.locator("#ward form")).to_be_visible()
        store(database, alert("p2", now_ms() - DAY_MS))
        held = page.evaluate(HELD_AFTER_REFRESH)
        assert held == ["none", "none"]
        page.get_by_role("button", name="Acknowledge High heart rate of p1").click()
        expect(page.locator("#patient-p1 .badge")).to_have_text("Acknowledged")
        page.locator("#patient-p1 a").click()

        said = []
        page.on("dialog", lambda dialog: (said.append(dialog.message), dialog.accept()))
        page.get_by_label("Note on High heart rate").fill("Tiresome")
        with page.expect_event("dialog", lambda dialog: dialog.type == "alert"):
            page.locator("article", has_text="High heart rate").get_by_text("Close by hand").click()
        assert "still beyond" in said[-1]

        page.get_by_role("link", name="Summary").click()
        expect(page.get_by_role("button", name="Print")).to_be_visible()
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
        page.set_viewport_size(PHONE)
        assert not overflows(page)
