from datetime import UTC, datetime, timedelta

from gateway.delivery.outbox import clock as clocks
from gateway.delivery.outbox.clock import Clock


def test_uptime_converts_to_the_time_of_day():
    clock, before = Clock(), datetime.now(UTC)
    now = clock.epoch().time_at(clock.uptime_ns())
    assert before - timedelta(seconds=1) <= now <= datetime.now(UTC)


def test_a_restarted_gateway_recognises_its_boot():
    assert Clock().boot_id == Clock().boot_id


def test_a_clock_that_timesyncd_has_set_stays_trusted(tmp_path, monkeypatch):
    monkeypatch.setattr(clocks, "_TIMESYNCD", tmp_path)
    monkeypatch.setattr(clocks, "_UNSYNCHRONISED_ERROR_US", 0)  # Whatever this machine's kernel says.
    clock = Clock()
    assert (clock.has_time_service(), clock.epoch().synchronised) == (True, False)
    (tmp_path / "synchronized").touch()
    assert clock.epoch().synchronised
    (tmp_path / "synchronized").unlink()
    assert clock.epoch().synchronised
