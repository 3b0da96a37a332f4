"""Fit models on a cohort. `python training/fit.py` and `precordia-fit` are the same command."""

import sys
from pathlib import Path
from typing import Annotated

if not __package__:
    # Run as a script, this folder comes first on the path, where its modules would hide others of their
    # names. The checkout belongs there instead.
    _here = Path(__file__).resolve().parent
    sys.path[:] = [str(_here.parent), *(entry for entry in sys.path if Path(entry).resolve() != _here)]

import typer

from gateway.errors import InputError, PrecordiaError
from gateway.inference.features import AoRule, FeatureOptions

TRAINING_PACKAGES = {"jinja2", "joblib", "matplotlib", "scipy", "skl2onnx", "sklearn"}

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.command()
def fit(
    cohort: Annotated[
        Path | None,
        typer.Argument(
            help="A manifest (CSV), a data set's folder, or the word simulated. "
            "Default: the model's public data in $PRECORDIA_DATA.",
            show_default=False,
        ),
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Fit only this model. Without it, all that the cohort allows."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where bundles and reports go.")] = Path("fitted"),
    seed: Annotated[
        int, typer.Option(min=0, max=2**32 - 1, metavar="N", help="Seeds every split and fit.")
    ] = 0,
    ao_rule: Annotated[AoRule, typer.Option(help="How aortic opening is placed.")] = FeatureOptions.ao_rule,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Processes to use. Without it, one a core.")
    ] = None,
) -> None:
    """Fit models on a cohort, validate them on unseen patients, and write a bundle and a report for each."""
    try:
        from training.run import fit_cohort
    except ModuleNotFoundError as error:
        if error.name not in TRAINING_PACKAGES:
            raise
        raise InputError(
            f"Training needs {error.name}. In Precordia's folder, run: pip install '.[train]'"
        ) from error
    fit_cohort(cohort, model or [], FeatureOptions(ao_rule=ao_rule), out, seed, jobs)


def main() -> None:
    try:
        app(prog_name="precordia-fit")
    except PrecordiaError as error:
        typer.echo(f"precordia-fit: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)


if __name__ == "__main__":
    main()
