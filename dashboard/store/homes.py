"""How each home stands, by its own last word. The gateway is the authority on its settings, not this copy."""

from dataclasses import dataclass

import msgspec
import sqlalchemy as sa

from dashboard.store import audit
from dashboard.store.bulk import among, put_rows
from dashboard.store.orders import GATEWAY, settle_orders
from dashboard.store.tables import homes
from dashboard.store.windows import to_json
from dashboard.times import MINUTE_MS
from gateway.messages.orders import OrdersReport, Rejection

# A gateway that is online sends its status every minute.
LISTENING_MS = 3 * MINUTE_MS

_REPORT = msgspec.json.Decoder(OrdersReport)


@dataclass(frozen=True)
class HomeUpdate:
    """From a status. Neither a last will nor a gateway that is too old has a `report`."""

    patient: str
    online: bool
    report: OrdersReport | None


@dataclass(frozen=True)
class Home:
    """`report` is None for a gateway that is too old for commands."""

    report: OrdersReport | None
    heard_ms: int
    listening: bool

    def is_online(self, now_ms: int) -> bool:
        return self.listening and now_ms - self.heard_ms < LISTENING_MS


def note_homes(connection: sa.Connection, updates: list[HomeUpdate], now_ms: int) -> None:
    """In the order of their arrival, since a home's clock may be wrong."""
    if not updates:
        return
    known, heard = read_homes(connection, [update.patient for update in updates]), {}
    for update in updates:
        before = known.get(update.patient)
        if update.online or update.report:
            home = Home(update.report, now_ms, update.online)
            _audit_rejections(connection, update, before, now_ms)
        elif before:
            home = Home(before.report, before.heard_ms, False)
        else:
            continue
        known[update.patient] = heard[update.patient] = home
    rows = [
        {"patient": patient, **vars(home), "report": to_json(home.report) if home.report else None}
        for patient, home in heard.items()
    ]
    put_rows(connection, homes, rows, "report", "heard_ms", "listening")
    settle_orders(connection, {each.patient: each.report for each in updates if each.report}, now_ms)


def read_homes(connection: sa.Connection, patients: list[str]) -> dict[str, Home]:
    """Those that have been heard."""
    return {
        row.patient: Home(_REPORT.decode(row.report) if row.report else None, row.heard_ms, row.listening)
        for row in connection.execute(sa.select(homes).where(among(connection, homes.c.patient, patients)))
    }


def read_limits(connection: sa.Connection, patient: str) -> dict[str, float]:
    """Those in force, by the names in `gateway.messages.limits`. Empty if the gateway has not said."""
    home = read_homes(connection, [patient]).get(patient)
    return home.report.limits if home and home.report else {}


def _audit_rejections(
    connection: sa.Connection, update: HomeUpdate, before: Home | None, now_ms: int
) -> None:
    earlier = before.report.rejected if before and before.report else ()
    for cause in Rejection:
        if update.report and cause in update.report.rejected and cause not in earlier:
            audit.record(connection, audit.Entry(now_ms, GATEWAY, "command ignored", update.patient, cause))
