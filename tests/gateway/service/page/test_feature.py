import re
import socket
import urllib.request
from contextlib import closing

import pytest

from gateway.delivery.outbox.outbox import Outbox
from gateway.service.page import feature as page
from gateway.service.page.trace import Trace
from tests.support.gateways import running
from tests.support.homes import home
from tests.support.messages import put
from tests.support.mosquitto import HOST, Mosquitto, wait_until
from tests.support.needs import dataset


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def test_another_site_can_neither_read_nor_press(tmp_path, broker):
    with home(tmp_path, broker) as gateway:
        wait_until(lambda: gateway.state()["connected"])
        ours, theirs = gateway.url[:-1], "http://site.invalid"
        for status, method, path, headers in [
            (421, "GET", "/state", {"Host": "site.invalid"}),
            (421, "POST", "/baseline", {"Host": "site.invalid", "Origin": theirs}),
            (403, "GET", "/state", {"Origin": theirs}),
            (403, "GET", "/state", {"Sec_Fetch_Site": "same-site"}),
            (403, "POST", "/baseline", {}),
            (403, "POST", "/baseline", {"Origin": "null"}),
            (403, "POST", "/baseline", {"Origin": f"http://{HOST}"}),
            (404, "GET", "/baseline", {"Origin": ours}),
            (404, "OPTIONS", "/baseline", {"Origin": theirs}),
            (404, "POST", "/calibration-windows", {"Origin": ours}),
            (404, "GET", "/../routes.py", {}),
        ]:
            answer = gateway.ask(method, path, **headers)
            assert (answer[0], b"p1" in answer[2]) == (status, False), (method, path, headers)
            assert answer[1]["Content-Security-Policy"].startswith("default-src 'none'")
        assert gateway.state()["doing"]["now"] == "nothing"
        assert gateway.press("baseline")["doing"]["now"] == "baseline"


def test_one_thing_at_a_time_and_a_stopped_baseline_stores_nothing(tmp_path, broker):
    with home(tmp_path, broker) as gateway:
        wait_until(lambda: gateway.state()["connected"])
        presses = ("baseline", "baseline", "exercise-start", "baseline-cancel", "exercise-start", "baseline")
        doing = [gateway.press(action)["doing"]["now"] for action in presses]
        assert doing == ["baseline"] * 3 + ["nothing"] + ["exercise"] * 2
        assert gateway.state()["baseline"] is None


def test_a_test_that_cannot_start_says_why(tmp_path, broker):
    with home(tmp_path, broker) as gateway:
        gateway.sensor.connected = False
        wait_until(lambda: not gateway.state()["connected"])
        assert "not sending" in gateway.press("exercise-start")["doing"]["note"]["detail"]


def test_a_port_in_use_is_a_problem_until_it_is_free_and_monitoring_goes_on(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(page, "_RETRY_S", 0.05)
    subscriber = broker.subscribe()
    with (
        socket.create_server((HOST, 0)) as other,
        home(tmp_path, broker, port=other.getsockname()[1]) as gateway,
    ):
        [problem] = wait_until(lambda: subscriber.status().get("problems"))
        assert (problem["code"], "in use" in problem["text"]) == ("page", True)
        gateway.sensor.hurry(40)
        wait_until(lambda: subscriber.payloads("estimates"))
        other.close()
        assert gateway.state()["patient"] == "p1"
        wait_until(lambda: "problems" not in subscriber.status())


def test_no_trace_is_kept_or_drawn_while_nobody_looks(tmp_path, broker, monkeypatch):
    calls, subscriber = [], broker.subscribe()
    monkeypatch.setattr(Trace, "add", lambda *_: calls.append("add"))
    monkeypatch.setattr(Trace, "sweep", lambda *_: calls.append("sweep"))
    with home(tmp_path, broker) as gateway:
        wait_until(lambda: subscriber.status().get("sensor", {}).get("state") == "streaming")
        gateway.sensor.hurry(40)
        wait_until(lambda: subscriber.payloads("estimates"))
        assert calls == []
        wait_until(lambda: gateway.state() and set(calls) == {"add", "sweep"})


@pytest.mark.parametrize(
    ("table", "served"), [("", False), ("[page]\nenabled = false", False), ("[page]", True)]
)
def test_a_replay_serves_a_page_only_if_its_configuration_asks(tmp_path, broker, table, served):
    config, subscriber = tmp_path / "config.toml", broker.subscribe()
    config.write_text(
        f'version = 1\nstate_dir = "s"\npatient.id = "p1"\nbroker.url = "{broker.url}"\n{table}'
    )
    with running("run", "--config", config, "--replay", dataset("valve-patients") / "CP-24.hea") as gateway:
        wait_until(subscriber.status)
        urls = re.findall(r"http://\S+", gateway.stderr)
        assert len(urls) == served
        for url in urls:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{url}state") as answer:
                assert b'"origin":"recording"' in answer.read()


def test_a_gateway_on_its_sensor_serves_the_page_unasked(tmp_path, broker):
    config = tmp_path / "config.toml"
    config.write_text(
        f'version = 1\nstate_dir = "s"\npatient.id = "p1"\nbroker.url = "{broker.url}"\n'
        'sensor.address = "C0:FF:EE:00:00:01"'
    )
    with running("run", "--config", config) as gateway:
        wait_until(lambda: f"page is at http://{HOST}:" in gateway.stderr)
        gateway.process.terminate()
        assert gateway.wait() == 0


def test_an_earlier_patients_refused_messages_are_the_clinics_problem_and_not_this_patients(tmp_path):
    with closing(Outbox(tmp_path / "state")) as outbox:
        put(outbox, range(3), patient="p0")
    with Mosquitto(tmp_path, acl="topic readwrite precordia/p1/#") as broker:
        subscriber = broker.subscribe()
        with home(tmp_path, broker) as gateway:
            [problem] = wait_until(lambda: subscriber.status().get("problems"))
            assert (problem["code"], " 3 of their" in problem["text"]) == ("outbox_stranded", True)
            gateway.sensor.hurry(60)
            wait_until(lambda: gateway.state()["summary"]["rows"]["sent"]["tone"] == "good")
