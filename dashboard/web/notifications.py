"""The administrator's page on who is told, and the page that a notification's link leads to."""

from dataclasses import dataclass, replace

import sqlalchemy as sa
from starlette.exceptions import HTTPException
from starlette.responses import RedirectResponse, Response

from dashboard.errors import DashboardError
from dashboard.notify import services
from dashboard.notify.message import NOTICE_PATH
from dashboard.notify.news import count_untold, is_news
from dashboard.store import audit, notices, timing
from dashboard.store.access import may_see
from dashboard.store.accounts import assign_in
from dashboard.store.addresses import (
    DASHBOARD_URL,
    MAIL_SERVER,
    MAIL_SERVER_LABEL,
    Recipient,
    read_recipients,
    write_address,
)
from dashboard.store.clinic_settings import read_setting, write_setting
from dashboard.store.notices import Kind, News, Notice
from dashboard.web.guard import Visit, admin, private

PATH = "/admin/notifications"


@dataclass(frozen=True)
class Standing:
    recipient: Recipient
    sent_ms: int | None
    waiting: int


def show_settings(visit: Visit) -> Response:
    with visit.site.database.read() as connection:
        queue = notices.read_notices(connection)
        return visit.render(
            "notifications.html",
            staff=[_standing(each, queue) for each in read_recipients(connection).values()],
            untold=count_untold(connection),
            mail_server=read_setting(connection, MAIL_SERVER_LABEL),
            dashboard_url=read_setting(connection, DASHBOARD_URL) or _own_url(visit),
            timing=timing.read_timing(connection),
            most=timing.MOST,
            max_address_length=services.MAX_ADDRESS_LENGTH,
        )


def save_settings(visit: Visit) -> Response:
    """A mail server that is left empty stays as it is, since the page never shows it."""
    typed = visit.form.get("mail_server", "").strip()
    server = services.check_mail_server(typed) if typed else None
    url = services.check_dashboard_url(visit.form.get("dashboard_url", "").strip())
    with visit.site.database.write() as connection:
        write_setting(connection, DASHBOARD_URL, url)
        timing.write_timing(connection, visit.form)
        detail = ", ".join(f"{name} {value}" for name, value in vars(timing.read_timing(connection)).items())
        if server:
            write_setting(connection, MAIL_SERVER, server.address)
            write_setting(connection, MAIL_SERVER_LABEL, server.label)
            notices.retry_now(connection, visit.now_ms)
            detail += f", mail through {server.label}"
        audit.record(connection, visit.entry("notifications set", f"{detail}, links to {url}"))
    return RedirectResponse(PATH, 303)


def save_address(visit: Visit) -> Response:
    account, typed = visit.form.get("account", ""), visit.form.get("address", "").strip()
    new = services.check_address(typed) if typed and "remove" not in visit.form else None
    with visit.site.database.write() as connection:
        if (recipient := read_recipients(connection).get(account)) is None:
            raise HTTPException(404, "There is no such account.")
        if "remove" in visit.form:
            write_address(connection, account, None)
            audit.record(connection, visit.entry("address removed", account))
            return RedirectResponse(PATH, 303)
        if (address := new or recipient.address) is None:
            raise DashboardError("give an e-mail address, or an Apprise URL")
        if services.is_email(address.address) and not read_setting(connection, MAIL_SERVER):
            raise DashboardError("e-mail needs a mail server. Set that first")
        if not read_setting(connection, DASHBOARD_URL):
            write_setting(connection, DASHBOARD_URL, services.check_dashboard_url(_own_url(visit)))
        address = replace(address, second="second" in visit.form)
        write_address(connection, account, address)
        notices.retry_now(connection, visit.now_ms)
        if "test" in visit.form:
            notices.enqueue(
                connection, [News(account, None, f"test {visit.now_ms}", Kind.TEST)], visit.now_ms
            )
        detail = f"{account}, {address.label}" + ", second person" * address.second
        audit.record(connection, visit.entry("address set", detail))
    return RedirectResponse(PATH, 303)


def follow_link(visit: Visit) -> Response:
    with visit.site.database.read() as connection:
        notice = notices.read_notice(connection, visit.request.query_params.get("id", "").replace("\0", ""))
        patient = notice and notice.news.patient
        if patient and may_see(connection, visit.session.account, patient):
            return RedirectResponse(f"/patients/{patient}", 303)
        return visit.render("notice.html", notice=_check_call(connection, visit, notice))


def take_on(visit: Visit) -> Response:
    """One who was called to a patient who is not theirs gets them, since they could do nothing otherwise."""
    account = visit.session.account
    with visit.site.database.write() as connection:
        notice = _check_call(connection, visit, notices.read_notice(connection, visit.form.get("id", "")))
        assign_in(connection, account, [notice.news.patient or ""], account)
    return RedirectResponse(f"/patients/{notice.news.patient}", 303)


def _check_call(connection: sa.Connection, visit: Visit, notice: Notice | None) -> Notice:
    if notice and notice.news.account == visit.session.account and is_news(connection, notice, visit.now_ms):
        return notice
    raise HTTPException(404, "This notification has been dealt with, or was sent to somebody else.")


def _standing(recipient: Recipient, queue: list[Notice]) -> Standing:
    own = [each for each in queue if each.news.account == recipient.account]
    sent_ms = max((each.sent_ms for each in own if each.sent_ms), default=None)
    return Standing(recipient, sent_ms, sum(each.sent_ms is None for each in own))


def _own_url(visit: Visit) -> str:
    """As this administrator reached it. Nobody else's request has a say in where links lead."""
    return str(visit.request.base_url).rstrip("/")


ROUTES = (
    private(NOTICE_PATH, follow_link),
    private(NOTICE_PATH, take_on, "POST"),
    admin(PATH, show_settings),
    admin(PATH, save_settings, "POST"),
    admin(f"{PATH}/address", save_address, "POST"),
)
