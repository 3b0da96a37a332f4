"""The dashboard's own state, which holds no patient's data."""

import sqlalchemy as sa
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from dashboard.store.accounts import read_unassigned
from dashboard.store.ingest import Drop, read_drops
from dashboard.store.streams import read_gaps
from dashboard.store.subscriptions import read_standing
from dashboard.web.guard import Form, Visit
from dashboard.web.site import Site

_DROPS = {
    Drop.MALFORMED: ("Malformed", "Not valid for its topic"),
    Drop.OVERSIZED: ("Oversized", "Far larger than a gateway sends"),
    Drop.NEWER_SCHEMA: ("Too new", "From a gateway that this dashboard must be upgraded to read"),
    Drop.UNKNOWN_TOPIC: ("Unknown topic", "Its topic names no valid patient"),
    Drop.DEPARTED: ("No longer a patient", "From the gateway of one who was discharged or erased"),
    Drop.REPEAT: ("Repeat", "Stored already. Normal after an outage, or with several instances"),
}


def show_system(visit: Visit) -> Response:
    with visit.site.database.read() as connection:
        counted, unassigned = read_drops(connection), len(read_unassigned(connection, visit.now_ms))
        gaps, standing = read_gaps(connection), read_standing(connection, visit.now_ms)
    drops = [(*words, *counted.get(cause, (0, None))) for cause, words in _DROPS.items()]
    return visit.render(
        "system.html",
        problem=visit.site.problem(),
        drops=drops,
        unassigned=unassigned,
        gaps=gaps,
        standing=standing,
    )


def show_health(site: Site, _request: Request, _form: Form) -> Response:
    with site.database.read() as connection:
        connection.execute(sa.select(1))
    return PlainTextResponse("not receiving\n", 503) if site.problem() else PlainTextResponse("ok\n")
