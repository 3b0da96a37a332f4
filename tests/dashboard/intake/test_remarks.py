"""Terms that cloud brokers set and ours do not, from a stand-in that only answers the handshake."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from dashboard.intake.broker import BrokerOptions, resolve
from dashboard.intake.link import Link, LinkError
from dashboard.intake.remarks import Remarks
from dashboard.intake.way_down import WayDown
from dashboard.times import now_ms
from tests.support.clinic import words
from tests.support.mosquitto import HOST

_NOT_AUTHORISED = 0x87


def opened(denied=None, expiry_s=None):
    """A link that has been given those terms."""
    with socket.create_server((HOST, 0)) as server, ThreadPoolExecutor(1) as pool:
        server.settimeout(30)
        broker = resolve(BrokerOptions(f"mqtt://{HOST}:{server.getsockname()[1]}"))
        with closing(Link(broker, mqtt5=True)) as link:
            opening = pool.submit(link.open)
            with server.accept()[0] as connection:
                connection.recv(4096)
                terms = b"\x11" + expiry_s.to_bytes(4) if expiry_s else b""
                connection.sendall(bytes([0x20, 3 + len(terms), 0, 0, len(terms)]) + terms)
                connection.recv(4096)
                grants = [_NOT_AUTHORISED if each.endswith(f"/{denied}") else 1 for each in broker.filters]
                connection.sendall(bytes([0x90, 3 + len(grants), 0, 1, 0, *grants]))
                opening.result()
    return link


@pytest.mark.parametrize(
    ("terms", "remark"),
    [
        ({"expiry_s": 3600}, "keeps messages for only 60 min"),
        ({"denied": "days"}, "does not let this dashboard read precordia/+/days"),
    ],
)
def test_a_term_that_can_cost_messages_is_on_the_system_page(database, clinic, terms, remark):
    clinic.now_ms = now_ms()
    nurse = clinic.visitor("nurse")
    Remarks(database, "dashboard", opened(**terms), WayDown()).update()
    assert remark in words(nurse.get("/system"))


def test_a_broker_that_denies_the_alerts_is_not_used():
    with pytest.raises(LinkError, match="access list"):
        opened(denied="alerts")
