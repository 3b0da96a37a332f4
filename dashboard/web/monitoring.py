"""What may be said of a patient apart from their alerts.

"No alerts" means monitored and as usual. Anything less is said in its place.
"""

from dataclasses import dataclass
from datetime import timedelta
from enum import Enum

from dashboard.store.alerts import silence_cutoff_ms
from dashboard.store.care import READMITTED, State
from dashboard.store.coverage import Covered
from dashboard.times import DAY_MS, MINUTE_MS, describe_date, describe_time, local_date, midnight_ms
from dashboard.web.current import STALE_MS
from gateway.messages.reasons import Reason, explain

# Of signal without the number. Putting a patch on, or a walk upstairs, takes less.
_LAPSE_MS = 15 * MINUTE_MS
# A gateway whose newest day is older has stopped sending days. One of these allows for another time zone.
_DAYS_ARE_CURRENT = timedelta(days=3)
# Ten minutes' worth. A few are always on their way.
_MANY_MISSING = 20
_ONE_DAY = timedelta(days=1)


class Priority(Enum):
    """In the order of the list."""

    URGENT = "Urgent"
    REVIEW = "Review"
    UNMONITORED = "Not monitored"
    TECHNICAL = "Technical"
    ACKNOWLEDGED = "Acknowledged"
    CHANGED = "Changed"
    LEARNING = "Learning"
    PAUSED = "Paused"
    NONE = "No alerts"
    DISCHARGED = "Discharged"

    @property
    def key(self) -> str:
        return self.name.lower()


_HEADLINES = {Priority.CHANGED: "Outside the usual range", Priority.TECHNICAL: "Not up to date"}


@dataclass(frozen=True)
class Monitoring:
    """`since_ms` is for one who is not monitored."""

    priority: Priority
    why: str = ""
    since_ms: int = 0

    @property
    def headline(self) -> str:
        if self.priority == Priority.UNMONITORED:
            return f"Not monitored since {describe_time(self.since_ms)}"
        if self.priority in (Priority.PAUSED, Priority.DISCHARGED):
            return f"{self.priority.value} since {describe_time(self.since_ms)}"
        return _HEADLINES.get(self.priority, self.priority.value)


_AS_USUAL = Monitoring(Priority.NONE)


def _by_care(covered: Covered) -> Monitoring:
    care, since_ms = covered.care, covered.care.since_ms or 0
    if care.state == State.DISCHARGED:
        return Monitoring(Priority.DISCHARGED, "They are not monitored, and nothing new is stored.", since_ms)
    why = f"{care.why}, and not monitored."
    # A pause is easily forgotten. A day's grace is for one that was entered ahead.
    if (given_ms := covered.coverage.heart.given_ms or 0) > since_ms + DAY_MS:
        why += f" The sensor was worn on {describe_date(local_date(given_ms))}: are they back?"
    return Monitoring(Priority.PAUSED, why, since_ms)


class Judge:
    """`silence_ms` is the site's."""

    def __init__(self, now_ms: int, silence_ms: int | None) -> None:
        self._now_ms, self._silence_ms = now_ms, silence_ms or 0
        self._cutoff_ms = silence_cutoff_ms(silence_ms, now_ms)
        # A beat is compared only at rest, for which a short limit leaves no time.
        self._rest_cutoff_ms = min(self._cutoff_ms, silence_cutoff_ms(None, now_ms))
        self._first_current = local_date(now_ms) - _DAYS_ARE_CURRENT

    def judge(self, covered: Covered) -> Monitoring:
        if covered.care.state != State.ACTIVE:
            return _by_care(covered)
        if covered.shut_out_ms is not None:
            why = "The gateway's file was revoked or replaced, and none has connected with a new one."
            return Monitoring(Priority.UNMONITORED, why, covered.shut_out_ms)
        back_ms = covered.care.since_ms or 0
        # The discharge shut their gateway out, so what came before it says nothing of now.
        if covered.care.reason == READMITTED and covered.seen_ms and covered.seen_ms < back_ms:
            why = "Nothing has arrived since they were readmitted. Their gateway has to be enrolled again."
            return Monitoring(Priority.UNMONITORED, why, covered.seen_ms)
        on_days = any(
            date and date >= self._first_current for date in (covered.read_date, covered.closed_date)
        )
        found = self._by_signal(covered, on_days) or (self._by_days if on_days else self._by_baseline)(
            covered
        )
        # As after a backup is put back: new values come at once, and an alert from before them much later.
        if found.priority in (Priority.NONE, Priority.LEARNING) and covered.missing >= _MANY_MISSING:
            why = f"{covered.missing} messages are missing, and an alert may be among them."
            return Monitoring(Priority.TECHNICAL, why)
        return found

    def _by_signal(self, covered: Covered, on_days: bool) -> Monitoring | None:
        heart = covered.coverage.heart
        given_ms = max(heart.given_ms or 0, midnight_ms(covered.read_date) if covered.read_date else 0)
        is_sending = covered.seen_ms is not None and self._now_ms - covered.seen_ms <= STALE_MS
        # A strap streams noise for a while after it is taken off, which does not undo its day's reading.
        lapsed = heart.lapse_ms >= _LAPSE_MS and (is_sending or not on_days)
        if given_ms >= self._cutoff_ms and not lapsed:
            return None
        if heart.reason and (lapsed or is_sending or not given_ms):
            why = f"The heart cannot be read: {explain(heart.reason)}."
        else:
            why = "No usable signal has arrived since." if given_ms else "No usable signal has arrived yet."
        return Monitoring(Priority.UNMONITORED, why, given_ms or covered.added_ms)

    def _by_days(self, covered: Covered) -> Monitoring:
        read, closed = covered.read_date, covered.closed_date
        if read is None:
            return Monitoring(Priority.UNMONITORED, "No day has had a reading at rest yet.", covered.added_ms)
        if closed and closed > read:
            since_ms = midnight_ms(read + _ONE_DAY)
            if self._now_ms - since_ms >= self._silence_ms:
                return Monitoring(Priority.UNMONITORED, "No day since has had a reading at rest.", since_ms)
        if covered.state == "learning":
            return Monitoring(Priority.LEARNING, "The usual range is not known yet, so days are not judged.")
        if covered.state == "changed":
            return Monitoring(
                Priority.CHANGED, f"On {describe_date(read)}. An alert takes several such days."
            )
        return _AS_USUAL

    def _by_baseline(self, covered: Covered) -> Monitoring:
        """Without days, a slow change shows only in the beat's comparison with the baseline."""
        track = covered.coverage.comparison
        is_recent = (track.given_ms or 0) >= self._rest_cutoff_ms
        if track.reason == Reason.NO_BASELINE or not (covered.has_baseline or is_recent):
            return Monitoring(
                Priority.LEARNING, "There is no baseline, and no usual range, to judge a change by."
            )
        if track.reason is None or (is_recent and track.lapse_ms < _LAPSE_MS):
            return _AS_USUAL
        why = f"The beat is not being compared with the baseline: {explain(track.reason)}."
        if track.given_ms is None and track.lapse_ms < _LAPSE_MS:
            return Monitoring(Priority.LEARNING, why)
        return Monitoring(Priority.UNMONITORED, why, track.given_ms or covered.added_ms)
