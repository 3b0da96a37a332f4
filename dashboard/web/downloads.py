"""The exports, streamed."""

from collections.abc import Iterator
from itertools import islice

from starlette.responses import Response, StreamingResponse

from dashboard.exports.fhir import write_fhir
from dashboard.exports.spreadsheet import write_csv
from dashboard.exports.transaction import write_transaction
from dashboard.store import audit
from dashboard.store.days import read_days
from dashboard.store.patients import read_patients
from dashboard.store.windows import Window, read_windows
from dashboard.times import DAY_MS, iso_utc, local_date, to_utc
from dashboard.web.guard import Visit
from dashboard.web.periods import DAILY_SCALES, SCALES, Period, requested_period

# Each chunk costs a hop between threads.
_PIECES_PER_CHUNK = 100
_FHIR = "application/fhir+json"


def download_csv(visit: Visit) -> Response:
    period = requested_period(visit)
    return _download(visit, period, write_csv(_read_windows(visit, period)), "csv", "text/csv")


def download_fhir(visit: Visit) -> Response:
    period = requested_period(visit)
    return _download(visit, period, write_fhir(_read_windows(visit, period)), "fhir.json", _FHIR)


def download_transaction(visit: Visit) -> Response:
    """The period's days, and its windows too unless it is one of days alone."""
    period, patient = requested_period(visit, SCALES | DAILY_SCALES), visit.patient
    # Further east it is tomorrow.
    first, last = local_date(period.start_ms), local_date(period.end_ms + DAY_MS * period.live)
    with visit.site.database.read() as connection:
        days = read_days(connection, [patient], first, last)[patient]
        simulated = read_patients(connection, [patient])[patient].latest.origin == "simulator"
    windows = _read_windows(visit, period) if period.scale.name in SCALES else ()
    pieces = write_transaction(patient, days, windows, simulated=simulated)
    return _download(visit, period, pieces, "transaction.fhir.json", _FHIR)


def _read_windows(visit: Visit, period: Period) -> Iterator[Window]:
    return read_windows(visit.site.database, visit.patient, period.start_ms, period.end_ms)


def _download(visit: Visit, period: Period, pieces: Iterator[str], suffix: str, media: str) -> Response:
    with visit.site.database.write() as connection:
        detail = f"{suffix}, {iso_utc(period.start_ms)} to {iso_utc(period.end_ms)}"
        audit.record(connection, visit.entry("exported", detail))
    name = f"{visit.patient}-{period.scale.name}-to-{to_utc(period.end_ms).astimezone():%Y-%m-%d}.{suffix}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return StreamingResponse(_chunks(pieces), media_type=media, headers=headers)


def _chunks(pieces: Iterator[str]) -> Iterator[str]:
    while chunk := list(islice(pieces, _PIECES_PER_CHUNK)):
        yield "".join(chunk)
