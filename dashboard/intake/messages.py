"""Checking what the broker delivered. Anything that passes can be stored and shown."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from operator import attrgetter

import msgspec

from dashboard.store.alerts import AlertUpdate
from dashboard.store.days import Day
from dashboard.store.homes import HomeUpdate
from dashboard.store.ingest import Drop, Item
from dashboard.store.patients import StatusUpdate
from dashboard.store.rollups import MAX_KINDS
from dashboard.store.streams import Arrival, Report
from dashboard.store.strips import Strip
from dashboard.store.windows import Window
from dashboard.times import DAY_MS, HOUR_MS, MINUTE_MS, to_ms, to_utc
from gateway.messages.alerts import AlertMessage
from gateway.messages.days import DayMessage
from gateway.messages.estimates import Estimate
from gateway.messages.orders import OrdersReport
from gateway.messages.payloads import SCHEMA, Envelope, EstimatesMessage, StatusMessage
from gateway.messages.receipts import Holdings, Serial
from gateway.messages.strips import StripMessage
from gateway.messages.topics import Topic

# A status with every card is about 15 kB, and a window 2 kB.
MAX_PAYLOAD_BYTES = 128 * 1024
# Far beyond any vital sign, and small enough that no sum overflows.
_MAX_MAGNITUDE = 1e9
_MAX_WORD_LENGTH = 64
# About the year 9000. Much later, and a date cannot be put into another time zone.
_LAST_TIME_MS = 7030 * 365 * DAY_MS
# Clocks that differ by less than this are taken to agree.
_CLOCK_SLACK_MS = 2 * MINUTE_MS
# No time zone is further ahead of UTC.
_EARLIEST_ZONE_MS = 14 * HOUR_MS

_ESTIMATES = msgspec.json.Decoder(EstimatesMessage)
_STATUS = msgspec.json.Decoder(StatusMessage)
_DAY = msgspec.json.Decoder(DayMessage)
_ALERT = msgspec.json.Decoder(AlertMessage)
_STRIP = msgspec.json.Decoder(StripMessage)


@dataclass(frozen=True)
class Delivery:
    topic: str
    payload: bytes
    received_ms: int
    retained: bool = False


class _Versioned(msgspec.Struct):
    schema: int


class _Numbered(msgspec.Struct, gc=False):
    serial: Serial | None = None


class _Reporting(msgspec.Struct, gc=False):
    holdings: Holdings | None = None
    orders: OrdersReport | None = None


_NUMBERED = msgspec.json.Decoder(_Numbered)
_REPORTING = msgspec.json.Decoder(_Reporting)


def parse_all(deliveries: Iterable[Delivery]) -> Iterator[Item]:
    """Each message, and what it tells of its gateway's numbers. One that is dropped tells nothing."""
    for delivery in deliveries:
        if not delivery.payload and delivery.topic.endswith(f"/{Topic.STATUS}"):
            continue  # This is how a retained status is taken off the broker.
        yield (item := parse(delivery))
        if isinstance(item, StatusUpdate):
            reported = _REPORTING.decode(delivery.payload)
            yield HomeUpdate(item.patient, item.status.online, reported.orders)
            if reported.holdings:
                yield Report(item.patient, reported.holdings)
        elif not isinstance(item, Drop) and (serial := _NUMBERED.decode(delivery.payload).serial):
            yield Arrival(item.patient, serial)


def parse(delivery: Delivery) -> Item:
    """The patient is the topic's, which the broker's access list vouches for, and never the payload's."""
    try:
        _, patient, kind = delivery.topic.split("/", 2)
        topic = Topic(kind)
        if topic.of(patient) != delivery.topic:
            return Drop.UNKNOWN_TOPIC
    except ValueError:
        return Drop.UNKNOWN_TOPIC
    if len(delivery.payload) > MAX_PAYLOAD_BYTES:
        return Drop.OVERSIZED
    try:
        # PostgreSQL cannot hold this character in text.
        _require(b"\\u0000" not in delivery.payload.replace(b"\\\\", b""))
        return _READERS[topic](patient, delivery)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return Drop.NEWER_SCHEMA if _is_newer(delivery.payload) else Drop.MALFORMED


