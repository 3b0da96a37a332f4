"""A FHIR R4 Bundle of Observations, one for each value."""

import uuid
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import quote

from dashboard.exports.clinical import for_export
from dashboard.store.days import Day
from dashboard.store.windows import Window, to_json
from dashboard.times import iso_utc
from gateway.messages import quantities
from gateway.messages.estimates import Estimate
from gateway.messages.wording import NOT_A_DEVICE, describe_basis, describe_label, describe_unit

Json = dict[str, Any]

# The rest have only our own code: LOINC's pressures are absolute, and its time intervals are not an SCG's.
_LOINC = {
    quantities.HEART_RATE.name: "8867-4",
    quantities.RESPIRATORY_RATE.name: "9279-1",
    quantities.STROKE_VOLUME.name: "20562-5",
    quantities.STROKE_VOLUME_FOREST.name: "20562-5",
    quantities.CARDIAC_OUTPUT.name: "8741-1",
    quantities.PEAK_VO2.name: "94122-9",
}
_VITAL_SIGNS = (quantities.HEART_RATE.name, quantities.RESPIRATORY_RATE.name)
PATIENT_SYSTEM = "urn:precordia:patient"
_HL7 = "http://terminology.hl7.org/CodeSystem"
TEST_DATA = {"system": f"{_HL7}/v3-ActReason", "code": "HTEST", "display": "test health data"}
_ORIGINS = {
    "simulator": "TEST DATA from a simulated patient.",
    "recording": "From a replayed recording: the time is that of the replay.",
}


def write_fhir(windows: Iterable[Window]) -> Iterator[str]:
    yield '{"resourceType":"Bundle","type":"collection"'
    # FHIR allows no empty list, so `entry` is opened by its first item.
    started = False
    for entry in find_entries(windows):
        yield (",\n" if started else ',"entry":[\n') + to_json(entry)
        started = True
    yield "\n]}\n" if started else "}\n"


def find_entries(windows: Iterable[Window]) -> Iterator[Json]:
    for window in windows:
        for name, estimate in window.estimates.items():
            if for_export(estimate).value not in (None, ""):
                yield _entry(window, name, estimate)


def _entry(window: Window, name: str, estimate: Estimate) -> Json:
    # The same in every export, so that a receiver can tell what it has already.
    identity = uuid.uuid5(uuid.NAMESPACE_URL, f"urn:precordia:{window.patient}/{quote(window.id, '')}/{name}")
    observation = {
        "resourceType": "Observation",
        "id": str(identity),
        "status": "preliminary",
        "code": _code(name),
        "subject": {
            "type": "Patient",
            "identifier": {"system": PATIENT_SYSTEM, "value": window.patient},
        },
        "effectivePeriod": {
            "start": iso_utc(window.time_ms - window.duration_ms),
            "end": iso_utc(window.time_ms),
        },
        "method": {"text": describe_basis(estimate)},
        "note": describe_notes(window),
        **describe_value(estimate),
    }
    if name in _VITAL_SIGNS:
        observation["category"] = [
            {"coding": [{"system": f"{_HL7}/observation-category", "code": "vital-signs"}]}
        ]
    if window.origin == "simulator":
        observation["meta"] = {"security": [TEST_DATA]}
    return {"fullUrl": identity.urn, "resource": observation}


def _code(name: str) -> Json:
    loinc = [{"system": "http://loinc.org", "code": _LOINC[name]}] if name in _LOINC else []
    own = {"system": "urn:precordia:estimate", "code": quote(name)}
    return {"coding": [*loinc, own], "text": describe_label(name)}


def describe_value(estimate: Estimate) -> Json:
    if isinstance(estimate.value, str):
        return {"valueString": estimate.value}
    fields: Json = {"valueQuantity": describe_quantity(estimate.value, estimate.unit)}
    if estimate.low is not None and estimate.high is not None:
        # Not a referenceRange, which would be read as the normal range.
        code = {
            "coding": [{"system": "urn:precordia:component", "code": "interval_90"}],
            "text": "90 % interval",
        }
        bounds = {
            "low": describe_quantity(estimate.low, estimate.unit),
            "high": describe_quantity(estimate.high, estimate.unit),
        }
        fields["component"] = [{"code": code, "valueRange": bounds}]
    return fields


def describe_quantity(value: float | None, unit: str) -> Json:
    code = "".join(unit.split()) or "1"
    return {
        "value": value,
        "unit": describe_unit(code) or code,
        "system": "http://unitsofmeasure.org",
        "code": code,
    }


def describe_notes(of: Window | Day) -> list[Json]:
    clock = "The gateway's clock was not confirmed, so the time may be wrong." * (not of.time_synchronised)
    return [{"text": text} for text in (_ORIGINS.get(of.origin), clock, NOT_A_DEVICE) if text]
