from functools import cache

import numpy as np
import pytest
import wfdb

from firmware_iface.simulator import Course, Scenario
from gateway.estimates import Estimator
from gateway.inference import load_models
from tests.support.ecgs import QRS, WIDE, P, T, at_rate, draw, noise, steady
from tests.support.needs import dataset
from tests.support.rhythms import WITHIN_POINTS, ecg_of, labelled_ectopic_pct, mitdb_names, said_pct
from tests.support.scoring import add_noise, read_annotated
from tests.support.signals import Signals, outcomes, simulate
from tests.tuning.subjects import rhythm as tuning

TIMES_S = np.arange(30_000) / 1000
WORDS = {"regular", "ectopic", "irregular"}


@cache
def models():
    return load_models(None)


def analysed(signals):
    return signals.analysis(Estimator(models()))


def said(millivolts, rate_hz=250):
    summary = analysed(Signals(at_rate(millivolts + noise(len(millivolts), 0.01), rate_hz), rate_hz)).summary
    return tuple(summary[name].reason or summary[name].value for name in ("rhythm", "ectopic_share"))


def fibrillation(length_ms, mean_ms=750):
    random = np.random.default_rng(1)
    beats_ms = np.cumsum(mean_ms * random.lognormal(0, 0.22, 200)).astype(int)
    waves_mv = 0.04 * np.sin(np.cumsum(random.normal(0.04, 0.05, length_ms)))
    return draw(beats_ms[beats_ms < length_ms], length_ms, (*QRS, (240, 40, 0.2))) + waves_mv


@pytest.mark.parametrize(
    ("length_ms", "rate_hz", "gain"), [(9000, 300, 1), (30_000, 130, -3), (61_000, 1000, 0.3)]
)
def test_strips_from_nine_seconds_up_get_their_word(length_ms, rate_hz, gain):
    assert said(gain * steady(length_ms)[1], rate_hz) == ("regular", 0)
    assert said(gain * fibrillation(length_ms), rate_hz)[0] == "irregular"


def test_the_word_rests_on_a_real_model_and_the_share_on_none():
    signals = Signals(fibrillation(30_000), 1000)
    rhythm, share = (analysed(signals).summary[name] for name in ("rhythm", "ectopic_share"))
    assert (rhythm.evidence, rhythm.model, rhythm.beats_baseline) == ("real-data", "rhythm_forest", True)
    # A short interval in an irregular rhythm is no ectopic beat.
    assert (share.value, share.evidence) == (0, "measured")
    assert signals.analysis().summary["rhythm"].reason == "no_model"
    assert signals.analysis().summary["ectopic_share"] == share


def test_too_few_beats_give_a_reason():
    assert said(steady(4000)[1]) == ("too_few_beats", "too_few_beats")


@pytest.mark.parametrize("waves", [WIDE, (*QRS, T)], ids=["ventricular", "atrial"])
@pytest.mark.parametrize("every", [2, 3, 8])
def test_early_beats_in_a_pattern_are_ectopic_and_not_irregular(every, waves):
    beats_ms = np.arange(500, 29_500, 850)
    early = np.arange(len(beats_ms)) % every == 1
    word, share = said(draw(beats_ms[~early], 30_000) + draw(beats_ms[early] - 300, 30_000, waves))
    assert (word, share) == ("ectopic", pytest.approx(100 * early.mean(), abs=3))


def test_deep_breathing_is_neither_ectopic_nor_irregular():
    beats_ms = np.cumsum(900 + 150 * np.sin(np.arange(32) * 2 * np.pi / 9)).astype(int)
    assert said(draw(beats_ms, 30_000, (P, *QRS, T))) == ("regular", 0)


def test_a_paced_heart_with_no_p_wave_is_regular():
    _, millivolts = steady(30_000, 857, WIDE)
    assert said(millivolts + 0.05 * np.sin(2 * np.pi * 6.3 * TIMES_S)) == ("regular", 0)