def _window(patient: str, delivery: Delivery) -> Window:
    message = _ESTIMATES.decode(delivery.payload)
    _check_estimates(message.estimates)
    duration_ms = (message.end_s - message.start_s) * 1000
    _require(0 <= duration_ms <= DAY_MS)
    time_ms, synchronised = _date(message, delivery)
    return Window(
        patient, message.id, time_ms, round(duration_ms), synchronised, message.origin, message.estimates
    )


def _day(patient: str, delivery: Delivery) -> Day:
    message = _DAY.decode(delivery.payload)
    _require(len(message.measures) <= MAX_KINDS and "" not in message.measures)
    for name, m in message.measures.items():
        _require(_are_small((name, *msgspec.structs.astuple(m))))
    wearings_ms = tuple(map(_checked_ms, message.wearings))
    time_ms, synchronised = _date(message, delivery)
    date, final = message.date, message.final
    if (
        not to_utc(0).date()
        <= date
        <= to_utc(delivery.received_ms + _EARLIEST_ZONE_MS + _CLOCK_SLACK_MS).date()
    ):
        # As with an impossible time. It is not final, so that the true reading of that date replaces it.
        date, final, synchronised = to_utc(delivery.received_ms).date(), False, False
    reading = message.origin, final, message.state, message.measures, wearings_ms
    return Day(patient, message.id, date, time_ms, synchronised, *reading)


def _alert(patient: str, delivery: Delivery) -> AlertUpdate:
    message = _ALERT.decode(delivery.payload)
    return AlertUpdate(patient, *_date(message, delivery), message)


def _strip(patient: str, delivery: Delivery) -> Strip:
    message = _STRIP.decode(delivery.payload)
    time_ms, synchronised = _date(message, delivery)
    return Strip(patient, time_ms, msgspec.structs.replace(message, time_synchronised=synchronised))


def _status(patient: str, delivery: Delivery) -> StatusUpdate:
    status = msgspec.structs.replace(_STATUS.decode(delivery.payload), holdings=None, orders=None)
    if status.baseline:
        _check_estimates(status.baseline.estimates)
        _checked_ms(status.baseline.time)
    if status.time is None:
        is_live = status.online and not delivery.retained
        return StatusUpdate(patient, delivery.received_ms if is_live else None, status)
    time_ms = min(_checked_ms(status.time), delivery.received_ms)
    # A retained status may be of any age, but a fresh one is better dated by our clock than by a wrong one.
    trusted = status.time_synchronised or delivery.retained
    return StatusUpdate(patient, time_ms if trusted else delivery.received_ms, status)


_READERS: dict[Topic, Callable[[str, Delivery], Item]] = {
    Topic.ESTIMATES: _window,
    Topic.DAYS: _day,
    Topic.ALERTS: _alert,
    Topic.STATUS: _status,
    Topic.STRIPS: _strip,
}


def _date(message: Envelope, delivery: Delivery) -> tuple[int, bool]:
    """One with an impossible time is dated by its arrival: from the future, it would pass for the newest."""
    time_ms = to_ms(message.time)
    if not 0 <= time_ms <= delivery.received_ms + _CLOCK_SLACK_MS:
        return delivery.received_ms, False
    return time_ms, message.time_synchronised


def _checked_ms(time: datetime) -> int:
    time_ms = to_ms(time)
    _require(0 <= time_ms <= _LAST_TIME_MS)
    return time_ms


_PARTS = attrgetter("value", "unit", "low", "high", "model", "reason")


def _check_estimates(estimates: dict[str, Estimate]) -> None:
    _require(len(estimates) <= MAX_KINDS and "" not in estimates)
    _require(_are_small(chain(estimates, *map(_PARTS, estimates.values()))))


def _are_small(parts: Iterable[str | float | None]) -> bool:
    # Most of a window's parts are repeats or None, and a set drops those at little cost.
    return all(
        len(part) <= _MAX_WORD_LENGTH if isinstance(part, str) else abs(part) <= _MAX_MAGNITUDE
        for part in set(parts)
        if part is not None
    )


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("beyond what is stored")


def _is_newer(payload: bytes) -> bool:
    try:
        return msgspec.json.decode(payload, type=_Versioned).schema > SCHEMA
    except (msgspec.DecodeError, ValueError, RecursionError):
        return False
