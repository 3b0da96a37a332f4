"""TLS and credentials, against a real Mosquitto."""

import asyncio
import ssl
from contextlib import closing

import pytest

from gateway.config import BrokerSettings
from gateway.delivery.mqtt.broker import Broker
from gateway.delivery.mqtt.failures import RefusedError
from gateway.delivery.outbox.outbox import Outbox
from gateway.errors import InputError
from tests.support.certificates import Authority
from tests.support.messages import eventually, numbers, publishing, put
from tests.support.mosquitto import HOST, Mosquitto


@pytest.fixture
def outbox(tmp_path):
    with closing(Outbox(tmp_path / "state")) as outbox:
        put(outbox, range(50))
        yield outbox


@pytest.fixture
def clinic(tmp_path):
    return Authority(tmp_path, "clinic")


@pytest.fixture
def tls_broker(tmp_path, clinic):
    def build(*settings, passwords=None, **flaws):
        certificate, key = clinic.issue("broker", **flaws)
        files = (f"cafile {clinic.certificate}", f"certfile {certificate}", f"keyfile {key}")
        return Mosquitto(tmp_path, *files, *settings, passwords=passwords)

    return build


def secret(folder, text, mode=0o600):
    path = folder / "password"
    path.write_bytes(text.encode())
    path.chmod(mode)
    return path


def secure(server, **settings):
    return Broker.from_settings(BrokerSettings(f"mqtts://{HOST}:{server.port}", **settings))


async def assert_refused(broker, outbox, cause):
    async with publishing(broker, outbox) as publisher:
        with pytest.raises(RefusedError, match=cause):
            await asyncio.wait_for(publisher.drained(), 30)
    assert outbox.backlog == 50


async def test_a_private_ca_and_a_password_work_again_after_a_restart(tmp_path, clinic, tls_broker, outbox):
    with tls_broker(passwords={"p1": "wörd one"}) as server:
        trust = ssl.create_default_context(cafile=clinic.certificate)
        subscriber = server.subscribe(login=("p1", "wörd one"), tls=trust)
        password_file = secret(tmp_path, "wörd one\r\n")
        broker = secure(server, ca_file=clinic.certificate, username="p1", password_file=password_file)
        async with publishing(broker, outbox) as publisher:
            await publisher.drained()
            server.stop()
            put(outbox, [50])
            server.start()
            await publisher.drained()
        await eventually(lambda: set(numbers(subscriber.payloads("estimates"))) == set(range(51)))
    assert "wörd" not in repr(broker)


async def test_a_client_certificate_works(clinic, tls_broker, outbox):
    certificate, key = clinic.issue("p1")
    with tls_broker("require_certificate true", "use_identity_as_username true") as server:
        broker = secure(server, ca_file=clinic.certificate, cert_file=certificate, key_file=key)
        async with publishing(broker, outbox):
            await eventually(lambda: outbox.backlog == 0)


@pytest.mark.parametrize(
    ("flaws", "cause"),
    [({"host": "DNS:other.invalid"}, "another host name"), ({"expired": True}, "has expired")],
)
async def test_a_flaw_in_the_brokers_certificate_is_named(clinic, tls_broker, outbox, flaws, cause):
    with tls_broker(**flaws) as server:
        await assert_refused(secure(server, ca_file=clinic.certificate), outbox, cause)


async def test_a_wrong_ca_is_named(tmp_path, tls_broker, outbox):
    with tls_broker() as server:
        await assert_refused(secure(server, ca_file=Authority(tmp_path, "other").certificate), outbox, "CA")


async def test_a_bad_password_is_named(tmp_path, clinic, tls_broker, outbox):
    with tls_broker(passwords={"p1": "right"}) as server:
        login = {"username": "p1", "password_file": secret(tmp_path, "wrong")}
        await assert_refused(secure(server, ca_file=clinic.certificate, **login), outbox, "password")


@pytest.mark.parametrize("flaw", ["requires a client certificate", "has expired", "does not trust the CA"])
async def test_a_flaw_in_our_certificate_is_named(tmp_path, clinic, tls_broker, outbox, flaw):
    issuer = Authority(tmp_path, "other") if "CA" in flaw else clinic
    files = () if "requires" in flaw else issuer.issue("p1", expired="expired" in flaw)
    ours = dict(zip(("cert_file", "key_file"), files, strict=False))
    with tls_broker("require_certificate true") as server:
        await assert_refused(secure(server, ca_file=clinic.certificate, **ours), outbox, flaw)


async def test_tls_never_falls_back_to_plain_text(tmp_path, clinic, outbox):
    with Mosquitto(tmp_path) as server:
        subscriber = server.subscribe()
        async with publishing(secure(server, ca_file=clinic.certificate), outbox) as publisher:
            first = await eventually(lambda: publisher.failure)
            await eventually(lambda: publisher.failure is not first)
            assert "TLS" in str(publisher.failure)
        assert (outbox.backlog, subscriber.status()) == (50, {})


async def test_plain_text_to_a_tls_port_suggests_tls(tls_broker, outbox):
    with tls_broker() as server:
        async with publishing(Broker.from_settings(BrokerSettings(server.url)), outbox) as publisher:
            assert "mqtts://" in str(await eventually(lambda: publisher.failure))


def test_unusable_files_are_named_before_any_connection(tmp_path, clinic):
    certificate, key = clinic.issue("p1")
    _, other_key = clinic.issue("p2")
    key.chmod(0o640)
    for settings, cause in [
        ({"ca_file": tmp_path / "absent"}, "ca_file .*No such file"),
        ({"ca_file": other_key}, "no PEM certificate"),
        ({"cert_file": certificate, "key_file": other_key}, "its own unencrypted key"),
        ({"cert_file": certificate, "key_file": key}, "key_file .*chmod 600"),
        ({"username": "p1", "password_file": secret(tmp_path, "word", 0o644)}, "password_file .*chmod 600"),
        ({"username": "p1", "password_file": tmp_path / "absent"}, "password_file .*No such file"),
        ({"username": "p1", "password_file": other_key}, "on one line"),
    ]:
        with pytest.raises(InputError, match=cause):
            Broker.from_settings(BrokerSettings(f"mqtts://{HOST}:1", **settings))