@pytest.mark.parametrize("per_minute", [180, 240, 300])
@pytest.mark.parametrize("skew", [0, 0.3, 0.6])
def test_a_ventricular_flutter_gets_no_word(per_minute, skew):
    turns = 2 * np.pi * per_minute / 60 * TIMES_S
    assert said(np.sin(turns + skew * np.sin(turns)))[0] not in WORDS


def test_the_summary_counts_a_spell_of_ectopic_beats_that_a_median_would_miss():
    beats_ms = np.arange(500, 89_500, 800)
    early = (beats_ms > 61_000) & (np.arange(len(beats_ms)) % 2 == 1)
    share = said(draw(beats_ms[~early], 90_000) + draw(beats_ms[early] - 280, 90_000, WIDE))[1]
    assert share == pytest.approx(100 * early.mean(), abs=1.5)


def test_the_simulators_ectopic_beats_are_counted():
    signals, truth = simulate(Scenario(60, ectopy=Course.constant(0.2)), ecg_rate_hz=250, scg_rate_hz=100)
    summary = analysed(signals.but(scg_mg=None, scg_rate_hz=None)).summary
    assert summary["rhythm"].value == "ectopic"
    true_pct = 100 * np.mean([beat.ectopic for beat in truth.beats])
    assert summary["ectopic_share"].value == pytest.approx(true_pct, abs=WITHIN_POINTS)


@pytest.mark.parametrize("channel", [0, 1])
def test_no_strip_of_a_real_ventricular_flutter_is_regular(channel):
    ecg = ecg_of("mitdb", "207", channel)
    strips = [
        ecg.between(start, start + length) for length in (9, 30) for start in range(1542, 1637 - length, 5)
    ]
    assert {analysed(strip).summary["rhythm"].value for strip in strips} == {None}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bw", "em", "ma"])
def test_real_noise_alone_gets_no_word(name):
    for channel in (0, 1):
        assert not WORDS & set(outcomes(analysed(ecg_of("noise", name, channel)), "rhythm"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["em", "ma"])
def test_real_noise_over_the_small_p_waves_of_a_sinus_arrhythmia_stays_far_from_an_alert(name):
    ecg = add_noise(read_annotated(dataset("mitdb") / "115.hea"), dataset("noise") / f"{name}.hea", 6)
    words = [word for word in outcomes(analysed(Signals(ecg.millivolts, 360)), "rhythm") if word in WORDS]
    print(f"{name}: {words.count('irregular')} of {len(words)} irregular")
    assert words.count("irregular") < len(words) / 3


@pytest.mark.slow
def test_the_figures_on_strips_that_the_model_never_saw():
    shares = said_pct(tuning.main())
    assert shares["A", "irregular"] >= 82
    assert shares["N", "irregular"] <= 2
    assert shares["O", "irregular"] <= 12
    assert shares["N", "regular"] >= 90


def labelled_rhythm(name, window):
    """The rhythm that mitdb's annotators gave a window, or None if it changes within it."""
    labels = wfdb.rdann(str(dataset("mitdb") / name), "atr")
    notes = [
        (at / 360, note.strip("\0"))
        for at, note in zip(labels.sample, labels.aux_note, strict=True)
        if note[:1] == "("
    ]
    if any(window.start_s + 1 < time_s < window.end_s for time_s, _ in notes):
        return None
    return [note for time_s, note in notes if time_s <= window.start_s + 1][-1]


@pytest.mark.slow
def test_on_holter_recordings_which_are_unlike_the_cohort():
    near, pairs = [], []
    for name in mitdb_names():
        analysis = analysed(ecg_of("mitdb", name))
        near.append(
            abs(analysis.summary["ectopic_share"].value - labelled_ectopic_pct(name)) <= WITHIN_POINTS
        )
        pairs += [
            (labelled_rhythm(name, one), one.estimates["rhythm"].value) for one in analysis.windows[:-1]
        ]
    shares = said_pct(pairs)
    print(
        f"{sum(near)} of {len(near)};", {k: round(shares[k, "irregular"], 1) for k in ("(AFIB", "(N", "(P")}
    )
    assert np.mean(near) >= 0.75
    assert shares["(AFIB", "irregular"] >= 82
    assert max(shares["(N", "irregular"], shares["(P", "irregular"]) <= 2
