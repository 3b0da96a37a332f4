"""Who comes first."""

from dataclasses import dataclass

from dashboard.store.alerts import Alert
from dashboard.web.monitoring import Monitoring, Priority
from gateway.messages.alerts import Urgency

_PLACES = {priority: place for place, priority in enumerate(Priority)}


@dataclass(frozen=True)
class RankedAlert:
    priority: Priority
    alert: Alert


@dataclass(frozen=True)
class Case:
    """A patient and their open alerts, the most pressing first."""

    patient: str
    priority: Priority
    alerts: list[RankedAlert]
    monitoring: Monitoring

    @property
    def led_by_alert(self) -> bool:
        return bool(self.alerts) and self.alerts[0].priority == self.priority

    @property
    def has_untold_change(self) -> bool:
        """A changed day that no clinical alert speaks for. One about a battery must not hide it."""
        is_told = any(ranked.alert.description.clinical for ranked in self.alerts)
        return self.monitoring.priority == Priority.CHANGED and not is_told


def make_case(patient: str, alerts: list[Alert], monitoring: Monitoring) -> Case:
    ranked = sorted((RankedAlert(_priority(alert), alert) for alert in alerts), key=_place)
    priority = min((monitoring.priority, *(each.priority for each in ranked[:1])), key=_PLACES.__getitem__)
    # A paused patient's equipment is expected to be off, but a clinical alert that nobody has seen is news.
    is_set_aside = monitoring.priority == Priority.PAUSED and priority not in (
        Priority.URGENT,
        Priority.REVIEW,
    )
    if is_set_aside or monitoring.priority == Priority.DISCHARGED:
        priority = monitoring.priority
    return Case(patient, priority, ranked, monitoring)


def rank(cases: list[Case]) -> list[Case]:
    """Within a priority, whoever has waited longest. New values alone never move a row under the pointer."""
    return sorted(cases, key=lambda case: (_case_place(case), case.patient))


def _case_place(case: Case) -> tuple[int, bool, int]:
    if case.led_by_alert:
        return _place(case.alerts[0])
    # One who is known to be away goes below one of whom nobody knows.
    is_known = bool(case.alerts) and case.alerts[0].alert.acknowledged
    return _PLACES[case.priority], is_known, case.monitoring.since_ms


def _place(ranked: RankedAlert) -> tuple[int, bool, int]:
    return _PLACES[ranked.priority], ranked.alert.cleared_ms is not None, ranked.alert.time_ms


def _priority(alert: Alert) -> Priority:
    urgency = alert.description.urgency
    if alert.acknowledged:
        return Priority.ACKNOWLEDGED
    if urgency == Urgency.TECHNICAL:
        return Priority.TECHNICAL
    return Priority.URGENT if urgency == Urgency.URGENT and alert.cleared_ms is None else Priority.REVIEW
