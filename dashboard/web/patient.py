"""One patient's pages."""

from itertools import islice

from starlette.exceptions import HTTPException
from starlette.responses import RedirectResponse, Response

from dashboard.store import audit
from dashboard.store.acknowledgements import close, sign
from dashboard.store.alerts import Note, read_alerts, read_notes
from dashboard.store.coverage import read_covered
from dashboard.store.days import Day, read_days
from dashboard.store.patients import Patient, read_cards, read_patients
from dashboard.store.rollups import MAX_KINDS, Stretch
from dashboard.store.streams import read_gaps
from dashboard.store.strips import find_strips
from dashboard.store.windows import EXERCISE_RESULTS, read_exercise_tests
from dashboard.times import DAY_MS, HOUR_MS, local_date
from dashboard.web.care import read_person
from dashboard.web.current import AT_A_GLANCE, Current
from dashboard.web.daily import explain_absence, find_daily_trends, find_values, list_wearings
from dashboard.web.guard import Visit
from dashboard.web.home import view_home
from dashboard.web.monitoring import Judge
from dashboard.web.periods import DAILY_SCALES, SCALES, Period, read_period, requested_period
from dashboard.web.trends import Trend, count_withheld, find_trends, in_display_order, look_of
from dashboard.web.triage import Case, make_case
from gateway.messages import quantities
from gateway.messages.alerts import AlertKind
from gateway.messages.measures import MEASURES

MAX_NOTE_LENGTH = 2000
# Of the open ones, and of the past ones. A faulty gateway can raise any number.
MAX_ALERTS = 50
_EXERCISE_TESTS = 20
# Alerts are numbered in a signed 64-bit column.
_MAX_ID_DIGITS = 18
# An alert's day is mostly what led up to it.
_AFTER_ALERT_MS = 6 * HOUR_MS
# The chart that shows what an alert is about.
_CHART_OF: dict[str, str] = {
    AlertKind.HEART_RATE_HIGH: quantities.HEART_RATE.name,
    AlertKind.HEART_RATE_LOW: quantities.HEART_RATE.name,
    AlertKind.LEAD_OFF: quantities.HEART_RATE.name,
    AlertKind.STROKE_VOLUME_DROP: quantities.STROKE_VOLUME.name,
    AlertKind.SCG_CHANGE: quantities.SCG_CHANGE.name,
    AlertKind.PRESSURE_CHANGE: quantities.DELTA_PCWP.name,
    AlertKind.RESTING_RATE_RISE: quantities.HEART_RATE.name,
    AlertKind.IRREGULAR_RHYTHM: quantities.RHYTHM.name,
    AlertKind.UNREADABLE_ECG: quantities.HEART_RATE.name,
    AlertKind.FLAT_ECG: quantities.HEART_RATE.name,
    AlertKind.UNUSABLE_SIGNAL: quantities.HEART_RATE.name,
}
_ABOUT_DAYS = (AlertKind.DAILY_CHANGE, AlertKind.MISSED_DAY)
_FIRST_DAILY = next(iter(DAILY_SCALES))


def show_patient(visit: Visit) -> Response:
    """It opens on days, or on windows for a patient who has none."""
    database, patient = visit.site.database, visit.patient
    with database.read() as connection:
        current = Current(read_patients(connection, [patient])[patient], visit.now_ms)
        covered = read_covered(connection, patient)
        cards = read_cards(connection, patient)
        alerts = read_alerts(connection, patient, settled=False)
        case = make_case(patient, alerts, Judge(visit.now_ms, visit.site.silence_ms).judge(covered))
        past = read_alerts(connection, patient, settled=True, limit=MAX_ALERTS)
        notes = read_notes(connection, [ranked.alert for ranked in case.alerts[:MAX_ALERTS]] + past)
        strips = find_strips(connection, patient, [alert.episode for alert in alerts + past])
        tests = read_exercise_tests(connection, patient, _EXERCISE_TESTS)
        person = read_person(connection, patient, visit.now_ms)
        gaps = read_gaps(connection, patient)
    default = _FIRST_DAILY if covered.read_date or covered.closed_date else "week"
    period = requested_period(visit, DAILY_SCALES | SCALES, default)
    audit.record_view(database, visit.entry("viewed"))
    days, on_days = _read_days(visit, period), period.scale.name in DAILY_SCALES
    return visit.render(
        "patient.html",
        current=current,
        person=person,
        case=case,
        max_alerts=MAX_ALERTS,
        past=past,
        notes=notes,
        chart_of=_CHART_OF,
        about_days=_ABOUT_DAYS,
        after_alert_ms=_AFTER_ALERT_MS,
        max_note_length=MAX_NOTE_LENGTH,
        glance=AT_A_GLANCE,
        period=period,
        on_days=on_days,
        first_daily=_FIRST_DAILY,
        scales=(DAILY_SCALES if on_days else SCALES).values(),
        wearings_ms=list_wearings(days),
        tests=tests,
        exercise_results=EXERCISE_RESULTS,
        cards=cards,
        home=view_home(visit),
        alert_strips=strips,
        gaps=gaps,
        **(_of_days(current, period, days) if on_days else _of_windows(visit, current, period, case)),
    )


