import os
import re
import signal
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, chromium, new_page, overflows
from tests.support.gateways import running
from tests.support.mosquitto import Subscriber, wait_until

ESTIMATES = (
    r"sim-stable +Heart rate [\d.]+ /min +Stroke volume [\d.]+ mL \([\d.]+ to [\d.]+, SIMULATED model\)"
)


def at_home(folder):
    return os.environ | dict.fromkeys(("TMPDIR", "HOME", "XDG_STATE_HOME", "XDG_CACHE_HOME"), str(folder))


def address_of(demo):
    return wait_until(lambda: re.search(r"http://127\.0\.0\.1:\S+(?=\n)", demo.stdout))[0]


def dashboard_of(demo):
    [child] = Path(f"/proc/{demo.process.pid}/task/{demo.process.pid}/children").read_text().split()
    return Path("/proc", child)


def is_running(process):
    """A zombie has no command line."""
    try:
        return bool((process / "cmdline").read_bytes())
    except OSError:
        return False


def status_of(demo, patient):
    """As another subscriber at the printed broker hears it."""
    port = int(wait_until(lambda: re.search(r"mqtt://127.0.0.1:(\d+)\.", demo.stderr))[1])
    outsider = Subscriber(port, "precordia/+/status", "outsider")
    try:
        return wait_until(lambda: outsider.status(patient), timeout_s=180)
    finally:
        outsider.close()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda each: each.name)
def test_estimates_arrive_marked_as_simulated_and_nothing_is_left_behind(tmp_path, ending):
    with running("demo", env=at_home(tmp_path)) as demo:
        address_of(demo)
        assert re.search(ESTIMATES, demo.stdout)
        dashboard = dashboard_of(demo)
        assert is_running(dashboard)
        demo.process.send_signal(ending)
        assert demo.wait() == 0
        assert demo.stdout.count("http://") == 1
        assert "precordia:" not in demo.stderr
    assert not is_running(dashboard)
    assert list(tmp_path.iterdir()) == []


def test_the_dashboard_does_not_outlive_a_demo_that_is_killed(tmp_path):
    with running("demo", env=at_home(tmp_path)) as demo:
        address_of(demo)
        dashboard = dashboard_of(demo)
        assert is_running(dashboard)
    wait_until(lambda: not is_running(dashboard))


def test_without_the_dashboard_it_says_how_to_get_it_and_carries_on(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['uvicorn'] = None")
    with running("demo", env=at_home(tmp_path) | {"PYTHONPATH": str(tmp_path)}) as demo:
        assert status_of(demo, "sim-congested")["baseline"]
        demo.process.terminate()
        assert demo.wait() == 0
        assert re.search(ESTIMATES, demo.stdout)
        assert "pip install '.[dashboard]'" in demo.stderr
        assert "http://" not in demo.stdout


@pytest.mark.parametrize("seconds", [0.001, 1])
def test_it_ends_by_itself_however_soon(tmp_path, seconds):
    with running("demo", "--seconds", seconds, env=at_home(tmp_path)) as demo:
        assert demo.wait() == 0
    assert list(tmp_path.iterdir()) == []


def test_a_negative_time_is_refused():
    with running("demo", "--seconds", -1) as demo:
        assert (demo.wait(), "--seconds" in demo.stderr) == (2, True)


@pytest.mark.slow
def test_the_address_opens_a_ward_in_which_each_patient_tells_their_story(tmp_path):
    with running("demo", env=at_home(tmp_path)) as demo, chromium() as browser, new_page(browser) as page:
        page.goto(address_of(demo))
        rows, patient_ms = page.locator("#ward tbody tr"), 300_000
        expect(rows).to_have_count(6)
        expect(page.locator("#patient-sim-exercise")).to_contain_text("test running", timeout=patient_ms)
        expect(rows.first).to_contain_text(re.compile("Change over days.*above the usual range", re.DOTALL))
        expect(rows.first).to_contain_text("sim-congested")
        expect(page.locator("#patient-sim-electrode .why")).to_contain_text(
            "Electrode off", timeout=patient_ms
        )
        expect(page.locator("#patient-sim-unplugged")).to_contain_text("Not monitored since")
        expect(page.locator("#patient-sim-moved")).to_contain_text("Patch connected")
        for patient in ("sim-stable", "sim-moved"):
            expect(page.locator(f"#patient-{patient}")).to_contain_text("No alerts")
        expect(page.locator("#ward")).not_to_contain_text("Clock unconfirmed")
        page.set_viewport_size(PHONE)
        assert not overflows(page)

        page.get_by_role("link", name="sim-congested").click()
        page.get_by_role("link", name="See the ECG").first.click()
        assert page.locator("#strip .beat").count() >= 10
        assert not overflows(page)
        page.go_back()
        page.get_by_role("button", name="Ask for a strip now").click()
        expect(page.locator("#signal")).to_contain_text("on request", timeout=patient_ms)
        page.get_by_role("link", name="Settings", exact=True).click()
        page.get_by_label("Upper heart rate at rest").fill("110")
        page.get_by_role("button", name="Send to the gateway").click()
        expect(page.locator("#limit-heart_rate_high_bpm")).to_contain_text("confirmed")
        assert not overflows(page)
        page.get_by_role("link", name="Patients").click()

        page.get_by_role("link", name="sim-moved").click()
        page.get_by_role("link", name="Day by day").first.click()
        expect(page.locator("table")).to_contain_text("Sensor put on anew")
        page.get_by_role("link", name="Patients").click()
        page.get_by_role("link", name="sim-exercise").click()
        expect(page.locator("#exercise")).to_contain_text("mL/kg/min", timeout=patient_ms)

        page.goto(re.search(r"at home: (\S+)", demo.stderr)[1])
        expect(page.locator("body")).to_contain_text("sim-stable")
        demo.process.terminate()
        assert demo.wait() == 0
