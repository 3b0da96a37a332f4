"""Dates each window by the patient's clock, closes each day after midnight, and publishes both as it goes."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime, tzinfo

from gateway.alerts.daily.entries import Day, Entry, as_message
from gateway.alerts.daily.store import DiaryStore
from gateway.baseline.wearing import Worn
from gateway.config import AlertSettings, Config
from gateway.days.tally import DatedWindow, needed
from gateway.delivery.outbox.clock import Clock
from gateway.delivery.outbox.outbox import Outbox
from gateway.messages.alerts import AlertMessage
from gateway.messages.payloads import Origin, Problem
from gateway.messages.topics import Topic
from gateway.samples import NS_PER_S
from gateway.service.days.book import Book
from gateway.service.feature import Feature, TimedWindow

_TICK_S = 20
# Longer than the pipeline can hold a window back, or a sensor takes to reconnect. So after this long a
# wearing has ended, and so has yesterday.
_QUIET_NS = 120 * NS_PER_S
# While the sensor stays on.
_SEND_EVERY_S = 3600


class DayKeeper(Feature):
    """Days are those of `zone`, or of the machine's.

    Args:
        worn: What the window that is being announced says of the wearing.
        real_time: False for a source that is faster than life, whose days only its windows can end.
        guard: Entered around the work in the background, which must not end the gateway.
    """

    def __init__(
        self,
        config: Config,
        origin: Origin,
        worn: Callable[[], Worn | None],
        outbox: Outbox,
        clock: Clock,
        *,
        real_time: bool = True,
        zone: tzinfo | None = None,
        guard: Callable[[Feature], AbstractContextManager[object]] = nullcontext,
        on_alert: Callable[[AlertMessage], None] = lambda _: None,
    ) -> None:
        self._config = config
        self._settings = config.alerts
        self._feed_origin = self._origin = origin
        self._worn = worn
        self._outbox = outbox
        self._clock = clock
        self._real_time = real_time
        self._zone = zone
        self._guard = guard
        self._on_alert = on_alert
        # The latest moment that the days know of, which is the time of their messages.
        self._now_ns = self._worn_ns = clock.uptime_ns()
        self._has_windows = False
        self._book = self._open_book()
        # After a crash, the clinic may not have heard of the open day.
        self._unsent_s = float(self._book.has_open_windows)

    def problems(self) -> Iterator[Problem]:
        return self._book.problems()

    def adjust(self, settings: AlertSettings) -> None:
        self._settings = settings
        self._book.adjust(settings)

    def restart_usual(self) -> None:
        """Forget the usual ranges, as after a change of treatment. Their alerts clear, and the rhythm's."""
        self._book.restart_usual()

    def on_window(self, window: TimedWindow) -> None:
        span, epoch, worn = window.report.estimates, self._clock.epoch(), self._worn()
        put_on = worn.put_on if worn else None
        if span.end_s <= span.start_s:
            return
        self._now_ns = window.end_uptime_ns
        if (origin := "simulator" if window.info.simulated else self._feed_origin) != self._origin:
            self._send_so_far()
            self._origin = origin
            self._book = self._open_book()
        self._check_clock()
        dated = DatedWindow(
            end=self._local(self._now_ns),
            duration_s=span.end_s - span.start_s,
            estimates=needed(span.estimates),
            put_on=put_on and put_on.astimezone(self._zone),
        )
        self._book.add(dated, epoch)
        self._has_windows = True
        if dated.is_worn or put_on:
            self._unsent_s += dated.duration_s
            self._worn_ns = self._now_ns
        if put_on or self._unsent_s >= _SEND_EVERY_S or self._now_ns - self._worn_ns >= _QUIET_NS:
            self._send_so_far()

    def tick(self) -> None:
        """Do what is due though no window comes."""
        self._check_clock(give_up=not self._book.is_dated and self._have_windows_left())
        if self._real_time:
            self._now_ns = self._clock.uptime_ns()
            self._book.turn_to(self._local(self._now_ns - _QUIET_NS).date())
            if self._now_ns - self._worn_ns >= _QUIET_NS:
                self._send_so_far()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            with self._guard(self):
                self.tick()

    async def finish(self) -> None:
        with self._guard(self):
            self._check_clock(give_up=True)
            self._send_so_far()

    async def stop(self) -> None:
        self._check_clock()
        self._send_so_far()

    def _open_book(self) -> Book:
        store = DiaryStore(self._config.state_dir, self._config.patient.id, self._origin)
        return Book(store, self._settings, self._zone, self._send, self._is_sent_safely)

    def _check_clock(self, *, give_up: bool = False) -> None:
        if not self._book.is_dated:
            epoch = self._clock.epoch()
            if epoch.synchronised or give_up or not self._clock.has_time_service():
                self._book.believe(epoch)

    def _have_windows_left(self) -> bool:
        """The outbox has then stopped waiting for the clock, and the days must agree with what it sent."""
        others = [topic.of(self._config.patient.id) for topic in (Topic.DAYS, Topic.ALERTS)]
        return self._has_windows and not self._outbox.oldest(1, others)

    def _local(self, uptime_ns: int) -> datetime:
        return self._clock.epoch().time_at(uptime_ns).astimezone(self._zone)

    def _send_so_far(self) -> None:
        if self._unsent_s and self._book.is_dated:
            self._unsent_s = 0.0
            if self._book.has_open_windows:
                self._book.send_so_far()

    def _send(self, entry: Entry) -> None:
        epoch, topic = self._clock.epoch(), Topic.DAYS if isinstance(entry, Day) else Topic.ALERTS
        message = as_message(
            entry, self._origin, epoch.time_at(self._now_ns), synchronised=epoch.synchronised
        )
        self._outbox.put(
            topic.of(self._config.patient.id), message, uptime_ns=self._now_ns, boot_id=epoch.boot_id
        )
        if isinstance(message, AlertMessage):
            self._on_alert(message)

    def _is_sent_safely(self) -> bool:
        failing = any(problem.code == "outbox_disk" for problem in self._outbox.problems())
        return not (failing and self._outbox.backlog)
