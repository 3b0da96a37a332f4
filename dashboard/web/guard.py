"""The one way in. Every route is made here, and a private one checks its session, form token and patient."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode, urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route

from dashboard.errors import DashboardError
from dashboard.store import audit
from dashboard.store.access import may_see
from dashboard.store.care import State, read_state
from dashboard.store.contacts import read_contact
from dashboard.store.sessions import Session, find_session
from dashboard.web.rendering import render
from dashboard.web.site import Site
from gateway.messages.topics import check_pseudonym

COOKIE = "precordia_session"
ADMIN_PATH = "/admin"
ACCOUNT_PATH = "/account"
# All that is open to one whose password somebody else has chosen.
_BEFORE_OWN_PASSWORD = (ACCOUNT_PATH, "/sign-out")
# Rows are numbered in signed 64-bit columns.
_MAX_DIGITS = 18
# The longest note, with every letter taking twelve bytes once encoded, fits.
_MAX_FORM_BYTES = 32 * 1024
# The same words whether or not the patient exists.
_NO_PATIENT = "There is no such patient among those assigned to you."

Form = dict[str, str]


@dataclass(frozen=True)
class Visit:
    """A request that has passed the guard."""

    site: Site
    request: Request
    form: Form
    session: Session
    now_ms: int

    @property
    def patient(self) -> str:
        return str(self.request.path_params.get("patient", ""))

    @staticmethod
    def number(text: str) -> int:
        """A whole number from a form or an address, or 0 for anything else."""
        return int(text) if text.isdecimal() and len(text) <= _MAX_DIGITS else 0

    def entry(self, action: str, detail: str = "") -> audit.Entry:
        return audit.Entry(self.now_ms, self.session.account, action, self.patient, detail)

    def render(self, template: str, **values: object) -> Response:
        shared = {"session": self.session, "now_ms": self.now_ms, "receiving": self.site.problem() is None}
        return render(template, **shared, patient_name=self._patient_name(), **values)

    def _patient_name(self) -> str:
        """Every page about a patient names them as the list does, so that none is taken for another."""
        if not self.patient:
            return ""
        with self.site.database.read() as connection:
            return read_contact(connection, self.patient).name or self.patient


def public(path: str, handler: Callable[[Site, Request, Form], Response], method: str = "GET") -> Route:
    async def endpoint(request: Request) -> Response:
        form = await _read_form(request) if method == "POST" else {}
        return await run_in_threadpool(handler, request.app.state.site, request, form)

    return Route(path, endpoint, methods=[method], name=handler.__name__)


def private(path: str, handler: Callable[[Visit], Response], method: str = "GET") -> Route:
    """If the path has a `{patient}`, the account must be one that sees them."""
    return _guarded(path, handler, method, for_admin=False)


def admin(path: str, handler: Callable[[Visit], Response], method: str = "GET") -> Route:
    """For administrators alone. A `{patient}` in the path is any of the clinic's."""
    return _guarded(path, handler, method, for_admin=True)


def _guarded(path: str, handler: Callable[[Visit], Response], method: str, *, for_admin: bool) -> Route:
    if for_admin != (f"{path}/".startswith(f"{ADMIN_PATH}/")):
        raise ValueError(f"{path}: administrators' routes, and no others, are under {ADMIN_PATH}")

    def guarded(site: Site, request: Request, form: Form) -> Response:
        now_ms = site.clock()
        with site.database.read() as connection:
            session = find_session(connection, request.cookies.get(COOKIE, ""), now_ms)
        if session is None:
            return _to_sign_in(request)
        if method == "POST" and not same_secret(form.get("form_token", ""), session.form_token):
            raise HTTPException(403, "This form is out of date. Go back, reload the page and try again.")
        if session.must_change and path not in _BEFORE_OWN_PASSWORD:
            if method == "POST":
                raise HTTPException(403, "Choose a password of your own first. Nothing was saved.")
            return RedirectResponse(ACCOUNT_PATH, 303)
        visit = Visit(site, request, form, session, now_ms)
        if for_admin and not session.admin:
            audit.record_view(site.database, audit.Entry(now_ms, session.account, "refused", detail=path))
            raise HTTPException(403, "This page is for administrators.")
        if "patient" in request.path_params:
            _check_patient(visit, for_admin)
        try:
            return handler(visit)
        except DashboardError as error:
            raise HTTPException(400, f"Nothing was changed: {error}.") from None

    return public(path, guarded, method)


def same_secret(given: str, expected: str) -> bool:
    return secrets.compare_digest(given.encode(), expected.encode())


def _check_patient(visit: Visit, for_admin: bool) -> None:
    try:
        check_pseudonym(visit.patient)
    except ValueError:
        raise HTTPException(404, _NO_PATIENT) from None
    with visit.site.database.read() as connection:
        if for_admin:
            allowed = read_state(connection, visit.patient) not in (None, State.ERASED)
        else:
            allowed = may_see(connection, visit.session.account, visit.patient)
    if not allowed:
        audit.record_view(visit.site.database, visit.entry("refused"))
        raise HTTPException(404, _NO_PATIENT)


def _to_sign_in(request: Request) -> Response:
    if request.method == "POST":
        raise HTTPException(403, "You are signed out, so nothing was saved. Sign in and try again.")
    wanted = request.url.path + (f"?{request.url.query}" if request.url.query else "")
    return RedirectResponse("/sign-in" if wanted == "/" else f"/sign-in?{urlencode({'next': wanted})}", 303)


async def _read_form(request: Request) -> Form:
    if _is_cross_site(request):
        raise HTTPException(403, "This form was sent from another site, and was ignored.")
    body = b""
    async for piece in request.stream():
        body += piece
        if len(body) > _MAX_FORM_BYTES:
            raise HTTPException(413, "This form is too long. Go back and shorten it.")
    return {name: value.replace("\0", "") for name, value in parse_qsl(body.decode(errors="replace"))}


def _is_cross_site(request: Request) -> bool:
    """By what the browser says. This also guards the sign-in form, which has no session and so no token."""
    if fetch_site := request.headers.get("sec-fetch-site"):
        return fetch_site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    try:
        return origin is not None and urlsplit(origin).netloc != request.headers.get("host")
    except ValueError:
        return True
