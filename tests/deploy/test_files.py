"""The units and scripts, as systemd-analyze and ShellCheck see them. Neither needs a running systemd."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from dashboard.cli.app import app
from tests.support.needs import ROOT, program
from tests.support.scratch_root import DEPLOY

GATEWAY, DASHBOARD = UNITS = [DEPLOY / f"systemd/precordia{name}.service" for name in ("", "-dashboard")]


def analyze(*arguments):
    result = subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def calls_in(name):
    if not name.startswith("@"):
        return {name}
    members = re.findall(r"^ +([@\w-]+)$", analyze("syscall-filter", name).stdout, re.MULTILINE)
    return set().union(*map(calls_in, members))


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.stem)
def test_systemd_finds_no_fault(tmp_path, unit):
    copy = tmp_path / unit.name
    copy.write_text(re.sub(r"/opt/\S+/bin", str(Path(sys.executable).parent), unit.read_text()))

    # A mistyped setting is only a warning.
    assert unit.name not in analyze("verify", copy).stderr


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.stem)
def test_exposure_is_at_most_2_of_10(unit):
    assert "Overall exposure level" in analyze("security", "--offline=true", "--threshold=20", unit).stdout


def test_the_sandbox_leaves_the_gateway_its_clock_its_boot_id_and_its_bus():
    text, allowed = GATEWAY.read_text(), set()
    for denies, names in re.findall(r"^SystemCallFilter=(~?)(.*)", text, re.MULTILINE):
        calls = set().union(*map(calls_in, names.split()))
        allowed = allowed - calls if denies else allowed | calls

    assert {"adjtimex", "clock_adjtime", "connect", "flock", "fsync"} <= allowed
    assert not {"clock_settime", "mount", "ptrace"} & allowed
    assert not re.search(r"^(ProtectClock|ProcSubset|PrivateNetwork)=", text, re.MULTILINE)
    assert re.search(r"^RestrictAddressFamilies=.*AF_UNIX", text, re.MULTILINE)


def test_the_dashboard_has_the_flags_that_its_unit_names():
    serve = typer.main.get_command(app).commands["serve"]

    named = set(re.findall(r"--[\w-]+", DASHBOARD.read_text()))

    assert named
    assert named <= {flag for parameter in serve.params for flag in parameter.opts}


def test_shellcheck_finds_no_fault():
    command = [program("shellcheck"), "--external-sources", *DEPLOY.rglob("*.sh"), ROOT / ".ci/run"]

    result = subprocess.run(command, capture_output=True, text=True)

    assert result.returncode == 0, result.stdout
