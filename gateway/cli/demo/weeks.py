"""The ward's past days. Their values are the simulator's own, and the gateway's diary judges them.

Weeks of signal would keep the first page empty for minutes.
"""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np

from firmware_iface.simulator.circulation import Circulation
from gateway.alerts.daily.diary import Diary
from gateway.alerts.daily.entries import as_message
from gateway.alerts.daily.store import DiaryStore, Kept
from gateway.cli.demo.ward import PAST_DAYS, Case
from gateway.messages import measures
from gateway.messages.alerts import AlertMessage
from gateway.messages.days import DayMessage, Measure


def keep_diary(case: Case, folder: Path, now: datetime) -> list[DayMessage | AlertMessage]:
    """What the patient's gateway has sent until today. It will carry on from the diary that this stores."""
    diary, messages = Diary(), list[DayMessage | AlertMessage]()
    rng = np.random.default_rng(list(case.id.encode()))
    moves = [now + timedelta(seconds=time_s) for time_s in case.moved_s]
    for day, noon_s in _days(case, now):
        wearings = tuple(move for move in moves if move.astimezone().date() == day)
        closed = datetime.combine(day + timedelta(days=1), time.min).astimezone()
        entries = diary.enter(day, _measure(case, noon_s, rng), wearings)
        messages += (as_message(entry, "simulator", closed) for entry in entries)
    DiaryStore(folder / case.id, case.id, "simulator").save(Kept(diary.state))
    return messages


def _days(case: Case, now: datetime) -> Iterator[tuple[date, float]]:
    """Each that was closed while the gateway ran, and its noon on the ward's clock."""
    today, last = (each.astimezone().date() for each in (now, now + timedelta(seconds=case.unplugged_s)))
    for days_ago in range(PAST_DAYS, (today - last).days, -1):
        day = today - timedelta(days=days_ago)
        yield day, (datetime.combine(day, time(12)).astimezone() - now).total_seconds()


def _measure(case: Case, time_s: float, rng: np.random.Generator) -> dict[str, Measure]:
    state = Circulation(case.person, case.course, rng, time_s).advance(time_s)
    values = {
        measures.RESTING_HEART_RATE: state.heart_rate_bpm,
        measures.RESTING_RESPIRATORY_RATE: state.respiratory_rate_per_min,
        measures.PEP: state.pep_ms,
        measures.VET: state.vet_ms,
    }
    return {
        kind.name: Measure(round(value, kind.decimals), kind.unit, evidence="measured")
        for kind, value in values.items()
    }
