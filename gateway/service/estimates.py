"""Puts each window's estimates in the outbox."""

import uuid

from gateway.delivery.outbox.clock import Clock
from gateway.delivery.outbox.outbox import Outbox
from gateway.messages.payloads import SCHEMA, EstimatesMessage, Origin
from gateway.messages.topics import Topic
from gateway.service.feature import Feature, TimedWindow


class EstimateWriter(Feature):
    def __init__(self, patient: str, origin: Origin, outbox: Outbox, clock: Clock) -> None:
        self._topic = Topic.ESTIMATES.of(patient)
        self._origin = origin
        self._outbox = outbox
        self._clock = clock

    def on_window(self, window: TimedWindow) -> None:
        epoch, estimates = self._clock.epoch(), window.report.estimates
        message = EstimatesMessage(
            schema=SCHEMA,
            # Random, since a counter would start again with a new SD card, and a time with a wrong clock.
            id=str(uuid.uuid4()),
            time=epoch.time_at(window.end_uptime_ns),
            time_synchronised=epoch.synchronised,
            origin="simulator" if window.info.simulated else self._origin,
            start_s=estimates.start_s,
            end_s=estimates.end_s,
            estimates=estimates.estimates,
        )
        self._outbox.put(self._topic, message, uptime_ns=window.end_uptime_ns, boot_id=epoch.boot_id)
