"""The released commands, topics, payloads, addresses and C functions, in use.

Nothing here is changed to follow the code: a failure means that somebody's program has broken.
"""

import csv
import io
import json
import pkgutil
import re
import subprocess
import sys
import tomllib
from unittest import mock

import httpx2
import pytest

from firmware_iface import protocol
from gateway.messages.schemas import write_schemas
from gateway.messages.topics import Topic
from tests.support.clinic import publish, window
from tests.support.gateways import precordia
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.needs import ROOT, program
from tests.support.release import TODAY, released_manual, released_text

TOPICS = ("estimates", "status", "alerts")
READING = (
    "--ecg 1 --scg 2,3,4 --sound 5 --rate 500 --ecg-unit uV --scg-unit g --time-unit s --companion FILE "
    "--allow-cut"
)
PLACE = "--config FILE --state DIR"
BODY = "--age 71 --height 168 --weight 74.5"
LOGIN = (
    "--broker URL --username NAME --password-file FILE --ca-file FILE --cert-file FILE --key-file FILE "
    "--allow-plain-text"
)
COMMAND_LINES = [
    "precordia demo --seconds 60",
    f"precordia analyze FILE --json --csv --report FILE --baseline FILE --exercise-test --ao-rule peak "
    f"--sound-rule paper {BODY} {PLACE} {READING}",
    f"precordia compare A B --json {READING}",
    f"precordia run --replay FILE --speed 0 --broker URL --patient ID {BODY} {PLACE} {READING}",
    "precordia scan --seconds 5",
    f"precordia pair --address ADDRESS --patient ID --forget --no-bond --config FILE {BODY} {LOGIN}",
    f"precordia watch {PLACE}",
    "precordia doctor --config FILE",
    f"precordia baseline --from FILE --show --patient ID {PLACE} {READING}",
    f"precordia calibrate TABLE --now 68 --from FILE --clear --patient ID {PLACE} {READING}",
    f"precordia exercise start {PLACE}",
    f"precordia exercise stop {PLACE}",
    f"precordia models --json {PLACE}",
    f"precordia models install BUNDLE {PLACE}",
    f"precordia models rollback NAME {PLACE}",
    "precordia-fit COHORT --model NAME --out DIR --seed 1 --ao-rule zero_crossing --jobs 1",
    "precordia-dashboard serve --database FILE --host HOST --port 0 --no-data-minutes 60 "
    f"--sign-in-link ACCOUNT --mqtt311 --client-id NAME --share NAME {LOGIN}",
    "precordia-dashboard account add NAME PATIENT --no-password --database FILE",
    "precordia-dashboard account password NAME --database FILE",
    "precordia-dashboard account assign NAME PATIENT --remove --database FILE",
    "precordia-dashboard account remove NAME --database FILE",
    "precordia-dashboard account list --database FILE",
    "precordia-dashboard audit --account NAME --patient ID --database FILE",
]
# The manual also shows the installer, the benchmarks, useradd, mosquitto_sub and PostgreSQL's tools.
OTHER_PROGRAMS_FLAGS = {
    *("--purge", "--uninstall", "--xqrs", "--home-dir", "--shell", "--system", "--user-group", "--cafile"),
    *("--clean", "--dbname", "--encoding", "--file", "--format", "--if-exists", "--owner", "--pwprompt"),
}


def status_of_parsing(line):
    """With --help a command checks its subcommand and its flags, and then does nothing."""
    command, *arguments = line.split()
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["scripts"]
    with (
        mock.patch.object(sys, "argv", [command, *arguments, "--help"]),
        mock.patch.object(sys, "excepthook"),  # Typer replaces it.
        pytest.raises(SystemExit) as ending,
    ):
        pkgutil.resolve_name(scripts[command])()
    return ending.value.code


@pytest.mark.parametrize("line", COMMAND_LINES, ids=lambda line: re.match(r"[a-z -]+?(?= -| [A-Z])", line)[0])
def test_a_command_takes_its_released_flags(line):
    assert status_of_parsing(line) == 0
    assert status_of_parsing(f"{line} --never-released") == 2


