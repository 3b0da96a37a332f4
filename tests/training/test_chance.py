"""The verdict on real patients' signals. `python -m tests.support.chance` tries every protocol."""

import pytest

from tests.support import chance

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    return chance.by_manifest(tmp_path_factory.mktemp("manifest"))


def test_pressures_that_follow_a_delay_pass(manifest):
    [result] = chance.VERDICTS["pcwp_svr"](manifest, 0).values()
    assert result.beats_baseline
    assert result.outcome.metrics["r2"] > 0.8
    assert 0 < result.unchanged.error < 2


def test_random_pressures_do_not(manifest, tmp_path):
    routes = (manifest, chance.by_scg_rhc(tmp_path))
    assert [{visit.source for visit in one.cohort.visits} - {"measured"} for one in routes] == [
        {"unchanged"},
        {"unchanged", "mirrored"},
    ]
    assert sum(chance.count_passes("pcwp_svr", one, cohorts=10)["pcwp_svr"] for one in routes) <= 1
