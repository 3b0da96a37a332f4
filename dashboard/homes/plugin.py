"""Gateways' accounts in Mosquitto's dynamic security plugin, made just as `broker.sh` makes them."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import msgspec

from dashboard.homes.call import BrokerError, Call, RefusedError, SilentError, call
from dashboard.intake.broker import Broker
from gateway.messages.topics import Topic

_CONTROL = "$CONTROL/dynamic-security/v1"
_ANSWERS = f"{_CONTROL}/response"
_NO_CLIENT, _NO_ROLE = "Client not found", "Role not found"
_SEND, _READ = ("publishClientSend",), ("subscribePattern", "publishClientReceive")
_PASSWORD_BYTES = 24

Rule = dict[str, object]


class ForeignAccountError(BrokerError):
    """The name is that of an account which is not this patient's gateway's."""


class _Role(msgspec.Struct, frozen=True):
    rolename: str


class _Client(msgspec.Struct, frozen=True):
    roles: tuple[_Role, ...] = ()


class _Data(msgspec.Struct, frozen=True):
    client: _Client | None = None


class _Answer(msgspec.Struct, frozen=True):
    tag: str | None = msgspec.field(default=None, name="correlationData")
    error: str | None = None
    data: _Data = _Data()


class _Answers(msgspec.Struct, frozen=True):
    responses: tuple[_Answer, ...]


class Plugin:
    """Only the patient's own gateway is ever disconnected, so nobody else's messages are touched."""

    def __init__(self, broker: Broker, opened: Call) -> None:
        self._broker, self._call = broker, opened

    def admit(self, patient: str) -> str:
        """Give a new password, in place of any other. What waits in the gateway's session stays."""
        topics = [*_published(patient), f"precordia/{patient}/up/#"]
        return self._admit(patient, _allow(_SEND, *topics) + _allow(_READ, f"precordia/{patient}/down/#"))

    def revoke(self, patient: str) -> None:
        self._has_account(patient)
        self._ask("deleteClient", _NO_CLIENT, username=patient)
        self._ask("deleteRole", _NO_ROLE, rolename=_role(patient))

    def forget(self, patient: str) -> None:
        """Remove the account and its role, its session and its queue, and the patient's retained messages.

        The plugin can do only the first two. For the rest we log in as the gateway, for a moment.
        """
        everything = f"precordia/{patient}/#"
        password = self._admit(patient, _allow(_SEND + _READ, everything))
        home = replace(self._broker, client_id=f"precordia-{patient}", username=patient, password=password)
        with call(home) as opened:
            opened.subscribe(everything)
            # By the time that this is answered, whatever else is retained has been sent to us.
            opened.publish(Topic.STATUS.of(patient), b"", retain=True)
            for topic in {topic for topic, payload in opened.received if payload}:
                opened.publish(topic, b"", retain=True)
        self.revoke(patient)

    def check(self) -> None:
        self._ask("getDefaultACLAccess")

    def _admit(self, patient: str, rules: list[Rule]) -> str:
        password, role = secrets.token_hex(_PASSWORD_BYTES), _role(patient)
        if self._has_account(patient):
            self._ask("setClientPassword", username=patient, password=password)
            self._ask("modifyRole", rolename=role, acls=rules)
        else:
            # A change that was cut short may have left the role behind.
            self._ask("deleteRole", _NO_ROLE, rolename=role)
            self._ask("createRole", rolename=role, acls=rules)
            self._ask("createClient", username=patient, password=password, roles=[{"rolename": role}])
        return password

    def _has_account(self, patient: str) -> bool:
        client = self._ask("getClient", _NO_CLIENT, username=patient).client
        if client and client.roles != (_Role(_role(patient)),):
            raise ForeignAccountError(f"the broker's account {patient} is not this patient's gateway's")
        return client is not None

    def _ask(self, command: str, harmless: str | None = None, **arguments: object) -> _Data:
        """The plugin has saved its file by the time that it answers."""
        tag = secrets.token_hex(8)
        asked = {"commands": [{"command": command, "correlationData": tag, **arguments}]}
        self._call.publish(_CONTROL, msgspec.json.encode(asked))
        # Every administrator is sent every answer.
        found: list[_Answer] = []

        def is_answered() -> bool:
            while self._call.received:
                found.extend(each for each in _decode(self._call.received.pop()[1]) if each.tag == tag)
            return bool(found)

        self._call.wait_until(is_answered)
        if found[0].error not in (None, harmless):
            raise BrokerError(f"the broker answers {command} with: {found[0].error}")
        return found[0].data


@contextmanager
def open_plugin(broker: Broker) -> Iterator[Plugin]:
    """`broker` has an administrator's login, which nothing else may use meanwhile."""
    with call(broker) as opened:
        plugin = Plugin(broker, opened)
        try:
            opened.subscribe(_ANSWERS)
            plugin.check()
        except (RefusedError, SilentError) as error:
            raise BrokerError(
                f"the broker does not let {broker.username} keep its accounts. That takes Mosquitto's "
                "dynamic security plugin, and an account with the role admin"
            ) from error
        yield plugin


def _decode(payload: bytes) -> tuple[_Answer, ...]:
    try:
        return msgspec.json.decode(payload, type=_Answers).responses
    except msgspec.DecodeError:
        return ()


def _role(patient: str) -> str:
    return f"gateway:{patient}"


def _published(patient: str) -> list[str]:
    return [topic.of(patient) for topic in (Topic.ESTIMATES, Topic.STATUS, Topic.ALERTS, Topic.DAYS)]


def _allow(kinds: tuple[str, ...], *topics: str) -> list[Rule]:
    return [{"acltype": kind, "topic": topic, "allow": True} for kind in kinds for topic in topics]
