"""Dates and times of day in a time column."""

import functools
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

DAY_S = 86_400

_CLOCK = re.compile(
    r"\[?(?:(?P<date>[\w./, -]{6,30}?)(?:T|_|,? +))?"
    r"(?P<first>\d{1,3}):(?P<second>\d\d)(?::(?P<third>\d\d))?(?:[.,:](?P<fraction>\d{1,12}))?"
    r" ?(?P<half>[AaPp]\.?[Mm]\.?)? ?(?:Z|UTC|GMT)?(?:(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?"
    r"(?: (?P<date_after>[\d./-]{8,10}))?\]?"
)
# Applied to a date whose parts are set off by single spaces.
_DATE_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y%m%d"),
    *("%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y", "%d %b %y"),
)


def is_clock_text(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


@functools.lru_cache(maxsize=64)
def _midnight_s(date: str, date_format: str) -> float | None:
    try:
        return (
            datetime.strptime(" ".join(re.findall(r"\w+", date)), date_format).replace(tzinfo=UTC).timestamp()
        )
    except ValueError:
        return None


@dataclass(frozen=True)
class ClockFormat:
    """How a column spells its times.

    Attributes:
        date_format: None for times without a date.
        cycle_s: After how long a time without a date starts again at zero.
    """

    date_format: str | None
    cycle_s: int | None

    def parse_s(self, cell: str) -> float | None:
        if not (match := _CLOCK.fullmatch(cell)):
            return None
        date = match["date"] or match["date_after"]
        if not date:
            return None if self.date_format else _time_of_day_s(match, dated=False)
        midnight_s = _midnight_s(date, self.date_format or "")
        return None if midnight_s is None else midnight_s + _time_of_day_s(match, dated=True)


def find_clock_format(first: str, last: str) -> ClockFormat | None:
    """The format of a column, from its first and last time. None if the date is in no known form.

    Only differences of time matter, so whether 01/02 is in January needs no answer unless the date changes.
    Then the reading that makes the recording shortest is right, as the other makes it last about a month.
    """
    matches = [match for cell in (first, last) if (match := _CLOCK.fullmatch(cell))]
    dates = [date for match in matches if (date := match["date"] or match["date_after"])]
    if not dates:
        return ClockFormat(None, DAY_S if any(match["third"] for match in matches) else 3600)
    spans_s = {}
    for date_format in _DATE_FORMATS:
        start_s, end_s = _midnight_s(dates[0], date_format), _midnight_s(dates[-1], date_format)
        if start_s is not None and end_s is not None:
            spans_s[date_format] = abs(end_s - start_s)
    return ClockFormat(min(spans_s, key=spans_s.__getitem__), None) if spans_s else None


def parse_moment(cell: str) -> datetime | None:
    """A cell's date and time, with any zone. None for a date like 01/02/2030, which may be either of two."""
    if not (match := _CLOCK.fullmatch(cell)) or not (date := match["date"] or match["date_after"]):
        return None
    # Wherever dates are written with dots, the day comes before the month.
    formats = (each for each in _DATE_FORMATS if "." not in date or not each.startswith(("%m", "%y")))
    midnights_s = {_midnight_s(date, each) for each in formats} - {None}
    if len(midnights_s) != 1 or (midnight_s := midnights_s.pop()) is None:
        return None
    try:
        moment = datetime.fromtimestamp(midnight_s + _time_of_day_s(match, dated=True), UTC)
        if zone := match["zone"]:
            offset = timedelta(hours=int(zone), minutes=int(zone[0] + (match["zone_minutes"] or "0")))
            return moment.astimezone(timezone(offset))
    except (ValueError, OverflowError):
        return None
    return moment if re.search("Z|UTC|GMT", cell) else moment.replace(tzinfo=None)


def _time_of_day_s(match: re.Match[str], dated: bool) -> float:
    hours, minutes, seconds = int(match["first"]), int(match["second"]), int(match["third"] or 0)
    if not (match["third"] or match["half"] or dated):
        hours, minutes, seconds = 0, hours, minutes
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"][0] in "Pp")
    if match["zone"]:
        hours -= int(match["zone"])
        minutes -= int(match["zone"][0] + (match["zone_minutes"] or "0"))
    return 3600 * hours + 60 * minutes + seconds + float(f"0.{match['fraction'] or 0}")
