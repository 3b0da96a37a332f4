"""Wearings: notices that the sensor sits in a new place, and takes a reference for it at the first good rest.

A break in contact only raises the doubt, since the patient may have been out of range with the sensor on. The
beat settles it: if it carries on from before the break, even far from the reference, so does the wearing.
This does no I/O and reads no clock. docs/baseline.md has the rules in words.
"""

import statistics
import zlib
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Protocol

from msgspec import Struct
from msgspec.structs import replace

from gateway.baseline.builder import WANTED_S, BaselineBuilder
from gateway.baseline.contact import Contact, judge_contact
from gateway.baseline.effort import Effort, is_stirring
from gateway.baseline.glimpse import Glimpse, compare_with
from gateway.messages.estimates import Estimate, WindowEstimates
from gateway.messages.reasons import Reason
from gateway.methods.comparison.conditions import lie_alike, tilt_between_deg
from gateway.methods.comparison.value import Baseline
from gateway.methods.method import Context
from gateway.windows.window import Window

# Without contact for two windows, the sensor may have been anywhere.
_BREAK = timedelta(seconds=55)
# A shorter break, a movement or a small turn of gravity may have shifted it. Breathing turns it by under 1°.
_BLINK = timedelta(seconds=5)
_NUDGE_DEG = 2
# In units of the reference's repeatability. After a break the beat must be well inside the edge to pass for
# the same place. After a nudge it must have leapt beyond the edge to pass for another.
_SAME_PLACE = 0.7
_OTHER_PLACE = 1.0
# Over longer than this the heart itself may have changed as much.
_LEAP_WITHIN = timedelta(minutes=30)
# Two of three outvote the window in which the sensor moved, or an odd one.
_WITNESSES = 3
# The stored baseline must match at once, before a change that is under way can hide in a new reference.
_BASELINE_WITNESSES = 2
# Lying on the back and on each side, and sitting.
_POSTURES = 4
# The patient may have hurried just before putting the sensor on.
_SETTLING = timedelta(minutes=30)


class Doubt(Struct, frozen=True):
    since: datetime
    after_break: bool


class WearingState(Struct, frozen=True, kw_only=True):
    """All that a restart needs.

    Attributes:
        contact: When the sensor was last on the patient.
        taken: When `reference` became this wearing's.
        latest: The last beat seen in each posture.
        baseline_crc: Of the stored baseline, since a new one calls for a new reference.
    """

    contact: datetime | None = None
    doubt: Doubt | None = None
    reference: Baseline | None = None
    taken: datetime | None = None
    latest: tuple[Glimpse, ...] = ()
    baseline_crc: int | None = None


@dataclass(frozen=True)
class Worn:
    """What one window says of the wearing.

    Attributes:
        put_on: When a new wearing began, in the one window that shows it.
        taken: When the wearing's reference was taken, and `resting_bpm` its heart rate. None until then.
        changes: `scg_change` and the pressures against that reference, where the window can be compared.
        no_beat: Why the window gave no averaged beat at rest, if it gave none.
    """

    contact: Contact
    put_on: datetime | None = None
    taken: datetime | None = None
    resting_bpm: float | None = None
    changes: Mapping[str, Estimate] = field(default_factory=dict)
    no_beat: Reason | None = None


class _Estimator(Protocol):
    context: Context
    watchers: list[Callable[[Window], None]]


