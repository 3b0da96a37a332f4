"""A real Mosquitto on a free port of loopback, and a subscriber that keeps what it gets."""

import getpass
import json
import socket
import subprocess
import threading
import time

from paho.mqtt import client as paho

from tests.support.needs import program

HOST = "127.0.0.1"


def wait_until(condition, timeout_s=60):
    """Return the condition's first true value."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.01)
    return value


class Mosquitto:
    """Use it in a `with`. It keeps its port while it is stopped, and its sessions across a restart.

    Args:
        settings: Further lines of mosquitto.conf.
        passwords: By user name. With them, nobody may connect without one.
        acl: The text of an access list.
    """

    def __init__(self, folder, *settings, passwords=None, acl=None):
        self._program = program("mosquitto")
        self._folder = folder / "mosquitto"
        self._folder.mkdir()
        self._process = None
        self._subscribers = []
        # Bound but not listening: connections are refused, and no other program is given the port.
        self._placeholder = socket.socket()
        self._placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._placeholder.bind((HOST, 0))
        self.port = self._placeholder.getsockname()[1]
        self.url = f"mqtt://{HOST}:{self.port}"
        lines = [
            f"user {getpass.getuser()}",
            f"allow_anonymous {'false' if passwords else 'true'}",
            "max_queued_messages 200000",
            "set_tcp_nodelay true",
            "persistence true",
            f"persistence_location {self._folder}/",
            f"listener {self.port} {HOST}",
            *settings,
        ]
        if passwords:
            file = self._write("passwords", [f"{user}:{word}" for user, word in passwords.items()])
            subprocess.run([program("mosquitto_passwd"), "-U", file], check=True)
            lines.append(f"password_file {file}")
        if acl is not None:
            lines.append(f"acl_file {self._write('acl', [acl])}")
        self._configuration = self._write("mosquitto.conf", lines)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for subscriber in self._subscribers:
            subscriber.close()
        self.stop()
        self._placeholder.close()

    def start(self):
        with (self._folder / "log").open("a") as log:
            self._process = subprocess.Popen([self._program, "-c", self._configuration], stderr=log)
        wait_until(self._is_listening)

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait(60)
            self._process = None

    def kill(self):
        """As a crash does: whatever it has not saved is lost."""
        self._process.kill()
        self._process.wait(60)
        self._process = None

    def lose_store(self):
        """While it is stopped."""
        (self._folder / "mosquitto.db").unlink(missing_ok=True)

    def restart_with(self, acl):
        """In place of the access list that it was made with."""
        self.stop()
        self._write("acl", [acl])
        self.start()

    def subscribe(self, topic="precordia/#", **options):
        name = f"subscriber-{len(self._subscribers)}"
        self._subscribers.append(Subscriber(self.port, topic, name, **options))
        return self._subscribers[-1]

    def _write(self, name, lines):
        path = self._folder / name
        path.touch(0o600)
        path.write_text("\n".join(lines) + "\n")
        return path

    def _is_listening(self):
        assert self._process.poll() is None, (self._folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0


class Subscriber:
    """Subscribed once constructed. Its session is persistent, so it misses nothing while it reconnects."""

    def __init__(self, port, topic, client_id, *, login=None, tls=None):
        self._received = []
        subscribed = threading.Event()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, client_id, clean_session=False)
        if login:
            client.username_pw_set(*login)
        if tls:
            client.tls_set_context(tls)
        client.reconnect_delay_set(0.1, 0.1)
        client.on_connect = lambda *_: subscribed.is_set() or client.subscribe(topic, qos=1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message: self._received.append(
            (message.topic, json.loads(message.payload))
        )
        client.connect(HOST, port)
        client.loop_start()
        assert subscribed.wait(60)

    def payloads(self, kind, patient="p1"):
        """What has arrived so far on one of a patient's topics, parsed."""
        return [payload for topic, payload in self._received[:] if topic == f"precordia/{patient}/{kind}"]

    def in_order(self):
        """The payloads that have an id, of all topics."""
        return [payload for _, payload in self._received[:] if "id" in payload]

    def status(self, patient="p1"):
        """The latest status, or an empty one."""
        return [{}, *self.payloads("status", patient)][-1]

    def wait_for_the_end(self, patient="p1"):
        """Wait until the gateway has gone offline, and return its estimates."""
        wait_until(lambda: self.status(patient).get("online") is False)
        return self.payloads("estimates", patient)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
