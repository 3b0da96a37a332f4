"""Adding and removing staff, their roles and their passwords."""

import secrets

from starlette.exceptions import HTTPException
from starlette.responses import RedirectResponse, Response

from dashboard.errors import DashboardError
from dashboard.store import accounts, audit
from dashboard.store.contacts import read_contacts
from dashboard.web.guard import ADMIN_PATH, Visit

_PATH = f"{ADMIN_PATH}/staff"
# None that is mistaken for another when it is read out. Sixteen of them are 79 bits.
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"


def show_staff(visit: Visit) -> Response:
    with visit.site.database.read() as connection:
        return visit.render("admin/staff.html", members=accounts.read_members(connection).values())


def show_member(visit: Visit) -> Response:
    member = _member(visit)
    audit.record_view(visit.site.database, visit.entry("viewed all patients"))
    with visit.site.database.read() as connection:
        assigned = accounts.read_assigned(connection, member.name)
        return visit.render(
            "admin/member.html",
            member=member,
            assigned=assigned,
            contacts=read_contacts(connection, assigned),
            others=[name for name in accounts.read_accounts(connection) if name != member.name],
        )


def add_member(visit: Visit) -> Response:
    name, password = visit.form.get("name", "").strip().lower(), _new_password()
    accounts.add_account(
        visit.site.database, name, password, admin="admin" in visit.form, by=visit.session.account
    )
    return visit.render("admin/password.html", name=name, password=password)


def reset_password(visit: Visit) -> Response:
    name, password = _colleague(visit), _new_password()
    accounts.set_password(visit.site.database, name, password, by=visit.session.account)
    return visit.render("admin/password.html", name=name, password=password)


def change_role(visit: Visit) -> Response:
    name = _colleague(visit)
    accounts.set_admin(visit.site.database, name, admin="admin" in visit.form, by=visit.session.account)
    return RedirectResponse(f"{_PATH}/{name}", 303)


def remove_member(visit: Visit) -> Response:
    heir = visit.form.get("heir") or None
    accounts.remove_account(visit.site.database, _colleague(visit), by=visit.session.account, heir=heir)
    return RedirectResponse(_PATH, 303)


def _member(visit: Visit) -> accounts.Member:
    with visit.site.database.read() as connection:
        member = accounts.read_members(connection).get(visit.request.path_params["account"])
    if member is None:
        raise HTTPException(404, "There is no such account.")
    return member


def _colleague(visit: Visit) -> str:
    """Never oneself, so that the clinic always keeps an administrator who can sign in."""
    name = _member(visit).name
    if name == visit.session.account:
        raise DashboardError("this is your own account. Ask another administrator")
    return name


def _new_password() -> str:
    return "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(4))
