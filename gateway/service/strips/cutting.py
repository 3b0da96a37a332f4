"""From a window to its last ten seconds. The microphone is never read."""

import uuid
from datetime import datetime

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from gateway.beats.fixed import GRID_HZ, Ints
from gateway.beats.resample import resample
from gateway.messages.payloads import SCHEMA, Origin
from gateway.messages.strips import STRIP_MS, StripMessage, Trace
from gateway.samples import ECG_COUNTS_PER_MV, SCG_COUNTS_PER_MG, Stream
from gateway.windows.chest import DORSO_VENTRAL, QUALITY_BAND, Chest
from gateway.windows.window import Window

# 500 Hz keeps an R peak's height. The SCG's band ends at 40 Hz, which also leaves out any voice in the chest.
_ECG_STEP_MS = 2
_SCG_STEP_MS = 4
# Two running means this long are the drift. They take a tenth of a wave at 0.5 Hz, and shift none.
_DRIFT_MS = 1501
_NAMESPACE = uuid.UUID("6f0f5c0e-7d0b-4a55-9d0c-3f1f4d2b8a17")


def can_cut(window: Window) -> bool:
    return window.end_ms - window.start_ms >= STRIP_MS and bool(window.samples)


def cut(window: Window, end: datetime, origin: Origin) -> StripMessage:
    """It has no id until `address` has said what it is for."""
    start_ms, problem = window.end_ms - STRIP_MS, window.rhythm.problem
    return StripMessage(
        schema=SCHEMA,
        id="",
        time=end,
        time_synchronised=True,
        origin="simulator" if window.info.simulated else origin,
        ecg_uv=_ecg(window),
        scg_ug=_scg(window),
        beats_ms=tuple(int(r_ms) - start_ms for r_ms in window.beats_ms if start_ms <= r_ms < window.end_ms),
        doubt=problem.value if problem else None,
    )


def address(strip: StripMessage, *, episode: str | None = None, order: str | None = None) -> StripMessage:
    """An alert that is decided again after a crash still has one strip."""
    return replace(strip, id=str(uuid.uuid5(_NAMESPACE, f"{episode} {order}")), episode=episode, order=order)


def _ecg(window: Window) -> Trace | None:
    block = next((each for each in window.samples if each.stream is Stream.ECG), None)
    if block is None or window.info.ecg_rate_hz is None:
        return None
    start_ms = window.end_ms - STRIP_MS - _DRIFT_MS
    grid = resample(
        block.times_ns, block.counts, window.info.ecg_rate_hz, start_ms, window.end_ms + _DRIFT_MS
    )
    counts = grid.counts[0] * grid.present
    # Lost samples have no say, or a loose electrode's last value would bend the trace beside the gap.
    drift = _smooth(counts) / np.maximum(_smooth(grid.present.astype(np.int64)), 1)
    own = slice(_DRIFT_MS, -_DRIFT_MS)
    return _trace((counts - drift)[own] * 1000 / ECG_COUNTS_PER_MV, grid.present[own], _ECG_STEP_MS)


def _scg(window: Window) -> Trace | None:
    if not isinstance(chest := window.chest, Chest):
        return None
    own = slice(window.span.stop - STRIP_MS, window.span.stop)
    counts = chest.band(QUALITY_BAND)[DORSO_VENTRAL, own]
    return _trace(counts * 1000 / SCG_COUNTS_PER_MG, chest.scg.present[own], _SCG_STEP_MS)


def _smooth(values: Ints) -> Ints:
    for _ in range(2):
        sums = np.pad(values, (_DRIFT_MS // 2 + 1, _DRIFT_MS // 2)).cumsum()
        values = sums[_DRIFT_MS:] - sums[:-_DRIFT_MS]
    return values


def _trace(values: NDArray[np.float64], present: NDArray[np.bool_], step_ms: int) -> Trace:
    rounded = np.rint(values[::step_ms]).astype(np.int64).tolist()
    kept = (value if there else None for value, there in zip(rounded, present[::step_ms], strict=True))
    return Trace(GRID_HZ // step_ms, tuple(kept))
