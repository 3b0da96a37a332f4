"""Messages as gateways send them, and the dashboard that takes them: in this process, or as the program."""

import html
import json
import re
import subprocess
import sys
import uuid
from contextlib import contextmanager

import pytest
import sqlalchemy as sa
from paho.mqtt import client as paho

from dashboard.intake.messages import Delivery, parse_all
from dashboard.store.ingest import read_drops, store_batch
from dashboard.times import iso_utc, now_ms, to_utc
from tests.support.mosquitto import HOST, wait_until
from tests.support.needs import ROOT

PASSWORD = "a few plain words"
COMMAND = (sys.executable, "-m", "dashboard")
CARD = {
    "name": "sv_ridge",
    "evidence": "real-data",
    "beats_baseline": False,
    "quantity": "stroke volume",
    "unit": "mL",
    "metric": "rmse",
    "algorithm": "Ridge regression",
    "cohort": "Adults at rest.",
    "patients": 30,
    "caveats": ["The label is weak."],
    "variants": [
        {
            "name": "signals_only",
            "beats_baseline": False,
            "score": 26.3,
            "baselines": {"the mean": 32.1, "heart rate and body size": 27.4},
            "interval": [-41.5, 41.5],
        }
    ],
}

on_both = pytest.mark.parametrize("location", ["sqlite", "postgres"], indirect=True)


def measured(value, unit="/min"):
    return {"value": value, "unit": unit, "evidence": "measured"}


def modelled(value, unit="mL", *, margin=10, model="sv_ridge", evidence="real-data", beats_baseline=True):
    bounds = {} if isinstance(value, str) else {"low": value - margin, "high": value + margin}
    basis = {"evidence": evidence, "model": model, "beats_baseline": beats_baseline}
    return {"value": value, "unit": unit, **bounds, **basis}


def withheld(reason, unit="/min"):
    return {"value": None, "unit": unit, "reason": reason}


def window(patient, time_ms, estimates=None, **fields):
    """A topic and its payload, as are `alert` and `status`."""
    body = {"start_s": 0, "end_s": 30, "estimates": estimates or {"heart_rate": measured(60)}}
    return f"precordia/{patient}/estimates", _envelope(time_ms) | body | fields


def daily(value, low=None, high=None, unit="/min", **fields):
    """A day's measure, with its usual range if it has one."""
    usual = {} if low is None else {"usual_low": low, "usual_high": high}
    return measured(value, unit) | usual | fields


def day(patient, time_ms, state="usual", measures=None, **fields):
    """The final reading of the date that `time_ms` is in."""
    body = {"date": to_utc(time_ms).astimezone().date().isoformat(), "final": True, "state": state}
    body["measures"] = {"resting_heart_rate": daily(62, 55, 70)} if measures is None else measures
    return f"precordia/{patient}/days", _envelope(time_ms) | body | fields


def alert(patient, time_ms, kind="heart_rate_high", state="raised", **fields):
    body = {"kind": kind, "state": state, "episode": kind, "text": f"Why it was {state}."}
    return f"precordia/{patient}/alerts", _envelope(time_ms) | body | fields


def status(patient, time_ms, **fields):
    body = {"online": True, "time": iso_utc(time_ms), "time_synchronised": True}
    return f"precordia/{patient}/status", will(patient)[1] | body | {
        "sensor": {"state": "streaming"}
    } | fields


def will(patient):
    return f"precordia/{patient}/status", {"schema": 1, "online": False, "versions": {}}


def _envelope(time_ms):
    envelope = {"schema": 1, "id": str(uuid.uuid4()), "time": iso_utc(time_ms), "time_synchronised": True}
    return envelope | {"origin": "sensor"}


def encode(payload):
    return payload if isinstance(payload, bytes) else json.dumps(payload).encode()


def store(database, *messages, received_ms=None):
    received_ms = received_ms or now_ms()
    items = list(parse_all(Delivery(topic, encode(payload), received_ms) for topic, payload in messages))
    store_batch(database, items, received_ms)


def count(database, table):
    with database.read() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(table))


def dropped(database):
    with database.read() as connection:
        return {cause: messages for cause, (messages, _) in read_drops(connection).items()}


def publish(port, *messages, retain=False):
    """Return once the broker has taken them all."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect(HOST, port)
    client.loop_start()
    sent = [client.publish(topic, encode(payload), qos=1, retain=retain) for topic, payload in messages]
    wait_until(lambda: all(message.is_published() for message in sent))
    client.disconnect()
    client.loop_stop()


def form_token(client):
    return re.search(r'name="form_token" value="([^"]+)"', client.get("/").text)[1]


def words(response):
    """A page's text, without its markup."""
    assert response.status_code == 200
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


@contextmanager
def serving(location, broker_url, *flags):
    """The real program on a free port. Yields its process, with the address that it printed as `address`."""
    command = [*COMMAND, "serve", "--database", location, "--broker", broker_url, "--port", "0", *flags]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.address = process.stdout.readline().strip()
            assert process.address.startswith("http://127.0.0.1:")
            yield process
        finally:
            process.terminate()
