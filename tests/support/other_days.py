"""Healthy people who laid a phone on the chest on several days, through `precordia days`."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby

from gateway.sources.files.wfdb_header import read_header
from tests.support.dated import days_of, redate
from tests.support.needs import dataset

FASTER_DAYS = 5
_SPEED = 1.4
_FIRST_DAY = date(2030, 1, 1)


@dataclass(frozen=True)
class Scores:
    """Shares of the days, of the judged days, of the people, and of those who went on faster."""

    with_rate: float
    changed: float
    alerted: float
    caught: float


def _follow(headers, folder):
    """Their own days and whether those raised a clinical alert; then whether the faster days did, or None."""
    speeds = [1.0] * len(headers) + [_SPEED] * FASTER_DAYS * (len(headers) >= FASTER_DAYS)
    files = []
    for number, (header, speed) in enumerate(zip(headers * 2, speeds, strict=False)):
        # A record that ran past midnight would lie in two of the days.
        time = min(read_header(header).start.time(), datetime.max.time().replace(minute=50))
        files.append(
            redate(header, folder, datetime.combine(_FIRST_DAY + timedelta(number), time), speed=speed)
        )
    # No day is judged by a later one, so one run answers both questions.
    found, turn = days_of(*files, "--timezone", "UTC"), str(_FIRST_DAY + timedelta(len(headers)))
    raised = [each["date"] for each in found["alerts"] if each["clinical"] and each["state"] == "raised"]
    caught = any(day >= turn for day in raised) if _SPEED in speeds else None
    return found["days"][: len(headers)], any(day < turn for day in raised), caught


def score(folder):
    people = groupby(
        sorted(dataset("other-days").glob("*.hea")), key=lambda path: path.stem.partition("-")[0]
    )
    lives, alerted, caught = zip(*(_follow(list(headers), folder) for _, headers in people), strict=True)
    states = [day["state"] for days in lives for day in days]
    caught = [each for each in caught if each is not None]
    return Scores(
        with_rate=1 - states.count("no_reading") / len(states),
        changed=states.count("changed") / (states.count("changed") + states.count("usual")),
        alerted=sum(alerted) / len(alerted),
        caught=sum(caught) / len(caught),
    )
