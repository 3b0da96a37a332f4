"""A FHIR R4 transaction that a server can take any number of times: each entry is made only if it is new."""

import uuid
from collections.abc import Iterable, Iterator
from urllib.parse import quote

from dashboard.exports.clinical import for_export
from dashboard.exports.fhir import (
    PATIENT_SYSTEM,
    TEST_DATA,
    Json,
    describe_notes,
    describe_quantity,
    describe_value,
    find_entries,
)
from dashboard.store.days import Day
from dashboard.store.windows import Window, to_json
from gateway.messages.days import Measure
from gateway.messages.estimates import Estimate
from gateway.messages.measures import MEASURES, RESTING_HEART_RATE
from gateway.messages.wording import describe_basis, describe_label

_OBSERVATION_SYSTEM = "urn:precordia:observation"
# A day's median is not the spot value that the windows' codes stand for.
_LOINC = {RESTING_HEART_RATE.name: "40443-4"}


def write_transaction(
    patient: str, days: Iterable[Day], windows: Iterable[Window], *, simulated: bool
) -> Iterator[str]:
    """A simulator's values go only into the record of a `simulated` patient, where they are test data."""
    subject = _identify(patient)
    person: Json = {"resourceType": "Patient", **({"meta": {"security": [TEST_DATA]}} if simulated else {})}
    yield '{"resourceType":"Bundle","type":"transaction","entry":[\n'
    yield to_json(_create(subject, person, PATIENT_SYSTEM, patient))
    # What the server has is never changed, so a day that is still filling has to wait.
    closed = (day for day in days if day.final and (simulated or day.origin != "simulator"))
    kept = (window for window in windows if simulated or window.origin != "simulator")
    for observations in (_of_days(closed), (entry["resource"] for entry in find_entries(kept))):
        for observation in observations:
            identity = observation.pop("id")
            observation["subject"] = {"reference": f"urn:uuid:{subject}"}
            yield ",\n" + to_json(_create(identity, observation, _OBSERVATION_SYSTEM, identity))
    yield "\n]}\n"


def _identify(*parts: str) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_URL, "urn:precordia:" + "/".join(quote(each, "") for each in parts)))


def _create(identity: str, resource: Json, system: str, value: str) -> Json:
    return {
        "fullUrl": f"urn:uuid:{identity}",
        "resource": resource | {"identifier": [{"system": system, "value": value}]},
        "request": {
            "method": "POST",
            "url": resource["resourceType"],
            "ifNoneExist": f"identifier={system}|{value}",
        },
    }


def _of_days(days: Iterable[Day]) -> Iterator[Json]:
    for day in days:
        for name, m in day.measures.items():
            if m.value is None or m.evidence is None:
                continue
            estimate = Estimate(
                m.value,
                m.unit,
                low=m.low,
                high=m.high,
                evidence=m.evidence,
                model=m.model,
                beats_baseline=m.beats_baseline,
                calibrated=m.calibrated,
            )
            if for_export(estimate).value is not None:
                yield _of_day(day, name, m, estimate)


def _of_day(day: Day, name: str, measure: Measure, estimate: Estimate) -> Json:
    loinc = [{"system": "http://loinc.org", "code": _LOINC[name]}] if name in _LOINC else []
    label = MEASURES[name].label if name in MEASURES else describe_label(name)
    observation: Json = {
        "resourceType": "Observation",
        # By its date, since a gateway may send one day again under another id.
        "id": _identify(day.patient, "days", day.date.isoformat(), day.origin, name),
        "status": "preliminary",
        "code": {
            "coding": [*loinc, {"system": "urn:precordia:daily", "code": quote(name)}],
            "text": f"{label}, for the day",
        },
        "effectiveDateTime": day.date.isoformat(),
        "method": {"text": describe_basis(estimate)},
        "note": describe_notes(day),
        **describe_value(estimate),
    }
    if measure.usual_low is not None and measure.usual_high is not None:
        low, high = (
            describe_quantity(each, measure.unit) for each in (measure.usual_low, measure.usual_high)
        )
        observation["referenceRange"] = [{"low": low, "high": high, "text": "This patient's usual range"}]
    if measure.changed:
        observation["interpretation"] = [{"text": "Outside this patient's usual range"}]
    if day.origin == "simulator":
        observation["meta"] = {"security": [TEST_DATA]}
    return observation
