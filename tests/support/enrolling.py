"""A dashboard in this process that keeps the accounts of a site's real Mosquitto."""

import json
import re

from dashboard.homes.office import open_office
from dashboard.homes.registrar import Registrar
from dashboard.intake.broker import BrokerOptions

ACCOUNTS = (("dashboard", "dashboard"), ("admin", "registrar"))


def options(site, name="dashboard"):
    folder = site.root.path / name
    return BrokerOptions(site.url, None, None, name, folder / "password", folder / "ca.crt")


def registrar_of(site, database, name="registrar"):
    return Registrar(open_office(options(site), name, site.root.path / name / "password", None), database)


def form_of(page, action):
    """The hidden fields of a page's form."""
    form = re.search(rf'<form[^>]*action="[^"]*{action}".*?</form>', page.text, re.DOTALL)[0]
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', form))


def traces_in_broker(site, patient):
    """Which of the broker's files name the patient. Stopping it makes it save what it holds."""
    site.stop()
    files = [site.root.path / "mosquitto/mosquitto.db", *site.root.path.glob("etc/mosquitto/**/*.json")]
    assert json.loads(files[1].read_text())["clients"]
    found = [file.name for file in files if patient.encode() in file.read_bytes()]
    site.start()
    return found
