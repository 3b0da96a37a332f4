import numpy as np
import pytest

from firmware_iface.simulator import Simulation, put_on_again, rest, sample_patients
from firmware_iface.simulator.waves import Event, render

[PATIENT] = sample_patients("adult", 1, seed=1)


def test_a_seed_gives_one_wearing_and_the_heart_stays_the_same():
    assert put_on_again(PATIENT, 1) == put_on_again(PATIENT, 1) != put_on_again(PATIENT, 2)
    usual, moved = (next(Simulation(one, rest(5)).chunks(5)) for one in (PATIENT, put_on_again(PATIENT, 1)))
    assert usual.beats == moved.beats
    assert not np.allclose(usual.scg_mg, moved.scg_mg, atol=1)


def test_the_beat_spreads_between_wearings_as_the_volunteers_did():
    events = np.ones((1, len(Event), 3))
    events[0, :, 0] = [0.1 if event < Event.AORTIC_CLOSURE else 0.7 for event in Event]
    rows = []
    for seed in range(200):
        patient = put_on_again(PATIENT, seed)
        beat = patient.placement.coupling * render(
            patient.morphology.scg_mg, events, np.arange(250) / 250, 250
        )
        rows.append([beat.std(), beat[:, :125].std() / beat[:, 125:].std(), beat[0].std() / beat[2].std()])
    assert np.log(rows).std(axis=0) == pytest.approx([0.24, 0.29, 0.40], abs=0.05)
