"""`precordia pair`: bond with a sensor, and write the configuration."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.scan import SCAN_S, SecondsOption, quieten_libraries
from gateway.cli.site import AgeOption, ConfigOption, HeightOption, PatientOption, WeightOption


def pair(
    config_file: ConfigOption = None,
    address: Annotated[
        str | None, typer.Option("--address", metavar="ADDRESS", help="The sensor, as `scan` lists it.")
    ] = None,
    patient: PatientOption = None,
    age: AgeOption = None,
    height: HeightOption = None,
    weight: WeightOption = None,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="mqtts://HOST:PORT.")] = None,
    ca_file: Annotated[Path | None, typer.Option(metavar="FILE", help="The clinic's CA certificate.")] = None,
    username: Annotated[str | None, typer.Option(metavar="NAME", help="The user name at the broker.")] = None,
    password_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Holds the password.")] = None,
    cert_file: Annotated[Path | None, typer.Option(metavar="FILE", help="A client certificate.")] = None,
    key_file: Annotated[Path | None, typer.Option(metavar="FILE", help="That certificate's key.")] = None,
    allow_plain_text: Annotated[
        bool, typer.Option("--allow-plain-text", help="Allow mqtt:// to another machine.")
    ] = False,
    forget: Annotated[bool, typer.Option("--forget", help="Drop the old bond, and make a new one.")] = False,
    no_bond: Annotated[bool, typer.Option("--no-bond", help="For a sensor that cannot bond.")] = False,
    seconds: SecondsOption = SCAN_S,
) -> None:
    """Bond with a sensor and write the configuration, asking for whatever is missing."""
    from gateway.cli.setup.draft import Draft
    from gateway.cli.setup.pairing import Wishes, pair_sensor
    from gateway.config import default_config_path

    quieten_libraries()
    files = {"ca_file": ca_file, "password_file": password_file, "cert_file": cert_file, "key_file": key_file}
    flags = {
        "sensor.address": address,
        "patient.id": patient,
        "patient.age_years": age,
        "patient.height_cm": height,
        "patient.weight_kg": weight,
        "broker.url": broker,
        "broker.username": username,
        "broker.allow_plain_text": allow_plain_text or None,
    }
    settings = {name: value for name, value in flags.items() if value is not None}
    draft = Draft(config_file or default_config_path())
    for name, path in files.items():
        if path:
            draft.set_file(f"broker.{name}", path)
    config = pair_sensor(draft, Wishes(settings, seconds, forget, not no_bond, ask=sys.stdin.isatty()))
    if sensor := config.sensor:
        typer.echo(f"Paired with the {sensor.kind} at {sensor.address}. The settings are in {draft.path}.")
    typer.echo(
        "Check the rest with `precordia doctor`. Then start the gateway afresh: "
        "`sudo systemctl restart precordia`, or `precordia run`.",
        err=True,
    )
