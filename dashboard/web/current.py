"""A patient as of now: how fresh each value is, and what the gateway is doing."""

from dataclasses import dataclass

from dashboard.store.coverage import HEART_RATES
from dashboard.store.patients import Patient, Reading
from dashboard.store.rollups import Basis
from dashboard.times import MINUTE_MS
from dashboard.web.trends import look_of
from gateway.messages.estimates import Estimate
from gateway.messages.quantities import HEART_RATE, PEAK_VO2, SCG_CHANGE, STROKE_VOLUME
from gateway.messages.reasons import Reason

# What the page of a patient's windows begins with.
AT_A_GLANCE = (HEART_RATE.name, STROKE_VOLUME.name, SCG_CHANGE.name)
# Twenty windows without a value.
STALE_MS = 10 * MINUTE_MS
# Or four, while the gateway is saying that it has none.
_WITHHELD_MS = 2 * MINUTE_MS
# A gateway reports every minute, and a broker that restarts forgets its will.
_SILENT_GATEWAY_MS = 5 * MINUTE_MS

_SENSOR_STATES = {
    "searching": "Searching for the patch",
    "connecting": "Connecting to the patch",
    "streaming": "Patch connected",
    "disconnected": "Patch disconnected",
}


@dataclass(frozen=True)
class Value:
    """An estimate's last value, if it ever had one. `reason` is why the newest window withheld it."""

    name: str
    reading: Reading | None
    reason: str | None
    now_ms: int

    @property
    def age_ms(self) -> int:
        return self.now_ms - self.reading.time_ms if self.reading else 0

    @property
    def stale(self) -> bool:
        return self.age_ms > (STALE_MS if self.reason is None else _WITHHELD_MS)

    @property
    def basis(self) -> Basis | None:
        return Basis.of(self.reading.estimate, self.reading.origin) if self.reading else None

    @property
    def look(self) -> str:
        return look_of(basis) if (basis := self.basis) else "plain"


@dataclass(frozen=True)
class Current:
    patient: Patient
    now_ms: int

    def value(self, name: str) -> Value:
        latest = self.patient.latest
        return Value(name, latest.readings.get(name), latest.reasons.get(name), self.now_ms)

    @property
    def heart_rate(self) -> Value:
        """The ECG's, unless it is stale and the SCG's is newer."""
        ecg, scg = map(self.value, HEART_RATES)
        if scg.reading and (ecg.reading is None or (ecg.stale and scg.age_ms < ecg.age_ms)):
            return scg
        return ecg

    def baseline(self, value: Value) -> Estimate | None:
        """The baseline's estimate, if it is on that value's scale."""
        usual = self.patient.baseline.estimates.get(value.name) if self.patient.baseline else None
        if not (value.reading and (basis := value.basis) and basis.shares_scale_with(usual)):
            return None
        return usual if value.reading.time_ms >= self.patient.fitted_ms(basis.model) else None

    @property
    def stale(self) -> bool:
        return self.patient.seen_ms is None or self.now_ms - self.patient.seen_ms > STALE_MS

    @property
    def online(self) -> bool:
        status, status_ms = self.patient.status, self.patient.status_ms
        return bool(status and status.online and self.now_ms - (status_ms or 0) <= _SILENT_GATEWAY_MS)

    @property
    def exercising(self) -> bool:
        return not self.stale and self.patient.latest.reasons.get(PEAK_VO2.name) == Reason.TEST_RUNNING

    @property
    def connection(self) -> str:
        status = self.patient.status
        if status is None:
            return "No word from the gateway"
        if not self.online:
            return "Gateway offline"
        if status.sensor is None:
            return "Gateway online"
        is_off = status.sensor.lead_off and status.sensor.state == "streaming"
        return "Electrode off" if is_off else _SENSOR_STATES[status.sensor.state]
