"""The dashboard under 1,000 gateways, on SQLite and then as two instances on PostgreSQL.

Run `python -m tests.bench.dashboard_load [sqlite|postgres]`. It needs about 5 GB under the temporary folder.

Each gateway has its own connection to Mosquitto and sends windows that the real pipeline made, as fast as
the broker takes them. A third of the way through, an instance is killed and started again, and the rate
includes that. Then one patient is given a year of windows and everyone a week, with a name and
three weeks of days, and the pages are timed.
"""

import os
import resource
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from multiprocessing import get_context
from pathlib import Path

import httpx2
import msgspec
import sqlalchemy as sa
from paho.mqtt import client as paho

from dashboard.store import tables
from dashboard.store.accounts import add_account
from dashboard.store.contacts import Contact, write_contact
from dashboard.store.database import Database
from dashboard.store.rollups import MEDIUM_MS, WIDTHS_MS, read_stretches
from dashboard.times import DAY_MS, now_ms
from dashboard.web.rows import SPARKLINE_DAYS
from firmware_iface.simulator import rest
from gateway.api import analyze
from gateway.messages.measures import MEASURES
from tests.support.clinic import (
    PASSWORD,
    alert,
    count,
    daily,
    day,
    dropped,
    encode,
    serving,
    status,
    store,
    window,
)
from tests.support.mosquitto import HOST, Mosquitto
from tests.support.postgres import Postgres
from tests.support.signals import simulate

PATIENTS = [f"p-{number:04}" for number in range(1000)]
WINDOWS_EACH = 30
WINDOW_MS = 30_000
TOTAL = len(PATIENTS) * WINDOWS_EACH
STALLED_S = 120


def record_payloads():
    signals = simulate(rest(300))[0]
    analysis = analyze(signals.between(120).recording(), baseline=signals.between(0, 120).recording())
    return [msgspec.to_builtins(each.estimates) for each in analysis.windows]


def run_gateways(port, recorded):
    """In a process of its own. Returns when the first message was sent."""
    clients = {name: paho.Client(paho.CallbackAPIVersion.VERSION2, f"precordia-{name}") for name in PATIENTS}
    for client in clients.values():
        client.connect(HOST, port, keepalive=600)
    start_s, first_ms = time.time(), now_ms() - WINDOWS_EACH * WINDOW_MS
    for turn in range(WINDOWS_EACH):
        sent = []
        for number, (name, client) in enumerate(clients.items()):
            time_ms = first_ms + turn * WINDOW_MS + number * WINDOW_MS // len(PATIENTS)
            topic, payload = window(name, time_ms, recorded[(turn + number) % len(recorded)], id=str(turn))
            sent.append((client, client.publish(topic, encode(payload), qos=1)))
        for client, message in sent:
            while not message.is_published():
                assert client.loop_read() == client.loop_write() == paho.MQTT_ERR_SUCCESS
    return start_s


def wait_for(database, windows):
    stored, since_s = 0, time.monotonic()
    while (now := count(database, tables.windows)) < windows:
        if now > stored:
            stored, since_s = now, time.monotonic()
        assert time.monotonic() - since_s < STALLED_S, f"LOST: only {now} of {windows} were stored"
        time.sleep(0.25)


def check_nothing_is_lost_or_doubled(database):
    with database.read() as connection:
        stored = {tuple(row) for row in connection.execute(sa.select(*tables.windows.c["patient", "id"]))}
        assert stored == {(name, str(turn)) for name in PATIENTS for turn in range(WINDOWS_EACH)}
        for width_ms in WIDTHS_MS:
            for stretches in read_stretches(connection, PATIENTS, width_ms, 0, now_ms()).values():
                assert sum(stretch.rollup.windows for stretch in stretches) == WINDOWS_EACH


def copy_rows(connection, table, source, **changes):
    columns = [changes.get(column.name, column) for column in table.c]
    connection.execute(table.insert().from_select(table.c.keys(), sa.select(*columns).where(source)))


