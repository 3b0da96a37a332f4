"""Sites that `broker.sh` has set up, today's and the released one, and a dashboard's link to them."""

import re
import shutil
from contextlib import closing

import pytest

from dashboard.intake.broker import BrokerOptions, resolve
from dashboard.intake.link import Link
from tests.support.mosquitto import wait_until
from tests.support.needs import ROOT
from tests.support.release import released_text
from tests.support.scratch_root import ScratchRoot
from tests.support.site import Site, set_up

STORED = ("etc/precordia-ca", "etc/mosquitto")
LIVE = "etc/mosquitto/precordia/accounts/dynamic-security.json"
CONTROL = "$CONTROL/dynamic-security/v1"
GATEWAYS = (("gateway", "p1"), ("gateway", "p2"))


@pytest.fixture(scope="module")
def enrolled(tmp_path_factory):
    others = (("dashboard", "ward"), ("dashboard", "ward2"), ("clinician", "nurse"))
    return set_up(tmp_path_factory.mktemp("clinic"), *GATEWAYS, *others).path


@pytest.fixture(scope="module")
def released_script(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    for name in ("broker.sh", "precordia.conf"):
        (folder / name).write_text(released_text(f"deploy/mosquitto/{name}"))
    (folder / "broker.sh").chmod(0o755)
    return folder / "broker.sh"


@pytest.fixture(scope="module")
def enrolled_by_the_release(tmp_path_factory, released_script):
    others = (("clinician", "dashboard"), ("clinician", "ward"))
    return set_up(tmp_path_factory.mktemp("clinic"), *GATEWAYS, *others, script=released_script).path


@pytest.fixture
def released_root(enrolled_by_the_release, tmp_path):
    return ScratchRoot(shutil.copytree(enrolled_by_the_release, tmp_path / "root"))


@pytest.fixture
def root(enrolled, tmp_path):
    return ScratchRoot(shutil.copytree(enrolled, tmp_path / "root"))


@pytest.fixture
def clinic(root):
    with Site(root) as clinic:
        yield clinic


def documented(page, word):
    """The example that has this word in it."""
    examples = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    (found,) = (example for example in examples if word in example)
    return found


def dashboard(clinic, name="ward", folder=None):
    folder = clinic.root.path / (folder or name)
    options = BrokerOptions(clinic.url, None, None, name, folder / "password", folder / "ca.crt")
    link = Link(resolve(options), mqtt5=True)
    link.open()
    return closing(link)


def instance(clinic, name):
    login = (name, clinic.root.path / name / "password", clinic.root.path / name / "ca.crt")
    link = Link(resolve(BrokerOptions(clinic.url, name, "group", *login)), mqtt5=True)
    link.open()
    return closing(link)


def send(gateway, numbers):
    assert all(gateway.publish("precordia/p1/estimates", str(number)) for number in numbers)


def numbers_until(link, last):
    """Mosquitto keeps the order, so whatever has not come by then is lost."""
    numbers = []
    while last not in numbers:
        numbers += [int(each.payload) for each in receive(link, 1)]
    return numbers


def receive(link, count):
    deliveries = []

    def enough():
        link.acknowledge(batch := link.receive())
        deliveries.extend(packet.delivery for packet in batch if not packet.delivery.topic.endswith("status"))
        return len(deliveries) >= count

    wait_until(enough)
    return deliveries
