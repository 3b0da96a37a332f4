"""The public hand-held ECGs of the PhysioNet/CinC Challenge 2017, as WFDB with `labels.csv`."""

import zlib
from collections.abc import Iterator
from pathlib import Path

from gateway.sources.files.table import Row, read_table
from training.cohorts.cohort import Cohort, Visit
from training.cohorts.noisy import NoisyEcg
from training.cohorts.references import IRREGULAR
from training.cohorts.stretch import FileStretch

DESCRIPTION = "the rhythms' folder (with labels.csv)"

_TABLE = "labels.csv"
# Atrial fibrillation, normal, another rhythm, and too noisy to tell.
_ANSWERS = {"A": "yes", "N": "no", "O": "no", "~": None}


def recognises(source: Path) -> bool:
    return (source / _TABLE).is_file()


def read(source: Path) -> Cohort:
    rows = read_table(source / _TABLE, ("record", "label")).rows
    return Cohort(
        tuple(visit for row in rows for visit in _visits(row)),
        description="Hand-held ECGs of 9 to 60 s, labelled as atrial fibrillation, normal or another rhythm.",
        credit="Recordings and labels: PhysioNet/CinC Challenge 2017, Clifford et al. 2017; ODC-By as "
        "reported by third parties.",
        caveats=(
            "It learnt atrial fibrillation against all other rhythms. Its answer is no diagnosis.",
            "The records name nobody, so each counts as one person. Some people may have given several.",
            "The lead was from hand to hand, not a patch's, and the strips labelled as noisy were left out.",
            "Each strip counts twice, in the figures too: as it was recorded, and with noise added.",
        ),
    )


def _visits(row: Row) -> Iterator[Visit]:
    """From clean strips alone a model learns that a P wave which is hard to see is absent."""
    record, label = row.text("record"), row.text("label")
    if label not in _ANSWERS:
        raise row.error("label", f"{label[:40]!r} is not one of {', '.join(_ANSWERS)}. Correct it.")
    answer = _ANSWERS[label]
    recording = FileStretch(row.path.with_name(f"{record}.hea"))
    references = {} if answer is None else {IRREGULAR.column: answer}
    yield Visit(record, record, recording, references)
    if references:
        yield Visit(
            record, f"{record} with noise", NoisyEcg(recording, zlib.crc32(record.encode())), references
        )
