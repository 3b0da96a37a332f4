"""How many messages a second the dashboard stores, beside the released one, with 1,000 gateways.

Run `python -m tests.bench.dashboard_pace [sqlite|postgres]`.

Each version has its own Mosquitto and database, and they take turns. While a dashboard is paused its gateways
fill the broker, so that making messages takes no time from storing them. Windows are numbered and every
status asks for a receipt. Processor time is that of the dashboard, the broker and the database together.
A round ends with its last window. Under such a load receipts fall behind, and some are sent after that.
"""

import json
import os
import resource
import signal
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import sqlalchemy as sa
from paho.mqtt import client as paho

from dashboard.times import now_ms
from gateway.messages.down import all_down
from tests.bench.dashboard_load import PATIENTS, STALLED_S, WINDOW_MS, record_payloads
from tests.support.clinic import encode, status, window
from tests.support.mosquitto import HOST, Mosquitto, wait_until
from tests.support.postgres import Postgres
from tests.support.release import TODAY, install_release

TARGET = 0.9
ROUNDS = 9
# A round is a minute of each gateway's: so many windows, and a status.
WINDOWS_EACH = 2
STREAM = "0123456789abcdef"


def processor_s(pid):
    """Of a process and its children, those that have ended among them."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except FileNotFoundError:
        return 0.0
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK") + sum(map(processor_s, children))


class Clinic:
    def __init__(self, stack, programs, on_postgres):
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder))
        self._servers, self._dashboards = [broker._process], []
        if on_postgres:
            server = stack.enter_context(Postgres(durable=True))
            self._servers.append(server._process)
            location = server.new_database()
            url = location.replace("postgresql:", "postgresql+psycopg:")
            instances = [("--share", "clinic", "--client-id", name) for name in ("first", "second")]
        else:
            location = folder / "dashboard.sqlite3"
            url, instances = f"sqlite:///{location}", [()]
        for flags in instances:
            arguments = ("serve", "--database", location, "--broker", broker.url, "--port", 0, *flags)
            dashboard = stack.enter_context(programs.running(*arguments, name="precordia-dashboard"))
            wait_until(lambda dashboard=dashboard: dashboard.stdout)
            self._dashboards.append(dashboard.process)
        self._engine = sa.create_engine(url)
        stack.callback(self._engine.dispose)
        self._sent, self._first_ms = 0, now_ms() - 1000 * WINDOW_MS
        self._gateways = {name: self._connect(broker.port, name) for name in PATIENTS}
        self.answered = set()

    def round(self, recorded):
        """Messages a second, by the clock and of processor time."""
        self._signal(signal.SIGSTOP)
        messages = 0
        for turn in range(1, WINDOWS_EACH + 1):
            # Before the window, so that the last window stored ends the round.
            messages += self._send(self._status) if turn == WINDOWS_EACH else 0
            self._sent += 1
            messages += self._send(lambda name: self._window(name, recorded))
        start_s, used_s = time.monotonic(), self._used_s()
        self._signal(signal.SIGCONT)
        wait_until(lambda: time.sleep(0.1) or self._stored() == self._sent * len(PATIENTS), STALLED_S)
        rates = messages / (time.monotonic() - start_s), messages / (self._used_s() - used_s)
        # Receipts that are still owed must not take time from the other version's turn.
        while (used_s := self._used_s()) and (time.sleep(0.5) or self._used_s() - used_s > 0.05):
            pass
        return rates

    def _connect(self, port, name):
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, f"precordia-{name}")
        client.on_message = lambda *arguments: self._on_receipt(name, json.loads(arguments[2].payload))
        client.connect(HOST, port, keepalive=3600)
        client.subscribe(all_down(name), qos=1)
        return client

    def _on_receipt(self, name, receipt):
        if receipt["stored"]:
            self.answered.add(name)

    def _window(self, name, recorded):
        serial, time_ms = {"stream": STREAM, "number": self._sent}, self._first_ms + self._sent * WINDOW_MS
        return window(name, time_ms, recorded[self._sent % len(recorded)], id=str(self._sent), serial=serial)

    def _status(self, name):
        streams = [{"stream": STREAM, "kept": [[1, self._sent]]}]
        return status(name, now_ms(), holdings={"streams": streams, "token": f"{self._sent:016x}"})

    def _send(self, make):
        sent = []
        for name, client in self._gateways.items():
            topic, payload = make(name)
            sent.append((client, client.publish(topic, encode(payload), qos=1)))
        for client, message in sent:
            while not message.is_published():
                assert client.loop_read() == client.loop_write() == paho.MQTT_ERR_SUCCESS
        return len(sent)

    def _signal(self, number):
        for process in self._dashboards:
            process.send_signal(number)

    def _used_s(self):
        return sum(processor_s(process.pid) for process in self._dashboards + self._servers)

    def _stored(self):
        with self._engine.connect() as connection:
            return connection.scalar(sa.text("SELECT count(*) FROM windows"))


def compare(release, recorded, on_postgres):
    """Whether the target is met."""
    shares = []
    with ExitStack() as stack:
        old, new = (Clinic(stack, programs, on_postgres) for programs in (release, TODAY))
        rates = {old: [], new: []}
        for number in range(1 + ROUNDS):
            for clinic in (old, new) if number % 2 else (new, old):
                rates[clinic].append(clinic.round(recorded))
        assert (len(old.answered), len(new.answered)) == (0, len(PATIENTS))
    for index, basis in enumerate(("By the clock", "Of processor time")):
        # The first round adds the patients.
        before, now = ([each[index] for each in rates[clinic][1:]] for clinic in (old, new))
        ratios = sorted(a / b for a, b in zip(now, before, strict=True))
        shares.append(statistics.median(ratios))
        both = f"{statistics.median(now):.0f} /s, the release {statistics.median(before):.0f}"
        print(f"  {basis}: {both}: {shares[-1]:.0%} ({ratios[0]:.0%} to {ratios[-1]:.0%})")
    print(f"  load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    return min(shares) >= TARGET


def main(wanted):
    # Mosquitto inherits this, and needs a file for each connection.
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    recorded, met = record_payloads(), []
    with tempfile.TemporaryDirectory() as folder:
        release = install_release(Path(folder))
        for kind, title in (("sqlite", "One instance on SQLite"), ("postgres", "Two on PostgreSQL")):
            if kind in wanted:
                print(title, flush=True)
                met.append(compare(release, recorded, kind == "postgres"))
    if not all(met):
        sys.exit(f"Under {TARGET:.0%} of the release's rate.")


if __name__ == "__main__":
    main(sys.argv[1:] or ("sqlite", "postgres"))
