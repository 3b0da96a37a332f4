"""Times are milliseconds since 1970 in UTC, and are shown in the machine's time zone."""

import time
from datetime import UTC, date, datetime, timedelta

MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def to_ms(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(milliseconds=1)


def to_utc(time_ms: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=time_ms)


def iso_utc(time_ms: int) -> str:
    return to_utc(time_ms).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def utc_offset_ms(time_ms: int) -> int:
    return time.localtime(time_ms // 1000).tm_gmtoff * 1000


def local_date(time_ms: int) -> date:
    return to_utc(time_ms).astimezone().date()


def midnight_ms(day: date) -> int:
    """When that date begins."""
    return to_ms(datetime(day.year, day.month, day.day).astimezone())


def describe_date(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"


def describe_time(time_ms: int) -> str:
    """With its zone only where the clocks change, since the same reading can then come twice."""
    local = to_utc(time_ms).astimezone()
    is_unclear = utc_offset_ms(time_ms - HOUR_MS) != utc_offset_ms(time_ms + HOUR_MS)
    return f"{local.day} {local:%b %Y, %H:%M}" + f" {local:%Z}" * is_unclear


def describe_duration(duration_ms: int) -> str:
    if duration_ms < MINUTE_MS:
        return "under 1 min"
    if duration_ms < 2 * HOUR_MS:
        return f"{duration_ms // MINUTE_MS} min"
    if duration_ms < 2 * DAY_MS:
        return f"{duration_ms // HOUR_MS} h"
    return f"{duration_ms // DAY_MS} days"


def describe_age(age_ms: int) -> str:
    return "just now" if age_ms < MINUTE_MS else f"{describe_duration(age_ms)} ago"
