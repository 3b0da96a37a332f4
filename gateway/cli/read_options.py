"""The flags that say how to read a recording, for every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from gateway.sources.files import ReadOptions, Recording


def _flag(name: str, metavar: str, help_text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help_text, rich_help_panel="Reading the recording")


def _read_options(
    ecg: Annotated[
        str | None, _flag("--ecg", "NAME", "The ECG channel, by name or position, or 'none'.")
    ] = None,
    scg: Annotated[
        str | None,
        _flag(
            "--scg",
            "X,Y,Z",
            "The lateral, head-to-foot and dorso-ventral channels, the last alone, or 'none'. "
            "A minus before one reverses it.",
        ),
    ] = None,
    sound: Annotated[str | None, _flag("--sound", "NAME", "The heart sound channel, or 'none'.")] = None,
    rate_hz: Annotated[
        float | None, _flag("--rate", "HZ", "The sampling rate, in place of the file's own clock.")
    ] = None,
    ecg_unit: Annotated[str | None, _flag("--ecg-unit", "UNIT", "V, mV or uV.")] = None,
    scg_unit: Annotated[str | None, _flag("--scg-unit", "UNIT", "g, mg or m/s^2.")] = None,
    time_unit: Annotated[
        str | None, _flag("--time-unit", "UNIT", "Of a time column: s, ms, us or ns.")
    ] = None,
    companion: Annotated[
        Path | None,
        _flag("--companion", "FILE", "A second text file on the same clock, such as the accelerometer's."),
    ] = None,
    allow_cut: Annotated[
        bool, _flag("--allow-cut", "", "Read what there is of a file that is cut short.")
    ] = False,
) -> "ReadOptions":
    from gateway.sources.files import ReadOptions

    return ReadOptions(
        ecg=ecg,
        scg=None if scg is None else tuple(name.strip() for name in scg.split(",")),
        sound=sound,
        rate_hz=rate_hz,
        ecg_unit=ecg_unit,
        scg_unit=scg_unit,
        time_unit=time_unit,
        companion=companion,
        allow_cut=allow_cut,
    )


def open_noted(path: Path, options: "ReadOptions") -> "Recording":
    """Open a recording, and tell the user what was assumed."""
    from gateway.sources.files import open_recording

    recording = open_recording(path, options)
    for note in recording.notes:
        typer.echo(note, err=True)
    return recording


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags, which reach it as its keyword-only parameter `read_options`.

    The command annotates that parameter as the string "ReadOptions", so that it need not import the readers.
    """
    flags = inspect.signature(_read_options).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "read_options"]
    parameters = [*own, *(flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags.values())]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        read_options = _read_options(**{name: arguments.pop(name) for name in flags})
        command(**arguments, read_options=read_options)

    # Typer builds a command's flags from these two.
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
