"""The released programs and today's, talking to each other and opening what the other stored."""

import csv
import io
import json
import shutil
import sqlite3
from contextlib import closing, contextmanager

import httpx2
import pytest

from tests.support.clinic import PASSWORD, form_token, words
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.needs import ROOT
from tests.support.release import TODAY, released_text

pytestmark = pytest.mark.slow

WINDOWS = 3
TRAINED_ON = 12
# A whole fit takes minutes. Each version's own helper exports a small model through that version's code.
BUNDLES = "tests/support/bundles.py"
WRITE_BUNDLE = f"""
import pathlib, sys
from gateway.inference.bundle import write_bundle
write_bundle(line_bundle(patients={TRAINED_ON}), pathlib.Path(sys.argv[1]))
"""
# Far from what the forest says of this patient, so that only the calibration can give it.
REFERENCE_ML = 130
CONFIG = """\
version = 1
state_dir = "state"

[patient]
id = "p1"

[broker]
url = "{url}"

[models]
allow_simulated = true

[alerts]
heart_rate_minutes = 1
"""


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def config(tmp_path, broker):
    (tmp_path / "home").mkdir()
    path = tmp_path / "home" / "config.toml"
    path.write_text(CONFIG.format(url=broker.url))
    return path


def replaying(recording, config):
    return "run", "--config", config, "--replay", recording, "--speed", 0


def replay(programs, recording, config, broker):
    """Run a gateway to its end, and give a subscriber that has heard it all."""
    heard = broker.subscribe()
    programs.precordia(*replaying(recording, config))
    # An earlier gateway's retained status also says that it is offline, but comes before any window.
    wait_until(lambda: any(status["online"] for status in heard.payloads("status")))
    heard.wait_for_the_end()
    return heard


def add_nurse(programs, database):
    programs.dashboard("account", "add", "nurse", "p1", "--database", database, stdin=f"{PASSWORD}\n")


@contextmanager
def signed_in(programs, database, broker):
    with (
        programs.serving(database, broker.url) as address,
        httpx2.Client(base_url=address, follow_redirects=True, trust_env=False, timeout=60) as browser,
    ):
        assert browser.post("/sign-in", data={"name": "nurse", "password": PASSWORD}).url.path == "/"
        yield browser


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def exported(browser):
    return rows_of(browser.get("/patients/p1/export.csv").raise_for_status().text)


def stored(database, query):
    with closing(sqlite3.connect(f"{database.as_uri()}?mode=ro", uri=True)) as connection:
        return connection.execute(query).fetchall()


def assert_shows(browser, windows):
    """Wait for the windows, and hold the export to every value in them that may be exported."""
    ids = {window["id"] for window in windows}
    wait_until(lambda: ids <= {row["window_id"] for row in exported(browser)})
    shown = {(row["window_id"], row["estimate"]): row for row in exported(browser)}
    for window in windows:
        for name, estimate in window["estimates"].items():
            row, value = shown[window["id"], name], estimate["value"]
            if value is None or estimate["evidence"] == "simulated":
                assert (row["value"], row["reason"]) == ("", estimate.get("reason", "simulated_model"))
            else:
                assert (type(value)(row["value"]), row["evidence"]) == (value, estimate["evidence"])


def assert_kept(now, before):
    """The same rows. Columns may have been added."""
    assert before
    assert [{column: row[column] for column in before[0]} for row in now] == before


