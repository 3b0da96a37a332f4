"""The real program, behind a real broker, in a real browser."""

import json
import re

import pytest
from playwright.sync_api import expect

from dashboard.store import tables
from dashboard.store.accounts import add_account, assign, set_password, unassign
from dashboard.times import DAY_MS, HOUR_MS, MINUTE_MS, iso_utc, now_ms
from tests.support.browser import PHONE, chromium, new_page, overflows
from tests.support.clinic import (
    CARD,
    PASSWORD,
    alert,
    count,
    daily,
    day,
    measured,
    modelled,
    publish,
    serving,
    status,
    store,
    window,
    withheld,
)

# What a browser leaves of a screen of 1366 by 768.
LAPTOP = {"width": 1366, "height": 650}
HOSTILE = """<img src=x onerror=alert(1)><a href="/x">'&</a>"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def dashboard(database, location, broker):
    add_account(database, "nurse", PASSWORD, ["p1", "p2"])
    with serving(location, broker.url) as process:
        yield process


@pytest.fixture
def page(browser, dashboard):
    """Signed in by keyboard alone."""
    with new_page(browser) as page:
        page.goto(dashboard.address)
        expect(page.get_by_label("Name")).to_be_focused()
        page.keyboard.type("nurse")
        page.keyboard.press("Tab")
        page.keyboard.type(PASSWORD)
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", name="Patients")).to_be_visible()
        yield page


def refresh(page):
    """As on coming back to the tab, which spares a test the wait for the timer."""
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).click()
    return started.value.path().read_text()


def test_a_nurse_sees_a_value_arrive_acknowledges_an_alert_and_exports(page, broker):
    page.get_by_role("link", name="p1").focus()
    estimates = {"heart_rate": measured(131.5), "stroke_volume": modelled(68, beats_baseline=False)}
    publish(broker.port, window("p2", now_ms(), estimates), alert("p2", now_ms(), text="Above 120 for long."))
    first = page.locator("tbody tr").first
    expect(first).to_contain_text(re.compile(r"p2.*Urgent.*Above 120 for long.*131\.5", re.DOTALL))
    expect(page.get_by_role("link", name="p1")).to_be_focused()

    first.click()
    expect(page.locator("#trend-heart_rate .main-svg").first).to_be_visible()
    page.get_by_label("Note on High heart rate").fill("Called: on the stairs.")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator(".note")).to_contain_text(re.compile("by nurse.*on the stairs", re.DOTALL))
    expect(page.locator("#heading")).to_contain_text("Acknowledged")

    assert ",heart_rate,131.5,/min," in download(page, "Export CSV")
    _patient, *entries = json.loads(download(page, "Export FHIR"))["entry"]
    assert [entry["resource"]["valueQuantity"]["value"] for entry in entries] == [131.5, 68]

    publish(broker.port, *(window("p2", now_ms() + n, {"heart_rate": measured(70)}) for n in range(2)))
    expect(page.locator("#summary")).to_contain_text("70.0")
    page.get_by_label("Note on High heart rate").fill("The gateway was exchanged.")
    for answer in ("dismiss", "accept"):
        expect(page.locator(".note")).to_have_count(1)
        page.once("dialog", lambda dialog, answer=answer: getattr(dialog, answer)())
        page.get_by_role("button", name="Close by hand").click()
    expect(page.locator("#history")).to_contain_text("Closed by hand by nurse")
    expect(page.locator(".note")).to_have_count(2)


@pytest.mark.slow
def test_a_laptop_shows_a_dozen_patients_and_then_the_days_of_one_without_scrolling(page, database):
    patients = ["p1", "p2", *(f"q-{number:04}" for number in range(10))]
    assign(database, "nurse", patients)
    names = ("resting_heart_rate", "night_heart_rate", "resting_respiratory_rate", HOSTILE)
    for patient in patients[:-1]:
        worse = {name: daily(101, 55, 70, changed=True) for name in names}
        store(
            database,
            *(day(patient, now_ms() - n * DAY_MS) for n in (1, 2, 3)),
            day(patient, now_ms(), "changed", worse, wearings=[iso_utc(now_ms())]),
            window(patient, now_ms() - 30 * MINUTE_MS),
            alert(patient, now_ms(), "daily_change", text="It has been above its usual range. " * 4),
        )
    page.set_viewport_size(LAPTOP)
    page.reload()
    expect(page.locator("tbody tr").nth(11)).to_be_in_viewport(ratio=1)

    page.get_by_role("link", name="p1").click()
    chart = page.locator("#daily-resting_heart_rate .chart")
    expect(chart.locator(".main-svg").first).to_be_in_viewport(ratio=1)
    chart.hover(position={"x": chart.bounding_box()["width"] - 10, "y": 50})
    expect(chart.locator(".hovertext")).to_contain_text(re.compile("101 /min.*Usual: 55 to 70.*put on anew"))
    page.set_viewport_size(PHONE)
    expect(page.locator("#measured h3")).to_have_text(HOSTILE)
    page.reload()
    assert not overflows(page)
    page.get_by_role("link", name="Windows of 30 s").click()
    expect(page.locator("#trend-heart_rate .main-svg").first).to_be_visible()


@pytest.mark.slow
def test_a_half_typed_note_outlives_updates_its_alert_and_an_outage(page, dashboard, database):
    store(database, alert("p1", now_ms(), "lead_off"), window("p1", now_ms() - MINUTE_MS))
    page.goto(f"{dashboard.address}patients/p1?range=hour")
    note = page.get_by_label("Note on Electrode off")
    note.focus()
    page.keyboard.type("Asked to pr")
    store(
        database, alert("p1", now_ms()), alert("p1", now_ms(), "lead_off", "cleared"), window("p1", now_ms())
    )
    refresh(page)
    expect(page.locator("#alerts")).to_contain_text("High heart rate")
    page.keyboard.type("ess it on.")
    expect(note).to_have_value("Asked to press it on.")
    page.locator("#trend-heart_rate").scroll_into_view_if_needed()
    expect(page.locator("#trend-heart_rate .trace").last.locator(".point")).to_have_count(2)

    page.context.set_offline(True)
    with page.expect_event("dialog") as refusal:
        page.once("dialog", lambda dialog: dialog.accept())
        note.locator("xpath=../button").click()
    assert "not saved" in refusal.value.message
    expect(page.get_by_role("alert")).to_contain_text("has not been updated since")

    page.context.set_offline(False)
    note.locator("xpath=../button").click()
    expect(page.locator("#history")).to_contain_text("Asked to press it on.")
    expect(note).to_have_count(0)
    expect(page.locator("#interrupted")).to_be_empty()
    assert count(database, tables.notes) == 1


@pytest.mark.slow
def test_a_nurse_who_loses_a_patient_while_typing_is_told_so(page, dashboard, database):
    page.goto(f"{dashboard.address}patients/p1")
    page.get_by_label("Note for the charts").fill("New dose")
    unassign(database, "nurse", ["p1"], "admin")
    refresh(page)
    expect(page.get_by_role("alert")).to_contain_text("no longer assigned to you")
    expect(page.get_by_label("Note for the charts")).to_have_value("New dose")


@pytest.mark.slow
def test_search_narrows_as_one_types_and_an_ended_session_takes_the_list_away(page, database):
    page.get_by_role("searchbox").press_sequentially("p2")
    expect(page.locator("tbody tr")).to_have_count(1)
    expect(page.get_by_role("searchbox")).to_be_focused()
    set_password(database, "nurse", "some other plain words")
    refresh(page)
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()


@pytest.mark.slow
def test_hostile_text_stays_text_and_every_page_fits_a_phone_and_stays_on_our_host(page, dashboard, database):
    estimates = {HOSTILE: modelled(5, HOSTILE, model=HOSTILE), "posture": measured(HOSTILE, "1")}
    gap = {HOSTILE: withheld(HOSTILE)}
    card = CARD | {"name": HOSTILE, "cohort": HOSTILE, "caveats": [HOSTILE]}
    store(
        database,
        window("p1", now_ms(), estimates),
        window("p1", now_ms() - MINUTE_MS, gap, start_s=0, end_s=HOUR_MS / 1000),
        alert("p1", now_ms(), HOSTILE, text=HOSTILE),
        status("p1", now_ms(), models=[card], problems=[{"code": "x", "text": HOSTILE}]),
    )
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.set_viewport_size(PHONE)

    def check():
        expect(page.locator("main")).to_contain_text(HOSTILE)
        assert page.locator("main img, main a[*|href='/x']").count() == 0
        assert not overflows(page)

    page.reload()
    check()
    page.get_by_role("link", name="p1").click()
    page.locator("#alerts textarea").fill(HOSTILE)
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator(".note p")).to_have_text(HOSTILE)
    page.get_by_role("link", name="Hour").click()
    page.locator(".chart").scroll_into_view_if_needed()
    expect(page.locator(".chart .annotation").first).to_contain_text("<img")
    check()
    for link in ("Model card", "Values and gaps"):
        page.get_by_role("link", name=link).click()
        expect(page.locator(".reading")).to_be_visible()
        check()
        page.go_back()
    assert all(url.startswith(dashboard.address) for url in requested)
