"""What a patient's own clinicians keep about them: name and telephone, dated notes, and a pause."""

import datetime
from dataclasses import dataclass

import sqlalchemy as sa
from starlette.exceptions import HTTPException
from starlette.responses import RedirectResponse, Response

from dashboard.errors import DashboardError
from dashboard.store import audit, chart_notes
from dashboard.store.care import PAUSES, Care, State, change_state, read_care
from dashboard.store.chart_notes import ChartNote
from dashboard.store.contacts import Contact, read_contact, write_contact
from dashboard.web.guard import Visit


@dataclass(frozen=True)
class Person:
    """What a patient's page shows of them beside the signal."""

    care: Care
    contact: Contact
    notes: list[ChartNote]
    note_dates: tuple[datetime.date, datetime.date]
    note_length: int = chart_notes.MAX_LENGTH


def read_person(connection: sa.Connection, patient: str, now_ms: int) -> Person:
    return Person(
        read_care(connection, patient),
        read_contact(connection, patient),
        chart_notes.read_chart_notes(connection, patient),
        chart_notes.allowed_dates(now_ms),
    )


def show_details(visit: Visit) -> Response:
    audit.record_view(visit.site.database, visit.entry("viewed"))
    with visit.site.database.read() as connection:
        care, contact = read_care(connection, visit.patient), read_contact(connection, visit.patient)
    return visit.render("details.html", patient=visit.patient, care=care, contact=contact, pauses=PAUSES)


def save_details(visit: Visit) -> Response:
    save_contact(visit)
    return _to_patient(visit)


def save_contact(visit: Visit) -> None:
    contact = Contact(visit.form.get("name", ""), visit.form.get("telephone", ""))
    with visit.site.database.write() as connection:
        write_contact(connection, visit.patient, contact)
        audit.record(connection, visit.entry("details changed"))


def pause(visit: Visit) -> Response:
    reason = visit.form.get("reason", "")
    if reason not in PAUSES:
        raise DashboardError("a pause needs one of the reasons on the page")
    with visit.site.database.write() as connection:
        change_state(connection, visit.entry("paused"), (State.ACTIVE,), State.PAUSED, reason)
    return _to_patient(visit)


def resume(visit: Visit) -> Response:
    with visit.site.database.write() as connection:
        change_state(connection, visit.entry("resumed"), (State.PAUSED,), State.ACTIVE)
    return _to_patient(visit)


def add_note(visit: Visit) -> Response:
    try:
        date = datetime.date.fromisoformat(visit.form.get("date", ""))
    except ValueError:
        raise DashboardError("a note needs a date, such as 2030-01-31") from None
    text, account = visit.form.get("text", "").replace("\r\n", "\n").strip(), visit.session.account
    with visit.site.database.write() as connection:
        note_id = chart_notes.add_chart_note(connection, visit.patient, date, text, account, visit.now_ms)
        audit.record(connection, visit.entry("noted", f"note {note_id}"))
    return _to_patient(visit, "#chart-notes")


def withdraw_note(visit: Visit) -> Response:
    note_id = visit.number(visit.form.get("id", ""))
    with visit.site.database.write() as connection:
        if not chart_notes.withdraw_chart_note(connection, visit.patient, note_id, visit.session.account):
            raise HTTPException(404, "This patient has no such note.")
        audit.record(connection, visit.entry("note withdrawn", f"note {note_id}"))
    return _to_patient(visit, "#chart-notes")


def _to_patient(visit: Visit, part: str = "") -> Response:
    return RedirectResponse(f"/patients/{visit.patient}{part}", 303)
