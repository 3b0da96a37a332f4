"""A patient's month on one sheet of paper. What does not fit is counted, and never left out unsaid."""

import datetime

import sqlalchemy as sa
from starlette.exceptions import HTTPException
from starlette.responses import Response

from dashboard.store import audit
from dashboard.store.alerts import Alert, read_alerts, read_alerts_between, read_notes
from dashboard.store.chart_notes import read_chart_notes
from dashboard.store.contacts import read_contact
from dashboard.store.coverage import read_covered
from dashboard.store.days import Day, read_days
from dashboard.store.rollups import COARSE_MS, read_stretches
from dashboard.times import local_date, midnight_ms, to_ms
from dashboard.web import month as drawing
from dashboard.web.guard import Visit
from dashboard.web.monitoring import Judge
from dashboard.web.month import Chart, Month, chart_days, chart_windows
from dashboard.web.triage import make_case
from gateway.messages.quantities import HEART_RATE, RESPIRATORY_RATE

# With these, the fullest summary fits both A4 and Letter.
MAX_CHARTS, MAX_ALERTS, MAX_NOTES = 4, 6, 4
_RECENT_DAYS = 30
_MONTHS_OFFERED = 24
_ESTIMATES = (HEART_RATE.name, RESPIRATORY_RATE.name)
_DAY = datetime.timedelta(days=1)


def show_summary(visit: Visit) -> Response:
    patient, today = visit.patient, local_date(visit.now_ms)
    chosen = visit.request.query_params.get("month", "")
    month = _choose(chosen, today)
    with visit.site.database.read() as connection:
        monitoring = Judge(visit.now_ms, visit.site.silence_ms).judge(read_covered(connection, patient))
        case = make_case(patient, read_alerts(connection, patient, settled=False), monitoring)
        days = read_days(connection, [patient], month.first, month.last)[patient]
        charts = _draw(connection, patient, month, days)
        alerts = read_alerts_between(
            connection, patient, midnight_ms(month.first), midnight_ms(month.last + _DAY)
        )
        clinical = sorted(
            (alert for alert in alerts if alert.description.clinical), key=_weight, reverse=True
        )
        shown = sorted(clinical[:MAX_ALERTS], key=lambda alert: alert.time_ms)
        answers, contact = read_notes(connection, shown), read_contact(connection, patient)
        written = read_chart_notes(connection, patient, month.first, month.last)
    notes = [note for note in written if not note.withdrawn_by]
    audit.record_view(visit.site.database, visit.entry("viewed summary", f"{month.first} to {month.last}"))
    origins = {chart.points[0].origin for chart in charts} | {alert.origin for alert in shown}
    return visit.render(
        "summary.html",
        patient=patient,
        contact=contact,
        case=case,
        month=month,
        chosen=chosen,
        recent_days=_RECENT_DAYS,
        months=_list_months(today, month),
        today=today,
        origins=origins,
        read_days=sum(day.state != "no_reading" for day in days),
        changed_days=sum(day.state == "changed" for day in days),
        learning_days=sum(day.state == "learning" for day in days),
        has_days=bool(days),
        signal_days=len({point.date for chart in charts for point in chart.points}),
        unconfirmed=not all(each.time_synchronised for each in days + shown),
        charts=charts[:MAX_CHARTS],
        more_charts=charts[MAX_CHARTS:],
        plot=drawing,
        alerts=shown,
        answers=answers,
        clinical=len(clinical),
        technical=len(alerts) - len(clinical),
        notes=notes[-MAX_NOTES:],
        more_notes=len(notes[:-MAX_NOTES]),
    )


def _choose(text: str, today: datetime.date) -> Month:
    """A calendar month as far as it has gone, or else the last days."""
    if not text:
        return Month(today - (_RECENT_DAYS - 1) * _DAY, today)
    try:
        first = datetime.date.fromisoformat(f"{text}-01")
    except ValueError:
        first = datetime.date.max
    if not datetime.date(2000, 1, 1) <= first <= today:
        raise HTTPException(400, f"Give a month that has begun, such as {today:%Y-%m}.")
    return Month(first, min((first + 31 * _DAY).replace(day=1) - _DAY, today))


def _list_months(today: datetime.date, shown: Month) -> list[datetime.date]:
    """The first day of each, newest first."""
    firsts = [today.replace(day=1)]
    while len(firsts) < _MONTHS_OFFERED or firsts[-1] > shown.first:
        firsts.append((firsts[-1] - _DAY).replace(day=1))
    return firsts


def _draw(connection: sa.Connection, patient: str, month: Month, days: list[Day]) -> list[Chart]:
    if charts := list(filter(None, (chart_days(name, days) for name in drawing.DAILY))):
        return charts
    start_ms = to_ms(datetime.datetime.combine(month.first, datetime.time(), datetime.UTC))
    found = read_stretches(connection, [patient], COARSE_MS, start_ms, start_ms + month.length * COARSE_MS)
    return list(filter(None, (chart_windows(name, found[patient]) for name in _ESTIMATES)))


def _weight(alert: Alert) -> tuple[bool, int, int]:
    return not alert.settled, alert.description.urgency, alert.time_ms