@pytest.mark.parametrize("older", ["gateway", "dashboard"])
def test_a_gateway_and_a_dashboard_of_different_versions(
    older, release, recordings, broker, config, tmp_path
):
    home, clinic = (release, TODAY) if older == "gateway" else (TODAY, release)
    database = tmp_path / "dashboard.sqlite3"
    add_nurse(clinic, database)
    home.precordia("baseline", "--from", recordings.resting, "--config", config)
    with signed_in(clinic, database, broker) as browser:
        heard = replay(home, recordings.racing, config, broker)
        windows, [alert] = heard.payloads("estimates"), heard.payloads("alerts")
        assert [window["estimates"]["heart_rate"]["value"] for window in windows] == pytest.approx(
            [135] * WINDOWS, abs=10
        )
        assert_shows(browser, windows)
        wait_until(lambda: alert["text"] in words(browser.get("/patients/p1")))
        assert "High heart rate" in words(browser.get("/"))
        assert len(browser.get("/patients/p1/export.fhir.json").json()["entry"]) >= WINDOWS
        assert browser.get("/health").status_code == 200
        offline = "SELECT baseline, cards FROM patients WHERE NOT json_extract(status, '$.online')"
        [(baseline, cards)] = wait_until(lambda: stored(database, offline))
    assert json.loads(baseline)["estimates"]["heart_rate"]["value"] < 100
    assert "sv_ridge" in {card["name"] for card in json.loads(cards)}
    assert stored(database, "SELECT cause FROM drops WHERE cause != 'repeat'") == []


def test_todays_dashboard_takes_over_the_released_ones_database(
    release, recordings, broker, config, tmp_path
):
    database, note = tmp_path / "dashboard.sqlite3", "Rang the patient, who had climbed the stairs."
    add_nurse(release, database)
    with signed_in(release, database, broker) as browser:
        heard = replay(release, recordings.racing, config, broker)
        assert_shows(browser, heard.payloads("estimates"))
        [(alert,)] = wait_until(lambda: stored(database, "SELECT id FROM alerts"))
        form = {"form_token": form_token(browser), "alert": alert, "note": note}
        assert note in words(browser.post("/patients/p1/acknowledge", data=form))
        before = exported(browser)
    audit = rows_of(release.dashboard("audit", "--database", database))
    [raised] = heard.payloads("alerts")
    # The broker keeps these for the dashboard's session while it is being upgraded.
    meanwhile = replay(release, recordings.resting, config, broker)

    assert_kept(rows_of(TODAY.dashboard("audit", "--database", database)), audit)
    with signed_in(TODAY, database, broker) as browser:
        assert_shows(browser, meanwhile.payloads("estimates"))
        earlier = {row["window_id"] for row in before}
        assert_kept([row for row in exported(browser) if row["window_id"] in earlier], before)
        cleared = "SELECT episode FROM alerts WHERE cleared_ms IS NOT NULL"
        assert wait_until(lambda: stored(database, cleared)) == [(raised["episode"],)]
        page = words(browser.get("/patients/p1"))
        assert note in page
        assert raised["text"] in page


def furnish(programs, config, recordings):
    """Give a home a site's own model, a baseline and a calibration, all made by these programs."""
    folder = config.parent.parent / "site"
    folder.mkdir()
    helper = (ROOT / BUNDLES).read_text("utf-8") if programs is TODAY else released_text(BUNDLES)
    programs.python(helper + WRITE_BUNDLE, folder / "sv_ridge")
    programs.precordia("models", "install", folder / "sv_ridge", "--config", config)
    programs.precordia("baseline", "--from", recordings.resting, "--config", config)
    (folder / "echo.csv").write_text(f"time_s,stroke_volume_ml\n45,{REFERENCE_ML}\n")
    programs.precordia("calibrate", folder / "echo.csv", "--from", recordings.resting, "--config", config)


def values(windows, name):
    found = [window["estimates"][name]["value"] for window in windows]
    assert None not in found, [window["estimates"][name] for window in windows]
    return found


def assert_furnished(heard, expected):
    """The model, the baseline and the calibration give what they gave in the version that made them."""
    windows = heard.payloads("estimates")[-WINDOWS:]
    statuses = [status for status in heard.payloads("status") if status["online"]]
    assert [status["problems"] for status in statuses if status.get("problems")] == []
    assert {card["name"]: card["patients"] for card in statuses[-1]["models"]}["sv_ridge"] == TRAINED_ON
    for name in ("stroke_volume", "scg_change"):
        assert values(windows, name) == pytest.approx(values(expected, name), rel=0.01)
    # The shipped models behind these may be trained again, which moves them a little.
    assert values(windows, "delta_pcwp") == pytest.approx([0] * WINDOWS, abs=5)
    assert values(windows, "stroke_volume_forest") == pytest.approx([REFERENCE_ML] * WINDOWS, rel=0.1)
    assert all(window["estimates"]["stroke_volume_forest"]["calibrated"] for window in windows)


