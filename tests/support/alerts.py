"""Windows written by hand for the alert rules, and the rules run on real and simulated signals."""

import itertools
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import wfdb

from firmware_iface.simulator import Course, pressure_change
from gateway.alerts.monitor import Monitor
from gateway.alerts.resting import resting_estimates
from gateway.alerts.verdict import Moment
from gateway.baseline.contact import Contact
from gateway.baseline.wearing import Wearings, Worn
from gateway.config import AlertSettings
from gateway.estimates import Estimator
from gateway.inference import load_models
from gateway.messages.estimates import Estimate
from gateway.messages.payloads import BaselineReport
from gateway.messages.quantities import QUANTITIES
from gateway.messages.reasons import Reason
from tests.support.baselines import baseline_of
from tests.support.needs import dataset
from tests.support.signals import Signals, valve_patient


def modelled(value, evidence="real-data", beats_baseline=True, follows_patient=True):
    earned = {"beats_baseline": beats_baseline, "follows_patient": follows_patient}
    return Estimate(float(value), "1", evidence=evidence, model="a_model", **earned)


def baseline_report(day=1, also=(), **fields):
    usual = dict.fromkeys(("stroke_volume", "stroke_volume_forest"), modelled(70, **fields))
    return BaselineReport(time=datetime(2030, 1, day, tzinfo=UTC), estimates=usual | dict(also))


def estimates(**given):
    """A patient at rest and as at baseline, but for the numbers, reasons and estimates given."""

    def estimate(name, value):
        if isinstance(value, Estimate):
            return value
        unit = QUANTITIES[name].unit
        if isinstance(value, Reason):
            return Estimate(None, unit, reason=value.value)
        return Estimate(value if isinstance(value, str) else float(value), unit, evidence="measured")

    usual = {"heart_rate": 70, "cadence": 0, "scg_change": 0.4}
    return {name: estimate(name, value) for name, value in (usual | given).items()}


def new_monitor(tracks=(), **settings):
    numbers = itertools.count(1)
    return Monitor(AlertSettings(**settings), dict(tracks), lambda: f"episode-{next(numbers)}")


class Timeline:
    """Feeds a monitor one stretch after another."""

    def __init__(self, **settings):
        self.monitor, self.changes, self.now_s = new_monitor(**settings), [], 1e9
        self.origin, self.baseline, self.battery_pct = "sensor", baseline_report(), 80
        self.wearing = Worn(Contact.BEATS, taken=datetime(2030, 1, 1, tzinfo=UTC))

    def hold(self, minutes, window_s=30, contact=None, **given):
        """What was raised and cleared meanwhile, as "+kind" and "-kind". A change is also the wearing's."""
        before, found = len(self.changes), estimates(**given)
        usual = {None: Contact.BEATS, Reason.LEAD_OFF: Contact.ELECTRODE_OFF}
        contact = contact or usual.get(found["heart_rate"].reason, Contact.NOISE)
        worn = replace(self.wearing, contact=contact, changes=self.wearing.changes or found)
        for _ in range(round(60 * minutes / window_s)):
            self.now_s += window_s
            moment = Moment(self.now_s, window_s, self.origin, found, self.battery_pct, self.baseline, worn)
            self.changes += self.monitor.observe(moment)
        return ["+-"[change.state == "cleared"] + change.kind for change in self.changes[before:]]


class Home:
    """A gateway's way from signals to alerts, with no broker and no disk."""

    def __init__(self, baseline=None, models=None, **settings):
        self.estimator = Estimator(models, baseline=baseline)
        self.wearings, self.monitor = Wearings(self.estimator), new_monitor(**settings)
        self.now, self.changes, self.worn = datetime(2030, 1, 1, tzinfo=UTC), [], []
        usual = resting_estimates(baseline, self.estimator.context) if baseline else None
        self.baseline = BaselineReport(time=self.now, estimates=usual) if usual else None

    @property
    def put_on(self):
        return [worn.put_on for worn in self.worn if worn.put_on]

    @property
    def values(self):
        """Of the beat's change within the wearing."""
        return [worn.changes["scg_change"].value for worn in self.worn if worn.changes]

    def leave(self, minutes):
        self.now += timedelta(minutes=minutes)

    def wear(self, signals, minutes=None):
        """What was raised and cleared. To fill `minutes`, the windows are shown over and over."""
        before, known, played_s = len(self.changes), {}, 0.0
        windows = signals.windows()
        for window in itertools.cycle(windows) if minutes else windows:
            if minutes and played_s >= 60 * minutes:
                break
            if window in known:
                for watcher in self.estimator.watchers:
                    watcher(window)
            else:
                known[window] = self.estimator.estimate(window).estimates
            played_s += self._judge(known[window])
        return ["+-"[change.state == "cleared"] + change.kind for change in self.changes[before:]]

    def _judge(self, report):
        duration_s = report.end_s - report.start_s
        self.now += timedelta(seconds=duration_s)
        self.worn.append(worn := self.wearings.observe(report, self.now))
        moment = Moment(
            self.now.timestamp(), duration_s, "sensor", report.estimates, None, self.baseline, worn
        )
        self.changes += self.monitor.observe(moment)
        return duration_s


def late(signals, delay_ms):
    """With the SCG that much later than the ECG."""
    return signals.but(scg_mg=np.roll(signals.scg_mg, round(delay_ms * signals.scg_rate_hz / 1000), axis=1))


def resting_hour(name, with_baseline=True):
    """A valve patient as they are, over and over. Their baseline is their first two minutes."""
    signals = valve_patient(name)
    home = Home(baseline_of(signals.between(0, 120)) if with_baseline else None, load_models(None))
    home.wear(signals, 60)
    return home


def congesting(rise_mmhg, drive=1.0, hold_s=1020):
    """Two minutes of rest, and two in which the wedge pressure rises and the heart speeds up."""
    scenario = pressure_change(rise_mmhg, baseline_s=120, ramp_s=120, after_s=hold_s)
    return replace(scenario, heart_rate_drive=Course(((120, 1), (240, drive))))


def flutter():
    """The ventricular flutter of MIT-BIH record 207."""
    record = wfdb.rdrecord(dataset("mitdb") / "207", sampfrom=1542 * 360, sampto=1636 * 360)
    return Signals(record.p_signal[:, 0], record.fs)


def on_a_table(seconds, noise_mv=31, rate_hz=130):
    """A strap that is off the chest, and does not say so. 31 mV is what a Polar H10 streams."""
    rng, count = np.random.default_rng(0), round(seconds * rate_hz)
    gravity_mg = np.array([[0], [0], [1000]])
    return Signals(
        rng.normal(0, noise_mv, count), rate_hz, gravity_mg + rng.normal(0, 2, (3, count)), rate_hz
    )
