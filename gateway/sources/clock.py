"""Puts a sensor's packets on one time axis.

A sensor stamps each packet from one counter, but each converter samples on an oscillator of its own. So
each stream has a line fitted through its stamps, which gives its true rate and sees through coarse stamps. A
packet off that line is believed only when the next one follows from it: one wild stamp moves nothing.
The slope can also change at once, as a Movesense's does by over 1 %, and the line then bends with it.

Every decision is made packet by packet from the stamps alone. Arrival times and batching play no part.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gateway.samples import MAX_SKEW_S, NS_PER_S, SampleBlock, Stream

# Converters on RC oscillators are specified to about 2 %, which must lie well inside the gate.
_RATE_SD = 0.01
_GATE_SDS = 4
# A Movesense's accelerometer was logged 2.6 % fast, and its stamps' slope moves by 1.3 % on top of that.
_MAX_RATE_ERROR = 0.06
# The line leans when its recent misses, in stamp errors, average this much. Honest stamps stay well under
# it, and since no miss counts for more than the limit, it takes two in a row.
_LEANING, _MISS_LIMIT, _MISS_WEIGHT = 0.75, 2.0, 0.25
# How fast a rate wanders with temperature, as a random walk over one second.
_WANDER_SD = 5e-6
# The fit's corrections stretch a packet by no more than this, so that they never look like a gap.
_MAX_STRETCH = 0.25
# When this many packets in a row do not fit the learned rate, it is the rate that is wrong.
_MAX_MISFITS = 3
# Samples before zero are dropped, but not a first one that is early by mere rounding.
_ROUNDING_NS = 10_000


@dataclass(frozen=True)
class StampFormat:
    """How a sensor stamps and numbers its packets.

    Attributes:
        modulus: The stamp wraps to zero here.
        error_s: How far a stamp may be from the truth, through rounding and jitter.
        marks_last: The stamp belongs to a packet's last sample, not its first.
        sequence_modulus: Where each stream's packet counter wraps; None for a sensor without one.
    """

    tick_hz: int
    modulus: int
    error_s: float
    marks_last: bool = False
    sequence_modulus: int | None = None


@dataclass(frozen=True, eq=False)
class Packet:
    """Consecutive samples, at least one, in the units and shape of a SampleBlock but not yet timed."""

    stream: Stream
    stamp: int
    counts: NDArray[np.int32]
    sequence: int = 0
    lead_off: bool = False

    def __len__(self) -> int:
        return int(self.counts.shape[1])


class NewAxis:
    """Time starts from zero: at the first samples, and when the sensor's counter jumps, as in a reboot."""


class _Line(NamedTuple):
    """A Kalman filter's belief about one sample's time and the period: a fitted line that slowly forgets."""

    time_s: float
    period_s: float
    time_var: float
    covariance: float
    period_var: float

    def ahead(self, samples: int) -> Self:
        time_s, period_s, time_var, covariance, period_var = self
        return type(self)(
            time_s + samples * period_s,
            period_s,
            time_var + samples * (2 * covariance + samples * period_var),
            covariance + samples * period_var,
            period_var + (_WANDER_SD * period_s) ** 2 * samples * period_s,
        )

    def loosened(self, error_s: float) -> Self:
        """The same line, with no more faith in its slope than at the start, and little in its place."""
        period_var = (_RATE_SD * self.period_s) ** 2
        return self._replace(time_var=(_MISS_LIMIT * error_s) ** 2, covariance=0.0, period_var=period_var)

    def through(self, stamp_s: float, error_s: float) -> Self | None:
        """The line corrected by a stamp, or None if the stamp is not this sample's."""
        time_s, period_s, time_var, covariance, period_var = self
        miss_s = stamp_s - time_s
        if abs(miss_s) > period_s / 2 + error_s + _GATE_SDS * math.sqrt(time_var):
            return None
        miss_var = time_var + error_s**2
        time_gain, period_gain = time_var / miss_var, covariance / miss_var
        return type(self)(
            time_s + time_gain * miss_s,
            period_s + period_gain * miss_s,
            time_var * (1 - time_gain),
            covariance * (1 - time_gain),
            period_var - period_gain * covariance,
        )


