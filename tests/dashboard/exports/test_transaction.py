import json
from urllib.parse import parse_qs

import pytest
from fhir.resources.R4B.bundle import Bundle as CheckedBundle
from fhirclient.models.bundle import Bundle

from dashboard.store.contacts import Contact, write_contact
from dashboard.times import DAY_MS, HOUR_MS
from tests.support.clinic import daily, day, measured, modelled, store, window, withheld

MEASURES = {
    "resting_heart_rate": daily(88, 55, 70, changed=True),
    "night_heart_rate": withheld("motion"),
    "stroke_volume": modelled(68, beats_baseline=False),
    "delta_pcwp": modelled(777, "mm[Hg]", evidence="simulated"),
}


@pytest.fixture(autouse=True)
def stored(clinic, database):
    estimates = {"heart_rate": measured(61.5), "vo2": modelled(777, evidence="simulated")}
    wrong = {"resting_heart_rate": daily(777)}
    store(
        database,
        window("p1", clinic.now_ms, estimates, id="a&b|c,d"),
        window("p1", clinic.now_ms - HOUR_MS, {"heart_rate": measured(777)}, origin="simulator"),
        day("p1", clinic.now_ms - 9 * DAY_MS),
        day("p1", clinic.now_ms - 2 * DAY_MS, measures=wrong, origin="simulator"),
        day("p1", clinic.now_ms - DAY_MS, "changed", MEASURES),
        day("p1", clinic.now_ms, measures=wrong, final=False),
        day("p9", clinic.now_ms - DAY_MS, measures=wrong),
    )


def export(clinic, query="", patient="p1"):
    text = clinic.nurse.get(f"/patients/{patient}/transaction.fhir.json?{query}").text
    CheckedBundle.model_validate_json(text)
    assert Bundle(json.loads(text), strict=True).type == "transaction"
    return json.loads(text)["entry"]


def take(record, entries):
    """As R4 has a server do conditional creates. Returns how many resources it made."""
    before = len(record)
    assert len({entry["fullUrl"] for entry in entries}) == len(entries)
    for entry in entries:
        request, resource = entry["request"], entry["resource"]
        assert (request["method"], request["url"]) == ("POST", resource["resourceType"])
        system, value = parse_qs(request["ifNoneExist"])["identifier"][0].split("|")
        if not any({"system": system, "value": value} in each["identifier"] for each in record):
            record.append(resource)
    return len(record) - before


def test_it_holds_the_patient_the_closed_days_and_the_windows_and_nothing_simulated(clinic, database):
    with database.write() as connection:
        write_contact(connection, "p1", Contact("Test Patient", "555 0100"))
    entries = export(clinic)
    person, resting, volume, rate = (entry["resource"] for entry in entries)
    assert person == {
        "resourceType": "Patient",
        "identifier": [{"system": "urn:precordia:patient", "value": "p1"}],
    }
    assert [each["valueQuantity"]["value"] for each in (resting, volume, rate)] == [88, 68, 61.5]
    assert {each["subject"]["reference"] for each in (resting, volume, rate)} == {entries[0]["fullUrl"]}
    assert resting["effectiveDateTime"] == day("p1", clinic.now_ms - DAY_MS)[1]["date"]
    assert (resting["referenceRange"][0]["high"]["value"], len(resting["interpretation"])) == (70, 1)
    assert "no better than a guess" in volume["method"]["text"]
    assert volume["component"][0]["valueRange"]["low"]["value"] == 58


def test_taken_twice_or_overlapping_or_after_a_resend_it_doubles_nothing(clinic, database):
    record = []
    assert [take(record, export(clinic)) for _ in range(2)] == [4, 0]
    store(database, day("p1", clinic.now_ms - DAY_MS + 1, "changed", MEASURES))
    assert take(record, export(clinic, "range=month")) == 1
    assert (len(export(clinic, "range=6-weeks")), take(record, export(clinic, "range=6-weeks"))) == (4, 0)
    store(database, day("p1", clinic.now_ms))
    assert take(record, export(clinic)) == 1


def test_a_simulated_patient_is_test_data_throughout(clinic, database):
    assert len(export(clinic, patient="p2")) == 1
    store(database, *(each("p2", clinic.now_ms, origin="simulator") for each in (window, day)))
    labels = [entry["resource"]["meta"]["security"][0]["code"] for entry in export(clinic, patient="p2")]
    assert labels == ["HTEST"] * 3
