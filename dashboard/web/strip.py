"""A strip on ECG paper. Every length here is in millimetres of that paper."""

import math
from dataclasses import dataclass
from itertools import pairwise

from starlette.exceptions import HTTPException
from starlette.responses import Response

from dashboard.store import audit
from dashboard.store.strips import read_alert_of, read_strip
from dashboard.web.guard import Visit
from gateway.messages.strips import STRIP_MS, StripMessage, Trace

_MM_PER_S = 25
_SQUARE_MM = 5
# Before the trace, for the calibration pulse.
_LEAD_IN_MM = 10
# The standard gain, and the lower ones that an electrocardiograph offers for a tall trace.
_GAINS_MM_PER_MV = (10, 5, 2.5)
_LEAST_ABOVE_MM, _LEAST_BELOW_MM, _MOST_MM = 15, 10, 30
# Above the ECG, for the beats' marks. Under it, the SCG's band and then the seconds.
_MARKS_MM, _SCG_MM, _SECONDS_MM = 5, 30, 5
_HALF_LABEL_MM = 4
_SCG_STEPS_MG = (2, 5, 10, 20, 50, 100, 200, 500, 1000)


@dataclass(frozen=True)
class Paper:
    """`intervals` are the place and the milliseconds of each, and `scg_mg` the height of a large square."""

    width: int
    grid_height: int
    height: int
    gain: float
    zero: int
    ecg: str
    scg: str
    scg_mg: int
    beats: list[float]
    intervals: list[tuple[float, int]]
    seconds: list[float]
    has_gaps: bool
    is_clipped: bool


def show_strip(visit: Visit) -> Response:
    with visit.site.database.read() as connection:
        strip_id = visit.request.query_params.get("id", "").replace("\0", "")
        if (strip := read_strip(connection, visit.patient, strip_id)) is None:
            raise HTTPException(404, "This patient has no such strip.")
        alert = read_alert_of(connection, strip)
    audit.record_view(visit.site.database, visit.entry("viewed", "strip"))
    return visit.render("strip.html", strip=strip, paper=draw(strip.message), alert=alert)


def draw(strip: StripMessage) -> Paper:
    ecg_mv, scg_mg = _measured(strip.ecg_uv), _measured(strip.scg_ug)
    peak_mv = max(map(abs, ecg_mv), default=0)
    gain = next((each for each in _GAINS_MM_PER_MV if peak_mv * each <= _MOST_MM), _GAINS_MM_PER_MV[-1])
    above = _room(max(ecg_mv, default=0) * gain, _LEAST_ABOVE_MM)
    below = _room(-min(ecg_mv, default=0) * gain, _LEAST_BELOW_MM)
    zero, grid_height = _MARKS_MM + above, _MARKS_MM + above + below
    half, peak_mg = _SCG_MM // 2, max(map(abs, scg_mg), default=0)
    step_mg = next((mg for mg in _SCG_STEPS_MG if peak_mg / mg * _SQUARE_MM <= half), _SCG_STEPS_MG[-1])
    return Paper(
        width=round(_place(STRIP_MS)),
        grid_height=grid_height,
        height=grid_height + (_SCG_MM if scg_mg else 0) + _SECONDS_MM,
        gain=gain,
        zero=zero,
        ecg=_path(strip.ecg_uv, zero, gain, (-below, above)),
        scg=_path(strip.scg_ug, grid_height + half, _SQUARE_MM / step_mg, (-half, half)),
        scg_mg=step_mg,
        beats=[_place(r_ms) for r_ms in strip.beats_ms],
        intervals=_intervals(strip),
        seconds=[_place(time_ms) for time_ms in range(0, STRIP_MS, 1000)],
        has_gaps=any(None in trace.values for trace in (strip.ecg_uv, strip.scg_ug) if trace),
        is_clipped=peak_mv * gain > _MOST_MM,
    )


def _place(time_ms: float) -> float:
    return round(_LEAD_IN_MM + time_ms * _MM_PER_S / 1000, 2)


def _measured(trace: Trace | None) -> list[float]:
    return [value / 1000 for value in trace.values if value is not None] if trace else []


def _room(reach_mm: float, least_mm: int) -> int:
    return min(max(_SQUARE_MM * math.ceil(reach_mm / _SQUARE_MM), least_mm), _MOST_MM)


def _path(trace: Trace | None, zero: int, mm_per_thousand: float, reach: tuple[int, int]) -> str:
    """The pen lifts where samples are missing: a line across a gap would look like a pause of the heart."""
    if trace is None:
        return ""
    steps, is_down = [], False
    for index, value in enumerate(trace.values[: trace.rate_hz * STRIP_MS // 1000]):
        if value is not None:
            height = min(max(value / 1000 * mm_per_thousand, reach[0]), reach[1])
            steps.append(
                f"{'L' if is_down else 'M'}{_place(1000 * index / trace.rate_hz)} {zero - height:.2f}"
            )
        is_down = value is not None
    return "".join(steps)


def _off_the_fold(x: float) -> float:
    """A phone shows the paper in two halves, and half a number would read as another."""
    fold = _place(STRIP_MS) / 2
    return x if abs(x - fold) >= _HALF_LABEL_MM else fold + math.copysign(_HALF_LABEL_MM, x - fold)


def _intervals(strip: StripMessage) -> list[tuple[float, int]]:
    """None for beats that the gateway doubted, nor across a gap, which may hide one."""
    if strip.doubt or not (ecg := strip.ecg_uv):
        return []
    return [
        (_off_the_fold(_place((first_ms + next_ms) / 2)), next_ms - first_ms)
        for first_ms, next_ms in pairwise(strip.beats_ms)
        if None not in ecg.values[first_ms * ecg.rate_hz // 1000 : next_ms * ecg.rate_hz // 1000]
    ]
