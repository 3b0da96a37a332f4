"""Baselines of real and simulated patients, and what later signals score against them."""

from dataclasses import replace

import numpy as np

from firmware_iface.simulator import pressure_change, sample_patients
from gateway.baseline.builder import NoBaselineError, build_baseline
from gateway.inference.features import FeatureOptions
from gateway.messages.quantities import SCG_CHANGE
from gateway.methods.comparison.pressure import Pressure
from gateway.methods.method import Context, Findings
from gateway.patient import Demographics
from gateway.windows.windower import Windower
from gateway.windows.withheld import WithheldError
from tests.support.signals import simulate


def baseline_of(signals):
    return build_baseline(signals.recording().info, signals.blocks())


def halves(signals):
    middle_s = len(signals.ecg_mv) / signals.ecg_rate_hz / 2
    return signals.between(0, middle_s), signals.between(middle_s)


def turned(signals, degrees):
    """As if the patient had tilted about the lateral axis. Only gravity moves."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    gravity_mg = signals.scg_mg.mean(axis=1, keepdims=True)
    rotation = np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])
    return signals.but(scg_mg=signals.scg_mg - gravity_mg + rotation @ gravity_mg)


def joined(*parts):
    return replace(
        parts[0],
        ecg_mv=np.hstack([part.ecg_mv for part in parts]),
        scg_mg=np.hstack([part.scg_mg for part in parts]),
    )


def compare(signals, baseline, scg_delay_ms=0):
    """The pressure method's findings alone, for each window that gave scg_change."""
    windower = Windower(signals.recording().info)
    windows = [window for block in signals.blocks(scg_delay_ms) for window in windower.push(block)]
    context = Context(None, Demographics(), FeatureOptions(), False, baseline=baseline)
    found = []
    for window in [*windows, *windower.finish()]:
        findings = Findings()
        try:
            Pressure().analyse(window, context, findings)
        except WithheldError:
            if SCG_CHANGE not in findings.estimates:
                continue
        found.append(findings)
    return found


def changes(signals, baseline, scg_delay_ms=0):
    return np.array([one.estimates[SCG_CHANGE].value for one in compare(signals, baseline, scg_delay_ms)])


def is_sustained(values):
    """Three windows in a row above 1."""
    return any(min(values[first : first + 3]) > 1 for first in range(len(values) - 2))


def before_and_after(patient, change_mmhg, seed, baseline_s, after_s):
    """A simulated patient's baseline, and their signals once the wedge pressure has moved."""
    scenario = pressure_change(change_mmhg, baseline_s=baseline_s, ramp_s=10, after_s=after_s)
    signals, _ = simulate(scenario, patient=patient, seed=seed, ecg_rate_hz=250, scg_rate_hz=200)
    return baseline_of(signals.between(0, baseline_s)), signals.between(baseline_s + 10)


def congestion_found(count):
    """For each simulated patient, whether a rise of 10 mmHg gave a sustained change."""
    pairs = (
        before_and_after(patient, 10, seed, 120, 120)
        for seed, patient in enumerate(sample_patients("catheter", count, seed=11))
    )
    return [is_sustained(changes(after, baseline)) for baseline, after in pairs]


def sign_accuracy(names_by_set, count=80):
    """Fit a line on half the simulated patients; how often has it the sign of the others' large changes?"""
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    rows, labels_mmhg = [], []
    steps_mmhg = np.random.default_rng(0).uniform(-12, 12, count)
    for seed, patient in enumerate(sample_patients("catheter", count, seed=12)):
        try:
            baseline, after = before_and_after(patient, steps_mmhg[seed], seed, 20, 20)
        except NoBaselineError:
            # The odd simulated patient's SCG is too weak to use. The count that is returned shows it.
            continue
        for findings in compare(after, baseline):
            rows.append(findings.features)
            labels_mmhg.append(steps_mmhg[seed])
    labels_mmhg, seen = np.array(labels_mmhg), np.arange(len(rows)) % 2 == 0
    scored = ~seen & (np.abs(labels_mmhg) > 5)
    accuracies = []
    for names in names_by_set:
        table = np.array([[row[name] for name in names] for row in rows])
        line = make_pipeline(StandardScaler(), Ridge(30)).fit(table[seen], labels_mmhg[seen])
        accuracies.append(np.mean(np.sign(line.predict(table[scored])) == np.sign(labels_mmhg[scored])))
    return accuracies, int(scored.sum())
