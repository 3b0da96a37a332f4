"""How far resting patients and re-wearings are from an alert, and how surely congestion raises one."""

from collections import Counter

from firmware_iface.simulator import put_on_again, rest, sample_patients
from tests.support.alerts import Home, congesting, late, resting_hour
from tests.support.baselines import baseline_of, changes, halves
from tests.support.signals import simulate, valve_patient, valve_patient_names

_SIMULATED = 20
_RATES_HZ = {"ecg_rate_hz": 250, "scg_rate_hz": 200}


def valve_patients():
    names = valve_patient_names()
    for with_baseline in (True, False):
        homes = [resting_hour(name, with_baseline) for name in names]
        values = [value for home in homes for value in home.values]
        print(
            f"Valve patients for an hour, {'with' if with_baseline else 'without'} a baseline: "
            f"{sum(bool(home.values) for home in homes)} of {len(names)} have values, "
            f"{100 * sum(value > 1 for value in values) / len(values):.1f} % of them over 1; "
            f"{sum(len(home.put_on) > 1 for home in homes)} get a second wearing; alerts: "
            f"{dict(Counter(change.kind for home in homes for change in home.changes))}",
            flush=True,
        )
    kept = 0
    for name in names:
        first, second = halves(valve_patient(name))
        home = Home(baseline_of(first))
        home.wear(first, 5)
        home.leave(60)
        home.wear(second, 3)
        kept += len(home.put_on) == 1
    print(f"An hour out of range between the halves keeps the wearing in {kept} of {len(names)}", flush=True)
    raised = sum(slips_and_alerts(valve_patient(name)) for name in names)
    print(f"An SCG that slips by 20 ms in four steps alerts in {raised} of {len(names)}", flush=True)


def slips_and_alerts(signals):
    home = Home(baseline_of(signals.between(0, 120)))
    for delay_ms in (0, 5, 10, 15):
        home.wear(late(signals.between(0, 120), delay_ms), 3)
    return "+scg_change" in home.wear(late(signals, 20), 25)


def simulated():
    patients = sample_patients("catheter", _SIMULATED, seed=11)
    for rise_mmhg, drive in ((12, 1), (12, 1.36), (0, 1.2), (0, 0.83)):
        raised = 0
        for seed, patient in enumerate(patients):
            scenario = congesting(rise_mmhg, drive)
            signals, _ = simulate(scenario, patient=patient, seed=seed, **_RATES_HZ)
            raised += "+scg_change" in Home().wear(signals)
        print(f"{rise_mmhg} mmHg at {drive} times the rate: {raised} of {_SIMULATED} alert", flush=True)
    over, noticed, raised, days = 0, 0, 0, range(1, 6)
    for patient in patients:
        first, *later = (
            simulate(rest(240), patient=put_on_again(patient, day), seed=day, **_RATES_HZ)[0]
            for day in (0, *days)
        )
        baseline = baseline_of(first.between(0, 120))
        home = Home(baseline)
        home.wear(first)
        for signals in later:
            home.leave(1400)
            raised += bool(home.wear(signals, 25))
            over += not (changes(signals.between(0, 60), baseline) <= 1).any()
        noticed += len(home.put_on) - 1
    print(
        f"Of {_SIMULATED * len(days)} re-wearings, {over} are not within the baseline's limit, "
        f"{noticed} are noticed and {raised} alert"
    )


if __name__ == "__main__":
    valve_patients()
    simulated()