def test_those_are_all_the_flags_in_the_released_manual():
    shown = set(re.findall(r"--[a-z][a-z0-9-]+", "\n".join(released_manual().values())))
    assert shown - set(" ".join(COMMAND_LINES).split()) == OTHER_PROGRAMS_FLAGS


def output_of(*arguments):
    status, stdout, stderr = precordia(*arguments)
    assert status == 0, stderr
    return stdout


@pytest.mark.parametrize(("ao_rule", "sound_rule"), [("peak", "cycles"), ("zero_crossing", "paper")])
def test_analyze_as_json(recordings, ao_rule, sound_rule):
    rules = ("--ao-rule", ao_rule, "--sound-rule", sound_rule)
    analysis = json.loads(output_of("analyze", recordings.resting, "--json", *rules))
    assert set(analysis) >= {"schema", "beats_s", "s1_s", "s2_s", "windows", "summary"}
    assert analysis["schema"] == 1
    assert [(one["start_s"], one["end_s"]) for one in analysis["windows"]] == [(0, 30), (30, 60), (60, 90)]
    assert analysis["summary"]["pep"].items() >= {"unit": "ms", "evidence": "measured"}.items()
    withheld = {"value": None, "unit": "mm[Hg]", "reason": "no_baseline"}
    assert analysis["windows"][0]["estimates"]["delta_pcwp"].items() >= withheld.items()


def test_analyze_as_csv(recordings):
    header = output_of("analyze", recordings.resting, "--csv").partition("\n")[0]
    assert header.startswith(
        "start_s,end_s,estimate,value,unit,low,high,evidence,model,beats_baseline,reason,calibrated"
    )


def test_compare_as_json(recordings):
    compared = json.loads(output_of("compare", recordings.resting, recordings.resting, "--json"))
    assert compared.items() >= {"schema": 1, "signal": "scg", "distance": 0}.items()
    assert len(compared["beats"]) == 2


def test_models_as_json():
    cards = {card["name"]: card for card in json.loads(output_of("models", "--json"))}
    assert set(cards) >= {
        *("sv_ridge", "sv_forest", "pam_svr", "pcwp_svr", "vo2_forest", "vo2_activity_forest", "stage_svm")
    }
    assert set(cards["sv_ridge"]) >= {
        *("name", "quantity", "unit", "classes", "evidence", "beats_baseline", "cohort", "patients"),
        *("credit", "caveats", "patients_left_out", "features_version", "feature_options", "algorithm"),
        *("seed", "software", "variants"),
    }
    assert set(cards["sv_ridge"]["variants"][0]) >= {
        *("inputs", "guards", "interval", "other_intervals", "beats_baseline", "metrics", "baselines"),
        *("settings", "probe", "probe_output"),
    }


def test_bad_input_exits_with_2(tmp_path):
    status, stdout, stderr = precordia("analyze", tmp_path / "absent.hea")
    assert (status, stdout) == (2, "")
    assert "absent.hea" in stderr


def test_the_topics():
    assert {topic.of("p-017") for topic in Topic} >= {f"precordia/p-017/{topic}" for topic in TOPICS}


def promises(schema, definitions, where=""):
    """A schema as flat facts: the types and words that each field may have, and whether it is required."""
    if "$ref" in schema:
        yield from promises(definitions[schema["$ref"].rpartition("/")[2]], definitions, where)
    for option in schema.get("anyOf", ()):
        yield from promises(option, definitions, where)
    if "type" in schema:
        yield where, "type", schema["type"]
    yield from ((where, "word", word) for word in schema.get("enum", ()))
    yield from ((f"{where}.{field}", "required", True) for field in schema.get("required", ()))
    for field, inner in schema.get("properties", {}).items():
        yield from promises(inner, definitions, f"{where}.{field}")
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            yield from promises(schema[key], definitions, f"{where}.*")
    for position, inner in enumerate(schema.get("prefixItems", ())):
        yield from promises(inner, definitions, f"{where}.{position}")


