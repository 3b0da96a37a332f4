import asyncio
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from firmware_iface.simulator import rest
from gateway.baseline.builder import BaselineBuilder
from gateway.baseline.store import StoredBaseline, load_baseline, save_baseline
from gateway.estimates import Estimator
from gateway.samples import SignalInfo
from gateway.service.baseline import BaselineKeeper
from gateway.sources.events import StreamStarted
from tests.support.baselines import baseline_of
from tests.support.messages import SetClock
from tests.support.signals import simulate


@pytest.fixture(scope="module")
def signals():
    return simulate(rest(120), ecg_rate_hz=250, scg_rate_hz=200)[0]


@pytest.fixture
def estimator():
    return Estimator()


@pytest.fixture
def start(tmp_path, estimator):
    return lambda **options: BaselineKeeper(tmp_path, "p1", estimator, SetClock(), **options)


@pytest.fixture
def stored(tmp_path, signals):
    stored = StoredBaseline("p1", datetime.now(UTC), False, baseline_of(signals.between(0, 30)))
    save_baseline(tmp_path, stored)
    return stored


async def record(keeper, estimator, windows):
    steps = keeper.commands()["baseline"]()
    first = await anext(steps)
    for window in windows:
        estimator.estimate(window)
    return [first] + [step async for step in steps]


def unplugged(signals):
    return signals.but(ecg_mv=0 * signals.ecg_mv).windows()


async def test_a_recorded_baseline_is_stored_and_used_at_once(tmp_path, start, estimator, signals):
    steps = await record(start(), estimator, unplugged(signals)[:1] + signals.windows())
    assert [step.state for step in steps] == ["working"] * 6 + ["done"]
    assert "electrode is off" in steps[1].text
    assert (steps[3].text, steps[3].share) == ("60 of 120 seconds are recorded.", 0.5)
    assert estimator.context.baseline == load_baseline(tmp_path, "p1").baseline == baseline_of(signals)
    assert len(load_baseline(tmp_path, "p1").signal) == 4
    assert not estimator.watchers


async def test_a_window_that_readmits_an_earlier_one_does_not_overshoot(tmp_path, start, estimator):
    signals, _ = simulate(rest(790), ecg_rate_hz=125, scg_rate_hz=125)
    windows, builder, steps_s = signals.between(600).windows()[1:6], BaselineBuilder(describe=False), []
    for window in windows:
        builder.add(window)
        steps_s.append(builder.good_s)
    assert steps_s == [30, 60, 90, 90, 150]
    await record(start(), estimator, windows)
    stored = load_baseline(tmp_path, "p1")
    assert (stored.baseline.duration_s, len(stored.signal)) == (120, 4)


async def test_a_bad_signal_ends_it_with_the_reason_and_the_old_one_stays(stored, start, estimator, signals):
    *_, last = await record(start(), estimator, unplugged(signals))
    assert last.state == "failed"
    assert "electrode is off" in last.text
    assert estimator.context.baseline == stored.baseline


async def test_silence_ends_it(start, estimator):
    *_, last = await record(start(silence_s=0.01), estimator, [])
    assert last.state == "failed"
    assert "no signal is arriving" in last.text


async def test_one_at_a_time_and_leaving_frees_it(tmp_path, start, estimator, signals):
    keeper = start()
    first = keeper.commands()["baseline"]()
    await anext(first)
    assert [step.state async for step in keeper.commands()["baseline"]()] == ["failed"]
    await first.aclose()
    assert not estimator.watchers
    assert load_baseline(tmp_path, "p1") is None
    steps = await asyncio.wait_for(record(keeper, estimator, signals.windows()), 120)
    assert steps[-1].state == "done"


async def test_a_damaged_one_is_a_problem_until_it_is_replaced(tmp_path, start, estimator, signals):
    (tmp_path / "baseline-p1.json").write_text("{")
    keeper = start()
    assert [(problem.code, "damaged" in problem.text) for problem in keeper.problems()] == [
        ("baseline", True)
    ]
    await record(keeper, estimator, signals.windows())
    assert not list(keeper.problems())


def test_one_made_by_a_rule_that_this_version_lacks_is_a_problem(tmp_path, stored, start):
    save_baseline(
        tmp_path, replace(stored, baseline=replace(stored.baseline, rules={"rule_of_tomorrow": "new"}))
    )
    (problem,) = start().problems()
    assert "Record a new one" in problem.text


async def test_the_simulators_baseline_is_not_used_for_a_person(start, estimator, signals):
    keeper = start()
    keeper.on_event(StreamStarted(SignalInfo(250, 200, simulated=True)))
    await record(keeper, estimator, signals.windows())
    assert estimator.context.baseline is not None
    keeper.on_event(StreamStarted(SignalInfo(250, 200)))
    assert estimator.context.baseline is None
    assert "simulated" in next(keeper.problems()).text