def add_history(database, recorded):
    """A day goes through the dashboard's own code, and is copied to the other days and patients."""
    windows, rollups, first = tables.windows, tables.rollups, PATIENTS[0]
    # The day before yesterday, so that nothing here meets what the gateways sent just now.
    day_ms = (now_ms() // DAY_MS - 2) * DAY_MS
    times_ms = range(day_ms, day_ms + DAY_MS, WINDOW_MS)
    store(database, *(window(first, t, recorded[n % len(recorded)]) for n, t in enumerate(times_ms)))
    store(
        database, *(status(name, now_ms()) for name in PATIENTS), *(alert(p, now_ms()) for p in PATIENTS[::3])
    )
    that_day = (windows.c.patient == first) & windows.c.time_ms.between(day_ms, day_ms + DAY_MS - 1)
    its_rollups = (rollups.c.patient == first) & rollups.c.start_ms.between(day_ms, day_ms + DAY_MS - 1)
    for days in range(1, 365):
        back_ms = sa.literal(days * DAY_MS, sa.BigInteger)
        with database.write() as connection:
            copy_rows(
                connection,
                windows,
                that_day,
                id=f"{days}-" + windows.c.id,
                time_ms=windows.c.time_ms - back_ms,
            )
            copy_rows(connection, rollups, its_rollups, start_ms=rollups.c.start_ms - back_ms)
    week = (rollups.c.patient == first) & (rollups.c.width_ms == MEDIUM_MS)
    week &= rollups.c.start_ms.between(day_ms - 7 * DAY_MS, day_ms + DAY_MS - 1)
    with database.write() as connection:
        for name in PATIENTS[1:]:
            copy_rows(connection, rollups, week, patient=sa.literal(name))


def add_people(database):
    """A name for everyone, and the three weeks of days that the list draws."""
    measures = {name: daily(62, 55, 70) for name in MEASURES}
    for back in range(SPARKLINE_DAYS):
        store(database, *(day(name, now_ms() - back * DAY_MS, measures=measures) for name in PATIENTS))
    with database.write() as connection:
        for name in PATIENTS:
            write_contact(connection, name, Contact(f"Test Patient {name}"))


def time_pages(dashboard):
    pages = {
        "triage list": "",
        "search by name": "?q=test+patient",
        "administrator's list": "admin",
        **{scale: f"patients/{PATIENTS[0]}?range={scale}" for scale in ("year", "month", "hour")},
    }
    with httpx2.Client(base_url=dashboard.address, timeout=60, trust_env=False) as client:
        client.post("sign-in", data={"name": "nurse", "password": PASSWORD})
        for name, path in pages.items():
            times_ms, start_cpu_s = [], cpu_s(dashboard.pid)
            for _ in range(20):
                start_s = time.perf_counter()
                assert client.get(path).status_code == 200
                times_ms.append(1000 * (time.perf_counter() - start_s))
            print(
                f"  {name}: median {statistics.median(times_ms):.0f} ms, "
                f"slowest of 20 {max(times_ms):.0f} ms, "
                f"{1000 * (cpu_s(dashboard.pid) - start_cpu_s) / len(times_ms):.0f} ms of CPU each"
            )


def cpu_s(pid):
    """In user and in system mode. Unlike the time on the clock, it hardly depends on the machine's load."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure(folder, location, instances, recorded):
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        database = stack.enter_context(closing(Database(location)))
        add_account(database, "nurse", PASSWORD, PATIENTS, admin=True)

        def start(flags):
            return stack.enter_context(serving(location, broker.url, *flags))

        dashboards = [start(flags) for flags in instances]
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            gateways = pool.submit(run_gateways, broker.port, recorded)
            wait_for(database, TOTAL // 3)
            dashboards[0].kill()
            dashboards[0] = start(instances[0])
            wait_for(database, TOTAL)
            rate = TOTAL / (time.time() - gateways.result())
        check_nothing_is_lost_or_doubled(database)
        print(f"  {rate:.0f} messages/s over {TOTAL}, none lost or doubled; dropped: {dropped(database)}")
        print(f"  load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores", flush=True)
        add_history(database, recorded)
        add_people(database)
        print(f"  {count(database, tables.windows)} windows in all")
        time_pages(dashboards[0])
        print(f"  load average {os.getloadavg()[0]:.1f}", flush=True)


def main(wanted):
    # Mosquitto and the gateways' process inherit this, and need a file for each connection.
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    recorded = record_payloads()
    print(
        f"A window has {len(recorded[0])} estimates in {len(encode(window('p', 0, recorded[0])[1]))} bytes."
    )
    if "sqlite" in wanted:
        print("One instance on SQLite")
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder), f"{folder}/dashboard.sqlite3", [()], recorded)
    if "postgres" in wanted:
        print("Two instances on PostgreSQL")
        with tempfile.TemporaryDirectory() as folder, Postgres(durable=True) as server:
            instances = [("--share", "clinic", "--client-id", name) for name in ("first", "second")]
            measure(Path(folder), server.new_database(), instances, recorded)


if __name__ == "__main__":
    main(sys.argv[1:] or ("sqlite", "postgres"))
