"""Changing one's own password."""

from starlette.responses import RedirectResponse, Response

from dashboard.errors import DashboardError
from dashboard.store import accounts, sessions
from dashboard.times import describe_duration
from dashboard.web.guard import ACCOUNT_PATH, COOKIE, Visit


def show_account(visit: Visit) -> Response:
    return _page(visit, None)


def change_password(visit: Visit) -> Response:
    """It asks for the current one, so that a screen left open does not give the account away."""
    database, name = visit.site.database, visit.session.account
    current, new = visit.form.get("current", ""), visit.form.get("new", "")
    if new != visit.form.get("again", ""):
        return _page(visit, "The two new passwords differ.")
    try:
        if not sessions.confirm_password(database, name, current, visit.now_ms):
            return _page(visit, "The current password is wrong.")
        if new == current:
            return _page(visit, "The new password is the same as the current one.")
        accounts.set_password(database, name, new, by=name, own_token=visit.request.cookies[COOKIE])
    except sessions.LockedOutError:
        return _page(visit, f"Too many attempts. Wait {describe_duration(sessions.LOCK_OUT_MS)}.")
    except DashboardError as error:
        return _page(visit, f"{error}.")
    return RedirectResponse("/" if visit.session.must_change else f"{ACCOUNT_PATH}?changed=yes", 303)


def _page(visit: Visit, error: str | None) -> Response:
    changed = "changed" in visit.request.query_params
    response = visit.render("account.html", error=error, changed=changed, least=accounts.MIN_PASSWORD_LENGTH)
    response.status_code = 400 if error else 200
    return response
