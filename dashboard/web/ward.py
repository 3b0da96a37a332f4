"""The triage list."""

from collections import Counter
from dataclasses import dataclass
from math import ceil
from urllib.parse import urlencode

from starlette.responses import Response

from dashboard.store.access import seen_by
from dashboard.store.addresses import read_unreached
from dashboard.store.alerts import read_ward_alerts
from dashboard.store.audit import record_view
from dashboard.store.contacts import Contact, read_contacts
from dashboard.store.coverage import read_ward_covered
from dashboard.web.guard import Visit
from dashboard.web.monitoring import Judge, Priority
from dashboard.web.rows import SPARKLINE_DAYS, choose_columns, read_rows
from dashboard.web.triage import Case, make_case, rank

PAGE_PATIENTS = 50


@dataclass(frozen=True)
class Selection:
    search: str
    show: str

    def query(self, **changes: str | int) -> str:
        fields = {"q": self.search, "show": self.show} | changes
        return urlencode({name: value for name, value in fields.items() if value})

    def finds(self, case: Case, contact: Contact | None) -> bool:
        """The discharged are listed only when they are asked for."""
        if self.show not in ("", case.priority.key):
            return False
        if not self.search:
            return bool(self.show) or case.priority != Priority.DISCHARGED
        labels = (ranked.alert.description.label for ranked in case.alerts)
        return (
            self.search.casefold()
            in "\n".join((case.patient, contact.name if contact else "", *labels)).casefold()
        )


def show_ward(visit: Visit) -> Response:
    query, account = visit.request.query_params, visit.session.account
    selection = Selection(query.get("q", "").strip(), query.get("show", ""))
    record_view(visit.site.database, visit.entry("viewed list"))
    judge = Judge(visit.now_ms, visit.site.silence_ms)
    with visit.site.database.read() as connection:
        alerts = read_ward_alerts(connection, account)
        ward = read_ward_covered(connection, account)
        contacts = read_contacts(connection, seen_by(account))
        cases = rank(
            [
                make_case(patient, alerts.get(patient, []), judge.judge(covered))
                for patient, covered in ward.items()
            ]
        )
        found = [case for case in cases if selection.finds(case, contacts.get(case.patient))]
        pages = max(1, ceil(len(found) / PAGE_PATIENTS))
        page = _page(query.get("page", "1"), pages)
        rows = read_rows(connection, found[(page - 1) * PAGE_PATIENTS :][:PAGE_PATIENTS], visit.now_ms)
        unreached = read_unreached(connection)
    counts = Counter(case.priority for case in cases)
    return visit.render(
        "ward.html",
        rows=rows,
        unreached=unreached,
        counts={priority: counts[priority] for priority in Priority},
        columns=choose_columns(rows),
        sparkline_days=SPARKLINE_DAYS,
        selection=selection,
        total=len(cases) - counts[Priority.DISCHARGED],
        contacts=contacts,
        unseen={patient for patient, covered in ward.items() if covered.care.is_unseen},
        found=len(found),
        page=page,
        pages=pages,
    )


def _page(text: str, pages: int) -> int:
    try:
        return min(max(1, int(text)), pages)
    except ValueError:
        return 1
