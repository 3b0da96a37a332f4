"""A clinic's server: a scratch root that broker.sh manages, and its real Mosquitto on loopback."""

import getpass
import os
import queue
import re
import signal
import ssl
import subprocess
import threading
from contextlib import ExitStack, closing

from paho.mqtt import client as paho

from tests.support.mosquitto import HOST, Mosquitto, wait_until
from tests.support.needs import program
from tests.support.scratch_root import DEPLOY, ScratchRoot

BROKER_SH = DEPLOY / "mosquitto" / "broker.sh"
_SYSTEMCTL = """
cd "$PRECORDIA_ROOT"
echo "$1" >systemctl-asked
exit "$(cat systemctl-answered)"
"""


def set_up(folder, *accounts, script=BROKER_SH):
    """A root after `broker.sh init`, with each (role, name) enrolled into the folder of that name."""
    for name in ("openssl", "jq", "mosquitto", "mosquitto_passwd", "mosquitto_pub"):
        program(name)
    root = ScratchRoot(folder)
    (folder / "etc/mosquitto/conf.d").mkdir(parents=True)
    root.run(script, "init", "broker.example.org", HOST, "::1")
    for role, name in accounts:
        root.run(script, role, name, name)
    return root


class Site(Mosquitto):
    """Use it in a `with`. It runs the root's configuration, with only the port and the paths moved.

    Meanwhile the root's `systemctl` restarts and reloads this Mosquitto.

    Args:
        settings: Further lines, which come last.
        listener: The text of a second listener, which takes the port from the first.
    """

    def __init__(self, root, *settings, listener=""):
        super().__init__(root.path)
        self.root, self.url = root, f"mqtts://{HOST}:{self.port}"
        self._last_lines, self._second_listener, self._clients = settings, listener, ExitStack()
        self._systemd = threading.Thread(target=self._serve_systemctl, daemon=True)

    def __enter__(self):
        (self.root.path / "run/mosquitto").mkdir(parents=True, exist_ok=True)
        for name in ("asked", "answered"):
            os.mkfifo(self.root.path / f"systemctl-{name}")
        self.root.set_tool("bin/systemctl", _SYSTEMCTL)
        self._systemd.start()
        return super().__enter__()

    def __exit__(self, *_):
        (self.root.path / "systemctl-asked").write_text("")
        self._systemd.join()
        self.root.set_tool("bin/systemctl", "")
        for name in ("asked", "answered"):
            (self.root.path / f"systemctl-{name}").unlink()
        self._clients.close()
        super().__exit__()

    def start(self):
        text = "".join(
            file.read_text() for file in sorted(self.root.path.glob("etc/mosquitto/conf.d/*.conf"))
        )
        if self._second_listener:
            text = text.replace("listener 8883", "listener 0 first.sock") + self._second_listener
        text = re.sub(r"listener 888\d", f"listener {self.port} {HOST}", text)
        assert re.findall(r"^listener [1-9].*", text, re.MULTILINE) == [f"listener {self.port} {HOST}"]
        # As in Debian's own mosquitto.conf.
        around = [f"user {getpass.getuser()}", "persistence true", f"persistence_location {self._folder}/"]
        # Relative, because the whole path may be too long for a socket.
        text = re.sub(" /(etc|run)/", r" \1/", text)
        command = [self._program, "-c", self._write("mosquitto.conf", [*around, text, *self._last_lines])]
        with (self._folder / "log").open("a") as log:
            self._process = subprocess.Popen(command, stderr=log, cwd=self.root.path)
        wait_until(self._is_listening)

    @property
    def pid(self):
        return self._process.pid

    def reload(self):
        """As logrotate does. It has been done when this returns."""
        log = self._folder / "log"
        before = log.read_text().count("Reloading config")
        self._process.send_signal(signal.SIGHUP)
        wait_until(lambda: log.read_text().count("Reloading config") > before)

    def broker_sh(self, *arguments, script=BROKER_SH, status=0):
        return self.root.run(script, *arguments, status=status)

    def enrol(self, role, name):
        """Returns the folder that holds `password` and `ca.crt`."""
        self.broker_sh(role, name, name)
        return self.root.path / name

    def connect(self, name, client_id=None, password=None, will_topic=None, certified=None):
        """A client with a clean start, which ends any session that the account had."""
        login = name and (name, password or (self.root.path / name / "password").read_text().strip())
        ca_file = self.root.path / "etc/precordia-ca/ca.crt"
        client = Client(self.port, ca_file, login, client_id, will_topic, certified)
        return self._clients.enter_context(closing(client))

    def _serve_systemctl(self):
        while verb := (self.root.path / "systemctl-asked").read_text().strip():
            status = 0
            try:
                if verb == "reload":
                    self.reload()
                elif verb == "restart" or self._process:
                    self.stop()
                    self.start()
            except (AssertionError, AttributeError):
                status = 1
            (self.root.path / "systemctl-answered").write_text(str(status))


class Client:
    def __init__(self, port, ca_file, login, client_id, will_topic, certified):
        self.messages, self._answers, self.dropped = queue.Queue(), queue.Queue(), False
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, client_id, protocol=paho.MQTTv5, reconnect_on_failure=False
        )
        context = ssl.create_default_context(cafile=ca_file)
        # Python 3.13's default.
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        if certified:
            context.load_cert_chain(certified / "client.crt", certified / "client.key")
        client.tls_set_context(context)
        if will_topic:
            client.will_set(will_topic, "gone", qos=1)
        if login:
            client.username_pw_set(*login)
        client.on_connect = client.on_publish = client.on_subscribe = lambda *got: self._answers.put(got[3])
        client.on_message = lambda *got: self.messages.put((got[2].topic, got[2].payload.decode()))
        client.on_disconnect = lambda *_: setattr(self, "dropped", True)
        client.connect(HOST, port)
        client.loop_start()
        self.admitted = not self._answers.get(timeout=60).is_failure

    def publish(self, topic, text="", retain=False):
        """Whether the broker took it."""
        self._client.publish(topic, text, qos=1, retain=retain)
        return not self._answers.get(timeout=60).is_failure

    def subscribe(self, *filters):
        """The filters that the broker granted."""
        self._client.subscribe([(each, 1) for each in filters])
        answers = self._answers.get(timeout=60)
        return [each for each, answer in zip(filters, answers, strict=True) if not answer.is_failure]

    def next(self):
        return self.messages.get(timeout=60)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
