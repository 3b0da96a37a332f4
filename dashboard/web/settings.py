"""A patient's settings: the page, and the forms that ask something of the gateway."""

import math
from collections.abc import Callable

from starlette.responses import RedirectResponse, Response

from dashboard.errors import DashboardError
from dashboard.store import audit
from dashboard.store.orders import place_order, withdraw_order
from dashboard.web.guard import Form, Visit
from dashboard.web.home import HomeView, view_home
from gateway.messages.limits import LIMITS, check_limits
from gateway.messages.orders import (
    REFERENCE_AGE_S,
    REFERENCE_ML,
    AddReference,
    Command,
    LockBaseline,
    RecordBaseline,
    RestartUsual,
    SendStrip,
    SetLimits,
    kind_of,
)

_ORDERS_SHOWN = 30
_REFERENCE_MINUTES = (0, REFERENCE_AGE_S // 60)


def show_settings(visit: Visit) -> Response:
    home = view_home(visit)
    audit.record_view(visit.site.database, visit.entry("viewed"))
    shown = [order for order in home.orders[:-_ORDERS_SHOWN] if order.is_open] + home.orders[-_ORDERS_SHOWN:]
    return visit.render(
        "settings.html",
        home=home,
        orders=shown[::-1],
        limits=LIMITS,
        reference_ml=REFERENCE_ML,
        reference_minutes=_REFERENCE_MINUTES,
    )


def send_order(visit: Visit) -> Response:
    home = view_home(visit)
    if (read := _FORMS.get(visit.form.get("ask", ""))) is None:
        raise DashboardError("this form asks for nothing that a gateway can do")
    command = read(visit.form, home)
    if refusal := home.refusal(kind_of(type(command))):
        raise DashboardError(refusal.rstrip("."))
    last = home.report.last if home.report else None
    with visit.site.database.write() as connection:
        place_order(connection, visit.patient, command, visit.session.account, visit.now_ms, last or 0)
    page = "#signal" if isinstance(command, SendStrip) else "/settings"
    return RedirectResponse(f"/patients/{visit.patient}{page}", 303)


def withdraw(visit: Visit) -> Response:
    with visit.site.database.write() as connection:
        order_id = visit.form.get("order", "")
        withdraw_order(connection, visit.patient, order_id, visit.session.account, visit.now_ms)
    return RedirectResponse(f"/patients/{visit.patient}/settings", 303)


def _changed_limits(form: Form, home: HomeView) -> SetLimits:
    """Only those that differ from what the form showed, so that an old page undoes no colleague's change."""
    changes = {
        name: _number(form[name], limit.label)
        for name, limit in LIMITS.items()
        if form.get(name, "").strip() and form[name] != form.get(f"was_{name}")
    }
    if not changes:
        raise DashboardError("no limit differs from what it was")
    try:
        check_limits(home.coming_limits | changes)
    except ValueError as error:
        raise DashboardError(str(error).rstrip(".")) from None
    return SetLimits({**changes})


def _own_limits(_: Form, home: HomeView) -> SetLimits:
    if not home.resettable:
        raise DashboardError("the limits are already the home's own")
    return SetLimits(dict.fromkeys(home.resettable))


def _reference(form: Form, _: HomeView) -> AddReference:
    volume_ml = _within(form.get("stroke_volume_ml", ""), "Stroke volume", REFERENCE_ML)
    return AddReference(volume_ml, 60 * _within(form.get("minutes", ""), "Minutes ago", _REFERENCE_MINUTES))


def _within(text: str, label: str, bounds: tuple[int, int]) -> float:
    if not bounds[0] <= (value := _number(text, label)) <= bounds[1]:
        raise DashboardError(f"“{label}” must be from {bounds[0]} to {bounds[1]}")
    return value


def _number(text: str, label: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return round(value, 2)
    except ValueError:
        pass
    raise DashboardError(f"“{label}” must be a number")


_FORMS: dict[str, Callable[[Form, HomeView], Command]] = {
    "limits": _changed_limits,
    "own-limits": _own_limits,
    "lock": lambda *_: LockBaseline(True),
    "unlock": lambda *_: LockBaseline(False),
    "baseline": lambda *_: RecordBaseline(),
    "usual": lambda *_: RestartUsual(),
    "reference": _reference,
    "strip": lambda *_: SendStrip(),
}
