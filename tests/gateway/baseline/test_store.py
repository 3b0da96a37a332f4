import shutil
from pathlib import Path

import pytest
from msgspec.structs import replace

from gateway.baseline.store import load_baseline, save_baseline
from gateway.disk.sealed_json import DamagedError
from gateway.errors import InputError
from tests.support.needs import ROOT

VERSION_1 = ROOT / "tests" / "stored" / "v1"


@pytest.fixture
def stored():
    return load_baseline(VERSION_1, "p1")


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(VERSION_1 / "baseline-p1.json", tmp_path))


def test_version_1_is_still_read(stored):
    baseline = stored.baseline
    assert (stored.patient, stored.made.year, stored.simulated) == ("p1", 2026, True)
    assert (baseline.features_version, baseline.duration_s, baseline.counts.shape) == (1, 60, (4, 1000))
    assert baseline.conditions.heart_rate_bpm == pytest.approx(61.1, abs=0.1)
    assert baseline.windows[0].systolic["peak"]["pep_ms"] == 65
    assert baseline.counts[2].argmax() == 565


def test_saving_keeps_the_one_before_and_both_are_private(tmp_path, path, stored):
    newer = replace(stored, simulated=False)
    save_baseline(tmp_path, newer)
    assert load_baseline(tmp_path, "p1") == newer
    assert {file.name: file.stat().st_mode & 0o777 for file in tmp_path.iterdir()} == {
        "baseline-p1.json": 0o600,
        "baseline-p1.json.previous": 0o600,
    }
    Path(f"{path}.previous").replace(path)
    assert load_baseline(tmp_path, "p1") == stored


def test_another_patient_does_not_inherit_it(tmp_path, path):
    assert load_baseline(tmp_path, "p2") is None
    path.rename(tmp_path / "baseline-p2.json")
    with pytest.raises(InputError, match="another patient's"):
        load_baseline(tmp_path, "p2")


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:5000],
        lambda content: b"\xff" * 100,
        lambda content: b"[]",
        lambda content: content.replace(b'"duration_s":30', b'"duration_s":31'),
    ],
)
def test_a_damaged_file_is_refused_and_does_not_displace_the_previous(tmp_path, path, stored, damage):
    save_baseline(tmp_path, stored)
    good = path.read_bytes()
    path.write_bytes(damage(good))
    with pytest.raises(DamagedError, match="precordia baseline"):
        load_baseline(tmp_path, "p1")
    save_baseline(tmp_path, stored)
    assert load_baseline(tmp_path, "p1") == stored
    assert Path(f"{path}.damaged").read_bytes() == damage(good)
    assert Path(f"{path}.previous").read_bytes() != damage(good)


def test_a_newer_version_is_refused_untouched(tmp_path, path, stored):
    path.write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer Precordia"):
        load_baseline(tmp_path, "p1")
    with pytest.raises(InputError, match="newer Precordia"):
        save_baseline(tmp_path, stored)
    assert path.read_text() == '{"version": 2}'


def test_a_failed_save_leaves_the_old_one_in_use(tmp_path, path, stored):
    Path(f"{path}.previous").mkdir()
    with pytest.raises(InputError, match="cannot be saved"):
        save_baseline(tmp_path, replace(stored, simulated=False))
    assert load_baseline(tmp_path, "p1") == stored
