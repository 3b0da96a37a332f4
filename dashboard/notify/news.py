"""Who should hear of what. It follows from the database as it stands, so no crash can make it miss any."""

from collections import defaultdict
from collections.abc import Iterator

import sqlalchemy as sa

from dashboard.store import notices
from dashboard.store.addresses import read_recipients
from dashboard.store.alerts import Alert, silence_cutoff_ms
from dashboard.store.care import State
from dashboard.store.coverage import Covered, read_all_covered
from dashboard.store.database import Database, upsert
from dashboard.store.notices import Kind, News, Notice
from dashboard.store.tables import alerts, assignments, patients, unmonitored
from dashboard.store.timing import read_timing
from dashboard.times import DAY_MS, MINUTE_MS
from dashboard.web.monitoring import Judge, Monitoring, Priority
from gateway.messages.alerts import Urgency

# How long a link works once its news is over.
_KEPT_MS = 14 * DAY_MS
_IS_ACTIVE = patients.c.state == State.ACTIVE.value
_ACTIVE = sa.select(patients.c.patient).where(_IS_ACTIVE)


class Staff:
    """Those who have an address."""

    def __init__(self, connection: sa.Connection) -> None:
        everyone = read_recipients(connection).values()
        self.reachable = {each.account for each in everyone if each.address}
        self.admins = {each.account for each in everyone if each.address and each.admin}
        self._seconds = {each.account for each in everyone if each.address and each.address.second}
        self._own: dict[str, set[str]] = defaultdict(set)
        query = sa.select(*assignments.c["account", "patient"]).where(
            assignments.c.account.in_(self.reachable)
        )
        for account, patient in connection.execute(query):
            self._own[patient].add(account)

    def first(self, patient: str) -> set[str]:
        return self._own[patient] or self.admins or self._seconds

    def second(self, patient: str) -> set[str]:
        """Where there is nobody else, the first are told again."""
        first = self.first(patient)
        return self._seconds - first or self.admins - first or first


def count_untold(connection: sa.Connection) -> int:
    """Patients of whose alerts nobody would hear."""
    staff = Staff(connection)
    return sum(not staff.first(patient) for patient in connection.scalars(_ACTIVE))


def is_news(connection: sa.Connection, notice: Notice, now_ms: int) -> bool:
    return notice.news in _find_news(connection, notices.read_notices(connection), now_ms)


def review_news(database: Database, now_ms: int) -> None:
    """Queue what somebody has yet to hear, and take back what was dealt with before it could be sent."""
    with database.read() as connection:
        # Read first, or a notice that another instance queues meanwhile would pass for one that is over.
        known = notices.read_notices(connection)
        wanted = _find_news(connection, known, now_ms)
    new = wanted.difference(each.news for each in known)
    over = [each.id for each in known if each.news not in wanted and _may_go(each, now_ms)]
    if new or over:
        with database.write() as connection:
            notices.remove(connection, over)
            notices.enqueue(connection, new, now_ms)


def review_monitoring(database: Database, silence_ms: int | None, now_ms: int) -> None:
    """Keep the list of those who are not monitored, with a new cause for each time that it happens."""
    judge, cutoff_ms = Judge(now_ms, silence_ms), silence_cutoff_ms(silence_ms, now_ms)
    with database.read() as connection:
        known = set(connection.scalars(sa.select(unmonitored.c.patient)))
        back_ms: dict[str, int | None] = dict(
            connection.execute(sa.select(*patients.c["patient", "state_ms"]).where(_IS_ACTIVE)).all()
        )
        found = {
            patient
            for patient, covered in read_all_covered(connection).items()
            if patient in back_ms and _is_lost(covered, judge.judge(covered), back_ms[patient], cutoff_ms)
        }
    if found == known:
        return
    with database.write() as connection:
        connection.execute(sa.delete(unmonitored).where(unmonitored.c.patient.in_(known - found)))
        if rows := [{"patient": each, "cause": f"{each} since {now_ms}"} for each in sorted(found - known)]:
            connection.execute(upsert(connection, unmonitored).on_conflict_do_nothing(), rows)


def _is_lost(covered: Covered, monitoring: Monitoring, back_ms: int | None, cutoff_ms: int) -> bool:
    """One who was only just added, or is only just back from a pause, gets time to begin."""
    has_begun = monitoring.since_ms != covered.added_ms and monitoring.since_ms > (back_ms or 0)
    return monitoring.priority == Priority.UNMONITORED and (
        has_begun or (back_ms or covered.added_ms) < cutoff_ms
    )


def _find_news(connection: sa.Connection, known: list[Notice], now_ms: int) -> set[News]:
    staff = Staff(connection)
    if not staff.reachable:
        return set()
    return {*_of_alerts(connection, staff, known, now_ms), *_of_unmonitored(connection, staff)}


def _of_alerts(connection: sa.Connection, staff: Staff, known: list[Notice], now_ms: int) -> Iterator[News]:
    # By our own clock, from when the first person was due to hear, whether or not their service took it.
    late_ms = now_ms - read_timing(connection).second_person_minutes * MINUTE_MS
    late = {each.news.cause for each in known if each.queued_ms <= late_ms}
    # Whoever was called second stays the second, also once they have taken the patient on.
    called: dict[str, set[str]] = defaultdict(set)
    for each in known:
        if each.news.kind == Kind.UNANSWERED and each.sent_ms:
            called[each.news.cause].add(each.news.account)
    # A pause is easily forgotten, and whoever raises an alert during one is wearing the sensor.
    is_back = (patients.c.state == State.PAUSED.value) & (alerts.c.raised_ms > patients.c.state_ms)
    waiting = (
        sa.select(alerts)
        .join(patients, patients.c.patient == alerts.c.patient)
        .where(~alerts.c.settled, ~alerts.c.acknowledged, alerts.c.calls > 0, _IS_ACTIVE | is_back)
    )
    for alert in (Alert(*row) for row in connection.execute(waiting).all()):
        patient, urgency = alert.patient, alert.description.urgency
        if urgency == Urgency.TECHNICAL:
            continue
        cause = f"{patient} alert {alert.id} call {alert.calls}"
        kind = Kind.URGENT if urgency == Urgency.URGENT else Kind.REVIEW
        yield from (News(account, patient, cause, kind) for account in staff.first(patient) - called[cause])
        if kind == Kind.URGENT and cause in late:
            second = called[cause] or staff.second(patient)
            yield from (News(account, patient, cause, Kind.UNANSWERED) for account in second)


def _of_unmonitored(connection: sa.Connection, staff: Staff) -> Iterator[News]:
    query = sa.select(unmonitored).where(unmonitored.c.cause.is_not(None), unmonitored.c.patient.in_(_ACTIVE))
    for patient, cause in connection.execute(query).all():
        yield from (News(account, patient, cause, Kind.UNMONITORED) for account in staff.first(patient))


def _may_go(notice: Notice, now_ms: int) -> bool:
    if notice.sent_ms is None and notice.news.patient:
        # One that is on its way keeps its row, or its link would lead nowhere.
        return notice.due_ms <= now_ms
    return now_ms - (notice.sent_ms or notice.queued_ms) > _KEPT_MS