def own_windows(programs, recording, config, broker):
    """What these programs make of a recording, in a copy of the home."""
    copy = shutil.copytree(config.parent, config.parent.with_name("copy"))
    return replay(programs, recording, copy / config.name, broker).payloads("estimates")


def unsent(outbox):
    try:
        rows = stored(outbox, "SELECT topic, payload FROM messages ORDER BY position")
    except sqlite3.OperationalError:  # The gateway has yet to make it.
        return []
    return [(topic.rpartition("/")[2], json.loads(payload)) for topic, payload in rows]


def test_todays_gateway_takes_over_the_released_ones_state(release, recordings, broker, config):
    furnish(release, config, recordings)
    expected = own_windows(release, recordings.resting, config, broker)
    outbox = config.parent / "state" / "outbox" / "outbox.sqlite3"
    broker.stop()
    with release.running(*replaying(recordings.racing, config)) as gateway:
        wait_until(lambda: len(unsent(outbox)) == WINDOWS + 1)
        gateway.process.terminate()
        assert gateway.wait() == 0
    backlog = [payload for topic, payload in unsent(outbox) if topic == "estimates"]
    [raised] = [payload for topic, payload in unsent(outbox) if topic == "alerts"]
    broker.start()

    assert "Baseline of p1" in TODAY.precordia("baseline", "--show", "--config", config)
    assert f"{REFERENCE_ML} mL" in TODAY.precordia("calibrate", "--config", config)
    heard = replay(TODAY, recordings.resting, config, broker)
    windows = heard.payloads("estimates")
    assert len(windows) == 2 * WINDOWS
    assert [(one["id"], one["estimates"]) for one in windows[:WINDOWS]] == [
        (one["id"], one["estimates"]) for one in backlog
    ]
    assert [(alert["kind"], alert["state"], alert["episode"]) for alert in heard.payloads("alerts")] == [
        ("heart_rate_high", state, raised["episode"]) for state in ("raised", "cleared")
    ]
    assert heard.status()["outbox"] == {"backlog": 0, "dropped": 0}
    assert_furnished(heard, expected)


def test_the_released_gateway_uses_what_todays_programs_made(release, recordings, broker, config):
    furnish(TODAY, config, recordings)
    expected = own_windows(TODAY, recordings.resting, config, broker)
    assert_furnished(replay(release, recordings.resting, config, broker), expected)


def test_the_released_gateway_takes_back_the_state_that_todays_ran_on(release, recordings, broker, config):
    outbox = config.parent / "state" / "outbox" / "outbox.sqlite3"
    replay(TODAY, recordings.resting, config, broker)
    broker.stop()
    with TODAY.running(*replaying(recordings.racing, config)) as gateway:
        wait_until(lambda: [topic for topic, _ in unsent(outbox)].count("estimates") == WINDOWS)
        gateway.process.terminate()
        assert gateway.wait() == 0
    backlog = unsent(outbox)
    [raised] = [payload for topic, payload in backlog if topic == "alerts"]
    broker.start()

    heard = replay(release, recordings.resting, config, broker)
    assert [one["id"] for one in heard.in_order()[: len(backlog)]] == [one["id"] for _, one in backlog]
    assert [(alert["state"], alert["episode"]) for alert in heard.payloads("alerts")] == [
        (state, raised["episode"]) for state in ("raised", "cleared")
    ]
    assert "problems" not in heard.status()
    assert "problems" not in replay(TODAY, recordings.resting, config, broker).status()
