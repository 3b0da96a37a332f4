"""What it takes to enrol homes, from the options of `serve`."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from dashboard.errors import DashboardError
from dashboard.intake.broker import Broker, BrokerOptions, resolve

# A file of CAs may hold a key too, which must not travel.
_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----[A-Za-z0-9+/=\s]+-----END CERTIFICATE-----")


@dataclass(frozen=True)
class Office:
    """`broker` has the administrator's login. The others are what a home is told."""

    broker: Broker
    homes_url: str
    ca_certificate: str | None


def open_office(
    own: BrokerOptions, username: str | None, password_file: Path | None, homes_url: str | None
) -> Office | None:
    """None if the site keeps its broker's accounts by other means. `own` are the subscriber's options."""
    if not (username or password_file or homes_url):
        return None
    if not (username and password_file):
        raise DashboardError("enrolling homes takes both --admin-username and --admin-password-file")
    if username == own.username:
        raise DashboardError(
            "--admin-username needs an account of its own: a second login would discard the messages that "
            "wait for --username. Make one with: broker.sh admin NAME FOLDER"
        )
    if own.cert_file:
        raise DashboardError(
            "homes are enrolled with passwords, so --admin-username cannot go with --cert-file. "
            "Give this dashboard a password, on the broker's port for passwords"
        )
    homes_url = homes_url or own.url
    try:
        resolve(BrokerOptions(homes_url))
    except DashboardError:
        raise DashboardError("--homes-broker takes mqtts://HOST:PORT, as the homes reach it") from None
    login = replace(own, client_id=f"admin:{username}", username=username, password_file=password_file)
    broker = resolve(login)
    certificates = _CERTIFICATE.findall(own.ca_file.read_text("latin-1")) if own.ca_file else []
    return Office(broker, homes_url, "".join(f"{each}\n" for each in certificates) or None)
