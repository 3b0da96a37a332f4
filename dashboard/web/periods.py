"""The stretch of time that a page or an export covers."""

from dataclasses import dataclass
from urllib.parse import urlencode

from starlette.exceptions import HTTPException

from dashboard.store.database import Database
from dashboard.store.patients import Patient
from dashboard.store.rollups import COARSE_MS, FINE_MS, MEDIUM_MS, Rollup, Stretch, read_stretches
from dashboard.store.windows import read_windows
from dashboard.times import DAY_MS, HOUR_MS, MINUTE_MS
from dashboard.web.guard import Visit
from dashboard.web.trends import withhold_mixed


@dataclass(frozen=True)
class Scale:
    """`width_ms` is that of the rollups that are drawn, or None for the windows themselves."""

    name: str
    length_ms: int
    width_ms: int | None
    point: str


SCALES = {
    scale.name: scale
    for scale in (
        Scale("hour", HOUR_MS, None, "one window"),
        Scale("day", DAY_MS, FINE_MS, "the mean of 10 minutes"),
        Scale("week", 7 * DAY_MS, MEDIUM_MS, "the mean of 3 hours"),
        Scale("month", 30 * DAY_MS, MEDIUM_MS, "the mean of 3 hours"),
        Scale("year", 365 * DAY_MS, COARSE_MS, "the mean of a day"),
    )
}
# Of daily readings. The first has room for a worsening, and for a month of what was usual before it.
DAILY_SCALES = {
    name: Scale(name, days * DAY_MS, None, "a day's reading")
    for name, days in (("6-weeks", 42), ("3-months", 91), ("12-months", 365))
}


@dataclass(frozen=True)
class Period:
    """One that is `live` ends now, and moves on."""

    scale: Scale
    end_ms: int
    live: bool

    @property
    def start_ms(self) -> int:
        return self.end_ms - self.scale.length_ms

    def kept_from_ms(self, patient: Patient) -> int:
        """Its start, less the time whose windows have expired: that is no gap in what was received."""
        return min(max(self.start_ms, patient.expired_ms), self.end_ms)

    def query(self, *, scale: Scale | None = None, steps: int = 0) -> str:
        """The query string of this period, at another scale or some lengths away."""
        end = {} if self.live and not steps else {"end": max(0, self.end_ms + steps * self.scale.length_ms)}
        return urlencode({"range": (scale or self.scale).name} | end)


def requested_period(visit: Visit, scales: dict[str, Scale] = SCALES, default: str = "week") -> Period:
    query = visit.request.query_params
    # Rounded up, so that a live chart is redrawn for new data and not for every second that passes.
    now_ms = (visit.now_ms // MINUTE_MS + 1) * MINUTE_MS
    try:
        scale, end_ms = scales[query.get("range", default)], int(query.get("end", now_ms))
    except (KeyError, ValueError):
        text = f"In the address, range is one of {', '.join(scales)}, and end is milliseconds since 1970."
        raise HTTPException(400, text) from None
    return Period(scale, max(0, min(end_ms, now_ms)), live=end_ms >= now_ms - MINUTE_MS)


def read_period(database: Database, patient: Patient, period: Period) -> list[Stretch]:
    if width_ms := period.scale.width_ms:
        with database.read() as connection:
            found = read_stretches(connection, [patient.id], width_ms, period.start_ms, period.end_ms)
        withhold_mixed(found[patient.id], patient.replacements)
        return found[patient.id]
    stretches = []
    for window in read_windows(database, patient.id, period.start_ms, period.end_ms):
        stretches.append(Stretch(window.time_ms - window.duration_ms, window.time_ms, Rollup()))
        stretches[-1].rollup.add(window)
    return stretches
