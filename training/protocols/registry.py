"""Every protocol, and which of them a cohort can serve."""

from collections.abc import Sequence

from gateway.errors import InputError
from training.cohorts.cohort import Cohort
from training.protocols import (
    pressure_svr,
    rhythm_forest,
    stage_svm,
    sv_forest,
    sv_ridge,
    vo2_activity_forest,
    vo2_forest,
)
from training.protocols.protocol import FitProtocol

PROTOCOLS = {
    protocol.model: protocol
    for protocol in (
        sv_ridge.PROTOCOL,
        sv_forest.PROTOCOL,
        pressure_svr.PAM,
        pressure_svr.PCWP,
        vo2_forest.PROTOCOL,
        stage_svm.PROTOCOL,
        vo2_activity_forest.PROTOCOL,
        rhythm_forest.PROTOCOL,
    )
}


def choose_protocols(cohort: Cohort, models: Sequence[str]) -> list[FitProtocol]:
    """The protocols of the named models, or with none named all that the cohort has references for."""
    named = [find_protocol(model) for model in dict.fromkeys(models)]
    for protocol in named:
        if lacking := _lacking(cohort, protocol):
            raise InputError(
                f"{protocol.model} needs {lacking}, and the cohort has none. Add it, or fit another model."
            )
    return named or [protocol for protocol in PROTOCOLS.values() if not _lacking(cohort, protocol)]


def find_protocol(model: str) -> FitProtocol:
    if model not in PROTOCOLS:
        raise InputError(f"There is no model named {model}. Choose from: {', '.join(PROTOCOLS)}.")
    return PROTOCOLS[model]


def _lacking(cohort: Cohort, protocol: FitProtocol) -> str | None:
    if not cohort.has(protocol.reference.column):
        return protocol.reference.column
    return "a waveform" if protocol.needs_waveforms and not cohort.has_waveforms else None
