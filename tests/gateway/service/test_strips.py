import asyncio
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

import msgspec
import numpy as np
import pytest
from scipy import signal

from gateway.config import BrokerSettings, ClinicSettings, Config, PatientSettings
from gateway.delivery.outbox.outbox import Outbox
from gateway.errors import InputError
from gateway.estimates import Estimator
from gateway.messages.alerts import AlertMessage, describe_alert
from gateway.messages.strips import StripMessage
from gateway.samples import NS_PER_S
from gateway.service.feature import TimedWindow
from gateway.service.strips.cutting import address, cut
from gateway.service.strips.feature import StripSender
from tests.support.messages import SetClock, queued
from tests.support.signals import simulate, valve_patient, valve_patient_names

NOW = datetime(2030, 1, 1, tzinfo=UTC)


def strip_of(signals):
    """Seconds 20 to 30, as the clinic reads them."""
    sent = msgspec.json.encode(address(cut(signals.between(0, 32).windows()[0], NOW, "sensor")))
    return msgspec.json.decode(sent, type=StripMessage)


def reference(values, rate_hz, trace, band_hz):
    """The same seconds by scipy, in thousandths of the unit."""
    kind = "bandpass" if isinstance(band_hz, tuple) else "highpass"
    filtered = signal.sosfiltfilt(signal.butter(2, band_hz, kind, fs=rate_hz, output="sos"), values)
    fine = signal.resample_poly(filtered[: round(40 * rate_hz)], 8, 1)
    times_s = 20 + np.arange(len(trace.values)) / trace.rate_hz
    return 1000 * np.interp(times_s, np.arange(len(fine)) / (8 * rate_hz), fine)


@pytest.mark.parametrize("index", range(0, 33, 4))
def test_a_real_patients_strip_has_the_size_and_timing_of_the_recording(index):
    signals = valve_patient(valve_patient_names()[index])
    strip = strip_of(signals)
    for trace, values, band_hz, likeness in (
        (strip.ecg_uv, signals.ecg_mv, 0.4, 0.98),
        (strip.scg_ug, signals.scg_mg[2], (1, 40), 0.9),
    ):
        expected = reference(values, signals.ecg_rate_hz, trace, band_hz)
        assert len(trace.values) == 10 * trace.rate_hz
        assert np.corrcoef(trace.values, expected)[0, 1] > likeness
        assert np.polyfit(expected, trace.values, 1)[0] == pytest.approx(1, abs=2 * (1 - likeness))
    slopes = np.abs(np.diff(strip.ecg_uv.values))
    assert len(strip.beats_ms) >= 7
    for r_ms in strip.beats_ms:
        assert slopes[max(r_ms // 2 - 15, 0) : r_ms // 2 + 15].max() > np.percentile(slopes, 90)


def test_an_offset_goes_a_gap_stays_a_gap_and_its_edges_do_not_bend():
    signals, _ = simulate()
    holed = signals.ecg_mv + 300
    holed[round(24 * signals.ecg_rate_hz) : round(26 * signals.ecg_rate_hz)] = np.nan
    whole, broken = (
        np.array(strip_of(each).ecg_uv.values, dtype=float) for each in (signals, signals.but(ecg_mv=holed))
    )
    assert np.isnan(broken[2005:2995]).all()
    assert np.isnan(broken).sum() < 1010
    assert np.nanmax(np.abs(broken - whole)) < 150


class Home:
    def __init__(self, folder, outbox, agreed):
        config = Config(
            state_dir=folder,
            patient=PatientSettings("p1"),
            broker=BrokerSettings("mqtt://127.0.0.1"),
            clinic=ClinicSettings(strips=agreed),
        )
        self.clock, self.estimator, self.outbox = SetClock(), Estimator(), outbox
        self.sender = StripSender(config, "sensor", self.estimator, outbox, self.clock, patience_s=0.05)

    def wear(self, window):
        self.clock.now_ns += 30 * NS_PER_S
        self.sender.on_window(TimedWindow(self.estimator.estimate(window), window.info, self.clock.now_ns))

    def alert(self, kind, state="raised"):
        envelope = {"schema": 1, "id": kind, "time": NOW, "time_synchronised": True, "origin": "sensor"}
        clinical = describe_alert(kind).clinical
        self.sender.on_alert(
            AlertMessage(**envelope, kind=kind, state=state, episode=kind, text="", clinical=clinical)
        )

    def sent(self):
        return [(each.get("episode") or each["order"], each["time"][14:19]) for each in queued(self.outbox)]


@pytest.fixture
def home(tmp_path, request):
    with closing(Outbox(tmp_path)) as outbox:
        yield Home(tmp_path, outbox, getattr(request, "param", True))


@pytest.fixture(scope="module")
def windows():
    """A readable one, and one with a flat ECG."""
    signals, _ = simulate()
    return signals.windows()[0], signals.but(ecg_mv=0 * signals.ecg_mv).windows()[0]


def test_a_clinical_alert_gets_its_own_window_and_one_on_days_the_last_readable(home, windows):
    for window in windows:
        home.wear(window)
    home.alert("lead_off")
    home.alert("heart_rate_high", "cleared")
    home.alert("flat_ecg")
    home.alert("daily_change")
    assert home.sent() == [("flat_ecg", "01:00"), ("daily_change", "00:30")]
    flat = queued(home.outbox)[0]
    assert (set(flat["ecg_uv"]["values"]), "beats_ms" in flat, "doubt" in flat) == ({0}, False, True)


def test_an_alert_with_no_signal_at_hand_gets_the_next_that_is_long_enough(home, windows):
    home.alert("daily_change")
    home.wear(replace(windows[0], samples=()))
    home.wear(simulate()[0].between(0, 9).windows()[0])
    assert home.sent() == []
    home.wear(windows[0])
    home.wear(windows[0])
    assert home.sent() == [("daily_change", "01:30")]


async def test_a_request_gets_a_fresh_strip_or_none(home, windows):
    home.wear(windows[0])
    await home.sender.send_for("a" * 16)
    second = asyncio.create_task(home.sender.send_for("b" * 16))
    await asyncio.sleep(0)
    home.wear(windows[0])
    await second
    home.wear(windows[0])
    home.clock.now_ns += 60 * NS_PER_S
    with pytest.raises(InputError, match="No signal"):
        await home.sender.send_for("c" * 16)
    assert home.sent() == [("a" * 16, "00:30"), ("b" * 16, "01:00")]


@pytest.mark.parametrize("home", [False], indirect=True)
async def test_without_consent_no_sample_leaves_whatever_is_asked(home, windows):
    home.wear(windows[0])
    home.alert("heart_rate_high")
    with pytest.raises(InputError, match="not agreed"):
        await home.sender.send_for("a" * 16)
    home.wear(windows[0])
    assert home.sent() == []


def test_a_voice_in_the_chest_does_not_reach_the_strip():
    signals, _ = simulate(scg_rate_hz=1000)
    voice_mg = 20 * np.sin(2 * np.pi * 230 * np.arange(signals.scg_mg.shape[1]) / 1000)
    quiet, spoken = (strip_of(each) for each in (signals, signals.but(scg_mg=signals.scg_mg + voice_mg)))
    assert np.abs(np.subtract(spoken.scg_ug.values, quiet.scg_ug.values)).max() < 200
