import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.cli.setup.draft import Draft
from gateway.config import SensorSettings
from gateway.errors import InputError

OLD = """# Set up on the ward.
state_dir = "state"
patient = {id = "p1", age_years = 70}

[broker]
url = "mqtt://127.0.0.1:1"  # for now

[models]
allow_simulated = true
"""


def test_what_a_file_holds_is_kept_and_a_link_to_it_stays_a_link(tmp_path):
    (tmp_path / "real.toml").write_text(OLD, encoding="utf-16")
    (tmp_path / "c.toml").symlink_to("real.toml")
    draft = Draft(tmp_path / "c.toml")
    draft.set("sensor.address", "C0:FF:EE:00:00:01")
    draft.set("patient.weight_kg", 80.0)
    config = draft.save()

    assert (config.state_dir.name, config.patient.age_years, config.models.allow_simulated) == (
        "state",
        70,
        True,
    )
    text = (tmp_path / "real.toml").read_text()
    for comment in ("# Set up on the ward.", "# for now", "# The gateway connects to this sensor"):
        assert comment in text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 2", "Upgrade"),
        ("[sensr]", "Did you mean"),
        ("= 1", "not valid TOML"),
        ("sensor = 3", "a table"),
    ],
)
def test_a_file_that_we_do_not_understand_is_refused(tmp_path, text, words):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        Draft(tmp_path / "c.toml")


def test_settings_that_would_not_load_are_not_saved(tmp_path):
    (tmp_path / "c.toml").write_text(OLD)
    draft = Draft(tmp_path / "c.toml")
    draft.set_password("without a user name")
    with pytest.raises(InputError, match=r"needs broker\.username"):
        draft.save()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("c.toml", OLD)]


@given(st.text("\"'\\#[]= é\n\x1b\udc80a") | st.text())
def test_any_text_is_written_as_it_is_or_refused(tmp_path_factory, text):
    draft = Draft(tmp_path_factory.mktemp("draft") / "c.toml")
    draft.set("patient.id", "p1")
    draft.set("broker.url", "mqtt://127.0.0.1:1")
    if not text.isprintable():
        with pytest.raises(InputError, match="cannot be printed"):
            draft.set("broker.username", text)
        return
    draft.set("broker.username", text)
    draft.save()
    assert tomllib.loads(draft.path.read_text())["broker"] == {"url": "mqtt://127.0.0.1:1", "username": text}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"scg_delay_ms": 5}, "declares its own"),
        ({"kind": "movesense", "scg_delay_ms": 5000}, "within ±200"),
        ({"kind": "movesense", "scg_delay_ms": float("nan")}, "within ±200"),
        ({"kind": "movesense", "axes": "left right out"}, "where x, y and z point"),
        ({"kind": "movesense", "axes": ""}, "where x, y and z point"),
    ],
)
def test_a_sensors_settings_are_checked(settings, words):
    with pytest.raises(InputError, match=words):
        SensorSettings("C0:FF:EE:00:00:01", **settings)


def test_files_from_elsewhere_are_copied_and_closed_and_those_beside_it_are_not(tmp_path):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc" / "clinic.crt").write_text("ours")
    (tmp_path / "stick").write_text("secret")
    draft = Draft(tmp_path / "etc" / "c.toml")
    for name, value in {
        "patient.id": "p1",
        "broker.url": "mqtts://localhost",
        "broker.username": "p1",
    }.items():
        draft.set(name, value)
    draft.set_file("broker.ca_file", tmp_path / "etc" / "clinic.crt")
    draft.set_file("broker.password_file", tmp_path / "stick")
    broker = draft.save().broker
    assert (broker.ca_file, broker.password_file) == (
        tmp_path / "etc/clinic.crt",
        tmp_path / "etc/c.password",
    )
    assert (broker.password_file.read_text(), broker.password_file.stat().st_mode & 0o777) == (
        "secret",
        0o600,
    )
