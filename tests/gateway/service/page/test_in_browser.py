"""The page as the patient meets it, on a whole gateway with a real broker."""

import re

import pytest
from playwright.sync_api import expect

from gateway.baseline.store import load_baseline
from gateway.disk.private_files import write_private
from gateway.service.orders.store import OrderStore, Standing
from tests.support.browser import PHONE, chromium, new_page, overflows
from tests.support.homes import Puppet, home
from tests.support.mosquitto import Mosquitto

# Longer than the time in which the page takes a second tap for a tremor.
_PAUSE_MS = 650


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with new_page(browser, PHONE) as page:
        yield page


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def gateway(tmp_path, broker, page):
    with home(tmp_path, broker) as gateway:
        page.goto(gateway.url)
        says(page, "Checking the signal")
        yield gateway


def says(page, headline):
    expect(page.get_by_role("heading", name=headline)).to_be_visible()
    assert not overflows(page)


def tap(page, name):
    page.wait_for_timeout(_PAUSE_MS)
    page.get_by_role("button", name=name).click()


def test_it_follows_the_patch_and_shows_no_number_but_the_battery(page, gateway, broker):
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.reload()
    gateway.sensor.hurry(40)
    says(page, "The patch is working")
    expect(page.locator("#sent")).to_contain_text("Just now")
    expect(page.locator("#trace")).to_have_attribute("d", re.compile(r"(L\d+ -?\d+){100}"))
    assert re.findall(r"\b\d+", page.locator("main").inner_text()) == ["82"]
    assert min(button.bounding_box()["height"] for button in page.get_by_role("button").all()) >= 60
    page.set_viewport_size({"width": 320, "height": 480})
    broker.stop()
    says(page, "Readings are not being sent")
    gateway.sensor.battery_pct = 9
    says(page, "battery is low")
    gateway.sensor.lead_off = True
    says(page, "Press the patch back on")
    expect(page.get_by_text("No live signal")).to_be_visible()
    gateway.sensor.connected = False
    says(page, "The patch is not connected")
    expect(page.get_by_role("button", name="Record a baseline")).to_be_disabled()
    assert complaints == []
    assert all(url.startswith(gateway.url) for url in requests)


@pytest.mark.slow
def test_a_baseline_outlasts_a_reload_and_is_replaced_only_on_purpose(page, gateway):
    tap(page, "Record a baseline")
    tap(page, "Yes, record it")
    says(page, "Recording your baseline")
    gateway.sensor.hurry(45)
    page.reload()
    expect(page.get_by_role("progressbar")).to_have_js_property("value", 0.25)
    gateway.sensor.hurry(120)
    expect(page.get_by_text("Your baseline is saved")).to_be_visible()
    first = load_baseline(gateway.config.state_dir, "p1")
    assert first.baseline.duration_s >= 120

    page.evaluate("for (const each of ['[data-ask]', '#baseline-yes']) document.querySelector(each).click()")
    says(page, "Replace your baseline?")
    tap(page, "No, go back")
    assert gateway.state()["doing"]["now"] == "nothing"
    tap(page, "Record a baseline")
    tap(page, "Yes, replace it")
    says(page, "Recording your baseline")
    gateway.sensor.lead_off = True
    gateway.sensor.hurry(300)
    expect(page.get_by_text("The baseline was not recorded")).to_be_visible()
    assert load_baseline(gateway.config.state_dir, "p1") == first


@pytest.mark.slow
def test_an_exercise_test_by_keyboard_alone(page, gateway):
    def press(*keys):
        page.wait_for_timeout(_PAUSE_MS)
        for key in keys:
            page.keyboard.press(key)

    press("Tab", "Tab", "Enter")
    expect(page.get_by_role("button", name="No, go back")).to_be_focused()
    press("Tab", "Enter")
    says(page, "The exercise test is running")
    expect(page.locator("#activity")).to_be_focused()
    press("Tab", "Space")
    says(page, "Finishing the exercise test")
    gateway.sensor.hurry(40)
    expect(page.get_by_text("The exercise test is over")).to_be_visible()


@pytest.mark.slow
def test_a_gateway_that_hangs_or_stops_does_not_look_well(page, gateway):
    gateway.sensor.hurry(40)
    says(page, "The patch is working")
    with gateway.frozen():
        says(page, "The box is not answering")
        assert not re.search("Connected|Good|Live|baseline", page.locator("body").inner_text())
    says(page, "The patch is working")
    gateway.stop()
    says(page, "The box is not answering")


@pytest.mark.slow
def test_with_a_secret_only_the_whole_link_opens_it(tmp_path, broker, page):
    secret, sensor = "0123456789abcdef" * 2, Puppet()
    sensor.simulated = True
    write_private(tmp_path / "secret", f"{secret}\n".encode())
    with home(tmp_path, broker, sensor, secret_file=tmp_path / "secret") as gateway:
        assert gateway.ask("POST", "/baseline", Origin=gateway.url[:-1])[0] == 401
        page.goto(f"{gateway.url}#{secret[:-1]}")
        says(page, "This link does not open the page")
        assert "p1" not in page.content()
        page.goto(f"{gateway.url}#{secret}")
        says(page, "Checking the signal")
        expect(page.get_by_text("a simulated patient")).to_be_visible()


@pytest.mark.slow
def test_a_page_that_was_out_of_sight_does_not_come_back_with_old_news(page, gateway):
    turn = """hidden => {
        Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
        document.dispatchEvent(new Event("visibilitychange"));
        return document.querySelector("h1").textContent;
    }"""
    page.evaluate(turn, True)
    gateway.stop()
    assert page.evaluate(turn, False) == "One moment"
    says(page, "The box is not answering")


def test_a_locked_baseline_has_no_button_and_cannot_be_started(tmp_path, broker, page):
    OrderStore(tmp_path / "state", "p1").save(Standing(baseline_locked=True))
    with home(tmp_path, broker) as gateway:
        page.goto(gateway.url)
        expect(page.locator("#hint")).to_contain_text("Your care team decides")
        expect(page.get_by_role("button", name="Record a baseline")).to_be_hidden()
        assert gateway.press("baseline")["doing"]["now"] == "nothing"