@pytest.mark.parametrize("topic", TOPICS)
def test_a_payload_keeps_every_released_field(topic, tmp_path):
    write_schemas(tmp_path)
    file = f"{topic}.schema.json"
    schemas = map(json.loads, (released_text(f"docs/schemas/{file}"), (tmp_path / file).read_text("utf-8")))
    released, today = ({*promises(schema, schema["$defs"])} for schema in schemas)
    assert (".time", "type", "string") in released
    assert released - today == set()

    # A released reader refuses another type or word in a field that it knows. A released writer would not
    # send a new field, so only one inside another new field may be required.
    known = {"", *(where for where, _, _ in released)}
    for where, fact, value in today - released:
        assert where not in known, (where, fact, value)
        assert fact != "required" or where.rpartition(".")[0] not in known, where


def test_the_dashboards_health_and_exports(tmp_path):
    database = tmp_path / "dashboard.sqlite3"
    TODAY.dashboard("account", "add", "nurse", "p1", "--no-password", "--database", database)
    with (
        Mosquitto(tmp_path) as broker,
        TODAY.serving(database, broker.url, "--sign-in-link", "nurse") as link,
        httpx2.Client(base_url=httpx2.URL(link).join("/"), trust_env=False, timeout=60) as browser,
    ):
        assert browser.get("/health").status_code == 200
        browser.get(link)
        time_ms = 1_700_000_000_000
        publish(broker.port, window("p1", time_ms))

        def export(suffix, scale="hour"):
            period = {"range": scale, "end": time_ms + 60_000}
            return browser.get(f"/patients/p1/export.{suffix}", params=period).raise_for_status()

        [row] = wait_until(lambda: list(csv.DictReader(io.StringIO(export("csv").text))))
        assert list(row)[:16] == [
            *("patient", "time", "time_synchronised", "origin", "test_data", "window_id", "estimate"),
            *("value", "unit", "low", "high", "evidence", "model", "beats_baseline", "calibrated", "reason"),
        ]
        assert (row["patient"], row["estimate"], float(row["value"])) == ("p1", "heart_rate", 60)
        for scale in ("hour", "day", "week", "month", "year"):
            [entry] = export("fhir.json", scale).json()["entry"]
            assert entry["resource"]["subject"]["identifier"] == {
                "system": "urn:precordia:patient",
                "value": "p1",
            }
            codes = {coding["code"] for coding in entry["resource"]["code"]["coding"]}
            assert codes >= {"heart_rate", "8867-4"}
        broker.stop()
        wait_until(lambda: browser.get("/health").status_code == 503)


def test_the_patchs_service_and_characteristics():
    pattern = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
    shown = set(re.findall(pattern, released_manual()["docs/patch-protocol.md"].lower()))
    assert shown
    assert shown <= set(re.findall(pattern, str(vars(protocol))))


def test_firmware_that_calls_every_function_of_the_c_core(tmp_path):
    core, firmware = ROOT / "firmware_iface" / "c", ROOT / "tests" / "promises" / "firmware.c"
    headers = "".join(released_text(f"firmware_iface/c/pcd_{name}.h") for name in ("frames", "qrs", "ecg"))
    functions = set(re.findall(r"^\w+ (pcd_\w+)\(", headers, re.MULTILINE))
    assert functions == set(re.findall(r"(pcd_\w+)\(", firmware.read_text()))
    flags = ("-std=c99", "-Wall", "-Werror", "-I", core, "-o", tmp_path / "firmware")
    subprocess.run([program("gcc"), *flags, firmware, *core.glob("pcd_*.c")], check=True, timeout=120)
    printed = subprocess.run([tmp_path / "firmware"], check=True, capture_output=True, text=True, timeout=60)
    lines = [line.split() for line in printed.stdout.splitlines()]
    assert [int(value) for kind, value in lines if kind == "beat"] == list(range(1500, 11_000, 1000))
    # The bytes that the released core gives.
    assert [value for kind, value in lines if kind == "frame"] == [
        "5002000000000000640000d402f90b",
        "04010200630000006400005900",
        "510200000000000064000038ffff2c0100d4d24706e375",
        "010102006300000064000038ffff2c0100701d",
        "5202000000000000640000d4023f81",
        "0201020063000000640000adf1",
    ]
    assert lines[-2:] == [["smooth", "16000"], ["band", "0"]]
