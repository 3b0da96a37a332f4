"""The administrator's pages and the notes on the charts, in a real browser at a phone's width."""

import pytest
from playwright.sync_api import expect

from dashboard.store.accounts import add_account
from dashboard.times import DAY_MS, local_date, now_ms
from tests.support.browser import PHONE, chromium, new_page, overflows
from tests.support.clinic import PASSWORD, alert, day, serving, store, window

HOSTILE = """<img src=x onerror=alert(1)><a href="/x">'&</a>"""
# As long as a pseudonym can be, and with nowhere to break.
PATIENT = "p" * 64


def press(page, name):
    assert not overflows(page), page.url
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    assert not overflows(page), page.url
    page.get_by_role("link", name=name, exact=True).first.click()
    page.wait_for_load_state()


@pytest.mark.slow
def test_an_unknown_patient_is_assigned_named_noted_paused_and_erased(database, location, broker):
    add_account(database, "admin", PASSWORD, admin=True)
    store(database, window(PATIENT, now_ms()), alert(PATIENT, now_ms()))
    store(database, *(day(PATIENT, now_ms() - back * DAY_MS) for back in range(1, 20)))
    with serving(location, broker.url) as dashboard, chromium() as browser, new_page(browser, PHONE) as page:
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(dashboard.address)
        page.get_by_label("Name").fill("admin")
        page.get_by_label("Password").fill(PASSWORD)
        press(page, "Sign in")
        follow(page, "Assign them")
        follow(page, PATIENT)
        page.get_by_label("Staff to assign").select_option("admin")
        press(page, "Assign")
        expect(page.locator("#unseen")).to_have_count(0)
        page.get_by_label("Name", exact=True).fill(HOSTILE)
        press(page, "Save")
        follow(page, "Alerts and charts")
        expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)

        noted = local_date(now_ms() - 10 * DAY_MS).isoformat()
        page.get_by_label("The day that the note is about").fill(noted)
        page.get_by_label("Note for the charts").fill(f"<b>80 mg</b> {HOSTILE}")
        press(page, "Add to the charts")
        chart = page.locator(".chart").first
        expect(page.locator("[data-note-date]")).to_contain_text(HOSTILE)
        chart.scroll_into_view_if_needed()
        expect(chart).to_contain_text("<b>80 mg</b>")
        assert chart.evaluate("chart => chart.layout.shapes[0].x0") == f"{noted}T12:00:00"
        chart.locator(".annotation", has_text="80 mg").hover()
        expect(chart.locator(".hovertext")).to_contain_text("onerror")
        expect(page.locator("main img, main a[href='/x'], .chart a")).to_have_count(0)
        press(page, "Withdraw")
        expect(page.locator("[data-note-date]")).to_have_count(0)
        chart.scroll_into_view_if_needed()
        expect(chart.locator(".annotation", has_text="80 mg")).to_have_count(0)

        follow(page, "Details")
        press(page, "Pause")
        expect(page.locator("#monitoring")).to_contain_text("In hospital, and not monitored")
        for link in (
            "Patients",
            "Account",
            "Admin",
            "Staff",
            "admin",
            "Audit log",
            "Storage",
            "Admin",
            PATIENT,
        ):
            follow(page, link)
        page.get_by_label("Type the pseudonym to confirm").fill(PATIENT)
        press(page, "Erase for good")
        expect(page.get_by_text("There are no patients yet.")).to_be_visible()
