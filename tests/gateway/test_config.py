import re
from pathlib import Path

import pytest

from gateway.config import BrokerSettings, Config, Endpoint, default_state_dir, load_config
from gateway.config.reading import known_names
from gateway.errors import InputError
from gateway.patient import Demographics
from tests.support.needs import ROOT

LEAST = 'version = 1\n[broker]\nurl = "mqtts://clinic.invalid:8883"\n[patient]\nid = "p1"\n'
MANUAL = (ROOT / "docs" / "configuration.md").read_text()


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "config.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "config.toml")

    return load


def test_the_manuals_example_loads_with_paths_beside_the_file(load, tmp_path):
    config = load(re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])
    assert config.patient.demographics() == Demographics(71, 168, 74.5)
    assert config.broker.ca_file == tmp_path / "clinic-ca.crt"
    assert config.sensor.address == "C0:FF:EE:00:00:01"


def test_the_manual_lists_every_setting():
    tables = {"patient", "sensor", "broker", "models", "alerts", "page", "raw_signal", "clinic"}
    assert set(re.findall(r"^\| `([a-z_.]+)` \|", MANUAL, re.MULTILINE)) == set(known_names(Config)) - tables


def test_the_defaults_are_the_careful_ones(load, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", "/srv/state")
    config = load(LEAST)
    assert (config.models.allow_simulated, config.broker.allow_plain_text) == (False, False)
    assert config.state_dir == Path("/srv/state/precordia")
    monkeypatch.setenv("XDG_STATE_HOME", "relative")
    assert default_state_dir() == Path.home() / ".local/state/precordia"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_it_is_read_however_it_was_saved(load, encoding, ending):
    assert load(f"# café\n{LEAST}".replace("\n", ending), encoding) == load(LEAST)


def test_pasted_spaces_count_as_spaces_except_inside_quotes(load):
    pasted = 'state_dir = "a b" # the patient\'s\n' + LEAST.replace("\n", " \n ")
    config = load(pasted.replace(" ", "\N{NO-BREAK SPACE}"))
    assert (config.state_dir.name, config.patient) == ("a\N{NO-BREAK SPACE}b", load(LEAST).patient)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LEAST + "wieght_kg = 70", "no setting 'patient.wieght_kg'. Did you mean 'patient.weight_kg'?"),
        (LEAST + "age = 70", "Did you mean 'patient.age_years'?"),
        (LEAST + "[sensors]", "Did you mean 'sensor'?"),
        (LEAST + "username = 'p1'", "Did you mean 'broker.username'?"),
        (LEAST + "state_dir = 'x'", "Did you mean 'state_dir', above the first [table]?"),
        (LEAST + "zzz = 1", "The settings there are: id, age_years, height_cm, weight_kg."),
        (LEAST + "age_years = '70'", "patient.age_years must be a number."),
        (LEAST + "age_years = nan", "age_years is nan"),
        (LEAST + "height_cm = 1.7", "height_cm is 1.7"),
        (LEAST + "[models]\nallow_simulated = 'no'", "models.allow_simulated must be true or false."),
        (LEAST + "[sensor]\nkind = 'patch'", "The setting 'sensor.address' is missing."),
        (LEAST + "[sensor]\naddress = 'patch'", "sensor.address is 'patch'"),
        (
            LEAST + "[sensor]\naddress = 'C0:FF:EE:00:00:01'\nkind = 'x'",
            "sensor.kind: there is no choice 'x'",
        ),
        ("state_dir = 3\n" + LEAST, "state_dir: Expected a path in quotes"),
        ("sensor = 3\n" + LEAST, "sensor must be a table."),
        (LEAST.replace('"p1"', '"p/#"'), "pseudonym"),
        (LEAST.replace('"p1"', "p1"), "not valid TOML"),
        (LEAST.replace("version = 1", "version = 2\nnovelty = 1"), "format 2"),
        (LEAST.replace("version = 1", ""), "version = 1"),
        ("version = 1", "The setting 'patient' is missing."),
        pytest.param("#" * 9_000_000, "is larger than", id="huge"),
    ],
)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(InputError, match=f"config.toml.*{re.escape(message)}"):
        load(text)


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1", "127.8.8.8", "[::1]"])
def test_plain_text_is_allowed_on_loopback(host):
    assert str(Endpoint.parse(BrokerSettings(f"mqtt://{host}:1234").url)) == f"{host}:1234"


@pytest.mark.parametrize("host", ["clinic.invalid", "192.0.2.1", "localhost.invalid", "127.0.0.1.invalid"])
def test_plain_text_elsewhere_needs_the_setting(host):
    with pytest.raises(InputError, match="allow_plain_text"):
        BrokerSettings(f"mqtt://{host}:1234")
    assert BrokerSettings(f"mqtt://{host}:1234", allow_plain_text=True)


@pytest.mark.parametrize(
    "url",
    ["", "h:1", "http://h", "mqtts://", "mqtts://h:0", "mqtts://h:x", "mqtts://h:70000", "mqtts://h/topic",
     "mqtts://[::1", "mqtts://a..b", "mqtts://a b", "mqtts://user:hunter2@h"],
)  # fmt: skip
def test_a_bad_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError, match="URL") as refusal:
        Endpoint.parse(url)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "setting", "message"),
    [
        ("mqtt://localhost:1", "ca_file", "Use mqtts://"),
        ("mqtts://localhost:1", "cert_file", "go together"),
        ("mqtts://localhost:1", "password_file", "needs broker.username"),
    ],
)
def test_half_a_security_setting_is_refused(url, setting, message):
    with pytest.raises(InputError, match=message):
        BrokerSettings(url, **{setting: Path("file")})


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ("[alerts]\nstroke_volume_drop_pct = 0.1", "alerts.stroke_volume_drop_pct must be from 2 to 80"),
        ("[alerts]\nchange_minutes = nan", "alerts.change_minutes must be from"),
        ("[alerts]\nheart_rate_low_bpm = 90\nheart_rate_high_bpm = 95", "at least 20 above"),
        ("[alerts]\nheart_rate_high_bpm = 180", "heart_rate_active_bpm must be no lower"),
        ('[alerts]\noff = "lead_off"', "alerts.off must be a list"),
        ('[alerts]\noff = ["lead"]', "there is no choice 'lead'"),
        ('[page]\nhost = "0.0.0.0"', "Set page.secret_file"),
        ('[page]\nhost = "raspberrypi"', "must be an IP address"),
        ("[page]\nport = 70000", "page.port must be"),
    ],
)
def test_unsafe_alert_and_page_settings_are_refused(load, lines, complaint):
    with pytest.raises(InputError, match=complaint):
        load(LEAST + lines)


def test_the_page_is_on_loopback_and_tests_stay_off_its_port(load, monkeypatch):
    assert load(LEAST + "[page]").page.port == 0
    monkeypatch.delenv("PRECORDIA_PAGE_PORT")
    page = load(LEAST + "[page]").page
    assert (page.host, page.port) == ("127.0.0.1", 8470)
