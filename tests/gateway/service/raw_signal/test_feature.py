import asyncio
import json
import threading
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import wfdb

from firmware_iface.simulator import rest
from gateway.config import BrokerSettings, Config, PatientSettings, RawSignalSettings
from gateway.delivery.outbox.clock import Clock
from gateway.errors import InputError
from gateway.estimates import Estimator
from gateway.pipeline import Pipeline
from gateway.samples import FULL_SCALE, NS_PER_S, SampleBlock, SignalInfo, Stream
from gateway.service.core import Gateway
from gateway.service.feature import Feature
from gateway.service.raw_signal.archive import Archive
from gateway.service.raw_signal.feature import WAITING_PIECES, RawSignalKeeper
from gateway.sources.events import StreamStarted
from gateway.sources.files import open_recording
from tests.support.gateways import running
from tests.support.mosquitto import Mosquitto
from tests.support.signals import simulate, valve_patient, valve_patient_names

INFO = SignalInfo(250, 100, 4000)


class Home(Feature):
    """Plays blocks through a gateway that keeps them."""

    def __init__(self, state_dir):
        config = Config(
            state_dir=state_dir, patient=PatientSettings("p1"), broker=BrokerSettings("mqtt://localhost")
        )
        self.keeper = RawSignalKeeper(config, "sensor", Clock(), 0)
        self.folder, self.reports = state_dir / "raw", []

    async def events(self):
        for event in self._events:
            yield event
            await asyncio.sleep(0)

    def on_window(self, window):
        self.reports.append(window.report)

    async def play(self, info, blocks):
        self._events = [StreamStarted(info), *blocks]
        await Gateway(self, Estimator(), [self, self.keeper], Clock(), 0).run(asyncio.Event())
        return sorted(self.folder.glob("*.hea"))

    def problems(self):
        return " ".join(problem.text for problem in self.keeper.problems())


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path)


