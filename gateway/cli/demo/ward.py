"""The demo's patients, and what happens to each. Time 0 is when the demo starts."""

import math
from dataclasses import dataclass, replace

from firmware_iface.simulator import (
    Course,
    Patient,
    Population,
    Scenario,
    Simulation,
    pressure_change,
    put_on_again,
    rest,
    sample_patients,
    treadmill_test,
)
from gateway.config import PatientSettings
from gateway.sources.virtual import VirtualSource

PAST_DAYS = 42

_MINUTE_S = 60
_HOUR_S = 3600
_DAY_S = 86_400
_WEEK_S = 7 * _DAY_S
# A week of signal would take most of an hour a patient to simulate, so the patch is worn for spot checks.
# One falls in each point of the dashboard's week. A gateway forgets a run in less, so none would alert.
_CHECK_EVERY_S = 3 * _HOUR_S
_CHECK_S = 30
_BASELINE_S = 120


@dataclass(frozen=True)
class Sitting:
    """One wearing of the patch. The scenario's own time 0 is `start_s`."""

    start_s: int
    scenario: Scenario


@dataclass(frozen=True)
class Case:
    """A patient, and the course of their weeks.

    Attributes:
        live: The sitting that is still going on, unless the gateway is off.
        earlier: Those of the past, other than the spot checks.
        moved_s: When the sensor was put on in another place.
        unplugged_s: When the gateway was switched off.
    """

    id: str
    person: Patient
    course: Scenario
    live: Sitting | None
    earlier: tuple[Sitting, ...] = ()
    moved_s: tuple[int, ...] = ()
    unplugged_s: int = 0

    @property
    def settings(self) -> PatientSettings:
        return PatientSettings(self.id, self.person.age_years, self.person.height_cm, self.person.weight_kg)

    @property
    def baseline(self) -> Sitting:
        return _sit(self.course, -_WEEK_S - _HOUR_S, _BASELINE_S)

    def spot_checks(self) -> list[Sitting]:
        """Newest first."""
        starts_s = range(self.unplugged_s - 45 * _MINUTE_S, -_WEEK_S, -_CHECK_EVERY_S)
        return [_sit(self.course, start_s, _CHECK_S) for start_s in starts_s]

    def check_before(self, end_s: int) -> Sitting:
        return _sit(self.course, end_s - _CHECK_S, _CHECK_S)

    def wear_patch(self, sitting: Sitting, speed: float = 0) -> VirtualSource:
        moves = sum(time_s <= sitting.start_s for time_s in self.moved_s)
        person = put_on_again(self.person, moves) if moves else self.person
        simulation = Simulation(person, sitting.scenario, seed=-sitting.start_s)
        return VirtualSource.from_simulation(simulation, speed)


@dataclass(frozen=True)
class Ward:
    stable: Case
    congested: Case
    exercising: Case
    unstuck: Case
    moved: Case
    absent: Case

    @property
    def cases(self) -> tuple[Case, ...]:
        return self.stable, self.congested, self.absent, self.moved, self.exercising, self.unstuck

    @property
    def first_sitting(self) -> Sitting:
        """The stable patient's last window before time 0, so that nobody waits 30 s for a sign of life."""
        return _sit(self.stable.course, -_CHECK_S, _CHECK_S)


def admit_patients() -> Ward:
    # These have clear valve events, so that the demo has values to show and not only reasons.
    people = sample_patients(Population.EXERCISE, 8, seed=1)
    stable, congested = _stable(people[3]), _congested(people[7])
    return Ward(
        stable, congested, _exercising(people[6]), _unstuck(people[2]), _moved(people[0]), _absent(people[4])
    )


def _stable(person: Patient) -> Case:
    """Live from time 0, since a head start would make the trace on the patient's page move in jumps."""
    week = rest()
    lead_in = _sit(week, -5 * _MINUTE_S - _CHECK_S, 5 * _MINUTE_S)
    return Case("sim-stable", person, week, _sit(week, 0), (lead_in,))


def _congested(person: Patient) -> Case:
    """Wedge pressure and heart rate have climbed for two weeks."""
    rise = pressure_change(12, baseline_s=_DAY_S, ramp_s=2 * _WEEK_S, after_s=math.inf)
    faster = Course(((-2 * _WEEK_S, 1), (0, 1.5)))
    weeks = replace(rise.excerpt(_DAY_S + 2 * _WEEK_S), heart_rate_drive=faster)
    return Case("sim-congested", person, weeks, _sit(weeks, -_MINUTE_S))


def _moved(person: Patient) -> Case:
    """As well as ever, with a beat that has looked different since the patch was put on anew."""
    week = rest()
    return Case("sim-moved", person, week, _sit(week, -_MINUTE_S), moved_s=(-3 * _DAY_S,))


def _absent(person: Patient) -> Case:
    """No gateway is left to raise an alert, so the dashboard has to notice."""
    return Case("sim-unplugged", person, rest(), None, unplugged_s=-3 * _DAY_S)


def _exercising(person: Patient) -> Case:
    """Five minutes up a treadmill's ramp, and lying down once it is over. There was a test two days ago."""
    week, test = rest(), treadmill_test(person, rest_s=_MINUTE_S)
    lie_down = Course(((test.duration_s, 90), (test.duration_s + 5, 0)))
    live = Sitting(-6 * _MINUTE_S, replace(test, duration_s=math.inf, tilt_deg=lie_down))
    return Case("sim-exercise", person, week, live, (Sitting(-2 * _DAY_S - 2 * _HOUR_S, test),))


def _unstuck(person: Patient) -> Case:
    """An electrode has twice been off for some hours, and came off again six minutes ago."""
    spells = (Course.pulse(-62 * _HOUR_S, -53 * _HOUR_S), Course.pulse(-26 * _HOUR_S, -14 * _HOUR_S))
    now = ((-6.5 * _MINUTE_S, 0), (-6 * _MINUTE_S, 1))
    looseness = Course((*(point for spell in spells for point in spell.points), *now))
    week = Scenario(looseness=looseness)
    return Case("sim-electrode", person, week, _sit(week, -8 * _MINUTE_S))


def _sit(week: Scenario, start_s: int, duration_s: float = math.inf) -> Sitting:
    return Sitting(start_s, week.excerpt(start_s, duration_s))
