"""Both tests need the package index."""

import json
import subprocess
import sys
import tomllib

import pytest

from tests.support.needs import ROOT
from tests.support.scratch_root import DEPLOY, ScratchRoot

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("python", "glibc"), [("3.11", 36), ("3.13", 41)], ids=["bookworm", "trixie"])
def test_every_dependency_has_a_wheel_for_raspberry_pi_os(tmp_path, python, glibc):
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    platforms = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, glibc + 1))]
    command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--ignore-installed"]
    command += ["--only-binary=:all:", f"--python-version={python}", f"--target={tmp_path}", "--report=-"]
    command += [f"--platform={platform}" for platform in platforms]

    result = subprocess.run([*command, *dependencies], capture_output=True, text=True, check=False)

    assert result.returncode == 0, result.stderr
    chosen = json.loads(result.stdout)["install"]
    urls = {each["metadata"]["name"]: each["download_info"]["url"] for each in chosen}
    assert "aarch64" in urls["onnxruntime"]
    assert all("aarch64" in url or "none-any" in url for url in urls.values())


def test_the_checkout_installs_and_outlives_a_damaged_upgrade(tmp_path):
    root = ScratchRoot(tmp_path)
    (tmp_path / "usr/bin/python3").symlink_to(sys.executable)
    damaged = tmp_path / "precordia-9.0-py3-none-any.whl"
    damaged.write_text("half a download")

    root.run(DEPLOY / "install.sh")
    failure = root.run(DEPLOY / "install.sh", damaged, status=1)

    assert "The earlier version stays in use" in failure.stderr
    cards = json.loads(root.run(tmp_path / "usr/local/bin/precordia", "models", "--json").stdout)
    assert "sv_ridge" in [card["name"] for card in cards]
    refusal = root.run(tmp_path / "usr/local/bin/precordia", "run", status=2)
    assert f"no configuration at {tmp_path}/etc/precordia/config.toml" in refusal.stderr
