"""Gives the estimator the patient's stored baseline, and records a new one when asked."""

import asyncio
from collections.abc import AsyncGenerator, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from gateway.baseline.builder import WANTED_S, BaselineBuilder
from gateway.baseline.store import RECORD_ANEW, StoredBaseline, load_baseline, save_baseline
from gateway.delivery.outbox.clock import Clock
from gateway.errors import InputError
from gateway.estimates import Estimator
from gateway.messages.payloads import Problem
from gateway.messages.reasons import explain
from gateway.samples import MAX_SKEW_S
from gateway.service.feature import Command, Feature, Progress
from gateway.sources.events import SourceEvent, StreamStarted
from gateway.windows.window import Window
from gateway.windows.windower import WINDOW_MS

# Nobody should lie still for more than twice the time that is wanted.
_MAX_WINDOWS_LOST = 4
# The longest that a window takes while any stream still flows, and a little more.
_SILENCE_S = WINDOW_MS / 1000 + MAX_SKEW_S + 5
# Of a few minutes each: time to take the nurse's call and lie down, while the patient is still as described.
_CLINIC_TRIES = 8


class BaselineKeeper(Feature):
    """`is_asked` says that the clinic is waiting for a baseline."""

    def __init__(
        self, state_dir: Path, patient: str, estimator: Estimator, clock: Clock, silence_s: float = _SILENCE_S
    ) -> None:
        self._state_dir = state_dir
        self._patient = patient
        self._estimator = estimator
        self._clock = clock
        self._silence_s = silence_s
        self._simulated: bool | None = None
        self._recording = self.is_asked = False
        self._load()

    def commands(self) -> Mapping[str, Command]:
        return {"baseline": self._record, "baseline-reload": self._reload}

    def problems(self) -> Iterator[Problem]:
        if self._problem:
            yield Problem("baseline", self._problem)

    def on_event(self, event: SourceEvent) -> None:
        if isinstance(event, StreamStarted) and event.info.simulated != self._simulated:
            self._simulated = event.info.simulated
            self._load()

    async def record_for_the_clinic(self) -> None:
        """Nobody at home has pressed a button, so wait for the patient to rest. Raises InputError."""
        if self._recording:
            raise InputError("A baseline is already being recorded.")
        self.is_asked = True
        try:
            for _ in range(_CLINIC_TRIES):
                last = [step async for step in self._record()][-1]
                if last.state == "done":
                    return
            raise InputError(last.text)
        finally:
            self.is_asked = False

    def _load(self) -> None:
        try:
            stored, self._problem = load_baseline(self._state_dir, self._patient), ""
        except InputError as error:
            stored, self._problem = None, str(error)
        if stored and stored.simulated and self._simulated is False:
            stored, self._problem = None, f"The baseline is of a simulated patient. {RECORD_ANEW}"
        if stored and not stored.baseline.is_comparable:
            self._problem = f"The baseline was made by a rule that this version lacks. {RECORD_ANEW}"
        # Its signal is megabytes, and of no more use until the next start.
        self.stored = structs.replace(stored, signal=()) if stored else None
        baseline = stored.baseline if stored else None
        self._estimator.context = replace(self._estimator.context, baseline=baseline)

    async def _reload(self) -> AsyncGenerator[Progress, None]:
        self._load()
        yield Progress(state="done")

    async def _record(self) -> AsyncGenerator[Progress, None]:
        if self._recording:
            yield Progress("A baseline is already being recorded. Keep still until it is done.", "failed")
            return
        builder, windows = BaselineBuilder(keep_signal=True, enough_s=WANTED_S), asyncio.Queue[Window]()
        self._recording = True
        self._estimator.watchers.append(windows.put_nowait)
        try:
            yield Progress("Rest in your usual position, and do not move or talk for about two minutes.")
            async for step in self._gather(builder, windows):
                yield step
            made = self._clock.epoch().time_at(self._clock.uptime_ns())
            stored = StoredBaseline.of(builder, self._patient, made, bool(self._simulated))
            save_baseline(self._state_dir, stored)
            self._load()
            outcome = Progress("The baseline is saved. You can move again.", "done")
        except InputError as error:
            outcome = Progress(str(error), "failed")
        finally:
            self._estimator.watchers.remove(windows.put_nowait)
            self._recording = False
        yield outcome

    async def _gather(
        self, builder: BaselineBuilder, windows: asyncio.Queue[Window]
    ) -> AsyncGenerator[Progress, None]:
        lost = 0
        while (before_s := builder.good_s) < WANTED_S:
            try:
                # Not wait_for, which loses a cancellation that comes with a stopping gateway's last window.
                async with asyncio.timeout(self._silence_s):
                    window = await windows.get()
            except TimeoutError:
                raise InputError(
                    "No baseline was made: no signal is arriving. Check that the sensor is on and near."
                ) from None
            reason = builder.add(window)
            if builder.good_s > before_s:
                good_s = min(builder.good_s, WANTED_S)
                yield Progress(f"{good_s:.0f} of {WANTED_S} seconds are recorded.", share=good_s / WANTED_S)
                continue
            cause = explain(reason) if reason else "the posture or the heartbeat has not settled"
            lost += 1
            if lost == _MAX_WINDOWS_LOST:
                raise InputError(
                    f"No baseline was made: {cause}. Check that the sensor sits firmly, rest, and try again."
                )
            yield Progress(f"The last half minute does not count: {cause}. Keep still.")