class Wearings:
    """Must be shown every report of the estimator's, in order."""

    def __init__(self, estimator: _Estimator, state: WearingState | None = None) -> None:
        self.state = state or WearingState()
        self._estimator = estimator
        self._windows: deque[Window] = deque()
        estimator.watchers.append(self._windows.append)
        self._effort = Effort()
        self._start_gathering()

    def observe(self, report: WindowEstimates, end: datetime) -> Worn:
        window, duration_s = self._take_window(report), report.end_s - report.start_s
        contact = judge_contact(window, report.estimates) if duration_s > 0 else Contact.ABSENT
        self._effort.observe(report.estimates, end.timestamp(), duration_s)
        self._heed_baseline()
        if not (window.info.ecg_rate_hz and window.info.scg_rate_hz) and duration_s > 0:
            self._drop_reference()
        put_on, changes, stirring = None, {}, is_stirring(report.estimates)
        glimpse: Glimpse | Reason = Reason.MOTION
        if contact in (Contact.BEATS, Contact.FAST_WAVES) or (contact is Contact.NOISE and stirring):
            disturbed = stirring or window.start_ms == 0
            put_on = self._note_contact(end - timedelta(seconds=duration_s), end, disturbed)
        if self._effort.is_resting():
            glimpse = Glimpse.of(window, end)
        if isinstance(glimpse, Glimpse):
            put_on = self._note_rest(window, glimpse) or put_on
            if (reference := self.state.reference) and not self._looks_moved(glimpse, reference):
                changes = compare_with(window, glimpse, reference, self._estimator.context)
        resting_bpm = self.state.reference.conditions.heart_rate_bpm if self.state.reference else None
        no_beat = glimpse if isinstance(glimpse, Reason) else None
        return Worn(contact, put_on, self.state.taken, resting_bpm, changes, no_beat)

    def shift_clock(self, step: timedelta) -> None:
        """The clock was set, which is no break. `taken` stays, since alerts know the reference by it."""
        contact, doubt = self.state.contact, self.state.doubt
        self.state = replace(
            self.state,
            contact=contact + step if contact else None,
            doubt=replace(doubt, since=doubt.since + step) if doubt else None,
            latest=tuple(replace(one, time=one.time + step) for one in self.state.latest),
        )

    def _take_window(self, report: WindowEstimates) -> Window:
        """Passes over a window that was estimated and never reported."""
        while True:
            window = self._windows.popleft()
            if (window.start_ms / 1000, window.end_ms / 1000) == (report.start_s, report.end_s):
                return window

    def _start_gathering(self) -> None:
        self._builder = BaselineBuilder(enough_s=WANTED_S, describe=False)
        self._gathered: list[Glimpse] = []

    def _drop_reference(self) -> None:
        self.state = replace(self.state, doubt=None, reference=None, taken=None, latest=())

    def _heed_baseline(self) -> None:
        baseline = self._estimator.context.baseline
        if baseline and (crc := zlib.crc32(baseline.counts.tobytes())) != self.state.baseline_crc:
            self.state = replace(self.state, baseline_crc=crc)
            self._drop_reference()
            self._start_gathering()

    def _note_contact(self, start: datetime, end: datetime, disturbed: bool) -> datetime | None:
        # A clock that was set back hides how long the break was.
        away = abs(start - self.state.contact) if self.state.contact else _BREAK
        self.state = replace(self.state, contact=end)
        if away >= _BREAK:
            self._start_gathering()
            if not self.state.reference:
                return start
            self.state = replace(self.state, doubt=Doubt(start, after_break=True))
        elif disturbed or away > _BLINK:
            self._suspect_nudge(start)
        return None

    def _suspect_nudge(self, since: datetime) -> None:
        if self.state.reference and not self.state.doubt:
            self._start_gathering()
            self.state = replace(self.state, doubt=Doubt(since, after_break=False))

    def _note_rest(self, window: Window, glimpse: Glimpse) -> datetime | None:
        before = self._latest_like(glimpse)
        if before and tilt_between_deg(before.conditions, glimpse.conditions) > _NUDGE_DEG:
            self._suspect_nudge(glimpse.time - timedelta(milliseconds=window.end_ms - window.start_ms))
        reference, taken, doubt = self.state.reference, self.state.taken, self.state.doubt
        is_early = taken and not doubt and abs(glimpse.time - taken) < _SETTLING
        if reference and is_early and glimpse.is_calmer_than(reference):
            self._drop_reference()
            self._start_gathering()
        put_on = None
        if doubt or not self.state.reference:
            self._builder.add(window)
            self._gathered.append(glimpse)
        if doubt and reference and len(self._gathered) >= _WITNESSES:
            votes = sum(self._looks_moved(one, reference) for one in self._gathered)
            self.state = replace(self.state, doubt=None)
            if 2 * votes > len(self._gathered):
                self._drop_reference()
                put_on = doubt.since
        if not self.state.reference:
            self._seek_reference(glimpse.time)
        if not self.state.doubt:
            others = [one for one in self.state.latest if not lie_alike(one.conditions, glimpse.conditions)]
            self.state = replace(self.state, latest=(glimpse, *others)[:_POSTURES])
        return put_on

    def _latest_like(self, glimpse: Glimpse) -> Glimpse | None:
        return next((one for one in self.state.latest if lie_alike(one.conditions, glimpse.conditions)), None)

    def _looks_moved(self, glimpse: Glimpse, reference: Baseline) -> bool:
        """Only while in doubt. With nothing from before to compare, a break is a move and a nudge is not."""
        doubt, before = self.state.doubt, self._latest_like(glimpse)
        if doubt is None:
            return False
        if doubt.after_break:
            return before is None or glimpse.jump_from(before, reference) > _SAME_PLACE
        if before is None or abs(glimpse.time - before.time) > _LEAP_WITHIN:
            return False
        return glimpse.jump_from(before, reference) > _OTHER_PLACE

    def _seek_reference(self, now: datetime) -> None:
        baseline, first = self._estimator.context.baseline, self._gathered[:_BASELINE_WITNESSES]
        if baseline and baseline.is_comparable and len(first) == _BASELINE_WITNESSES:
            changes = [change for one in first if (change := one.change_from(baseline)) is not None]
            if len(changes) == len(first) and statistics.mean(changes) <= _SAME_PLACE:
                self.state = replace(self.state, reference=baseline, taken=now)
                return
        if self._builder.good_s >= WANTED_S:
            self.state = replace(self.state, reference=self._builder.build(), taken=now)
        elif self._builder.is_full:
            self._start_gathering()
