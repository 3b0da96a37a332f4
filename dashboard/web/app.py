"""The routing table, and what holds for every response."""

import logging
from importlib.resources import files
from pathlib import Path

from sqlalchemy.exc import SQLAlchemyError
from starlette.applications import Starlette
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dashboard.store.database import describe_failure
from dashboard.web import (
    downloads,
    notifications,
    patient,
    people,
    settings,
    sign_in,
    strip,
    summary,
    system,
    ward,
)
from dashboard.web.admin import homes, new_patient
from dashboard.web.guard import Form, private, public
from dashboard.web.rendering import PLOTLY_PATH, render
from dashboard.web.site import LINK_PATH, Site

_log = logging.getLogger(__name__)

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def create_app(site: Site) -> Starlette:
    routes = [
        private("/", ward.show_ward),
        private("/patients/{patient}", patient.show_patient),
        private("/patients/{patient}/table", patient.show_table),
        private("/patients/{patient}/days", patient.show_days_table),
        private("/patients/{patient}/card", patient.show_card),
        private("/patients/{patient}/settings", settings.show_settings),
        private("/patients/{patient}/orders", settings.send_order, "POST"),
        private("/patients/{patient}/orders/withdraw", settings.withdraw, "POST"),
        private("/patients/{patient}/strip", strip.show_strip),
        private("/patients/{patient}/acknowledge", patient.acknowledge_alert, "POST"),
        private("/patients/{patient}/export.csv", downloads.download_csv),
        private("/patients/{patient}/export.fhir.json", downloads.download_fhir),
        private("/patients/{patient}/transaction.fhir.json", downloads.download_transaction),
        private("/patients/{patient}/summary", summary.show_summary),
        *people.ROUTES,
        *notifications.ROUTES,
        *new_patient.ROUTES,
        *homes.ROUTES,
        private("/system", system.show_system),
        private("/sign-out", sign_in.sign_out, "POST"),
        public("/sign-in", sign_in.show_form),
        public("/sign-in", sign_in.check_password, "POST"),
        *([public(LINK_PATH, sign_in.follow_link)] if site.link else []),
        public("/health", system.show_health),
        public(PLOTLY_PATH, _plotly),
        Mount("/assets", StaticFiles(directory=Path(__file__).with_name("static"))),
    ]
    handlers = {HTTPException: _show_refusal, SQLAlchemyError: _show_outage}
    app = Starlette(routes=routes, middleware=[Middleware(_with_headers)], exception_handlers=handlers)
    app.state.site = site
    return app


def _plotly(_site: Site, _request: Request, _form: Form) -> Response:
    path = str(files("plotly") / "package_data" / "plotly.min.js")
    return FileResponse(path, headers={"Cache-Control": "public, max-age=31536000, immutable"})


def _show_refusal(_: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    text = "There is no such page." if error.detail == "Not Found" else error.detail
    title = "Not found" if error.status_code == 404 else "That did not work"
    response = render("error.html", error.status_code, title=title, text=text)
    response.headers.update(error.headers or {})
    return response


def _show_outage(_: Request, error: Exception) -> Response:
    _log.warning("A page failed on the database: %s", describe_failure(error))
    text = "The database cannot be reached, so nothing was shown or saved. Try again in a minute."
    return render("error.html", 503, title="The dashboard is unavailable", text=text)


def _with_headers(app: ASGIApp) -> ASGIApp:
    async def wrapped(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await app(scope, receive, send_with_headers)

    return wrapped
