import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.mixture import GaussianMixture

from gateway.methods.comparison.average import BAND, average_chest, drop_outliers
from gateway.windows.chest import with_magnitude
from gateway.windows.segments import cut_beats
from tests.support.signals import simulate, valve_patient


@pytest.mark.parametrize("name", ["CP-06", "CP-24", "CP-52", "UP-09", "UP-30"])
@pytest.mark.parametrize("start_ms", [-500, 0])
def test_the_same_real_beats_are_dropped_as_by_scikit_learn(name, start_ms):
    chest = valve_patient(name).between(60, 125).windows()[1].chest
    signals = cut_beats(with_magnitude(chest.band(BAND)), chest.clean_beats().r_ms, start_ms, start_ms + 500)
    for beats, kept in zip(signals, drop_outliers(signals), strict=True):
        scores = PCA(3, svd_solver="full").fit_transform(beats.astype(float))
        likelihoods = GaussianMixture(1, random_state=0).fit(scores).score_samples(scores)
        likeliest = np.argsort(likelihoods)[int(len(beats) / 10 + 0.5) :]
        assert np.array_equal(kept, beats[np.sort(likeliest)])


def test_knocks_in_diastole_stay_out_of_the_average():
    signals, chunk = simulate()
    knocked_mg = signals.scg_mg.copy()
    for beat in chunk.beats[5:16:10]:
        at = round((beat.r_s - 0.15) * signals.scg_rate_hz)
        knocked_mg[2, at : at + round(0.02 * signals.scg_rate_hz)] += 100
    clean, knocked = (
        average_chest(one.windows()[0].chest).counts for one in (signals, signals.but(scg_mg=knocked_mg))
    )
    assert knocked.dtype == np.int64
    # Left in, they would add about 5 mg.
    assert np.abs(knocked - clean)[2, 300:400].max() < 512
