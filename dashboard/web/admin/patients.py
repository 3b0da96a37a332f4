"""All of the clinic's patients: who sees each, discharging and erasing."""

import logging
from math import ceil

from sqlalchemy.exc import SQLAlchemyError
from starlette.responses import RedirectResponse, Response

from dashboard.errors import DashboardError
from dashboard.store import accounts, audit
from dashboard.store.access import may_see
from dashboard.store.alerts import read_alerts, read_ward_alerts
from dashboard.store.care import READMITTED, State, change_state, read_care, read_cares
from dashboard.store.contacts import Contact, read_contact, read_contacts
from dashboard.store.database import describe_failure
from dashboard.store.erasure import erase, finish_erasures
from dashboard.web.care import save_contact
from dashboard.web.guard import ADMIN_PATH, Visit

_log = logging.getLogger(__name__)

_PAGE_PATIENTS = 100


def show_patients(visit: Visit) -> Response:
    """Those whom nobody sees come first, with their alerts, and the discharged last."""
    query = visit.request.query_params
    search = query.get("q", "").strip()
    audit.record_view(visit.site.database, visit.entry("viewed all patients"))
    with visit.site.database.read() as connection:
        cares = read_cares(connection)
        contacts = read_contacts(connection, cares.keys())
        staff = accounts.read_staff_by_patient(connection)
        alerts = read_ward_alerts(connection, visit.session.account)

    def words(patient: str) -> str:
        return "\n".join((patient, contacts.get(patient, Contact()).name, *staff.get(patient, ())))

    def place(patient: str) -> tuple[bool, bool, bool, str]:
        care = cares[patient]
        return care.state == State.DISCHARGED, care.assigned, care.assigned or patient not in alerts, patient

    found = sorted((each for each in cares if search.casefold() in words(each).casefold()), key=place)
    pages = max(1, ceil(len(found) / _PAGE_PATIENTS))
    page = min(max(1, visit.number(query.get("page", ""))), pages)
    return visit.render(
        "admin/patients.html",
        shown=found[(page - 1) * _PAGE_PATIENTS :][:_PAGE_PATIENTS],
        cares=cares,
        contacts=contacts,
        staff=staff,
        alerts=alerts,
        unseen=sum(care.is_unseen for care in cares.values()),
        search=search,
        page=page,
        pages=pages,
        erased="erased" in query,
    )


def show_patient(visit: Visit) -> Response:
    patient = visit.patient
    audit.record_view(visit.site.database, visit.entry("viewed details"))
    with visit.site.database.read() as connection:
        staff = accounts.read_staff_by_patient(connection, patient).get(patient, [])
        return visit.render(
            "admin/patient.html",
            patient=patient,
            care=read_care(connection, patient),
            contact=read_contact(connection, patient),
            staff=staff,
            others=[name for name in accounts.read_accounts(connection) if name not in staff],
            open_alerts=len(read_alerts(connection, patient, settled=False)),
            may_see=may_see(connection, visit.session.account, patient),
        )


def save_patient_details(visit: Visit) -> Response:
    save_contact(visit)
    return _back(visit)


def assign(visit: Visit) -> Response:
    accounts.assign(
        visit.site.database, visit.form.get("account", ""), [visit.patient], visit.session.account
    )
    return _back(visit)


def unassign(visit: Visit) -> Response:
    name = visit.form.get("account", "")
    accounts.unassign(visit.site.database, name, [visit.patient], visit.session.account)
    return _back(visit)


def discharge(visit: Visit) -> Response:
    with visit.site.database.write() as connection:
        change_state(connection, visit.entry("discharged"), (State.ACTIVE, State.PAUSED), State.DISCHARGED)
    return _back(visit)


def readmit(visit: Visit) -> Response:
    with visit.site.database.write() as connection:
        change_state(connection, visit.entry("readmitted"), (State.DISCHARGED,), State.ACTIVE, READMITTED)
    return _back(visit)


def erase_patient(visit: Visit) -> Response:
    if visit.form.get("confirm", "").strip() != visit.patient:
        raise DashboardError(f"to erase this patient, type their pseudonym, {visit.patient}")
    erase(visit.site.database, visit.patient, visit.session.account, visit.now_ms)
    try:
        finish_erasures(visit.site.database)
    except SQLAlchemyError as error:
        # The erasure stands, so the usual page's "nothing was saved" would be untrue.
        _log.warning("An erasure is left to be finished later: %s", describe_failure(error))
    return RedirectResponse(f"{ADMIN_PATH}?erased=yes", 303)


def _back(visit: Visit) -> Response:
    return RedirectResponse(f"{ADMIN_PATH}/patients/{visit.patient}", 303)
