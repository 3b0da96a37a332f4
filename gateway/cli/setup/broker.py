"""Checks of the broker and of certificates. They publish nothing, and take over no gateway's session."""

import asyncio
import secrets
import socket
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from cryptography import x509

from gateway.cli.setup.finding import Finding
from gateway.config import BrokerSettings
from gateway.delivery.mqtt.broker import Broker
from gateway.delivery.mqtt.failures import BrokerError, OldProtocolError
from gateway.delivery.mqtt.link import Link
from gateway.service.watch import Glance

_CONNECT_S = 10
# Time enough to get a new certificate to a patient's home.
_RENEW_WITHIN = timedelta(days=30)


def check_broker(settings: BrokerSettings, glance: Glance | None) -> Iterator[Finding]:
    broker = Broker.from_settings(settings)
    # A broker may allow one connection a user, so beside a running gateway we only ask the gateway.
    failure = glance.broker_failure if glance else asyncio.run(try_login(broker))
    if failure:
        yield Finding("FAIL", f"Cannot use {broker.endpoint}: {failure}.")
    elif glance and glance.status.outbox:
        backlog = glance.status.outbox.backlog
        yield Finding(
            "ok", f"The gateway has no trouble with {broker.endpoint}. Waiting to be sent: {backlog}."
        )
    else:
        yield Finding("ok", f"{broker.endpoint} lets this gateway in.")


def check_certificates(settings: BrokerSettings) -> Iterator[Finding]:
    broker = Broker.from_settings(settings)
    if broker.tls is None:
        if broker.endpoint.is_loopback:
            yield Finding("ok", "None is needed for a broker on this machine.")
        else:
            yield Finding("note", "Estimates cross the network readable. Use mqtts:// in broker.url.")
        return
    for name, path in {"broker.ca_file": settings.ca_file, "broker.cert_file": settings.cert_file}.items():
        if path:
            try:
                certificates = x509.load_pem_x509_certificates(path.read_bytes())
            except ValueError:
                yield Finding("FAIL", f"{name} is not a plain PEM certificate. Ask the clinic for one.")
                continue
            # One current CA in a bundle is enough, while a chain needs every link.
            pick = max if name == "broker.ca_file" else min
            yield _dates(name, pick(certificates, key=lambda each: each.not_valid_after_utc))
    if certificate := _brokers_certificate(broker):
        yield _dates("The broker's certificate", certificate)
    else:
        yield Finding("note", "The broker's own certificate could not be checked. Mend the broker first.")


async def try_login(broker: Broker) -> BrokerError | None:
    with closing(Link(broker, f"precordia-doctor-{secrets.token_hex(3)}", lambda: None)) as link:
        try:
            await link.open(_CONNECT_S)
        except BrokerError as failure:
            if isinstance(failure, OldProtocolError) and broker.speaks_mqtt5:
                return await try_login(replace(broker, speaks_mqtt5=False))
            return failure
        link.close(cancel_will=True)
    return None


def _brokers_certificate(broker: Broker) -> x509.Certificate | None:
    """From a TLS handshake alone. Why one fails is for the broker's check to say."""
    host, port = broker.endpoint.host, broker.endpoint.port
    with suppress(OSError, ValueError), socket.create_connection((host, port), _CONNECT_S) as plain:
        if broker.tls:
            with broker.tls.wrap_socket(plain, server_hostname=host) as secure:
                return x509.load_der_x509_certificate(secure.getpeercert(binary_form=True) or b"")
    return None


def _dates(name: str, certificate: x509.Certificate) -> Finding:
    now, start, end = datetime.now(UTC), certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if now < start:
        return Finding("FAIL", f"{name} is not valid before {start:%Y-%m-%d}. Check this machine's clock.")
    if now > end:
        return Finding("FAIL", f"{name} expired on {end:%Y-%m-%d}. Ask the clinic to renew it.")
    if now > end - _RENEW_WITHIN:
        return Finding("note", f"{name} expires on {end:%Y-%m-%d}. Ask the clinic to renew it now.")
    return Finding("ok", f"{name} is valid until {end:%Y-%m-%d}.")
