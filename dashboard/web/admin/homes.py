"""A home's enrolment file, and how the dashboard stands with the broker's accounts."""

from collections.abc import Callable
from typing import TypeVar

import msgspec
from starlette.exceptions import HTTPException
from starlette.responses import RedirectResponse, Response

from dashboard.homes.call import BrokerError
from dashboard.homes.plugin import ForeignAccountError
from dashboard.homes.registrar import Registrar
from dashboard.store import audit, enrolments
from dashboard.store.care import read_departed
from dashboard.store.patients import read_patients
from dashboard.web.guard import Visit, admin
from gateway.messages.enrolment import SUFFIX

T = TypeVar("T")


def show_home(visit: Visit) -> Response:
    with visit.site.database.read() as connection:
        return visit.render(
            "admin/home.html",
            patient=read_patients(connection, [visit.patient])[visit.patient],
            enrolled=enrolments.read_enrolled(connection, visit.patient),
            has_left=bool(read_departed(connection, [visit.patient])),
            is_leaving=any(chore.login == visit.patient for chore in enrolments.read_chores(connection)),
            registrar=visit.site.registrar,
            file_name=visit.patient + SUFFIX,
        )


def issue_file(visit: Visit) -> Response:
    """The answer is the file, and nothing keeps it."""
    content = msgspec.json.format(msgspec.json.encode(_change(visit, Registrar.issue))) + b"\n"
    headers = {"Content-Disposition": f'attachment; filename="{visit.patient}{SUFFIX}"'}
    # Given JSON's type, some browsers add to the name.
    return Response(content, media_type="application/octet-stream", headers=headers)


def revoke_file(visit: Visit) -> Response:
    _change(visit, Registrar.revoke)
    return RedirectResponse(f"/admin/patients/{visit.patient}/home", 303)


def show_broker(visit: Visit) -> Response:
    registrar = visit.site.registrar
    problem = registrar.find_problem() if registrar else None
    with visit.site.database.read() as connection:
        departed = read_departed(connection)
        # Nobody is asked to remove the account of a patient who has come back.
        chores = [each for each in enrolments.read_chores(connection) if registrar or each.login in departed]
    return visit.render("admin/broker.html", registrar=registrar, problem=problem, chores=chores)


def note_removed(visit: Visit) -> Response:
    login = visit.form.get("login", "")
    with visit.site.database.write() as connection:
        if enrolments.end_chore(connection, login):
            entry = audit.Entry(
                visit.now_ms, visit.session.account, "removed from the broker", login, "by hand"
            )
            audit.record(connection, entry)
    return RedirectResponse("/admin/broker", 303)


def _change(visit: Visit, change: Callable[[Registrar, audit.Entry, int], T]) -> T:
    if visit.site.registrar is None:
        raise HTTPException(409, "This dashboard does not keep the broker's accounts. See Admin, Broker.")
    seen = visit.form.get("seen_ms", "")
    if not (seen.isascii() and seen.isdecimal() and len(seen) < 20):
        raise HTTPException(400, "This form is incomplete. Go back, reload the page and try again.")
    try:
        return change(visit.site.registrar, visit.entry(""), int(seen))
    except ForeignAccountError as error:
        text = f"Nothing was changed: {error}. Add the patient under another pseudonym."
        raise HTTPException(409, text) from None
    except BrokerError as error:
        raise HTTPException(503, f"That was not done: {error}. Go back and try again in a minute.") from None


ROUTES = [
    admin("/admin/patients/{patient}/home", show_home),
    admin("/admin/patients/{patient}/home/issue", issue_file, "POST"),
    admin("/admin/patients/{patient}/home/revoke", revoke_file, "POST"),
    admin("/admin/broker", show_broker),
    admin("/admin/broker/removed", note_removed, "POST"),
]
