"""`precordia calibrate`: correct the forest's stroke volume with the patient's reference values."""

import time
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.read_options import open_noted, with_read_options
from gateway.cli.site import ConfigOption, PatientOption, StateOption, find_patient, find_state_dir
from gateway.errors import InputError

if TYPE_CHECKING:
    from gateway.baseline.calibration import NearestSignal
    from gateway.baseline.references import Reference
    from gateway.inference.calibration import Point, TimedFeatures
    from gateway.sources.files import ReadOptions
    from gateway.windows.window import Window


@with_read_options
def calibrate(
    table: Annotated[
        Path | None, typer.Argument(metavar="[TABLE]", help="Reference stroke volumes and their times.")
    ] = None,
    now_ml: Annotated[
        float | None, typer.Option("--now", metavar="ML", help="One reference, measured just now.")
    ] = None,
    recording: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="FILE", help="Match the table to a recording, not the running gateway."
        ),
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Set the earlier references aside.")] = False,
    config_file: ConfigOption = None,
    state: StateOption = None,
    patient: PatientOption = None,
    *,
    read_options: "ReadOptions",
) -> None:
    """Add reference stroke volumes to the patient's calibration. With none, show it."""
    from gateway.baseline import calibration as store
    from gateway.baseline.references import Reference, read_references
    from gateway.service.control import notify

    if (table and now_ml is not None) or (recording and not table):
        raise InputError("Give --now ML, or a TABLE, or a TABLE with --from FILE.")
    state_dir, patient = find_state_dir(config_file, state), find_patient(config_file, patient)
    references = read_references(table, in_recording=bool(recording)) if table else []
    if now_ml is not None:
        references = [Reference(now_ml, time.time(), "--now")]
    added = []
    if references:
        nearest = store.NearestSignal([reference.time_s for reference in references])
        if recording:
            windows = _from_file(recording, read_options, nearest)
        else:
            windows = _from_gateway(state_dir, patient, nearest)
        added = _match(references, windows, nearest)

    if clear and (kept := store.set_aside(state_dir, patient)):
        typer.echo(f"The earlier references are kept in {kept}.", err=True)
    earlier = store.load_calibration(state_dir, patient)
    points = list(earlier.points) if earlier else []
    if added:
        known = [(point.stroke_volume_ml, point.features) for point in points]
        points += [point for point in added if (point.stroke_volume_ml, point.features) not in known]
        store.save_calibration(state_dir, patient, points)
    if added or clear:
        notify(state_dir, "calibration-reload", patient)
    typer.echo(_describe(points, state_dir))


def _match(
    references: "list[Reference]", windows: "list[TimedFeatures]", nearest: "NearestSignal"
) -> "list[Point]":
    from gateway.baseline.calibration import keep_point
    from gateway.inference.calibration import REACH_S, make_point

    points = [make_point(one.stroke_volume_ml, one.time_s, windows) for one in references]
    unmatched = f"no clean signal lies within {REACH_S} s"
    if not any(points):
        raise InputError(
            f"Nothing was changed: for each reference, {unmatched}. Check the times and their zone, and that "
            "the patient lay still. It takes three axes, and for a strap the setting sensor.axes. "
            "A gateway remembers four hours, since it last started."
        )
    for reference, point in zip(references, points, strict=True):
        if point is None:
            typer.echo(f"{reference.origin} is left out: {unmatched}.", err=True)
    matched = zip(references, points, strict=True)
    return [keep_point(point, nearest.to(reference.time_s)) for reference, point in matched if point]


def _from_gateway(state_dir: Path, patient: str, nearest: "NearestSignal") -> "list[TimedFeatures]":
    import msgspec

    from gateway.baseline.calibration import TimedExcerpt
    from gateway.inference.calibration import TimedFeatures
    from gateway.service.control import send_command

    (reply,) = send_command(state_dir, "calibration-windows", patient)
    for step in send_command(state_dir, "calibration-signal", patient):
        if step.state == "working":
            kept = msgspec.json.decode(step.data, type=TimedExcerpt)
            nearest.offer(kept.time_s, kept.excerpt)
    return msgspec.json.decode(reply.data, type=list[TimedFeatures])


def _from_file(path: Path, options: "ReadOptions", nearest: "NearestSignal") -> "list[TimedFeatures]":
    from gateway.baseline.excerpt import Excerpt
    from gateway.estimates import Estimator
    from gateway.inference.calibration import TimedFeatures
    from gateway.methods.morphology import Morphology
    from gateway.pipeline import Pipeline

    recording, estimator, windows = open_noted(path, options), Estimator(), []
    unreported: deque[Window] = deque()
    estimator.watchers.append(unreported.append)
    for report in Pipeline(recording.info, estimator).run(recording.blocks()):
        signals, middle_s = unreported.popleft(), (report.estimates.start_s + report.estimates.end_s) / 2
        if features := report.features.get(Morphology.name):
            windows.append(TimedFeatures(middle_s, {name: float(value) for name, value in features.items()}))
            if nearest.wants(middle_s):
                nearest.offer(middle_s, Excerpt.of(signals))
    return windows


def _describe(points: "list[Point]", state_dir: Path) -> str:
    from gateway.inference import load_models
    from gateway.methods.morphology import MODEL

    if not points:
        return "There is no calibration."
    volumes_ml = sorted(point.stroke_volume_ml for point in points)
    text = f"References in use: {len(points)}, from {volumes_ml[0]:g} to {volumes_ml[-1]:g} mL."
    model = load_models(state_dir).get(MODEL)
    if model is None or model.card.evidence == "simulated":
        text += (
            f"\nThey correct stroke_volume_forest, but no {MODEL} trained on real patients is installed, so "
            "a gateway withholds it unless its configuration allows simulated models."
        )
    return text