class _Track:
    """One stream's progress. `line` stands at the stamped sample of `last`, the last packet placed."""

    def __init__(self, rate_hz: float, delay_s: float) -> None:
        self.nominal_period_s = 1 / rate_hz
        self.delay_s = delay_s
        self.last: Packet | None = None
        self.end_s = -math.inf
        self.held: Packet | None = None
        self.misfits = 0
        self.lean = 0.0
        self.line = self.nominal_line()

    def nominal_line(self) -> _Line:
        return _Line(0.0, self.nominal_period_s, 0.0, 0.0, (_RATE_SD * self.nominal_period_s) ** 2)

    def can_run_at(self, period_s: float) -> bool:
        return abs(period_s / self.nominal_period_s - 1) <= _MAX_RATE_ERROR


class SensorClock:
    """Times the packets of one connection.

    Attributes:
        rejected: Packets dropped because no neighbour bore out their stamp.
        lost: Packets missing between those that were placed, for whatever reason.
    """

    def __init__(
        self, stamps: StampFormat, rates_hz: Mapping[Stream, float], delays_s: Mapping[Stream, float]
    ) -> None:
        self.rejected = 0
        self.lost = 0
        self._stamps = stamps
        self._tracks = {stream: _Track(rate_hz, delays_s[stream]) for stream, rate_hz in rates_hz.items()}
        # The last stamp believed, as ticks since the axis began and as sent. Wraps are undone against it.
        self._ticks = 0
        self._stamp: int | None = None
        self._zero_s = 0.0

    def place(self, packet: Packet) -> list[NewAxis | SampleBlock]:
        track = self._tracks[packet.stream]
        held, track.held = track.held, None
        if track.last is not None:
            line = self._follow(track, track.last, packet)
            if line is not None and track.can_run_at(line.period_s):
                self.rejected += held is not None
                return [*self._emit(track, packet, line)]
        if held is not None:
            if (placed := self._bend(track, held, packet) or self._resume(track, held, packet)) is not None:
                return placed
            self.rejected += 1
            track.misfits += 1
        track.held = packet
        return []

    def _follow(self, track: _Track, last: Packet, packet: Packet) -> _Line | None:
        """The line through a stamp that fits it. A line that has begun to lean is loosened first."""
        stamp_s, error_s = self._seconds(packet.stamp), self._stamps.error_s
        if (line := self._extend(track.line, last, packet, stamp_s)) is None:
            return None
        miss = min(max((stamp_s - line.time_s) / error_s, -_MISS_LIMIT), _MISS_LIMIT)
        track.lean += _MISS_WEIGHT * (miss - track.lean)
        if abs(track.lean) < _LEANING:
            return line
        track.lean = 0.0
        return self._extend(track.line.loosened(error_s), last, packet, stamp_s) or line

    def _bend(self, track: _Track, first: Packet, second: Packet) -> list[NewAxis | SampleBlock] | None:
        """Go on without a break, if a new slope since the last packet explains both of these."""
        if track.last is None or self._skipped(track.last, first):
            return None
        old, error_s, first_s = track.line, self._stamps.error_s, self._seconds(first.stamp)
        anchor = old.loosened(error_s)._replace(time_s=first_s, time_var=error_s**2)
        new = self._extend(anchor, first, second, self._seconds(second.stamp))
        if new is None or not track.can_run_at(new.period_s):
            return None
        samples = self._samples_between(track.last, first)
        early_s, late_s = sorted(old.time_s + samples * each.period_s for each in (old, new))
        slack_s = old.period_s / 2 + error_s
        if not early_s - slack_s <= first_s <= late_s + slack_s:
            return None
        placed = self._emit(track, first, new.ahead(-self._samples_between(first, second)))
        return [*placed, *self._emit(track, second, new)]

    def _resume(self, track: _Track, first: Packet, second: Packet) -> list[NewAxis | SampleBlock] | None:
        """Start a run of samples with two packets, if they agree with each other."""
        known = track.line if track.misfits < _MAX_MISFITS else track.nominal_line()
        anchor = known._replace(time_s=0.0, time_var=self._stamps.error_s**2, covariance=0.0)
        apart_s = self._ticks_between(first.stamp, second.stamp) / self._stamps.tick_hz
        line = self._extend(anchor, first, second, apart_s)
        if line is None or not track.can_run_at(line.period_s):
            return None
        # Both packets are timed by the line that knows both: the nominal rate alone may be samples out.
        start_s = line.time_s - (len(first) + self._stamped_index(second)) * line.period_s
        placed: list[NewAxis | SampleBlock] = []
        if self._jumped(track, first, start_s):
            self._restart(first.stamp, zero_s=start_s - track.delay_s)
            placed.append(NewAxis())
        first_s = self._seconds(first.stamp)
        self._count_lost(track, first, first_s + start_s)
        track.end_s = first_s + start_s - line.period_s
        line = line._replace(time_s=first_s + line.time_s)
        placed += self._emit(track, first, line.ahead(-self._samples_between(first, second)))
        return [*placed, *self._emit(track, second, line)]

    def _extend(self, line: _Line, last: Packet, packet: Packet, stamp_s: float) -> _Line | None:
        if self._skipped(last, packet):
            return None
        return line.ahead(self._samples_between(last, packet)).through(stamp_s, self._stamps.error_s)

    def _jumped(self, track: _Track, packet: Packet, start_s: float) -> bool:
        if self._stamp is None:
            return True
        step_s = self._ticks_between(self._stamp, packet.stamp) / self._stamps.tick_hz
        ahead_s = self._seconds(packet.stamp) + start_s - track.end_s
        return abs(step_s) > MAX_SKEW_S or ahead_s < _MAX_STRETCH * track.nominal_period_s

    def _restart(self, stamp: int, zero_s: float) -> None:
        self._ticks, self._stamp, self._zero_s = 0, stamp, zero_s
        for track in self._tracks.values():
            track.last, track.end_s = None, -math.inf

    def _count_lost(self, track: _Track, packet: Packet, start_s: float) -> None:
        if track.last is None:
            return
        if self._stamps.sequence_modulus is None:
            self.lost += round(((start_s - track.end_s) / track.line.period_s - 1) / len(packet))
        else:
            self.lost += self._skipped(track.last, packet)

    def _emit(self, track: _Track, packet: Packet, line: _Line) -> list[SampleBlock]:
        """Spread a packet's samples evenly from the last one placed to where the line puts their end."""
        count = len(packet)
        end_s = line.time_s + (count - 1 - self._stamped_index(packet)) * line.period_s
        stretch = (end_s - track.end_s) / (count * track.nominal_period_s)
        step_s = track.nominal_period_s * min(max(stretch, 1 - _MAX_STRETCH), 1 + _MAX_STRETCH)
        times_s = np.arange(1, count + 1) * step_s + (track.end_s - track.delay_s - self._zero_s)
        times_ns = np.rint(times_s * NS_PER_S).astype(np.int64)

        track.line, track.last, track.misfits = line, packet, 0
        track.end_s += count * step_s
        self._ticks, self._stamp = self._unwrap(packet.stamp), packet.stamp

        counts = packet.counts
        if times_ns[0] < 0:
            kept = times_ns >= -_ROUNDING_NS
            times_ns, counts = times_ns[kept].clip(0), counts[:, kept]
        return [SampleBlock(packet.stream, times_ns, counts, packet.lead_off)] if len(times_ns) else []

    def _stamped_index(self, packet: Packet) -> int:
        return len(packet) - 1 if self._stamps.marks_last else 0

    def _samples_between(self, last: Packet, packet: Packet) -> int:
        return len(last) - self._stamped_index(last) + self._stamped_index(packet)

    def _skipped(self, last: Packet, packet: Packet) -> int:
        modulus = self._stamps.sequence_modulus
        return 0 if modulus is None else (packet.sequence - last.sequence - 1) % modulus

    def _ticks_between(self, earlier: int, later: int) -> int:
        half = self._stamps.modulus // 2
        return (later - earlier + half) % self._stamps.modulus - half

    def _unwrap(self, stamp: int) -> int:
        return 0 if self._stamp is None else self._ticks + self._ticks_between(self._stamp, stamp)

    def _seconds(self, stamp: int) -> float:
        return self._unwrap(stamp) / self._stamps.tick_hz
