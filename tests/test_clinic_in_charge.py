"""A patient's whole stay, with the clinic using nothing but a browser.

Only the radio and systemd are stand-ins. clinic.sh sets up the server, whose Mosquitto and nginx speak TLS.
"""

import re
import sqlite3
from contextlib import closing, contextmanager

import pytest
from playwright.sync_api import expect

from firmware_iface.simulator import rest
from tests.support import gateways
from tests.support.bluez import Bluez, private_bus
from tests.support.browser import DESKTOP, PATIENCE_MS, chromium
from tests.support.clinic import PASSWORD
from tests.support.enrolling import traces_in_broker
from tests.support.mail import MailServer
from tests.support.mosquitto import HOST, wait_until
from tests.support.sensors import ADDRESS, MODELS
from tests.support.sensors.body import Body
from tests.support.server import CLINIC_SH, bare_debian, booted, first_password
from tests.support.signals import simulate

pytestmark = pytest.mark.slow

PATIENT, NAME, TELEPHONE = "p-001", "Test <b>Patient</b>", "555 0100"
NOTE = "Called, and feels well"
PRIVATE = (NAME, TELEPHONE, NOTE)


@contextmanager
def staff_page(browser, address):
    # The certificate is the self-signed one, which tests/deploy checks.
    with browser.new_context(base_url=address, viewport=DESKTOP, ignore_https_errors=True) as context:
        context.set_default_timeout(PATIENCE_MS)
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        assert not errors


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def sign_in(page, name, password):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password)
    press(page, "Sign in")


def add_nurse(admin, nurse, mail):
    admin.goto("/admin/staff")
    admin.get_by_label("Name to sign in with").fill("nurse-a")
    press(admin, "Add")
    first = admin.locator("#password").inner_text()
    admin.goto("/admin/notifications")
    admin.get_by_label("Mail server").fill(mail.url)
    press(admin, "Save settings")
    admin.get_by_label("Address of nurse-a").fill("nurse-a@clinic.example")
    press(admin.locator("#address-nurse-a"), "Save")

    nurse.goto("/")
    sign_in(nurse, "nurse-a", first)
    for field, value in {"current": first, "new": PASSWORD, "again": PASSWORD}.items():
        nurse.locator(f"[name={field}]").fill(value)
    press(nurse, "Change password")


def add_patient(admin, folder):
    """Gives the file that the browser saved."""
    admin.goto("/admin")
    admin.get_by_role("link", name="Add a patient").click()
    admin.locator("[name=name]").fill(NAME)
    admin.get_by_label("Telephone").fill(TELEPHONE)
    admin.get_by_label("Clinician").select_option("nurse-a")
    press(admin, "Add the patient")
    button = admin.get_by_role("button", name=f"Download {PATIENT}.precordia")
    with admin.expect_download() as download:
        button.click()
    download.value.save_as(file := folder / download.value.suggested_filename)
    expect(button).to_be_hidden()
    admin.reload()
    expect(admin.get_by_text("It is not offered again")).to_be_visible()
    return file


def change_limits(nurse):
    nurse.goto(f"/patients/{PATIENT}/settings")
    expect(nurse.locator("#offline")).to_contain_text("The gateway is offline")
    limits = {"heart_rate_low_bpm": "100", "heart_rate_high_bpm": "150", "heart_rate_minutes": "0.5"}
    for name, value in limits.items():
        nurse.locator(f"#{name}").fill(value)
    press(nurse, "Send to the gateway")
    expect(nurse.locator("#limit-heart_rate_low_bpm")).to_contain_text("Pending Still 45")


def follow_notification(nurse, mail):
    """To the alert, its strip, the acknowledgement and the summary."""
    (message,) = mail.wait_for(1)
    assert message.to == ["nurse-a@clinic.example"]
    assert not [each for each in (PATIENT, "Test", TELEPHONE, "eart rate") if each in message.raw]
    nurse.goto(re.search(r"https://\S+", message.text)[0])
    expect(nurse.get_by_role("heading", level=1)).to_contain_text(NAME)
    alert = nurse.locator("article.alert")
    expect(alert).to_contain_text("100")

    alert.get_by_role("link", name="See the ECG").click()
    expect(nurse.locator("#ecg")).to_be_visible()
    assert 8 <= nurse.locator("#drawing .beat").count() <= 15

    nurse.goto(f"/patients/{PATIENT}")
    alert.get_by_role("textbox").fill(NOTE)
    press(alert, "Acknowledge")
    expect(alert.locator(".badge")).to_have_text("Acknowledged")

    nurse.get_by_role("link", name="Summary").click()
    expect(nurse.locator(".sheet")).to_contain_text("1 clinical")
    expect(nurse.locator(".sheet .entry", has_text="nurse-a")).to_contain_text(NOTE)


def tables_naming(database, text):
    with closing(sqlite3.connect(database)) as connection:
        return {line.split('"')[1] for line in connection.iterdump() if text in line}


def on_disk(database, texts):
    content = b"".join(file.read_bytes() for file in database.parent.iterdir())
    return [text for text in texts if text.encode() in content]


def test_from_an_empty_clinic_to_an_erased_patient(tmp_path):
    root = bare_debian(tmp_path / "server")
    database = root.path / "var/lib/precordia-dashboard/dashboard.sqlite3"
    password = first_password(root.run(CLINIC_SH, HOST))
    config = tmp_path / "home/config.toml"
    config.parent.mkdir()
    config.write_text('state_dir = "state"\n')
    sensor = MODELS["patch"].in_range(Body(**vars(simulate(rest(300), ecg_rate_hz=250)[0])))

    with (
        booted(root) as server,
        MailServer() as mail,
        private_bus(),
        Bluez(sensor),
        chromium() as browser,
        staff_page(browser, server.address) as admin,
        staff_page(browser, server.address) as nurse,
    ):
        admin.goto("/")
        sign_in(admin, "admin", password)
        add_nurse(admin, nurse, mail)
        file = add_patient(admin, tmp_path)
        with gateways.running("enrol", file, "--config", config, "--address", ADDRESS, "--strips") as enrol:
            assert enrol.wait() == 0, enrol.stderr

        nurse.goto(f"/patients/{PATIENT}/settings")
        with gateways.running("run", "--config", config) as gateway:
            expect(nurse.locator("#offline")).to_be_hidden()
            gateway.process.terminate()
            assert gateway.wait() == 0
        change_limits(nurse)

        with gateways.running("run", "--config", config) as gateway:
            expect(nurse.locator("#limit-heart_rate_low_bpm")).to_contain_text("and confirmed")
            wait_until(lambda: mail.messages, 120)
            follow_notification(nurse, mail)
            assert {"windows", "alerts", "strips", "orders", "notices"} <= tables_naming(database, PATIENT)
            assert on_disk(database, PRIVATE) == list(PRIVATE)
            assert len(traces_in_broker(server.broker, PATIENT)) == 2

            # The gateway is still running, and keeps trying to send.
            admin.goto(f"/admin/patients/{PATIENT}")
            admin.get_by_label("Type the pseudonym to confirm").fill(PATIENT)
            press(admin, "Erase for good")
            wait_until(lambda: "rejects our user name or password" in gateway.stderr)
            wait_until(lambda: "broker_chores" not in tables_naming(database, PATIENT))

            assert traces_in_broker(server.broker, PATIENT) == []
            wait_until(lambda: admin.request.get("/health").ok)
            assert tables_naming(database, PATIENT) == {"audit", "erasures"}
            wait_until(lambda: not on_disk(database, PRIVATE))
            assert nurse.goto(f"/patients/{PATIENT}").status == 404
            assert len(mail.messages) == 1
