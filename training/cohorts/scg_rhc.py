"""The open database of SCG during right heart catheterisation (Chan et al. 2023), as PhysioNet lays it out.

Tested with its real tables and headers and with generated signal files. It has not met the real waveforms.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from gateway.disk.decoding import read_text
from gateway.errors import InputError
from gateway.patient import Demographics
from gateway.sources.files import ReadOptions
from gateway.sources.files.table import Row, read_table
from training.cohorts.cohort import Cohort, Visit
from training.cohorts.references import CHANGES, DELTA_PAM, DELTA_PCWP, STROKE_VOLUME
from training.cohorts.stretch import FileStretch

DESCRIPTION = "the SCG-RHC database's folder (with meta_information/RHC_values.csv)"

_VALUES = "meta_information/RHC_values.csv"
_TIMES = "meta_information/PAM_PCWP_timestamp_in_TBME.json"
_CHANNELS = ReadOptions(ecg="patch_ECG", scg=("patch_ACC_lat", "patch_ACC_hf", "patch_ACC_dv"))
# The database's own names for before and under the vasodilator. Nitric oxide is another test.
_PHASES = {"Baseline": "BL", "S/P Nipride Challenge": "VI", "S/P Nitro": "VI"}
# Each pressure's place of the catheter, and its column.
_PRESSURES = {DELTA_PAM.column: ("PA", "pam"), DELTA_PCWP.column: ("PCW", "pcwm")}
_STROKE_VOLUME = "svml_beat"
_PRESSURE_S = 20
# Cardiac output is measured in the minutes after the catheter reaches the pulmonary artery.
_STROKE_VOLUME_S = 60

_PRESSURE_CAVEAT = (
    "Every change was brought about by a vasodilator within one session. It learnt rises from those falls "
    "taken backwards, which are in no figure, so nothing shows that the model follows congestion over days."
)
_VOLUME_CAVEAT = "The label is cardiac output over heart rate, so heart rate is part of it."

_Json = TypeVar("_Json")


class _Sheet(msgspec.Struct):
    """What we read of a record's JSON. −1 is a missing number, and "N/A" anything else that is missing."""

    start: str = msgspec.field(name="MacStTime")
    events_s: dict[str, Any] | str = msgspec.field(name="ChamEvents_in_s")
    age: Any = -1
    height: Any = -1
    weight: Any = -1


@dataclass(frozen=True)
class _Record:
    """`starts_s` is by the database's names, such as PA_BL, and `phases` by their second halves."""

    header: Path
    demographics: Demographics
    starts_s: Mapping[str, float]
    phases: Mapping[str, Row]

    def value(self, phase: str, column: str) -> float | None:
        row = self.phases.get(phase)
        return None if row is None or row.cells[column].lower() == "nd" else row.optional_number(column)

    def visit(self, moment: str, references: Mapping[str, float], baseline: str | None = None) -> Visit:
        return Visit(
            # One patient may have several records.
            patient=self.header.stem.partition("-")[0],
            origin=f"{self.header.stem}, {moment}" + (f" against {baseline}" if baseline else ""),
            recording=self._stretch(moment, _PRESSURE_S if baseline else _STROKE_VOLUME_S),
            references=references,
            demographics=self.demographics,
            baseline=self._stretch(baseline, _PRESSURE_S) if baseline else None,
        )

    def _stretch(self, moment: str, length_s: float) -> FileStretch:
        return FileStretch(self.header, _CHANNELS, self.starts_s[moment], self.starts_s[moment] + length_s)


def recognises(source: Path) -> bool:
    return (source / _VALUES).is_file()


def read(source: Path) -> Cohort:
    times = _read_json(source / _TIMES, dict[str, dict[str, dict[str, str]]])
    visits: list[Visit] = []
    notes = []
    for name, phases in _read_phases(source / _VALUES).items():
        try:
            visits += _visits(_read_record(source / "processed_data", name, phases, times.get(name, {})))
        # One record that is absent or damaged should not hold up a download of 12 GB.
        except InputError as error:
            notes.append(f"Passed over {name}: {error}")
    if not visits:
        raise InputError(
            f"No record in {source} can be used. Download the .hea, .dat and .json files of processed_data "
            f"from PhysioNet (doi:10.13026/133d-pk11). {' '.join(notes[:1])}"
        )
    return Cohort(
        tuple(visits),
        description="Patients lying still during right heart catheterisation, most with heart failure.",
        credit="Recordings and catheter values: Chan, Klein, Fan and Inan 2023, doi:10.13026/133d-pk11, "
        "ODC-By; PhysioNet, Goldberger et al., Circulation 2000.",
        reference_caveats={STROKE_VOLUME.column: _VOLUME_CAVEAT}
        | dict.fromkeys(_PRESSURES, _PRESSURE_CAVEAT),
        notes=tuple(notes),
    )


