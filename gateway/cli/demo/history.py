"""The ward's past: each sitting goes through the patch's frames and the pipeline, and is dated back."""

import uuid
from collections.abc import AsyncIterator, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import zip_longest
from pathlib import Path

from gateway.baseline.builder import build_baseline
from gateway.baseline.store import StoredBaseline, save_baseline
from gateway.cli.demo.ward import Case, Sitting
from gateway.estimates import Estimator, WindowReport
from gateway.inference import load_models
from gateway.messages.alerts import AlertMessage
from gateway.messages.payloads import SCHEMA, EstimatesMessage
from gateway.messages.strips import StripMessage
from gateway.methods.comparison.value import Baseline
from gateway.pipeline import Pipeline
from gateway.samples import SampleBlock, SignalInfo
from gateway.service.strips.cutting import address, cut
from gateway.sources.events import StreamStarted
from gateway.windows.windower import Windower


class History:
    """`now` is the ward's time 0. Each patient's state folder is in `folder`, under their id."""

    def __init__(self, folder: Path, now: datetime) -> None:
        self._folder = folder
        self._now = now
        self._models = load_models(folder, prefer_simulated=True)
        self._baselines: dict[str, Baseline] = {}

    async def record_baseline(self, case: Case) -> None:
        """Store that of a week ago where the patient's gateway will find it."""
        sitting = case.baseline
        self._baselines[case.id] = baseline = build_baseline(*await _record(case, sitting))
        made = self._now + timedelta(seconds=sitting.start_s + sitting.scenario.duration_s)
        save_baseline(
            self._folder / case.id, StoredBaseline(case.id, made, simulated=True, baseline=baseline)
        )

    async def relive(self, case: Case, sitting: Sitting) -> AsyncIterator[EstimatesMessage]:
        """A sitting's windows, once the patient has a baseline."""
        demographics, baseline = case.settings.demographics(), self._baselines[case.id]
        estimator = Estimator(self._models, demographics, allow_simulated=True, baseline=baseline)
        info, blocks = await _record(case, sitting)
        for report in Pipeline(info, estimator).run(blocks):
            yield _message(report, self._now + timedelta(seconds=sitting.start_s))

    async def cut_strip(self, case: Case, alert: AlertMessage) -> StripMessage:
        """What the gateway would have sent with an alert of the past."""
        info, blocks = await _record(case, case.check_before(round((alert.time - self._now).total_seconds())))
        windower = Windower(info)
        windows = [*(window for block in blocks for window in windower.push(block)), *windower.finish()]
        return address(cut(windows[0], alert.time, "simulator"), episode=alert.episode)


def order_the_past(cases: Sequence[Case]) -> Iterator[tuple[Case, Sitting]]:
    """The patients take turns at the spot checks, so that their weeks fill in together."""
    newest, *rest = zip_longest(*(case.spot_checks() for case in cases))
    yield from zip(cases, newest, strict=True)
    for case in cases:
        yield from ((case, sitting) for sitting in case.earlier)
    for checks in rest:
        yield from ((case, check) for case, check in zip(cases, checks, strict=True) if check)


async def _record(case: Case, sitting: Sitting) -> tuple[SignalInfo, list[SampleBlock]]:
    events = [event async for event in case.wear_patch(sitting).events()]
    [info] = [event.info for event in events if isinstance(event, StreamStarted)]
    return info, [event for event in events if isinstance(event, SampleBlock)]


def _message(report: WindowReport, began: datetime) -> EstimatesMessage:
    window = report.estimates
    return EstimatesMessage(
        schema=SCHEMA,
        id=str(uuid.uuid4()),
        time=began + timedelta(seconds=window.end_s),
        time_synchronised=True,
        origin="simulator",
        start_s=window.start_s,
        end_s=window.end_s,
        estimates=window.estimates,
    )
