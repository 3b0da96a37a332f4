"""Persistence and hysteresis: from each window's verdicts to episodes that begin and end."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from gateway.alerts.rules import SETBACK, Rule, make_rules
from gateway.alerts.verdict import Level, Moment, Reading, Void
from gateway.baseline.effort import Effort
from gateway.config import AlertSettings
from gateway.messages.alerts import AlertKind
from gateway.messages.payloads import Origin


class Track(Struct, frozen=True, kw_only=True):
    """A rule that has an open episode or a run towards one.

    Attributes:
        baseline: The time of the baseline that it rests on.
        reference: The time of the wearing's reference that it rests on.
        resting_bpm: The wearing's resting rate that it rests on. A later wearing's may be the raised one.
        run_s: The signal so far that speaks for raising, or for clearing if there is an episode.
        seen_s: When the run last had a reading.
    """

    origin: Origin
    baseline: datetime | None = None
    episode: str | None = None
    run_s: float = 0.0
    seen_s: float = 0.0
    reference: datetime | None = None
    resting_bpm: float | None = None


@dataclass(frozen=True)
class Change:
    kind: AlertKind
    state: Literal["raised", "cleared"]
    episode: str
    origin: Origin
    cause: Reading | Void


class Monitor:
    """Takes one patient's windows in order. `tracks`, by rule, is all that a restart needs."""

    def __init__(
        self, settings: AlertSettings, tracks: Mapping[str, Track], new_id: Callable[[], str]
    ) -> None:
        self.tracks = dict(tracks)
        self._rules = make_rules(settings)
        self._off = settings.off
        self._new_id = new_id
        self._effort = Effort()

    def adjust(self, settings: AlertSettings) -> None:
        """Open episodes stay open, and clear by the new limits."""
        self._rules, self._off = make_rules(settings), settings.off

    def observe(self, moment: Moment) -> list[Change]:
        if moment.duration_s <= 0:
            return []
        self._effort.observe(moment.estimates, moment.end_s, moment.duration_s)
        return [change for rule in self._rules for change in self._apply(rule, moment)]

    def _apply(self, rule: Rule, moment: Moment) -> Iterator[Change]:
        off = Void("This alert has been switched off on the gateway.") if rule.kind in self._off else None
        track = self.tracks.get(rule.name)
        verdict = off or rule.judge(_as_it_began(track, moment), self._effort.is_resting(rule.recovery_s))
        if track and (void := verdict if isinstance(verdict, Void) else _lost_ground(rule, track, moment)):
            del self.tracks[rule.name]
            if track.episode:
                yield Change(rule.kind, "cleared", track.episode, track.origin, void)
        if isinstance(verdict, Reading):
            yield from self._count(rule, moment, verdict)

    def _count(self, rule: Rule, moment: Moment, reading: Reading) -> Iterator[Change]:
        baseline = moment.baseline.time if rule.needs_baseline and moment.baseline else None
        reference = moment.worn.taken if rule.needs_wearing and moment.worn else None
        resting_bpm = moment.worn.resting_bpm if rule.holds_resting_rate and moment.worn else None
        fresh = Track(origin=moment.origin, baseline=baseline, reference=reference, resting_bpm=resting_bpm)
        track = self.tracks.pop(rule.name, fresh)
        episode, run_s = track.episode, _extend_run(track, rule, moment, reading.level)
        if episode is None and any(map(self._is_open, rule.yields_to)):
            run_s = 0.0
        if episode is None and run_s >= rule.raise_after_s:
            text = f"{reading.text} This has held for {max(round(run_s / 60), 1)} min."
            episode, run_s = self._new_id(), 0.0
            yield Change(rule.kind, "raised", episode, track.origin, dataclasses.replace(reading, text=text))
        elif episode and run_s >= rule.clear_after_s:
            yield Change(rule.kind, "cleared", episode, track.origin, reading)
            episode, run_s = None, 0.0
        # Without a run the time is left out, so that a steady state is not written again and again.
        if episode or run_s:
            seen_s = moment.end_s if run_s else 0.0
            self.tracks[rule.name] = replace(track, episode=episode, run_s=run_s, seen_s=seen_s)

    def _is_open(self, name: str) -> bool:
        return name in self.tracks and self.tracks[name].episode is not None


def _as_it_began(track: Track | None, moment: Moment) -> Moment:
    if not (track and track.resting_bpm and moment.worn):
        return moment
    resting_bpm = min(track.resting_bpm, moment.worn.resting_bpm or track.resting_bpm)
    return dataclasses.replace(moment, worn=dataclasses.replace(moment.worn, resting_bpm=resting_bpm))


def _extend_run(track: Track, rule: Rule, moment: Moment, level: Level) -> float:
    # A clock that was set back hides how long the silence was, so it counts as silence too.
    silence_s = abs(moment.end_s - moment.duration_s - track.seen_s)
    run_s = track.run_s if silence_s <= rule.patience_s else 0.0
    if level is (Level.WITHIN if track.episode else Level.BEYOND):
        return round(run_s + moment.duration_s, 3)
    return round(max(run_s - SETBACK * moment.duration_s, 0.0), 3)


def _lost_ground(rule: Rule, track: Track, moment: Moment) -> Void | None:
    if track.origin != moment.origin:
        return Void(f"This was raised on signals from a {track.origin}, which no longer feeds the gateway.")
    # A baseline that is only missing may come back, and meanwhile its values are withheld.
    if rule.needs_baseline and moment.baseline and track.baseline != moment.baseline.time:
        return Void("A new baseline has replaced what this rested on. The patient may not have recovered.")
    if rule.needs_wearing and moment.worn and track.reference != moment.worn.taken:
        return Void(
            "The beat is now compared with a new reference, as after the sensor has been put on again. "
            "The patient may not have recovered."
        )
    return None
