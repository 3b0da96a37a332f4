from gateway.analysis.summary import collect_analysis
from gateway.estimates import WindowReport
from gateway.messages.estimates import Estimate, WindowEstimates
from gateway.messages.quantities import QUANTITIES


def given(value):
    return Estimate(value, "1", evidence="measured")


def lacking(reason):
    return Estimate(None, "1", reason=reason)


def summarised(name, *estimates):
    others = dict.fromkeys(QUANTITIES, lacking("gap"))
    reports = [WindowReport(WindowEstimates(0, 30, others | {name: one}), (), {}) for one in estimates]
    return collect_analysis(reports).summary[name]


def test_numbers_give_their_median_and_words_their_commonest():
    assert summarised("heart_rate", given(60.0), given(61.0), lacking("gap"), given(90.0)) == given(61.0)
    assert summarised(
        "posture", *map(given, ["reclined", "upright", "upright", "reclined", "upright"])
    ) == given("upright")


def test_an_exercise_result_is_the_last_tests_even_if_that_is_a_reason():
    idle, running = lacking("no_exercise_test"), lacking("test_running")
    assert summarised("peak_vo2", given(18.0), running, given(12.0), idle, idle) == given(12.0)
    assert summarised("hf_stage", given("C"), running, running, lacking("motion"), idle) == lacking("motion")
    assert summarised("hf_stage", idle, idle) == idle


def test_a_stray_value_among_windows_that_failed_their_test_is_not_the_recordings():
    failed = lacking("scg_not_following_ecg")
    assert summarised("pep", given(49.0), *[failed] * 4, *[lacking("motion")] * 5).reason == failed.reason
    assert summarised("pep", given(49.0), *[failed] * 3).value == 49


def test_a_value_stands_among_windows_that_had_no_signal_to_judge():
    assert summarised("pep", given(49.0), *[lacking("lead_off"), lacking("motion")] * 10).value == 49
