"""Runs the alert rules on each window, and gets what they decide into the outbox whatever crashes.

A decision and its message are saved in one write, before the outbox sees the message. A restart puts whatever
is still noted there into the outbox again, under the same id.
"""

import uuid
from collections.abc import Callable, Iterator

from gateway.alerts.monitor import Change, Monitor
from gateway.alerts.store import AlertState, AlertStore, Unsent
from gateway.alerts.verdict import Moment, Reading
from gateway.baseline.wearing import Worn
from gateway.config import AlertSettings, Config
from gateway.delivery.outbox.clock import Clock, Epoch
from gateway.delivery.outbox.outbox import Outbox
from gateway.messages.alerts import AlertMessage, describe_alert
from gateway.messages.payloads import SCHEMA, BaselineReport, Origin, Problem
from gateway.messages.topics import Topic
from gateway.service.feature import Feature, TimedWindow
from gateway.sources.events import SensorStatus, SourceEvent


class Alerter(Feature):
    def __init__(
        self,
        config: Config,
        origin: Origin,
        baseline: Callable[[], BaselineReport | None],
        worn: Callable[[], Worn | None],
        outbox: Outbox,
        clock: Clock,
        on_alert: Callable[[AlertMessage], None] = lambda _: None,
    ) -> None:
        self._topic = Topic.ALERTS.of(config.patient.id)
        self._origin = origin
        self._baseline = baseline
        self._worn = worn
        self._outbox = outbox
        self._clock = clock
        self._on_alert = on_alert
        self._battery_pct: int | None = None
        self._disk_error: str | None = None
        self._store = AlertStore(config.state_dir, config.patient.id)
        self._saved = self._store.load()
        self._monitor = Monitor(config.alerts, self._saved.tracks, _new_id)
        self._unsent: tuple[Unsent, ...] = ()
        self._send(self._saved.unsent)

    def problems(self) -> Iterator[Problem]:
        if self._disk_error:
            yield Problem(
                "alerts_disk",
                f"The alerts' state cannot be written ({self._disk_error}), so after a restart those "
                "now open would never clear. Free some space, or replace the disk.",
            )
        if self._store.damaged_path.exists():
            yield Problem(
                "alerts_damaged",
                "The alerts' state was damaged, so those open before then will never clear; any that still "
                f"holds is raised anew. Check the disk, then delete {self._store.damaged_path.name} in the "
                "state directory.",
            )

    def adjust(self, settings: AlertSettings) -> None:
        self._monitor.adjust(settings)

    def on_event(self, event: SourceEvent) -> None:
        if isinstance(event, SensorStatus):
            self._battery_pct = event.battery_pct

    def on_window(self, window: TimedWindow) -> None:
        epoch, span, end_ns = self._clock.epoch(), window.report.estimates, window.end_uptime_ns
        moment = Moment(
            end_s=epoch.time_at(end_ns).timestamp(),
            duration_s=span.end_s - span.start_s,
            origin="simulator" if window.info.simulated else self._origin,
            estimates=span.estimates,
            battery_pct=self._battery_pct,
            baseline=self._baseline(),
            worn=self._worn(),
        )
        changes = self._monitor.observe(moment)
        self._send(tuple(Unsent(_message(each, epoch, end_ns), end_ns, epoch.boot_id) for each in changes))

    async def stop(self) -> None:
        self._send(())

    def _send(self, fresh: tuple[Unsent, ...]) -> None:
        self._unsent += fresh
        self._save()
        for each in fresh:
            self._outbox.put(self._topic, each.message, uptime_ns=each.uptime_ns, boot_id=each.boot_id)
            self._on_alert(each.message)
        if self._unsent and not self._only_in_memory():
            self._unsent = ()
            self._save()

    def _only_in_memory(self) -> bool:
        failing = any(problem.code == "outbox_disk" for problem in self._outbox.problems())
        return failing and self._outbox.backlog > 0

    def _save(self) -> None:
        """A disk that fails must not hold an alert back. It is tried again with the next window."""
        state = AlertState(dict(self._monitor.tracks), self._unsent)
        if state != self._saved or self._disk_error:
            try:
                self._store.save(state)
                self._saved, self._disk_error = state, None
            except OSError as error:
                self._disk_error = error.strerror or str(error)


def _new_id() -> str:
    return str(uuid.uuid4())


def _message(change: Change, epoch: Epoch, uptime_ns: int) -> AlertMessage:
    reading = change.cause if isinstance(change.cause, Reading) else None
    return AlertMessage(
        schema=SCHEMA,
        id=_new_id(),
        time=epoch.time_at(uptime_ns),
        time_synchronised=epoch.synchronised,
        origin=change.origin,
        kind=change.kind.value,
        state=change.state,
        episode=change.episode,
        text=change.cause.text,
        value=reading.value if reading else None,
        unit=reading.unit if reading else None,
        threshold=reading.threshold if reading else None,
        clinical=describe_alert(change.kind).clinical,
    )
