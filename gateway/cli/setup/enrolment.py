"""From the clinic's file to a configuration that lacks only its sensor."""

import asyncio
import ssl
from pathlib import Path

import msgspec

from gateway.cli.setup.broker import try_login
from gateway.cli.setup.draft import Draft
from gateway.config import BrokerSettings, Config, Endpoint, PatientSettings
from gateway.config.clinic_key import store_clinic_key
from gateway.delivery.mqtt.broker import Broker
from gateway.delivery.mqtt.failures import BrokerError, RefusedError
from gateway.disk.decoding import read_text
from gateway.errors import InputError
from gateway.messages.enrolment import FORMAT, SUFFIX, Enrolment
from gateway.messages.signing import parse_key

# Of an earlier login, which the file's replaces.
_SUPERSEDED = ("broker.ca_file", "broker.cert_file", "broker.key_file", "broker.allow_plain_text")


class _Marked(msgspec.Struct, frozen=True):
    precordia_enrolment: int


def read_enrolment(path: Path) -> Enrolment:
    """No message quotes the password."""
    text = read_text(path)
    try:
        found = msgspec.json.decode(text, type=_Marked).precordia_enrolment
    except (msgspec.DecodeError, RecursionError):
        raise InputError(
            f"{path} is not an enrolment file, or not the whole of one. Give the file that the dashboard "
            f"offered, whose name ends in {SUFFIX}."
        ) from None
    if found > FORMAT:
        raise InputError(f"{path} is from a newer dashboard. Upgrade this gateway, and give it again.")
    try:
        enrolment = msgspec.json.decode(text, type=Enrolment)
        _check(enrolment)
    except (ValueError, InputError) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"{path} is damaged ({cause}). Download a new file from the dashboard.") from None
    return enrolment


def take_up(enrolment: Enrolment, draft: Draft) -> tuple[Config, BrokerError | None]:
    """Also says why the broker could not be tried. A file that it refuses changes nothing."""
    if (earlier := draft.get("patient.id")) not in (None, enrolment.patient):
        raise InputError(
            f"This is the gateway of {earlier}, and the file is for {enrolment.patient}. One patient's data "
            "and consent must not pass to the next: use a new card, or run `sudo deploy/install.sh --purge`."
        )
    draft.remove(*_SUPERSEDED)
    draft.set("patient.id", enrolment.patient)
    draft.set("broker.url", enrolment.broker_url)
    draft.set("broker.username", enrolment.patient)
    draft.set_password(enrolment.password)
    if enrolment.ca_certificate:
        draft.set_ca(enrolment.ca_certificate)
    state_dir = draft.check().state_dir
    failure = asyncio.run(try_login(_broker(enrolment)))
    if isinstance(failure, RefusedError):
        # Its own remedy is about settings, and these are not saved.
        cause = str(failure).partition(". ")[0]
        raise InputError(
            f"Nothing was changed, since the clinic's broker cannot be used with this file: {cause}. A file "
            "that was revoked or replaced is refused, so download a new one. Check this machine's clock too."
        )
    store_clinic_key(state_dir, enrolment.clinic_key)
    return draft.save(), failure


def _check(enrolment: Enrolment) -> None:
    PatientSettings(enrolment.patient)
    BrokerSettings(enrolment.broker_url, ca_file=Path() if enrolment.ca_certificate else None)
    parse_key(enrolment.clinic_key)
    if not (0 < len(enrolment.password) <= 1024 and enrolment.password.isprintable()):
        raise ValueError("the password cannot be one")
    try:
        _broker(enrolment)
    except (ssl.SSLError, TypeError):
        raise ValueError("the clinic's certificate cannot be read") from None


def _broker(enrolment: Enrolment) -> Broker:
    endpoint = Endpoint.parse(enrolment.broker_url)
    tls = ssl.create_default_context(cadata=enrolment.ca_certificate or None) if endpoint.tls else None
    if tls and enrolment.ca_certificate:
        # As the running gateway has it.
        tls.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return Broker(endpoint, tls, enrolment.patient, enrolment.password)
