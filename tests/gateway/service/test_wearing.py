import errno
from functools import cache

import pytest

from firmware_iface.simulator import rest
from gateway.baseline.wearing_store import WearingStore
from gateway.errors import InputError
from gateway.estimates import Estimator
from gateway.samples import NS_PER_S
from gateway.service.feature import TimedWindow
from gateway.service.wearing import WearingKeeper
from tests.support.messages import SetClock
from tests.support.signals import simulate


@cache
def windows():
    return simulate(rest(120), ecg_rate_hz=125, scg_rate_hz=125)[0].windows()


class Site:
    def __init__(self, folder):
        self.folder, self.clock = folder, SetClock()
        self.path = folder / "wearing-p1.json"
        self.start()

    def start(self):
        self.estimator = Estimator()
        self.keeper = WearingKeeper(self.folder, "p1", self.estimator, self.clock)

    def feed(self, windows):
        """The wearings that began."""
        began = []
        for window in windows:
            self.clock.now_ns += 30 * NS_PER_S
            self.keeper.on_window(
                TimedWindow(self.estimator.estimate(window), window.info, self.clock.now_ns)
            )
            began += filter(None, [self.keeper.worn.put_on])
        return began


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_the_reference_is_private_and_outlasts_a_power_cut(site):
    assert len(site.feed(windows())) == 1
    taken = site.keeper.worn.taken
    site.start()
    site.clock.now_ns += 600 * NS_PER_S
    assert (site.feed(windows()[:3]), site.keeper.worn.taken) == ([], taken)
    assert site.keeper.worn.changes["scg_change"].value < 1
    assert site.path.stat().st_mode & 0o777 == 0o600


def test_a_clock_that_is_set_late_begins_no_wearing(site):
    site.feed(windows()[:1])
    site.clock.synchronise(86_400)
    assert site.feed(windows()[1:2]) == []


def test_a_window_that_was_never_announced_is_passed_over(site):
    site.estimator.conclude(0)
    assert len(site.feed(windows()[:1])) == 1


def test_a_full_disk_is_a_problem_until_the_state_is_written(site, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(WearingStore, "save", fail)
        site.feed(windows()[:1])
    assert [problem.code for problem in site.keeper.problems()] == ["wearing_disk"]
    site.feed(windows()[1:2])
    assert (list(site.keeper.problems()), site.path.exists()) == ([], True)


def test_a_damaged_file_begins_a_new_wearing_and_a_newer_one_is_refused_untouched(site):
    site.path.write_text("{")
    site.start()
    assert len(site.feed(windows()[:1])) == 1
    site.path.write_text('{"version": 2}')
    with pytest.raises(InputError, match="Upgrade Precordia"):
        site.start()
    assert site.path.read_text() == '{"version": 2}'