def show_days_table(visit: Visit) -> Response:
    """A daily chart's numbers, for those who cannot see it or point at it."""
    period = requested_period(visit, DAILY_SCALES, _FIRST_DAILY)
    name = visit.request.query_params.get("measure", "")
    audit.record_view(visit.site.database, visit.entry("viewed"))
    days = _read_days(visit, period)
    values = {each.day.date: each for each in find_values(name, days)}
    rows = [(day, values.get(day.date), explain_absence(name, day)) for day in reversed(days)]
    return visit.render("days_table.html", patient=visit.patient, name=name, period=period, rows=rows)


def show_table(visit: Visit) -> Response:
    """A chart's numbers, for those who cannot see it or point at it."""
    period, name = requested_period(visit), visit.request.query_params.get("estimate", "")
    audit.record_view(visit.site.database, visit.entry("viewed"))
    with visit.site.database.read() as connection:
        patient = read_patients(connection, [visit.patient])[visit.patient]
    stretches = read_period(visit.site.database, patient, period)
    trends = find_trends(name, stretches, period.kept_from_ms(patient), period.end_ms)[:MAX_KINDS]
    return visit.render(
        "table.html", patient=patient, name=name, period=period, trends=trends, look_of=look_of
    )


def show_card(visit: Visit) -> Response:
    with visit.site.database.read() as connection:
        card = read_cards(connection, visit.patient).get(visit.request.query_params.get("model", ""))
    if card is None:
        raise HTTPException(404, "This patient's gateway has not reported a card for that model.")
    audit.record_view(visit.site.database, visit.entry("viewed"))
    return visit.render("card.html", patient=visit.patient, card=card)


def acknowledge_alert(visit: Visit) -> Response:
    number, text = visit.form.get("alert", ""), visit.form.get("note", "").replace("\r\n", "\n").strip()
    if len(text) > MAX_NOTE_LENGTH:
        raise HTTPException(400, f"A note holds up to {MAX_NOTE_LENGTH} characters. Go back and shorten it.")
    alert_id = int(number) if number.isdecimal() and len(number) <= _MAX_ID_DIGITS else 0
    note, action = Note(visit.now_ms, visit.session.account, text), "acknowledged"
    with visit.site.database.write() as connection:
        alert = sign(connection, visit.patient, alert_id, note)
        if alert is None:
            raise HTTPException(404, "This patient has no such alert.")
        # If it has just been settled some other way, the note is still kept.
        if "close" in visit.form and not alert.settled:
            close(connection, alert, note)
            action = "closed"
        audit.record(connection, visit.entry(action, f"alert {alert.id}, {alert.kind}"))
    return RedirectResponse("/" if "from_list" in visit.form else f"/patients/{visit.patient}", 303)


def _read_days(visit: Visit, period: Period) -> list[Day]:
    # Further east it is tomorrow.
    first, last = local_date(period.start_ms), local_date(period.end_ms + DAY_MS * period.live)
    with visit.site.database.read() as connection:
        return read_days(connection, [visit.patient], first, last)[visit.patient]


def _of_days(current: Current, period: Period, days: list[Day]) -> dict[str, object]:
    trends = find_daily_trends(current.patient, days, period.start_ms, period.end_ms)
    drawn = {trend.name for trend in trends}
    withheld = {name: m.reason for day in days for name, m in day.measures.items() if m.reason}
    others = {name: withheld[name] for name in MEASURES if name in withheld and name not in drawn}
    unconfirmed = [day.date for day in days if not day.time_synchronised]
    return {"trends": trends, "others": others, "unconfirmed": unconfirmed}


def _of_windows(visit: Visit, current: Current, period: Period, case: Case) -> dict[str, object]:
    stretches = read_period(visit.site.database, current.patient, period)
    # What the nurse came to see goes first.
    alerted = {_CHART_OF.get(ranked.alert.kind) for ranked in case.alerts}
    trends = sorted(_trends(stretches, period, current.patient), key=lambda trend: trend.name not in alerted)
    latest = current.patient.latest
    others = {*latest.readings, *latest.reasons} - {*EXERCISE_RESULTS, *(trend.name for trend in trends)}
    return {
        "trends": trends,
        "others": {name: count_withheld(name, stretches) for name in in_display_order(others)},
    }


def _trends(stretches: list[Stretch], period: Period, patient: Patient) -> list[Trend]:
    names = {name for stretch in stretches for name in stretch.rollup.tallies}.difference(EXERCISE_RESULTS)
    trends = (
        trend
        for name in in_display_order(names)
        for trend in find_trends(name, stretches, period.kept_from_ms(patient), period.end_ms)
    )
    # A faulty gateway can invent new names in every window.
    return list(islice(trends, MAX_KINDS))
