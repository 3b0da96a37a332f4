"""Starts the demo's parts in order, and clears them away."""

import asyncio
import signal
import sys
import tempfile
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import starmap
from pathlib import Path

from gateway.cli.demo.broker import embedded_broker
from gateway.cli.demo.client import Publish, mqtt_client
from gateway.cli.demo.clinic import Dashboard, DashboardFailedError
from gateway.cli.demo.display import Display
from gateway.cli.demo.history import History, order_the_past
from gateway.cli.demo.ports import reserved_endpoint
from gateway.cli.demo.ward import Case, Sitting, admit_patients
from gateway.cli.demo.weeks import keep_diary
from gateway.config import BrokerSettings, ClinicSettings, Config, Endpoint, PageSettings
from gateway.delivery.mqtt.broker import Broker
from gateway.delivery.outbox.clock import Clock, Epoch
from gateway.errors import PrecordiaError
from gateway.messages.alerts import AlertMessage
from gateway.messages.wording import NOT_A_DEVICE
from gateway.service.assembly import Feed, serve
from gateway.sources.replay import PacedSource


class _SharedClock(Clock):
    """The gateways and the dashboard read the same clock, so they agree even if no time server has set it."""

    def epoch(self) -> Epoch:
        return replace(super().epoch(), synchronised=True)


async def run_demo(stop: asyncio.Event, seconds: float | None) -> None:
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGHUP, stop.set)  # The terminal was closed.
    if seconds is not None:
        loop.call_later(seconds, stop.set)
    with tempfile.TemporaryDirectory(prefix="precordia-demo-") as folder:
        async with embedded_broker() as broker:
            ward = asyncio.create_task(_run_ward(Path(folder), broker))
            ward.add_done_callback(lambda _: stop.set())
            await stop.wait()
            ward.cancel()
            try:
                with suppress(asyncio.CancelledError):
                    await ward
            except* PrecordiaError as errors:
                raise errors.exceptions[0] from None


async def _run_ward(folder: Path, broker: Broker) -> None:
    """Until cancelled."""
    ward, now = admit_patients(), datetime.now(UTC)
    history, stable, patients = History(folder, now), ward.stable, [case.id for case in ward.cases]
    _say(f"Starting a ward of six SIMULATED patients. {NOT_A_DEVICE}")
    _say(f"Estimates show here as they reach a subscriber at mqtt://{broker.endpoint}. Ctrl-C stops.\n")
    async with (
        mqtt_client(broker.endpoint, patients, Display(now).show) as publish,
        AsyncExitStack() as servers,
        asyncio.TaskGroup() as tasks,
    ):
        opening = tasks.create_task(_open_dashboard(servers, folder, broker.endpoint, patients))
        await history.record_baseline(stable)
        [first] = [window async for window in history.relive(stable, ward.first_sitting)]
        await publish(stable.id, first)
        weeks = [(case.id, message) for case in ward.cases for message in keep_diary(case, folder, now)]
        # The broker keeps nothing for the dashboard until it has subscribed, so all else waits for that.
        address = await opening
        page = servers.enter_context(reserved_endpoint())
        if address:
            print(f"\nOpen the ward:  {address}", flush=True)
            await publish(stable.id, first)
        # The newest first, as they say how each patient is.
        weeks.sort(key=lambda each: each[1].time, reverse=True)
        await asyncio.gather(*starmap(publish, weeks))
        cases = {case.id: case for case in ward.cases}
        for patient, past in weeks:
            if isinstance(past, AlertMessage) and past.state == "raised" and past.clinical:
                await publish(patient, await history.cut_strip(cases[patient], past))
        for case in ward.cases:
            if case is not stable:
                await history.record_baseline(case)
            if case.live:
                tasks.create_task(
                    _run_gateway(case, case.live, folder, broker, page if case is stable else None)
                )
        _say(f"\nThe page that {stable.id} sees at home: http://{page}/\n")
        if address:
            await _fill_in(history, ward.cases, publish)


async def _fill_in(history: History, cases: Sequence[Case], publish: Publish) -> None:
    for case, sitting in order_the_past(cases):
        async for window in history.relive(case, sitting):
            await publish(case.id, window)
    _say("The week's history is in, and the ward stays live.")


async def _open_dashboard(
    stack: AsyncExitStack, folder: Path, broker: Endpoint, patients: list[str]
) -> str | None:
    try:
        return await stack.enter_async_context(Dashboard(folder).serving(broker, patients))
    except DashboardFailedError as error:
        _say(f"\nThe ward shows in this terminal only, as {error}")
        return None


async def _run_gateway(
    case: Case, live: Sitting, folder: Path, broker: Broker, page: Endpoint | None
) -> None:
    if head_start_s := -live.start_s:
        feed = Feed(PacedSource(case.wear_patch(live), 1, head_start_s), "simulator", head_start_s)
    else:
        feed = Feed(case.wear_patch(live, speed=1), "simulator")
    config = Config(
        state_dir=folder / case.id,
        patient=case.settings,
        broker=BrokerSettings(f"mqtt://{broker.endpoint}"),
        page=PageSettings(host=page.host, port=page.port) if page else None,
        clinic=ClinicSettings(strips=True),
    )
    await serve(config, feed, broker, asyncio.Event(), _SharedClock())


def _say(text: str) -> None:
    print(text, file=sys.stderr)
