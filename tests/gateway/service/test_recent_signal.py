from gateway.baseline.excerpt import Excerpt
from gateway.samples import SignalInfo
from gateway.service.recent_signal import EVERY_S, RecentSignal


def test_it_keeps_the_latest_and_leaves_nothing_in_the_folder(tmp_path):
    recent = RecentSignal(tmp_path, 2 * EVERY_S)
    for time_s in range(0, 600, 30):
        if recent.is_due(time_s):
            recent.add(time_s, Excerpt(SignalInfo(250), time_s, ()))
    assert [(kept.time_s, kept.excerpt.start_ms) for kept in recent] == [(240, 240), (360, 360), (480, 480)]
    assert not list(tmp_path.iterdir())
    recent.close()
    assert not list(recent)


def test_a_disk_that_fails_costs_only_the_signal(tmp_path):
    recent = RecentSignal(tmp_path / "gone", 600)
    recent.add(0, Excerpt(SignalInfo(250), 0, ()))
    assert not list(recent)