def _read_phases(path: Path) -> dict[str, dict[str, Row]]:
    phases: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in read_table(path, ("study_id", "rhc_phase", "pam", "pcwm", _STROKE_VOLUME)).rows:
        # The table ends in a legend, whose rows have no such name.
        name = re.fullmatch(r"(TRM\d+)[.-](RHC\d+)", row.cells["study_id"])
        if name and row.cells["rhc_phase"] in _PHASES:
            phases["-".join(name.groups())].setdefault(_PHASES[row.cells["rhc_phase"]], row)
    return phases


def _read_record(
    folder: Path, name: str, phases: Mapping[str, Row], clock_times: Mapping[str, Mapping[str, str]]
) -> _Record:
    sheet = _read_json(folder / f"{name}.json", _Sheet)
    starts_s = {
        moment: _clock_s(time["datetime"]) - _clock_s(sheet.start)
        for moment, time in clock_times.items()
        if time.get("datetime")
    }
    events_s = sheet.events_s.items() if isinstance(sheet.events_s, dict) else ()
    entries_s = [at_s for place, at_s in events_s if place.partition("_")[0] == "PA" and _is_known(at_s)]
    if entries_s:
        starts_s.setdefault("PA_BL", min(entries_s))
    if min(starts_s.values(), default=0) < 0:
        raise InputError("one of its times is before MacStTime.")
    demographics = Demographics(
        *(value if _is_known(value) else None for value in (sheet.age, sheet.height, sheet.weight))
    )
    return _Record(folder / f"{name}.hea", demographics, starts_s, phases)


def _visits(record: _Record) -> list[Visit]:
    visits = [
        record.visit(f"PA_{phase}", {STROKE_VOLUME.column: volume_ml})
        for phase in ("BL", "VI")
        if f"PA_{phase}" in record.starts_s and (volume_ml := record.value(phase, _STROKE_VOLUME))
    ]
    if changes := list(_changes(record)):
        visits += [*changes, *_unchanged(record)]
    if not visits:
        raise InputError("it has no time at which a reference was measured.")
    return visits


def _changes(record: _Record) -> Iterator[Visit]:
    for column, (place, source) in _PRESSURES.items():
        before, after = f"{place}_BL", f"{place}_VI"
        before_mmhg, after_mmhg = record.value("BL", source), record.value("VI", source)
        if {before, after} <= record.starts_s.keys() and before_mmhg is not None and after_mmhg is not None:
            yield record.visit(after, {column: after_mmhg - before_mmhg}, baseline=before)
            # Every pressure in the study fell, while at home it is a rise that matters.
            rise = record.visit(before, {column: before_mmhg - after_mmhg}, baseline=after)
            yield replace(rise, source="mirrored")


def _unchanged(record: _Record) -> Iterator[Visit]:
    """The two stretches from before the drug, unless they share beats."""
    pair = [record.starts_s[moment] for moment in ("PA_BL", "PCW_BL") if moment in record.starts_s]
    if max(pair) - min(pair) >= _PRESSURE_S:
        same = record.visit("PCW_BL", {change.column: 0.0 for change in CHANGES}, baseline="PA_BL")
        yield replace(same, source="unchanged")


def _is_known(value: object) -> bool:
    return isinstance(value, int | float) and value >= 0


def _clock_s(text: str) -> float:
    """Seconds since midnight."""
    if not (time := re.search(r"(\d\d?):(\d\d):(\d\d)\s*$", text)):
        raise InputError(f"{text[:40]!r} is not a time on the 24-hour clock.")
    return 3600 * int(time[1]) + 60 * int(time[2]) + int(time[3])


def _read_json(path: Path, shape: type[_Json]) -> _Json:
    try:
        # Python's own reader, because files that Python wrote may hold NaN.
        return msgspec.convert(json.loads(read_text(path)), shape)
    except ValueError as error:
        raise InputError(f"{path} is not as the database has it ({error}). Download it again.") from error
