"""Asks a person for the settings that a draft lacks, again and again until each answer will do."""

import math
import ssl
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import typer

from gateway.cli.setup.draft import Draft, read_small_file
from gateway.cli.setup.sensors import Nearby
from gateway.config import BrokerSettings, Endpoint, PatientSettings
from gateway.errors import InputError
from gateway.patient import Demographics

T = TypeVar("T")

_BODY = {"age_years": "Age in years", "height_cm": "Height in cm", "weight_kg": "Weight in kg"}


def choose_sensor(sensors: Sequence[Nearby]) -> Nearby:
    numbered = {str(number): sensor for number, sensor in enumerate(sensors, 1)}
    for number, sensor in numbered.items():
        typer.echo(f"  {number}.  {sensor}", err=True)

    def pick(answer: str) -> Nearby:
        if answer not in numbered:
            raise InputError("Type the number at the start of its line.")
        return numbered[answer]

    # No default: the nearest sensor may be a neighbour's.
    return _ask("Which is the patient's? Compare the name with its label, and type its number", pick)


def ask_about_patient(draft: Draft) -> None:
    if draft.get("patient.id") is not None:
        return
    question = "The patient's code from the clinic (not their name)"
    draft.set("patient.id", _ask(question, lambda answer: PatientSettings(answer).id))
    for key, question in _BODY.items():
        if draft.get(f"patient.{key}") is None:
            _ask_optional(draft, f"patient.{key}", question, partial(_measure, key))


def ask_about_broker(draft: Draft) -> None:
    if draft.get("broker.url") is None:
        allow_plain_text = draft.get("broker.allow_plain_text") is True
        question = "The clinic's broker, such as mqtts://broker.example.org"
        url = _ask(question, partial(_url, allow_plain_text))
        draft.set("broker.url", url)
        if Endpoint.parse(url).tls and draft.get("broker.ca_file") is None:
            question = "The file with the clinic's CA certificate (Enter to skip)"
            if ca_file := _ask(question, lambda answer: _ca_file(answer) if answer else None, ""):
                draft.set_file("broker.ca_file", ca_file)
        if all(draft.get(f"broker.{key}") is None for key in ("username", "cert_file", "password_file")):
            _ask_optional(draft, "broker.username", "The user name at the broker", _printable)
    if draft.get("broker.password_file") is not None and draft.get("broker.username") is None:
        draft.set("broker.username", _ask("The user name at the broker", _printable))
    lacks_proof = draft.get("broker.password_file") is None and draft.get("broker.cert_file") is None
    if draft.get("broker.username") is not None and lacks_proof:
        question = "The password (nothing shows as you type; Enter for none)"
        if password := typer.prompt(question, "", hide_input=True, show_default=False, err=True):
            draft.set_password(password)


def _ask(question: str, convert: Callable[[str], T], default: str | None = None) -> T:
    while True:
        answer = typer.prompt(question, default, show_default=False, err=True)
        try:
            return convert(answer.strip())
        except InputError as error:
            typer.echo(f"  {error}", err=True)


def _ask_optional(draft: Draft, name: str, question: str, convert: Callable[[str], str | float]) -> None:
    value = _ask(f"{question} (Enter to skip)", lambda answer: convert(answer) if answer else None, "")
    if value is not None:
        draft.set(name, value)


def _measure(key: str, answer: str) -> float:
    try:
        value = float(answer.replace(",", "."))
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise InputError("Type a number alone, without its unit.")
    Demographics(**{key: value})
    return value


def _url(allow_plain_text: bool, answer: str) -> str:
    url = _printable(answer if "://" in answer else f"mqtts://{answer}")
    return BrokerSettings(url, allow_plain_text=allow_plain_text).url


def _ca_file(answer: str) -> Path:
    path = Path(_printable(answer))
    read_small_file(path)
    try:
        ssl.create_default_context(cafile=path.expanduser())
    except ssl.SSLError:
        raise InputError("That file holds no PEM certificate. Its name usually ends in .crt.") from None
    return path


def _printable(answer: str) -> str:
    if not answer.isprintable():
        raise InputError("That holds a character that cannot be printed. Type it again.")
    return answer
