"""Adding a patient: the first of the three steps that set up a home."""

import re

import sqlalchemy as sa
from starlette.responses import RedirectResponse, Response

from dashboard.errors import DashboardError
from dashboard.store.accounts import assign_in, read_accounts
from dashboard.store.care import add_patient
from dashboard.store.contacts import Contact, write_contact
from dashboard.store.tables import erasures, patients
from dashboard.web.guard import Visit, admin

_NUMBERED = re.compile(r"p-([0-9]{1,9})")


def show_form(visit: Visit, error: str | None = None) -> Response:
    """After an error it holds what was typed."""
    with visit.site.database.read() as connection:
        staff = read_accounts(connection)
        typed = visit.form or {"patient": _next_pseudonym(connection)}
    response = visit.render("admin/new_patient.html", staff=staff, typed=typed, error=error)
    response.status_code = 400 if error else 200
    return response


def add(visit: Visit) -> Response:
    form, by = visit.form, visit.session.account
    patient = form.get("patient", "").strip()
    try:
        with visit.site.database.write() as connection:
            add_patient(connection, patient, by, visit.now_ms)
            write_contact(connection, patient, Contact(form.get("name", ""), form.get("telephone", "")))
            if clinician := form.get("clinician"):
                assign_in(connection, clinician, [patient], by)
    except DashboardError as error:
        return show_form(visit, str(error))
    return RedirectResponse(f"/admin/patients/{patient}/home", 303)


def _next_pseudonym(connection: sa.Connection) -> str:
    used = connection.scalars(sa.union(sa.select(patients.c.patient), sa.select(erasures.c.patient)))
    numbers = (int(found[1]) for each in used if (found := _NUMBERED.fullmatch(each)))
    return f"p-{max(numbers, default=0) + 1:03}"


ROUTES = [admin("/admin/enrol", show_form), admin("/admin/enrol", add, "POST")]
