from gateway.sources.ble.driver import SensorError
from gateway.sources.ble.radio import HungUpError, NotFoundError, Patience, ScanError
from gateway.sources.ble.recovery import Recovery


def plans(*attempts):
    recovery = Recovery(Patience())
    return [recovery.after(error, lasted_s > 0, lasted_s) for error, lasted_s in attempts]


ABSENT, STUCK, FAILED = ((kind("Why."), 0) for kind in (NotFoundError, ScanError, SensorError))


def dropped_after(*lasted_s):
    return [(SensorError("Why."), each) for each in lasted_s]


def test_the_wait_doubles_to_a_limit_and_data_resets_it():
    waits_s = [plan.wait_s for plan in plans(*[FAILED] * 8, *dropped_after(60), FAILED)]
    assert waits_s == [0.5, 1, 2, 4, 8, 16, 30, 30, 0.5, 1]


def test_only_scans_that_keep_failing_restart_the_adapter():
    attempts = [STUCK, STUCK, ABSENT, FAILED, FAILED, FAILED, *[STUCK] * 6]
    assert [index for index, plan in enumerate(plans(*attempts)) if plan.power_cycle] == [8, 11]


def test_the_operator_is_told_when_retries_do_not_help_but_an_absent_sensor_is_no_fault():
    assert ["restart bluetooth" in plan.problem for plan in plans(*[FAILED] * 13)] == [False] * 11 + [
        True
    ] * 2
    assert {(plan.problem, plan.power_cycle) for plan in plans(*[ABSENT] * 1000)} == {("Why.", False)}


def test_connections_of_one_length_point_to_btmon():
    hints = ["btmon" in plan.problem for plan in plans(*dropped_after(30.2, 31, 30.4, 300, 2, 2, 2))]
    assert hints == [False, False, True, False, False, False, False]


def test_hanging_up_points_to_the_bond_only_when_no_data_comes_between():
    hung_up = (HungUpError("Why."), 0)
    attempts = [hung_up, hung_up, *dropped_after(60), hung_up, ABSENT, hung_up, hung_up, ABSENT]
    assert [index for index, plan in enumerate(plans(*attempts)) if "lost its bond" in plan.problem] == [6]
