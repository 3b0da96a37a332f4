from datetime import datetime, timedelta

import msgspec
import pytest

from gateway.alerts.daily.diary import Diary, DiaryState
from gateway.alerts.daily.entries import DailyAlert, Day
from gateway.config import AlertSettings
from gateway.messages.alerts import AlertKind
from gateway.messages.estimates import Estimate
from gateway.messages.reasons import Reason
from tests.support.dated import stretch


def said(word, **basis):
    basis = {"evidence": "real-data", "model": "rhythm_forest", "beats_baseline": True} | basis
    return Estimate(word, "1", **basis)


WINDOWS = {
    "r": said("regular"),
    "e": said("ectopic"),
    "I": said("irregular"),
    "?": said("irregular", beats_baseline=False),
    "~": Reason.NOISY_ECG,
}


class Patient:
    """Each letter is a window."""

    def __init__(self, **settings):
        self.diary, self.entries = Diary(settings=AlertSettings(**settings)), []
        self.now = datetime.fromisoformat("2030-01-01T08:00Z")

    def wear(self, letters):
        for letter in letters:
            self.entries += self.diary.add(*stretch(self.now.isoformat(), 0.5, rhythm=WINDOWS[letter]))
            self.now += timedelta(seconds=30)
        return self

    def mornings(self, readings):
        for letters in readings.split():
            self.wear(letters)
            self.now = self.now.replace(hour=8, minute=0, second=0) + timedelta(days=1)
            self.entries += self.diary.turn_to(self.now.date())
        return self

    @property
    def alerts(self):
        return [entry for entry in self.entries if isinstance(entry, DailyAlert)]

    @property
    def events(self):
        return [(alert.date.day, alert.state) for alert in self.alerts]

    @property
    def states(self):
        return [entry.state for entry in self.entries if isinstance(entry, Day) and entry.final]


def test_a_spell_within_a_wearing_alerts_after_fifteen_minutes_and_clears_after_as_long():
    patient = Patient().wear("r" * 10 + "I" * 29)
    assert patient.events == []
    (raised,) = patient.wear("I" + "r" * 29).alerts
    assert (raised.kind, raised.clinical) == ("irregular_rhythm", True)
    assert raised.text == "The rhythm has become irregular, and has been so for 15 min. This is no diagnosis."
    _, cleared, again = patient.wear("r" + "I" * 30).alerts
    assert cleared.episode == raised.episode != again.episode


def test_a_day_has_changed_if_it_had_a_spell_however_small_its_share():
    patient = Patient().mornings("r r r r " + "I" * 30 + "r" * 200 + " r")
    assert patient.states[3:] == ["usual", "changed", "usual"]


def test_missed_and_noisy_windows_only_delay_it():
    assert Patient().wear("r" * 10 + "IIIr~~" * 15).events == [(1, "raised")]


@pytest.mark.parametrize("letters", ["e" * 200, "Irr" * 200, "I" * 20 + "r" * 20 + "I" * 20, "?" * 200])
def test_ectopic_beats_strays_short_spells_and_a_weak_model_raise_nothing(letters):
    assert Patient().wear("r" * 10 + letters).events == []


def test_a_run_is_forgotten_after_an_hour_without_a_rhythm():
    assert Patient().wear("r" * 10 + "I" * 20 + "~" * 125 + "I" * 20).events == []


def test_short_readings_alert_on_the_second_day_and_clear_on_the_second():
    patient = Patient().mornings("r r r r I r I ~ I I r I r r r")
    assert patient.events == [(9, "raised"), (14, "cleared")]
    assert "in the readings of 2030-01-07 and 2030-01-09" in patient.alerts[0].text
    assert patient.states[3:7] == ["usual", "changed", "usual", "changed"]
    assert patient.states[-2:] == ["changed", "usual"]


def test_a_spell_that_goes_on_for_days_is_one_episode():
    assert Patient().mornings("r" * 10 + f" {'I' * 40}" * 4).events == [(2, "raised")]


def test_a_rhythm_that_was_always_irregular_is_no_news_though_it_is_missed_at_times():
    assert Patient().wear(("I" * 100 + "r" * 20) * 5).events == []
    patient = Patient().mornings("r I I I I r r I I I")
    assert (patient.events, patient.states[-1]) == ([], "usual")


def test_learning_the_usual_anew_accepts_the_rhythm_until_it_has_been_steady():
    patient = Patient().mornings("r r r I I")
    patient.entries += patient.diary.restart_usual()
    assert patient.mornings("I I I").events == [(5, "raised"), (6, "cleared")]
    assert patient.wear("r" * 130 + "I" * 30).events[-1] == (9, "raised")


def test_the_settings_set_its_length_and_switch_it_off():
    patient = Patient(change_minutes=1).wear("r" * 10 + "II")
    patient.diary.adjust(AlertSettings(off=(AlertKind.IRREGULAR_RHYTHM,)))
    assert patient.mornings("I" * 40 + " I I").events == [(1, "raised"), (1, "cleared")]


def test_an_episode_ends_with_the_model_that_raised_it():
    _, cleared = Patient().wear("r" * 10 + "I" * 30 + "?").alerts
    assert "may not have recovered" in cleared.text


def test_a_stored_state_decides_the_same_episode():
    first, second = Patient().wear("r" * 10 + "I" * 20), Patient()
    second.diary = Diary(msgspec.json.decode(msgspec.json.encode(first.diary.state), type=DiaryState))
    second.now = first.now
    assert first.wear("I" * 10).alerts == second.wear("I" * 10).alerts != []
