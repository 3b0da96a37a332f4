"""Puts a gateway together. A new feature is one more line in `serve`."""

import asyncio
import sys
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

from gateway.alerts.store import AlertStore
from gateway.config import AlertSettings, Config
from gateway.delivery.mqtt.broker import Broker
from gateway.delivery.mqtt.publisher import Publisher
from gateway.delivery.outbox.clock import Clock
from gateway.delivery.outbox.outbox import Outbox
from gateway.errors import InputError
from gateway.estimates import Estimator
from gateway.inference import load_models
from gateway.messages.down import Down
from gateway.messages.payloads import Origin, Problem
from gateway.service.alerts import Alerter
from gateway.service.baseline import BaselineKeeper
from gateway.service.calibration import Calibrator
from gateway.service.control import ControlServer
from gateway.service.core import Gateway
from gateway.service.days.feature import DayKeeper
from gateway.service.delivery import Delivery
from gateway.service.estimates import EstimateWriter
from gateway.service.exercise import ExerciseSwitch
from gateway.service.faults import Faults
from gateway.service.feature import Feature
from gateway.service.grounds import Grounds
from gateway.service.memory import MemoryTrimmer
from gateway.service.orders.feature import OrderDesk
from gateway.service.orders.tasks import Tasks
from gateway.service.page.feature import PatientPage
from gateway.service.raw_signal.feature import RawSignalKeeper
from gateway.service.status import StatusKeeper
from gateway.service.strips.feature import StripSender
from gateway.service.timekeeping import Timekeeper
from gateway.service.watch import Watcher
from gateway.service.watchdog import Watchdog
from gateway.service.wearing import WearingKeeper
from gateway.sources.events import Source


@dataclass(frozen=True)
class Feed:
    """A source, and what the gateway must know about it.

    Attributes:
        head_start_s: For a source that is faster than life, how far back to date its start so that no window
            ends in the future. None for a live one.
    """

    source: Source
    origin: Origin
    head_start_s: float | None = None


async def serve(config: Config, feed: Feed, broker: Broker, stop: asyncio.Event, clock: Clock) -> None:
    """Run a gateway until `stop` is set, or its source has ended and the broker has everything."""
    patient, simulated, faults = config.patient, feed.origin == "simulator", Faults()
    with closing(Outbox(config.state_dir, replay=feed.origin != "sensor")) as outbox:
        if feed.origin != "sensor":
            _spare_the_patient(config, outbox)
        models = load_models(config.state_dir, prefer_simulated=simulated)
        refused = tuple(Problem("model", text) for text in models.refused)

        def problems() -> Iterator[Problem]:
            yield from refused
            for feature in features:
                with faults.contained(feature):
                    yield from feature.problems()
            yield from faults.problems()

        allow_simulated = simulated or config.models.allow_simulated
        estimator = Estimator(
            models, patient.demographics(), allow_simulated=allow_simulated, guard=faults.withholding
        )
        keeper = BaselineKeeper(config.state_dir, patient.id, estimator, clock)
        wearing = WearingKeeper(config.state_dir, patient.id, estimator, clock)
        grounds = Grounds(estimator, keeper, faults)
        strips = StripSender(config, feed.origin, estimator, outbox, clock, faults.contained)
        alerter = Alerter(
            config, feed.origin, grounds.baseline, lambda: wearing.worn, outbox, clock, strips.on_alert
        )
        days = DayKeeper(
            config,
            feed.origin,
            lambda: wearing.worn,
            outbox,
            clock,
            real_time=not feed.head_start_s,
            guard=faults.contained,
            on_alert=strips.on_alert,
        )
        calibrator = Calibrator(config.state_dir, patient.id, estimator, clock)
        tasks = Tasks(keeper, days, calibrator, strips)

        def adjust(settings: AlertSettings) -> None:
            alerter.adjust(settings)
            days.adjust(settings)

        desk = OrderDesk(config, clock, tasks.perform, adjust, faults.contained)
        status = StatusKeeper(outbox, clock, grounds, problems, logged=refused, orders=desk.report)
        publisher = Publisher(broker, patient.id, outbox, status.status, clock)
        # The desk has its own limit, so that it can report what exceeds it.
        publisher.way_down.listen(Down.ORDERS, sys.maxsize, desk.take)
        features: list[Feature] = [
            # First, so that it hears that a recording has ended before the others wait for the broker.
            Watchdog(clock),
            EstimateWriter(patient.id, feed.origin, outbox, clock),
            wearing,
            strips,
            alerter,
            days,
            keeper,
            calibrator,
            desk,
            ExerciseSwitch(estimator.context.exercise),
            status,
            Timekeeper(outbox, clock),
            Watcher(status.status, publisher, clock),
            MemoryTrimmer(real_time=not feed.head_start_s),
            Delivery(publisher, outbox),
        ]
        if config.raw_signal.enabled:
            features.append(RawSignalKeeper(config, feed.origin, clock, feed.head_start_s))
        commands = {name: command for feature in features for name, command in feature.commands().items()}
        features.append(ControlServer(config.state_dir, patient.id, commands))
        if config.page and config.page.enabled:
            page = PatientPage(
                config,
                config.page,
                origin=feed.origin,
                commands=commands,
                keeper=keeper,
                desk=desk,
                exercise=estimator.context.exercise,
                publisher=publisher,
                outbox=outbox,
                clock=clock,
            )
            features.append(page)
        await Gateway(feed.source, estimator, features, clock, feed.head_start_s, faults.contained).run(stop)


def _spare_the_patient(config: Config, outbox: Outbox) -> None:
    """A replay would hand a real patient's backlog to its own broker, and clear their open alerts."""
    tracks = AlertStore(config.state_dir, config.patient.id).load().tracks.values()
    if outbox.holds_stored("sensor") or any(track.episode and track.origin == "sensor" for track in tracks):
        raise InputError(
            f"{config.state_dir} holds unsent messages or an open alert from a patient's sensor, and was "
            "left as it is. Give the replay a folder of its own with --state DIR."
        )