def noise(duration_s, info=INFO):
    """A block a second of each stream, over the whole range of counts."""
    random = np.random.default_rng(1)
    for second in range(duration_s):
        for stream, rate_hz in info.rates_hz.items():
            shape = (info.scg_axes if stream is Stream.SCG else 1, rate_hz)
            counts = random.integers(-FULL_SCALE, FULL_SCALE + 1, shape, dtype=np.int32)
            yield SampleBlock(stream, second * NS_PER_S + np.arange(rate_hz) * (NS_PER_S // rate_hz), counts)


def joined(blocks, stream):
    blocks = [block for block in blocks if block.stream is stream and not block.lead_off]
    return np.hstack([np.vstack([block.times_ns, block.counts]) for block in blocks])


def drifting(recording):
    """The SCG's clock runs 100 ppm slow, and its samples fall between the ECG's."""
    for block in recording.blocks():
        late = block.stream is Stream.SCG
        yield replace(block, times_ns=block.times_ns + late * (block.times_ns // 10_000 + 1_700_000))


def values(reports, name):
    return np.array([report.estimates.estimates[name].value for report in reports], dtype=float)


async def compare_with_live(home, recording):
    [*_, header] = await home.play(recording.info, drifting(recording))
    kept = open_recording(header)
    live = [report for report in home.reports if report.estimates.end_s - report.estimates.start_s > 1]
    again = list(Pipeline(kept.info).run(kept.blocks()))[: len(live)]
    for name, tolerance in (("heart_rate", 0.11), ("pep", 1)):
        np.testing.assert_allclose(values(again, name), values(live, name), atol=tolerance)
    return values(live, "pep")


@pytest.mark.parametrize(("ecg_rate_hz", "scg_rate_hz"), [(500, 500), (130, 200), (512, 208)])
async def test_a_kept_recording_gives_the_live_estimates_though_clocks_drift(home, ecg_rate_hz, scg_rate_hz):
    signals, _ = simulate(rest(150), ecg_rate_hz=ecg_rate_hz, scg_rate_hz=scg_rate_hz)

    pep_ms = await compare_with_live(home, signals.recording())

    # The drift is 12 ms between the first window and the last, so losing it could not pass.
    assert pep_ms[-1] - pep_ms[0] > 6


@pytest.mark.slow
async def test_so_does_one_of_a_real_patient(tmp_path):
    names = valve_patient_names()[:4]

    found = [
        await compare_with_live(Home(tmp_path / name), valve_patient(name).recording()) for name in names
    ]

    assert np.isfinite(np.hstack(found)).any()


async def test_samples_are_kept_exactly_with_their_gaps_and_without_sound(home):
    blocks = [
        replace(block, lead_off=block.stream is Stream.ECG and 29 <= block.times_ns[0] / NS_PER_S < 32)
        for block in noise(65)
        if not (block.stream is Stream.SCG and 10 <= block.times_ns[0] / NS_PER_S < 12)
    ]

    [header] = await home.play(INFO, blocks)

    kept = open_recording(header)
    assert kept.info == replace(INFO, sound_rate_hz=None)
    theirs = wfdb.rdrecord(header.with_suffix(""), smooth_frames=False)
    assert (theirs.units, theirs.comments[1]) == (["mV", "mg", "mg", "mg"], "patient: p1")
    for stream, rows in ((Stream.ECG, slice(0, 1)), (Stream.SCG, slice(1, 4))):
        sent = joined(blocks, stream)
        np.testing.assert_array_equal(joined(kept.blocks(), stream), sent)
        counts = np.array(theirs.e_p_signal[rows]) * theirs.adc_gain[rows][0]
        np.testing.assert_allclose(counts[:, np.isfinite(counts[0])], sent[1:])
    assert not any(path.stat().st_mode & 0o077 for path in (home.folder, *home.folder.iterdir()))


async def test_how_blocks_are_cut_changes_nothing(tmp_path):
    recording = simulate(ecg_rate_hz=130, scg_rate_hz=200)[0].recording()
    whole = list(drifting(recording))
    cut = [
        replace(block, times_ns=block.times_ns[first:stop], counts=block.counts[:, first:stop])
        for block in whole
        for first, stop in pairwise(range(0, len(block.times_ns) + 77, 77))
    ]

    [one], [other] = [await Home(tmp_path / str(len(b))).play(recording.info, b) for b in (whole, cut)]

    assert one.with_suffix(".dat").read_bytes() == other.with_suffix(".dat").read_bytes()


@pytest.mark.parametrize("lost_bytes", [1, 3, 4096])
async def test_a_record_that_a_power_cut_ended_anywhere_is_readable(home, lost_bytes):
    [header] = await home.play(INFO, noise(40))
    signals = header.with_suffix(".dat")
    signals.write_bytes(signals.read_bytes()[:-lost_bytes])

    ours = joined(open_recording(header).blocks(), Stream.ECG)
    theirs = wfdb.rdrecord(header.with_suffix(""), smooth_frames=False).e_p_signal[0]

    # Fifty frames a second, of five ECG samples and six of the SCG, at three bytes each.
    assert ours.shape[1] == len(theirs) == (40 * 50 * 33 - lost_bytes) // 33 * 5
    np.testing.assert_array_equal(ours, joined(noise(40), Stream.ECG)[:, : len(theirs)])


async def test_axes_of_unknown_direction_are_not_read_back_as_the_bodys(home):
    [header] = await home.play(replace(INFO, scg_oriented=False), noise(2))

    assert open_recording(header).info.scg_axes == 1
    assert wfdb.rdheader(header.with_suffix("")).n_sig == 4


async def test_sound_alone_leaves_nothing(home):
    info = SignalInfo(sound_rate_hz=4000)

    assert not await home.play(info, noise(2, info))


async def test_a_failing_disk_is_reported_while_monitoring_goes_on(home):
    home.folder.write_text("in the way")
    await home.play(INFO, noise(60))
    assert "not being kept: File exists" in home.problems()
    assert len(home.reports) == 2

    home.folder.unlink()
    assert await home.play(INFO, noise(2))
    assert "not being kept" not in home.problems()


async def test_a_disk_that_hangs_is_reported_while_monitoring_goes_on(home, monkeypatch):
    released, info, windows = threading.Event(), SignalInfo(10), WAITING_PIECES + 5
    monkeypatch.setattr(Archive, "append", lambda *_: released.wait(120))
    playing = asyncio.create_task(home.play(info, noise(30 * windows, info)))

    while len(home.reports) < windows and not playing.done():  # noqa: ASYNC110
        await asyncio.sleep(0.01)
    problems = home.problems()
    released.set()
    await playing

    assert "too slow" in problems
    assert not home.problems()


@pytest.mark.parametrize("max_mb", [0, 199, float("nan"), float("inf")])
def test_a_cap_that_cannot_work_is_refused(max_mb):
    with pytest.raises(InputError, match=r"raw_signal\.max_mb"):
        RawSignalSettings(max_mb=max_mb)


@pytest.mark.parametrize("table", [pytest.param("", marks=pytest.mark.slow), "[raw_signal]\nenabled = true"])
def test_the_real_gateway_keeps_the_signal_only_if_asked(tmp_path, table):
    ecg = "\n".join(f"{value:.3f}" for value in simulate(ecg_rate_hz=250)[0].ecg_mv)
    (tmp_path / "rest.csv").write_text(f"ECG (mV)\n{ecg}\n")
    config = tmp_path / "config.toml"
    with Mosquitto(tmp_path) as broker:
        subscriber = broker.subscribe()
        config.write_text(
            f'version = 1\nstate_dir = "."\n[patient]\nid = "p1"\n[broker]\nurl = "{broker.url}"\n{table}'
        )
        replay = ("--replay", tmp_path / "rest.csv", "--rate", 250, "--speed", 0)
        with running("run", "--config", config, *replay) as gateway:
            assert gateway.wait() == 0
        live = subscriber.wait_for_the_end()

    headers = list(tmp_path.glob("raw/*.hea"))
    assert len(headers) == bool(table)
    for header in headers:
        with running("analyze", header, "--json") as analysis:
            assert analysis.wait() == 0
            again = json.loads(analysis.stdout)["windows"]
        assert [w["estimates"]["heart_rate"] for w in again] == [w["estimates"]["heart_rate"] for w in live]
