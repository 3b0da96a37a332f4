import pytest

from gateway.messages.reasons import Reason
from gateway.service.page.words import Facts, describe_age, summarise
from tests.support.alerts import estimates


def window(**given):
    return {"estimates": estimates(**{"pep": 80} | given)}


def summary(**changes):
    well = {
        "connected": True,
        "lead_off": False,
        "battery_pct": 80,
        "low_battery_pct": 15,
        "broker_failing": False,
        "waiting_s": 0,
        "sent_ago_s": 5,
    }
    return summarise(Facts(**well | window() | changes))


@pytest.mark.parametrize(
    ("changes", "tone", "headline"),
    [
        ({}, "good", "The patch is working"),
        ({"battery_pct": None}, "good", "The patch is working"),
        (window(pep=Reason.MOTION), "good", "The patch is working"),
        (window(pep=Reason.UNCLEAR_OPENING), "good", "The patch is working"),
        (window(pep=Reason.SCG_NOT_FOLLOWING_ECG, cadence=90), "good", "The patch is working"),
        ({"estimates": None}, "wait", "Checking the signal"),
        ({"estimates": None, "battery_pct": 14}, "fix", "The patch's battery is low"),
        ({"connected": False, "broker_failing": True}, "fix", "The patch is not connected"),
        ({"lead_off": True, "battery_pct": 3}, "fix", "Press the patch back on"),
        (window(heart_rate=Reason.LEAD_OFF), "fix", "Check the patch"),
        (window(heart_rate=Reason.NOISY_ECG, cadence=90), "fix", "Check the patch"),
        (window(pep=Reason.SCG_NOT_FOLLOWING_ECG), "fix", "Check the patch"),
        (window(heart_rate=Reason.GAP), "fix", "Move closer to the box"),
        ({"broker_failing": True}, "fix", "Readings are not being sent"),
        ({"waiting_s": 200}, "fix", "Readings are not being sent"),
    ],
)
def test_the_headline_is_the_first_thing_to_put_right(changes, tone, headline):
    top = summary(**changes).top
    assert (top.tone, top.headline) == (tone, headline)


def test_the_words_are_the_same_whatever_the_heart_does():
    assert summary(**window(heart_rate=190, scg_change=9)) == summary()


def test_nothing_old_is_shown_as_good():
    rows = summary(connected=False, sent_ago_s=4000).rows
    assert "good" not in {row.tone for row in rows.values()}


def test_ages_are_in_round_words():
    ages = [describe_age(age_s) for age_s in (59, 60, 3599, 7300, 90_000)]
    assert ages == ["Just now", "1 minute ago", "59 minutes ago", "2 hours ago", "1 day ago"]
