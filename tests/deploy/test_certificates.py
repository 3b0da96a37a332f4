"""A clinic's own CA, under the strict checks that Python makes from 3.13, and so Raspberry Pi OS from 13."""

import socket
import ssl
import subprocess

import pytest

from dashboard.intake.broker import BrokerOptions, resolve
from gateway.config import BrokerSettings
from gateway.delivery.mqtt.broker import Broker
from tests.support.certificates import Authority
from tests.support.mosquitto import HOST, Mosquitto
from tests.support.needs import program

CONTEXTS = {
    "gateway": lambda url, ca_file: Broker.from_settings(BrokerSettings(url=url, ca_file=ca_file)).tls,
    "dashboard": lambda url, ca_file: resolve(BrokerOptions(url, ca_file=ca_file)).tls,
}


@pytest.fixture(autouse=True)
def strict_by_default(monkeypatch):
    create = ssl.create_default_context

    def create_strict(**options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", create_strict)


def without_key_usage(authority):
    """The same CA as mosquitto-tls(7) would have made it."""
    plain = authority.certificate.with_name("plain.crt")
    command = ["req", "-config", "/dev/null", "-x509", "-new", "-subj", "/CN=ca", "-out", plain]
    command += [
        "-key",
        authority.certificate.with_suffix(".key"),
        "-addext",
        "basicConstraints=critical,CA:TRUE",
    ]
    subprocess.run([program("openssl"), *command, "-addext", "subjectKeyIdentifier=hash"], check=True)
    return plain


@pytest.mark.parametrize("client", CONTEXTS)
def test_a_ca_without_key_usage_is_trusted_and_the_signer_and_the_name_are_still_checked(tmp_path, client):
    authority = Authority(tmp_path, "ca")
    certificate, key = authority.issue("broker")
    plain, stranger = without_key_usage(authority), Authority(tmp_path, "stranger").certificate

    with Mosquitto(tmp_path, f"certfile {certificate}", f"keyfile {key}") as broker:

        def refusal(context, name=HOST):
            try:
                with socket.create_connection((HOST, broker.port), 60) as connection:
                    context.wrap_socket(connection, server_hostname=name).close()
            except ssl.SSLCertVerificationError as error:
                return error.verify_message

        url = f"mqtts://{HOST}:{broker.port}"
        assert "key usage" in refusal(ssl.create_default_context(cafile=plain))
        assert refusal(CONTEXTS[client](url, plain)) is None
        assert "mismatch" in refusal(CONTEXTS[client](url, plain), "elsewhere.example.org")
        assert "issuer" in refusal(CONTEXTS[client](url, stranger))


@pytest.mark.parametrize("client", CONTEXTS)
def test_public_cas_are_still_held_to_the_strict_rules(client):
    assert CONTEXTS[client](f"mqtts://{HOST}", None).verify_flags & ssl.VERIFY_X509_STRICT
