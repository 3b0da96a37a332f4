import json
import subprocess

from gateway.inference.bundle import write_bundle
from tests.support.bundles import line_bundle
from tests.support.gateways import precordia
from tests.support.needs import dataset


def models(*arguments):
    return subprocess.CompletedProcess(arguments, *precordia("models", *arguments))


def cohort_in_use(state):
    cards = json.loads(models("--json", "--state", state).stdout)
    return {card["name"]: card["cohort"] for card in cards}.get("sv_ridge")


def test_install_list_and_roll_back(tmp_path):
    state = tmp_path / "state"
    shipped = cohort_in_use(state)
    write_bundle(line_bundle(cohort="Ward [bold]3\x1b[2J."), tmp_path / "new")

    installed = models("--state", state, "install", tmp_path / "new")
    assert installed.returncode == 0
    assert "Ward [bold]3?[2J." in installed.stdout
    assert "Only as with_demographics does it clearly beat" in installed.stdout
    assert cohort_in_use(state).startswith("Ward")

    assert models("rollback", "sv_ridge", "--state", state).returncode == 0
    assert cohort_in_use(state) == shipped


def test_a_folder_that_is_no_bundle_exits_with_2_and_a_remedy(tmp_path):
    result = models("install", tmp_path, "--state", tmp_path / "state")
    assert (result.returncode, result.stdout) == (2, "")
    assert "not a model bundle" in result.stderr
    assert "Traceback" not in result.stderr


def test_what_is_installed_for_a_configuration_is_what_analyze_uses_with_it(tmp_path):
    config = tmp_path / "config.toml"
    config.write_text('version=1\nstate_dir="state"\npatient.id="p1"\nbroker.url="mqtt://localhost:1"')
    write_bundle(line_bundle(cohort="Ward 3."), tmp_path / "new")
    assert models("install", tmp_path / "new", "--config", config).returncode == 0
    assert cohort_in_use(tmp_path / "state") == "Ward 3."
    record = dataset("valve-patients") / "UP-07.hea"
    analysed = precordia("analyze", record, "--json", "--config", config)
    assert analysed == precordia("analyze", record, "--json", "--state", tmp_path / "state")
    assert analysed != precordia("analyze", record, "--json")
