"""The gateway's core: a source's samples go through the pipeline, and features hear of the results."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, aclosing, nullcontext
from dataclasses import dataclass

from gateway.delivery.outbox.clock import Clock
from gateway.estimates import Estimator, WindowReport
from gateway.methods.activity_history import LONG_GAP_S
from gateway.pipeline import Pipeline
from gateway.samples import SampleBlock, SignalInfo
from gateway.service.feature import Feature, TimedWindow
from gateway.service.timeline import Timeline
from gateway.sources.events import Source, SourceEvent, StreamEnded, StreamStarted


@dataclass(frozen=True)
class _Axis:
    info: SignalInfo
    pipeline: Pipeline
    timeline: Timeline


@dataclass(frozen=True)
class _Dropout:
    """A live axis that has ended, and the timer that gives up waiting for the sensor."""

    axis: _Axis
    end_s: float
    timer: asyncio.TimerHandle


class Gateway:
    """`head_start_s` is None for a live source; see `Timeline`. A feature is called inside its `guard`."""

    def __init__(
        self,
        source: Source,
        estimator: Estimator,
        features: Sequence[Feature],
        clock: Clock,
        head_start_s: float | None = None,
        guard: Callable[[Feature], AbstractContextManager[object]] = nullcontext,
    ) -> None:
        self._source = source
        self._estimator = estimator
        self._features = features
        self._clock = clock
        self._head_start_s = head_start_s
        self._guard = guard
        self._axis: _Axis | None = None
        self._dropout: _Dropout | None = None

    async def run(self, stop: asyncio.Event) -> None:
        """Run until `stop` is set, or the source has ended and every feature has finished."""
        work = asyncio.create_task(self._work())
        stopped = asyncio.create_task(stop.wait())
        background = [asyncio.create_task(feature.run()) for feature in self._features]
        try:
            waiting = {work, stopped, *background}
            while work in waiting and stopped in waiting:
                done, waiting = await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)
                for task in done:
                    task.result()
        finally:
            await _cancel(work, stopped)
            try:
                self._end_signal()
            finally:
                for feature in self._features:
                    with self._guard(feature):
                        await feature.stop()
                await _cancel(*background)

    async def _work(self) -> None:
        async with aclosing(self._source.events()) as events:
            async for event in events:
                self._take(event)
                for feature in self._features:
                    with self._guard(feature):
                        feature.on_event(event)
        self._end_signal()
        for feature in self._features:
            await feature.finish()

    def _take(self, event: SourceEvent) -> None:
        match event:
            case SampleBlock() if self._axis:
                self._end_dropout()
                self._axis.timeline.observe(event, self._clock.uptime_ns())
                self._announce(self._axis, self._axis.pipeline.push(event))
            case StreamStarted(info):
                timeline = Timeline(self._clock.uptime_ns(), self._head_start_s)
                self._end_axis()
                self._axis = _Axis(info, Pipeline(info, self._estimator), timeline)
            case StreamEnded():
                self._end_axis()

    def _end_axis(self) -> None:
        """End a time axis. A live sensor may come back in time to carry on with an exercise test."""
        self._finish_axis(may_resume=self._head_start_s is None)

    def _end_signal(self) -> None:
        self._finish_axis(may_resume=False)
        self._give_up()

    def _finish_axis(self, *, may_resume: bool) -> None:
        axis, self._axis = self._axis, None
        if axis and (reports := axis.pipeline.finish(may_resume=may_resume)):
            self._announce(axis, reports)
            if may_resume:
                timer = asyncio.get_running_loop().call_later(LONG_GAP_S, self._give_up)
                self._dropout = _Dropout(axis, reports[-1].estimates.end_s, timer)

    def _end_dropout(self) -> _Dropout | None:
        dropout, self._dropout = self._dropout, None
        if dropout:
            dropout.timer.cancel()
        return dropout

    def _give_up(self) -> None:
        if (dropout := self._end_dropout()) and (report := self._estimator.conclude(dropout.end_s)):
            self._announce(dropout.axis, [report])

    def _announce(self, axis: _Axis, reports: list[WindowReport]) -> None:
        for report in reports:
            window = TimedWindow(report, axis.info, axis.timeline.uptime_ns(report.estimates.end_s))
            for feature in self._features:
                with self._guard(feature):
                    feature.on_window(window)


async def _cancel(*tasks: asyncio.Task[object]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
