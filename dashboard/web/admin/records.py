"""The audit log, and how long windows are kept."""

from starlette.responses import RedirectResponse, Response

from dashboard.errors import DashboardError
from dashboard.store import audit, expiry
from dashboard.store.erasure import read_unpurged
from dashboard.web.guard import ADMIN_PATH, Visit

_PAGE_ENTRIES = 100


def show_audit(visit: Visit) -> Response:
    query = visit.request.query_params
    account, patient = (query.get(name, "").replace("\0", "").strip() for name in ("account", "patient"))
    before = visit.number(query.get("before", ""))
    audit.record_view(visit.site.database, visit.entry("viewed audit log"))
    with visit.site.database.read() as connection:
        found = audit.read_newest(connection, account.lower(), patient, before, _PAGE_ENTRIES + 1)
    shown = list(found)[:_PAGE_ENTRIES]
    return visit.render(
        "admin/audit.html",
        entries=[found[number] for number in shown],
        account=account,
        patient=patient,
        older=shown[-1] if len(found) > len(shown) else None,
    )


def show_storage(visit: Visit) -> Response:
    with visit.site.database.read() as connection:
        days, unpurged = expiry.read_keep_days(connection), len(read_unpurged(connection))
    return visit.render(
        "admin/storage.html",
        days=days,
        least=expiry.MIN_DAYS,
        most=expiry.MAX_DAYS,
        size_bytes=visit.site.database.size_bytes(),
        unpurged=unpurged,
    )


def set_expiry(visit: Visit) -> Response:
    text = visit.form.get("days", "").strip()
    days = visit.number(text) if text else None
    with visit.site.database.write() as connection:
        before = expiry.read_keep_days(connection)
        expiry.write_keep_days(connection, days)
        if days and (before is None or days < before) and "confirm" not in visit.form:
            raise DashboardError("a shorter time deletes windows for good. Go back and tick the box to agree")
        audit.record(connection, visit.entry("expiry set", f"{days} days" if days else "never"))
    return RedirectResponse(f"{ADMIN_PATH}/storage", 303)
