"""One run of the fit command: from a cohort to bundles and reports."""

import shlex
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from joblib import parallel_config

from gateway.errors import InputError
from gateway.inference.bundle import write_bundle
from gateway.inference.features import FeatureOptions
from gateway.inference.wording import describe
from training.bundling import left_out, make_bundle
from training.cohorts import public
from training.cohorts.cohort import Cohort
from training.cohorts.kinds import open_cohort
from training.extraction import Extracted, default_cache_dir, extract
from training.protocols import sv_ridge
from training.protocols.protocol import FitProtocol
from training.protocols.registry import choose_protocols, find_protocol
from training.report.page import render_report
from training.table import MIN_PATIENTS, TooLittleDataError


def fit_cohort(
    source: Path | None,
    models: Sequence[str],
    options: FeatureOptions,
    out: Path,
    seed: int,
    jobs: int | None,
) -> None:
    if source is None:
        names = dict.fromkeys(models or [sv_ridge.PROTOCOL.model])
        plans = [(public.locate(find_protocol(name).model), [name]) for name in names]
    else:
        plans = [(source, list(models))]
    with parallel_config(n_jobs=jobs or -1):
        for path, named in plans:
            _fit_models(open_cohort(path), named, options, out, seed)


def _fit_models(cohort: Cohort, named: Sequence[str], options: FeatureOptions, out: Path, seed: int) -> None:
    """A model that was not asked for by name, and cannot be fitted, does not stop the others."""
    for note in cohort.notes:
        _say(note)
    protocols = choose_protocols(cohort, named)
    if not protocols:
        raise InputError("The cohort has no reference values. Fill them in (see docs/training.md).")
    refusals = []
    for protocol in protocols:
        try:
            visits = _with_reference(cohort, protocol.reference.column)
            _check_writable(out)
            _fit_model(protocol, extract(visits, options, default_cache_dir()), out, seed)
        except TooLittleDataError as error:
            refusals.append(error)
            if named or len(refusals) == len(protocols):
                raise
            _say(f"{protocol.model} was not fitted. {error}")


def _with_reference(cohort: Cohort, column: str) -> Cohort:
    """Drop the other visits, and refuse a cohort that is too small before any work."""
    visits = tuple(visit for visit in cohort.visits if column in visit.references)
    if (count := len({visit.patient for visit in visits})) < MIN_PATIENTS:
        raise TooLittleDataError(
            f"The cohort has {column} for {count} of its patients, and validation needs at least "
            f"{MIN_PATIENTS}. Add patients: more recordings of the same ones cannot help."
        )
    return replace(cohort, visits=visits)


def _check_writable(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise _unwritable(out, error) from error


def _fit_model(protocol: FitProtocol, data: Extracted, out: Path, seed: int) -> None:
    _say(f"Fitting and validating {protocol.model}")
    findings = protocol.run(data, seed)
    origins = [visit.origin for visit in left_out(protocol, findings, data.cohort)]
    for origin in origins:
        _say(f"Left out, with no usable window: {origin}")
    bundle = make_bundle(protocol, findings, data, seed)
    page = render_report(bundle.card, findings, protocol.published, origins)
    folder, report = out / protocol.model, out / f"{protocol.model}.html"
    try:
        write_bundle(bundle, folder)
        report.write_text(page, encoding="utf-8")
    except OSError as error:
        raise _unwritable(out, error) from error
    print(describe(bundle.card))
    print(f"Report:  {report}\nInstall: precordia models install {shlex.quote(str(folder))}\n")


def _say(text: str) -> None:
    """The text may quote a user's file, which must not drive the terminal."""
    print("".join(char if char.isprintable() else "?" for char in text), file=sys.stderr)


def _unwritable(out: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write to {out}: {error.strerror}. Give another folder with --out.")
